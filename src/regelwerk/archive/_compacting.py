"""A finished minute in few bytes: each unit's rows together, and its moving values rounded.

A value that stands still costs next to nothing, and stays exact. So limits, awards, schedules and
the steps of a test are never moved by rounding.
"""

import io
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars.io.plugins import register_io_source

from regelwerk.rulebooks import DE_SIGNALS

Floats = NDArray[np.float64]
ROW_GROUP = 10_000  # of a second's file, so that a large pool can be read a part at a time
_PAGE_BYTES = 2**23
_MOST_CHANGES = 4  # in a minute, of a value that counts as standing still
_CONTRACTED = re.compile(r".*_(pq|awarded|reserved)(_pos|_neg)?_mw")
# Rounding then errs by a quarter of what DE-PQ §5.1 allows, and the set point's by half.
_STEP_OF_CONTRACT = (DE_SIGNALS.rounding_pct or math.nan) / 100 / 2
_COARSEST_MW = 1.0  # DE-PQ §5.1
_STEP_OF_OWN_SIZE = 1e-4
_COARSEST_OTHER = 0.001  # DE-PQ §5.1 asks that of a frequency
_COARSEST_PCT = 0.01
_DECIMALS = 9


def _tidy(steps: Floats) -> Floats:
    """The next lower 1, 2 or 5 times a power of ten."""
    steps = np.fmax(steps, 10.0**-_DECIMALS) * (1 + 1e-9)
    power = 10 ** np.floor(np.log10(steps))
    return np.asarray(power * np.select([steps >= 5 * power, steps >= 2 * power], [5, 2], 1))


def _keeping_sums(counts: Floats, steps: Floats, times: NDArray[np.int64]) -> Floats:
    """What one unit's rounding takes, the next gets, so that a second's sum holds to half a step
    for each size of step. Else a set point that is spread thinly over many units would vanish."""
    order = np.lexsort((times, steps))
    own, is_first = counts[order], np.ones(len(counts), bool)
    is_first[1:] = (np.diff(steps[order]) != 0) | (np.diff(times[order]) != 0)
    parts = own - np.round(own)
    total = np.cumsum(parts)
    total -= (total - parts)[is_first][np.cumsum(is_first) - 1]
    carried = np.round(total)
    rounded = np.empty(len(own))
    rounded[order] = np.round(own) + np.where(is_first, carried, np.diff(carried, prepend=0))
    return rounded


class _Minute:
    """Rows that are sorted by their unit or signal, and then by time."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self._rows = rows
        self._starts = np.flatnonzero(rows["_first"].is_first_distinct().to_numpy())
        self._lengths = np.diff(self._starts, append=len(rows))
        self._contract_mw = rows["_contract"].to_numpy()[self._starts]

    def _is_moving(self, values: Floats) -> NDArray[np.bool_]:
        has_changed = np.append(False, np.abs(np.diff(values)) > 0)
        has_changed[self._starts] = False
        return np.add.reduceat(has_changed.astype(np.int32), self._starts) > _MOST_CHANGES

    def _steps(self, name: str, values: Floats) -> Floats:
        """Power goes by the least that the unit is prequalified, awarded or reserved for."""
        size = np.fmax.reduceat(np.abs(values), self._starts)
        coarsest = _COARSEST_PCT if name.endswith("_pct") else _COARSEST_OTHER
        steps = np.minimum(_STEP_OF_OWN_SIZE * size, coarsest)
        if name.endswith("_mw"):
            by_contract = np.minimum(_STEP_OF_CONTRACT * self._contract_mw, _COARSEST_MW)
            steps = np.where(np.isnan(by_contract), steps, by_contract)
        return _tidy(steps)

    def rounded(self, name: str) -> pl.Series:
        values = self._rows[name].to_numpy()
        is_finite = np.isfinite(values)
        known = np.where(is_finite, values, np.nan)
        which = np.repeat(self._is_moving(known), self._lengths) & is_finite
        if not which.any():
            return self._rows[name]
        steps = np.repeat(self._steps(name, known), self._lengths)[which]
        if name == "setpoint_mw":
            times = self._rows["time"].to_physical().to_numpy()[which]
            counts = _keeping_sums(values[which] / steps, steps, times)
        else:
            counts = np.round(values[which] / steps)
        values = values.copy()
        values[which] = np.round(counts * steps, _DECIMALS) + 0.0  # no minus before a zero
        return pl.Series(name, values, nan_to_null=True)


def _compacted(rows: pl.DataFrame) -> pl.DataFrame:
    key = "signal" if "signal" in rows.columns else "unit"
    contracted = [pl.col(name).abs() for name in rows.columns if _CONTRACTED.fullmatch(name)]
    least = pl.min_horizontal(
        pl.lit(None, pl.Float64), *(pl.when(mw > 0).then(mw) for mw in contracted)
    )
    marked = rows.with_columns(_first=pl.int_range(pl.len()), _contract=least)
    marked = marked.with_columns(pl.col("_first", "_contract").min().over(key))
    # Units of like size have like numbers, which pack better side by side.
    marked = marked.sort("_contract", "_first", maintain_order=True)
    minute = _Minute(marked)
    numbers = [name for name, kind in rows.schema.items() if kind == pl.Float64]
    return marked.select(rows.columns).with_columns(
        minute.rounded(name) for name in numbers if not _CONTRACTED.fullmatch(name)
    )


def _scans(paths: Sequence[Path]) -> list[pl.LazyFrame]:
    return [pl.scan_parquet(path, glob=False, hive_partitioning=False) for path in paths]


def _parquet(rows: pl.LazyFrame) -> bytes:
    """Made in memory, since polars would hide a full disk in an error of its own."""
    rows.sink_parquet(
        content := io.BytesIO(),
        compression_level=9,
        row_group_size=60 * ROW_GROUP,
        data_page_size=_PAGE_BYTES,
    )
    return content.getvalue()


def minute_of(seconds: Sequence[Path]) -> bytes:
    scans = _scans(seconds)

    def part(first: int) -> pl.LazyFrame:
        return pl.concat((scan.slice(first, ROW_GROUP) for scan in scans), how="diagonal_relaxed")

    def parts(*_: object) -> Iterator[pl.DataFrame]:
        first = 0
        while len(rows := part(first).collect()):
            yield _compacted(rows)
            first += ROW_GROUP

    return _parquet(register_io_source(parts, schema=part(0).collect_schema()))


def hour_of(minutes: Sequence[Path]) -> bytes:
    return _parquet(pl.concat(_scans(minutes), how="diagonal_relaxed"))
