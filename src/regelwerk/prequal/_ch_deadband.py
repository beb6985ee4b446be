"""The Swiss deadband staircase (CH-PQ §7.1.3.1)."""

from dataclasses import replace

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal._columns import RESPONSE
from regelwerk.prequal._gaps import gaps
from regelwerk.prequal._group import read_recording
from regelwerk.prequal._recording import Floats
from regelwerk.prequal._staircase import Step, steady_steps
from regelwerk.results import Check, InputError, Line, Marks, Panel, Plot, Result, Status, Table
from regelwerk.results._check import against_limit, outcome
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._read import Data

_CLAUSE = "CH-PQ §7.1.3.1"
_FINE_MHZ = 2
_SETTING_MHZ = 0.2  # how well a step's frequency is known


def ch_deadband(
    data: Data, *, rules: SwissFcrRules = CH_FCR_TEST, options: ReadOptions | None = None
) -> Result:
    """Find the deadband and insensitivity from a staircase of small frequency steps, up and
    down."""
    recording = read_recording(data, RESPONSE, options)
    steps = steady_steps(recording, recording["actual_mw"])
    if len(steps) < 5:
        raise InputError(
            f"only {len(steps)} steady steps of frequency were found; 'test plan ch-deadband' "
            "writes a staircase",
            recording.name,
        )
    mhz, mw = np.array([(step.mhz, step.mw) for step in steps]).T
    moves = np.diff(mhz)
    size = float(np.median(abs(moves)))
    slope = float(-np.polyfit(mhz, mw, 1)[0]) if np.ptp(mhz) else 0.0
    # A change shows if it exceeds the noise of two steps' means, and a quarter of a step's worth.
    noise = 4 * np.sqrt(2) * float(np.median([step.error_mw for step in steps]))
    visible = max(noise, abs(slope) * size / 4, 1e-9)
    flat = _widest_flat(mhz, mw, visible, rules)
    width = round(float(np.ptp(mhz[flat])), 3)
    low, high, jumps = _outer_edges(mhz, mw, flat, visible, noise, size)
    half, most = width / 2, (high - low) / 2
    if mhz[flat].min() < 0 < mhz[flat].max() and abs(np.diff(np.sign(moves[flat][:-1]))).sum() == 0:
        half = max(half, float(abs(mhz[flat]).max()))  # a deadband around 50 Hz may be lopsided
        most = max(-low, high)
    deadband = against_limit(
        "deadband",
        "Deadband and insensitivity",
        _CLAUSE,
        value=half,
        bound="max",
        limit=rules.max_deadband_mhz,
        unit="mHz",
        message=f"The power does not change from {mhz[flat].min():g} to {mhz[flat].max():g} mHz, "
        f"a span of {width:g} mHz in steps of {size:g}.",
        remedy="Narrow the controller's deadband, or reduce the backlash.",
        at=recording.at(steps[flat.start].start_s),
    )
    blur = noise / slope if slope > 0 else np.inf
    if slope <= 0:
        message = "The power does not fall as the frequency rises."
        deadband = replace(deadband, status=Status.FAIL, message=message, remedy=formal.SIGN_HINT)
    elif (
        deadband.status is Status.FAIL and blur > size / 2 and half - blur <= rules.max_deadband_mhz
    ):
        message = f"{deadband.message} Noise hides changes of up to {blur:.2g} mHz."
        deadband = replace(
            deadband, status=Status.REVIEW, message=message, remedy="Dwell longer on each step."
        )
    # A plant that is still at the limit and jumps one fine step on has the deadband it may have.
    is_at_limit = (
        jumps and half >= rules.max_deadband_mhz - _SETTING_MHZ and size <= _FINE_MHZ + _SETTING_MHZ
    )
    if (
        deadband.status is Status.PASS
        and most > rules.max_deadband_mhz + _SETTING_MHZ
        and not is_at_limit
    ):
        deadband = replace(
            deadband,
            status=Status.REVIEW,
            message=f"{deadband.message} By the steps that move, it may reach ±{most:.3g} mHz.",
            remedy=f"Repeat the test with steps of {_FINE_MHZ} mHz or less, and one at "
            f"±{rules.max_deadband_mhz:g} mHz.",
        )
    checks = [
        deadband,
        _step_size(moves, rules),
        _coverage(mhz, rules),
        gaps(recording, 10, _CLAUSE),
    ]
    brief = sum(step.dwell_s + recording.jitter_s < rules.staircase_dwell_s for step in steps[1:-1])
    return formal.result(
        "ch-deadband",
        "Swiss deadband test",
        outcome(f"A deadband of ±{half:g} mHz", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={
            "deadband_mhz": ("Half the deadband (mHz)", half),
            "width_mhz": ("Whole deadband (mHz)", width),
        },
        readings=["ch-deadband", "gaps"],
        plots=[_plot(mhz, mw, flat, deadband.status)],
        tables=[_table(steps)],
        warnings=[f"{brief} steps last less than the minute that the rulebook advises."]
        * (brief > 0),
    )


def _widest_flat(mhz: Floats, mw: Floats, visible_mw: float, rules: SwissFcrRules) -> slice:
    """The run of steps with the widest span of frequency in which the power stays the same."""
    widest = slice(0, 1)
    for first in range(len(mhz)):
        same = np.maximum.accumulate(mw[first:]) - np.minimum.accumulate(mw[first:]) <= visible_mw
        same &= abs(mhz[first:]) <= rules.full_activation_mhz  # beyond it, the power may stand
        run = slice(first, first + max(1, int(np.append(same, False).argmin())))
        if np.ptp(mhz[run]) > np.ptp(mhz[widest]):
            widest = run
    return widest


def _outer_edges(
    mhz: Floats, mw: Floats, flat: slice, visible_mw: float, noise_mw: float, size_mhz: float
) -> tuple[float, float, bool]:
    """How far the flat span may reach towards the moving steps beside it, and whether the power
    jumps there. If it does not, its slope tells where it began to move."""
    moving = (abs(np.diff(mw)) > visible_mw) & (np.diff(mhz) != 0)
    slopes = abs(np.diff(mw)[moving] / np.diff(mhz)[moving])
    slope = float(np.median(slopes)) if len(slopes) else np.inf
    edges, jumps = [float(mhz[flat].min()), float(mhz[flat].max())], True
    for own, beside in ((flat.start, flat.start - 1), (flat.stop - 1, flat.stop)):
        if not 0 <= beside < len(mhz) or mhz[flat].min() <= mhz[beside] <= mhz[flat].max():
            continue
        distance, change = mhz[beside] - mhz[own], abs(mw[beside] - mw[own])
        reach = abs(distance)
        if change <= 1.25 * slope * reach + noise_mw:
            reach, jumps = max(0.0, reach - (change + noise_mw) / slope), False
        edges.append(float(mhz[own] + np.sign(distance) * min(reach, size_mhz)))
    return min(edges), max(edges), jumps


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
    risen = (inner - np.minimum.accumulate(inner)).max()
    fallen = (np.maximum.accumulate(inner) - inner).max()
    is_whole = mhz.min() < -edge and mhz.max() > edge and min(risen, fallen) > 2 * edge
    return Check(
        id="hysteresis",
        title="Up and down",
        clause=_CLAUSE,
        status=Status.PASS if is_whole else Status.REVIEW,
        message=f"The staircase spans {mhz.min():g} to {mhz.max():g} mHz; it rises {risen:g} and "
        f"falls {fallen:g}.",
        remedy=""
        if is_whole
        else f"Go beyond ±{edge:g} mHz, and back by more than {2 * edge:g} mHz.",
    )


def _plot(mhz: Floats, mw: Floats, flat: slice, status: Status) -> Plot:
    still = Marks("No change", mhz[flat], mw[flat], "pass" if status is Status.PASS else "fail")
    layers = (Line("Steady power", mhz, mw), still)
    return Plot("The hysteresis", "Deviation (mHz)", (Panel("Power (MW)", layers),))


def _table(steps: list[Step]) -> Table:
    rows = tuple({"deviation_mhz": s.mhz, "dwell_s": s.dwell_s, "power_mw": s.mw} for s in steps)
    columns = {"deviation_mhz": "Deviation (mHz)", "dwell_s": "Held (s)", "power_mw": "Power (MW)"}
    return Table("steps", "Steps", columns, rows)
