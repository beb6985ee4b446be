"""One table from any number of files, whose rows remember where they stood."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from regelwerk.language import joined, say
from regelwerk.market.inputs._spreadsheets import read_as_saved
from regelwerk.market.inputs.units import PARTING, MoneyField, QuantityField, names_currency
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.register import (
    Fault,
    Register,
    RegisterTable,
    check_option_names,
    find_tables,
)
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.tables.sources.whole import Cells

# Each file, after the number of rows that come before its first.
Origins = list[tuple[int, str]]
_UNIT_HEADINGS = (
    *("einheit", "unit", "unite", "currency", "wahrung", "waehrung", "devise", "monnaie"),
    *("priceunit", "preiseinheit"),
)
_YEARS = 2001, 2998


@dataclass(frozen=True)
class Opened:
    """Tables that have been opened already. `origins` has those that were made of several files."""

    tables: Sequence[Cells]
    origins: Mapping[str, Origins] = field(default_factory=dict)


Source = Data | Opened


@dataclass
class Sheet(Register):
    """Its row numbers run on from file to file. `place` gives each one's own."""

    origins: Origins = field(default_factory=list)

    def place(self, row: int) -> tuple[str, int]:
        origins = self.origins or [(0, self.name)]
        before, file = origins[max(0, bisect_left(origins, row, key=lambda own: own[0]) - 1)]
        return file, row - before

    def placed(self) -> pl.DataFrame:
        """The frame, with `file` and the row in that file as `line`."""
        before, files = map(pl.Series, zip(*(self.origins or [(0, self.name)]), strict=True))
        at = (before.search_sorted(self.frame[ROW].cast(pl.Int64)).cast(pl.Int64) - 1).clip(0)
        return self.frame.with_columns(file=files[at], line=self.frame[ROW] - before[at])

    def error(self, cause: str, row: int, column: str | None = None) -> InputError:
        return InputError(cause, *self.place(row), column)

    def flag_years(self, column: str) -> None:
        is_odd = ~pl.col(column).dt.year().is_between(*_YEARS)
        self.flag(is_odd, column, say("the date is missing, or its year is not plausible"))

    def refuse_faults(self) -> None:
        if self.faults:
            file = self.place(min(self.faults).row)[0]
            placed = ((self.place(fault.row), fault) for fault in self.faults)
            own = [fault._replace(row=row) for (name, row), fault in placed if name == file]
            Register(file, self.frame, faults=own).refuse_faults()


def tables_of(
    data: Source, fields: Sequence[Field], options: ReadOptions | None, log: ReadLog
) -> list[RegisterTable]:
    options = options or ReadOptions()
    if not isinstance(data, Opened):
        return find_tables(data, fields, options, log)
    check_option_names(fields, options)
    return [RegisterTable(cells, fields, options) for cells in data.tables]


def raw_cells(table: RegisterTable, index: int, rows: pl.Series) -> pl.Series:
    """A column as its file has it."""
    cells = table.cells.table.select(pl.nth(index)).collect().to_series()
    return cells.gather(rows - 1).cast(pl.String)


def _with_units(
    table: RegisterTable,
    sheet: Register,
    fields: Sequence[Field],
    options: ReadOptions,
    currencies: Mapping[str, pl.Series],
) -> set[str]:
    """A unit stands in the heading, in the column beside it, or in one for all the row's money.

    `currencies` stood in the cells themselves. Returns the headings of the unit columns used.
    """
    columns = {name: table.column(name).index for name in table.present}
    units = {
        index: raw_cells(table, index, sheet.frame[ROW]).str.strip_chars()
        for index, heading in enumerate(table.headings)
        if heading.name in _UNIT_HEADINGS
    }
    moneys = [
        index for index, cells in units.items() if names_currency(cells.drop_nulls().unique())
    ]
    used = set()
    for own in (own for own in fields if own.name in columns):
        index = columns[own.name]
        if isinstance(own, MoneyField | QuantityField):
            alike = [n for n in units if (n in moneys) == isinstance(own, MoneyField)]
            # Where each number has its unit beside it, the others' say nothing of this one.
            apart = [n for n in alike if n - 1 not in columns.values() or len(alike) == 1]
            is_beside = index + 1 in (units if isinstance(own, MoneyField) else alike)
            stating = [index + 1] if is_beside else apart if len(apart) < 3 else []
            heading = options.units.get(own.name) or table.headings[index].text
            parts = [pl.lit(heading), *(pl.lit(units[n]) for n in stating)]
            parts += [pl.lit(currencies[own.name])] if own.name in currencies else []
            stated = pl.concat_str(parts, separator=PARTING, ignore_nulls=True)
            if len(parts) > 1 or heading != own.name or names_currency([heading]):
                sheet.frame = sheet.frame.with_columns(stated.alias(f"{own.name}_unit"))
            used.update(stating)
        elif own.name.endswith("mw") and index + 1 in units and index + 1 not in moneys:
            is_other = ~units[index + 1].str.to_uppercase().is_in(["MW", ""])
            sheet.flag(pl.lit(is_other), own.name, say("the unit beside it is not MW"))
            used.add(index + 1)
    return {table.headings[index].text for index in used}


def _plain_names(frame: pl.DataFrame, fields: Sequence[Field]) -> pl.DataFrame:
    """Names join rows and files, so neither a no-break space nor a capital makes one another."""
    names = [own.name for own in fields if own.quantity == "text" and not own.choices]
    frame = frame.with_columns(pl.col(name).str.replace_all(r"\s+", " ") for name in names)
    if "provider" in names and frame["provider"].n_unique() > 1:
        provider = pl.col("provider")
        frame = frame.with_columns(provider.first().over(provider.str.to_lowercase()))
    return frame


def read_sheet(
    data: Source,
    fields: Sequence[Field],
    options: ReadOptions | None,
    log: ReadLog,
    *,
    filled: Sequence[str] = (),
    names_unused: bool = True,
    adjust: Callable[[RegisterTable, Register], None] | None = None,
) -> Sheet:
    """A file that has one of the `filled` columns must fill it. `adjust` sees each file alone.

    With `names_unused`, a misspelt heading does not drop a link or a price unnoticed.
    """
    options = options or ReadOptions()
    tables = tables_of(data, fields, options, log)
    whole, frames, before = Sheet(tables[0].cells.name, pl.DataFrame()), [], 0
    for table in tables:
        sheet, currencies = read_as_saved(table, fields, options, log)
        if adjust:
            adjust(table, sheet)
        sheet.require(*sheet.present.intersection(filled))
        used = _with_units(table, sheet, fields, options, currencies)
        unused = [text for text in table.unused if text not in used and any(map(str.isalpha, text))]
        if unused and names_unused:
            headings = joined(map(quoted, unused[:12]))
            log.note(sheet.name, say("these columns are not used: {headings}.", headings=headings))
        origins = data.origins.get(sheet.name) if isinstance(data, Opened) else None
        whole.origins += [(before + rows, file) for rows, file in origins or [(0, sheet.name)]]
        whole.faults += [Fault(before + row, *rest) for row, *rest in sheet.faults]
        whole.present |= sheet.present
        frames.append(sheet.frame.with_columns(pl.col(ROW) + before))
        before += table.rows + 1
    whole.frame = _plain_names(pl.concat(frames, how="diagonal"), fields)
    if "provider" in whole.present:
        is_error = pl.col("provider").str.contains(r"^#[A-Z/0]+[!?]?$")
        whole.flag(is_error, "provider", say("it holds a spreadsheet's error, and no name"))
    return whole
