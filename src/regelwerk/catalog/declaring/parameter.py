"""A command's parameters. The Python type says what one takes, and `Ask` how to ask for it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal, Self, get_args, get_origin


class Takes(StrEnum):
    NUMBER = "number"
    WHOLE = "whole"
    AMOUNT = "amount"
    FLAG = "flag"
    TEXT = "text"
    TEXTS = "texts"
    PAIRS = "pairs"
    CHOICE = "choice"
    DAY = "day"
    TIME = "time"
    TIME_OR_SECONDS = "time-or-seconds"
    FILE = "file"
    FILES = "files"
    OUTPUT = "output"


_BY_TYPE: dict[Any, Takes] = {
    float: Takes.NUMBER,
    int: Takes.WHOLE,
    Decimal: Takes.AMOUNT,
    bool: Takes.FLAG,
    str: Takes.TEXT,
    Sequence[str]: Takes.TEXTS,
    Mapping[str, str]: Takes.PAIRS,
    date: Takes.DAY,
    datetime: Takes.TIME,
    datetime | float: Takes.TIME_OR_SECONDS,
    Path: Takes.FILE,
    Sequence[Path]: Takes.FILES,
}


@dataclass(frozen=True)
class Ask:
    """Stands in a parameter's annotation: `Annotated[float, Ask(say("Power"), unit="MW")]`."""

    label: str
    help: str = ""
    unit: str = ""
    flag: str = ""  # if it is not the parameter's name with hyphens
    shown_as: str = ""  # the value's placeholder in --help
    is_argument: bool = False  # given by position
    is_evidence: bool = False  # the files that the command judges; one parameter at most
    writes: str = ""  # a path that is written, and its name where the browser asks for it
    typed_as: str = ""  # a file whose text may be typed in the browser, and its name there
    is_local: bool = False  # reaches the machine that it runs on, so the browser lacks it
    is_today: bool = False  # a date whose default is today
    choices: tuple[str, ...] = ()  # for a `str` whose choices are data, and so no Literal
    least: int | None = None
    section: str = ""


@dataclass(frozen=True)
class Parameter:
    name: str
    ask: Ask
    takes: Takes
    choices: tuple[str, ...]
    is_required: bool
    default: Any

    @property
    def flag(self) -> str:
        return self.ask.flag or "--" + self.name.replace("_", "-")

    def taking(self, takes: Takes) -> Self:
        """For a face that asks for it in another form."""
        return replace(self, takes=takes)


def parameters_of(function: Callable[..., Any]) -> tuple[Parameter, ...]:
    """All but the positional-only ones."""
    return tuple(
        _parameter(own)
        for own in inspect.signature(function).parameters.values()
        if own.kind is not own.POSITIONAL_ONLY
    )


def _parameter(own: inspect.Parameter) -> Parameter:
    kind, ask = get_args(own.annotation)
    if type(None) in get_args(kind):
        kind, *others = (option for option in get_args(kind) if option is not type(None))
        for other in others:
            kind |= other
    choices = get_args(kind) if get_origin(kind) is Literal else ask.choices
    takes = Takes.OUTPUT if ask.writes else Takes.CHOICE if choices else _BY_TYPE[kind]
    is_required = own.default is own.empty
    return Parameter(
        own.name, ask, takes, choices, is_required, None if is_required else own.default
    )
