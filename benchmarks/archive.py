"""The archive's size for 10,000 noisy units: one minute through the writer, scaled to a day."""

import sys
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import line
from regelwerk.archive.reader import frames
from regelwerk.archive.writer import Cycle, Writer
from regelwerk.tables.values.typed import INSTANT

UNITS, GROUP = 10_000, 20
START = datetime(2026, 3, 2, 9, tzinfo=UTC)
NOISE, MOVE = 0.005, 0.02  # of a unit's prequalified power, each second


def seconds(is_mixed: bool, group: int) -> Iterator[dict[str, pl.DataFrame]]:
    """A Swiss aFRR and mFRR pool in which every set point moves every second."""
    rng = np.random.default_rng(0)
    pq = (10 ** rng.uniform(-2, 1.5, UNITS)).round(3) if is_mixed else np.full(UNITS, 10.0)
    point, share = (rng.uniform(0, 3, UNITS) * pq).round(3), rng.uniform(-1, 1, UNITS) * pq
    fixed = {
        "unit": [f"U{number}" for number in range(UNITS)],
        "provider_unit": [f"G{number // group}" for number in range(UNITS)],
        "operating_point_mw": point,
        "min_mw": point - pq,
        "max_mw": point + pq,
        "afrr_active": True,
        "mfrr_active": True,
        "afrr_pq_mw": pq,
        "afrr_awarded_mw": pq,
        "mfrr_awarded_mw": 0.0,
        "mfrr_activated_mw": 0.0,
    }
    kinds = ("Bitsek", "Psek_ist", "PsekAP", "Pter_ist")
    names = [f"{kind}_G{number}" for kind in kinds for number in range(UNITS // group)]
    for second in range(61):  # the last one ends the minute
        stamp = pl.lit(START + timedelta(seconds=second), INSTANT).alias("time")
        share = np.clip(share + rng.normal(0, MOVE, UNITS) * pq, -pq, pq)
        actual = point + share + rng.normal(0, NOISE, UNITS) * pq
        moving = {"actual_mw": actual, "afrr_activated_mw": share, "setpoint_mw": share}
        power, planned = (own.reshape(-1, group).sum(1) for own in (actual, point))
        values = np.concatenate([np.ones(len(power)), power, planned, power])
        yield {
            "units": pl.DataFrame(fixed | moving).select(stamp, pl.all()),
            "signals": pl.DataFrame({"signal": names, "value": values}).select(stamp, pl.all()),
        }


def measure(root: Path, what: str, is_mixed: bool, group: int, target: str) -> None:
    writer = Writer(root, 38, lambda cause, text: text and sys.exit(text))
    given = list(seconds(is_mixed, group))
    began = time.process_time()
    for second, own in enumerate(given):
        writer.add(Cycle(START + timedelta(seconds=second), own, {}))
        writer.flush()
    writer.close()
    busy = (time.process_time() - began) / 60
    size = sum((root / name / "2026-03-02/09/00.parquet").stat().st_size for name in given[0])
    line(what, f"{size * 24 * 60 / 1e9:.1f} GB a day, {busy:.1%} of a core", target)
    true = pl.concat(own["units"] for own in given[:60]).sort("time", "unit")
    kept = pl.concat(frames(root, "units", START, START + timedelta(minutes=1))).sort(
        "time", "unit"
    )
    worst = max(
        ((kept[name] - true[name]).abs() / true["afrr_pq_mw"]).to_numpy().max()
        for name in true.columns
        if name.endswith("_mw")
    )
    line("  Its greatest rounding error", f"{worst:.2%} of the prequalified power", "at most 1%")


def run(scratch: Path) -> None:
    limit = "at most 5 GB"
    measure(scratch / "a", f"{UNITS:,} units of 10 MW, in groups of {GROUP}", False, GROUP, limit)
    measure(scratch / "b", "The same, from 10 kW to 30 MW", True, GROUP, limit)
    measure(scratch / "c", "The same, each with four signals of its own", True, 1, "")
