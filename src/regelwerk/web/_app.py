"""The application, put together."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from fastapi.staticfiles import StaticFiles
from sqlalchemy import exc, select
from starlette.exceptions import HTTPException

from regelwerk import __version__
from regelwerk.results import InputError
from regelwerk.service.base import RefusalError, Service
from regelwerk.service.judging.runner import Runner
from regelwerk.web import _login, _pages
from regelwerk.web._common import Json
from regelwerk.web._field_names import without_options
from regelwerk.web._guard import Guard
from regelwerk.web._render import page
from regelwerk.web.api import _accounts, _energy, _jobs, _operation, _portfolio, _tenders

_DESCRIPTION = (
    "Send a token as `Authorization: Bearer TOKEN`. Instants are ISO 8601 in UTC. A refusal has a "
    "`detail`: 401 without a token, 403 for the wrong role, 404 for what is absent or another's, "
    "409 for the wrong time or state, 413 and 429 past a limit, and 422 for unusable input."
)


def _refused(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = (
            f"{'.'.join(map(str, fault['loc'][1:])) or 'the body'}: {fault['msg']}"
            for fault in error.errors()[:20]
        )
        status, text = 422, "\n".join(faults)
    elif isinstance(error, HTTPException):
        status, text = error.status_code, error.detail
    elif isinstance(error, exc.SQLAlchemyError):
        is_race = isinstance(error, exc.IntegrityError)
        status, text = (
            (409, "Someone else changed this just now. Nothing was changed.")
            if is_race
            else (503, "The database cannot be used now.")
        )
    else:
        status, text = getattr(error, "status", 422), str(error)
    if request.scope["path"].endswith("/sheets"):
        text = without_options(text)
    if request.scope["path"].startswith(("/api/", "/healthz")):
        return Json({"detail": text}, status)
    return page(request, "refusal", status, text=text)


def build(service: Service, runs_jobs: bool = True) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        runner = Runner(service)
        thread = threading.Thread(target=runner.run if runs_jobs else None, daemon=True)
        thread.start()
        yield
        runner.stop.set()
        thread.join()

    app = FastAPI(
        title="regelwerk", version=__version__, description=_DESCRIPTION, lifespan=lifespan,
        docs_url=None, redoc_url=None, generate_unique_id_function=lambda route: route.name,
    )  # fmt: skip
    app.state.service = service
    app.add_middleware(Guard, service=service)
    for kind in (
        RefusalError,
        InputError,
        RequestValidationError,
        HTTPException,
        exc.OperationalError,
        exc.IntegrityError,
        exc.TimeoutError,
    ):
        app.add_exception_handler(kind, _refused)
    for module in (
        _jobs,
        _portfolio,
        _tenders,
        _energy,
        _operation,
        _accounts,
        _login,
        _pages,
    ):
        app.include_router(module.router)
    app.mount("/static", StaticFiles(packages=[("regelwerk.web", "static")]))

    @app.get("/healthz", tags=["Health"])
    def health() -> Json:
        """200 while the database answers. It needs no token."""
        with service.store.read() as db:
            db.execute(select(1))
        return Json({"status": "ok"})

    return app
