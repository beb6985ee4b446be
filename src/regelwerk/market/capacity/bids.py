"""A sheet of capacity bids, and the rules that each must keep."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.capacity.calendar import Period, period, period_spanning
from regelwerk.market.capacity.steps import PRODUCTS, Steps
from regelwerk.market.inputs.sheet import Sheet, Source, raw_cells, read_sheet
from regelwerk.market.inputs.units import convert_prices
from regelwerk.market.money import is_finer, scaled
from regelwerk.market.sheets import (
    BID,
    END,
    MW,
    PRICE,
    PROVIDER,
    RECEIVED,
    SOLE_PROVIDER,
    START,
    Breach,
    column,
)
from regelwerk.results import InputError
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import Field, ReadLog, ReadOptions
from regelwerk.tables.registers.register import Register, RegisterTable
from regelwerk.tables.sources.sheet import ROW
from regelwerk.tables.values.typed import INSTANT
from regelwerk.timegrid import epoch_ms, local_text

CAPACITY_PRODUCT = column("product", "text", "produkt produit", choices=PRODUCTS)
FIELDS = (BID, PROVIDER, RECEIVED, CAPACITY_PRODUCT, MW, PRICE)
TENDER = column("tender", "text", "ausschreibung", required=False)
_PERIOD_FIELDS = (TENDER, replace(START, required=False), replace(END, required=False))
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


def read_unpriced_steps(
    data: Source, options: ReadOptions | None, log: ReadLog, more: tuple[Field, ...]
) -> Sheet:
    """With the prices still in the units of their files."""
    filled = "provider", "received"
    sheet = read_sheet(data, (*FIELDS, *more), options, log, filled=filled, adjust=_rank_within_ms)
    if len(sheet.frame) > MOST_STEPS:
        raise InputError(say("the limit is {most:,} steps", most=MOST_STEPS), sheet.name)
    sheet.require("bid", "product", "mw", "price")
    return sheet


def read_steps(
    data: Source, options: ReadOptions | None, log: ReadLog, delivery: Period | None = None
) -> Sheet:
    """`tender` is the name of each row's period: its own, or else that of `delivery`."""
    sheet = read_unpriced_steps(data, options, log, _PERIOD_FIELDS)
    stated = [field.name for field in _PERIOD_FIELDS]
    sheet.frame = sheet.frame.with_columns(kind=pl.col(ROW).first().over(stated))
    periods: dict[int, Period] = {}
    for row, *terms in (
        sheet.frame.filter(pl.col(ROW) == pl.col("kind")).select(ROW, *stated).rows()
    ):
        try:
            if own := _period_of(*terms) or delivery:
                periods[row] = own
        except InputError as error:
            sheet.flag(
                pl.col("kind") == row, "start" if terms[0] is None else "tender", error.cause
            )

    def each(values: Iterable[object], kind: pl.DataType) -> pl.Expr:
        return pl.col("kind").replace_strict(
            pl.Series(list(periods), dtype=pl.UInt32),
            pl.Series(list(values), dtype=kind),
            default=None,
            return_dtype=kind,
        )

    sheet.frame = sheet.frame.with_columns(
        tender=each((own.name for own in periods.values()), pl.String()),
        start=each((own.start for own in periods.values()), INSTANT),
        end=each((own.end for own in periods.values()), INSTANT),
    )
    convert_prices(sheet, "price", "CHF", "MW", (pl.col("end") - pl.col("start")).dt.total_hours())
    return sheet


def _period_of(name: str | None, start: datetime | None, end: datetime | None) -> Period | None:
    if name is None and start is None:
        return None
    found = period(name) if name is not None else start and period_spanning(start, end)
    if not found or start not in (None, found.start) or end not in (None, found.end):
        raise InputError(say("`start` and `end` are those of the bid's week or block"))
    return found


def sole_period(sheet: Sheet) -> Period | None:
    """The tender that a sheet's rows name, if they name one."""
    names = sheet.frame["tender"].drop_nulls().unique().sort()
    if len(names) > 1:
        cause = say(
            "the bids are for several tenders, among them {one} and {other}; choose with {tender}",
            one=names[0],
            other=names[1],
            tender=option("tender"),
        )
        raise InputError(cause, sheet.name)
    return period(names[0]) if len(names) else None


def _rank_within_ms(table: RegisterTable, sheet: Register) -> None:
    """Times are read to the millisecond. Where bids share one, its further digits rank them."""
    frame, timed = sheet.frame, sheet.frame.select("received", "bid").drop_nulls()
    within = pl.zeros(len(frame), eager=True)
    if timed["received"].n_unique() < timed.n_unique():
        texts = raw_cells(table, table.column("received").index, frame[ROW])
        digits = ("0." + texts.str.extract(r":\d\d[.,](\d+)")).cast(pl.Float64).fill_null(0)
        within = (digits - frame["received"].dt.millisecond() / 1000 + 0.5) % 1
    sheet.frame = frame.with_columns(within_ms=within)


