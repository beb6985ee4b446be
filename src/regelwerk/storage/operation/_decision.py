"""One decision of a running plant, made by the same code as those of a simulation."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model import _kernel as kernel
from regelwerk.storage.model._kernel import Plant
from regelwerk.storage.model._plant import fcr_plant
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.prepared_record import SIGNS, drain_by_minute
from regelwerk.storage.operation._state import Learnt
from regelwerk.storage.recharge import _forecast as forecast
from regelwerk.storage.recharge.strategy import RechargeState
from regelwerk.tables.series.record import MISSING, Record
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant, to_wall_clock

# A call that a timer starts at the moment of decision needs some time to run.
GRACE_S = 60
_MINUTE_MS = 60_000
_LONGEST_PAUSE_DAYS = 400


@dataclass(frozen=True)
class Moment:
    """A plant at the time `now`, when it fixes the trade for the quarter-hour from `start`."""

    battery: Battery
    rules: StorageRules
    record: Record
    now: datetime
    soc: float

    @property
    def start(self) -> datetime:
        """The first quarter-hour for which the lead time has not passed."""
        earliest = epoch_ms(self.now) + self.lead_ms - GRACE_S * 1000
        return instant(-(-earliest // QUARTER_MS) * QUARTER_MS)

    @property
    def lead_ms(self) -> int:
        return self.battery.management.lead_minutes * _MINUTE_MS

    @property
    def due_ms(self) -> int:
        """When a simulation would decide."""
        return epoch_ms(self.start) - self.lead_ms

    @property
    def plant(self) -> Plant:
        """Its tick 0 is now."""
        return fcr_plant(
            self.battery, self.rules, replace(self.record, start_ms=epoch_ms(self.now))
        )

    def pending_mwh(self, trades: dict[datetime, float]) -> float:
        first = epoch_ms(self.now) // QUARTER_MS
        quarters = np.zeros(epoch_ms(self.start) // QUARTER_MS - first, kernel.QUARTER)
        for index in range(len(quarters)):
            quarters["trade"][index] = trades.get(instant((first + index) * QUARTER_MS), 0)
        return float(kernel.pending_energy(self.plant, quarters, 0, len(quarters)))

    def told(self, decision: int, pending_mwh: float) -> RechargeState:
        """What a user's strategy is told. A record that ends before now is followed by a gap."""
        record, plant = self.record, self.plant
        ticks = max(0, (epoch_ms(self.now) - record.start_ms) // record.tick_ms)
        lacking = min(max(0, ticks - len(record.values)), 96 * plant.quarter_ticks)
        return RechargeState(
            run="operation",
            decision=decision,
            now=self.now,
            start=self.start,
            battery=self.battery,
            soc=self.soc,
            pending_mwh=pending_mwh,
            max_sell_mw=plant.most_sold,
            max_buy_mw=plant.most_bought,
            _past=np.append(record.values[:ticks], np.full(lacking, MISSING, np.int32)),
            _tick_ms=record.tick_ms,
        )

    def learn(self, before: Learnt | None) -> tuple[Learnt, int]:
        """The forecast's memory up to now, and how many of the new minutes had no frequency."""
        end = min(epoch_ms(self.now), self.due_ms) // _MINUTE_MS
        first = min(end, self.record.start_ms // _MINUTE_MS)
        first = first if before is None else epoch_ms(before.until) // _MINUTE_MS
        minutes = max(0, end - first)
        if minutes > _LONGEST_PAUSE_DAYS * forecast.DAY_MINUTES:
            raise InputError(
                say(
                    "the state or the frequency goes back to {since:%Y-%m-%d}, more than {days} "
                    "days before now; check the time",
                    since=instant(first * _MINUTE_MS),
                    days=_LONGEST_PAUSE_DAYS,
                )
            )
        memory = forecast.blank_memory() if before is None else before.memory()
        drain = drain_by_minute(self.battery, self.rules, self.record, first * _MINUTE_MS, minutes)
        clock = self._minutes_of_day((first + np.arange(minutes)) * _MINUTE_MS) if minutes else []
        for drained, minute in zip(drain.tolist(), clock, strict=True):
            forecast.learn(memory, drained, minute)
        learnt = Learnt(
            until=instant((first + minutes) * _MINUTE_MS),
            level=float(memory.level[0]),
            surprises=memory.surprises.tolist(),
            days_seen=memory.days_seen.astype(int).tolist(),
            profile=memory.profile.tolist(),
        )
        return learnt, int(np.isnan(drain[-15:] if before is None else drain).sum())

    def expected_mwh(self, learnt: Learnt) -> float:
        lead, rows = self.battery.management.lead_minutes, np.zeros((1 + len(forecast.TERMS), 1))
        (start,) = self._minutes_of_day(np.array([epoch_ms(self.start)]))
        forecast.write_terms(learnt.memory(), start, lead, rows, 0)
        per_mw = forecast.weighted(rows[0], rows[1:], lead, SIGNS[self.battery.direction])
        return float(per_mw[0] * self.battery.fcr_mw)

    def _minutes_of_day(self, instants_ms: NDArray[np.int64]) -> list[int]:
        local = to_wall_clock(instants_ms, self.rules.zone) // _MINUTE_MS
        return [int(minute) for minute in local % forecast.DAY_MINUTES]
