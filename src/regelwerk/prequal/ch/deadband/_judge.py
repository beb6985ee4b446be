"""The Swiss deadband staircase (CH-PQ §7.1.3.1)."""

from dataclasses import replace

import numpy as np

from regelwerk.language import say, say_count, sentences
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._findings import placed
from regelwerk.prequal.ch import _readings as readings
from regelwerk.prequal.ch.deadband._fit import Loop, fit_loop
from regelwerk.prequal.evidence import Demands, examine
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import against
from regelwerk.prequal.measurement._steps import Step, steady_steps
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import RESPONSE
from regelwerk.results import (
    Check,
    InputError,
    Line,
    Marks,
    Panel,
    Plot,
    Result,
    Span,
    Status,
    Table,
)
from regelwerk.results.checks import outcome
from regelwerk.results.marking import mark
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "CH-PQ §7.1.3.1"
_RESOLVED_MHZ = 0.3  # a frequency is logged to 1 mHz, so no fit is surer than this
_MOST_STEPS = 1000
_LEAST_FCR = 0.015  # of the power: pumps and fans change theirs by up to 1.2 % at 200 mHz
_ROUNDING_MHZ = 2.5  # the power's rounding error may stand for this much frequency


def ch_deadband(
    data: Data, *, rules: SwissFcrRules = CH_FCR_TEST, options: ReadOptions | None = None
) -> Result:
    """Find the deadband from a staircase of small frequency steps (CH-PQ §7.1.3.1).

    Parameters
    ----------
    data
        The log: `time`, `frequency_hz` and `actual_mw`.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, ch_deadband, rehearse
    >>> _ = rehearse("ch-deadband", PlantModel(deadband_mhz=16, lag_s=3), 5, save="log.csv")
    >>> ch_deadband("log.csv").check("deadband").status.value
    'fail'
    """
    recording = read_recording(data, RESPONSE, options)
    steps = _staircase(recording)
    mhz, loop = np.array([step.mhz for step in steps]), fit_loop(steps)
    evidence = examine(recording, options, _demands(steps, loop, rules))
    deadband = _deadband(loop, recording, rules)
    checks = [
        *(evidence.weigh([deadband]) if loop.responds else [deadband]),
        *evidence.checks,
        _step_size(steps, recording, rules),
        _coverage(mhz, rules),
        gaps(recording, 10, _CLAUSE),
    ]
    subject = say("The plant")
    if loop.responds:
        subject = say("A deadband of ±{mhz:.3g} mHz", mhz=loop.half_mhz.value)
    return formal.result(
        "ch-deadband",
        say("Swiss deadband test"),
        outcome(subject, checks),
        recording,
        rules,
        options,
        checks=checks,
        figures=_figures(loop),
        readings=[readings.EVIDENCE, readings.DEADBAND, readings.GAPS],
        plots=[_plot(steps, loop, checks[0], rules)],
        tables=[_table(steps)],
        warnings=evidence.warnings + _brief_steps(steps, recording, rules),
    )


def _staircase(recording: Recording) -> list[Step]:
    steps = steady_steps(recording, recording["actual_mw"])
    if not 5 <= len(steps) <= _MOST_STEPS:
        raise InputError(
            say(
                "{count:,} steady steps of frequency were found, where a test has 5 to {most:,}; "
                "'test plan ch-deadband' writes a staircase",
                count=len(steps),
                most=_MOST_STEPS,
            ),
            recording.name,
        )
    return steps


def _demands(steps: list[Step], loop: Loop, rules: SwissFcrRules) -> Demands:
    dwell_s = float(np.median([step.dwell_s for step in steps]))
    return Demands(
        clause="CH-PQ §7.1.1",
        power_mw=float(np.ptp([step.mw for step in steps])),
        rounding_mw=_ROUNDING_MHZ * max(0.0, loop.mw_per_mhz),
        held_s=1.05 * dwell_s,
        joined_s=1.05 * dwell_s,
        activation_s=rules.full_power_s,
    )


