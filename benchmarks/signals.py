"""The Swiss signals for a synthetic day of 1,000 units at 2 s."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import REGELWERK, line, process, ratio
from regelwerk.tables.write import write_frames

UNITS, STEP_S = 1000, 2


def quarter_hours() -> Iterator[pl.DataFrame]:
    """Power changes with every sample, and participation and awards with every quarter-hour."""
    rng = np.random.default_rng(0)
    for quarter in range(96):
        units = pl.DataFrame(
            {
                "unit": [f"TE{n}" for n in range(UNITS)],
                "provider_unit": [f"G{n // 20}" for n in range(UNITS)],
                "nominal_mw": 10.0,
                "min_mw": 0.0,
                "max_mw": 10.0,
                "droop_pct": 4.0,
                "afrr_pq_mw": 8.0,
                **{f"{p}_active": rng.integers(0, 2, UNITS) for p in ("fcr", "afrr", "mfrr")},
                **{f"{p}_awarded_mw": rng.random(UNITS).round(1) for p in ("fcr", "afrr", "mfrr")},
            }
        )
        ms = 1_772_406_000_000 + 1000 * np.arange(900 * quarter, 900 * (quarter + 1), STEP_S)
        times = pl.DataFrame({"time": ms}).cast({"time": pl.Datetime("ms", "UTC")})
        rows = times.join(units, how="cross", maintain_order="left_right")
        yield rows.with_columns(actual_mw=rng.uniform(2, 8, len(rows)).round(3))


def run(scratch: Path) -> None:
    write_frames(quarter_hours(), file := scratch / "day.parquet")
    read_s, _ = process(sys.executable, "-c", f"import polars; polars.read_parquet({str(file)!r})")
    seconds, peak = process(*REGELWERK, "signals", "ch", file, "--out", scratch / "signals.parquet")
    ratio("A day of 1,000 units at 2 s / reading it", seconds, read_s, "at most 3x")
    line("Its peak memory", f"{peak:.2f} GB", "under 2 GB")
