"""What all pages share: wiring, numbers, confirmations, lists, languages and help."""

import re

import pytest
from browsing import confirm, fill, go_back, look, press, sees
from playwright.sync_api import expect
from servers import wait_until
from team import PASSWORD, enrol

NUMBERS = {
    "12,50": 12.5,
    "12.50": 12.5,
    " 1250 ": 1250,
    "0,125": 0.125,
    "1,2500": 1.25,
    "1250,125": 1250.125,
    ",5": 0.5,
    "\u22123,5": -3.5,
    "1'250.50": 1250.5,
    "1\u2019250": 1250,
    "1\u202f250,5": 1250.5,
    "1.250,00": 1250,
    "1'250.-": 1250,
    "1.250,--": 1250,
    "1,250.00": 1250,
    "1.250.000": 1_250_000,
}
NO_NUMBERS = ("1,250", "1.250", "-9,996", "1,2,3", "1.250.5", "12 50", "1e3", "5 MW", "-", ",")


def test_no_control_is_live_before_the_scripts_are(site):
    page, held = site.join("Patient"), []
    page.route("**/main.js", lambda route: held.append(route))
    page.goto("/account", wait_until="commit")
    wait_until(lambda: page.evaluate("true") and held, 120)  # Playwright hears only when asked
    expect(page.get_by_role("button", name="Make a token")).to_be_disabled()
    expect(page.locator(":is(button, input, select):enabled")).to_have_count(0)
    held[0].continue_()
    expect(page.get_by_role("button", name="Make a token")).to_be_enabled()


def test_a_look_finds_faint_text_and_a_field_without_a_label(site):
    site.operator.goto("/tenders/9")
    site.operator.evaluate("""() => {
        document.querySelector("h1").style.color = "#eee";
        document.querySelector("main").append(document.createElement("input"));
    }""")
    with pytest.raises(AssertionError, match=r"(?s)color-contrast.*'label'"):
        look(site.operator, "spoilt")


def test_a_number_takes_a_comma_or_a_point_and_is_never_guessed(site):
    site.operator.goto("/help")
    script = """async (all) => {
        const main = document.querySelector("script[src]").src;
        const { parsed } = await import(new URL("numbers.js", main));
        return all.map((typed) => parsed(typed).value ?? null);
    }"""
    assert site.operator.evaluate(script, list(NUMBERS)) == list(NUMBERS.values())
    assert site.operator.evaluate(script, list(NO_NUMBERS)) == [None] * len(NO_NUMBERS)


def test_an_invited_user_is_disabled_after_a_preview_and_with_a_receipt(site):
    page, guest = site.operator, site.visitor()
    page.goto("/account")
    fill(page, Name="guest", Organisation="Guests")
    press(page, "Add the user")
    expect(page.get_by_role("dialog")).to_contain_text("Guests is a new organisation")
    press(page, "Confirm")
    guest.goto(page.get_by_role("status").inner_text().split()[-1])
    expect(page.locator("#log")).to_contain_text("guest")
    fill(guest, Password=PASSWORD)
    press(guest, "Save and log in")
    expect(guest.get_by_role("link", name="guest Guests")).to_be_visible()
    press(page, "Disable guest")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile(r"May log in\s*yes\s*no"))
    look(page, "confirmation", in_german=False)
    go_back(page)
    assert guest.request.get("/api/me").ok
    press(page, "Disable guest")
    confirm(page, "disabled guest")
    look(page, "account")
    guest.goto("/account")
    expect(guest.get_by_role("heading")).to_have_text("Log in")
    look(guest, "login")
    page.get_by_role("link", name="Receipt").click()
    sees(page, "for operator, Guests.")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Receipt")
    look(page, "receipt")
    page.goto("/results/99")
    look(page, "not-found")


def test_a_list_is_searched_and_paged(site):
    page = site.operator
    for number in range(27):
        enrol(site.team.service, f"crowd {number:02}", "viewer", "Zürcher Menge")
    page.goto("/account")
    page.get_by_role("searchbox", name="Find a user").fill("ZÜRCHER crowd")
    page.keyboard.press("Enter")
    expect(page.locator("#users")).to_contain_text("1 to 25 of 27")
    page.locator("#users").get_by_role("link", name="Next page").click()
    expect(page.locator("#users tbody tr")).to_contain_text(["crowd 25", "crowd 26"])


def test_dates_follow_the_browsers_language_until_the_user_chooses(site):
    page = site.join("Polyglot", locale="de-CH")
    page.goto("/account")
    expect(page.locator("html")).to_have_attribute("lang", "de-CH")
    expect(page.locator("#tokens")).to_contain_text(re.compile(r"\d\d\.\d\d\.20\d\d"))
    page.locator("[name=language]").select_option("en")
    page.locator("[name=language]").locator("xpath=ancestor::form").get_by_role("button").click()
    expect(page.locator("#tokens")).to_contain_text(re.compile(r"20\d\d-\d\d-\d\d"))
    page.get_by_role("link", name="Help").click()
    expect(page.locator(":target")).to_contain_text("A viewer reads")
    look(page, "help", in_german=False)
    page.get_by_role("link", name="JSON API").click()
    sees(page, "POST /api/tenders/{id}/bids")
    look(page, "api", in_german=False)
    assert "storage-sweep" in page.request.get("/openapi.json").text()


def test_a_german_bid_is_previewed_and_receipted_in_german(site):
    page = site.join("Werk", mw=20, locale="de-CH")
    page.goto(site.team.open().removeprefix("/api"))
    expect(page.get_by_role("heading", level=1)).to_contain_text("02.03.2026 08:00\u201312:00")
    for name in ("nacht", "Nacht"):
        fill(page, Name=name, MW=5, **{"CHF/MW": "1'250,50"})
        page.locator("#bid .buttons button").first.click()
        expect(page.get_by_role("dialog")).to_contain_text(re.compile("insgesamt 6.252.50 CHF"))
        if name == "Nacht":
            expect(page.get_by_role("dialog")).to_contain_text("Gross- und Kleinschreibung")
            look(page, "bid-preview-de", in_german=False)
        with page.expect_navigation():
            press(page, "Bestätigen")
        expect(page.locator("#receipt")).to_contain_text(name)
    look(page, "bid-receipt-de", in_german=False)
    page.get_by_role("link", name="Hilfe").click()
    expect(page.locator(":target")).to_contain_text("Ausschreibung")
    look(page, "help-de", in_german=False)
    page.goto("/tenders?tenders=02.03.2026+08:00")
    expect(page.locator("#tenders tbody tr")).to_have_count(1)
