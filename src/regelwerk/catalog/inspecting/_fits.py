"""The commands whose columns a file has."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

from regelwerk import catalog
from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.wording import placeholder
from regelwerk.catalog.inspecting._registers import OF_SERIES, kinds, words_of
from regelwerk.language.options import flag_of
from regelwerk.prequal.recording.columns import DELIVERED, UNIT
from regelwerk.tables.fields import LAYOUT_NAMES, Field, FilePath, ReadOptions
from regelwerk.tables.survey import TableSurvey

_PRODUCTS = ("fcr", "afrr", "mfrr")
_POINT = "operating_point_mw"


@dataclass(frozen=True)
class Fit:
    """`kind` is the job's. In `line`, a word in capitals is for the user to fill in."""

    kind: str
    title: str
    line: str


@cache
def _of_series() -> list[tuple[Command, Sequence[Field]]]:
    found = (own for own in catalog.commands() if own.evidence and own.words[0] in OF_SERIES)
    return [(own, fields) for own in found if (fields := own.columns())]


def known_fields(every: bool) -> list[Field]:
    """Those of the commands that read series, or of `every` command."""
    tables = [columns for _, columns in _of_series()] + [k.fields for k in kinds() if every]
    fields: dict[str, Field] = {}
    for wanted in (wanted for columns in tables for wanted in columns):
        if wanted.required or wanted.name not in fields:
            fields[wanted.name] = wanted
    return list({DELIVERED.name: DELIVERED, UNIT.name: UNIT, **fields}.values())


def list_names(table: TableSurvey, options: ReadOptions) -> TableSurvey:
    """Columns that no series is known by get their names from the register that fits best."""
    best = max((kind.found_in(table, options) for kind in kinds()), key=len, default={})
    names = {own[0]: name for name, own in best.items() if len(own) == 1}
    if names and not any(item.series and item.taken_for for item in table.items):
        table = replace(table, items=tuple(replace(item, taken_for=None) for item in table.items))
    items = (
        replace(item, taken_for=item.taken_for or names.get(i))
        for i, item in enumerate(table.items)
    )
    return replace(table, items=tuple(items))


def _lacking(fields: Sequence[Field], taken: Collection[str]) -> list[str]:
    """An optional setpoint is needed too, unless the frequency stands for it."""
    request = () if _asked_products(taken) else ("setpoint_mw",)
    return [f.name for f in fields if (f.required or f.name in request) and f.name not in taken]


def nearest(tables: Sequence[TableSurvey], options: ReadOptions) -> tuple[str, list[str]] | None:
    """The command that finds the most of its columns, and the names of those that it lacks."""
    taken = {item.taken_for or "" for table in tables for item in table.items if item.series}
    taken |= {*options.constants}
    ranked = [
        (sum(f.name in taken for f in fields), words_of(own), lacking)
        for own, fields in _of_series()
        if (lacking := _lacking(fields, taken))
    ]
    for kind, table in product(kinds(), tables):
        found, lacking = kind.compared(table, options)
        ranked.append((len(found.keys() - {"time"}), next(iter(kind.takers)), lacking))
    likely = [own for own in ranked if 0 < len(own[2]) <= own[0]]
    return max(likely, key=lambda own: (own[0], -len(own[2])))[1:] if likely else None


