"""Afterwards: when the reserve held fell short of the awards, and how available the data was."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from regelwerk.language import say, say_count, sentences
from regelwerk.language.options import option
from regelwerk.results import Check, InputError, Marks, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import against_limit, not_passed, outcome
from regelwerk.results.marking import mark, with_unmarked_named
from regelwerk.results.result import Value
from regelwerk.results.thin import thin_line, thin_points
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS, SignalRules
from regelwerk.rulebooks.cited import Country, by_country
from regelwerk.signals._readings import readings
from regelwerk.signals.afterwards._held import read_held
from regelwerk.signals.afterwards._reserve import Held, Sides
from regelwerk.signals.afterwards._timeline import DUST_MW, Course, course_of
from regelwerk.signals.afterwards.awards import read_awards
from regelwerk.signals.log._coverage import unused_input
from regelwerk.signals.log._period import period_ms
from regelwerk.signals.log.columns import SIDES
from regelwerk.signals.log.slab import Codes
from regelwerk.tables.fields import Progress, ReadLog, ReadOptions, no_progress
from regelwerk.tables.series.quality import runs
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, epoch_ms, instant

_MOST_PANELS = 6
_MOST_SHORTFALLS = 100_000
_DIRECTIONS = {"pos": say("up"), "neg": say("down")}
_COLUMNS = {
    "product": say("Product"),
    "pool": say("Pool"),
    "direction": say("Direction"),
    "start": say("From"),
    "end": say("Until"),
    "seconds": say("Seconds"),
    "short_mw": say("Most short (MW)"),
    "short_mwh": say("MW times hours"),
}
_LINES = {
    "pos": (say("Held up"), say("Awarded up")),
    "neg": (say("Held down"), say("Awarded down")),
}


class Shortfall(NamedTuple):
    product: str
    pool: str | None
    side: str
    start: datetime
    end: datetime
    seconds: float
    short_mw: float
    short_mwh: float


@dataclass(frozen=True)
class Examined:
    """A course for each product and pool that has an award in the period."""

    rules: SignalRules
    period: tuple[int, int]
    courses: list[Course]
    shortfalls: tuple[Shortfall, ...]
    reading: ReadLog
    doubts: list[str]


def _shortfalls(course: Course, side: str) -> list[Shortfall]:
    short = course.short(side)
    starts, ends = runs(short > 0)
    if not len(starts):
        return []
    deepest = np.maximum.reduceat(short, starts).round(6)
    areas = (np.add.reduceat(short * np.diff(course.edges), starts) / HOUR_MS).round(6)
    columns = (course.edges[starts], course.edges[ends], deepest, areas)
    key = course.product, course.pool, side
    return [
        Shortfall(*key, instant(start), instant(end), (end - start) / 1000, mw, mwh)
        for start, end, mw, mwh in zip(
            *(own[:_MOST_SHORTFALLS].tolist() for own in columns), strict=True
        )
    ]


def _row(shortfall: Shortfall) -> dict[str, Value]:
    cells = shortfall._asdict() | {"direction": _DIRECTIONS[shortfall.side]}
    return {key: cells[key] for key in _COLUMNS}


def _availability(course: Course, rules: SignalRules) -> Check:
    due_s, unknown_s = course.seconds(course.is_due), course.seconds(course.is_unknown)
    limit = rules.availability_pct
    return against_limit(
        f"availability-{course.id}",
        say("{label}: data available", label=course.label),
        limit.clause if limit else rules.online_s.clause,
        value=100 * (due_s - unknown_s) / due_s,
        bound="min",
        limit=limit or 100,
        unit="%",
        message=say(
            "{unknown_s:,.10g} of {due_s:,.10g} s under an award have no valid signal.",
            unknown_s=unknown_s,
            due_s=due_s,
        ),
        remedy=say(
            "Hand in the missing data, or limit the period with {start} and {end}.",
            end=option("end"),
            start=option("start"),
        ),
        otherwise=Status.FAIL if limit else Status.REVIEW,
        at=instant(course.edges[course.is_unknown.argmax()]) if unknown_s else None,
    )


def _holding(course: Course, rules: SignalRules, is_available: bool) -> Check:
    short = np.maximum(*(course.short(side) for side in SIDES))
    seconds = course.seconds(short > 0)
    check = against_limit(
        f"held-{course.id}",
        say("{label}: greatest shortfall", label=course.label),
        rules.held_clause,
        value=round(float(short.max()), 6),
        bound="max",
        limit=0,
        unit="MW",
        message=say("Less than the award was held for {seconds:,.10g} s.", seconds=seconds)
        if seconds
        else say("No shortfall shows."),
        remedy=say("Keep more room in the pool, or call a backup."),
        at=instant(course.edges[short.argmax()]) if seconds else None,
    )
    if course.source.lacks and not _is_short_together(course):
        return _review(
            check,
            sentences(check.message, say("That counts no activation, since none is logged.")),
            say(
                "Add the signal {signal}, or the units' {column}.",
                signal=course.source.lacks,
                column=f"{course.product}_activated_mw",
            ),
        )
    return _excused(check, course, short > 0) if seconds else _doubted(check, course, is_available)


def _review(check: Check, message: str, remedy: str) -> Check:
    return replace(check, status=Status.REVIEW, message=message, remedy=remedy)


def _is_short_together(course: Course) -> bool:
    """Whatever was activated, both directions together cannot have been more than they show."""
    together = sum(course.held.values()) < sum(course.due.values()) - DUST_MW
    return bool((together & (course.due["pos"] > 0) & (course.due["neg"] > 0)).any())


def _excused(check: Check, course: Course, is_short: np.ndarray) -> Check:
    def would_do(other: Sides | None) -> bool:
        if other is None:
            return False
        # Where the other reading is not known, the signals' own stands.
        filled = {s: np.where(np.isnan(mw), course.source.mw[s], mw) for s, mw in other.items()}
        return not (course.is_short(filled) & is_short).any()

    if would_do(course.source.settled):
        return _review(
            check,
            sentences(check.message, say("At their operating points the units would hold enough.")),
            say("Show Swissgrid that they were still following the activation."),
        )
    if (around := course.source.around) and would_do(around):
        shown_mw, room_mw = (_least(course, mw, is_short) for mw in (course.source.mw, around))
        both = say(
            "The signals show {shown_mw:,.6g} MW, since they count prequalified power from 0 MW. "
            "From where they stand, the units have {room_mw:,.6g} MW.",
            shown_mw=shown_mw,
            room_mw=room_mw,
        )
        remedy = say(
            "Agree with Swissgrid how the signals of a unit with an operating point are formed."
        )
        return _review(check, sentences(check.message, both), remedy)
    return check


def _least(course: Course, mw: Sides, when: np.ndarray) -> float:
    """In the directions that fall short."""
    sampled = course.sampled(mw)
    return float(
        np.nanmin(np.concatenate([sampled[s][when & (course.short(s) > 0)] for s in SIDES]))
    )


def _doubted(check: Check, course: Course, is_available: bool) -> Check:
    for doubt in course.source.doubts:
        if (is_short := course.is_short(doubt.mw)).any():
            doubted = _review(check, doubt.finding(course.seconds(is_short)), doubt.remedy)
            return replace(doubted, at=instant(course.edges[is_short.argmax()]))
    if not is_available:
        return _review(
            check, say("No shortfall shows, but one may lie in the time without data."), ""
        )
    return check


def _restoration(course: Course, limit_s: float, clause: str) -> Check:
    """A gap in the data does not end a fault."""
    is_short = np.maximum(*(course.short(side) for side in SIDES)) > 0
    starts, ends = runs(is_short | course.is_unknown)
    shorts = np.flatnonzero(is_short)
    first, last = np.searchsorted(shorts, starts), np.searchsorted(shorts, ends) - 1
    began = course.edges[shorts[first[first <= last]]]
    overruns = _overruns(began, course.edges[shorts[last[first <= last]] + 1])
    check = against_limit(
        f"restored-{course.id}",
        say("{label}: time to restore the reserve", label=course.label),
        clause,
        value=float(overruns.max(initial=0)) / 1000,
        bound="max",
        limit=limit_s,
        unit="s",
        message=say_count(
            "One fault of reservation was seen. The time counts from the end of its quarter-hour. "
            "The activation is not judged.",
            "{count:,} faults of reservation were seen. The time counts from the end of a fault's "
            "quarter-hour. The activation is not judged.",
            len(began),
        ),
        remedy=say("Replace a failed unit sooner, and document the fault for the TSO."),
        at=instant(began[overruns.argmax()]) if len(began) else None,
    )
    is_doubtful = _overruns(course.edges[starts], course.edges[ends]) > 1000 * limit_s
    is_open = (starts == 0) & course.is_cut[0] | (ends == len(is_short)) & course.is_cut[1]
    is_doubtful |= is_open & (first <= last)
    if check.status is Status.PASS and is_doubtful.any():
        return replace(
            check,
            status=Status.REVIEW,
            message=say(
                "A fault may have lasted too long in the time without data, or beyond the period."
            ),
            remedy=say("Hand in the missing data, or widen the period."),
            at=instant(course.edges[starts[is_doubtful.argmax()]]),
        )
    return check


def _overruns(began: Codes, ended: Codes) -> Codes:
    return ended - (began // QUARTER_MS + 1) * QUARTER_MS


def _panel(course: Course, checks: list[Check]) -> Panel:
    """A check that does not pass is marked on the upward award, where there always is a value."""
    x = course.edges.astype("datetime64[ms]")
    lines, marks = [], []
    for side, sign in SIDES.items():
        for label, values in zip(_LINES[side], (course.held[side], course.due[side]), strict=True):
            y = sign * np.append(values, values[-1])
            lines.append(thin_line(label, x, y, True))
        at = thin_points(course.short(side) > 0)
        marks.append((x[at], sign * course.held[side][at]))
    xs, ys = (np.concatenate(part) for part in zip(*marks, strict=True))
    short = [Marks(say("Short"), xs, ys)] if len(xs) else []
    for check in not_passed(checks):
        if check.at:
            when = np.datetime64(epoch_ms(check.at), "ms")
            short.append(mark(check, when, course.due["pos"][x[1:-1].searchsorted(when, "right")]))
    return Panel(say("{reserve:.30} (MW)", reserve=course.label), (*lines, *short))


def audit(
    data: Data,
    awards: Data,
    rules: Country | SignalRules,
    *,
    static: Data | None = None,
    align_s: float | None = None,
    provider: str = "SDV",
    start: datetime | None = None,
    end: datetime | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Hold archived signals against the awards, over the awards' whole time unless it is limited.

    Parameters
    ----------
    data
        The pool's signals, as `ch` and `de` write them, or the log of units that they read.
    awards
        Files, a folder or a frame with `product`, `start`, `end`, and `pos_mw` and `neg_mw` in MW.
        The awards that `market.clear` writes will do as they are.
    rules
        "ch", "de" or a rule set.
    static
        A portfolio, or a table with the columns that never change.
    align_s
        A step in seconds to round the log's times to.
    provider
        The name that ends the signals' names, and that chooses among several providers' awards.
    start, end
        The period to audit. A time without a zone is local.
    options
        What the files leave open, such as the names of columns.
    progress
        Called with the task and the share of it that is done.

    Examples
    --------
    >>> from regelwerk import signals
    >>> signals.write_example("example")
    >>> result = signals.audit(
    ...     "example/log.xlsx", "example/awards.xlsx", "ch", static="example/portfolio.xlsx"
    ... )
    >>> result.verdict.value, result.figures["short_mw"]
    ('pass', 0.0)
    """
    return result_of(
        examined(
            data,
            awards,
            by_country(rules, CH_SIGNALS, DE_SIGNALS),
            static=static,
            align_s=align_s,
            provider=provider,
            start=start,
            end=end,
            options=options,
            progress=progress,
        )
    )


