"""The four-hour FCR trial under operating conditions (DE-PQ §3.1.6)."""

from dataclasses import replace
from datetime import date

import numpy as np

from regelwerk.language import joined, say, sentences
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._tracking import Tracking, characteristics, delivery, shortfalls
from regelwerk.prequal.recording._gaps import longest_pause_s
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import (
    ACTUAL,
    ENERGY_NEG,
    ENERGY_POS,
    OPERATING_POINT,
    optional,
)
from regelwerk.results import Check, InputError, Panel, Plot, Result, Status
from regelwerk.results.checks import outcome
from regelwerk.rulebooks import DE_FCR_TEST, GermanTestRules
from regelwerk.tables.fields import FREQUENCY, SETPOINT, ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "DE-PQ §3.1.6"
_FIELDS = (FREQUENCY, ACTUAL, OPERATING_POINT, *map(optional, (SETPOINT, ENERGY_POS, ENERGY_NEG)))
_CLOSE = 0.05  # how far the slope in a log may be from the power that is stated
_SETPOINT_LATE_S = 10


def de_trial(
    data: Data,
    reserved_mw: float,
    marketable_mw: float,
    *,
    limited_energy: bool = False,
    as_of: date | None = None,
    rules: GermanTestRules = DE_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Check the FCR trial's conditions, and show how well the plant tracked (DE-PQ §3.1.6).

    The rulebook sets no tolerance, so the trial never passes.

    Parameters
    ----------
    data
        The log: `time`, `frequency_hz`, `actual_mw`, `operating_point_mw` and `setpoint_mw`.
    reserved_mw
        The FCR that the plant held during the trial, in MW.
    marketable_mw
        The FCR that is applied for, in MW.
    limited_energy
        Whether the plant has a limited store. It must then log `energy_pos_mwh` and
        `energy_neg_mwh`.
    as_of
        The date of the application, by default today.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from regelwerk.prequal import de_trial
    >>> t = np.arange(0, 4 * 3600, 4.0)
    >>> hz = 50 + 0.05 * np.sin(t / 200)
    >>> log = pl.DataFrame({"time": t, "frequency_hz": hz, "actual_mw": 10 * (50 - hz)})
    >>> round(de_trial(log.with_columns(operating_point_mw=0.0), 2, 2).figures["gain_pct"])
    100
    """
    formal.require_positive(reserved_mw=reserved_mw, marketable_mw=marketable_mw)
    if (fcr := rules.fcr) is None:
        raise InputError(
            say(
                "the trial is for FCR, and these are the rules for {product}", product=rules.product
            )
        )
    recording = read_recording(data, _FIELDS, options)
    # A deadband is allowed, not required, so the plant is held to the line that it is nearest.
    lines = characteristics(
        recording.deviation_mhz, rules.full_activation_mhz, rules.frequency_precision_mhz
    )
    lines = [reserved_mw * share for share in lines]
    tracking = Tracking.of(recording, lines, recording.reserve, 2 * rules.change_s)
    logged = _logged_setpoint(recording, lines, rules)
    lapses = shortfalls(recording, lines[-1], recording.reserve, rules.change_s)
    duration = _duration(recording, lapses, fcr.trial_hours, rules)
    evidence = examine(recording, options, formal.german_demands(rules, [reserved_mw] * 2))
    checks = [
        tracking.check(_CLAUSE),
        _delivery(recording, tracking, lapses, duration),
        duration,
        _power(reserved_mw, marketable_mw, tracking, logged, fcr.trial_share),
        *([_setpoint_agrees(logged, reserved_mw)] if logged else []),
        *evidence.checks,
        _data_points(recording, limited_energy),
        replace(formal.resolution(recording, rules.resolution_s), clause="DE-PQ §5.1"),
        formal.age(recording, rules, as_of),
    ]
    return formal.result(
        "de-trial",
        say("German FCR trial"),
        outcome(say("The trial with {mw:g} MW", mw=reserved_mw), checks),
        recording,
        rules,
        options,
        checks=checks,
        figures=tracking.figures,
        readings=[readings.EVIDENCE, readings.NO_TOLERANCE],
        plots=[_plot(recording, tracking.asked)],
        warnings=evidence.warnings,
        settings={
            "reserved_mw": reserved_mw,
            "marketable_mw": marketable_mw,
            "limited_energy": limited_energy,
        },
    )


def _plot(recording: Recording, due: Floats) -> Plot:
    given = (
        recording.line(say("Delivered"), recording.reserve),
        recording.line(say("Reserve due"), due),
    )
    error = recording.line(say("Delivered less due"), recording.reserve - due)
    panels = (Panel(say("FCR (MW)"), given), Panel(say("Error (MW)"), (error,)))
    return Plot(say("The trial"), recording.axis_label, panels)


def _logged_setpoint(
    recording: Recording, lines: list[Floats], rules: GermanTestRules
) -> Tracking | None:
    if "setpoint_mw" not in recording.columns:
        return None
    return Tracking.of(recording, lines, recording["setpoint_mw"], 2 * rules.change_s)


def _setpoint_agrees(logged: Tracking, reserved_mw: float) -> Check:
    is_alike = logged.gain.low <= 1 + _CLOSE and logged.gain.high >= 1 - _CLOSE
    agrees = is_alike and logged.delay_s <= _SETPOINT_LATE_S and logged.correlation > 0.9
    return Check(
        id="setpoint-agrees",
        title=say("Setpoint and frequency"),
        clause=_CLAUSE,
        status=Status.PASS if agrees else Status.REVIEW,
        message=say(
            "The setpoint follows the frequency as {shown_mw:.3g} MW of FCR would, {delay_s:g} s "
            "late; {reserved_mw:g} MW are stated.",
            shown_mw=logged.gain.value * reserved_mw,
            delay_s=logged.delay_s,
            reserved_mw=reserved_mw,
        ),
        remedy=""
        if agrees
        else say("Log the setpoint that the controller forms from this frequency."),
    )


def _power(
    reserved_mw: float,
    marketable_mw: float,
    tracking: Tracking,
    logged: Tracking | None,
    share: float,
) -> Check:
    """The stated power counts unless the log shows less. A setpoint that shows as little settles
    it. A weak power alone may be poor tracking, for which there is no tolerance."""
    measured, message = (
        Estimate.around(reserved_mw),
        say("{reserved_mw:g} MW were reserved.", reserved_mw=reserved_mw),
    )
    if tracking.gain.high < 1 - _CLOSE:
        shown = tracking.gain.times(reserved_mw)
        most = max(shown.high, logged.gain.high * reserved_mw) if logged else reserved_mw
        measured = Estimate(shown.value, shown.low, min(most * (1 + _CLOSE / 2), reserved_mw))
        message = say(
            "The log shows {shown:.3g} MW of FCR, where {reserved_mw:g} MW are stated.",
            shown=shown.value,
            reserved_mw=reserved_mw,
        )
    least = marketable_mw * share
    return against(
        "trial-power",
        say("Power reserved"),
        _CLAUSE,
        measured=measured,
        bound="min",
        limit=least,
        unit="MW",
        message=sentences(message, say("{mw:g} MW are applied for.", mw=marketable_mw)),
        remedy=say("Repeat the trial with at least {least:.4g} MW.", least=least),
    )


def _delivery(
    recording: Recording, tracking: Tracking, lapses: list[tuple[float, float]], duration: Check
) -> Check:
    """A lapse is for the TSO to decide if the rest of the log is a whole trial."""
    check = delivery(recording, tracking.gain, lapses, _CLAUSE, is_by_frequency=True)
    if not (lapses and duration.status is Status.PASS and tracking.gain.low >= 0.5):
        return check
    remedy = say(
        "The trial may lie outside that time. Cut the log to it with {start_option} and "
        "{end_option}.",
        start_option=option("start"),
        end_option=option("end"),
    )
    return replace(check, status=Status.REVIEW, remedy=remedy)


def _duration(
    recording: Recording, lapses: list[tuple[float, float]], hours: float, rules: GermanTestRules
) -> Check:
    t, pause = recording.t, longest_pause_s(recording, rules.resolution_s) + recording.jitter_s
    holes = [
        (t[n] + recording.step_s, t[n + 1]) for n in np.flatnonzero(recording.pauses_s > pause)
    ]
    starts, ends = np.array(sorted([*holes, *lapses, (recording.end_s,) * 2])).T
    seconds = float((starts - np.maximum.accumulate(np.append(t[0], ends[:-1]))).max())
    return against(
        "trial-duration",
        say("Uninterrupted duration"),
        _CLAUSE,
        measured=Estimate.around(seconds / 3600),
        bound="min",
        limit=hours,
        allowance=recording.jitter_s / 3600,
        unit="h",
        message=say(
            "The longest stretch without a gap or a lapse lasts {minutes:,.0f} minutes.",
            minutes=seconds / 60,
        ),
        remedy=say("Repeat the trial, or give the TSO the technical reasons."),
        otherwise=Status.REVIEW,
    )


def _data_points(recording: Recording, limited_energy: bool) -> Check:
    needed = [SETPOINT, *([ENERGY_POS, ENERGY_NEG] if limited_energy else [])]
    missing = joined(field.name for field in needed if field.name not in recording.columns)
    return Check(
        id="data-points",
        title=say("Data points"),
        clause=_CLAUSE,
        status=Status.FAIL if missing else Status.PASS,
        message=say("The log lacks {columns}.", columns=missing)
        if missing
        else say("Every data point is recorded."),
        remedy=say(
            "Add them to the export, or name them with {columns_option}.",
            columns_option=option("columns"),
        )
        if missing
        else "",
    )
