"""The routes for energy bids, activations and the statement."""

import tempfile
from pathlib import Path
from typing import Annotated, Any, Literal

import polars as pl
from fastapi import Query, Request
from fastapi.responses import Response
from pydantic import Field

from regelwerk.language import say
from regelwerk.market.energy.activations import FIELDS as ACTIVATION_FIELDS
from regelwerk.market.energy.bids import FIELDS as BID_FIELDS
from regelwerk.report.write import render
from regelwerk.service.base import RefusalError
from regelwerk.service.team.files import telling_name
from regelwerk.service.trading import activations, coverage, delivery, energy, needs
from regelwerk.tables.write import write_frames
from regelwerk.web._common import (
    Body,
    Days,
    Json,
    Key,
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
from regelwerk.web._voice import language_of
from regelwerk.web.api._tenders import Amount, answered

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
        default=False,
        description="Drop what is recorded from its first quarter-hour to its last. Of "
        "activations, only those of the sheet's platforms are dropped.",
    )


class BidSheet(Uploaded):
    priced_only: bool = Field(
        default=False, description="Leave out the rows without a price, with a warning."
    )


class Prices(Body):
    prices: dict[Literal["SRL+", "SRL-", "TRL+", "TRL-"], Amount] = Field(
        default_factory=dict,
        description="EUR/MWh, for each capacity product that is to be covered.",
    )


class Need(Body):
    start: Moment
    mw: Amount = Field(description="Negative for downward.")
    mode: Literal["scheduled", "direct"] = "scheduled"
    minutes: Literal[15, 60] = 15


class Needs(Body):
    needs: list[Need] = Field(default_factory=list)
    file: Key | None = Field(default=None, description="A sheet of needs, in their place.")
    guaranteed_up_mw: int = Field(default=0, ge=0, lt=10**6)
    guaranteed_down_mw: int = Field(default=0, ge=0, lt=10**6)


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
    service: TheService, user: TheUser, days: Days, format: Form = "json", own: bool = False
) -> Response:
    """Your energy bids. Without `own`, an operator gets everyone's whose gate has closed."""
    return _listed(energy.list_bids(service, user, *days, own), "energy-bids", format)


@router.post("/energy-bids")
def place_energy_bids(
    request: Request, service: TheService, user: TheUser, body: EnergyBids
) -> Json:
    """Provider: place or change energy bids, all or none."""
    return answered(request, energy.place(service, user, [bid.model_dump() for bid in body.bids]))


@router.get("/energy-bids/missing")
def download_missing_bids(service: TheService, user: TheUser, days: Days) -> Response:
    """A workbook of the bids that your awards still call for. Fill in the prices, and upload it."""
    rows = coverage.missing_bids(service, user, *days)
    frame = pl.DataFrame({key: [row[key] for row in rows] for key in coverage.COLUMNS})
    frame = frame.cast({"price": pl.Float64}).rename({"price": "price (EUR/MWh)"})
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        write_frames([frame], file := Path(scratch, f"energy-bids-{days[0]}.xlsx"))
        return download(file.name, [file.read_bytes()])


@router.post("/energy-bids/missing")
def place_missing_bids(
    request: Request, service: TheService, user: TheUser, days: Days, body: Prices
) -> Json:
    """Provider: place the bids that your awards still call for, at one price for each product."""
    prices = {str(product): price for product, price in body.prices.items()}
    return taken(request, coverage.fill(service, user, *days, prices))


@router.delete("/energy-bids/open")
def withdraw_open_energy_bids(
    service: TheService,
    user: TheUser,
    days: Days,
    search: Annotated[str, Query(max_length=200)] = "",
) -> Json:
    """Provider: withdraw these days' energy bids whose gates are open, or those of a `search`."""
    energy.withdraw_open(service, user, *days, search)
    return done()


@router.post("/energy-bids/sheets")
def upload_energy_bids(
    request: Request, service: TheService, user: TheUser, body: BidSheet
) -> Json:
    """Provider: the same from a sheet."""
    return taken(request, energy.upload(service, user, body.file, body.priced_only))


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


@router.post("/activations")
def activate(request: Request, service: TheService, user: TheUser, body: Needs) -> Json:
    """Operator: meet national needs from the binding bids, as `market activate` does."""
    rows = [need.model_dump() for need in body.needs]
    guaranteed_mw = {1: body.guaranteed_up_mw, -1: body.guaranteed_down_mw}
    return taken(request, needs.activate(service, user, rows, body.file, guaranteed_mw))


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
    request: Request,
    service: TheService,
    user: TheUser,
    days: Days,
    format: Literal["json", "xlsx", "pdf"] = "json",
    provider: Name | None = None,
) -> Response:
    """What you are owed for capacity and energy, or null. An operator can name a `provider`."""
    result = delivery.statement(service, user, *days, provider)
    if format == "json":
        return Json(result and result.to_dict())
    if result is None:
        raise RefusalError(404, say("Nothing is settled for these days."))
    language, suffix = language_of(request), f".{format}"
    name = telling_name(
        language(say("Statement")), provider or user.organisation, *days, suffix=suffix
    )
    return download(name, [render(result, suffix, language)])
