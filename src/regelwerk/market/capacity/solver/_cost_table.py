"""The best way to cover each amount up and down, by dynamic programming over the MW still needed.

A cell is a complex number, which numpy orders by its real part and then its imaginary one. The real
part is the cost. The imaginary part breaks ties: it has a bit for each ranked bid that was left
out, the earliest bid's the highest. Both stay below 2**53, so both are exact.
"""

from collections import Counter
from collections.abc import Collection
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.market.capacity.steps import Ints, Steps
from regelwerk.results import InputError

_CHOICES = 256  # the lowest bits of the tie say, for a moment, which step was taken
_LAST_BIT = 2.0**52
_MOST_CELLS = 2_000_000_000
Cells = NDArray[np.complex128]


class _Ceilings:
    """The most that some more MW add to any cell. Further bids never raise that, so it shows at no
    cost which steps improve nothing: with many equal prices, nearly all."""

    def __init__(self, largest: int) -> None:
        self.cents = np.full((2, largest + 1), np.inf)
        self.cents[:, 0] = 0
        self._asked: Counter[tuple[int, int, int]] = Counter()

    def holds(self, best: Cells, side: int, mw: int, cents: int) -> bool:
        known = self.cents[side]
        if known[mw] <= cents:
            return True
        # A test costs as much as a step, so only a recurring question gets one, and ever less
        # often.
        self._asked[side, mw, cents] += 1
        times, cells = self._asked[side, mw, cents], best.T if side else best
        if times < 2 or times & (times - 1):
            return False
        if (cells[:mw] > cells[:1] + cents).any() or (cells[mw:] > cells[:-mw] + cents).any():
            return False
        for _ in range(len(known) // mw):
            known[mw:] = np.minimum(known[mw:], known[:-mw] + cents)
        return True


class Table:
    """`order` lists the bids as `follow` must be asked: the `ranked` ones first, by receipt."""

    def __init__(
        self,
        steps: Steps,
        mandatory: Collection[int],
        ranked: Collection[int],
        most: tuple[int, int],
    ) -> None:
        self.steps = steps
        self.best: Cells = np.full((most[0] + 1, most[1] + 1), np.inf, np.complex128)
        self.best[0, 0] = 0
        # Reused, since fresh memory for each step costs more than the sums in it.
        self._spare, self._sums = np.empty_like(self.best), np.empty_like(self.best)
        self._bit, self._ceilings = float(_CHOICES), _Ceilings(int(steps.mw.max(initial=0)))
        self._parts = list(
            zip((steps.product % 2).tolist(), steps.mw.tolist(), steps.cost.tolist(), strict=True)
        )
        edges = pairwise([*steps.firsts.tolist(), len(steps)])
        spans = {int(steps.bid[first]): range(first, end) for first, end in edges}
        self._choices: dict[int, tuple[int, NDArray[np.uint8]]] = {}
        for bid in sorted(spans, key=lambda bid: (bid in ranked, bid in mandatory, -bid)):
            left_out = np.inf if bid in mandatory else self._bit * 1j * (bid in ranked)
            if useful := self._useful(spans[bid], may_idle=not left_out):
                self._choices[bid] = spans[bid].start, self._add(spans[bid].start, useful, left_out)
        self.order = list(reversed(self._choices))

    def _useful(self, own: range, may_idle: bool) -> list[int]:
        """Without the steps that a smaller one, topped up by other bids, does as well as."""
        useful, smallest = [], dict.fromkeys((0, 1) if may_idle else (), (0, 0))
        for step in own:
            side, mw, cents = self._parts[step]
            base_mw, base_cents = smallest.setdefault(side, (mw, cents))
            if mw <= base_mw or not self._ceilings.holds(
                self.best, side, mw - base_mw, cents - base_cents
            ):
                useful.append(step)
        return useful

    def _add(self, first: int, useful: list[int], left_out: complex) -> NDArray[np.uint8]:
        if self.best.size * len(self._choices) > _MOST_CELLS:
            raise InputError(
                say("so many bids tie for so large a demand that the tender is past the limit")
            )
        old, new = self.best, np.add(self.best, left_out, out=self._spare)
        for step in useful:
            side, mw, cents = self._parts[step]
            source, sums = (old.T, self._sums.T) if side else (old, self._sums)
            price = complex(cents, step - first + 1)
            sums[:mw] = source[:1] + price
            np.add(source[:-mw], price, out=sums[mw:])
            np.minimum(new, self._sums, out=new)
        taken = new.imag.astype(np.int64).astype(np.uint8)
        new.imag -= taken
        self._bit *= 2 if left_out.imag else 1
        if self._bit >= _LAST_BIT:  # only the order of the ties matters, so their ranks will do
            ties, ranks = np.unique(new.imag, return_inverse=True)
            new.imag = ranks.reshape(new.shape) * _CHOICES
            self._bit = float(_CHOICES << len(ties).bit_length())
        self.best, self._spare = new, old
        return taken

    def follow(self, bid: int, cells: Ints) -> Ints:
        """The step that each of these cells takes from a bid, or -1. The cells move on."""
        first, taken = self._choices[bid]
        choices = taken[cells[0], cells[1]].astype(np.int64)
        steps = np.where(choices > 0, first + choices - 1, -1)
        axes, columns = self.steps.product[steps] % 2, np.arange(len(steps))
        cells[axes, columns] = (cells[axes, columns] - self.steps.mw[steps] * (steps >= 0)).clip(0)
        return steps

    def possible(self, cells: Ints) -> Ints:
        """The ids of the steps that may be in a best cover of one of these cells. It says nothing
        of mandatory and ranked bids."""
        cells, worth = np.unique(cells, axis=1), {}
        whole = self.best[cells[0], cells[1]]
        for side, mw in {part[:2] for part in self._parts}:
            rest = cells.copy()
            rest[side] = (rest[side] - mw).clip(0)
            saved = whole - self.best[rest[0], rest[1]]
            worth[side, mw] = (saved.real - (saved.imag < 0)).max()
        fits = np.array([cents <= worth[side, mw] for side, mw, cents in self._parts], bool)
        return self.steps[fits].id
