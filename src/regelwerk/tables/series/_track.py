"""Columns that share a clock, converted block by block."""

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import polars as pl

from regelwerk.language import all_of, say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout._header import DEVICE
from regelwerk.tables.layout.matching import with_parts
from regelwerk.tables.series._untimed import timed_rows
from regelwerk.tables.series.block import Block, same_columns
from regelwerk.tables.sources.sheet import ROW, Sheet, nothing_selected, selected, trimmed
from regelwerk.tables.values._times import OpenDateOrderError, TimeReader
from regelwerk.tables.values.numbers import NumberReader
from regelwerk.tables.values.stamps import Ints
from regelwerk.tables.values.units import refuse_missing_units

T = TypeVar("T")


def one_ahead(sheet: Sheet) -> Iterator[tuple[tuple[pl.DataFrame, float], bool]]:
    """Each block and whether it is the last."""
    blocks = sheet.blocks if sheet.is_quick else _fetched_by_thread(sheet.blocks)
    for current, following in itertools.pairwise(itertools.chain(blocks, [None])):
        assert current is not None
        yield current, following is None


def _fetched_by_thread(items: Iterator[T]) -> Iterator[T]:
    with ThreadPoolExecutor(1) as fetcher:
        coming = fetcher.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = fetcher.submit(next, items, None)
            yield item


class Track:
    def __init__(
        self, sheet: Sheet, fields: Sequence[Field], options: ReadOptions, log: ReadLog
    ) -> None:
        self._sheet, self._options, self._log = sheet, options, log
        columns = sheet.layout.columns
        self._clock = TimeReader(sheet, options, log)
        present = with_parts(fields, columns)
        self._worded = [f.name for f in present if f.quantity == "text"]
        self._same = same_columns({f.name: columns[f.name].index for f in present})
        self.readers = {
            f.name: NumberReader(sheet, f, options, log)
            for f in present
            if f.name not in {*self._worded, *self._same}
        }
        self._waiting: pl.DataFrame | None = None  # rows that only later ones can settle
        self._passed_over: list[int] = []
        self._devices: dict[str, tuple[int, int]] = {}
        self._is_empty = True

    def feed(self, frame: pl.DataFrame, is_last: bool) -> Block | None:
        frame = selected(frame, self._options)
        if self._waiting is not None:
            frame, self._waiting = _joined(self._waiting, frame), None
        if frame.is_empty():
            return None
        try:
            times = self._clock.parse(frame)
        except OpenDateOrderError:
            if is_last:
                raise
            self._waiting = frame
            return None
        frame, times = timed_rows(frame, times, self._sheet, is_last, self._passed_over)
        ready = len(frame) if is_last else self._clock.rows_before_repeated_hour(times)
        if ready < len(frame):
            frame, times, self._waiting = frame[:ready], times.take(slice(ready)), frame[ready:]
        if not ready:
            return None
        self._is_empty = False
        values = {name: reader.read(frame) for name, reader in self.readers.items()}
        values |= {key: values[name] for key, name in self._same.items()}
        instants = self._clock.instants(times, frame)
        if DEVICE in frame.columns:
            self._refuse_devices(trimmed(frame[DEVICE]), instants)
        texts = {name: trimmed(frame[name]) for name in self._worded}
        return Block(0, self._sheet.name, frame[ROW], instants, values, self._clock.dated, texts)

    def _refuse_devices(self, names: pl.Series, instants: Ints) -> None:
        """One device may take over from another, but several at once are several logs."""
        rows = pl.DataFrame({"name": names, "ms": instants}).drop_nulls()
        spans = rows.group_by("name", maintain_order=True).agg(a=pl.min("ms"), b=pl.max("ms"))
        for name, first, last in spans.rows():
            known = self._devices.get(name, (first, last))
            self._devices[name] = min(first, known[0]), max(last, known[1])
        ordered = sorted(self._devices.values())
        if all(one[1] < other[0] for one, other in itertools.pairwise(ordered)):
            return
        column = self._sheet.layout.columns[DEVICE]
        cause = say(
            "the log holds {count:,} devices at once, among them {names}. Choose one, as with "
            "{option}",
            count=len(self._devices),
            names=all_of(map(quoted, list(self._devices)[:3])),
            option=option("select", next(iter(self._devices)), key=column.heading.text),
        )
        raise InputError(cause, self._sheet.name, None, column.label)

    def finish(self) -> None:
        name, log = self._sheet.name, self._log
        if self._is_empty and self._options.select:
            raise nothing_selected(name, self._options)
        if self._is_empty:
            raise InputError(say("no row has a time that can be read"), name)
        if self._passed_over:
            note = say(
                "rows without a time were passed over: {count:,}, the first being row {row}.",
                count=len(self._passed_over),
                row=str(self._passed_over[0]),
            )
            log.note(name, note)
        for key, column in self._sheet.layout.columns.items():
            if key != DEVICE:
                log.use(name, key, column.heading.text or column.label)
        refuse_missing_units([reader.scaler for reader in self.readers.values()])
        for reader in self.readers.values():
            reader.finish()


def _joined(first: pl.DataFrame, second: pl.DataFrame) -> pl.DataFrame:
    """Blocks of one file may be decoded in different ways. As text, they all fit together."""
    if "date" in {*first.columns, *second.columns}:
        first, second = map(_with_date_apart, (first, second))
    unlike = [name for name, dtype in first.schema.items() if second.schema[name] != dtype]
    parts = (part.cast(dict.fromkeys(unlike, pl.String)) for part in (first, second))
    return pl.concat(parts, how="diagonal")


def _with_date_apart(frame: pl.DataFrame) -> pl.DataFrame:
    if "date" in frame.columns:
        return frame
    return frame.with_columns(date=pl.col("time").dt.date(), time=pl.col("time").dt.time())
