"""A sheet of capacity bids, and the rules that each must keep."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.steps import PRODUCTS, Steps
from regelwerk.market.money import is_finer, scaled
from regelwerk.market.sheets import (
    BID,
    MW,
    PRICE,
    PROVIDER,
    RECEIVED,
    SOLE_PROVIDER,
    Breach,
    column,
    read_table,
)
from regelwerk.results import InputError
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import Field, ReadLog, ReadOptions
from regelwerk.tables.registers.register import Register, RegisterTable, one_table
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import epoch_ms, local_text

CAPACITY_PRODUCT = column("product", "text", "produkt produit", choices=PRODUCTS)
FIELDS = (BID, PROVIDER, RECEIVED, CAPACITY_PRODUCT, MW, PRICE)
MOST_STEPS = 1_000_000
HIGHEST_PRICE_CHF = 1_000_000
_MOST_STEPS_A_BID = 255


@dataclass(frozen=True)
class CapacityBids:
    """`frame` has the steps of the sound bids, with `mw` whole and the price in `cents`."""

    frame: pl.DataFrame
    breaches: list[Breach]
    count: int
    file: str


def read_steps(
    data: Data, options: ReadOptions | None, log: ReadLog, more: tuple[Field, ...] = ()
) -> Register:
    table = one_table(data, (*FIELDS, *more), options, log)
    sheet = read_table(table, log)
    if len(sheet.frame) > MOST_STEPS:
        raise InputError(
            say("the limit is {most_steps:,} steps", most_steps=MOST_STEPS), sheet.name
        )
    sheet.require("bid", "product", "mw", "price", *({"provider", "received"} & sheet.present))
    sheet.frame = sheet.frame.with_columns(within_ms=_within_ms(table, sheet.frame))
    return sheet


def _within_ms(table: RegisterTable, frame: pl.DataFrame) -> pl.Series:
    """Times are read to the millisecond. Where bids share one, its further digits rank them."""
    timed = frame.select("received", "bid").drop_nulls()
    if timed["received"].n_unique() == timed.n_unique():
        return pl.zeros(len(frame), eager=True)
    cells = table.cells.table.select(pl.nth(table._columns["received"].index)).collect().to_series()
    texts = cells.gather(frame[ROW] - 1).cast(pl.String)
    digits = ("0." + texts.str.extract(r":\d\d[.,](\d+)")).cast(pl.Float64).fill_null(0)
    return (digits - frame["received"].dt.millisecond() / 1000 + 0.5) % 1


def _clause(letter: str, product: str | None) -> str:
    if not letter:
        return say("a limit of this program")
    return f"CH-mFRR §3.1({letter})" if (product or "").startswith("T") else f"CH-aFRR §3({letter})"


def judged(sheet: Register, rules: MarketRules, closes: datetime | None) -> CapacityBids:
    """A bid with one faulty step is left out whole."""
    mw, price, product = pl.col("mw"), pl.col("price"), pl.col("product")
    frame = sheet.frame.with_columns(
        pl.when(product.str.ends_with("-")).then(mw.abs()).otherwise(mw),
        pl.col("provider").fill_null(SOLE_PROVIDER),
    )

    def differs(value: pl.Expr) -> pl.Expr:
        return value != value.first().over("bid")

    tests = [
        (
            "b",
            mw < rules.min_bid_mw,
            say("a step is {min_bid_mw:g} MW or more", min_bid_mw=rules.min_bid_mw),
        ),
        (
            "b",
            mw > rules.max_bid_mw,
            say("a step is {max_bid_mw:g} MW at most", max_bid_mw=rules.max_bid_mw),
        ),
        ("b", is_finer("mw", 1), say("a step is a whole number of MW")),
        ("", price < 0, say("the price is negative")),
        (
            "",
            price > HIGHEST_PRICE_CHF,
            say(
                "the price is above {highest_price_chf:,} CHF/MW",
                highest_price_chf=HIGHEST_PRICE_CHF,
            ),
        ),
        ("", is_finer("price", 100), say("the price has more than two decimals")),
        ("a", differs(pl.col("provider")), say("the bid's steps name different providers")),
        ("c", differs(pl.col("received")), say("the bid's steps were received at different times")),
        ("b", differs(product.str.head(3)), say("a bid is for SRL or for TRL, not both")),
        (
            "b",
            differs(product) & ~differs(product.str.head(3)) & product.str.starts_with("T"),
            say("a TRL bid has one direction"),
        ),
        (
            "",
            pl.int_range(pl.len()).over("bid") == _MOST_STEPS_A_BID,
            say(
                "the bid has more than {most_steps_a_bid} steps", most_steps_a_bid=_MOST_STEPS_A_BID
            ),
        ),
    ]
    if closes is not None:
        late = say(
            "it came after the tender closed at {closes}", closes=local_text(closes, rules.zone)
        )
        tests.append(("c", pl.col("received").dt.epoch("ms") > epoch_ms(closes), late))
    flags = frame.select(wrong.alias(str(n)) for n, (_, wrong, _) in enumerate(tests))
    breaches = [
        Breach(row, bid, _clause(letter, own), cause, sheet.name)
        for (letter, _, cause), wrong in zip(tests, flags, strict=True)
        if wrong.any()
        for row, bid, own in frame.filter(wrong).select(ROW, "bid", "product").rows()
    ]
    sound = frame.filter(~pl.col("bid").is_in([breach.subject for breach in breaches]))
    sound = sound.with_columns(mw=scaled("mw", 1), cents=scaled("price", 100), round=1)
    return CapacityBids(sound, breaches, frame["bid"].n_unique(), sheet.name)


def ranked(frame: pl.DataFrame) -> tuple[pl.DataFrame, Steps]:
    """In an order that owes nothing to that of the rows. Of equal steps, the cheapest counts."""
    frame = frame.with_columns(code=pl.col("product").cast(pl.Enum(PRODUCTS)).to_physical())
    frame = frame.with_columns(pl.col("within_ms").max().over("bid"))
    frame = frame.sort(
        "round", "received", "within_ms", "bid", "code", "mw", "cents", nulls_last=True
    )
    is_repeat = pl.all_horizontal(
        pl.col(key) == pl.col(key).shift() for key in ("bid", "code", "mw")
    )
    frame = frame.filter(~is_repeat.fill_null(False))
    bid, product, mw, cents = (
        column.cast(pl.Int64).to_numpy()
        for column in (frame["bid"].rle_id(), frame["code"], frame["mw"], frame["cents"])
    )
    return frame, Steps(bid, product, mw, mw * cents, np.arange(len(frame)))