def examined(
    data: Data,
    awards: Data,
    rules: SignalRules,
    *,
    static: Data | None,
    start: datetime | None,
    end: datetime | None,
    options: ReadOptions | None,
    align_s: float | None = None,
    provider: str = "SDV",
    progress: Progress = no_progress,
) -> Examined:
    reading, by_pool = ReadLog(), rules.awards_by_pool
    won = read_awards(awards, options, reading, by_pool, provider)
    period = period_ms(start, end, rules.zone, (int(won.edges[0]), int(won.edges[-1])))
    archive, doubts = read_held(
        data, won, rules, static, align_s, provider, options, reading, progress
    )
    nothing = Held(np.zeros(0, np.int64), {side: np.zeros(0) for side in SIDES})
    keys = [
        (p, pool if by_pool else None) for p, pool in won.frame.select("product", "pool").rows()
    ]
    courses = []
    for key in dict.fromkeys(keys):
        hold_s = rules.online_mfrr_s if key[0] == "mfrr" else rules.online_s
        course = course_of(key, archive.get(key, nothing), won.of(*key), period, hold_s)
        if course.is_due.any():
            courses.append(course)
    if not courses:
        raise InputError(say("no award lies in the period"), won.name)
    found = tuple(own for course in courses for side in SIDES for own in _shortfalls(course, side))
    return Examined(rules, period, courses, found, reading, doubts)


