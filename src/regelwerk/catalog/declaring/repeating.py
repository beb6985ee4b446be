"""The command line that repeats a run."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from regelwerk.catalog.declaring.command import Command
from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.timegrid import CENTRAL_EUROPE, today


def command_line(
    command: Command,
    values: Mapping[str, Any],
    reading: Mapping[str, Any],
    overrides: Sequence[str] = (),
) -> str:
    """A date that was left to be today is stated, and no file shows where it lay on the disk."""
    words = ["regelwerk", *command.words]
    for parameters, given in ((command.parameters, values), (command.reading_parameters, reading)):
        for own in parameters:
            value = given.get(own.name, today(CENTRAL_EUROPE) if own.ask.is_today else None)
            is_spare = own.takes is Takes.OUTPUT and not (own.is_required or own.ask.adds_checks)
            if value is not None and not is_spare:
                words += _words(own, value)
    for override in overrides:
        words += ["--override", _text(Path(override))]
    return shlex.join(words)


def _words(parameter: Parameter, value: Any) -> Iterator[str]:
    if parameter.takes is Takes.FLAG:
        yield from [parameter.flag] if value else []
        return
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    for item in value if isinstance(value, list | tuple) else [value]:
        yield from [_text(item)] if parameter.ask.is_argument else [parameter.flag, _text(item)]


def _text(value: Any) -> str:
    if isinstance(value, Path):
        return value.name if value.is_absolute() or ".." in value.parts else value.as_posix()
    if isinstance(value, date):
        return value.isoformat()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
