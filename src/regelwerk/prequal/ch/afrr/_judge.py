"""The Swiss aFRR test (CH-PQ §8, §9)."""

from collections.abc import Iterator

import numpy as np

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import by_direction, each_way
from regelwerk.prequal._frequency import besides_frequency, logged_frequency
from regelwerk.prequal.ch import _readings as readings
from regelwerk.prequal.ch.afrr._band import Envelope, time_constant_s
from regelwerk.prequal.ch.afrr._checks import (
    STILL,
    exceedance_check,
    exceedances,
    operating_point_check,
    share_check,
    signal_check,
    transmission_check,
)
from regelwerk.prequal.ch.afrr._shown import gradient, power_shown, shown_mw
from regelwerk.prequal.evidence import Demands, examine
from regelwerk.prequal.measurement._estimate import Estimate
from regelwerk.prequal.recording._doubts import EARLIER
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Recording
from regelwerk.prequal.recording.columns import RECEIVED, RESERVE, optional
from regelwerk.results import Check, InputError, Marks, Panel, Plot, Result
from regelwerk.results.checks import not_assessed, outcome, worst_of_each
from regelwerk.results.thin import thin_band, thin_points
from regelwerk.rulebooks import CH_AFRR_TEST, SwissAfrrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_ANSWERED_S = 120