def _checks(course: Course, rules: SignalRules) -> list[Check]:
    available = _availability(course, rules)
    checks = [_holding(course, rules, available.status is Status.PASS), available]
    if limit := rules.restoration_s:
        checks.append(_restoration(course, limit, limit.clause))
    return checks


def result_of(found: Examined) -> Result:
    rules, courses, reading, period = found.rules, found.courses, found.reading, found.period
    by_course = [_checks(course, rules) for course in courses]
    checks = [check for own in by_course for check in own]
    panels = tuple(map(_panel, courses[:_MOST_PANELS], by_course))
    checks += unused_input(found.doubts, rules.held_clause)
    shorts = [(course, course.short(side)) for course in courses for side in SIDES]
    shown = {key: title for key, title in _COLUMNS.items() if rules.awards_by_pool or key != "pool"}
    return Result(
        title=say("Reserve held against the awards"),
        headline=outcome(say("The reserve held"), checks),
        checks=tuple(checks),
        figures={
            "short_s": sum(course.seconds(short > 0) for course, short in shorts),
            "short_mw": round(max(float(short.max()) for _, short in shorts), 6),
            "short_mwh": round(sum(float(s @ np.diff(c.edges)) for c, s in shorts) / HOUR_MS, 6),
            "availability_pct": min(c.value or 0 for c in checks if c.id.startswith("availab")),
        },
        labels={
            "from": say("Judged from"),
            "to": say("Judged to"),
            "short_s": say("Time short, summed over products and directions (s)"),
            "short_mw": say("Greatest shortfall (MW)"),
            "short_mwh": say("Shortfall times its duration (MWh)"),
            "availability_pct": say("Least availability (%)"),
        },
        warnings=tuple(reading.notes),
        tables=(Table("shortfalls", say("Shortfalls"), shown, tuple(map(_row, found.shortfalls))),),
        plots=with_unmarked_named([Plot(say("Held and awarded"), say("Time"), panels)], checks),
        settings={"from": instant(period[0]), "to": instant(period[1])},
        rulebook=rules.book,
        readings=readings(rules, "separate-bands", "held-ch", "availability"),
        overrides=rules.overrides,
        inputs=tuple(reading.inputs),
        zone=rules.zone,
    )
