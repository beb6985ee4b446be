"""The German rules for test recordings."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.rulebooks.cited import Cited, Rules
from regelwerk.rulebooks.editions import DE_PQ
from regelwerk.rulebooks.storage import DE_STORAGE

_CYCLES = Cited(2, "DE-PQ §2.3.1")
_COARSEST_STEP_MW = Cited(1, "DE-PQ §5.1")
# A value that is sent on change is renewed at least this often.
RENEWED_S = Cited(60, "DE-PQ §5.1")


class FcrNumbers(NamedTuple):
    """The numbers that only FCR's tests have."""

    start_s: Cited
    half_power_s: Cited
    transient_until_s: Cited
    transient_allowed_pct: Cited
    transient_acceptable_pct: Cited
    overfulfilment_pct: Cited
    max_unit_mw: Cited
    trial_hours: Cited
    trial_share: Cited


@dataclass(frozen=True, kw_only=True)
class GermanTestRules(Rules):
    """One product's tests. Shares and bands are in percent; a number it does not have is None."""

    product: Literal["FCR", "aFRR", "mFRR"]
    change_s: Cited
    stationary_s: Cited
    allowed_pct: Cited
    acceptable_pct: Cited
    resolution_s: Cited
    response_s: Cited | None = None
    transient_until_s: Cited | None = None
    transient_allowed_pct: Cited | None = None
    transient_acceptable_pct: Cited | None = None
    overfulfilment_pct: Cited | None = None
    half_power_s: Cited | None = None
    max_unit_mw: Cited | None = None
    share_allowed_pct: Cited
    rounding_pct: Cited
    max_age_months: Cited
    notice_mw: Cited
    full_activation_mhz: Cited
    frequency_precision_mhz: Cited
    renewal_hours: Cited
    renewal_lead_in_s: Cited
    renewal_follow_up_s: Cited
    renewal_constant_s: Cited
    renewal_channel_pct: Cited
    renewal_level_pct: Cited
    renewal_confirms_pct: Cited
    wind_least_output_pct: Cited
    wind_values: Cited
    wind_bias_pct: Cited
    trial_hours: Cited | None = None
    trial_share: Cited | None = None
    control_test_hours: Cited | None = None
    cycles: Cited = _CYCLES
    coarsest_step_mw: Cited = _COARSEST_STEP_MW

    @property
    def fcr(self) -> FcrNumbers | None:
        """For the product that follows the frequency, and rises along a curve (DE-PQ §3.1.1)."""
        if self.product != "FCR":
            return None
        return FcrNumbers(
            _stated(self.response_s),
            _stated(self.half_power_s),
            _stated(self.transient_until_s),
            _stated(self.transient_allowed_pct),
            _stated(self.transient_acceptable_pct),
            _stated(self.overfulfilment_pct),
            _stated(self.max_unit_mw),
            _stated(self.trial_hours),
            _stated(self.trial_share),
        )

    @property
    def settling_s(self) -> Cited:
        """From a change of the setpoint to the start of the stationary period."""
        return self.fcr.transient_until_s if self.fcr else self.change_s

    @property
    def judges_minute_means(self) -> bool:
        """DE-PQ §2.3.2. Such a product has no response time."""
        return self.product == "mFRR"

    @property
    def carries_over_to_mfrr(self) -> bool:
        """Whether a passed operating test counts for mFRR too."""
        return self.product == "aFRR"


def _stated(number: Cited | None) -> Cited:
    if number is None:
        raise InputError(say("the rules for FCR lack a number that its tests need"))
    return number


