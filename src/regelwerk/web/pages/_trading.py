"""The pages of tenders and energy."""

import csv
from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from regelwerk import market
from regelwerk.language import say
from regelwerk.market.capacity.steps import PRODUCTS
from regelwerk.market.energy.products import BY_NAME
from regelwerk.report.document import document
from regelwerk.results import Result
from regelwerk.service import today
from regelwerk.service.attention import status_of
from regelwerk.service.base import ZONE, Record, Service
from regelwerk.service.listing import paged_rows
from regelwerk.service.tendering import bids, tenders
from regelwerk.service.trading import activations, coverage, delivery, energy
from regelwerk.timegrid import add_months, find_zone, local_day
from regelwerk.web._common import Days, Id, TheService, TheUser, listing, spoken
from regelwerk.web._render import minute, page

router = APIRouter(include_in_schema=False)
_STATEMENT_ROWS = 50


@router.get("/tenders")
def tender_list(request: Request, service: TheService) -> Response:
    today = local_day(now := service.clock(), ZONE)
    coming = market.calendar(today, today + timedelta(days=15))
    words = {name: spoken(request, word) for name, word in tenders.STATES.items()}
    words["week"] = spoken(request, say("week {week}/{year}", week="", year="")).rstrip("/ ")
    return page(
        request,
        "desk/tenders",
        tenders=tenders.page_of_tenders(service, listing(request, "tenders"), words),
        periods=[period for period in coming if period.start > now],
        needs=tenders.NEED_NAMES,
        local=find_zone(ZONE),
    )


def _published(service: Service, own: Record) -> list[Record]:
    is_cleared = own["state"] == "cleared"
    lines = tenders.publication(service, own["id"]).splitlines()[1:] if is_cleared else []
    return [
        {
            "product": next((name for name in PRODUCTS if name in row[1]), row[1]),
            "offered": float(row[2]),
            "awarded": float(row[4]),
            "price": float(row[6]),
        }
        for row in csv.reader(lines, delimiter=";")
    ]


@router.get("/tenders/{id}")
def tender(request: Request, service: TheService, user: TheUser, id: Id) -> Response:
    own = tenders.read(service, id)
    edges = own["start"], own["end"] - timedelta(seconds=1)
    return page(
        request,
        "desk/tender",
        tender=own,
        notes=(own["outcome"] or {}).get("notes", []),
        published=paged_rows(_published(service, own), listing(request, "result"), "product"),
        offered=[p for p in PRODUCTS if {p, f"total{p[-1]}"} & set(own["demand"])],
        needs=tenders.NEED_NAMES,
        local=find_zone(ZONE),
        days=[local_day(edge, ZONE) for edge in edges],
        reduced=bids.reduced_mw(service, user, id) if own["state"] == "open" else {},
        earlier=bids.page_of_earlier_bids(service, user, id, listing(request, "earlier", 10)),
        **bids.page_of_bids(service, user, id, listing(request, "bids")),
    )


def _frame(days: tuple[date, date]) -> Record:
    """What the energy pages share: their days, and as many (or the month) before and after."""
    energy.span(*days)
    length = days[1] - days[0] + timedelta(days=1)
    around = [(days[0] + step, days[1] + step) for step in (-length, length)]
    if days[0].day == 1 and days[0] + length == add_months(days[0], 1):
        starts = (add_months(days[0], step) for step in (-1, 1))
        around = [(start, add_months(start, 1) - timedelta(days=1)) for start in starts]
    return {
        "days": days,
        "days_query": f"from={days[0]}&to={days[1]}",
        "around": around,
    }


@router.get("/energy")
def energy_bids(
    request: Request,
    service: TheService,
    user: TheUser,
    days: Days,
    change: Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")] = "",
) -> Response:
    if not {"from", "to"} & set(request.query_params):
        days = days[0], days[0] + timedelta(days=today.DAYS_AHEAD - 1)
    if user.role == "operator" and not user.may("provider"):
        return activation_list(request, service, user, days)
    found = coverage.read(service, user.organisation, *days)
    won = delivery.list_awards(service, user, *days)
    concerns = today.coverage_concerns(found, service.clock())
    return page(
        request,
        "desk/energy",
        **_frame(days),
        names=BY_NAME,
        coverage=found,
        concerns=concerns,
        status=status_of(concerns),
        changed=energy.open_bid(service, user, change) if change else None,
        lacking=sorted({gap.capacity for gap in found.open}),
        awards=paged_rows(won, listing(request, "awards", 10), "reference", "product"),
        bids=energy.page_of_bids(service, user, *days, listing(request, "bids", 10), is_own=True),
    )


@router.get("/energy/coverage")
def providers_coverage(
    request: Request,
    service: TheService,
    user: TheUser,
    days: Days,
    provider: Annotated[str, Query(max_length=200)] = "",
) -> Response:
    if user.role != "operator":  # who has only their own coverage
        return energy_bids(request, service, user, days)
    if not {"from", "to"} & set(request.query_params):
        days = today.recent_days(service)
    providers = coverage.awarded_providers(service, user, *days)
    provider = provider if provider in providers else next(iter(providers), "")
    found = coverage.past_gates(service, user, provider, *days) if provider else None
    concerns = [*today.missed_by(provider, found)] if found else []
    concerns += today.missed_recently(service, user, provider)
    return page(
        request,
        "desk/coverage",
        **_frame(days),
        providers=providers,
        provider=provider,
        coverage=found,
        concerns=concerns,
        status=status_of(concerns),
    )


@router.get("/energy/activations")
def activation_list(request: Request, service: TheService, user: TheUser, days: Days) -> Response:
    is_operator, asked = user.role == "operator", listing(request, "bids", 10)
    return page(
        request,
        "desk/activations",
        **_frame(days),
        activations=activations.page_of_activations(
            service, user, *days, listing(request, "called")
        ),
        bids=energy.page_of_bids(service, user, *days, asked, is_own=False)
        if is_operator
        else None,
    )


def _for_the_page(statement: Result) -> Result:
    """Its title names the provider, and the page's footer the zone."""
    tables = (
        replace(
            own,
            columns={key: title for key, title in own.columns.items() if key != "provider"},
            rows=tuple(
                {**row, **{key: minute(row.get(key)) for key in ("start", "end")}}
                for row in own.rows
            ),
        )
        for own in statement.tables
    )
    return replace(statement, tables=tuple(tables))


@router.get("/energy/statement")
def statement(
    request: Request,
    service: TheService,
    user: TheUser,
    days: Days,
    provider: Annotated[str, Query(max_length=200)] = "",
) -> Response:
    if not {"from", "to"} & set(request.query_params):
        first = days[0].replace(day=1)
        days = first, add_months(first, 1) - timedelta(days=1)
    providers = delivery.settled_providers(service, user, *days) if user.role == "operator" else []
    provider = provider or next(iter(providers), user.organisation)
    result = delivery.statement(service, user, *days, provider, _STATEMENT_ROWS)
    return page(
        request,
        "desk/statement",
        **_frame(days),
        providers=providers,
        provider=provider,
        most_lines=_STATEMENT_ROWS,
        statement=result and document(_for_the_page(result), _STATEMENT_ROWS),
    )
