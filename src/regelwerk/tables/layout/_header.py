"""Where a table's data begins, and which column holds what."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import TIME, Field, ReadOptions, quoted
from regelwerk.tables.layout.cells import COMPACT_CLOCK, Kind, kind, rough_number, tidy
from regelwerk.tables.layout.headings import UNITS, Heading, candidates, heading

HEAD_ROWS = 120
TIMES = ("time", "date")  # the columns of a layout that hold no field
_TIME_KINDS = ("stamp", "date", "clock")
_NAMELESS = ("", "0", "value", "values", "wert", "messwert", "valeur", "data")


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit: str | None = None
    zone: str | None = None


@dataclass(frozen=True)
class Layout:
    """`columns` holds `time`, each field asked for, and `date` if that stands apart."""

    first_row: int
    width: int
    columns: dict[str, Column]
    notes: list[str] = field(default_factory=list)


class Head:
    """The first rows of a table, with the kind of cell that each column mostly holds."""

    def __init__(self, name: str, rows: Sequence[Sequence[str]]) -> None:
        self.name = name
        self.width = max(map(len, rows), default=0)
        if self.width > limits.COLUMNS:
            raise InputError(f"there are more columns than the limit of {limits.COLUMNS:,}", name)
        self.rows = [[tidy(cell) for cell in row] + [""] * (self.width - len(row)) for row in rows]
        self.cell_kinds = [[kind(cell) for cell in row] for row in self.rows]
        typed = [kinds for kinds in self.cell_kinds if set(kinds) - {"blank", "text"}]
        lower = typed[len(typed) // 2 :]
        self.kinds = [_usual([kinds[i] for kinds in lower]) for i in range(self.width)]
        self.first_data = next(
            (n for n, kinds in enumerate(self.cell_kinds) if self._is_data(kinds)), len(rows)
        )

    @property
    def typed_columns(self) -> int:
        return sum(usual not in ("blank", "text") for usual in self.kinds)

    @property
    def usual_width(self) -> int:
        """How far the rows of data reach, leaving aside the longest tenth."""
        rows = self.rows[self.first_data :]
        widths = sorted(max((i + 1 for i, c in enumerate(row) if c), default=0) for row in rows)
        return widths[len(widths) * 9 // 10] if widths else 0

    def _is_data(self, kinds: list[Kind]) -> bool:
        timed = [i for i, usual in enumerate(self.kinds) if usual in _TIME_KINDS]
        numeric = [i for i, usual in enumerate(self.kinds) if usual == "number"]
        if timed:
            keyed = all(kinds[i] in _TIME_KINDS for i in timed)
        else:
            keyed = bool(numeric) and kinds[numeric[0]] == "number"
        return keyed and 2 * sum(kinds[i] == "text" for i in numeric) < max(1, len(numeric))

    def is_damaged_data(self, row: int) -> bool:
        """Whether a row above the data is one of it with a bad cell, and not a title."""
        pairs = zip(self.cell_kinds[row], self.kinds, strict=True)
        fits = [(found == usual, usual) for found, usual in pairs if usual not in ("blank", "text")]
        times_fit = [fit for fit, usual in fits if usual in _TIME_KINDS]
        return (any(times_fit) and all(times_fit)) or 2 * sum(fit for fit, _ in fits) > len(fits)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows[self.first_data :] if row[column]]


def _usual(kinds: list[Kind]) -> Kind:
    counts = Counter(k for k in kinds if k != "blank")
    return counts.most_common(1)[0][0] if counts else "blank"


def find_layout(head: Head, fields: Sequence[Field], options: ReadOptions) -> Layout:
    header = _header_row(head, fields, options)
    if header is None:
        headings = [heading("")] * head.width
        first_row, width = head.first_data, head.width
        while first_row and head.is_damaged_data(first_row - 1):
            first_row -= 1
    else:
        first_row = header + 1
        while first_row < head.first_data and not set(head.cell_kinds[first_row]) - {
            "blank",
            "text",
        }:
            first_row += 1
        headings = _with_units(head.rows[header], head.rows[header + 1 : first_row])
        width = max(i for i, cell in enumerate(head.rows[header]) if cell) + 1
    if first_row >= len(head.rows):
        raise InputError("no rows of data were found", head.name)
    finder = _Finder(head, headings, options)
    chosen = finder.time_columns()
    chosen |= finder.value_columns(fields, set(chosen.values()))
    columns = {
        name: Column(i, finder.label(i), headings[i].unit, headings[i].zone)
        for name, i in chosen.items()
    }
    titles = head.rows[: head.first_data if header is None else header]
    mentions_utc = any(heading(cell).zone for row in titles for cell in row if cell)
    if (
        mentions_utc
        and not options.timezone
        and not any(column.zone for column in columns.values())
    ):
        finder.notes.append(
            "the title mentions UTC, but times without a zone were taken as local. If they are "
            "not, give --timezone."
        )
    return Layout(first_row, max(width, max(chosen.values()) + 1), columns, finder.notes)


def _header_row(head: Head, fields: Sequence[Field], options: ReadOptions) -> int | None:
    """Of the rows above the data, the one that names the most fields; the lowest on a tie."""
    chosen = {tidy(text).casefold() for text in options.columns.values()}
    best = None
    for number, row in enumerate(head.rows[: head.first_data]):
        kinds = head.cell_kinds[number]
        if "text" not in kinds or any(k in _TIME_KINDS for k in kinds):
            continue
        headings = [heading(cell) for cell in row]
        named = {i for f in (TIME, *fields) for i in candidates(f, headings)[:1]}
        named |= {i for i, cell in enumerate(row) if cell.casefold() in chosen}
        # A title fills one cell, while a header stands over every column but perhaps an index.
        covers = all(row[i] for i, usual in enumerate(head.kinds) if i and usual == "number")
        if len(named) > 1 or (covers and any(row[1:])):
            only_units = all(not h.name for h in headings)
            rank = (len(named) if not only_units else 0, not only_units, number)
            best = max(best or rank, rank)
    return best[-1] if best else None


def _with_units(names: list[str], rows_below: list[list[str]]) -> list[Heading]:
    headings = [heading(name) for name in names]
    for row in rows_below:
        for i, below in enumerate(map(heading, row)):
            above = headings[i]
            headings[i] = replace(
                above, unit=below.unit or above.unit, zone=above.zone or below.zone
            )
    return headings


class _Finder:
    def __init__(self, head: Head, headings: list[Heading], options: ReadOptions) -> None:
        self.head, self.headings, self.options = head, headings, options
        self.notes: list[str] = []

    def label(self, index: int) -> str:
        text = self.headings[index].text
        return quoted(text) if text else str(index + 1)

    def _error(self, cause: str, name: str) -> InputError:
        found = ", ".join(self.label(i) for i in range(min(self.head.width, 12)))
        return InputError(
            f"{cause}. The columns are {found}; name the right one with --column {name}=HEADER "
            "(or its number)",
            self.head.name,
        )

    def _only(self, found: list[int], name: str) -> int:
        if not found:
            raise self._error(f"no column was recognised as {name}", name)
        if len(found) > 1:
            raise self._error(
                f"columns {' and '.join(map(self.label, found[:4]))} could each be {name}", name
            )
        return found[0]

    def _chosen(self, name: str) -> int | None:
        if name not in self.options.columns:
            return None
        text = tidy(self.options.columns[name]).casefold()
        found = [i for i, h in enumerate(self.headings) if h.text.casefold() == text]
        if not found and text.isdecimal() and 1 <= int(text) <= self.head.width:
            return int(text) - 1
        if not found:
            raise self._error(f"there is no column {quoted(self.options.columns[name])}", name)
        return self._only(found, name)

    def _role(self, index: int) -> Kind:
        """Spreadsheets give a date a time of midnight, or leave it as a number."""
        usual, cells = self.head.kinds[index], self.head.cells(index)
        if usual == "stamp" and all(cell.endswith(" 00:00:00") for cell in cells):
            return "date"
        is_named_date = self.headings[index].name in ("date", "datum", "tag", "day", "jour")
        if usual == "number" and is_named_date and all(cell.isdecimal() for cell in cells):
            return "date" if len(cells[0] if cells else "") <= 8 else usual
        return usual

    def time_columns(self) -> dict[str, int]:
        roles = [self._role(i) for i in range(self.head.width)]
        named = candidates(TIME, self.headings)

        def having(role: Kind, *, by_name_only: bool = False) -> list[int]:
            found = [i for i, r in enumerate(roles) if r == role]
            with_name = [i for i in found if i in named]
            canonical = [i for i in with_name if self.headings[i].text.casefold() == "time"]
            return canonical or with_name or ([] if by_name_only else found)

        time, date = self._chosen("time"), self._chosen("date")
        if time is None:
            found = having("stamp") or having("clock") or having("number", by_name_only=True)
            found = found or having("date") or named
            if not found and not any(h.name for h in self.headings) and roles[:1] == ["number"]:
                found = [0]
            time = self._only(found, "time")
        dates = [i for i in having("date") if i != time]
        if date is None and dates and (roles[time] == "clock" or self._is_time_of_day(time)):
            date = self._only(dates, "date")
        if date is None or date == time or roles[time] in ("stamp", "date"):
            return {"time": time}
        return {"time": time, "date": date}

    def _is_time_of_day(self, index: int) -> bool:
        """Whether numbers are fractions of a day, or `hhmmss`."""
        cells = self.head.cells(index)
        if self.head.kinds[index] != "number" or self.headings[index].unit:
            return False
        is_fraction = all(0 <= (rough_number(cell) or 0) < 1 for cell in cells[:3])
        return is_fraction or all(re.fullmatch(COMPACT_CLOCK, cell) for cell in cells)

    def value_columns(self, fields: Sequence[Field], times: set[int]) -> dict[str, int]:
        """The user's choice first, then known names, then keywords, then the cells themselves."""
        chosen = {f.name: i for f in fields if (i := self._chosen(f.name)) is not None}
        for keywords in (False, True):
            for wanted in (f for f in fields if f.name not in chosen):
                taken = times | set(chosen.values())
                found = [i for i in candidates(wanted, self.headings, keywords) if i not in taken]
                if len(found) > 1 and wanted.quantity != "text":
                    found = [i for i in found if self.head.kinds[i] != "text"] or found
                if found:
                    chosen[wanted.name] = self._only(found, wanted.name)
        for wanted in (f for f in fields if f.required and f.name not in chosen):
            is_plain = len(fields) == 1 or wanted.quantity == "frequency"
            found = self._by_content(wanted, times | set(chosen.values())) if is_plain else []
            chosen[wanted.name] = index = self._only(found, wanted.name)
            self.notes.append(f"column {self.label(index)} was taken as {wanted.name}.")
        return chosen

    def _by_content(self, wanted: Field, taken: set[int]) -> list[int]:
        kinds = self.head.kinds
        numeric = [i for i, k in enumerate(kinds) if k == "number" and i not in taken]
        if wanted.quantity == "frequency":
            near_50 = [i for i in numeric if self._is_near_50(i)]
            if len(near_50) == 1 and self._is_split_number(near_50[0]):
                raise InputError(
                    "the frequency seems split in two at a decimal comma; save the file with "
                    "semicolons between the cells, or with decimal points",
                    self.head.name,
                    self.head.first_data + 1,
                    self.label(near_50[0]),
                )
            in_unit = [i for i in numeric if self.headings[i].unit in UNITS["frequency"]]
            if near_50 or in_unit:
                return near_50 or in_unit
        numeric = numeric or [i for i, k in enumerate(kinds) if k == "blank" and i not in taken][:1]
        return [i for i in numeric if self.headings[i].name in _NAMELESS]

    def _is_near_50(self, index: int) -> bool:
        values = [v for cell in self.head.cells(index) if (v := rough_number(cell)) is not None]
        return 2 * sum(49 <= value <= 51 for value in values) > len(values)

    def _is_split_number(self, index: int) -> bool:
        return index + 1 < self.head.width and all(
            cell.isdecimal() for i in (index, index + 1) for cell in self.head.cells(i) or [""]
        )
