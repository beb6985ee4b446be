"""Previews, receipts, the audit log, and a database that is away."""

import sqlite3

from sqlalchemy import event
from team import upload

PREVIEW = {"X-Confirm": "preview"}


def choose(client, language, headers=None):
    return client.put("/api/language", json={"language": language}, headers=headers)


def test_a_preview_stores_nothing_and_its_confirmation_gives_a_receipt(team):
    client = team.operator
    shown = choose(client, "de-CH", PREVIEW).json()["preview"]
    assert shown["changes"] == [{"what": "Language", "old": None, "new": "de-CH"}]
    assert (client.get("/api/me").json()["language"], client.get("/api/audit").json()) == (None, [])
    receipt = choose(client, "de-CH", {"X-Confirm": shown["digest"]}).headers["X-Receipt"]
    (entry,) = client.get("/api/audit").json()
    assert (entry["id"], entry["changes"]) == (int(receipt), shown["changes"])
    assert "de-CH" in client.get(f"/receipts/{receipt}").text


def test_what_changed_since_the_preview_is_not_overwritten(team):
    client = team.operator
    digest = choose(client, "de-CH", PREVIEW).json()["preview"]["digest"]
    choose(client, "en")
    refused = choose(client, "de-CH", {"X-Confirm": digest})
    assert (refused.status_code, "X-Receipt" in refused.headers) == (409, False)
    assert client.get("/api/me").json()["language"] == "en"


def test_an_outage_is_a_503_everywhere(small_team):
    client, engine = small_team.operator, small_team.service.store.engine
    assert small_team.client().head("/healthz").status_code == 200

    def away(*_):
        raise sqlite3.OperationalError("unable to open database file")

    engine.dispose()
    event.listen(engine, "do_connect", away)
    answers = [client.get(path) for path in ("/healthz", "/api/me", "/qualify", "/setup/x")]
    answers += [client.head("/healthz"), client.post("/api/tenders/1/close")]
    assert {(own.status_code, own.headers["Retry-After"]) for own in answers} == {(503, "5")}
    event.remove(engine, "do_connect", away)
    assert client.get("/api/me").status_code == 200


def test_the_audit_log_is_searched_in_any_case_and_without_wildcards(team):
    for name in ("Übergabe 100%.csv", "other.csv"):
        upload(team.operator, name, b"x")

    def found(words):
        page = team.operator.get("/account", params={"log": words, "log-page": 9}).text
        return [name for name in ("100%.csv", "other.csv") if name in page]

    assert [found(words) for words in ("UPLOADED übergabe", "%", "o_her")] == [["100%.csv"]] * 2 + [
        []
    ]
