"""The rulebooks' formulas for a reservoir that provides FCR."""

from typing import NamedTuple

from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model.battery import Battery


class SocRange(NamedTuple):
    low: float
    high: float


def _leaving(hours: float, battery: Battery) -> SocRange:
    """The range that leaves `hours` of full activation in each direction that is sold."""
    reserve = battery.fcr_mw * hours / battery.energy_mwh
    return SocRange(
        low=0 if battery.direction == "down" else reserve,
        high=1 if battery.direction == "up" else 1 - reserve,
    )


def operating_range(battery: Battery, rules: StorageRules) -> SocRange:
    """CH-PQ §6.6.1, eq. 2-3; DE-PQ §3.1.5, eq. 3.7-3.8."""
    return _leaving(rules.range_hours, battery)


def reserve_thresholds(battery: Battery, rules: StorageRules) -> SocRange:
    """Where reserve mode begins (CH-PQ §6.6.3, eq. 4-5; DE-PQ §3.1.5, eq. 3.10-3.11)."""
    return _leaving(rules.reserve_transition_s / 3600, battery)


def needs_reserve_mode(battery: Battery, rules: StorageRules) -> bool:
    return rules.groups_need_reserve_mode or not battery.group


class EnergySizing(NamedTuple):
    """The four parts of DE-PQ §3.1.5, in MWh. Switzerland has only the first."""

    alert: float
    previous_activation: float = 0
    lag: float = 0
    reserve_mode: float = 0

    @property
    def total(self) -> float:
        return self.alert + max(self.previous_activation, self.lag) + self.reserve_mode


def energy_sizing(
    battery: Battery, rules: StorageRules, lag_minutes: float | None = None
) -> EnergySizing:
    """The static minimum. The lag defaults to the one stated, or else to the lead time."""
    sold_mw = battery.fcr_mw * (2 if battery.direction == "both" else 1)
    alert = sold_mw * rules.alert_period_h
    if lag_minutes is None:
        lag_minutes = battery.management.lag_minutes or battery.management.lead_minutes
    per_mhz = sold_mw / rules.full_activation_mhz
    return EnergySizing(
        alert,
        per_mhz * (rules.prior_activation_mhz or 0) * (rules.prior_activation_h or 0),
        per_mhz * (rules.lag_activation_mhz or 0) * lag_minutes / 60,
        sold_mw * (rules.reserve_sizing_share or 0) * rules.reserve_transition_s / 3600,
    )
