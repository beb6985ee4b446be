"""A real battery that sold 3 MW of FCR for a day: M5BAT of RWTH Aachen."""

from datetime import date

import polars as pl
import pytest

from regelwerk.prequal import ch_events, de_trial


@pytest.fixture(scope="module")
def log(shared):
    return pl.read_parquet(shared / "data/m5bat/plant-2023-04-07.parquet").select(
        time=pl.col("__index_level_0__").dt.replace_time_zone("UTC"),
        frequency_hz=pl.col("Grid_frequency") / 1000,
        actual_mw=pl.col("M5BAT_P") / 1000,
        operating_point_mw=pl.col("SPA_exec_P") / 1000,
        setpoint_mw=pl.col("FCR_P") / 1000,
    )


def test_its_trial_is_not_failed(log):
    result = de_trial(log, 3, 3, as_of=date(2023, 5, 1))
    assert (result.verdict, result.check("delivery").status) == ("review", "pass")
    assert result.figures["gain_pct"] == pytest.approx(100, abs=10)


def test_its_events_show_the_power_that_it_sold(log):
    result = ch_events(log, 5)
    assert (result.verdict, result.check("delivery").status) == ("review", "pass")
    assert result.figures["estimated_fcr_mw"] == pytest.approx(3, rel=0.1)
