"""An activation request as a table of activations."""

from regelwerk.language import say
from regelwerk.market.energy.activations import PRICES
from regelwerk.market.energy.products import BY_NAME, end_ms, sign_of
from regelwerk.market.entsoe.reading._rows import (
    Sheet,
    exact,
    left_behind,
    noted_time,
    sole_point,
    whole_minutes,
)
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.writing._orders import NOTED
from regelwerk.market.sheets import Row
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import epoch_ms

_MODES = {code: mode for mode, code in codes.REQUESTS.items()}
_TAKEN = (
    *("mRID", "resourceProvider_MarketParticipant.mRID", "businessType", "acquiring_Domain.mRID"),
    *("connecting_Domain.mRID", "measurement_Unit.name", "flowDirection.direction"),
    *("marketObjectStatus.status", "Period", "position", "quantity"),
)


def _product(document: Document, series: Node, noted: str | None, mode: str) -> str:
    sign, business = codes.SIGNS[series["flowDirection.direction"]], series["businessType"]
    if noted is not None:
        if noted not in BY_NAME or sign_of(noted) != sign:
            raise document.error(
                series, say("{noted} is no product of the order's direction", noted=quoted(noted))
            )
        return noted
    families = {
        codes.RESERVE_BUSINESS[codes.MFRR]: "mFRR_da" if mode == "direct" else "mFRR_sa",
        codes.RESERVE_BUSINESS[codes.RR]: "RR",
    }
    if business not in families:
        raise document.error(
            series, say("no tertiary product fits the business type {business}", business=business)
        )
    return families[business] + ("+" if sign > 0 else "-")


def _row(document: Document, series: Node) -> Row:
    (point, start, end), notes = sole_point(document, series), codes.notes_of(series)
    mode, minutes = _MODES[document.root["type"]], whole_minutes(start, end)
    if mode == "direct" and end_ms(mode, epoch_ms(start), 15) == epoch_ms(end):
        minutes = 15
    elif end_ms(mode, epoch_ms(start), minutes) != epoch_ms(end):
        cause = say(
            "in the table, a direct activation lasts 15 minutes and on to the next quarter-hour"
        )
        raise document.error(series, cause)
    order = document.root.get("order_MarketDocument.mRID") or document.mrid
    ordered = notes.get("ordered") if "activation" in notes else document.root["createdDateTime"]
    return {
        "activation": notes.get("activation") or f"{order}/{series['mRID']}",
        "bid": series["mRID"],
        "provider": notes.get("provider") or series["resourceProvider_MarketParticipant.mRID"],
        "product": _product(document, series, notes.get("product"), mode),
        "platform": notes.get("platform"),
        "mode": mode,
        "start": start,
        "minutes": minutes,
        "mw": float(exact(document, point, point["quantity"], 3) or 0),
        **{name: exact(document, series, notes.get(name), 2) for name in PRICES},
        "ordered": noted_time(document, series, ordered),
    }


def activation_sheet(request: Document) -> Sheet:
    rows, notes = [_row(request, series) for series in request.series], []
    if any(row["platform"] is None for row in rows):
        notes.append(
            say(
                "an order names no Swiss product, platform or price. The standard product was "
                "taken; fill in the others before settling."
            )
        )
    return Sheet("activations", rows, [*notes, *left_behind(request, _TAKEN, NOTED)])
