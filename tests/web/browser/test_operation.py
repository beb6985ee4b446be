"""The voltage and live pages follow what they show, without a reload."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from browsing import confirm, fetched, look, sees
from exchange import Exchange
from live import configure, running, unit
from playwright.sync_api import expect
from sqlalchemy import update

from regelwerk.database.voltage import parties
from regelwerk.timegrid import quarter_hours

pytestmark = pytest.mark.xdist_group("browser")


def status(page):
    return page.get_by_role("heading", level=1).locator(".badge")


def test_voltage_plans_and_a_silent_agent(site):
    page = site.join("dispatcher", organisation="Plant")
    page.goto("/voltage")
    look(page, "voltage-empty")
    both = Exchange(site.folder, site.folder / "data/regelwerk.sqlite")
    both.now = datetime.now(UTC)
    quarters = quarter_hours(both.now.astimezone(ZoneInfo("Europe/Zurich")).date())
    content = ("SOWN  2;Eigen 220 kV;" + "231.5;" * len(quarters) + "\r\n").encode()
    both.is_carried = lambda recipient, mail: b"Spannungsplan CONF" not in mail
    both.operator.submit(content, "plan", quarters[0], despite_faults=True)
    both.run()
    sees(page, "231.5")
    file = fetched(page, re.compile("as .csv"), site.folder)
    assert (file.suffix, file.read_bytes()) == (".csv", content)
    page.get_by_role("button", name="Acknowledge").click()
    confirm(page, "This counts as ACK and CONF.")
    sees(page, "by hand")
    with both.store.write() as db:
        db.execute(update(parties).values(seen_at=both.now - timedelta(minutes=3)))
    sees(page, "The voltage agent of Plant gives no sign of life.")
    expect(status(page)).to_have_text("alarm")
    look(page, "voltage")
    page.close()


def test_the_live_page_shows_its_worst_state_and_plots_the_delivery(site):
    page = site.join("Gateway")
    page.goto("/live")
    sees(page, "has not written to its archive yet")
    look(page, "live-empty")
    with running(configure(site.folder, [unit("a"), unit("b")])):
        (site.folder / "link.manual.json").write_text('{"afrr_mw": 12.5}')
        sees(page, "aFRR is set by hand to 12.5 MW")
        sees(page, "Psek_max_S")
        expect(status(page)).to_have_text("alarm")
        expect(page.get_by_role("figure")).to_be_visible()
        look(page, "live")
    sees(page, "Nothing comes from the gateway")
    expect(page.get_by_role("main")).not_to_contain_text("Psek_max_S")
    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
    page.close()
