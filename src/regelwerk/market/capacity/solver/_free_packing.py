"""The earliest bids that fit, where the whole demand can be met for nothing.

An award can be dropped if the others meet the demand without it. Smaller steps never make that more
likely, so a set of bids fits if it does with each bid's smallest step. Taking each bid that still
fits, in the order of receipt, gives a set that no selection ranks before. If it also meets the
demand, as it nearly always does among many bids, it is the answer.
"""

from typing import NamedTuple

import numpy as np

from regelwerk.market.capacity.steps import COUNTS, Ints, Steps

_NONE = 10**6  # the smallest award of a product that has none


class _Packings(NamedTuple):
    """Ways to place the bids taken, since an SRL bid may go either way. A row has, by product,
    the MW `held` and the `smallest` award, and the ids of its `steps`."""

    held: Ints
    smallest: Ints
    steps: Ints

    def only(self, rows: np.ndarray) -> "_Packings":
        return _Packings(*(part[rows] for part in self))

    def adding(self, product: int, mw: int, step: int, needs: Ints) -> "_Packings":
        """Those in which each award is still needed."""
        held, smallest = self.held.copy(), self.smallest.copy()
        held[:, product] += mw
        smallest[:, product] = np.minimum(smallest[:, product], mw)
        # Each product will hold its own need at least, and that counts toward the total.
        surplus = np.maximum(held, needs[:4]) @ COUNTS.T - needs
        slack = np.minimum(surplus[:, :4], surplus[:, [4, 5, 4, 5]])
        fits = (slack < smallest).all(axis=1)
        steps = np.column_stack([self.steps[fits], np.full(fits.sum(), step)])
        return _Packings(held[fits], smallest[fits], steps)

    def lightest(self) -> "_Packings":
        """Of those with the same smallest awards, the ones that no other undercuts both ways."""
        kind = self.smallest[:, 0] * (_NONE + 1) + self.smallest[:, 1]
        order = np.lexsort((self.held[:, 1], self.held[:, 0], kind))
        down = self.held[order, 1] - _NONE * np.cumsum(np.diff(kind[order], prepend=-1) != 0)
        return self.only(order[np.append(True, down[1:] < np.minimum.accumulate(down)[:-1])])


class Packing:
    """Of steps without a price. `bids` are the earliest that fit, and `awarded` their smallest
    steps, if those meet the demand."""

    def __init__(self, steps: Steps, needs: Ints) -> None:
        self._steps, self._needs = steps, needs
        ordered = steps[np.lexsort((steps.mw, steps.product, steps.bid))]
        least = ordered[np.diff(4 * ordered.bid + ordered.product, prepend=-1) != 0]
        options: dict[int, list[tuple[int, int, int]]] = {}
        for step, (bid, product, mw) in enumerate(
            np.column_stack([least.bid, least.product, least.mw]).tolist()
        ):
            options.setdefault(bid, []).append((product, mw, step))
        self._course = [
            _Packings(
                np.zeros((1, 4), np.int64), np.full((1, 4), _NONE), np.zeros((1, 0), np.int64)
            )
        ]
        self.bids: list[int] = []
        self._too_large = [_NONE] * 4
        for bid, own in options.items():
            self._try(bid, own)
        last = self._course[-1]
        meeting = last.steps[(last.held @ COUNTS.T >= needs).all(axis=1)]
        self.awarded = least[meeting[0]] if len(meeting) else None

    def _try(self, bid: int, options: list[tuple[int, int, int]]) -> None:
        tried = []
        for product, mw, step in (own for own in options if own[1] < self._too_large[own[0]]):
            if len((more := self._course[-1].adding(product, mw, step, self._needs)).held):
                tried.append(more)
            else:
                self._too_large[product] = mw
        if tried:
            self._course.append(
                _Packings(*map(np.concatenate, zip(*tried, strict=True))).lightest()
            )
            self.bids.append(bid)

    def open_after(self, count: int) -> Steps:
        """The steps of the first `count` bids taken, and the later ones that could join them."""
        steps, packings = self._steps, self._course[count]
        later = steps[steps.bid > (self.bids[count - 1] if count else -1)]
        kinds, kind = np.unique(later.mw * 4 + later.product, return_inverse=True)
        fits = [
            len(packings.adding(own % 4, own // 4, 0, self._needs).held) > 0
            for own in kinds.tolist()
        ]
        later = later[np.array(fits, bool)[kind]]
        most_awards = 0
        for product in np.unique(later.product).tolist():
            mw, more = int(later.mw[later.product == product].min()), packings
            while len((more := more.adding(product, mw, 0, self._needs)).held):
                most_awards += 1
        # Of equal steps, only as many can win as there is room for, and the earliest rank first.
        order = np.lexsort((later.bid, later.mw, later.product))
        sorted_kinds = later.product[order] * _NONE + later.mw[order]
        ahead = np.arange(len(later)) - np.searchsorted(sorted_kinds, sorted_kinds)
        kept = np.isin(steps.id, later.id[order[ahead < most_awards]])
        return steps[kept | np.isin(steps.bid, self.bids[:count])]
