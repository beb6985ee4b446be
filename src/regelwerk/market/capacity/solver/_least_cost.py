"""The least-cost selection among the steps still open, the earliest bids on a tie."""

from typing import Any

import numpy as np

from regelwerk.market.capacity.solver._cost_table import Table
from regelwerk.market.capacity.steps import Ints, Steps, droppable

_BIDS_AT_ONCE = 128


def cover(
    steps: Steps, mandatory: set[int], needs: Ints, penalty: int, break_ties: bool = True
) -> list[int]:
    """The ids of the best steps. Each MW that a need goes without costs `penalty`.

    Ties are settled for the earliest bids first, which rules out most of the later ones. Once the
    selection holds an award that could be dropped, only its cost is final.
    """
    count = _BIDS_AT_ONCE
    while True:
        waiting = [bid for bid in steps.bid[steps.firsts].tolist() if bid not in mandatory]
        ranked = set(waiting[:count] if break_ties else ())
        tables = _tables(steps, mandatory, ranked, needs)
        splits = _earliest(tables, ranked, _cheapest_splits(tables, needs, penalty))
        winner = splits[:, :, :1].copy()
        ids = [
            int(table.steps.id[step])
            for table, cell in zip(tables, winner, strict=True)
            for bid in table.order
            if (step := table.follow(bid, cell)[0]) >= 0
        ]
        found = steps[np.isin(steps.id, ids)]
        if not break_ties or len(ranked) == len(waiting) or droppable(found, needs).any():
            return ids
        mandatory = mandatory | ranked.intersection(found.bid.tolist())
        count *= 4 if ranked <= mandatory else 1
        possible = [table.possible(cells) for table, cells in zip(tables, splits, strict=True)]
        is_open = np.isin(steps.id, np.concatenate(possible)) & (steps.bid > max(ranked))
        steps = steps[is_open | np.isin(steps.bid, list(mandatory))]


def _tables(steps: Steps, mandatory: set[int], ranked: set[int], needs: Ints) -> list[Table]:
    """For SRL, whose bids may go either way, for TRL+ and for TRL-."""
    supply = steps.supply.tolist()
    beside = np.minimum(needs[2:4], supply[2:4])
    up, down = (min(supply[s], max(needs[s], needs[4 + s] - beside[s])) for s in (0, 1))
    rest = [min(supply[2 + s], max(needs[2 + s], needs[4 + s])) for s in (0, 1)]
    return [
        Table(steps[steps.product < 2], mandatory, ranked, (up, down)),
        Table(steps[steps.product == 2], mandatory, ranked, (rest[0], 0)),
        Table(steps[steps.product == 3], mandatory, ranked, (0, rest[1])),
    ]


def _short(need: Any, amounts: Any) -> Ints:
    return np.asarray(np.maximum(need - amounts, 0))


def _tertiary(table: Table, needs: Ints, side: int, count: int, penalty: int) -> tuple[Any, Ints]:
    """For each amount of SRL: what the rest of that direction costs, and its amount of TRL."""
    secondary, amounts = np.arange(count), np.arange(table.best.size)
    lacking = _short(needs[4 + side], secondary[:, None] + amounts)
    options = table.best.ravel() + penalty * (lacking + _short(needs[2 + side], amounts))
    costs = options.min(axis=1).real + penalty * _short(needs[side], secondary)
    return costs, options.argmin(axis=1)


def _cheapest_splits(tables: list[Table], needs: Ints, penalty: int) -> Ints:
    """A cell of each table, for each cheapest way to split the needs between SRL and TRL."""
    secondary = tables[0].best.real
    up_cost, up_rest = _tertiary(tables[1], needs, 0, secondary.shape[0], penalty)
    down_cost, down_rest = _tertiary(tables[2], needs, 1, secondary.shape[1], penalty)
    total = secondary + up_cost[:, None] + down_cost
    ups, downs = np.nonzero(total == total.min())
    return np.array([[ups, downs], [up_rest[ups], 0 * ups], [0 * ups, down_rest[downs]]])


def _earliest(tables: list[Table], ranked: set[int], splits: Ints) -> Ints:
    """Keep the splits that hold each ranked bid in turn, if any do."""
    walking = splits.copy()
    places = {bid: place for place, table in enumerate(tables) for bid in table.order}
    for bid in sorted(ranked):
        if splits.shape[2] == 1:
            break
        holds = tables[places[bid]].follow(bid, walking[places[bid]]) >= 0
        if holds.any() and not holds.all():
            splits, walking = splits[:, :, holds], walking[:, :, holds]
    return splits
