"""Which elements each document of IEC 62325-451 has, in which order and how often."""

from dataclasses import dataclass
from typing import NamedTuple

from regelwerk.language import say
from regelwerk.market.entsoe.schema import _values as v


class Slot(NamedTuple):
    place: int
    is_required: bool
    repeats: bool
    holds: "v.Leaf | Layout"


class Layout:
    """A name ends in `?` if the element is optional, `+` if it repeats, and `*` if both."""

    def __init__(self, elements: dict[str, "v.Leaf | Layout"]) -> None:
        self.slots = {
            name.rstrip("?*+"): Slot(place, name[-1] not in "?*", name[-1] in "*+", holds)
            for place, (name, holds) in enumerate(elements.items())
        }
        self.required = [name for name, slot in self.slots.items() if slot.is_required]


@dataclass(frozen=True)
class Kind:
    """A document in one version of its schema. `period` and `series` name those elements."""

    title: str
    root: str
    urn: str
    layout: Layout
    period: str = ""
    series: tuple[str, ...] = ()

    @property
    def namespace(self) -> str:
        return f"urn:iec62325.351:tc57wg16:451-{self.urn}"

    @property
    def version(self) -> str:
        return ".".join(self.urn.split(":")[-2:])


_Elements = dict[str, v.Leaf | Layout]


def _party(name: str, id_mark: str = "", role_mark: str = "") -> _Elements:
    return {
        f"{name}_MarketParticipant.mRID{id_mark}": v.PARTY,
        f"{name}_MarketParticipant.marketRole.type{role_mark}": v.ROLE,
    }


def _period(point: _Elements) -> Layout:
    points = Layout({"position": v.POSITION, **point})
    return Layout({"timeInterval": _INTERVAL, "resolution": v.DURATION, "Point+": points})


_INTERVAL = Layout({"start": v.MINUTE, "end": v.MINUTE})
_REASON = Layout({"code": v.REASON, "text?": v.REMARK})
_STATUS = Layout({"value": v.STATUS})
_PERIOD = _period({"quantity": v.NUMBER, "Reason*": _REASON})
_IDENTITY: _Elements = {"mRID": v.ID, "revisionNumber": v.VERSION, "type": v.MESSAGE}
_ADDRESS: _Elements = {**_party("sender"), **_party("receiver"), "createdDateTime": v.SECOND}
_SUBJECT = _party("subject", "?", "?")
_AGREEMENT: _Elements = {"marketAgreement.type?": v.CONTRACT, "marketAgreement.mRID?": v.ID}


def _reserve_bid(version: str, unit: str, more: _Elements) -> Kind:
    point: _Elements = {
        "quantity.quantity": v.NUMBER,
        "minimum_Quantity.quantity?": v.NUMBER,
        "price.amount?": v.AMOUNT,
        "energy_Price.amount?": v.AMOUNT,
    }
    participant = Layout({"mRID": v.PARTY})
    series: _Elements = {
        "mRID": v.ID,
        "auction.mRID?": v.ID,
        "businessType": v.BUSINESS,
        "acquiring_Domain.mRID": v.AREA,
        "connecting_Domain.mRID": v.AREA,
        "provider_MarketParticipant.mRID?": v.PARTY,
        f"quantity_{unit}": v.UNIT,
        "currency_Unit.name?": v.CURRENCY,
        f"price_{unit}?": v.UNIT,
        "divisible": v.INDICATOR,
        "linkedBidsIdentification?": v.ID,
        "multipartBidIdentification?": v.ID,
        "exclusiveBidsIdentification?": v.ID,
        "blockBid?": v.INDICATOR,
        "status?": _STATUS,
        "priority?": v.INTEGER,
        "registeredResource.mRID?": v.RESOURCE,
        "flowDirection.direction": v.DIRECTION,
        "stepIncrementQuantity?": v.NUMBER,
        f"energyPrice_{unit}?": v.UNIT,
        **_AGREEMENT,
        "marketAgreement.createdDateTime?": v.SECOND,
        **{
            f"{name}_ConstraintDuration.duration?": v.DURATION
            for name in ("activation", "resting", "minimum", "maximum")
        },
        "standard_MarketProduct.marketProductType?": v.MARKET_PRODUCT,
        "original_MarketProduct.marketProductType?": v.MARKET_PRODUCT,
        "validity_Period.timeInterval?": _INTERVAL,
        **more,
        "Period+": _period(point),
        "AvailableBiddingZone_Domain*": Layout({"mRID": v.AREA, "name?": v.TEXT}),
        "Reason*": _REASON,
        "Linked_BidTimeSeries*": Layout({"mRID": v.ID, "status?": _STATUS}),
        "ProcuredFor_MarketParticipant?": participant,
        "SharedWith_MarketParticipant*": participant,
        "ExchangedWith_MarketParticipant*": participant,
    }
    document: _Elements = {
        **_IDENTITY,
        "process.processType?": v.PROCESS,
        **_ADDRESS,
        "reserveBid_Period.timeInterval": _INTERVAL,
        "domain.mRID": v.AREA,
        **_SUBJECT,
        "Bid_TimeSeries*": Layout(series),
    }
    return Kind(
        say("Reserve bid"),
        "ReserveBid_MarketDocument",
        f"7:reservebiddocument:{version.replace('.', ':')}",
        Layout(document),
        "reserveBid_Period.timeInterval",
        ("Bid_TimeSeries",),
    )


