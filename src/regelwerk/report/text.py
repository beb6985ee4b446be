"""Values as people read them. Each is a message, so it follows the reader's language."""

import math
from datetime import datetime
from decimal import Decimal

from regelwerk.language import formatted, joined, say, say_count
from regelwerk.language.printing import printable
from regelwerk.results import Check, Status
from regelwerk.results.checks import STATUS_WORDS
from regelwerk.results.result import Value
from regelwerk.timegrid import local_text

__all__ = ["NOTHING", "measures", "number", "printable", "shown"]

NOTHING = "\u2013"


def number(value: float, digits: int = 4) -> str:
    """Whole digits are never rounded away."""
    if not math.isfinite(value):
        return NOTHING
    if value == 0:
        return "0"
    if abs(value) < 1e-6:
        return formatted(value, ".2g")
    if round(value, 3) == value:  # a figure that was stated or stepped, not measured
        digits = 15
    places = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    needed = len(f"{value:.{places}f}".partition(".")[2].rstrip("0"))
    return formatted(value, f",.{needed}f")


def shown(value: Value, zone: str) -> str:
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
    return printable(value) if isinstance(value, str) else number(value)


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
