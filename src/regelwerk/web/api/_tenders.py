"""The routes for capacity tenders."""

from typing import Annotated, Any, Literal

from fastapi import Query, Request
from fastapi.responses import Response
from pydantic import Field

from regelwerk.service.tendering import bids, clearing, tenders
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
from regelwerk.web.api._portfolio import Version

router = api("Tenders")
Amount = Annotated[float, Field(gt=-1e9, lt=1e9, strict=True)]


class Closure(Body):
    closes_at: Moment


class Terms(Closure):
    demand: dict[Name, Annotated[int, Field(gt=-(10**9), lt=10**9)]] = Field(
        description="MW by SRL+, SRL-, TRL+, TRL-, total+ and total-."
    )


class NewTender(Terms):
    period: Name = Field(description="Like 2026-W13 or 2026-03-29T04.")


class Mending(Terms):
    version: Version = None


class Cancellation(Body):
    reason: str = Field(max_length=500)
    version: Version = None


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
    version: Version = Field(
        default=None,
        description="That of the bid to be changed, or 0 for a new one. If it is not so, 409.",
    )


def answered(request: Request, answer: dict[str, Any]) -> Json:
    return taken(request, answer) if "warnings" in answer else Json(answer)


@router.get("/tenders")
def list_tenders(service: TheService, before: Before = None) -> Json:
    """The latest 100 tenders."""
    return Json(tenders.list_tenders(service, before))


@router.post("/tenders")
def open_tender(request: Request, service: TheService, user: TheUser, body: NewTender) -> Json:
    """Operator: open a tender. There are `warnings` if it repeats another."""
    opened = tenders.open_tender(service, user, body.period, body.demand, body.closes_at)
    return answered(request, opened)


@router.get("/tenders/{id}")
def read_tender(service: TheService, id: Id) -> Json:
    """Its `state` (open, closed, deficit, cleared, cancelled or lapsed), and `outcome`."""
    return Json(tenders.read(service, id))


@router.put("/tenders/{id}")
def mend_tender(service: TheService, user: TheUser, id: Id, body: Mending) -> Json:
    """Operator: change its demand and gate closure while it is open. The bids stay."""
    tenders.mend(service, user, id, body.demand, body.closes_at, body.version)
    return Json(tenders.read(service, id))


@router.post("/tenders/{id}/cancel")
def cancel_tender(service: TheService, user: TheUser, id: Id, body: Cancellation) -> Json:
    """Operator: cancel it while it is open. Its bids are free, and stay sealed."""
    tenders.cancel(service, user, id, body.reason, body.version)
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
    clearing.clear(service, user, id, body.final, body.shift, body.reduce_up_to_mw)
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
def place_bid(request: Request, service: TheService, user: TheUser, id: Id, body: NewBid) -> Json:
    """Provider: place or change a bid. Once `received_at` is answered, it is on disk."""
    steps = [step.model_dump() for step in body.steps]
    return answered(request, bids.place(service, user, id, body.reference, steps, body.version))


@router.post("/tenders/{id}/bids/sheets")
def upload_bids(
    request: Request, service: TheService, user: TheUser, id: Id, body: Uploaded
) -> Json:
    """Provider: place all bids of a sheet, or none. `warnings` say what was passed over."""
    return taken(request, bids.upload(service, user, id, body.file))


@router.delete("/tenders/{id}/bids")
def withdraw_bid(
    service: TheService,
    user: TheUser,
    id: Id,
    reference: Name,
    version: Annotated[int | None, Query(ge=1, lt=2**31)] = None,
) -> Json:
    """Provider: withdraw a bid before gate closure."""
    bids.withdraw(service, user, id, reference, version)
    return done()
