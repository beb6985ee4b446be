"""The rules for limited energy reservoirs."""

from dataclasses import dataclass
from typing import Literal

from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_PQ, DE_PQ


@dataclass(frozen=True, kw_only=True)
class StorageRules(Rules):
    """FCR from a limited reservoir. A number that a country does not have is None."""

    country: Literal["ch", "de"]
    full_activation_mhz: Cited
    max_deadband_mhz: Cited
    alert_slow_mhz: Cited
    alert_slow_s: Cited
    alert_fast_mhz: Cited
    alert_fast_s: Cited
    alert_instant_mhz: Cited
    # Whether a deviation of exactly alert_slow_mhz counts, and whether exactly the duration does.
    alert_slow_edge_counts: bool
    alert_duration_edge_counts: bool
    alert_period_h: Cited
    recovery_h: Cited
    reserve_transition_s: Cited
    reserve_ends_in: Literal["thresholds", "operating range"]
    groups_need_reserve_mode: bool
    power_ratio: Cited
    power_ratio_waivable: bool
    max_fcr_mw: Cited
    min_pool_mw: Cited | None = None
    min_record_days: Cited | None = None
    max_overfulfilment: Cited | None = None
    deadband_use_allowed: bool = False
    worst_cases_bind: bool = False
    worst_case_approach_s: Cited
    # The German sizing: the deviations that it assumes, and the earlier activation's length.
    prior_activation_mhz: Cited | None = None
    prior_activation_h: Cited | None = None
    lag_activation_mhz: Cited | None = None
    range_clause: str
    management_clause: str
    availability_clause: str


_WORST_CASE_APPROACH_S = Cited(1800, "CH-PQ §6.6.1")

CH_STORAGE = StorageRules(
    edition=CH_PQ,
    zone="Europe/Zurich",
    country="ch",
    full_activation_mhz=Cited(200, "CH-PQ §6.3.4"),
    max_deadband_mhz=Cited(10, "CH-PQ §6.3.4"),
    alert_slow_mhz=Cited(50, "CH-PQ §6.5.2"),
    alert_slow_s=Cited(900, "CH-PQ §6.5.2"),
    alert_fast_mhz=Cited(100, "CH-PQ §6.5.2"),
    alert_fast_s=Cited(300, "CH-PQ §6.5.2"),
    alert_instant_mhz=Cited(200, "CH-PQ §6.5.2"),
    alert_slow_edge_counts=True,
    alert_duration_edge_counts=False,
    alert_period_h=Cited(0.25, "CH-PQ §6.5.2"),
    recovery_h=Cited(2, "CH-PQ §6.5.2"),
    reserve_transition_s=Cited(200, "CH-PQ §6.6.3"),
    reserve_ends_in="thresholds",
    groups_need_reserve_mode=True,
    power_ratio=Cited(1.25, "CH-PQ §6.6.2"),
    power_ratio_waivable=True,
    max_fcr_mw=Cited(150, "CH-PQ §3.2.2"),
    min_pool_mw=Cited(1, "CH-PQ §6.7"),
    min_record_days=Cited(365, "CH-PQ §6.6.1"),
    deadband_use_allowed=True,
    worst_cases_bind=True,
    worst_case_approach_s=_WORST_CASE_APPROACH_S,
    range_clause="CH-PQ §6.6.1",
    management_clause="CH-PQ §6.6.1",
    availability_clause="CH-PQ §6.5.2",
)

DE_STORAGE = StorageRules(
    edition=DE_PQ,
    zone="Europe/Berlin",
    country="de",
    full_activation_mhz=Cited(200, "DE-PQ §3.1.1"),
    max_deadband_mhz=Cited(10, "DE-PQ §3.1.4"),
    alert_slow_mhz=Cited(50, "DE-PQ §3.1.5"),
    alert_slow_s=Cited(900, "DE-PQ §3.1.5"),
    alert_fast_mhz=Cited(100, "DE-PQ §3.1.5"),
    alert_fast_s=Cited(300, "DE-PQ §3.1.5"),
    alert_instant_mhz=Cited(200, "DE-PQ §3.1.5"),
    alert_slow_edge_counts=False,
    alert_duration_edge_counts=True,
    alert_period_h=Cited(0.25, "DE-PQ §3.1.5"),
    recovery_h=Cited(2, "DE-PQ §3.1.5"),
    reserve_transition_s=Cited(300, "DE-PQ §3.1.5"),
    reserve_ends_in="operating range",
    groups_need_reserve_mode=False,
    power_ratio=Cited(1.25, "DE-PQ §3.1.5"),
    power_ratio_waivable=False,
    # The clause says 5 % of Continental Europe's FCR; CH-PQ §3.2.2 puts that share at 150 MW.
    max_fcr_mw=Cited(150, "DE-PQ §3.1.7"),
    max_overfulfilment=Cited(1.2, "DE-PQ §2.7.3"),
    worst_case_approach_s=_WORST_CASE_APPROACH_S,
    prior_activation_mhz=Cited(100, "DE-PQ §3.1.5"),
    prior_activation_h=Cited(0.25, "DE-PQ §3.1.5"),
    lag_activation_mhz=Cited(50, "DE-PQ §3.1.5"),
    range_clause="DE-PQ §3.1.5",
    management_clause="DE-PQ §2.7.3",
    availability_clause="DE-PQ §2.7.3",
)


@dataclass(frozen=True, kw_only=True)
class FrrStorageRules(Rules):
    """aFRR and mFRR from a limited reservoir."""

    marketable_energy_h: Cited
    prequalified_energy_h: Cited
    delivery_h: Cited


DE_FRR_STORAGE = FrrStorageRules(
    edition=DE_PQ,
    zone="Europe/Berlin",
    marketable_energy_h=Cited(1, "DE-PQ §2.7.1"),
    prequalified_energy_h=Cited(0.25, "DE-PQ §2.7.1"),
    delivery_h=Cited(4, "DE-PQ §2.7.3"),
)
