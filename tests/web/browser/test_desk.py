"""From a portfolio to a statement."""

import re
from datetime import timedelta

import numpy as np
import openpyxl
import polars as pl
import pytest
from browsing import (
    LAPTOP,
    choose_files,
    confirm,
    fetched,
    fill,
    go_back,
    look,
    press,
    sees,
    unfold,
)
from playwright.sync_api import expect
from sqlalchemy import update
from team import NOW, bid, energy_bid, upload

from regelwerk import prequal
from regelwerk.database.team import applications, jobs
from regelwerk.service.base import added

DAY = NOW.date() + timedelta(days=3)
MONDAY = DAY + timedelta(days=7 - DAY.weekday())
CLOSURE = f"{DAY - timedelta(days=1)}T12:00"


@pytest.fixture
def plant(site):
    return site.join("trader", organisation="Plant")


@pytest.fixture
def bidder(site):
    """Certified for 30 MW of each product."""
    return site.join("trader", organisation="Plant", mw=30)


def checked(page):
    """Until both of a portfolio's jobs are done, its page may load itself again."""
    sees(page, "The imported certificates were checked")
    expect(page.locator("[data-refresh]")).to_have_count(0)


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
    checked(page)
    calendar = fetched(page, "Deadlines for your calendar", site.folder)
    assert b"BEGIN:VCALENDAR" in calendar.read_bytes()
    (wrong := site.folder / "wrong.csv").write_text("name,group,technology\nu,Other,<b>steam</b>\n")
    choose_files(page, "Workbook", wrong)
    press(page, "Import")
    confirm(page, "The new file lacks 3 groups")
    checked(page)
    sees(page, "<b>steam</b>")
    expect(page.get_by_role("row").filter(has_text="<b>steam").first).to_contain_text(
        "Technology codes"
    )
    look(page, "portfolio-wrong")
    press(page, "Go back to this portfolio.xlsx")
    confirm(page, "wrong.csv")
    checked(page)
    sees(page, "Imported, so it does not count for bids")
    expect(page.get_by_role("heading", level=1)).to_contain_text("pass")


def passed_test():
    t = np.arange(2400.0)
    actual = np.interp(t, (310, 400, 1810, 1900), (50, 60, 60, 50))
    log = {"time": t, "actual_mw": actual, "setpoint_mw": 10.0 * ((t >= 300) & (t < 1800))}
    return prequal.ch_mfrr(pl.DataFrame(log | {"operating_point_mw": 50.0})).to_dict()


def test_from_an_application_to_a_certificate(site, plant):
    page, reviewer = plant, site.operator
    with site.team.service.store.write() as db:
        own = {"organisation": "Plant", "request": {}, "created_at": site.team.service.clock()}
        done = {"kind": "ch-mfrr", "state": "done", "verdict": "pass", "result": passed_test()}
        added(db, jobs, **own, **done, name="Maitest")
    script = site.team.join("script", organisation="Plant")
    book = upload(script, "portfolio.xlsx", script.get("/api/portfolio/template").content)
    script.put("/api/portfolio", json={"file": book, "rules": "ch"}).raise_for_status()
    page.goto("/portfolio")
    checked(page)
    fill(page, Group="hydra")
    page.get_by_label("Product").select_option("afrr")
    press(page, "Begin an application")
    sees(page, "choose from Hydro")
    fill(page, Group="Hydro")
    press(page, "Begin an application")
    confirm(page, "Hydro, aFRR")
    application = page.url
    page.get_by_role("checkbox", name="Maitest").check()
    (signed := site.folder / "signed.pdf").write_bytes(b"%PDF-1.7 signed")
    choose_files(page, "Add PDF files", signed)
    dossier = fetched(page, "Download as PDF", site.folder)
    assert (dossier.name, dossier.read_bytes()[:4]) == (
        "Hydro_afrr_dossier_2026-03-01_en.pdf",
        b"%PDF",
    )
    sees(page, "Judge “Switzerland: aFRR test” on the Qualify page")
    look(page, "application-draft")
    press(page, "Submit")
    confirm(page, "Maitest: pass", "signed.pdf")
    reviewer.goto("/")
    reviewer.get_by_role("link", name="whether this application is complete: Plant").click()
    assert fetched(reviewer, "signed.pdf", site.folder).read_bytes() == b"%PDF-1.7 signed"
    sees(reviewer, "Maitest")
    expect(reviewer.locator("#dossier .verdict")).to_be_visible()
    sees(reviewer, "Maitest (#1)")
    expect(reviewer.get_by_role("main")).not_to_contain_text(re.compile(r"\.json|regelwerk \w"))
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
        if state == "more needed":
            page.goto("/")
            sees(page, f"The reviewer asks for more on Hydro, aFRR by 2026-03-29: {note}")
        if state == "complete":
            expect(who.locator("#dossier progress")).to_have_count(0)
            look(who, "application-complete")
    look(reviewer, "application")
    reviewer.get_by_role("link", name="The whole dossier").click()
    sees(reviewer, "Judge “Switzerland: aFRR test”")
    look(reviewer, "result-dossier")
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


