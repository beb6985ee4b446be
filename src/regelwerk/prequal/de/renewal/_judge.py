"""Renewal of a German prequalification from operating data (DE-PQ §2.4)."""

from dataclasses import replace
from datetime import date

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.de._renewal_changes import Change, ChangeFinder
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import DIRECTION, SIDE, Recording
from regelwerk.prequal.recording.columns import ACTUAL, OPERATING_POINT, RESERVE
from regelwerk.results import Check, InputError, Panel, Plot, Result, Span, Status, Table
from regelwerk.results.checks import against_limit, outcome, worst_of_each
from regelwerk.results.result import Value
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import add_months, midnight, today

_MOST_FITTED = 10


def de_renewal(
    data: Data,
    product: formal.Product | GermanTestRules,
    *,
    previous_pos_mw: float | None = None,
    previous_neg_mw: float | None = None,
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Find how much of the power prequalified so far the operating data confirms.

    The previous powers are magnitudes, and at least one is needed.
    """
    formal.require_positive(previous_pos_mw=previous_pos_mw, previous_neg_mw=previous_neg_mw)
    previous = {sign: mw for sign, mw in ((1, previous_pos_mw), (-1, previous_neg_mw)) if mw}
    if not previous:
        raise InputError("give --previous-pos-mw, --previous-neg-mw or both")
    rules = formal.german_rules(product)
    fields = (ACTUAL, OPERATING_POINT) if rules.fcr else RESERVE
    recording, age = _recent(read_recording(data, fields, options), rules, as_of)
    sequences, length = _gapless(recording, rules)
    finder = ChangeFinder(recording, sequences, previous, rules)
    changes = sorted(finder.changes(), key=lambda change: (-change.sign, -round(change.mw, 9)))
    demands = replace(formal.german_demands(rules, previous.values()), operating_point="signal")
    evidence = examine(recording, options, demands)
    checks, plots, warnings, confirmed = [], [], list(evidence.warnings), {}
    for sign, mw in previous.items():
        own = [change for change in changes if change.sign == sign]
        valid = [change for change in own if not change.fault]
        confirmed[sign] = _confirms(valid[0], mw, rules) if valid else 0.0
        equal = [change for change in valid if _confirms(change, mw, rules) == confirmed[sign]]
        best = _surest(equal, finder)
        checks.append(_valid_change(best, own, sign, mw, recording, rules))
        if best and not rules.judges_minute_means:
            checks.append(_response(best, valid, finder, rules))
        if best and confirmed[sign] < mw:
            warnings.append(
                f"Only {confirmed[sign]:.4g} of the {mw:g} MW {DIRECTION[sign]} are confirmed. "
                "To keep all of it, run an operating test."
            )
        plots += [_plot(change, finder, rules) for change in ([best] if best else own[:1])]
    if recording.conflicts and sequences:
        message = f"{recording.conflicts:,} times are given twice, with different values."
        length = replace(length, status=Status.REVIEW, message=message)
    checks = [
        *evidence.weigh(worst_of_each(checks)),
        *evidence.checks,
        length,
        formal.resolution(recording, rules.resolution_s),
        age,
    ]
    figures: dict[str, tuple[str, Value]] = {
        f"pq_{SIDE[sign]}_mw": (f"Confirmed, {way} (MW)", confirmed.get(sign))
        for sign, way in DIRECTION.items()
    }
    figures["changes_found"] = ("Changes of power", len(changes))
    figures["changes_valid"] = ("Of these valid", sum(not change.fault for change in changes))
    overview = (
        recording.line("Actual", finder.actual),
        recording.line("Signal", finder.signal, True),
    )
    return formal.result(
        f"de-renewal-{rules.product.lower()}",
        f"German renewal from operating data, {rules.product}",
        outcome(f"Renewal of {rules.product} for {formal.by_direction(confirmed)}", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures=figures,
        readings=["renewal"],
        plots=[
            *plots,
            Plot("All the data", recording.axis_label, (Panel("Power (MW)", overview),)),
        ],
        tables=[_table(changes, recording)],
        warnings=warnings,
        settings={"previous_pos_mw": previous_pos_mw, "previous_neg_mw": previous_neg_mw},
    )


def _surest(equal: list[Change], finder: ChangeFinder) -> Change | None:
    """Of changes that confirm the same power, one that leaves nothing open."""
    ranked = sorted(
        equal, key=lambda change: (change.has_own_bands, change.is_open, change.may_be_late)
    )
    for change in ranked[:_MOST_FITTED]:
        change.may_be_noise = finder.is_in_time_by_noise(change)
        responds = finder.rules.judges_minute_means or finder.response(change)[0] is Status.PASS
        doubts = (change.may_be_noise, change.is_open, change.may_be_late, change.has_own_bands)
        if responds and not any(doubts):
            return change
    return ranked[0] if ranked else None


def _confirms(change: Change, previous: float, rules: GermanTestRules) -> float:
    """DE-PQ §2.4.1, footnote 2: 98 % confirm the whole; less confirms itself."""
    is_enough = change.mw >= previous * (rules.renewal_confirms_pct / 100 - 1e-9)
    return previous if is_enough else round(change.mw, 9)


def _recent(
    recording: Recording, rules: GermanTestRules, as_of: date | None
) -> tuple[Recording, Check]:
    """Data older than a year is left out, if enough remains."""
    oldest = add_months(as_of or today(rules.zone), -round(rules.max_age_months))
    oldest_ms = midnight(oldest, rules.zone).timestamp() * 1000
    recent = recording.start_ms + recording.t * 1000 >= oldest_ms
    if recording.dated and not recent.all() and recent.sum() > 2:
        note = f"The data before {oldest} is too old, and was left out."
        recording = replace(recording.where(recent), notes=(*recording.notes, note))
    return recording, replace(formal.age(recording, rules, as_of), clause="DE-PQ §2.4.2")


def _gapless(recording: Recording, rules: GermanTestRules) -> tuple[list[slice], Check]:
    """The sequences that are long enough. A pause longer than the resolution allows ends one."""
    longest = max(rules.resolution_s, 1.5 * recording.longest_step_s) + recording.jitter_s
    edges = np.flatnonzero(recording.pauses_s > longest) + 1
    firsts, ends = np.append(0, edges), np.append(edges, len(recording.t))
    seconds = recording.t[ends - 1] + recording.step_s - recording.t[firsts]
    needed_s = rules.renewal_hours * 3600
    long = seconds + recording.jitter_s >= needed_s
    hours = max(seconds.max(), needed_s * long.any()) / 3600
    check = against_limit(
        "sequence",
        "Length without gaps",
        rules.renewal_hours.clause,
        value=float(hours),
        bound="min",
        limit=rules.renewal_hours,
        unit="h",
        message=f"The longest stretch without a gap lasts {hours:.4g} h. Gaps: {len(edges):,}.",
        remedy=f"Export at least {rules.renewal_hours:g} hours in one piece.",
    )
    return [slice(int(a), int(b)) for a, b in zip(firsts[long], ends[long], strict=True)], check


def _valid_change(
    best: Change | None,
    own: list[Change],
    sign: int,
    previous: float,
    recording: Recording,
    rules: GermanTestRules,
) -> Check:
    way = DIRECTION[sign]
    if best is None:
        status, remedy = Status.FAIL, "Use other data, or run an operating test."
        message = f"No {way} change of power is valid."
        if own:
            message += f" The largest, of {own[0].mw:.4g} MW, is invalid because {own[0].fault}."
    else:
        status, remedy = Status.PASS, ""
        message = (
            f"A valid {way} change of {best.mw:.4g} MW at {recording.second(best.start_s)} "
            f"confirms {_confirms(best, previous, rules):.4g} of {previous:g} MW."
        )
        if best.is_open:
            strict = next((c.mw for c in own if not (c.fault or c.is_open)), 0)
            status = Status.REVIEW
            message += (
                " That counts steady segments at any time. If those before and after it must each "
                f"suffice, the largest valid change is {strict:.4g} MW."
            )
        if best.may_be_late:
            status = Status.REVIEW
            message += " It is in time only if the signal came after the samples lost before it."
        if best.has_own_bands:
            status = Status.REVIEW
            message += " It keeps the bands only if they are a share of its own size."
        if best.may_be_noise:
            status = Status.REVIEW
            message += " Only its noise may have brought it into the channel in time."
    return Check(
        id="valid-change",
        title="A valid change of power",
        clause="DE-PQ §2.4.3",
        status=status,
        message=message,
        value=round(best.mw, 9) if best else None,
        unit="MW",
        at=recording.at(best.start_s) if best else None,
        remedy=remedy,
    )


def _response(
    best: Change, valid: list[Change], finder: ChangeFinder, rules: GermanTestRules
) -> Check:
    status, seconds = finder.response(best)
    when = "not at all" if seconds is None else f"after {seconds:.4g} s"
    message = f"In the largest valid {DIRECTION[best.sign]} change the plant responds {when}."
    if status is Status.REVIEW and finder.doubt_s(best):
        message += f" The signal may have come {finder.doubt_s(best):.3g} s earlier, unseen."
    if status is Status.FAIL:
        timely = next((c for c in valid if finder.response(c)[0] is Status.PASS), None)
        if timely:
            status = Status.REVIEW
            message += f" If that makes it invalid, the largest valid change is {timely.mw:.4g} MW."
    return Check(
        id="response-time",
        title="Response time",
        clause="DE-PQ §2.4.3",
        status=status,
        message=message,
        value=seconds,
        limit=rules.response_s,
        unit="s",
        at=finder.recording.at(best.start_s),
        remedy="" if status is Status.PASS else "Use other data, or run an operating test.",
    )


def _plot(change: Change, finder: ChangeFinder, rules: GermanTestRules) -> Plot:
    start_s, margin = change.start_s, max(rules.renewal_constant_s, 3 * finder.recording.step_s)
    rows = slice(*np.searchsorted(finder.t, (start_s - margin, start_s + rules.change_s + margin)))
    part = finder.recording.where(rows)
    layers = (
        Span("Time allowed", part.axis([start_s]), part.axis([start_s + rules.change_s])),
        part.line("Actual", finder.actual[rows]),
        part.line("Signal", finder.signal[rows], True),
    )
    title = f"The largest {'' if change.fault else 'valid '}{DIRECTION[change.sign]} change"
    return Plot(title, part.axis_label, (Panel("Power (MW)", layers),))


def _table(changes: list[Change], recording: Recording) -> Table:
    rows = tuple(
        {
            "direction": DIRECTION[change.sign],
            "mw": round(change.mw, 6),
            "start": recording.at(change.start_s) or recording.second(change.start_s),
            "duration_s": change.duration_s,
            "valid": not change.fault,
            "fault": change.fault,
        }
        for change in changes
    )
    columns = {"direction": "Direction", "mw": "Change (MW)", "start": "Begins"}
    columns |= {"duration_s": "Takes (s)", "valid": "Valid", "fault": "Why not"}
    return Table("changes", "Changes of power", columns, rows)
