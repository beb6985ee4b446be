"""The exact least-cost selection of steps (CH-aFRR §3(f), CH-mFRR §3.1(f)).

At any shadow prices, a selection costs at least a bound plus the regret of each bid's choice. A
choice whose regret alone exceeds a known selection's distance from the bound is in no optimum, tied
or not. What remains is small, and is solved exactly.
"""

from dataclasses import dataclass, replace

import numpy as np

from regelwerk.market.capacity.solver._free_packing import Packing
from regelwerk.market.capacity.solver._least_cost import cover
from regelwerk.market.capacity.steps import COUNTS, Ints, Steps, deficit, droppable

_FEW_STEPS = 40
_FIRST_CHOICES = 48
_GIVEN_UP = 0, 1, 3
_MOST_SCALED = 10**10  # cents a step, which keeps all sums exact


@dataclass(frozen=True)
class Selection:
    """The cost is always the least. `is_tie_proven` says whether the tie-break is proven too."""

    awarded: Steps
    is_tie_proven: bool = True

    @property
    def cost(self) -> int:
        return int(self.awarded.cost.sum())


def _without_outnumbered(steps: Steps, needs: Ints) -> Steps:
    """A step cannot win if more equal ones rank before it than there can be awards."""
    most_awards = int((needs.sum() + 4 * steps.mw.max()) // steps.mw.min())
    order = np.lexsort((steps.bid, steps.cost, steps.mw, steps.product))
    kinds = steps.product[order] * (steps.mw.max() + 1) + steps.mw[order]
    ahead = np.arange(len(steps)) - np.searchsorted(kinds, kinds)
    return steps[np.sort(order[ahead <= most_awards])]


def select(steps: Steps, needs: Ints, break_ties: bool = True) -> Selection:
    """A bid has at most one step for each product and volume."""
    if not len(steps):
        return Selection(steps)
    needs = np.minimum(needs, steps.supply)
    if break_ties and (free := _for_nothing(steps, needs, np.zeros(4, np.int64))) is not None:
        return Selection(free)
    penalty = int((needs.sum() + 4 * steps.mw.max()) * np.ceil((steps.cost / steps.mw).max())) + 1
    if len(steps) <= _FEW_STEPS:
        core, ids = steps, cover(steps, set(), needs, penalty, break_ties)
    else:
        core, ids = _by_regret(steps, needs, penalty, break_ties)
    awarded = steps[np.isin(steps.id, ids)]
    if not break_ties or not droppable(awarded, needs).any():
        return Selection(awarded)
    if len(parts := _independent(steps, needs)) == 1:
        if (found := _around_the_paid(steps, needs, awarded)) is not None:
            return Selection(found)
        return _without_surplus(_without_outnumbered(core, needs), needs, awarded)
    own = [select(steps[np.isin(steps.product, part)], needs) for part in parts]
    is_won = np.isin(steps.id, np.concatenate([selection.awarded.id for selection in own]))
    return Selection(steps[is_won], all(selection.is_tie_proven for selection in own))


def _for_nothing(steps: Steps, needs: Ints, held: Ints) -> Steps | None:
    """The earliest bids at no price that fit, if they meet the demand beside the MW `held`."""
    free, left = steps[steps.cost == 0], needs - COUNTS @ held
    if not len(free) or (free.supply < left).any():
        return None
    packing = Packing(free, left)
    if packing.awarded is not None:
        return packing.awarded
    from regelwerk.market.capacity.solver._free_ties import earliest_holding

    # No selection ranks before one that holds the packing's first bids, so only its last are open.
    for count in sorted({max(0, len(packing.bids) - given_up) for given_up in _GIVEN_UP})[::-1]:
        found = earliest_holding(packing.open_after(count), packing.bids[:count], left.clip(0))
        if found is not None:
            return found
    return None


def _around_the_paid(steps: Steps, needs: Ints, cheapest: Steps) -> Steps | None:
    """If all cheapest selections pay for the same steps, only the free ones are left to choose."""
    paid = cheapest[cheapest.cost > 0]
    scale = len(paid) + 1
    if not len(paid) or deficit(cheapest, needs).any() or scale * steps.cost.max() > _MOST_SCALED:
        return None
    # A trifle on each of them makes any other selection of the same cost the cheaper one.
    is_paid = np.isin(steps.id, paid.id)
    other = select(replace(steps, cost=scale * steps.cost + is_paid), needs, break_ties=False)
    if not np.isin(paid.id, other.awarded.id).all():
        return None
    free = _for_nothing(steps[~np.isin(steps.bid, paid.bid)], needs, paid.covered[:4])
    return None if free is None else steps[is_paid | np.isin(steps.id, free.id)]


def _independent(steps: Steps, needs: Ints) -> list[list[int]]:
    """The products on offer, in groups that neither a total nor a bid ties together."""
    group = np.arange(4)
    group[2:] = np.where(needs[4:] > 0, group[:2], group[2:])
    if np.diff(steps.product)[np.diff(steps.bid) == 0].any():
        group[group == 1] = 0
    offered = np.unique(steps.product)
    return [offered[group[offered] == own].tolist() for own in np.unique(group[offered])]


def _without_surplus(steps: Steps, needs: Ints, cheapest: Steps) -> Selection:
    from regelwerk.market.capacity.solver._free_ties import earliest_without_surplus

    if (found := earliest_without_surplus(steps, needs, cheapest)) is not None:
        return Selection(found)
    while (spare := np.flatnonzero(droppable(cheapest, needs))).size:
        cheapest = cheapest[np.arange(len(cheapest)) != spare[-1]]
    return Selection(cheapest, is_tie_proven=False)


def _by_regret(
    steps: Steps, needs: Ints, penalty: int, break_ties: bool
) -> tuple[Steps, list[int]]:
    from regelwerk.market.capacity.solver._linear_model import shadow_prices

    prices, firsts, owner = shadow_prices(steps, needs), steps.firsts, steps.owner
    net = steps.cost - steps.mw * (prices @ COUNTS)[steps.product]
    best = np.minimum.reduceat(net, firsts).clip(None, 0)
    bound = float(best.sum() + prices @ needs)
    dust = 0.25 + 1e-12 * float(prices @ needs - best.sum())
    regrets, regrets_of_none = net - best[owner], -best
    others = np.sort(np.concatenate([regrets, regrets_of_none]))[len(firsts) :]
    reach = float(others[min(_FIRST_CHOICES, len(others) - 1)])
    while True:
        is_open = regrets <= reach + dust
        must_win = regrets_of_none > reach + dust
        is_fixed = is_open & (must_win & (np.add.reduceat(is_open, firsts, dtype=int) == 1))[owner]
        fixed, rest = steps[is_fixed], steps[is_open & ~is_fixed]
        mandatory, left = set(steps.bid[firsts[must_win]].tolist()), deficit(fixed, needs)
        if len(rest) > _FEW_STEPS and not np.isin(rest.bid, list(mandatory)).any():
            rest = _without_outnumbered(rest, left)
        ids = [*fixed.id.tolist(), *cover(rest, mandatory, left, penalty, break_ties)]
        found = steps[np.isin(steps.id, ids)]
        gap = int(found.cost.sum()) + penalty * int(deficit(found, needs).sum()) - bound
        if gap <= reach + dust / 2 or reach >= others[-1]:
            return steps[is_open], ids
        # Twice as many choices, not counting the ties: there may be thousands of those.
        tied, within = np.searchsorted(others, [min(dust, reach), reach], side="right").tolist()
        wider = others[min(2 * within - tied + _FIRST_CHOICES, len(others) - 1)]
        reach = min(gap, float(wider))
