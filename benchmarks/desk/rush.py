"""50 clients bid as fast as a real server answers, while the gate closes."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select

from benchmarks.measure import cores, line
from regelwerk.database.market import bids
from regelwerk.database.store import Store
from regelwerk.service.base import Service

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import servers
import team

CLIENTS, WARM_UP_S, OPEN_S, REFUSALS_EACH = 50, 2, 15, 10


class Attempt(NamedTuple):
    reference: str
    sent: float
    answered: float
    status: int


def post(link: HTTPConnection, token: str, path: str, body: object) -> tuple[int, Any]:
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    link.request("POST", path, json.dumps(body).encode(), headers)
    answer = link.getresponse()
    return answer.status, json.load(answer)


def rush(host: str, tokens: list[str], tender: int) -> list[Attempt]:
    """Each client goes on until some of its bids have not been taken."""

    def client(place: int) -> list[Attempt]:
        attempts: list[Attempt] = []
        with closing(HTTPConnection(host)) as link:
            while sum(own.status != 200 for own in attempts) < REFUSALS_EACH:
                number = len(attempts)
                reference, sent = f"{place}-{number}", time.time()
                body = team.bid(reference, ("TRL+", 5, 1 + place + number / 100))
                status, _ = post(link, tokens[place], f"/api/tenders/{tender}/bids", body)
                attempts.append(Attempt(reference, sent, time.time(), status))
        return attempts

    with ThreadPoolExecutor(CLIENTS) as pool:
        return [attempt for own in pool.map(client, range(CLIENTS)) for attempt in own]


def measure(title: str, database: str, workers: int, target: str = "") -> None:
    service = Service(Store(database))
    operator = team.enrol(service, "Operator", "operator")
    tokens = [team.enrol(service, f"Provider {n}", mw=50_000) for n in range(CLIENTS)]
    with team.serving("--database", database, "--workers", workers) as (_, address, _):
        host = address.removeprefix("http://")

        def open_tender(weeks: int, seconds: float) -> tuple[int, datetime]:
            closure = datetime.now(UTC) + timedelta(seconds=seconds)
            body = {
                "period": f"{closure + timedelta(weeks=weeks):%G-W%V}",
                "demand": {"TRL+": 500},
                "closes_at": closure.isoformat(timespec="milliseconds"),
            }
            with closing(HTTPConnection(host)) as link:
                id = post(link, operator, "/api/tenders", body)[1]["id"]
            return id, datetime.fromisoformat(body["closes_at"])

        rush(host, tokens, open_tender(2, WARM_UP_S)[0])
        tender, closure = open_tender(3, OPEN_S)
        attempts = rush(host, tokens, tender)
    with service.store.read() as db:
        stamps = dict(
            db.execute(select(bids.c.reference, bids.c.received_at).filter_by(tender=tender)).all()
        )
    service.store.close()
    report(title, attempts, stamps, closure, target)


def report(
    title: str, attempts: list[Attempt], stamps: dict[str, datetime], closure: datetime, target: str
) -> None:
    taken, gate = {a.reference for a in attempts if a.status == 200}, closure.timestamp()
    refused = [a for a in attempts if a.status == 409]
    faults = {
        "lost": len(taken - set(stamps)),
        # The server's clock counts whole milliseconds.
        "late": sum(
            a.reference in stamps and (a.sent > gate + 0.001 or stamps[a.reference] > closure)
            for a in attempts
        ),
        "kept though refused": len(set(stamps) - taken),
        "refused early": sum(a.answered < gate for a in refused),
        "failed": len(attempts) - len(taken) - len(refused),
    }
    median, p99 = np.percentile([1000 * (a.answered - a.sent) for a in attempts], (50, 99))
    rate = len(taken) / (gate - min(a.sent for a in attempts))
    line(
        f"{title}: bids",
        f"{len(taken):,} taken, {len(refused):,} refused, {rate:.0f} a second",
        target,
    )
    line(f"{title}: faults", ", ".join(f"{n} {what}" for what, n in faults.items()) + " ", "none")
    line(f"{title}: latency", f"median {median:.0f} ms, 99th percentile {p99:.0f} ms")
    if any(faults.values()) or not (taken and refused):
        sys.exit("a bid was mishandled, or the gate did not close during the run")


def run(scratch: Path) -> None:
    measure("SQLite, 1 process", str(scratch / "bench.sqlite"), 1, "250 a second")
    if not servers.postgres_programs():
        print("  skipped: PostgreSQL is not installed")
        return
    with servers.postgres() as new_database:
        workers = min(max(cores(), 2), 4)
        measure(f"PostgreSQL, {workers} processes", new_database(), workers)
