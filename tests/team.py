"""The web application with its users: in this process on its own clock, or as a real server."""

import json
import os
import signal
import subprocess
import sys
from contextlib import chdir, contextmanager
from datetime import UTC, date, datetime, timedelta

from fastapi.testclient import TestClient
from servers import is_listening, wait_until
from sqlalchemy import select, update

from regelwerk.database.store import Store
from regelwerk.database.team import applications, jobs, users
from regelwerk.service.base import Service, added
from regelwerk.service.judging.runner import Runner
from regelwerk.service.team import accounts, logins
from regelwerk.web._app import build

NOW = datetime(2026, 3, 1, 9, tzinfo=UTC)
BLOCK, WEEK, DAY = "2026-03-02T08", "2026-W10", {"from": "2026-03-02"}
PASSWORD = "a password for tests"


def enrol(service, name, role="provider", organisation=None, mw=0, range_mw=0):
    """A user's token. With `mw`, the organisation is certified for that much of everything."""
    with service.store.write() as db:
        user = accounts._create(db, name, organisation or name, role)
        for product in ("afrr", "mfrr") if mw else ():
            own = {"organisation": user.organisation, "created_at": service.clock(), "request": {}}
            dossier = added(db, jobs, **own, kind="dossier", state="failed")
            added(
                db,
                applications,
                organisation=user.organisation,
                rules="ch",
                group="G",
                product=product,
                pos_kw=1000 * mw,
                neg_kw=1000 * mw,
                range_kw=1000 * (range_mw or 4 * mw),
                state="granted",
                dossier=dossier,
                is_submitted=True,
                valid_from=date(2026, 1, 1),
                valid_until=service.clock().date() + timedelta(days=999),
            )
        return logins.issue(service, db, "token", user.id, "tests")


def session_of(service, name):
    """The value of the cookie that a login would give."""
    with service.store.write() as db:
        user = db.scalar(select(users.c.id).filter_by(name=name.casefold()))
        return logins.issue(service, db, "session", user)


def bid(reference, *steps):
    return {
        "reference": reference,
        "steps": [dict(zip(("product", "mw", "price"), s, strict=True)) for s in steps],
    }


def energy_bid(name, product="TRE_mFRR_da+", mw=5, start="2026-03-02T08:00", price=100, **more):
    return {"bid": name, "product": product, "mw": mw, "start": start, "price": price} | more


def upload(client, name, content):
    return client.post("/api/files", params={"name": name}, content=content).json()["id"]


def form(client, again=None, **order):
    """The Qualify page for an order or a result to run `again`, once its files have been read."""

    query = {"again": again} if again else {"order": json.dumps({"kind": ""} | order)}

    def page():
        found = client.get("/qualify", params=query)
        return 'id="reading"' not in found.text and found

    return wait_until(page, 120)


class InlineRunner(Runner):
    """Runs each job in this process, which spares it the seconds that its imports take."""

    def _work(self, job, scratch):
        from regelwerk.service.judging import _work

        request = json.loads(json.dumps(self._prepared(job, scratch)))
        with chdir(scratch / "in"):
            _work.work(request)
        self._finish(job, scratch, is_late=False)


class Team:
    def __init__(self, database, **settings):
        self.now = NOW
        self.service = Service(Store(database), clock=lambda: self.now, **settings)
        self.app = build(self.service, runs_jobs=False)
        self.operator = self.join("Operator", "operator")

    def join(self, *who, **more):
        return self.client(headers={"Authorization": f"Bearer {enrol(self.service, *who, **more)}"})

    def client(self, **options):
        return TestClient(self.app, follow_redirects=False, **options)

    def set_password(self, name):
        with self.service.store.write() as db:
            db.execute(
                update(users).filter_by(name=name).values(password_hash=logins.hashed(PASSWORD))
            )

    def work(self, runner=Runner):
        while runner(self.service).step():
            pass

    def open(self, period=BLOCK, minutes=60, **demand):
        demand = {key.replace("_up", "+").replace("_down", "-"): mw for key, mw in demand.items()}
        body = {
            "period": period,
            "demand": demand or {"TRL+": 20},
            "closes_at": self.later(minutes),
        }
        return f"/api/tenders/{self.operator.post('/api/tenders', json=body).json()['id']}"

    def later(self, minutes):
        return (self.now + timedelta(minutes=minutes)).isoformat()


@contextmanager
def serving(*options):
    """Yields the process, and the address and set-up link that it printed."""
    command = [
        sys.executable,
        "-m",
        "regelwerk",
        "serve",
        "--port",
        "0",
        "--json",
        *map(str, options),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as server:
        try:
            printed = json.loads(server.stdout.readline())
            wait_until(lambda: is_listening(int(printed["address"].rpartition(":")[2])), 90)
            yield server, printed["address"], printed["setup"]
        finally:
            if server.poll() is None:
                os.killpg(server.pid, signal.SIGKILL)
