"""The voltage and live pages follow what they show, without a reload."""

import re
from contextlib import closing
from datetime import timedelta
from unittest import mock
from zoneinfo import ZoneInfo

from browsing import confirm, fetched, look, sees
from exchange import Exchange
from live import Stepped, configure, unit
from playwright.sync_api import expect

from regelwerk.archive.writer import Writer
from regelwerk.timegrid import quarter_hours


def status(page):
    return page.get_by_role("heading", level=1).locator(".badge")


def test_voltage_plans_and_a_silent_agent(site):
    page = site.join("dispatcher", organisation="Plant")
    page.goto("/voltage")
    look(page, "voltage-empty")
    both = Exchange(site.folder, site.team.service.store.name)
    both.now = site.team.now
    quarters = quarter_hours(both.now.astimezone(ZoneInfo("Europe/Zurich")).date())
    content = ("SOWN  2;Eigen 220 kV;" + "231.5;" * len(quarters) + "\r\n").encode()
    both.is_carried = lambda recipient, mail: b"Spannungsplan CONF" not in mail
    both.operator.submit(content, "plan", quarters[0], despite_faults=True)
    both.run()
    sees(page, "231.5")
    file = fetched(page, re.compile("as .csv"), site.folder)
    assert (file.suffix, file.read_bytes()) == (".csv", content)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_role("dialog")).to_contain_text("231.5 to 231.5 kV")
    look(page, "voltage-preview", in_german=False)
    confirm(page, "This counts as ACK and CONF.")
    sees(page, "by hand")
    expect(page.get_by_role("main")).not_to_contain_text("gives no sign of life")
    site.team.now = both.now + timedelta(minutes=3)
    sees(page, "The voltage agent of Plant gives no sign of life.")
    expect(status(page)).to_have_text("alarm")
    look(page, "voltage")
    sender = site.join("planner", organisation="Sender")
    sender.goto("/voltage")
    sees(sender, "Sent by Sender")
    look(sender, "voltage-sender")


def test_the_live_page_shows_its_worst_state_and_plots_the_delivery(site):
    page, team = site.join("Gateway"), site.team
    page.goto("/live")
    sees(page, "has not written to its archive yet")
    look(page, "live-empty")
    with mock.patch("live.START", team.now.timestamp()):
        gateway = Stepped(configure(site.folder, [unit("a"), unit("b")]))
    gateway.archive = Writer(site.folder / "archive", 38, gateway.faults.set)

    def run(seconds, mw=None):
        for _ in range(seconds):
            if mw is not None:
                gateway.command(mw)
            gateway.run()
            gateway.archive.flush()
            team.now += timedelta(seconds=1)

    with closing(gateway.archive):
        run(15)
        sees(page, "The source TSO gives no set point.")
        sees(page, "Psek_max_S")
        expect(status(page)).to_have_text("alarm")
        look(page, "live-alarm")
        german = page.request.get("/live", headers={"Accept-Language": "de"})
        assert (
            "it is not connected" in page.content() and "it is not connected" not in german.text()
        )
        run(45, mw=12.5)
    expect(page.get_by_role("row", name="aFRR 12.50 12.50")).to_be_visible()
    expect(page.get_by_role("main")).not_to_contain_text("gives no set point")
    expect(page.locator("figure output")).to_contain_text("to 2026-03-01 10:01:00")
    look(page, "live")
    page.locator(".u-over").hover()
    expect(page.locator(".legend")).to_contain_text(re.compile(r"Set point12\.5Delivered1\d"))
    (today := page.context.new_page()).goto("/")
    sees(today, "As of 2026-03-01 10:01")
    expect(today.get_by_role("main")).not_to_contain_text("Nothing comes")
    team.now += timedelta(seconds=6)
    sees(page, "Nothing comes from the gateway")
    expect(status(page)).to_have_text("alarm")
    expect(page.get_by_role("main")).not_to_contain_text("Psek_max_S")
    expect(today.get_by_role("link", name="Nothing comes from")).to_have_attribute("href", "/live")
    sees(today, "As of 2026-03-01 10:01:06")
    look(today, "home-alarm")
    look(page, "live-silent")
    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
