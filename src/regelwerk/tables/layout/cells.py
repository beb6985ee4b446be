"""What a single cell looks like."""

import re
import unicodedata
from typing import Literal

Kind = Literal["blank", "number", "date", "clock", "stamp", "text"]

# What loggers and spreadsheets write where they have no value.
NO_VALUE = (
    *("", "-", "--", "---", "\u2013", "\u2014", "?", "nan", "-nan", "nat", "na", "n/a", "n.a."),
    *("null", "none", "nil", "k.a.", "n/e", "nd", "#n/a", "#nv", "#value!", "#wert!", "#div/0!"),
    *("#num!", "#zahl!", "#ref!", "#bezug!", "#name?", "#null!", "#valeur!"),
)

# These patterns serve both Python's and polars' regular expressions.
DATE = r"[0-9]{1,4}[-./ ]+(?:[0-9]{1,2}|[^\W\d]{3,10})[-./ ]+[0-9]{1,4}"
DATE += r"|[^\W\d]{3,10}\.? [0-9]{1,2},? [0-9]{4}|[12][09][0-9]{2}[01][0-9][0-3][0-9]"
CLOCK = r"(?:[0-9]{1,2}|0?2[ABab]):[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
ZONE = r"\s*(?:[AaPp][Mm])?\s*(?:[A-Za-z]{1,4})?\s*(?:[+-][0-9]{1,2}:?(?:[0-9]{2})?)?"
STAMP = rf"^(?P<date>{DATE})(?:[Tt_;, ]+(?P<clock>{CLOCK})(?P<zone>{ZONE}))?$"
TIME_OF_DAY = rf"^(?P<clock>{CLOCK})(?P<zone>{ZONE})$"
COMPACT_CLOCK = r"^([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])$"
COMPACT_STAMP = r"^((?:19|20)[0-9]{2}[01][0-9][0-3][0-9])[T_ ]?([0-2][0-9])([0-5][0-9])([0-5][0-9])"
COMPACT_STAMP += r"(Z|[+-][0-9]{2,4})?$"
UNIT_SUFFIX = r"(?i)\s*(m?hz|[kmg]?w|m?s)$"

_NUMBER = re.compile(r"[-+\u2212(]?(?:\d|[.,]\d)[\d.,'\u2019 ]*(?:[eE][-+]?\d+)?[-)]?")
_SPACED = re.compile(r" (?!\d{3}(?!\d))")


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().strip('"').strip()


def kind(cell: str) -> Kind:
    """The kind of a tidied cell. Eight digits count as a number, though they may be a date."""
    if cell.lower() in NO_VALUE:
        return "blank"
    if re.match(COMPACT_STAMP, cell):
        return "stamp"
    if not cell.isdigit() and (stamp := re.match(STAMP, cell)):
        return "stamp" if stamp["clock"] else "date"
    if re.match(TIME_OF_DAY, cell):
        return "clock"
    bare = re.sub(UNIT_SUFFIX, "", cell)
    if _NUMBER.fullmatch(bare) and not _SPACED.search(bare) and not _is_list(bare):
        return "number"
    return "text"


def _is_list(cell: str) -> bool:
    """`1,50.015` is two cells that another separator would part."""
    mark = "," if cell.count(",") > 1 or 0 <= cell.find(",") < cell.find(".") else None
    return mark is not None and not re.fullmatch(r"\D?\d{1,3}(,\d{3})+(\.\d*)?\D?", cell)


def rough_number(cell: str) -> float | None:
    """Enough of a number to tell which column is which."""
    try:
        return float(re.sub(UNIT_SUFFIX, "", cell).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
