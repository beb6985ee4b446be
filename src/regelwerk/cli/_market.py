"""`regelwerk market`: capacity tenders here, energy and documents in their own modules."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.cli import _market_documents, _market_energy
from regelwerk.cli._common import (
    AsJson,
    Out,
    Overrides,
    day,
    emit,
    judging,
    moment,
    number,
    overridden,
    pairs,
    protect,
)
from regelwerk.results import Result
from regelwerk.rulebooks import CH_MARKET
from regelwerk.timegrid import local_text, today

app = typer.Typer(help="The Swiss tenders for aFRR and mFRR, from bid to settlement.")
bids_app = typer.Typer(help="Bid sheets.")

Closes = Annotated[str | None, typer.Option(metavar="TIME", help="When the tender closes.")]


@app.command()
def calendar(
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Default today.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the weekly and daily tenders' delivery periods."""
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


@app.command()
@judging
def clear(
    bids: Annotated[Path, typer.Argument(help="bid, provider, received, product, mw, price.")],
    demand: Annotated[
        list[str],
        typer.Option(metavar="PRODUCT=MW", help="SRL+, SRL-, TRL+, TRL-, total+ or total-."),
    ],
    options: Any,
    tender: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="Like 2026-W13 or 2026-03-29T04.")
    ] = None,
    closes: Closes = None,
    second_round: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Further bids, used after a deficit.")
    ] = None,
    second_closes: Closes = None,
    shift: Annotated[
        list[str] | None, typer.Option(metavar="FROM=TO", help="Move a deficit to another product.")
    ] = None,
    reduce_up_to_mw: Annotated[
        int, typer.Option(min=0, help="Buy this much less TRL rather than too much.")
    ] = 0,
    explain: Annotated[
        list[str] | None, typer.Option(metavar="BID|PROVIDER", help="Find the winning prices.")
    ] = None,
    out: Out = None,
    publish: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the anonymised result.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Award SRL and TRL at least cost."""
    from regelwerk import market

    protect([out, publish], bids, second_round)
    return market.clear(
        bids,
        {name: number("--demand", mw) for name, mw in pairs("--demand", demand).items()},
        overridden(CH_MARKET, override),
        tender=tender,
        closes=moment("--closes", closes),
        second_round=second_round,
        second_closes=moment("--second-closes", second_closes),
        shift=pairs("--shift", shift),
        reduce_up_to_mw=reduce_up_to_mw,
        explain=explain or None,
        out=out,
        publication=publish,
        options=options,
    )


@app.command()
@judging
def replay(
    files: Annotated[list[Path], typer.Argument(help="Swissgrid's published results.")],
    options: Any,
    progress: Any,
    bids: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own bids, to add.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Clear published tenders again, and see whether your bids would have won."""
    from regelwerk import market

    rules = overridden(CH_MARKET, override)
    return market.replay(files, rules, bids=bids, options=options, progress=progress)


@bids_app.command()
@judging
def check(
    bids: Annotated[Path, typer.Argument(help="A sheet of capacity or energy bids.")],
    options: Any,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When the bids are sent.")] = None,
    closes: Closes = None,
    override: Overrides = None,
) -> Result:
    """List every fault in a bid sheet."""
    from regelwerk import market

    rules = overridden(CH_MARKET, override)
    return market.check_bids(
        bids, rules, at=moment("--at", at), closes=moment("--closes", closes), options=options
    )


app.add_typer(bids_app, name="bids", no_args_is_help=True)
app.add_typer(_market_energy.app)
app.add_typer(_market_documents.app, name="document", no_args_is_help=True)
