"""The tertiary orders in force, and the power that they ask for."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from regelwerk.rulebooks import CH_MARKET
from regelwerk.signals.log.slab import Floats

_RAMP_S = 60 * CH_MARKET.ramp_minutes


@dataclass(frozen=True)
class Call:
    """One period of an order, for one pool. `bid` is the series' name."""

    bid: str
    pool: str
    start: datetime
    end: datetime
    mw: float


class OrderBook:
    """`calls` is replaced as a whole, so another thread may read it at any time."""

    def __init__(self) -> None:
        self.calls: tuple[Call, ...] = ()

    def ordered_mw(self, pools: Sequence[str], seconds: float) -> Floats:
        def risen(edge: datetime) -> float:
            return min(1.0, max(0.0, (seconds - edge.timestamp()) / _RAMP_S + 0.5))

        ordered = np.zeros(len(pools))
        for call in self.calls:
            ordered[pools.index(call.pool)] += call.mw * (risen(call.start) - risen(call.end))
        return ordered

    def plateaus(self, seconds: float) -> dict[tuple[float, str], float]:
        """The MW that each pool owes, without ramps, from each change that is still to come."""
        spans = [(c.start.timestamp(), c.end.timestamp(), c) for c in self.calls]
        edges = {
            (max(edge, seconds), call.pool)
            for start, end, call in spans
            if end > seconds
            for edge in (start, end)
        }
        return {
            (at, pool): sum(c.mw for start, end, c in spans if start <= at < end and c.pool == pool)
            for at, pool in sorted(edges)
        }
