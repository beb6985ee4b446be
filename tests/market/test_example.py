import runpy
from pathlib import Path

import polars as pl
import pytest


def test_a_week_from_bids_to_statements(tmp_path, capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/market_week.py"))["run"](tmp_path)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == ["pass"] * 6
    assert "668 of 668 quarter-hours" in lines[1]
    stated, awards = (pl.read_csv(tmp_path / name) for name in ("statement-*.csv", "awards/*.csv"))
    capacity = stated.filter(currency="CHF")["amount"].sum()
    assert capacity == pytest.approx((awards["mw"] * awards["price"]).sum())
    upward = pl.read_csv(tmp_path / "signal.csv")["setpoint_mw"].clip(0).sum() / 60
    assert stated.filter(product="SRE+")["quantity"].sum() == pytest.approx(upward, abs=0.1)
