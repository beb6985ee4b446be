"""Values as people read them. Each is a message, so it follows the reader's language."""

import math
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import TypeGuard

from regelwerk.language import formatted, joined, say, say_count
from regelwerk.language.printing import printable
from regelwerk.results import Check, Status
from regelwerk.results.checks import STATUS_WORDS
from regelwerk.results.result import Value
from regelwerk.results.shares import is_share
from regelwerk.timegrid import find_zone, local_text

__all__ = [
    "NOTHING",
    "column_places",
    "is_number",
    "measures",
    "number",
    "printable",
    "shown",
    "shown_alike",
    "under",
]

NOTHING = "\u2013"
_ROUNDING_ERROR = 1e-12
_FINEST_PLACES = 6  # a watt, where the unit is MW


def _is_stated(value: float) -> bool:
    """A figure that was typed or stepped, not measured."""
    return round(value, 3) == value


def _places(size: float, digits: int) -> int:
    """The decimals that give a number of this size so many digits."""
    return max(0, digits - 1 - math.floor(math.log10(size or 1)))


def _needed(value: float, places: int) -> int:
    return len(f"{value:.{places}f}".partition(".")[2].rstrip("0"))


def column_places(column: Sequence[Value]) -> int:
    """The decimals that all of a column's numbers get. Those that were measured are no finer than
    four digits of the largest, so that noise beside 10 MW is 0."""
    numbers = [value for value in column if isinstance(value, float) and math.isfinite(value)]
    places = min(max(2, _places(max(map(abs, numbers), default=0), 4)), _FINEST_PLACES)
    return max((_needed(own, 3 if _is_stated(own) else places) for own in numbers), default=0)


def shown_alike(column: Sequence[Value], zone: str) -> list[str]:
    """Numbers with their points in line, and times without seconds if none has any."""
    places = column_places(column)
    has_seconds = any(isinstance(value, datetime) and value.second for value in column)

    def cell(value: Value) -> str:
        if is_number(value) and not isinstance(value, Decimal) and math.isfinite(value):
            return formatted(value, f"z,.{places}f")
        if isinstance(value, datetime) and not has_seconds:
            return formatted(value.astimezone(find_zone(zone)), "%Y-%m-%d %H:%M %Z")
        return shown(value, zone)

    return list(map(cell, column))


def is_number(value: Value) -> TypeGuard[int | float | Decimal]:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def under(label: str, value: Value) -> Value:
    """A value in the unit that its label calls for."""
    if is_share(label) and isinstance(value, int | float):
        return round(100 * value, 9)
    return value


def number(value: float, digits: int = 4) -> str:
    """Whole digits are never rounded away."""
    if not math.isfinite(value):
        return NOTHING
    if abs(value) < _ROUNDING_ERROR:
        return "0"
    if _is_stated(value):
        digits = 15
    return formatted(value, f",.{_needed(value, _places(abs(value), digits))}f")


def shown(value: Value, zone: str, is_exact: bool = False) -> str:
    if value is None:
        return NOTHING
    if isinstance(value, bool):
        return say("yes") if value else say("no")
    if isinstance(value, Status):
        return STATUS_WORDS[value]
    if isinstance(value, datetime):
        return local_text(value, zone)
    if isinstance(value, Decimal):
        return formatted(value, ",f")
    if isinstance(value, str):
        return printable(value)
    return number(value, 10) if is_exact else number(round(value, _FINEST_PLACES))


def _with_unit(figure: float, unit: str) -> str:
    written, count = number(figure, 15), 1 if abs(figure) == 1 else 2
    if unit == "days":
        return say_count("{number} day", "{number} days", count, number=written)
    if unit == "faults":
        return say_count("{number} fault", "{number} faults", count, number=written)
    return joined(filter(None, [written, unit]), " ")


def _rounded(figure: float, digits: int, unit: str) -> float:
    if not math.isfinite(figure) or _is_stated(figure):
        return figure
    finest = digits - 2 if unit == "%" else digits - 4 + _FINEST_PLACES
    return round(figure, min(_places(abs(figure), digits), finest))


def measures(check: Check) -> tuple[str, str, str]:
    """Value, limit and the margin between the two as they are shown. A value beyond its limit gets
    as many digits as it takes to tell them apart."""
    value, limit, margin, unit = check.value, check.limit, check.margin, check.unit
    if value and limit and abs(value) < abs(limit) / 1000:  # as good as nothing beside its limit
        value = 0
    is_beyond = margin is not None and margin < 0
    for digits in range(4, 13):
        given, bound = (_rounded(figure or 0, digits, unit) for figure in (value, limit))
        if given != bound or not is_beyond:
            break
    room = round(given - bound if check.bound == "min" else bound - given, 12)
    if math.isfinite(room):
        room = round(room, _places(abs(room), 3))
    sign = "\u2265 " if check.bound == "min" else "\u2264 "
    return (
        "" if value is None else _with_unit(given, unit),
        "" if limit is None else joined([sign, _with_unit(bound, unit)], ""),
        "" if margin is None else joined(["+" if room > 0 else "", _with_unit(room, unit)], ""),
    )
