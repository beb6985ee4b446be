"""Test recordings, made by the rehearsal's plant model."""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import REGELWERK, best_time, in_turns, ratio
from regelwerk import prequal
from regelwerk.prequal.planning.rehearse import model_recording

PLANT = prequal.PlantModel(dead_time_s=8, ramp_mw_per_s=0.1, lag_s=5, noise_mw=0.05)


def run(scratch: Path) -> None:
    test = model_recording(PLANT, prequal.profile("de-afrr", 10, direction="up"))
    test.write_csv(file := scratch / "test.csv")
    command = (*REGELWERK, "test", "de-operating", file, "--product", "afrr", "--json")
    (whole, _), (bare, _) = in_turns(command, (sys.executable, "-c", "import polars"), rounds=9)
    ratio("An operating test / importing polars", whole, bare, "under 2x")

    def group_s(units: int) -> float:
        names = pl.DataFrame({"unit": [f"unit {n}" for n in range(units)]})
        group = names.join(test, how="cross")
        noise = np.random.default_rng(0).normal(0, 0.01, len(group))
        group.with_columns((pl.col("actual_mw") + noise).round(6)).write_csv(file)
        return best_time(lambda: prequal.de_operating(file, "afrr"))

    ratio("A group of 1,000 units / of 100", group_s(1000), group_s(100), "10x")

    def renewal_s(days: int) -> float:
        operating_data(days).write_csv(file)
        return best_time(
            lambda: prequal.de_renewal(file, "afrr", previous_pos_mw=10, previous_neg_mw=10)
        )

    ratio("Renewal from 30 days at 1 s / from 3", renewal_s(30), renewal_s(3), "10x")


def operating_data(days: int) -> pl.DataFrame:
    """A new setpoint every quarter-hour."""
    setpoint = np.repeat(np.random.default_rng(0).integers(-5, 6, days * 96), 900).astype(float)
    signal = pl.DataFrame({"time": np.arange(float(len(setpoint))), "setpoint_mw": setpoint})
    return model_recording(PLANT, signal)
