"""Where things lie in an archive. Times in names are UTC.

Each stream has a folder a day. A second's rows are written as `HH/MM/SS.parquet`; a finished minute
becomes `HH/MM.parquet`, and a finished hour `HH.parquet`. Readers pass over names with a leading
dot.

In format 1 every file is in order of time. Format 2 keeps each unit's rows of a minute together.
"""

import json
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypedDict

from regelwerk.language import say
from regelwerk.results import InputError

FORMAT = 2
MARK = "archive.json"
STATE = "state.json"
FAULTS = "faults.jsonl"
STREAMS = ("units", "signals")
_SPANS = (timedelta(days=1), timedelta(hours=1), timedelta(minutes=1))


class FaultEntry(TypedDict):
    """A line of the fault log. `at` is in milliseconds since 1970. The text None ends a fault."""

    at: int
    cause: str
    text: str | None


def is_archive(path: Path) -> bool:
    return (path / MARK).is_file()


def is_simulated(root: Path) -> bool:
    check_format(root)
    return bool(json.loads((root / MARK).read_bytes()).get("simulated"))


def check_format(root: Path) -> None:
    try:
        found = json.loads((root / MARK).read_bytes())["format"]
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(
            say("this is no archive: its {mark} cannot be read", mark=MARK), str(root)
        ) from None
    if found not in range(1, FORMAT + 1):
        raise InputError(say("a newer regelwerk wrote this archive; upgrade to open it"), str(root))


def second_file(folder: Path, moment: datetime) -> Path:
    return folder / f"{moment.astimezone(UTC):%Y-%m-%d/%H/%M/%S}.parquet"


def span_of(path: Path, folder: Path) -> tuple[datetime, datetime] | None:
    """The time that a file or folder of a stream can hold. A second's file may hold the rest of its
    minute."""
    day, *clock = path.relative_to(folder).with_suffix("").parts
    try:
        start = datetime.fromisoformat(f"{day}T{':'.join([*clock, '00', '00'][:2])}Z")
    except ValueError:
        return None
    return start, start + _SPANS[min(len(clock), 2)]


def files(
    folder: Path,
    start: datetime | None = None,
    end: datetime | None = None,
    below: Path | None = None,
) -> Iterator[Path]:
    found = {path: path for path in (below or folder).iterdir()}
    for parts in [path for path in found if path.suffix == ".parts"]:
        if (whole := parts.with_suffix(".whole")) in found:  # a merge, just before its last step
            found[parts.with_name(f"{parts.stem[1:]}.parquet")] = whole
    for name, path in sorted(found.items()):
        span = None if name.name.startswith(".") else span_of(name, folder)
        if span and (start is None or span[1] > start) and (end is None or span[0] < end):
            if path.is_dir():
                yield from files(folder, start, end, path)
            elif name.suffix == ".parquet":
                yield path
