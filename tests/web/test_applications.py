from datetime import timedelta

import pytest
from portfolios import toml, unit
from sqlalchemy import update
from team import bid, upload

from regelwerk.database.team import jobs


def finish(team, **values):
    """Stands in for the worker, which the browser's test runs."""
    with team.service.store.write() as db:
        db.execute(update(jobs).filter_by(state="queued").values(state="done", result={}, **values))


@pytest.fixture
def case(team):
    team.hydro = hydro = team.join("Hydro")
    plant = toml("ch", [unit(nominal_output_mw=50, mfrr_pos_mw=30, mfrr_neg_mw=20)]).encode()
    hydro.put("/api/portfolio", json={"file": upload(hydro, "p.toml", plant), "rules": "ch"})
    finish(
        team, view={"groups": {"G": {"powers_mw": {"mfrr": [30, 20]}, "range_mw": 50, "rpus": []}}}
    )
    assert (
        hydro.post("/api/applications", json={"group": "G", "product": "afrr"}).status_code == 422
    )
    begun = hydro.post("/api/applications", json={"group": "G", "product": "mfrr"})
    team.path = f"/api/applications/{begun.json()['id']}"
    team.take = lambda client, step, **more: (
        client.post(f"{team.path}/steps", json={"step": step} | more).status_code
    )
    team.state = lambda: [hydro.get(team.path).json()[key] for key in ("state", "due")]
    assert team.take(hydro, "submit") == 409  # the dossier is not ready
    finish(team, verdict="review")
    return team


def test_the_steps_their_clocks_and_the_certificate(case):
    hydro, operator, take = case.hydro, case.operator, case.take
    assert (take(hydro, "submit"), case.state()) == (200, ["submitted", "2026-04-26"])
    assert [take(hydro, "confirm"), take(operator, "grant"), take(operator, "ask")] == [
        403,
        409,
        422,
    ]
    assert hydro.put(f"{case.path}/evidence", json={"jobs": []}).status_code == 409
    assert (take(operator, "ask", note="The test."), case.state()) == (
        200,
        ["more needed", "2026-03-29"],
    )
    assert (take(hydro, "submit"), take(operator, "confirm"), case.state()) == (
        200,
        200,
        ["complete", "2026-06-01"],
    )
    assert [
        take(operator, "grant"),
        take(operator, "grant", note="Seen.", pos_mw=31),
        take(operator, "grant", note="Seen.", pos_mw=25),
    ] == [422, 422, 200]
    assert hydro.get(case.path).json()["valid_until"] == "2031-02-28"
    tender = case.open()
    assert [
        hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", mw, 1))).status_code for mw in (26, 25)
    ] == [409, 200]
    take(operator, "revoke", note="Misconduct.")
    assert hydro.post(f"{tender}/bids", json=bid("a", ("TRL+", 5, 1))).status_code == 409


@pytest.mark.parametrize(("days", "status"), [(28, 200), (29, 409)])
def test_four_weeks_to_answer(case, days, status):
    case.take(case.hydro, "submit")
    case.take(case.operator, "ask", note="The test.")
    case.now += timedelta(days=days)
    assert case.take(case.hydro, "submit") == status


def test_a_reviewer_reads_what_was_handed_in_and_an_example_proves_nothing(case):
    hydro = case.hydro
    body = {"kind": "ch-mfrr", "files": [upload(hydro, "log.csv", b"x")]}
    shown, kept = (hydro.post("/api/jobs", json=body).json()["id"] for _ in range(2))
    example = hydro.post("/api/examples/passing").json()["id"]
    finish(case)
    assert [
        hydro.put(f"{case.path}/evidence", json={"jobs": [id]}).status_code
        for id in (example, shown)
    ] == [422, 200]
    finish(case)
    assert case.operator.get(f"/api/jobs/{shown}").status_code == 404
    case.take(hydro, "submit")
    assert [case.operator.get(f"/api/jobs/{id}").status_code for id in (shown, kept)] == [200, 404]


def test_an_old_draft_is_judged_on_the_day_that_it_is_submitted(case):
    case.now += timedelta(days=400)
    case.take(case.hydro, "submit")
    dossier = case.operator.get(f"/api/jobs/{case.hydro.get(case.path).json()['dossier']}").json()
    assert dossier["request"]["parameters"]["as_of"] == "2027-04-05"
    case.take(case.operator, "confirm")
    assert case.take(case.operator, "grant", note="Seen.") == 409
    finish(case, verdict="fail")
    assert case.take(case.operator, "grant", note="Seen.", pos_mw=0, neg_mw=0) == 422
