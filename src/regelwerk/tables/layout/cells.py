"""What a single cell looks like."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Literal

Kind = Literal["blank", "number", "date", "clock", "stamp", "text"]

# What loggers and spreadsheets write where they have no value.
NO_VALUE = (
    *("", "-", "--", "---", "\u2013", "\u2014", "?", "nan", "-nan", "nat", "na", "n/a", "n.a."),
    *("null", "none", "nil", "k.a.", "n/e", "nd", "#n/a", "#nv", "#value!", "#wert!", "#div/0!"),
    *("#num!", "#zahl!", "#ref!", "#bezug!", "#name?", "#null!", "#valeur!"),
)

# What historians write in place of a value that they did not get.
STATUS_WORD = (
    r"(?i)^\W*(?:[0-9]+\] *)?"  # PI puts its error's number first
    r"(?:bad|i/?o |time ?out|undefined|undef$|invalid|err(?:or)?\b|fail|fault|comm\b|"
    r"calc failed|no (?:data|value|sample|result|good)|not connect|pt created|shutdown|"
    r"intf shut|scan off|configure|arc off|out of serv|(?:over|under) ?(?:range|flow)|uncertain|"
    r"questionable|substitut|stale|offline|disconnected|missing|unknown|fehl|st(?:ö|oe)rung|"
    r"gest(?:ö|oe)rt|ung(?:ü|ue)ltig|schlecht|unsicher|ersatz|kein|ausfall|erreur|d[ée]faut|"
    r"unavailable|set to bad|unit down|inp outrange|1[.,]#(?:ind|inf|qnan)|"
    r"mauvais|non valid|0xf{4,8}$|inf(?:inity)?$)|^(?:#{2,}|\*+|\?{2,})$"
)
WEEKDAY = r"(?i:(?:mo|di|mi|do|fr|sa|so|tu|we|th|su|lu|ma|me|je|ve|gi)[^\W\d]{0,8})"

# These patterns serve both Python's and polars' regular expressions.
DATE = r"[0-9]{1,4}(?:er)?[-./ ]+(?:[0-9]{1,2}|[^\W\d]{3,10})[-./ ]+[0-9]{1,4}"
DATE += r"|[^\W\d]{3,10}\.? [0-9]{1,2},? [0-9]{4}|[12][09][0-9]{2}[01][0-9][0-3][0-9]"
DATE = rf"(?:{WEEKDAY}\.?,? +)??(?:{DATE})"
CLOCK = r"(?:[0-9]{1,2}|0?2[ABab]):[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+|:[0-9]{3})?)?"
ZONE_NAME = r"[A-Z][a-z]+/[A-Za-z_/]+|[A-Z][^0-9:;]{4,30}(?:Time|zeit)"
ZONE = r"\s*(?:[AaPp][Mm])?\s*(?:[A-Za-z]{1,4})?\s*(?:[+-][0-9]{1,2}:?(?:[0-9]{2})?)?"
ZONE += rf"\s*(?:[\[(]?(?:{ZONE_NAME}|[A-Z]{{3,4}})[\])]?)?"
# A period counts from its start.
_UNTIL = rf"(?:(?: +- +| *\u2013 *| bis )(?:(?:{DATE})[T, ]+)?{CLOCK})?"
STAMP = rf"^(?P<date>{DATE})(?:[Tt_;, ]+(?P<clock>{CLOCK}){_UNTIL}(?P<zone>{ZONE}))?$"
TIME_OF_DAY = rf"^(?P<clock>{CLOCK}){_UNTIL}(?P<zone>{ZONE})$"
COMPACT_CLOCK = r"^([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])$"
COMPACT_STAMP = r"^((?:19|20)[0-9]{2}[01][0-9][0-3][0-9])[T_ ]?([0-2][0-9])([0-5][0-9])([0-5][0-9])"
COMPACT_STAMP += r"((?:[.,][0-9]+)?(?:Z|[+-][0-9]{2}:?(?:[0-9]{2})?)?)$"
# Stamps whose parts stand in another order, and the usual one: Java's, and IEC 61131's.
REORDERED = {
    r"^[A-Z][a-z]{2} ([A-Z][a-z]{2}) +([0-9]{1,2}) ([0-9:.]{8,12})( [A-Z]{3,4})? ([0-9]{4})$": (
        "${2} ${1} ${5} ${3}${4}"
    ),
    r"^L?DTL?#([0-9-]{10})-([0-9:.]{8,})$": "${1} ${2}",
}
UNIT_SUFFIX = r"(?i)\s*(m?hz|[kmg]?wh?|[km]va|[km]var|kv|m?s|%|rpm)$"

_NUMBER = re.compile(r"[-+\u2212(]?(?:\d|[.,]\d)[\d.,'\u2019 ]*(?:[eE][-+]?\d+)?[-)]?")
_SPACED = re.compile(r" (?!\d{3}(?!\d))")


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().strip('"').strip()


@lru_cache(maxsize=16_384)  # the files of a folder begin alike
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
    return "stamp" if reordering(cell) else "text"


def reordering(cell: str) -> str | None:
    """The key in `REORDERED` that a cell fits."""
    return next((form for form in REORDERED if ":" in cell and re.match(form, cell)), None)


def _is_list(cell: str) -> bool:
    """`1,50.015` is two cells that another separator would part."""
    mark = "," if cell.count(",") > 1 or 0 <= cell.find(",") < cell.find(".") else None
    return mark is not None and not re.fullmatch(r"\D?\d{1,3}(,\d{3})+(\.\d*)?\D?", cell)


def is_status_word(cell: str) -> bool:
    return bool(re.search(STATUS_WORD, cell))


def format_pieces(pattern: str | None) -> dict[Kind, str]:
    """What a `strptime` pattern reads. Its halves also read a date and a time that stand apart."""
    pieces: dict[Kind, str] = {}
    for piece in (*pattern.split(" ", 1), pattern) if pattern else ():
        has_date, has_clock = re.search("%[djx]", piece), re.search("%[HIX]", piece)
        if has_date or has_clock or "%c" in piece:
            pieces[
                "stamp" if bool(has_date) == bool(has_clock) else "date" if has_date else "clock"
            ] = piece
    return pieces


def kind_by_format(cell: str, pieces: dict[Kind, str]) -> Kind:
    for found, piece in reversed(pieces.items()):
        with suppress(ValueError):
            datetime.strptime(cell, piece)  # noqa: DTZ007
            return found
    return kind(cell)


@lru_cache(maxsize=16_384)  # each column is tried in several roles
def rough_number(cell: str) -> float | None:
    """Enough of a number to tell which column is which."""
    try:
        return float(re.sub(UNIT_SUFFIX, "", cell).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None
