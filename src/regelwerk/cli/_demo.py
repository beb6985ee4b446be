"""`regelwerk demo`."""

from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import emit, progress_line, show
from regelwerk.results import InputError


def command(
    folder: Annotated[Path, typer.Argument(help="Where the files go.")] = Path("regelwerk-demo"),
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Judge a battery on a synthetic record, and write its inputs and a report."""
    from regelwerk.jobs._demo import battery_demo

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder cannot be made: {error.strerror}", str(folder)) from None
    with progress_line() as progress:
        demo = battery_demo(folder, progress)
    show(demo.result, as_json)
    if not as_json:
        emit(f"\nThe report is {demo.report}. To run it yourself:\n  {demo.command}")
