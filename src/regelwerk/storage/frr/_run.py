"""A battery stepped through an FRR setpoint, and the energy that it keeps in hand."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.rulebooks import FrrStorageRules
from regelwerk.storage.model._kernel import NEVER, Floats, Plant
from regelwerk.storage.model._plant import following_plant
from regelwerk.storage.model._run import NO_ALERTS, Run, is_managed
from regelwerk.storage.model.battery import FrrBattery
from regelwerk.storage.model.formulas import SocRange
from regelwerk.storage.recharge._corridor import with_corridor, worst_rest
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.series.quality import Quality
from regelwerk.tables.series.record import MISSING, PER_UNIT, Record
from regelwerk.timegrid import QUARTER_MS


def held_hours(battery: FrrBattery, rules: FrrStorageRules) -> float:
    if battery.energy_market_minutes is None:
        return rules.marketable_energy_h
    return battery.energy_market_minutes / 60


def _full_call(sign: int, mw: float, battery: FrrBattery, rules: FrrStorageRules) -> Record:
    """Full activation that begins just after a trade was fixed."""
    size = min(math.ceil(mw * PER_UNIT), 2**31 - 1)
    values = np.full(round(rules.delivery_h * 3600), sign * size, np.int32)
    start_ms = -battery.management.lead_minutes * 60_000 % QUARTER_MS
    return Record(start_ms, 1000, 1000, values, Quality(samples=len(values)), dated=False)


@dataclass
class InHand:
    """How the energy in hand compares with what DE-PQ §2.7.2 requires."""

    least_spare_mwh: float = math.inf
    short_ticks: int = 0
    first_short: int = NEVER

    def add(self, first: int, spare: Floats) -> None:
        short = np.flatnonzero(spare < 0)
        self.least_spare_mwh = min(self.least_spare_mwh, float(spare.min()))
        self.short_ticks += len(short)
        if len(short) and self.first_short == NEVER:
            self.first_short = first + int(short[0])


@dataclass
class FrrRun:
    """`counted` is `credited` with ERRP proof, and else `physical`."""

    name: str
    run: Run
    hours: float
    errp_proof: bool
    physical: InHand = field(default_factory=InHand)
    credited: InHand = field(default_factory=InHand)

    @property
    def counted(self) -> InHand:
        return self.credited if self.errp_proof else self.physical

    def required(self, ticks: NDArray[Any]) -> tuple[Floats, Floats]:
        """The range of stored energy after these ticks, pro rata toward the end."""
        plant = self.run.plant
        hours = np.minimum(self.hours, (len(self.run.record.values) - 1 - ticks) * plant.tick_h)
        return plant.up * hours, plant.energy - plant.down * hours

    def spare(self, ticks: NDArray[Any], stored: Floats, credit: bool) -> Floats:
        plant, (low, high) = self.run.plant, self.required(ticks)
        sold = self._fixed_trades(ticks) if credit else np.zeros(len(ticks))
        above = stored - low - np.minimum(sold, 0) if plant.up else np.inf
        below = high - stored + np.maximum(sold, 0) if plant.down else np.inf
        spare: Floats = np.minimum(above, below)
        return np.where(abs(spare) <= plant.slack, 0, spare)

    def _fixed_trades(self, ticks: NDArray[Any]) -> Floats:
        """The MWh sold for the time to be held, as far as they are fixed after these ticks."""
        plant, trades = self.run.plant, self.run.quarters["trade"]
        edges = np.arange(len(trades) + 1) * plant.quarter_ticks - plant.first_tick
        sold = np.concatenate(([0], np.cumsum(trades))) * plant.quarter_ticks * plant.tick_h
        now = ticks + 1
        fixed = (now + plant.first_tick + plant.lead_ticks) // plant.quarter_ticks + 1
        until = np.minimum(edges[np.minimum(fixed, len(trades))], now + self.hours / plant.tick_h)
        until = np.minimum(until, len(self.run.record.values))
        return np.asarray(np.interp(until, edges, sold) - np.interp(now, edges, sold))


def as_share(record: Record, battery: FrrBattery, full_at_mw: float) -> Record:
    values = record.values
    own = np.where(values > 0, battery.marketable_pos_mw, battery.marketable_neg_mw)
    share = np.rint(np.clip(values / full_at_mw, -PER_UNIT, PER_UNIT) * own).astype(np.int32)
    return replace(record, values=np.where(values == MISSING, values, share))


def _plant(battery: FrrBattery, rules: FrrStorageRules, record: Record) -> Plant:
    hours, trading = held_hours(battery, rules), battery.management
    up, down = battery.marketable_pos_mw, battery.marketable_neg_mw
    allowed = SocRange(up * hours / battery.energy_mwh, 1 - down * hours / battery.energy_mwh)
    plant = following_plant(battery, trading, up, down, allowed, record)
    # `lean` keeps what a full call takes until a trade answers it.
    lag_h = (trading.lead_minutes + 15) / 60
    margins = ((up / battery.discharge_efficiency + battery.auxiliary_mw) * lag_h, down * lag_h)
    return with_corridor(plant, trading, margins, math.inf)


def play_calls(
    battery: FrrBattery, rules: FrrStorageRules, strategy: Strategy | None
) -> list[FrrRun]:
    """A full call in each direction sold, from the worst charge at which the store may rest."""
    calls = []
    for name, sign, mw in (
        ("upward", 1, battery.marketable_pos_mw),
        ("downward", -1, battery.marketable_neg_mw),
    ):
        if mw:
            record = _full_call(sign, mw, battery, rules)
            plant = _plant(battery, rules, record)
            rest = None if strategy else worst_rest(plant, sign > 0)
            stated = battery.initial_soc
            resting = plant.target / plant.energy if rest is None else rest
            start = stated if stated is not None and sign * (stated - resting) < 0 else rest
            calls.append(play_frr(battery, rules, record, name, strategy, start))
    return calls


def play_frr(
    battery: FrrBattery,
    rules: FrrStorageRules,
    record: Record,
    name: str,
    strategy: Strategy | None,
    initial_soc: float | None,
) -> FrrRun:
    run = Run(_plant(battery, rules, record), record, NO_ALERTS, initial_soc)
    if strategy is not None:
        run.trade_by(strategy, battery, name)
    elif is_managed(battery, None):
        run.trade_on_forecast(np.zeros(len(run.quarters)))
    run.play()
    played = FrrRun(name, run, held_hours(battery, rules), battery.management.errp_proof)
    for first, trace in run.replay(0, len(record.values)):
        ticks = first + np.arange(len(trace))
        played.physical.add(first, played.spare(ticks, trace["stored"], credit=False))
        played.credited.add(first, played.spare(ticks, trace["stored"], credit=True))
    return played
