"""Registers: tables of named columns, such as units or bids, with all bad cells found at once."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import polars as pl

from regelwerk.language import joined, say, sentences
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import (
    LAYOUT_NAMES,
    Field,
    ReadLog,
    ReadOptions,
    checked_options,
    mistyped_names,
    quoted,
)
from regelwerk.tables.layout._header import Column, Layout
from regelwerk.tables.layout.matching import (
    UnclearColumnError,
    UnclearSignalError,
    offer_constant,
    with_parts,
)
from regelwerk.tables.registers._columns import RegisterColumns, find_top
from regelwerk.tables.registers._columns import matches as matches
from regelwerk.tables.registers._reshaped import reshaped
from regelwerk.tables.series.block import combined
from regelwerk.tables.series.read import Data, is_frame, paths_of
from regelwerk.tables.sources.frames import BLOCK_ROWS, decoding
from regelwerk.tables.sources.sheet import ROW, Sheet, nothing_selected, selected
from regelwerk.tables.sources.whole import Cells, open_cells
from regelwerk.tables.values.typed import TYPES, Converter

_FAULTS_SHOWN = 20


class Fault(NamedTuple):
    row: int
    column: str
    cause: str


@dataclass
class Register:
    """`frame` has every field asked for, null where a cell or column is absent or bad, and the row
    numbers in `ROW`. `present` names the fields that the table has."""

    name: str
    frame: pl.DataFrame
    present: set[str] = field(default_factory=set)
    faults: list[Fault] = field(default_factory=list)

    def flag(self, wrong: pl.Expr, column: str, cause: str) -> None:
        rows = self.frame.filter(wrong)[ROW]
        self.faults += [Fault(row, column, cause) for row in rows.head(100_000)]

    def require(self, *columns: str) -> None:
        for column in columns:
            known = [fault.row for fault in self.faults if fault.column == column]
            self.flag(
                pl.col(column).is_null() & ~pl.col(ROW).is_in(known), column, say("it is empty")
            )

    def refuse_faults(self) -> None:
        if not self.faults:
            return
        first, *others = sorted(self.faults)
        lines = [
            say(
                "row {row}, column {column}: {cause}",
                row=str(f.row),
                column=f.column,
                cause=f.cause,
            )
            for f in others[: _FAULTS_SHOWN - 1]
        ]
        if len(others) > len(lines):
            lines.append(say("and {count:,} more", count=len(others) - len(lines)))
        raise InputError(joined([first.cause, *lines], "\n  "), self.name, first.row, first.column)


def empty_register(name: str, fields: Sequence[Field]) -> Register:
    schema = {ROW: pl.UInt32, **{f.name: TYPES.get(f.quantity, pl.Float64) for f in fields}}
    return Register(name, pl.DataFrame(schema=schema))


class RegisterTable:
    """One table with its headings found. `missing` names the required fields that it lacks.

    `unfound` names the others for which the option `columns` gives a heading that it lacks. Reading
    refuses them, so a caller that seeks them in another table takes them out.
    """

    def __init__(self, cells: Cells, fields: Sequence[Field], options: ReadOptions) -> None:
        own = options.for_file(cells.name)
        self.cells, self._fields = cells, fields
        self._options = own.only([*LAYOUT_NAMES, *(wanted.name for wanted in fields)])
        top = find_top(cells, fields, self._options)
        self.headings, self._first = top.headings, top.first
        self._layout = RegisterColumns(cells.name, top, fields, self._options)
        self.present = {*self._layout.found, *self._options.constants}
        self.missing = [f.name for f in fields if f.required and f.name not in self.present]
        chosen = {f.name for f in fields if f.name in self._options.columns and not f.required}
        self.unfound = chosen - self.present

    @cached_property
    def _columns(self) -> dict[str, Column]:
        return self._layout.columns()

    def column(self, name: str) -> Column:
        """Where a field stands, and under which heading."""
        return self._columns[name]

    @property
    def unused(self) -> list[str]:
        used = {column.index for column in self._columns.values()}
        return [h.text for i, h in enumerate(self.headings) if h.text and i not in used]

    @property
    def needs_reshaping(self) -> bool:
        """Whether it may be a log in another shape than a row for each time."""
        is_unclear = self.missing or any(len(own) > 1 for own in self._layout.found.values())
        is_other = is_unclear or self._layout.has_many_clocks or self._options.on_change
        return self._layout.is_log and bool(is_other)

    def _check_columns(self) -> None:
        matcher, by_name = self._layout.matcher, {wanted.name: wanted for wanted in self._fields}
        matcher.free = [i for i, own in enumerate(self.headings) if own.text]
        for name in (name for name in by_name if name in {*self.unfound, *self.missing}):
            matcher.chosen(by_name[name], self._options.columns.get(name))
        if self.missing:
            wanted = by_name[self.missing[0]]
            cause = say("no column was recognised as {name}.", name=joined(self.missing))
            error = matcher.error(cause, wanted)
            raise UnclearColumnError(sentences(error.cause, offer_constant(wanted)), error.file)
        for name, columns in self._layout.found.items():
            matcher.only(columns, by_name[name])
        if self._options.on_change:
            cause = say("{option} is for logs, and this table is none", option=option("on_change"))
            raise InputError(cause, self.cells.name)

    @cached_property
    def rows(self) -> int:
        with decoding(self.cells.name):
            return int(self.cells.table.select(pl.len()).collect().item())

    def blocks(
        self, log: ReadLog, size: int = BLOCK_ROWS, only: Collection[str] | None = None
    ) -> Iterator[Register]:
        """Absent columns are left out of the blocks, and so are those not in `only`."""
        self._check_columns()
        cells, options = self.cells, self._options
        layout = Layout(0, 0, self._columns, every=self._layout.every)
        sheet = Sheet(cells.name, layout, iter(()), cells.separator)
        wanted = [
            f for f in self._fields if f.name in self.present and (only is None or f.name in only)
        ]
        own_log, kept = log if cells.rows is None else ReadLog(), 0
        own_log.apply(cells.name, options)
        converters = [
            Converter(sheet, f, options, own_log) for f in with_parts(wanted, self._columns)
        ]
        for raw in self._raw_blocks(size, {f.name for f in wanted}):
            block = Register(cells.name, selected(raw, options), self.present)
            if cells.separator:
                cause = say(
                    "the row has a cell too many; a comma may have split a number or a name"
                )
                block.flag(pl.col("surplus").is_not_null(), str(self._width + 1), cause)
            converted = [converter.convert(block.frame) for converter in converters]
            block.faults += [Fault(*fault) for _, faults in converted for fault in faults]
            frame = pl.DataFrame([block.frame[ROW], *(column for column, _ in converted)])
            block.frame, kept = _derived(frame, wanted, options), kept + len(frame)
            yield block
        if options.select and not kept:
            raise nothing_selected(cells.name, options)
        for converter in converters:
            converter.finish()
        log.describe_inputs()

    @property
    def _width(self) -> int:
        return max(i for i, h in enumerate(self.headings) if h.text) + 1

    def _raw_blocks(self, size: int, names: set[str]) -> Iterator[pl.DataFrame]:
        cells = self.cells
        picked = [
            pl.nth(column.index).alias(key)
            for key, column in self._columns.items()
            if key.partition(":")[0] in {*names, "select"} or not cells.is_headed
        ]
        picked += [pl.nth(self._width).alias("surplus")] if cells.separator else []
        for first in range(self._first, max(self.rows, self._first + 1), size):
            with decoding(cells.name):
                raw = cells.table.slice(first, size).select(picked).collect()
            raw = raw.with_row_index(ROW, first + 1)
            if cells.rows is not None:
                raw = raw.with_columns(cells.rows.slice(first, size).alias(ROW))
            yield raw if cells.is_headed else self._without_blanks(raw)

    def _without_blanks(self, raw: pl.DataFrame) -> pl.DataFrame:
        """Also without repeated headings."""
        raw = raw.with_columns(pl.col(pl.String).str.strip_chars())
        empty = raw.select((pl.col(pl.String) == "").any()).row(0, named=True)
        raw = raw.with_columns(pl.col(name).replace("", None) for name in empty if empty[name])
        first, column = next(iter(self._columns.items()))
        if raw[first].ne(self.headings[column.index].text).all(ignore_nulls=False):
            return raw
        again = [
            pl.col(n).eq_missing(self.headings[c.index].text) for n, c in self._columns.items()
        ]
        return raw.filter(
            pl.any_horizontal(pl.exclude(ROW).is_not_null()) & ~pl.all_horizontal(again)
        )

    def read(self, log: ReadLog) -> Register:
        if self.rows > limits.REGISTER_ROWS:
            raise InputError(
                say(
                    "there are {count:,} rows; the limit is {most:,}",
                    count=self.rows,
                    most=limits.REGISTER_ROWS,
                ),
                self.cells.name,
            )
        (register,) = self.blocks(log, limits.REGISTER_ROWS + 1)
        absent = (f for f in self._fields if f.name not in self.present)
        register.frame = register.frame.with_columns(
            pl.lit(None, TYPES.get(f.quantity, pl.Float64)).alias(f.name) for f in absent
        )
        return register


def _derived(frame: pl.DataFrame, fields: Sequence[Field], options: ReadOptions) -> pl.DataFrame:
    """With the constants, and with what is to be subtracted taken off."""
    fields = [f for f in fields if f.name in {*options.constants, *options.subtract}]
    names = {wanted.name for wanted in fields}
    amounts = {c.name: c.to_numpy() for c in frame if c.name.partition(":")[0] in names}
    values = combined(amounts, len(frame), fields, options)
    return frame.drop(amounts).with_columns(
        pl.Series(f.name, values[f.name]).fill_nan(None).cast(TYPES.get(f.quantity, pl.Float64))
        for f in fields
    )


def check_option_names(fields: Sequence[Field], options: ReadOptions) -> None:
    checked_options(fields, options)


def find_tables(
    data: Data, fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> list[RegisterTable]:
    """Every file must hold the table. In a workbook, one sheet is enough."""
    data = data if is_frame(data) else paths_of(data)
    tables = _tables(data, fields, options, log)
    if not any(table.needs_reshaping for table in tables):
        return tables
    try:
        return [
            RegisterTable(cells, fields, ReadOptions())
            for cells in reshaped(data, fields, options, log)
        ]
    except InputError as error:
        # A table that is no log at all is better described by what it lacks as a register.
        if all(table.missing for table in tables) and not _is_about_a_log(error):
            return tables
        raise


def _is_about_a_log(error: InputError) -> bool:
    return error.column is not None or isinstance(error, UnclearSignalError)


def _tables(
    data: Data, fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> list[RegisterTable]:
    checked_options(fields, options)
    found = open_cells(data, options, log)
    for cells in found if options.for_files else ():
        checked_options(fields, options.for_file(cells.name))
    for note in mistyped_names(fields, options) if found else ():
        log.note(found[0].name, note)
    tables = [RegisterTable(cells, fields, options) for cells in found]
    by_file: dict[str, list[RegisterTable]] = {}
    for table in tables:
        by_file.setdefault(
            table.cells.name.removesuffix(f", sheet {quoted(table.cells.title)}"), []
        ).append(table)
    if not by_file:
        raise InputError(say("no table was found"))
    return [
        table
        for own in by_file.values()
        for table in [t for t in own if not t.missing] or [min(own, key=lambda t: len(t.missing))]
    ]


def one_table(
    data: Data, fields: Sequence[Field], options: ReadOptions | None, log: ReadLog
) -> RegisterTable:
    first, *others = find_tables(data, fields, options or ReadOptions(), log)
    if others:
        raise InputError(
            say(
                "one table is expected, but {name} holds another; give one file, or choose a "
                "sheet with the option {option}",
                name=others[0].cells.name,
                option=option("sheet"),
            ),
            first.cells.name,
        )
    return first


def read_register(
    data: Data, fields: Sequence[Field], options: ReadOptions | None, log: ReadLog
) -> Register:
    return one_table(data, fields, options, log).read(log)
