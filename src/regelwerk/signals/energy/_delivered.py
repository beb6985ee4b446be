"""The energy that each unit delivered, by quarter-hour and direction."""

from dataclasses import dataclass

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register.misspelt import misspelt_headings
from regelwerk.results import InputError
from regelwerk.signals.log._coverage import GAP
from regelwerk.signals.log.columns import (
    DELIVERED,
    FIRST_DATED_MS,
    UNDATED,
)
from regelwerk.tables import limits
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import Register, find_tables
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import HOUR_MS, QUARTER_MS

_SERIES = ("unit", "product")


@dataclass(frozen=True)
class Delivered:
    """`quarters` has `start`, `unit`, `product`, `pos_mwh` and `neg_mwh`. `gaps` has the `unit`
    and `time` of each activation after which a sample is missing."""

    quarters: pl.DataFrame
    gaps: pl.DataFrame
    doubts: list[str]


def read_delivered(
    data: Data, known_units: pl.Series, options: ReadOptions | None, log: ReadLog
) -> Delivered:
    tables = find_tables(data, DELIVERED, options or ReadOptions(), log)
    if (count := sum(table.rows for table in tables)) > limits.REGISTER_ROWS:
        cause = say(
            "there are {count:,} rows; the limit is {register_rows:,}",
            count=count,
            register_rows=limits.REGISTER_ROWS,
        )
        raise InputError(cause, tables[0].cells.name)
    registers = [table.read(log) for table in tables]
    amounts = {"energy_mwh", "activated_mw"} & {name for r in registers for name in r.present}
    if len(amounts) != 1:
        cause = say("give either energy_mwh for each quarter-hour, or activated_mw for each sample")
        raise InputError(cause, registers[0].name)
    (amount,) = amounts
    for register in registers:
        _check_rows(register, amount, known_units)
    rows = pl.concat(register.frame for register in registers)
    if rows.is_empty():
        raise InputError(say("the table has no rows"), registers[0].name)
    # A quarter-hour may have both upward and downward energy.
    keys = ["time", *_SERIES, *([pl.col(amount).sign()] if amount == "energy_mwh" else [])]
    if len(twice := rows.filter(~pl.struct(keys).is_first_distinct())):
        repeated = Register(twice["file"][0], twice.filter(file=twice["file"][0]))
        repeated.flag(pl.lit(True), "time", say("the unit has an earlier row for this time"))
        repeated.refuse_faults()
    gaps = rows.clear()
    if amount == "activated_mw":
        rows, gaps = _integrated(rows, registers[0].name)
    energy = pl.col("energy_mwh")
    quarters = rows.group_by(*_SERIES, start="time").agg(
        pos_mwh=energy.clip(0).sum(), neg_mwh=(-energy).clip(0).sum()
    )
    doubts = [
        doubt
        for own in tables
        for doubt in misspelt_headings(own.unused, {"product"} - own.present)
    ]
    return Delivered(quarters, gaps.select("unit", "time").sort("time"), doubts)


def _check_rows(register: Register, amount: str, known_units: pl.Series) -> None:
    register.require("time", "unit", amount, *({"product"} & register.present))
    register.frame = register.frame.with_columns(
        pl.col("time").to_physical(), file=pl.lit(register.name)
    )
    is_unknown = ~pl.col("unit").is_in(known_units.implode())
    register.flag(
        is_unknown & pl.col("unit").is_first_distinct(),
        "unit",
        say("the portfolio has no such unit"),
    )
    register.flag(pl.col("time") < FIRST_DATED_MS, "time", UNDATED)
    if amount == "energy_mwh":
        register.flag(pl.col("time") % QUARTER_MS != 0, "time", say("no quarter-hour starts then"))
    register.refuse_faults()


def _integrated(rows: pl.DataFrame, name: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A sample holds until the next, but only for the usual step if the next is missing."""
    time, interval, step = pl.col("time"), pl.col("interval"), pl.col("step")
    rows = rows.sort(*_SERIES, "time").with_columns(interval=-time.diff(-1).over(_SERIES))
    usual = interval.filter(interval <= QUARTER_MS).quantile(0.5, "lower")
    rows = rows.with_columns(step=usual.over(_SERIES).fill_null(usual).cast(pl.Int64))
    if rows["step"].null_count():
        cause = say(
            "the samples' step does not show; give energy_mwh for each quarter-hour instead"
        )
        raise InputError(cause, name, None, "time")
    is_followed = (interval < GAP * step).fill_null(False)
    rows = rows.with_columns(
        end=time + pl.when(is_followed).then(interval.clip(0, QUARTER_MS)).otherwise(step),
        quarter=time // QUARTER_MS * QUARTER_MS,
    )
    border, power = pl.col("quarter") + QUARTER_MS, pl.col("activated_mw") / HOUR_MS
    parts = [
        rows.with_columns(
            time="quarter", energy_mwh=power * (pl.min_horizontal("end", border) - time)
        ),
        rows.filter(pl.col("end") > border).with_columns(
            time=border, energy_mwh=power * (pl.col("end") - border)
        ),
    ]
    # Rows for whole quarter-hours are a schedule, which may leave out those without delivery.
    is_left_off = interval.fill_null(time.max() - time) >= GAP * step
    is_cut = is_left_off & (step < QUARTER_MS) & (pl.col("activated_mw") != 0)
    return pl.concat(parts), rows.filter(is_cut)
