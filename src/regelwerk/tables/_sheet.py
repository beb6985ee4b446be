"""A table whose layout is known, whatever the file's format."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from regelwerk.tables._layout import Layout

ROW = "row"


@dataclass(frozen=True)
class Sheet:
    """`blocks` yields the wanted columns under their canonical names, with the row numbers in
    `ROW`, and the share of the file read so far. `separator` is None where cells have types."""

    name: str
    layout: Layout
    blocks: Iterator[tuple[pl.DataFrame, float]]
    separator: str | None = None


def picked(frame: pl.DataFrame, layout: Layout, first_row_number: int) -> pl.DataFrame:
    columns = (pl.nth(column.index).alias(name) for name, column in layout.columns.items())
    return frame.select(columns).with_row_index(ROW, first_row_number)
