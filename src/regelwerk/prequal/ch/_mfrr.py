"""A Swiss test activation of mFRR or RR (CH-PQ §10.3)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from regelwerk.language import say
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._findings import placed
from regelwerk.prequal._frequency import besides_frequency, logged_frequency
from regelwerk.prequal.ch import _readings as readings
from regelwerk.prequal.evidence import Demands, examine
from regelwerk.prequal.measurement._phases import Phase, setpoint_phases
from regelwerk.prequal.measurement._tracking import Tracking, delivery, shortfalls
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import RESERVE
from regelwerk.results import Check, Panel, Plot, Result, Span, Status, Table
from regelwerk.results.checks import outcome
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_MFRR_TEST, SwissMfrrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "CH-PQ §10.3"
# The book asks nothing of this log, so these are our own.
_LONGEST_STEP_S = 60
_ROUNDING = 0.01


def ch_mfrr(
    data: Data, *, rules: SwissMfrrRules = CH_MFRR_TEST, options: ReadOptions | None = None
) -> Result:
    """Show how a test activation of mFRR or RR kept its ramps (CH-PQ §10.3).

    The rulebook sets no tolerance, so it never passes.

    Parameters
    ----------
    data
        The log: `time`, `actual_mw`, `operating_point_mw` and `setpoint_mw`. The setpoint is the
        activation as a block from its start to its end, or already ramped.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, ch_mfrr, rehearse
    >>> _ = rehearse("ch-mfrr", PlantModel(lag_s=60), 12, direction="up", save="log.csv")
    >>> round(ch_mfrr("log.csv").figures["due_mwh"], 2)
    6.0
    """
    recording = read_recording(data, RESERVE, besides_frequency(options))
    phases, _ = setpoint_phases(recording)
    t, setpoint = recording.t, recording["setpoint_mw"]
    levels = [_level(phase, setpoint) for phase in phases]
    changes = [
        (_middle_s(t, setpoint, phase, old, new), old, new)
        for phase, (old, new) in zip(phases[1:], pairwise(levels), strict=True)
    ]
    due = np.full(len(t), levels[0])
    for middle, old, new in changes:
        due += (new - old) * np.clip((t - middle) / rules.ramp_s + 0.5, 0, 1)
    tracking = Tracking.of(recording, [due], recording.reserve, rules.ramp_s)
    starts = np.array([middle for middle, _, _ in changes]) - rules.ramp_s / 2
    mw = max(map(abs, levels))
    evidence = examine(recording, options, _demands(mw, rules))
    lapses = shortfalls(recording, due, recording.reserve, rules.ramp_s)
    checks = [
        tracking.check(_CLAUSE),
        delivery(recording, tracking.gain, lapses, _CLAUSE),
        *evidence.checks,
        _ramps_recorded(recording, phases, starts, rules),
        gaps(recording, _LONGEST_STEP_S, _CLAUSE),
    ]
    return formal.result(
        "ch-mfrr",
        say("Swiss test activation of mFRR or RR"),
        outcome(say("An activation of {mw:.4g} MW", mw=mw), checks),
        recording,
        rules,
        options,
        checks=checks,
        frequency=logged_frequency(data, recording, options),
        figures=_figures(recording, mw, tracking),
        readings=[readings.EVIDENCE, readings.mfrr(rules), readings.NO_TOLERANCE, readings.GAPS],
        plots=[_plot(recording, due, starts, rules)],
        tables=[_ramp_table(recording, changes, rules)],
        warnings=evidence.warnings + formal.pool_minimum(mw, rules.min_pool_mw),
    )


def _demands(mw: float, rules: SwissMfrrRules) -> Demands:
    return Demands(
        clause=_CLAUSE,
        power_mw=mw,
        rounding_mw=_ROUNDING * mw,
        held_s=_LONGEST_STEP_S,
        joined_s=_LONGEST_STEP_S,
        activation_s=rules.ramp_s,
    )


def _ramps_recorded(
    recording: Recording, phases: list[Phase], starts: Floats, rules: SwissMfrrRules
) -> Check:
    room = recording.step_s + recording.jitter_s
    has_start = not phases[0].sign and recording.t[0] <= starts[0] + room
    has_end = not phases[-1].sign and recording.end_s + room >= starts[-1] + rules.ramp_s
    check = Check(
        id="ramps-recorded",
        title=say("Both ramps recorded"),
        clause=_CLAUSE,
        status=Status.PASS,
        message=say("The log covers every ramp whole."),
    )
    if has_start and has_end:
        return check
    remedy = say(
        "Record from {minutes:g} minutes before the start until as long after the end.",
        minutes=rules.ramp_s / 120,
    )
    message = say("The log does not cover every ramp whole.")
    check = replace(check, status=Status.FAIL, message=message, remedy=remedy)
    return placed(check, recording, recording.t[-1 if has_start else 0])


def _figures(recording: Recording, mw: float, tracking: Tracking) -> formal.Figures:
    hours = np.sign(tracking.asked) * recording.weights_s / 3600
    return {
        "activated_mw": (say("Activated (MW)"), mw),
        "due_mwh": (say("Energy due (MWh)"), float(tracking.asked @ hours)),
        "delivered_mwh": (say("Energy delivered (MWh)"), float(tracking.given @ hours)),
        **tracking.figures,
    }


def _plot(recording: Recording, due: Floats, starts: Floats, rules: SwissMfrrRules) -> Plot:
    layers = (
        Span(say("Ramp"), recording.axis(starts), recording.axis(starts + rules.ramp_s)),
        recording.line(say("Reserve"), recording.reserve),
        recording.line(say("Reserve due"), due),
    )
    return Plot(say("The activation"), recording.axis_label, (Panel(say("Reserve (MW)"), layers),))


def _level(phase: Phase, setpoint: Floats) -> float:
    """Most of a ramped quarter-hour is ramp, so its level is its top."""
    return (
        phase.sign * float(np.quantile(phase.sign * setpoint[phase.rows], 0.85))
        if phase.sign
        else 0.0
    )


def _middle_s(t: Floats, setpoint: Floats, phase: Phase, old: float, new: float) -> float:
    past_half = (setpoint[phase.rows] - old) / (new - old) >= 0.5 - 1e-9
    return float(t[phase.rows][past_half.argmax()])


def _ramp_table(
    recording: Recording, changes: list[tuple[float, float, float]], rules: SwissMfrrRules
) -> Table:
    rows: list[dict[str, Value]] = []
    middles = [middle for middle, _, _ in changes]
    for number, (middle, old, new) in enumerate(changes):
        since = (middles[number - 1] + middle) / 2 if number else -np.inf
        near = (recording.t >= max(since, middle - rules.ramp_s)) & (
            recording.t <= middle + 1.5 * rules.ramp_s
        )
        share = (recording.reserve[near] - old) / (new - old)
        early, half, late = (
            float(recording.t[near][(share >= level).argmax()]) if (share >= level).any() else None
            for level in (0.1, 0.5, 0.9)
        )
        rows.append(
            {
                "middle": recording.at(middle) or recording.second(middle),
                "change_mw": new - old,
                "duration_s": None if early is None or late is None else (late - early) / 0.8,
                "late_s": None if half is None else half - middle,
            }
        )
    columns = {
        "middle": say("Middle due"),
        "change_mw": say("Change (MW)"),
        "duration_s": say("Takes (s)"),
        "late_s": say("Late by (s)"),
    }
    return Table("ramps", say("Ramps"), columns, tuple(rows))
