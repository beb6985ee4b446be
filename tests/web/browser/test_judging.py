"""From a file to a verdict, and what can be done with it."""

import re
import tomllib
from datetime import UTC, datetime, timedelta
from threading import Semaphore
from unittest import mock

import numpy as np
import polars as pl
from browsing import choose_files, confirm, fetched, fill, look, press, sees, unfold
from playwright.sync_api import expect
from recordings import activation

from regelwerk import signals

START = datetime(2026, 2, 27, 9, tzinfo=UTC)


def export(path, late_s):
    """Two cycles of 10 MW in kW, with no unit, no operating point and a heading nobody knows."""
    second = np.arange(4800)
    power = np.clip((second % 1920 - 960 - late_s) / 60, 0, 1)
    power[1920:] += np.clip(1 - (second[1920:] % 1920 - late_s) / 60, 0, 1)
    pl.DataFrame(
        {
            "Zeit": [START + timedelta(seconds=int(own)) for own in second],
            "Leistung": (10_000 * power).round(),
            "Kanal 7 [MW]": second // 960 % 2 * 10,
        }
    ).write_csv(path, separator=";")
    return path


def column(page, name):
    return page.locator(f"[name='options.columns.{name}']")


def test_an_untidy_export_is_judged_changed_compared_and_deleted(site):
    page = site.join("Engineer")
    page.goto("/qualify")
    look(page, "qualify-empty")
    choose_files(page, "Drop an export", export(site.folder / "monday.csv", 47))
    expect(page.get_by_role("figure")).to_contain_text("Kanal 7")
    with page.expect_navigation():
        page.get_by_label("What is to be judged").select_option("de-operating")
    page.get_by_label("Product").select_option("afrr")
    expect(column(page, "actual_mw")).to_contain_text("Leistung — 0.0 | 0.0")
    column(page, "setpoint_mw").select_option("Kanal 7 [MW]")
    column(page, "operating_point_mw").select_option(label="Always the same value")
    fill(page, **{"Value (MW)": "1,250", "Name of this result": "Monday"})
    press(page, "Judge")
    expect(page.get_by_label("Unit of Measured power")).to_be_focused()
    look(page, "qualify")
    page.get_by_label("Unit of Measured power").select_option("kW")
    press(page, "Judge")
    sees(page, "Write 1250 if you mean thousands, or 1,2500 if you mean decimals.")
    fill(page, **{"Value (MW)": "0,0"})
    press(page, "Judge")
    expect(page.locator(".verdict strong")).to_have_text("fail")
    first, failed = page.url, page.locator(".checks li").filter(has_text="Response time").first
    expect(failed).to_be_in_viewport()
    look(page, "result")
    report = fetched(page, "Download as PDF", site.folder)
    assert (report.name, report.read_bytes()[:4]) == (
        "Monday_de-operating_2026-03-01_en.pdf",
        b"%PDF",
    )

    failed.get_by_role("button", name="Show in the plot").click()
    plot = page.locator("figure.zoomed")
    expect(plot.locator("output")).to_contain_text("Every sample is drawn.")
    plot.locator(".u-over").last.hover()
    expect(plot.locator(".legend .at").last).to_contain_text(re.compile(r"10:(16|32|48|04):4\d"))
    look(page, "result-zoomed", in_german=False)
    page.keyboard.press("Home")
    expect(plot).to_have_count(0)

    page.goto("/qualify")
    choose_files(page, "Drop an export", export(site.folder / "tuesday.csv", 10))
    sees(page, "as for the last file with this layout")
    expect(page.get_by_label("What is to be judged")).to_have_value("de-operating")
    page.goto(first)
    page.get_by_role("link", name="Change and run again").click()
    expect(page.get_by_label("Unit of Measured power")).to_have_value("kW")
    with page.expect_navigation():
        choose_files(page, "monday.csv", site.folder / "tuesday.csv")
    press(page, "Judge")
    expect(page.locator(".verdict")).to_contain_text(re.compile("pass.*10 MW", re.S))

    unfold(page, "Rename")
    fill(page, **{"Name of this result": "Tuesday"})
    press(page, "Save the name")
    expect(page.get_by_role("heading", level=1)).to_have_text("Tuesday")
    unfold(page, "Compare")
    press(page, "Show both")
    expect(page.locator(".differs").filter(has_text="Response time").first).to_contain_text("fail")
    look(page, "compare")
    page.get_by_role("link", name="Monday").click()
    press(page, "Delete")
    confirm(page, "monday.csv")
    expect(page.locator("#results tbody tr")).to_contain_text(["Tuesday"])
    expect(page.locator("#results")).not_to_contain_text("Monday")
    look(page, "qualify-results")


