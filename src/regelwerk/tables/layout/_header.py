"""A log's layout: its shape, and which column holds what."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

from regelwerk.language import all_of, say, sentences
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import TIME, Field, ReadOptions
from regelwerk.tables.layout import companions
from regelwerk.tables.layout.cells import NO_VALUE, rough_number
from regelwerk.tables.layout.clocks import Clock, ClockFinder
from regelwerk.tables.layout.head import Head, Header, find_header, label
from regelwerk.tables.layout.headings import UNITS, Heading, heading
from regelwerk.tables.layout.matching import NAMELESS, Matcher, UnclearColumnError

# One time column for all signals; a time column for each; or a row for each tag and time.
Shape = Literal["wide", "clocks", "tags"]
# What a table of joined series has in the rows that belong to other signals.
UNDEFINED = "undefined"
_TURNS = 10
DEVICE, TAG, VALUE = "device:", "tag:", "value:"


@dataclass(frozen=True)
class Column:
    """`label` is for messages. `first_cells` are those among the table's first rows."""

    index: int
    label: str
    unit: str | None = None
    zone: str | None = None
    heading: Heading = field(default_factory=lambda: heading(""))
    first_cells: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """`columns` holds the clock's columns, each field, and under `name:role` what goes with one.

    A table whose signals must be told apart first has `signals` instead, each with its clock and
    its `VALUE`. Its `columns` are then all those that the signals use, under their numbers.
    In one that `is_interleaved`, the signals share a time column but not their rows.
    """

    first_row: int
    width: int
    columns: dict[str, Column]
    notes: list[str] = field(default_factory=list)
    shape: Shape = "wide"
    signals: list[dict[str, Column]] = field(default_factory=list)
    every: list[Column] = field(default_factory=list)
    is_interleaved: bool = False


@dataclass(frozen=True)
class Request:
    """What is asked of a table. With `loose`, it may hold only some of the fields."""

    fields: Sequence[Field]
    options: ReadOptions
    loose: bool = False

    def head(self, name: str, rows: Sequence[Sequence[str]]) -> Head:
        return Head(name, rows, self.options.time_format)


def find_layout(head: Head, request: Request) -> Layout:
    header = find_header(head, request.fields, request.options)
    layout = _Finder(head, header, request).layout()
    mentions_utc = any(heading(cell).zone for row in header.titles for cell in row if cell)
    has_zone = "zone" in layout.columns or any(c.zone for c in layout.columns.values())
    if mentions_utc and not request.options.timezone and not has_zone:
        note = say(
            "the title mentions UTC, but times without a zone were taken as local. If they are "
            "not, give {option}.",
            option=option("timezone"),
        )
        layout.notes.append(note)
    return layout


def columns_of(head: Head, headings: Sequence[Heading]) -> list[Column]:
    return [
        Column(i, label(headings, i), own.unit, own.zone, own, tuple(head.cells(i)))
        for i, own in enumerate(headings)
    ]


def selecting_columns(matcher: Matcher) -> dict[str, int]:
    """The columns that the option `select` names, under the keys `select:HEADING`."""
    found = {text: matcher.chosen(Field(text, "text"), text) for text in matcher.options.select}
    return {f"select:{text}": index for text, index in found.items() if index is not None}