@dataclass(frozen=True)
class Finder:
    """Finds the commands for `files`. Their lines name the mapping if it is `saved_as` a file."""

    tables: Sequence[TableSurvey]
    files: Sequence[str]
    options: ReadOptions
    saved_as: FilePath | None

    def as_evidence(self) -> list[Fit]:
        return list(dict.fromkeys([*self._series(), *self._registers(is_evidence=True)]))

    def as_further_table(self) -> list[Fit]:
        return list(dict.fromkeys(self._registers(is_evidence=False)))

    def _series(self) -> Iterator[Fit]:
        if all(table.shape == "list" for table in self.tables):
            return
        taken = {item.taken_for or "" for table in self.tables for item in table.items}
        for own, fields in _of_series():
            names = {*taken, *self.options.constants}
            if DELIVERED.name in names and _POINT in {wanted.name for wanted in fields}:
                names |= {"actual_mw", _POINT}
            lacking = {f.name for f in fields if f.required and f.name not in names}
            if lacking <= {_POINT}:
                constant = [flag_of("constants"), f"{_POINT}=MW"] if lacking else []
                words = [*self._reading(own, fields), *constant]
                yield from self._lines(own, "", {"product": _asked_products(names)}, words)

    def _registers(self, is_evidence: bool) -> Iterator[Fit]:
        commands = {words_of(own): own for own in catalog.commands()}
        for kind in kinds():
            found = {name for table in self.tables for name in kind.found_in(table, self.options)}
            for words, taker in kind.takers.items():
                if not found or bool(taker) == is_evidence:
                    continue
                own, choices = commands[words], {n: [v] for n, v in kind.given.items()}
                if logged := [p for p in _PRODUCTS if found & {f"{p}_active", f"{p}_pool"}]:
                    choices["product"] = logged
                reading = self._reading(own, kind.fields, aim=taker)
                if "static" in (p.name for p in own.parameters) and "max_mw" not in found:
                    reading = [*(["--static", "FILE"] if is_evidence else []), *reading]
                yield from self._lines(own, taker, choices, reading)

    def _reading(self, own: Command, fields: Sequence[Field], aim: str = "") -> list[str]:
        """Options reach a further table only if they are aimed at it, which a mapping is not."""
        if self.saved_as and not aim:
            return ["--mapping", str(self.saved_as)]
        names = (*LAYOUT_NAMES, "unit", *(wanted.name for wanted in fields))
        options = self.options.only(names)
        if aim:
            plain = {n: v for n, v in options.given().items() if hasattr(ReadOptions(), n)}
            plain.pop("for_files", None)
            options = ReadOptions(for_files={aim: ReadOptions(**plain)})
        return _flags(options, own)

    def _lines(
        self, own: Command, taker: str, choices: Mapping[str, Sequence[str]], last: list[str]
    ) -> Iterator[Fit]:
        """A line for each choice of the required parameters."""
        ways = []
        for parameter in own.parameters:
            flag = [] if parameter.ask.is_argument else [parameter.flag]
            if parameter.name == taker or (parameter.ask.is_evidence and not taker):
                ways.append([[*flag, *self.files]])
            elif parameter.is_required or parameter.ask.is_evidence:
                wanted = choices.get(parameter.name, parameter.choices)
                values = [value for value in parameter.choices if value in wanted]
                if not parameter.choices:
                    values = [placeholder(parameter) or parameter.name.upper()]
                ways.append([[*flag, value] for value in values])
        for parts in product(*ways):
            line = ["regelwerk", *own.words, *(word for part in parts for word in part), *last]
            yield Fit(own.kind, own.title, shlex.join(line))


def _asked_products(names: Collection[str]) -> Sequence[str]:
    """Only FCR can be asked for by the frequency alone."""
    return _PRODUCTS if "setpoint_mw" in names else ["fcr"] if "frequency_hz" in names else []


def _flags(options: ReadOptions, own: Command) -> list[str]:
    """The options given, as far as the command knows them."""
    given, words = options.given(), []
    for parameter in (p for p in own.reading_parameters if p.name in given):
        value = given[parameter.name]
        if parameter.name == "for_files":
            texts = [text for file, aimed in value.items() for text in _aimed(file, aimed)]
        elif isinstance(value, dict):
            texts = [f"{key}={entry}" for key, entry in value.items()]
        else:
            texts = list(value) if isinstance(value, list | tuple) else [str(value)]
        words += (
            [parameter.flag] if value is True else [w for t in texts for w in (parameter.flag, t)]
        )
    return words


def _aimed(file: str, options: dict[str, object]) -> Iterator[str]:
    for name, value in options.items():
        start = f"{file}:{flag_of(name).removeprefix('--')}"
        if isinstance(value, dict):
            yield from (f"{start}:{key}={entry}" for key, entry in value.items())
        else:
            yield start if value is True else f"{start}={value}"
