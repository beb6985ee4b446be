"""A reserve-bid document as a sheet of energy or capacity bids."""

import re
from datetime import datetime, timedelta

from regelwerk.language import say
from regelwerk.market.capacity.calendar import periods_holding
from regelwerk.market.energy.products import BY_NAME
from regelwerk.market.entsoe.reading._rows import (
    Sheet,
    exact,
    left_behind,
    noted_time,
    sole_point,
    whole_minutes,
)
from regelwerk.market.entsoe.schema import _codes as codes
from regelwerk.market.entsoe.schema._layouts import UNIT_NAMES
from regelwerk.market.entsoe.schema._model import Document, Node
from regelwerk.market.entsoe.writing._bids import CAPACITY_PROCESSES, GROUP_ELEMENTS
from regelwerk.market.sheets import Row
from regelwerk.rulebooks.market import ENERGY_PRODUCTS
from regelwerk.tables.fields import quoted

_FAMILIES = {product.family: product for product in ENERGY_PRODUCTS}
_MARKET_PRODUCT = "standard_MarketProduct.marketProductType"
_PROCESS_FAMILIES = {codes.AFRR: "SRE", codes.RR: "RR"}
_MFRR_FAMILIES = {codes.SCHEDULED_ONLY: "mFRR_sa", codes.SCHEDULED_OR_DIRECT: "mFRR_da"}
_AVAILABLE = {None: True, codes.AVAILABLE: True, codes.UNAVAILABLE: False} | {
    code: available for available, code in codes.CONDITIONALLY.items()
}
_CONDITIONS = {
    (code, available): name
    for name, own in codes.CONDITION_CODES.items()
    for available, code in own.items()
}
_TAKEN = {
    *("mRID", "auction.mRID", "businessType", "acquiring_Domain.mRID", "connecting_Domain.mRID"),
    *("provider_MarketParticipant.mRID", "currency_Unit.name", "divisible", "status"),
    *("flowDirection.direction", "marketAgreement.createdDateTime", "Period", "position"),
    *("quantity.quantity", GROUP_ELEMENTS["exclusive"]),
    *(
        f"{of}_{unit}"
        for of in ("quantity", "price", "energyPrice")
        for unit in UNIT_NAMES.values()
    ),
}
_TAKEN_FOR_ENERGY = {
    *(*_TAKEN, *GROUP_ELEMENTS.values(), _MARKET_PRODUCT, "inclusiveBidsIdentification"),
    *("Linked_BidTimeSeries", "minimum_Quantity.quantity", "energy_Price.amount"),
}


