"""Reading an archive, also while the gateway writes it."""

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from regelwerk.archive.layout import FAULTS, STATE, FaultEntry, check_format, files
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables.fields import quoted
from regelwerk.tables.sources.frames import decoding
from regelwerk.tables.write import write_frames

_TRIES = 5


def frames(
    root: Path,
    stream: str,
    start: datetime | None,
    end: datetime | None,
    only: Collection[str] = (),
) -> Iterator[pl.DataFrame]:
    """In order of time, and all with the same columns. `only` names units or groups."""
    check_format(root)
    with _held(root / stream, start, end) as paths:
        schema: dict[str, pl.DataType] = {}
        for path, name in paths:
            with decoding(name):
                schema |= pl.read_parquet_schema(path)
        wanted = [pl.col("time") >= start] if start else []
        wanted += [pl.col("time") < end] if end else []
        named = [key for key in ("unit", "provider_unit", "rpu", "signal") if key in schema]
        if only and schema:
            wanted.append(pl.any_horizontal(pl.col(named).is_in(list(only))))
        is_empty, unseen = True, set(only)
        for path, name in paths:
            with decoding(name):
                rows = pl.scan_parquet(path, glob=False, schema=schema, missing_columns="insert")
                frame = rows.filter(True, *wanted).sort("time", maintain_order=True).collect()
            if len(frame):
                is_empty = False
                for key in named if unseen else ():
                    unseen -= set(frame[key].unique())
                yield frame
    if is_empty:
        raise InputError(say("the archive holds no row for that time and those names"), str(root))
    if unseen:
        raise InputError(
            say("the archive holds no row of {name} then", name=quoted(min(unseen))), str(root)
        )


@contextlib.contextmanager
def _held(
    folder: Path, start: datetime | None, end: datetime | None
) -> Iterator[list[tuple[Path, str]]]:
    """Files and their names. Those that a merge may soon remove are copied aside first."""
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        for attempt in range(_TRIES):
            with contextlib.suppress(FileNotFoundError):
                paths = list(files(folder, start, end)) if folder.is_dir() else []
                places = [path.relative_to(folder).parts for path in paths]
                last_hours = sorted({parts[:2] for parts in places if len(parts) > 2})[-2:]
                held = []
                for number, (path, parts) in enumerate(zip(paths, places, strict=True)):
                    is_young = len(parts) == 4 or parts[:2] in last_hours or path.suffix == ".whole"
                    held.append(
                        (
                            _aside(path, Path(scratch, f"{attempt}-{number}"))
                            if is_young
                            else path,
                            str(path),
                        )
                    )
                if not folder.is_dir() or paths == list(files(folder, start, end))[: len(paths)]:
                    break
        else:
            raise InputError(
                say("the archive kept changing while it was read; try again"), str(folder)
            )
        yield held


def _aside(path: Path, copy: Path) -> Path:
    try:
        os.link(path, copy)
    except OSError:
        shutil.copyfile(path, copy)
    return copy


def export(
    root: Path,
    stream: str,
    out: Path,
    start: datetime | None,
    end: datetime | None,
    only: Collection[str] = (),
) -> None:
    write_frames(frames(root, stream, start, end, only), out)


def fault_entries(root: Path) -> list[FaultEntry]:
    check_format(root)
    entries = []
    with contextlib.suppress(FileNotFoundError), (root / FAULTS).open("rb") as stream:
        for line in stream:
            with contextlib.suppress(ValueError):  # the first line, or one that was cut off
                entries.append(json.loads(line))
    return entries


def state(root: Path) -> dict[str, Any] | None:
    """What the gateway last wrote of itself."""
    try:
        return dict(json.loads((root / STATE).read_bytes()))
    except (OSError, ValueError):
        return None
