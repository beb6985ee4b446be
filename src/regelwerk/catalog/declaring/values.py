"""From what a user typed, or a program sent as JSON, to a parameter's value.

`name` is what the user knows the parameter by: a flag, or a field's name.
"""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.language import one_of, say
from regelwerk.results import InputError

_LARGEST = 1e15
_LONGEST_TEXT = 100_000


def _short(given: object) -> str:
    return f"{given!r:.60}"


def number(name: str, given: object) -> float:
    """A decimal comma will do, unless it could be a mark for thousands."""
    if isinstance(given, str) and re.fullmatch(r"[-+]?(0,\d+|\d+,(\d\d?|\d{4,}))", given.strip()):
        given = given.replace(",", ".")
    try:
        value = float(given) if isinstance(given, str | int | float) else math.nan
    except (ValueError, OverflowError):
        value = math.nan
    if isinstance(given, bool) or not abs(value) < _LARGEST:
        raise InputError(
            say(
                "{name} needs a number with a decimal point, not {given}",
                name=name,
                given=_short(given),
            )
        )
    return value


def _whole(name: str, given: object, least: int | None) -> int:
    if not (value := number(name, given)).is_integer():
        raise InputError(
            say("{name} takes a whole number, not {given}", name=name, given=_short(given))
        )
    if least is not None and value < least:
        raise InputError(say("{name} must be at least {least}", name=name, least=least))
    return int(value)


def _text(name: str, given: object) -> str:
    if not isinstance(given, str) or len(given) >= _LONGEST_TEXT:
        raise InputError(say("{name} takes a text, not {given}", name=name, given=_short(given)))
    return given


def _texts(name: str, given: object) -> tuple[str, ...]:
    return tuple(_text(name, item) for item in (given if isinstance(given, list) else [given]))


def pairs(name: str, texts: Iterable[str] | None) -> dict[str, str]:
    """The NAME=VALUE items of an option that may be repeated."""
    found: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(
                say("{name} takes NAME=VALUE, not {given}", name=name, given=_short(text))
            )
        if found.setdefault(key, value) != value:
            raise InputError(say("{name} gives {key} twice", name=name, key=key))
    return found


def day(name: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(
            say("{name} takes a date like 2026-03-31, not {given}", name=name, given=_short(text))
        ) from None


def moment(name: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            say(
                "{name} takes a time like 2026-03-31T14:05, not {given}",
                name=name,
                given=_short(text),
            )
        ) from None


def _choice(name: str, given: object, choices: tuple[str, ...]) -> str:
    if isinstance(given, str) and given.lower() in choices:
        return given.lower()
    raise InputError(
        say(
            "{name} takes {choices}, not {given}",
            name=name,
            choices=one_of(choices),
            given=_short(given),
        )
    )


def _flag(name: str, given: object) -> bool:
    if not isinstance(given, bool):
        raise InputError(
            say("{name} takes true or false, not {given}", name=name, given=_short(given))
        )
    return given


def value_of(parameter: Parameter, name: str, given: Any) -> Any:
    """Paths come as they are, since only the caller knows where a user's files lie."""
    match parameter.takes:
        case Takes.NUMBER:
            return number(name, given)
        case Takes.WHOLE:
            return _whole(name, given, parameter.ask.least)
        case Takes.AMOUNT:
            return Decimal(str(number(name, given)))
        case Takes.FLAG:
            return _flag(name, given)
        case Takes.TEXT:
            return _text(name, given)
        case Takes.TEXTS:
            return _texts(name, given)
        case Takes.PAIRS if isinstance(given, Mapping):
            return {_text(name, key): _text(name, str(item)) for key, item in given.items()}
        case Takes.PAIRS:
            return pairs(name, _texts(name, given))
        case Takes.CHOICE:
            return _choice(name, given, parameter.choices)
        case Takes.DAY:
            return day(name, _text(name, given))
        case Takes.TIME_OR_SECONDS if ":" not in str(given):
            return number(name, given)
        case Takes.TIME | Takes.TIME_OR_SECONDS:
            return moment(name, _text(name, given))
        case Takes.FILE | Takes.FILES | Takes.OUTPUT:
            return given
