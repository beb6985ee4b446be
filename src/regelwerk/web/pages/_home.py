"""The home page."""

from fastapi import APIRouter, Request
from fastapi.responses import Response

from regelwerk.service import today
from regelwerk.service.attention import status_of
from regelwerk.service.tendering.tenders import NEED_NAMES
from regelwerk.web._common import TheService, TheUser
from regelwerk.web._render import page

router = APIRouter(include_in_schema=False)


@router.get("/")
def home(request: Request, service: TheService, user: TheUser) -> Response:
    own = today.read(service, user)
    return page(
        request,
        "desk/home",
        today=own,
        status=status_of(own.concerns),
        needs=NEED_NAMES,
        now=service.clock(),
    )
