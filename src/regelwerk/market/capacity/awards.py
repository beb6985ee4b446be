"""Capacity awards, as `clear` writes them."""

from dataclasses import dataclass, replace

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.bids import CAPACITY_PRODUCT
from regelwerk.market.capacity.calendar import period_spanning
from regelwerk.market.inputs.sheet import Sheet, Source, read_sheet
from regelwerk.market.inputs.units import check_currency, convert_prices, money_column
from regelwerk.market.money import is_finer, scaled
from regelwerk.market.sheets import (
    BID_NAMES,
    END,
    MW,
    PRICE_NAMES,
    PROVIDER,
    SOLE_PROVIDER,
    START,
    column,
)
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import Fault
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import epoch_ms

FIELDS = (
    column("bid", "text", BID_NAMES, required=False),
    *(PROVIDER, CAPACITY_PRODUCT, START, END, MW),
    money_column("price", PRICE_NAMES, required=False),
    money_column("cost_chf", "cost kosten", required=False),
)


@dataclass(frozen=True)
class Award:
    provider: str
    product: str
    start_ms: int
    end_ms: int
    is_weekly: bool
    mw: int
    cents: int | None
    bid: str | None = None
    row: int = 0
    file: str = ""


def _flag_money(sheet: Sheet) -> None:
    hours = (pl.col("end") - pl.col("start")).dt.total_hours()
    convert_prices(sheet, "price", "CHF", "MW", hours)
    check_currency(sheet, "cost_chf", "CHF")
    sheet.flag(pl.col("price") < 0, "price", say("the price is negative"))
    sheet.flag(is_finer("price", 100), "price", say("it has more than two decimals"))
    is_other = (pl.col("cost_chf") - pl.col("mw").abs() * pl.col("price")).abs() > 0.005
    sheet.flag(is_other, "cost_chf", say("it is not the volume times the price"))


def _flag_repeats(sheet: Sheet) -> None:
    """An id is unique in its tender alone. Without one, a second file must not repeat an award."""
    provider = pl.col("provider")
    # A copy that has lost the provider's name is still a copy.
    whose = provider.fill_null(pl.when(provider.drop_nulls().n_unique() == 1).then(provider.max()))
    sheet.frame = sheet.frame.with_columns(whose=whose, file=pl.lit(sheet.placed()["file"]))
    tender = "whose", "product", "start", "end"
    has_id = pl.col("bid").is_not_null()
    is_twice = ~pl.struct("bid", *tender).is_first_distinct()
    sheet.flag(has_id & is_twice, "bid", say("this bid is awarded twice"))
    is_copy = pl.col("file") != pl.col("file").first().over(*tender, "mw", "price")
    cause = say("another file holds the same award. If there are two, give each its `bid`")
    sheet.flag(is_copy & (~has_id).any().over(*tender, "mw", "price"), "bid", cause)


def read_awards(
    data: Source, options: ReadOptions, log: ReadLog, priced: bool = False
) -> list[Award]:
    fields = [replace(own, required=priced) if own.name == "price" else own for own in FIELDS]
    sheet = read_sheet(data, fields, options, log, filled=["provider"])
    sheet.require("product", "start", "end", "mw", *(["price"] if priced else []))
    sheet.flag(is_finer("mw", 1), "mw", say("an award is whole MW"))
    is_against = (pl.col("mw") < 0) & pl.col("product").str.ends_with("+")
    sheet.flag(is_against, "mw", say("an upward award is not negative"))
    sheet.flag_years("start")
    _flag_money(sheet)
    _flag_repeats(sheet)
    sheet.refuse_faults()
    awards = []
    frame = sheet.placed().with_columns(mw=scaled("mw", 1).abs(), price=scaled("price", 100))
    for row in frame.iter_rows(named=True):
        if (tender := period_spanning(row["start"], row["end"])) is None:
            cause = say("an award lasts a week from Monday 00:00, or one of a day's six blocks")
            sheet.faults.append(Fault(row[ROW], "end", cause))
            continue
        times = epoch_ms(tender.start), epoch_ms(tender.end), tender.is_weekly
        terms = (row[name] for name in ("mw", "price", "bid", "line", "file"))
        awards.append(Award(row["provider"] or SOLE_PROVIDER, row["product"], *times, *terms))
    sheet.refuse_faults()
    return awards
