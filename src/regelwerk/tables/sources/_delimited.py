"""Text files: find the separator, then read block by block."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, quoted
from regelwerk.tables.layout._header import Layout, Request, find_layout
from regelwerk.tables.layout.head import HEAD_ROWS
from regelwerk.tables.series._aligned import decode_aligned, decode_stamps
from regelwerk.tables.sources._cut_off import without_cut_row
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.tables.sources.files import Source
from regelwerk.tables.sources.sheet import ROW, Sheet, picked

BLOCK_BYTES = 4_000_000
_BLOCKS_OF_SIGNALS = 4
_HEAD_BYTES = 2_000_000
_LARGE_PIECE_BYTES = 30_000_000


@dataclass(frozen=True)
class _Dialect:
    separator: str
    blanks: bytes | None = None  # the runs of blanks that stand for a separator

    def prepare(self, text: bytes) -> bytes:
        if self.blanks is None:
            return text
        return re.sub(self.blanks, b"\t", re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", text))


_DIALECTS = (
    *map(_Dialect, "\t;|,"),
    _Dialect("\t", rb"[ \t]+"),
    _Dialect("\t", rb"[ \t]++(?!\d\d?:\d\d)"),
)


@cache
def _keep_freed_memory() -> None:
    """glibc returns free memory to the system beyond twice the largest piece that was freed so far.
    After one large piece, which is never touched, each block reuses the pages of the one before."""
    np.empty(_LARGE_PIECE_BYTES, np.uint8)


def open_text(source: Source, request: Request, log: ReadLog) -> Sheet:
    _keep_freed_memory()
    blocks = without_cut_row(whole_lines(source.blocks(BLOCK_BYTES), source.name), source.name, log)
    start = b""
    for block in blocks:
        start += block
        if len(start) > _HEAD_BYTES or start.count(b"\n") > HEAD_ROWS:
            break
    lines = [line + b"\n" for line in start[:_HEAD_BYTES].split(b"\n", HEAD_ROWS)[:-1]]
    dialect, layout, lines_above = _sniff(source.name, lines, request)
    body = chain([start[sum(map(len, lines[:lines_above])) :]], blocks)
    options, columns = request.options, layout.columns
    floats = [
        columns[f.name].index
        for f in request.fields
        if f.quantity == "frequency" and f.name in columns
    ]
    is_plain = len(floats) == len(columns.keys() - {"time", "date"}) and not options.time_format

    clocks = [] if options.time_format else layout.signals or [columns]
    stamped = {clock["time"].index for clock in clocks if "date" not in clock}

    def frames() -> Iterator[tuple[pl.DataFrame, float]]:
        done, row_number = 0, lines_above + 1
        for block in _larger(body) if layout.signals else filter(None, body):
            done += len(block)
            text, frame = dialect.prepare(block), None
            if is_plain:
                frame = decode_aligned(text, dialect.separator, layout, options.date_order)
            if frame is None:
                cells = _parse(text, dialect.separator, layout.width + 1, floats)
                _refuse_surplus(cells, source.name, row_number, layout, dialect.separator)
                decoded = (decode_stamps(cells.to_series(i), options.date_order) for i in stamped)
                frame = picked(cells.with_columns(decoded), layout)
            yield frame.with_row_index(ROW, row_number), min(1.0, done / max(1, source.size))
            row_number += len(frame)

    return Sheet(
        source.name, layout, frames(), dialect.separator, is_quick=is_plain and not layout.signals
    )


def _larger(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A block is parted among its signals, and each part has a fixed cost."""
    while batch := list(islice(blocks, _BLOCKS_OF_SIGNALS)):
        yield from filter(None, [b"".join(batch)])