_TO_ALL: dict[str, Any] = {
    "edition": DE_PQ,
    "zone": "Europe/Berlin",
    "share_allowed_pct": Cited(95, "DE-PQ §2.3.4"),
    "rounding_pct": Cited(1, "DE-PQ §5.1"),
    "max_age_months": Cited(12, "DE-PQ §1.9"),
    "notice_mw": Cited(150, "DE-PQ §2.3"),
    "full_activation_mhz": Cited(DE_STORAGE.full_activation_mhz, "DE-PQ §2.3.2"),
    "frequency_precision_mhz": DE_STORAGE.max_deadband_mhz,
    "renewal_hours": Cited(4, "DE-PQ §2.4.2"),
    "renewal_lead_in_s": Cited(30, "DE-PQ §2.4.3"),
    "renewal_follow_up_s": Cited(90, "DE-PQ §2.4.3"),
    "renewal_constant_s": Cited(600, "DE-PQ §2.4.3"),
    "renewal_channel_pct": Cited(5, "DE-PQ §2.4.3"),
    "renewal_level_pct": Cited(50, "DE-PQ §2.4.3"),
    "renewal_confirms_pct": Cited(98, "DE-PQ §2.4.1"),
    "wind_least_output_pct": Cited(10, "DE-PQ §2.9.4"),
    "wind_values": Cited(10_000, "DE-PQ §2.9.4"),
    "wind_bias_pct": Cited(1, "DE-PQ §2.9.4"),
}

DE_FCR_TEST = GermanTestRules(
    **_TO_ALL,
    product="FCR",
    change_s=Cited(30, "DE-PQ §2.3.2"),
    stationary_s=Cited(810, "DE-PQ §2.3.2"),
    allowed_pct=Cited(10, "DE-PQ §2.3.4"),
    acceptable_pct=Cited(20, "DE-PQ §2.3.4"),
    resolution_s=Cited(4, "DE-PQ §2.3.2"),
    response_s=Cited(2, "DE-PQ §3.1.1"),
    transient_until_s=Cited(90, "DE-PQ §2.3.2"),
    transient_allowed_pct=Cited(20, "DE-PQ §2.3.4"),
    transient_acceptable_pct=Cited(30, "DE-PQ §2.3.4"),
    overfulfilment_pct=Cited(30, "DE-PQ §2.3.4"),
    half_power_s=Cited(15, "DE-PQ §3.1.1"),
    max_unit_mw=DE_STORAGE.max_fcr_mw,
    trial_hours=Cited(4, "DE-PQ §3.1.6"),
    trial_share=Cited(2 / 3, "DE-PQ §3.1.6"),
)
DE_AFRR_TEST = GermanTestRules(
    **_TO_ALL,
    product="aFRR",
    change_s=Cited(300, "DE-PQ §2.3.2"),
    stationary_s=Cited(600, "DE-PQ §2.3.2"),
    allowed_pct=Cited(5, "DE-PQ §2.3.4"),
    acceptable_pct=Cited(10, "DE-PQ §2.3.4"),
    resolution_s=Cited(4, "DE-PQ §2.3.2"),
    response_s=Cited(30, "DE-PQ §2.3.2"),
    control_test_hours=Cited(1, "DE-PQ §2.10"),
)
DE_MFRR_TEST = GermanTestRules(
    **_TO_ALL,
    product="mFRR",
    change_s=Cited(750, "DE-PQ §2.3.2"),
    stationary_s=Cited(600, "DE-PQ §2.3.2"),
    allowed_pct=Cited(10, "DE-PQ §2.3.4"),
    acceptable_pct=Cited(20, "DE-PQ §2.3.4"),
    resolution_s=Cited(60, "DE-PQ §2.3.2"),
)


@dataclass(frozen=True, kw_only=True)
class ChannelRules(Rules):
    """The aFRR settlement's channels, which DE-PQ §2.10 refers to but does not define."""

    reaction_s: Cited
    ramp_s: Cited
    least_ramp_mw: Cited
    tolerance_pct: Cited
    window_s: Cited
    window_short_pct: Cited


_MODEL = say("aFRR settlement model, October 2021")

DE_AFRR_CHANNEL = ChannelRules(
    edition=DE_PQ,
    zone="Europe/Berlin",
    reaction_s=Cited(31, _MODEL),
    ramp_s=Cited(270, _MODEL),
    least_ramp_mw=Cited(1, _MODEL),
    tolerance_pct=Cited(5, _MODEL),
    window_s=Cited(300, _MODEL),
    window_short_pct=Cited(5, _MODEL),
)
