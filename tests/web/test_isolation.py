"""Every route, called by those who must not see one provider's things."""

import re
from datetime import timedelta
from unittest import mock

import pytest
from exchange import Exchange
from live import Stepped, configure, unit
from sqlalchemy import insert, select, update
from team import DAY, Team, bid, upload
from voltage_plans import name

from regelwerk.archive.writer import Writer
from regelwerk.database._schema import metadata
from regelwerk.database.qualification import documents
from regelwerk.database.team import applications, jobs
from regelwerk.service.base import added
from regelwerk.web import pages

MARK = "zzprivate"
OWNER = f"{MARK}<i>"
SHEET = f"bid,product,mw,price,start\n{MARK}<i>,TRL+,20,7,\n"
ENERGY = {"bid": f"{MARK}<i>", "product": "SRE+", "start": "2026-03-02T08:00", "mw": 5, "price": 1}
FILE = {"file": 1}
# What each route is sent. Every id is 1, which is the owner's. A new route must be added here.
SENT = {
    "POST /api/files": {"params": {"name": "own.csv"}},
    "POST /api/previews": {"json": {"kind": "ch-mfrr", "files": [1]}},
    "POST /api/jobs": {"json": {"kind": "ch-mfrr", "files": [1]}},
    "POST /api/examples/{name}": {},
    "PUT /api/jobs/{id}/name": {"json": {"name": "x"}},
    "DELETE /api/jobs/{id}": {},
    "PUT /api/portfolio": {"json": FILE | {"rules": "ch"}},
    "POST /api/applications": {"json": {"group": "G", "product": "afrr"}},
    "PUT /api/applications/{id}/evidence": {"json": {"jobs": [1]}},
    "POST /api/applications/{id}/steps": {"json": {"step": "withdraw"}},
    "POST /api/tenders": {
        "json": {"period": "2026-W20", "demand": {"TRL+": 5}, "closes_at": "2026-04-01T00:00"}
    },
    "PUT /api/tenders/{id}": {"json": {"demand": {"TRL+": 5}, "closes_at": "2026-03-01T20:00"}},
    "POST /api/tenders/{id}/cancel": {"json": {"reason": "x"}},
    "POST /api/tenders/{id}/close": {},
    "POST /api/tenders/{id}/clear": {},
    "POST /api/tenders/{id}/second-round": {"json": {"closes_at": "2026-03-01T20:00"}},
    "POST /api/tenders/{id}/bids": {"json": bid(OWNER, ("TRL+", 5, 1))},
    "POST /api/tenders/{id}/bids/sheets": {"json": FILE},
    "DELETE /api/tenders/{id}/bids": {"params": {"reference": OWNER}},
    "POST /api/energy-bids": {"json": {"bids": [ENERGY]}},
    "POST /api/energy-bids/sheets": {"json": FILE},
    "DELETE /api/energy-bids": {"params": {"bid": OWNER}},
    "POST /api/energy-bids/missing": {"json": {"prices": {"TRL+": 1}}, "params": DAY},
    "DELETE /api/energy-bids/open": {"params": DAY},
    "POST /api/activations": {"json": FILE},
    "POST /api/activations/sheets": {"json": FILE},
    "POST /api/afrr-signal/sheets": {"json": FILE},
    "GET /api/voltage/plan": {"params": {"party": "Sender", "plan": name()}},
    "POST /api/voltage/acknowledgements": {
        "json": {"party": "Sender", "plan": name(), "partner": OWNER}
    },
    "POST /api/logout": {},
    "PUT /api/language": {"json": {"language": "en"}},
    "PUT /api/password": {"json": {"old": "x", "new": "y"}},
    "POST /api/tokens": {"json": {"label": "x"}},
    "DELETE /api/tokens/{id}": {},
    "POST /api/users": {"json": {"name": "x", "organisation": OWNER, "role": "viewer"}},
    "POST /api/invitations": {"json": {"name": OWNER}},
    "DELETE /api/users/{id}": {},
}
# The jobs here have failed. test_results.py tries these on a finished one.
OF_A_FINISHED_JOB = ("/api/jobs/{id}/report", "/results/{id}/compare")
OPEN_TO_ALL = (
    "/api/kinds",
    "/api/portfolio/template",
    "/api/tenders",
    "/api/tenders/{id}",
    "/api/tenders/{id}/publication",
    "/api/users",
    "/",
    "/tenders",
    "/docs",
    "/help",
    "/healthz",
)


