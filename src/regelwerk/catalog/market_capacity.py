"""`regelwerk market`: capacity tenders and bid sheets."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from regelwerk.catalog import reading
from regelwerk.catalog._shared import BidSheet, Out, TenderOfBids
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask, evidence
from regelwerk.catalog.declaring.values import number
from regelwerk.language import say
from regelwerk.results import Result
from regelwerk.rulebooks import CH_MARKET

if TYPE_CHECKING:
    from regelwerk.tables.fields import Field

Closes = Annotated[datetime | None, Ask(say("Gate closure"))]


def _capacity_bids() -> Sequence["Field"]:
    from regelwerk.market.capacity.bids import FIELDS

    return FIELDS


@command(
    "market clear",
    title=say("Market: clear a tender"),
    summary=say("Award SRL and TRL at least cost."),
    example="bids.csv --demand SRL+=400 --demand TRL-=250",
    columns=_capacity_bids,
    reading=reading.table,
)
def clear(
    call: Call,
    /,
    bids: Annotated[
        Path,
        evidence(
            say("Capacity bids"),
            say("With the columns bid, provider, received, product, mw and price."),
        ),
    ],
    demand: Annotated[
        Mapping[str, str],
        Ask(
            say("Demand"),
            say("For SRL+, SRL-, TRL+, TRL-, total+ or total-."),
            shown_as="PRODUCT=MW",
        ),
    ],
    tender: Annotated[
        str | None, Ask(say("Tender"), say("Like 2026-W13 or 2026-03-29T04."), shown_as="PERIOD")
    ] = None,
    closes: Closes = None,
    second_round: Annotated[
        Path | None, Ask(say("Bids of a second round"), say("They are used after a deficit."))
    ] = None,
    second_closes: Annotated[datetime | None, Ask(say("Gate closure of the second round"))] = None,
    shift: Annotated[
        Mapping[str, str] | None, Ask(say("Deficit to move to another product"), shown_as="FROM=TO")
    ] = None,
    reduce_up_to_mw: Annotated[
        int,
        Ask(
            say("TRL to do without"),
            say("This much less is bought rather than too much."),
            unit="MW",
            least=0,
        ),
    ] = 0,
    explain: Annotated[
        Sequence[str],
        Ask(say("Bid or provider whose winning prices to find"), shown_as="BID|PROVIDER"),
    ] = (),
    out: Out = None,
    publish: Annotated[
        Path | None, Ask(say("Anonymised result"), shown_as="FILE.csv", writes="published.csv")
    ] = None,
) -> Result:
    from regelwerk import market

    return market.clear(
        bids,
        {name: number("--demand", mw) for name, mw in demand.items()},
        call.rules(CH_MARKET),
        tender=tender,
        closes=closes,
        second_round=second_round,
        second_closes=second_closes,
        shift=shift or {},
        reduce_up_to_mw=reduce_up_to_mw,
        explain=explain or None,
        out=out,
        publication=publish,
        options=call.options,
    )


@command(
    "market replay",
    title=say("Market: replay published tenders"),
    summary=say("Clear published tenders again, and see whether your bids would have won."),
    example="results.csv --bids mine.csv",
    reading=reading.table,
)
def replay(
    call: Call,
    /,
    files: Annotated[Sequence[Path], evidence(say("Swissgrid's published results"))],
    bids: Annotated[Path | None, Ask(say("Your own bids, to add"))] = None,
) -> Result:
    from regelwerk import market

    rules = call.rules(CH_MARKET)
    return market.replay(files, rules, bids=bids, options=call.options, progress=call.progress)


@command(
    "market bids check",
    title=say("Market: check a bid sheet"),
    summary=say("List every fault in a bid sheet, and any excess over the portfolio."),
    example="bids.xlsx",
    reading=reading.table,
)
def check(
    call: Call,
    /,
    bids: BidSheet,
    at: Annotated[datetime | None, Ask(say("Time at which the bids are sent"))] = None,
    closes: Closes = None,
    tender: TenderOfBids = None,
    portfolio: Annotated[
        Path | None, Ask(say("Portfolio"), say("The bids are held against its marketable power."))
    ] = None,
    awards: Annotated[Path | None, Ask(say("Awards that bind the portfolio already"))] = None,
    provider: Annotated[
        str | None,
        Ask(say("Provider"), say("Whose bids the portfolio must hold."), shown_as="NAME"),
    ] = None,
) -> Result:
    from regelwerk import market

    return market.check_bids(
        bids,
        call.rules(CH_MARKET),
        at=at,
        closes=closes,
        tender=tender,
        portfolio=portfolio,
        awards=awards,
        provider=provider,
        options=call.options,
    )
