"""A sheet of energy bids."""

import re
from dataclasses import dataclass

import polars as pl

from regelwerk.language import joined, say
from regelwerk.market.energy.products import BY_NAME, ENERGY_PRODUCT, MINUTES, sign_of
from regelwerk.market.money import is_finer, scaled
from regelwerk.market.sheets import (
    BID,
    MW,
    PRICE,
    PROVIDER,
    RECEIVED,
    SOLE_PROVIDER,
    START,
    column,
    read_sheet,
)
from regelwerk.rulebooks.market import CONDITIONS, EnergyProduct
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.register import Fault, Register
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW

GROUPS = ("linked", "multipart", "exclusive")
FIELDS = (
    *(BID, PROVIDER, RECEIVED, ENERGY_PRODUCT, START, MINUTES, MW, PRICE),
    column("divisible", "flag", "teilbar", required=False),
    column("min_mw", "power", "mindestmenge minimalmenge", required=False),
    column("available", "flag", "verfugbar", required=False),
    *(column(name, "text", required=False) for name in ("conditions", "technical_link", *GROUPS)),
)


@dataclass(frozen=True)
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

    @property
    def product(self) -> EnergyProduct:
        return BY_NAME[self.name]

    @property
    def sign(self) -> int:
        return sign_of(self.name)

    @property
    def merit(self) -> tuple[int, int, str]:
        """The best sorts first: the cheapest upward, the dearest downward, then the earliest."""
        return self.sign * self.cents, self.received_ms or 0, self.id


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


def read_energy_bids(
    data: Data, options: ReadOptions | None, log: ReadLog
) -> tuple[list[EnergyBid], Register]:
    """The rows that can be read. The sheet holds the faults of the others."""
    sheet = read_sheet(data, FIELDS, options, log)
    sheet.require("bid", "product", "start", "mw", "price", *({"provider"} & sheet.present))
    sheet.flag(is_finer("price", 100), "price", say("it has more than two decimals"))
    sheet.flag(is_finer("minutes", 1), "minutes", say("it is no whole number"))
    for name in ("mw", "min_mw"):
        sheet.flag(is_finer(name, 1000), name, say("it has more than three decimals"))
    is_down = ~pl.col("product").str.ends_with("+")
    frame = sheet.frame.with_columns(
        pl.when(is_down).then(pl.col(name).abs()).otherwise(name).alias(name)
        for name in ("mw", "min_mw")
    )
    frame = frame.with_columns(
        pl.col("start", "received").dt.epoch("ms"),
        kw=scaled("mw", 1000),
        min_kw=scaled("min_mw", 1000).fill_null(0),
        cents=scaled("price", 100),
    )
    bids, unread = [], {fault.row for fault in sheet.faults}
    for row in frame.iter_rows(named=True):
        known = len(sheet.faults)
        conditions = _conditions(row["conditions"], row[ROW], sheet)
        if row[ROW] in unread or len(sheet.faults) > known:
            continue
        product = BY_NAME[row["product"]]
        by_default = product.divisible[0] or row["min_kw"] > 0
        bids.append(
            EnergyBid(
                id=row["bid"],
                provider=row["provider"] or SOLE_PROVIDER,
                received_ms=row["received"],
                name=row["product"],
                start_ms=row["start"],
                minutes=product.minutes[0] if row["minutes"] is None else round(row["minutes"]),
                kw=row["kw"],
                cents=row["cents"],
                divisible=by_default if row["divisible"] is None else row["divisible"],
                min_kw=row["min_kw"],
                available=row["available"] is not False,
                conditions=conditions,
                technical_link=row["technical_link"],
                groups=tuple((kind, row[kind]) for kind in GROUPS if row[kind]),
                row=row[ROW],
            )
        )
    return bids, sheet
