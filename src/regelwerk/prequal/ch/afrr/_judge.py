"""The Swiss aFRR test (CH-PQ §8, §9)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import RESERVE_OF, by_direction, each_way
from regelwerk.prequal._findings import placed
from regelwerk.prequal.ch import _readings as readings
from regelwerk.prequal.ch.afrr._band import Envelope, time_constant_s
from regelwerk.prequal.ch.afrr._shown import gradient, power_shown, shown_mw
from regelwerk.prequal.evidence import Demands, examine
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._noise import held_peak, held_range
from regelwerk.prequal.measurement._tracking import Tracking
from regelwerk.prequal.recording._doubts import EARLIER
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.prequal.recording.columns import RECEIVED, RESERVE, optional
from regelwerk.results import Check, InputError, Marks, Panel, Plot, Result, Status
from regelwerk.results.checks import against_limit, not_assessed, outcome, within, worst_of_each
from regelwerk.results.thin import thin_band, thin_points
from regelwerk.rulebooks import CH_AFRR_TEST, SwissAfrrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_BAND = "CH-PQ §9.3.4"
_STILL = 0.01  # of the band: our measure of a signal or an operating point that does not move
_LEAD_IN_S = 600
_HELD_S = 5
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
    recording = read_recording(data, (*RESERVE, optional(RECEIVED)), options)
    signal = recording["setpoint_mw"]
    _check_signal(recording, nominal_mw)
    envelope = Envelope.of(recording, signal, nominal_mw, rules)
    band_mw, exceedance = envelope.band_mw, _exceedance(envelope, rules)
    if recording.doubt_s.any():
        early = Envelope.of(recording, signal, nominal_mw, rules, earliest=True)
        exceedance = EARLIER.weigh(exceedance, _exceedance(early, rules))
    asked = {s: float((s * signal).max()) for s in (1, -1) if (s * signal).max() > 0.05 * band_mw}
    steepness = gradient(envelope, nominal_mw, exceedance.status, rules)
    shown = {sign: shown_mw(envelope, sign) for sign in asked}
    evidence = examine(recording, options, _demands(max(asked.values()), band_mw, rules))
    delay = _transmission(envelope, nominal_mw, exceedance.status, rules)
    fcr_off = say("That FCR was switched off during the test is for the provider to declare.")
    checks = [
        *evidence.weigh([exceedance, steepness]),
        *worst_of_each(power_shown(envelope, s, asked[s], shown[s], rules) for s in asked),
        *evidence.checks,
        _test_signal(envelope, asked, rules),
        _operating_point(recording, band_mw, rules),
        _tested_share(band_mw, offered_mw, rules),
        delay,
        formal.resolution(recording, rules.resolution_s),
        gaps(recording, rules.resolution_s, rules.resolution_s.clause),
        not_assessed("fcr-off", say("FCR switched off"), "CH-PQ §9.3.5", fcr_off),
    ]
    # Only what the plant gave is tested.
    powers = {
        sign: mw if shown[sign].high >= (1 - _STILL) * mw else max(0.0, shown[sign].value)
        for sign, mw in asked.items()
    }
    return formal.result(
        "ch-afrr",
        say("Swiss aFRR test"),
        outcome(say("aFRR of {powers}", powers=by_direction(powers)), checks),
        recording,
        rules,
        options,
        checks=checks,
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


def _demands(power_mw: float, band_mw: float, rules: SwissAfrrRules) -> Demands:
    return Demands(
        clause=rules.resolution_s.clause,
        power_mw=power_mw,
        rounding_mw=_STILL * band_mw,
        held_s=rules.resolution_s,
        joined_s=rules.resolution_s,
        activation_s=_ANSWERED_S,
    )


def _figures(
    envelope: Envelope, powers: dict[int, float], nominal_mw: float, rules: SwissAfrrRules
) -> formal.Figures:
    band_mw, (narrow, wide) = envelope.band_mw, _exceedances(envelope, rules)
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


def _test_proper(envelope: Envelope) -> Flags:
    """Without the idle time at either end that exceeds the signal's own longest pause."""
    t, signal = envelope.recording.t, envelope.recording["setpoint_mw"]
    level = np.round(signal / (10 * _STILL * envelope.band_mw) + 0.25)
    moves = t[1:][np.diff(level) != 0]
    pause = max(_LEAD_IN_S, np.diff(moves).max(initial=0))
    return np.asarray((t >= moves[0] - pause) & (t <= moves[-1] + pause))


