"""`regelwerk rules`."""

import json
from typing import Annotated

import typer

from regelwerk.catalog.declaring.overrides import rule_sets
from regelwerk.cli._common import emit
from regelwerk.language import say

EXAMPLE = "rules --json"
HELP = say("List the rulebooks' numbers that --override can replace.")


def command(
    as_json: Annotated[bool, typer.Option("--json", help=say("Print one JSON object."))] = False,
) -> None:
    numbers = {name: rules.numbers() for name, rules in sorted(rule_sets().items())}
    if as_json:
        listed = {
            book: {name: {"value": float(n), "clause": n.clause} for name, n in values.items()}
            for book, values in numbers.items()
        }
        emit(json.dumps(listed, indent=1))
        return
    for book, values in numbers.items():
        lines = (f"  {name:<32}{value:>10g}  {value.clause}" for name, value in values.items())
        emit("\n".join((book, *lines, "")))
