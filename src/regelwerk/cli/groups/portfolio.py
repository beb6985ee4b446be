"""`regelwerk portfolio`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import Country, CountryOption, emit
from regelwerk.cli._help import example
from regelwerk.language import say

app = typer.Typer(help=say("A provider's units, groups, pools and certificates."))


@app.command(
    epilog=example("portfolio init portfolio.xlsx --rules ch"),
    help=say("Write a template with drop-downs and a synthetic example."),
)
def init(
    file: Annotated[
        Path, typer.Argument(help=say("An .xlsx, .toml or .csv file, or a folder."))
    ] = Path("portfolio.xlsx"),
    rules: CountryOption = Country.CH,
    as_json: Annotated[bool, typer.Option("--json", help=say("Print one JSON object."))] = False,
) -> None:
    from regelwerk import portfolio

    portfolio.write_template(file, rules.value)
    text = say(
        "Fill in {file}, then run: {command}",
        file=file,
        command=f"regelwerk portfolio check {file} --rules {rules}",
    )
    emit(json.dumps({"file": str(file)}) if as_json else text)
