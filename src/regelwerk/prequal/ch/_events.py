"""The alternative Swiss FCR test, from real frequency events (CH-PQ §7.3.1)."""

import numpy as np

from regelwerk.language import say
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._findings import placed
from regelwerk.prequal.ch import _readings as readings
from regelwerk.prequal.evidence import Demands, examine
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate
from regelwerk.prequal.measurement._noise import spread
from regelwerk.prequal.measurement._tracking import FLOOR, Tracking, characteristics
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Recording
from regelwerk.prequal.recording.columns import OPERATING_POINT, RESPONSE, optional
from regelwerk.results import Check, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import against_limit, outcome
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.quality import runs
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.numbers import NOMINAL_HZ

_CLAUSE = "CH-PQ §7.3.1"
_AROUND_S = 120
_MOST_EVENTS = 20
_MOST_PLOTS = 4
_LEAST_SHARE = 0.02  # of the nominal power: a droop of 20 %, weaker than any plant is set to


def ch_events(
    data: Data,
    nominal_mw: float,
    *,
    rules: SwissFcrRules = CH_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Estimate FCR and droop from the largest frequency events in a log (CH-PQ §7.3.1).

    The rulebook sets no tolerance, so it never passes.

    Parameters
    ----------
    data
        The log: `time`, `frequency_hz` and `actual_mw`, and `operating_point_mw` if that moves.
    nominal_mw
        The plant's nominal power, in MW.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from regelwerk.prequal import ch_events
    >>> t = np.arange(1000.0)
    >>> hz = 50 - 0.1 * np.exp(-(((t - 500) / 60) ** 2))
    >>> log = pl.DataFrame({"time": t, "frequency_hz": hz, "actual_mw": 70 + 25 * (50 - hz)})
    >>> round(ch_events(log, 100).figures["estimated_fcr_mw"], 1)
    5.0
    """
    formal.require_positive(nominal_mw=nominal_mw)
    recording = read_recording(data, (*RESPONSE, optional(OPERATING_POINT)), options)
    events = _events(recording, rules)
    fits = [_fit(event, rules) for event in events]
    power = _together([fit.gain for fit in fits]) if fits else None
    mw = power.value if power else None
    subject, droop = say("The log"), None
    if power and power.low > 0:
        subject = say("An estimated {mw:.4g} MW of FCR", mw=mw)
        droop = 100 * (rules.full_activation_mhz / 1000 / NOMINAL_HZ) / (power.value / nominal_mw)
    evidence = examine(recording, options, _demands(mw or 0, nominal_mw, rules))
    checks = [
        _response(power, rules),
        *([_delivery(power, fits, nominal_mw, events)] if power else []),
        *evidence.checks,
        _size(recording, len(events), rules),
        formal.resolution(recording, rules.event_resolution_s),
        gaps(recording, rules.event_resolution_s, _CLAUSE),
    ]
    return formal.result(
        "ch-events",
        say("Swiss FCR test from frequency events"),
        outcome(subject, checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={
            "estimated_fcr_mw": (say("Estimated FCR (MW)"), mw),
            "droop_pct": (say("Droop (%)"), droop),
        },
        readings=[readings.EVIDENCE, readings.NO_TOLERANCE, readings.GAPS],
        plots=[_plot(n + 1, event, fits[n]) for n, event in enumerate(events[:_MOST_PLOTS])],
        tables=[_table(events, fits)],
        warnings=evidence.warnings,
        settings={"nominal_mw": nominal_mw},
    )


def _fit(event: Recording, rules: SwissFcrRules) -> Tracking:
    lines = characteristics(event.deviation_mhz, rules.full_activation_mhz, rules.max_deadband_mhz)
    return Tracking.of(event, lines, event.reserve, rules.full_power_s)


def _demands(mw: float, nominal_mw: float, rules: SwissFcrRules) -> Demands:
    return Demands(
        clause=_CLAUSE,
        power_mw=max(mw, _LEAST_SHARE * nominal_mw),
        rounding_mw=nominal_mw * rules.transducer_pct / 100,
        held_s=rules.event_resolution_s,
        joined_s=rules.event_resolution_s,
        activation_s=rules.full_power_s,
    )


def _response(power: Estimate | None, rules: SwissFcrRules) -> Check:
    message = say("No event could be evaluated.")
    if power:
        message = say(
            "The events suggest {mw:.4g} MW at {mhz:g} mHz, between {low:.3g} and {high:.3g}. "
            "The rulebook sets no tolerance.",
            mw=power.value,
            mhz=rules.full_activation_mhz,
            low=power.low,
            high=power.high,
        )
    return Check(
        id="tracking",
        title=say("Response to the events"),
        clause=_CLAUSE,
        status=Status.REVIEW,
        message=message,
    )


def _size(recording: Recording, count: int, rules: SwissFcrRules) -> Check:
    largest = float(abs(recording.deviation_mhz).max())
    return against_limit(
        "events",
        say("Size of the events"),
        _CLAUSE,
        value=largest,
        bound="min",
        limit=rules.event_mhz,
        unit="mHz",
        message=say(
            "The largest deviation is {mhz:.4g} mHz. Events evaluated: {count}.",
            mhz=largest,
            count=count,
        ),
        remedy=say("Small deviations drown in the measuring error. Wait for a larger one."),
        otherwise=Status.REVIEW,
    )


def _peak_s(event: Recording) -> float:
    return float(event.t[abs(event.deviation_mhz).argmax()])


def _plot(number: int, event: Recording, fit: Tracking) -> Plot:
    power = (
        event.line(say("Measured"), event.reserve),
        event.line(say("Fitted droop"), fit.fitted),
    )
    panels = (
        Panel(say("Deviation (mHz)"), (event.line(say("Frequency"), event.deviation_mhz),)),
        Panel(say("Power (MW)"), power),
    )
    return Plot(say("Event {number}", number=number), event.axis_label, panels)


def _table(events: list[Recording], fits: list[Tracking]) -> Table:
    rows: list[dict[str, Value]] = [
        {
            "time": event.at(_peak_s(event)) or event.second(_peak_s(event)),
            "extreme_mhz": float(event.deviation_mhz[abs(event.deviation_mhz).argmax()]),
            "fcr_mw": fit.gain.value,
            "delay_s": fit.delay_s,
            "correlation": fit.correlation,
        }
        for event, fit in zip(events, fits, strict=True)
    ]
    columns = {"time": say("Time"), "extreme_mhz": say("Extreme (mHz)"), "fcr_mw": say("FCR (MW)")}
    columns |= {"delay_s": say("Delay (s)"), "correlation": say("Correlation")}
    return Table("events", say("The largest events"), columns, tuple(rows))


def _together(gains: list[Estimate]) -> Estimate:
    """The median, which one event with a change of schedule does not move."""
    median = float(np.median([gain.value for gain in gains]))
    reach = float(np.median([gain.high - gain.value for gain in gains]) / np.sqrt(len(gains)))
    if len(gains) > 2:
        reach = max(reach, 2.5 * spread(np.array([g.value for g in gains])) / np.sqrt(len(gains)))
    return Estimate(median, median - reach, median + reach)


def _delivery(
    power: Estimate, fits: list[Tracking], nominal_mw: float, events: list[Recording]
) -> Check:
    """No power is stated here, so the plant is held against its own response."""
    least = _LEAST_SHARE * nominal_mw
    weak = sum(fit.gain.high < FLOOR * max(f.gain.low for f in fits) for fit in fits)
    status, message, remedy = Status.PASS, say("The power answers each event."), ""
    if power.high < -least / 2:
        status, message = Status.FAIL, say("The power moves with the frequency, not against it.")
        remedy = sign_remedy(events[0])
    elif power.high < least and (power.low <= 0 or power.high < least / 10):
        status, message = Status.FAIL, say("The power does not answer the frequency.")
        remedy = say("Use events at which FCR was switched on.")
    elif power.low <= 0:
        status, message = Status.REVIEW, say("No response can be told from the power's own swings.")
        remedy = say("Use larger events, or add the operating point to the log.")
    elif weak:
        status = Status.REVIEW
        message = say(
            "In {weak} of {count} events the plant gives under half of its best response.",
            weak=weak,
            count=len(fits),
        )
        remedy = say("Say why, or cut the log to the time in which FCR was on.")
    weakest = events[int(np.argmin([fit.gain.value for fit in fits]))]
    check = Check(
        id="delivery",
        title=say("Delivery"),
        clause=_CLAUSE,
        status=status,
        message=message,
        remedy=remedy,
    )
    return placed(check, weakest, None if status is Status.PASS else _peak_s(weakest))


def _events(recording: Recording, rules: SwissFcrRules) -> list[Recording]:
    """The minutes around the largest deviations, largest first and none twice."""
    sizes, t = abs(recording.deviation_mhz), recording.t
    starts, ends = runs(sizes >= rules.event_mhz)
    if not len(starts):
        return []
    events: list[Recording] = []
    for index in np.argsort(-np.maximum.reduceat(sizes, starts), kind="stable"):
        start_s, end_s = t[starts[index]] - _AROUND_S, t[ends[index] - 1] + _AROUND_S
        rows = slice(*np.searchsorted(t, (start_s, end_s)))
        if rows.stop - rows.start > 10 and all(end_s < e.t[0] or start_s > e.t[-1] for e in events):
            events.append(recording.where(rows))
        if len(events) == _MOST_EVENTS:
            break
    return events
