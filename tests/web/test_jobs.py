import re
import threading
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from servers import wait_until
from sqlalchemy import update
from team import form, upload

from regelwerk.database.team import jobs
from regelwerk.service.judging.runner import Runner

LOG = "Zeit;Leistung [kW];Fahrplan;Vorgabe\n0;1000;1;0\n1;1000;1;0\n"


def start(client, **changes):
    body = {
        "kind": "de-operating",
        "files": [upload(client, "log.csv", LOG)],
        "parameters": {"product": "afrr"},
    }
    return client.post("/api/jobs", json=body | changes)


def test_the_preview_shows_what_was_recognised_or_why_not(small_team):
    client = small_team.operator
    body = {"kind": "ch-mfrr", "files": [upload(client, "log.csv", LOG)]}
    assert client.post("/api/previews", json=body).json()["problem"].startswith("log.csv")
    found = client.post(
        "/api/previews", json=body | {"options": {"columns": {"setpoint_mw": "Vorgabe"}}}
    ).json()
    actual = found["columns"][1]
    assert (found["problem"], actual["name"], actual["unit"], actual["samples"]) == (
        None,
        "actual_mw",
        "kW",
        ["1000"] * 2,
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"kind": "profile"},
        {"parameters": {}},
        {"parameters": {"product": ["afrr"]}},
        {"parameters": {"product": "afrr", "add": "x"}},
        {"options": {"timezone": "Mars"}},
        {"files": [2**40]},
        {
            "kind": "storage-size",
            "parameters": {"rules": "de", "battery": ""},
            "options": {"end": 9},
        },
    ],
)
def test_a_faulty_request(small_team, changes):
    assert start(small_team.operator, **changes).status_code == 422


@pytest.mark.parametrize(("attempts", "words"), [(1, "log.csv"), (2, "stopped twice")])
def test_a_job_that_lost_its_worker_runs_again_or_fails_visibly(team, attempts, words):
    id = start(team.operator).json()["id"]
    with team.service.store.write() as db:
        db.execute(
            update(jobs).values(
                state="running", attempts=attempts, lease_until=team.now + timedelta(seconds=30)
            )
        )
    assert not Runner(team.service).step()
    team.now += timedelta(seconds=31)
    team.work()
    job = team.operator.get(f"/api/jobs/{id}").json()
    assert (job["state"], words in job["summary"]) == ("failed", True)


def test_a_stop_hands_the_job_back(small_team):
    id, runner = (
        small_team.operator.post("/api/examples/battery").json()["id"],
        Runner(small_team.service),
    )

    def state():
        return small_team.operator.get(f"/api/jobs/{id}").json()["state"]

    (thread := threading.Thread(target=runner.run)).start()
    wait_until(lambda: state() == "running")
    runner.stop.set()
    thread.join()
    assert state() == "queued"


def test_the_preview_shows_a_column_of_dates(small_team):
    content = "DATE;TIME;FREQUENCY_[HZ]\n01.10.2025;00:00:00;50,015\n01.10.2025;00:00:01;50,01\n"
    body = {"kind": "storage-size", "files": [upload(small_team.operator, "f.csv", content)]}
    date, time, _ = small_team.operator.post("/api/previews", json=body).json()["columns"]
    assert (date["samples"][0], "excel" in time["units"]) == ("01.10.2025", True)


def test_a_swiss_fcr_test_passes_with_a_pasted_band(small_team):
    t, client = np.arange(0, 400, 0.1).round(1), small_team.operator
    files = [
        upload(client, f"{sign}.csv", pl.DataFrame({
            "time": t,
            "frequency_hz": np.interp(t, (100, 110), (50, 50 - sign * 0.2)),
            "actual_mw": np.interp(t, (100.5, 112), (60, 60 + sign * 5)),
        }).write_csv())
        for sign in (1, -1)
    ]  # fmt: skip
    band = "time\tlow_pct\thigh_pct\n0\t-10\t110\n30\t80\t120\n120\t80\t120\n"
    id = start(client, kind="ch-fcr", files=files, parameters={"nominal_mw": 100, "band": band})
    small_team.work()
    job = client.get(f"/api/jobs/{id.json()['id']}").json()
    assert (job["verdict"], job["result"]["figures"]["pq_pos_mw"]) == ("pass", 5)
    assert "band.csv" in [file["name"] for file in job["files"] if file["role"] == "input"]


def test_a_portfolio_gives_each_groups_range_and_rpus(small_team):
    client = small_team.join("Hydro")
    content = """
units = [
  {name = "a", group = "Dam", nominal_output_mw = 30, nominal_input_mw = 20},
  {name = "b", group = "Valley", nominal_output_mw = 10},
]
groups = [
  {name = "Dam", type = "RPU", parent = "Valley"},
  {name = "Valley", type = "RPG", mfrr_pos_mw = 35},
]
"""
    client.put("/api/portfolio", json={"file": upload(client, "p.toml", content), "rules": "ch"})
    Runner(small_team.service).step()
    assert client.get("/api/portfolio").json()["groups"]["Valley"] == {
        "powers_mw": {"mfrr": [35, 0]},
        "range_mw": 60,
        "rpus": ["Dam"],
    }


def test_the_form_assumes_no_unit_and_names_no_folder(small_team):
    client = small_team.join("Hydro")
    rows = "".join(f"{t},{t % 7},{t % 5},0\n" for t in range(60))
    file = upload(client, "log.csv", f"Zeit,P_Ist,SRL_Soll,P_Fahrplan\n{rows}".encode())
    page = form(client, files=[file]).text
    assert "As logged" in page
    assert "MW was assumed" not in page and not re.search(r"regelwerk-\w+/log.csv", page)