def _activation() -> Kind:
    series: _Elements = {
        "mRID": v.ID,
        "resourceProvider_MarketParticipant.mRID": v.PARTY,
        "businessType": v.BUSINESS,
        "acquiring_Domain.mRID": v.AREA,
        "connecting_Domain.mRID": v.AREA,
        "measurement_Unit.name": v.UNIT,
        "flowDirection.direction": v.DIRECTION,
        "marketObjectStatus.status": v.STATUS,
        "registeredResource.mRID?": v.RESOURCE,
        "Period*": _PERIOD,
        "Reason*": _REASON,
    }
    document: _Elements = {
        **_IDENTITY,
        "process.processType?": v.PROCESS,
        **_ADDRESS,
        "activation_Time_Period.timeInterval": _INTERVAL,
        "domain.mRID?": v.AREA,
        **_SUBJECT,
        "order_MarketDocument.mRID?": v.ID,
        "order_MarketDocument.revisionNumber?": v.VERSION,
        "TimeSeries*": Layout(series),
    }
    return Kind(
        say("Activation"),
        "Activation_MarketDocument",
        "7:activationdocument:6:2",
        Layout(document),
        "activation_Time_Period.timeInterval",
        ("TimeSeries",),
    )


def _acknowledgement() -> Kind:
    in_error = Layout({"timeInterval": _INTERVAL, "Reason+": _REASON})
    document: _Elements = {
        "mRID": v.ID,
        "createdDateTime": v.SECOND,
        **_party("sender"),
        **_party("receiver", role_mark="?"),
        "received_MarketDocument.mRID?": v.ID,
        "received_MarketDocument.revisionNumber?": v.VERSION,
        "received_MarketDocument.type?": v.MESSAGE,
        "received_MarketDocument.process.processType?": v.PROCESS,
        "received_MarketDocument.title?": v.TITLE,
        "received_MarketDocument.createdDateTime?": v.SECOND,
        "Rejected_TimeSeries*": Layout(
            {"mRID": v.ID, "version?": v.VERSION, "InError_Period*": in_error, "Reason*": _REASON}
        ),
        "Reason+": _REASON,
        "InError_Period*": in_error,
    }
    root, urn = "Acknowledgement_MarketDocument", "1:acknowledgementdocument:8:1"
    return Kind(say("Acknowledgement"), root, urn, Layout(document))


