"""The national needs for tertiary energy, and the activations that meet one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from regelwerk.language import say
from regelwerk.market.energy._cheapest_mix import Offer, dispatch
from regelwerk.market.energy.activations import ORDERED, Activation
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.energy.book import Book
from regelwerk.market.energy.products import MINUTES, MODE, latest_order_ms
from regelwerk.market.inputs.sheet import read_sheet
from regelwerk.market.money import is_finer, scaled
from regelwerk.market.sheets import MW, START
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_text

FIELDS = (START, MW, replace(MODE, required=False), MINUTES, ORDERED)
_MOST_NEED_MW = 5000


@dataclass(frozen=True)
class Need:
    start_ms: int
    mode: str
    minutes: int
    mw: int
    ordered_ms: int
    row: int


def read_needs(data: Data, rules: MarketRules, options: ReadOptions, log: ReadLog) -> list[Need]:
    sheet = read_sheet(data, FIELDS, options, log)
    sheet.require("start", "mw")
    sheet.frame = sheet.frame.with_columns(
        pl.col("start", "ordered").dt.epoch("ms"),
        pl.col("mode").fill_null("scheduled"),
        pl.col("minutes").fill_null(15),
    )
    is_scheduled, is_hourly = pl.col("mode") == "scheduled", pl.col("minutes") == 60
    is_odd = is_finer("mw", 1) | (pl.col("mw").abs() > _MOST_NEED_MW)
    sheet.flag(
        is_odd,
        "mw",
        say(
            "a need is a whole number of MW up to {most_need_mw:,}, negative for downward",
            most_need_mw=_MOST_NEED_MW,
        ),
    )
    sheet.flag(
        (pl.col("minutes") != 15) & ~(is_hourly & is_scheduled),
        "minutes",
        say("give 15, or 60 for a scheduled hour"),
    )
    slot = pl.when(is_hourly).then(HOUR_MS).otherwise(QUARTER_MS)
    sheet.flag(
        is_scheduled & (pl.col("start") % slot != 0),
        "start",
        say("a scheduled need starts with its slice"),
    )
    sheet.refuse_faults()
    needs = []
    for start, mode, minutes, mw, ordered, row in sheet.frame.select(
        "start", "mode", scaled("minutes", 1), scaled("mw", 1), "ordered", ROW
    ).rows():
        latest = latest_order_ms("TRE", minutes, start, rules)
        if ordered is not None and ordered > latest:
            cause = say(
                "the lead time needs the order by {latest}",
                latest=local_text(instant(latest), rules.zone),
            )
            raise sheet.error(cause, row, "ordered")
        needs.append(Need(start, mode, minutes, mw, latest if ordered is None else ordered, row))
    return needs


def national(need: Need, book: Book) -> Iterator[tuple[Activation, EnergyBid]]:
    bids = [
        (bid, *book.range_kw(bid, need.mode))
        for bid in book.merit_order(
            need.start_ms - need.start_ms % QUARTER_MS, 1 if need.mw > 0 else -1
        )
        if "TRE" in bid.product.platforms
        and bid.minutes == need.minutes
        and (bid.product.direct or need.mode == "scheduled")
    ]
    bids = [(bid, least, most) for bid, least, most in bids if most]
    offers = [Offer(least // 1000, most // 1000, bid.sign * bid.cents) for bid, least, most in bids]
    for (bid, _, _), mw in zip(bids, dispatch(offers, abs(need.mw)), strict=True):
        if mw:
            yield (
                Activation(
                    id="",
                    bid=bid.id,
                    provider=bid.provider,
                    name=bid.name,
                    platform="TRE",
                    mode=need.mode,
                    start_ms=need.start_ms,
                    minutes=need.minutes,
                    kw=1000 * mw,
                    bid_price=bid.cents,
                    ordered_ms=need.ordered_ms,
                ),
                bid,
            )
