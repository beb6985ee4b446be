"""What every request passes first: its size, its user, and for a change the CSRF token."""

from dataclasses import dataclass

from sqlalchemy import exc
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from regelwerk.language import say
from regelwerk.service.base import Confirmation, RefusalError, Service, User
from regelwerk.service.team.logins import identify
from regelwerk.web._csrf import is_proven
from regelwerk.web._refusals import refusal

SESSION_COOKIE = "regelwerk_session"
UPLOAD_PATH = "/api/files"
_OPEN = ("/healthz", "/openapi.json", "/login")
_OPEN_BELOW = ("/static/", "/setup/")
_BODY_BYTES = 2_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'self'; "
    "base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _confirmation(request: Request) -> Confirmation | None:
    if (given := request.headers.get("x-confirm")) is None:
        return None
    return Confirmation(None if given == "preview" else given)


@dataclass
class Guard:
    """Closed by default: a new route needs a user unless it is listed as open."""

    app: ASGIApp
    service: Service

    async def _holder(self, secret: str, kind: str) -> User | None:
        if self.service.store.is_sqlite:  # where a reader never waits, and a thread costs more
            return identify(self.service, secret, kind)
        return await run_in_threadpool(identify, self.service, secret, kind)

    async def _objection(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if path in _OPEN or path.startswith(_OPEN_BELOW):
            return None
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        kind, secret = (
            ("token", token.strip())
            if scheme.lower() == "bearer"
            else ("session", request.cookies.get(SESSION_COOKIE))
        )
        try:
            user = await self._holder(secret, kind) if secret else None
        except exc.SQLAlchemyError as error:
            return refusal(request, error)
        if user is None and request.method == "GET" and not path.startswith("/api"):
            return RedirectResponse("/login", 303)
        if user is None:
            return refusal(request, RefusalError(401, say("Log in, or send an API token.")))
        request.state.user, request.state.session = user, secret if kind == "session" else None
        if request.method in ("GET", "HEAD"):
            return None
        if kind == "session" and not is_proven(secret, request.headers.get("x-csrf-token", "")):
            text = say("The CSRF token is missing or wrong. Load the page again.")
            return refusal(request, RefusalError(403, text))
        request.state.confirmation = _confirmation(request)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request, received = Request(scope), 0
        request.state.confirmation = None
        is_upload = scope["path"] == UPLOAD_PATH
        limit = self.service.upload_limit_mb * 10**6 if is_upload else _BODY_BYTES

        def too_large() -> HTTPException:
            return HTTPException(
                413, say("This is past the limit of {mb:,} MB.", mb=limit // 10**6)
            )

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > limit:
                raise too_large()
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers, confirmation = MutableHeaders(scope=message), request.state.confirmation
                if scope["path"].startswith("/static/") and message["status"] == 200:
                    headers["Cache-Control"] = "max-age=31536000, immutable"
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if confirmation and confirmation.receipt and message["status"] < 400:
                    headers["X-Receipt"] = str(confirmation.receipt)
            await send(message)

        objection = await self._objection(request)
        stated = request.headers.get("content-length", "")
        if objection is None and stated.isascii() and stated.isdigit() and int(stated[:20]) > limit:
            objection = refusal(request, too_large())
        await (objection or self.app)(scope, counting, with_headers)
