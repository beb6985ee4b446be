"""Tertiary activations, and the rules that each must keep: CH-mFRR §4.2."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import polars as pl

from regelwerk.language import say
from regelwerk.market.energy.products import (
    BY_NAME,
    ENERGY_PRODUCT,
    MINUTES,
    MODE,
    PLATFORM,
    closed_platform,
    end_ms,
    latest_order_ms,
    sign_of,
)
from regelwerk.market.inputs.sheet import Sheet, Source, read_sheet
from regelwerk.market.inputs.units import convert_prices, money_column
from regelwerk.market.money import is_finer, money, scaled
from regelwerk.market.sheets import (
    BID_NAMES,
    MW,
    PROVIDER,
    SOLE_PROVIDER,
    START,
    Breach,
    Row,
    column,
)
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import Field, ReadLog, ReadOptions
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_text

ORDERED = column("ordered", "time", "abrufzeit abgerufen", required=False)
PRICES = ("bid_price", "clearing_price", "next_clearing_price")
CLEARING_PRICE = money_column("clearing_price", "clearingpreis cbmp", required=False)
NEXT_PRICE = money_column("next_clearing_price", "folgepreis", required=False)
FIELDS = (
    column("activation", "text", "id abruf abrufid aktivierung"),
    column("bid", "text", BID_NAMES, required=False),
    *(PROVIDER, ENERGY_PRODUCT, PLATFORM, MODE, START, MINUTES, MW),
    money_column("bid_price", "gebotspreis angebotspreis"),
    CLEARING_PRICE,
    NEXT_PRICE,
    ORDERED,
)
_LONGEST_MINUTES = 24 * 60


@dataclass(frozen=True, kw_only=True)
class Activation:
    """Prices are in cents a MWh."""

    id: str
    bid: str | None
    provider: str
    name: str
    platform: str
    mode: str
    start_ms: int
    minutes: int
    kw: int
    bid_price: int
    clearing_price: int | None = None
    next_clearing_price: int | None = None
    ordered_ms: int | None = None
    row: int = 0
    file: str = ""

    @property
    def sign(self) -> int:
        return sign_of(self.name)

    @property
    def end_ms(self) -> int:
        return end_ms(self.mode, self.start_ms, self.minutes)

    def as_row(self) -> Row:
        prices = {name: getattr(self, name) for name in PRICES}
        return {
            "activation": self.id, "bid": self.bid, "provider": self.provider, "product": self.name,
            "platform": self.platform, "mode": self.mode, "start": instant(self.start_ms),
            "minutes": self.minutes, "mw": self.kw / 1000,
            **{name: None if cents is None else money(cents) for name, cents in prices.items()},
            "ordered": None if self.ordered_ms is None else instant(self.ordered_ms),
        }  # fmt: skip


def activation_sheet(
    data: Source, options: ReadOptions | None, log: ReadLog, optional: tuple[str, ...] = ()
) -> Sheet:
    """With times in ms, `mw` in kW and prices in cents. `optional` columns may be empty."""
    fields: list[Field] = [replace(f, required=False) if f.name in optional else f for f in FIELDS]
    sheet = read_sheet(
        data, fields, options, log, filled=() if "bid_price" in optional else ["provider"]
    )
    sheet.require(*(field.name for field in fields if field.required))
    sheet.flag_years("start")
    for name in PRICES:
        convert_prices(sheet, name, "EUR", "MWh")
        sheet.flag(is_finer(name, 100), name, say("it has more than two decimals"))
    cause = say("give a magnitude above zero; the product gives the direction")
    sheet.flag(pl.col("mw") <= 0, "mw", cause)
    sheet.flag(is_finer("mw", 1000), "mw", say("it has more than three decimals"))
    is_odd = is_finer("minutes", 1) | ~pl.col("minutes").is_between(1, _LONGEST_MINUTES)
    sheet.flag(
        is_odd, "minutes", say("give a whole number from 1 to {most:,}", most=_LONGEST_MINUTES)
    )
    cause = say("SRE is settled from its signal, by `market afrr`")
    sheet.flag(pl.col("product").str.starts_with("SRE"), "product", cause)
    if "clearing_price" not in optional:
        is_unpriced = (pl.col("platform") != "TRE") & pl.col("clearing_price").is_null()
        sheet.flag(is_unpriced, "clearing_price", say("MARI and TERRE pay by it, and it is empty"))
    sheet.frame = sheet.frame.with_columns(
        pl.col("start", "ordered").dt.epoch("ms"),
        *(scaled(name, 100) for name in PRICES),
        mw=scaled("mw", 1000),
        minutes=scaled("minutes", 1),
    )
    return sheet


def refuse_repeats(sheet: Sheet) -> None:
    """Each run of `activate` numbers anew, so an id tells apart only the orders of one start."""
    files = pl.lit(sheet.placed()["file"])
    is_repeat = pl.any_horizontal(
        ~pl.struct("activation", "start", *keys).is_first_distinct()
        for keys in (("provider", files), ("bid", "product", "provider"))
    )
    cause = say("an earlier row has this id and start")
    sheet.flag(pl.col("activation").is_not_null() & is_repeat, "activation", cause)
    sheet.refuse_faults()


def from_row(values: dict[str, Any]) -> Activation:
    return Activation(
        id=values["activation"],
        bid=values["bid"],
        provider=values["provider"] or SOLE_PROVIDER,
        name=values["product"],
        platform=values["platform"],
        mode=values["mode"],
        start_ms=values["start"],
        minutes=values["minutes"] or BY_NAME[values["product"]].minutes[0],
        kw=values["mw"],
        ordered_ms=values["ordered"],
        row=values["line"],
        file=values["file"],
        **{name: values[name] for name in PRICES},
    )


def read_activations(
    data: Source, options: ReadOptions | None, log: ReadLog, needs_prices: bool = True
) -> list[Activation]:
    sheet = activation_sheet(data, options, log, () if needs_prices else ("clearing_price",))
    refuse_repeats(sheet)
    return list(map(from_row, sheet.placed().iter_rows(named=True)))


_Faults = Iterator[tuple[str, str]]  # each a clause and a cause


def _platform_faults(activation: Activation, rules: MarketRules) -> _Faults:
    product = BY_NAME[activation.name]
    if activation.platform not in product.platforms:
        yield (
            product.clause,
            say(
                "{family} is not activated through {platform}",
                family=product.family,
                platform=activation.platform,
            ),
        )
    if cause := closed_platform(
        [activation.platform, *product.platforms], activation.start_ms, rules
    ):
        yield product.clause, cause


def _slice_faults(activation: Activation) -> _Faults:
    product, is_direct = BY_NAME[activation.name], activation.mode == "direct"
    if is_direct and not product.direct:
        yield "CH-mFRR §4.2.2(b)", say("{family} is not activated directly", family=product.family)
    if not is_direct and activation.start_ms % (HOUR_MS if product.is_hourly else QUARTER_MS):
        yield (
            "CH-mFRR §4.2.2(b), §4.2.3(b)",
            say("a scheduled activation starts with its bid's slice"),
        )
    natural_end = end_ms(activation.mode, activation.start_ms, 15)
    if activation.end_ms != natural_end if is_direct else activation.minutes not in product.minutes:
        yield (
            product.clause,
            say(
                "{family} does not last {minutes} minutes",
                family=product.family,
                minutes=activation.minutes,
            ),
        )


def _limit_faults(activation: Activation, rules: MarketRules) -> _Faults:
    """Of the power, the price and the lead time."""
    product = BY_NAME[activation.name]
    if activation.kw % product.step_kw or activation.kw > 1000 * rules.max_bid_mw:
        yield (
            product.clause,
            say(
                "an activation is a multiple of {step_mw:g} MW, up to {max_bid_mw:g}",
                step_mw=product.step_kw / 1000,
                max_bid_mw=rules.max_bid_mw,
            ),
        )
    if abs(activation.bid_price) > 100 * rules.max_energy_price_eur:
        yield (
            product.clause,
            say(
                "the bid's price is beyond {max_energy_price_eur:,g} EUR/MWh",
                max_energy_price_eur=rules.max_energy_price_eur,
            ),
        )
    latest = latest_order_ms(activation.platform, activation.minutes, activation.start_ms, rules)
    if activation.ordered_ms is not None and activation.ordered_ms > latest:
        yield (
            "CH-mFRR §4.2",
            say("the order was due by {latest}", latest=local_text(instant(latest), rules.zone)),
        )


def breaches_of(activation: Activation, rules: MarketRules) -> list[Breach]:
    faults = chain(
        _platform_faults(activation, rules),
        _slice_faults(activation),
        _limit_faults(activation, rules),
    )
    return [Breach(activation.row, activation.id, *fault, activation.file) for fault in faults]
