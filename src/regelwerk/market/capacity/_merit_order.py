"""The merit order of a capacity tender, as a plot."""

from collections.abc import Sequence

import numpy as np

from regelwerk.language import say
from regelwerk.market.capacity.steps import PRODUCTS, Ints, Steps
from regelwerk.results import Check, Line, Marks, Panel, Plot, Span
from regelwerk.results.checks import not_passed
from regelwerk.results.marking import mark, with_unmarked_named

_SHOWN_DEMANDS = 3


def merit_order(
    steps: Steps, awarded: Steps, needs: Ints, checks: Sequence[Check]
) -> tuple[Plot, ...]:
    """Each bid stands once: with its award, or else with its cheapest step."""
    is_shown = np.isin(steps.id, awarded.id) | ~np.isin(steps.bid, awarded.bid)
    widest, panels = _SHOWN_DEMANDS * max(1, int(needs.max())), []
    for code, product in enumerate(PRODUCTS):
        own = steps[is_shown & (steps.product == code)]
        if not len(own) or not (needs[code] or needs[4 + code % 2]):
            continue
        own = own[np.lexsort((own.bid, own.cost / own.mw))]
        own = own[np.sort(np.unique(own.bid, return_index=True)[1])]
        ends, prices, has_won = (
            own.mw.cumsum(),
            own.cost / own.mw / 100,
            np.isin(own.id, awarded.id),
        )
        count = max(np.searchsorted(ends, widest) + 1, np.flatnonzero(has_won).max(initial=0) + 1)
        edges = np.append(0, ends[:count])
        layers = (
            Span(say("Demand"), np.zeros(1), needs[code : code + 1]),
            Line(say("Bids"), edges, np.append(prices[:count], prices[:count][-1]), steps=True),
            Marks(say("Awarded"), (ends - own.mw / 2)[has_won], prices[has_won], "pass"),
        )
        short = [
            mark(check, edges[-1], prices[:count][-1])
            for check in not_passed(checks)
            if check.id == f"demand-{product}"
        ]
        panels.append(Panel(say("{product} (CHF/MW)", product=product), (*layers, *short)))
    caption = say("Each bid stands once: with the step that won, or else with its cheapest.")
    plot = Plot(say("Merit order"), "MW", tuple(panels), caption)
    return with_unmarked_named([plot], checks) if panels else ()
