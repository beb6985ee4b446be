"""Splitting a set point over the units, by merit order, within each one's band and ramp."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regelwerk.signals.log.slab import Floats


@dataclass(frozen=True)
class MeritOrder:
    """The units' places, the first to be called first."""

    up: NDArray[np.intp]
    down: NDArray[np.intp]


def _filled(amount: float, room: Floats, order: NDArray[np.intp]) -> Floats:
    ordered, shares = room[order], np.empty(len(room))
    shares[order] = np.clip(amount - (ordered.cumsum() - ordered), 0, ordered)
    return shares


def split(
    target: float, band: tuple[Floats, Floats], reach: tuple[Floats, Floats], merit: MeritOrder
) -> Floats:
    """Each unit heads for its share by the merit order as fast as it can. Those with ramp to spare
    make up for the slower ones, and give way as these arrive. The band goes before the ramp."""
    low, high = band
    least, most = (edge.clip(low, high) for edge in reach)
    ideal = _filled(target, high, merit.up) if target >= 0 else -_filled(-target, -low, merit.down)
    shares = ideal.clip(least, most)
    sign = 1 if (lacking := target - shares.sum()) > 0 else -1
    room = most - shares if sign > 0 else shares - least
    # What a unit still gives in the other direction is taken back before another is called.
    against = np.minimum(room, (-sign * shares).clip(0))
    back = _filled(abs(lacking), against, (merit.down if sign > 0 else merit.up)[::-1])
    more = _filled(abs(lacking) - back.sum(), room - against, merit.up if sign > 0 else merit.down)
    return np.asarray(shares + sign * (back + more))
