"""The pages. They only read; their forms call the API."""

import csv
from datetime import timedelta

from fastapi import APIRouter, Request
from fastapi.responses import RedirectResponse, Response

from regelwerk import market
from regelwerk.catalog.declaring.wording import label
from regelwerk.jobs.demo import BATTERY_TOML
from regelwerk.market.capacity.steps import NEEDS, PRODUCTS
from regelwerk.market.energy.products import BY_NAME
from regelwerk.report.document import document
from regelwerk.service.base import ZONE
from regelwerk.service.judging import jobs as job_service
from regelwerk.service.judging.kinds import EXAMPLES, KINDS, PROOFS, asked
from regelwerk.service.operation import live as live_service
from regelwerk.service.operation import voltage as voltage_service
from regelwerk.service.qualification import applications, portfolios
from regelwerk.service.team import accounts
from regelwerk.service.trading import activations, bids, delivery
from regelwerk.service.trading import energy as energy_service
from regelwerk.service.trading import tenders as tender_service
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
        asked=asked,
        label=label,
        examples=EXAMPLES,
        battery=battery,
        jobs=job_service.list_jobs(service, user, before),
    )


@router.get("/results/{id}")
def result(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    return page(request, "result", job=job_service.read(service, user, id, with_view=True))


@router.get("/portfolio")
def portfolio(request: Request, service: TheService, user: TheUser) -> Response:
    own = portfolios.read(service, user)
    jobs = (
        [
            job_service.read(service, user, own[part], with_view=True)
            for part in ("check", "certificates")
        ]
        if own
        else []
    )
    return page(
        request,
        "portfolio",
        portfolio=own,
        jobs=jobs,
        applications=applications.list_applications(service, user),
    )


@router.get("/applications/{id}")
def application(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    own = applications.read(service, user, id)
    results = [
        job
        for job in job_service.list_jobs(service, user)
        if job["state"] == "done" and job["kind"] in PROOFS
    ]
    results += [
        job | {"input": ""}
        for job in own["evidence"]
        if job["id"] not in {r["id"] for r in results}
    ]
    dossier = job_service.read(service, user, own["dossier"], with_view=True)
    return page(
        request,
        "application",
        application=own,
        dossier=dossier,
        results=results,
        steps=applications.STEPS,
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
        "tender",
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
        "energy",
        days=days,
        names=BY_NAME,
        most=_ROWS,
        bids=energy_service.list_bids(service, user, *days),
        awards=delivery.list_awards(service, user, *days),
        activations=activations.list_activations(service, user, *days),
        **{name: result and document(result, 20) for name, result in results.items()},
    )


@router.get("/voltage")
def voltage(request: Request, service: TheService, user: TheUser) -> Response:
    return page(request, "voltage", agents=voltage_service.overview(service, user))


@router.get("/live")
def live(request: Request, service: TheService, user: TheUser) -> Response:
    return page(request, "live", state=live_service.read(service, user))


@router.get("/account")
def account(
    request: Request, service: TheService, user: TheUser, before: Before = None
) -> Response:
    users = accounts.list_users(service, user) if user.role == "operator" else []
    return page(
        request,
        "account",
        tokens=accounts.list_tokens(service, user),
        users=users,
        log=service.audit_log(user, before),
    )


@router.get("/docs")
def documentation(request: Request) -> Response:
    return page(request, "docs", description=request.app.openapi())
