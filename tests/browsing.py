"""A server with Chromium before it, and what a user does there."""

import os
import re
import socket
from contextlib import contextmanager
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from threading import Thread

import uvicorn
from playwright.sync_api import expect
from team import InlineRunner, enrol, session_of

PATIENCE_MS = 1000 * int(os.environ.get("BROWSER_PATIENCE_S", "120"))
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
PICTURES = os.environ.get("REGELWERK_SCREENSHOTS")
AXE = (files("axe_playwright_python") / "axe.min.js").read_text("utf-8")
_SERIOUS_FINDINGS = """async () => {
    const rules = axe._audit.rules.filter((own) => !["minor", "moderate"].includes(own.impact));
    const usual = rules.filter((own) => own.enabled && !own.tags.includes("experimental"));
    const options = { resultTypes: ["violations"], selectors: false, preload: false };
    const found = await axe.run({ runOnly: usual.map((own) => own.id), ...options });
    return found.violations.map((own) => [own.id, own.nodes.map((node) => node.html)]);
}"""
# A page waits seconds before it asks the server again, and a test need not.
_SHORTER_PAUSES = """{
    const later = setTimeout;
    setTimeout = (work, ms, ...more) => later(work, ms >= 1000 && ms <= 5000 ? 500 : ms, ...more);
}"""
expect.set_options(timeout=PATIENCE_MS)


class Site:
    """One server's visitors. No page may fail, break its content policy or call another host."""

    def __init__(self, browser, address, folder, team=None):
        self.browser, self.address, self.folder, self.team = browser, address, folder, team
        self.faults = []

    def visitor(self, **options):
        """A page in a browser of its own, far from Central Europe, that is not logged in."""
        options = {"viewport": LAPTOP, "timezone_id": "America/Lima", "locale": "en-GB"} | options
        context = self.browser.new_context(base_url=self.address, **options)
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(_SHORTER_PAUSES)
        context.on("weberror", lambda raised: self.fault(raised.error))
        context.on("console", lambda line: "Content Secur" in line.text and self.fault(line.text))
        context.on("request", lambda ask: ask.url.startswith(self.address) or self.fault(ask.url))
        context.on("response", lambda got: got.status == 500 and self.fault(got.url))
        return context.new_page()

    def fault(self, text):
        self.faults.append(text)

    def page_of(self, name, **options):
        """Logged in as a user who exists."""
        page, session = self.visitor(**options), session_of(self.team.service, name)
        cookie = {"name": "regelwerk_session", "value": session, "url": self.address}
        page.context.add_cookies([cookie])
        return page

    def join(self, name, role="provider", organisation=None, mw=0, **options):
        """The page of a new user who is logged in. `mw` is as for `team.enrol`."""
        enrol(self.team.service, name, role, organisation, mw)
        return self.page_of(name, **options)

    @cached_property
    def operator(self):
        return self.page_of("operator")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for context in self.browser.contexts:
            context.close()
        assert self.faults == []


@contextmanager
def hosting(team):
    """Yields the address at which threads of this process serve the team and run its jobs."""
    server = uvicorn.Server(uvicorn.Config(team.app, log_config=None, access_log=False))
    runner = InlineRunner(team.service)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threads = [Thread(target=server.run, args=[[listener]]), Thread(target=runner.run)]
        for thread in threads:
            thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            runner.stop.set()
            for thread in threads:
                thread.join()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def confirm(page, *shown):
    """Reads the preview, confirms it, and waits for the receipt."""
    for text in shown:
        expect(page.get_by_role("dialog")).to_contain_text(text)
    with page.expect_navigation():
        press(page, "Confirm")
    expect(page.locator("#receipt")).to_be_visible()


def go_back(page):
    """Leaves the preview, and waits until its form can be sent again."""
    press(page, "Go back")
    expect(page.locator("form[aria-busy]")).to_have_count(0)


def unfold(page, summary):
    _until_live(page)  # a receipt may still move the page
    page.get_by_text(summary, exact=True).click()


def fill(page, **values):
    for label, value in values.items():
        field = page.get_by_label(re.compile(f"^{re.escape(label)}")).filter(visible=True)
        field.last.fill(str(value))


def choose_files(page, label, *paths):
    """Unlike a user, Playwright would hand files to a field that is not live yet."""
    expect(page.get_by_label(label)).to_be_enabled()
    page.get_by_label(label).set_input_files(paths)


def sees(page, text):
    expect(page.locator("main")).to_contain_text(text)


def fetched(page, name, folder):
    with page.expect_download() as waiting:
        page.get_by_role("link", name=name).first.click()
    waiting.value.save_as(path := folder / waiting.value.suggested_filename)
    return path


def _fit(page, name):
    """It ends at the laptop's size, with the plots drawn for it."""
    for size, suffix in ((PHONE, "-phone"), (LAPTOP, "")):
        page.set_viewport_size(size)
        page.evaluate(
            "async () => { for (const _ of [1, 2]) await new Promise(requestAnimationFrame) }"
        )
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        if PICTURES:
            is_page = not page.locator("dialog[open]").count()
            page.screenshot(path=Path(PICTURES, f"{name}{suffix}.png"), full_page=is_page)


def _until_live(page):
    page.wait_for_function("() => document.getElementById('controls')?.disabled === false")


def look(page, name, in_german=True):
    """The page must have nothing that axe finds serious, and must fit a phone.

    Set REGELWERK_SCREENSHOTS to a folder to get pictures of it at both widths, and of what its
    address shows `in_german`.
    """
    _until_live(page)
    page.evaluate(AXE)
    found = page.evaluate(_SERIOUS_FINDINGS)
    assert not found, found
    _fit(page, name)
    if in_german and PICTURES:
        with page.context.new_page() as twin:
            twin.route(page.url.partition("#")[0].__eq__, _ask_in_german)
            twin.goto(page.url)
            expect(twin.locator("html")).to_have_attribute("lang", "de-CH")
            _until_live(twin)
            twin.evaluate("document.querySelectorAll('details').forEach((own) => own.open = true)")
            _fit(twin, f"{name}-de")


def _ask_in_german(route):
    route.continue_(headers=route.request.headers | {"accept-language": "de-CH"})
