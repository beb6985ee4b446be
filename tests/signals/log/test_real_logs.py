"""Logs as they come: wavering clocks, local time, and columns that are empty or respelled."""

import random
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from unit_logs import START, at, awards, german, series, swiss, table

from regelwerk import signals
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_SIGNALS
from regelwerk.signals.log import _order, read

# 01:00 local time on the night when 02:00 to 03:00 comes twice.
AUTUMN = int((datetime(2025, 10, 25, 23, tzinfo=UTC) - START).total_seconds())
HOUR = 3600


def local(frame, *columns):
    wall = pl.col(*columns).dt.convert_time_zone("Europe/Zurich")
    return frame.with_columns(wall.dt.strftime("%d.%m.%Y %H:%M:%S"))


@pytest.mark.parametrize("order", [("time", "unit"), ("unit", "time")])
@pytest.mark.parametrize("piece", [250, 10**6])
def test_the_repeated_hour_in_local_time(order, piece, monkeypatch):
    for module in (read, _order):
        monkeypatch.setattr(module, "PIECE_ROWS", piece)
    moment = AUTUMN + 2 * HOUR + 1500
    units = [
        swiss("A", actual_mw=lambda t: 19.5 if t == moment else 10.0),
        swiss("B", fcr_active=0),
    ]
    log = local(series(units, range(AUTUMN, AUTUMN + 4 * HOUR, 10)).sort(order), "time")
    result = signals.audit(log, awards(("fcr", 1, 1, AUTUMN, AUTUMN + 4 * HOUR)), CH_SIGNALS)
    assert [(row["start"], row["seconds"]) for row in table(result, "shortfalls")] == [
        (at(moment), 10)
    ]
    assert result.figures["availability_pct"] == 100


def test_awards_in_the_repeated_hour():
    hours = range(AUTUMN, AUTUMN + 4 * HOUR, HOUR)
    log = series([swiss()], range(AUTUMN, AUTUMN + 4 * HOUR, 10))
    won = awards(*((p, 2, 2, start, start + HOUR) for p in ("fcr", "mfrr") for start in hours))
    assert signals.audit(log, local(won, "start", "end"), CH_SIGNALS).figures["short_s"] == 0
    open_end = local(awards(("fcr", 1, 1, AUTUMN, AUTUMN + 2 * HOUR + 900)), "start", "end")
    with pytest.raises(InputError, match="add the offset"):
        signals.audit(log, open_end, CH_SIGNALS)


def test_units_whose_clocks_differ_are_aligned(cli, tmp_path):
    rng = random.Random(1)
    rows = [
        series([swiss(name)], [t + rng.uniform(-0.4, 0.4)])
        for t in range(0, 40, 2)
        for name in "AB"
    ]
    pl.concat(rows).write_csv(log := tmp_path / "log.csv")
    assert "--align" in cli("signals", "ch", log, "--json").out
    run = cli("signals", "ch", log, "--align", "2", "--json")
    assert (run.code, run.json["figures"]["instants"], run.json["figures"]["Psek_ist"]) == (
        0,
        20,
        20,
    )
    assert cli("signals", "ch", log, "--align", "0").code == 2


def test_the_step_is_not_that_of_a_bare_majority():
    seconds = [50 * n + t for n in range(9) for t in (0, 9, 18, 27, 38.5)]
    assert signals.ch(series([swiss()], seconds)).check("resolution").value == 10
    seconds = [53 * n + t for n in range(9) for t in (0, 9, 18, 27, 40)]
    assert signals.ch(series([swiss()], seconds)).check("resolution").status == "fail"


def test_a_plot_does_not_bridge_a_gap():
    line = signals.ch(series([swiss()], [0, 1, 2, 8, 9])).plots[0].panels[0].layers[0]
    assert np.isnan(line.y).tolist() == [False] * 3 + [True] + [False] * 2


def test_a_droop_with_its_percent_sign():
    assert signals.ch(pl.DataFrame([swiss(droop_pct="3.2 %")])).figures["Ppri_refpos"] == 2.5


def test_a_row_of_units_that_holds_only_dashes(tmp_path):
    head, row = pl.DataFrame([swiss()]).write_csv().splitlines()
    (file := tmp_path / "pool.csv").write_text(f"{head}\n,,-,-\n{row}\n")
    assert signals.ch(file).figures["Psek_ist"] == 10


def test_a_german_log_needs_dates():
    log = series([german()], [0, 4]).with_columns(time=pl.Series([0, 4]))
    with pytest.raises(InputError, match="give a date"):
        signals.de(log, awards(("afrr", 1, 1)))


def test_pool_ids_as_pandas_writes_them():
    log = series([german("A", afrr_pool="1.0"), german("B", afrr_pool="99.0")], [0])
    (row,) = table(signals.de(log, awards(("afrr", 30, 30))), "pools")
    assert (row["name"], row["reservation_pos_mw"]) == ("1", 20)


def test_voltage_columns_that_give_no_signal(tmp_path):
    empty = dict.fromkeys(("node", "reactive_mvar", "voltage_kv"))
    assert signals.ch(pl.DataFrame([swiss(**empty)])).figures["Psek_ist"] == 10
    node = {"unit": "U", "node": "N", "actual_mw": 1.0, "reactive_mvar": 1.0, "voltage_kv": 230.0}
    with pytest.raises(InputError, match="no signal at this level"):
        signals.ch(series([node], [0, 1]), level="pool", out=tmp_path / "x.csv")


def test_two_outputs_cannot_share_a_name(cli, tmp_path):
    pl.DataFrame([swiss()]).write_csv(log := tmp_path / "log.csv")
    out = tmp_path / "out.csv"
    assert (cli("signals", "ch", log, "--out", out, "--list", out).code, out.exists()) == (2, False)
