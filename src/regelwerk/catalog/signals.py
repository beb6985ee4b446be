"""`regelwerk signals`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.cli._common import (
    Country,
    CountryOption,
    End,
    Out,
    Overrides,
    Product,
    Start,
    day,
    judging,
    moment,
    overridden,
    protect,
)
from regelwerk.results import Result
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS, SignalRules

app = typer.Typer(help="Monitoring signals, their audit, offline data and pooling.")


class Level(StrEnum):
    POOL = "pool"
    GROUP = "group"
    UNIT = "unit"


Files = Annotated[list[Path], typer.Argument(help="A row for each unit, and for each instant.")]
Static = Annotated[
    Path | None, typer.Option("--static", metavar="FILE", help="The columns that never change.")
]
Provider = Annotated[str, typer.Option(metavar="NAME", help="As it ends the signals' names.")]
Listing = Annotated[
    Path | None, typer.Option("--list", metavar="FILE.csv", help="Write the signal list.")
]
Depth = Annotated[Level, typer.Option(case_sensitive=False, help="How far down to go.")]
Align = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Round the units' times to this step, if they differ."),
]
_AWARDS = typer.Option(metavar="FILE", help="product, pool, start, end, pos_mw, neg_mw.")


def _rules(country: Country, overrides: list[str] | None) -> SignalRules:
    return overridden(CH_SIGNALS if country is Country.CH else DE_SIGNALS, overrides)


@app.command()
@judging
def ch(
    files: Files,
    options: Any,
    progress: Any,
    static: Static = None,
    align: Align = None,
    provider: Provider = "SDV",
    level: Depth = Level.GROUP,
    out: Out = None,
    listing: Listing = None,
    override: Overrides = None,
) -> Result:
    """Form the Swiss monitoring signals of a snapshot or a time series."""
    from regelwerk import signals

    protect([out, listing], files, static)
    return signals.ch(
        files,
        _rules(Country.CH, override),
        static=static,
        align_s=align,
        provider=provider,
        level=level.value,
        out=out,
        signal_list=listing,
        options=options,
        progress=progress,
    )


@app.command()
@judging
def de(
    files: Files,
    awards: Annotated[Path, _AWARDS],
    options: Any,
    progress: Any,
    static: Static = None,
    align: Align = None,
    level: Depth = Level.POOL,
    realtime_s: Annotated[
        float | None, typer.Option(help="The step agreed for real-time values.")
    ] = None,
    out: Out = None,
    listing: Listing = None,
    override: Overrides = None,
) -> Result:
    """Form the German real-time data points, and check allocation and resolution."""
    from regelwerk import signals

    protect([out, listing], files, static, awards)
    return signals.de(
        files,
        awards,
        _rules(Country.DE, override),
        static=static,
        align_s=align,
        level=level.value,
        realtime_s=realtime_s,
        out=out,
        signal_list=listing,
        options=options,
        progress=progress,
    )


@app.command()
@judging
def audit(
    files: Annotated[list[Path], typer.Argument(help="The pool's signals, or the units' log.")],
    awards: Annotated[Path, _AWARDS],
    rules: CountryOption,
    options: Any,
    progress: Any,
    static: Static = None,
    align: Align = None,
    provider: Provider = "SDV",
    start: Start = None,
    end: End = None,
    override: Overrides = None,
) -> Result:
    """Find when less was held than was awarded, and how available the data was."""
    from regelwerk import signals

    return signals.audit(
        files,
        awards,
        _rules(rules, override),
        static=static,
        align_s=align,
        provider=provider,
        start=moment("--from", start),
        end=moment("--to", end),
        options=options,
        progress=progress,
    )


@app.command()
@judging
def export(
    files: Files,
    product: Annotated[Product, typer.Option(case_sensitive=False, help="The reserve.")],
    rules: CountryOption,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write .csv or .parquet.")],
    options: Any,
    progress: Any,
    awards: Annotated[Path | None, _AWARDS] = None,
    static: Static = None,
    align: Align = None,
    start: Start = None,
    end: End = None,
    requested: Annotated[
        str | None, typer.Option(metavar="DATE", help="When Swissgrid asked for it.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Write the offline data that a TSO asks for."""
    from regelwerk import signals

    protect([out], files, static, awards)
    return signals.export(
        files,
        product.value,
        _rules(rules, override),
        out,
        awards=awards,
        static=static,
        align_s=align,
        start=moment("--from", start),
        end=moment("--to", end),
        requested=day("--requested", requested),
        options=options,
        progress=progress,
    )


@app.command()
@judging
def pooling(
    files: Annotated[
        list[Path], typer.Argument(help="time, unit, and energy_mwh or activated_mw.")
    ],
    portfolio: Annotated[Path, typer.Option(metavar="FILE", help="The units' master data.")],
    options: Any,
    balance_group: Annotated[
        str | None, typer.Option(metavar="EIC", help="Your own, if the portfolio lacks it.")
    ] = None,
    out: Out = None,
    feed_in_report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the profiles for Pronovo.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Sum delivered energy by quarter-hour, balance group and supplier."""
    from regelwerk import signals

    protect([out, feed_in_report], files, portfolio)
    return signals.pooling(
        files,
        portfolio,
        _rules(Country.CH, override),
        balance_group=balance_group,
        out=out,
        feed_in_report=feed_in_report,
        options=options,
    )
