"""Values as people read them. Each is a message, so it follows the reader's language."""

import math
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from regelwerk.language import formatted, joined, say, say_count
from regelwerk.language.printing import printable
from regelwerk.results import Check, Status
from regelwerk.results.checks import STATUS_WORDS
from regelwerk.results.result import Value
from regelwerk.results.shares import is_share
from regelwerk.timegrid import local_text

__all__ = ["NOTHING", "measures", "number", "printable", "shown", "to_scale", "under"]

NOTHING = "\u2013"
_PRODUCTS = {"fcr": "FCR", "afrr": "aFRR", "mfrr": "mFRR"}
_ROUNDING_ERROR = 1e-12
_FINEST_PLACES = 6  # a watt, where the unit is MW


def _is_stated(value: float) -> bool:
    """A figure that was typed or stepped, not measured."""
    return round(value, 3) == value


def to_scale(column: Sequence[Value]) -> list[Value]:
    """Measured numbers, no finer than the column's largest, so that noise beside 10 MW is 0."""
    sizes = [abs(value) for value in column if isinstance(value, float) and math.isfinite(value)]
    places = max(2, 3 - math.floor(math.log10(max(sizes, default=0) or 1)))
    return [
        round(value, places) if isinstance(value, float) and not _is_stated(value) else value
        for value in column
    ]


def under(label: str, value: Value) -> Value:
    """A value in the unit, or the spelling, that its label calls for."""
    if label == "Product" and isinstance(value, str):
        return _PRODUCTS.get(value, value)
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
    places = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    needed = len(f"{value:.{places}f}".partition(".")[2].rstrip("0"))
    return formatted(value, f",.{needed}f")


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


def _with_unit(figure: float, digits: int, unit: str) -> str:
    written, count = number(figure, digits), 1 if abs(figure) == 1 else 2
    if unit == "days":
        return say_count("{number} day", "{number} days", count, number=written)
    if unit == "faults":
        return say_count("{number} fault", "{number} faults", count, number=written)
    return joined(filter(None, [written, unit]), " ")


def measures(check: Check) -> tuple[str, str, str]:
    """Value, limit and margin, with as many digits as it takes to tell the first two apart."""
    value, limit, margin = check.value, check.limit, check.margin
    if value and limit and abs(value) < abs(limit) / 1000:  # as good as nothing beside its limit
        value = 0
    digits = 4
    while margin and digits < 12 and number(value or 0, digits) == number(limit or 0, digits):
        digits += 1

    def amount(figure: float | None, prefix: str = "", digits: int = digits) -> str:
        return (
            "" if figure is None else joined([prefix, _with_unit(figure, digits, check.unit)], "")
        )

    return (
        amount(value),
        amount(limit, "\u2265 " if check.bound == "min" else "\u2264 "),
        amount(None if margin is None else round(margin, 12), "+" if (margin or 0) > 0 else "", 3),
    )
