"""The aFRR signal, cut into stretches that lie within one quarter-hour and have one price."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.market.capacity.steps import Ints
from regelwerk.market.energy.activations import CLEARING_PRICE
from regelwerk.market.inputs.sheet import Sheet, Source, read_sheet
from regelwerk.market.inputs.units import convert_prices
from regelwerk.market.money import scaled
from regelwerk.market.sheets import column
from regelwerk.results import InputError
from regelwerk.tables.fields import SETPOINT, TIME, ReadLog, ReadOptions
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import QUARTER_MS

AS_BID = column("as_bid", "flag", "payasbid", required=False)
FIELDS = (
    TIME,
    replace(SETPOINT, names=(*SETPOINT.names, "signal", "stellsignal", "germanyafrrsetpoint")),
    CLEARING_PRICE,
    column("fault", "flag", "storung stoerung", required=False),
    AS_BID,
)
# In place of a clearing price: none is known, or PICASSO set none for Switzerland.
NO_PRICE, PAY_AS_BID = -(2**40), -(2**41)
HIGHEST_PRICE = 100_000
_MOST_MW = 10_000
_JITTER = 1.5


@dataclass(frozen=True)
class Signal:
    """Its stretches in the order of time. The time between them has no signal."""

    start_ms: Ints
    ms: Ints
    kw: Ints
    cents: Ints
    fault: NDArray[np.bool_]

    def __getitem__(self, which: NDArray[Any] | slice) -> "Signal":
        return Signal(*(getattr(self, field.name)[which] for field in fields(self)))

    def within(self, low_ms: float, high_ms: float) -> "Signal":
        edges = np.clip([low_ms, high_ms], -(2**60), 2**60).astype(np.int64)
        return self[slice(*np.searchsorted(self.start_ms, edges))]

    def cut_at(self, edges: Ints) -> "Signal":
        """`edges` are sorted and distinct."""
        at = np.searchsorted(self.start_ms, edges) - 1
        edges, at = edges[at >= 0], at[at >= 0]
        is_inside = edges < self.start_ms[at] + self.ms[at]
        if not is_inside.any():
            return self
        edges, at = edges[is_inside], at[is_inside]
        cut = self[np.insert(np.arange(len(self.ms)), at + 1, at)]
        starts = np.insert(self.start_ms, at + 1, edges)
        ends = np.minimum(cut.start_ms + cut.ms, np.append(starts[1:], 2**62))
        return replace(cut, start_ms=starts, ms=ends - starts)

    def quarter_grid(self) -> Ints:
        """The starts of all quarter-hours from its first to its last."""
        if not len(self.ms):
            return self.ms
        first, end = self.start_ms[0], self.start_ms[-1] + self.ms[-1]
        return np.arange(first - first % QUARTER_MS, end, QUARTER_MS)

    def covered_ms(self) -> dict[int, int]:
        """By quarter-hour."""
        grid = self.quarter_grid()
        firsts = np.append(np.searchsorted(self.start_ms, grid), len(self.ms))
        covered = np.diff(np.append(0, self.ms.cumsum())[firsts])
        return dict(zip(grid.tolist(), covered.tolist(), strict=True))


def held_ms(times: Ints) -> Ints:
    """A sample holds until the next, unless that comes much later than usual."""
    intervals = np.diff(times)
    step = min(int(np.median(intervals)), QUARTER_MS) if len(intervals) else QUARTER_MS
    intervals = np.append(intervals, step)
    return np.where(intervals < _JITTER * step, intervals, step).clip(None, QUARTER_MS)


def clearing_cents(sheet: Sheet, name: str = "clearing_price") -> pl.Expr:
    convert_prices(sheet, name, "EUR", "MWh")
    cause = say("the limit is {limit:,} EUR/MWh", limit=HIGHEST_PRICE)
    sheet.flag(pl.col(name).abs() > HIGHEST_PRICE, name, cause)
    return pl.when("as_bid").then(PAY_AS_BID).otherwise(scaled(name, 100)).fill_null(NO_PRICE)


def _in_order(rows: pl.DataFrame, sheet: Sheet) -> pl.DataFrame:
    if (rows["time"].diff() > 0).all():
        return rows
    rows = rows.unique(["time", "kw", "cents", "fault"], keep="first", maintain_order=True)
    if len(clashing := rows.filter(~pl.col("time").is_first_distinct())):
        raise sheet.error(say("an earlier row has this time, with other values"), clashing[ROW][0])
    return rows.sort("time")


def read_signal(data: Source, options: ReadOptions, log: ReadLog) -> Signal:
    sheet = read_sheet(data, FIELDS, options, log)
    sheet.require("time")
    sheet.flag_years("time")
    cause = say("the limit is {most_mw:,} MW", most_mw=_MOST_MW)
    sheet.flag(pl.col("setpoint_mw").abs() > _MOST_MW, "setpoint_mw", cause)
    cents = clearing_cents(sheet)
    sheet.refuse_faults()
    rows = sheet.frame.select(
        ROW,
        pl.col("time").dt.epoch("ms"),
        pl.col("fault").fill_null(False),
        kw=scaled("setpoint_mw", 1000),
        cents=cents,
    )
    rows = _in_order(rows, sheet)
    times = rows["time"].to_numpy()
    if len(times) < 2 or 2 * np.count_nonzero(np.diff(times) <= QUARTER_MS) < len(times) - 1:
        cause = say("a signal has two samples or more, at most a quarter-hour apart")
        raise InputError(cause, sheet.name)
    rows = rows.with_columns(ms=held_ms(times)).drop_nulls("kw")
    signal = Signal(*(rows[name].to_numpy() for name in ("time", "ms", "kw", "cents", "fault")))
    return signal.cut_at(signal.quarter_grid())