def ch_afrr(
    data: Data,
    nominal_mw: float,
    *,
    offered_mw: float | None = None,
    rules: SwissAfrrRules = CH_AFRR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Judge the response to Swissgrid's aFRR signal, symmetric or one way (CH-PQ §9).

    Parameters
    ----------
    data
        The log: `time`, `actual_mw`, `operating_point_mw` and `setpoint_mw`. A column `received_mw`
        holds the signal as it arrived at the plant.
    nominal_mw
        The plant's nominal power, in MW.
    offered_mw
        The whole band to be offered, from its lowest to its highest value, in MW.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from regelwerk.prequal import PlantModel, ch_afrr, rehearse
    >>> mw = np.repeat([0, 10.0, -10, 0], 400)
    >>> signal = pl.DataFrame({"time": range(1600), "setpoint_mw": mw})
    >>> _ = rehearse("ch-afrr", PlantModel(lag_s=15), nominal_mw=100, signal=signal, save="log.csv")
    >>> result = ch_afrr("log.csv", 100)
    >>> result.verdict.value, result.figures["band_mw"]
    ('pass', 20.0)
    """
    formal.require_positive(nominal_mw=nominal_mw, offered_mw=offered_mw)
    recording = read_recording(data, (*RESERVE, optional(RECEIVED)), besides_frequency(options))
    signal = recording["setpoint_mw"]
    _check_signal(recording, nominal_mw)
    envelope = Envelope.of(recording, signal, nominal_mw, rules)
    band_mw, exceedance = envelope.band_mw, _exceedance(envelope, nominal_mw, rules)
    asked = {s: float((s * signal).max()) for s in (1, -1) if (s * signal).max() > 0.05 * band_mw}
    steepness = gradient(envelope, nominal_mw, exceedance.status, rules)
    shown = {sign: shown_mw(envelope, sign) for sign in asked}
    evidence = examine(recording, options, _demands(max(asked.values()), band_mw, rules))
    delay = transmission_check(envelope, nominal_mw, exceedance.status, rules)
    fcr_off = say("That FCR was switched off during the test is for the provider to declare.")
    checks = [
        *evidence.weigh([exceedance, steepness]),
        *worst_of_each(power_shown(envelope, s, asked[s], shown[s], rules) for s in asked),
        *evidence.checks,
        signal_check(envelope, asked, rules),
        operating_point_check(recording, band_mw, rules),
        share_check(band_mw, offered_mw, rules),
        delay,
        formal.resolution(recording, rules.resolution_s),
        gaps(recording, rules.resolution_s, rules.resolution_s.clause),
        not_assessed("fcr-off", say("FCR switched off"), "CH-PQ §9.3.5", fcr_off),
    ]
    powers = {sign: _proven_mw(mw, shown[sign]) for sign, mw in asked.items()}
    return formal.result(
        "ch-afrr",
        say("Swiss aFRR test"),
        outcome(say("aFRR of {powers}", powers=by_direction(powers)), checks),
        recording,
        rules,
        options,
        checks=checks,
        frequency=logged_frequency(data, recording, options),
        figures={
            **_figures(envelope, powers, nominal_mw, rules),
            "gradient_pct_per_s": (say("Steepest gradient (%/s of nominal)"), steepness.value),
            "delay_s": (say("Transmission delay (s)"), delay.value),
        },
        readings=[
            readings.EVIDENCE,
            readings.afrr_band(rules),
            readings.afrr_gradient(rules),
            readings.GAPS,
        ],
        plots=[_plot(envelope, rules)],
        warnings=[*evidence.warnings, *_warnings(envelope, powers, nominal_mw, rules)],
        settings={"nominal_mw": nominal_mw, "offered_mw": offered_mw},
    )


def _exceedance(envelope: Envelope, nominal_mw: float, rules: SwissAfrrRules) -> Check:
    """Where samples were lost at a change, the signal may have come earlier than the log says."""
    recording, check = envelope.recording, exceedance_check(envelope, rules)
    if not recording.doubt_s.any():
        return check
    early = Envelope.of(recording, recording["setpoint_mw"], nominal_mw, rules, earliest=True)
    return EARLIER.weigh(check, exceedance_check(early, rules))


def _proven_mw(asked_mw: float, shown: Estimate) -> float:
    """Only what the plant gave is tested."""
    return asked_mw if shown.high >= (1 - STILL) * asked_mw else max(0.0, shown.value)


def _demands(power_mw: float, band_mw: float, rules: SwissAfrrRules) -> Demands:
    return Demands(
        clause=rules.resolution_s.clause,
        power_mw=power_mw,
        rounding_mw=STILL * band_mw,
        held_s=rules.resolution_s,
        joined_s=rules.resolution_s,
        activation_s=_ANSWERED_S,
    )


def _figures(
    envelope: Envelope, powers: dict[int, float], nominal_mw: float, rules: SwissAfrrRules
) -> formal.Figures:
    band_mw, (narrow, wide) = envelope.band_mw, exceedances(envelope, rules)
    covered_mw = band_mw * 100 / rules.tested_share_pct
    return {
        "band_mw": (say("Tested band, Psek (MW)"), band_mw),
        **each_way("pq_{}_mw", say("Tested upward (MW)"), say("Tested downward (MW)"), powers),
        "max_band_mw": (say("Largest band that it covers (MW)"), covered_mw),
        "t1_s": (say("Time constant T1 (s)"), time_constant_s(band_mw, nominal_mw, rules)),
        "exceedance_pct": (say("Outside the narrow band (%)"), narrow),
        "exceedance_wide_pct": (say("Outside the wide band (%)"), wide),
    }


def _warnings(
    envelope: Envelope, powers: dict[int, float], nominal_mw: float, rules: SwissAfrrRules
) -> Iterator[str]:
    band_mw, step_s = envelope.band_mw, envelope.recording.step_s
    yield from formal.pool_minimum(min(powers.values()), rules.min_pool_mw)
    if band_mw / nominal_mw < 3 * step_s * rules.gradient_pct_per_s / 100:
        yield say("The signal's steps are over within three samples, so no gradient shows.")
    if rules.advised_resolution_s < step_s <= rules.resolution_s:
        yield say(
            "Swissgrid advises a resolution of {step_s:g} s.", step_s=rules.advised_resolution_s
        )
    if len(powers) == 2 and abs(powers[1] - powers[-1]) > 0.1 * band_mw:
        yield say("The signal is not symmetric, as that of CH-PQ §9.3.1 is.")


def _check_signal(recording: Recording, nominal_mw: float) -> None:
    signal = recording["setpoint_mw"]
    band_mw = float(np.ptp(signal))
    if band_mw <= 1e-9:
        raise InputError(say("the setpoint never changes"), recording.name)
    if signal.min() > 0.05 * band_mw or signal.max() < -0.05 * band_mw:
        raise InputError(
            say(
                "the setpoint is never zero. It must be the test signal, without the operating "
                "point"
            ),
            recording.name,
        )
    # Too large a band would lengthen T1, and so widen the tolerance.
    if band_mw > 2.1 * nominal_mw:
        raise InputError(
            say(
                "the signal spans {band_mw:.4g} MW, more than a nominal {nominal_mw:g} MW can; "
                "check {nominal_mw_option} and the unit of the columns",
                band_mw=band_mw,
                nominal_mw=nominal_mw,
                nominal_mw_option=option("nominal_mw"),
            ),
            recording.name,
        )


def _plot(envelope: Envelope, rules: SwissAfrrRules) -> Plot:
    recording, x = envelope.recording, envelope.recording.axis(envelope.recording.t)
    wide = envelope.band_mw * rules.amplitude_pct / 100
    far = envelope.beyond(rules.amplitude_pct) > 0
    soft, hard = (
        thin_points((envelope.beyond(rules.amplitude_pct / 2) > 0) & ~far),
        thin_points(far),
    )
    layers = (
        thin_band(say("Wide band"), x, envelope.low - wide, envelope.high + wide),
        thin_band(say("Narrow band"), x, envelope.low - wide / 2, envelope.high + wide / 2),
        recording.line(say("Reserve"), recording.reserve),
        recording.line(say("Test signal"), recording["setpoint_mw"], True),
        Marks(say("Outside the narrow"), x[soft], recording.reserve[soft], "review"),
        Marks(say("Outside both"), x[hard], recording.reserve[hard]),
    )
    return Plot(
        say("The test signal and its bands"),
        recording.axis_label,
        (Panel(say("Reserve (MW)"), layers),),
    )
