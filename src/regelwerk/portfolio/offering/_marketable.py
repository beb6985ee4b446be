"""Marketable power for each pool and period (CH-PQ §3.2.3; DE-PQ §1.6, §2.12, §2.18)."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl

from regelwerk.portfolio.lifecycle._certificates import VALIDITY
from regelwerk.portfolio.lifecycle._validity import Validity
from regelwerk.portfolio.offering._pool_offer import Pool, outages_by_unit
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, rules_for
from regelwerk.portfolio.structure._check import result, structure_check, tally
from regelwerk.results import Check, InputError, Line, Panel, Plot, Reading, Result, Status, Table
from regelwerk.results.result import Value
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import find_zone, local_day

Span = tuple[datetime, datetime]
Row = dict[str, Value]
_MOST_DAYS = 400
_HOURS = (1, 4, 24, 168)
_READING = Reading(
    "marketable",
    "CH-PQ §3.2.3; DE-PQ §1.6, §2.12",
    "An outage at any time in a period takes the unit's contribution off its group for all of it. "
    "Groups that share a unit are chosen for the greatest sum of both directions. A store without "
    "recharge management must hold two hours of FCR each way, and FRR for the whole period, in "
    "Germany for at least four hours. With it, FCR needs the rulebook's static energy and power "
    "ratio, and German FRR one hour.",
)


def periods(first: date, last: date, hours: int, zone: str) -> list[tuple[datetime, datetime]]:
    """By the local clock: a period across a clock change, unless an hour, is shorter or longer."""
    if hours not in _HOURS:
        raise InputError(f"a period lasts {', '.join(map(str, _HOURS))} hours, not {hours}")
    if not 0 <= (last - first).days < _MOST_DAYS or not 1970 < first.year < 2200:
        raise InputError(f"the days must run forward, and be at most {_MOST_DAYS}")
    start, count = (
        datetime.combine(first, time(), find_zone(zone)),
        -(-24 * ((last - first).days + 1) // hours),
    )
    if hours == 1:
        end = (start + timedelta(hours=count)).astimezone(UTC)
        start = start.astimezone(UTC)
        count = (end - start) // timedelta(hours=1)
    edges = sorted({(start + timedelta(hours=n * hours)).astimezone(UTC) for n in range(count + 1)})
    return list(pairwise(edges))


def marketable(
    portfolio: Portfolio | Data,
    rules: Country | PortfolioRules,
    first: date,
    last: date | None = None,
    *,
    hours: int = 4,
    options: ReadOptions | None = None,
) -> Result:
    """What each pool may offer in each period of `hours`, from the day `first` to `last`."""
    rules, portfolio = rules_for(rules), loaded(portfolio, options)
    spans = periods(first, last or first, hours, rules.zone)
    structure, validity = structure_check(portfolio, rules), Validity(portfolio, rules)
    out = _units_out(portfolio, spans)
    names = portfolio.pooled.select("pool", "product").unique(maintain_order=True).rows()
    courses = [
        _Course(Pool.of(portfolio, name, product, rules), validity, spans, out)
        for name, product in names
    ]
    headline = "; ".join(course.headline for course in courses[:6])
    columns = {
        "pool": "Pool",
        "start": "From",
        "end": "To",
        "pos_mw": "Upward (MW)",
        "neg_mw": "Downward (MW)",
        "gross_pos_mw": "Before backup, up",
        "gross_neg_mw": "Before backup, down",
    }
    reasons = {"pool": "Pool", "group": "Group", "why": "Why", "start": "From", "end": "To"}
    return result(
        "Marketable power",
        f"In every period, {headline}." if courses else "No group has a prequalified power.",
        portfolio,
        rules,
        checks=[structure, *_checks(courses, rules)],
        figures={"pools": ("Pools", len(courses)), "periods": ("Periods", len(spans))},
        tables=[
            Table(
                "marketable", "Marketable power", columns, tuple(r for c in courses for r in c.rows)
            ),
            Table(
                "reductions",
                "What reduces it",
                reasons,
                tuple(r for c in courses for r in c.reductions),
            ),
        ],
        plots=[_plot(course.pool.name, course.rows) for course in courses[:12]],
        warnings=_warnings(portfolio, courses),
        readings=[_READING, VALIDITY],
    )


def _units_out(portfolio: Portfolio, spans: list[Span]) -> list[frozenset[str]]:
    outages = outages_by_unit(portfolio)
    return [
        frozenset(
            outages.filter(pl.col("start") < end, (pl.col("end") > start).fill_null(True))["unit"]
        )
        for start, end in spans
    ]


class _Course:
    """One pool through all periods."""

    def __init__(
        self, pool: Pool, validity: Validity, spans: list[Span], out: list[frozenset[str]]
    ) -> None:
        self.pool, self._validity = pool, validity
        self.rows: list[Row] = []
        self.reductions: list[Row] = []
        self.provisional: dict[str, str] = {}
        self.lowest = [float("inf")] * 2
        offer_for, certified, least = cache(pool.offer), cache(self._certified), pool.least_mw or 0
        units, running = frozenset(pool.members["name"]), dict[tuple[str, str], Row]()
        for (start, end), absent in zip(spans, out, strict=True):
            holding = frozenset.intersection(*map(certified, _days(start, end, pool.rules.zone)))
            offer = offer_for(holding, absent & units, (end - start).total_seconds() / 3600)
            pos, neg = (mw if mw >= least else 0.0 for mw in offer.net)
            self.lowest = [min(self.lowest[0], pos), min(self.lowest[1], neg)]
            row: Row = {"pool": pool.name, "product": pool.product, "start": start, "end": end}
            row |= {"pos_mw": pos, "neg_mw": neg}
            self.rows.append(row | {"gross_pos_mw": offer.gross[0], "gross_neg_mw": offer.gross[1]})
            reasons = offer.groups.drop_nulls("why").select("name", "why").rows()
            reasons += [("", f"less than the least offer of {least:g} MW")] * (
                (pos, neg) != offer.net
            )
            for group, why in reasons:
                entry = running.get((group, why))
                if entry is None or entry["end"] != start:
                    entry = {"pool": pool.name, "group": group or None, "why": why, "start": start}
                    running[group, why] = entry
                    self.reductions.append(entry)
                entry["end"] = end

    @property
    def headline(self) -> str:
        return f"{self.pool.name}: {self.lowest[0]:,.6g} MW up and {self.lowest[1]:,.6g} down"

    def _certified(self, day: date) -> frozenset[str]:
        names, product = self.pool.groups["name"], self.pool.product
        standings = {name: self._validity.on((name, product), day) for name in names}
        self.provisional |= {n: s.why for n, s in standings.items() if s.state == "provisional"}
        return frozenset(name for name, standing in standings.items() if standing.holds)


def _checks(courses: list[_Course], rules: PortfolioRules) -> Iterator[Check]:
    yield tally(
        "certificates",
        "Certificates",
        rules.validity_years.clause,
        [
            (Status.REVIEW, f"{name} is counted, but holds only provisionally: {why}.")
            for course in courses
            for name, why in course.provisional.items()
        ],
        "Only groups with a valid certificate are counted.",
    )
    if rules.country == "de":
        bare = [
            (Status.REVIEW, f"The pool {course.pool.name} has no backup, so none is held back.")
            for course in courses
            if course.pool.terms.get("backup") in (None, "none")
            and not any(map(course.pool.terms.get, ("backup_mw", "external_backup_mw")))
        ]
        yield tally("backup", "Backup", "DE-PQ §1.6, §2.18", bare, "Each pool states its backup.")
    short = [r["group"] for c in courses for r in c.reductions if r["why"] == "outage of a unit"]
    if short:
        yield Check(
            id="remaining-units",
            title="Groups with a unit out",
            clause="CH-PQ §3.2.3" if rules.country == "ch" else "DE-PQ §1.6",
            status=Status.SKIPPED,
            message=f"What is left of {short[0]} is counted. The provider must make sure that it "
            "still meets the product's requirements.",
        )


def _warnings(portfolio: Portfolio, courses: list[_Course]) -> list[str]:
    warnings = []
    used = Counter(name for course in courses for name in set(course.pool.members["name"]))
    if shared := sorted(name for name, count in used.items() if count > 1):
        more = f" and {len(shared) - 1:,} more" * (len(shared) > 1)
        warnings.append(
            f"Several pools draw on {shared[0]}{more}. Each figure stands alone: to offer several "
            "at once, a unit needs a separate band for each."
        )
    if portfolio["certificates"].is_empty():
        warnings.append("The portfolio lists no certificates, so nothing can be offered.")
    return warnings


def _days(start: datetime, end: datetime, zone: str) -> Iterator[date]:
    first, last = local_day(start, zone), local_day(end - timedelta(seconds=1), zone)
    return (first + timedelta(days=n) for n in range((last - first).days + 1))


def _plot(name: str, rows: list[dict[str, Value]]) -> Plot:
    frame = pl.DataFrame(rows)
    x = np.append(
        frame["start"].dt.replace_time_zone(None).to_numpy(),
        frame["end"].dt.replace_time_zone(None).to_numpy()[-1],
    )
    lines = (
        Line(label, x, sign * np.append(frame[column].to_numpy(), frame[-1, column]), steps=True)
        for label, column, sign in (("Upward", "pos_mw", 1), ("Downward", "neg_mw", -1))
    )
    return Plot(name, "Time", (Panel("Marketable (MW)", tuple(lines)),))
