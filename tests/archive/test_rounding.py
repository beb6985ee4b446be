"""What a merged minute keeps: DE-PQ §5.1, "Rounding convention"."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from regelwerk.archive import _compacting
from regelwerk.archive.reader import frames
from regelwerk.archive.writer import Cycle, Writer

START = datetime(2026, 3, 2, 9, tzinfo=UTC)


def through_the_archive(root, second):
    """What was given and what is kept. `second(n)` gives that second's columns."""
    faults, given = [], []
    writer = Writer(root, 38, lambda cause, text: text and faults.append(text))
    for number in range(61):
        moment = START + timedelta(seconds=number)
        rows = pl.DataFrame(second(number), nan_to_null=True)
        given.append(rows.with_columns(time=moment, unit=pl.format("U{}", pl.int_range(pl.len()))))
        signals = pl.DataFrame({"time": [moment], "signal": "s", "value": 1000 + number / 7})
        writer.add(Cycle(moment, {"units": given[-1], "signals": signals}, {}))
    writer.close()
    assert not faults and (root / "units/2026-03-02/09/00.parquet").exists()
    kept = pl.concat(frames(root, "units", None, START + timedelta(minutes=1)))
    assert kept["time"].is_sorted()
    return (rows.sort("time", "unit") for rows in (pl.concat(given[:60], how="diagonal"), kept))


@pytest.mark.parametrize("at_once", [10_000, 70])
def test_no_value_errs_by_more_than_the_rulebook_allows(tmp_path, monkeypatch, at_once):
    monkeypatch.setattr(_compacting, "ROW_GROUP", at_once)
    rng = np.random.default_rng(0)
    pq = 10 ** rng.uniform(-3, 3, 200)
    given, kept = through_the_archive(
        tmp_path,
        lambda second: {
            "afrr_pq_mw": 3 * pq,
            "mfrr_pq_neg_mw": pq,
            "fcr_awarded_mw": 0.0,
            "actual_mw": np.where(rng.random(200) < 0.1, np.nan, rng.uniform(-50, 50, 200) * pq),
            "setpoint_mw": rng.uniform(-1, 1, 200) * pq,
            "frequency_hz": rng.normal(50, 0.05, 200),
            "energy_mwh": rng.uniform(0, 1, 200) * pq,
        },
    )
    assert kept["actual_mw"].is_null().equals(given["actual_mw"].is_null())
    for name, share in (("actual_mw", 0.0025), ("setpoint_mw", 0.005), ("energy_mwh", 0.00005)):
        error = (kept[name] - given[name]).abs()
        assert 0 < (error / given["mfrr_pq_neg_mw"]).max() <= share * (1 + 1e-6)
        assert error.max() <= 1
    assert kept["frequency_hz"].to_list() == pytest.approx(
        given["frequency_hz"].to_list(), abs=0.0005
    )
    assert kept.select("unit", "afrr_pq_mw").equals(given.select("unit", "afrr_pq_mw"))
    sent = pl.concat(frames(tmp_path, "signals", None, None))["value"]
    assert sent.to_list() == pytest.approx([1000 + n / 7 for n in range(61)], abs=0.0005)


def test_limits_and_a_tests_steps_stay_exact(tmp_path):
    given, kept = through_the_archive(
        tmp_path,
        lambda second: {
            "afrr_pq_mw": [10.0, 10.0],
            "max_mw": 10 / 3,
            "setpoint_mw": 10 / 7 * (second // 20),
        },
    )
    assert kept.equals(given)


def test_a_set_point_that_is_spread_thinly_keeps_its_sum(tmp_path):
    _, kept = through_the_archive(
        tmp_path, lambda second: {"afrr_pq_mw": np.full(500, 10.0), "setpoint_mw": second / 7 / 500}
    )
    sums = kept.group_by("time", maintain_order=True).agg(pl.sum("setpoint_mw"))["setpoint_mw"]
    assert sums.to_list() == pytest.approx([second / 7 for second in range(60)], abs=0.025)


def test_a_restart_with_other_units_within_a_minute(tmp_path):
    def second(number):
        more = {"soc_pct": 50.0} if number >= 30 else {}
        return {"actual_mw": [number / 7] * (2 if number < 30 else 3)} | more

    given, kept = through_the_archive(tmp_path, second)
    assert kept.drop("actual_mw").equals(given.drop("actual_mw"))
    assert kept["actual_mw"].to_list() == pytest.approx(given["actual_mw"].to_list(), abs=0.00025)
