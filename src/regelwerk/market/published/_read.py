"""Swissgrid's published tender results, in the layout of 2015 and the recent one."""

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.steps import COUNTS, PRODUCTS, Ints, Steps
from regelwerk.market.money import scaled
from regelwerk.market.sheets import column, read_plainly
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import Register, RegisterTable, find_tables
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW

_FIELDS = (
    column("tender", "text", "ausschreibung"),
    column("description", "text", "beschreibung"),
    column("offered_mw", "number", "angebotenesvolumen"),
    column("awarded_mw", "number", "zugesprochenesvolumen"),
    column("price", "number", "leistungspreis"),
    column("offered_price", "number", "angebotspreis", required=False),
)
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
        n for n, h in enumerate(table.headings) if h.name in ("leistungspreis", "angebotspreis")
    ]
    is_usable = len(last) - 1 > max(prices, default=len(before))
    fate = say("Its bid is whole and was used") if is_usable else say("It was left out")
    log.note(
        sheet.name,
        say(
            "row {row}, the last, is cut off. {fate}; its tender may lack further bids.",
            row=row,
            fate=fate,
        ),
    )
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


def read_published(data: Data, options: ReadOptions | None, log: ReadLog) -> pl.DataFrame:
    """Rows of `tender`, `description`, `product`, `offered`, `awarded` and `cents`."""
    frames = []
    for table in find_tables(data, _FIELDS, options or ReadOptions(), log):
        sheet = read_plainly(table, log)
        _cut_off(table, sheet, log)
        sheet.require(*_NEEDED)
        # A rejected bid may show no price but the one that was offered.
        asked = pl.when(pl.col("awarded_mw") > 0).then("price")
        sheet.frame = sheet.frame.with_columns(
            pl.col("offered_mw", "awarded_mw").abs(),
            product=_product(),
            price=pl.coalesce(asked, "offered_price", "price"),
        )
        sheet.require("price")
        is_ours = pl.col("product").is_not_null()
        sheet.flag(is_ours & (pl.col("price") < 0), "price", say("the price is negative"))
        sheet.flag(
            is_ours & (pl.col("offered_mw") > _MOST_MW),
            "offered_mw",
            say("the limit is {most_mw:,} MW", most_mw=_MOST_MW),
        )
        sheet.flag(
            is_ours & (pl.col("offered_mw") % 1 != 0), "offered_mw", say("a bid is whole MW")
        )
        sheet.flag(
            is_ours & (pl.col("awarded_mw") % 1 != 0), "awarded_mw", say("an award is whole MW")
        )
        sheet.flag(
            pl.col("awarded_mw") > pl.col("offered_mw"),
            "awarded_mw",
            say("it is more than was offered"),
        )
        sheet.refuse_faults()
        frames.append(
            sheet.frame.filter(pl.col("offered_mw") > 0).select(
                "tender", "description", "product", offered=scaled("offered_mw", 1),
                awarded=scaled("awarded_mw", 1), cents=scaled("price", 100),
                file=pl.lit(sheet.name),
            )
        )  # fmt: skip
    rows = pl.concat(frames)
    twice = rows.filter(pl.col("file").n_unique().over("tender", "description") > 1)
    if len(twice):
        raise InputError(
            say("the tender {tender} stands in another file too", tender=twice["tender"][0]),
            twice["file"][0],
        )
    awarded = pl.col("awarded").sum().over("tender", "description")
    if len(large := rows.filter(awarded > _MOST_AWARDED_MW).drop_nulls("product")):
        cause = say(
            "{tender} is past the limit of {most_awarded_mw:,} MW",
            tender=large["tender"][0],
            most_awarded_mw=_MOST_AWARDED_MW,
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
