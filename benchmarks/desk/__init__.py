"""Bids at gate closure, and the pages of a day's work after a year of it."""

from pathlib import Path

from benchmarks.desk import pages, rush


def run(scratch: Path) -> None:
    pages.run(scratch)
    rush.run(scratch)
