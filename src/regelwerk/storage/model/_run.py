"""One plant stepped through one record."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.storage.model import _kernel as kernel
from regelwerk.storage.model._kernel import NEVER, NO_TRACE, Floats, Plant
from regelwerk.storage.model._plant import fcr_plant
from regelwerk.storage.model.battery import Battery, FrrBattery
from regelwerk.storage.model.prepared_record import Course, quarter_count
from regelwerk.storage.recharge.strategy import RechargeState, Strategy, ask
from regelwerk.tables.fields import Progress, no_progress
from regelwerk.tables.series.record import Record
from regelwerk.timegrid import instant

NO_ALERTS = np.zeros((0, 2), np.int64)
_NO_DECISIONS = np.zeros(0)
_TICKS_AT_ONCE = 900_000


class Run:
    """The state, each quarter-hour's trade, and enough saved states to replay any stretch."""

    is_measured = False

    def __init__(
        self, plant: Plant, record: Record, alerts: NDArray[np.int64], initial_soc: float | None
    ) -> None:
        self.plant, self.record, self.alerts = plant, record, alerts
        self.quarters = np.zeros(quarter_count(record), kernel.QUARTER)
        self.quarters["low"], self.quarters["high"] = math.inf, -math.inf
        self.limited_trades = 0
        self.initial = plant.target if initial_soc is None else initial_soc * plant.energy
        self._state = kernel.initial_state(self.initial)
        self._scratch = np.empty(plant.quarter_ticks)
        self._saved = [self._state.copy()]

    def __getitem__(self, name: str) -> Any:
        return self._state[name].item()

    def seconds(self, ticks: int) -> float:
        whole, rest = divmod(ticks * self.record.tick_ms, 1000)
        return whole + rest / 1000 if rest else whole

    def moment(self, tick: int) -> datetime | None:
        return None if tick == NEVER else instant(self.record.time_ms(tick))

    def quarter_start(self, index: int) -> int:
        return index * self.plant.quarter_ticks - self.plant.first_tick

    def traded_mwh(self) -> tuple[float, float]:
        """Bought and sold within the record."""
        edges = np.arange(len(self.quarters) + 1) * self.plant.quarter_ticks - self.plant.first_tick
        ticks = np.diff(np.clip(edges, 0, len(self.record.values)))
        sold = self.quarters["trade"] * ticks * self.plant.tick_h
        return float(abs(sold[sold < 0].sum())), float(sold[sold > 0].sum())

    def wear(self) -> dict[str, float]:
        """The figures that tell what a design costs in operation."""
        bought, sold = self.traded_mwh()
        return {
            "bought_mwh": bought,
            "sold_mwh": sold,
            "traded_mwh": bought + sold,
            "full_cycles": self["throughput"] / (2 * self.plant.energy),
        }

    def advance(self, tick: int) -> None:
        self._step(self._state, self.quarters, tick)

    def trade_on_forecast(self, expected_drain: Floats, first: int, last: int) -> None:
        self._step(self._state, self.quarters, 0, expected_drain[first:last], first)

    def _step(
        self,
        state: NDArray[np.void],
        quarters: NDArray[np.void],
        end: int,
        expected_drain: Floats = _NO_DECISIONS,
        first: int = 0,
        trace: NDArray[np.void] = NO_TRACE,
    ) -> None:
        course = (self.record.values, self.alerts, quarters)
        # Other integer types would each be compiled anew.
        span = (int(first), int(end))
        kernel.advance(self.plant, state, *course, expected_drain, *span, trace, self._scratch)

    def play(
        self,
        trade: Callable[[int, int], None] | None,
        *,
        trade_from: int = 0,
        until_breach: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        """`trade` fixes the trades of a range of quarter-hours, none before `trade_from`."""
        plant, count = self.plant, len(self.quarters)
        first = -(-(trade_from + plant.first_tick + plant.lead_ticks) // plant.quarter_ticks)
        stride = max(1, _TICKS_AT_ONCE // plant.quarter_ticks)
        for index in range(first, count, stride):
            last = min(index + stride, count)
            if trade:
                trade(index, last)
            else:
                self.advance(self.quarter_start(last - 1))
            self._saved.append(self._state.copy())
            progress(say("Simulating"), last / count)
            if until_breach and self["breach_ticks"]:
                return
        self.advance(len(self.record.values))

    def replay(self, start: int, end: int) -> Iterator[tuple[int, NDArray[np.void]]]:
        """Each tick from `start` to `end`, in blocks with their first tick."""
        saved = bisect_right(self._saved, start, key=lambda state: state["tick"].item())
        state, quarters = self._saved[saved - 1].copy(), self.quarters.copy()
        self._step(state, quarters, start)
        for first in range(start, end, _TICKS_AT_ONCE):
            trace = np.zeros(min(_TICKS_AT_ONCE, end - first), kernel.TRACE)
            self._step(state, quarters, first + len(trace), trace=trace)
            yield first, trace

    def trace(self, start: int = 0, end: int | None = None) -> NDArray[np.void]:
        blocks = self.replay(start, len(self.record.values) if end is None else end)
        return np.concatenate([trace for _, trace in blocks])


def is_managed(battery: Battery | FrrBattery, strategy: Strategy | None) -> bool:
    return strategy is not None or battery.management.strategy != "none"


def run_fcr(
    battery: Battery,
    course: Course,
    strategy: Strategy | None,
    name: str = "record",
    *,
    trade_from: int = 0,
    until_breach: bool = False,
    progress: Progress = no_progress,
) -> Run:
    plant = fcr_plant(battery, course.rules, course.record)
    run = Run(plant, course.record, course.alerts, battery.initial_soc)
    trade = None
    if strategy is not None:
        trade = asking(strategy, run, battery, name)
    elif is_managed(battery, None):
        expected = (
            np.zeros(len(run.quarters)) if plant.full_trades else course.expected_drain(battery)
        )

        def trade(first: int, last: int) -> None:
            run.trade_on_forecast(expected, first, last)

    run.play(trade, trade_from=trade_from, until_breach=until_breach, progress=progress)
    return run


def asking(
    strategy: Strategy, run: Run, battery: Battery | FrrBattery, name: str
) -> Callable[[int, int], None]:
    plant, record = run.plant, run.record
    decisions = 0

    def trade(first: int, last: int) -> None:
        nonlocal decisions
        for index in range(first, last):
            start = run.quarter_start(index)
            now = start - plant.lead_ticks
            run.advance(now)
            state = RechargeState(
                run=name,
                decision=decisions,
                now=instant(record.time_ms(now)),
                start=instant(record.time_ms(start)),
                battery=battery,
                soc=run["stored"] / plant.energy,
                pending_mwh=float(kernel.pending_energy(plant, run.quarters, now, index)),
                max_sell_mw=plant.most_sold,
                max_buy_mw=plant.most_bought,
                _past=record.values[:now],
                _tick_ms=record.tick_ms,
            )
            run.quarters["trade"][index], is_cut = ask(strategy, state, plant)
            run.limited_trades += is_cut
            decisions += 1

    return trade
