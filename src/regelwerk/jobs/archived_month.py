"""What the gateway's archive holds for closing a month."""

from datetime import datetime
from pathlib import Path

import polars as pl

from regelwerk.archive.layout import files, is_simulated
from regelwerk.archive.reader import frames
from regelwerk.market.closing.month import Extract
from regelwerk.tables.write import write_frames


def extract_month(scratch: Path, archive: Path, start: datetime, end: datetime) -> Extract:
    """The units' rows go into a file in `scratch`, since a month of them may not fit in memory."""

    def has(stream: str) -> bool:
        return (archive / stream).is_dir() and any(files(archive / stream, start, end))

    if is_simulated(archive):
        return Extract(None, None, is_simulated=True)
    signal = units = None
    if has("signals"):
        received = pl.concat(
            part.filter(signal="afrr_received").select("time", setpoint_mw="value")
            for part in frames(archive, "signals", start, end)
        )
        # A pool that offers no aFRR receives no signal.
        signal = received if received["setpoint_mw"].is_finite().any() else None
    if has("units"):
        parts = (part.drop("setpoint_mw") for part in frames(archive, "units", start, end))
        write_frames(parts, units := scratch / f"extract of {archive.resolve().name}.parquet")
    return Extract(signal, units, is_simulated=False)
