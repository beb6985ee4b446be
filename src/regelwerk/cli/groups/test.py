"""`regelwerk test`: the German and Swiss commands, and the planning of a test."""

import json
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import emit, spoken
from regelwerk.cli._help import example
from regelwerk.language import say

app = typer.Typer(help=say("Prequalification tests: judge a recording, plan a test, rehearse it."))

Direction = Annotated[
    str, typer.Option(metavar="up|down|both", help=say("The directions to test."))
]
Energy = Annotated[float | None, typer.Option(help=say("The store's size, to prove its energy."))]


@app.command(
    rich_help_panel=say("Before the test"),
    epilog=example("test plan de-afrr --mw 5 --out plan"),
    help=say("Write the profile to play, and a blank workbook to record into."),
)
def plan(
    test: Annotated[
        str,
        typer.Argument(
            help=say("One of de-fcr, de-afrr, de-mfrr, ch-fcr, ch-deadband, ch-energy, ch-mfrr.")
        ),
    ],
    mw: Annotated[float, typer.Option(help=say("The power to test."))],
    direction: Direction = "both",
    energy_mwh: Energy = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help=say("Where the files go."))] = Path(),
    as_json: Annotated[bool, typer.Option("--json", help=say("Print one JSON object."))] = False,
) -> None:
    from regelwerk.jobs.test_plan import write_plan

    written = write_plan(test, mw, out, direction, energy_mwh, spoken.get())
    text = say(
        "Play {profile} ({minutes} minutes) and record into {workbook}.\nThen run: {command}",
        **written,
    )
    emit(json.dumps(written) if as_json else text)
