"""`regelwerk market document`: ENTSO-E documents."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from regelwerk.cli._common import Overrides, day, judging, moment, overridden, pairs, protect
from regelwerk.results import Result
from regelwerk.rulebooks import CH_MARKET

if TYPE_CHECKING:
    from regelwerk.market import Envelope

app = typer.Typer(help="ENTSO-E documents. Swissgrid's own dialect of them is unverified.")


def _head(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="The document's head")


Received = Annotated[Path, typer.Argument(help="An ENTSO-E document.")]
Xml = Annotated[Path, typer.Option(metavar="FILE.xml", help="The document to write.")]
Xmls = Annotated[
    Path, typer.Option(metavar="FOLDER|FILE.xml", help="A folder, unless there is one document.")
]
Sender = Annotated[str, _head("--sender", "EIC", "Or a coding scheme and id, like A10:GLN.")]
Receiver = Annotated[str, _head("--receiver", "EIC", "In the same form.")]
Area = Annotated[str | None, _head("--area", "EIC", "The control area; default Switzerland.")]
At = Annotated[str | None, _head("--at", "TIME", "When it is created; default now.")]
Id = Annotated[str | None, _head("--id", "MRID", "Default one derived from the content.")]
Revision = Annotated[int, _head("--revision", "N", "A later one needs --id.")]
Provider = Annotated[str | None, typer.Option(metavar="NAME", help="Only this provider's rows.")]
Day = Annotated[str | None, typer.Option("--day", metavar="DATE", help="Only this local day.")]


def _now(at: str | None) -> datetime:
    return moment("--at", at) or datetime.now(UTC)


def _envelope(
    sender: str, receiver: str, area: str | None, at: str | None, id: str | None, revision: int
) -> "Envelope":
    from regelwerk.market import Envelope

    return Envelope(
        sender=sender, receiver=receiver, created=_now(at), area=area, id=id, revision=revision
    )


@app.command()
@judging
def read(
    file: Received,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its table as .csv or .parquet, or the .xml again."),
    ] = None,
) -> Result:
    """Show a document, and turn it into a bid sheet or a table of activations."""
    from regelwerk import market

    protect([out], file)
    return market.read_document(file, out=out)


@app.command()
@judging
def bids(
    bids: Annotated[Path, typer.Argument(help="A sheet of energy or capacity bids.")],
    out: Xml,
    sender: Sender,
    receiver: Receiver,
    options: Any,
    provider: Provider = None,
    tender: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="For capacity bids, like 2026-W13.")
    ] = None,
    schema: Annotated[str, typer.Option(metavar="7.2|7.4", help="The schema's version.")] = "7.4",
    area: Area = None,
    at: At = None,
    id: Id = None,
    revision: Revision = 1,
    override: Overrides = None,
) -> Result:
    """Write a bid sheet as a reserve-bid document."""
    from regelwerk import market

    protect([out], bids)
    return market.write_bid_document(
        bids,
        out,
        _envelope(sender, receiver, area, at, id, revision),
        overridden(CH_MARKET, override),
        provider=provider,
        tender=tender,
        version=schema,
        options=options,
    )


@app.command()
@judging
def activations(
    tables: Annotated[list[Path], typer.Argument(help="As `market activate --out` writes them.")],
    out: Xmls,
    sender: Sender,
    receiver: Receiver,
    options: Any,
    provider: Provider = None,
    area: Area = None,
    at: At = None,
    id: Id = None,
    revision: Revision = 1,
    override: Overrides = None,
) -> Result:
    """Write a provider's activations as the TSO's orders."""
    from regelwerk import market

    protect([out], tables)
    envelope = _envelope(sender, receiver, area, at, id, revision)
    rules = overridden(CH_MARKET, override)
    return market.write_activation_documents(
        tables, out, envelope, rules, provider=provider, options=options
    )


@app.command()
@judging
def acknowledge(
    file: Received,
    out: Xml,
    reject: Annotated[
        str | None, typer.Option(metavar="REASON", help="Reject the document.")
    ] = None,
    reject_series: Annotated[
        list[str] | None, typer.Option(metavar="MRID=REASON", help="Reject it for this series.")
    ] = None,
    response: Annotated[
        Path | None, typer.Option(metavar="FILE.xml", help="Also answer an activation order.")
    ] = None,
    unavailable: Annotated[
        list[str] | None, typer.Option(metavar="MRID=REASON", help="An order that you cannot meet.")
    ] = None,
    at: At = None,
) -> Result:
    """Accept or reject a document that you have received."""
    from regelwerk import market

    protect([out, response], file)
    return market.acknowledge_document(
        file,
        out,
        _now(at),
        reject=reject,
        reject_series=pairs("--reject-series", reject_series),
        response=response,
        unavailable=pairs("--unavailable", unavailable),
    )


@app.command()
@judging
def schedule(
    tables: Annotated[
        list[Path],
        typer.Argument(help="The --out of `market settle`, `market afrr` or `signals pooling`."),
    ],
    out: Xmls,
    sender: Sender,
    receiver: Receiver,
    options: Any,
    provider: Provider = None,
    balance_group: Annotated[
        str | None, typer.Option(metavar="EIC", help="For settled energy; default the provider.")
    ] = None,
    only: Day = None,
    from_tso: Annotated[bool, typer.Option("--from-tso", help="The sender is the TSO.")] = False,
    area: Area = None,
    at: At = None,
    id: Id = None,
    revision: Revision = 1,
) -> Result:
    """Write delivered energy as daily schedules, for post-scheduling or pooling."""
    from regelwerk import market

    protect([out], tables)
    return market.write_schedule_documents(
        tables,
        out,
        _envelope(sender, receiver, area, at, id, revision),
        provider=provider,
        balance_group=balance_group,
        day=day("--day", only),
        from_tso=from_tso,
        options=options,
    )


@app.command()
@judging
def planned(
    plan: Annotated[
        list[Path], typer.Argument(help="A `storage simulate --trace`, or a table of start and mw.")
    ],
    out: Xmls,
    sender: Sender,
    receiver: Receiver,
    area: Annotated[str, _head("--area", "EIC", "The unit's control area.")],
    resource: Annotated[str, typer.Option(metavar="EIC", help="The unit.")],
    options: Any,
    only: Day = None,
    at: At = None,
    id: Id = None,
    revision: Revision = 1,
) -> Result:
    """Write a unit's plan as daily planned-resource schedules, for German recharge proof."""
    from regelwerk import market

    protect([out], plan)
    envelope = _envelope(sender, receiver, area, at, id, revision)
    return market.write_planned_documents(
        plan, out, envelope, resource=resource, day=day("--day", only), options=options
    )
