"""The commands of `regelwerk market` for energy."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.cli._common import (
    End,
    Out,
    Overrides,
    Start,
    judging,
    moment,
    number,
    overridden,
    protect,
)
from regelwerk.results import Result
from regelwerk.rulebooks import CH_MARKET

app = typer.Typer()

Bids = Annotated[Path, typer.Argument(help="A sheet of energy bids.")]
Price = Annotated[str | None, typer.Option(metavar="EUR/MWH", help="For the missing bids.")]
Guaranteed = Annotated[int, typer.Option(min=0, help="Kept for direct activation.")]


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def _price(flag: str, text: str | None) -> Decimal | None:
    return None if text is None else Decimal(str(number(flag, text)))


_AWARDS = _file("As `market clear --tender --out` writes them; or a folder of such files.")


@app.command()
@judging
def coverage(
    bids: Bids,
    awards: Annotated[Path, _AWARDS],
    options: Any,
    start: Start = None,
    end: End = None,
    write_missing: Annotated[
        Path | None, _file("Write the mandatory bids that are missing.")
    ] = None,
    up_price: Price = None,
    down_price: Price = None,
    override: Overrides = None,
) -> Result:
    """Hold energy bids against capacity awards, for each quarter-hour."""
    from regelwerk import market

    protect([write_missing], bids, awards)
    return market.coverage(
        bids,
        awards,
        overridden(CH_MARKET, override),
        start=moment("--from", start),
        end=moment("--to", end),
        missing_bids=write_missing,
        up_price=_price("--up-price", up_price),
        down_price=_price("--down-price", down_price),
        options=options,
    )


@app.command()
@judging
def activate(
    bids: Bids,
    options: Any,
    needs: Annotated[Path | None, _file("National needs: start, mw, mode.")] = None,
    platforms: Annotated[Path | None, _file("What TERRE and MARI activated.")] = None,
    guaranteed_up_mw: Guaranteed = 0,
    guaranteed_down_mw: Guaranteed = 0,
    out: Out = None,
    override: Overrides = None,
) -> Result:
    """Activate tertiary bids for the national needs, after TERRE and MARI."""
    from regelwerk import market

    protect([out], bids, needs, platforms)
    return market.activate(
        bids,
        needs,
        overridden(CH_MARKET, override),
        platforms=platforms,
        guaranteed_up_mw=guaranteed_up_mw,
        guaranteed_down_mw=guaranteed_down_mw,
        out=out,
        options=options,
    )


@app.command()
@judging
def afrr(
    signal: Annotated[list[Path], typer.Argument(help="time, setpoint_mw, clearing_price, fault.")],
    bids: Annotated[Path, _file("A sheet of energy bids.")],
    options: Any,
    awards: Annotated[Path | None, _AWARDS] = None,
    out: Out = None,
    override: Overrides = None,
) -> Result:
    """Split the aFRR signal among the bids, and settle its energy."""
    from regelwerk import market

    protect([out], signal, bids, awards)
    rules = overridden(CH_MARKET, override)
    return market.split_afrr(signal, bids, rules, awards=awards, out=out, options=options)


@app.command()
@judging
def settle(
    activations: Annotated[list[Path], typer.Argument(help="Tertiary activations.")],
    options: Any,
    out: Out = None,
    override: Overrides = None,
) -> Result:
    """Settle tertiary activations by quarter-hour."""
    from regelwerk import market

    protect([out], activations)
    return market.settle(activations, overridden(CH_MARKET, override), out=out, options=options)


@app.command()
@judging
def statement(
    options: Any,
    awards: Annotated[Path | None, _AWARDS] = None,
    activations: Annotated[Path | None, _file("Tertiary activations.")] = None,
    signal: Annotated[Path | None, _file("The aFRR signal.")] = None,
    bids: Annotated[Path | None, _file("The energy bids, for the signal.")] = None,
    provider: Annotated[str | None, typer.Option(metavar="NAME", help="Default all.")] = None,
    start: Start = None,
    end: End = None,
    received: Annotated[Path | None, _file("A statement to compare.")] = None,
    out: Out = None,
    override: Overrides = None,
) -> Result:
    """Draw up a provider's statement, and list its differences from one received."""
    from regelwerk import market

    protect([out], awards, activations, signal, bids, received)
    return market.statement(
        overridden(CH_MARKET, override),
        awards=awards,
        activations=activations,
        signal=signal,
        bids=bids,
        provider=provider,
        start=moment("--from", start),
        end=moment("--to", end),
        received=received,
        out=out,
        options=options,
    )
