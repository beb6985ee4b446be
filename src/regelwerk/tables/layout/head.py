"""The first rows of a table: where its data begins, and what its headings are."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import Field, ReadOptions, quoted
from regelwerk.tables.layout.cells import Kind, format_pieces, is_status_word, kind_by_format, tidy
from regelwerk.tables.layout.headings import Heading, heading
from regelwerk.tables.layout.matching import candidates, is_about_time

HEAD_ROWS = 120
TIME_KINDS = ("stamp", "date", "clock")


class Head:
    """The first rows of a table, with the kind of cell that each column mostly holds."""

    def __init__(
        self, name: str, rows: Sequence[Sequence[str]], time_format: str | None = None
    ) -> None:
        self.name = name
        self.width = max(map(len, rows), default=0)
        limits.check_columns(name, self.width)
        self.rows = [[tidy(cell) for cell in row] + [""] * (self.width - len(row)) for row in rows]
        pieces = format_pieces(time_format)
        known = {cell: kind_by_format(cell, pieces) for cell in set().union(*self.rows)}
        self.cell_kinds = [[known[cell] for cell in row] for row in self.rows]
        typed = [n for n, kinds in enumerate(self.cell_kinds) if set(kinds) - {"blank", "text"}]
        self.kinds = [self._usual(i, typed) for i in range(self.width)]
        self.first_data = next((n for n in range(len(rows)) if self._is_data(n)), len(rows))

    def _usual(self, column: int, rows: list[int]) -> Kind:
        """The lower rows show it best, unless the column has ended by then."""
        for part in (rows[len(rows) // 2 :], rows):
            counts = Counter(self.cell_kinds[n][column] for n in part if self._has_value(n, column))
            if counts:
                usual = counts.most_common(1)[0][0]
                return "blank" if usual == "text" and part is rows else usual
        return "blank"

    def _has_value(self, row: int, column: int) -> bool:
        found = self.cell_kinds[row][column]
        return found != "blank" and not (found == "text" and is_status_word(self.rows[row][column]))

    @property
    def typed_columns(self) -> int:
        return sum(usual not in ("blank", "text") for usual in self.kinds)

    @property
    def usual_width(self) -> int:
        """How far the rows of data reach, leaving aside the longest tenth."""
        rows = self.rows[self.first_data :]
        widths = sorted(max((i + 1 for i, c in enumerate(row) if c), default=0) for row in rows)
        return widths[len(widths) * 9 // 10] if widths else 0

    def _is_data(self, row: int) -> bool:
        kinds = self.cell_kinds[row]
        timed = [i for i, usual in enumerate(self.kinds) if usual in TIME_KINDS]
        numeric = [i for i, usual in enumerate(self.kinds) if usual == "number"]
        if timed:
            keyed = all(kinds[i] in TIME_KINDS for i in timed)
        else:
            keyed = bool(numeric) and kinds[numeric[0]] == "number"
        worded = sum(kinds[i] == "text" and self._has_value(row, i) for i in numeric)
        return keyed and 2 * worded < max(1, len(numeric))

    def is_damaged_data(self, row: int) -> bool:
        """Whether a row above the data is one of it with a bad cell, and not a title."""
        pairs = zip(self.cell_kinds[row], self.kinds, strict=True)
        fits = [(found == usual, usual) for found, usual in pairs if usual not in ("blank", "text")]
        times_fit = [fit for fit, usual in fits if usual in TIME_KINDS]
        return (any(times_fit) and all(times_fit)) or 2 * sum(fit for fit, _ in fits) > len(fits)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows[self.first_data :] if row[column]]


@dataclass(frozen=True)
class Header:
    """`titles` are the rows above it. A table without a header has empty headings."""

    headings: list[Heading]
    first_row: int
    width: int
    titles: list[list[str]]


def label(headings: Sequence[Heading], index: int) -> str:
    """A column's name in a message."""
    return quoted(headings[index].text) if headings[index].text else str(index + 1)


def find_header(head: Head, fields: Sequence[Field], options: ReadOptions) -> Header:
    row = _header_row(head, fields, options)
    if row is None:
        first = head.first_data
        while first and head.is_damaged_data(first - 1):
            first -= 1
        header = Header([heading("")] * head.width, first, head.width, head.rows[: head.first_data])
    else:
        first = row + 1
        while first < head.first_data and set(head.cell_kinds[first]) <= {"blank", "text"}:
            first += 1
        width = max(i for i, cell in enumerate(head.rows[row]) if cell) + 1
        headings = with_units(_names(head, row), head.rows[row + 1 : first])
        header = Header(headings, first, width, head.rows[:row])
    if first >= len(head.rows):
        raise InputError(say("no rows of data were found"), head.name)
    return header


def _names(head: Head, row: int) -> list[str]:
    """Under a row of tags, one of descriptions may leave the time's heading to it."""
    names, above = head.rows[row], head.rows[max(0, row - 1)]
    if not all(above[i] for i, usual in enumerate(head.kinds) if usual != "blank"):
        return names
    return [
        name or (upper if usual in TIME_KINDS else "")
        for name, upper, usual in zip(names, above, head.kinds, strict=True)
    ]


def _header_row(head: Head, fields: Sequence[Field], options: ReadOptions) -> int | None:
    """Of the rows above the data, the one that names the most fields; the lowest on a tie."""
    chosen = {tidy(text).casefold() for text in options.columns.values()}
    best = None
    for number, row in enumerate(head.rows[: head.first_data]):
        kinds = head.cell_kinds[number]
        if "text" not in kinds or any(k in TIME_KINDS for k in kinds):
            continue
        headings = [heading(cell) for cell in row]
        named = {i for f in fields for i in candidates(f, headings)[:1]}
        named |= set([i for i, own in enumerate(headings) if is_about_time(own)][:1])
        named |= {i for i, cell in enumerate(row) if cell.casefold() in chosen}
        # A title fills one cell, while a header stands over every column but perhaps an index.
        covers = all(row[i] for i, usual in enumerate(head.kinds) if i and usual == "number")
        if len(named) > 1 or (covers and any(row[1:])):
            only_units = all(not h.name for h in headings)
            rank = (len(named) if not only_units else 0, not only_units, number)
            best = max(best or rank, rank)
    return best[-1] if best else None


def with_units(names: Sequence[str], rows_below: Sequence[Sequence[str]]) -> list[Heading]:
    headings = [heading(name) for name in names]
    for row in rows_below:
        for i, below in enumerate(map(heading, row)):
            above = headings[i]
            headings[i] = replace(
                above, unit=below.unit or above.unit, zone=above.zone or below.zone
            )
    return headings
