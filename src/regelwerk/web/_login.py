"""Logging in, and the one-time links. These forms work without a session and without scripts."""

import secrets
from collections.abc import Callable
from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Request
from fastapi.responses import RedirectResponse, Response

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import RefusalError
from regelwerk.service.team import accounts, logins
from regelwerk.web._common import TheService
from regelwerk.web._csrf import csrf_token, is_proven
from regelwerk.web._guard import SESSION_COOKIE
from regelwerk.web._render import page
from regelwerk.web.api._accounts import host_of

router = APIRouter(include_in_schema=False)
_FORM_COOKIE, _BROWSER_COOKIE = "regelwerk_form", "regelwerk_browser"


async def _fields(request: Request) -> dict[str, str]:
    given = dict(parse_qsl((await request.body()).decode(errors="replace")))
    return {name: given.get(name, "") for name in ("proof", "name", "organisation", "password")}


Fields = Annotated[dict[str, str], Depends(_fields)]


def _with_cookie(response: Response, request: Request, name: str, value: str) -> Response:
    age = int(logins.LIFE["browser"].total_seconds()) if name == _BROWSER_COOKIE else None
    response.set_cookie(
        name, value, age, httponly=True, samesite="lax", secure=request.url.scheme == "https"
    )
    return response


def _form(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    secret = request.cookies.get(_FORM_COOKIE, "")
    secret = secret if secret.isascii() and secret.isalnum() else secrets.token_hex()
    response = page(
        request,
        f"team/{template}",
        status,
        **{"problem": "", "given": {}, "proof": csrf_token(secret)} | values,
    )
    return _with_cookie(response, request, _FORM_COOKIE, secret)


def _enter(
    request: Request,
    fields: dict[str, str],
    session: Callable[[], tuple[str, str]],
    template: str,
    **values: Any,
) -> Response:
    try:
        if not is_proven(request.cookies.get(_FORM_COOKIE), fields["proof"]):
            raise RefusalError(403, say("The form had expired. Try again."))
        response = RedirectResponse("/", 303)
        for name, secret in zip((SESSION_COOKIE, _BROWSER_COOKIE), session(), strict=True):
            _with_cookie(response, request, name, secret)
        return response
    except (RefusalError, InputError) as error:
        return _form(
            request,
            template,
            getattr(error, "status", 422),
            problem=str(error),
            given=fields,
            **values,
        )


@router.get("/login")
def login_form(request: Request) -> Response:
    return _form(request, "login")


@router.post("/login")
def log_in(service: TheService, request: Request, fields: Fields) -> Response:
    def session() -> tuple[str, str]:
        browser = request.cookies.get(_BROWSER_COOKIE)
        return logins.log_in(service, fields["name"], fields["password"], host_of(request), browser)

    return _enter(request, fields, session, "login")


@router.get("/setup/{secret}")
def setup_form(service: TheService, request: Request, secret: str) -> Response:
    return _form(request, "setup", invited=accounts.invited(service, secret))


@router.post("/setup/{secret}")
def set_up(service: TheService, request: Request, secret: str, fields: Fields) -> Response:
    def session() -> tuple[str, str]:
        return accounts.accept(
            service, secret, fields["password"], fields["name"], fields["organisation"]
        )

    return _enter(request, fields, session, "setup", invited=accounts.invited(service, secret))
