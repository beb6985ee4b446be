"""Long work as jobs, which are kept with their inputs and results."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Row, Select, func, insert, select

from regelwerk.database.team import applications, evidence, files, job_files, jobs, portfolios
from regelwerk.language import joined, say
from regelwerk.language.packing import unpacked
from regelwerk.results import InputError
from regelwerk.service.base import (
    Record,
    RefusalError,
    Service,
    User,
    added,
    not_found,
    records,
    tidy_name,
)
from regelwerk.service.judging import mappings
from regelwerk.service.judging.kinds import EXAMPLES, KINDS, TITLES, checked_files, kind_named
from regelwerk.service.listing import Listing, Page, paged
from regelwerk.service.team.files import put, stored

_MOST_WAITING = 20
SUMMARY = tuple(
    jobs.c[name]
    for name in (
        *("id", "kind", "name", "created_at", "state"),
        *("task", "progress", "verdict", "summary"),
    )
)


def enqueue(
    service: Service,
    db: Connection,
    organisation: str,
    kind: str,
    request: Mapping[str, Any],
    inputs: Sequence[int] = (),
    proofs: Sequence[int] = (),
    name: str | None = None,
) -> int:
    """`proofs` are jobs whose results it is given."""
    queued = select(func.count()).select_from(jobs).filter_by(state="queued")
    if (waiting := db.scalar(queued.filter_by(organisation=organisation)) or 0) >= _MOST_WAITING:
        raise RefusalError(
            429, say("{count} of your jobs are waiting. Let them finish first.", count=waiting)
        )
    own = {"organisation": organisation, "kind": kind, "name": name, "request": request}
    id = added(db, jobs, **own, created_at=service.clock(), state="queued")
    roles = [(file, "input") for file in inputs]
    proving = select(*jobs.c["name", "kind", "result"], _FIRST_INPUT.label("input"))
    for proof in proofs:
        job = db.execute(proving.filter_by(id=proof)).one()
        # The dossier calls a result by its file's name, so that is the one which its user knows.
        known_as = f"{job.name or job.input or job.kind} (#{proof})".replace("/", "-").replace(
            "\\", "-"
        )
        result = io.BytesIO(json.dumps(job.result).encode())
        roles.append((put(service, db, organisation, known_as, result), "evidence"))
    for file, role in roles:
        db.execute(insert(job_files).values(job=id, file=file, role=role))
    return id


@dataclass(frozen=True)
class Order:
    """What a user asks to have judged. `layout` is the fingerprint of the files' layout."""

    kind: str = ""
    files: Sequence[int] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    overrides: Mapping[str, Any] | Sequence[str] = field(default_factory=dict)
    name: str = ""
    applicant: str = ""
    subject: str = ""
    layout: str = ""


def start(service: Service, user: User, order: Order, language: str = "en") -> int:
    """Its reports are written in `language` at once, and in any other when they are asked for."""
    user.must_be("provider", "operator")
    command = kind_named(order.kind)
    ids = checked_files(command, order.files, order.parameters, order.options, order.overrides)
    if len(set(ids)) < len(ids):
        raise InputError(say("a file is named twice"))
    name = tidy_name(order.name, say("a result's name")) if order.name.strip() else None
    extras = {key: getattr(order, key) for key in ("overrides", "applicant", "subject")}
    extras["language"] = language != "en" and language
    request = {"parameters": order.parameters, "options": order.options}
    request |= {key: value for key, value in extras.items() if value}
    with service.store.write() as db:
        names = [stored(db, user, id).name for id in ids]
        id = enqueue(service, db, user.organisation, order.kind, request, ids, name=name)
        if order.layout:
            mappings.remember(service, db, user, order.layout, order.kind, order.options)
        detail = say("{id}: {kind} on {files}", id=str(id), kind=order.kind, files=joined(names))
        service.log(db, user, say("started a job"), detail)
        return id


