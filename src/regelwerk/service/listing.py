"""Long lists, searched and cut into pages."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, func, or_, select

from regelwerk.service.base import Record, records

_MOST_WORDS = 8
Meanings = Callable[[str], Iterable[ColumnElement[bool]]]


@dataclass(frozen=True)
class Listing:
    """What a user asks of one list. `name` tells it from the other lists of its page."""

    name: str = "list"
    search: str = ""
    number: int = 1
    size: int = 25

    @property
    def words(self) -> list[str]:
        return self.search.split()[:_MOST_WORDS]


@dataclass(frozen=True)
class Page:
    """`total` counts all rows that were found, and `number` is the page that is shown."""

    listing: Listing
    rows: list[Record]
    total: int
    number: int

    @property
    def first(self) -> int:
        return (self.number - 1) * self.listing.size + 1

    @property
    def last(self) -> int:
        return self.first + len(self.rows) - 1


def _page(listing: Listing, total: int, rows_from: Callable[[int], list[Record]]) -> Page:
    """A page past the end is the last one."""
    number = max(1, min(listing.number, -(-total // listing.size)))
    rows = rows_from((number - 1) * listing.size) if total else []
    return Page(listing, rows, total, number)


def _holds(db: Connection, column: ColumnElement[Any], word: str) -> ColumnElement[bool]:
    # A database may ignore the case of ASCII letters only, so others are tried as usually spelt.
    spellings = {word} if word.isascii() else {word, word.lower(), word.upper(), word.title()}
    holds = column.contains if db.dialect.name == "sqlite" else column.icontains  # the quicker
    return or_(*(holds(spelling, autoescape=True) for spelling in sorted(spellings)))


def matching(
    db: Connection,
    rows: Select[Any],
    listing: Listing,
    *searched: ColumnElement[Any],
    meanings: Meanings = lambda word: (),
) -> Select[Any]:
    """Each word must stand in one of the `searched` text columns, or hold in one of its
    `meanings`."""
    return rows.where(
        *(
            or_(*(_holds(db, column, word) for column in searched), *meanings(word))
            for word in listing.words
        )
    )


def paged(
    db: Connection,
    ordered: Select[Any],
    listing: Listing,
    *searched: ColumnElement[Any],
    meanings: Meanings = lambda word: (),
) -> Page:
    found = matching(db, ordered, listing, *searched, meanings=meanings)
    total = db.scalar(select(func.count()).select_from(found.order_by(None).subquery())) or 0
    return _page(
        listing, total, lambda skip: records(db.execute(found.offset(skip).limit(listing.size)))
    )


def paged_rows(rows: Sequence[Record], listing: Listing, *searched: str) -> Page:
    """For a list that is in memory already. `searched` names keys of its rows."""
    words = [word.casefold() for word in listing.words]
    found = [
        row
        for row in rows
        if all(any(word in str(row[key]).casefold() for key in searched) for word in words)
    ]
    return _page(listing, len(found), lambda skip: found[skip : skip + listing.size])
