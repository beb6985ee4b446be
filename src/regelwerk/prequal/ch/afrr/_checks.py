"""The Swiss aFRR test, clause by clause (CH-PQ §9.3, §9.5)."""

from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal._directions import RESERVE_OF
from regelwerk.prequal._findings import placed
from regelwerk.prequal.ch.afrr._band import Envelope
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._noise import held_peak, held_range
from regelwerk.prequal.measurement._tracking import Tracking
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, not_assessed, within
from regelwerk.rulebooks import SwissAfrrRules

_BAND = "CH-PQ §9.3.4"
STILL = 0.01  # of the band: our measure of a signal or an operating point that does not move
_LEAD_IN_S = 600
_HELD_S = 5


def _test_proper(envelope: Envelope) -> Flags:
    """Without the idle time at either end that exceeds the signal's own longest pause."""
    t, signal = envelope.recording.t, envelope.recording["setpoint_mw"]
    level = np.round(signal / (10 * STILL * envelope.band_mw) + 0.25)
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


def signal_check(envelope: Envelope, powers: dict[int, float], rules: SwissAfrrRules) -> Check:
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


def exceedances(envelope: Envelope, rules: SwissAfrrRules) -> tuple[float, float]:
    return envelope.exceedance_pct(rules.amplitude_pct / 2), envelope.exceedance_pct(
        rules.amplitude_pct
    )


def exceedance_check(envelope: Envelope, rules: SwissAfrrRules) -> Check:
    narrow, wide = exceedances(envelope, rules)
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
    return _without_idle_time(check, envelope, rules)


def _without_idle_time(check: Check, envelope: Envelope, rules: SwissAfrrRules) -> Check:
    """A pass must not rest on the time before and after the test."""
    proper = envelope.exceedance_pct(rules.amplitude_pct / 2, _test_proper(envelope))
    if check.status is not Status.PASS or within(proper, rules.exceedance_pct, "max"):
        return check
    thinned = say(
        "Idle time thins that out: without it, the first figure is {narrow_pct:.2f} %.",
        narrow_pct=proper,
    )
    remedy = say(
        "Cut the log to the test with {start_option} and {end_option}.",
        start_option=option("start"),
        end_option=option("end"),
    )
    message = sentences(check.message, thinned)
    return replace(check, status=Status.REVIEW, message=message, remedy=remedy)


def _slope(asked: Floats, given: Floats) -> float:
    return float(np.cov(asked, given)[0, 1] / asked.var())


def operating_point_check(recording: Recording, band_mw: float, rules: SwissAfrrRules) -> Check:
    """The limit is our own, so only a lasting move by more than the narrow band fails."""
    point, clear = recording["operating_point_mw"], band_mw * rules.amplitude_pct / 200
    lasting, whole = held_range(point, recording.step_s), float(np.ptp(point))
    moved = abs(point - point[0]) > STILL * band_mw
    check = against_limit(
        "operating-point",
        say("Constant operating point"),
        "CH-PQ §9.3",
        value=round(whole if whole > clear else lasting, 9),
        bound="max",
        limit=STILL * band_mw,
        unit="MW",
        message=say(
            "The operating point lies between {low_mw:.5g} and {high_mw:.5g} MW.",
            low_mw=point.min(),
            high_mw=point.max(),
        )
        if whole
        else say("The operating point stays at {mw:.5g} MW.", mw=point[0]),
        remedy=say("Repeat the test on a constant schedule."),
        otherwise=Status.FAIL if lasting > clear else Status.REVIEW,
    )
    return placed(check, recording, recording.t[moved.argmax()] if moved.any() else None)


def share_check(band_mw: float, offered_mw: float | None, rules: SwissAfrrRules) -> Check:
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


def transmission_check(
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
