"""One Chromium for all tests here, and for each test a server of its own, whose clock stands still.

Each module marks itself as of this group.
"""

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
def site(chromium, tmp_path):
    team = Team(tmp_path / "site.sqlite", archives={"Gateway": tmp_path / "archive"})
    with hosting(team) as address, Site(chromium, address, tmp_path, team) as own:
        yield own
    team.service.store.close()
