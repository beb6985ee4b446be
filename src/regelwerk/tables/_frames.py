"""Tables whose columns have names and types: Parquet files, and polars or pandas frames."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from regelwerk.results import InputError
from regelwerk.tables import _limits as limits
from regelwerk.tables._fields import Field, ReadOptions
from regelwerk.tables._layout import HEAD_ROWS, Head, find_layout
from regelwerk.tables._sheet import Sheet, picked
from regelwerk.tables._sources import Source

BLOCK_ROWS = 2_000_000
FRAME_NAME = "data frame"


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the table is damaged or cut off: {cause}", name) from error


def open_parquet(source: Source, fields: Sequence[Field], options: ReadOptions) -> Sheet:
    table = pl.scan_parquet(source.path or source.whole(), glob=False, hive_partitioning=False)
    return _sheet(source.name, table, fields, options)


def open_frame(frame: Any, fields: Sequence[Field], options: ReadOptions) -> Sheet:
    table = frame if isinstance(frame, pl.DataFrame | pl.LazyFrame) else _from_pandas(frame)
    return _sheet(FRAME_NAME, table.lazy(), fields, options)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Through numpy, because polars' own conversion needs pyarrow."""
    if type(frame.index).__name__ == "DatetimeIndex" or frame.index.name is not None:
        frame = frame.reset_index(drop=frame.index.name in getattr(frame, "columns", ()))
    columns = []
    for name, column in frame.items():
        if getattr(column.dtype, "tz", None) is not None:
            values = pl.Series(column.to_numpy("datetime64[us]")).dt.replace_time_zone("UTC")
        elif column.dtype.kind in "Mm":
            values = pl.Series(column.to_numpy().astype(f"{column.dtype.kind}8[us]"))
        elif column.dtype.kind in "iuf":
            values = pl.Series(column.to_numpy("float64", na_value=float("nan")))
        else:
            values = pl.Series([str(v) for v in column.to_numpy(object, na_value="")])
        columns.append(values.alias(str(name)))
    return pl.DataFrame(columns)


def _sheet(name: str, table: pl.LazyFrame, fields: Sequence[Field], options: ReadOptions) -> Sheet:
    with _decoding(name):
        count: int = table.select(pl.len()).collect().item()
        if count > limits.STEPS:
            raise InputError(f"there are {count:,} rows; the limit is {limits.STEPS:,}", name)
        start = table.head(HEAD_ROWS).collect()
    start = start.with_columns(pl.col(pl.Duration).dt.total_milliseconds())
    rows = [["" if cell is None else str(cell) for cell in row] for row in start.rows()]
    layout = find_layout(Head(name, [start.columns, *rows]), fields, options)

    def blocks() -> Iterator[tuple[pl.DataFrame, float]]:
        for first in range(0, count, BLOCK_ROWS):
            with _decoding(name):
                frame = table.slice(first, BLOCK_ROWS).collect()
            yield picked(frame, layout, first + 1), (first + len(frame)) / count

    return Sheet(name, layout, blocks())
