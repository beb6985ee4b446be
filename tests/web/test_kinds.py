"""Every judging command runs as a job on real files, and a file's signals tell its test."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import recordings
from team import InlineRunner, Team, form, session_of, upload

from regelwerk import market, portfolio, prequal, signals, voltage
from regelwerk.prequal.planning.rehearse import model_recording
from regelwerk.service.judging.kinds import KINDS
from regelwerk.storage.model.synthetic import synthetic_frequency

pytestmark = pytest.mark.xdist_group("kinds")
DE, CH, AFRR = {"rules": "de"}, {"rules": "ch"}, {"product": "afrr"}
FCR_BATTERY = DE | {"battery": {"energy_mwh": 1.2, "power_mw": 1.25, "fcr_mw": 1}}
FRR_BATTERY = {"battery": {"energy_mwh": 3, "power_mw": 1.5, "marketable_pos_mw": 1}}
PARTIES = {"sender": "12XEXAMPLE-BSP-5", "receiver": "10XEXAMPLE-TSO-M", "at": "2026-10-23T12:00"}
BOOK, BIDS, CALLS = "ch/portfolio.xlsx", "month/energy-bids.xlsx", "month/activations.xlsx"
AWARDS, STATIC = {"awards": Path("month/awards.xlsx")}, {"static": Path("ch/units.xlsx")}
# For each kind its evidence, as a pattern, and its parameters. A path stands for that file.
ORDERS = {
    "de-operating": ("de-afrr.csv", AFRR),
    "de-energy": ("de-fcr.csv", {"product": "fcr", "marketable_mw": 1}),
    "de-renewal": ("followed.csv", AFRR | {"previous_pos_mw": 10}),
    "de-wind": ("wind.csv", AFRR | {"installed_mw": 40}),
    "de-trial": ("trial.csv", {"reserved_mw": 2, "marketable_mw": 2}),
    "de-trigger": ("de-fcr.csv", {"profile": Path("profile.csv")}),
    "de-control-system": ("followed.csv", {}),
    "ch-fcr": ("ch-fcr.csv", {"nominal_mw": 40}),
    "ch-deadband": ("ch-deadband.csv", {}),
    "ch-energy": ("ch-energy.csv", {"nominal_mw": 2}),
    "ch-events": ("events.csv", {"nominal_mw": 40}),
    "ch-afrr": ("followed.csv", {"nominal_mw": 60}),
    "ch-mfrr": ("ch-mfrr.csv", {}),
    "rehearse": (None, {"test": "de-afrr", "mw": 5}),
    "storage-simulate": ("frequency.parquet", FCR_BATTERY),
    "storage-size": ("frequency.parquet", FCR_BATTERY),
    "storage-sweep": (
        "frequency.parquet",
        FCR_BATTERY | {"vary": ["energy_mwh=1,2"]},
    ),
    "storage-frr": (None, FRR_BATTERY),
    "storage-frr-size": (None, FRR_BATTERY),
    "storage-audit": ("charge.parquet", FCR_BATTERY),
    "portfolio-check": (BOOK, CH),
    "portfolio-certificates": (BOOK, CH),
    "portfolio-change": ("portfolio.xlsx", CH | {"old": Path(BOOK)}),
    "portfolio-marketable": ("portfolio.xlsx", CH),
    "portfolio-dossier": ("portfolio.xlsx", CH | AFRR | {"group": "Hydro"}),
    "signals-ch": ("ch/snapshot.xlsx", {}),
    "signals-de": (
        "de/log.xlsx",
        {"awards": Path("de/awards.xlsx"), "static": Path("de/units.xlsx")},
    ),
    "signals-audit": ("ch/log.xlsx", CH | STATIC | {"awards": Path("ch/awards.xlsx")}),
    "signals-export": ("ch/log.xlsx", CH | STATIC | {"product": "fcr"}),
    "signals-pooling": ("ch/delivered.xlsx", {"portfolio": Path(BOOK)}),
    "market-clear": ("month/planning/capacity-bids.xlsx", {"demand": ["SRL+=10"]}),
    "market-replay": ("month/planning/published.csv", {}),
    "market-bids-check": (BIDS, {}),
    "market-coverage": (BIDS, AWARDS),
    "market-activate": (BIDS, {"needs": Path("month/planning/needs.xlsx")}),
    "market-afrr": ("month/signal.xlsx", {"bids": Path(BIDS)}),
    "market-settle": (CALLS, {}),
    "market-statement": (None, AWARDS | {"activations": Path(CALLS)}),
    "market-month": ("month/*.xlsx", {}),
    "market-document-read": ("month/orders/*.xml", {}),
    "market-document-bids": (BIDS, PARTIES),
    "market-document-activations": (CALLS, PARTIES),
    "market-document-acknowledge": ("month/orders/*.xml", {}),
    "market-document-schedule": ("settled.csv", PARTIES),
    "market-document-planned": (
        "plan.csv",
        PARTIES | {"area": "10YDE-EON------1", "resource": "11WEXAMPLE-BAT-K"},
    ),
    "voltage-check": ("*Spannungsplan*.txt", {}),
    "inspect": ("de-afrr.csv", {}),
}


def write_recordings(folder):
    plant = prequal.PlantModel(dead_time_s=1, lag_s=3, noise_mw=0.005)
    for test in ("de-afrr", "de-fcr", "ch-fcr", "ch-deadband", "ch-mfrr", "ch-energy"):
        signal = prequal.profile(test, 2, energy_mwh=1 if test == "ch-energy" else None)
        model_recording(plant, signal).write_csv(folder / f"{test}.csv")
    prequal.profile("de-fcr", 2).write_csv(folder / "profile.csv")
    for name, log in {
        "followed": recordings.answered(),
        "wind": recordings.wind(),
        "trial": recordings.trial(),
        "events": recordings.events(),
    }.items():
        recordings.dated(log).write_csv(folder / f"{name}.csv")
    (day := synthetic_frequency(1)).write_parquet(folder / "frequency.parquet")
    day.with_columns(soc_pct=50.0).write_parquet(folder / "charge.parquet")
    days = synthetic_frequency(2).gather_every(10).with_columns(operating_point_mw=5.0)
    days = days.with_columns(actual_mw=5 + 10 * (50 - pl.col("frequency_hz")))
    days.write_parquet(folder / "days.parquet")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_recordings(own := tmp_path_factory.mktemp("kinds"))
    for rules in ("ch", "de"):
        signals.write_example(own / rules, rules)
    portfolio.write_template(own / "portfolio.xlsx")
    market.write_example(own / "month")
    market.settle(own / CALLS, out=own / "settled.csv")
    midnight = datetime(2026, 3, 1, 23, tzinfo=UTC)
    voltage.write_plan(voltage.Plan(midnight, 1, {"SSILS 2": [235.0] * 96}), own)
    quarters = np.datetime64("2026-03-01T23:00", "ms") + np.arange(96) * 900_000
    plan = pl.DataFrame({"time": quarters, "operating_point_mw": 0.5})
    plan.with_columns(pl.col("time").dt.replace_time_zone("UTC")).write_csv(own / "plan.csv")
    return own


@pytest.fixture(scope="module")
def plant(folder):
    team = Team(folder / "test.sqlite")
    team.script = team.join("Plant")
    team.german = team.client(headers={"Accept-Language": "de"})
    team.german.cookies.set("regelwerk_session", session_of(team.service, "plant"))
    return team


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_judged_shown_and_offered_again(plant, folder, kind, monkeypatch):
    # Drawing them would take most of the time, and tests/report covers them.
    monkeypatch.setattr("regelwerk.service.judging._work.render", lambda *_: b"a report")

    def sent(path):
        return upload(plant.script, path.name, (folder / path).read_bytes())

    pattern, parameters = ORDERS[kind]
    files = [sent(path) for path in sorted(folder.glob(pattern))] if pattern else []
    order = {
        "kind": kind,
        "files": files,
        "parameters": json.loads(json.dumps(parameters, default=sent)),
    }
    started = plant.script.post("/api/jobs", json=order)
    assert started.status_code == 202, started.text
    plant.work(InlineRunner)
    job = plant.script.get(f"/api/jobs/{started.json()['id']}").json()
    assert job["state"] == "done", job["summary"]
    page = plant.german.get(f"/results/{job['id']}").text
    assert 'class="verdict' in page and "Als PDF" in page
    assert "regelwerk-" not in page  # as the folder in which it ran is called
    assert f'<option value="{kind}" selected>' in form(plant.german, again=job["id"]).text


@pytest.mark.parametrize(
    ("file", "kind"),
    [
        *((f"{kind}.csv", kind) for kind in ("ch-fcr", "ch-deadband", "ch-energy", "ch-mfrr")),
        ("de-afrr.csv", "de-operating"),
        ("de-fcr.csv", "de-operating"),
        ("followed.csv", "ch-afrr"),
        ("wind.csv", "de-wind"),
        ("trial.csv", "de-trial"),
        ("days.parquet", "ch-events"),
        ("frequency.parquet", "storage-simulate"),
        ("charge.parquet", "storage-audit"),
    ],
)
def test_the_proposal_follows_the_shape_of_the_signals(plant, folder, file, kind):
    id = upload(plant.script, f"export{Path(file).suffix}", (folder / file).read_bytes())
    page = form(plant.script, files=[id]).text
    assert re.search(r'name="kind" value="(.*?)" data-proposed', page)[1] == kind
