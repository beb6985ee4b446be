"""A log of any shape as a register with a row for each time."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import polars as pl

from regelwerk.tables.fields import Field, ReadLog, ReadOptions
from regelwerk.tables.series.block import Block
from regelwerk.tables.series.read import Data, read_blocks
from regelwerk.tables.sources.whole import Cells
from regelwerk.tables.values.typed import INSTANT


def reshaped(
    data: Data, fields: Sequence[Field], options: ReadOptions, log: ReadLog
) -> list[Cells]:
    """Through the reader of series, which knows tags, clocks of their own and values on change."""
    own, tables = ReadLog(), []
    signals = [wanted for wanted in fields if wanted.name != "time"]
    for _, group in groupby(read_blocks(data, signals, options, own), lambda block: block.table):
        blocks = list(group)
        frame = pl.concat(_frame(block, signals) for block in blocks)
        frame = frame.sort("time", maintain_order=True)
        table = frame.drop("row:").lazy()
        tables.append(Cells(blocks[0].name, "", table, True, rows=frame["row:"]))
    log.take(own)
    return tables


def _frame(block: Block, fields: Sequence[Field]) -> pl.DataFrame:
    amounts = {
        name: pl.Series(np.where(np.isfinite(values), values, np.nan)).fill_nan(None)
        for name, values in block.values.items()
    }
    flags = [f.name for f in fields if f.quantity == "flag" and f.name in amounts]
    times = pl.Series(block.time_ms).cast(INSTANT)
    frame = pl.DataFrame({"row:": block.rows, "time": times, **block.texts, **amounts})
    return frame.with_columns(pl.col(flags) != 0)
