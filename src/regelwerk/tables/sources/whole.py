"""Whole tables as they stand, before any heading is looked for."""

import csv
import io
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePath
from typing import Any

import polars as pl

from regelwerk.language import say
from regelwerk.results import Input, InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.toml import read_toml
from regelwerk.tables.series.read import Data, is_frame, paths_of
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.tables.sources.files import (
    Source,
    fingerprint,
    list_files,
    shown,
    unpack,
    with_partners,
)
from regelwerk.tables.sources.frames import FRAME_NAME, decoding, from_pandas
from regelwerk.tables.sources.loggers import logger_frame

_SNIFFED_LINES = 60


@dataclass(frozen=True)
class Cells:
    """`title` is the sheet's, file's or TOML array's own name. With `is_headed` the columns bear
    their headings already; else the headings stand in some row. `separator` is a text file's.
    A log that was brought into this shape has `rows`, the numbers of its rows in the file."""

    name: str
    title: str
    table: pl.LazyFrame
    is_headed: bool
    separator: str | None = None
    rows: pl.Series | None = None


def open_cells(data: Data, options: ReadOptions, log: ReadLog) -> list[Cells]:
    if is_frame(data):
        log.add_inputs([Input(FRAME_NAME, None)])
        frame = data if isinstance(data, pl.DataFrame | pl.LazyFrame) else from_pandas(data)
        return [Cells(FRAME_NAME, "", frame.lazy(), True)]
    paths = paths_of(data)
    if len(paths) == 1 and paths[0].suffix.lower() == ".toml":
        return _toml_arrays(paths[0], log)
    files = with_partners(list_files(paths, log))
    with ExitStack() as held, ThreadPoolExecutor(1) as beside:
        digests = beside.map(fingerprint, files)
        tables = [
            cells
            for source in unpack(files, log, held)
            for cells in _open(source, options.for_file(source.name), log)
        ]
        log.inputs.extend(digests)
    return tables


def _open(source: Source, options: ReadOptions, log: ReadLog) -> Iterator[Cells]:
    title = PurePath(source.name).name.partition(".")[0]
    if source.kind == "workbook":
        from regelwerk.tables.sources._workbook import sheet_cells, sheet_name

        for sheet, frame in sheet_cells(source, options):
            yield Cells(sheet_name(source, sheet), sheet, frame.lazy(), False)
    elif source.kind in ("comtrade", "tdms"):
        yield Cells(source.name, title, logger_frame(source, log).lazy(), True)
    elif source.kind == "parquet":
        content = source.path or source.whole()
        with decoding(source.name):
            table = pl.scan_parquet(content, glob=False, hive_partitioning=False)
        yield Cells(source.name, title, table, True)
    else:
        limits.check_size(source.name, source.size, limits.IN_MEMORY_BYTES)
        # A plain file comes as one block, which spares copying it.
        size = source.size + 1 if source.packed is None else 16 * limits.MB
        text = b"".join(whole_lines(source.blocks(size), source.name))
        frame, separator = _delimited(text, source.name)
        yield Cells(source.name, title, frame.lazy(), False, separator)


def _delimited(text: bytes, name: str) -> tuple[pl.DataFrame, str]:
    """The separator is the one that parts the headings, the line with the most words."""
    head = b"".join(islice(io.BytesIO(text), _SNIFFED_LINES))[: 4 * limits.MB]
    lines = head.decode(errors="ignore").split("\n")

    def rows(separator: str) -> list[list[str]]:
        try:
            return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return []

    def words(separator: str) -> tuple[int, int]:
        parsed = rows(separator)
        counts = (sum(cell.strip()[:1].isalpha() for cell in row) for row in parsed)
        return max(counts, default=0), sum(len(row) > 1 for row in parsed)

    separator = max(";\t,|", key=words)
    width = max(map(len, rows(separator)), default=0) + 1  # one more, to see a cell too many
    limits.check_columns(name, width)
    names = [str(i) for i in range(width)]
    if b'"' in text:
        text = text.replace(separator.encode() + b' "', separator.encode() + b'"')
    try:
        frame = pl.read_csv(
            text,
            has_header=False,
            missing_columns="insert",
            raise_if_empty=False,
            separator=separator,
            schema=dict.fromkeys(names, pl.String),
            truncate_ragged_lines=True,
        )
    except pl.exceptions.PolarsError:
        odd = next((n for n, line in enumerate(text.split(b"\n"), 1) if line.count(b'"') % 2), None)
        raise InputError(
            say("a quotation mark is not closed, or stands inside a cell"), name, odd
        ) from None
    return frame, separator


def _toml_arrays(path: Path, log: ReadLog) -> list[Cells]:
    values, _, source = read_toml(path, limits.REGISTER_TOML_BYTES)
    log.inputs.append(source)

    def text(value: Any) -> str | None:
        if isinstance(value, list):
            return "; ".join(map(str, value))
        return None if value is None else str(value)

    tables = []
    for title, entries in values.items():
        if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
            raise InputError(
                say(
                    "{title} must be a list of tables, as in [[{key:.40}]]",
                    title=quoted(title),
                    key=title,
                ),
                shown(path),
            )
        keys = dict.fromkeys(key for entry in entries for key in entry)
        columns = {key: [text(entry.get(key)) for entry in entries] for key in keys}
        frame = pl.DataFrame(columns, schema=dict.fromkeys(keys, pl.String))
        tables.append(Cells(f"{shown(path)}, [[{title}]]", title, frame.lazy(), True))
    return tables
