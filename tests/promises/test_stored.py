"""What each released version stored (see scripts/store_samples.py) opens whole."""

import gzip
import hashlib
import json
import math
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest
from exchange import OWN
from fastapi.testclient import TestClient
from sqlalchemy import func, select, table
from team import DAY, PASSWORD
from voltage_plans import local

from regelwerk import agents, portfolio
from regelwerk.archive.reader import frames
from regelwerk.archive.writer import Cycle, Writer
from regelwerk.database.store import Store
from regelwerk.service.base import Service
from regelwerk.storage import Battery, next_trade
from regelwerk.web._app import build

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=sorted(path.name for path in STORED.glob("[0-9]*")))
def old(request, tmp_path):
    folder = shutil.copytree(STORED / request.param, tmp_path / "old")
    packed = (folder / "regelwerk.sqlite.gz").read_bytes()
    (folder / "voltage.sqlite").write_bytes(gzip.decompress(packed))
    return folder


def row_counts(file):
    with closing(sqlite3.connect(file)) as db:
        names = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {
            name: db.execute(f'SELECT count(*) FROM "{name}"').fetchone()[0]
            for (name,) in names
            if not name.startswith("sqlite_")
        }


def assert_whole(place, counts):
    with closing(Store(place)) as store, store.read() as db:
        assert {n: db.scalar(select(func.count()).select_from(table(n))) for n in counts} == counts
    service = Service(Store(place), clock=lambda: local("2026-03-02T01:30"))
    client = TestClient(build(service, runs_jobs=False))
    proof = re.search('name="proof" value="(.*?)"', client.get("/login").text)[1]
    client.post("/login", data={"name": "plant", "password": PASSWORD, "proof": proof})

    def read(path):
        return client.get(f"/api/{path}", params=DAY).json()

    job, application = read("jobs/1"), read("applications/1")
    assert (job["verdict"], job["result"]["figures"]["pq_pos_mw"]) == ("pass", 10)
    recording = client.get(f"/api/jobs/1/files/{job['files'][0]['id']}").content
    assert hashlib.sha256(recording).hexdigest() == job["result"]["inputs"][0]["sha256"]
    assert (application["state"], application["valid_until"]) == ("granted", "2031-02-28")
    assert [(b["reference"], b["award"]["mw"]) for b in read("tenders/1/bids")["bids"]] == [
        ("Stausee ä", 10)
    ]
    assert [row["price"] for row in read("energy-bids")] == [120]
    energy_eur = (12 * 100 + 4 * 120) / 4
    assert read("statement")["figures"] == {"capacity_chf": 10 * 4.55, "energy_eur": energy_eur}
    assert {point["kv"] for point in read("voltage")[0]["setpoints"]} == {231.5}
    for page in ("results/1", "portfolio", "applications/1", "tenders/1", "voltage", "account"):
        assert client.get(f"/{page}").status_code == 200, page
    service.store.close()


def test_the_database(old):
    assert_whole(old / "voltage.sqlite", row_counts(old / "voltage.sqlite"))


def test_the_backup(old, database, cli):
    assert cli("restore", old / "backup.zip", "--database", database).code == 0
    assert_whole(database, row_counts(old / "voltage.sqlite"))


def test_the_archive(old, cli):
    assert cli("link", "export", old / "archive", "--out", old / "rows.csv").code == 0
    rows = pl.read_csv(old / "rows.csv")
    assert (len(rows), rows["time"].n_unique()) == (2 * 62, 62)
    assert rows["setpoint_mw"].tail(2).sum() == 4
    log = cli("link", "faults", old / "archive", "--to", "2026-03-02T10:01")
    assert "The TSO is not connected" in log.out


def test_an_old_archive_is_carried_on(old):
    before = pl.concat(frames(old / "archive", "units", None, None))
    writer = Writer(old / "archive", 38, lambda cause, text: None, simulated=True)
    rows = before.tail(2).with_columns(pl.col("time") + timedelta(minutes=1))
    writer.add(Cycle(rows["time"][0], {"units": rows, "signals": rows}, {}))
    writer.close()
    assert pl.concat(frames(old / "archive", "units", None, None)).equals(pl.concat([before, rows]))


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("archive-*")))
def test_each_later_format_of_the_archive(name, tmp_path, cli):
    assert cli("link", "export", STORED / name, "--out", tmp_path / "rows.csv").code == 0
    rows = pl.read_csv(tmp_path / "rows.csv")
    assert len(rows) == 2 * 62 and rows["time"].is_sorted()
    for unit, size in (("a", 1), ("b", 0.01)):
        due = [size * (5 + math.sin(second)) for second in range(62)]
        assert rows.filter(unit=unit)["actual_mw"].to_list() == pytest.approx(due, abs=0.025 * size)


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("recharge-*")))
@pytest.mark.parametrize(("strategy", "band"), [("band", (0.4, 0.6)), ("lean", (None, None))])
def test_a_battery_carries_on_from_its_state(name, strategy, band, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "old")
    battery, state = Battery.load(folder / f"{strategy}.toml"), folder / f"{strategy}.json"
    managed = battery.management
    assert (managed.strategy, managed.low_soc, managed.high_soc) == (strategy, *band)
    files = {"state": state, "schedule": folder / "schedule.csv", "schedule_unit": strategy}
    now = local("2026-03-02T10:15")
    times = pl.datetime_range(now - timedelta(minutes=15), now, "1s", closed="left", eager=True)
    recent = pl.DataFrame({"time": times, "frequency_hz": [49.979, 49.981] * 450})
    result = next_trade(battery, recent, "de", now=now, soc_pct=30, **files)
    assert (result.verdict, result.warnings) == ("pass", ())
    # The stored call bought 0.25 MW, all that full FCR leaves, and so does this one.
    assert result.figures["pending_mwh"] == pytest.approx(0.25 * 0.25 * 0.95)
    points = pl.read_csv(files["schedule"]).filter(unit=strategy)["operating_point_mw"]
    assert points.to_list() == [-0.25, -0.25, 0]
    if strategy == "lean":
        assert json.loads(state.read_text())["forecast"]["days_seen"].count(2) == 60 + 15


def test_the_files_that_users_keep(old, cli):
    assert Battery.load(old / "battery.toml").fcr_mw == 1
    assert portfolio.check(old / "portfolio.xlsx", "ch").verdict == "pass"
    assert agents.setpoint(old / "partner.toml", OWN, local("2026-03-02T01:00")).kv == 231.5
    assert cli("link", "addresses", old / "link.toml", "--out", old / "addresses.csv").code == 0
