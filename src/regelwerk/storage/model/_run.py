"""One plant stepped through one record."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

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
_FEWEST_TOGETHER = 6  # fewer designs are quicker one by one, since idle lanes cost as much


class _OwnStrategy(NamedTuple):
    strategy: Strategy
    battery: Battery | FrrBattery
    run_name: str
    first: int  # the first quarter-hour that it decides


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
        self._expected_drain = _NO_DECISIONS
        self._own: _OwnStrategy | None = None
        self._state["undecided"] = len(self.quarters)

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

    def trade_on_forecast(self, expected_drain: Floats, start: int = 0) -> None:
        """Let the built-in strategy fix every trade that falls due from the tick `start` on."""
        self._expected_drain, self._state["undecided"] = expected_drain, self._first_decided(start)

    def trade_by(
        self, strategy: Strategy, battery: Battery | FrrBattery, name: str, start: int = 0
    ) -> None:
        """Let a user's strategy do so."""
        self._own = _OwnStrategy(strategy, battery, name, self._first_decided(start))
        self._state["undecided"] = self._own.first

    def _first_decided(self, start: int) -> int:
        plant = self.plant
        return -(-(start + plant.first_tick + plant.lead_ticks) // plant.quarter_ticks)

    def play(self, *, until_breach: bool = False, progress: Progress = no_progress) -> None:
        for end in self._stages():
            if self._own:
                self._ask(self._own, end)
            self._step(self._state, self.quarters, end, self._expected_drain)
            self._saved.append(self._state.copy())
            progress(say("Simulating"), end / len(self.record.values))
            if until_breach and self["breach_ticks"]:
                return

    @staticmethod
    def play_together(runs: Sequence["Run"]) -> None:
        """Play runs of the built-in strategies on one record, side by side where that pays."""
        for first in range(0, len(runs), kernel.LANES):
            group = runs[first : first + kernel.LANES]
            if len(group) >= _FEWEST_TOGETHER and len(group[0].record.values) > _TICKS_AT_ONCE:
                Run._play_in_lanes(group)
            else:
                for run in group:
                    run.play()

    @staticmethod
    def _play_in_lanes(runs: Sequence["Run"]) -> None:
        lead = runs[0]
        plants = np.array([tuple(run.plant) for run in runs], kernel.PLANT)
        states = np.concatenate([run._state for run in runs], dtype=kernel.STATE)
        quarters = np.empty((len(runs), len(lead.quarters)), kernel.QUARTER)
        expected = np.zeros(quarters.shape)
        for lane, run in enumerate(runs):
            quarters[lane] = run.quarters
            expected[lane, : len(run._expected_drain)] = run._expected_drain
            run._state, run.quarters = states[lane : lane + 1], quarters[lane]
            run._expected_drain = _NO_DECISIONS
        course = (lead.record.values, lead.alerts, quarters, expected)
        room = (NO_TRACE, lead._scratch, kernel.lanes_for(plants))
        for end in lead._stages():
            kernel.advance_together(plants, states, *course, end, *room)
            for run in runs:
                run._saved.append(run._state.copy())

    def _stages(self) -> list[int]:
        """The ticks at which the state is saved. All but the last end a quarter-hour."""
        width, ticks = self.plant.quarter_ticks, len(self.record.values)
        stride = max(1, _TICKS_AT_ONCE // width) * width
        return [*range(stride - self.plant.first_tick, ticks, stride), ticks]

    def _ask(self, own: "_OwnStrategy", end: int) -> None:
        """Fix each trade that falls due until `end`."""
        plant, record = self.plant, self.record
        for index in range(self["undecided"], len(self.quarters)):
            now = kernel.decision_tick(plant, index)
            if now > end:
                return
            self._step(self._state, self.quarters, now)
            state = RechargeState(
                run=own.run_name,
                decision=index - own.first,
                now=instant(record.time_ms(now)),
                start=instant(record.time_ms(self.quarter_start(index))),
                battery=own.battery,
                soc=self["stored"] / plant.energy,
                pending_mwh=float(kernel.pending_energy(plant, self.quarters, now, index)),
                max_sell_mw=plant.most_sold,
                max_buy_mw=plant.most_bought,
                _past=record.values[:now],
                _tick_ms=record.tick_ms,
            )
            self.quarters["trade"][index], is_cut = ask(own.strategy, state, plant)
            self.limited_trades += is_cut
            self._state["undecided"] = index + 1

    def _step(
        self,
        state: NDArray[np.void],
        quarters: NDArray[np.void],
        end: int,
        expected_drain: Floats = _NO_DECISIONS,
        trace: NDArray[np.void] = NO_TRACE,
    ) -> None:
        course = (self.record.values, self.alerts, quarters, expected_drain)
        # Other integer types would each be compiled anew.
        kernel.advance(self.plant, state, *course, int(end), trace, self._scratch)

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


def ready_for_fcr(
    battery: Battery,
    course: Course,
    strategy: Strategy | None = None,
    name: str = "record",
    trade_from: int = 0,
) -> Run:
    """A run that is yet to be played. No trade is fixed before the tick `trade_from`."""
    plant = fcr_plant(battery, course.rules, course.record)
    run = Run(plant, course.record, course.alerts, battery.initial_soc)
    if strategy is not None:
        run.trade_by(strategy, battery, name, trade_from)
    elif plant.full_trades:
        run.trade_on_forecast(np.zeros(len(run.quarters)), trade_from)
    elif is_managed(battery, None):
        run.trade_on_forecast(course.expected_drain(battery), trade_from)
    return run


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
    run = ready_for_fcr(battery, course, strategy, name, trade_from)
    run.play(until_breach=until_breach, progress=progress)
    return run
