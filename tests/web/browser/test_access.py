"""The first login, passwords, strangers, and a database that is away."""

import sqlite3

from browsing import Site, fill, look, press, sees
from playwright.sync_api import expect
from sqlalchemy import event
from team import PASSWORD, serving


def test_the_first_login_of_a_real_server_can_do_everything(chromium, tmp_path):
    """Here alone the server and its job are processes, as they are for a user."""
    with (
        serving("--data", tmp_path) as (_, address, link),
        Site(chromium, address, tmp_path) as site,
    ):
        page = site.visitor()
        page.goto(link)
        look(page, "setup")
        page.get_by_label("Name").focus()
        for text, key in (("alone", "Tab"), ("Werk", "Tab"), (PASSWORD, "Enter")):
            page.keyboard.type(text)
            page.keyboard.press(key)
        page.get_by_role("link", name="Import your portfolio").click()
        expect(page.get_by_role("button", name="Import")).to_be_enabled()
        page.goto("/tenders")
        expect(page.get_by_role("button", name="Open the tender")).to_be_enabled()
        page.goto("/qualify")
        press(page, "An aFRR test that starts late")
        expect(page.locator(".verdict strong")).to_have_text("fail")


def log_in(page, password):
    fill(page, Name="bidder", Password=password)
    with page.expect_navigation() as answer:
        press(page, "Log in")
    return answer.value.status


def test_a_stranger_is_logged_and_locks_no_bidder_out(site):
    site.team.join("bidder")
    site.team.set_password("bidder")
    page, stranger = site.visitor(), site.visitor()
    for own in (page, stranger):
        own.goto("/login")
    assert log_in(page, PASSWORD) == 200
    with page.expect_navigation():
        press(page, "Log out")
    assert [log_in(stranger, "a wrong guess") for _ in range(6)] == [401] * 5 + [429]
    look(stranger, "login-refused", in_german=False)
    assert log_in(page, PASSWORD) == 200
    page.goto("/account?log=failed")
    expect(page.locator("#log tbody tr")).to_contain_text(["failed to log in"] * 5)


def test_a_new_password_ends_the_tokens(site):
    page = site.join("bidder")
    site.team.set_password("bidder")
    page.goto("/account")
    fill(page, **{"What it is for": "a script"})
    press(page, "Make a token")
    token = page.locator(".said code").inner_text()
    script = site.team.client(headers={"Authorization": f"Bearer {token}"})
    assert script.get("/api/me").status_code == 200
    fill(page, **{"Present password": PASSWORD, "New password": f"{PASSWORD} 2"})
    press(page, "Change it, and log out")
    expect(page.get_by_role("dialog")).to_contain_text("This ends all your logins and API tokens.")
    with page.expect_navigation():
        press(page, "Confirm")
    assert script.get("/api/me").status_code == 401
    assert log_in(page, f"{PASSWORD} 2") == 200


def test_an_outage_is_said_on_pages_and_forms(site):
    page, engine = site.operator, site.team.service.store.engine
    page.goto("/account")
    assert page.request.head("/healthz").status == 200

    def away(*_):
        raise sqlite3.OperationalError("unable to open database file")

    event.listen(engine, "checkout", away)
    fill(page, Name="guest", Organisation="Guests")
    press(page, "Add the user")
    expect(page.get_by_role("alert")).to_contain_text("database")
    assert (page.request.head("/healthz").status, page.goto("/tenders").status) == (503, 503)
    sees(page, "database")
    look(page, "outage")
