"""The catalog's commands as jobs: which of them the browser has, and what a request may hold."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from regelwerk import catalog
from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.overrides import Overrides
from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.catalog.declaring.values import number, pairs, value_of
from regelwerk.language import joined, say
from regelwerk.results import InputError
from regelwerk.service.judging import battery
from regelwerk.tables.fields import ReadOptions, quoted

KINDS = {command.kind: command for command in catalog.commands() if not command.is_local}
# Those whose results an application can rest on.
PROOFS = [
    kind for kind, command in KINDS.items() if command.words[0] in ("test", "storage")
    and command.evidence
]  # fmt: skip


class Example(NamedTuple):
    """`kind` and `parameters` judge its files again."""

    title: str
    kind: str
    parameters: dict[str, Any]


EXAMPLES = {
    "passing": Example(say("An aFRR test that passes"), "de-operating", {"product": "afrr"}),
    "failing": Example(say("An aFRR test that starts late"), "de-operating", {"product": "afrr"}),
    "battery": Example(
        say("A battery on a month of frequency"), "storage-simulate", {"rules": "de"}
    ),
}
TITLES = {name: command.title for name, command in KINDS.items()} | {
    "example": say("Synthetic example"),
    "dossier": say("Dossier"),
}


def kind_named(name: str) -> Command:
    if name not in KINDS:
        raise InputError(say("the kind is one of {kinds}", kinds=joined(KINDS)))
    return KINDS[name]


def command_of(kind: str) -> Command:
    """An application's dossier is a kind of its own, so that it is not listed among the results."""
    return kind_named("portfolio-dossier" if kind == "dossier" else kind)


def reads_series(command: Command) -> bool:
    """The others read registers or documents, whose many columns are found by their names."""
    return command.words[0] in ("test", "storage") and bool(command.columns())


def report_name(kind: str, suffix: str) -> str:
    return f"{'dossier' if kind == 'dossier' else 'report'}{suffix}"


def _is_typed(parameter: Parameter, given: Any) -> bool:
    if isinstance(given, Mapping):
        return battery.is_battery(parameter)
    return isinstance(given, str) and bool(parameter.ask.typed_as)


def asked(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Those that a request names. The evidence is its `files`, and a needed output is written."""
    return [
        own
        for own in parameters
        if not (own.ask.is_local or own.ask.is_evidence or (own.ask.writes and own.is_required))
    ]


def file_ids(parameter: Parameter, given: Any) -> list[int]:
    if _is_typed(parameter, given):
        return []
    ids = given if parameter.takes is Takes.FILES and isinstance(given, list) else [given]
    if not all(type(id) is int and 0 < id < 2**31 for id in ids):
        raise InputError(
            say(
                "{name} takes the id of an uploaded file, not {given}",
                name=parameter.name,
                given=quoted(given),
            )
        )
    return ids


def further_files(command: Command, parameters: Mapping[str, Any]) -> list[int]:
    """The uploaded files that a request's parameters name."""
    return [
        id
        for own in asked(command.parameters)
        if own.takes in (Takes.FILE, Takes.FILES) and parameters.get(own.name) is not None
        for id in file_ids(own, parameters[own.name])
    ]


def values_of(declared: Iterable[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """A file stays an id or its typed text, and an output is true where it is wanted."""
    known = {own.name: own for own in asked(declared)}
    given = {name: value for name, value in given.items() if value not in (None, [], {})}
    if strangers := [name for name in given if name not in known and given[name] is not False]:
        raise InputError(say("there is no parameter {name}", name=quoted(min(strangers))))
    if lacking := [name for name, own in known.items() if own.is_required and name not in given]:
        raise InputError(say("the parameter {name} is missing", name=lacking[0]))
    return {name: _value(own, given[name]) for name, own in known.items() if name in given}


def _value(parameter: Parameter, given: Any) -> Any:
    if parameter.takes is Takes.OUTPUT:
        return value_of(parameter.taking(Takes.FLAG), parameter.name, given)
    if parameter.ask.typed_as and isinstance(given, str):
        return value_of(parameter.taking(Takes.TEXT), parameter.name, given)
    return value_of(parameter, parameter.name, given)


def options_of(command: Command, given: Mapping[str, Any]) -> ReadOptions | None:
    values = values_of(command.reading_parameters, given)
    return command.reading(**values) if command.reading else None


def _check_evidence(command: Command, ids: Sequence[int]) -> None:
    evidence = command.evidence
    if evidence is None and ids:
        raise InputError(say("this kind takes its files as parameters, so leave `files` empty"))
    if evidence and evidence.is_required and not ids:
        raise InputError(say("the file to judge is missing"))
    if evidence and evidence.takes is Takes.FILE and len(ids) > 1:
        raise InputError(say("this kind judges one file at a time"))


def overrides_of(command: Command, given: Mapping[str, Any] | Sequence[str]) -> Overrides:
    """Numbers alone: a name that ends in .toml must not open a file of the server's."""
    if given and not command.has_rules:
        raise InputError(say("this kind has no rulebook whose numbers could be replaced"))
    named = given if isinstance(given, Mapping) else pairs("overrides", given)
    numbers = {name: number(name, value) for name, value in named.items()}
    return Overrides(numbers, typed=[f"{name}={value}" for name, value in numbers.items()])


def checked_files(
    command: Command,
    ids: Sequence[int],
    parameters: Mapping[str, Any],
    options: Mapping[str, Any],
    overrides: Mapping[str, Any] | Sequence[str],
) -> list[int]:
    """Refuses what is wrong with a request before it waits. Returns all files that it names."""
    options_of(command, options)
    overrides_of(command, overrides)
    values_of(command.parameters, parameters)
    _check_evidence(command, ids)
    for own in filter(battery.is_battery, command.parameters):
        if isinstance(parameters[own.name], Mapping):
            battery.check(command, parameters[own.name])
    return [*ids, *further_files(command, parameters)]
