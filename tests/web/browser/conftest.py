"""One server and one Chromium for all tests here. Each module marks itself as of this group."""

import shutil

import pytest
from browsing import Site, look
from playwright.sync_api import sync_playwright
from servers import require
from team import PASSWORD, serving

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def first_user(site, link):
    """By keyboard alone."""
    page = site.visitor()
    page.goto(link)
    look(page, "setup")
    page.get_by_label("Name").focus()
    for text, key in (("reviewer", "Tab"), ("Sender", "Tab"), (PASSWORD, "Enter")):
        page.keyboard.type(text)
        page.keyboard.press(key)
    page.get_by_role("link", name="reviewer").wait_for()
    return page


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    chromium = require(shutil.which("chromium"), "chromium")
    folder = tmp_path_factory.mktemp("site")
    options = ("--data", folder / "data", "--live", f"Gateway={folder / 'archive'}")
    with serving(*options) as (_, address, link), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        site = Site(browser, address, folder)
        site.operator = first_user(site, link)
        yield site
        browser.close()
        site.service.store.close()


@pytest.fixture
def site(server):
    """No page may fail, break its content policy, or call another host."""
    yield server
    server.operator.goto("/help")  # which does not refresh itself
    faults, server.faults = server.faults, []
    assert faults == []
