"""`regelwerk signals`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import Country, CountryOption, emit
from regelwerk.cli._help import example
from regelwerk.language import say

app = typer.Typer(help=say("Monitoring signals, their audit, offline data and pooling."))


@app.command(
    epilog=example("signals init signals --rules ch"),
    help=say("Write a synthetic example of every input, as workbooks to fill in."),
)
def init(
    folder: Annotated[Path, typer.Argument(help=say("It gets a workbook for each input."))] = Path(
        "signals"
    ),
    rules: CountryOption = Country.CH,
    as_json: Annotated[bool, typer.Option("--json", help=say("Print one JSON object."))] = False,
) -> None:
    from regelwerk import signals

    signals.write_example(folder, rules.value)
    log, awards, portfolio = (
        shlex.quote(str(folder / f"{name}.xlsx")) for name in ("log", "awards", "portfolio")
    )
    text = say(
        "The workbooks in {folder} hold a synthetic example. Fill them in, then run: {command}",
        folder=folder,
        command=f"regelwerk signals audit {log} --awards {awards} --static {portfolio} "
        f"--rules {rules}",
    )
    emit(json.dumps({"folder": str(folder)}) if as_json else text)
