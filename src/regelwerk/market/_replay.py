"""Published tenders, cleared again: with their own bids alone, and with the user's added."""

from typing import Any

import numpy as np
import polars as pl

from regelwerk.market._capacity_bids import judged, ranked, read_steps
from regelwerk.market._money import money
from regelwerk.market._published import read_published
from regelwerk.market._select import select
from regelwerk.market._sheets import Row, column, general, result
from regelwerk.market._steps import NEEDS, PRODUCTS, Steps
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results._check import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables._fields import Progress, ReadLog, ReadOptions, no_progress
from regelwerk.tables._read import Data

_MOST_AWARDED_MW = 5000
_OWN_FIELDS = (column("tender", "text", "ausschreibung", False), column("block", "text", "", False))
_KEYS = {"tender": "Tender", "description": "Description"}
_DIFFERENCES = _KEYS | {"mw": "MW", "published_chf": "Published (CHF)", "least_chf": "Least (CHF)"}
_OWN = _KEYS | {"bid": "Bid", "mw": "MW", "price": "CHF/MW", "comparable": "Comparable"}


def _own_bids(
    data: Data, published: pl.DataFrame, rules: MarketRules, options: Any, log: ReadLog
) -> pl.DataFrame:
    """A row for each step and each tender that it is meant for: all of its product, or one."""
    sheet = read_steps(data, general(options), log, _OWN_FIELDS)
    sheet.flag(
        ~pl.col("tender").is_in(published["tender"].implode()),
        "tender",
        "no such tender is published",
    )
    sheet.refuse_faults()
    sheet.frame = sheet.frame.with_columns(
        name="bid", bid=pl.concat_str("bid", "tender", "block", separator="\0", ignore_nulls=True)
    )
    offered = judged(sheet, rules, None)
    if offered.breaches:
        first = min(offered.breaches)
        raise InputError(f"{first.cause} ({first.clause})", sheet.name, first.row)
    return offered.frame


def _steps(rows: pl.DataFrame, own: Steps | None) -> Steps:
    """A row that was awarded in part stands with what is known of it. Own bids come last."""
    mw = np.where(rows["awarded"] > 0, rows["awarded"], rows["offered"]).astype(np.int64)
    places, code = np.arange(len(rows)), PRODUCTS.index(rows["product"][0])
    parts = (places, np.full(len(rows), code), mw, mw * rows["cents"].to_numpy(), places)
    if own is None:
        return Steps(*parts)
    added = (own.bid + len(rows), own.product, own.mw, own.cost, own.id + len(rows))
    return Steps(*map(np.concatenate, zip(parts, added, strict=True)))


def replay(
    published: Data,
    rules: MarketRules = CH_MARKET,
    *,
    bids: Data | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Clear each published SRL and TRL tender again at its awarded volume, and compare the cost.

    `bids` are the user's own, as `clear` reads them. A bid enters every tender of its product,
    unless the columns `tender` and `block` (such as 04:00) narrow that.
    """
    log = ReadLog()
    rows = read_published(published, options, log)
    own = None if bids is None else _own_bids(bids, rows, rules, options, log)
    tenders = rows.drop_nulls("product").partition_by(*_KEYS)
    comparable, differences, won = 0, list[Row](), list[dict[str, Any]]()
    for number, listed in enumerate(tenders):
        progress("Tenders", number / len(tenders))
        offered, awarded, cents = (
            listed[key].to_numpy() for key in ("offered", "awarded", "cents")
        )
        key: Row = {name: listed[name][0] for name in _KEYS}
        product, needs = listed["product"][0], np.zeros(len(NEEDS), np.int64)
        needs[PRODUCTS.index(product)] = mw = int(awarded.sum())
        if mw > _MOST_AWARDED_MW:
            raise InputError(
                f"{key['tender']} is past the limit of {_MOST_AWARDED_MW:,} MW", listed["file"][0]
            )
        is_comparable = bool((awarded == 0).any() and ((awarded == 0) | (awarded == offered)).all())
        if is_comparable:
            comparable += 1
            paid, least = int(awarded @ cents), select(_steps(listed, None), needs, False).cost
            if paid != least:
                differences.append(
                    key | {"mw": mw, "published_chf": money(paid), "least_chf": money(least)}
                )
        if own is not None:
            is_meant = (pl.col("tender") == key["tender"]).fill_null(True) & pl.lit(
                key["description"]
            ).str.contains(
                " " + pl.col("block").str.head(2).str.strip_chars(":").str.zfill(2) + ":00 bis",
                literal=True,
            ).fill_null(True)
            frame, steps = ranked(own.filter(is_meant, product=product))
            if len(frame):
                ids = select(_steps(listed, steps), needs).awarded.id - len(listed)
                won += [
                    key
                    | {"bid": bid, "mw": volume, "price": money(price), "comparable": is_comparable}
                    for bid, volume, price in frame[ids[ids >= 0]]
                    .select("name", "mw", "cents")
                    .rows()
                ]
    reproduced = comparable - len(differences)
    figures: dict[str, tuple[str, Any]] = {
        "tenders": ("Tenders", len(tenders)),
        "comparable": ("Comparable", comparable),
        "reproduced": ("Reproduced", reproduced),
    }
    outside = rows.filter(pl.col("product").is_null()).n_unique(list(_KEYS))
    warnings = [
        f"{outside:,} tenders for PRL or symmetric SRL are outside these rulebooks."
    ] * bool(outside)
    if own is not None:
        figures["own_awards"] = "Awards to your bids", len(won)
        earned = sum(row["mw"] * row["price"] for row in won)
        figures["own_revenue_chf"] = "Their revenue (CHF)", money(0) + earned
        warnings.append(
            "Your awards assume that nobody else changes a bid. In a tender that is not "
            "comparable they are only a guide."
        )
    return result(
        rules,
        log,
        figures,
        ["published", "clearing"],
        warnings,
        title="Published tenders, cleared again",
        headline=f"Least-cost selection gives the published cost in {reproduced:,} of "
        f"{comparable:,} comparable tenders.",
        checks=(_agreement(reproduced, comparable),),
        tables=(
            Table("differences", "Tenders with another cost", _DIFFERENCES, tuple(differences)),
            Table("awards", "Awards to your bids", _OWN, tuple(won)),
        ),
    )


def _agreement(reproduced: int, comparable: int) -> Check:
    title, clause = "Tenders whose cost is reproduced", "CH-aFRR §3(f); CH-mFRR §3.1(f)"
    if not comparable:
        message = "No tender lists a rejected bid and hides no steps."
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
        message=f"In {comparable - reproduced:,} a cheaper selection exists among the published "
        "bids.",
        remedy="Ask Swissgrid: the file does not show all of its constraints.",
        otherwise=Status.REVIEW,
    )
