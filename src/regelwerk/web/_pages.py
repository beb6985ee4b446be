"""The pages. They only read; their forms call the API."""

import csv
from datetime import timedelta

from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse, Response

from regelwerk import market
from regelwerk.jobs._demo import BATTERY_TOML
from regelwerk.market._products import BY_NAME
from regelwerk.market._steps import NEEDS, PRODUCTS
from regelwerk.report._document import document
from regelwerk.service import (
    _accounts,
    _activations,
    _applications,
    _bids,
    _delivery,
    _energy,
    _jobs,
    _live,
    _portfolios,
    _tenders,
    _voltage,
)
from regelwerk.service._base import ZONE
from regelwerk.service._kinds import EXAMPLES, KINDS
from regelwerk.timegrid import local_day
from regelwerk.web._common import Before, Days, Id, TheService, TheUser
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)
_ROWS = 200


@router.get("/")
def home() -> Response:
    return RedirectResponse("/qualify", 303)


@router.get("/qualify")
def qualify(
    request: Request, service: TheService, user: TheUser, before: Before = None
) -> Response:
    battery = BATTERY_TOML.replace("Synthetic example", "Battery")
    return page(
        request,
        "qualify",
        kinds=KINDS,
        examples=EXAMPLES,
        battery=battery,
        jobs=_jobs.list_jobs(service, user, before),
    )


@router.get("/results/{id}")
def result(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    return page(request, "result", job=_jobs.read(service, user, id, with_view=True))


@router.get("/portfolio")
def portfolio(request: Request, service: TheService, user: TheUser) -> Response:
    own = _portfolios.read(service, user)
    jobs = (
        [_jobs.read(service, user, own[part], with_view=True) for part in ("check", "certificates")]
        if own
        else []
    )
    return page(
        request,
        "portfolio",
        portfolio=own,
        jobs=jobs,
        applications=_applications.list_applications(service, user),
    )


@router.get("/applications/{id}")
def application(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    own = _applications.read(service, user, id)
    results = [
        job
        for job in _jobs.list_jobs(service, user)
        if job["state"] == "done" and job["kind"] in KINDS
    ]
    results += [
        job | {"input": ""}
        for job in own["evidence"]
        if job["id"] not in {r["id"] for r in results}
    ]
    dossier = _jobs.read(service, user, own["dossier"], with_view=True)
    return page(
        request,
        "application",
        application=own,
        dossier=dossier,
        results=results,
        steps=_applications.STEPS,
    )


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
        "tenders",
        tenders=_tenders.list_tenders(service, before),
        periods=periods,
        needs=NEEDS,
    )


@router.get("/tenders/{id}")
def tender(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    own = _tenders.read(service, id)
    lines = _tenders.publication(service, id).splitlines()[1:] if own["state"] == "cleared" else []
    offered = [p for p in PRODUCTS if {p, f"total{p[-1]}"} & set(own["demand"])]
    days = [local_day(edge, ZONE) for edge in (own["start"], own["end"] - timedelta(seconds=1))]
    published = list(csv.reader(lines[:_ROWS], delimiter=";"))
    return page(
        request,
        "tender",
        tender=own,
        published=published,
        offered=offered,
        days=days,
        **_bids.list_bids(service, user, id),
    )


@router.get("/energy")
def energy(request: Request, service: TheService, user: TheUser, days: Days) -> Response:
    results = {
        name: getattr(_delivery, name)(service, user, *days) for name in ("coverage", "statement")
    }
    return page(
        request,
        "energy",
        days=days,
        names=BY_NAME,
        most=_ROWS,
        bids=_energy.list_bids(service, user, *days),
        awards=_delivery.list_awards(service, user, *days),
        activations=_activations.list_activations(service, user, *days),
        **{name: result and document(result, 20) for name, result in results.items()},
    )


@router.get("/voltage")
def voltage(request: Request, service: TheService, user: TheUser) -> Response:
    return page(request, "voltage", agents=_voltage.overview(service, user))


@router.get("/live")
def live(request: Request, service: TheService, user: TheUser) -> Response:
    return page(request, "live", state=_live.read(service, user))


@router.get("/account")
def account(
    request: Request, service: TheService, user: TheUser, before: Before = None
) -> Response:
    users = _accounts.list_users(service, user) if user.role == "operator" else []
    return page(
        request,
        "account",
        tokens=_accounts.list_tokens(service, user),
        users=users,
        log=service.audit_log(user, before),
    )


@router.get("/docs")
def documentation(request: Request) -> Response:
    return page(request, "docs", description=request.app.openapi())
