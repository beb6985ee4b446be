"""The pages of the gateway and the voltage agents."""

from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk.service.attention import status_of
from regelwerk.service.listing import paged_rows
from regelwerk.service.operation import live, voltage
from regelwerk.web._common import TheService, TheUser, listing
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)


@router.get("/voltage")
def voltage_page(request: Request, service: TheService, user: TheUser) -> Response:
    agents, concerns = voltage.overview(service, user), voltage.concerns(service, user)
    for number, agent in enumerate(agents, 1):
        for name, searched in (("plans", ("plan", "state")), ("alarms", ("text", "level"))):
            agent[name] = paged_rows(agent[name], listing(request, f"{name}{number}"), *searched)
    return page(
        request, "operation/voltage", agents=agents, concerns=concerns, status=status_of(concerns)
    )


@router.get("/live")
def live_page(request: Request, service: TheService, user: TheUser) -> Response:
    state = live.read(service, user)
    concerns = live.concerns_in(state)
    return page(
        request,
        "operation/live",
        state=state,
        concerns=concerns,
        status=status_of(concerns),
        signals=paged_rows(
            state.get("signals", []), listing(request, "signals"), "name", "address"
        ),
        plotted_ms=1000 * live.PLOTTED.total_seconds(),
    )
