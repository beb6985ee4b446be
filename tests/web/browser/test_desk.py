"""Each page's main task in Chromium, on one real server. The tests run in order, as one story.

Set REGELWERK_SCREENSHOTS to a folder to get a picture of each page.
"""

import os
import re
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pytest
from exchange import Exchange
from live import configure, running, unit
from playwright.sync_api import expect, sync_playwright
from servers import require
from team import PASSWORD, serving

from regelwerk import prequal
from regelwerk.prequal.planning.rehearse import model_recording
from regelwerk.timegrid import quarter_hours

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=60_000)
ZURICH = ZoneInfo("Europe/Zurich")
DAY = datetime.now(ZURICH).date() + timedelta(days=3)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def picture(page, name):
    if folder := os.environ.get("REGELWERK_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fill(page, **values):
    for label, value in values.items():
        page.get_by_label(re.compile(f"^{re.escape(label)}")).last.fill(str(value))


def sees(page, text):
    expect(page.get_by_role("main")).to_contain_text(text)


def fetched(page, name, folder):
    with page.expect_download() as waiting:
        page.get_by_role("link", name=name).first.click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """An operator made by the set-up link, and a provider whom it has invited."""
    chromium, folder, faults = (
        require(shutil.which("chromium"), "chromium"),
        tmp_path_factory.mktemp("site"),
        [],
    )
    options = ("--data", folder / "data", "--live", f"Plant={folder / 'archive'}")
    with serving(*options) as (_, address, link), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)

        def new_page():
            page = browser.new_context(
                base_url=address,
                timezone_id="America/Lima",
                viewport={"width": 1200, "height": 700},
            ).new_page()
            page.set_default_timeout(60_000)
            page.on("dialog", lambda dialog: dialog.accept())
            page.on("pageerror", lambda error: faults.append(error))
            page.on(
                "console", lambda line: "Content Security" in line.text and faults.append(line.text)
            )
            page.on(
                "request",
                lambda request: request.url.startswith(address) or faults.append(request.url),
            )
            return page

        operator, provider = new_page(), new_page()
        operator.goto(link)
        picture(operator, "setup")
        for text, key in (
            ("reviewer", "Tab"),
            ("Sender", "Tab"),
            (PASSWORD, "Enter"),
        ):  # by keyboard alone
            operator.keyboard.type(text)
            operator.keyboard.press(key)
        operator.get_by_role("link", name="reviewer").click()
        fill(operator, Name="trader", Organisation="Plant")
        press(operator, "Add the user")
        provider.goto(operator.get_by_role("status").inner_text().split()[-1])
        expect(operator.get_by_role("cell", name="trader", exact=True)).to_be_visible()
        picture(operator, "account")
        fill(provider, Password=PASSWORD)
        press(provider, "Save and log in")
        yield SimpleNamespace(operator=operator, provider=provider, folder=folder)
        browser.close()
    assert faults == []


def test_an_example_is_one_click_away_and_its_plot_zooms(site):
    page = site.provider
    press(page, "An aFRR test that starts late")
    expect(page.get_by_role("progressbar")).to_be_visible()
    sees(page, "FAIL")
    shown, plot = page.locator("output").first, page.get_by_role("img").first
    expect(shown).not_to_be_empty()
    whole, box = shown.inner_text(), plot.bounding_box()
    picture(page, "result")
    page.mouse.move(box["x"] + 200, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 80)
    page.mouse.up()
    expect(shown).not_to_have_text(whole)
    picture(page, "result-zoomed")
    plot.press("Home")
    expect(shown).to_have_text(whole)


