"""A table whose layout is known, whatever the file's format."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import polars as pl

from regelwerk.language import all_of, say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.layout._header import Layout
from regelwerk.timegrid import DAY_MS

ROW = "row"
_CALENDAR_DAYS = 700_000
Table = TypeVar("Table", pl.DataFrame, pl.LazyFrame)


@dataclass(frozen=True)
class Sheet:
    """`blocks` yields the wanted columns under their canonical names, with the row numbers in
    `ROW`, and the share of the file read so far. `separator` is None where cells have types.
    `title` is the name of a workbook's sheet that stands for one signal. The blocks of one that
    `is_quick` come faster without a thread to fetch them."""

    name: str
    layout: Layout
    blocks: Iterator[tuple[pl.DataFrame, float]]
    separator: str | None = None
    title: str = ""
    is_quick: bool = False


def is_plain(dtype: pl.DataType) -> bool:
    """Whether cells of this type can be written as text."""
    return not dtype.is_nested() and dtype not in (pl.Object, pl.Binary)


def within_calendar(column: pl.Series) -> pl.Series:
    """Dates or datetimes held to a range in which polars can write them without a panic."""
    per_day = {None: 1, "ms": DAY_MS, "us": 1000 * DAY_MS}.get(
        getattr(column.dtype, "time_unit", None)
    )
    if per_day is None:  # nanoseconds cannot reach that far
        return column
    limit = _CALENDAR_DAYS * per_day
    return column.to_physical().clip(-limit, limit).cast(column.dtype)


def as_text(column: pl.Series) -> pl.Series:
    """Any column as a text file would hold it, with empty text where there is no value."""
    if not is_plain(column.dtype):
        return pl.Series(column.name, [str(column.dtype)] * len(column), pl.String)
    if column.dtype == pl.Duration:
        column = column.dt.total_milliseconds()
    elif column.dtype == pl.Datetime:
        column = within_calendar(column).dt.strftime("%Y-%m-%d %H:%M:%S")
    elif column.dtype == pl.Date:
        column = within_calendar(column)
    return column.cast(pl.String).fill_null("")


def trimmed(column: pl.Series) -> pl.Series:
    """Names without the blanks around them; null where there is none."""
    text = as_text(column).str.strip_chars()
    if column.dtype.is_float():  # pandas holds whole numbers this way
        text = text.str.strip_suffix(".0")
    return text.set(text == "", None)


def picked(frame: Table, layout: Layout) -> Table:
    columns = (pl.nth(column.index).alias(name) for name, column in layout.columns.items())
    return frame.select(columns)


def selected(frame: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    """The rows that the option `select` keeps."""
    for heading, value in options.select.items():
        cells = trimmed(frame[f"select:{heading}"]).str.to_lowercase()
        frame = frame.filter(cells == value.strip().lower())
    return frame


def nothing_selected(name: str, options: ReadOptions) -> InputError:
    asked = all_of(option("select", value, key=key) for key, value in options.select.items())
    return InputError(say("no row fits {option}", option=asked), name)
