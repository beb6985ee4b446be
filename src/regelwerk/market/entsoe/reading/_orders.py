"""What an activation request orders."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from regelwerk.language import say
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._layouts import ACTIVATION
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.schema._points import Flaw, flaws, points


@dataclass(frozen=True)
class Order:
    """`id` is the series' mRID, which is the bid's. Times are UTC, and upward `mw` is positive."""

    id: str
    start: datetime
    end: datetime
    mw: float
    direct: bool


def is_request(document: Document) -> bool:
    return document.kind is ACTIVATION and document.root["type"] in codes.REQUESTS.values()


def _doubts(series: Node) -> Iterator[str]:
    if (status := series["marketObjectStatus.status"]) != codes.ORDERED:
        yield say(
            "an order has the status {ordered}, not {status}", ordered=codes.ORDERED, status=status
        )
    if (unit := series["measurement_Unit.name"]) != codes.MEGAWATT:
        yield say("an order is in {megawatt}, not {unit}", megawatt=codes.MEGAWATT, unit=unit)
    if series["flowDirection.direction"] not in codes.SIGNS:
        yield say("an order is either upward or downward")
    if not series.all("Period"):
        yield say("the order has no period")
    if any(Decimal(point.node["quantity"]) < 0 for point in points(series)):
        yield say("an order's quantity has no sign")


def all_flaws(document: Document) -> list[Flaw]:
    """Those of any document, and whatever leaves a request's orders in doubt."""
    found = list(flaws(document))
    for series in document.series if is_request(document) else ():
        found += [Flaw(series, series["mRID"], codes.UNSPECIFIED, why) for why in _doubts(series)]
    return found


def refuse_flaws(document: Document) -> None:
    if found := all_flaws(document):
        raise document.error(found[0].node, found[0].cause)


def orders(document: Document) -> list[Order]:
    """One for each point. Any other document, or one with a fault, is an InputError."""
    if not is_request(document):
        raise document.error(document.root, say("this is no activation request of type A39 or A40"))
    refuse_flaws(document)
    is_direct = document.root["type"] == codes.REQUESTS["direct"]
    return [
        Order(
            series["mRID"],
            start,
            end,
            codes.SIGNS[series["flowDirection.direction"]] * float(point["quantity"]) + 0.0,
            is_direct,
        )
        for series in document.series
        for point, start, end in points(series)
        if start and end
    ]
