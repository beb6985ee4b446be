"""The catalog's commands as the API describes them."""

from collections.abc import Iterable
from typing import Any

from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.catalog.declaring.wording import explained, label
from regelwerk.service.judging.battery import is_battery
from regelwerk.service.judging.kinds import KINDS, asked

_ID = {"type": "integer", "title": "The id of an uploaded file"}
_SCHEMAS: dict[Takes, dict[str, Any]] = {
    Takes.NUMBER: {"type": "number"},
    Takes.WHOLE: {"type": "integer"},
    Takes.AMOUNT: {"type": "number"},
    Takes.FLAG: {"type": "boolean"},
    Takes.TEXT: {"type": "string"},
    Takes.TEXTS: {"type": "array", "items": {"type": "string"}},
    Takes.PAIRS: {"type": "object", "additionalProperties": {"type": ["string", "number"]}},
    Takes.CHOICE: {"type": "string"},
    Takes.DAY: {"type": "string", "format": "date"},
    Takes.TIME: {"type": "string", "format": "date-time"},
    Takes.TIME_OR_SECONDS: {"type": ["number", "string"]},
    Takes.FILE: _ID,
    Takes.FILES: {"type": "array", "items": _ID},
    Takes.OUTPUT: {"type": "boolean"},
}


def described(parameter: Parameter) -> dict[str, Any]:
    """`kind` is what it takes, or its choices."""
    return {
        "name": parameter.name,
        "label": label(parameter),
        "kind": parameter.choices or ("text" if parameter.ask.typed_as else parameter.takes.value),
        "is_required": parameter.is_required,
    }


def _schema(parameter: Parameter) -> dict[str, Any]:
    schema = _SCHEMAS[parameter.takes] | {"description": explained(parameter)}
    if parameter.choices:
        schema["enum"] = list(parameter.choices)
    if parameter.ask.typed_as:
        schema |= {"type": ["integer", "string"], "title": "An uploaded file's id, or its text"}
    if is_battery(parameter):
        title = "The keys of a battery's TOML file, an uploaded file's id, or its text"
        schema |= {"type": ["object", "integer", "string"], "title": title}
    return schema


def kinds_described() -> str:
    return "\n".join(f"- `{kind}`: {own.summary}" for kind, own in KINDS.items())


def _object(parameters: Iterable[Parameter]) -> dict[str, Any]:
    named = asked(parameters)
    return {
        "properties": {own.name: _schema(own) for own in named},
        "required": [own.name for own in named if own.is_required],
    }


def parameters_schema() -> dict[str, Any]:
    return {
        "anyOf": [
            {"title": kind, "description": own.summary, **_object(own.parameters)}
            for kind, own in KINDS.items()
        ]
    }


def options_schema() -> dict[str, Any]:
    return _object(own for command in KINDS.values() for own in command.reading_parameters)