def _stray_peak(envelope: Envelope, rules: SwissAfrrRules) -> str:
    recording = envelope.recording
    count = max(2, round(_HELD_S / recording.step_s))
    for sign in (1, -1):
        sizes = sign * recording["setpoint_mw"]
        brief, longer = (sizes.max() - held_peak(sizes, n) for n in (count, 2 * count))
        # The tip of a ramp or wave loses twice as much in twice the time; a spike does not.
        if brief > max(envelope.band_mw * rules.amplitude_pct / 200, 0.75 * longer):
            return say(
                "The signal's {peak_mw:.4g} MW at {second} are not held for {held_s} s, yet add "
                "{added_mw:.3g} MW to Psek and widen the band.",
                peak_mw=sign * sizes.max(),
                second=recording.second(recording.t[sizes.argmax()]),
                held_s=_HELD_S,
                added_mw=brief,
            )
    return ""


def _undemanding(envelope: Envelope, powers: dict[int, float], rules: SwissAfrrRules) -> str:
    recording, half = envelope.recording, rules.amplitude_pct / 2
    idle = {"actual_mw": np.full(len(recording.t), recording["setpoint_mw"][0])}
    dead = replace(envelope, recording=replace(recording, columns=idle))
    if within(dead.exceedance_pct(half, _test_proper(envelope)), rules.exceedance_pct, "max"):
        return say("A plant that never moves would keep the band on this signal.")
    for sign in powers:
        due = sign * recording["setpoint_mw"][recording.t < recording.t[-1] - rules.late_s]
        if due.max(initial=0) < powers[sign] - 0.1 * envelope.band_mw:
            return say(
                "The log ends before the band asks for the whole {reserve}.",
                reserve=RESERVE_OF[sign],
            )
    return ""


def _test_signal(envelope: Envelope, powers: dict[int, float], rules: SwissAfrrRules) -> Check:
    fault = _stray_peak(envelope, rules) or _undemanding(envelope, powers, rules)
    return Check(
        id="test-signal",
        title=say("A signal that proves the band"),
        clause=_BAND,
        status=Status.REVIEW if fault else Status.PASS,
        message=fault
        or say("The signal holds its extremes, and only a plant that moves keeps its band."),
        remedy=say("Hand in the whole of Swissgrid's signal, without stray values.")
        if fault
        else "",
    )


def _exceedances(envelope: Envelope, rules: SwissAfrrRules) -> tuple[float, float]:
    return envelope.exceedance_pct(rules.amplitude_pct / 2), envelope.exceedance_pct(
        rules.amplitude_pct
    )


def _exceedance(envelope: Envelope, rules: SwissAfrrRules) -> Check:
    narrow, wide = _exceedances(envelope, rules)
    recording, limit, half = envelope.recording, rules.exceedance_pct, rules.amplitude_pct / 2
    beyond = envelope.beyond(half)
    message = say(
        "The power is outside the band for {narrow_pct:.2f} % of the test's area with "
        "±{half_pct:g} % of Psek, and for {wide_pct:.2f} % with ±{amplitude_pct:g} %.",
        narrow_pct=narrow,
        half_pct=half,
        wide_pct=wide,
        amplitude_pct=rules.amplitude_pct,
    )
    if beyond.any():
        message = sentences(
            message,
            say(
                "It is furthest out, by {mw:.3g} MW, at {second}.",
                mw=beyond.max(),
                second=recording.second(recording.t[beyond.argmax()]),
            ),
        )
    is_reversed = _slope(recording["setpoint_mw"], recording.reserve) < -0.3
    check = against_limit(
        "exceedance",
        say("Tolerance band"),
        _BAND,
        value=narrow,
        bound="max",
        limit=limit,
        unit="%",
        message=message,
        remedy=sign_remedy(recording)
        if is_reversed
        else say("Follow the signal sooner and more closely."),
        otherwise=Status.REVIEW if within(wide, limit, "max") else Status.FAIL,
    )
    check = placed(check, recording, recording.t[beyond.argmax()] if beyond.any() else None)
    proper = envelope.exceedance_pct(half, _test_proper(envelope))
    if check.status is Status.PASS and not within(proper, limit, "max"):
        return replace(
            check,
            status=Status.REVIEW,
            message=sentences(
                message,
                say(
                    "Idle time thins that out: without it, the first figure is {narrow_pct:.2f} %.",
                    narrow_pct=proper,
                ),
            ),
            remedy=say(
                "Cut the log to the test with {start_option} and {end_option}.",
                start_option=option("start"),
                end_option=option("end"),
            ),
        )
    return check


