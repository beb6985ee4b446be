"""A run's every tick, as a file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.storage.model._run import Run
from regelwerk.tables.fields import Progress
from regelwerk.tables.series.record import MISSING, PER_UNIT
from regelwerk.tables.values.numbers import NOMINAL_HZ
from regelwerk.tables.write import write_frames


def _frame(run: Run, first: int, trace: NDArray[np.void]) -> pl.DataFrame:
    record = run.record
    deviation = record.values[first : first + len(trace)]
    hertz = (deviation + NOMINAL_HZ * PER_UNIT) / PER_UNIT
    times = record.time_ms(first) + record.tick_ms * np.arange(len(trace), dtype=np.int64)
    return pl.DataFrame(
        {
            "time": pl.Series(times).cast(pl.Datetime("ms", "UTC")),
            "frequency_hz": pl.Series(np.where(deviation == MISSING, np.nan, hertz)).fill_nan(None),
            "fcr_mw": trace["request"] + 0.0,
            "schedule_mw": trace["trade"] + 0.0,
            "power_mw": trace["power"] + 0.0,
            "soc": trace["stored"] / run.plant.energy,
            "alert": trace["alert"].astype(np.int8),
            "reserve_weight": trace["weight"] + 0.0,
        }
    )


def write_trace(run: Run, path: Path, progress: Progress) -> None:
    """Block by block, since two years of it would not fit in memory."""
    ticks = len(run.record.values)

    def frames() -> Iterator[pl.DataFrame]:
        for first, trace in run.replay(0, ticks):
            yield _frame(run, first, trace)
            progress(say("Writing the trace"), (first + len(trace)) / ticks)

    write_frames(frames(), path, fractions=run.record.tick_ms < 1000)
