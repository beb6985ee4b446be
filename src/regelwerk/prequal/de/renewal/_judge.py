"""Renewal of a German prequalification from operating data (DE-PQ §2.4)."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import by_direction, directed, each_way
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.de.renewal._changes import Change, ChangeFinder
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Recording
from regelwerk.prequal.recording.columns import ACTUAL, OPERATING_POINT, RESERVE
from regelwerk.results import Check, InputError, Panel, Plot, Result, Span, Status, Table
from regelwerk.results.checks import against_limit, outcome, worst_of_each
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
    """Find how much of the power prequalified so far the operating data confirms (DE-PQ §2.4).

    Parameters
    ----------
    data
        The log: `time`, `actual_mw`, `operating_point_mw`, and except for FCR `setpoint_mw`.
    product
        fcr, afrr or mfrr, or that product's rules with other numbers.
    previous_pos_mw
        The upward power prequalified so far, in MW.
    previous_neg_mw
        The downward power, as a magnitude in MW. At least one of the two is needed.
    as_of
        The date of the application, by default today.
    options
        How to read the log.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from regelwerk.prequal import de_renewal
    >>> t = np.arange(0, 4 * 3600, 2.0)
    >>> power = np.interp(t, [7210, 7270], [0, 9])
    >>> log = pl.DataFrame({"time": t, "actual_mw": power, "setpoint_mw": 9.0 * (t >= 7200)})
    >>> log = log.with_columns(operating_point_mw=0.0)
    >>> de_renewal(log, "afrr", previous_pos_mw=10).figures["pq_pos_mw"]
    9.0
    """
    formal.require_positive(previous_pos_mw=previous_pos_mw, previous_neg_mw=previous_neg_mw)
    previous = {sign: mw for sign, mw in ((1, previous_pos_mw), (-1, previous_neg_mw)) if mw}
    if not previous:
        raise InputError(
            say(
                "give {previous_pos_mw_option}, {previous_neg_mw_option} or both",
                previous_pos_mw_option=option("previous_pos_mw"),
                previous_neg_mw_option=option("previous_neg_mw"),
            )
        )
    rules = formal.german_rules(product)
    fields = (ACTUAL, OPERATING_POINT) if rules.fcr else RESERVE
    recording, age = _recent(read_recording(data, fields, options), rules, as_of)
    sequences, length = _gapless(recording, rules)
    finder = ChangeFinder(recording, sequences, previous, rules)
    changes = sorted(finder.changes(), key=lambda change: (-change.sign, -round(change.mw, 9)))
    demands = replace(formal.german_demands(rules, previous.values()), operating_point="signal")
    evidence = examine(recording, options, demands)
    ways = {sign: _renewed(sign, changes, finder) for sign in previous}
    confirmed = {sign: way.mw for sign, way in ways.items()}
    checks = [
        *evidence.weigh(worst_of_each(check for way in ways.values() for check in way.checks)),
        *evidence.checks,
        length,
        formal.resolution(recording, rules.resolution_s),
        age,
    ]
    powers = by_direction(confirmed if any(confirmed.values()) else previous)
    subject = say("Renewal of {product} for {powers}", product=rules.product, powers=powers)
    return formal.result(
        f"de-renewal-{rules.product.lower()}",
        say("German renewal from operating data, {product}", product=rules.product),
        outcome(subject, checks),
        recording,
        rules,
        options,
        checks=checks,
        figures=_figures(confirmed, changes),
        readings=[readings.EVIDENCE, readings.renewal(rules)],
        plots=[plot for way in ways.values() for plot in way.plots],
        tables=[_table(changes, recording)],
        warnings=evidence.warnings + [text for way in ways.values() for text in way.warnings],
        settings={"previous_pos_mw": previous_pos_mw, "previous_neg_mw": previous_neg_mw},
    )


@dataclass(frozen=True)
class _Renewed:
    """One direction, of which `mw` are confirmed."""

    mw: float
    checks: list[Check]
    plots: list[Plot]
    warnings: list[str]


def _renewed(sign: int, changes: list[Change], finder: ChangeFinder) -> _Renewed:
    rules, previous = finder.rules, finder.previous_mw[sign]
    own = [change for change in changes if change.sign == sign]
    valid = [change for change in own if not change.fault]
    mw = _confirms(valid[0], previous, rules) if valid else 0.0
    best = _surest([c for c in valid if _confirms(c, previous, rules) == mw], finder)
    if best is None:
        plots = [_plot(change, finder, rules) for change in own[:1]]
        return _Renewed(mw, [_no_valid_change(own, sign, finder.recording)], plots, [])
    checks = [_valid_change(best, own, finder)]
    if not rules.judges_minute_means:
        checks.append(_response(best, valid, finder, rules))
    less = say(
        "Only {mw:.4g} of the {previous} are confirmed. To keep all of it, run an operating test.",
        mw=mw,
        previous=directed(previous, sign),
    )
    return _Renewed(mw, checks, [_plot(best, finder, rules)], [less] if mw < previous else [])


def _figures(confirmed: dict[int, float], changes: list[Change]) -> formal.Figures:
    labels = say("Confirmed, upward (MW)"), say("Confirmed, downward (MW)")
    return each_way("pq_{}_mw", *labels, confirmed) | {
        "changes_found": (say("Changes of power"), len(changes)),
        "changes_valid": (say("Of these valid"), sum(not change.fault for change in changes)),
    }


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
        note = say("The data before {oldest} is too old, and was left out.", oldest=oldest)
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
        say("Length without gaps"),
        rules.renewal_hours.clause,
        value=float(hours),
        bound="min",
        limit=rules.renewal_hours,
        unit="h",
        message=say(
            "The longest stretch without a gap lasts {hours:.4g} h. Gaps: {count:,}.",
            hours=hours,
            count=len(edges),
        ),
        remedy=say(
            "Export at least {renewal_hours:g} hours in one piece.",
            renewal_hours=rules.renewal_hours,
        ),
    )
    if recording.conflicts and long.any():
        message = say(
            "{count:,} times are given twice, with different values.", count=recording.conflicts
        )
        check = replace(check, status=Status.REVIEW, message=message)
    return [slice(int(a), int(b)) for a, b in zip(firsts[long], ends[long], strict=True)], check


def _change_check(status: Status, message: str) -> Check:
    return Check(
        id="valid-change",
        title=say("Valid change of power"),
        clause="DE-PQ §2.4.3",
        status=status,
        message=message,
        unit="MW",
        remedy=say("Use other data, or run an operating test.") if status is Status.FAIL else "",
    )


def _no_valid_change(own: list[Change], sign: int, recording: Recording) -> Check:
    message = (
        say("No upward change of power is valid.")
        if sign > 0
        else say("No downward change of power is valid.")
    )
    if not own:
        return _change_check(Status.FAIL, message)
    message = sentences(message, say("The largest is of {mw:.4g} MW.", mw=own[0].mw), own[0].fault)
    return placed(_change_check(Status.FAIL, message), recording, own[0].start_s)


def _valid_change(best: Change, own: list[Change], finder: ChangeFinder) -> Check:
    previous, doubts = finder.previous_mw[best.sign], []
    message = say(
        "A valid change of {change} at {second} confirms {mw:.4g} of {previous_mw:g} MW.",
        change=directed(best.mw, best.sign),
        second=finder.recording.second(best.start_s),
        mw=_confirms(best, previous, finder.rules),
        previous_mw=previous,
    )
    if best.is_open:
        strict = next((c.mw for c in own if not (c.fault or c.is_open)), 0)
        doubts.append(
            say(
                "That counts steady segments at any time. If those before and after it must each "
                "suffice, the largest valid change is {mw:.4g} MW.",
                mw=strict,
            )
        )
    if best.may_be_late:
        doubts.append(
            say("It is in time only if the signal came after the samples lost before it.")
        )
    if best.has_own_bands:
        doubts.append(say("It keeps the bands only if they are a share of its own size."))
    if best.may_be_noise:
        doubts.append(say("Only its noise may have brought it into the channel in time."))
    check = _change_check(Status.REVIEW if doubts else Status.PASS, sentences(message, *doubts))
    return placed(replace(check, value=round(best.mw, 9)), finder.recording, best.start_s)


def _response(
    best: Change, valid: list[Change], finder: ChangeFinder, rules: GermanTestRules
) -> Check:
    status, seconds = finder.response(best)
    change = directed(best.mw, best.sign)
    message = say("In the valid change of {change} the plant does not respond.", change=change)
    if seconds is not None:
        message = say(
            "In the valid change of {change} the plant responds after {seconds:.4g} s.",
            change=change,
            seconds=seconds,
        )
    if status is Status.REVIEW and finder.doubt_s(best):
        message = sentences(
            message,
            say(
                "The signal may have come {seconds:.3g} s earlier, unseen.",
                seconds=finder.doubt_s(best),
            ),
        )
    if status is Status.FAIL:
        timely = next((c for c in valid if finder.response(c)[0] is Status.PASS), None)
        if timely:
            status = Status.REVIEW
            message = sentences(
                message,
                say(
                    "If that makes it invalid, the largest valid change is {mw:.4g} MW.",
                    mw=timely.mw,
                ),
            )
    check = Check(
        id="response-time",
        title=say("Response time"),
        clause="DE-PQ §2.4.3",
        status=status,
        message=message,
        value=seconds,
        limit=rules.response_s,
        unit="s",
        remedy="" if status is Status.PASS else say("Use other data, or run an operating test."),
    )
    return placed(check, finder.recording, best.start_s)


def _plot(change: Change, finder: ChangeFinder, rules: GermanTestRules) -> Plot:
    start_s, margin = change.start_s, max(rules.renewal_constant_s, 3 * finder.recording.step_s)
    rows = slice(*np.searchsorted(finder.t, (start_s - margin, start_s + rules.change_s + margin)))
    part = finder.recording.where(rows)
    layers = (
        Span(say("Time allowed"), part.axis([start_s]), part.axis([start_s + rules.change_s])),
        part.line(say("Actual"), finder.actual[rows]),
        part.line(say("Signal"), finder.signal[rows], True),
    )
    title = (
        say("The largest change, of {change}", change=directed(change.mw, change.sign))
        if change.fault
        else say("The largest valid change, of {change}", change=directed(change.mw, change.sign))
    )
    return Plot(title, part.axis_label, (Panel(say("Power (MW)"), layers),))


def _table(changes: list[Change], recording: Recording) -> Table:
    rows = tuple(
        {
            "direction": say("upward") if change.sign > 0 else say("downward"),
            "mw": round(change.mw, 6),
            "start": recording.at(change.start_s) or recording.second(change.start_s),
            "duration_s": change.duration_s,
            "valid": not change.fault,
            "fault": change.fault,
        }
        for change in changes
    )
    columns = {"direction": say("Direction"), "mw": say("Change (MW)"), "start": say("Begins")}
    columns |= {"duration_s": say("Takes (s)"), "valid": say("Valid"), "fault": say("Why not")}
    return Table("changes", say("Changes of power"), columns, rows)
