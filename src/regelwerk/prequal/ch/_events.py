"""The alternative Swiss FCR test, from real frequency events (CH-PQ §7.3.1)."""

import numpy as np

from regelwerk.prequal import _formal as formal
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
_LEAST_SHARE = 0.02  # of the nominal power: a droop of 20 %, weaker than any plant is set to


def ch_events(
    data: Data,
    nominal_mw: float,
    *,
    rules: SwissFcrRules = CH_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Estimate power and droop from the largest frequency events in a log. It never passes."""
    formal.require_positive(nominal_mw=nominal_mw)
    recording = read_recording(data, (*RESPONSE, optional(OPERATING_POINT)), options)
    events = _events(recording, rules)
    rows: list[dict[str, Value]] = []
    fits, plots = [], []
    for event in events:
        lines = characteristics(
            event.deviation_mhz, rules.full_activation_mhz, rules.max_deadband_mhz
        )
        fit = Tracking.of(event, lines, event.reserve, rules.full_power_s)
        peak = abs(event.deviation_mhz).argmax()
        fits.append(fit)
        rows.append(
            {
                "time": event.at(event.t[peak]) or event.second(event.t[peak]),
                "extreme_mhz": float(event.deviation_mhz[peak]),
                "fcr_mw": fit.gain.value,
                "delay_s": fit.delay_s,
                "correlation": fit.correlation,
            }
        )
        panels = (
            Panel("Deviation (mHz)", (event.line("Frequency", event.deviation_mhz),)),
            Panel(
                "Power (MW)",
                (event.line("Measured", event.reserve), event.line("Fitted droop", fit.fitted)),
            ),
        )
        plots.append(Plot(f"Event {len(rows)}", event.axis_label, panels))
    power = _together([fit.gain for fit in fits]) if fits else None
    mw = power.value if power else None
    responds = power is not None and power.low > 0
    droop = (
        100 * (rules.full_activation_mhz / 1000 / NOMINAL_HZ) / (mw / nominal_mw)
        if mw and responds
        else None
    )
    largest = float(abs(recording.deviation_mhz).max())
    demands = Demands(
        clause=_CLAUSE,
        power_mw=max(mw or 0, _LEAST_SHARE * nominal_mw),
        rounding_mw=nominal_mw * rules.transducer_pct / 100,
        held_s=rules.event_resolution_s,
        joined_s=rules.event_resolution_s,
        activation_s=rules.full_power_s,
    )
    evidence = examine(recording, options, demands)
    checks = [
        Check(
            id="tracking",
            title="Response to the events",
            clause=_CLAUSE,
            status=Status.REVIEW,
            message="No event could be evaluated."
            if power is None
            else f"The events suggest {power.value:.4g} MW at {rules.full_activation_mhz:g} mHz, "
            f"between {power.low:.3g} and {power.high:.3g}. The rulebook sets no tolerance.",
        ),
        *([_delivery(power, fits, nominal_mw, recording)] if power else []),
        *evidence.checks,
        against_limit(
            "events",
            "Size of the events",
            _CLAUSE,
            value=largest,
            bound="min",
            limit=rules.event_mhz,
            unit="mHz",
            message=f"The largest deviation is {largest:.4g} mHz. Events evaluated: {len(events)}.",
            remedy="Small deviations drown in the measuring error. Wait for a larger one.",
            otherwise=Status.REVIEW,
        ),
        formal.resolution(recording, rules.event_resolution_s),
        gaps(recording, rules.event_resolution_s, _CLAUSE),
    ]
    columns = {"time": "Time", "extreme_mhz": "Extreme (mHz)", "fcr_mw": "FCR (MW)"}
    columns |= {"delay_s": "Delay (s)", "correlation": "Correlation"}
    return formal.result(
        "ch-events",
        "Swiss FCR test from frequency events",
        outcome(f"An estimated {mw:.4g} MW of FCR" if responds else "The log", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={"estimated_fcr_mw": ("Estimated FCR (MW)", mw), "droop_pct": ("Droop (%)", droop)},
        readings=["no-tolerance", "gaps"],
        plots=plots[:4],
        tables=[Table("events", "The largest events", columns, tuple(rows))],
        warnings=evidence.warnings,
        settings={"nominal_mw": nominal_mw},
    )


def _together(gains: list[Estimate]) -> Estimate:
    """The median, which one event with a change of schedule does not move."""
    median = float(np.median([gain.value for gain in gains]))
    reach = float(np.median([gain.high - gain.value for gain in gains]) / np.sqrt(len(gains)))
    if len(gains) > 2:
        reach = max(reach, 2.5 * spread(np.array([g.value for g in gains])) / np.sqrt(len(gains)))
    return Estimate(median, median - reach, median + reach)


def _delivery(
    power: Estimate, fits: list[Tracking], nominal_mw: float, recording: Recording
) -> Check:
    """No power is stated here, so the plant is held against its own response."""
    least = _LEAST_SHARE * nominal_mw
    weak = sum(fit.gain.high < FLOOR * max(f.gain.low for f in fits) for fit in fits)
    status, message, remedy = Status.PASS, "The power answers each event.", ""
    if power.high < -least / 2:
        status, message = Status.FAIL, "The power moves with the frequency, not against it."
        remedy = sign_remedy(recording)
    elif power.high < least and (power.low <= 0 or power.high < least / 10):
        status, message = Status.FAIL, "The power does not answer the frequency."
        remedy = "Use events at which FCR was switched on."
    elif power.low <= 0:
        status, message = Status.REVIEW, "No response can be told from the power's own swings."
        remedy = "Use larger events, or add the operating point to the log."
    elif weak:
        status = Status.REVIEW
        message = (
            f"In {weak} of {len(fits)} events the plant gives under half of its best response."
        )
        remedy = "Say why, or cut the log to the time in which FCR was on."
    return Check(
        id="delivery",
        title="Delivery",
        clause=_CLAUSE,
        status=status,
        message=message,
        remedy=remedy,
    )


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
