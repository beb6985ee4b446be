"""TOML files that describe a plant, with all their faults reported at once."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError
from pydantic_core import ErrorDetails

from regelwerk.language import foreign, joined, one_of, say
from regelwerk.results import Input, InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import FilePath
from regelwerk.tables.registers.toml import read_toml
from regelwerk.tables.sources.files import shown


class Settings(BaseModel):
    """Frozen, checked parameters. A key that is not known is an error, since it may be a typo."""

    model_config: ClassVar[ConfigDict] = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, strict=True
    )
    _source: Input | None = PrivateAttr(default=None)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a TOML file."""
        name = shown(Path(path))
        values, text, source = read_toml(Path(path), limits.SETTINGS_BYTES)
        settings = cls._checked(values, name, text)
        settings._source = source
        return settings

    def replace(self, **changes: Any) -> Self:
        """A checked copy with other values."""
        return self._checked({**self.model_dump(exclude_unset=True), **changes}, None, "")

    @classmethod
    def _checked(cls, values: Mapping[str, Any], name: str | None, text: str) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = [_describe(cls, fault, text) for fault in error.errors()]
            raise InputError(
                joined(["", *faults], "\n  ") if faults[1:] else faults[0], name
            ) from None


def checked(
    model: type[Settings], values: Mapping[str, Any], name: str | None = None, text: str = ""
) -> Settings:
    """Settings from values. A fault names the file, if they came from its `text`."""
    return model._checked(values, name, text)


def sources(settings: Settings) -> tuple[Input, ...]:
    """The file that the settings came from, if any."""
    return (settings._source,) if settings._source else ()


def _keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, info in model.model_fields.items():
        keys.append(prefix + name)
        if isinstance(info.annotation, type) and issubclass(info.annotation, BaseModel):
            keys += _keys(info.annotation, f"{prefix}{name}.")
    return keys


def _describe(model: type[BaseModel], fault: ErrorDetails, text: str) -> str:
    key = ".".join(map(str, fault["loc"]))
    last = key.rpartition(".")[2]
    found = re.search(rf"(?m)^[ \t]*{re.escape(last)}\s*=", text) if key else None
    place = (
        say("line {line}, {key}", line=str(text.count("\n", 0, found.start()) + 1), key=key)
        if found
        else key
    )
    if fault["type"] == "missing":
        return say("{key} is missing", key=key)
    if fault["type"] == "extra_forbidden":
        known = {known.rpartition(".")[2]: known for known in _keys(model)}
        close = difflib.get_close_matches(last.lower(), known, 1)
        if not close:
            return say("{place}: no such key", place=place)
        return say("{place}: no such key; did you mean {key}?", place=place, key=known[close[0]])
    demand = _demand(fault)
    if not key:
        return demand
    return say(
        "{place}: {demand}, not {value}",
        place=place,
        demand=demand,
        value=repr(fault["input"])[:60],
    )


def _demand(fault: ErrorDetails) -> str:
    """pydantic's commonest complaints in our words, so that they can be translated."""
    context = fault.get("ctx", {})
    if fault["type"] == "value_error" and context["error"].args:
        return joined([context["error"].args[0]])
    bound = next((context[name] for name in ("gt", "ge", "lt", "le") if name in context), 0)
    bound = int(bound) if isinstance(bound, float) and bound.is_integer() else bound
    choices = re.split(", | or ", context.get("expected", ""))
    demands = {
        "greater_than": say("must be greater than {bound}", bound=bound),
        "greater_than_equal": say("must be greater than or equal to {bound}", bound=bound),
        "less_than": say("must be less than {bound}", bound=bound),
        "less_than_equal": say("must be less than or equal to {bound}", bound=bound),
        "float_type": say("must be a valid number"),
        "finite_number": say("must be a finite number"),
        "int_type": say("must be a valid integer"),
        "string_type": say("must be a valid string"),
        "bool_type": say("must be a valid boolean"),
        "too_long": say("must have at most {most} entries", most=context.get("max_length")),
        "literal_error": say("must be {choices}", choices=one_of(choices)),
    }
    return demands.get(fault["type"]) or foreign(fault["msg"].replace("Input should", "must"))
