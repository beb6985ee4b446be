"""A battery as a form's values, in place of its TOML file. The fields come from its model."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import BaseModel

from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.parameter import Parameter
from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.service.base import Record
from regelwerk.tables.registers.settings import Settings, checked

FILE_NAME = "battery.toml"


def is_battery(parameter: Parameter) -> bool:
    return parameter.ask.typed_as == FILE_NAME


def model_of(command: Command) -> type[Settings]:
    from regelwerk.storage.model.battery import Battery, FrrBattery  # slow to load

    return FrrBattery if command.words[-1].startswith("frr") else Battery


@dataclass(frozen=True)
class Setting:
    """`type` is JSON's. A group of settings has `parts`."""

    name: str
    title: str
    description: str
    type: str
    is_required: bool
    default: Any
    least: float | None
    most: float | None
    choices: tuple[str, ...]
    parts: "tuple[Setting, ...]"


@cache
def settings_of(model: type[BaseModel]) -> tuple[Setting, ...]:
    schemas, found = model.model_json_schema()["properties"], []
    for name, field in model.model_fields.items():
        schema = schemas[name].get("anyOf", [schemas[name]])[0]
        inner = field.annotation
        is_group = isinstance(inner, type) and issubclass(inner, BaseModel)
        found.append(
            Setting(
                name,
                field.title or name,
                field.description or "",
                schema.get("type", "object"),
                field.is_required(),
                None if field.is_required() else field.default,
                schema.get("minimum"),
                schema.get("maximum"),
                tuple(schema.get("enum", ())),
                settings_of(inner) if is_group else (),  # type: ignore[arg-type]
            )
        )
    return tuple(found)


def check(command: Command, values: Mapping[str, Any]) -> None:
    checked(model_of(command), values)


def as_toml(values: Mapping[str, Any]) -> str:
    """Of values that were checked, so each key is a plain word."""
    plain = {key: own for key, own in values.items() if not isinstance(own, Mapping | None)}
    lines = [f"{key} = {json.dumps(own, ensure_ascii=False)}\n" for key, own in plain.items()]
    groups = (
        f"\n[{key}]\n{as_toml(own)}" for key, own in values.items() if isinstance(own, Mapping)
    )
    return "".join([*lines, *groups])


def from_toml(command: Command, text: str) -> Record:
    """Checked, since a form would drop a key that it does not know."""
    try:
        values = tomllib.loads(text.removeprefix("\ufeff"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            say("the battery is not valid TOML: {cause}", cause=foreign(error))
        ) from None
    return checked(model_of(command), values, FILE_NAME, text).model_dump(exclude_unset=True)
