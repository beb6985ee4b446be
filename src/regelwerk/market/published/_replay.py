"""Published tenders, cleared again: with their own bids alone, and with the user's added."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.solver._select import select
from regelwerk.market.money import money
from regelwerk.market.published._own_bids import auctions, own_awards, read_own_bids
from regelwerk.market.published._read import is_comparable, read_published, tender_steps
from regelwerk.market.sheets import Figures, Row, result
from regelwerk.results import Check, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import Progress, ReadLog, ReadOptions, general, no_progress
from regelwerk.tables.series.read import Data

_KEYS = {"tender": say("Tender"), "description": say("Description")}
_DIFFERENCES = _KEYS | {
    "mw": "MW",
    "published_chf": say("Published (CHF)"),
    "least_chf": say("Least (CHF)"),
}
_OWN = _KEYS | {"bid": say("Bid"), "mw": "MW", "price": "CHF/MW", "comparable": say("Comparable")}


def _difference(tender: pl.DataFrame) -> Row | None:
    steps, needs = tender_steps(tender)
    paid = int(tender["awarded"].dot(tender["cents"]) or 0)
    if (least := select(steps, needs, break_ties=False).cost) == paid:
        return None
    costs: Row = {"mw": int(needs.sum()), "published_chf": money(paid), "least_chf": money(least)}
    return {name: tender[name][0] for name in _KEYS} | costs


def _differences(tenders: Sequence[pl.DataFrame], progress: Progress) -> list[Row]:
    found: list[Row] = []
    for number, tender in enumerate(tenders):
        progress(say("Tenders"), number / len(tenders))
        found += filter(None, [_difference(tender)])
    return found


def _won(published: pl.DataFrame, own: pl.DataFrame, progress: Progress) -> list[dict[str, Any]]:
    """What the user's bids would have been awarded."""
    won: list[dict[str, Any]] = []
    for number, listed in enumerate(held := auctions(published)):
        progress(say("Your bids"), number / len(held))
        won += own_awards(listed, own)
    return won


def _own_figures(won: Sequence[Mapping[str, Any]]) -> Figures:
    earned = money(0) + sum(row["mw"] * row["price"] for row in won)
    return {
        "own_awards": (say("Awards to your bids"), len(won)),
        "own_revenue_chf": (say("Their revenue (CHF)"), earned),
    }


def _warnings(rows: pl.DataFrame, has_own_bids: bool) -> Iterator[str]:
    if outside := rows.filter(pl.col("product").is_null()).n_unique(list(_KEYS)):
        yield say(
            "{count:,} tenders for PRL or symmetric SRL are outside these rulebooks.", count=outside
        )
    if has_own_bids:
        yield say(
            "Your awards assume that nobody else changes a bid. In a tender that is not "
            "comparable they are only a guide."
        )


def replay(
    published: Data,
    rules: MarketRules = CH_MARKET,
    *,
    bids: Data | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Clear each published SRL and TRL tender again at its awarded volume, and compare the cost.

    Parameters
    ----------
    published
        Swissgrid's published results.
    rules
        The tenders' numbers, with any overrides.
    bids
        The user's own, in CHF/MW for the period or in CHF/MWh. A bid enters every tender of its
        product, unless the columns `tender` and `block` (week, or such as 04:00) narrow that.
    options
        Settles what the files leave open, such as a heading or the time zone.
    progress
        Is called with the task and the share of it that is done.

    Examples
    --------
    >>> from regelwerk.market import clear
    >>> import polars as pl
    >>> bids = pl.DataFrame({"bid": ["a", "b"], "product": "TRL+", "mw": 10, "price": [4.5, 3.0]})
    >>> _ = clear(bids, {"TRL+": 10}, tender="2026-W13", publication="published.csv")
    >>> replay("published.csv").figures["reproduced"]
    1
    """
    log = ReadLog()
    rows = read_published(published, options, log)
    ours = rows.drop_nulls("product")
    own = None if bids is None else read_own_bids(bids, ours, rules, general(options), log)
    tenders = ours.partition_by(*_KEYS)
    fit = list(filter(is_comparable, tenders))
    differences = _differences(fit, progress)
    won = [] if own is None else _won(ours, own, progress)
    comparable, reproduced = len(fit), len(fit) - len(differences)
    figures: Figures = {
        "tenders": (say("Tenders"), len(tenders)),
        "comparable": (say("Comparable"), comparable),
        "reproduced": (say("Reproduced"), reproduced),
        **({} if own is None else _own_figures(won)),
    }
    return result(
        rules,
        log,
        figures,
        ["published", "clearing"],
        list(_warnings(rows, own is not None)),
        title=say("Published tenders, cleared again"),
        headline=say(
            "Least-cost selection gives the published cost in {reproduced:,} of "
            "{comparable:,} comparable tenders.",
            reproduced=reproduced,
            comparable=comparable,
        ),
        checks=(_agreement(reproduced, comparable),),
        tables=(
            Table(
                "differences", say("Tenders with another cost"), _DIFFERENCES, tuple(differences)
            ),
            Table("awards", say("Awards to your bids"), _OWN, tuple(won)),
        ),
    )


def _agreement(reproduced: int, comparable: int) -> Check:
    title, clause = say("Tenders whose cost is reproduced"), "CH-aFRR §3(f); CH-mFRR §3.1(f)"
    if not comparable:
        message = say("No tender lists a rejected bid and hides no steps.")
        return Check(
            id="reproduced", title=title, clause=clause, status=Status.SKIPPED, message=message
        )
    return against_limit(
        "reproduced",
        title,
        clause,
        value=reproduced,
        bound="min",
        limit=comparable,
        unit="",
        message=say(
            "In {count:,} a cheaper selection exists among the published bids.",
            count=comparable - reproduced,
        ),
        remedy=say("Ask Swissgrid: the file does not show all of its constraints."),
        otherwise=Status.REVIEW,
    )
