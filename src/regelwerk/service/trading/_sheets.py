"""Sheets of bids and activations, which are read while the request waits."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from sqlalchemy import Row

from regelwerk.language import joined, say, say_count
from regelwerk.market.sheets import Breach
from regelwerk.results import InputError
from regelwerk.service.base import ZONE, RefusalError, Service, User
from regelwerk.service.team.files import on_disk, stored, without_folder
from regelwerk.tables.fields import ReadLog
from regelwerk.timegrid import aware

MOST_ROWS = 20_000
_FIELDS = {"start": say("Start"), "price": say("Price"), "product": say("Product"), "mw": "MW"}
_MOST_MB, _MOST_NAMED, _MOST_WARNINGS = 20, 5, 12


@contextmanager
def sheet_on_disk(service: Service, user: User, id: int) -> Iterator[Path]:
    with service.store.read() as db:
        if stored(db, user, id).size > _MOST_MB * 10**6:
            raise RefusalError(413, say("A sheet has {most_mb} MB at most.", most_mb=_MOST_MB))
    with on_disk(service, user, [id]) as (path,):
        yield path


def notes(log: ReadLog, path: Path) -> list[str]:
    """What the reader assumed or passed over, without the place where the file lay."""
    return [without_folder(note, re.escape(str(path.parent))) for note in log.notes]


def some_of(names: Sequence[str]) -> str:
    """For the audit log, whose entries are short."""
    if len(names) <= _MOST_NAMED:
        return joined(names)
    more = len(names) - _MOST_NAMED
    return say("{names} and {more:,} more", names=joined(names[:_MOST_NAMED]), more=more)


def first_few(warnings: Sequence[str]) -> list[str]:
    more = len(warnings[_MOST_WARNINGS:])
    rest = say_count("One more time is like that.", "{count:,} more times are like that.", more)
    return [*warnings[:_MOST_WARNINGS], rest] if more else list(warnings)


def colleagues_warnings(user: User, ended: Sequence[Row[Any]]) -> list[str]:
    """Of bids that are replaced or withdrawn, and that someone else had placed."""
    by_colleague: dict[str, list[str]] = {}
    for bid in ended:
        if bid.placed_by != user.name:  # before revision 4, nobody's name was kept
            by_colleague.setdefault(bid.placed_by or user.organisation, []).append(bid.reference)
    return [
        say_count(
            "This ends the bid {names}, which {user} placed.",
            "This ends {count:,} bids that {user} placed: {names}.",
            len(names),
            user=colleague,
            names=some_of(names),
        )
        for colleague, names in by_colleague.items()
    ]


def lookalike_warnings(given: Iterable[str], standing: Iterable[str]) -> list[str]:
    """Who types Night for night most likely means to change that bid. `standing` has all names."""
    spellings: dict[str, list[str]] = {}
    for name in standing:
        spellings.setdefault(name.casefold(), []).append(name)
    alike = (spellings.get(key, []) for key in dict.fromkeys(map(str.casefold, given)))
    if not (names := [name for own in alike if len(own) > 1 for name in sorted(own)]):
        return []
    warning = say(
        "These names differ only in upper and lower case, so each is a bid of its own: {names}.",
        names=some_of(names),
    )
    return [warning]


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


@contextmanager
def as_typed(rows: Sequence[Mapping[str, Any]]) -> Iterator[pl.DataFrame]:
    """Rows from a form or a request, for a reader of sheets. Its refusals name no file, and a row
    only if there are several."""
    dated = [{**row, "start": aware(row["start"], ZONE)} for row in rows]
    try:
        yield pl.DataFrame(dated, infer_schema_length=None)
    except InputError as error:
        if rows[1:]:
            raise InputError(error.cause, None, error.row, error.column) from None
        field = _FIELDS.get(error.column or "", error.column)
        raise InputError(joined([field, error.cause], ": ") if field else error.cause) from None


def refuse(breaches: Sequence[Breach], are_steps: bool = False, has_rows: bool = True) -> None:
    def line(breach: Breach) -> str:
        cause = breach.cause
        if breach.clause:
            cause = say("{cause} ({clause})", cause=cause, clause=breach.clause)
        if are_steps:
            return say("step {step}: {cause}", step=breach.row, cause=cause)
        return say("row {row}: {cause}", row=breach.row, cause=cause) if has_rows else cause

    shown = sorted(breaches)[:20]
    if not has_rows:  # many bids that one form made share their faults
        shown = list({breach.cause: breach for breach in shown[::-1]}.values())
    if lines := list(map(line, shown)):
        raise InputError(joined([*lines, say("Nothing was stored.")], "\n"))
