"""Marketable power for each pool and period (CH-PQ §3.2.3; DE-PQ §1.6, §2.12, §2.18)."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl

from regelwerk.language import joined, one_of, say
from regelwerk.portfolio._readings import marketable_reading, validity_reading
from regelwerk.portfolio._results import Finding, first_few, result, tally
from regelwerk.portfolio.lifecycle._validity import Validity
from regelwerk.portfolio.offering._pool_offer import REASONS, Pool, outages_by_unit
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, rules_for
from regelwerk.portfolio.register.fields import POWERS
from regelwerk.portfolio.structure._check import structure_check
from regelwerk.results import Check, InputError, Line, Panel, Plot, Result, Status, Table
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
_COLUMNS = {
    "pool": say("Pool"),
    "start": say("From"),
    "end": say("To"),
    "pos_mw": say("Upward (MW)"),
    "neg_mw": say("Downward (MW)"),
    "gross_pos_mw": say("Before backup, up"),
    "gross_neg_mw": say("Before backup, down"),
}
_REDUCTION_COLUMNS = {
    "pool": say("Pool"),
    "group": say("Group"),
    "why": say("Why"),
    "start": say("From"),
    "end": say("To"),
}


def periods(first: date, last: date, hours: int, zone: str) -> list[tuple[datetime, datetime]]:
    """By the local clock: a period across a clock change, unless an hour, is shorter or longer."""
    if hours not in _HOURS:
        raise InputError(
            say(
                "a period lasts {choices} hours, not {hours}",
                choices=one_of(_HOURS),
                hours=hours,
            )
        )
    if not 0 <= (last - first).days < _MOST_DAYS or not 1970 < first.year < 2200:
        raise InputError(
            say("the days must run forward, and be at most {most_days}", most_days=_MOST_DAYS)
        )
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
    """What each pool may offer in each period of `hours`, from the day `first` to `last`.

    Parameters
    ----------
    portfolio
        What `load` returned, or the workbook, TOML file, folder or frame to load.
    rules
        "ch", "de" or a rule set.
    first, last
        The first and the last local day. Without `last`, one day.
    hours
        A period's length in hours: 1, 4, 24 or 168.
    options
        What the files leave open, such as the names of columns.

    Examples
    --------
    >>> from datetime import date
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> portfolio.marketable("pool.toml", "ch", date.today()).figures["periods"]
    6
    """
    rules, portfolio = rules_for(rules), loaded(portfolio, options)
    spans = periods(first, last or first, hours, rules.zone)
    structure, validity = structure_check(portfolio, rules), Validity(portfolio, rules)
    out = _units_out(portfolio, spans)
    names = portfolio.pooled.select("pool", "product").unique(maintain_order=True).rows()
    courses = [
        _Course(Pool.of(portfolio, name, product, rules), validity, spans, out)
        for name, product in names
    ]
    pools = joined((course.headline for course in courses[:6]), "; ")
    return result(
        say("Marketable power"),
        say("In every period, {pools}.", pools=pools)
        if courses
        else say("No group has a prequalified power."),
        portfolio,
        rules,
        checks=[
            structure,
            *_checks(courses, rules),
            _assumptions(portfolio, courses, spans[-1][1], rules),
        ],
        figures={"pools": (say("Pools"), len(courses)), "periods": (say("Periods"), len(spans))},
        tables=_tables(courses),
        plots=[_plot(course.pool.name, course.rows) for course in courses[:12]],
        warnings=_warnings(portfolio, courses),
        readings=[marketable_reading(rules), validity_reading(rules)],
    )


def _tables(courses: list["_Course"]) -> list[Table]:
    return [
        Table(
            "marketable",
            say("Marketable power"),
            _COLUMNS,
            tuple(r for c in courses for r in c.rows),
        ),
        Table(
            "reductions",
            say("What reduces it"),
            _REDUCTION_COLUMNS,
            tuple(r for c in courses for r in c.reductions),
        ),
    ]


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
        self.unlisted = [
            name
            for name in pool.groups["name"]
            if (name, pool.product) not in validity.certificates
        ]
        self.lowest = [float("inf")] * 2
        offer_for, certified, least = cache(pool.offer), cache(self._certified), pool.least_mw or 0
        units = frozenset(pool.members["name"])
        self._running: dict[tuple[str | None, str], Row] = {}
        for (start, end), absent in zip(spans, out, strict=True):
            holding = frozenset.intersection(*map(certified, _days(start, end, pool.rules.zone)))
            offer = offer_for(holding, absent & units, (end - start).total_seconds() / 3600)
            pos, neg = (mw if mw >= least else 0.0 for mw in offer.net)
            self.lowest = [min(self.lowest[0], pos), min(self.lowest[1], neg)]
            row: Row = {"pool": pool.name, "product": pool.product, "start": start, "end": end}
            row |= {"pos_mw": pos, "neg_mw": neg}
            self.rows.append(row | {"gross_pos_mw": offer.gross[0], "gross_neg_mw": offer.gross[1]})
            reasons = offer.groups.drop_nulls("why").select("name", "why").rows()
            for group, why in reasons:
                self._reduce(group, REASONS[why], start, end)
            if (pos, neg) != offer.net:
                self._reduce(
                    None,
                    say("less than the least offer of {least_mw:g} MW", least_mw=least),
                    start,
                    end,
                )

    def _reduce(self, group: str | None, why: str, start: datetime, end: datetime) -> None:
        """A reason that lasts through several periods has one row."""
        entry = self._running.get((group, why))
        if entry is None or entry["end"] != start:
            entry = {"pool": self.pool.name, "group": group, "why": why, "start": start}
            self._running[group, why] = entry
            self.reductions.append(entry)
        entry["end"] = end

    @property
    def headline(self) -> str:
        up_mw, down_mw = self.lowest
        return say(
            "{pool}: {up_mw:,.6g} MW up and {down_mw:,.6g} down",
            pool=self.pool.name,
            up_mw=up_mw,
            down_mw=down_mw,
        )

    def _certified(self, day: date) -> frozenset[str]:
        names, product = self.pool.groups["name"], self.pool.product
        standings = {name: self._validity.on((name, product), day) for name in names}
        self.provisional |= {n: s.why for n, s in standings.items() if s.state == "provisional"}
        return frozenset(name for name, standing in standings.items() if standing.holds)


def _checks(courses: list[_Course], rules: PortfolioRules) -> Iterator[Check]:
    yield tally(
        "certificates",
        say("Certificates"),
        rules.validity_years.clause,
        [
            (
                Status.REVIEW,
                say("{name} is counted, but holds only provisionally: {why}.", name=name, why=why),
            )
            for course in courses
            for name, why in course.provisional.items()
        ],
        say("Only groups with a valid certificate are counted."),
    )
    if rules.provides("backup"):
        bare = [
            (
                Status.REVIEW,
                say("The pool {name} has no backup, so none is held back.", name=course.pool.name),
            )
            for course in courses
            if course.pool.terms.backup in (None, "none")
            and not (course.pool.terms.backup_mw or course.pool.terms.external_backup_mw)
        ]
        yield tally(
            "backup",
            say("Backup"),
            rules.clauses["backup"],
            bare,
            say("Each pool states its backup."),
        )
    short = [r["group"] for c in courses for r in c.reductions if r["why"] == REASONS["unit-out"]]
    if short:
        yield Check(
            id="remaining-units",
            title=say("Groups with a unit out"),
            clause=rules.clauses["marketable"],
            status=Status.SKIPPED,
            message=say(
                "What is left of {group} is counted. The provider must make sure that it "
                "still meets the product's requirements.",
                group=short[0],
            ),
        )


def _assumptions(
    portfolio: Portfolio, courses: list[_Course], end: datetime, rules: PortfolioRules
) -> Check:
    """Where an empty cell or an absent row lowered the power."""
    found: list[str] = []
    for course in courses:
        groups = course.pool.groups
        reduced = {(row["group"], row["why"]) for row in course.reductions}
        found += [
            say(
                "No certificate is listed for {group} in {pool}, so it counts for nothing.",
                group=name,
                pool=course.pool.name,
            )
            for name in course.unlisted
        ]
        found += [
            say(
                "{group} does not state whether it has recharge management, so none is assumed.",
                group=name,
            )
            for name in groups.filter(pl.col("recharge").is_null())["name"]
            if (name, REASONS["energy"]) in reduced
        ]
        found += [
            say(
                "The units of {group} do not state all its power, so an outage may cost less than "
                "is assumed.",
                group=name,
            )
            for name in groups.filter(_lacks_contributions(course.pool.product))["name"]
            if (name, REASONS["unit-out"]) in reduced
        ]
    is_open = pl.col("end").is_null() & (pl.col("start") < end)
    found += [
        say("The outage of {subject} has no end, so it is taken to last.", subject=subject)
        for subject in portfolio["outages"].filter(is_open)["subject"]
    ]
    findings: list[Finding] = [(Status.REVIEW, message) for message in found]
    fine = say("No power was lowered for want of a date, a certificate or a statement.")
    return tally("assumptions", say("Missing input"), rules.clauses["marketable"], findings, fine)


def _lacks_contributions(product: str) -> pl.Expr:
    return pl.any_horizontal(
        pl.col(column) > pl.col(f"{column}_of_units") + 1e-6 for column in set(POWERS[product])
    )


def _warnings(portfolio: Portfolio, courses: list[_Course]) -> list[str]:
    warnings: list[str] = []
    used = Counter(name for course in courses for name in set(course.pool.members["name"]))
    if shared := sorted(name for name, count in used.items() if count > 1):
        units = first_few(shared, 1)
        warnings.append(
            say(
                "Several pools draw on {units}. Each figure stands alone: to offer several at "
                "once, a unit needs a separate band for each.",
                units=units,
            )
        )
    if portfolio["certificates"].is_empty():
        warnings.append(say("The portfolio lists no certificates, so nothing can be offered."))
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
        for label, column, sign in ((say("Upward"), "pos_mw", 1), (say("Downward"), "neg_mw", -1))
    )
    return Plot(joined([name]), say("Time"), (Panel(say("Marketable (MW)"), tuple(lines)),))
