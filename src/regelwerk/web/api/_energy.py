"""The routes for energy bids, activations and the statement."""

from typing import Annotated, Any, Literal

from fastapi import Query, Request
from fastapi.responses import Response
from pydantic import Field

from regelwerk.market.energy.activations import FIELDS as ACTIVATION_FIELDS
from regelwerk.market.energy.bids import FIELDS as BID_FIELDS
from regelwerk.report.write import render
from regelwerk.service.base import RefusalError
from regelwerk.service.trading import activations, delivery, energy
from regelwerk.web._common import (
    Body,
    Days,
    Json,
    Moment,
    Name,
    TheService,
    TheUser,
    Uploaded,
    api,
    as_csv,
    done,
    download,
    taken,
)
from regelwerk.web.api._tenders import Amount

router = api("Energy")
_FIELDS = {"energy-bids": BID_FIELDS, "activations": ACTIVATION_FIELDS}
Form = Literal["json", "csv"]


class EnergyBid(Body):
    """The columns of an energy bid sheet."""

    bid: Name
    product: Name
    start: Moment
    mw: Amount
    price: Amount
    minutes: Literal[15, 30, 60] | None = None
    divisible: bool | None = None
    min_mw: Amount | None = None
    available: bool | None = None
    conditions: Annotated[str, Field(max_length=2000)] | None = None
    technical_link: Name | None = None
    linked: Name | None = None
    multipart: Name | None = None
    exclusive: Name | None = None


class EnergyBids(Body):
    bids: list[EnergyBid] = Field(min_length=1)


class Called(Uploaded):
    replace: bool = Field(
        default=False, description="Drop what is recorded from its first quarter-hour to its last."
    )


def _listed(rows: list[dict[str, Any]], name: str, format: Form) -> Response:
    return (
        Json(rows)
        if format == "json"
        else download(f"{name}.csv", [as_csv(rows, (field.name for field in _FIELDS[name]))])
    )


@router.get("/awards")
def list_awards(service: TheService, user: TheUser, days: Days) -> Json:
    """Your capacity awards that deliver on these days."""
    return Json(delivery.list_awards(service, user, *days))


@router.get("/energy-bids")
def list_energy_bids(
    service: TheService, user: TheUser, days: Days, format: Form = "json"
) -> Response:
    """Your energy bids; for an operator, everyone's whose gate has closed."""
    return _listed(energy.list_bids(service, user, *days), "energy-bids", format)


@router.post("/energy-bids")
def place_energy_bids(service: TheService, user: TheUser, body: EnergyBids) -> Json:
    """Provider: place or change energy bids, all or none."""
    return Json(
        {"received_at": energy.place(service, user, [bid.model_dump() for bid in body.bids])}
    )


@router.post("/energy-bids/sheets")
def upload_energy_bids(
    request: Request, service: TheService, user: TheUser, body: Uploaded
) -> Json:
    """Provider: the same from a sheet."""
    return taken(request, energy.upload(service, user, body.file))


@router.delete("/energy-bids")
def withdraw_energy_bids(
    service: TheService, user: TheUser, bid: Annotated[list[Name], Query()]
) -> Json:
    """Provider: withdraw energy bids before their gates close."""
    energy.withdraw(service, user, bid)
    return done()


@router.get("/coverage")
def read_coverage(service: TheService, user: TheUser, days: Days) -> Json:
    """The result of `market coverage` for your bids and awards, or null without an award."""
    result = delivery.coverage(service, user, *days)
    return Json(result and result.to_dict())


@router.get("/activations")
def list_activations(
    service: TheService, user: TheUser, days: Days, format: Form = "json"
) -> Response:
    """Your activations; for an operator, all."""
    return _listed(activations.list_activations(service, user, *days), "activations", format)


@router.post("/activations/sheets")
def record_activations(request: Request, service: TheService, user: TheUser, body: Called) -> Json:
    """Operator: record activations, as `market activate --out` writes them."""
    return taken(request, activations.record(service, user, body.file, body.replace))


@router.post("/afrr-signal/sheets")
def record_afrr_signal(request: Request, service: TheService, user: TheUser, body: Called) -> Json:
    """Operator: split the aFRR signal among the binding bids, as `market afrr` does."""
    return taken(request, activations.record_signal(service, user, body.file, body.replace))


@router.get("/statement")
def read_statement(
    service: TheService, user: TheUser, days: Days, format: Literal["json", "xlsx", "pdf"] = "json"
) -> Response:
    """What you are owed for capacity and energy, as `market statement` has it, or null."""
    result = delivery.statement(service, user, *days)
    if format == "json":
        return Json(result and result.to_dict())
    if result is None:
        raise RefusalError(404, "Nothing is settled for these days.")
    return download(f"statement.{format}", [render(result, f".{format}")])
