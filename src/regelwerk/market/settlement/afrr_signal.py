"""The aFRR signal, cut into stretches that lie within one quarter-hour."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.money import scaled
from regelwerk.market.sheets import column, read_table
from regelwerk.results import InputError
from regelwerk.tables.fields import SETPOINT, TIME, ReadLog, ReadOptions
from regelwerk.tables.registers.register import find_tables
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import QUARTER_MS

_FIELDS = (
    TIME,
    replace(SETPOINT, names=(*SETPOINT.names, "signal", "stellsignal", "germanyafrrsetpoint")),
    column("clearing_price", "number", "clearingpreis cbmp", required=False),
    column("fault", "flag", "storung stoerung", required=False),
)
_MOST_MW, _HIGHEST_PRICE = 10_000, 100_000
_JITTER = 1.5


@dataclass(frozen=True)
class Signal:
    """`frame` has `quarter`, `ms`, `kw`, `cents` (null for pay as bid) and `fault`."""

    frame: pl.DataFrame
    missing_ms: int
    first_gap_ms: int | None


def read_signal(data: Data, options: ReadOptions, log: ReadLog) -> Signal:
    frames = []
    for table in find_tables(data, _FIELDS, options, log):
        sheet = read_table(table, log)
        sheet.require("time")
        sheet.flag(
            pl.col("setpoint_mw").abs() > _MOST_MW,
            "setpoint_mw",
            say("the limit is {most_mw:,} MW", most_mw=_MOST_MW),
        )
        sheet.flag(
            pl.col("clearing_price").abs() > _HIGHEST_PRICE,
            "clearing_price",
            say("the limit is {highest_price:,}", highest_price=_HIGHEST_PRICE),
        )
        sheet.refuse_faults()
        frames.append(
            sheet.frame.select(
                "row", pl.col("time").dt.epoch("ms"), pl.col("fault").fill_null(False),
                file=pl.lit(sheet.name),
                kw=scaled("setpoint_mw", 1000), cents=scaled("clearing_price", 100),
            )
        )  # fmt: skip
    rows = pl.concat(frames).unique(
        ["time", "kw", "cents", "fault"], keep="first", maintain_order=True
    )
    if len(clashing := rows.filter(~pl.col("time").is_first_distinct())):
        raise InputError(
            say("an earlier row has this time, with other values"),
            clashing["file"][0],
            clashing["row"][0],
        )
    rows = rows.drop("row", "file").sort("time")
    times = rows["time"].to_numpy()
    step = int(np.median(np.diff(times))) if len(times) > 1 else 0
    if not 0 < step <= QUARTER_MS:
        raise InputError(
            say("a signal has two samples or more, at most a quarter-hour apart"), sheet.name
        )
    intervals = np.append(np.diff(times), step)
    lengths = np.where(intervals < _JITTER * step, intervals, step).clip(None, QUARTER_MS)
    missing = intervals - lengths * rows["kw"].is_not_null().to_numpy()
    time, quarter = pl.col("time"), pl.col("time") // QUARTER_MS * QUARTER_MS
    rows = rows.with_columns(
        ms=lengths, quarter=quarter, room=quarter + QUARTER_MS - time
    ).drop_nulls("kw")
    spilled = rows.filter(pl.col("ms") > pl.col("room"))
    frame = pl.concat(
        [
            rows.with_columns(ms=pl.min_horizontal("ms", "room")),
            spilled.with_columns(
                ms=pl.col("ms") - pl.col("room"), quarter=pl.col("quarter") + QUARTER_MS
            ),
        ]
    )
    first_gap = int(times[(missing > 0).argmax()]) if missing.any() else None
    return Signal(frame.sort("quarter"), int(missing.sum()), first_gap)