def _brief_steps(steps: list[Step], recording: Recording, rules: SwissFcrRules) -> list[str]:
    least_s = rules.staircase_dwell_s
    count = sum(step.dwell_s + recording.jitter_s < least_s for step in steps[1:-1])
    warning = say_count(
        "One step lasts less than the {seconds:g} s that the rulebook advises.",
        "{count} steps last less than the {seconds:g} s that the rulebook advises.",
        count,
        seconds=least_s,
    )
    return [warning] if count else []


def _figures(loop: Loop) -> formal.Figures:
    half = loop.half_mhz
    figures = {
        "deadband_mhz": (say("Half the deadband (mHz)"), half.value),
        "width_mhz": (say("Whole deadband (mHz)"), 2 * half.value),
        "deadband_low_mhz": (say("Half the deadband, at least (mHz)"), half.low),
        "deadband_high_mhz": (say("Half the deadband, at most (mHz)"), half.high),
        "backlash_mhz": (say("Of that, backlash (mHz)"), loop.backlash_mhz),
    }
    return {name: (label, mhz if loop.responds else None) for name, (label, mhz) in figures.items()}


def _deadband(loop: Loop, recording: Recording, rules: SwissFcrRules) -> Check:
    """Eq. 11, on the width of the whole loop."""
    half, limit = loop.half_mhz, rules.max_deadband_mhz
    is_open = half.low <= limit + _RESOLVED_MHZ
    check = against(
        "deadband",
        say("Deadband and insensitivity"),
        _CLAUSE,
        measured=half,
        bound="max",
        limit=limit,
        allowance=_RESOLVED_MHZ,
        unit="mHz",
        message=say(
            "The loop is ±{half:.3g} mHz wide, with {backlash_mhz:.2g} mHz of backlash, at "
            "{mw_per_mhz:.3g} MW for each mHz.",
            half=half.value,
            backlash_mhz=loop.backlash_mhz,
            mw_per_mhz=loop.mw_per_mhz,
        ),
        remedy=say(
            "Dwell longer on each step, and add steps at ±{edge_mhz:g} and ±{beyond_mhz:g} mHz.",
            edge_mhz=limit,
            beyond_mhz=limit + 1,
        )
        if is_open
        else say("Narrow the controller's deadband, or reduce the backlash."),
    )
    return _unless_no_controller(check, loop, recording, rules)


def _unless_no_controller(
    check: Check, loop: Loop, recording: Recording, rules: SwissFcrRules
) -> Check:
    """A width means nothing unless the loop is that of a controller which works."""
    half, limit = loop.half_mhz, rules.max_deadband_mhz
    fcr_mw, level_mw = loop.mw_per_mhz * rules.full_activation_mhz, abs(loop.fitted_mw.mean())
    status = Status.REVIEW
    remedy: str = say("Check that FCR is on. If it is, dwell longer on each step.")
    if loop.is_still:
        status, message, remedy = (
            Status.FAIL,
            say("The power never changes."),
            say("Switch FCR on."),
        )
    elif not loop.is_seen:
        message = say("No response to the frequency can be told from the power's noise and drift.")
    elif loop.mw_per_mhz < 0:
        status, message = Status.FAIL, say("The power rises with the frequency.")
        remedy = sign_remedy(recording)
    elif check.status is not Status.FAIL and fcr_mw < _LEAST_FCR * level_mw:
        message = say(
            "The power answers as {fcr_mw:.3g} MW of FCR would, at {level_mw:.4g} MW. So "
            "little may be the machine's own dependence on speed, with the controller idle.",
            fcr_mw=fcr_mw,
            level_mw=level_mw,
        )
        remedy = say("Extend the staircase until the controller is seen to act.")
    elif check.status is not Status.FAIL and loop.is_one_sided:
        message = say("The power answers far less on one side of 50 Hz than on the other.")
        remedy = say("Test from an operating point that leaves room both ways.")
    elif check.status is Status.PASS and half.value + abs(loop.centre_mhz) > limit + 2:
        message = sentences(
            check.message, say("It lies {mhz:+.2g} mHz off 50 Hz.", mhz=loop.centre_mhz)
        )
        remedy = say("Calibrate the frequency measurement.")
    else:
        return check
    value = check.value if loop.responds else None
    return replace(check, status=status, message=message, remedy=remedy, value=value)