def test_a_battery_is_a_form_and_its_plot_zooms_to_the_samples(site):
    page, second = site.join("Storer"), np.arange(3 * 86_400)
    pl.DataFrame(
        {
            "time": np.datetime64("2026-01-05", "ms") + second * 1000,
            "frequency_hz": (50 + 0.03 * np.sin(second / 200)).round(3),
        }
    ).write_parquet(file := site.folder / "grid.parquet")
    page.goto("/qualify")
    choose_files(page, "Drop an export", file)
    expect(page.get_by_label("What is to be judged")).to_have_value("storage-simulate")
    page.get_by_label(re.compile("^Rules")).select_option("de")
    fill(page, **{"Usable energy": "1,5", "Power (MW)": "1.25", "FCR (MW)": 1})
    unfold(page, "Efficiency, recharge and more")
    fill(page, **{"Lead time": 15})
    look(page, "qualify-battery")
    press(page, "Judge")
    expect(page.locator(".verdict")).to_be_visible()
    battery = tomllib.loads(fetched(page, "battery.toml", site.folder).read_text())
    assert (battery["energy_mwh"], battery["management"]["lead_minutes"]) == (1.5, 15)
    plot = page.get_by_role("figure").first
    look(page, "result-battery")
    plot.scroll_into_view_if_needed()
    box = plot.locator(".u-over").first.bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 312, box["y"] + 40)
    page.mouse.up()
    expect(plot.locator("output")).to_contain_text("Every sample is drawn.")
    look(page, "result-battery-zoomed", in_german=False)


def test_a_dropped_file_a_battery_file_and_a_sweeps_ranges_make_the_order(site):
    page = site.join("Designer")
    page.goto("/qualify?kind=storage-sweep")
    expect(page.get_by_role("button", name="Judge")).to_be_enabled()
    rows = "time,frequency_hz\n" + "".join(
        f"{START + timedelta(seconds=second)},50.01\n" for second in range(3600)
    )
    dragged = page.evaluate_handle(
        "(rows) => { const all = new DataTransfer(); all.items.add(new File([rows], 'f.csv')); "
        "return all; }",
        rows,
    )
    with page.expect_navigation():
        page.dispatch_event("h1", "drop", {"dataTransfer": dragged})
    (file := site.folder / "own.toml").write_text("energy_mwh = 2\npower_mw = 1.375\nfcr_mw = 1")
    with page.expect_navigation():
        choose_files(page, "Or fill the form", file)
    page.get_by_label(re.compile("^Rules")).select_option("ch")
    for name, ends in (("energy_mwh", ("0,8", "1,4", "0,2")), ("lead_minutes", (15, 30, 15))):
        page.get_by_role("button", name="Add a row").first.click()
        page.get_by_role("combobox", name="What to vary").nth(-2).select_option(name)
        row = page.locator(".row").filter(has=page.locator(f"option[value={name}]:checked"))
        for label, value in zip(("First value", "Last value", "Step"), ends, strict=True):
            row.get_by_label(label, exact=True).fill(str(value))
    look(page, "qualify-sweep")
    page.route("**/api/jobs", lambda route: route.abort(), times=1)
    with page.expect_request("**/api/jobs") as sent:
        press(page, "Judge")
    parameters = sent.value.post_data_json["parameters"]
    assert parameters["vary"] == ["energy_mwh=0.8:1.4:0.2", "lead_minutes=15:30:15"]
    assert parameters["battery"]["power_mw"] == 1.375
    sees(page, "The server did not answer.")
    press(page, "Judge")
    expect(page.locator(".verdict")).to_be_visible()
    look(page, "result-sweep")


def test_the_test_is_proposed_by_the_signals_and_a_doubt_about_kw_ends_with_the_unit(site):
    page = site.join("Engineer")
    log = activation().with_columns(pl.col("actual_mw") * 1000).rename({"actual_mw": "Leistung"})
    log.write_csv(file := site.folder / "abruf.csv")
    page.goto("/qualify")
    choose_files(page, "Drop an export", file)
    sees(page, "There is at most one activation in each direction.")
    expect(page.get_by_label("What is to be judged")).to_have_value("ch-mfrr")
    expect(doubt := page.get_by_text("more likely kW than MW")).to_be_visible()
    look(page, "qualify-doubt")
    page.get_by_label("Unit of Measured power").select_option("kW")
    expect(doubt).to_be_hidden()


def test_a_file_that_takes_long_to_read_is_waited_for(site):
    page = site.join("Engineer")
    page.goto("/qualify")
    with mock.patch("regelwerk.service.judging._surveys._reading", turn := Semaphore(0)):
        choose_files(page, "Drop an export", export(site.folder / "large.csv", 1))
        try:
            expect(page.get_by_role("progressbar", name="Reading")).to_be_visible()
            look(page, "qualify-reading")
        finally:
            turn.release()
    expect(page.get_by_role("figure")).to_contain_text("Kanal 7")


def test_an_audit_takes_its_further_files(site):
    signals.write_example(folder := site.folder / "pool", "ch")
    page = site.join("Auditor")
    page.goto("/qualify?kind=signals-audit")
    with page.expect_navigation():
        choose_files(page, "drop it here", folder / "log.xlsx")
    page.get_by_label(re.compile("^Rules")).select_option("ch")
    unfold(page, "More settings")
    for name, file in (("awards", "awards.xlsx"), ("static", "units.xlsx")):
        page.locator(f"[name='parameters.{name}']").set_input_files(folder / file)
    look(page, "qualify-audit")
    press(page, "Judge")
    expect(page.locator(".verdict")).to_be_visible()
    sees(page, "awards.xlsx")
    look(page, "result-audit")
