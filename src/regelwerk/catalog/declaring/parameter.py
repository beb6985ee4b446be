"""A command's parameters. The Python type says what one takes, and `Ask` how to ask for it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, get_args, get_origin

T = TypeVar("T")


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
    adds_checks: bool = False  # such a path that changes the result, so a repeated run needs it
    typed_as: str = ""  # a file whose text may be typed in the browser, and its name there
    is_local: bool = False  # reaches the machine that it runs on, so the browser lacks it
    is_today: bool = False  # a date whose default is today
    choices: tuple[str, ...] = ()  # for a `str` whose choices are data, and so no Literal
    least: int | None = None
    section: str = ""


def evidence(label: str, help: str = "") -> Ask:
    """For the files that a command judges."""
    return Ask(label, help, is_argument=True, is_evidence=True)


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
    """All but the positional-only ones: the required ones first, and arguments before options.

    Parameters that several functions share are the fields of a class. A parameter of that class
    stands for them.
    """
    found: list[Parameter] = []
    for own in _named(function):
        found += parameters_of(own.annotation) if _is_shared(own) else [_parameter(own)]
    return tuple(sorted(found, key=lambda own: (not own.is_required, not own.ask.is_argument)))


def flattened(function: Callable[..., T]) -> Callable[..., T]:
    """The function, to be called with the values of `parameters_of` by name."""

    @wraps(function)
    def flat(*leading: Any, **values: Any) -> T:
        for shared in filter(_is_shared, _named(function)):
            names = [own.name for own in _named(shared.annotation) if own.name in values]
            values[shared.name] = shared.annotation(**{name: values.pop(name) for name in names})
        return function(*leading, **values)

    return flat


def _named(function: Callable[..., Any]) -> list[inspect.Parameter]:
    every = inspect.signature(function).parameters.values()
    return [own for own in every if own.kind is not own.POSITIONAL_ONLY]


def _is_shared(own: inspect.Parameter) -> bool:
    return isinstance(own.annotation, type)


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
