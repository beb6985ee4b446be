"""What a document holds and what is wrong with it, as a result's figures, tables and checks."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from regelwerk.language import joined, say
from regelwerk.market.entsoe._outcome import STANDARD, form_check, none_of
from regelwerk.market.entsoe.reading._orders import all_flaws
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._layouts import ACKNOWLEDGEMENT, ACTIVATION, UNIT_NAMES
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.schema._points import points
from regelwerk.market.entsoe.writing._envelope import wrong_eics
from regelwerk.market.sheets import Row
from regelwerk.results import Check, Status, Table
from regelwerk.tables.fields import quoted

_DIRECTIONS = {"A01": "up", "A02": "down", "A03": "both", "A04": "stable"}
_UNITS = ("measurement_Unit.name", *(f"quantity_{name}" for name in UNIT_NAMES.values()))


_HEADINGS = {
    "file": say("File"),
    "line": say("Line"),
    "series": say("Series"),
    "cause": say("Cause"),
    "code": say("Code"),
    "text": say("Text"),
    "business": say("Business"),
    "direction": say("Direction"),
    "status": say("Status"),
    "resource": say("Resource"),
    "out_party": say("Out party"),
    "in_party": say("In party"),
    "start": say("Start"),
    "end": say("End"),
    "quantity": say("Quantity"),
    "unit": say("Unit"),
    "price": say("Price"),
    "currency": say("Currency"),
    "bid": say("Bid"),
    "provider": say("Provider"),
    "received": say("Received"),
    "product": say("Product"),
    "minutes": say("Minutes"),
    "mw": say("MW"),
    "divisible": say("Divisible"),
    "min_mw": say("Min MW"),
    "available": say("Available"),
    "conditions": say("Conditions"),
    "technical_link": say("Technical link"),
    "linked": say("Linked"),
    "multipart": say("Multipart"),
    "exclusive": say("Exclusive"),
    "tender": say("Tender"),
    "activation": say("Activation"),
    "platform": say("Platform"),
    "mode": say("Mode"),
    "bid_price": say("Bid price"),
    "clearing_price": say("Clearing price"),
    "next_clearing_price": say("Next clearing price"),
    "ordered": say("Ordered"),
}


def titled(name: str, title: str, rows: list[Row]) -> Table:
    """Without the columns that are empty throughout."""
    keys = [key for key in (rows[0] if rows else ()) if any(row[key] is not None for row in rows)]
    headings = {key: _HEADINGS[key] for key in keys}
    return Table(name, title, headings, tuple(rows))


def figures_of(document: Document) -> dict[str, tuple[str, Any]]:
    root, kind = document.root, document.kind
    start, end = root.span(kind.period) if kind.period else (None, None)
    figures = {
        "id": (say("mRID"), document.mrid),
        "revision": (say("Revision"), document.revision if kind.period else None),
        "schema": (say("Schema"), joined([kind.title, kind.version], " ")),
        "type": (say("Type"), root.get("type")),
        "process": (say("Process"), root.get("process.processType")),
        "sender": (say("Sender"), document.sender),
        "receiver": (say("Receiver"), document.receiver),
        "created": (say("Created"), document.created),
        "start": (say("From"), start),
        "end": (say("To"), end),
        "area": (say("Area"), root.get("domain.mRID")),
        "order": (say("Order"), root.get("order_MarketDocument.mRID")),
        "answers": (say("Answers"), root.get("received_MarketDocument.mRID")),
        "series": (say("Series"), len(document.series) if kind.period else None),
    }
    return {name: figure for name, figure in figures.items() if figure[1] is not None}


def point_rows(document: Document) -> list[Row]:
    rows: list[Row] = []
    for series in document.series:
        about: Row = {
            "business": series["businessType"],
            "direction": _DIRECTIONS.get(series.get("flowDirection.direction") or ""),
            "status": series.get("marketObjectStatus.status") or series.get("status", "value"),
            "resource": series.get("registeredResource.mRID"),
            "out_party": series.get("out_MarketParticipant.mRID"),
            "in_party": series.get("in_MarketParticipant.mRID"),
        }
        unit, currency = series.all(*_UNITS)[0].text, series.get("currency_Unit.name")
        for node, start, end in points(series):
            price = node.get("energy_Price.amount") or node.get("price.amount")
            rows.append(
                {"series": series["mRID"], **about, "start": start, "end": end}
                | {"quantity": float(node.get("quantity") or node["quantity.quantity"])}
                | {"unit": unit, "price": price and Decimal(price), "currency": currency}
            )
    return rows


def reason_rows(node: Node, series: str | None = None) -> Iterator[Row]:
    start, end = node.span("timeInterval") if node.name == "InError_Period" else (None, None)
    for child in node.children:
        if child.name != "Reason":
            yield from reason_rows(child, series or child.get("mRID"))
        elif not codes.note_in(child)[0]:
            where: Row = {"series": series, "start": start, "end": end}
            yield where | {"code": child["code"], "text": child.get("text")}


def flaws_table(document: Document) -> Table:
    rows: list[Row] = [
        {"line": flaw.node.line, "series": flaw.series, "cause": flaw.cause}
        for flaw in all_flaws(document)
    ]
    return titled("faults", say("Faults"), rows)


def soundness(document: Document) -> list[Check]:
    faults = [
        say("in line {line}: {cause}", line=flaw.node.line, cause=flaw.cause)
        for flaw in all_flaws(document)
    ]
    eics = [node for node in document.root.walk() if node.scheme == codes.EIC]
    wrong = wrong_eics(node.text for node in eics)
    odd = [
        say("{text} in line {line}", text=quoted(node.text), line=node.line)
        for node in eics
        if node.text in wrong
    ]
    remedy = say("Ask the sender for a corrected document.")
    return [
        form_check(),
        none_of("content", say("Faults in ids, periods and orders"), faults, remedy),
        none_of(
            "eic", say("EICs with a wrong form or check character"), odd, remedy, Status.REVIEW
        ),
    ]


def answer_checks(document: Document) -> list[Check]:
    """An answer passes only if it says yes to everything."""
    root = document.root
    if document.kind is ACTIVATION and root["type"] == codes.RESPONSE:
        refused = [
            say("{mrid}, with the status {status}", mrid=quoted(series["mRID"]), status=status)
            for series in document.series
            if (status := series["marketObjectStatus.status"]) != codes.ACTIVATED
        ]
        return [none_of("activated", say("Orders not activated"), refused, say("See the reasons."))]
    if document.kind is not ACKNOWLEDGEMENT:
        return []
    given = {reason["code"] for reason in root.all("Reason")}
    if codes.REJECTED in given:
        status, message = Status.FAIL, say("The document is rejected whole.")
    elif root.all("Rejected_TimeSeries", "InError_Period"):
        status, message = Status.FAIL, say("The document is rejected in part.")
    elif given - {codes.NOTE} == {codes.ACCEPTED}:
        status, message = Status.PASS, say("The document is accepted.")
    else:
        status, message = Status.REVIEW, say("The reasons are no plain acceptance.")
    return [
        Check(
            id="accepted", title=say("Acceptance"), clause=STANDARD, status=status, message=message
        )
    ]
