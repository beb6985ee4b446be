from datetime import timedelta

import pytest
from portfolios import toml, unit
from previews import previewed
from sqlalchemy import update
from team import bid, upload

from regelwerk.database.team import jobs, portfolios
from regelwerk.service.base import added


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


def result(team, kind="ch-mfrr"):
    with team.service.store.write() as db:
        own = {"organisation": "Hydro", "request": {}, "created_at": team.now, "result": {}}
        return added(db, jobs, **own, kind=kind, state="done", verdict="pass")


def test_a_submission_takes_its_ticked_evidence_and_signed_documents_along(case):
    hydro, proof = case.hydro, result(case)
    signed, text = upload(hydro, "signed.pdf", b"%PDF-1.7 x"), upload(hydro, "fake.pdf", b"x")
    assert case.take(hydro, "submit", evidence={"documents": [text]}) == 422
    assert case.take(hydro, "submit", evidence={"jobs": [result(case, "market-clear")]}) == 422
    body = {"step": "submit", "evidence": {"jobs": [proof], "documents": [signed]}, "version": 1}
    shown = previewed(hydro, f"POST {case.path}/steps", json=body)
    assert shown.changes["Document"] == (None, "signed.pdf")
    assert shown.changes[f"Result {proof}"][1].endswith(": pass")
    assert shown.confirm().status_code == 200
    own = case.operator.get(case.path).json()
    dossier = case.operator.get(f"/api/jobs/{own['dossier']}").json()
    assert [row["id"] for row in own["evidence"]] == [proof]
    assert f"ch-mfrr (#{proof})" in [file["name"] for file in dossier["files"]]
    case.now += timedelta(days=2)
    upload(hydro, "other.csv", "which clears unused files away")
    assert case.operator.get(f"{case.path}/documents/{signed}").content == b"%PDF-1.7 x"
    assert case.operator.get(f"{case.path}/documents/1").status_code == 404


def test_a_page_that_is_out_of_date_drops_no_colleagues_evidence(case):
    hydro, proof = case.hydro, result(case)
    assert case.take(hydro, "save", evidence={"jobs": [proof]}, version=1) == 200
    assert case.take(hydro, "submit", evidence={"jobs": []}, version=1) == 409
    body = {"step": "submit", "evidence": {"jobs": []}, "version": 2}
    shown = previewed(hydro, f"POST {case.path}/steps", json=body)
    assert shown.changes[f"Result {proof}"][1] is None and "No test result" in shown.warnings


def test_an_operator_with_a_portfolio_is_no_provider_of_others(case):
    case.take(case.hydro, "submit")
    case.take(case.operator, "ask", note="The <b>test</b>.")
    assert "2026-03-29: The &lt;b&gt;test" in case.hydro.get("/").text
    with case.service.store.write() as db:
        added(db, portfolios, organisation="Operator", file=1, rules="ch", check=1, certificates=2)
    assert [case.take(case.operator, step) for step in ("submit", "withdraw")] == [403, 403]
    assert case.operator.put(f"{case.path}/evidence", json={}).status_code == 403


def test_a_wrong_file_is_shown_for_what_it_is_and_there_is_a_way_back(case):
    hydro, first = case.hydro, case.hydro.get("/api/portfolio").json()

    def body(name, content, **more):
        return {"file": upload(hydro, name, content), "rules": "ch"} | more

    junk = body("bids.csv", "bid,price\na,1")
    assert (
        hydro.put("/api/portfolio", json=junk, headers={"X-Confirm": "preview"}).status_code == 422
    )
    other = body("q.toml", toml("ch", [unit(group="H", nominal_output_mw=9, mfrr_pos_mw=7)]))
    shown = previewed(hydro, "PUT /api/portfolio", json=other)
    assert shown.changes["File"] == ("p.toml", "q.toml")
    assert shown.changes["mFRR upward (MW)"] == (30, 7) and "lacks the group G" in shown.warnings
    assert shown.confirm().status_code == 202
    back = {"file": first["file"], "rules": "ch"}
    assert hydro.put("/api/portfolio", json=back | {"version": first["version"]}).status_code == 409
    assert hydro.put("/api/portfolio", json=back).status_code == 202
    versions = hydro.get("/api/portfolio/versions").json()
    assert [own["name"] for own in versions] == ["p.toml", "q.toml", "p.toml"]


def test_granted_and_imported_certificates_are_one_list(case):
    stated = {"product": "mFRR", "state": "valid", "issued": "2021-03-20", "last_day": "2026-03-19"}
    rows = [stated | {"group": name} for name in "GH"]
    with case.service.store.write() as db:
        own = update(jobs).filter_by(kind="portfolio-certificates")
        db.execute(own.values(result={"certificates": rows}))
    case.take(case.hydro, "submit")
    for step in ("confirm", "grant"):
        case.take(case.operator, step, note="Seen.")

    def listed(client):
        keys = ("group", "source", "state", "valid_until")
        return [[own[key] for key in keys] for own in client.get("/api/certificates").json()]

    granted = ["G", "granted", "valid", "2031-02-28"]
    assert listed(case.hydro) == [["H", "imported", "valid", "2026-03-19"], granted]
    assert "The mFRR certificate of H ends on 2026-03-19." in case.hydro.get("/").text
    case.now += timedelta(days=19)
    assert (listed(case.hydro)[1][2], listed(case.operator)) == ("expired", [granted])
