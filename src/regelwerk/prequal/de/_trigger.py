"""FCR that starts at trigger frequencies, on a profile that the TSO supplies (DE-PQ §3.1.3)."""

from dataclasses import replace
from datetime import date

import numpy as np

from regelwerk.language import say
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import RESERVE_OF, each_way
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._noise import means_around, spread
from regelwerk.prequal.measurement._steps import Step, steady_steps
from regelwerk.prequal.measurement._tracking import Tracking, delivery, shortfalls
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Floats, Recording, held_at
from regelwerk.prequal.recording.columns import ACTUAL, OPERATING_POINT, optional
from regelwerk.results import Check, InputError, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import against_limit, not_assessed, outcome
from regelwerk.rulebooks import DE_FCR_TEST, GermanTestRules
from regelwerk.tables.fields import FREQUENCY, SETPOINT, ReadOptions, general
from regelwerk.tables.series.read import Data

_CLAUSE = "DE-PQ §3.1.3"
_RESPONDS = 0.05  # of the largest reserve
_IDLE = 0.1  # of the largest deviation: until then the profile has not begun


def de_trigger(
    data: Data,
    profile: Data,
    *,
    as_of: date | None = None,
    rules: GermanTestRules = DE_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Check that the TSO's profile was played, and show the response (DE-PQ §3.1.3).

    The test is qualitative, so it never passes.

    Parameters
    ----------
    data
        The log: `time`, `frequency_hz`, `actual_mw` and `operating_point_mw`.
    profile
        The profile: `time`, `frequency_hz` and, if known, the due `setpoint_mw`.
    as_of
        The date of the application, by default today.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from regelwerk.prequal import de_trigger
    >>> hz = np.repeat([50, 49.95, 49.9, 49.8, 50], 120)
    >>> profile = pl.DataFrame({"time": range(600), "frequency_hz": hz})
    >>> log = profile.with_columns(actual_mw=2.0 * (hz <= 49.9), operating_point_mw=0.0)
    >>> de_trigger(log, profile).figures["trigger_pos_mhz"]
    100.0
    """
    recording = read_recording(data, (FREQUENCY, ACTUAL, OPERATING_POINT), options)
    wanted = read_recording(profile, (FREQUENCY, optional(SETPOINT)), general(options))
    shift = _first_departure(recording, rules) - _first_departure(wanted, rules)
    steps = steady_steps(recording, recording.reserve)
    largest = float(abs(recording.reserve).max())
    triggers = {sign: _trigger_mhz(recording, steps, sign, largest) for sign in (1, -1)}
    labels = say("First response, upward (mHz)"), say("First response, downward (mHz)")
    figures, due = each_way("trigger_{}_mhz", *labels, triggers), None
    if "setpoint_mw" in wanted.columns:
        due = held_at(wanted.t, wanted["setpoint_mw"], recording.t - shift)
        tracking = Tracking.of(recording, [due], recording.reserve, 2 * rules.change_s)
        lapses = shortfalls(recording, due, recording.reserve, rules.change_s)
        delivered = delivery(recording, tracking.gain, lapses, _CLAUSE, is_by_frequency=True)
        response, figures = tracking.check(_CLAUSE), figures | dict(tracking.figures)
    else:
        response, delivered = _qualitative(largest), _answers(recording, rules)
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
    return formal.result(
        "de-trigger",
        say("German test of FCR with trigger frequencies"),
        outcome(say("The response of up to {mw:.4g} MW", mw=largest), checks),
        replace(recording, inputs=recording.inputs + wanted.inputs),
        rules,
        options,
        checks=checks,
        figures=figures,
        readings=[readings.EVIDENCE, readings.TRIGGER, readings.NO_TOLERANCE, readings.GAPS],
        plots=[_plot(recording, wanted, shift, due)],
        tables=[_table(steps)],
        warnings=evidence.warnings,
    )


def _trigger_mhz(
    recording: Recording, steps: list[Step], sign: int, largest_mw: float
) -> float | None:
    """The least deviation that the plant is seen to answer in this direction, beyond its noise."""
    mhz, reserve = recording.deviation_mhz, recording.reserve
    idle = reserve[: max(3, int((abs(mhz) > _IDLE * abs(mhz).max()).argmax()))]
    least_mw = max(_RESPONDS * largest_mw, sign * float(np.median(idle)) + 6 * spread(idle))
    active = (sign * reserve > least_mw) & (sign * mhz < 0)
    answered = [
        abs(step.mhz) for step in steps if sign * step.mw > least_mw and sign * step.mhz < 0
    ]
    # On a ramp the first answer lies between the steady steps.
    answered += [float(abs(mhz[active.argmax()]))] if active.any() else []
    return min(answered, default=None)


def _qualitative(largest_mw: float) -> Check:
    message = say(
        "The reserve reaches {mw:.4g} MW. The rulebook judges this test qualitatively.",
        mw=largest_mw,
    )
    return Check(
        id="tracking", title=say("Response"), clause=_CLAUSE, status=Status.REVIEW, message=message
    )


def _plot(recording: Recording, wanted: Recording, shift: float, due: Floats | None) -> Plot:
    when, mhz = recording.t - shift, recording.deviation_mhz
    as_ramps = np.interp(when, wanted.t, wanted.deviation_mhz)
    as_steps = held_at(wanted.t, wanted.deviation_mhz, when)
    supplied = min((as_ramps, as_steps), key=lambda profile: float(abs(profile - mhz).sum()))
    frequency = (recording.line(say("Frequency"), mhz), recording.line(say("Profile"), supplied))
    power = [recording.line(say("Reserve"), recording.reserve)]
    power += [] if due is None else [recording.line(say("Reserve due"), due)]
    panels = (Panel(say("Deviation (mHz)"), frequency), Panel(say("Reserve (MW)"), tuple(power)))
    return Plot(say("The profile and the response"), recording.axis_label, panels)


def _table(steps: list[Step]) -> Table:
    rows = tuple({"start_s": s.start_s, "deviation_mhz": s.mhz, "reserve_mw": s.mw} for s in steps)
    columns = {
        "start_s": say("From (s)"),
        "deviation_mhz": say("Deviation (mHz)"),
        "reserve_mw": say("Reserve (MW)"),
    }
    return Table("steps", say("Steady steps"), columns, rows)


def _answers(recording: Recording, rules: GermanTestRules) -> Check:
    """Without a due setpoint, the plant must at least answer the largest deviation each way, and
    go on doing so while that lasts."""
    t, mhz, period = recording.t, recording.deviation_mhz, rules.change_s
    smooth, earlier = means_around(t, recording.reserve, t, period / 3), held_at(t, mhz, t - period)
    idle = smooth[(abs(mhz) + abs(earlier)) <= 2 * rules.frequency_precision_mhz]
    noise = float(np.hypot(spread(idle), np.median(idle))) if len(idle) else 0.0
    status, message, remedy = Status.PASS, say("The plant answers the largest deviations."), ""
    failed_s = None
    for sign, reserve in RESERVE_OF.items():
        largest = float((-sign * mhz).max())
        full = np.minimum(-sign * mhz, -sign * earlier) >= largest - rules.frequency_precision_mhz
        if largest < 0.9 * abs(mhz).max() or not full.any():
            continue
        mw = float(np.quantile(sign * smooth[full], 0.9))
        if mw <= 4 * noise + 1e-9:
            status, message = (
                Status.FAIL,
                say("The plant gives no {reserve} at {mhz:.0f} mHz.", reserve=reserve, mhz=largest),
            )
            is_reversed = mw < -4 * noise - 1e-9
            remedy = (
                sign_remedy(recording, True) if is_reversed else say("Switch FCR on for the test.")
            )
        elif (
            shortfalls(recording, np.where(full, sign * mw, 0.0), recording.reserve * full, period)
            and mw > 8 * noise
        ):
            status, message = (
                Status.FAIL,
                say("The {reserve} collapses at {mhz:.0f} mHz.", reserve=reserve, mhz=largest),
            )
            remedy = say("The plant must deliver for as long as the deviation lasts.")
        else:
            continue
        failed_s = float(t[full][-1])
    check = Check(
        id="delivery",
        title=say("Delivery"),
        clause=_CLAUSE,
        status=status,
        message=message,
        remedy=remedy,
    )
    return placed(check, recording, failed_s)


def _first_departure(recording: Recording, rules: GermanTestRules) -> float:
    """When the frequency first passes 45 % of its largest deviation, which no usual step equals."""
    sizes = abs(recording.deviation_mhz)
    if sizes.max() <= rules.frequency_precision_mhz:
        raise InputError(say("the frequency never leaves 50 Hz"), recording.name)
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
        say("Profile played"),
        _CLAUSE,
        value=round(float(off.max()), 3),
        bound="max",
        limit=rules.frequency_precision_mhz,
        unit="mHz",
        message=say(
            "The frequency strays furthest from the profile at {second}.",
            second=recording.second(recording.t[off.argmax()]),
        )
        if off.any()
        else say("The frequency follows the profile throughout."),
        remedy=say("Play the whole profile that the TSO supplied."),
    )
    check = placed(check, recording, recording.t[off.argmax()] if off.any() else None)
    if t[0] > active[0] + reach or t[-1] < active[-1] - reach:
        message = say("The recording covers only a part of the profile.")
        return replace(check, status=Status.FAIL, message=message, remedy=say("Record all of it."))
    return check


def _monotonic(
    steps: list[Step], largest: float, recording: Recording, rules: GermanTestRules
) -> Check:
    title, clause = say("Monotonic characteristic"), "DE-PQ §3.1.2"
    if len(steps) < 2 or not largest:
        return not_assessed(
            "monotonic", title, clause, say("The recording has no steady steps to compare.")
        )
    # Only steps that follow each other are compared, so that a relay's hysteresis does not count.
    wrong = np.diff([step.mw for step in steps]) * np.sign(np.diff([step.mhz for step in steps]))
    errors = np.array([step.error_mw for step in steps])
    step = steps[int(wrong.argmax()) + 1]
    error = float(np.hypot(errors[1:], errors[:-1])[wrong.argmax()])
    is_wrong = wrong.max() > 0
    check = against(
        "monotonic",
        title,
        clause,
        measured=Estimate.around(max(0.0, float(wrong.max())), error).times(100 / largest),
        bound="max",
        limit=rules.allowed_pct,
        unit="%",
        message=say(
            "The step at {second} moves the power furthest the wrong way.",
            second=recording.second(step.start_s),
        )
        if is_wrong
        else say("No step moves the power the wrong way."),
        remedy=say("More deviation must never give less reserve."),
    )
    return placed(check, recording, step.start_s if is_wrong else None)
