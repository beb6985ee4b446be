"""The verdict bench: plants that are modelled apart from the product, and how it judges them."""

from pathlib import Path

from . import report, runner


def run(scratch: Path) -> None:
    report.everything(runner.outcomes(runner.plan()))
