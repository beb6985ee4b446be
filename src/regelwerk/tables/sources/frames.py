"""Tables whose columns have names and types: Parquet files, and polars or pandas frames."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.layout._header import Request, find_layout
from regelwerk.tables.layout.head import HEAD_ROWS
from regelwerk.tables.sources.files import Source
from regelwerk.tables.sources.sheet import ROW, Sheet, as_text, picked

BLOCK_ROWS = 1_000_000
FRAME_NAME = say("data frame")


@contextmanager
def decoding(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            say("the table is damaged or cut off: {cause}", cause=foreign(cause)), name
        ) from error


def open_parquet(source: Source, request: Request) -> Sheet:
    content = source.path or source.whole()
    with decoding(source.name):
        table = pl.scan_parquet(content, glob=False, hive_partitioning=False)
    return _sheet(source.name, table, request)


def open_frame(frame: Any, request: Request, name: str = FRAME_NAME) -> Sheet:
    table = frame if isinstance(frame, pl.DataFrame | pl.LazyFrame) else from_pandas(frame)
    return _sheet(name, table.lazy(), request)


def from_pandas(frame: Any) -> pl.DataFrame:
    """Through numpy, because polars' own conversion needs pyarrow."""
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
    named = list(frame.items())
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        name = index.name or ("time" if index.dtype.kind in "Mm" else None)
        if name is not None and name not in frame.columns:
            named.insert(level, (name, index))
    columns: dict[str, pl.Series] = {}
    for name, column in named:
        if getattr(column.dtype, "tz", None) is not None:
            values = pl.Series(column.to_numpy("datetime64[us]")).dt.replace_time_zone("UTC")
        elif column.dtype.kind in "Mm":
            values = pl.Series(column.to_numpy().astype(f"{column.dtype.kind}8[us]"))
        elif column.dtype.kind in "iuf":
            values = pl.Series(column.to_numpy("float64", na_value=float("nan")))
        else:
            values = pl.Series(
                [str(v) for v in column.to_numpy(object, na_value="")], dtype=pl.String
            )
        label = str(name)
        while label in columns:  # pandas allows a name twice
            label += " "
        columns[label] = values
    return pl.DataFrame(columns)


def _sheet(name: str, table: pl.LazyFrame, request: Request) -> Sheet:
    with decoding(name):
        count: int = table.select(pl.len()).collect().item()
        if count > limits.STEPS:
            raise InputError(
                say(
                    "there are {count:,} rows; the limit is {steps:,}",
                    count=count,
                    steps=limits.STEPS,
                ),
                name,
            )
        start = table.head(HEAD_ROWS).collect()
        rows = list(zip(*(as_text(c).to_list() for c in start.iter_columns()), strict=True))
    layout = find_layout(request.head(name, [start.columns, *rows]), request)

    def blocks() -> Iterator[tuple[pl.DataFrame, float]]:
        for first in range(0, count, BLOCK_ROWS):
            with decoding(name):
                frame = picked(table, layout).slice(first, BLOCK_ROWS).collect()
            yield frame.with_row_index(ROW, first + 1), (first + len(frame)) / count

    return Sheet(name, layout, blocks())
