"""`regelwerk market document`: ENTSO-E documents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from regelwerk.catalog import reading
from regelwerk.catalog._shared import BidSheet, TenderOfBids
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask, evidence
from regelwerk.language import say
from regelwerk.results import Result
from regelwerk.rulebooks import CH_MARKET

if TYPE_CHECKING:
    from regelwerk.market import Envelope

in_head = partial(Ask, section=say("The document's head"))

Received = Annotated[Path, evidence(say("ENTSO-E document"))]
Xml = Annotated[Path, Ask(say("Document to write"), shown_as="FILE.xml", writes="document.xml")]
Xmls = Annotated[
    Path,
    Ask(
        say("Documents to write"),
        say("A folder, unless there is one document."),
        shown_as="FOLDER|FILE.xml",
        writes="documents",
    ),
]
Sender = Annotated[
    str,
    in_head(say("Sender"), say("An EIC, or a coding scheme and id like A10:GLN."), shown_as="EIC"),
]
Receiver = Annotated[str, in_head(say("Receiver"), say("In the same form."), shown_as="EIC")]
At = Annotated[datetime | None, in_head(say("Time of creation"), say("The default is now."))]
Id = Annotated[
    str | None,
    in_head(say("Document id"), say("The default is derived from the content."), shown_as="MRID"),
]
Revision = Annotated[int, in_head(say("Revision"), say("A later one needs the document's id."))]
Provider = Annotated[
    str | None, Ask(say("Provider"), say("Only its rows are written."), shown_as="NAME")
]
Day = Annotated[date | None, Ask(say("Day"), say("Only this local day is written."))]


@dataclass(frozen=True)
class _Head:
    sender: Sender
    receiver: Receiver
    area: Annotated[
        str | None, in_head(say("Control area"), say("The default is Switzerland."), shown_as="EIC")
    ] = None
    at: At = None
    id: Id = None
    revision: Revision = 1

    def envelope(self) -> "Envelope":
        from regelwerk.market import Envelope

        return Envelope(
            sender=self.sender,
            receiver=self.receiver,
            created=self.at or datetime.now(UTC),
            area=self.area,
            id=self.id,
            revision=self.revision,
        )


@dataclass(frozen=True)
class _HeadWithArea(_Head):
    area: Annotated[str, in_head(say("Control area"), shown_as="EIC")] = field()  # no default


@command(
    "market document read",
    title=say("Document: read"),
    summary=say("Show a document, and turn it into a bid sheet or a table of activations."),
    example="order.xml --out activations.csv",
    has_rules=False,
)
def read(
    call: Call,
    /,
    file: Received,
    out: Annotated[
        Path | None,
        Ask(
            say("The document's table"),
            say("As .xlsx, .csv or .parquet, or as .xml again."),
            writes="table.csv",
        ),
    ] = None,
) -> Result:
    from regelwerk import market

    return market.read_document(file, out=out)


@command(
    "market document bids",
    title=say("Document: reserve bids"),
    summary=say("Write a bid sheet as a reserve-bid document."),
    example="bids.csv --out bids.xml --sender 12XEXAMPLE-----A --receiver 10XCH-SWISSGRIDC",
    reading=reading.table,
)
def bids(
    call: Call,
    /,
    bids: BidSheet,
    out: Xml,
    provider: Provider = None,
    tender: TenderOfBids = None,
    schema: Annotated[str, Ask(say("Version of the schema"), shown_as="7.2|7.4")] = "7.4",
    *,
    head: _Head,
) -> Result:
    from regelwerk import market

    return market.write_bid_document(
        bids,
        out,
        head.envelope(),
        call.rules(CH_MARKET),
        provider=provider,
        tender=tender,
        version=schema,
        options=call.options,
    )


@command(
    "market document activations",
    title=say("Document: activation orders"),
    summary=say("Write a provider's activations as the TSO's orders."),
    example="activations.csv --out orders --sender 10XCH-SWISSGRIDC --receiver 12XEXAMPLE-----A",
    reading=reading.table,
)
def activations(
    call: Call,
    /,
    tables: Annotated[
        Sequence[Path],
        evidence(say("Tertiary activations"), say("As `market activate --out` writes them.")),
    ],
    out: Xmls,
    provider: Provider = None,
    *,
    head: _Head,
) -> Result:
    from regelwerk import market

    return market.write_activation_documents(
        tables, out, head.envelope(), call.rules(CH_MARKET), provider=provider, options=call.options
    )


@command(
    "market document acknowledge",
    title=say("Document: acknowledgement"),
    summary=say("Accept or reject a document that you have received."),
    example="order.xml --out acknowledgement.xml",
    has_rules=False,
)
def acknowledge(
    call: Call,
    /,
    file: Received,
    out: Xml,
    reject: Annotated[
        str | None, Ask(say("Reason to reject the document"), shown_as="REASON")
    ] = None,
    reject_series: Annotated[
        Mapping[str, str] | None,
        Ask(say("Series for which it is rejected"), shown_as="MRID=REASON"),
    ] = None,
    response: Annotated[
        Path | None,
        Ask(
            say("Response to an activation order"),
            shown_as="FILE.xml",
            writes="response.xml",
            adds_checks=True,
        ),
    ] = None,
    unavailable: Annotated[
        Mapping[str, str] | None, Ask(say("Order that you cannot meet"), shown_as="MRID=REASON")
    ] = None,
    at: At = None,
    sender: Annotated[
        str | None,
        Ask(
            say("Your own id"),
            say("For a broken document whose receiver cannot be read."),
            shown_as="EIC",
        ),
    ] = None,
) -> Result:
    from regelwerk import market

    return market.acknowledge_document(
        file,
        out,
        at or datetime.now(UTC),
        reject=reject,
        reject_series=reject_series or {},
        response=response,
        unavailable=unavailable or {},
        sender=sender,
    )


@command(
    "market document schedule",
    title=say("Document: daily schedules"),
    summary=say("Write delivered energy as daily schedules, for post-scheduling or pooling."),
    example="settled.csv --out schedules --sender 12XEXAMPLE-----A --receiver 10XCH-SWISSGRIDC",
    reading=reading.table,
    has_rules=False,
)
def schedule(
    call: Call,
    /,
    tables: Annotated[
        Sequence[Path],
        evidence(
            say("Delivered energy"),
            say("The table of `market settle`, `market afrr` or `signals pooling`."),
        ),
    ],
    out: Xmls,
    provider: Provider = None,
    balance_group: Annotated[
        str | None,
        Ask(
            say("Balance group of settled energy"),
            say("The default is the provider."),
            shown_as="EIC",
        ),
    ] = None,
    day: Day = None,
    from_tso: Annotated[bool, Ask(say("The sender is the TSO"))] = False,
    *,
    head: _Head,
) -> Result:
    from regelwerk import market

    return market.write_schedule_documents(
        tables,
        out,
        head.envelope(),
        provider=provider,
        balance_group=balance_group,
        day=day,
        from_tso=from_tso,
        options=call.options,
    )


@command(
    "market document planned",
    title=say("Document: planned resource schedules"),
    summary=say(
        "Write a unit's plan as daily planned-resource schedules, for German recharge proof."
    ),
    example="trace.csv --out plans --sender EIC --receiver EIC --area EIC --resource EIC",
    reading=reading.table,
    has_rules=False,
)
def planned(
    call: Call,
    /,
    plan: Annotated[
        Sequence[Path],
        evidence(say("Plan"), say("The trace of `storage simulate`, or a table of start and mw.")),
    ],
    out: Xmls,
    resource: Annotated[str, Ask(say("Technical unit"), shown_as="EIC")],
    day: Day = None,
    *,
    head: _HeadWithArea,
) -> Result:
    from regelwerk import market

    return market.write_planned_documents(
        plan, out, head.envelope(), resource=resource, day=day, options=call.options
    )
