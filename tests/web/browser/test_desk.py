"""From a portfolio to a statement. The tests run in order, as one story."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import polars as pl
import pytest
from browsing import LAPTOP, choose_files, confirm, fetched, fill, look, press, sees
from playwright.sync_api import expect
from team import energy_bid

from regelwerk import prequal
from regelwerk.database.team import jobs
from regelwerk.service.base import User, added
from regelwerk.service.trading import energy

pytestmark = pytest.mark.xdist_group("browser")
TODAY = datetime.now(ZoneInfo("Europe/Zurich")).date()
DAY = TODAY + timedelta(days=3)
MONDAY = DAY + timedelta(days=7 - DAY.weekday())
CLOSURE = f"{DAY - timedelta(days=1)}T12:00"


@pytest.fixture(scope="module")
def plant(server):
    return server.join("trader", organisation="Plant")


def unfold(page, summary):
    page.get_by_text(summary, exact=True).click()


def test_every_page_says_when_it_is_empty(site, plant):
    for path, text in {
        "": "Nothing needs your attention.",
        "portfolio": "There is no certificate yet.",
        "tenders": "There is no tender yet.",
        "energy": "You have no award on these days",
        "energy/activations": "No tertiary activation",
        "energy/statement": "Nothing is settled",
    }.items():
        plant.goto(f"/{path}")
        sees(plant, text)
        look(plant, f"empty-{path.replace('/', '-') or 'home'}")
        topic = plant.get_by_role("link", name="Help").get_attribute("href").partition("#")[2]
        assert topic != "start" and f'id="{topic}"' in plant.request.get("/help").text()


def test_a_wrong_portfolio_can_be_undone(site, plant):
    page = plant
    page.goto("/portfolio")
    choose_files(page, "Workbook", fetched(page, "Swiss template", site.folder))
    press(page, "Import")
    confirm(page, "portfolio.xlsx", "Units")
    calendar = fetched(page, "Deadlines for your calendar", site.folder)
    assert b"BEGIN:VCALENDAR" in calendar.read_bytes()
    (wrong := site.folder / "wrong.csv").write_text("name,group,technology\nu,Other,<b>steam</b>\n")
    choose_files(page, "Workbook", wrong)
    press(page, "Import")
    confirm(page, "The new file lacks 3 groups")
    sees(page, "The imported certificates were checked")
    sees(page, "<b>steam</b>")
    look(page, "portfolio-wrong")
    press(page, "Go back to this portfolio.xlsx")
    confirm(page, "wrong.csv")
    sees(page, "Imported, so it does not count for bids")
    expect(page.get_by_role("heading", level=1)).to_contain_text("pass")


def passed_test():
    t = np.arange(2400.0)
    actual = np.interp(t, (310, 400, 1810, 1900), (50, 60, 60, 50))
    log = {"time": t, "actual_mw": actual, "setpoint_mw": 10.0 * ((t >= 300) & (t < 1800))}
    return prequal.ch_mfrr(pl.DataFrame(log | {"operating_point_mw": 50.0})).to_dict()


def test_from_an_application_to_a_certificate(site, plant):
    page, reviewer = plant, site.operator
    with site.service.store.write() as db:
        own = {"organisation": "Plant", "request": {}, "created_at": site.service.clock()}
        done = {"kind": "ch-mfrr", "state": "done", "verdict": "pass", "result": passed_test()}
        added(db, jobs, **own, **done, name="The test of May")
    fill(page, Group="hydra")
    page.get_by_label("Product").select_option("afrr")
    press(page, "Begin an application")
    sees(page, "choose from Hydro")
    fill(page, Group="Hydro")
    press(page, "Begin an application")
    confirm(page, "Hydro, aFRR")
    application = page.url
    page.get_by_role("checkbox", name="The test of May").check()
    (signed := site.folder / "signed.pdf").write_bytes(b"%PDF-1.7 signed")
    choose_files(page, "Add PDF files", signed)
    assert fetched(page, "Download dossier.pdf", site.folder).read_bytes().startswith(b"%PDF")
    look(page, "application-draft")
    press(page, "Submit")
    confirm(page, "The test of May: pass", "signed.pdf")
    reviewer.goto("/")
    reviewer.get_by_role("link", name="whether this application is complete: Plant").click()
    assert fetched(reviewer, "signed.pdf", site.folder).read_bytes() == b"%PDF-1.7 signed"
    sees(reviewer, "The test of May")
    expect(reviewer.locator("#dossier .verdict")).to_be_visible()
    for who, note, step, state in (
        (reviewer, "Please add the declarations.", "Ask for more", "more needed"),
        (page, "They are in the PDF file.", "Submit", "submitted"),
        (reviewer, "", "Confirm that it is complete", "complete"),
        (reviewer, "The rest was seen on paper.", "Grant the certificate", "granted"),
    ):
        who.goto(application)
        expect(who.locator("#dossier progress")).to_have_count(0)
        fill(who, Note=note)
        press(who, step)
        confirm(who, note, *["The dossier's verdict is fail."] * (state == "granted"))
        expect(who.get_by_role("heading", level=1)).to_contain_text(state)
    look(reviewer, "application")
    page.goto("/portfolio")
    look(page, "portfolio")
    page.get_by_role("searchbox", name="Find a certificate").fill("hydro afrr")
    page.keyboard.press("Enter")
    expect(page.locator("#certificates tbody tr")).to_contain_text(["Granted here"])
    expect(page.locator("#certificates tbody tr")).to_have_count(1)


def open_tender(operator, period, demand, *shown):
    operator.goto("/tenders")
    operator.get_by_label("Delivery period").select_option(period)
    fill(operator, **{"Gate closure": CLOSURE, **demand})
    press(operator, "Open the tender")
    confirm(operator, *shown)


def close_and_clear(operator, *shown):
    press(operator, "Close now")
    confirm(operator)
    press(operator, "Clear the tender")
    confirm(operator, *shown)


def test_a_tender_with_a_second_round(site, plant):
    page, operator = plant, site.operator
    open_tender(operator, f"{DAY}T08", {"SRL+": 150})
    tender = operator.url
    unfold(operator, "Mend or cancel the tender")
    fill(operator, **{"SRL+": 15})
    look(operator, "tender-operator")
    press(operator, "Mend the tender")
    confirm(operator, "150")
    open_tender(operator, f"{DAY}T08", {"SRL+": 15}, "Is a second one meant?")
    unfold(operator, "Mend or cancel the tender")
    fill(operator, Reason="It was opened twice.")
    press(operator, "Cancel the tender")
    confirm(operator)
    operator.goto("/tenders")
    look(operator, "tenders")
    colleague = site.join("colleague", organisation="Plant")
    for own in (page, colleague, operator):
        own.goto(tender)
    fill(page, Name="first", MW=99, **{"CHF/MW": "12,50"})
    press(page, "Place the bid")
    sees(page, "are prequalified. Nothing was changed.")
    fill(page, MW=5)
    press(page, "Place the bid")
    confirm(page, "SRL+ 5 MW at 12.50 CHF/MW, in all 62.50 CHF")
    fill(colleague, Name="first", MW=6, **{"CHF/MW": 1})
    press(colleague, "Place the bid")
    sees(colleague, "trader placed a bid called first")
    colleague.context.close()
    fill(page, Name="first", MW=5, **{"CHF/MW": 1})
    press(page, "Place the bid")
    sees(page, "You have a bid called first already.")
    expect(page.locator("#receipt")).to_have_count(0)
    press(page, "Edit first")
    fill(page, Name="renamed")
    press(page, "Place the bid")
    expect(page.get_by_role("dialog")).to_contain_text("a further bid, and “first” stays")
    press(page, "Go back")
    expect(page.locator("#bid")).not_to_have_attribute("aria-busy", "true")
    press(page, "Edit first")
    press(page, "Add a step")
    fill(page, MW=10, **{"CHF/MW": 11})
    press(page, "Place the bid")
    expect(page.get_by_role("dialog")).to_be_visible()
    look(page, "bid-preview")
    confirm(page, "in all 110.00 CHF")
    look(page, "tender-open")
    close_and_clear(operator, "SRL+ deficit")
    fill(operator, **{"Second gate closure": CLOSURE})
    press(operator, "Open a second round")
    confirm(operator)
    page.reload()
    (sheet := site.folder / "bids.csv").write_text("bid;product;mw;price\nsecond;SRL+;5;20\n")
    unfold(page, "Several bids from a file")
    choose_files(page, "A sheet with", sheet)
    press(page, "Upload bids")
    confirm(page, "SRL+ 5 MW at 20.00")
    close_and_clear(operator, "210.00")
    page.reload()
    look(page, "tender-cleared")


def test_a_block_is_covered_from_the_prefilled_workbook(site, plant):
    page = plant
    page.goto("/")
    page.get_by_role("link", name="16 awarded quarter-hours lack energy bids").click()
    unfold(page, "Place or change one bid")
    fill(page, Name="e1", Start=f"{DAY}T08:00", MW=15, **{"EUR/MWh": 120})
    press(page, "Place the energy bid")
    confirm(page, "450.00")
    sees(page, "1 of 16 quarter-hours are covered")
    book = openpyxl.load_workbook(file := fetched(page, "prefilled workbook", site.folder))
    for row in list(book.active.rows)[1:]:
        row[4].value = 99.5
    book.save(file)
    choose_files(page, "A workbook", file)
    press(page, "Upload energy bids")
    confirm(page, "15 MW at 99.50 EUR/MWh")
    sees(page, "16 of 16 quarter-hours are covered")


def test_a_week_is_covered_in_one_step(site, plant):
    page, operator = plant, site.operator
    open_tender(operator, f"{MONDAY:%G-W%V}", {"SRL+": 5, "SRL-": 5})
    page.goto(operator.url)
    for product in ("SRL+", "SRL-"):
        page.locator("#bid select").select_option(product)
        fill(page, Name=product, MW=5, **{"CHF/MW": 100})
        press(page, "Place the bid")
        confirm(page)
    close_and_clear(operator, "1,000.00")
    page.goto("/")
    look(page, "home")
    page.goto(f"/energy?from={MONDAY}&to={MONDAY + timedelta(days=6)}")
    look(page, "energy-uncovered")
    fill(page, **{"Price for SRL+": "120,50", "Price for SRL-": "-3"})
    page.set_viewport_size({"width": 375, "height": 560})
    press(page, "Fill the gaps")
    expect(page.get_by_role("heading", name="This is what will be stored")).to_be_in_viewport()
    price = page.get_by_role("dialog").get_by_text("at -3.00 EUR/MWh").bounding_box()
    button = page.get_by_role("button", name="Confirm").bounding_box()
    assert price["y"] + price["height"] <= button["y"], "the price is hidden behind the button"
    page.set_viewport_size(LAPTOP)
    confirm(page, "5 MW at 120.50 EUR/MWh", "5 MW at -3.00 EUR/MWh")
    expect(page.get_by_role("heading", level=1)).to_contain_text("all is well")
    look(page, "energy")
    page.get_by_role("link", name="Next page").click()
    sees(page, "11 to 20 of 1,3")
    page.get_by_role("searchbox", name="Find a bid").fill("SRE+")
    page.keyboard.press("Enter")
    press(page, "Withdraw all that were found and whose gates are open")
    confirm(page, "120.50")
    expect(page.get_by_label("Price for")).to_have_count(1)
    expect(page.get_by_label("Price for SRL+")).to_be_visible()


def test_the_operator_activates_and_sees_the_statement(site):
    operator, day = site.operator, TODAY - timedelta(days=1)
    site.join("earlier", organisation="Earlier", mw=20).context.close()
    then = datetime.combine(day, time(), UTC)
    rows = [energy_bid("e", mw=20, start=then + timedelta(hours=9), divisible=True)]
    energy.place(
        replace(site.service, clock=lambda: then), User(0, "e", "Earlier", "provider"), rows
    )
    operator.goto(f"/energy?from={day}")
    start = rows[0]["start"].astimezone(ZoneInfo("Europe/Zurich"))
    fill(operator, Start=f"{start:%Y-%m-%dT%H:%M}", **{"Need (MW": 12})
    press(operator, "Activate")
    confirm(operator, "Earlier", "300.00")
    unfold(operator, "From files: needs, the platforms' activations, and the aFRR signal")
    look(operator, "activations")
    operator.get_by_role("link", name="Statement").click()
    sees(operator, "300.00 EUR")
    look(operator, "statement")
    assert fetched(operator, "statement.xlsx", site.folder).read_bytes().startswith(b"PK")
