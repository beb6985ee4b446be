"""Ties among steps that cost nothing, where the earliest bids may hold one that is not needed."""

import time
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.market.capacity.solver._linear_model import is_optimal, model
from regelwerk.market.capacity.steps import COUNTS, NEEDS, Ints, Steps, deficit, droppable

_MOST_SECONDS = 3.0
_BIDS_AT_ONCE = 16


class _Search:
    """The selections of at most this cost and deficit, with nothing to drop."""

    def __init__(
        self, steps: Steps, needs: Ints, cents: int, lacking_mw: int, seconds: float
    ) -> None:
        self._steps, self._deadline = steps, time.monotonic() + seconds
        self._solver, self._every = model(steps, needs, 0), np.arange(len(steps), dtype=np.int32)
        self._solver.setOptionValue("mip_rel_gap", 0.0)
        self._solver.setOptionValue("mip_feasibility_tolerance", 1e-8)
        self._whole(self._every)
        self._row(-np.inf, cents + 0.5, self._every, steps.cost)
        self._row(0, lacking_mw, len(steps) + np.arange(len(NEEDS)), 1)
        for product in np.unique(steps.product[steps.cost == 0]):
            self._forbid_surplus(product, needs)

    def _row(self, low: float, high: float, columns: Any, weights: Any) -> None:
        weights = np.broadcast_to(weights, len(columns)).astype(float)
        self._solver.addRow(low, high, len(columns), np.asarray(columns, np.int32), weights)

    def _whole(self, columns: Any) -> None:
        kinds = np.ones(len(columns), np.uint8)
        self._solver.changeColsIntegrality(len(columns), np.asarray(columns, np.int32), kinds)

    def _switches(self, count: int) -> Ints:
        columns = self._solver.getNumCol() + np.arange(count)
        self._solver.addVars(count, np.zeros(count), np.ones(count))
        self._whole(columns)
        return np.asarray(columns)

    def _forbid_surplus(self, product: int, needs: Ints) -> None:
        """The product's surplus, or its direction's, is less than its smallest free award."""
        steps, direction = self._steps, 4 + product % 2
        is_free = (steps.cost == 0) & (steps.product == product)
        sizes = np.unique(steps.mw[is_free])
        # No selection without a spare award exceeds a need by this much.
        loose = int(needs[COUNTS[:, product % 2 :: 2].any(axis=1)].sum() + 2 * steps.mw.max())
        reaches = self._switches(len(sizes))  # whether awards of each size are allowed
        for mw, switch in zip(sizes, reaches, strict=True):
            own = self._every[is_free & (steps.mw == mw)]
            most = min(len(own), loose // mw)
            self._row(-np.inf, 0, [*own, switch], [1] * len(own) + [-most])
        for smaller, larger in pairwise(reaches):
            self._row(-np.inf, 0, [smaller, larger], [1, -1])
        (by_direction,) = self._switches(1)
        self._row(0, float(needs[direction] > 0), [by_direction], 1)
        tightening = np.diff(sizes, append=loose + 1)
        for need, sign in ((product, -1), (direction, 1)):
            own = self._every[COUNTS[need][steps.product] == 1]
            self._row(
                -np.inf,
                needs[need] + loose * (2 if sign > 0 else 1),
                [*own, *reaches, by_direction],
                [*steps.mw[own], *tightening, sign * loose],
            )

    def best(self, worth: NDArray[Any]) -> NDArray[np.bool_]:
        solver = self._solver
        solver.changeColsCost(len(worth), self._every, -worth.astype(float))
        solver.setOptionValue("time_limit", max(0.0, self._deadline - time.monotonic()))
        solver.run()
        if not is_optimal(solver):
            raise TimeoutError
        return np.array(solver.getSolution().col_value[: len(worth)]) > 0.5

    def settle(self, is_own: NDArray[np.bool_], taken: NDArray[np.bool_]) -> None:
        """From now on, these steps' bids win or lose as in `taken`."""
        bids = self._steps.bid
        for bid in bids[is_own & taken]:
            self._row(1, 1, self._every[bids == bid], 1)
        out = self._every[is_own & ~np.isin(bids, bids[taken])]
        self._solver.changeColsBounds(len(out), out, np.zeros(len(out)), np.zeros(len(out)))


def _earliest(search: _Search, owner: Ints) -> NDArray[np.bool_]:
    first, count = 0, int(owner[-1]) + 1
    while first < count:
        end = first + _BIDS_AT_ONCE
        is_own = (owner >= first) & (owner < end)
        taken = search.best(is_own * 2.0 ** (end - owner).clip(0, _BIDS_AT_ONCE))
        search.settle(is_own, taken)
        first, following = end, int(owner[taken & (owner >= end)].min(initial=count))
        # Once a whole group of bids has lost, one proof may rule out a long stretch.
        while not (taken & is_own).any() and following > first + _BIDS_AT_ONCE:
            is_between = (owner >= first) & (owner < (first + following + 1) // 2)
            taken = search.best(is_between)
            if not (taken & is_between).any():
                search.settle(is_between, taken)
                first = int(owner[is_between][-1]) + 1
            following = min(following, int(owner[taken & (owner >= first)].min(initial=count)))
    return taken


def earliest_holding(steps: Steps, bids: list[int], needs: Ints) -> Steps | None:
    """Among the selections at no price that hold these first bids and meet the needs."""
    if not len(steps):
        return None
    search, is_held = _Search(steps, needs, 0, 0, _MOST_SECONDS / 3), np.isin(steps.bid, bids)
    search.settle(is_held, np.diff(steps.bid, prepend=-1) != 0)
    try:
        owner = steps.owner - len(bids)
        found = steps[search.best(~is_held) if is_held.all() else _earliest(search, owner)]
    except TimeoutError:
        return None
    is_exact = np.isin(bids, found.bid).all() and not deficit(found, needs).any()
    return found if is_exact and not droppable(found, needs).any() else None


def earliest_without_surplus(steps: Steps, needs: Ints, cheapest: Steps) -> Steps | None:
    """Among selections as good as `cheapest` with nothing to drop. None if that is not proven."""
    try:
        best = cheapest.cost.sum(), deficit(cheapest, needs).sum()
        found = steps[_earliest(_Search(steps, needs, *best, _MOST_SECONDS), steps.owner)]
    except TimeoutError:
        return None
    is_as_cheap = found.cost.sum() == cheapest.cost.sum()
    is_exact = is_as_cheap and deficit(found, needs).sum() == deficit(cheapest, needs).sum()
    return found if is_exact and not droppable(found, needs).any() else None
