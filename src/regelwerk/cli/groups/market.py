"""`regelwerk market`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.catalog.declaring.values import day
from regelwerk.cli._common import AsJson, emit
from regelwerk.cli._help import example
from regelwerk.language import say
from regelwerk.rulebooks import CH_MARKET
from regelwerk.timegrid import local_text, today

app = typer.Typer(help=say("The Swiss tenders for aFRR and mFRR, from bid to settlement."))
app.add_typer(typer.Typer(help=say("Bid sheets.")), name="bids")
app.add_typer(
    typer.Typer(help=say("ENTSO-E documents. Swissgrid's own dialect of them is unverified.")),
    name="document",
)


@app.command(
    epilog=example("market calendar --from 2026-03-23 --to 2026-03-29"),
    help=say("List the weekly and daily tenders' delivery periods."),
)
def calendar(
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help=say("Default today."))
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help=say("The last day."))
    ] = None,
    as_json: AsJson = False,
) -> None:
    from regelwerk import market

    start = day("--from", first) or today(CH_MARKET.zone)
    periods = market.calendar(start, day("--to", last) or start)
    if as_json:
        stamp = "%Y-%m-%dT%H:%M:%SZ"
        rows = [
            {
                "name": p.name,
                "start": f"{p.start:{stamp}}",
                "end": f"{p.end:{stamp}}",
                "hours": p.hours,
            }
            for p in periods
        ]
        emit(json.dumps({"periods": rows}, indent=1))
        return
    for p in periods:
        emit(f"{p.name:<15}{local_text(p.start, CH_MARKET.zone):<26}{p.hours:>4} h")


@app.command(
    epilog=example("market init october"),
    help=say("Write a synthetic month with every input, as workbooks to fill in."),
)
def init(
    folder: Annotated[Path, typer.Argument(help=say("A new or empty folder."))] = Path(
        "market-example"
    ),
    as_json: AsJson = False,
) -> None:
    from regelwerk import market

    market.write_example(folder)
    text = say(
        "Wrote a synthetic month. Close it with: {command}",
        command=f"regelwerk market month {shlex.quote(str(folder))} --out month.xlsx",
    )
    emit(json.dumps({"folder": str(folder)}) if as_json else text)
