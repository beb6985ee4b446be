"""What a spreadsheet adds to a table of money: currency signs in its cells, and rows of totals."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from regelwerk.language import say
from regelwerk.market.inputs.units import MoneyField
from regelwerk.tables.fields import Field, ReadLog, ReadOptions
from regelwerk.tables.registers.register import Register, RegisterTable
from regelwerk.tables.sources.sheet import ROW

_SIGN = r"(?i)\s*([€$£]|EUR|CHF|USD|GBP|S?Fr\.)\s*"
_DIGITS = r"[-\u2212(\d.,'\u2019)\s]*"
_TOTAL = r"(?i)^\s*(sub|zwischen|gesamt|grand )?(total|totaux|summe?|somme|ergebnis|gesamt)\b"
_IDENTIFYING = ("product", "start", "time")


def read_as_saved(
    table: RegisterTable, fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> tuple[Register, dict[str, pl.Series]]:
    """Also gives, by column, the currency that each row's cell bore, as in `CHF 61.35`."""
    sheet = table.read(log)
    unread = {fault.column for fault in sheet.faults}
    cells, currencies = table.cells.table, {}
    for name in (own.name for own in fields if isinstance(own, MoneyField) and own.name in unread):
        text = pl.nth(table.column(name).index).cast(pl.String)
        is_money = text.str.contains(f"^{_DIGITS}{_SIGN}{_DIGITS}$") & text.str.contains(r"\d")
        signs = cells.select(pl.when(is_money).then(text.str.extract(_SIGN))).collect().to_series()
        if signs.count():
            currencies[name] = signs
            bare = pl.when(is_money).then(text.str.replace(_SIGN, "")).otherwise(text)
            cells = cells.with_columns(bare)
    if currencies:
        sheet = RegisterTable(replace(table.cells, table=cells), fields, options).read(log)
    _drop_totals(table, sheet, log)
    return sheet, {name: own.gather(sheet.frame[ROW] - 1) for name, own in currencies.items()}


def _drop_totals(table: RegisterTable, sheet: Register, log: ReadLog) -> None:
    """Such a row has no product and no time, and says what it is."""
    keys = [name for name in _IDENTIFYING if name in sheet.present]
    if not keys or table.cells.rows is not None:
        return
    rows = sheet.frame.filter(pl.all_horizontal(pl.col(keys).is_null()))[ROW]
    if rows.is_empty():
        return
    is_total = pl.any_horizontal(pl.all().cast(pl.String).str.contains(_TOTAL))
    labelled = table.cells.table.select(is_total).collect().to_series()
    if totals := set(rows.filter(labelled.gather(rows - 1).fill_null(False))):
        sheet.frame = sheet.frame.filter(~pl.col(ROW).is_in(totals))
        sheet.faults = [fault for fault in sheet.faults if fault.row not in totals]
        note = say("rows of totals were passed over, first row {row}.", row=str(min(totals)))
        log.note(sheet.name, note)
