"""The alternative Swiss FCR test, from real frequency events (CH-PQ §7.3.1)."""

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal._columns import OPERATING_POINT, RESPONSE, optional
from regelwerk.prequal._gaps import gaps
from regelwerk.prequal._group import read_recording
from regelwerk.prequal._recording import Recording
from regelwerk.prequal._tracking import Tracking
from regelwerk.results import Check, Panel, Plot, Result, Status, Table
from regelwerk.results._check import against_limit, outcome
from regelwerk.results._result import Value
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._numbers import NOMINAL_HZ
from regelwerk.tables._quality import runs
from regelwerk.tables._read import Data

_CLAUSE = "CH-PQ §7.3.1"
_AROUND_S = 120
_MOST_EVENTS = 20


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
        asked = -np.clip(event.deviation_mhz / rules.full_activation_mhz, -1, 1)
        fit, peak = Tracking.of(event, asked, event.reserve, 30), abs(event.deviation_mhz).argmax()
        fits.append(fit)
        rows.append(
            {
                "time": event.at(event.t[peak]) or event.second(event.t[peak]),
                "extreme_mhz": float(event.deviation_mhz[peak]),
                "fcr_mw": fit.gain,
                "delay_s": fit.delay_s,
                "correlation": fit.correlation,
            }
        )
        fitted = event.reserve.mean() + fit.gain * (asked - asked.mean())
        panels = (
            Panel("Deviation (mHz)", (event.line("Frequency", event.deviation_mhz),)),
            Panel(
                "Power (MW)",
                (event.line("Measured", event.reserve), event.line("Fitted droop", fitted)),
            ),
        )
        plots.append(Plot(f"Event {len(rows)}", event.axis_label, panels))
    mw = float(np.median([fit.gain for fit in fits])) if fits else None
    droop = (
        100 * (rules.full_activation_mhz / 1000 / NOMINAL_HZ) / (mw / nominal_mw)
        if mw and mw > 0
        else None
    )
    largest = float(abs(recording.deviation_mhz).max())
    checks = [
        Check(
            id="tracking",
            title="Response to the events",
            clause=_CLAUSE,
            status=Status.REVIEW,
            message="No event could be evaluated."
            if mw is None
            else f"The events suggest {mw:.4g} MW at {rules.full_activation_mhz:g} mHz. The "
            "rulebook sets no tolerance.",
            remedy=f"The power moves the wrong way. {formal.SIGN_HINT}"
            * (mw is not None and mw < 0),
        ),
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
        outcome("The log" if mw is None else f"An estimated {mw:.4g} MW of FCR", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={"estimated_fcr_mw": ("Estimated FCR (MW)", mw), "droop_pct": ("Droop (%)", droop)},
        readings=["no-tolerance", "gaps"],
        plots=plots[:4],
        tables=[Table("events", "The largest events", columns, tuple(rows))],
        settings={"nominal_mw": nominal_mw},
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
