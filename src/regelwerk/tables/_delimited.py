"""Text files: find the separator, then read block by block."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import polars as pl

from regelwerk.results import InputError
from regelwerk.tables._encoding import whole_lines
from regelwerk.tables._fields import Field, ReadOptions, quoted
from regelwerk.tables._layout import HEAD_ROWS, Head, Layout, find_layout
from regelwerk.tables._sheet import ROW, Sheet, picked
from regelwerk.tables._sources import Source

BLOCK_BYTES = 16_000_000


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


def open_text(source: Source, fields: Sequence[Field], options: ReadOptions) -> Sheet:
    blocks = whole_lines(source.blocks(BLOCK_BYTES), source.name)
    start = b""
    for block in blocks:
        start += block
        if len(start) > BLOCK_BYTES // 2 or start.count(b"\n") > HEAD_ROWS:
            break
    lines = [line + b"\n" for line in start[:2_000_000].split(b"\n", HEAD_ROWS)[:-1]]
    dialect, layout, lines_above = _sniff(source.name, lines, fields, options)
    body = chain([start[sum(map(len, lines[:lines_above])) :]], blocks)
    floats = [layout.columns[f.name].index for f in fields if f.quantity == "frequency"]
    frames = _frames(source, body, dialect, layout, floats, lines_above + 1)
    return Sheet(source.name, layout, frames, dialect.separator)


def _sniff(
    name: str, lines: list[bytes], fields: Sequence[Field], options: ReadOptions
) -> tuple[_Dialect, Layout, int]:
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
        tries.append(
            (Head(name, [row for row, _ in parsed]), dialect, [0, *(n for _, n in parsed)])
        )
    if not tries:
        raise InputError("no table was found: a time column and a value column are needed", name)
    # Blanks also stand inside time stamps, so they are the last resort.
    tries.sort(key=lambda t: (t[0].typed_columns < 2, t[1].blanks is not None, -t[0].typed_columns))
    errors = []
    for head, dialect, lines_before in tries:
        if errors and not (dialect.blanks and tries[0][1].blanks):
            break
        try:
            layout = find_layout(head, fields, options)
        except InputError as error:
            errors.append(error)
            continue
        if dialect.separator != ",":  # only a comma can be a stray part of a number
            layout = replace(layout, width=head.width)
        return dialect, layout, lines_before[layout.first_row]
    raise errors[0]


def _frames(
    source: Source,
    body: Iterator[bytes],
    dialect: _Dialect,
    layout: Layout,
    floats: list[int],
    row_number: int,
) -> Iterator[tuple[pl.DataFrame, float]]:
    done = 0
    for block in body:
        done += len(block)
        frame = _parse(dialect.prepare(block), dialect.separator, layout.width + 1, floats)
        surplus = frame.to_series(layout.width)
        if surplus.null_count() < len(surplus):
            _refuse_surplus(frame, source.name, row_number, layout)
        yield picked(frame, layout, row_number), min(1.0, done / max(1, source.size))
        row_number += len(frame)


def _parse(block: bytes, separator: str, width: int, floats: list[int]) -> pl.DataFrame:
    names = [str(i) for i in range(width)]
    text = separator.join(names).encode() + b"\n" + block
    if b' "' in block:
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
            frame = attempt(typed, '"')
        except pl.exceptions.PolarsError:
            continue
        if b'"' not in block or 2 * len(frame) > block.count(b"\n") or len(frame) < 3:
            return frame
    return attempt([], None)  # a lone quote, which would swallow the rows after it


def _refuse_surplus(frame: pl.DataFrame, name: str, row_number: int, layout: Layout) -> None:
    time = pl.col(str(layout.columns["time"].index))
    rows = frame.with_row_index(ROW, row_number).filter(
        pl.col(str(layout.width)).str.strip_chars() != "",
        time.str.contains(r"^\W?[0-9]"),  # a comment may hold any number of separators
    )
    if len(rows):
        raise InputError(
            f"the row has a cell too many, {quoted(rows[0, str(layout.width)])}. If a decimal "
            "comma split a number, save the file with semicolons between the cells",
            name,
            rows[0, ROW],
        )
