"""The routes for capacity tenders."""

from typing import Annotated, Literal

from fastapi import Request
from fastapi.responses import Response
from pydantic import Field

from regelwerk.service.trading import bids, tenders
from regelwerk.web._common import (
    Before,
    Body,
    Id,
    Json,
    Moment,
    Name,
    TheService,
    TheUser,
    Uploaded,
    api,
    done,
    download,
    taken,
)

router = api("Tenders")
Amount = Annotated[float, Field(gt=-1e9, lt=1e9, strict=True)]


class Closure(Body):
    closes_at: Moment


class NewTender(Closure):
    period: Name = Field(description="Like 2026-W13 or 2026-03-29T04.")
    demand: dict[Name, Annotated[int, Field(gt=-(10**9), lt=10**9)]] = Field(
        description="MW by SRL+, SRL-, TRL+, TRL-, total+ and total-."
    )


class Clearing(Body):
    final: bool = Field(default=False, description="Award despite a deficit, with no second round.")
    shift: dict[Name, Name] = Field(default_factory=dict)
    reduce_up_to_mw: int = Field(default=0, ge=0, le=100)


class BidStep(Body):
    product: Literal["SRL+", "SRL-", "TRL+", "TRL-"]
    mw: Amount
    price: Amount = Field(description="CHF/MW for the period.")


class NewBid(Body):
    reference: Name = Field(description="Your own name for it. One that is in use is replaced.")
    steps: list[BidStep] = Field(min_length=1, max_length=255)


@router.get("/tenders")
def list_tenders(service: TheService, before: Before = None) -> Json:
    """The latest 100 tenders."""
    return Json(tenders.list_tenders(service, before))


@router.post("/tenders")
def open_tender(service: TheService, user: TheUser, body: NewTender) -> Json:
    """Operator: open a tender."""
    return Json(
        {"id": tenders.open_tender(service, user, body.period, body.demand, body.closes_at)}
    )


@router.get("/tenders/{id}")
def read_tender(service: TheService, id: Id) -> Json:
    """Its `state` (open, closed, deficit, cleared or lapsed), `demand` and `outcome`."""
    return Json(tenders.read(service, id))


@router.get("/tenders/{id}/publication")
def download_publication(service: TheService, id: Id) -> Response:
    """The anonymised result, in Swissgrid's layout."""
    return download(f"tender-{id}.csv", [tenders.publication(service, id).encode("latin-1")])


@router.post("/tenders/{id}/close")
def close_tender(service: TheService, user: TheUser, id: Id) -> Json:
    """Operator: close it now."""
    tenders.close(service, user, id)
    return Json(tenders.read(service, id))


@router.post("/tenders/{id}/clear")
def clear_tender(service: TheService, user: TheUser, id: Id, body: Clearing | None = None) -> Json:
    """Operator: clear it, once. A first daily round with a deficit awards nothing yet."""
    body = body or Clearing()
    tenders.clear(service, user, id, body.final, body.shift, body.reduce_up_to_mw)
    return Json(tenders.read(service, id))


@router.post("/tenders/{id}/second-round")
def open_second_round(service: TheService, user: TheUser, id: Id, body: Closure) -> Json:
    """Operator: after a deficit, open it again with the first bids frozen."""
    tenders.second_round(service, user, id, body.closes_at)
    return Json(tenders.read(service, id))


@router.get("/tenders/{id}/bids")
def list_bids(service: TheService, user: TheUser, id: Id) -> Json:
    """Your `bids`, those `struck`, and your `limits`. After clearing, an operator sees all."""
    return Json(bids.list_bids(service, user, id))


@router.post("/tenders/{id}/bids")
def place_bid(service: TheService, user: TheUser, id: Id, body: NewBid) -> Json:
    """Provider: place or change a bid. Once `received_at` is answered, it is on disk."""
    steps = [step.model_dump() for step in body.steps]
    return Json({"received_at": bids.place(service, user, id, body.reference, steps)})


@router.post("/tenders/{id}/bids/sheets")
def upload_bids(
    request: Request, service: TheService, user: TheUser, id: Id, body: Uploaded
) -> Json:
    """Provider: place all bids of a sheet, or none. `warnings` say what was passed over."""
    return taken(request, bids.upload(service, user, id, body.file))


@router.delete("/tenders/{id}/bids")
def withdraw_bid(service: TheService, user: TheUser, id: Id, reference: Name) -> Json:
    """Provider: withdraw a bid before gate closure."""
    bids.withdraw(service, user, id, reference)
    return done()