def test_a_tender_with_a_second_round(site, bidder):
    page, operator = bidder, site.operator
    open_tender(operator, f"{DAY}T08", {"SRL+": 150})
    tender = operator.url
    unfold(operator, "Mend or cancel the tender")
    fill(operator, **{"SRL+": 15})
    look(operator, "tender-operator")
    press(operator, "Mend the tender")
    confirm(operator, "150")
    operator.goto("/account?log=mended")
    expect(operator.locator("#log tbody tr")).to_contain_text(["150 → 15"])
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
    go_back(page)
    press(page, "Edit first")
    press(page, "Add a step")
    fill(page, MW=10, **{"CHF/MW": 11})
    press(page, "Place the bid")
    expect(page.get_by_role("dialog")).to_be_visible()
    look(page, "bid-preview", in_german=False)
    confirm(page, "in all 110.00 CHF")
    look(page, "tender-open")
    close_and_clear(operator, "SRL+ deficit")
    look(operator, "tender-deficit")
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


def test_a_block_is_covered_from_the_prefilled_workbook(site, bidder):
    page, team = bidder, site.team
    tender = team.open(f"{DAY}T08", SRL_up=15)
    team.join("script", organisation="Plant").post(
        f"{tender}/bids", json=bid("a", ("SRL+", 15, 10))
    )
    for step in ("close", "clear"):
        team.operator.post(f"{tender}/{step}", json={}).raise_for_status()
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


def test_the_operator_is_shown_the_gates_that_a_provider_missed(site, bidder):
    team = site.team
    tender = team.open(f"{DAY}T08", SRL_up=15)
    team.join("script", organisation="Plant").post(
        f"{tender}/bids", json=bid("a", ("SRL+", 15, 10))
    )
    for step in ("close", "clear"):
        team.operator.post(f"{tender}/{step}", json={}).raise_for_status()
    site.operator.goto("/energy/coverage")
    look(site.operator, "coverage-empty")
    team.now += timedelta(days=4)
    operator = site.page_of("operator")
    operator.goto("/")
    look(operator, "home-missed")
    operator.get_by_role("link", name=re.compile("Plant")).click()
    sees(operator, "Plant: 0 of 16 quarter-hours are covered.")
    look(operator, "coverage")


def test_a_week_is_covered_in_one_step(site, bidder):
    page, operator = bidder, site.operator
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
    sees(page, "11 to 20 of 1,344")
    page.get_by_role("searchbox", name="Find a bid").fill("SRE+")
    page.keyboard.press("Enter")
    press(page, "Withdraw all that were found and whose gates are open")
    confirm(page, "120.50")
    expect(page.get_by_label("Price for")).to_have_count(1)
    expect(page.get_by_label("Price for SRL+")).to_be_visible()


def test_the_operator_activates_and_both_see_the_statement(site, bidder):
    team = site.team
    rows = [energy_bid("e", mw=20, start=f"{DAY}T09:00", divisible=True)]
    rows.append(energy_bid("s", "SRE+", mw=10, start=f"{DAY}T09:00", price=80, divisible=True))
    team.join("script", organisation="Plant").post(
        "/api/energy-bids", json={"bids": rows}
    ).raise_for_status()
    team.now += timedelta(days=4)
    operator, page = site.page_of("operator"), site.page_of("trader")
    operator.goto(f"/energy?from={DAY}")
    fill(operator, Start=f"{DAY}T09:00", **{"Need (MW": 12})
    press(operator, "Activate")
    confirm(operator, "Plant", "300.00")  # 12 MW for a quarter-hour at 100 EUR/MWh
    unfold(operator, "From files: needs, the platforms' activations, and the aFRR signal")
    lines = (f"{DAY} 09:{second // 60:02}:{second % 60:02},4\n" for second in range(900))
    (signal := site.folder / "signal.csv").write_text("time,setpoint_mw\n" + "".join(lines))
    choose_files(operator, "The aFRR signal, with", signal)
    press(operator, "Record the signal")
    confirm(operator, "80.00")  # 4 MW for a quarter-hour at 80 EUR/MWh
    look(operator, "activations")
    operator.get_by_role("link", name="Statement").click()
    sees(operator, "380.00 EUR")
    look(operator, "statement")
    book = fetched(operator, "Download as Excel", site.folder)
    assert (book.name, book.read_bytes()[:2]) == (f"Statement_Plant_{DAY}_{DAY}.xlsx", b"PK")
    page.goto(f"/energy/activations?from={DAY}")
    expect(page.locator("#called tbody tr")).to_have_count(1)
    page.get_by_role("link", name="Statement").click()
    sees(page, "380.00 EUR")


def test_the_home_page_lists_what_needs_attention(site, bidder):
    site.team.open()
    with site.team.service.store.write() as db:
        db.execute(update(applications).values(valid_until=DAY + timedelta(days=20)))
    bidder.goto("/")
    sees(bidder, "The aFRR certificate of G ends on 2026-03-24.")
    expect(bidder.get_by_role("heading", level=1)).to_contain_text("warning")
    look(bidder, "home-gates")
    bidder.get_by_role("link", name="closes soon, and you have no bid").click()
    expect(bidder.get_by_role("button", name="Place the bid")).to_be_enabled()
