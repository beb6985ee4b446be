"""Read any number of tables, of any shape, into blocks of instants and values."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from regelwerk.language import say
from regelwerk.results import Input, InputError
from regelwerk.tables.fields import (
    Field,
    FilePath,
    Progress,
    ReadLog,
    ReadOptions,
    checked_options,
    mistyped_names,
    no_progress,
)
from regelwerk.tables.layout._header import UNDEFINED
from regelwerk.tables.layout._header import Request as Request
from regelwerk.tables.layout.matching import UnclearColumnError, with_parts
from regelwerk.tables.series._choice import chosen_samples, fields_served
from regelwerk.tables.series._join import Samples, joined_blocks
from regelwerk.tables.series._signals import Signal, SignalReader, check_rows
from regelwerk.tables.series._track import Track, one_ahead
from regelwerk.tables.series.block import Block as Block
from regelwerk.tables.series.block import combined
from regelwerk.tables.sources._delimited import open_text
from regelwerk.tables.sources.files import Source, fingerprint, list_files, unpack, with_partners
from regelwerk.tables.sources.frames import FRAME_NAME, open_frame, open_parquet
from regelwerk.tables.sources.loggers import logger_frame
from regelwerk.tables.sources.sheet import Sheet


class PandasFrame(Protocol):
    def reset_index(self) -> Any: ...


Data = FilePath | Iterable[FilePath] | pl.DataFrame | pl.LazyFrame | PandasFrame


@dataclass(frozen=True)
class Table:
    """A table that is yet to be opened, which may happen more than once."""

    name: str
    size: int
    open: Callable[[Request, ReadLog], Sheet]
    source: Source | None = None

    def by_signal(self, fields: Sequence[Field], options: ReadOptions) -> list["Table"]:
        """The sheets of a workbook that has one for each signal. Any other table has none."""
        if self.source is None or self.source.kind != "workbook":
            return []
        from regelwerk.tables.sources._workbook import laid_out, sheet_name, sheets_of_signals

        found = sheets_of_signals(self.source, Request(fields, options.for_file(self.name), True))
        names = {title: sheet_name(self.source, title) for title in found if len(found) > 1}

        def opened(title: str, request: Request, _: ReadLog) -> Sheet:
            return replace(laid_out(names[title], found[title], request), title=title)

        return [Table(names[t], self.size // len(names), partial(opened, t)) for t in names]


def is_frame(data: Data) -> bool:
    return isinstance(data, pl.DataFrame | pl.LazyFrame) or hasattr(data, "reset_index")


def paths_of(data: Any) -> list[Path]:
    paths = list(data) if isinstance(data, Iterable) and not isinstance(data, str) else [data]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            kind = type(path).__name__
            raise InputError(say("paths or one data frame are expected, not {type}", type=kind))
    return [Path(path) for path in paths]


@contextmanager
def tables_in(data: Data, log: ReadLog) -> Iterator[list[Table]]:
    """The files are hashed meanwhile, and stand in `log` afterwards."""
    if is_frame(data):
        log.add_inputs([Input(FRAME_NAME, None)])
        yield [Table(FRAME_NAME, 1, lambda request, _: open_frame(data, request))]
        return
    files = with_partners(list_files(paths_of(data), log))
    with ExitStack() as held:
        sources = unpack(files, log, held)
        hasher = ThreadPoolExecutor(1)
        held.callback(hasher.shutdown, cancel_futures=True)
        fingerprints = hasher.map(fingerprint, files)
        yield [Table(own.name, own.size, partial(open_sheet, own), own) for own in sources]
        log.add_inputs(fingerprints)


def open_sheet(source: Source, request: Request, log: ReadLog) -> Sheet:
    if source.kind == "workbook":
        from regelwerk.tables.sources._workbook import open_workbook

        return open_workbook(source, request)
    if source.kind == "parquet":
        return open_parquet(source, request)
    if source.kind != "text":
        return open_frame(logger_frame(source, log), request, source.name)
    return open_text(source, request, log)


def read_blocks(
    data: Data,
    fields: Sequence[Field],
    options: ReadOptions,
    log: ReadLog,
    progress: Progress = no_progress,
) -> Iterator[Block]:
    """The time column and `fields` of every table in `data`. `log` is complete at the end."""
    checked_options(fields, options)
    with tables_in(data, log) as tables:
        yield from _Run(tables, fields, options, progress).blocks(log)


def _without_undefined(sheet: Sheet) -> Sheet:
    if not sheet.layout.is_interleaved:
        return sheet
    blanked = pl.col(pl.String).replace(UNDEFINED, None)
    return replace(
        sheet, blocks=((own.with_columns(blanked), share) for own, share in sheet.blocks)
    )


class _Run:
    def __init__(
        self, tables: list[Table], fields: Sequence[Field], options: ReadOptions, progress: Progress
    ) -> None:
        self._tables, self._fields, self._options = tables, fields, options
        self._texts = [f for f in fields if f.quantity == "text"]
        self._progress, self._total = progress, max(1, sum(table.size for table in tables))
        self._done = 0

    def blocks(self, log: ReadLog) -> Iterator[Block]:
        """Each table stands alone, unless one lacks a signal that another may hold."""
        signals = len(self._fields) - len(self._texts) + len(self._options.subtract)
        is_workbook = any(t.source and t.source.kind == "workbook" for t in self._tables)
        if (len(self._tables) == 1 and not is_workbook) or signals == 1:
            tried = 0
        else:
            tried = len(self._tables) if len(self._tables) <= signals else 1
        try:
            trial = ReadLog()
            first = [block for n in range(tried) for block in self._alone(n, trial)]
        except UnclearColumnError as error:
            yield from self._together(error, log)
            return
        log.take(trial)
        yield from first
        for number in range(tried, len(self._tables)):
            yield from self._alone(number, log)

    def _opened(self, table: Table, log: ReadLog, loose: bool = False) -> tuple[Sheet, ReadOptions]:
        options = checked_options(self._fields, self._options.for_file(table.name))
        sheet = table.open(Request(self._fields, options, loose), log)
        log.apply(sheet.name, options)
        for note in (*mistyped_names(self._fields, self._options), *sheet.layout.notes):
            log.note(sheet.name, note)
        return sheet, options

    def _report(self, table: Table, share: float) -> None:
        self._progress(say("Reading"), min(1, (self._done + share * table.size) / self._total))

    def _alone(self, number: int, log: ReadLog) -> Iterator[Block]:
        table = self._tables[number]
        sheet, options = self._opened(table, log)
        if sheet.layout.signals:
            samples = chosen_samples(
                self._signals(table, sheet, options), self._fields, options, log
            )
            blocks = joined_blocks(samples, options.on_change, log)
        elif options.on_change or sheet.layout.is_interleaved:
            rows = self._rows(table, _without_undefined(sheet), options, log)
            blocks = joined_blocks(self._sparse(rows), options.on_change, log)
        else:
            blocks = self._rows(table, sheet, options, log)
        for block in blocks:
            yield self._finished(block, number, options)
        self._done += table.size

    def _finished(self, block: Block, number: int, options: ReadOptions) -> Block:
        values = combined(block.values, len(block.time_ms), self._fields, options)
        return replace(block, table=number, values=values)

    def _rows(
        self, table: Table, sheet: Sheet, options: ReadOptions, log: ReadLog
    ) -> Iterator[Block]:
        track = Track(sheet, self._fields, options, log)
        for (frame, share), is_last in one_ahead(sheet):
            if block := track.feed(frame, is_last):
                self._report(table, share)
                yield block
        track.finish()

    def _sparse(self, blocks: Iterator[Block]) -> list[Samples]:
        """Each column with the times of its own filled cells."""
        held, rows = [], 0
        for block in blocks:
            held.append(block)
            check_rows(rows := rows + len(block.time_ms), block.name)
        if not held[0].values:
            raise InputError(say("every column is given as a constant, so nothing is read"))
        return [Samples.of(f, f.name, held) for f in with_parts(self._fields, held[0].values)]

    def _signals(self, table: Table, sheet: Sheet, options: ReadOptions) -> list[Signal]:
        def serves(signal: Signal) -> list[Field]:
            return fields_served(signal, self._fields, options, is_first=not reader.signals)

        reader: SignalReader = SignalReader(
            sheet, self._texts, options, serves, by_file=len(self._tables) > 1
        )
        for share in reader.read():
            self._report(table, share)
        if not reader.signals:
            raise InputError(say("no rows of data were found"), sheet.name)
        return reader.signals

    def _together(self, error: InputError, log: ReadLog) -> Iterator[Block]:
        """One file or sheet for each signal. If they are not such, `error` stands."""
        if len(self._tables) == 1:
            self._tables = self._tables[0].by_signal(self._fields, self._options)
        if not self._tables:
            raise error
        signals: list[Signal] = []
        contents: set[frozenset[str]] = set()
        served: set[frozenset[str]] = set()
        options, self._done = self._options, 0
        for table in self._tables:
            sheet, own = self._opened(table, log, loose=True)
            signals += (found := self._signals(table, sheet, own))
            contents.add(frozenset(signal.heading.name for signal in found))
            served.add(frozenset(signal.heading.name for signal in found if signal.readings))
            options = replace(options, on_change=options.on_change or own.on_change)
            self._done += table.size
        if len(contents) == 1 or any(one & other for one, other in combinations(served, 2)):
            raise error
        samples = chosen_samples(signals, self._fields, options, log)
        log.note(samples[0].file, say("the files hold different signals, and were joined by time."))
        for block in joined_blocks(samples, options.on_change, log):
            yield self._finished(block, 0, options)
