"""What TERRE and MARI activated, held against the bids."""

import polars as pl

from regelwerk.language import say
from regelwerk.market.energy.activations import Activation, activation_sheets, breaches_of, from_row
from regelwerk.market.energy.book import Book
from regelwerk.market.sheets import Breach
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import QUARTER_MS

_FROM_THE_BID = ("activation", "product", "bid_price")


def read_platforms(data: Data, book: Book, options: ReadOptions, log: ReadLog) -> list[Activation]:
    """What a row leaves empty is its bid's."""
    found: list[Activation] = []
    for sheet in activation_sheets(data, options, log, _FROM_THE_BID):
        sheet.require("bid")
        is_unknown, id = ~pl.col("bid").is_in(list(book.bids)), pl.col("activation")
        sheet.flag(is_unknown, "bid", say("the sheet has no sound bid of this id"))
        is_national = pl.col("platform") == "TRE"
        sheet.flag(is_national, "platform", say("national activations come from the needs"))
        is_repeat = id.is_in([earlier.id for earlier in found]) | ~id.is_first_distinct()
        sheet.flag(id.is_not_null() & is_repeat, "activation", say("an earlier row has this id"))
        sheet.refuse_faults()
        for row in sheet.frame.iter_rows(named=True):
            bid = book.bids[row["bid"]]
            known = {"provider": bid.provider, "product": bid.name, "bid_price": bid.cents}
            known |= {"minutes": bid.minutes}
            absent = {key: value for key, value in known.items() if row[key] is None}
            found.append(from_row(row | absent, sheet.name))
    return found


def against_the_bid(activation: Activation, book: Book, rules: MarketRules) -> list[Breach]:
    """Before the book has recorded it."""
    bid = book.bids[activation.bid or ""]
    is_own_slice = activation.start_ms - activation.start_ms % QUARTER_MS == bid.start_ms and (
        activation.mode == "direct" or activation.minutes == bid.minutes
    )
    causes = [
        book.why_not(bid, activation) if is_own_slice else say("it is not in the bid's slice")
    ]
    pairs = {
        "provider": (activation.provider, bid.provider),
        "product": (activation.name, bid.name),
        "bid_price": (activation.bid_price, bid.cents),
    }
    causes += [
        say("its {key} is not the bid's", key=key)
        for key, (own, due) in pairs.items()
        if own != due
    ]
    return [
        Breach(activation.row, activation.id, bid.product.clause, cause, activation.file)
        for cause in causes
        if cause
    ] + breaches_of(activation, rules)


def against_the_groups(book: Book) -> list[Breach]:
    """After the book has recorded all."""
    return [
        Breach(a.row, a.id, book.bids[a.bid or ""].product.clause, cause, a.file)
        for a, cause in book.group_faults()
    ]
