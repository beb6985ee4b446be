"""The four-hour FCR trial under operating conditions (DE-PQ §3.1.6)."""

from dataclasses import replace
from datetime import date

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal._columns import ACTUAL, ENERGY_NEG, ENERGY_POS, OPERATING_POINT, optional
from regelwerk.prequal._gaps import longest_pause_s
from regelwerk.prequal._group import read_recording
from regelwerk.prequal._recording import Recording
from regelwerk.prequal._tracking import Tracking
from regelwerk.results import Check, Panel, Plot, Result, Status
from regelwerk.results._check import against_limit, outcome
from regelwerk.rulebooks import DE_FCR_TEST, GermanTestRules
from regelwerk.tables._fields import FREQUENCY, SETPOINT, ReadOptions
from regelwerk.tables._read import Data

_CLAUSE = "DE-PQ §3.1.6"
_FIELDS = (FREQUENCY, ACTUAL, OPERATING_POINT, *map(optional, (SETPOINT, ENERGY_POS, ENERGY_NEG)))


def de_trial(
    data: Data,
    reserved_mw: float,
    marketable_mw: float,
    *,
    limited_energy: bool = False,
    as_of: date | None = None,
    rules: GermanTestRules = DE_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Check the trial's formal conditions, and show how well the plant tracked. It never passes."""
    formal.require_positive(reserved_mw=reserved_mw, marketable_mw=marketable_mw)
    recording = read_recording(data, _FIELDS, options)
    mhz = recording.deviation_mhz
    due = -reserved_mw * np.clip(mhz / rules.full_activation_mhz, -1, 1)
    # A deadband is allowed, not required, so the plant is held to the nearer of the two.
    with_deadband = np.where(abs(mhz) <= rules.frequency_precision_mhz, 0, due)
    due = min((due, with_deadband), key=lambda mw: float(((recording.reserve - mw) ** 2).sum()))
    tracking = Tracking.of(recording, due, recording.reserve, 60)
    checks = [
        tracking.check(_CLAUSE),
        _duration(recording, rules),
        against_limit(
            "trial-power",
            "Power reserved",
            _CLAUSE,
            value=reserved_mw,
            bound="min",
            limit=marketable_mw * (rules.trial_share or 0),
            unit="MW",
            message=f"{reserved_mw:g} MW were reserved, for {marketable_mw:g} MW applied for.",
            remedy="Reserve at least two thirds of the marketable power.",
        ),
        _data_points(recording, limited_energy),
        replace(formal.resolution(recording, rules.resolution_s), clause="DE-PQ §5.1"),
        formal.age(recording, rules, as_of),
    ]
    panels = [
        Panel("Deviation (mHz)", (recording.line("Frequency", mhz),)),
        Panel(
            "FCR (MW)", (recording.line("Delivered", recording.reserve), recording.line("Due", due))
        ),
        Panel("Error (MW)", (recording.line("Delivered less due", recording.reserve - due),)),
    ]
    return formal.result(
        "de-trial",
        "German FCR trial",
        outcome(f"The trial with {reserved_mw:g} MW", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures=tracking.figures,
        readings=["no-tolerance"],
        plots=[Plot("The trial", recording.axis_label, tuple(panels))],
        settings={
            "reserved_mw": reserved_mw,
            "marketable_mw": marketable_mw,
            "limited_energy": limited_energy,
        },
    )


def _duration(recording: Recording, rules: GermanTestRules) -> Check:
    t, needed_s = recording.t, (rules.trial_hours or 0) * 3600
    pause = longest_pause_s(recording, rules.resolution_s) + recording.jitter_s
    edges = np.flatnonzero(recording.pauses_s > pause)
    seconds = float((t[np.append(edges, -1)] - t[np.append(0, edges + 1)]).max()) + recording.step_s
    seconds = max(seconds, needed_s) if seconds + recording.jitter_s >= needed_s else seconds
    return against_limit(
        "trial-duration",
        "Uninterrupted duration",
        _CLAUSE,
        value=seconds / 3600,
        bound="min",
        limit=needed_s / 3600,
        unit="h",
        message=f"The longest stretch without a gap lasts {seconds / 60:,.0f} minutes.",
        remedy="Repeat the trial, or give the TSO the technical reasons.",
        otherwise=Status.REVIEW,
    )


def _data_points(recording: Recording, limited_energy: bool) -> Check:
    needed = [SETPOINT, *([ENERGY_POS, ENERGY_NEG] if limited_energy else [])]
    missing = ", ".join(field.name for field in needed if field.name not in recording.columns)
    return Check(
        id="data-points",
        title="Data points",
        clause=_CLAUSE,
        status=Status.FAIL if missing else Status.PASS,
        message=f"The log lacks {missing}." if missing else "Every data point is recorded.",
        remedy="Add them to the export, or name them with --column." if missing else "",
    )
