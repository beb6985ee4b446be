"""The file from which a controller takes its set points."""

import csv
import io
import json
import os
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

from regelwerk.results import InputError
from regelwerk.results.output import replacing
from regelwerk.voltage.in_force import SetPoint

_KEYS = ("node", "kv", "plan", "carried_over", "written")
_TRIES = 5


def write_setpoints(path: Path, points: Mapping[str, SetPoint | None], now: datetime) -> None:
    """A reader sees the old file or the new one, whole. A node without a plan has no value."""
    written = f"{now.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    rows = [
        (name, point.kv, point.plan, point.carried_over, written)
        if point
        else (name, None, None, False, written)
        for name, point in points.items()
    ]
    text = io.StringIO()
    if path.suffix.lower() == ".json":
        nodes = {
            name: dict(zip(_KEYS[1:4], row[1:4], strict=True))
            for name, row in zip(points, rows, strict=True)
        }
        json.dump({"written": written, "nodes": nodes}, text, indent=1)
    else:
        csv.writer(text, delimiter=";").writerows(
            [_KEYS, *((*row[:3], int(row[3]), row[4]) for row in rows)]
        )
    for tries_left in reversed(range(_TRIES)):
        try:
            with replacing(path) as draft, draft.open("wb") as stream:
                stream.write(text.getvalue().encode())
                stream.flush()
                os.fsync(stream.fileno())
            return
        except InputError:  # Windows cannot replace a file while its reader has it open
            if not tries_left:
                raise
            time.sleep(0.02)
