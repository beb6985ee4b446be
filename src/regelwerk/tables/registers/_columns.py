"""A register's headings, and which of them holds what."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from regelwerk.tables.fields import Field, ReadOptions
from regelwerk.tables.layout import companions
from regelwerk.tables.layout._header import Column, columns_of, selecting_columns
from regelwerk.tables.layout.cells import kind, tidy
from regelwerk.tables.layout.clocks import ClockFinder
from regelwerk.tables.layout.head import Head, with_units
from regelwerk.tables.layout.headings import Heading, heading
from regelwerk.tables.layout.matching import (
    SUBTRACTED,
    Matcher,
    UnclearColumnError,
    chosen_columns,
    tiers,
)
from regelwerk.tables.sources.frames import decoding
from regelwerk.tables.sources.sheet import as_text
from regelwerk.tables.sources.whole import Cells

_HEAD_ROWS = 40


@dataclass
class Top:
    """The top of a register. `rows` are its first ones of data, which begins at `first`."""

    headings: list[Heading]
    first: int
    rows: Sequence[Sequence[str]] = field(default_factory=list)


def matches(
    headings: list[Heading], fields: Sequence[Field], options: ReadOptions
) -> dict[str, list[int]]:
    """For each field that the table has, the columns that fit it best."""
    found = {
        f.name: chosen_columns(headings, options.columns[f.name])
        if f.name in options.columns
        else next(filter(None, tiers(f, headings, anywhere=False)), [])
        for f in fields
        if f.name not in options.constants
    }
    # A column that is plainly one field is not also another.
    plain = {
        i: name
        for name, own in found.items()
        for i in own
        if headings[i].text.casefold() == name.casefold()
    }
    plain |= {i: name for name in options.columns for i in found.get(name, ())}
    kept = {name: [i for i in own if plain.get(i, name) == name] for name, own in found.items()}
    return {name: own for name, own in kept.items() if own}


def find_top(cells: Cells, fields: Sequence[Field], options: ReadOptions) -> Top:
    """The headings stand in the row that names the most fields."""
    with decoding(cells.name):
        head = cells.table.head(_HEAD_ROWS).collect()
        texts = [[cell[:200] for cell in as_text(column)] for column in head.iter_columns()]
    rows: list[Sequence[str]] = list(zip(*texts, strict=True))
    if cells.is_headed:
        return Top([heading(tidy(name[:200])) for name in head.columns], 0, rows)
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # Headings stand no lower than just below the first well-filled rows.
    depth = next((n + 3 for n, count in enumerate(filled) if 2 * count > max(filled)), 0)
    tries = [[tidy(cell) for cell in row] for row in rows[:depth]]
    if not tries:
        return Top([], 1)
    # A row with a number is rather one of data, even if a cell reads like a heading.
    scores = [
        len(matches(list(map(heading, row)), fields, options)) - ("number" in map(kind, row))
        for row in tries
    ]
    at = scores.index(max(scores))
    below = [heading(tidy(cell)) for cell in rows[at + 1]] if at + 1 < len(rows) else []
    has_units = any(h.unit or h.text in ("-", "[-]") for h in below)
    first = at + 1 + (has_units and not any(h.name for h in below))
    return Top(with_units(tries[at], rows[at + 1 : first]), first, rows[first:])


class RegisterColumns:
    """`found` has the columns that fit each field, and `columns` those that are read: the fields,
    and under `name:role` what goes with them, as in a log's layout."""

    def __init__(self, name: str, top: Top, fields: Sequence[Field], options: ReadOptions) -> None:
        self.found = matches(top.headings, fields, options)
        self._fields, self._headings = fields, top.headings
        self._head = Head(name, top.rows or [[""] * len(top.headings)], options.time_format)
        self._head.first_data = 0
        self.every = columns_of(self._head, top.headings)
        self.matcher = Matcher(name, top.headings, options, list(range(len(top.headings))))
        self.is_log = any(wanted.name == "time" for wanted in fields)
        self.has_many_clocks = self.is_log and bool(
            ClockFinder(self._head, self.matcher).one_each()
        )
        self._join_date_and_time(options)
        self.matcher.found = {name: own[0] for name, own in self.found.items()}

    def _join_date_and_time(self, options: ReadOptions) -> None:
        """Of a date and a time of day, which may both be named like a time, the latter leads."""
        if not self.is_log or "time" in options.columns:
            return
        own, kinds = self.found.get("time", []), self._head.kinds
        taken = [i for name, found in self.found.items() if name != "time" for i in found]
        has_clock = any(k in ("clock", "stamp") for i, k in enumerate(kinds) if i not in taken)
        has_clock |= bool(own) and all(kinds[i] == "blank" for i in own)  # then another may tell it
        is_required = any(f.name == "time" and f.required for f in self._fields)
        if has_clock and (own or is_required) and (len(own) != 1 or kinds[own[0]] != "stamp"):
            with suppress(UnclearColumnError):
                self.found["time"] = [ClockFinder(self._head, self.matcher, taken).single()["time"]]

    def columns(self) -> dict[str, Column]:
        matcher, options = self.matcher, self.matcher.options
        own = dict(matcher.found)
        found = own | selecting_columns(matcher)
        for wanted in (f for f in self._fields if f.name in own):
            if wanted.quantity == "time":
                others = [i for name, i in own.items() if name != wanted.name]
                clock = ClockFinder(self._head, matcher, others).around(own[wanted.name])
                found |= {f"{wanted.name}:{key}": i for key, i in clock.items() if key != "time"}
            if (index := matcher.chosen(wanted, options.subtract.get(wanted.name))) is not None:
                found[f"{wanted.name}:{SUBTRACTED}"] = index
        if self.is_log:
            found |= self._companions(found)
        return {key: self.every[i] for key, i in found.items()}

    def _companions(self, found: dict[str, int]) -> dict[str, int]:
        free = [i for i in range(len(self._headings)) if i not in found.values()]
        known = companions.find_companions(self._head, self.matcher, self._fields, free)
        amounts = {
            f.name for f in self._fields if f.quantity not in ("text", "time", "flag", "day")
        }
        return {
            f"{key}:{role}": i
            for key, index in found.items()
            if key.removesuffix(f":{SUBTRACTED}") in amounts
            for role, i in companions.companions_of(index, self._headings, known).items()
        }