def start_example(service: Service, user: User, name: str, language: str = "en") -> int:
    user.must_be("provider", "operator")
    if name not in EXAMPLES:
        raise not_found()
    request = {"parameters": {"name": name}, "language": language}
    with service.store.write() as db:
        id = enqueue(service, db, user.organisation, "example", request)
        detail = say("{id}: the example {name}", id=str(id), name=EXAMPLES[name].title)
        service.log(db, user, say("started a job"), detail)
        return id


_FIRST_INPUT = (
    select(func.min(files.c.name))
    .join_from(files, job_files)
    .where(job_files.c.job == jobs.c.id, job_files.c.role == "input")
    .scalar_subquery()
)


def _started_by(user: User) -> Select[Any]:
    """The latest first, and without those that the portfolio's pages start."""
    own = select(*SUMMARY, jobs.c.message, _FIRST_INPUT.label("input")).where(
        jobs.c.organisation == user.organisation,
        jobs.c.state != "deleted",
        jobs.c.kind.in_([*KINDS, "example"]),
    )
    for of_the_portfolio in (portfolios.c.check, portfolios.c.certificates):
        own = own.where(jobs.c.id.not_in(select(of_the_portfolio)))
    return own.order_by(jobs.c.id.desc())


def _worded(row: Record) -> Record:
    """A job from before revision 3 has only its English summary."""
    message = row.pop("message")
    row["summary"] = unpacked(message) if message else row["summary"]
    row["title"] = TITLES.get(row["kind"], row["kind"])
    return row


def list_jobs(service: Service, user: User, before: int | None = None) -> list[Record]:
    own = _started_by(user).where(jobs.c.id < (before or 2**31 - 1)).limit(100)
    with service.store.read() as db:
        return [_worded(row) for row in records(db.execute(own))]


def page_of_jobs(service: Service, user: User, listing: Listing) -> Page:
    searched = (jobs.c.name, jobs.c.kind, jobs.c.verdict, jobs.c.summary, _FIRST_INPUT)
    with service.store.read() as db:
        found = paged(db, _started_by(user), listing, *searched)
    for row in found.rows:
        _worded(row)
    return found


def readable(db: Connection, user: User, id: int, *columns: Any) -> Row[Any]:
    """One's own, and for a reviewer also what was handed in with an application."""
    wanted = select(jobs.c.organisation, *columns).where(jobs.c.id == id, jobs.c.state != "deleted")
    if (row := db.execute(wanted).first()) is None:
        raise not_found()
    proving = select(evidence.c.application).filter_by(job=id)
    handed_in = select(applications.c.id).where(
        applications.c.is_submitted, (applications.c.dossier == id) | applications.c.id.in_(proving)
    )
    if row.organisation != user.organisation and not (
        user.role == "operator" and db.scalar(handed_in.limit(1))
    ):
        raise not_found()
    return row


def files_of(
    db: Connection, id: int, roles: Sequence[str] = ("input", "evidence", "output")
) -> list[Record]:
    own = (
        select(files.c.id, files.c.name, files.c.size, files.c.sha256, job_files.c.role)
        .join(job_files)
        .where(job_files.c.job == id, job_files.c.role.in_(roles))
    )
    return records(db.execute(own.order_by(job_files.c.id)))


def read(service: Service, user: User, id: int, with_view: bool = False) -> Record:
    """With the `view` for a page, or else with the `result` for a program."""
    content = jobs.c.view if with_view else jobs.c.result
    with service.store.read() as db:
        own = readable(db, user, id, *SUMMARY, jobs.c.message, jobs.c.request, content)._asdict()
        own["files"] = files_of(db, id)
    is_own = own.pop("organisation") == user.organisation
    return _worded(own) | ({"view": unpacked(own["view"]), "is_own": is_own} if with_view else {})


def file_name(service: Service, user: User, id: int, file: int) -> str:
    """Refuses a file that is not of a job which this user may read."""
    with service.store.read() as db:
        readable(db, user, id)
        found = next((row for row in files_of(db, id) if row["id"] == file), None)
    if found is None:
        raise not_found()
    name: str = found["name"]
    return f"{name.removesuffix('.json')}.json" if found["role"] == "evidence" else name
