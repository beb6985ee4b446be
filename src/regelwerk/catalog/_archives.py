"""The gateway's archive as the input of a `test` or `signals` command."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from regelwerk.archive.layout import is_archive, is_simulated
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.timegrid import CENTRAL_EUROPE, aware

Edge = datetime | float | None


@contextmanager
def extracted(
    files: Sequence[Path],
    period: tuple[Edge, Edge] = (None, None),
    *,
    zone: str | None = None,
    only: Sequence[str] = (),
    columns: Sequence[str] | None = None,
) -> Iterator[list[Path]]:
    """The files, or for an archive one file with its units' rows in the period.

    Without `columns` it has those of a unit log.
    """
    if not any(map(is_archive, files)):
        if only:
            raise InputError(
                say("--only chooses units from the gateway's archive, and none is given")
            )
        yield list(files)
        return
    if len(files) > 1:
        raise InputError(say("an archive is read alone; give no other file with it"))
    from regelwerk.archive.reader import frames
    from regelwerk.tables.write import write_frames

    start, end = (
        aware(edge, zone or CENTRAL_EUROPE) if isinstance(edge, datetime) else None
        for edge in period
    )
    parts = (
        part.select(name for name in columns if name in part)
        if columns
        else part.drop("setpoint_mw")
        for part in frames(files[0], "units", start, end, only)
    )
    name = files[0].resolve().name
    source = f"SIMULATED plant in {name}" if is_simulated(files[0]) else name
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        write_frames(parts, extract := Path(scratch, f"extract of {source}.parquet"))
        yield [extract]
