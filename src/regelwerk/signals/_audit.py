"""Afterwards: when the reserve held fell short of the awards, and how available the data was."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from regelwerk.results import Check, InputError, Marks, Panel, Plot, Result, Status, Table
from regelwerk.results._check import against_limit, outcome
from regelwerk.results._result import Value
from regelwerk.results._thin import thin_line, thin_points
from regelwerk.rulebooks import SignalRules
from regelwerk.signals._awards import Awards, read_awards
from regelwerk.signals._columns import PRODUCTS, SIDES
from regelwerk.signals._coverage import JITTER
from regelwerk.signals._held import Held, read_held
from regelwerk.signals._period import period_ms
from regelwerk.signals._readings import READINGS
from regelwerk.signals._slab import Codes, Floats
from regelwerk.tables._fields import Progress, ReadLog, ReadOptions, no_progress
from regelwerk.tables._quality import runs
from regelwerk.tables._read import Data
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant

_DUST_MW = 1e-6
_MOST_PANELS = 6
_MOST_SHORTFALLS = 100_000
_DIRECTIONS = {"pos": "up", "neg": "down"}
_COLUMNS = {
    "product": "Product",
    "pool": "Pool",
    "direction": "Direction",
    "start": "From",
    "end": "Until",
    "seconds": "Seconds",
    "short_mw": "Most short (MW)",
    "short_mwh": "MW times hours",
}


@dataclass(frozen=True)
class _Course:
    """Stretches from each edge to the next, in which neither the award nor the sample changes."""

    product: str
    pool: str | None
    edges: Codes
    due: dict[str, Floats]
    held: dict[str, Floats]
    lacks: str

    @property
    def label(self) -> str:
        return PRODUCTS[self.product] + (f" pool {self.pool}" if self.pool else "")

    @property
    def id(self) -> str:
        return self.product + (f"-{self.pool}" if self.pool else "")

    def short(self, side: str) -> Floats:
        lack = self.due[side] - self.held[side]
        return np.where((lack > _DUST_MW) & (self.due[side] > 0), lack, 0)

    @property
    def is_due(self) -> np.ndarray:
        return np.asarray(self.due["pos"] + self.due["neg"] > 0)

    @property
    def is_unknown(self) -> np.ndarray:
        holes = [np.isnan(self.held[side]) & (self.due[side] > 0) for side in SIDES]
        return np.asarray(holes[0] | holes[1])

    def seconds(self, flags: np.ndarray) -> float:
        return float(np.diff(self.edges)[flags].sum() / 1000)


def _course(
    key: tuple[str, str | None], held: Held, awards: Awards, period: tuple[int, int], hold_s: float
) -> _Course:
    times, hold_ms = held.times, round(hold_s * 1000)
    following = np.append(times[1:], np.iinfo(np.int64).max)
    ends = np.where(following <= times + JITTER * hold_ms, following, times + hold_ms)
    edges = np.unique(np.concatenate([times, ends, awards.edges, period]).clip(*period))
    sample = np.searchsorted(times, edges[:-1], side="right") - 1
    # The place after the last sample stands for the time that no sample covers.
    sample[edges[:-1] >= np.append(ends, 0)[sample]] = -1
    return _Course(
        *key,
        edges,
        {side: awards.power(side, edges[:-1]) for side in SIDES},
        {side: np.append(held.mw[side], np.nan)[sample] for side in SIDES},
        held.lacks,
    )


def _shortfalls(course: _Course) -> list[dict[str, Value]]:
    found: list[dict[str, Value]] = []
    for side in SIDES:
        short = course.short(side)
        starts, ends = runs(short > 0)
        if not len(starts):
            continue
        deepest = np.maximum.reduceat(short, starts)
        areas = np.add.reduceat(short * np.diff(course.edges), starts) / HOUR_MS
        found += [
            {
                "product": course.product,
                "pool": course.pool,
                "direction": _DIRECTIONS[side],
                "start": instant(start),
                "end": instant(end),
                "seconds": (end - start) / 1000,
                "short_mw": round(mw, 6),
                "short_mwh": round(area, 6),
            }
            for start, end, mw, area in zip(
                *(
                    a[:_MOST_SHORTFALLS].tolist()
                    for a in (course.edges[starts], course.edges[ends], deepest, areas)
                ),
                strict=True,
            )
        ]
    return found


def _availability(course: _Course, rules: SignalRules) -> Check:
    due_s, unknown_s = course.seconds(course.is_due), course.seconds(course.is_unknown)
    limit = rules.availability_pct
    return against_limit(
        f"availability-{course.id}",
        f"{course.label}: data available",
        limit.clause if limit else rules.online_s.clause,
        value=100 * (due_s - unknown_s) / due_s,
        bound="min",
        limit=limit or 100,
        unit="%",
        message=f"{unknown_s:,.10g} of {due_s:,.10g} s under an award have no valid signal.",
        remedy="Hand in the missing data, or limit the period to the archive's with --from and "
        "--to.",
        otherwise=Status.FAIL if limit else Status.REVIEW,
        at=instant(course.edges[course.is_unknown.argmax()]) if unknown_s else None,
    )


def _holding(course: _Course, rules: SignalRules, is_available: bool) -> Check:
    short = np.maximum(*(course.short(side) for side in SIDES))
    seconds = course.seconds(short > 0)
    check = against_limit(
        f"held-{course.id}",
        f"{course.label}: greatest shortfall",
        "CH-PQ §11.1" if rules.country == "ch" else "DE-PQ §5.1",
        value=round(float(short.max()), 6),
        bound="max",
        limit=0,
        unit="MW",
        message=f"Less than the award was held for {seconds:,.10g} s.",
        remedy="Keep more room in the pool, or call a backup.",
        at=instant(course.edges[short.argmax()]) if seconds else None,
    )
    # Whatever was activated, both directions together cannot have been more than they show.
    together = sum(course.held.values()) < sum(course.due.values()) - _DUST_MW
    is_certain = bool((together & (course.due["pos"] > 0) & (course.due["neg"] > 0)).any())
    if course.lacks and not is_certain:
        return replace(
            check,
            status=Status.REVIEW,
            message=f"{check.message} That counts no activation, since none is logged.",
            remedy=f"Add the signal {course.lacks}, or the units' {course.product}_activated_mw.",
        )
    if check.status is Status.PASS and not is_available:
        message = "No shortfall shows, but one may lie in the time without data."
        return replace(check, status=Status.REVIEW, message=message)
    return check


def _restoration(course: _Course, limit_s: float, clause: str) -> Check:
    """A gap in the data does not end a fault."""
    is_short = np.maximum(*(course.short(side) for side in SIDES)) > 0
    starts, ends = runs(is_short | course.is_unknown)
    shorts = np.flatnonzero(is_short)
    first, last = np.searchsorted(shorts, starts), np.searchsorted(shorts, ends) - 1
    began = course.edges[shorts[first[first <= last]]]
    overruns = (
        course.edges[shorts[last[first <= last]] + 1] - (began // QUARTER_MS + 1) * QUARTER_MS
    )
    return against_limit(
        f"restored-{course.id}",
        f"{course.label}: restored after the fault's quarter-hour within",
        clause,
        value=float(overruns.max(initial=0)) / 1000,
        bound="max",
        limit=limit_s,
        unit="s",
        message=f"{len(began):,} faults were seen.",
        remedy="Replace a failed unit sooner, and document the fault for the TSO.",
        at=instant(began[overruns.argmax()]) if len(began) else None,
    )


def _panel(course: _Course) -> Panel:
    x = course.edges.astype("datetime64[ms]")
    lines, marks = [], []
    for side, sign in SIDES.items():
        for label, values in (("Held", course.held[side]), ("Awarded", course.due[side])):
            y = sign * np.append(values, values[-1])
            lines.append(thin_line(f"{label} {_DIRECTIONS[side]}", x, y, True))
        at = thin_points(course.short(side) > 0)
        marks.append((x[at], sign * course.held[side][at]))
    xs, ys = (np.concatenate(part) for part in zip(*marks, strict=True))
    return Panel(f"{course.label:.30} (MW)", (*lines, *([Marks("Short", xs, ys)] * bool(len(xs)))))


def audit(
    data: Data,
    awards: Data,
    rules: SignalRules,
    *,
    static: Data | None = None,
    provider: str = "SDV",
    start: datetime | None = None,
    end: datetime | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Hold archived signals against the awards, over the awards' whole time unless it is limited.

    `data` is the pool's signals, as `ch` and `de` write them, or the log of units that they read.
    """
    reading, by_pool = ReadLog(), rules.country == "de"
    won = read_awards(awards, options, reading, by_pool)
    period = period_ms(start, end, rules.zone, (int(won.edges[0]), int(won.edges[-1])))
    archive = read_held(data, won, rules, static, provider, options, reading, progress)
    nothing = Held(np.zeros(0, np.int64), {side: np.zeros(0) for side in SIDES})
    keys = [
        (p, pool if by_pool else None) for p, pool in won.frame.select("product", "pool").rows()
    ]
    courses, checks = [], []
    for key in dict.fromkeys(keys):
        hold_s = rules.online_mfrr_s if key[0] == "mfrr" else rules.online_s
        course = _course(key, archive.get(key, nothing), won.of(*key), period, hold_s)
        if course.is_due.any():
            courses.append(course)
            available = _availability(course, rules)
            checks += [_holding(course, rules, available.status is Status.PASS), available]
            if limit := rules.restoration_s:
                checks.append(_restoration(course, limit, limit.clause))
    if not courses:
        raise InputError("no award lies in the period", won.name)
    shortfalls = [row for course in courses for row in _shortfalls(course)]
    shorts = [(course, course.short(side)) for course in courses for side in SIDES]
    shown = {key: title for key, title in _COLUMNS.items() if by_pool or key != "pool"}
    return Result(
        title="Reserve held against the awards",
        headline=outcome("The archive", checks),
        checks=tuple(checks),
        figures={
            "short_s": sum(course.seconds(short > 0) for course, short in shorts),
            "short_mw": round(max(float(short.max()) for _, short in shorts), 6),
            "short_mwh": round(sum(float(s @ np.diff(c.edges)) for c, s in shorts) / HOUR_MS, 6),
            "availability_pct": min(c.value or 0 for c in checks if c.id.startswith("availab")),
        },
        labels={
            "short_s": "Time short, summed over products and directions (s)",
            "short_mw": "Greatest shortfall (MW)",
            "short_mwh": "Shortfall times its duration (MWh)",
            "availability_pct": "Least availability (%)",
        },
        warnings=tuple(reading.notes),
        tables=(Table("shortfalls", "Shortfalls", shown, tuple(shortfalls)),),
        plots=(Plot("Held and awarded", "Time", tuple(map(_panel, courses[:_MOST_PANELS]))),),
        settings={"from": instant(period[0]), "to": instant(period[1])},
        rulebook=rules.book,
        readings=(READINGS["separate-bands" if by_pool else "held-ch"], READINGS["availability"]),
        overrides=rules.overrides,
        inputs=tuple(reading.inputs),
        zone=rules.zone,
    )
