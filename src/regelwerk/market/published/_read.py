"""Swissgrid's published tender results, in the layout of 2015 and the recent one."""

import re
from contextlib import suppress
from functools import partial

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.calendar import Period, period
from regelwerk.market.capacity.steps import COUNTS, PRODUCTS, Ints, Steps
from regelwerk.market.inputs.sheet import Sheet, read_sheet
from regelwerk.market.inputs.units import convert_prices, money_column
from regelwerk.market.money import scaled
from regelwerk.market.sheets import column
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import Register, RegisterTable
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW

FIELDS = (
    column("tender", "text", "ausschreibung"),
    column("description", "text", "beschreibung"),
    column("offered_mw", "number", "angebotenesvolumen"),
    column("awarded_mw", "number", "zugesprochenesvolumen"),
    money_column("price", "leistungspreis"),
    money_column("offered_price", "angebotspreis", required=False),
)
BLOCK_START = r"(\d\d?):00 ?(?:bis|-|to)"
_NEEDED = ("tender", "description", "offered_mw", "awarded_mw")
_MOST_MW, _MOST_AWARDED_MW = 2000, 5000


def _cut_off(table: RegisterTable, sheet: Register, log: ReadLog) -> None:
    """A download that broke off leaves a last row whose last cell is missing or cut short."""
    if not table.cells.separator or len(sheet.frame) < 2:
        return
    row = sheet.frame[ROW][-1]
    before, last = (
        [cell for cell in table.cells.table.slice(n - 1, 1).collect().row(0) if cell]
        for n in sheet.frame[ROW][-2:]
    )
    is_short = len(last) < len(before) or (
        last[-1] != before[-1] and before[-1].startswith(last[-1])
    )
    if not is_short:
        return
    prices = [
        n
        for n, h in enumerate(table.headings)
        if h.name.startswith(("leistungspreis", "angebotspreis"))
    ]
    is_usable = len(last) - 2 > max(prices, default=len(before))  # its unit too
    if is_usable:
        note = say(
            "row {row}, the last, is cut off. Its bid is whole and was used; its tender may lack "
            "further bids.",
            row=str(row),
        )
    else:
        note = say(
            "row {row}, the last, is cut off. It was left out; its tender may lack further bids.",
            row=str(row),
        )
    log.note(sheet.name, note)
    if not is_usable:
        sheet.frame = sheet.frame.head(-1)
        sheet.faults = [fault for fault in sheet.faults if fault.row != row]


def _product() -> pl.Expr:
    """Null for PRL, and for the symmetric SRL of earlier years."""
    tender, text = pl.col("tender").str.to_uppercase(), pl.col("description").str.to_uppercase()
    kind = tender.str.extract("^(SRL|TRL)")
    sign = pl.coalesce(
        tender.str.extract("^[ST]RL([+-])"),
        text.str.extract(r"[ST]RL ?([+-])"),
        text.str.extract(r"\b(UP|DOWN)\b").replace({"UP": "+", "DOWN": "-"}),
    )
    return kind + sign


def _period(tender: str, description: str) -> Period | None:
    """From an id like SRL_24_KW06, or one like TRL+_24_02_05 and the hours in its description."""
    with suppress(InputError):
        if week := re.search(r"(?i)_(\d\d)_KW(\d\d?)", tender):
            return period(f"20{week[1]}-W{week[2]}")
        day = re.search(r"_(\d\d)_(\d\d)_(\d\d)", tender)
        if day and (hour := re.search(BLOCK_START, description)):
            return period(f"20{day[1]}-{day[2]}-{day[3]}T{hour[1]:0>2}")
    return None


def _with_periods(frame: pl.DataFrame) -> pl.DataFrame:
    tenders = frame.select("tender", "description").drop_nulls().unique().rows()
    known = [(*key, own.name, own.hours) for key in tenders if (own := _period(*key))]
    kinds = dict.fromkeys(("tender", "description", "period"), pl.String()) | {"hours": pl.Int64()}
    periods = pl.DataFrame(known, kinds, orient="row")
    return frame.join(periods, ["tender", "description"], how="left", maintain_order="left")


