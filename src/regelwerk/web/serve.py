"""Starting the server's processes."""

import gc
import json
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from regelwerk.database.store import Store
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import Service
from regelwerk.service.team.accounts import setup_secret
from regelwerk.web._app import build

_SETTINGS = "REGELWERK_SERVER"  # how the workers are told


def _end_with(parent: int) -> None:
    """A worker that outlived a killed server would keep its port."""
    while os.getppid() == parent:
        time.sleep(0.5)
    signal.raise_signal(signal.SIGTERM)


def calm_collector() -> None:
    """Or it would walk all that was imported, and a long page's rows many times over."""
    gc.freeze()
    gc.set_threshold(100_000)


def worker() -> FastAPI:
    settings = json.loads(os.environ[_SETTINGS])
    if settings["parent"] != os.getpid():
        threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    archives = {name: Path(folder) for name, folder in settings["archives"].items()}
    app = build(Service(Store(settings["database"]), settings["upload_limit_mb"], archives))
    calm_collector()
    return app


def serve(
    database: str,
    host: str,
    port: int,
    workers: int,
    upload_limit_mb: int,
    archives: Mapping[str, str],
    announce: Callable[[str, str | None], None],
) -> None:
    """`announce` gets the address, and the set-up link while there is no user."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as trial:
            port = trial.getsockname()[1]
    except OSError as error:
        cause = os.strerror(code) if (code := error.errno or 0) > 0 else error
        raise InputError(
            say(
                "cannot listen on {host}, port {port}: {cause}",
                host=host,
                port=str(port),
                cause=cause,
            )
        ) from None
    store = Store(database)
    secret, address = (
        setup_secret(Service(store)),
        f"http://{f'[{host}]' if ':' in host else host}:{port}",
    )
    store.close()
    announce(address, secret and f"{address}/setup/{secret}")
    settings = {
        "database": database,
        "upload_limit_mb": upload_limit_mb,
        "archives": archives,
        "parent": os.getpid(),
    }
    os.environ[_SETTINGS] = json.dumps(settings)
    # An access log would hold the one-time links.
    uvicorn.run(
        f"{__name__}:worker",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        access_log=False,
        log_level="warning",
        server_header=False,
        timeout_graceful_shutdown=10,
        timeout_worker_healthcheck=60,
    )
