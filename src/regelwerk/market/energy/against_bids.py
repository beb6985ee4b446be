"""Activations, joined to their bids and held against them: CH-mFRR §4.1."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from regelwerk.language import say
from regelwerk.market.energy.activations import (
    Activation,
    activation_sheet,
    from_row,
    refuse_repeats,
)
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.energy.book import Book
from regelwerk.market.energy.products import sign_of
from regelwerk.market.inputs.sheet import Sheet, Source
from regelwerk.market.sheets import SOLE_PROVIDER, Breach, folded
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.timegrid import QUARTER_MS

CLAUSE = "CH-mFRR §4.1"
PLATFORM_ORDER = ("TERRE", "MARI", "TRE")


@dataclass
class Orders:
    """`unjoined` are the orders that lack a price and a bid to take it from. `assumed` are those
    whose platform nothing names."""

    activations: list[Activation] = field(default_factory=list)
    unjoined: list[Breach] = field(default_factory=list)
    assumed: list[Activation] = field(default_factory=list)


def _no_bid(id: str | None) -> str:
    return say("there is no sound bid {bid}", bid=quoted(id))


def _bid_of(row: dict[str, Any], book: Book) -> EnergyBid | None:
    found = book.named(row["bid"], row["start"], row["provider"])
    if len(found) > 1:
        cause = say("several providers have a bid of this id; name the one that is meant")
        raise InputError(cause, row["file"], row["line"], "provider")
    return found[0] if found else None


def _completed(row: dict[str, Any], bid: EnergyBid) -> Activation:
    """What a row leaves empty is its bid's."""
    known = {"provider": bid.provider, "product": bid.name, "bid_price": bid.cents}
    known |= {"minutes": bid.minutes}
    return from_row(row | {key: value for key, value in known.items() if row[key] is None})


def read_platforms(
    data: Source, book: Book, options: ReadOptions, log: ReadLog
) -> list[Activation]:
    """What TERRE and MARI activated."""
    sheet = activation_sheet(data, options, log, ("activation", "product", "bid_price"))
    sheet.require("bid")
    is_national = pl.col("platform") == "TRE"
    sheet.flag(is_national, "platform", say("national activations come from the needs"))
    refuse_repeats(sheet)
    found = []
    for row in sheet.placed().iter_rows(named=True):
        if (bid := _bid_of(row, book)) is None:
            raise InputError(_no_bid(row["bid"]), row["file"], row["line"], "bid")
        found.append(_completed(row, bid))
    return found


def _flag_incomplete(sheet: Sheet) -> None:
    for name in ("activation", "product", "platform", "bid_price"):
        is_lacking = pl.col(name).is_null() & pl.col("bid").is_null()
        sheet.flag(is_lacking, name, say("it is empty, and the row names no bid to take it from"))


def read_orders(
    data: Source, book: Book, platform: str | None, options: ReadOptions, log: ReadLog
) -> Orders:
    """Activations that may name no more than their bid, as another program's orders do.

    `platform` is for those that name none. Without it, a bid's last platform is assumed.
    """
    optional = ("activation", "product", "platform", "bid_price", "clearing_price")
    sheet, orders = activation_sheet(data, options, log, optional), Orders()
    _flag_incomplete(sheet)
    refuse_repeats(sheet)
    sheet.frame = sheet.frame.with_columns(pl.col("activation").fill_null(pl.col("bid")))
    for row in sheet.placed().iter_rows(named=True):
        if (bid := _bid_of(row, book)) is None:
            if None in (row["product"], row["platform"], row["bid_price"]):
                cause = _no_bid(row["bid"])
                orders.unjoined.append(
                    Breach(row["line"], row["activation"], CLAUSE, cause, row["file"])
                )
            else:
                orders.activations.append(from_row(row))
            continue
        if row["platform"] is None and row["bid_price"] is None:
            # Such an order knows its direction, but no Swiss product and no name but an EIC.
            is_same_way = row["product"] is None or sign_of(row["product"]) == bid.sign
            row |= {"provider": None, "product": None if is_same_way else row["product"]}
        platforms, is_open = bid.product.platforms, row["platform"] is None
        if is_open:
            row["platform"] = platform if platform in platforms else platforms[-1]
        orders.activations.append(_completed(row, bid))
        if is_open and platform not in platforms and len(platforms) > 1:
            orders.assumed.append(orders.activations[-1])
    return orders


def bid_of(activation: Activation, book: Book) -> EnergyBid | None:
    """The one that it names, or else one on its terms that still has the volume."""
    if activation.bid is not None:
        return next(
            iter(book.named(activation.bid, activation.start_ms, activation.provider)), None
        )
    quarter = activation.start_ms - activation.start_ms % QUARTER_MS
    fitting = [
        bid
        for bid in book.merit_order(quarter, activation.sign)
        if not _mismatches(activation, bid)
    ]
    fitting.sort(key=lambda bid: (book.why_not(bid, activation) is not None, bid.kw))
    return next(iter(fitting), None)


def _mismatches(activation: Activation, bid: EnergyBid) -> list[str]:
    names = {folded(activation.provider), folded(bid.provider)}
    agreements = {
        "provider": len(names - {SOLE_PROVIDER}) < 2,
        "product": activation.name == bid.name,
        "bid_price": activation.bid_price == bid.cents,
    }
    return [
        say("its {column} is not the bid's", column=column)
        for column, agrees in agreements.items()
        if not agrees
    ]


def against_the_bid(activation: Activation, book: Book) -> list[Breach]:
    """The book then records it."""
    if (bid := bid_of(activation, book)) is None:
        cause = (
            _no_bid(activation.bid)
            if activation.bid
            else say("no sound bid has its product, time and price")
        )
        return [Breach(activation.row, activation.id, CLAUSE, cause, activation.file)]
    is_own_slice = activation.start_ms - activation.start_ms % QUARTER_MS == bid.start_ms and (
        activation.mode == "direct" or activation.minutes == bid.minutes
    )
    volume = book.why_not(bid, activation) if is_own_slice else say("it is not in the bid's slice")
    book.record(activation, bid)
    return [
        Breach(activation.row, activation.id, bid.product.clause, cause, activation.file)
        for cause in (volume, *_mismatches(activation, bid))
        if cause
    ]


def against_the_groups(book: Book) -> list[Breach]:
    """After the book has recorded all."""
    return [
        Breach(own.row, own.id, bid.product.clause, cause, own.file)
        for own, bid, cause in book.group_faults()
    ]


def turn(start_ms: int, mode: str, platform: str, row: int) -> tuple[int, int, int, int, int]:
    """Quarter-hour by quarter-hour, in the order in which the orders are due."""
    return start_ms // QUARTER_MS, mode == "direct", start_ms, PLATFORM_ORDER.index(platform), row


def against_the_bids(activations: Iterable[Activation], book: Book) -> list[Breach]:
    ordered = sorted(
        activations, key=lambda own: turn(own.start_ms, own.mode, own.platform, own.row)
    )
    found = [breach for own in ordered for breach in against_the_bid(own, book)]
    return found + against_the_groups(book)
