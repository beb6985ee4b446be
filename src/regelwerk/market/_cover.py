"""The least-cost selection among a few steps, by dynamic programming over the MW still needed.

A cell is a complex number, which numpy orders by its real part and then its imaginary one. The real
part is the cost. The imaginary part breaks ties: it has a bit for each bid that was left out, the
earliest bid's the highest. Both stay below 2**53, so both are exact.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.market._steps import Ints, Steps
from regelwerk.results import InputError

_CHOICES = 256  # the lowest bits of the tie say, for a moment, which step was taken
_LAST_BIT = 2.0**52
_MOST_CELLS = 2_000_000_000


class _Table:
    """The best way to cover at least each amount up and down. Bids are added latest first."""

    def __init__(self, steps: Steps, mandatory: set[int], most: tuple[int, int]) -> None:
        self.steps = steps
        self.best = np.full((most[0] + 1, most[1] + 1), np.inf, np.complex128)
        self.best[0, 0] = 0
        edges = [*steps.firsts.tolist(), len(steps)]
        if self.best.size * len(edges) > _MOST_CELLS:
            raise InputError(
                "so many bids tie for so large a demand that the tender is past the limit"
            )
        self.choices: dict[int, tuple[int, NDArray[np.uint8]]] = {}
        self._bit = float(_CHOICES)
        for first, end in zip(edges[-2::-1], edges[:0:-1], strict=True):
            bid = int(steps.bid[first])
            self.choices[bid] = first, self._add(range(first, end), bid in mandatory)

    def _add(self, own: range, is_mandatory: bool) -> NDArray[np.uint8]:
        old, steps = self.best, self.steps
        new = old + (np.inf if is_mandatory else self._bit * 1j)
        for choice, step in enumerate(own, 1):
            source, target = (old.T, new.T) if steps.product[step] % 2 else (old, new)
            mw, price = int(steps.mw[step]), complex(steps.cost[step], choice)
            np.minimum(target[:mw], source[:1] + price, out=target[:mw])
            np.minimum(target[mw:], source[:-mw] + price, out=target[mw:])
        taken = new.imag.astype(np.int64).astype(np.uint8)
        new.imag -= taken
        self._bit *= 2
        if self._bit >= _LAST_BIT:  # only the order of the ties matters, so their ranks will do
            ties, ranks = np.unique(new.imag, return_inverse=True)
            new.imag = ranks.reshape(new.shape) * _CHOICES
            self._bit = float(_CHOICES << len(ties).bit_length())
        self.best = new
        return taken

    def follow(self, bid: int, cells: Ints) -> Ints:
        """The step that each of these cells takes from a bid, or -1. The cells move on."""
        first, taken = self.choices[bid]
        choices = taken[cells[0], cells[1]].astype(np.int64)
        steps = np.where(choices > 0, first + choices - 1, -1)
        axes, columns = self.steps.product[steps] % 2, np.arange(len(steps))
        cells[axes, columns] = (cells[axes, columns] - self.steps.mw[steps] * (steps >= 0)).clip(0)
        return steps


def _short(need: Any, amounts: Any) -> Ints:
    return np.asarray(np.maximum(need - amounts, 0))


def _tertiary(
    table: _Table, needs: Ints, side: int, secondary: Ints, penalty: int
) -> tuple[Any, Ints]:
    """For each amount of SRL: what the rest of that direction costs, and its amount of TRL."""
    amounts = np.arange(table.best.size)
    lacking = _short(needs[2 + side], amounts) + _short(
        needs[4 + side], secondary[:, None] + amounts
    )
    options = table.best.ravel() + penalty * lacking
    return options.min(axis=1).real + penalty * _short(needs[side], secondary), options.argmin(
        axis=1
    )


def cover(steps: Steps, mandatory: set[int], needs: Ints, penalty: int) -> list[int]:
    """The ids of the best steps. Each MW that a need goes without costs `penalty`."""
    supply = steps.supply.tolist()
    beside = np.minimum(needs[2:4], supply[2:4])
    up, down = (min(supply[s], max(needs[s], needs[4 + s] - beside[s])) for s in (0, 1))
    rest = [min(supply[2 + s], max(needs[2 + s], needs[4 + s])) for s in (0, 1)]
    tables = [
        _Table(steps[steps.product < 2], mandatory, (up, down)),
        _Table(steps[steps.product == 2], mandatory, (rest[0], 0)),
        _Table(steps[steps.product == 3], mandatory, (0, rest[1])),
    ]
    up_cost, up_rest = _tertiary(tables[1], needs, 0, np.arange(up + 1), penalty)
    down_cost, down_rest = _tertiary(tables[2], needs, 1, np.arange(down + 1), penalty)
    total = tables[0].best.real + up_cost[:, None] + down_cost
    ups, downs = np.nonzero(total == total.min())
    cells = np.array([[ups, downs], [up_rest[ups], 0 * ups], [0 * ups, down_rest[downs]]])
    # Of all cheapest ways to split the needs, keep those that hold each bid in turn, if any do.
    alive = np.arange(len(ups))
    walking = cells.copy()
    for place, bid in _in_order(tables):
        if len(alive) == 1:
            break
        holds = tables[place].follow(bid, walking[place]) >= 0
        if holds.any() and not holds.all():
            alive, walking = alive[holds], walking[:, :, holds]
    winner = cells[:, :, alive[:1]]
    taken = ((tables[p], tables[p].follow(bid, winner[p])[0]) for p, bid in _in_order(tables))
    return [int(table.steps.id[step]) for table, step in taken if step >= 0]


def _in_order(tables: list[_Table]) -> Iterator[tuple[int, int]]:
    bids = sorted((bid, place) for place, table in enumerate(tables) for bid in table.choices)
    return ((place, bid) for bid, place in bids)
