"""The pages of the gateway and the voltage agents."""

from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk.service.operation import live as live_service
from regelwerk.service.operation import voltage as voltage_service
from regelwerk.web._common import TheService, TheUser
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)


@router.get("/voltage")
def voltage(request: Request, service: TheService, user: TheUser) -> Response:
    return page(request, "operation/voltage", agents=voltage_service.overview(service, user))


@router.get("/live")
def live(request: Request, service: TheService, user: TheUser) -> Response:
    return page(request, "operation/live", state=live_service.read(service, user))