def _slope(asked: Floats, given: Floats) -> float:
    return float(np.cov(asked, given)[0, 1] / asked.var())


def _operating_point(recording: Recording, band_mw: float, rules: SwissAfrrRules) -> Check:
    """The limit is our own, so only a lasting move by more than the narrow band fails."""
    point, clear = recording["operating_point_mw"], band_mw * rules.amplitude_pct / 200
    lasting, whole = held_range(point, recording.step_s), float(np.ptp(point))
    moved = abs(point - point[0]) > _STILL * band_mw
    check = against_limit(
        "operating-point",
        say("Constant operating point"),
        "CH-PQ §9.3",
        value=round(whole if whole > clear else lasting, 9),
        bound="max",
        limit=_STILL * band_mw,
        unit="MW",
        message=say(
            "The operating point lies between {low_mw:.5g} and {high_mw:.5g} MW.",
            low_mw=point.min(),
            high_mw=point.max(),
        ),
        remedy=say("Repeat the test on a constant schedule."),
        otherwise=Status.FAIL if lasting > clear else Status.REVIEW,
    )
    return placed(check, recording, recording.t[moved.argmax()] if moved.any() else None)


def _tested_share(band_mw: float, offered_mw: float | None, rules: SwissAfrrRules) -> Check:
    share, title = rules.tested_share_pct, say("Share of the band tested")
    most = band_mw * 100 / share
    if offered_mw is None:
        message = say(
            "The test covers a band of up to {most:.4g} MW. Give yours with {offered_mw_option}.",
            most=most,
            offered_mw_option=option("offered_mw"),
        )
        return not_assessed("tested-share", title, share.clause, message)
    return against_limit(
        "tested-share",
        title,
        share.clause,
        value=100 * band_mw / offered_mw,
        bound="min",
        limit=share,
        unit="%",
        message=say(
            "{band_mw:.4g} MW were tested, for a band of {offered_mw:g} MW.",
            band_mw=band_mw,
            offered_mw=offered_mw,
        ),
        remedy=say("Offer a band of {most:.4g} MW at most, or test with more.", most=most),
    )


def _transmission(
    envelope: Envelope, nominal_mw: float, band: Status, rules: SwissAfrrRules
) -> Check:
    recording, title, clause = envelope.recording, say("Transmission delay"), "CH-PQ §9.5"
    received = recording.columns.get("received_mw")
    if received is None or not np.ptp(received):
        message = say(
            "The received signal is not in the log. Swissgrid asks for it (CH-PQ §9.3.5)."
        )
        return not_assessed("transmission", title, clause, message)
    seconds = Tracking.of(recording, [recording["setpoint_mw"]], received, 120).delay_s
    local = Envelope.of(recording, received, nominal_mw, rules).exceedance_pct(
        rules.amplitude_pct / 2
    )
    is_cause = band is not Status.PASS and within(local, rules.exceedance_pct, "max")
    cause = say(
        "Against the signal as received the plant keeps the band, so the link is the cause."
    )
    return against_limit(
        "transmission",
        title,
        clause,
        value=seconds,
        bound="max",
        limit=rules.late_s,
        unit="s",
        message=sentences(
            say("The signal arrives {seconds:g} s late.", seconds=seconds),
            cause if is_cause else None,
        ),
        remedy=say("Pass the signal on without delay (CH-PQ §8.4)."),
        otherwise=Status.REVIEW,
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
