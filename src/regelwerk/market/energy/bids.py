"""A sheet of energy bids."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from regelwerk.language import joined, say
from regelwerk.market.energy.products import BY_NAME, ENERGY_PRODUCT, MINUTES, sign_of
from regelwerk.market.inputs.sheet import Sheet, Source, read_sheet
from regelwerk.market.inputs.units import convert_prices, money_column
from regelwerk.market.money import is_finer, scaled
from regelwerk.market.sheets import (
    BID,
    MW,
    PRICE_NAMES,
    PROVIDER,
    RECEIVED,
    SOLE_PROVIDER,
    START,
    column,
)
from regelwerk.rulebooks.market import CONDITIONS, EnergyProduct
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.register import Fault, Register
from regelwerk.tables.sources.sheet import ROW

GROUPS = ("linked", "multipart", "exclusive")
FIELDS = (
    *(BID, PROVIDER, RECEIVED, ENERGY_PRODUCT, START, MINUTES, MW),
    money_column("price", f"{PRICE_NAMES} arbeitspreis energiepreis"),
    column("divisible", "flag", "teilbar", required=False),
    column("min_mw", "power", "mindestmenge minimalmenge", required=False),
    column("available", "flag", "verfugbar", required=False),
    *(column(name, "text", required=False) for name in ("conditions", "technical_link", *GROUPS)),
)


BidKey = tuple[str, str, int]


# Not frozen, since that makes a month of bids several times slower to read.
@dataclass
class EnergyBid:
    """`conditions` pair an earlier bid with a name from CONDITIONS; one that is met turns
    `available` around. `groups` pair a kind from GROUPS with the group's name."""

    id: str
    provider: str
    received_ms: int | None
    name: str
    start_ms: int
    minutes: int
    kw: int
    cents: int
    divisible: bool
    min_kw: int
    available: bool
    conditions: tuple[tuple[str, str], ...]
    technical_link: str | None
    groups: tuple[tuple[str, str], ...]
    row: int
    file: str = field(default="", compare=False)

    @property
    def key(self) -> BidKey:
        """An id need be unique only among a provider's bids for one quarter-hour."""
        return self.provider, self.id, self.start_ms

    @property
    def product(self) -> EnergyProduct:
        return BY_NAME[self.name]

    @property
    def sign(self) -> int:
        return sign_of(self.name)

    @property
    def capacity_product(self) -> str:
        return self.product.capacity + ("+" if self.sign > 0 else "-")

    @property
    def merit(self) -> tuple[int, int, str]:
        """The best sorts first: the cheapest upward, the dearest downward, then the earliest."""
        return self.sign * self.cents, self.received_ms or 0, self.id


def by_id(bids: Iterable[EnergyBid]) -> dict[str, list[EnergyBid]]:
    found: dict[str, list[EnergyBid]] = {}
    for bid in bids:
        found.setdefault(bid.id, []).append(bid)
    return found


def _conditions(text: str | None, row: int, sheet: Register) -> tuple[tuple[str, str], ...]:
    found = []
    for part in filter(str.strip, re.split("[;,|]", text or "")):
        bid, _, condition = (word.strip() for word in part.rpartition(":"))
        if bid and condition.lower() in CONDITIONS:
            found.append((bid, condition.lower()))
        else:
            known = joined(CONDITIONS)
            cause = say(
                "{part} is not BID:CONDITION, with one of {known}",
                part=quoted(part.strip()),
                known=known,
            )
            sheet.faults.append(Fault(row, "conditions", cause))
    return tuple(found)


def _checked(data: Source, options: ReadOptions | None, log: ReadLog) -> Sheet:
    sheet = read_sheet(data, FIELDS, options, log, filled=["provider"])
    sheet.require("bid", "product", "start", "mw", "price")
    sheet.flag_years("start")
    convert_prices(sheet, "price", "EUR", "MWh")
    sheet.flag(is_finer("price", 100), "price", say("it has more than two decimals"))
    sheet.flag(is_finer("minutes", 1), "minutes", say("it is no whole number"))
    for name in ("mw", "min_mw"):
        sheet.flag(is_finer(name, 1000), name, say("it has more than three decimals"))
    return sheet


def read_energy_bids(
    data: Source, options: ReadOptions | None, log: ReadLog
) -> tuple[list[EnergyBid], Sheet]:
    """The rows that can be read. The sheet holds the faults of the others."""
    sheet, product = _checked(data, options, log), pl.col("product")
    linking = sheet.frame.select(ROW, "conditions").drop_nulls().rows()
    conditions = {row: _conditions(text, row, sheet) for row, text in linking}
    grouped = sheet.frame.select(ROW, *GROUPS).filter(
        pl.any_horizontal(pl.col(GROUPS).is_not_null())
    )
    groups = {
        row: tuple((kind, name) for kind, name in zip(GROUPS, names, strict=True) if name)
        for row, *names in grouped.rows()
    }

    def kw(name: str) -> pl.Expr:
        return (
            pl.when(product.str.ends_with("+")).then(own := scaled(name, 1000)).otherwise(own.abs())
        )

    minutes = product.replace_strict({name: own.minutes[0] for name, own in BY_NAME.items()})
    divisible = product.replace_strict({name: own.divisible[0] for name, own in BY_NAME.items()})
    frame = sheet.placed().filter(~pl.col(ROW).is_in([fault.row for fault in sheet.faults]))
    terms = frame.select(
        "bid",
        pl.col("provider").fill_null(SOLE_PROVIDER),
        pl.col("received").dt.epoch("ms"),
        product,
        pl.col("start").dt.epoch("ms"),
        scaled("minutes", 1).fill_null(minutes),
        kw("mw"),
        scaled("price", 100),
        pl.col("divisible").fill_null(divisible | (kw("min_mw").fill_null(0) > 0)),
        kw("min_mw").fill_null(0),
        pl.col("available").fill_null(True),
    )
    rows = frame[ROW].to_list()
    columns = [
        *(own.to_list() for own in terms),
        [conditions.get(row, ()) for row in rows],
        frame["technical_link"].to_list(),
        [groups.get(row, ()) for row in rows],
        *(frame[name].to_list() for name in ("line", "file")),
    ]
    return list(map(EnergyBid, *columns)), sheet
