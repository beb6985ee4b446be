"""A frequency record made ready for any number of batteries."""

from collections.abc import Callable, Hashable
from copy import copy
from typing import Self

import numpy as np

from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._kernel import Floats
from regelwerk.storage.model._scans import activation_by_minute, counts, find_alerts
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.recharge._forecast import forecast_terms, weighted
from regelwerk.tables.series.record import Record
from regelwerk.timegrid import QUARTER_MS, to_wall_clock

POSSIBLE_HZ = (45, 55)
SIGNS = {"both": 0, "up": 1, "down": -1}
_MOST_KEPT_BYTES = 64_000_000


def quarter_count(record: Record) -> int:
    """How many quarter-hours the record touches."""
    return -(-record.time_ms(len(record.values)) // QUARTER_MS) - record.start_ms // QUARTER_MS


def drain_by_minute(
    battery: Battery, rules: StorageRules, record: Record, first_ms: int, minutes: int
) -> Floats:
    """What FCR takes from the store in each minute from `first_ms`, in MWh per MW; NaN in a gap."""
    return _drain(battery, _activation(battery, rules, record, first_ms, minutes))


def _activation(
    battery: Battery, rules: StorageRules, record: Record, first_ms: int, minutes: int
) -> Floats:
    return activation_by_minute(
        record.values,
        (record.start_ms - first_ms) // record.tick_ms,
        60_000 // record.tick_ms,
        minutes,
        counts(battery.deadband_mhz),
        counts(rules.full_activation_mhz),
    )


def _drain(battery: Battery, activation: Floats) -> Floats:
    up, down = activation
    sign = SIGNS[battery.direction]
    drain: Floats = (sign >= 0) * up / battery.discharge_efficiency
    drain -= (sign <= 0) * down * battery.charge_efficiency
    return drain / 60


class Course:
    """Holds what depends on the record and the rulebook alone: the alerts and the forecasts."""

    def __init__(self, record: Record, rules: StorageRules) -> None:
        self.record, self.rules = record, rules
        self.alerts = find_alerts(record.values, record.tick_ms, rules)
        self._kept: dict[Hashable, Floats] = {}

    def under(self, rules: StorageRules) -> Self:
        """For a rule set with the same alerts and droop, so that the work is shared."""
        other = copy(self)
        other.rules = rules
        return other

    def expected_drain(self, battery: Battery) -> Floats:
        """For each quarter-hour, the MWh that FCR is expected to take from its decision on."""
        lead, sign = battery.management.lead_minutes, SIGNS[battery.direction]
        losses = (battery.charge_efficiency, battery.discharge_efficiency)
        per_mw = self._once(
            ("forecast", battery.deadband_mhz, losses, sign, lead),
            lambda: weighted(*self.forecast_terms(battery, quarter_count(self.record)), lead, sign),
        )
        return per_mw * battery.fcr_mw

    def forecast_terms(self, battery: Battery, quarters: int) -> tuple[Floats, Floats]:
        """The baseline and the terms for the record's first quarter-hours."""
        first = self.record.start_ms // QUARTER_MS
        activation = self._once(
            ("activation", battery.deadband_mhz, quarters),
            lambda: _activation(
                battery, self.rules, self.record, first * QUARTER_MS, 15 * quarters
            ),
        )
        starts = (first + np.arange(quarters, dtype=np.int64)) * QUARTER_MS
        local_minute = to_wall_clock(starts, self.rules.zone) // 60_000
        drain = _drain(battery, activation)
        return forecast_terms(drain, local_minute, battery.management.lead_minutes)

    def _once(self, key: Hashable, work: Callable[[], Floats]) -> Floats:
        """Only so much is kept, since every design of a sweep may need a forecast of its own."""
        found = self._kept.get(key)
        if found is None:
            found = work()
            if found.nbytes > _MOST_KEPT_BYTES:
                return found
            if sum(kept.nbytes for kept in (found, *self._kept.values())) > _MOST_KEPT_BYTES:
                self._kept.clear()
            self._kept[key] = found
        return found