def test_a_recording_with_its_columns_confirmed(site):
    page, start = site.provider, datetime.now(UTC).replace(microsecond=0) - timedelta(days=1)
    signal = pl.DataFrame({"time": range(1500)}).with_columns(
        setpoint_mw=(pl.col("time") // 300 % 2 * 20.0)
    )
    log = model_recording(prequal.PlantModel(dead_time_s=3, lag_s=5, noise_mw=0.02), signal)
    log.select(
        Zeit=start + pl.duration(seconds="time"),
        Leistung=(1000 * pl.col("actual_mw")).round(),
        Fahrplan="operating_point_mw",
        Vorgabe="setpoint_mw",
    ).write_csv(file := site.folder / "test.csv")
    page.goto("/qualify")
    page.get_by_label("What is to be judged").select_option("ch-afrr")
    page.get_by_role("spinbutton", name="Nominal power").fill("60")
    page.get_by_label("Drop a recording").set_input_files(file)
    sees(page, "name the right one with the field beside setpoint_mw")
    page.get_by_label("Column for setpoint_mw").fill("Vorgabe")
    page.keyboard.press("Tab")
    page.get_by_label("Unit of actual_mw").select_option("kW")  # while the file is read again
    expect(page.get_by_role("row", name="actual_mw")).to_contain_text("Leistung")
    picture(page, "qualify")
    press(page, "Judge")
    expect(page.locator(".verdict")).to_contain_text(re.compile("PASS.*20 MW upward", re.S))
    assert fetched(page, "Download report.pdf", site.folder).read_bytes().startswith(b"%PDF")
    assert fetched(page, "test.csv", site.folder).stat().st_size > 10_000


def test_from_the_portfolio_to_a_certificate(site):
    page, reviewer = site.provider, site.operator
    page.goto("/portfolio")
    book = openpyxl.load_workbook(file := fetched(page, "Swiss", site.folder))
    sheet = book["units"]
    sheet.cell(3, [cell.value for cell in sheet[1]].index("technology") + 1, "<b>steam</b>")
    book.save(file)
    page.get_by_label("Workbook").set_input_files(file)
    press(page, "Import")
    expect(page.get_by_role("row").filter(has_text="<b>steam</b>").first).to_contain_text("3")
    assert b"BEGIN:VCALENDAR" in fetched(page, "Download deadlines.ics", site.folder).read_bytes()
    picture(page, "portfolio")
    fill(page, Group="Hydro")
    page.get_by_label("Product").select_option("afrr")
    press(page, "Begin an application")
    page.get_by_label("Switzerland: aFRR test").check()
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
        who.goto("/applications/1")
        fill(who, Note=note)
        press(who, step)
        expect(who.get_by_role("heading", level=1)).to_contain_text(state)
    picture(reviewer, "application")


def test_a_tender_with_a_second_round_then_energy(site):
    page, operator, closure = site.provider, site.operator, f"{DAY - timedelta(days=1)}T12:00"
    operator.goto("/tenders")
    operator.get_by_label("Delivery period").select_option(f"{DAY}T08")
    fill(operator, **{"Gate closure": closure, "SRL+": 15})
    picture(operator, "tenders")
    press(operator, "Open the tender")
    sees(operator, "sealed")
    page.goto(operator.url)
    fill(page, Name="first", MW=99, **{"CHF/MW": 12.5})
    press(page, "Place the bid")
    sees(page, "are prequalified. Nothing was changed.")
    fill(page, MW=5)
    press(page, "Place the bid")
    press(page, "Change first")
    press(page, "Add a step")
    fill(page, MW=10, **{"CHF/MW": 11})
    press(page, "Place the bid")
    sees(page, "SRL+ 10 MW at 11.00")
    picture(page, "tender-open")
    for step in ("Close now", "Clear"):
        press(operator, step)
    fill(operator, **{"Second gate closure": closure})
    press(operator, "Open a second round")
    sees(operator, "sealed")
    page.reload()
    (sheet := site.folder / "bids.csv").write_text("bid;product;mw;price\nsecond;SRL+;5;20\n")
    page.get_by_label("Or a sheet").set_input_files(sheet)
    press(page, "Upload bids")
    sees(page, "SRL+ 5 MW at 20.00")
    sees(page, "The bids are stored.")
    for step in ("Close now", "Clear"):
        press(operator, step)
    sees(operator, "210.00")
    page.reload()
    picture(page, "tender-cleared")
    page.get_by_role("link", name="Energy bids, coverage").click()
    fill(page, Name="e1", Start=f"{DAY}T08:00", MW=15, **{"EUR/MWh": 120})
    press(page, "Place the energy bid")
    sees(page, "1 of 16 quarter-hours are covered")
    sees(page, "Place the bids that are listed as missing")
    sees(page, "210.00 CHF for capacity")
    picture(page, "energy")


def test_a_voltage_plan_is_downloaded_and_acknowledged(site):
    page, both = site.provider, Exchange(site.folder, site.folder / "data/regelwerk.sqlite")
    both.now = datetime.now(UTC)
    quarters = quarter_hours(both.now.astimezone(ZURICH).date())
    content = ("SOWN  2;Eigen 220 kV;" + "231.5;" * len(quarters) + "\r\n").encode()
    both.is_carried = lambda recipient, mail: b"Spannungsplan CONF" not in mail
    both.operator.submit(content, "plan", quarters[0], despite_faults=True)
    both.run()
    page.goto("/voltage")
    sees(page, "231.5")
    sees(page, "Sent by Sender")
    file = fetched(page, re.compile("as .csv"), site.folder)
    assert (file.suffix, file.read_bytes()) == (".csv", content)
    picture(page, "voltage")
    page.get_by_role("button", name="Acknowledge").click()
    sees(page, "by hand")


def test_the_live_page_follows_the_gateway(site):
    page = site.provider
    page.goto("/live")
    sees(page, "not started")
    with running(configure(site.folder, [unit("a"), unit("b")])):
        (site.folder / "link.manual.json").write_text('{"afrr_mw": 12.5}')
        sees(page, "aFRR is set by hand to 12.5 MW")
        sees(page, "Psek_max_S")
        sees(page, "not connected")
        picture(page, "live")
    sees(page, "Nothing has come from the gateway")
    expect(page.get_by_role("main")).not_to_contain_text("Psek_max_S")
    page.get_by_role("link", name="JSON API").click()
    sees(page, "POST /api/tenders/{id}/bids")
    picture(page, "docs")
