"""The codes that this package gives a meaning, and the notes for what no element holds."""

from collections.abc import Mapping

from regelwerk.market.entsoe.schema._model import Content, Node
from regelwerk.rulebooks.market import EnergyProduct

EIC = "A01"
SWISS_AREA = "10YCH-SWISSGRIDZ"
OPERATOR, RESOURCE_PROVIDER, RECEIVER, ALLOCATOR, PROVIDER = "A04", "A27", "A33", "A34", "A46"
YES, NO = "A01", "A02"
MEGAWATT, MEGAWATT_HOUR, ACTIVE_POWER = "MAW", "MWH", "8716867000016"
DIRECTIONS = {1: "A01", -1: "A02"}
SIGNS = {code: sign for sign, code in DIRECTIONS.items()}
FIXED_BLOCKS, VARIABLE_BLOCKS = "A01", "A03"

TENDER, RESPONSE = "A37", "A41"
REQUESTS = {"scheduled": "A39", "direct": "A40"}
RR, MFRR, AFRR = "A46", "A47", "A51"
RESERVE_BUSINESS = {AFRR: "A96", MFRR: "A97", RR: "A98"}
OFFER = "B74"
STANDARD, SCHEDULED_ONLY, SCHEDULED_OR_DIRECT = "A01", "A05", "A07"

AVAILABLE, ACTIVATED, ORDERED, UNAVAILABLE = "A06", "A07", "A10", "A11"
CONDITIONALLY = {True: "A65", False: "A66"}
# By whether the bid is available until a condition is met: CH-mFRR §4.1.6(i).
CONDITION_CODES = {
    "activated": {True: "A55", False: "A67"},
    "scheduled": {True: "A59", False: "A69"},
    "direct": {True: "A60", False: "A70"},
    "scheduled-for-direct": {True: "A58", False: "A72"},
    "direct-for-direct": {True: "A57", False: "A71"},
    "not-activated": {True: "A56", False: "A68"},
}

ACCEPTED, REJECTED, UNSPECIFIED, NOTE, UNIT_UNAVAILABLE = "A01", "A02", "999", "A95", "B59"
CANNOT_BE_PROCESSED = "A94"
BAD_INTERVAL, BAD_RESOLUTION, BAD_POSITION, SAME_ID = "A04", "A41", "A49", "A55"


def process_of(product: EnergyProduct) -> str:
    """That of the platform which sees a bid first."""
    return {"PICASSO": AFRR, "MARI": MFRR, "TERRE": RR}[product.platforms[0]]


def as_notes(values: Mapping[str, object]) -> list[Content]:
    return [{"code": NOTE, "text": f"{k}={v}"} for k, v in values.items() if v is not None]


def note_in(reason: Node) -> tuple[str, str]:
    key, _, value = (reason.get("text") or "").partition("=")
    return (key, value) if reason["code"] == NOTE and value else ("", "")


def notes_of(series: Node) -> dict[str, str]:
    return dict(map(note_in, series.all("Reason")))
