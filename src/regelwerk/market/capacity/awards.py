"""Capacity awards, as `clear` writes them."""

from dataclasses import dataclass

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.bids import CAPACITY_PRODUCT
from regelwerk.market.capacity.calendar import periods_holding
from regelwerk.market.money import is_finer, scaled
from regelwerk.market.sheets import MW, PRICE, PROVIDER, SOLE_PROVIDER, START, column, read_plainly
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.register import Fault, find_tables
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import epoch_ms

_FIELDS = (
    column("bid", "text", "angebot", required=False),
    *(PROVIDER, CAPACITY_PRODUCT, START, column("end", "time", "ende bis to fin"), MW),
    column("price", "number", " ".join(PRICE.names), required=False),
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


def read_awards(
    data: Data, options: ReadOptions, log: ReadLog, priced: bool = False
) -> list[Award]:
    awards, seen = [], set[object]()
    for table in find_tables(data, _FIELDS, options, log):
        sheet = read_plainly(table, log)
        sheet.require(
            "product", "start", "end", "mw", *({"provider"} & sheet.present), *["price"] * priced
        )
        sheet.flag(is_finer("mw", 1), "mw", say("an award is whole MW"))
        sheet.flag(pl.col("price") < 0, "price", say("the price is negative"))
        sheet.flag(is_finer("price", 100), "price", say("it has more than two decimals"))
        sheet.flag(
            ~pl.col("start").dt.year().is_between(2001, 2998),
            "start",
            say("the year is not plausible"),
        )
        sheet.refuse_faults()
        frame = sheet.frame.with_columns(mw=scaled("mw", 1).abs(), price=scaled("price", 100))
        for row in frame.iter_rows(named=True):
            edges, provider = (row["start"], row["end"]), row["provider"] or SOLE_PROVIDER
            fitting = [p for p in periods_holding(row["start"]) if (p.start, p.end) == edges]
            if not fitting:
                cause = say("an award lasts a week from Monday 00:00, or one of a day's six blocks")
                sheet.faults.append(Fault(row["row"], "end", cause))
                continue
            key = provider, row["bid"], edges
            if row["bid"] and key in seen:
                raise InputError(
                    say("the bid {bid} is awarded twice", bid=quoted(row["bid"])),
                    sheet.name,
                    row["row"],
                )
            seen.add(key)
            start, end = map(epoch_ms, edges)
            awards.append(
                Award(
                    provider,
                    row["product"],
                    start,
                    end,
                    fitting[0].is_weekly,
                    row["mw"],
                    row["price"],
                )
            )
        sheet.refuse_faults()
    return awards
