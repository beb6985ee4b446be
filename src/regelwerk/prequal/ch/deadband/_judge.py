"""The Swiss deadband staircase (CH-PQ §7.1.3.1)."""

from dataclasses import replace

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.ch._deadband_fit import Loop, fit_loop
from regelwerk.prequal.ch._deadband_staircase import Step, steady_steps
from regelwerk.prequal.evidence import Demands, examine
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import against
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import RESPONSE
from regelwerk.results import Check, InputError, Line, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import outcome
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
    """Find the deadband and insensitivity from a staircase of small frequency steps, up and
    down."""
    recording = read_recording(data, RESPONSE, options)
    steps = steady_steps(recording, recording["actual_mw"])
    if not 5 <= len(steps) <= _MOST_STEPS:
        raise InputError(
            f"{len(steps):,} steady steps of frequency were found, where a test has 5 to "
            f"{_MOST_STEPS:,}; 'test plan ch-deadband' writes a staircase",
            recording.name,
        )
    mhz, loop = np.array([step.mhz for step in steps]), fit_loop(steps)
    moves, half = np.diff(mhz), loop.half_mhz.value if loop.responds else None
    dwell_s = float(np.median([step.dwell_s for step in steps]))
    demands = Demands(
        clause="CH-PQ §7.1.1",
        power_mw=float(np.ptp([step.mw for step in steps])),
        rounding_mw=_ROUNDING_MHZ * max(0.0, loop.mw_per_mhz),
        held_s=1.05 * dwell_s,
        joined_s=1.05 * dwell_s,
        activation_s=rules.full_power_s,
    )
    evidence = examine(recording, options, demands)
    deadband = _deadband(loop, recording, rules)
    checks = [
        *(evidence.weigh([deadband]) if loop.responds else [deadband]),
        *evidence.checks,
        _step_size(moves, rules),
        _coverage(mhz, rules),
        gaps(recording, 10, _CLAUSE),
    ]
    brief = sum(step.dwell_s + recording.jitter_s < rules.staircase_dwell_s for step in steps[1:-1])
    return formal.result(
        "ch-deadband",
        "Swiss deadband test",
        outcome("The plant" if half is None else f"A deadband of ±{half:.3g} mHz", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={
            "deadband_mhz": ("Half the deadband (mHz)", half),
            "width_mhz": ("Whole deadband (mHz)", half and 2 * half),
            "deadband_low_mhz": (
                "Half the deadband, at least (mHz)",
                loop.half_mhz.low if loop.responds else None,
            ),
            "deadband_high_mhz": (
                "Half the deadband, at most (mHz)",
                loop.half_mhz.high if loop.responds else None,
            ),
            "backlash_mhz": (
                "Of that, backlash (mHz)",
                loop.backlash_mhz if loop.responds else None,
            ),
        },
        readings=["ch-deadband", "gaps"],
        plots=[_plot(steps, loop)],
        tables=[_table(steps)],
        warnings=[f"{brief} steps last less than the minute that the rulebook advises."]
        if brief
        else [],
    )


def _deadband(loop: Loop, recording: Recording, rules: SwissFcrRules) -> Check:
    """Eq. 11, on the width of the whole loop."""
    half, limit = loop.half_mhz, rules.max_deadband_mhz
    is_open = half.low <= limit + _RESOLVED_MHZ
    check = against(
        "deadband",
        "Deadband and insensitivity",
        _CLAUSE,
        measured=half,
        bound="max",
        limit=limit,
        allowance=_RESOLVED_MHZ,
        unit="mHz",
        message=f"The loop is ±{half.value:.3g} mHz wide, with {loop.backlash_mhz:.2g} mHz of "
        f"backlash, at {loop.mw_per_mhz:.3g} MW for each mHz.",
        remedy=f"Dwell longer on each step, and add steps at ±{limit:g} and ±{limit + 1:g} mHz."
        if is_open
        else "Narrow the controller's deadband, or reduce the backlash.",
    )
    fcr_mw, level_mw = loop.mw_per_mhz * rules.full_activation_mhz, abs(loop.fitted_mw.mean())
    status, remedy = Status.REVIEW, "Check that FCR is on. If it is, dwell longer on each step."
    if loop.is_still:
        status, message, remedy = Status.FAIL, "The power never changes.", "Switch FCR on."
    elif not loop.is_seen:
        message = "No response to the frequency can be told from the power's noise and drift."
    elif loop.mw_per_mhz < 0:
        status, message = Status.FAIL, "The power rises with the frequency."
        remedy = sign_remedy(recording)
    elif check.status is not Status.FAIL and fcr_mw < _LEAST_FCR * level_mw:
        message = (
            f"The power answers as {fcr_mw:.3g} MW of FCR would, at {level_mw:.4g} MW. "
            "So little may be the machine's own dependence on speed, with the controller idle."
        )
        remedy = "Extend the staircase until the controller is seen to act."
    elif check.status is not Status.FAIL and loop.is_one_sided:
        message = "The power answers far less on one side of 50 Hz than on the other."
        remedy = "Test from an operating point that leaves room both ways."
    elif check.status is Status.PASS and half.value + abs(loop.centre_mhz) > limit + 2:
        message = f"{check.message} It lies {loop.centre_mhz:+.2g} mHz off 50 Hz."
        remedy = "Calibrate the frequency measurement."
    else:
        return check
    value = check.value if loop.responds else None
    return replace(check, status=status, message=message, remedy=remedy, value=value)


def _step_size(moves: Floats, rules: SwissFcrRules) -> Check:
    """The jumps to the staircase's start and back from its end are not steps of it."""
    largest = round(float(abs(moves[1:-1]).max()), 3)
    is_fine = largest < rules.staircase_step_mhz
    return Check(
        id="step-size",
        title="Size of the steps",
        clause=_CLAUSE,
        status=Status.PASS if is_fine else Status.FAIL,
        message=f"The largest step is {largest:g} mHz; it must be less than "
        f"{rules.staircase_step_mhz:g}.",
        value=largest,
        limit=rules.staircase_step_mhz,
        unit="mHz",
        remedy="" if is_fine else "Repeat the test with finer steps.",
    )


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
        title="Up and down",
        clause=_CLAUSE,
        status=Status.PASS if is_whole else Status.REVIEW,
        message=f"The staircase spans {mhz.min():g} to {mhz.max():g} mHz, and goes back by "
        f"{back:g} mHz after it turns.",
        remedy=""
        if is_whole
        else f"Go beyond ±{edge:g} mHz, and back by more than {2 * edge:g} mHz.",
    )


def _plot(steps: list[Step], loop: Loop) -> Plot:
    mhz, mw = np.array([(step.mhz, step.mw) for step in steps]).T
    layers = (Line("Fitted loop", mhz, loop.fitted_mw), Line("Steady power", mhz, mw))
    return Plot("The hysteresis", "Deviation (mHz)", (Panel("Power (MW)", layers),))


def _table(steps: list[Step]) -> Table:
    rows = tuple({"deviation_mhz": s.mhz, "dwell_s": s.dwell_s, "power_mw": s.mw} for s in steps)
    columns = {"deviation_mhz": "Deviation (mHz)", "dwell_s": "Held (s)", "power_mw": "Power (MW)"}
    return Table("steps", "Steps", columns, rows)