def _sniff(name: str, lines: list[bytes], request: Request) -> tuple[_Dialect, Layout, int]:
    """Take the separator that parts the rows into the most numbers and times."""
    tries = []
    for dialect in _DIALECTS:
        text = dialect.prepare(b"".join(lines)).decode()
        if dialect.separator not in text:
            continue
        reader = csv.reader(
            text.split("\n")[:-1], delimiter=dialect.separator, skipinitialspace=True
        )
        try:
            parsed = [(row, reader.line_num) for row in reader]
        except csv.Error:
            continue
        head = request.head(name, [row for row, _ in parsed])
        tries.append((head, dialect, [0, *(n for _, n in parsed)]))
        if head.typed_columns == head.width > 1 and not dialect.blanks:
            break  # every cell is a number or a time, so no other separator can do better
    if not tries:
        raise InputError(
            say("no table was found: a time column and a value column are needed"), name
        )
    # Blanks also stand inside time stamps, so they are the last resort.
    tries.sort(key=lambda t: (t[0].typed_columns < 2, t[1].blanks is not None, -t[0].typed_columns))
    errors: list[InputError] = []
    for head, dialect, lines_before in tries:
        if errors and not (dialect.blanks and tries[0][1].blanks):
            break
        try:
            layout = find_layout(head, request)
        except InputError as error:
            errors.append(error)
            continue
        if dialect.separator != ",":  # only a comma can be a stray part of a number
            layout = replace(layout, width=max(layout.width, head.usual_width))
        return dialect, layout, lines_before[layout.first_row]
    raise errors[0]


def _parse(block: bytes, separator: str, width: int, floats: list[int]) -> pl.DataFrame:
    names = [str(i) for i in range(width)]
    text = separator.join(names).encode() + b"\n" + block
    has_quotes = b'"' in block
    if has_quotes and b' "' in block:
        text = re.sub(rb"(?<=%b) +(?=\")" % re.escape(separator.encode()), b"", text)

    def attempt(typed: list[int], quote: str | None) -> pl.DataFrame:
        return pl.read_csv(
            text,
            separator=separator,
            quote_char=quote,
            schema={n: pl.Float64 if i in typed else pl.String for i, n in enumerate(names)},
            decimal_comma=separator != ",",
            truncate_ragged_lines=True,
        )

    # Clean numbers are parsed at once. Anything else is read as text and looked at closely.
    for typed in ([floats] if floats else []) + [[]]:
        try:
            frame = attempt(typed, '"' if has_quotes else None)
        except pl.exceptions.PolarsError:
            continue
        if not has_quotes or len(frame) == block.count(b"\n") or not _swallows(frame, separator):
            return frame
    return attempt([], None)


def _swallows(frame: pl.DataFrame, separator: str) -> bool:
    """Whether a stray quote made one cell of the rows after it."""
    row_inside = rf"\n[^\n]*[0-9]{re.escape(separator)}"
    return bool(
        frame.select(pl.any_horizontal(pl.col(pl.String).str.contains(row_inside)).any())[0, 0]
    )


def _refuse_surplus(
    frame: pl.DataFrame, name: str, row_number: int, layout: Layout, separator: str
) -> None:
    if frame.to_series(layout.width).null_count() == len(frame):
        return
    time = pl.col(str(layout.columns["time"].index))
    # A remark at the end of a row is harmless. A number there may have been pushed out of place.
    rows = frame.with_row_index(ROW, row_number).filter(
        pl.col(str(layout.width)).str.contains(r'[^\s"]' if separator == "," else r"^\W*[0-9]"),
        time.str.contains(r"^\W?[0-9]"),  # a comment may hold any number of separators
        ~pl.col("0").cast(pl.String).fill_null("").str.starts_with("#"),
    )
    if len(rows):
        cell = quoted(rows[0, str(layout.width)])
        cause = say("the row has a cell too many, {cell}", cell=cell)
        if separator == ",":
            cause = say(
                "the row has a cell too many, {cell}. If a decimal comma split a number, save the "
                "file with semicolons between the cells",
                cell=cell,
            )
        raise InputError(cause, name, rows[0, ROW])
