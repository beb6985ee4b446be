"""How the unclear clauses on the Swiss tests are read, with the numbers in use."""

from regelwerk.language import say
from regelwerk.prequal import _readings as shared
from regelwerk.results import Reading
from regelwerk.rulebooks import SwissAfrrRules, SwissFcrRules, SwissMfrrRules

EVIDENCE = shared.evidence("CH-PQ §7.1.1")
GAPS = shared.gaps("CH-PQ §9.3.5")
NO_TOLERANCE = shared.no_tolerance("CH-PQ §7.3.1, §10.3")
DEADBAND = Reading(
    "ch-deadband",
    "CH-PQ §6.3.4, §7.1.3.1",
    say(
        "The deadband is the width of the whole loop, with insensitivity and backlash. It is "
        "fitted to all the steps, together with the gain and a drift. Where its plausible range "
        "holds the limit, the TSO decides."
    ),
)


def fcr(rules: SwissFcrRules) -> Reading:
    text = say(
        "Time runs from the start of the frequency ramp, and the power is read at "
        "{full_power_s:g} s. The {start_s:g} s run from when the deviation leaves the deadband. "
        "The rise is judged on 1 s means until the power is reached; the line may be missed by 1 "
        "% of it. A later 10 s mean that is short by more than {transducer_pct:g} % of nominal "
        "is for the TSO to decide, and one under half fails. Droop is the stationary value. The "
        "TSO decides if the power is not back at rest between the ramps.",
        full_power_s=rules.full_power_s,
        start_s=rules.start_s,
        transducer_pct=rules.transducer_pct,
    )
    return Reading("ch-fcr", "CH-PQ §6.1, §6.4, §7.1", text)


def energy(rules: SwissFcrRules) -> Reading:
    text = say(
        "The time of delivery runs from when the power read at {full_power_s:g} s is reached "
        "until the store's limit, where the power falls under half for good. A dip or a sag does "
        "not end it. Power that flows before the ramp, beyond the store's own load, suggests "
        "that recharge is on. The TSO decides on a direction that does not last through an alert.",
        full_power_s=rules.full_power_s,
    )
    return Reading("ch-energy", "CH-PQ §7.1.3.3", text)


def afrr_band(rules: SwissAfrrRules) -> Reading:
    text = say(
        "The band encloses the signal from {late_s:g} s before to {early_s:g} s after each time, "
        "and the PT1 curve of the signal {late_s:g} s earlier. The {amplitude_pct:g} % of Psek "
        "may be its whole width or its half; if only the wider band is kept, the TSO decides.",
        late_s=rules.late_s,
        early_s=rules.early_s,
        amplitude_pct=rules.amplitude_pct,
    )
    return Reading("ch-afrr-band", "CH-PQ §9.3.4", text)


def afrr_gradient(rules: SwissAfrrRules) -> Reading:
    text = say(
        "The TSO decides on a plant that ramps in a straight line at less than "
        "{gradient_pct_per_s:g} %/s, or never gives the signal's power. A plant that closes in "
        "gradually is held to 85 % of the PT1 curve's steepest gradient.",
        gradient_pct_per_s=rules.gradient_pct_per_s,
    )
    return Reading("ch-afrr-gradient", "CH-PQ §8.1, §8.3, §9.6", text)


def mfrr(rules: SwissMfrrRules) -> Reading:
    text = say(
        "Each ramp lasts {ramp_s:g} s, and has its middle at the start or end of the activation.",
        ramp_s=rules.ramp_s,
    )
    return Reading("ch-mfrr", "CH-PQ §10.3", text)


def noise(band_pct: float) -> Reading:
    band = say(
        "The rulebook gives no such band, so it is {band_pct:g} % of the power.", band_pct=band_pct
    )
    return shared.noise("CH-PQ §7.2", band)
