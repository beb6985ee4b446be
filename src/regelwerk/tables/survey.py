"""What a file holds, whichever command will read it."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, Progress, ReadLog, ReadOptions, no_progress
from regelwerk.tables.layout._header import VALUE, Layout, Request
from regelwerk.tables.layout.cells import UNIT_SUFFIX, kind, rough_number
from regelwerk.tables.layout.headings import UNITS, heading, spelled
from regelwerk.tables.layout.matching import Matcher, UnclearColumnError, could_serve
from regelwerk.tables.registers._columns import find_top
from regelwerk.tables.series._signals import Signal, SignalReader
from regelwerk.tables.series.block import Block
from regelwerk.tables.series.quality import is_uneven, on_change_note
from regelwerk.tables.series.read import Data, Table, tables_in
from regelwerk.tables.sources.whole import open_cells
from regelwerk.timegrid import instant

_SHOWN_VALUES = 3
_POINTS_OF_A_BLOCK = 1000
_RAW = "raw"


@dataclass(frozen=True, eq=False)
class Series:
    """A signal's samples, summed up. `ms` and `values` are enough of them for a plot, in `unit`.

    `lost` counts blank and bad samples, and `gap_s` the time beyond one and a half steps.
    """

    dated: bool
    first_ms: int
    last_ms: int
    step_s: float | None
    samples: int
    lost: int
    gap_s: float
    unit: str | None
    ms: NDArray[np.int64] = field(repr=False)
    values: NDArray[np.float64] = field(repr=False)

    def edge(self, ms: int) -> datetime | float:
        return instant(ms) if self.dated else ms / 1000


@dataclass(frozen=True)
class Item:
    """A column, tag or channel. `choice` is what the option `columns` takes for it.

    `taken_for` is a canonical name; or `time`, `date`, `millis`, `zone`, `tag`, `value`, `quality`,
    `units` or `device`; or None. `problem` says why it cannot be read as that.
    """

    heading: str
    choice: str
    first_values: tuple[str, ...]
    unit: str | None = None
    taken_for: str | None = None
    series: Series | None = None
    problem: str | None = None


@dataclass(frozen=True)
class TableSurvey:
    """`shape` is `wide`, `clocks`, `tags`, or `list` for a table without a time."""

    name: str
    shape: str
    separator: str | None
    first_row: int
    items: tuple[Item, ...]


def fingerprint(tables: Sequence[TableSurvey]) -> str:
    """The same for every export with these shapes and headings, whatever its values and name."""
    layouts = {
        (t.shape, *(i.heading for i in t.items if t.shape != "tags" or not i.series))
        for t in tables
    }
    tags = {i.heading for t in tables if t.shape == "tags" for i in t.items if i.series}
    return hashlib.sha256(repr((sorted(layouts), sorted(tags))).encode()).hexdigest()[:16]


def survey_tables(
    data: Data,
    fields: Sequence[Field],
    options: ReadOptions,
    log: ReadLog,
    progress: Progress = no_progress,
) -> list[TableSurvey]:
    """Each table as a log in which `fields` are looked for, or else as a list."""
    found, failures = [], {}
    with tables_in(data, log) as tables:
        by_file = len({re.sub(r"[\W\d_]", "", PurePath(t.name).name) for t in tables}) > 1
        for number, table in enumerate(tables):
            progress(say("Reading"), number / len(tables))
            try:
                found.append(_log(table, fields, options.for_file(table.name), by_file, log))
            except InputError as error:
                own = options.for_file(table.name)
                if sheets := table.by_signal(fields, options):
                    found += [_log(sheet, fields, own, True, log) for sheet in sheets]
                else:
                    failures[table.name] = error
    if failures:
        read = {table.name for table in found}
        found += [t for t in _lists(data, fields, options, failures, log) if t.name not in read]
    return found


def _lists(
    data: Data,
    fields: Sequence[Field],
    options: ReadOptions,
    failures: dict[str, InputError],
    log: ReadLog,
) -> list[TableSurvey]:
    found = []
    for cells in open_cells(data, options, ReadLog()):
        error = next((e for name, e in failures.items() if cells.name.startswith(name)), None)
        if error is None:
            continue
        top = find_top(cells, fields, options)
        items = tuple(
            Item(own.text, own.text, _shown([row[i] for row in top.rows]), spelled(own.unit))
            for i, own in enumerate(top.headings)
            if own.text
        )
        if len(items) < 2:
            raise error
        log.note(cells.name, say("it was not read as a log: {cause}", cause=error.cause))
        found.append(TableSurvey(cells.name, "list", cells.separator, top.first + 1, items))
    return found


def _shown(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(cell[:40] for cell in cells if cell)[:_SHOWN_VALUES]


class _Tally:
    """Sums a signal up as it is read, so that no file is too long to be looked at."""

    def __init__(self) -> None:
        self.dated, self.samples, self.lost = True, 0, 0
        self.steps: dict[int, int] = {}
        self._last: NDArray[np.int64] = np.zeros(0, np.int64)
        self._points: list[tuple[NDArray[np.int64], NDArray[np.float64]]] = []

    def add(self, block: Block, key: str) -> None:
        order = np.argsort(block.time_ms, kind="stable")
        ms, values = block.time_ms[order], block.values[key][order]
        values = np.where(np.isfinite(values), values, np.nan)
        self.dated, self.samples = block.dated, self.samples + len(ms)
        self.lost += int(np.isnan(values).sum())
        pauses, self._last = np.diff(np.append(self._last, ms)), ms[-1:]
        for step, count in zip(*np.unique(pauses[pauses > 0], return_counts=True), strict=True):
            self.steps[int(step)] = self.steps.get(int(step), 0) + int(count)
        kept = _telling(values)
        self._points.append((ms[kept], values[kept]))

    def series(self, unit: str | None) -> Series:
        ms, values = (np.concatenate(part) for part in zip(*self._points, strict=True))
        order, steps = np.argsort(ms, kind="stable"), sorted(self.steps)
        passed = np.cumsum([self.steps[step] for step in steps])
        usual = steps[int(np.searchsorted(passed, passed[-1] / 2))] if steps else 0
        gaps = sum((step - usual) * n for step, n in self.steps.items() if step > 1.5 * usual)
        return Series(
            self.dated, int(ms.min()), int(ms.max()), usual / 1000 or None, self.samples, self.lost,
            gaps / 1000, unit, ms[order], values[order],
        )  # fmt: skip


def _telling(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """The ends, and of each stretch its extremes and a lost sample."""
    width = -(-len(values) // _POINTS_OF_A_BLOCK)
    rows = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    starts, lost = np.arange(len(rows)) * width, np.isnan(rows)
    lowest = np.where(lost, np.inf, rows).argmin(axis=1)
    highest = np.where(lost, -np.inf, rows).argmax(axis=1)
    kept = [starts, starts + lowest, starts + highest, starts + lost.argmax(axis=1), [len(values)]]
    return np.unique(np.minimum(np.concatenate(kept), len(values) - 1))


def _log(
    table: Table, fields: Sequence[Field], options: ReadOptions, by_file: bool, log: ReadLog
) -> TableSurvey:
    sheet = table.open(Request(fields, options, loose=True), log)
    numeric = [f for f in fields if f.quantity != "text"]
    tallies: dict[tuple[int, str], _Tally] = {}

    def serves(signal: Signal) -> list[Field]:
        if signal.first_cells and not any(kind(cell) == "number" for cell in signal.first_cells):
            return []
        plain = replace(options, subtract={})
        fitting = [
            f for f in numeric if could_serve(f, signal.heading, plain) or _is_like(f, signal)
        ]
        return [*fitting, Field(_RAW, _quantity_of_cells(signal))]

    def keep(signal: Signal, block: Block) -> Block:
        (key,) = block.values
        tallies.setdefault((id(signal), key), _Tally()).add(block, key)
        return replace(
            block, rows=block.rows.clear(), time_ms=np.zeros(0, np.int64), values={}, texts={}
        )

    texts = [f for f in fields if f.quantity == "text"]
    reader = SignalReader(sheet, texts, options, serves, by_file, keep)
    for _ in reader.read():
        pass
    for note in sheet.layout.notes:
        log.note(sheet.name, note)
    names = _names(reader.signals, numeric, options, log)
    signals = [_item(s, names.get(n), tallies, options, log) for n, s in enumerate(reader.signals)]
    placed = _other_columns(sheet.layout)
    is_tags = sheet.layout.shape == "tags"
    for signal, item in zip(reader.signals, signals, strict=True):
        if is_tags and not item.series and not item.first_values:  # a footer
            continue
        placed.append((len(sheet.layout.every) if is_tags else signal.columns[VALUE].index, item))
    items = tuple(item for _, item in sorted(placed, key=lambda pair: pair[0]))
    return TableSurvey(
        sheet.name, sheet.layout.shape, sheet.separator, sheet.layout.first_row + 1, items
    )


def _is_like(wanted: Field, signal: Signal) -> bool:
    """Only a frequency is known by its values."""
    numbers = [rough_number(cell) or 0 for cell in signal.first_cells]
    is_near_50 = 2 * sum(49 <= number <= 51 for number in numbers) > len(numbers)
    return wanted.quantity == "frequency" and is_near_50 and signal.heading.unit in (None, "hz")


def _quantity_of_cells(signal: Signal) -> Any:
    units = [
        heading(m[1]).unit for cell in signal.first_cells if (m := re.search(UNIT_SUFFIX, cell))
    ]
    return next((name for name, known in UNITS.items() if units and units[0] in known), "number")


def _names(
    signals: Sequence[Signal], fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> dict[int, str]:
    """For each signal that is recognised, its canonical name. Doubts become notes."""
    if not signals:
        return {}
    headings, file = [signal.heading for signal in signals], signals[0].file
    by_number = {str(s.columns[VALUE].index + 1): n for n, s in enumerate(signals)}
    matcher = Matcher(
        file, headings, replace(options, subtract={}), list(range(len(signals))), numbered=False
    )
    matcher.found = {
        name: by_number[text] for name, text in options.columns.items() if text in by_number
    }
    for wanted in sorted(fields, key=lambda f: f.name not in options.columns):
        try:
            if wanted.name not in matcher.found and matcher.match([wanted], fields):
                alike = [i for i in matcher.unused() if wanted.name in signals[i].readings]
                if len(alike) == 1 and wanted.quantity == "frequency":
                    matcher.take_by_content(wanted, alike)
        except UnclearColumnError as error:
            matcher.found.pop(wanted.name, None)
            if wanted.name not in options.columns or len(signals) > 1:
                log.note(file, error.cause)
    for note in matcher.notes:
        log.note(file, note)
    return {index: name for name, index in matcher.found.items()}


def _item(
    signal: Signal,
    name: str | None,
    tallies: dict[tuple[int, str], _Tally],
    options: ReadOptions,
    log: ReadLog,
) -> Item:
    own = signal.heading
    choice = own.text or str(signal.columns[VALUE].index + 1)
    item = Item(own.text, choice, _shown(signal.first_cells), spelled(own.unit), name)
    for key in (key for key in ((name or "").partition(":")[0], _RAW) if key in signal.readings):
        reading = signal.readings[key]
        if reading.error:
            item = replace(item, problem=item.problem or reading.error.cause)
            continue
        scaler, tally = reading.track.readers[key].scaler, tallies[id(signal), key]
        if name:
            log.take(reading.log)
        is_measured = name in ("actual_mw", "frequency_hz")
        if is_measured and is_uneven(tally.steps) and not options.on_change:
            item = replace(item, problem=item.problem or on_change_note())
        if name and reading.track.readers[key].losses.counts.total() == tally.samples:
            item = replace(item, problem=item.problem or say("every sample is marked as bad."))
        if name and reading.log.doubts:
            item = replace(item, problem=item.problem or reading.log.doubts[0])
        series = tally.series(spelled(scaler.result_unit))
        return replace(item, unit=spelled(scaler.unit), series=series)
    return item


def _other_columns(layout: Layout) -> list[tuple[int, Item]]:
    """Those that are no signal, with their place and the part that they play."""
    roles: dict[int, str] = {}
    for key, column in (pair for signal in layout.signals for pair in signal.items()):
        role = key.removeprefix(f"{VALUE}:").partition(":")[0].rstrip("0123456789")
        roles[column.index] = "units" if key.startswith(f"{VALUE}:unit") else role
    return [
        (
            c.index,
            Item(
                c.heading.text,
                c.heading.text or c.label,
                _shown(c.first_cells),
                spelled(c.unit),
                roles.get(c.index),
            ),
        )
        for c in layout.every
        if (roles.get(c.index) != "value" or layout.shape == "tags")
        and (c.heading.text or c.first_cells)
    ]
