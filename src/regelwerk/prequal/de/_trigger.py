"""FCR that starts at trigger frequencies, on a profile that the TSO supplies (DE-PQ §3.1.3)."""

from dataclasses import replace
from datetime import date

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.ch._deadband_staircase import Step, steady_steps
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._noise import means_around, spread
from regelwerk.prequal.measurement._tracking import Tracking, delivery, shortfalls
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import DIRECTION, SIDE, Floats, Recording, held_at
from regelwerk.prequal.recording.columns import ACTUAL, OPERATING_POINT, optional
from regelwerk.results import Check, InputError, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import against_limit, not_assessed, outcome
from regelwerk.results.result import Value
from regelwerk.rulebooks import DE_FCR_TEST, GermanTestRules
from regelwerk.tables.fields import FREQUENCY, SETPOINT, ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "DE-PQ §3.1.3"
_RESPONDS = 0.05  # of the largest reserve


def de_trigger(
    data: Data,
    profile: Data,
    *,
    as_of: date | None = None,
    rules: GermanTestRules = DE_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Check that the profile was played, and show the response. The test is qualitative, so it
    never passes. The profile has `time`, `frequency_hz` and, if known, the due `setpoint_mw`."""
    recording = read_recording(data, (FREQUENCY, ACTUAL, OPERATING_POINT), options)
    wanted = read_recording(profile, (FREQUENCY, optional(SETPOINT)), None)
    shift = _first_departure(recording, rules) - _first_departure(wanted, rules)
    steps = steady_steps(recording, recording.reserve)
    largest = float(abs(recording.reserve).max())
    figures: dict[str, tuple[str, Value]] = {}
    for sign, way in DIRECTION.items():
        active = (sign * recording.reserve > _RESPONDS * largest) & (
            sign * recording.deviation_mhz < 0
        )
        answered = [
            abs(s.mhz) for s in steps if sign * s.mw > _RESPONDS * largest and sign * s.mhz < 0
        ]
        first = float(abs(recording.deviation_mhz[active.argmax()])) if active.any() else None
        figures[f"trigger_{SIDE[sign]}_mhz"] = (
            f"First response, {way} (mHz)",
            min(answered, default=first),
        )
    power = [recording.line("Reserve", recording.reserve)]
    response = Check(
        id="tracking",
        title="Response",
        clause=_CLAUSE,
        status=Status.REVIEW,
        message=f"The reserve reaches {largest:.4g} MW. The rulebook judges this test "
        "qualitatively.",
    )
    delivered = _answers(recording, rules)
    if "setpoint_mw" in wanted.columns:
        due = held_at(wanted.t, wanted["setpoint_mw"], recording.t - shift)
        tracking = Tracking.of(recording, [due], recording.reserve, 2 * rules.change_s)
        lapses = shortfalls(recording, due, recording.reserve, rules.change_s)
        delivered = delivery(recording, tracking.gain, lapses, _CLAUSE, is_by_frequency=True)
        response, figures = tracking.check(_CLAUSE), figures | dict(tracking.figures)
        power.append(recording.line("Due", due))
    evidence = examine(recording, options, formal.german_demands(rules, [largest]))
    checks = [
        response,
        delivered,
        *evidence.checks,
        _played(recording, wanted, shift, rules),
        _monotonic(steps, largest, recording, rules),
        formal.resolution(recording, rules.resolution_s),
        gaps(recording, rules.resolution_s, _CLAUSE),
        formal.age(recording, rules, as_of),
    ]
    when = recording.t - shift
    supplied = min(
        (
            np.interp(when, wanted.t, wanted.deviation_mhz),
            held_at(wanted.t, wanted.deviation_mhz, when),
        ),
        key=lambda mhz: float(abs(mhz - recording.deviation_mhz).sum()),
    )
    frequency = (
        recording.line("Recorded", recording.deviation_mhz),
        recording.line("Profile", supplied),
    )
    panels = (Panel("Deviation (mHz)", frequency), Panel("Reserve (MW)", tuple(power)))
    rows = tuple({"start_s": s.start_s, "deviation_mhz": s.mhz, "reserve_mw": s.mw} for s in steps)
    columns = {
        "start_s": "From (s)",
        "deviation_mhz": "Deviation (mHz)",
        "reserve_mw": "Reserve (MW)",
    }
    return formal.result(
        "de-trigger",
        "German test of FCR with trigger frequencies",
        outcome(f"The response of up to {largest:.4g} MW", checks),
        replace(recording, inputs=recording.inputs + wanted.inputs),
        rules,
        options,
        checks=checks,
        figures=figures,
        readings=["trigger", "no-tolerance", "gaps"],
        plots=[Plot("The profile and the response", recording.axis_label, panels)],
        tables=[Table("steps", "Steady steps", columns, rows)],
        warnings=evidence.warnings,
    )


def _answers(recording: Recording, rules: GermanTestRules) -> Check:
    """Without a due setpoint, the plant must at least answer the largest deviation each way, and
    go on doing so while that lasts."""
    t, mhz, period = recording.t, recording.deviation_mhz, rules.change_s
    smooth, earlier = means_around(t, recording.reserve, t, period / 3), held_at(t, mhz, t - period)
    idle = smooth[(abs(mhz) + abs(earlier)) <= 2 * rules.frequency_precision_mhz]
    noise = float(np.hypot(spread(idle), np.median(idle))) if len(idle) else 0.0
    status, message, remedy = Status.PASS, "The plant answers the largest deviations.", ""
    for sign, way in DIRECTION.items():
        largest = float((-sign * mhz).max())
        full = np.minimum(-sign * mhz, -sign * earlier) >= largest - rules.frequency_precision_mhz
        if largest < 0.9 * abs(mhz).max() or not full.any():
            continue
        mw = float(np.quantile(sign * smooth[full], 0.9))
        if mw <= 4 * noise + 1e-9:
            status, message = Status.FAIL, f"The plant gives no {way} reserve at {largest:.0f} mHz."
            is_reversed = mw < -4 * noise - 1e-9
            remedy = sign_remedy(recording, True) if is_reversed else "Switch FCR on for the test."
        elif (
            shortfalls(recording, np.where(full, sign * mw, 0.0), recording.reserve * full, period)
            and mw > 8 * noise
        ):
            status, message = Status.FAIL, f"The {way} reserve collapses at {largest:.0f} mHz."
            remedy = "The plant must deliver for as long as the deviation lasts."
    return Check(
        id="delivery",
        title="Delivery",
        clause=_CLAUSE,
        status=status,
        message=message,
        remedy=remedy,
    )


def _first_departure(recording: Recording, rules: GermanTestRules) -> float:
    """When the frequency first passes 45 % of its largest deviation, which no usual step equals."""
    sizes = abs(recording.deviation_mhz)
    if sizes.max() <= rules.frequency_precision_mhz:
        raise InputError("the frequency never leaves 50 Hz", recording.name)
    return float(recording.t[(sizes > 0.45 * sizes.max()).argmax()])


def _played(recording: Recording, wanted: Recording, shift: float, rules: GermanTestRules) -> Check:
    """Around each time, the recording must come near what the profile has then."""
    t, mhz, reach = recording.t - shift, recording.deviation_mhz, max(4, 2 * recording.step_s)
    is_dense = wanted.step_s <= reach
    nearby: list[Floats] = [
        np.interp(t + offset, wanted.t, wanted.deviation_mhz) for offset in (-reach, 0, reach)
    ]
    # A profile given by its corners may mean steps or ramps between them.
    nearby += (
        []
        if is_dense
        else [held_at(wanted.t, wanted.deviation_mhz, t + o) for o in (-reach, reach)]
    )
    off = np.maximum(np.min(nearby, axis=0) - mhz, mhz - np.max(nearby, axis=0)).clip(0)
    off[(t < wanted.t[0]) | (t > wanted.t[-1])] = 0
    active = wanted.t[abs(wanted.deviation_mhz) > rules.frequency_precision_mhz]
    check = against_limit(
        "profile",
        "Profile played",
        _CLAUSE,
        value=round(float(off.max()), 3),
        bound="max",
        limit=rules.frequency_precision_mhz,
        unit="mHz",
        message="The frequency strays furthest from the profile at "
        f"{recording.second(recording.t[off.argmax()])}.",
        remedy="Play the whole profile that the TSO supplied.",
        at=recording.at(recording.t[off.argmax()]),
    )
    if t[0] > active[0] + reach or t[-1] < active[-1] - reach:
        message = "The recording covers only a part of the profile."
        return replace(check, status=Status.FAIL, message=message, remedy="Record all of it.")
    return check


def _monotonic(
    steps: list[Step], largest: float, recording: Recording, rules: GermanTestRules
) -> Check:
    title, clause = "Monotonic characteristic", "DE-PQ §3.1.2"
    if len(steps) < 2 or not largest:
        return not_assessed(
            "monotonic", title, clause, "The recording has no steady steps to compare."
        )
    # Only steps that follow each other are compared, so that a relay's hysteresis does not count.
    wrong = np.diff([step.mw for step in steps]) * np.sign(np.diff([step.mhz for step in steps]))
    errors = np.array([step.error_mw for step in steps])
    step = steps[int(wrong.argmax()) + 1]
    error = float(np.hypot(errors[1:], errors[:-1])[wrong.argmax()])
    return against(
        "monotonic",
        title,
        clause,
        measured=Estimate.around(max(0.0, float(wrong.max())), error).times(100 / largest),
        bound="max",
        limit=rules.allowed_pct,
        unit="%",
        message="The most that a step moves the power with the frequency, not against it, is at "
        f"{recording.second(step.start_s)}.",
        remedy="More deviation must never give less reserve.",
        at=recording.at(step.start_s),
    )
