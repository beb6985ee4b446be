"""Bring the manual's output and pictures up to date: `python -m scripts.manual [--no-pictures]`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from scripts.manual.pages import ROOT, all_pages, blocks
from scripts.manual.running import refreshed


def refresh(scratch: Path) -> None:
    """Each page's files stay in a folder of `scratch` that bears the page's name."""
    for page in all_pages():
        if any(block.language == "console" for block in blocks(page)):
            (folder := scratch / page.relative_to(ROOT)).mkdir(parents=True)
            with redirect_stdout(None):
                text = refreshed(page, folder)
            if text != page.read_text("utf-8"):
                page.write_text(text, "utf-8")
                print("New output in", page.relative_to(ROOT))


with TemporaryDirectory() as name:
    refresh(Path(name))
    if "--no-pictures" not in sys.argv:
        from scripts.manual.pictures import take_all

        take_all(Path(name))
