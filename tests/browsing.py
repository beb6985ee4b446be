"""A real server with Chromium before it, and what a user does there."""

import os
import re
from importlib.resources import files
from pathlib import Path

from playwright.sync_api import expect
from team import enrol, session_of

from regelwerk.database.store import Store
from regelwerk.service.base import Service

PATIENCE_MS = 1000 * int(os.environ.get("BROWSER_PATIENCE_S", "120"))
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
expect.set_options(timeout=PATIENCE_MS)


class Site:
    """Each test joins with an organisation of its own, so none depends on another."""

    def __init__(self, browser, address, folder):
        self.browser, self.address, self.folder = browser, address, folder
        self.service = Service(Store(folder / "data/regelwerk.sqlite"))
        self.faults = []

    def visitor(self, **options):
        """A page in a browser of its own, far from Central Europe, that is not logged in."""
        options = {"viewport": LAPTOP, "timezone_id": "America/Lima", "locale": "en-GB"} | options
        page = self.browser.new_context(base_url=self.address, **options).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("console", lambda line: "Content Security" in line.text and self.fault(line.text))
        page.on("request", lambda sent: sent.url.startswith(self.address) or self.fault(sent.url))
        page.on("response", lambda got: got.status == 500 and self.fault(got.url))
        return page

    def fault(self, text):
        self.faults.append(text)

    def join(self, name, role="provider", organisation=None, mw=0, **options):
        """The page of a new user who is logged in. `mw` is as for `team.enrol`."""
        enrol(self.service, name, role, organisation, mw)
        session = session_of(self.service, name)
        page = self.visitor(**options)
        cookie = {"name": "regelwerk_session", "value": session, "url": self.address}
        page.context.add_cookies([cookie])
        return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def confirm(page, *shown):
    """Reads the preview, confirms it, and waits for the receipt."""
    for text in shown:
        expect(page.get_by_role("dialog")).to_contain_text(text)
    with page.expect_navigation():
        press(page, "Confirm")
    expect(page.locator("#receipt")).to_be_visible()


def fill(page, **values):
    for label, value in values.items():
        field = page.get_by_label(re.compile(f"^{re.escape(label)}")).filter(visible=True)
        field.last.fill(str(value))


def choose_files(page, label, *paths):
    """Unlike a user, Playwright would hand files to a field that is not live yet."""
    expect(page.get_by_label(label)).to_be_enabled()
    page.get_by_label(label).set_input_files(paths)


def sees(page, text):
    expect(page.get_by_role("main")).to_contain_text(text)


def fetched(page, name, folder):
    with page.expect_download() as waiting:
        page.get_by_role("link", name=name).first.click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def look(page, name):
    """The page must have nothing that axe finds serious, and must fit a phone.

    Set REGELWERK_SCREENSHOTS to a folder to get a picture of it at both widths.
    """
    page.wait_for_function("() => !document.getElementById('controls').disabled")
    page.evaluate((files("axe_playwright_python") / "axe.min.js").read_text("utf-8"))
    found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    assert [
        (own["id"], [node["html"] for node in own["nodes"]])
        for own in found
        if own["impact"] in ("serious", "critical")
    ] == []
    for size, suffix in ((PHONE, "-phone"), (LAPTOP, "")):
        page.set_viewport_size(size)
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        if folder := os.environ.get("REGELWERK_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}{suffix}.png"), full_page=True)
