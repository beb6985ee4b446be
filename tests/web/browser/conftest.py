"""One Chromium, and for each test a server of its own, whose clock stands still."""

import shutil

import pytest
from browsing import Site, hosting
from playwright.sync_api import sync_playwright
from servers import require
from team import Team

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="package")
def chromium():
    program = require(shutil.which("chromium"), "chromium")
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=program, args=QUIET))
        browser.close()


@pytest.fixture
def site(chromium, tmp_path, monkeypatch):
    # A report is then drawn when it is downloaded, as one in another language is.
    monkeypatch.setattr("regelwerk.service.judging._work.REPORT_SUFFIXES", ())
    team = Team(tmp_path / "site.sqlite", archives={"Gateway": tmp_path / "archive"})
    with hosting(team) as address, Site(chromium, address, tmp_path, team) as own:
        yield own
    team.service.store.close()
