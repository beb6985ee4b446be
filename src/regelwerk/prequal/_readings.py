"""How the unclear clauses on tests are read."""

from regelwerk.results import Reading
from regelwerk.rulebooks import Rules

_TEXTS = {
    "evidence": (
        "DE-PQ §1.4, §2.3.2, §5.1; CH-PQ §7.1.1",
        "A pass needs evidence that the plant did it. The TSO decides on a log whose power is "
        "interpolated, held or coarsely rounded, or whose columns contradict or copy each other. "
        "An estimate passes if its whole plausible range keeps the limit, and fails if none of it "
        "does.",
    ),
    "phases": (
        "DE-PQ §2.3.2",
        "Reserve is the actual power minus the operating point. A phase starts with the first "
        "sample of a setpoint change; for FCR, of the frequency's, wherever the log has the test "
        "in it. The first phase is stationary throughout; if it alone is too short, the TSO "
        "decides.",
    ),
    "bands": (
        "DE-PQ §2.3.4",
        "Bands are a share of the prequalifiable power around the phase's own mean. In an FRR "
        "change period they run from the old mean to the new. The {rules.share_allowed_pct:g} % "
        "are counted in each period of each phase; if only the count over all phases suffices, "
        "the TSO decides.",
    ),
    "reached": (
        "DE-PQ §2.3.2",
        "The power is reached once the reserve has moved from the previous phase's mean by the "
        "prequalifiable power, less the {rules.rounding_pct:g} % rounding error of §5.1. That "
        "holds for deactivation too. If noise alone may have reached it, or may have missed it, "
        "the TSO decides.",
    ),
    "fcr-curve": (
        "DE-PQ §3.1.1",
        "The minimum curve holds from {rules.response_s:g} s until the power is reached, less "
        "{rules.rounding_pct:g} % for rounding, and the transient band from then on. The TSO may "
        "waive the start and the rise to {rules.half_power_s:g} s, but not the curve from there "
        "on.",
    ),
    "afrr-response": (
        "DE-PQ §2.3.2",
        "The response time ends when the reserve has left the previous mean for good, by more "
        "than {rules.rounding_pct:g} % of the power and more than its noise. If only the literal "
        "last crossing is in time, the TSO decides. From {rules.response_s:g} s into an "
        "activation, Table 2's footnote narrows the band on the side of the old mean.",
    ),
    "minute-means": (
        "DE-PQ §2.3.2",
        "Finer data is averaged into minutes that count from each setpoint change. The minute "
        "that holds the mark at {rules.change_s:g} s belongs to the change period. If only the "
        "next minute reaches the power, the 10 s around that mark decide, or the last sample by "
        "then if the next 10 s bear it out.",
    ),
    "noise": (
        "DE-PQ §2.3.4, CH-PQ §7.2",
        "A single value that misses a curve by no more than three standard deviations of the "
        "stationary noise, and stays within the allowed band (10 % in Switzerland), gives a "
        "warning. If such a miss lasts 3 s, the TSO decides.",
    ),
    "gaps": (
        "DE-PQ §2.3.2, CH-PQ §9.3.5",
        "Nothing is interpolated. A lost sample or two are passed over; a longer pause may hide a "
        "breach, so the TSO decides. So it does if the plant is in time only thanks to samples "
        "lost at a change.",
    ),
    "de-energy": (
        "DE-PQ §2.7.4",
        "The energy of all activations in one direction adds up, each as far as it holds the "
        "marketable power. What flows back in between is taken off, and the count begins anew "
        "where the operating point moves. A last cycle that is longer or smaller than the others "
        "proves energy only, and may end with an empty store.",
    ),
    "renewal": (
        "DE-PQ §2.4.3",
        "A change counts with the lesser of the signal's step and the power's. Bands are a share "
        "of that, capped at the previous power. Only changes within {rules.renewal_hours:g} hours "
        "without a gap count. The text lets the {rules.renewal_constant_s:g} s of steady power "
        "lie at any time, but also says before and after; where that matters, the TSO decides.",
    ),
    "wind": (
        "DE-PQ §2.9.4",
        "The error is the possible injection plus the signed setpoint, less the actual injection. "
        "The operating test is the two calls of one size that lie closest together, with a "
        "reservation at each end. Other calls count for the accuracy alone.",
    ),
    "trigger": (
        "DE-PQ §3.1.3",
        "The profiles of Figures 15 and 16 are not part of this program. The one supplied counts.",
    ),
    "no-tolerance": (
        "DE-PQ §3.1.3, §3.1.6; CH-PQ §7.3.1, §10.3",
        "Where a rulebook sets no tolerance, the formal conditions are checked and the tracking "
        "is shown, and the TSO decides. A plant that clearly gives under half of what is asked "
        "for longer than its activation time fails. That floor is this program's own.",
    ),
    "channels": (
        "DE-PQ §2.10",
        "The channels are those of the TSOs' settlement model of October 2021, without its "
        "widening at a product change. A shortfall within 1 % of the largest setpoint is none. "
        "Under-delivery counts once more than {rules.window_short_pct:g} % of the last "
        "{rules.window_s:g} s fell short. Power beyond the channel by over 5 % of the largest "
        "setpoint, for as long, is for the TSO to decide.",
    ),
    "ch-fcr": (
        "CH-PQ §6.1, §6.4, §7.1",
        "Time runs from the start of the frequency ramp, and the power is read at "
        "{rules.full_power_s:g} s. The {rules.start_s:g} s run from when the deviation leaves the "
        "deadband. The rise is judged on 1 s means until the power is reached; the line may be "
        "missed by 1 % of it. A later 10 s mean that is short by more than "
        "{rules.transducer_pct:g} % of nominal is for the TSO to decide, and one under half "
        "fails. Droop is the stationary value.",
    ),
    "ch-energy": (
        "CH-PQ §7.1.3.3",
        "The time of delivery runs from when the power read at {rules.full_power_s:g} s is "
        "reached until the store's limit, where the power falls under half for good. A dip or a "
        "sag does not end it. Power that flows before the ramp, beyond the store's own load, "
        "suggests that recharge is on.",
    ),
    "ch-deadband": (
        "CH-PQ §6.3.4, §7.1.3.1",
        "The deadband is the width of the whole loop, with insensitivity and backlash. It is "
        "fitted to all the steps, together with the gain and a drift. Where its plausible range "
        "holds the limit, the TSO decides.",
    ),
    "ch-afrr-band": (
        "CH-PQ §9.3.4",
        "The band encloses the signal from {rules.late_s:g} s before to {rules.early_s:g} s after "
        "each time, and the PT1 curve of the signal {rules.late_s:g} s earlier. The "
        "{rules.amplitude_pct:g} % of Psek may be its whole width or its half; if only the wider "
        "band is kept, the TSO decides.",
    ),
    "ch-afrr-gradient": (
        "CH-PQ §8.1, §8.3, §9.6",
        "The TSO decides on a plant that ramps in a straight line at less than "
        "{rules.gradient_pct_per_s:g} %/s, or never gives the signal's power. A plant that closes "
        "in gradually is held to 85 % of the PT1 curve's steepest gradient.",
    ),
    "ch-mfrr": (
        "CH-PQ §10.3",
        "Each ramp lasts {rules.ramp_s:g} s, and has its middle at the start or end of the "
        "activation.",
    ),
}


def reading(id: str, rules: Rules) -> Reading:
    """With the numbers of the rule set in use."""
    clause, text = _TEXTS[id]
    return Reading(id, clause, text.format(rules=rules))
