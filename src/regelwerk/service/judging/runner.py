"""Takes jobs from the database and runs them. Any number of processes may do so at once."""

import json
import logging
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from datetime import timedelta
from itertools import takewhile
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, insert, select, update

from regelwerk.database.team import files, job_files, jobs, portfolios
from regelwerk.language import say
from regelwerk.language.packing import packed, unpacked
from regelwerk.service import today
from regelwerk.service.base import Record, Service
from regelwerk.service.team.files import keep, write_out

log = logging.getLogger("regelwerk.web")
LEASE = timedelta(seconds=30)
_LOOK_S = 0.3
_MOST_ATTEMPTS = 2
_LONGEST_S = 3600
_ROLES = ("input", "output", "result", "samples")  # a worker leaves its files in these folders


def _ending(state: str, summary: str) -> Record:
    return {"state": state, "summary": summary, "message": packed(summary)}


class Runner:
    def __init__(self, service: Service) -> None:
        self._service, self.stop = service, threading.Event()

    def run(self) -> None:
        is_prepared = False
        while not self.stop.is_set():
            try:
                if not is_prepared:
                    is_prepared = True
                    self._prepare_pages()
                if not self.step():
                    self.stop.wait(_LOOK_S)
            except Exception:  # most likely the database; the lease hands the job on
                log.exception("A job could not be run.")
                self.stop.wait(5)

    def _prepare_pages(self) -> None:
        with self._service.store.read() as db:
            owners = db.scalars(select(portfolios.c.organisation).distinct()).all()
        for organisation in takewhile(lambda _: not self.stop.is_set(), owners):
            today.prepare(self._service, organisation)

    def step(self) -> bool:
        """Returns whether there was a job."""
        now = self._service.clock()
        is_free = (jobs.c.state == "queued") | (
            (jobs.c.state == "running") & (jobs.c.lease_until < now)
        )
        with self._service.store.read() as db:
            job = db.execute(
                select(jobs.c.id, jobs.c.organisation, jobs.c.kind, jobs.c.request, jobs.c.attempts)
                .where(is_free)
                .order_by(jobs.c.id)
                .limit(1)
            ).first()
        if job is None:
            return False
        claim = {
            "state": "running",
            "attempts": job.attempts + 1,
            "lease_until": now + LEASE,
            "task": "Starting",
            "progress": 0,
        }
        if job.attempts >= _MOST_ATTEMPTS:
            claim = _ending(
                "failed", say("The server stopped twice while this ran. Start it again.")
            )
        with self._service.store.write() as db:
            is_ours = db.execute(
                update(jobs)
                .filter_by(id=job.id, attempts=job.attempts)
                .where(is_free)
                .values(claim)
            ).rowcount
        if is_ours and claim["state"] == "running":
            with tempfile.TemporaryDirectory(
                prefix="regelwerk-", ignore_cleanup_errors=True
            ) as scratch:
                self._work(job, Path(scratch))
            if job.kind == "portfolio-check":
                today.prepare(self._service, job.organisation)
        return True

    def _note(self, db: Connection, job: Any, **values: Any) -> bool:
        """False if another worker has taken the job over."""
        return bool(
            db.execute(
                update(jobs)
                .filter_by(id=job.id, attempts=job.attempts + 1, state="running")
                .values(values)
            ).rowcount
        )

    def _prepared(self, job: Any, scratch: Path) -> dict[str, Any]:
        """Lays out the worker's folders and files, and returns its request."""
        for name in ("in", *_ROLES):
            (scratch / name).mkdir()
        folder = scratch / "in"
        request = {"applicant": job.organisation, **job.request, "kind": job.kind}
        request |= {"input": {}, "evidence": {}}
        with self._service.store.read() as db:
            listed = db.execute(
                select(files.c.id, files.c.name, job_files.c.role)
                .join(job_files)
                .where(job_files.c.job == job.id)
                .order_by(job_files.c.id)
            ).all()
        for id, name, role in listed:
            request[role][id] = str(write_out(self._service, id, name, folder).relative_to(folder))
        return request

    def _work(self, job: Any, scratch: Path) -> None:
        request, progress, began = self._prepared(job, scratch), [["Starting", 0]], time.monotonic()
        # -P keeps the folder of the user's files off the path for imports.
        command = [sys.executable, "-P", "-m", "regelwerk.service.judging._work"]
        with subprocess.Popen(
            command,
            cwd=scratch / "in",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        ) as worker:

            def listen() -> None:
                for line in worker.stdout or ():
                    with suppress(ValueError):
                        progress[0] = json.loads(line)

            assert worker.stdin is not None
            (listener := threading.Thread(target=listen, daemon=True)).start()
            try:
                worker.stdin.write(json.dumps(request).encode() + b"\n")
                worker.stdin.flush()
                while (
                    listener.is_alive()
                    and not self.stop.is_set()
                    and time.monotonic() - began < _LONGEST_S
                ):
                    with self._service.store.write() as db:
                        if not self._note(
                            db,
                            job,
                            task=progress[0][0],
                            progress=progress[0][1],
                            lease_until=self._service.clock() + LEASE,
                        ):
                            return
                    listener.join(0.5)
            finally:
                worker.kill()
                listener.join()
        self._finish(job, scratch, is_late=time.monotonic() - began >= _LONGEST_S)

    def _finish(self, job: Any, scratch: Path, is_late: bool) -> None:
        try:
            outcome = json.loads((scratch / "outcome.json").read_bytes())
        except (OSError, ValueError):
            outcome = {}
        kept = self._kept(job, scratch) if "result" in outcome else []
        if "result" in outcome:
            ending = _ending("done", unpacked(outcome.pop("summary"))) | outcome
            ending |= {"verdict": outcome["result"]["verdict"], "progress": 1, "task": ""}
        elif outcome:
            ending = _ending("failed", unpacked(outcome["summary"]))
        elif self.stop.is_set():
            ending = {"state": "queued", "attempts": job.attempts, "task": ""}
        elif is_late:
            minutes = _LONGEST_S // 60
            ending = _ending(
                "failed", say("It ran past the limit of {minutes} minutes.", minutes=minutes)
            )
        else:
            ending = _ending(
                "failed", say("It ended without a result; the server's log may say why.")
            )
        with self._service.store.write() as db:
            if self._note(db, job, **ending) and kept:
                db.execute(insert(job_files), kept)

    def _kept(self, job: Any, scratch: Path) -> list[Record]:
        """Stores the worker's files, as rows for `job_files`."""
        rows = []
        for role in _ROLES:
            for path in sorted(path for path in (scratch / role).rglob("*") if path.is_file()):
                with self._service.store.write() as db:
                    if not self._note(db, job, lease_until=self._service.clock() + LEASE):
                        return []
                file = keep(self._service, job.organisation, path)
                rows.append({"job": job.id, "file": file, "role": role})
        return rows
