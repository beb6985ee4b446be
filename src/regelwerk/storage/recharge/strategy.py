"""What a user's own recharge strategy is told."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.storage.model._kernel import Plant, tradable
from regelwerk.storage.model.battery import Battery, FrrBattery
from regelwerk.tables.series.record import MISSING, PER_UNIT, Counts
from regelwerk.tables.values.numbers import NOMINAL_HZ


@dataclass(frozen=True, kw_only=True)
class RechargeState:
    """What is known at `now`, when the trade for the quarter-hour from `start` is fixed.

    A strategy takes it and returns the trade in MW; a positive one sells.

    Parameters
    ----------
    run : str
        Names the record. A strategy is run through several, and "operation" is the real plant.
    decision : int
        Counts from 0 in each run, so that a strategy with a memory knows when to clear it.
    now, start : datetime
        In UTC.
    battery : Battery or FrrBattery
    soc : float
        The charge, as a fraction of the usable energy.
    pending_mwh : float
        What the trades already fixed will add to the store until `start`, in MWh.
    max_sell_mw, max_buy_mw : float
        The power that full reserve leaves for a trade, in MW.

    Examples
    --------
    >>> def back_to_half(state: RechargeState) -> float:
    ...     return ((state.soc - 0.5) * state.battery.energy_mwh + state.pending_mwh) / 0.25
    """

    run: str
    decision: int
    now: datetime
    start: datetime
    battery: Battery | FrrBattery
    soc: float
    pending_mwh: float
    max_sell_mw: float
    max_buy_mw: float
    _past: Counts = field(repr=False)
    _tick_ms: int = field(repr=False)

    def recent_hz(self, seconds: float) -> NDArray[np.float64]:
        """The frequency of the last `seconds` before `now`, oldest first; NaN in a gap."""
        if not isinstance(self.battery, Battery):
            raise InputError(say("recent_hz is for FCR; a run for FRR has no frequency"))
        part = self._past[max(0, len(self._past) - round(seconds * 1000 / self._tick_ms)) :]
        return np.where(part == MISSING, np.nan, NOMINAL_HZ + part / PER_UNIT)


# Returns the trade in MW: positive sells, negative buys.
Strategy = Callable[[RechargeState], float]


def ask(strategy: Strategy, state: RechargeState, plant: Plant) -> tuple[float, bool]:
    """The strategy's trade as it can be made, and whether it had to be cut."""
    wish: object = strategy(state)
    if not isinstance(wish, Real) or not math.isfinite(wish):
        raise InputError(
            say(
                "the recharge strategy returned {answer} for the quarter-hour from "
                "{start:%Y-%m-%d %H:%M} UTC ({run}); it must return a number of MW",
                answer=repr(wish)[:60],
                start=state.start,
                run=state.run,
            )
        )
    mw = float(wish)
    is_cut = not -plant.most_bought - 1e-9 <= mw <= plant.most_sold + 1e-9
    return tradable(plant, mw, plant.most_bought, plant.most_sold), is_cut
