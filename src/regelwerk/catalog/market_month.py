"""`regelwerk market month`."""

import tempfile
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from regelwerk.catalog import reading
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.catalog.market_energy import Platform, Provider
from regelwerk.language import say
from regelwerk.language.options import with_flags
from regelwerk.results import Result
from regelwerk.results.output import check_target
from regelwerk.rulebooks import CH_MARKET

if TYPE_CHECKING:
    from regelwerk.market.closing.month import Extract


def _extract(scratch: Path, archive: Path, start: datetime, end: datetime) -> "Extract":
    import polars as pl

    from regelwerk.archive.layout import files, is_simulated
    from regelwerk.archive.reader import frames
    from regelwerk.market.closing.month import Extract
    from regelwerk.tables.write import write_frames

    def has(stream: str) -> bool:
        return (archive / stream).is_dir() and any(files(archive / stream, start, end))

    if is_simulated(archive):
        return Extract(None, None, is_simulated=True)
    signal = units = None
    if has("signals"):
        received = pl.concat(frames(archive, "signals", start, end, ["afrr_received"]))
        signal = received.select("time", setpoint_mw="value")
    if has("units"):
        parts = (part.drop("setpoint_mw") for part in frames(archive, "units", start, end))
        write_frames(parts, units := scratch / f"extract of {archive.resolve().name}.parquet")
    return Extract(signal, units, is_simulated=False)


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
        Ask(
            say("The month's folder or files"),
            say(
                "Awards, energy bids, activations, the aFRR signal or the gateway's archive, "
                "prices and Swissgrid's statement, under any names."
            ),
            is_argument=True,
            is_evidence=True,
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
            extracting=partial(_extract, Path(scratch)),
        )
    if out is not None:
        from regelwerk.report.document import NO_COVER
        from regelwerk.report.write import save

        save(with_flags(result), out, call.language, NO_COVER)
    return result
