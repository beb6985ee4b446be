"""The kinds of value that an element can hold, and their spelling."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from regelwerk.language import say

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
BLANKS = " \t\r\n"
LONGEST_REASON = 512
_DURATION = re.compile(
    r"(-?)P(?=.)(?:(\d{1,6})Y)?(?:(\d{1,6})M)?(?:(\d{1,6})D)?"
    r"(?:T(?=.)(?:(\d{1,6})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d{1,9})?)S)?)?",
    re.ASCII,
)


@dataclass(frozen=True)
class Leaf:
    """`wanted` ends the sentence "it must be ...". A coded value names its coding scheme."""

    wanted: str
    fits: Callable[[str], object]
    is_trimmed: bool = True
    is_coded: bool = False


def _text(longest: int, is_coded: bool = False) -> Leaf:
    return Leaf(
        say("at most {longest} characters", longest=longest),
        lambda t: len(t) <= longest,
        False,
        is_coded,
    )


def _codes(title: str, spans: str) -> Leaf:
    """`A01-A03` stands for three codes."""
    known: set[str] = set()
    for first, _, last in (span.partition("-") for span in spans.split()):
        numbers = range(int(first[1:]), int(last[1:]) + 1) if last else ()
        known.update([first], (f"{first[0]}{number:02}" for number in numbers))
    return Leaf(say("one of ENTSO-E's codes for {title}", title=title), known.__contains__)


def _decimal(digits: int) -> Leaf:
    def fits(text: str) -> bool:
        whole, _, fraction = text.lstrip("+-").partition(".")
        return (
            re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)", text, re.ASCII) is not None
            and len(whole.lstrip("0") + fraction.rstrip("0")) <= digits
            and len(whole + fraction) <= 24
        )

    return Leaf(
        say("a number with a decimal point and at most {digits} digits", digits=digits), fits
    )


def _time(seconds: str) -> Leaf:
    clock = "([01][0-9]|2[0-3]):[0-9]{2}" + (":[0-9]{2}" if seconds else "")
    form = re.compile(rf"(19|2\d)\d\d-\d\d-\d\dT{clock}Z", re.ASCII)

    def fits(text: str) -> object:
        try:
            return form.fullmatch(text) and datetime.fromisoformat(text)
        except ValueError:
            return False

    return Leaf(
        say(
            "a UTC time like {example}, of the years 1900 to 2999",
            example=f"2026-03-31T14:05{seconds}Z",
        ),
        fits,
        is_trimmed=bool(seconds),
    )


ID, TITLE, REMARK = _text(60), _text(150), _text(LONGEST_REASON)
TEXT = Leaf(say("text"), lambda _: True, is_trimmed=False)
PARTY, AREA, METER, RESOURCE = (_text(longest, True) for longest in (16, 18, 35, 60))
SECOND, MINUTE = _time(":00"), _time("")
NUMBER, AMOUNT = _decimal(24), _decimal(17)
INTEGER = Leaf(say("a whole number"), re.compile("[+-]?[0-9]{1,18}").fullmatch)
POSITION = Leaf(say("from 1 to 999999"), re.compile(r"\+?0{0,9}[1-9][0-9]{0,5}").fullmatch)
VERSION = Leaf(say("from 1 to 999"), re.compile("[1-9][0-9]{0,2}").fullmatch, is_trimmed=False)
DURATION = Leaf(say("a duration like PT15M"), _DURATION.fullmatch)

# Version 93 of the code lists.
_COUNTRIES = (
    "AD AL AM AT AZ BA BE BG CH CS CY CZ DE DK EE ES FI FR GB GE GI GR HR HU IE IT KG KZ LI LT LU "
    "LV MA MD MK NL NN NO PL PT RO RU SE SI SK TR UA"
)
SCHEME = _codes(say("a coding scheme"), "A01-A03 A10 N" + _COUNTRIES.replace(" ", " N"))
ROLE = _codes(say("a role"), "A01-A59")
MESSAGE = _codes(say("a document type"), "A01-A28 A30-A99 B01-B52")
PROCESS = _codes(say("a process"), "A01-A75")
REASON = _codes(say("a reason"), "999 A01-A10 A20-A30 A41-A99 B01-B82")
CLASSIFICATION = _codes(say("a classification"), "A01 A02")
BUSINESS = _codes(say("a business type"), "A01-A38 A40-A99 B01-B99 C01-C95")
COMMODITY = _codes(
    say("an energy product"),
    " ".join(f"871686700{end:04}" for end in (16, 23, 30, 47, 115, 122, 139, 146, 9911)),
)
AGGREGATION = _codes(say("an aggregation"), "A01-A16")
CONTRACT = _codes(say("a contract"), "A01-A16")
UNIT = _codes(
    say("a unit"),
    "A59 A90 A97 AMP C62 CEL D54 DD E08 GWH HMQ HTZ KEL KMT KVR KVT KWH KWT MAH MAR MAW MIN MMT "
    "MQS MTQ MTR MTS MTZ MVA MWH P1 SEC WTT",
)
CURVE = _codes(say("a curve"), "A01-A05")
DIRECTION = _codes(say("a direction"), "A01-A04")
STATUS = _codes(say("a status"), "A01-A76")
ASSET = _codes(say("an asset"), "A01-A14 B01-B76")
CURRENCY = _codes(
    say("a currency"),
    "BAM BGN CHF CZK DKK EUR GBP HRK HUF ISK LEK LTL MKD NOK PLN RON RSD SAR SEK SKK TRY UAH USD",
)
INDICATOR = _codes(say("yes or no"), "A01 A02")
MARKET_PRODUCT = _codes(say("a market product"), "A01-A14")


def second_text(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def interval(start: datetime, end: datetime) -> dict[str, str]:
    """Seconds stay in, so that the writer refuses them rather than moving the time."""
    edges = (edge.astimezone(UTC).isoformat().removesuffix("+00:00") for edge in (start, end))
    return {k: f"{v.removesuffix(':00')}Z" for k, v in zip(("start", "end"), edges, strict=True)}


def number_text(units: int, decimals: int) -> str:
    return f"{Decimal(units).scaleb(-decimals).normalize():f}"


def length_of(duration: str) -> timedelta | None:
    """None unless it is fixed and above zero."""
    found = _DURATION.fullmatch(duration)
    if found is None or found[1]:
        return None
    years, months, days, hours, minutes, seconds = (float(n or 0) for n in found.groups()[1:])
    length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return length if length and not (years or months) else None
