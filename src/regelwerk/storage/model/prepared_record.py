"""A frequency record made ready for any number of batteries."""

from collections.abc import Hashable

import numpy as np

from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._kernel import Floats
from regelwerk.storage.model._scans import activation_by_minute, counts, find_alerts
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.recharge._forecast import expected_drain
from regelwerk.tables.series.record import Record
from regelwerk.timegrid import QUARTER_MS, to_wall_clock

POSSIBLE_HZ = (45, 55)


def quarter_count(record: Record) -> int:
    """How many quarter-hours the record touches."""
    return -(-record.time_ms(len(record.values)) // QUARTER_MS) - record.start_ms // QUARTER_MS


class Course:
    """Holds what depends on the record and the rulebook alone: the alerts and the forecasts."""

    def __init__(self, record: Record, rules: StorageRules) -> None:
        self.record, self.rules = record, rules
        self.alerts = find_alerts(record.values, record.tick_ms, rules)
        self._forecasts: dict[Hashable, Floats] = {}

    def expected_drain(self, battery: Battery) -> Floats:
        """For each quarter-hour, the MWh that FCR is expected to take from its decision on."""
        key = (
            battery.deadband_mhz,
            battery.charge_efficiency,
            battery.discharge_efficiency,
            battery.direction,
            battery.management.lead_minutes,
        )
        if key not in self._forecasts:
            self._forecasts[key] = self._forecast_per_mw(battery)
        return self._forecasts[key] * battery.fcr_mw

    def _forecast_per_mw(self, battery: Battery) -> Floats:
        record, quarters = self.record, quarter_count(self.record)
        up, down = activation_by_minute(
            record.values,
            record.start_ms % QUARTER_MS // record.tick_ms,
            60_000 // record.tick_ms,
            15 * quarters,
            counts(battery.deadband_mhz),
            counts(self.rules.full_activation_mhz),
        )
        sign = {"both": 0, "up": 1, "down": -1}[battery.direction]
        drain = (sign >= 0) * up / battery.discharge_efficiency
        drain -= (sign <= 0) * down * battery.charge_efficiency
        starts = (record.start_ms // QUARTER_MS + np.arange(quarters, dtype=np.int64)) * QUARTER_MS
        local_minute = to_wall_clock(starts, self.rules.zone) // 60_000
        return expected_drain(drain / 60, local_minute, battery.management.lead_minutes, sign)
