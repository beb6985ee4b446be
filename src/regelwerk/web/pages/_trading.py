"""The pages of tenders and energy."""

import csv
from datetime import timedelta

from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk import market
from regelwerk.market.capacity.steps import NEEDS, PRODUCTS
from regelwerk.market.energy.products import BY_NAME
from regelwerk.report.document import document
from regelwerk.service.base import ZONE
from regelwerk.service.trading import activations, bids, delivery
from regelwerk.service.trading import energy as energy_service
from regelwerk.service.trading import tenders as tender_service
from regelwerk.timegrid import local_day
from regelwerk.web._common import Before, Days, Id, TheService, TheUser
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)


_ROWS = 200


@router.get("/tenders")
def tenders(request: Request, service: TheService, before: Before = None) -> Response:
    today = local_day(now := service.clock(), ZONE)
    periods = [
        period
        for period in market.calendar(today, today + timedelta(days=15))
        if period.start > now
    ]
    return page(
        request,
        "desk/tenders",
        tenders=tender_service.list_tenders(service, before),
        periods=periods,
        needs=NEEDS,
    )


@router.get("/tenders/{id}")
def tender(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    own = tender_service.read(service, id)
    lines = (
        tender_service.publication(service, id).splitlines()[1:]
        if own["state"] == "cleared"
        else []
    )
    offered = [p for p in PRODUCTS if {p, f"total{p[-1]}"} & set(own["demand"])]
    days = [local_day(edge, ZONE) for edge in (own["start"], own["end"] - timedelta(seconds=1))]
    published = list(csv.reader(lines[:_ROWS], delimiter=";"))
    return page(
        request,
        "desk/tender",
        tender=own,
        published=published,
        offered=offered,
        days=days,
        **bids.list_bids(service, user, id),
    )


@router.get("/energy")
def energy(request: Request, service: TheService, user: TheUser, days: Days) -> Response:
    results = {
        name: getattr(delivery, name)(service, user, *days) for name in ("coverage", "statement")
    }
    return page(
        request,
        "desk/energy",
        days=days,
        names=BY_NAME,
        most=_ROWS,
        bids=energy_service.list_bids(service, user, *days),
        awards=delivery.list_awards(service, user, *days),
        activations=activations.list_activations(service, user, *days),
        **{name: result and document(result, 20) for name, result in results.items()},
    )
