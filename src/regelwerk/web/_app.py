"""The application, put together."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from sqlalchemy import select

from regelwerk import __version__
from regelwerk.database.team import users
from regelwerk.service.base import Service
from regelwerk.service.judging.runner import Runner
from regelwerk.web import _login, _static, pages
from regelwerk.web._common import Json
from regelwerk.web._guard import Guard
from regelwerk.web._refusals import HANDLERS
from regelwerk.web.api import _accounts, _energy, _jobs, _operation, _portfolio, _tenders

_DESCRIPTION = (
    "Send a token as `Authorization: Bearer TOKEN`. Instants are ISO 8601 in UTC. A refusal has a "
    "`detail`: 401 without a token, 403 for the wrong role, 404 for what is absent or another's, "
    "409 for the wrong time or state, 413 and 429 past a limit, 422 for unusable input, and 503 "
    "while the database is away. With the header `X-Confirm: preview`, a change is not made but "
    "answered with its `preview`. Send it again with `X-Confirm: DIGEST` to make exactly that "
    "change; the header `X-Receipt` then names its entry in the audit log."
)
# Routes are matched in turn, so those of bids, which come in a rush, stand first.
_API = (_tenders, _energy, _jobs, _portfolio, _operation, _accounts)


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
    for kind, handler in HANDLERS.items():
        app.add_exception_handler(kind, handler)
    for router in (*(module.router for module in _API), _login.router, *pages.ROUTERS):
        app.include_router(router)
    app.mount(_static.ADDRESS, StaticFiles(directory=_static.FOLDER))

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", tags=["Health"])
    def health() -> Json:
        """200 while the database answers. It needs no token."""
        with service.store.read() as db:
            db.execute(select(users.c.id).limit(1))
        return Json({"status": "ok"})

    return app
