"""`/healthz` and Prometheus's `/metrics`, on a thread of their own so that a stuck cycle shows."""

import contextlib
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from regelwerk.gateway._faults import is_grave
from regelwerk.gateway.cycle import Gateway
from regelwerk.language import say
from regelwerk.telecontrol.peers import cannot_listen

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1)
_STUCK_S = 3


class Health:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._registry, self._cycled = gateway, CollectorRegistry(), -float("inf")
        own: dict[str, Any] = {"namespace": "regelwerk", "registry": self._registry}
        ProcessCollector(registry=self._registry)
        self._cycle = Histogram("cycle_seconds", "Time that a cycle takes", buckets=_SECONDS, **own)
        gateway.on_dispatch = Histogram(
            "dispatch_seconds", "From a new set point to its split", buckets=_SECONDS, **own
        ).observe
        counts = {
            "failed_units": "Units that have failed",
            "invalid_signals": "Signals sent as invalid",
            "fault_count": "Faults that stand",
        }
        for key, text in counts.items():
            Gauge(key, text, **own).set_function(lambda key=key: gateway.state.get(key, 0))  # type: ignore[misc]
        Gauge("peers", "Connected TSO peers", **own).set_function(
            lambda: len(gateway.state.get("peers", ()))
        )
        Gauge("cycle_age_seconds", "Time since the last cycle", **own).set_function(
            lambda: time.monotonic() - self._cycled
        )
        self._sources = Gauge("source_valid", "Whether a source is valid", ["source"], **own)
        self._power = Gauge(
            "power_megawatts", "Set points and their split", ["product", "kind"], **own
        )
        self._server = self._listen()
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    @property
    def port(self) -> int:
        return self._server.server_port

    def cycled(self, seconds: float) -> None:
        state, self._cycled = self._gateway.state, time.monotonic()
        self._cycle.observe(seconds)
        for source in state["sources"]:
            self._sources.labels(source["name"]).set(source["fault"] is None)
        for kind, key in (("target", "targets_mw"), ("dispatched", "dispatched_mw")):
            for product, mw in state[key].items():
                self._power.labels(product, kind).set(mw)

    def _answer(self, path: str) -> tuple[int, str, bytes]:
        if path == "/metrics":
            return 200, CONTENT_TYPE_LATEST, generate_latest(self._registry)
        if path != "/healthz":
            return 404, "text/plain", b"There are /healthz and /metrics.\n"
        faults = [entry["text"] for entry in self._gateway.faults.standing if is_grave(entry)]
        if time.monotonic() - self._cycled > _STUCK_S:
            faults.append(say("The cycle is not running."))
        body = {
            "healthy": not faults,
            "faults": faults,
            "failed_units": self._gateway.state.get("failed_units"),
        }
        return 503 if faults else 200, "application/json", json.dumps(body).encode()

    def _listen(self) -> ThreadingHTTPServer:
        answer, settings = self._answer, self._gateway.config.health

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def handle(self) -> None:
                with contextlib.suppress(ConnectionError):  # a client that gave up is no news
                    super().handle()

            def do_GET(self) -> None:
                status, kind, body = answer(self.path.partition("?")[0])
                self.send_response(status)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, format: str, *args: Any) -> None:
                """A scrape is no news."""

        try:
            return ThreadingHTTPServer((settings.host, settings.port), Handler)
        except OSError as error:
            raise cannot_listen(settings.host, settings.port, error) from None

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
