"""The plan's text file, also as a spreadsheet or a mail gateway leaves it: CH-VOLT §3.1."""

import csv
import hashlib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from regelwerk.language import foreign, joined, say
from regelwerk.results import Input, InputError
from regelwerk.results.output import replacing
from regelwerk.tables.fields import FilePath, quoted
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.tables.sources.files import reading, shown
from regelwerk.timegrid import aware
from regelwerk.voltage.file_name import ZONE, PlanName, place_of, quarters_in

MOST_BYTES = 2_000_000
_NODE = re.compile("[A-Z0-9][A-Z0-9 ]{1,6}")
_VALUE = re.compile(r"([1-9][0-9]{2})(?:[.,]([0-9])0*)?")
_LOOKS_NUMERIC = re.compile(r"[0-9.,]+")
_FAULTS_SHOWN = 10
_PLAIN = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "é": "e", "è": "e", "â": "a", "ô": "o"})


def node_key(name: str) -> str:
    """Blanks within a name count, but not how many."""
    return " ".join(name.upper().split())


@dataclass(frozen=True)
class Plan:
    """A day's voltage set points.

    Parameters
    ----------
    valid_from
        The quarter-hour from which the plan holds. One without a zone is Swiss local time.
    version
        The plan's number within its day, from 1.
    kv
        For each node's UCTE name, the set point of each quarter-hour of the whole day, in kV.
    long_names
        For each node's UCTE name, its long name.

    Examples
    --------
    >>> from datetime import datetime
    >>> from regelwerk import voltage
    >>> plan = voltage.Plan(datetime(2026, 3, 2), 1, {"SDEMO 2": [230.0] * 48 + [233.0] * 48})
    >>> plan.file_name
    '20260302_0000_Spannungsplan_01.txt'
    """

    valid_from: datetime
    version: int
    kv: Mapping[str, Sequence[float]] = field(repr=False)
    long_names: Mapping[str, str] = field(default_factory=dict, repr=False)

    @cached_property
    def _name(self) -> PlanName:
        day, quarter = place_of(aware(self.valid_from, ZONE))
        return PlanName(day, self.version, quarter)

    @property
    def file_name(self) -> str:
        return self._name.file

    def find(self, node: str) -> str | None:
        """The node with this UCTE name or long name."""
        return node if node in self.kv else self._codes.get(node_key(node))

    @cached_property
    def _codes(self) -> dict[str, str | None]:
        """A name that two nodes bear finds neither."""
        codes: dict[str, str | None] = {}
        for code in self.kv:
            for key in {node_key(code), node_key(self.long_names.get(code, code))}:
                codes[key] = None if key in codes else code
        return codes


@dataclass(frozen=True)
class Parsed:
    """`faults` are the rows that are not in the plan, with the names that each bears."""

    plan: Plan
    faults: list[tuple[tuple[str, ...], InputError]]
    source: Input

    def demand(self, nodes: Collection[str] | None = None) -> list[str]:
        """Refuse the faults at these nodes, or at any. Returns the others as warnings."""
        wanted = None if nodes is None else {node_key(node) for node in nodes}
        own = [
            error for names, error in self.faults if wanted is None or wanted.intersection(names)
        ]
        if own:
            more = [
                say("row {row}: {cause}", row=error.row, cause=error.cause)
                for error in own[1:_FAULTS_SHOWN]
            ]
            raise InputError(
                joined([own[0].cause, *more], "\n  "), own[0].file, own[0].row, own[0].column
            )
        return [
            say("At another node: {error}", error=error) for _, error in self.faults[:_FAULTS_SHOWN]
        ]


def _rows(content: bytes, file: str) -> Iterator[tuple[int, list[str]]]:
    if len(content) > MOST_BYTES:
        raise InputError(say("a plan's limit is {limit_mb} MB", limit_mb=MOST_BYTES // 10**6), file)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            say("this is a workbook or an archive; save the plan as text or CSV"), file
        )
    text = b"".join(whole_lines([content], file)).decode().replace("\xa0", " ").replace("\0", "")
    separator = ";" if text.count(";") > 3 else max("\t,|", key=text.count)
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if separator == ";":  # read as one cell and saved with other separators after it
            line = line.rstrip(",\t ")
            line = line[1:-1] if line.count('"') == 2 and line[0] == line[-1] == '"' else line
        try:
            cells = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            ]
        except csv.Error as error:
            raise InputError(
                say("the row cannot be read: {error}", error=foreign(error)), file, number
            ) from None
        while cells and not cells[-1]:
            cells.pop()
        if cells and not line.lower().startswith("sep="):
            yield number, cells


def _miscounted(node: str, found: int, count: int) -> str:
    values = {"node": node, "found": found, "count": count}
    if found < count and found not in (92, 96, 100):
        return say(
            "{node} has {found} values, and this day has {count} quarter-hours; the line was cut "
            "or wrapped",
            **values,
        )
    return say("{node} has {found} values, and this day has {count} quarter-hours", **values)


def _no_voltage(cell: str) -> str:
    if re.fullmatch("[0-9]{4}", cell):
        return say(
            "{cell} is no voltage like 405.0; a spreadsheet may have dropped the decimal point",
            cell=quoted(cell),
        )
    return say("{cell} is no voltage like 405.0", cell=quoted(cell))


