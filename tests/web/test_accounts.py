import re
from datetime import timedelta

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import exc, select, text
from team import PASSWORD, upload

from regelwerk.database.store import Store
from regelwerk.database.team import credentials, users
from regelwerk.service.base import Service
from regelwerk.service.team.accounts import setup_secret
from regelwerk.web._app import build


def send(client, path, **fields):
    proof = re.search(r'name="proof" value="(\w+)"', client.get(path).text)[1]
    return client.post(path, data={"proof": proof, "password": PASSWORD} | fields)


def csrf(client):
    return {
        "X-CSRF-Token": re.search(r'name="csrf" content="(\w+)"', client.get("/account").text)[1]
    }


@pytest.fixture
def browser(small_team):
    small_team.set_password("operator")
    client = small_team.client()
    assert send(client, "/login", name="Operator").status_code == 303
    return client


def test_the_first_start_makes_a_link_that_works_once(database):
    service = Service(Store(database))
    old, link = (f"/setup/{setup_secret(service)}" for _ in range(2))
    client = TestClient(build(service, runs_jobs=False), follow_redirects=False)
    assert client.get(old).status_code == 404
    assert send(client, link, name="first", organisation="TSO", password="short").status_code == 422
    assert (
        "httponly"
        in send(client, link, name="first", organisation="TSO").headers["set-cookie"].lower()
    )
    assert (
        client.get("/api/me").json()["role"],
        client.get(link).status_code,
        setup_secret(service),
    ) == ("operator", 404, None)
    with service.store.read() as db:
        assert db.scalar(select(users.c.password_hash)).startswith("$argon2id$")
        assert (
            client.cookies["regelwerk_session"]
            not in db.scalars(select(credentials.c.digest)).all()
        )


def test_login_attempts_are_limited(small_team):
    small_team.set_password("operator")
    client = small_team.client()
    assert [
        send(client, "/login", name="operator", password="wrong").status_code for _ in range(6)
    ] == [401] * 5 + [429]
    assert send(client, "/login", name="operator").status_code == 429
    small_team.now += timedelta(minutes=15, seconds=1)
    assert send(client, "/login", name="operator").status_code == 303


def test_a_stranger_locks_nobody_out_and_is_logged(browser, small_team, caplog):
    stranger = small_team.client()
    tries = [send(stranger, "/login", name="operator", password="guess") for _ in range(6)]
    assert tries[-1].status_code == 429
    assert send(browser, "/login", name="operator").status_code == 303  # from the same address
    elsewhere = small_team.client(client=("192.0.2.7", 1))
    assert send(elsewhere, "/login", name="operator").status_code == 303
    assert send(stranger, "/login", name="operator").status_code == 429
    send(stranger, "/login", name="a password by mistake")
    actions = [row["action"] for row in browser.get("/api/audit").json()]
    assert actions.count("failed to log in") == 5
    assert "A login for operator from testclient failed." in caplog.text
    assert "by mistake" not in caplog.text


@pytest.mark.parametrize("how", ["link", "change"])
def test_a_new_password_ends_the_users_tokens(browser, small_team, how):
    if how == "link":
        made = browser.post("/api/invitations", json={"name": "operator"}, headers=csrf(browser))
        send(small_team.client(), made.json()["link"])
    else:
        body = {"old": PASSWORD, "new": PASSWORD * 2}
        browser.put("/api/password", json=body, headers=csrf(browser))
    assert small_team.operator.get("/api/me").status_code == 401


@pytest.mark.parametrize(("is_first", "status"), [(True, 202), (False, 403)])
def test_an_operator_who_began_alone_is_also_a_provider(small_team, is_first, status):
    client = small_team.operator

    def imported():
        body = {"file": upload(client, "p.toml", ""), "rules": "ch"}
        return client.put("/api/portfolio", json=body).status_code

    if is_first:
        assert imported() == 202
    small_team.join("Hydro")
    assert imported() == status


