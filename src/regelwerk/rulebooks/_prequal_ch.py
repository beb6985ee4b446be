"""The Swiss rules for test recordings."""

from dataclasses import dataclass

from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import CH_PQ
from regelwerk.rulebooks.storage import CH_MIN_FCR_POOL_MW, CH_STORAGE


@dataclass(frozen=True, kw_only=True)
class SwissFcrRules(Rules):
    """The tests of CH-PQ §7."""

    full_activation_mhz: Cited
    max_deadband_mhz: Cited
    ramp_s: Cited
    start_s: Cited
    half_power_s: Cited
    full_power_s: Cited
    resolution_s: Cited
    signal_precision_mhz: Cited
    transducer_pct: Cited
    staircase_step_mhz: Cited
    staircase_dwell_s: Cited
    event_resolution_s: Cited
    event_mhz: Cited
    alert_period_h: Cited
    max_fcr_mw: Cited
    min_pool_mw: Cited


CH_FCR_TEST = SwissFcrRules(
    edition=CH_PQ,
    zone="Europe/Zurich",
    full_activation_mhz=Cited(CH_STORAGE.full_activation_mhz, "CH-PQ §7.1"),
    max_deadband_mhz=Cited(CH_STORAGE.max_deadband_mhz, "CH-PQ §7.1.3.1"),
    ramp_s=Cited(10, "CH-PQ §7.1"),
    start_s=Cited(2, "CH-PQ §6.4"),
    half_power_s=Cited(15, "CH-PQ §6.4"),
    full_power_s=Cited(30, "CH-PQ §6.4"),
    resolution_s=Cited(0.1, "CH-PQ §7.1.1"),
    signal_precision_mhz=Cited(5, "CH-PQ §7.1.1"),
    transducer_pct=Cited(0.5, "CH-PQ §7.1.1"),
    staircase_step_mhz=Cited(5, "CH-PQ §7.1.3.1"),
    staircase_dwell_s=Cited(60, "CH-PQ §7.1.3.1"),
    event_resolution_s=Cited(2, "CH-PQ §7.3.1"),
    event_mhz=Cited(50, "CH-PQ §7.3.1"),
    alert_period_h=CH_STORAGE.alert_period_h,
    max_fcr_mw=CH_STORAGE.max_fcr_mw,
    min_pool_mw=CH_MIN_FCR_POOL_MW,
)


@dataclass(frozen=True, kw_only=True)
class SwissAfrrRules(Rules):
    """The test of CH-PQ §9."""

    gradient_pct_per_s: Cited
    early_s: Cited
    late_s: Cited
    amplitude_pct: Cited
    exceedance_pct: Cited
    tested_share_pct: Cited
    resolution_s: Cited
    advised_resolution_s: Cited
    min_pool_mw: Cited


CH_AFRR_TEST = SwissAfrrRules(
    edition=CH_PQ,
    zone="Europe/Zurich",
    gradient_pct_per_s=Cited(0.5, "CH-PQ §8.1"),
    early_s=Cited(10, "CH-PQ §9.3.4"),
    late_s=Cited(20, "CH-PQ §9.3.4"),
    amplitude_pct=Cited(5, "CH-PQ §9.3.4"),
    exceedance_pct=Cited(1, "CH-PQ §9.3.4"),
    tested_share_pct=Cited(60, "CH-PQ §9.3"),
    resolution_s=Cited(10, "CH-PQ §9.3.5"),
    advised_resolution_s=Cited(2, "CH-PQ §9.3.5"),
    min_pool_mw=Cited(5, "CH-PQ §8.8"),
)


@dataclass(frozen=True, kw_only=True)
class SwissMfrrRules(Rules):
    """A test activation of mFRR or RR."""

    ramp_s: Cited
    min_pool_mw: Cited


CH_MFRR_TEST = SwissMfrrRules(
    edition=CH_PQ,
    zone="Europe/Zurich",
    ramp_s=Cited(600, "CH-PQ §10.3"),
    min_pool_mw=Cited(5, "CH-PQ §10.6"),
)