class _Finder:
    def __init__(self, head: Head, header: Header, request: Request) -> None:
        self._head, self._header, self._request = head, header, request
        self._headings, self._fields = header.headings, request.fields
        worded = {i for i, usual in enumerate(head.kinds) if usual == "text"}
        self._matcher = Matcher(
            head.name, header.headings, request.options, list(range(head.width)), worded
        )

    def _take(self, indices: Sequence[int]) -> None:
        self._matcher.free = [i for i in self._matcher.free if i not in indices]

    def layout(self) -> Layout:
        head, matcher = self._head, self._matcher
        finder = ClockFinder(head, matcher)
        own_clocks = finder.one_each()
        clock = {} if own_clocks else finder.single()
        if clock:
            finder.name_others(clock)
        self._take([i for one in (clock, *own_clocks.values()) for i in one.values()])
        self._companions = companions.find_companions(head, matcher, self._fields, matcher.free)
        self._take([companion.index for companion in self._companions])
        selecting = selecting_columns(matcher)
        if own_clocks:
            self._name_from_above(own_clocks)
            note = say("each signal was read with its own time column.")
            matcher.notes.append(note)
            return self._of_signals("clocks", own_clocks, selecting)
        if pair := companions.tag_and_value(head, matcher, self._fields, matcher.free):
            self._take(pair[:1])
            return self._of_signals("tags", {pair[1]: clock}, {TAG: pair[0], **selecting})
        if self._request.loose:
            return self._of_signals("wide", dict.fromkeys(matcher.free, clock), selecting)
        self._find_missing(matcher.match(self._fields))
        found = clock | matcher.found | selecting | self._device()
        for wanted in (f for f in self._fields if f.quantity != "text"):
            for key in (k for k in matcher.found if k.partition(":")[0] == wanted.name):
                found |= self._companions_of(matcher.found[key], key)
        return replace(self._made(found), is_interleaved=self._is_interleaved())

    def _name_from_above(self, clocks: dict[int, Clock]) -> None:
        """A signal's name may stand over its time, or over a row of `Time` and `Value`."""
        above = self._head.rows[: self._header.first_row][::-1]
        for i, clock in clocks.items():
            found = (heading(row[n]) for row in above for n in (i, *clock.values()))
            names = [h for h in found if h.name not in (*NAMELESS, *TIME.names, "timestamp")]
            is_spacer = self._head.kinds[i] == "blank" and not self._headings[i].text
            if self._headings[i].name in NAMELESS and names and not is_spacer:
                self._headings[i] = replace(names[0], unit=self._headings[i].unit or names[0].unit)

    def _is_interleaved(self) -> bool:
        """Whether a measurement is there in some rows and absent in others, time and again."""
        found, rows = self._matcher.found, self._head.rows[self._head.first_data :]
        for wanted in (f for f in self._fields if f.is_measured and f.name in found):
            absent = [row[found[wanted.name]].lower() in (*NO_VALUE, UNDEFINED) for row in rows]
            if sum(one != other for one, other in pairwise(absent)) >= _TURNS:
                return len(found) > 1 and 4 * sum(absent) > len(rows)
        return False

    def _companions_of(self, index: int, key: str) -> dict[str, int]:
        found = companions.companions_of(index, self._headings, self._companions)
        return {f"{key}:{role}": i for role, i in found.items()}

    def _device(self) -> dict[str, int]:
        if any(f.name == "unit" and f.name in self._matcher.found for f in self._fields):
            return {}
        index = companions.device_column(self._headings, self._matcher.unused())
        return {} if index is None else {DEVICE: index}

    def _made(self, found: dict[str, int]) -> Layout:
        every, notes = columns_of(self._head, self._headings), self._matcher.notes
        unused = [i for i in self._matcher.unused() if i not in found.values()]
        if doubtful := companions.doubtful_columns(self._headings, unused):
            note = say(
                "{labels} may mark bad samples, and was not used. If it does, give {option}.",
                labels=all_of(every[i].label for i in doubtful[-3:]),
                option=option("columns", "HEADER", key="quality"),
            )
            notes.append(note)
        width = max(self._header.width, max(found.values()) + 1)
        columns = {name: every[i] for name, i in found.items()}
        return Layout(self._header.first_row, width, columns, notes, every=every)

    def _of_signals(self, shape: Shape, clocks: dict[int, Clock], shared: dict[str, int]) -> Layout:
        matcher = self._matcher
        texts = [f for f in self._fields if f.quantity == "text"]
        matcher.free = [i for i in matcher.free if shape != "tags" or i not in clocks]
        matcher.match([replace(f, required=False) for f in texts])
        shared = shared | matcher.found | self._device()
        signals = [
            {VALUE: i, **clock, **shared, **self._companions_of(i, VALUE)}
            for i, clock in clocks.items()
            if shape == "tags" or (i in matcher.unused() and i not in shared.values())
            if self._headings[i].text or self._head.kinds[i] == "number"
        ]
        if not signals:
            raise InputError(say("no column of values was found"), self._head.name)
        used = {str(i): i for signal in signals for i in signal.values()}
        layout = self._made({"time": signals[0]["time"], **used})
        named = [{key: layout.every[i] for key, i in signal.items()} for signal in signals]
        return replace(layout, shape=shape, signals=named)

    def _find_missing(self, missing: list[Field]) -> None:
        for place, wanted in enumerate(missing):
            try:
                self._find_by_content(wanted)
            except UnclearColumnError as error:
                if not (
                    later := [f.name for f in missing[place + 1 :] if f.quantity != "frequency"]
                ):
                    raise
                others = say(
                    "Nor is there one for {names}. `regelwerk inspect` shows what the file holds.",
                    names=all_of(later),
                )
                raise UnclearColumnError(sentences(error.cause, others), error.file) from None

    def _find_by_content(self, wanted: Field) -> None:
        matcher, kinds = self._matcher, self._head.kinds
        unused = matcher.unused()
        numeric = [i for i in unused if kinds[i] == "number"]
        found = self._frequencies(numeric) if wanted.quantity == "frequency" else []
        is_alone = sum(f.required and f.quantity != "time" for f in self._fields) == 1
        if is_alone and wanted.quantity == "power" and matcher.take_pair(wanted, numeric):
            return
        if not found and (len(self._fields) == 1 or wanted.quantity == "frequency"):
            numeric = numeric or [i for i in unused if kinds[i] == "blank"][:1]
            found = [i for i in numeric if self._headings[i].name in NAMELESS]
        matcher.take_by_content(wanted, found)

    def _frequencies(self, numeric: list[int]) -> list[int]:
        in_unit = [i for i in numeric if self._headings[i].unit in UNITS["frequency"]]
        near_50 = [
            i
            for i in numeric
            if self._is_near_50(i) and (i in in_unit or not self._headings[i].unit)
        ]
        if len(near_50) == 1 and self._is_split_number(near_50[0]):
            raise InputError(
                say(
                    "the frequency seems split in two at a decimal comma; save the file with "
                    "semicolons between the cells, or with decimal points"
                ),
                self._head.name,
                self._head.first_data + 1,
                self._matcher.label(near_50[0]),
            )
        return near_50 or in_unit

    def _is_near_50(self, index: int) -> bool:
        values = [v for cell in self._head.cells(index) if (v := rough_number(cell)) is not None]
        return 2 * sum(49 <= value <= 51 for value in values) > len(values)

    def _is_split_number(self, index: int) -> bool:
        return index + 1 < self._head.width and all(
            cell.isdecimal() for i in (index, index + 1) for cell in self._head.cells(i) or [""]
        )