def _clause(letter: str, product: str | None) -> str:
    if not letter:
        return say("a limit of this program")
    return f"CH-mFRR §3.1({letter})" if (product or "").startswith("T") else f"CH-aFRR §3({letter})"


# The letter of the clause, the steps that break it, and the cause.
_Test = tuple[str, pl.Expr, str]
_SAME_BID = "bid", "tender"


def _step_tests(rules: MarketRules) -> list[_Test]:
    mw, price = pl.col("mw"), pl.col("price")
    return [
        ("b", mw < rules.min_bid_mw, say("a step is {mw:g} MW or more", mw=rules.min_bid_mw)),
        ("b", mw > rules.max_bid_mw, say("a step is {mw:g} MW at most", mw=rules.max_bid_mw)),
        ("b", is_finer("mw", 1), say("a step is a whole number of MW")),
        ("", price < 0, say("the price is negative")),
        (
            "",
            price > HIGHEST_PRICE_CHF,
            say("the price is above {limit:,} CHF/MW", limit=HIGHEST_PRICE_CHF),
        ),
        ("", is_finer("price", 100), say("the price has more than two decimals")),
    ]


def _bid_tests() -> list[_Test]:
    def differs(value: pl.Expr) -> pl.Expr:
        return value != value.first().over("number")

    product, kind = pl.col("product"), pl.col("product").str.head(3)
    is_past = pl.int_range(pl.len()).over("number") == _MOST_STEPS_A_BID
    return [
        ("a", differs(pl.col("provider")), say("the bid's steps name different providers")),
        ("c", differs(pl.col("received")), say("the bid's steps were received at different times")),
        ("b", differs(kind), say("a bid is for SRL or for TRL, not both")),
        (
            "b",
            differs(product) & ~differs(kind) & (kind == "TRL"),
            say("a TRL bid has one direction"),
        ),
        ("", is_past, say("the bid has more than {most} steps", most=_MOST_STEPS_A_BID)),
    ]


def _time_tests(
    rules: MarketRules, closes: datetime | None, delivery: Period | None
) -> list[_Test]:
    received = pl.col("received")
    tests: list[_Test] = [
        ("c", received > pl.col("start"), say("it came after its delivery began"))
    ]
    if closes is not None:
        late = say(
            "it came after the tender closed at {closes}", closes=local_text(closes, rules.zone)
        )
        tests.append(("c", received.dt.epoch("ms") > epoch_ms(closes), late))
    if delivery is not None:
        cause = say("it is for another tender than {tender}", tender=delivery.name)
        tests.append(("b", pl.col("tender") != delivery.name, cause))
    return tests


def judged(
    sheet: Sheet, rules: MarketRules, closes: datetime | None = None, delivery: Period | None = None
) -> CapacityBids:
    """A bid with one faulty step is left out whole. Its id is unique in its tender alone."""
    mw, product = pl.col("mw"), pl.col("product")
    absent = {"tender": pl.String(), "start": INSTANT}
    frame = sheet.placed().with_columns(
        pl.when(product.str.ends_with("-")).then(mw.abs()).otherwise(mw),
        pl.col("provider").fill_null(SOLE_PROVIDER),
        *(
            pl.lit(None, kind).alias(name)
            for name, kind in absent.items()
            if name not in sheet.frame
        ),
    )
    frame = frame.with_columns(number=pl.col(ROW).first().over(_SAME_BID))
    tests = [*_step_tests(rules), *_bid_tests(), *_time_tests(rules, closes, delivery)]
    flags = frame.select(
        wrong.fill_null(False).alias(str(n)) for n, (_, wrong, _) in enumerate(tests)
    )
    breaches = [
        Breach(row, bid, _clause(letter, own), cause, file)
        for (letter, _, cause), wrong in zip(tests, flags, strict=True)
        if wrong.any()
        for row, bid, own, file in frame.filter(wrong)
        .select("line", "bid", "product", "file")
        .rows()
    ]
    faulty = frame["number"].filter(flags.select(pl.any_horizontal(pl.all())).to_series())
    sound = frame.filter(~pl.col("number").is_in(faulty.implode()))
    sound = sound.with_columns(mw=scaled("mw", 1), cents=scaled("price", 100), round=1)
    return CapacityBids(sound, breaches, frame["number"].n_unique(), sheet.name)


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
