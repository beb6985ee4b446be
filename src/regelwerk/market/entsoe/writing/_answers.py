"""The answers to a document: its acknowledgement, and the response to an order."""

from collections.abc import Mapping
from datetime import datetime

from regelwerk.market.entsoe.reading._orders import all_flaws
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._layouts import ACKNOWLEDGEMENT, ACTIVATION
from regelwerk.market.entsoe.schema._model import Content, Document, build, content_of
from regelwerk.market.entsoe.schema._values import LONGEST_REASON, NOT_IN_XML, second_text
from regelwerk.market.entsoe.schema._xml import serialise
from regelwerk.market.entsoe.writing._envelope import derived_id
from regelwerk.rulebooks import CH_MARKET
from regelwerk.timegrid import aware

ECHOED = ("mRID", "revisionNumber", "type", "process.processType", "createdDateTime")


def reason(code: str, text: str) -> Content:
    """An answer must go out even if its wording does not fit, so that is mended visibly."""
    text = NOT_IN_XML.sub("\ufffd", text)
    cut = text if len(text) <= LONGEST_REASON else text[: LONGEST_REASON - 3] + "..."
    return {"code": code, "text": cut or None}


def _returned(document: Document, now: datetime, *content: object) -> Content:
    root, created = document.root, second_text(aware(now, CH_MARKET.zone))
    return {
        "mRID": derived_id(document.sender, document.mrid, document.revision, created, *content),
        "createdDateTime": created,
        "sender_MarketParticipant.mRID": root.find("receiver_MarketParticipant.mRID"),
        "sender_MarketParticipant.marketRole.type": (
            root.get("receiver_MarketParticipant.marketRole.type") or codes.RECEIVER
        ),
        "receiver_MarketParticipant.mRID": root.find("sender_MarketParticipant.mRID"),
        "receiver_MarketParticipant.marketRole.type": root.get(
            "sender_MarketParticipant.marketRole.type"
        ),
    }


def acknowledging(
    document: Document, now: datetime, rejection: str | None, by_series: Mapping[str, str]
) -> Document:
    """A document is accepted whole or rejected whole."""
    found: dict[str | None, list[Content]] = {None: []}
    for id, text in by_series.items():
        found[id] = [reason(codes.UNSPECIFIED, text)]
    for flaw in all_flaws(document):
        if (why := reason(flaw.code, flaw.cause)) not in found.setdefault(flaw.series, []):
            found[flaw.series].append(why)
    general = found.pop(None)
    is_rejected = rejection is not None or general or found
    outcome = reason(codes.REJECTED if is_rejected else codes.ACCEPTED, rejection or "")
    content = {
        **{f"received_MarketDocument.{name}": document.root.get(name) for name in ECHOED},
        "Rejected_TimeSeries": [{"mRID": id, "Reason": own} for id, own in found.items()],
        "Reason": [outcome, *general],
    }
    return build(ACKNOWLEDGEMENT, {**_returned(document, now, content), **content})


def acknowledgement(document: Document, now: datetime, rejection: str | None = None) -> bytes:
    """Accepts the document, unless there is a `rejection` or the document has a fault."""
    return serialise(acknowledging(document, now, rejection, {}))


def responding(request: Document, now: datetime, unavailable: Mapping[str, str]) -> Document:
    series = []
    for ordered in request.series:
        why = unavailable.get(ordered["mRID"])
        series.append(
            content_of(ordered)
            | {
                "marketObjectStatus.status": codes.ACTIVATED if why is None else codes.UNAVAILABLE,
                "Reason": None if why is None else reason(codes.UNIT_UNAVAILABLE, why),
            }
        )
    content = {
        "order_MarketDocument.mRID": request.mrid,
        "order_MarketDocument.revisionNumber": request.revision,
        **content_of(request.root),
        **_returned(request, now, codes.RESPONSE, unavailable),
        "revisionNumber": 1,
        "type": codes.RESPONSE,
        "TimeSeries": series,
    }
    return build(ACTIVATION, content)
