"""`regelwerk market`: energy bids, activation and settlement."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from regelwerk.catalog import reading
from regelwerk.catalog._shared import End, Out, Start
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask, evidence
from regelwerk.language import say
from regelwerk.language.options import with_flags
from regelwerk.results import Result
from regelwerk.results.output import check_target
from regelwerk.rulebooks import CH_MARKET

if TYPE_CHECKING:
    from regelwerk.tables.fields import Field

_AWARDS = Ask(
    say("Awards"), say("As `market clear --tender --out` writes them, or a folder of such files.")
)

Bids = Annotated[Path, evidence(say("Energy bids"))]


Prices = Annotated[
    Path | None,
    Ask(say("Clearing prices"), say("With the columns start, platform, direction and price.")),
]
Provider = Annotated[str | None, Ask(say("Provider"), say("The default is all."), shown_as="NAME")]
Platform = Annotated[
    Literal["MARI", "TRE"] | None, Ask(say("Platform of the orders that name none"))
]


def _energy_bids() -> Sequence["Field"]:
    from regelwerk.market.energy.bids import FIELDS

    return FIELDS


@command(
    "market coverage",
    title=say("Market: energy bids against awards"),
    summary=say("Hold energy bids against capacity awards, for each quarter-hour."),
    example="energy-bids.csv --awards awards.csv",
    columns=_energy_bids,
    reading=reading.table,
)
def coverage(
    call: Call,
    /,
    bids: Bids,
    awards: Annotated[Path, _AWARDS],
    start: Start = None,
    end: End = None,
    write_missing: Annotated[
        Path | None, Ask(say("The mandatory bids that are missing"), writes="missing-bids.csv")
    ] = None,
    up_price: Annotated[
        Decimal | None, Ask(say("Price of the missing upward bids"), unit="EUR/MWh")
    ] = None,
    down_price: Annotated[
        Decimal | None, Ask(say("Price of the missing downward bids"), unit="EUR/MWh")
    ] = None,
) -> Result:
    from regelwerk import market

    return market.coverage(
        bids,
        awards,
        call.rules(CH_MARKET),
        start=start,
        end=end,
        missing_bids=write_missing,
        up_price=up_price,
        down_price=down_price,
        options=call.options,
    )


@command(
    "market activate",
    title=say("Market: activate tertiary bids"),
    summary=say("Activate tertiary bids for the national needs, after TERRE and MARI."),
    example="energy-bids.csv --needs needs.csv --out activations.csv",
    reading=reading.table,
)
def activate(
    call: Call,
    /,
    bids: Bids,
    needs: Annotated[
        Path | None, Ask(say("National needs"), say("With the columns start, mw and mode."))
    ] = None,
    platforms: Annotated[Path | None, Ask(say("What TERRE and MARI activated"))] = None,
    guaranteed_up_mw: Annotated[
        int, Ask(say("Upward power kept for direct activation"), unit="MW", least=0)
    ] = 0,
    guaranteed_down_mw: Annotated[
        int, Ask(say("Downward power kept for direct activation"), unit="MW", least=0)
    ] = 0,
    out: Out = None,
) -> Result:
    from regelwerk import market

    return market.activate(
        bids,
        needs,
        call.rules(CH_MARKET),
        platforms=platforms,
        guaranteed_up_mw=guaranteed_up_mw,
        guaranteed_down_mw=guaranteed_down_mw,
        out=out,
        options=call.options,
    )


def _settlement_afrr_signal() -> Sequence["Field"]:
    from regelwerk.market.settlement.afrr_signal import FIELDS

    return FIELDS


@command(
    "market afrr",
    title=say("Market: settle aFRR energy"),
    summary=say("Split the aFRR signal among the bids, and settle its energy."),
    example="signal.csv --bids energy-bids.csv",
    columns=_settlement_afrr_signal,
    reading=reading.table,
)
def afrr(
    call: Call,
    /,
    signal: Annotated[
        Sequence[Path],
        evidence(
            say("The aFRR signal"),
            say("With the columns time, setpoint_mw, clearing_price and fault."),
        ),
    ],
    bids: Annotated[Path, Ask(say("Energy bids"))],
    awards: Annotated[Path | None, _AWARDS] = None,
    prices: Prices = None,
    out: Out = None,
) -> Result:
    from regelwerk import market

    rules = call.rules(CH_MARKET)
    return market.split_afrr(
        signal, bids, rules, awards=awards, prices=prices, out=out, options=call.options
    )


def _energy_activations() -> Sequence["Field"]:
    from regelwerk.market.energy.activations import FIELDS

    return FIELDS


@command(
    "market settle",
    title=say("Market: settle tertiary energy"),
    summary=say("Settle tertiary activations by quarter-hour."),
    example="activations.csv",
    columns=_energy_activations,
    reading=reading.table,
)
def settle(
    call: Call,
    /,
    activations: Annotated[Sequence[Path], evidence(say("Tertiary activations"))],
    out: Out = None,
) -> Result:
    from regelwerk import market

    return market.settle(activations, call.rules(CH_MARKET), out=out, options=call.options)


@command(
    "market statement",
    title=say("Market: a provider's statement"),
    summary=say("Draw up a provider's statement, and list its differences from one received."),
    example="--awards awards.csv --activations activations.csv --received statement.csv",
    reading=reading.table,
)
def statement(
    call: Call,
    /,
    awards: Annotated[Path | None, _AWARDS] = None,
    activations: Annotated[Path | None, Ask(say("Tertiary activations"))] = None,
    signal: Annotated[Path | None, Ask(say("The aFRR signal"))] = None,
    bids: Annotated[
        Path | None,
        Ask(
            say("Energy bids"), say("They price the signal, and activations are held against them.")
        ),
    ] = None,
    prices: Prices = None,
    provider: Provider = None,
    platform: Platform = None,
    start: Start = None,
    end: End = None,
    received: Annotated[Path | None, Ask(say("Statement to compare"))] = None,
    out: Out = None,
) -> Result:
    from regelwerk import market

    return market.statement(
        call.rules(CH_MARKET),
        awards=awards,
        activations=activations,
        signal=signal,
        bids=bids,
        prices=prices,
        provider=provider,
        platform=platform,
        start=start,
        end=end,
        received=received,
        out=out,
        options=call.options,
    )


@command(
    "market month",
    title=say("Market: close a month"),
    summary=say("Close a month from a folder of your files, and compare Swissgrid's statement."),
    example="october --out october.xlsx",
    reading=reading.table,
)
def month(
    call: Call,
    /,
    files: Annotated[
        Sequence[Path],
        evidence(
            say("The month's folder or files"),
            say(
                "Awards, energy bids, activations, the aFRR signal or the gateway's archive, "
                "prices and Swissgrid's statement, under any names."
            ),
        ),
    ],
    month: Annotated[
        str | None,
        Ask(
            say("Month"), say("The default is the one that most rows are for."), shown_as="YYYY-MM"
        ),
    ] = None,
    provider: Provider = None,
    platform: Platform = None,
    units: Annotated[
        Path | None,
        Ask(say("Portfolio or table of units"), say("For what a log of the units does not hold.")),
    ] = None,
    out: Annotated[
        Path | None, Ask(say("The month's workbook"), shown_as="FILE.xlsx", writes="month.xlsx")
    ] = None,
) -> Result:
    import tempfile

    from regelwerk.jobs.archived_month import extract_month
    from regelwerk.market.closing.month import close_month

    if out is not None:
        check_target(out, (".xlsx",))
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        result = close_month(
            files,
            call.rules(CH_MARKET),
            name=month,
            provider=provider,
            platform=platform,
            units=units,
            options=call.options,
            extracting=partial(extract_month, Path(scratch)),
        )
    if out is not None:
        from regelwerk.report.write import save

        save(with_flags(result), out, call.language, call.cover)
    return result
