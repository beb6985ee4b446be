"""What a user's own recharge strategy is told."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from regelwerk.storage.model.battery import Battery
from regelwerk.tables.series.record import MISSING, PER_UNIT, Counts
from regelwerk.tables.values.numbers import NOMINAL_HZ


@dataclass(frozen=True, kw_only=True)
class RechargeState:
    """What is known at `now`, when the trade for the quarter-hour from `start` is fixed.

    `pending_mwh` is what trades already fixed will add to the store until `start`. A strategy is
    run through several records. `run` names the present one, and `decision` counts from 0 in each,
    so that a strategy with a memory knows when to clear it.
    """

    run: str
    decision: int
    now: datetime
    start: datetime
    battery: Battery
    soc: float
    pending_mwh: float
    max_sell_mw: float
    max_buy_mw: float
    _past: Counts = field(repr=False)
    _tick_ms: int = field(repr=False)

    def recent_hz(self, seconds: float) -> NDArray[np.float64]:
        """The frequency of the last `seconds` before `now`, oldest first; NaN in a gap."""
        part = self._past[max(0, len(self._past) - round(seconds * 1000 / self._tick_ms)) :]
        return np.where(part == MISSING, np.nan, NOMINAL_HZ + part / PER_UNIT)


# Returns the trade in MW: positive sells, negative buys.
Strategy = Callable[[RechargeState], float]
