"""Tertiary activation through the day: TERRE, then MARI, then the national merit order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from regelwerk.market._activations import (
    FIELDS,
    ORDERED,
    Activation,
    activation_sheets,
    breaches_of,
    from_row,
)
from regelwerk.market._book import Book
from regelwerk.market._dispatch import Offer, dispatch
from regelwerk.market._energy_rules import sound_bids
from regelwerk.market._money import is_finer, scaled
from regelwerk.market._products import MINUTES, MODE, latest_order_ms
from regelwerk.market._sheets import (
    MW,
    START,
    Breach,
    Row,
    breach_check,
    breach_table,
    check_outputs,
    general,
    result,
    write_rows,
)
from regelwerk.results import InputError, Result, Table
from regelwerk.results._check import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables._fields import FilePath, ReadLog, ReadOptions
from regelwerk.tables._read import Data
from regelwerk.tables._register import read_register
from regelwerk.tables._sheet import ROW
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_text

_MOST_NEED_MW = 5000
_FROM_THE_BID = ("activation", "product", "bid_price")
_SHOWN = {
    "activation": "Activation",
    "bid": "Bid",
    "product": "Product",
    "platform": "Platform",
    "mode": "Mode",
    "start": "Start",
    "mw": "MW",
    "bid_price": "EUR/MWh",
}
_NEEDS = {"start": "Start", "mode": "Mode", "mw": "Needed (MW)", "activated_mw": "Activated (MW)"}


@dataclass(frozen=True)
class _Need:
    start_ms: int
    mode: str
    minutes: int
    mw: int
    ordered_ms: int
    row: int


def _read_needs(data: Data, rules: MarketRules, options: ReadOptions, log: ReadLog) -> list[_Need]:
    sheet = read_register(
        data, (START, MW, replace(MODE, required=False), MINUTES, ORDERED), options, log
    )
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
        f"a need is a whole number of MW up to {_MOST_NEED_MW:,}, negative for downward",
    )
    sheet.flag(
        (pl.col("minutes") != 15) & ~(is_hourly & is_scheduled),
        "minutes",
        "give 15, or 60 for a scheduled hour",
    )
    slot = pl.when(is_hourly).then(HOUR_MS).otherwise(QUARTER_MS)
    sheet.flag(
        is_scheduled & (pl.col("start") % slot != 0),
        "start",
        "a scheduled need starts with its slice",
    )
    sheet.refuse_faults()
    needs = []
    for start, mode, minutes, mw, ordered, row in sheet.frame.select(
        "start", "mode", scaled("minutes", 1), scaled("mw", 1), "ordered", ROW
    ).rows():
        latest = latest_order_ms("TRE", minutes, start, rules)
        if ordered is not None and ordered > latest:
            cause = f"the lead time needs the order by {local_text(instant(latest), rules.zone)}"
            raise InputError(cause, sheet.name, row, "ordered")
        needs.append(_Need(start, mode, minutes, mw, latest if ordered is None else ordered, row))
    return needs


def _read_platforms(
    data: Data, book: Book, options: ReadOptions, log: ReadLog
) -> Iterator[Activation]:
    for sheet in activation_sheets(data, options, log, _FROM_THE_BID):
        sheet.require("bid")
        sheet.flag(
            ~pl.col("bid").is_in(list(book.bids)), "bid", "the sheet has no sound bid of this id"
        )
        sheet.flag(
            pl.col("platform") == "TRE", "platform", "national activations come from the needs"
        )
        sheet.refuse_faults()
        for row in sheet.frame.iter_rows(named=True):
            bid = book.bids[row["bid"]]
            known = {"provider": bid.provider, "product": bid.name, "bid_price": bid.cents}
            yield from_row(row | known | {"minutes": row["minutes"] or bid.minutes}, sheet.name)


def _turn(event: Activation | _Need) -> tuple[int, int, int, int, int]:
    """Quarter-hour by quarter-hour, in the order in which the orders are due."""
    platform = ("TERRE", "MARI", "TRE").index(getattr(event, "platform", "TRE"))
    return event.start_ms // QUARTER_MS, event.mode == "direct", event.start_ms, platform, event.row


def _national(need: _Need, book: Book) -> Iterator[Activation]:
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
            yield Activation(
                id="", bid=bid.id, provider=bid.provider, name=bid.name, platform="TRE",
                mode=need.mode, start_ms=need.start_ms, minutes=need.minutes, kw=1000 * mw,
                bid_price=bid.cents, ordered_ms=need.ordered_ms,
            )  # fmt: skip


def activate(
    bids: Data,
    needs: Data | None = None,
    rules: MarketRules = CH_MARKET,
    *,
    platforms: Data | None = None,
    guaranteed_up_mw: int = 0,
    guaranteed_down_mw: int = 0,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Meet the national `needs` from the bids that TERRE and MARI have left.

    `platforms` are those two's activations, which are held against the bids. The guaranteed volume
    is kept for direct activation. `out` gets all activations, as `settle` reads them.
    """
    check_outputs(out)
    if needs is None and platforms is None:
        raise InputError("give the national needs, the platforms' activations, or both")
    if min(guaranteed_up_mw, guaranteed_down_mw) < 0:
        raise InputError("a guaranteed volume is a magnitude, without a sign")
    log = ReadLog()
    sound, faulty = sound_bids(bids, rules, options, log)
    book = Book(sound, {1: 1000 * guaranteed_up_mw, -1: 1000 * guaranteed_down_mw})
    events: list[Activation | _Need] = []
    events += [] if needs is None else _read_needs(needs, rules, general(options), log)
    events += [] if platforms is None else _read_platforms(platforms, book, general(options), log)
    given = {event.id for event in events if isinstance(event, Activation)}
    ids = (id for n in range(1, 2**62) if (id := f"A{n}") not in given)
    done, breaches, met, unmet = (
        list[Activation](),
        list[Breach](),
        list[Row](),
        list[tuple[int, int]](),
    )
    for event in sorted(events, key=_turn):
        own = list(_national(event, book)) if isinstance(event, _Need) else [event]
        own = [replace(activation, id=activation.id or next(ids)) for activation in own]
        if isinstance(event, _Need):
            mw = sum(activation.sign * activation.kw // 1000 for activation in own)
            met.append(
                {
                    "start": instant(event.start_ms),
                    "mode": event.mode,
                    "mw": event.mw,
                    "activated_mw": mw,
                }
            )
            unmet += [(event.start_ms, abs(event.mw) - abs(mw))] * (abs(mw) < abs(event.mw))
        else:
            breaches += _against_the_bid(own[0], book, rules)
        for activation in own:
            book.record(activation)
        done += own
    breaches += [
        Breach(a.row, a.id, book.bids[a.bid or ""].product.clause, cause, a.file)
        for a, cause in book.group_faults()
    ]
    rows = [activation.as_row() for activation in done]
    write_rows(rows, [field.name for field in FIELDS], out)
    checks = [
        against_limit(
            "needs",
            "Greatest need left open",
            "CH-mFRR §4.1.1(c)",
            value=max((mw for _, mw in unmet), default=0),
            bound="max",
            limit=0,
            unit="MW",
            message=f"{len(unmet):,} of {len(met):,} needs exceed the bids available.",
            remedy="More bids are needed, or a smaller guaranteed volume.",
            at=instant(unmet[0][0]) if unmet else None,
        )
    ] * (needs is not None)
    if platforms is not None:
        checks.append(
            breach_check(
                "platforms",
                "Faults in the platforms' activations",
                "CH-mFRR §4.1, §4.2",
                breaches,
                "They were taken as they stand. Correct them, or dispute them.",
            )
        )
    checks.append(
        breach_check(
            "bids", "Faults in bids", "CH-mFRR §4.1", faulty, "These bids took no part. Mend them."
        )
    )
    return result(
        rules,
        log,
        {"activations": ("Activations", len(done)), "unmet_needs": ("Needs not met", len(unmet))},
        ["merit-order", "gate"],
        title="Tertiary activation",
        headline=f"{len(done):,} activations, of which {sum(a.platform == 'TRE' for a in done):,} "
        "are national.",
        checks=tuple(checks),
        tables=(
            breach_table(faulty),
            replace(breach_table(breaches, "activation"), name="platform_faults"),
            Table("needs", "National needs", _NEEDS, tuple(met)),
            Table("activations", "Activations", _SHOWN, tuple(rows)),
        ),
    )


def _against_the_bid(activation: Activation, book: Book, rules: MarketRules) -> list[Breach]:
    bid = book.bids[activation.bid or ""]
    is_own_slice = activation.start_ms - activation.start_ms % QUARTER_MS == bid.start_ms and (
        activation.mode == "direct" or activation.minutes == bid.minutes
    )
    cause = book.why_not(bid, activation) if is_own_slice else "it is not in the bid's slice"
    own = (
        [Breach(activation.row, activation.id, bid.product.clause, cause, activation.file)]
        if cause
        else []
    )
    return own + breaches_of(activation, rules)
