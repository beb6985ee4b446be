"""Values as people read them."""

import math
import re
from datetime import datetime
from decimal import Decimal

from regelwerk.results import Check
from regelwerk.results.result import Value
from regelwerk.timegrid import local_text

NOTHING = "\u2013"
_COUNTED = ("days", "faults")
# Control codes could drive a terminal, and direction overrides could turn a figure around.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def number(value: float, digits: int = 4) -> str:
    """Whole digits are never rounded away."""
    if not math.isfinite(value):
        return NOTHING
    if value == 0:
        return "0"
    if abs(value) < 1e-6:
        return f"{value:.2g}"
    if round(value, 3) == value:  # a figure that was stated or stepped, not measured
        digits = 15
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def shown(value: Value, zone: str) -> str:
    if value is None:
        return NOTHING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return local_text(value, zone)
    if isinstance(value, Decimal):
        return f"{value:,f}"
    return printable(value) if isinstance(value, str) else number(value)


def measures(check: Check) -> tuple[str, str, str]:
    """Value, limit and margin, with as many digits as it takes to tell the first two apart."""
    value, limit, margin = check.value, check.limit, check.margin
    digits = 4
    while margin and digits < 12 and number(value or 0, digits) == number(limit or 0, digits):
        digits += 1

    def amount(figure: float | None, prefix: str = "", digits: int = digits) -> str:
        if figure is None:
            return ""
        unit = (
            check.unit.removesuffix("s")
            if abs(figure) == 1 and check.unit in _COUNTED
            else check.unit
        )
        return f"{prefix}{number(figure, digits)} {unit}".rstrip()

    return (
        amount(value),
        amount(limit, "\u2265 " if check.bound == "min" else "\u2264 "),
        amount(None if margin is None else round(margin, 12), "+" if (margin or 0) > 0 else "", 3),
    )
