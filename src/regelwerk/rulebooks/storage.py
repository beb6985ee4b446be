"""The rules for limited energy reservoirs."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from regelwerk.language import say
from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_PQ, DE_PQ, DE_PQ_1_06


@dataclass(frozen=True, kw_only=True)
class StorageRules(Rules):
    """FCR from a limited reservoir. A number that a rulebook does not have is None.

    Examples
    --------
    >>> float(DE_STORAGE.override(recovery_h=3).recovery_h)
    3.0
    """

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
    # What the prose says against the rulebook's own formulas and examples.
    prose_joins_alert_criteria: bool = False
    prose_alert_minutes: int | None = None
    alert_period_h: Cited
    # The hours of full FCR between the operating range and each end of the store.
    range_margin_h: Cited
    range_follows_alert_period: bool = True
    range_has_one_sided_form: bool
    # A store that lasts this long without recharge is not limited.
    unlimited_h: Cited | None = None
    recovery_h: Cited
    reserve_transition_s: Cited
    reserve_ends_in: Literal["thresholds", "operating range"]
    groups_need_reserve_mode: bool
    transition_may_exhaust: bool
    power_ratio: Cited
    power_ratio_waivable: bool
    max_fcr_mw: Cited
    max_fcr_binds_groups: bool
    min_pool_mw: Cited | None = None
    min_record_days: Cited
    record_advice: str
    max_overfulfilment: Cited | None = None
    deadband_use_allowed: bool = False
    worst_cases_bind: bool = False
    worst_case_approach_s: Cited
    # The German sizing: the deviations that it assumes, and the earlier activation's length.
    prior_activation_mhz: Cited | None = None
    prior_activation_h: Cited | None = None
    lag_activation_mhz: Cited | None = None
    # The share of full FCR that the sizing allows for during the transition to reserve mode.
    reserve_sizing_share: Cited | None = None
    run_on_clause: str | None = None
    range_clause: str
    management_clause: str
    availability_clause: str

    @property
    def range_hours(self) -> float:
        """The range's margin. Unless it was overridden itself, it moves with the alert period."""
        if not self.range_follows_alert_period:
            return self.range_margin_h
        return self.alert_period_h + (self.range_margin_h - self.alert_period_h.default)

    def override(self, /, **values: float) -> Self:
        """A copy with other numbers. Every result made with it lists them."""
        changed = super().override(**values)
        if "range_margin_h" in values:
            return replace(changed, range_follows_alert_period=False)
        return changed

    def in_newest_edition(self) -> "StorageRules | None":
        """The rule set of the newest edition known, if that is another, with the same overrides."""
        later = _NEWEST.get(self.edition)
        return later and later.override(**{own.name: own.value for own in self.overrides})


CH_MIN_FCR_POOL_MW = Cited(1, "CH-PQ §6.7")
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
    range_margin_h=Cited(0.25, "CH-PQ §6.6.1"),
    range_has_one_sided_form=False,
    recovery_h=Cited(2, "CH-PQ §6.5.2"),
    reserve_transition_s=Cited(200, "CH-PQ §6.6.3"),
    reserve_ends_in="thresholds",
    groups_need_reserve_mode=True,
    transition_may_exhaust=True,
    power_ratio=Cited(1.25, "CH-PQ §6.6.2"),
    power_ratio_waivable=True,
    max_fcr_mw=Cited(150, "CH-PQ §3.2.2"),
    max_fcr_binds_groups=True,
    min_pool_mw=CH_MIN_FCR_POOL_MW,
    min_record_days=Cited(365, "CH-PQ §6.6.1"),
    record_advice=say("Simulate one to two years of measured frequency."),
    deadband_use_allowed=True,
    worst_cases_bind=True,
    worst_case_approach_s=Cited(1800, "CH-PQ §6.6.1"),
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
    prose_joins_alert_criteria=True,
    prose_alert_minutes=30,
    alert_period_h=Cited(0.25, "DE-PQ §3.1.5"),
    range_margin_h=Cited(0.25, "DE-PQ §3.1.5"),
    range_has_one_sided_form=True,
    unlimited_h=Cited(2, "DE-PQ §2.7"),
    recovery_h=Cited(2, "DE-PQ §3.1.5"),
    reserve_transition_s=Cited(300, "DE-PQ §3.1.5"),
    reserve_ends_in="operating range",
    groups_need_reserve_mode=False,
    transition_may_exhaust=False,
    power_ratio=Cited(1.25, "DE-PQ §3.1.5"),
    power_ratio_waivable=False,
    # The clause says 5 % of Continental Europe's FCR; CH-PQ §3.2.2 puts that share at 150 MW.
    max_fcr_mw=Cited(150, "DE-PQ §3.1.7"),
    max_fcr_binds_groups=False,
    # The TSOs supply one month, and the shortest month has this many days.
    min_record_days=Cited(28, "DE-PQ §3.1.5"),
    record_advice=say("Simulate at least the month that the TSOs supply, January 2019."),
    max_overfulfilment=Cited(1.2, "DE-PQ §2.7.3"),
    # The lag in the clause's example of sizing.
    worst_case_approach_s=Cited(1800, "DE-PQ §3.1.5"),
    prior_activation_mhz=Cited(100, "DE-PQ §3.1.5"),
    prior_activation_h=Cited(0.25, "DE-PQ §3.1.5"),
    lag_activation_mhz=Cited(50, "DE-PQ §3.1.5"),
    reserve_sizing_share=Cited(0.5, "DE-PQ §3.1.5"),
    run_on_clause="DE-PQ §3.1.2",
    range_clause="DE-PQ §3.1.5",
    management_clause="DE-PQ §2.7.3",
    availability_clause="DE-PQ §2.7.3",
)

# As reported: (1/2 + 1/4 + 1/6) h for each MW, and a range 1/3 h from each end.
_REPORTED_CLAUSE = "DE-PQ 1.06 §3.1.6"
DE_STORAGE_1_06 = replace(
    DE_STORAGE,
    edition=DE_PQ_1_06,
    range_margin_h=Cited(1 / 3, _REPORTED_CLAUSE),
    reserve_sizing_share=Cited(1, _REPORTED_CLAUSE),
    range_clause=_REPORTED_CLAUSE,
)
# The oldest first. `--edition` offers these.
DE_STORAGE_EDITIONS = {str(own.edition.name): own for own in (DE_STORAGE, DE_STORAGE_1_06)}
_NEWEST = {DE_PQ: [*DE_STORAGE_EDITIONS.values()][-1]}


@dataclass(frozen=True, kw_only=True)
class FrrStorageRules(Rules):
    """aFRR and mFRR from a limited reservoir.

    Examples
    --------
    >>> DE_FRR_STORAGE.delivery_h.clause
    'DE-PQ §2.7.3'
    """

    marketable_energy_h: Cited
    prequalified_energy_h: Cited
    delivery_h: Cited
    limited_clause: str
    range_clause: str


DE_FRR_STORAGE = FrrStorageRules(
    edition=DE_PQ,
    zone="Europe/Berlin",
    marketable_energy_h=Cited(1, "DE-PQ §2.7.1"),
    prequalified_energy_h=Cited(0.25, "DE-PQ §2.7.1"),
    delivery_h=Cited(4, "DE-PQ §2.7.3"),
    limited_clause="DE-PQ §2.7",
    range_clause="DE-PQ §2.7.2",
)
