"""The user's own bids, added to published tenders."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.bids import TENDER, judged, ranked, read_unpriced_steps
from regelwerk.market.capacity.calendar import period
from regelwerk.market.capacity.solver._select import select
from regelwerk.market.capacity.steps import Steps
from regelwerk.market.inputs.units import convert_prices, is_hourly
from regelwerk.market.money import money
from regelwerk.market.published._read import BLOCK_START, is_comparable, tender_steps
from regelwerk.market.published._write import date_in_id
from regelwerk.market.sheets import column
from regelwerk.results import InputError
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import Fault
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import find_zone

_FIELDS = (TENDER, column("block", "text", "", False))
_WEEK = "week"
# A description that names no hours is a week's.
_BLOCK = pl.col("description").str.extract(BLOCK_START).str.zfill(2).fill_null(_WEEK)


def _fits(tender: Any, block: Any, product: Any) -> pl.Expr:
    narrowing = (pl.col("tender").eq(tender), pl.col("block").eq(block))
    return pl.all_horizontal(
        pl.col("product").is_in(product), *(n.fill_null(True) for n in narrowing)
    )


def _with_published_ids(own: pl.DataFrame, held: pl.DataFrame, zone: str) -> pl.DataFrame:
    """A tender named as `clear` takes it, like 2026-W13, gets its published id and block."""
    found = []
    for name in own["tender"].drop_nulls().unique():
        try:
            meant = period(name)
        except InputError:
            continue
        block = _WEEK if meant.is_weekly else f"{meant.start.astimezone(find_zone(zone)):%H}"
        is_then = pl.col("tender").str.contains(f"_{date_in_id(meant, zone)}", literal=True)
        fitting = held.filter(is_then, block=block).select("product", id="tender", its="block")
        found.append(fitting.unique().with_columns(tender=pl.lit(name)))
    if not found:
        return own
    joined = own.join(pl.concat(found), ["tender", "product"], "left", maintain_order="left")
    return joined.with_columns(
        tender=pl.coalesce("id", "tender"), block=pl.coalesce("block", "its")
    ).drop("id", "its")


def read_own_bids(
    data: Data, published: pl.DataFrame, rules: MarketRules, options: ReadOptions, log: ReadLog
) -> pl.DataFrame:
    sheet = read_unpriced_steps(data, options, log, _FIELDS)
    # A price for each hour stays so, until the tender that it enters gives the hours.
    stated = sheet.frame.get_column(
        "price_unit", default=pl.Series([None] * len(sheet.frame), dtype=pl.String)
    )
    hourly = [text for text in stated.drop_nulls().unique() if is_hourly(text)]
    sheet.frame = sheet.frame.with_columns(is_hourly=stated.is_in(hourly).fill_null(False))
    convert_prices(sheet, "price", "CHF", "MW", pl.lit(1))
    sheet.refuse_faults()
    block = pl.col("block").str.to_lowercase()
    hour = block.str.extract(r"(?:^|^1899-12-3\d[ t])(\d\d?)(?::00|$)").str.zfill(2)
    sheet.frame = sheet.frame.with_columns(block=pl.coalesce(hour, block))
    held = published.select("tender", "product", "hours", block=_BLOCK).unique()
    sheet.frame = _with_published_ids(sheet.frame, held, rules.zone)
    for (product, tender, own_block), rows in sheet.frame.group_by("product", "tender", "block"):
        wanted = {"product": product, "tender": tender, "block": own_block}
        fitting = held
        for key in (key for key, value in wanted.items() if value is not None):
            if (fitting := fitting.filter(pl.col(key) == wanted[key])).is_empty():
                sheet.faults.append(Fault(rows[ROW][0], key, say("no published tender fits it")))
                break
        if rows["is_hourly"].any() and fitting["hours"].null_count():
            cause = say("it is for each hour, and a published tender does not show its period")
            sheet.faults.append(Fault(rows[ROW][0], "price", cause))
        if (fitting["block"] == _WEEK).n_unique() > 1 and not rows["is_hourly"].all():
            log.note(
                sheet.name,
                say(
                    "a bid enters weeks and four-hour blocks alike, though its price is for "
                    "the whole period. Give it the `block` week, or one like 04:00."
                ),
            )
    sheet.refuse_faults()
    id = pl.concat_str("bid", "tender", "block", separator="\0", ignore_nulls=True)
    sheet.frame = sheet.frame.with_columns(name="bid", bid=id)
    offered = judged(sheet, rules, None)
    if first := min(offered.breaches, default=None):
        raise InputError(
            say("{cause} ({clause})", cause=first.cause, clause=first.clause), first.file, first.row
        )
    return offered.frame


def auctions(published: pl.DataFrame) -> list[pl.DataFrame]:
    """The two directions of an SRL tender together, since one bid wins in one of them at most."""
    both = pl.col("description").str.replace(r"(?i)SRL ?[+-]|\b(UP|DOWN)\b", "")
    return published.with_columns(block=_BLOCK, both=both).partition_by("tender", "both")


def own_awards(listed: pl.DataFrame, own: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """Own bids rank last."""
    products = listed["product"].unique().to_list()
    own = own.filter(_fits(listed["tender"][0], listed["block"][0], products))
    hours = pl.when("is_hourly").then(listed["hours"][0]).otherwise(1)
    frame, added = ranked(own.with_columns(pl.col("cents") * hours))
    if frame.is_empty():
        return
    steps, needs = tender_steps(listed)
    joined = Steps(
        np.append(steps.bid, added.bid + len(steps)),
        np.append(steps.product, added.product),
        np.append(steps.mw, added.mw),
        np.append(steps.cost, added.cost),
        np.append(steps.id, added.id + len(steps)),
    )
    ids = select(joined, needs).awarded.id - len(steps)
    for bid, product, mw, cents in (
        frame[ids[ids >= 0]].select("name", "product", "mw", "cents").rows()
    ):
        rows = listed.filter(product=product)
        tender = {key: rows[key][0] for key in ("tender", "description")}
        yield tender | {
            "bid": bid,
            "mw": mw,
            "price": money(cents),
            "comparable": is_comparable(rows),
        }