class _Bids:
    def __init__(self, document: Document) -> None:
        self._document, self._unit = document, UNIT_NAMES[document.kind.version]
        self.notes: dict[str, None] = {}
        self._subject = document.root.get("subject_MarketParticipant.mRID") or document.sender
        self._process = document.root.get("process.processType")
        self._chains: dict[str | None, dict[datetime, list[str]]] = {}
        for series in document.series:
            chain = self._chains.setdefault(series.get(GROUP_ELEMENTS["linked"]), {})
            chain.setdefault(sole_point(document, series)[1], []).append(series["mRID"])

    def _need(self, series: Node, is_met: object, cause: str) -> None:
        if not is_met:
            raise self._document.error(
                series, say("{id}: {cause}", id=quoted(series["mRID"]), cause=cause)
            )

    def _symbol(self, series: Node) -> str:
        sign = codes.SIGNS.get(series["flowDirection.direction"])
        self._need(series, sign, say("a bid is either upward or downward"))
        return "+" if sign == 1 else "-"

    def _origin(self, series: Node) -> Row:
        notes = codes.notes_of(series)
        received = notes.get("received") or series.get("marketAgreement.createdDateTime")
        named = series.get("provider_MarketParticipant.mRID") or notes.get("provider")
        return {
            "provider": named or self._subject,
            "received": noted_time(self._document, series, received),
        }

    def _mw(self, series: Node, point: Node, name: str) -> float | None:
        self._need(
            series, series[f"quantity_{self._unit}"] == codes.MEGAWATT, say("it is not in MW")
        )
        mw = exact(self._document, point, point.get(name), 3)
        self._need(series, mw is None or mw >= 0, say("a quantity has no sign"))
        return None if mw is None else float(mw)

    def _price(self, series: Node, point: Node, is_energy: bool) -> Row:
        name, of, currency, unit = (
            ("energy_Price.amount", "energyPrice", "EUR", codes.MEGAWATT_HOUR)
            if is_energy
            else ("price.amount", "price", "CHF", codes.MEGAWATT)
        )
        given = series.get("currency_Unit.name"), series.get(f"{of}_{self._unit}") or unit
        is_met = point.get(name) and given == (currency, unit)
        self._need(
            series,
            is_met,
            say(
                "the sheet needs {name} in {currency}/{unit}",
                name=name,
                currency=currency,
                unit=unit,
            ),
        )
        return {"price": exact(self._document, point, point.get(name), 2)}

    def _product(self, series: Node) -> str:
        family = series.get("auction.mRID")
        if family not in _FAMILIES:
            family = _PROCESS_FAMILIES.get(self._process or "") or _MFRR_FAMILIES.get(
                series.get(_MARKET_PRODUCT) or ""
            )
            self._need(series, family, say("no Swiss product fits its process and product type"))
            self.notes[say("auction.mRID names no Swiss product; the standard one was taken.")] = (
                None
            )
        product, symbol = _FAMILIES[family or ""], self._symbol(series)
        self._need(
            series, symbol in product.signs, say("{family} has no such direction", family=family)
        )
        return product.name(symbol)

    def _conditions(self, series: Node) -> Row:
        status, parts = series.get("status", "value"), []
        self._need(
            series,
            status in _AVAILABLE,
            say("the sheet cannot hold the status {status}", status=status),
        )
        for link in series.all("Linked_BidTimeSeries"):
            code, other = link.get("status", "value") or "none", link["mRID"]
            name = _CONDITIONS.get((code, _AVAILABLE[status]))
            is_met = name and status != codes.UNAVAILABLE
            self._need(
                series, is_met, say("the condition {code} does not go with its status", code=code)
            )
            self._need(series, not re.search("[;,|]", other), say("a linked id holds one of ; , |"))
            parts.append(f"{other}:{name}")
        return {"available": _AVAILABLE[status], "conditions": "; ".join(parts) or None}

    def _technical_link(self, series: Node, start: datetime) -> str | None:
        if (id := series.get(GROUP_ELEMENTS["linked"])) is None:
            return None
        if len(chain := self._chains[id]) == 1:
            self.notes[
                say("a technical link leads to no bid in this document, and was left out.")
            ] = None
        earlier = chain.get(start - timedelta(minutes=15), [])
        if (noted := codes.notes_of(series).get("technical_link")) in earlier:
            return noted
        self._need(
            series, len(earlier) < 2, say("the sheet holds a technical link to one bid only")
        )
        return earlier[0] if earlier else None

    def energy(self, series: Node) -> Row:
        (point, start, end), name = sole_point(self._document, series), self._product(series)
        groups = {kind: series.get(element) for kind, element in GROUP_ELEMENTS.items()}
        is_rr = codes.process_of(BY_NAME[name]) == codes.RR
        linked, inclusive = (
            groups["linked"] if is_rr else None,
            series.get("inclusiveBidsIdentification"),
        )
        self._need(series, not (linked and inclusive), say("the sheet holds one linked group only"))
        return {
            "bid": series["mRID"],
            **self._origin(series),
            "product": name,
            "start": start,
            "minutes": whole_minutes(start, end),
            "mw": self._mw(series, point, "quantity.quantity"),
            **self._price(series, point, True),
            "divisible": series["divisible"] == codes.YES,
            "min_mw": self._mw(series, point, "minimum_Quantity.quantity") or None,
            **self._conditions(series),
            "technical_link": None if is_rr else self._technical_link(series, start),
            **groups,
            "linked": linked or inclusive,
        }

    def capacity(self, series: Node) -> Row:
        point, start, end = sole_point(self._document, series)
        tenders = [p.name for p in periods_holding(start) if (p.start, p.end) == (start, end)]
        self._need(series, tenders, say("its period is no tender's"))
        span = self._document.root.span(self._document.kind.period)
        self._need(series, span == (start, end), say("a capacity sheet is for one tender"))
        is_plain = series.get("status", "value") in (None, codes.AVAILABLE)
        is_met = is_plain and series["divisible"] == codes.NO
        self._need(series, is_met, say("a capacity bid is available and indivisible"))
        return {
            "bid": series.get(GROUP_ELEMENTS["exclusive"]) or series["mRID"],
            **self._origin(series),
            "product": series["auction.mRID"] + self._symbol(series),
            "mw": self._mw(series, point, "quantity.quantity"),
            **self._price(series, point, False),
            "tender": tenders[0],
        }


def bid_sheet(document: Document) -> Sheet:
    """An InputError, if a bid would mean something else in the sheet."""
    if (type := document.root["type"]) not in (codes.TENDER, "A24"):
        raise document.error(
            document.root, say("a document of type {type} is no provider's offer", type=type)
        )
    bids, listed = _Bids(document), document.series
    is_capacity = all(series.get("auction.mRID") in CAPACITY_PROCESSES for series in listed)
    rows = [bids.capacity(series) if is_capacity else bids.energy(series) for series in listed]
    taken = {*_TAKEN, "price.amount"} if is_capacity else _TAKEN_FOR_ENERGY
    left = left_behind(document, taken, ("provider", "received", "technical_link"))
    if areas := {series["connecting_Domain.mRID"] for series in listed} - {codes.SWISS_AREA}:
        left.append(
            say(
                "the table does not show that bids are in the area {areas}.",
                areas=quoted(min(areas)),
            )
        )
    return Sheet("bids", rows, [*bids.notes, *left])
