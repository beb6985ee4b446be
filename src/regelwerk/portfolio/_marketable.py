"""Marketable power for each pool and period (CH-PQ §3.2.3; DE-PQ §1.6, §2.12, §2.18)."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl

from regelwerk.portfolio._certificates import VALIDITY
from regelwerk.portfolio._check import result, structure_check, tally
from regelwerk.portfolio._model import Country, Portfolio, loaded, rules_for
from regelwerk.portfolio._offer import Pool
from regelwerk.portfolio._validity import Validity
from regelwerk.results import InputError, Line, Panel, Plot, Reading, Result, Status, Table
from regelwerk.results._result import Value
from regelwerk.rulebooks import PortfolioRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._read import Data
from regelwerk.timegrid import find_zone, local_day

_MOST_DAYS = 400
_HOURS = (1, 4, 24, 168)
_READING = Reading(
    "marketable",
    "CH-PQ §3.2.3; DE-PQ §1.6, §2.12",
    "An outage at any time in a period takes the unit's contribution off its group for all of it. "
    "Groups that share a unit are chosen for the greatest sum of both directions. A store without "
    "recharge management must hold two hours of FCR each way, and of FRR four hours in Germany and "
    "the whole period in Switzerland.",
)


def periods(first: date, last: date, hours: int, zone: str) -> list[tuple[datetime, datetime]]:
    """By the local clock, so that a period across a clock change is an hour shorter or longer."""
    if hours not in _HOURS:
        raise InputError(f"a period lasts {', '.join(map(str, _HOURS))} hours, not {hours}")
    if not 0 <= (last - first).days < _MOST_DAYS or not 1970 < first.year < 2200:
        raise InputError(f"the days must run forward, and be at most {_MOST_DAYS}")
    start, count = (
        datetime.combine(first, time(), find_zone(zone)),
        -(-24 * ((last - first).days + 1) // hours),
    )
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
    spans, structure = (
        periods(first, last or first, hours, rules.zone),
        structure_check(portfolio, rules),
    )
    validity = Validity(portfolio, rules)
    outages = (
        portfolio["outages"]
        .with_columns(portfolio.resolved("subject"))
        .select("subject", "start", "end")
        .rows()
    )
    out = [
        frozenset(name for name, begins, ends in outages if begins < end and (ends or end) > start)
        for start, end in spans
    ]
    rows: list[dict[str, Value]] = []
    reduced: dict[tuple[Value, ...], dict[str, Value]] = {}
    backups, plots = [], []
    provisional: set[str] = set()
    for name, product in (
        portfolio.pooled.select("pool", "product").unique(maintain_order=True).rows()
    ):
        pool = Pool.of(portfolio, name, product, rules)
        offer_for, least = cache(pool.offer), _least_mw(pool)

        @cache
        def certified(day: date, pool: Pool = pool) -> frozenset[str]:
            standings = {
                group: validity.on((group, pool.product), day) for group in pool.groups["name"]
            }
            provisional.update(
                group for group, standing in standings.items() if standing.state == "provisional"
            )
            return frozenset(group for group, standing in standings.items() if standing.holds)

        for (start, end), absent in zip(spans, out, strict=True):
            holding = frozenset.intersection(*map(certified, _days(start, end, rules.zone)))
            offer = offer_for(holding, absent, (end - start).total_seconds() / 3600)
            pos, neg = (mw if mw >= least else 0.0 for mw in offer.net)
            rows.append(
                {
                    "pool": name,
                    "product": product,
                    "start": start,
                    "end": end,
                    "pos_mw": pos,
                    "neg_mw": neg,
                }
            )
            rows[-1] |= {"gross_pos_mw": offer.gross[0], "gross_neg_mw": offer.gross[1]}
            for group, why in offer.groups.drop_nulls("why").select("name", "why").rows():
                entry = reduced.setdefault(
                    (name, group, why), {"pool": name, "group": group, "why": why, "start": start}
                )
                entry["end"] = end
        if rules.country == "de" and not (pool.terms.get("backup") or pool.terms.get("backup_mw")):
            backups.append(
                (Status.REVIEW, f"The pool {name} states no backup, so none is held back.")
            )
        plots.append(_plot(name, rows[-len(spans) :]))
    checks = [
        structure,
        *(
            [
                tally(
                    "backup", "Backup", "DE-PQ §1.6, §2.18", backups, "Each pool states its backup."
                )
            ]
            if rules.country == "de"
            else []
        ),
    ]
    lowest = (
        pl.DataFrame(rows)
        .group_by("pool", maintain_order=True)
        .agg(pl.col("pos_mw", "neg_mw").min())
        .rows()
        if rows
        else []
    )
    headline = "; ".join(
        f"{name}: {pos:,.6g} MW up and {neg:,.6g} down" for name, pos, neg in lowest[:6]
    )
    warnings = [
        "The pools draw on the same units, each of which needs a separate band for every product "
        "offered."
    ] * (len({row["product"] for row in rows}) > 1)
    warnings += [
        f"These hold their certificate only provisionally: {', '.join(sorted(provisional)[:10])}."
    ] * bool(provisional)
    warnings += ["The portfolio lists no certificates, so nothing can be offered."] * portfolio[
        "certificates"
    ].is_empty()
    columns = {
        "pool": "Pool",
        "start": "From",
        "end": "To",
        "pos_mw": "Upward (MW)",
        "neg_mw": "Downward (MW)",
    }
    columns |= {"gross_pos_mw": "Before backup, up", "gross_neg_mw": "Before backup, down"}
    return result(
        "Marketable power",
        f"In every period, {headline}." if least else "No group has a prequalified power.",
        portfolio,
        rules,
        checks=checks,
        figures={"pools": ("Pools", len(lowest)), "periods": ("Periods", len(spans))},
        tables=[
            Table("marketable", "Marketable power", columns, tuple(rows)),
            Table(
                "reductions",
                "What reduces it",
                {
                    "pool": "Pool",
                    "group": "Group",
                    "why": "Why",
                    "start": "First from",
                    "end": "Last to",
                },
                tuple(reduced.values()),
            ),
        ],
        plots=plots[:12],
        warnings=warnings,
        readings=[_READING, VALIDITY],
    )


def _least_mw(pool: Pool) -> float:
    swiss = getattr(pool.rules, f"min_{pool.product}_pool_mw")
    return float(swiss or pool.terms.get("minimum_mw") or 0)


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
