"""The commands whose columns a file has."""

import shlex
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

from regelwerk import catalog
from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.parameter import Parameter
from regelwerk.catalog.declaring.wording import placeholder
from regelwerk.language.options import flag_of
from regelwerk.prequal.recording.columns import DELIVERED, UNIT
from regelwerk.tables.fields import Field, FilePath, ReadOptions
from regelwerk.tables.layout.headings import heading
from regelwerk.tables.registers.register import matches
from regelwerk.tables.survey import TableSurvey

_OF_SERIES = ("test", "storage")  # the others read registers
_POINT = "operating_point_mw"


@dataclass(frozen=True)
class Fit:
    """`kind` is the job's. In `line`, a word in capitals is for the user to fill in."""

    kind: str
    title: str
    line: str


@cache
def _commands() -> list[tuple[Command, Sequence[Field]]]:
    found = ((own, own.columns()) for own in catalog.commands() if own.evidence)
    return [(own, fields) for own, fields in found if fields]


def known_fields(every: bool) -> list[Field]:
    """Those of the commands that read series, or of `every` command."""
    fields: dict[str, Field] = {}
    for own, columns in _commands():
        for wanted in columns if every or own.words[0] in _OF_SERIES else ():
            if wanted.required or wanted.name not in fields:
                fields[wanted.name] = wanted
    return list({DELIVERED.name: DELIVERED, UNIT.name: UNIT, **fields}.values())


def _in_register(
    table: TableSurvey, fields: Sequence[Field], options: ReadOptions
) -> dict[str, list[int]]:
    return matches([heading(item.heading) for item in table.items], fields, options)


def _lacks(fields: Sequence[Field], names: Collection[str]) -> set[str]:
    return {wanted.name for wanted in fields if wanted.required and wanted.name not in names}


def list_names(table: TableSurvey, options: ReadOptions) -> TableSurvey:
    """Columns that no series is known by get their names from the register that fits best."""
    registers = [fields for own, fields in _commands() if own.words[0] not in _OF_SERIES]
    tries = [(fields, _in_register(table, fields, options)) for fields in registers]
    best = max((found for fields, found in tries if not _lacks(fields, found)), key=len, default={})
    names = {own[0]: name for name, own in best.items() if len(own) == 1}
    if names and not any(item.series and item.taken_for for item in table.items):
        table = replace(table, items=tuple(replace(item, taken_for=None) for item in table.items))
    items = (
        replace(item, taken_for=item.taken_for or names.get(i))
        for i, item in enumerate(table.items)
    )
    return replace(table, items=tuple(items))


def fits(
    tables: Sequence[TableSurvey],
    files: Sequence[str],
    options: ReadOptions,
    saved_as: FilePath | None,
) -> Iterator[Fit]:
    taken = {item.taken_for or "" for table in tables for item in table.items} | {
        *options.constants
    }
    is_log = any(table.shape != "list" for table in tables)
    for own, fields in _commands():
        names = set(taken)
        if own.words[0] not in _OF_SERIES:
            names |= {name for table in tables for name in _in_register(table, fields, options)}
        elif not is_log:
            continue
        elif DELIVERED.name in names and _POINT in {wanted.name for wanted in fields}:
            names |= {"actual_mw", _POINT}
        lacking = _lacks(fields, names)
        if lacking - {_POINT}:
            continue
        reading = ["--mapping", str(saved_as)] if saved_as else _flags(options, own, fields)
        reading += [flag_of("constants"), f"{_POINT}=MW"] if lacking else []
        for words in product(
            *(_words(p, files, names) for p in own.parameters if p.is_required or p.ask.is_evidence)
        ):
            line = ["regelwerk", *own.words, *(word for part in words for word in part), *reading]
            yield Fit(own.kind, own.title, shlex.join(line))


def _words(parameter: Parameter, files: Sequence[str], names: Collection[str]) -> list[list[str]]:
    """Each way to give a required parameter."""
    flag = [] if parameter.ask.is_argument else [parameter.flag]
    if parameter.ask.is_evidence:
        return [[*flag, *files]]
    choices = parameter.choices or (placeholder(parameter) or parameter.name.upper(),)
    if "fcr" in choices:  # only FCR can be asked for by the frequency alone
        asking = {"fcr": {"frequency_hz", "setpoint_mw"}}
        choices = tuple(c for c in choices if asking.get(c, {"setpoint_mw"}).intersection(names))
    return [[*flag, choice] for choice in choices]


def _flags(options: ReadOptions, own: Command, fields: Sequence[Field]) -> list[str]:
    """The options given, as far as the command knows them."""
    names = ("time", "date", "tag", "value", "quality", "unit", *(wanted.name for wanted in fields))
    given, words = options.only(names).given(), []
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