@pytest.fixture(scope="module", params=["open", "cleared"])
def world(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("world")
    team = Team(folder / "test.sqlite", archives={OWNER: folder / "archive"})
    owner, tender = team.join(OWNER), team.open()
    upload(owner, f"{MARK}.csv", SHEET)
    owner.post("/api/jobs", json={"kind": "ch-mfrr", "files": [1]})
    owner.put("/api/portfolio", json=FILE | {"rules": "ch"})
    with team.service.store.write() as db:
        db.execute(update(jobs).values(state="failed", summary=OWNER))
        days = {"valid_from": team.now.date(), "valid_until": team.now.date() + timedelta(days=9)}
        for product, state in (("fcr", "draft"), ("afrr", "granted"), ("mfrr", "granted")):
            added(
                db,
                applications,
                organisation=OWNER,
                rules="ch",
                group=OWNER,
                product=product,
                pos_kw=50_000,
                neg_kw=0,
                range_kw=100_000,
                state=state,
                dossier=2,
                **days,
            )
        stamp = {"attached_at": team.now, "attached_by": OWNER}
        db.execute(insert(documents).values(application=1, file=1, **stamp))
    assert owner.post(f"{tender}/bids/sheets", json=FILE).status_code == 200
    assert owner.post("/api/energy-bids", json={"bids": [ENERGY]}).status_code == 200
    called = (
        "activation,provider,product,platform,mode,start,mw,bid_price\n"
        f"A,{OWNER},TRE_mFRR_da+,TRE,scheduled,2026-03-02 09:00,5,1"
    )
    team.operator.post(
        "/api/activations/sheets", json={"file": upload(team.operator, "a.csv", called)}
    )
    if request.param == "cleared":
        team.operator.post(f"{tender}/close")
        team.operator.post(f"{tender}/clear")
    Exchange(folder, recipient={"name": OWNER}).send()
    with mock.patch("live.START", team.now.timestamp()):
        gateway = Stepped(configure(folder, [unit("a")], provider=OWNER))
    gateway.archive = Writer(folder / "archive", 38, gateway.faults.set)
    gateway.run()
    gateway.archive.close()
    team.owner, team.is_cleared = owner, request.param == "cleared"
    return team


def routes(team):
    described = [
        (method.upper(), path)
        for path, own in team.app.openapi()["paths"].items()
        for method in own
    ]
    return [*described, *(("GET", own.path) for router in pages.ROUTERS for own in router.routes)]


def call(client, method, path):
    sent = SENT[f"{method} {path}"] if method != "GET" else SENT.get(f"GET {path}", {"params": DAY})
    # The owner's token and user come after the operator's.
    id = "2" if path.startswith(("/api/tokens", "/api/users", "/receipts")) else "1"
    return client.request(
        method, re.sub("{name}", "passing", path).replace("{id}", id).replace("{file}", "1"), **sent
    )


def owners_rows(team):
    with team.service.store.read() as db:
        rows = [
            str(row)
            for table in metadata.sorted_tables
            for row in db.execute(select(table))
            if table.name != "audit"
        ]
    return [row for row in rows if MARK in row]


def test_without_a_login_nothing_is_answered(world):
    client = world.client()
    for method, path in routes(world):
        expected = 401 if path.startswith("/api/") else 200 if path == "/healthz" else 303
        assert call(client, method, path).status_code == expected, path
    assert [client.get(path).status_code for path in ("/openapi.json", "/api/unknown")] == [
        200,
        401,
    ]


@pytest.mark.parametrize("role", ["provider", "viewer"])
def test_another_organisation_sees_and_changes_nothing(world, role):
    other, before = world.join(f"other {role}", role), owners_rows(world)
    for method, path in routes(world):
        response = call(other, method, path)
        assert response.status_code < 500 and MARK.encode() not in response.content, path
        if method != "GET" and path not in ("/api/files", "/api/examples/{name}", "/api/language"):
            assert response.status_code >= 400, path
    assert owners_rows(world) == before


def test_the_owner_does_see_it_on_each_of_those_routes_and_as_text(world):
    """So that the test above can fail."""
    blind = {
        "/api/tokens",
        "/api/voltage/plan",
        "/api/coverage",
        "/api/energy-bids/missing",
        "/api/live/delivery",
    } | ({"/api/awards"} if not world.is_cleared else set())
    for method, path in routes(world):
        if method == "GET" and path not in (*OPEN_TO_ALL, *OF_A_FINISHED_JOB):
            response = call(world.owner, method, path)
            assert response.status_code == 200 and (MARK in response.text or path in blind), path
            assert path.startswith("/api/") or "<i>" not in response.text, path


def test_the_operator_sees_no_draft_no_file_and_no_sealed_bid(world):
    for path in (
        "/api/jobs/1",
        "/api/jobs/1/files/1",
        "/api/applications/1",
        "/api/applications/1/documents/1",
    ):
        assert world.operator.get(path).status_code == 404
    assert bool(world.operator.get("/api/tenders/1/bids").json()["bids"]) == world.is_cleared
    audit = world.operator.get("/api/audit").text
    # Its own entry names the provider of the activation that it uploaded.
    assert audit.count(MARK) == audit.count(f"{OWNER}, TRE") == 1


def test_the_owners_viewer_reads_but_changes_nothing(world):
    viewer = world.join("own viewer", "viewer", OWNER)
    assert MARK in viewer.get("/api/tenders/1/bids").text
    changes = [
        (method, path)
        for method, path in routes(world)
        if method != "GET" and path not in ("/api/previews", "/api/language")
    ]
    assert {call(viewer, *route).status_code for route in changes} <= {403, 404}