def _step_size(steps: list[Step], recording: Recording, rules: SwissFcrRules) -> Check:
    """The jumps to the staircase's start and back from its end are not steps of it."""
    moves = abs(np.diff([step.mhz for step in steps[1:-1]]))
    largest = round(float(moves.max()), 3)
    is_fine = largest < rules.staircase_step_mhz
    check = Check(
        id="step-size",
        title=say("Size of the steps"),
        clause=_CLAUSE,
        status=Status.PASS if is_fine else Status.FAIL,
        message=say(
            "The largest step is {largest:g} mHz; it must be less than {staircase_step_mhz:g}.",
            largest=largest,
            staircase_step_mhz=rules.staircase_step_mhz,
        ),
        value=largest,
        limit=rules.staircase_step_mhz,
        unit="mHz",
        remedy="" if is_fine else say("Repeat the test with finer steps."),
    )
    return placed(check, recording, None if is_fine else steps[int(moves.argmax()) + 2].start_s)


def _coverage(mhz: Floats, rules: SwissFcrRules) -> Check:
    """Backlash shows only after the staircase has turned and gone back far enough."""
    edge, inner = (
        rules.max_deadband_mhz,
        mhz[1:-1] if abs(mhz[1] - mhz[0]) >= rules.staircase_step_mhz else mhz,
    )
    peaks, troughs = np.maximum.accumulate(inner), np.minimum.accumulate(inner)
    fallen = ((peaks - inner) * (peaks - inner[0] >= edge)).max()
    risen = ((inner - troughs) * (inner[0] - troughs >= edge)).max()
    back = max(risen, fallen)
    is_whole = mhz.min() < -edge and mhz.max() > edge and back > 2 * edge
    return Check(
        id="hysteresis",
        title=say("Up and down"),
        clause=_CLAUSE,
        status=Status.PASS if is_whole else Status.REVIEW,
        message=say(
            "The staircase spans {low_mhz:g} to {high_mhz:g} mHz, and goes back by {back_mhz:g} "
            "mHz after it turns.",
            low_mhz=mhz.min(),
            high_mhz=mhz.max(),
            back_mhz=back,
        ),
        remedy=""
        if is_whole
        else say(
            "Go beyond ±{edge_mhz:g} mHz, and back by more than {back_mhz:g} mHz.",
            edge_mhz=edge,
            back_mhz=2 * edge,
        ),
    )


def _plot(steps: list[Step], loop: Loop, check: Check, rules: SwissFcrRules) -> Plot:
    mhz, mw = np.array([(step.mhz, step.mw) for step in steps]).T
    limit = np.array([float(rules.max_deadband_mhz)])
    layers: list[Span | Line | Marks] = [
        Span(say("Deadband allowed"), -limit, limit),
        Line(say("Steady power"), mhz, mw),
        Line(say("Fitted loop"), mhz, loop.fitted_mw),
    ]
    if loop.responds and check.status is not Status.PASS:
        edges = loop.centre_mhz + loop.half_mhz.value * np.array([-1, 1])
        level = np.full(2, (loop.fitted_mw.min() + loop.fitted_mw.max()) / 2)
        layers.append(mark(check, edges, level))
    panel = Panel(say("Power (MW)"), tuple(layers))
    return Plot(say("The hysteresis"), say("Deviation (mHz)"), (panel,))


def _table(steps: list[Step]) -> Table:
    rows = tuple({"deviation_mhz": s.mhz, "dwell_s": s.dwell_s, "power_mw": s.mw} for s in steps)
    columns = {
        "deviation_mhz": say("Deviation (mHz)"),
        "dwell_s": say("Held (s)"),
        "power_mw": say("Power (MW)"),
    }
    return Table("steps", say("Steps"), columns, rows)
