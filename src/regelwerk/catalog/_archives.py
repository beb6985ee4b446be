"""The gateway's archive as the input of a `test` or `signals` command."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from regelwerk.archive.layout import is_archive, is_simulated
from regelwerk.results import InputError
from regelwerk.timegrid import CENTRAL_EUROPE, aware

_TEST_COLUMNS = (
    "time",
    "unit",
    "actual_mw",
    "operating_point_mw",
    "setpoint_mw",
    "frequency_hz",
    "energy_pos_mwh",
    "energy_neg_mwh",
)


@contextmanager
def extracted(given: dict[str, Any], only: list[str] | None) -> Iterator[None]:
    """An archive among `files` is replaced by one file with the rows that are asked for."""
    files = given.get("files") or []
    if not any(map(is_archive, files)):
        if only:
            raise InputError("--only chooses units from the gateway's archive, and none is given")
        yield
        return
    if len(files) > 1:
        raise InputError("an archive is read alone; give no other file with it")
    from regelwerk.archive.reader import frames
    from regelwerk.cli._common import moment
    from regelwerk.tables.write import write_frames

    log = given.get("log")
    edges = (
        (log.start, log.end)
        if log
        else (moment("--from", given.get("start")), moment("--to", given.get("end")))
    )
    zone = (log and log.timezone) or CENTRAL_EUROPE
    start, end = (aware(edge, zone) if isinstance(edge, datetime) else None for edge in edges)
    parts = frames(files[0], "units", start, end, only or ())
    if log:
        parts = (part.select(name for name in _TEST_COLUMNS if name in part) for part in parts)
    else:
        parts = (part.drop("setpoint_mw") for part in parts)
    source = "SIMULATED plant in " * is_simulated(files[0]) + files[0].resolve().name
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        write_frames(parts, extract := Path(scratch, f"extract of {source}.parquet"))
        given["files"] = [extract]
        yield
