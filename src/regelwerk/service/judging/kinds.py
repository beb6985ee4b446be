"""The catalog's commands as jobs: which of them the browser has, and what a request may hold."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from regelwerk import catalog
from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.catalog.declaring.values import value_of
from regelwerk.language import joined, say
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadOptions, quoted

KINDS = {command.kind: command for command in catalog.commands() if not command.is_local}
# Those whose results an application can rest on.
PROOFS = [
    kind for kind, command in KINDS.items() if command.words[0] in ("test", "storage")
    and command.evidence
]  # fmt: skip
EXAMPLES = {
    "passing": say("An aFRR test that passes"),
    "failing": say("An aFRR test that starts late"),
    "battery": say("A battery on a month of frequency"),
}
TITLES = {name: command.title for name, command in KINDS.items()} | {
    "example": say("Synthetic example"),
    "dossier": say("Dossier"),
}


def kind_named(name: str) -> Command:
    if name not in KINDS:
        raise InputError(say("the kind is one of {kinds}", kinds=joined(KINDS)))
    return KINDS[name]


def asked(parameters: Iterable[Parameter]) -> list[Parameter]:
    """Those that a request names. The evidence is its `files`, and a needed output is written."""
    return [
        own
        for own in parameters
        if not (own.ask.is_local or own.ask.is_evidence or (own.ask.writes and own.is_required))
    ]


def _file_ids(parameter: Parameter, given: Any) -> list[int]:
    if parameter.ask.typed_as and isinstance(given, str):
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
        for id in _file_ids(own, parameters[own.name])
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


def check_evidence(command: Command, ids: Sequence[int]) -> None:
    evidence = command.evidence
    if evidence is None and ids:
        raise InputError(say("this kind takes its files as parameters, so leave `files` empty"))
    if evidence and evidence.is_required and not ids:
        raise InputError(say("the file to judge is missing"))
    if evidence and evidence.takes is Takes.FILE and len(ids) > 1:
        raise InputError(say("this kind judges one file at a time"))
