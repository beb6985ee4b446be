"""The schedule: changes to the table of units, each from its time."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from regelwerk.gateway._values import limits
from regelwerk.gateway.setup._table import flag_unusable, numbered, read_table
from regelwerk.gateway.setup.pool import Pool
from regelwerk.language import say
from regelwerk.signals.log.columns import TIME
from regelwerk.tables.fields import Field, ReadLog
from regelwerk.tables.registers.register import Register
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import QUARTER_MS

_POINT = "operating_point_mw"


def read_schedule(path: Path, fields: list[Field], units: pl.Series, log: ReadLog) -> Register:
    """In the order of time, with each unit's place for its name."""
    changing = [f for f in fields if f.quantity != "text" or f.name == "unit"]
    table = read_table(path, [replace(TIME, required=True), *changing], log)
    table.frame = table.frame.select(ROW, *table.present).with_columns(
        pl.col("time").dt.epoch("ms")
    )
    table.require("time")
    is_twice = ~pl.struct("time", "unit").is_first_distinct()
    table.flag(is_twice, "time", say("the unit has an earlier row for this time"))
    for flag in (name for name in table.present if name.endswith("_active")):
        is_between = pl.col(flag).is_not_null() & (pl.col("time") % QUARTER_MS != 0)
        table.flag(is_between, flag, say("a unit joins or leaves a pool on a quarter-hour"))
    flag_unusable(table)
    table.frame = numbered(table, units).sort("time")
    return table


def refuse_beyond_limits(table: Register, pool: Pool) -> None:
    """Each row is held against the limits of its own time. Standstill is within any."""
    rows, units = table.frame, table.frame["unit"].to_numpy()
    values = {"actual_mw": np.zeros(len(rows))}
    for name in (name for name in pool.given if name.endswith(("min_mw", "max_mw"))):
        stated = pl.Series(pool.given[name][units], nan_to_null=True)
        if name in rows:
            stated = rows.select(pl.col(name).forward_fill().over("unit"))[name].fill_null(stated)
        values[name] = np.where(pool.is_read(name)[units], np.nan, stated.to_numpy())
    low, high = limits(values)
    for name in sorted({"min_mw", "max_mw"} & table.present):
        is_crossed = pl.lit(pl.Series(low > high)) & pl.col(name).is_not_null()
        table.flag(is_crossed, name, say("it puts the unit's min_mw above its max_mw"))
    if _POINT in rows:
        point = rows[_POINT].to_numpy()
        is_beyond = pl.Series(((point < low) | (point > high)) & (point != 0))
        table.flag(pl.lit(is_beyond), _POINT, say("it lies beyond the unit's limits at that time"))
    table.refuse_faults()
