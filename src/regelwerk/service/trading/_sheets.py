"""Sheets of bids and activations, which are read while the request waits."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from regelwerk.market.sheets import Breach
from regelwerk.results import InputError
from regelwerk.service.base import RefusalError, Service, User
from regelwerk.service.team.files import on_disk, stored
from regelwerk.tables.fields import ReadLog

MOST_ROWS = 20_000
_MOST_MB = 20


@contextmanager
def sheet_on_disk(service: Service, user: User, id: int) -> Iterator[Path]:
    with service.store.read() as db:
        if stored(db, user, id).size > _MOST_MB * 10**6:
            raise RefusalError(413, f"A sheet has {_MOST_MB} MB at most.")
    with on_disk(service, user, [id]) as (path,):
        yield path


def notes(log: ReadLog, path: Path) -> list[str]:
    """What the reader assumed or passed over, without the place where the file lay."""
    return [note.replace(f"{path.parent}{os.sep}", "") for note in log.notes]


def check_size(rows: int) -> None:
    if not 0 < rows <= MOST_ROWS:
        raise InputError(f"there are 1 to {MOST_ROWS:,} rows at a time, not {rows:,}")


def check_one_provider(names: Iterable[str | None]) -> None:
    if len(set(names)) > 1:
        raise InputError("the sheet names several providers, and all its bids would become yours")


def refuse(breaches: Sequence[Breach], place: str = "row") -> None:
    lines = [
        f"{place} {b.row}: {b.cause}{f' ({b.clause})' * bool(b.clause)}"
        for b in sorted(breaches)[:20]
    ]
    if lines:
        raise InputError("\n".join([*lines, "Nothing was stored."]))
