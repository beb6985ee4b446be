"""How the unclear clauses on the German tests are read, with the numbers in use."""

from regelwerk.language import say
from regelwerk.prequal import _readings as shared
from regelwerk.results import Reading
from regelwerk.rulebooks import ChannelRules, GermanTestRules

EVIDENCE = shared.evidence("DE-PQ §1.4, §2.3.2, §5.1")
NOISE = shared.noise("DE-PQ §2.3.4")
GAPS = shared.gaps("DE-PQ §2.3.2")
NO_TOLERANCE = shared.no_tolerance("DE-PQ §3.1.3, §3.1.6")
PHASES = Reading(
    "phases",
    "DE-PQ §2.3.2",
    say(
        "Reserve is the actual power minus the operating point. A phase starts with the first "
        "sample of a setpoint change; for FCR, of the frequency's, wherever the log has the test "
        "in it. The first phase is stationary throughout; if it alone is too short, the TSO "
        "decides."
    ),
)
ENERGY = Reading(
    "de-energy",
    "DE-PQ §2.7.4",
    say(
        "The energy of all activations in one direction adds up, each as far as it holds the "
        "marketable power. What flows back in between is taken off, and the count begins anew "
        "where the operating point moves. A last cycle that is longer or smaller than the others "
        "proves energy only, and may end with an empty store. Until then it must keep the "
        "acceptable band. The power counts from the reservations' level."
    ),
)
WIND = Reading(
    "wind",
    "DE-PQ §2.9.4",
    say(
        "The error is the possible injection plus the signed setpoint, less the actual "
        "injection. The operating test is the two calls of one size that lie closest together, "
        "with a reservation at each end. Other calls count for the accuracy alone."
    ),
)
TRIGGER = Reading(
    "trigger",
    "DE-PQ §3.1.3",
    say("The profiles of Figures 15 and 16 are not part of this program. The one supplied counts."),
)


def bands(rules: GermanTestRules) -> Reading:
    text = say(
        "Bands are a share of the prequalifiable power around the phase's own mean. In an FRR "
        "change period they run from the old mean to the new. The {share_allowed_pct:g} % are "
        "counted in each period of each phase; if only the count over all phases suffices, the "
        "TSO decides.",
        share_allowed_pct=rules.share_allowed_pct,
    )
    return Reading("bands", "DE-PQ §2.3.4", text)


def reached(rules: GermanTestRules) -> Reading:
    text = say(
        "The power is reached once the reserve has moved from the previous phase's mean by the "
        "prequalifiable power, less the {rounding_pct:g} % rounding error of §5.1. That holds "
        "for deactivation too. If noise alone may have reached it, or may have missed it, the "
        "TSO decides.",
        rounding_pct=rules.rounding_pct,
    )
    return Reading("reached", "DE-PQ §2.3.2", text)


def fcr_curve(rules: GermanTestRules) -> Reading:
    text = say(
        "The minimum curve holds from {response_s:g} s until the power is reached, less "
        "{rounding_pct:g} % for rounding, and the transient band from then on. The TSO may waive "
        "the start and the rise to {half_power_s:g} s, but not the curve from there on.",
        response_s=rules.response_s,
        rounding_pct=rules.rounding_pct,
        half_power_s=rules.half_power_s,
    )
    return Reading("fcr-curve", "DE-PQ §3.1.1", text)


def afrr_response(rules: GermanTestRules) -> Reading:
    text = say(
        "The response time ends when the reserve has left the previous mean for good, by more "
        "than {rounding_pct:g} % of the power and more than its noise. If only the literal last "
        "crossing is in time, the TSO decides. From {response_s:g} s into an activation, Table "
        "2's footnote narrows the band on the side of the old mean.",
        rounding_pct=rules.rounding_pct,
        response_s=rules.response_s,
    )
    return Reading("afrr-response", "DE-PQ §2.3.2", text)


def minute_means(rules: GermanTestRules) -> Reading:
    text = say(
        "Finer data is averaged into minutes that count from each setpoint change. The minute "
        "that holds the mark at {change_s:g} s belongs to the change period. If only the next "
        "minute reaches the power, the 10 s around that mark decide, or the last sample by then "
        "if the next 10 s bear it out.",
        change_s=rules.change_s,
    )
    return Reading("minute-means", "DE-PQ §2.3.2", text)


def renewal(rules: GermanTestRules) -> Reading:
    text = say(
        "A change counts with the lesser of the signal's step and the power's. Bands are a share "
        "of that, capped at the previous power. Only changes within {renewal_hours:g} hours "
        "without a gap count. The text lets the {renewal_constant_s:g} s of steady power lie at "
        "any time, but also says before and after; where that matters, the TSO decides.",
        renewal_hours=rules.renewal_hours,
        renewal_constant_s=rules.renewal_constant_s,
    )
    return Reading("renewal", "DE-PQ §2.4.3", text)


def channels(rules: ChannelRules, test: GermanTestRules) -> Reading:
    text = say(
        "The channels are those of the TSOs' settlement model of October 2021, without its "
        "widening at a product change. A shortfall within {rounding_pct:g} % of the largest "
        "setpoint is none. Under-delivery counts once more than {window_short_pct:g} % of the "
        "last {window_s:g} s fell short. Power beyond the channel by over {allowed_pct:g} % of "
        "the largest setpoint, for as long, is for the TSO to decide.",
        window_short_pct=rules.window_short_pct,
        window_s=rules.window_s,
        rounding_pct=test.rounding_pct,
        allowed_pct=test.allowed_pct,
    )
    return Reading("channels", "DE-PQ §2.10", text)


def operating_test(rules: GermanTestRules) -> list[Reading]:
    speed = fcr_curve if rules.fcr else minute_means if rules.judges_minute_means else afrr_response
    return [PHASES, bands(rules), reached(rules), speed(rules), NOISE, GAPS]
