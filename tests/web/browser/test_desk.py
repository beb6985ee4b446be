"""From a portfolio to a statement. The tests run in order, as one story."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from browsing import choose_files, confirm, fetched, fill, look, press, sees
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")
DAY = datetime.now(ZoneInfo("Europe/Zurich")).date() + timedelta(days=3)


@pytest.fixture(scope="module")
def plant(server):
    return server.join("trader", organisation="Plant")


def test_from_the_portfolio_to_a_certificate(site, plant):
    page, reviewer = plant, site.operator
    page.goto("/portfolio")
    book = openpyxl.load_workbook(file := fetched(page, "Swiss", site.folder))
    sheet = book["units"]
    sheet.cell(3, [cell.value for cell in sheet[1]].index("technology") + 1, "<b>steam</b>")
    book.save(file)
    choose_files(page, "Workbook", file)
    press(page, "Import")
    expect(page.get_by_role("row").filter(has_text="<b>steam</b>").first).to_contain_text("3")
    assert b"BEGIN:VCALENDAR" in fetched(page, "Download deadlines.ics", site.folder).read_bytes()
    look(page, "portfolio")
    fill(page, Group="Hydro")
    page.get_by_label("Product").select_option("afrr")
    press(page, "Begin an application")
    sees(page, "Evidence")
    application = page.url
    with page.expect_navigation():
        press(page, "Attach, and renew the dossier")
    assert fetched(page, "Download dossier.pdf", site.folder).read_bytes().startswith(b"%PDF")
    for who, note, step, state in (
        (page, "", "Submit", "submitted"),
        (reviewer, "Please add the declarations.", "Ask for more", "more needed"),
        (page, "They were sent by post.", "Submit", "submitted"),
        (reviewer, "", "Confirm that it is complete", "complete"),
        (reviewer, "The rest was seen on paper.", "Grant the certificate", "granted"),
    ):
        who.goto(application)
        fill(who, Note=note)
        press(who, step)
        expect(who.get_by_role("heading", level=1)).to_contain_text(state)
    look(reviewer, "application")


def test_a_tender_with_a_second_round_then_energy(site, plant):
    page, operator, closure = plant, site.operator, f"{DAY - timedelta(days=1)}T12:00"
    operator.goto("/tenders")
    operator.get_by_label("Delivery period").select_option(f"{DAY}T08")
    fill(operator, **{"Gate closure": closure, "SRL+": 15})
    look(operator, "tenders")
    press(operator, "Open the tender")
    sees(operator, "sealed")
    page.goto(operator.url)
    fill(page, Name="first", MW=99, **{"CHF/MW": "12,50"})
    press(page, "Place the bid")
    sees(page, "are prequalified. Nothing was changed.")
    fill(page, MW=5)
    press(page, "Place the bid")
    sees(page, "SRL+ 5 MW at 12.50")
    press(page, "Change first")
    press(page, "Add a step")
    fill(page, MW=10, **{"CHF/MW": 11})
    press(page, "Place the bid")
    sees(page, "SRL+ 10 MW at 11.00")
    look(page, "tender-open")
    press(operator, "Close now")
    confirm(operator)
    press(operator, "Clear")
    fill(operator, **{"Second gate closure": closure})
    press(operator, "Open a second round")
    sees(operator, "sealed")
    page.reload()
    (sheet := site.folder / "bids.csv").write_text("bid;product;mw;price\nsecond;SRL+;5;20\n")
    choose_files(page, "Or a sheet", sheet)
    press(page, "Upload bids")
    sees(page, "SRL+ 5 MW at 20.00")
    sees(page, "The bids are stored.")
    press(operator, "Close now")
    confirm(operator)
    press(operator, "Clear")
    sees(operator, "210.00")
    page.reload()
    look(page, "tender-cleared")
    page.get_by_role("link", name="Energy bids, coverage").click()
    fill(page, Name="e1", Start=f"{DAY}T08:00", MW=15, **{"EUR/MWh": 120})
    press(page, "Place the energy bid")
    sees(page, "1 of 16 quarter-hours are covered")
    sees(page, "210.00 CHF for capacity")
    look(page, "energy")
