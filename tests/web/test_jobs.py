import threading
from datetime import timedelta

import pytest
from servers import wait_until
from sqlalchemy import update
from team import upload

from regelwerk.service._runner import Runner
from regelwerk.store._team import jobs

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
