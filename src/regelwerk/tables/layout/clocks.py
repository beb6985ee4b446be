"""The columns that tell the time: one clock for the table, or one for each signal."""

import re
from collections.abc import Collection

from regelwerk.language import all_of, say
from regelwerk.language.options import option
from regelwerk.tables.fields import TIME, Field
from regelwerk.tables.layout.cells import COMPACT_CLOCK, ZONE_NAME, Kind, rough_number
from regelwerk.tables.layout.head import Head
from regelwerk.tables.layout.headings import Heading
from regelwerk.tables.layout.matching import (
    Matcher,
    UnclearColumnError,
    chosen_columns,
    is_about_time,
)

# The index of `time`, and of `date`, `millis` and `zone` where these stand apart.
Clock = dict[str, int]
CLOCK_KEYS = ("time", "date", "millis", "zone")
_DATE = Field("date", "time", ("date", "datum", "tag", "day", "jour"))
_MILLIS = ("millitm", "millis", "millisecond", "milliseconds", "millisekunde", "millisekunden")
_ZONE_CELL = rf"(?i:(?:UTC|GMT|CES?T|MES?Z|Z)\s*(?:[+-]\d\d?(?::?\d\d)?)?)|{ZONE_NAME}"
# A tag such as `Plant/Power` has the form of a zone's name.
_NO_PATH = r"(?!(?!Europe|Africa|America|Asia|Atlantic|Australia|Indian|Pacific|Etc)\w+/)"
_ZONE_HEADINGS = ("zeitzone", "timezone", "zone", "tz", "fuseau", "fuseauhoraire", "offset")
_FROM = r"(?i)(?<![a-z])(von|from|start|begin|beginn|d[ée]but|de)(?![a-z])|^start|(?-i:From|Start)"
_UNTIL = r"(?i)(?<![a-z])(bis|to|until|end|ende|fin|[àa])(?![a-z])|^end|(?-i:To$|End)"
_EARLIEST_UNIX_S, _NEAR = 6e8, 1e-3  # 1989, and some weeks
_TIME_WORDS = r"timestamp|zeitstempel|datetime|uhrzeit|time|zeit|datum|date|heure"