def _price_each_bid(sheet: Sheet, is_ours: pl.Expr) -> None:
    """Leistungspreis is exact. Angebotspreis, rounded to cents for each hour, serves for a rejected
    bid that shows no other."""
    is_offered = (pl.col("awarded_mw") == 0) & (pl.col("price").fill_null(0) == 0)
    is_offered &= pl.col("offered_price").is_not_null()
    for name, is_used in (("price", ~is_offered), ("offered_price", is_offered)):
        convert_prices(sheet, name, "CHF", "MW", pl.col("hours"), is_ours & is_used)
    if "offered_price_unit" in sheet.frame:
        has_unit = pl.col("offered_price_unit").str.contains("(?i)[km]w")
        cause = say("it may be for each hour or for the period, and no unit says which")
        sheet.flag(is_ours & is_offered & ~has_unit, "offered_price", cause)
    sheet.frame = sheet.frame.with_columns(
        price=pl.when(is_offered).then("offered_price").otherwise("price")
    )
    sheet.require("price")
    sheet.flag(is_ours & (pl.col("price") < 0), "price", say("the price is negative"))


def read_published(data: Data, options: ReadOptions | None, log: ReadLog) -> pl.DataFrame:
    """Has tender, description, period, hours, product, offered, awarded and cents."""
    sheet = read_sheet(
        data, FIELDS, options, log, names_unused=False, adjust=partial(_cut_off, log=log)
    )
    sheet.require(*_NEEDED)
    offered, awarded = pl.col("offered_mw"), pl.col("awarded_mw")
    sheet.frame = _with_periods(sheet.frame).with_columns(
        offered.abs(), awarded.abs(), product=_product()
    )
    is_ours = pl.col("product").is_not_null()
    _price_each_bid(sheet, is_ours)
    sheet.flag(
        is_ours & (offered > _MOST_MW),
        "offered_mw",
        say("the limit is {most_mw:,} MW", most_mw=_MOST_MW),
    )
    sheet.flag(is_ours & (offered % 1 != 0), "offered_mw", say("a bid is whole MW"))
    sheet.flag(is_ours & (awarded % 1 != 0), "awarded_mw", say("an award is whole MW"))
    sheet.flag(awarded > offered, "awarded_mw", say("it is more than was offered"))
    sheet.refuse_faults()
    rows = (
        sheet.placed()
        .filter(offered > 0)
        .select(
            "tender",
            "description",
            "period",
            "hours",
            "product",
            "file",
            offered=scaled("offered_mw", 1),
            awarded=scaled("awarded_mw", 1),
            cents=scaled("price", 100),
        )
    )
    twice = rows.filter(pl.col("file").n_unique().over("tender", "description") > 1)
    if len(twice):
        cause = say("the tender {tender} stands in another file too", tender=twice["tender"][0])
        raise InputError(cause, twice["file"][0])
    total = pl.col("awarded").sum().over("tender", "description")
    if len(large := rows.filter(total > _MOST_AWARDED_MW).drop_nulls("product")):
        cause = say(
            "{tender} is past the limit of {most_mw:,} MW",
            tender=large["tender"][0],
            most_mw=_MOST_AWARDED_MW,
        )
        raise InputError(cause, large["file"][0])
    return rows


def is_comparable(tender: pl.DataFrame) -> bool:
    is_rejected = tender["awarded"] == 0
    return is_rejected.any() and (is_rejected | (tender["awarded"] == tender["offered"])).all()


def tender_steps(rows: pl.DataFrame) -> tuple[Steps, Ints]:
    """With the awarded volume as the need. A row awarded in part stands with what is known."""
    awarded, places = rows["awarded"].to_numpy(), np.arange(len(rows))
    mw = np.where(awarded > 0, awarded, rows["offered"].to_numpy())
    codes = np.array([PRODUCTS.index(product) for product in rows["product"]])
    needs = np.bincount(codes, awarded, len(COUNTS)).astype(np.int64)
    return Steps(places, codes, mw, mw * rows["cents"].to_numpy(), places), needs