def _values(cells: list[str], count: int, file: str, row: int) -> tuple[float, ...]:
    if _LOOKS_NUMERIC.fullmatch(cells[0]):
        raise InputError(
            say("the row begins with a value; a mail gateway may have wrapped the line"), file, row
        )
    if not _NODE.fullmatch(cells[0].upper()):
        raise InputError(
            say(
                "{name} is no UCTE name of seven capitals, digits and blanks",
                name=quoted(cells[0]),
            ),
            file,
            row,
            "1",
        )
    if (found := max(0, len(cells) - 2)) != count:
        raise InputError(_miscounted(cells[0], found, count), file, row)
    values = [_VALUE.fullmatch(cell) for cell in cells[2:]]
    if None in values:
        column = values.index(None) + 3
        raise InputError(_no_voltage(cells[column - 1]), file, row, str(column))
    return tuple(float(f"{value[1]}.{value[2] or 0}") for value in values if value)


def parse_plan(content: bytes, name: PlanName, file: str) -> Parsed:
    kv: dict[str, tuple[float, ...]] = {}
    long_names, faults, seen = {}, [], dict[str, str]()
    count, rows = quarters_in(name.day), list(_rows(content, file))
    for row, cells in rows:
        code, names = cells[0].upper(), tuple(map(node_key, cells[:2]))
        is_node = re.fullmatch(r"(?i:S.{5})\d|[A-Z0-9][A-Z0-9 _]{1,5}\d", cells[0])
        if not seen and not is_node and not any(map(_VALUE.fullmatch, cells)):
            continue  # a title or headings that someone added
        try:
            if names[0] in seen:
                kv.pop(seen[names[0]], None)
                raise InputError(say("the node {code} stands twice", code=quoted(code)), file, row)
            seen[names[0]] = code
            kv[code], long_names[code] = _values(cells, count, file, row), cells[1]
        except InputError as error:
            faults.append((names, error))
    if not seen:
        raise InputError(say("the plan holds no node"), file)
    # A file that broke off inside its last value reads 405 where it had 405.5.
    last = rows[-1][1]
    if (
        content.rstrip(b"\0")[-1:].isdigit()
        and len(last[-1]) == 3
        and all(len(c) > 3 for c in last[2:-1])
        and last[0].upper() in kv
    ):
        del kv[last[0].upper()]
        faults.append(
            (
                tuple(map(node_key, last[:2])),
                InputError(say("the last value is cut off"), file, rows[-1][0]),
            )
        )
    source = Input(Path(file).name, hashlib.sha256(content).hexdigest())
    return Parsed(Plan(name.valid_from, name.version, kv, long_names), faults, source)


def read_content(path: FilePath) -> bytes:
    with reading(shown(Path(path))), Path(path).open("rb") as stream:
        return stream.read(MOST_BYTES + 1)


def parse_file(path: FilePath) -> Parsed:
    content, file = read_content(path), shown(Path(path))
    return parse_plan(content, PlanName.parse(Path(path).name, file), file)


def read_plan(path: FilePath) -> Plan:
    """Read a plan.

    Parameters
    ----------
    path
        The plan's text file. Its name gives the valid time and the version.

    Examples
    --------
    >>> from datetime import datetime
    >>> from regelwerk import voltage
    >>> plan = voltage.Plan(datetime(2026, 3, 2), 1, {"SDEMO 2": [230.0] * 48 + [233.0] * 48})
    >>> voltage.read_plan(voltage.write_plan(plan, ".")).kv["SDEMO 2"][48]
    233.0
    """
    parsed = parse_file(path)
    parsed.demand()
    return parsed.plan


def plan_text(plan: Plan) -> bytes:
    """The clean form. A long name keeps only what Table 3 allows, so it can never be a formula."""
    name, lines = plan._name, []
    if name.valid_from != aware(plan.valid_from, ZONE).astimezone(UTC):
        raise InputError(say("a plan is valid from a whole quarter-hour"))
    PlanName.of(name.day.isoformat(), name.hhmm, str(name.version), name.file)
    for row, (code, values) in enumerate(plan.kv.items(), 1):
        long_name = " ".join(
            re.sub("[^A-Za-z0-9]", " ", plan.long_names.get(code, code).translate(_PLAIN)).split()
        )
        cells = [f"{code.upper():<7}", long_name, *(f"{value:.1f}" for value in values)]
        _values(cells, quarters_in(name.day), name.file, row)
        lines.append(";".join(cells) + ";\r\n")
    if not lines:
        raise InputError(say("the plan holds no node"), name.file)
    return "".join(lines).encode("ascii")


def write_plan(plan: Plan, folder: FilePath) -> Path:
    """Write a plan under its official name, and return the file.

    Parameters
    ----------
    plan
        The plan.
    folder
        A folder that exists.

    Examples
    --------
    >>> from datetime import datetime
    >>> from regelwerk import voltage
    >>> plan = voltage.Plan(datetime(2026, 3, 2), 1, {"SDEMO 2": [230.0] * 48 + [233.0] * 48})
    >>> voltage.write_plan(plan, ".").name
    '20260302_0000_Spannungsplan_01.txt'
    """
    content, path = plan_text(plan), Path(folder) / plan.file_name
    with replacing(path) as draft:
        draft.write_bytes(content)
    return path
