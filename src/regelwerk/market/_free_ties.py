"""Ties among steps that cost nothing, where the earliest bids may hold one that is not needed."""

import time

import numpy as np

from regelwerk.market._model import is_optimal, model
from regelwerk.market._steps import COUNTS, NEEDS, Ints, Steps, deficit, droppable

_MOST_SECONDS = 30.0
_BIDS_AT_ONCE = 12


def earliest_without_surplus(steps: Steps, needs: Ints, cheapest: Steps) -> Steps | None:
    """Among selections as good as `cheapest` with nothing to drop. None if that is not proven."""
    deadline, count = time.monotonic() + _MOST_SECONDS, len(steps)
    cost, lacking = int(cheapest.cost.sum()), int(deficit(cheapest, needs).sum())
    solver, every = model(steps, needs, 0), np.arange(count, dtype=np.int32)
    for option, value in (("mip_rel_gap", 0.0), ("mip_feasibility_tolerance", 1e-9)):
        solver.setOptionValue(option, value)

    def limit(low: float, high: float, columns: np.ndarray, weights: np.ndarray) -> None:
        solver.addRow(low, high, len(columns), columns.astype(np.int32), weights.astype(float))

    def new_column(high: float) -> int:
        solver.addVar(0, high)
        return int(solver.getNumCol()) - 1

    limit(-np.inf, cost + 0.5, every, steps.cost)
    limit(0, lacking, count + np.arange(len(NEEDS)), np.ones(len(NEEDS)))
    whole, largest = every.tolist(), int(steps.mw.max())
    surplus, big = [], int(steps.supply.max()) + largest
    for need, counts in enumerate(COUNTS):
        own = every[counts[steps.product] == 1]
        surplus.append(new_column(np.inf))
        limit(
            -np.inf,
            needs[need] - largest,
            np.append(own, surplus[-1]),
            np.append(steps.mw[own], -1),
        )
    # A free step is needed if its product's surplus, or its direction's, is less than the step.
    for product in range(4):
        whole.append(by_direction := new_column(1))
        for step in every[(steps.cost == 0) & (steps.product == product)]:
            room = largest + steps.mw[step] - 1 + big
            for need, sign in ((product, -1), (4 + product % 2, 1)):
                columns = np.array([surplus[need], step, by_direction])
                limit(-np.inf, room + big * (sign > 0), columns, np.array([1, big, sign * big]))
    solver.changeColsIntegrality(
        len(whole), np.array(whole, np.int32), np.ones(len(whole), np.uint8)
    )

    def most(worth: np.ndarray) -> np.ndarray | None:
        solver.changeColsCost(count, every, -worth.astype(float))
        solver.setOptionValue("time_limit", max(0.01, deadline - time.monotonic()))
        solver.run()
        return (
            np.array(solver.getSolution().col_value[:count]) > 0.5 if is_optimal(solver) else None
        )

    owner, taken = steps.owner, None
    for first in range(0, len(steps.firsts), _BIDS_AT_ONCE):
        end = first + _BIDS_AT_ONCE
        is_own = (owner >= first) & (owner < end)
        if (taken := most(is_own * 2.0 ** (end - owner).clip(0, _BIDS_AT_ONCE))) is None:
            return None
        for bid in range(first, min(end, len(steps.firsts))):
            own = every[owner == bid]
            limit(taken[own].sum(), taken[own].sum(), own, np.ones(len(own)))
        is_later = owner >= end
        if is_later.any() and not taken[is_later].any():
            further = most(is_later)
            if further is not None and not further[is_later].any():
                break
    found = steps[taken] if taken is not None else cheapest
    is_exact = (found.cost.sum(), deficit(found, needs).sum()) == (cost, lacking)
    return found if is_exact and not droppable(found, needs).any() else None
