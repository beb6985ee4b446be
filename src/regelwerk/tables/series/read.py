"""Read any number of tables into blocks of instants and values."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

import polars as pl

from regelwerk.results import Input, InputError
from regelwerk.tables.fields import (
    Field,
    FilePath,
    Progress,
    ReadLog,
    ReadOptions,
    no_progress,
    quoted,
)
from regelwerk.tables.series._untimed import timed_rows
from regelwerk.tables.sources._delimited import open_text
from regelwerk.tables.sources.files import Source, fingerprint, list_files, unpack
from regelwerk.tables.sources.frames import FRAME_NAME, open_frame, open_parquet
from regelwerk.tables.sources.sheet import ROW, Sheet, trimmed
from regelwerk.tables.values._times import OpenDateOrderError, TimeReader
from regelwerk.tables.values.numbers import Floats, NumberReader
from regelwerk.tables.values.stamps import Ints

T = TypeVar("T")


class PandasFrame(Protocol):
    def reset_index(self) -> Any: ...


Data = FilePath | Iterable[FilePath] | pl.DataFrame | pl.LazyFrame | PandasFrame


@dataclass(frozen=True)
class Block:
    """Rows of one table, in the file's order. Undated times count from 1970-01-01 00:00 UTC."""

    table: int
    name: str
    rows: pl.Series
    time_ms: Ints
    values: dict[str, Floats]
    dated: bool
    texts: dict[str, pl.Series]


def read_blocks(
    data: Data,
    fields: Sequence[Field],
    options: ReadOptions,
    log: ReadLog,
    progress: Progress = no_progress,
) -> Iterator[Block]:
    """The time column and `fields` of every table in `data`. `log` is complete at the end."""
    _check_names(fields, options)
    if isinstance(data, pl.DataFrame | pl.LazyFrame) or hasattr(data, "reset_index"):
        log.inputs.append(Input(FRAME_NAME, None))
        for block, _ in _convert(0, open_frame(data, fields, options), fields, options, log):
            yield block
        return
    paths = list(data) if isinstance(data, Iterable) and not isinstance(data, str) else [data]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"paths or one data frame are expected, not {type(path).__name__}")
    files = list_files([Path(path) for path in paths], log)
    with ExitStack() as held:
        sources = unpack(files, log, held)
        hasher = ThreadPoolExecutor(1)
        held.callback(hasher.shutdown, cancel_futures=True)
        fingerprints = hasher.map(fingerprint, files)
        done, total = 0, max(1, sum(source.size for source in sources))
        for number, source in enumerate(sources):
            sheet = _open(source, fields, options, log)
            for block, share in _convert(number, sheet, fields, options, log):
                progress("Reading", (done + share * source.size) / total)
                yield block
            done += source.size
        log.inputs.extend(fingerprints)


def _check_names(fields: Sequence[Field], options: ReadOptions) -> None:
    known = ["time", "date", *(field.name for field in fields)]
    for option, names in (("--column", options.columns), ("--unit", options.units)):
        for name in names:
            if name not in known:
                raise InputError(f"{option} knows {', '.join(known)}, not {quoted(name)}")


def _open(source: Source, fields: Sequence[Field], options: ReadOptions, log: ReadLog) -> Sheet:
    if source.kind == "workbook":
        from regelwerk.tables.sources._workbook import open_workbook

        return open_workbook(source, fields, options)
    if source.kind == "parquet":
        return open_parquet(source, fields, options)
    return open_text(source, fields, options, log)


def _one_ahead(items: Iterator[T]) -> Iterator[tuple[T, bool]]:
    """Each item and whether it is the last, while a thread fetches the next ones."""
    with ThreadPoolExecutor(1) as fetcher:
        current, coming = next(items, None), fetcher.submit(next, items, None)
        while current is not None:
            following = coming.result()
            coming = fetcher.submit(next, items, None)
            yield current, following is None
            current = following


def _convert(
    number: int, sheet: Sheet, fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> Iterator[tuple[Block, float]]:
    for note in sheet.layout.notes:
        log.note(sheet.name, note)
    clock = TimeReader(sheet, options, log)
    present = [field for field in fields if field.name in sheet.layout.columns]
    worded = [field.name for field in present if field.quantity == "text"]
    readers = {
        f.name: NumberReader(sheet, f, options, log) for f in present if f.name not in worded
    }
    waiting: pl.DataFrame | None = None  # rows that only later ones can settle
    passed_over: list[int] = []
    is_empty = True
    for (frame, share), is_last in _one_ahead(sheet.blocks):
        if waiting is not None:
            frame, waiting = _joined(waiting, frame), None
        if frame.is_empty():
            continue
        try:
            times = clock.parse(frame)
        except OpenDateOrderError:
            if is_last:
                raise
            waiting = frame
            continue
        frame, times = timed_rows(frame, times, sheet, is_last, passed_over)
        ready = len(frame) if is_last else clock.rows_before_repeated_hour(times)
        if ready < len(frame):
            frame, times, waiting = frame[:ready], times.take(slice(ready)), frame[ready:]
        if ready:
            is_empty = False
            values = {name: reader.read(frame) for name, reader in readers.items()}
            instants = clock.instants(times, frame)
            texts = {name: trimmed(frame[name]) for name in worded}
            yield Block(number, sheet.name, frame[ROW], instants, values, clock.dated, texts), share
    if is_empty:
        raise InputError("no row has a time that can be read", sheet.name)
    if passed_over:
        log.note(
            sheet.name,
            f"rows without a time were passed over: {len(passed_over):,}, the first being row "
            f"{passed_over[0]}.",
        )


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
