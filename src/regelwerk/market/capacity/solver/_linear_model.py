"""A tender as a linear model for HiGHS."""

from typing import Any

import highspy
import numpy as np

from regelwerk.market.capacity.steps import COUNTS, NEEDS, Ints, Steps


def model(steps: Steps, needs: Ints, deficit_cost: float) -> Any:
    """A column for each step, then one for each need's deficit. The needs are the first rows."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    count, bids, free = len(steps), len(steps.firsts), highspy.kHighsInf
    lower = np.concatenate([needs, np.full(bids, -free)])
    upper = np.concatenate([np.full(len(NEEDS), free), np.ones(bids)])
    nothing = np.zeros(0, np.int32)
    solver.addRows(len(lower), lower, upper, 0, nothing, nothing, np.zeros(0))
    rows = np.column_stack([steps.product, 4 + steps.product % 2, len(NEEDS) + steps.owner])
    entries = np.column_stack([steps.mw, steps.mw, np.ones(count)])
    solver.addCols(
        count, steps.cost.astype(float), np.zeros(count), np.full(count, free), 3 * count,
        np.arange(0, 3 * count, 3, dtype=np.int32), rows.ravel().astype(np.int32),
        entries.ravel(),
    )  # fmt: skip
    for need in range(len(NEEDS)):
        solver.addCol(deficit_cost, 0, free, 1, np.array([need], np.int32), np.ones(1))
    return solver


def is_optimal(solver: Any) -> bool:
    return bool(solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def shadow_prices(steps: Steps, needs: Ints) -> np.ndarray:
    """What one more MW of each need would cost if steps could be split. Any prices that are not
    negative give a valid bound, so nothing rests on the solver's accuracy."""
    unit = steps.cost / steps.mw
    order = np.argsort(unit, kind="stable")
    is_used = np.zeros(len(steps), bool)
    for product in range(4):
        is_used[order[steps.product[order] == product][:100]] = True
    while True:
        solver = model(steps[is_used], needs, 2 * unit.max())
        solver.setOptionValue("presolve", "off")
        solver.run()
        prices = np.nan_to_num(solver.getSolution().row_dual[: len(NEEDS)]).clip(0, 2 * unit.max())
        gain = steps.mw * (prices @ COUNTS)[steps.product] - steps.cost
        have = np.maximum.reduceat(np.where(is_used, gain, 0), steps.firsts).clip(0)[steps.owner]
        best = np.maximum.reduceat(gain, steps.firsts)[steps.owner]
        is_better = (gain == best) & (gain > have + 0.5)
        if not is_better.any():
            return np.asarray(prices)
        is_used[order[is_better[order]][:400]] = True
