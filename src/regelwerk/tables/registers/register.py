"""Registers: tables of named columns, such as units or bids, with all bad cells found at once."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import polars as pl

from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout._header import Column, Layout
from regelwerk.tables.layout.cells import tidy
from regelwerk.tables.layout.headings import Heading, heading
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.frames import BLOCK_ROWS, decoding
from regelwerk.tables.sources.sheet import ROW, Sheet
from regelwerk.tables.sources.whole import Cells, open_cells
from regelwerk.tables.values.typed import TYPES, Converter

_HEAD_ROWS = 40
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
            self.flag(pl.col(column).is_null() & ~pl.col(ROW).is_in(known), column, "it is empty")

    def refuse_faults(self) -> None:
        if not self.faults:
            return
        first, *others = sorted(self.faults)
        lines = [f"row {f.row}, column {f.column}: {f.cause}" for f in others[: _FAULTS_SHOWN - 1]]
        lines += [f"and {len(others) - len(lines):,} more"] * (len(others) > len(lines))
        raise InputError("\n  ".join([first.cause, *lines]), self.name, first.row, first.column)


def empty_register(name: str, fields: Sequence[Field]) -> Register:
    schema = {ROW: pl.UInt32, **{f.name: TYPES.get(f.quantity, pl.Float64) for f in fields}}
    return Register(name, pl.DataFrame(schema=schema))


def _matches(
    headings: list[Heading], fields: Sequence[Field], options: ReadOptions
) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for wanted in fields:
        chosen = tidy(options.columns.get(wanted.name, "")).casefold()
        canonical = heading(wanted.name).name
        tests = (
            [
                i
                for i, h in enumerate(headings)
                if h.text.casefold() == chosen or str(i + 1) == chosen
            ]
            if chosen
            else [i for i, h in enumerate(headings) if h.text.casefold() == wanted.name.casefold()]
            or [i for i, h in enumerate(headings) if h.name and h.name == canonical]
            or [i for i, h in enumerate(headings) if h.name in wanted.names]
            or [i for i, h in enumerate(headings) if h.name.startswith(wanted.keywords or ("\0",))]
        )
        if tests:
            found[wanted.name] = tests
    # A column that is plainly one field is not also another.
    plain = {
        i: name
        for name, own in found.items()
        for i in own
        if headings[i].text.casefold() == name.casefold()
    }
    plain |= {i: name for name in options.columns for i in found.get(name, ())}
    kept = {name: [i for i in own if plain.get(i, name) == name] for name, own in found.items()}
    return {name: own for name, own in kept.items() if own}


class RegisterTable:
    """One table with its headings found. `missing` names the required fields that it lacks."""

    def __init__(self, cells: Cells, fields: Sequence[Field], options: ReadOptions) -> None:
        self.cells, self._fields, self._options = cells, fields, options
        with decoding(cells.name):
            head = cells.table.head(_HEAD_ROWS).collect()
        rows = [head.columns] if cells.is_headed else head.select(pl.all().fill_null("")).rows()
        tries = [[heading(tidy(cell[:200])) for cell in row] for row in rows[: self._depth(rows)]]
        scores = [len(_matches(headings, fields, options)) for headings in tries]
        at = scores.index(max(scores)) if scores else 0
        self.headings, self._first = (tries[at] if tries else []), 0 if cells.is_headed else at + 1
        below = [heading(tidy(cell)) for cell in rows[at + 1]] if at + 1 < len(rows) else []
        units: list[str | None] = [None] * len(self.headings)
        if any(h.unit or h.text in ("-", "[-]") for h in below) and not any(h.name for h in below):
            units, self._first = [h.unit for h in below], at + 2
        self._found = _matches(self.headings, fields, options)
        self._columns = {
            name: Column(
                i,
                quoted(self.headings[i].text),
                units[i] or self.headings[i].unit,
                self.headings[i].zone,
            )
            for name, (i, *_) in self._found.items()
        }
        self.present = set(self._found)
        self.missing = [f.name for f in fields if f.required and f.name not in self.present]

    def _depth(self, rows: Sequence[Sequence[str]]) -> int:
        """Headings stand no lower than just below the first well-filled rows."""
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        return next((n + 3 for n, count in enumerate(filled) if 2 * count > max(filled)), 0)

    @property
    def unused(self) -> list[str]:
        used = {column.index for column in self._columns.values()}
        return [h.text for i, h in enumerate(self.headings) if h.text and i not in used]

    def _check_columns(self) -> None:
        found = ", ".join(quoted(h.text) for h in self.headings[:20] if h.text) or "none"
        if self.missing:
            raise InputError(
                f"no column was recognised as {', '.join(self.missing)}. The headings are {found}; "
                f"name the right one with --column {self.missing[0]}=HEADER",
                self.cells.name,
            )
        for name, columns in self._found.items():
            if len(columns) > 1:
                labels = " and ".join(quoted(self.headings[i].text) for i in columns[:3])
                raise InputError(
                    f"columns {labels} could each be {name}; choose with --column {name}=NUMBER",
                    self.cells.name,
                )

    @cached_property
    def rows(self) -> int:
        with decoding(self.cells.name):
            return int(self.cells.table.select(pl.len()).collect().item())

    def blocks(
        self, log: ReadLog, size: int = BLOCK_ROWS, only: Collection[str] | None = None
    ) -> Iterator[Register]:
        """Absent columns are left out of the blocks, and so are those not in `only`."""
        self._check_columns()
        cells = self.cells
        sheet = Sheet(cells.name, Layout(0, 0, self._columns), iter(()), cells.separator)
        wanted = self.present if only is None else self.present.intersection(only)
        converters = [
            Converter(sheet, f, self._options, log) for f in self._fields if f.name in wanted
        ]
        picked = [
            pl.nth(column.index).alias(name)
            for name, column in self._columns.items()
            if name in wanted or not cells.is_headed
        ]
        width = max(i for i, h in enumerate(self.headings) if h.text) + 1
        picked += [pl.nth(width).alias("surplus")] if cells.separator else []
        for first in range(self._first, max(self.rows, self._first + 1), size):
            with decoding(cells.name):
                raw = cells.table.slice(first, size).select(picked).collect()
            raw = raw.with_row_index(ROW, first + 1)
            block = Register(
                cells.name, raw if cells.is_headed else self._without_blanks(raw), self.present
            )
            if cells.separator:
                cause = "the row has a cell too many; a comma may have split a number or a name"
                block.flag(pl.col("surplus").is_not_null(), str(width + 1), cause)
            converted = [converter.convert(block.frame) for converter in converters]
            block.faults += [Fault(*fault) for _, faults in converted for fault in faults]
            block.frame = pl.DataFrame([block.frame[ROW], *(column for column, _ in converted)])
            yield block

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
                f"there are {self.rows:,} rows; the limit is {limits.REGISTER_ROWS:,}",
                self.cells.name,
            )
        (register,) = self.blocks(log, limits.REGISTER_ROWS + 1)
        absent = (f for f in self._fields if f.name not in self.present)
        register.frame = register.frame.with_columns(
            pl.lit(None, TYPES.get(f.quantity, pl.Float64)).alias(f.name) for f in absent
        )
        return register


def check_option_names(fields: Sequence[Field], options: ReadOptions) -> None:
    known = dict.fromkeys(wanted.name for wanted in fields)
    for option, names in (("--column", options.columns), ("--unit", options.units)):
        for name in names:
            if name not in known:
                raise InputError(f"{option} knows {', '.join(known)}, not {quoted(name)}")


def find_tables(
    data: Data, fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> list[RegisterTable]:
    """Every file must hold the table. In a workbook, one sheet is enough."""
    check_option_names(fields, options)
    tables = [RegisterTable(cells, fields, options) for cells in open_cells(data, options, log)]
    by_file: dict[str, list[RegisterTable]] = {}
    for table in tables:
        by_file.setdefault(
            table.cells.name.removesuffix(f", sheet {quoted(table.cells.title)}"), []
        ).append(table)
    if not by_file:
        raise InputError("no table was found")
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
            f"one table is expected, but {others[0].cells.name} holds another; give one file, or "
            "choose a sheet with --sheet",
            first.cells.name,
        )
    return first


def read_register(
    data: Data, fields: Sequence[Field], options: ReadOptions | None, log: ReadLog
) -> Register:
    return one_table(data, fields, options, log).read(log)
