"""The user's own bids, added to published tenders."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.bids import judged, ranked, read_steps
from regelwerk.market.capacity.solver._select import select
from regelwerk.market.capacity.steps import Steps
from regelwerk.market.money import money
from regelwerk.market.published._read import is_comparable, tender_steps
from regelwerk.market.sheets import column
from regelwerk.results import InputError
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import Fault
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW

_FIELDS = (column("tender", "text", "ausschreibung", False), column("block", "text", "", False))
_WEEK = "week"
# A description that names no hours is a week's.
_BLOCK = (
    pl.col("description").str.extract(r"(\d\d?):00 ?(?:bis|-|to)").str.zfill(2).fill_null(_WEEK)
)


def _fits(tender: Any, block: Any, product: Any) -> pl.Expr:
    narrowing = (pl.col("tender").eq(tender), pl.col("block").eq(block))
    return pl.all_horizontal(
        pl.col("product").is_in(product), *(n.fill_null(True) for n in narrowing)
    )


def read_own_bids(
    data: Data, published: pl.DataFrame, rules: MarketRules, options: ReadOptions, log: ReadLog
) -> pl.DataFrame:
    sheet = read_steps(data, options, log, _FIELDS)
    sheet.refuse_faults()
    block = pl.col("block").str.to_lowercase()
    hour = block.str.extract(r"(?:^|^1899-12-3\d[ t])(\d\d?)(?::00|$)").str.zfill(2)
    sheet.frame = sheet.frame.with_columns(block=pl.coalesce(hour, block))
    held = published.select("tender", "product", block=_BLOCK).unique()
    for (product, tender, own_block), rows in sheet.frame.group_by("product", "tender", "block"):
        wanted = {"product": product, "tender": tender, "block": own_block}
        fitting = held
        for key in (key for key, value in wanted.items() if value is not None):
            if (fitting := fitting.filter(pl.col(key) == wanted[key])).is_empty():
                sheet.faults.append(Fault(rows[ROW][0], key, say("no published tender fits it")))
                break
        if (fitting["block"] == _WEEK).n_unique() > 1:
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
        raise InputError(f"{first.cause} ({first.clause})", sheet.name, first.row)
    return offered.frame


def auctions(published: pl.DataFrame) -> list[pl.DataFrame]:
    """The two directions of an SRL tender together, since one bid wins in one of them at most."""
    both = pl.col("description").str.replace(r"(?i)SRL ?[+-]|\b(UP|DOWN)\b", "")
    return published.with_columns(block=_BLOCK, both=both).partition_by("tender", "both")


def own_awards(listed: pl.DataFrame, own: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """Own bids rank last."""
    products = listed["product"].unique().to_list()
    frame, added = ranked(own.filter(_fits(listed["tender"][0], listed["block"][0], products)))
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