def test_a_change_needs_the_csrf_token(browser, small_team):
    for headers, status in (({}, 403), ({"X-CSRF-Token": "0" * 64}, 403), (csrf(browser), 200)):
        assert (
            browser.post("/api/tokens", json={"label": "x"}, headers=headers).status_code == status
        )
    assert (
        small_team.client()
        .post("/login", data={"name": "operator", "password": PASSWORD})
        .status_code
        == 403
    )


def test_a_token_works_until_it_is_revoked_and_makes_no_other(browser, small_team):
    made = browser.post("/api/tokens", json={"label": "script"}, headers=csrf(browser)).json()
    script = small_team.client(headers={"Authorization": f"Bearer {made['token']}"})
    assert (
        script.get("/api/me").status_code,
        script.post("/api/tokens", json={"label": "x"}).status_code,
    ) == (200, 403)
    browser.delete(f"/api/tokens/{made['id']}", headers=csrf(browser))
    assert script.get("/api/me").status_code == 401


@pytest.mark.parametrize("how", ["time", "logout", "password"])
def test_a_session_ends(browser, small_team, how):
    if how == "time":
        small_team.now += timedelta(hours=12)
    elif how == "logout":
        browser.post("/api/logout", headers=csrf(browser))
    else:
        browser.put(
            "/api/password", json={"old": PASSWORD, "new": PASSWORD * 2}, headers=csrf(browser)
        )
    assert (browser.get("/api/me").status_code, browser.get("/qualify").headers["location"]) == (
        401,
        "/login",
    )


def test_a_new_organisation_is_questioned(browser, small_team):
    def warnings(organisation):
        body = {"name": "new", "organisation": organisation, "role": "viewer"}
        headers = {**csrf(browser), "X-Confirm": "preview"}
        return browser.post("/api/users", json=body, headers=headers).json()["preview"]["warnings"]

    assert "cannot apply or bid" in warnings("Hydro")[1]
    small_team.join("Hydro AG")
    assert warnings("Hydro") == ["Hydro is a new organisation, and shares nothing with any other."]
    assert warnings("hydro ag") == []


def test_an_invited_user_sets_a_password_and_can_be_disabled(browser, small_team, cli, tmp_path):
    def add(name, organisation):
        body = {"name": name, "organisation": organisation, "role": "provider"}
        return browser.post("/api/users", json=body, headers=csrf(browser))

    made, client = add("Trader", "Hydro").json(), small_team.client()
    assert [add("trader", "Other").status_code, add("second", "operator").status_code] == [409, 409]
    send(client, made["link"])
    assert client.get("/api/me").json()["organisation"] == "Hydro"
    browser.delete(f"/api/users/{made['id']}", headers=csrf(browser))
    assert (
        client.get("/api/me").status_code,
        send(client, "/login", name="trader").status_code,
    ) == (401, 401)
    link = cli("invite", "trader", "--database", tmp_path / "test.sqlite", "--json").json["link"]
    assert send(client, link).status_code == 303


def test_limits_on_what_is_sent(small_team):
    def status(content, path="/api/files?name=x"):
        return small_team.operator.post(path, content=content).status_code

    assert [status(b"x" * 10**6), status(b"x" * (10**6 + 1)), status(iter([b"x" * 10**6] * 2))] == [
        200,
        413,
        413,
    ]
    assert status(iter([b" " * 10**6] * 3), "/api/tenders") == 413


def test_the_audit_log_cannot_be_changed(team):
    upload(team.operator, "../../folder\\a\r\nb.csv", b"x")
    assert [(row["action"], row["detail"]) for row in team.operator.get("/api/audit").json()] == [
        ("uploaded", "a__b.csv")
    ]
    for statement in ("UPDATE audit SET action = 'nothing'", "DELETE FROM audit"):
        with pytest.raises(exc.DBAPIError, match="append-only"), team.service.store.write() as db:
            db.execute(text(statement))
