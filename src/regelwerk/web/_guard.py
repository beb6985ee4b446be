"""What every request passes first: its size, its user, and for a change the CSRF token."""

import hashlib
import hmac
from dataclasses import dataclass

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from regelwerk.service.base import Service
from regelwerk.service.team.accounts import identify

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


def csrf_token(secret: str) -> str:
    return hashlib.sha256(f"csrf {secret}".encode(errors="replace")).hexdigest()


def is_proven(secret: str | None, given: str) -> bool:
    return bool(secret) and hmac.compare_digest(
        csrf_token(secret or "").encode(), given.encode(errors="replace")
    )


def _refusal(status: int, text: str) -> Response:
    return JSONResponse(
        {"detail": text}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None
    )


@dataclass
class Guard:
    """Closed by default: a new route needs a user unless it is listed as open."""

    app: ASGIApp
    service: Service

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
        user = await run_in_threadpool(identify, self.service, secret, kind) if secret else None
        if user is None:
            is_page = request.method == "GET" and not path.startswith("/api")
            return (
                RedirectResponse("/login", 303)
                if is_page
                else _refusal(401, "Log in, or send an API token.")
            )
        is_change = request.method not in ("GET", "HEAD")
        if (
            kind == "session"
            and is_change
            and not is_proven(secret, request.headers.get("x-csrf-token", ""))
        ):
            return _refusal(403, "The CSRF token is missing or wrong. Load the page again.")
        request.state.user, request.state.session = user, secret if kind == "session" else None
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        request, received = Request(scope), 0
        limit = (
            self.service.upload_limit_mb * 10**6 if scope["path"] == UPLOAD_PATH else _BODY_BYTES
        )
        too_large = f"This is past the limit of {limit // 10**6:,} MB."

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > limit:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        objection, stated = (
            await self._objection(request),
            request.headers.get("content-length", ""),
        )
        if objection is None and stated.isascii() and stated.isdigit() and int(stated[:20]) > limit:
            objection = _refusal(413, too_large)
        await (objection or self.app)(scope, counting, with_headers)