def _schedule() -> Kind:
    series: _Elements = {
        "mRID": v.ID,
        "version": v.VERSION,
        "businessType": v.BUSINESS,
        "product": v.COMMODITY,
        "objectAggregation": v.AGGREGATION,
        "in_Domain.mRID?": v.AREA,
        "out_Domain.mRID?": v.AREA,
        "marketEvaluationPoint.mRID?": v.METER,
        "in_MarketParticipant.mRID?": v.PARTY,
        "out_MarketParticipant.mRID?": v.PARTY,
        **_AGREEMENT,
        "connectingLine_RegisteredResource.mRID?": v.RESOURCE,
        "measurement_Unit.name": v.UNIT,
        "curveType?": v.CURVE,
        "Period+": _PERIOD,
        "Reason?": _REASON,
    }
    document: _Elements = {
        **_IDENTITY,
        "process.processType": v.PROCESS,
        "process.classificationType": v.CLASSIFICATION,
        **_ADDRESS,
        "schedule_Time_Period.timeInterval": _INTERVAL,
        "domain.mRID": v.AREA,
        **_SUBJECT,
        "matching_Time_Period.timeInterval?": _INTERVAL,
        "TimeSeries*": Layout(series),
    }
    return Kind(
        say("Schedule"),
        "Schedule_MarketDocument",
        "2:scheduledocument:5:2",
        Layout(document),
        "schedule_Time_Period.timeInterval",
        ("TimeSeries",),
    )


def _planned() -> Kind:
    resource: _Elements = {
        "mRID": v.ID,
        "businessType": v.BUSINESS,
        "flowDirection.direction?": v.DIRECTION,
        "product": v.COMMODITY,
        "connecting_Domain.mRID": v.AREA,
        "registeredResource.mRID?": v.RESOURCE,
    }
    planned: _Elements = {
        **resource,
        "resourceProvider_MarketParticipant.mRID": v.PARTY,
        "acquiring_Domain.mRID?": v.AREA,
        **_AGREEMENT,
        "measurement_Unit.name": v.UNIT,
        "objectAggregation?": v.AGGREGATION,
        "mktPSRType.psrType?": v.ASSET,
        "curveType?": v.CURVE,
        "Series_Period+": _PERIOD,
        "Reason*": _REASON,
    }
    unavailable: _Elements = {
        **resource,
        "substitute_RegisteredResource.mRID?": v.RESOURCE,
        "resourceProvider_MarketParticipant.mRID": v.PARTY,
        **_party("substituteResourceProvider", "?", "?"),
        "acquiring_Domain.mRID": v.AREA,
        **_AGREEMENT,
        "measurement_Unit.name": v.UNIT,
        "curveType?": v.CURVE,
        "Series_Period+": _PERIOD,
    }
    document: _Elements = {
        **_IDENTITY,
        "process.processType": v.PROCESS,
        **_ADDRESS,
        "schedule_Period.timeInterval": _INTERVAL,
        "domain.mRID?": v.AREA,
        **_SUBJECT,
        "PlannedResource_TimeSeries*": Layout(planned),
        "UnavailableReserves_TimeSeries*": Layout(unavailable),
    }
    return Kind(
        say("Planned resource schedule"),
        "PlannedResourceSchedule_MarketDocument",
        "7:plannedresourcescheduledocument:6:3",
        Layout(document),
        "schedule_Period.timeInterval",
        ("PlannedResource_TimeSeries", "UnavailableReserves_TimeSeries"),
    )


# How each version of the reserve bid ends the names of its units.
UNIT_NAMES = {"7.2": "Measure_Unit.name", "7.4": "Measurement_Unit.name"}
RESERVE_BIDS = {
    "7.2": _reserve_bid("7.2", UNIT_NAMES["7.2"], {}),
    "7.4": _reserve_bid(
        "7.4",
        UNIT_NAMES["7.4"],
        {"inclusiveBidsIdentification?": v.ID, "mktPSRType.psrType?": v.ASSET},
    ),
}
ACTIVATION, ACKNOWLEDGEMENT = _activation(), _acknowledgement()
SCHEDULE, PLANNED = _schedule(), _planned()
KINDS = (*RESERVE_BIDS.values(), ACTIVATION, ACKNOWLEDGEMENT, SCHEDULE, PLANNED)
