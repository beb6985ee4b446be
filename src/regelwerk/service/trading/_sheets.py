"""Sheets of bids and activations, which are read while the request waits."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from regelwerk.language import joined, say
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
            raise RefusalError(413, say("A sheet has {most_mb} MB at most.", most_mb=_MOST_MB))
    with on_disk(service, user, [id]) as (path,):
        yield path


def notes(log: ReadLog, path: Path) -> list[str]:
    """What the reader assumed or passed over, without the place where the file lay."""
    return [note.replace(f"{path.parent}{os.sep}", "") for note in log.notes]


def check_size(rows: int) -> None:
    if not 0 < rows <= MOST_ROWS:
        raise InputError(
            say(
                "there are 1 to {most_rows:,} rows at a time, not {rows:,}",
                most_rows=MOST_ROWS,
                rows=rows,
            )
        )


def check_one_provider(names: Iterable[str | None]) -> None:
    if len(set(names)) > 1:
        raise InputError(
            say("the sheet names several providers, and all its bids would become yours")
        )


def refuse(breaches: Sequence[Breach], are_steps: bool = False) -> None:
    def line(breach: Breach) -> str:
        cause = breach.cause
        if breach.clause:
            cause = say("{cause} ({clause})", cause=cause, clause=breach.clause)
        if are_steps:
            return say("step {step}: {cause}", step=breach.row, cause=cause)
        return say("row {row}: {cause}", row=breach.row, cause=cause)

    if lines := list(map(line, sorted(breaches)[:20])):
        raise InputError(joined([*lines, say("Nothing was stored.")], "\n"))
