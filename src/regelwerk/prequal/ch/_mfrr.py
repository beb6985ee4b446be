"""A Swiss test activation of mFRR or RR (CH-PQ §10.3)."""

from itertools import pairwise

import numpy as np

from regelwerk.prequal import _formal as formal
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
    """Show how an activation kept the ten-minute ramps. There is no tolerance, so it never passes.

    The setpoint is the activation as a block from its start to its end, or already ramped.
    """
    recording = read_recording(data, RESERVE, options)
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
    room = recording.step_s + recording.jitter_s
    is_whole = not (phases[0].sign or phases[-1].sign) and t[0] <= starts[0] + room
    is_whole = is_whole and bool(recording.end_s + room >= starts[-1] + rules.ramp_s)
    mw = max(map(abs, levels))
    demands = Demands(
        clause=_CLAUSE,
        power_mw=mw,
        rounding_mw=_ROUNDING * mw,
        held_s=_LONGEST_STEP_S,
        joined_s=_LONGEST_STEP_S,
        activation_s=rules.ramp_s,
    )
    evidence = examine(recording, options, demands)
    lapses = shortfalls(recording, due, recording.reserve, rules.ramp_s)
    checks = [
        tracking.check(_CLAUSE),
        delivery(recording, tracking.gain, lapses, _CLAUSE),
        *evidence.checks,
        Check(
            id="ramps-recorded",
            title="Both ramps recorded",
            clause=_CLAUSE,
            status=Status.PASS if is_whole else Status.FAIL,
            message=f"The log {'covers' if is_whole else 'does not cover'} every ramp whole.",
            remedy=f"Record from {rules.ramp_s / 120:g} minutes before the start until as long "
            "after the end." * (not is_whole),
        ),
        gaps(recording, _LONGEST_STEP_S, _CLAUSE),
    ]
    due_mwh, given_mwh = (
        float((v * np.sign(due)) @ recording.weights_s) / 3600 for v in (due, recording.reserve)
    )
    layers = (
        Span("Ramp", recording.axis(starts), recording.axis(starts + rules.ramp_s)),
        recording.line("Reserve", recording.reserve),
        recording.line("Due", due),
    )
    return formal.result(
        "ch-mfrr",
        "Swiss test activation of mFRR or RR",
        outcome(f"An activation of {mw:.4g} MW", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={
            "activated_mw": ("Activated (MW)", mw),
            "due_mwh": ("Energy due (MWh)", due_mwh),
            "delivered_mwh": ("Energy delivered (MWh)", given_mwh),
            **tracking.figures,
        },
        readings=["ch-mfrr", "no-tolerance", "gaps"],
        plots=[Plot("The activation", recording.axis_label, (Panel("Reserve (MW)", layers),))],
        tables=[_ramp_table(recording, changes, rules)],
        warnings=evidence.warnings + formal.pool_minimum(mw, rules.min_pool_mw),
    )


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
        "middle": "Middle due",
        "change_mw": "Change (MW)",
        "duration_s": "Takes (s)",
        "late_s": "Late by (s)",
    }
    return Table("ramps", "Ramps", columns, tuple(rows))
