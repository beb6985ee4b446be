"""The manual's pictures, taken from the reports that its pages write and from the web application.

They need chromium and pdftoppm.
"""

import json
import secrets
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urljoin

from playwright.sync_api import Browser, sync_playwright

from scripts.manual.pages import ROOT

IMAGES = ROOT / "docs/images"
# Each gives a picture of its name: an HTML report its first plot, and a PDF its first page.
REPORTS = {
    "tutorial/export.md": ("first-test.html", "report.pdf"),
    "tutorial/battery.md": ("designs.html", "proof.html"),
    "de/export.md": ("erste-fahrt.html", "bericht.pdf"),
    "de/batterie.md": ("varianten.html", "nachweis.html"),
}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def _of_report(browser: Browser, report: Path) -> None:
    if report.suffix == ".pdf":
        options = ["-png", "-singlefile", "-r", "80"]
        subprocess.run(["pdftoppm", *options, report, IMAGES / report.stem], check=True)
        return
    page = browser.new_page()
    page.goto(report.as_uri())
    page.locator("figure").first.screenshot(path=IMAGES / f"{report.stem}.png")


@contextmanager
def _server(data: Path) -> Iterator[str]:
    """Gives the link that makes its first user."""
    command = [sys.executable, "-m", "regelwerk", "serve", "--port", "0", "--json", "--data", data]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            yield json.loads(server.stdout.readline())["setup"]
        finally:
            server.terminate()


def _of_result_page(browser: Browser, link: str, recording: Path) -> None:
    page = browser.new_page(viewport={"width": 1366, "height": 810}, locale="en-GB")
    page.set_default_timeout(120_000)
    page.goto(link)
    fields = {"Name": "Engineer", "Organisation": "Example", "Password": secrets.token_hex()}
    for label, text in fields.items():
        page.get_by_label(label).first.fill(text)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    page.goto(urljoin(link, "/qualify"))
    page.locator("input[type=file]:enabled").first.set_input_files(recording)
    page.get_by_role("figure").wait_for()
    with page.expect_navigation():
        page.get_by_label("What is to be judged").select_option("de-operating")
    page.get_by_label("Product").select_option("afrr")
    page.get_by_role("button", name="Judge", exact=True).click()
    page.locator(".verdict").wait_for()
    page.locator("canvas").first.wait_for()
    page.screenshot(path=IMAGES / "browser.png")


def take_all(scratch: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
        for page, names in REPORTS.items():
            for name in names:
                _of_report(browser, next((scratch / "docs" / page).rglob(name)))
        with _server(scratch / "data") as link:
            _of_result_page(browser, link, next(scratch.glob("README.md/*/*-failing.csv")))