class ClockFinder:
    def __init__(self, head: Head, matcher: Matcher, taken: Collection[int] = ()) -> None:
        self._head, self._matcher, self._headings = head, matcher, matcher.headings
        self._columns = [i for i in range(min(head.width, len(self._headings))) if i not in taken]
        self._roles = {i: self._role(i) for i in self._columns}
        self._named = [i for i in self._columns if is_about_time(self._headings[i])]

    def _role(self, index: int) -> Kind:
        """Spreadsheets give a date a time of midnight, or leave it as a number."""
        usual, cells = self._head.kinds[index], self._head.cells(index)
        if usual == "stamp" and all(cell.endswith(" 00:00:00") for cell in cells):
            has_clock = "clock" in self._head.kinds or self._head.kinds.count("stamp") == 1
            return "date" if has_clock or self._headings[index].name in _DATE.names else usual
        is_named_date = self._headings[index].name in _DATE.names
        if usual == "number" and is_named_date and all(cell.isdecimal() for cell in cells):
            is_tag = self._headings[index].name == "tag" and len(cells[0] if cells else "") < 5
            return "date" if len(cells[0] if cells else "") <= 8 and not is_tag else usual
        return usual

    def _having(self, role: Kind, *, by_name_only: bool = False) -> list[int]:
        found = [i for i in self._columns if self._roles[i] == role]
        found = [i for i in found if not self._is_end(i, found)]
        with_name = [i for i in found if i in self._named]
        canonical = [i for i in with_name if self._headings[i].text.casefold() == "time"]
        return canonical or with_name or ([] if by_name_only else found)

    def _is_end(self, index: int, alike: list[int]) -> bool:
        """A period counts from its start."""
        starts = [i for i in alike if i != index and re.search(_FROM, self._headings[i].text)]
        return bool(starts and re.search(_UNTIL, self._headings[index].text))

    def single(self) -> Clock:
        """The one clock of the whole table."""
        time = self._matcher.chosen(TIME, self._matcher.options.columns.get("time"))
        if time is None:
            numbers = [
                i for i in self._having("number", by_name_only=True) if not self._is_millis(i)
            ]
            found = self._having("stamp") or self._having("clock") or numbers
            found = found or self._having("number", by_name_only=True)
            found = found or self._having("date") or self._named
            if not found and not any(h.name for h in self._headings):
                found = [0] if self._roles.get(0) == "number" else []
            if len(found) > 1:
                raise self._several(found)
            time = self._matcher.only(found, TIME)
        return self.around(time)

    def _several(self, found: list[int]) -> UnclearColumnError:
        cause = say(
            "columns {labels} could each be time. If one of them holds for every signal, name it "
            "with {option}. If each signal has its own, export it directly before that signal",
            labels=all_of(map(self._matcher.label, found[:4])),
            option=option("columns", "HEADER", key="time"),
        )
        return UnclearColumnError(cause, self._head.name)

    def around(self, time: int) -> Clock:
        """A time column with the date, milliseconds and zone that stand apart from it."""
        clock, role = {"time": time}, self._roles.get(time, self._head.kinds[time])
        date = self._matcher.chosen(_DATE, self._matcher.options.columns.get("date"))
        dates = [i for i in self._having("date") if i != time]
        if date is None and dates and (role == "clock" or self._is_time_of_day(time)):
            date = self._matcher.only(dates, _DATE)
        if date is not None and date != time and role not in ("stamp", "date"):
            clock["date"] = date
        return clock | self._extras(time, [i for i in self._columns if i not in clock.values()])

    def _extras(self, time: int, among: list[int]) -> Clock:
        if self._head.kinds[time] == "number" and not self._is_time_of_day(time):
            return {}
        extras = {}
        for key, fits in (("millis", self._is_millis), ("zone", self._is_zone)):
            if found := [i for i in among if fits(i)]:
                extras[key] = min(found, key=lambda i: abs(i - time))
        return extras

    def _is_millis(self, index: int) -> bool:
        own, cells = self._headings[index], self._head.cells(index)
        is_named = own.name in (*_MILLIS, "msec", "msek") or (
            own.unit == "ms" and own.name in ("", "time", "zeit")
        )
        return is_named and all(re.fullmatch(r"\d{1,3}(\.0)?", cell) for cell in cells)

    def _is_zone(self, index: int) -> bool:
        cells, name = self._head.cells(index), self._headings[index].name
        is_named = name.removesuffix("von").removesuffix("bis") in _ZONE_HEADINGS
        pattern = _ZONE_CELL + r"|[+-]\d\d:?\d\d" if is_named else f"{_NO_PATH}(?:{_ZONE_CELL})"
        fits = [re.fullmatch(pattern, cell) and (is_named or cell not in "Zz") for cell in cells]
        return bool(cells) and (all(fits) or name in _ZONE_HEADINGS[:2])

    def _is_time_of_day(self, index: int) -> bool:
        """Whether numbers are fractions of a day, or `hhmmss`."""
        cells = self._head.cells(index)
        if self._head.kinds[index] != "number" or self._headings[index].unit:
            return False
        is_fraction = all(0 <= (rough_number(cell) or 0) < 1 for cell in cells[:3])
        return is_fraction or all(re.fullmatch(COMPACT_CLOCK, cell) for cell in cells)

    def one_each(self) -> dict[int, Clock]:
        """For each further column, its own clock. Empty if the table has only one."""
        times = self._times()
        if len(times) < 2:
            return {}
        clocks = {time: self._beside(time, times) for time in times}
        timing = {i for clock in clocks.values() for i in clock.values()}
        others = [i for i in self._columns if i not in timing and self._roles[i] != "date"]
        values = [i for i in others if self._roles[i] == "number" or self._is_unfilled(i)]
        owners = self._by_stem(times, values) or self._by_place(times, others, values)
        return {i: clocks[time] for i, time in owners.items()}

    def _is_unfilled(self, index: int) -> bool:
        return self._roles[index] == "blank" and bool(self._headings[index].text)

    def _times(self) -> list[int]:
        found = [i for i in self._columns if self._roles[i] in ("stamp", "clock")]
        if not found:
            found = [
                i
                for i in self._named
                if self._roles[i] == "number" and not self._is_millis(i) and self._runs(i)
            ]
            chosen = chosen_columns(self._headings, self._matcher.options.columns.get("time", ""))
            for time in [i for i in (*chosen, *found[:1]) if self._roles.get(i) == "number"]:
                found = sorted({*found, *self._alike(time)})
        return [i for i in found if not self._is_end(i, found)]

    def _numbers(self, index: int) -> list[float]:
        return [rough_number(cell) or 0 for cell in self._head.cells(index)]

    def _runs(self, index: int) -> bool:
        """Whether a column only rises, or falls with each row, the newest being first."""
        numbers = self._numbers(index)
        return numbers == sorted(numbers) or numbers == sorted(set(numbers), reverse=True)

    def _alike(self, time: int) -> list[int]:
        """A column of numbers that tells the time, and those that do so too: their headings begin
        alike, as `X1` and `X2`, or they hold nearly the same Unix time."""
        numeric = [i for i in self._columns if self._roles[i] == "number" and self._head.cells(i)]
        if time not in numeric:
            return []
        word, start = _first_word(self._headings[time]), self._numbers(time)[0]
        kin = [i for i in numeric if word and _first_word(self._headings[i]) == word]
        near = [i for i in numeric if abs(self._numbers(i)[0] - start) < _NEAR * start]
        found = {time, *kin} if all(map(self._runs, kin)) else {time}
        return sorted(found.union(filter(self._runs, near) if start > _EARLIEST_UNIX_S else ()))

    def name_others(self, clock: Clock) -> None:
        """Times that are passed over may be those of a signal, which is then read out of step."""
        own = self._head.cells(clock["time"])
        others = [
            i
            for i in self._times()
            if i not in clock.values() and self._head.cells(i) != own
            if self._roles[i] == self._roles.get(clock["time"])
            and len(set(self._head.cells(i))) > 1
        ]
        if others:
            note = say(
                "every signal was read at the times in {label}, and not at those in {labels}. If "
                "a signal has its own times, export them directly before it.",
                label=self._matcher.label(clock["time"]),
                labels=all_of(map(self._matcher.label, others[:4])),
            )
            self._matcher.notes.append(note)

    def _beside(self, time: int, times: list[int]) -> Clock:
        clock, dates = {"time": time}, [i for i in self._columns if self._roles[i] == "date"]
        if dates and self._roles[time] == "clock":
            clock["date"] = max((i for i in dates if i < time), default=dates[0])
        extras = self._extras(time, [i for i in self._columns if i not in times])
        return clock | {k: i for k, i in extras.items() if k == "zone" or i == time + 1}

    def _by_stem(self, times: list[int], values: list[int]) -> dict[int, int]:
        """`Power Time` times `Power Value`, wherever the two stand."""
        stems = {time: re.sub(_TIME_WORDS, "", self._headings[time].name) for time in times}
        owners = {}
        for i in values:
            fitting = [t for t, stem in stems.items() if _bears(self._headings[i], stem)]
            if fitting:
                owners[i] = max(fitting, key=lambda time: len(stems[time]))
        return owners if set(owners.values()) == set(times) else {}

    def _by_place(self, times: list[int], others: list[int], values: list[int]) -> dict[int, int]:
        """Each signal stands behind its time, or else each before it."""
        behind = {i: max(t for t in times if t < i) for i in others if i > times[0]}
        before = {i: min(t for t in times if t > i) for i in others if i < times[-1]}
        for owners in (behind, before):
            counts = [sum(owners.get(i) == time for i in values) for time in times]
            is_regular = len(set(counts)) == 1 or len({self._headings[t].name for t in times}) == 1
            if all(counts) and (is_regular or "time" not in self._matcher.options.columns):
                return owners
        return {}


def _first_word(own: Heading) -> str:
    found = re.search(r"[A-Z]?[a-z]+|[A-Z]+", own.text)
    return found[0].lower() if found else ""


def _bears(own: Heading, stem: str) -> bool:
    return len(stem) > 1 and not stem.isdecimal() and stem in own.name
