"""The cheapest way to meet a need from divisible and indivisible bids: CH-mFRR §4.1.1(c)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


class Offer(NamedTuple):
    """In whole MW. `cost` is the operator's for one MW, and negative where the provider pays."""

    least: int
    most: int
    cost: int


def _undoing(offers: Sequence[Offer], need: int) -> tuple[int, int]:
    """What leaves no cost negative, and what a MW beyond the need costs on top of that.

    Surplus energy must be undone. Where every offer costs money, paying for it is that cost. Where
    one costs nothing or pays, it is as much as the best offer, or the best that fits, is worth.
    """
    if (best := min(offer.cost for offer in offers)) > 0:
        return 0, 0
    fitting = min((offer.cost for offer in offers if offer.least <= need), default=0)
    return -best, max(-best, abs(fitting))


def dispatch(offers: Sequence[Offer], need: int) -> list[int]:
    """The MW of each. At equal cost the least surplus wins, then the offers that stand first."""
    if sum(offer.most for offer in offers) <= need:
        return [offer.most for offer in offers]
    lift, undoing = _undoing(offers, need)
    amounts = np.arange(need + max(offer.least for offer in offers))
    best = [np.where(amounts == 0, 0, np.inf)]  # for each exact amount, from the later offers
    for least, most, cost in reversed(offers):
        line = amounts * (cost + lift)
        before = np.concatenate([np.full(most, np.inf), best[-1] - line])
        windows = sliding_window_view(before, most - least + 1)[: len(amounts)]
        best.append(np.minimum(best[-1], windows.min(axis=1) + line))
    left, taken = need + int((best[-1][need:] + undoing * (amounts[need:] - need)).argmin()), []
    for least, most, cost in offers:
        total, rest = best.pop()[left], best[-1]
        fitting = (
            mw
            for mw in range(min(most, left), least - 1, -1)
            if rest[left - mw] + mw * (cost + lift) == total
        )
        taken.append(next(fitting, 0))
        left -= taken[-1]
    return taken
