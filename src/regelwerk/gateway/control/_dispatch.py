"""Splitting each pool's set point over its units, by merit, within their bands and ramps."""

import numpy as np
from numpy.typing import NDArray

from regelwerk.gateway._values import within
from regelwerk.signals.log.slab import Codes, Floats

Range = tuple[Floats, Floats]


class _Queue:
    """The units pool by pool, each pool's in the order in which they are called."""

    def __init__(self, order: NDArray[np.intp], codes: Codes) -> None:
        self._order = order[np.argsort(codes[order], kind="stable")]
        self._pools = codes[self._order]
        self._first = np.searchsorted(self._pools, self._pools)

    def filled(self, amounts: Floats, room: Floats) -> Floats:
        shares = np.zeros(len(room))
        if (amounts > 0).any():
            ordered = room[self._order]
            before = ordered.cumsum() - ordered
            left = amounts[self._pools] - (before - before[self._first])
            shares[self._order] = within(left, 0, ordered)
        return shares


class MeritOrder:
    """`up` and `down` are the units' places, the first to be called first. `codes` has each
    unit's pool, of `count`."""

    def __init__(
        self, up: NDArray[np.intp], down: NDArray[np.intp], codes: Codes, count: int
    ) -> None:
        self.codes, self._count = codes, count
        self.calling = {1: _Queue(up, codes), -1: _Queue(down, codes)}
        self.releasing = {1: _Queue(up[::-1], codes), -1: _Queue(down[::-1], codes)}

    def sums(self, values: Floats) -> Floats:
        if self._count == 1:
            return np.asarray(values.sum(keepdims=True))
        return np.asarray(np.bincount(self.codes, values, self._count), np.float64)


def by_merit(targets: Floats, band: Range, reach: Range, merit: MeritOrder) -> Floats:
    """Each unit heads for its share by the merit order as fast as it can."""
    low, high = band
    ideal = merit.calling[1].filled(targets, high) - merit.calling[-1].filled(-targets, -low)
    return within(within(ideal, *reach), low, high)


def split(targets: Floats, band: Range, reach: Range, merit: MeritOrder) -> Floats:
    """Units with ramp to spare make up for the slower ones, and give way as these arrive."""
    shares = by_merit(targets, band, reach, merit)
    lacking = (targets - merit.sums(shares)).round(9)
    for sign, edge in ((-1, reach[0]), (1, reach[1])):
        if not (sign * lacking > 0).any():
            continue
        room = sign * (within(edge, *band) - shares)
        # What a unit still gives in the other direction is taken back before another is called.
        against = np.minimum(room, np.maximum(-sign * shares, 0))
        back = merit.releasing[-sign].filled(sign * lacking, against)
        more = merit.calling[sign].filled(sign * lacking - merit.sums(back), room - against)
        shares = shares + sign * (back + more)
    return shares
