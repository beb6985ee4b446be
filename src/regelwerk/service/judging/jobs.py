"""Long work as jobs, which are kept with their inputs and results."""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select

from regelwerk.database.team import applications, evidence, files, job_files, jobs, portfolios
from regelwerk.results import InputError
from regelwerk.service.base import (
    Record,
    RefusalError,
    Service,
    User,
    added,
    not_found,
    records,
)
from regelwerk.service.judging.kinds import (
    EXAMPLES,
    KINDS,
    TITLES,
    check_evidence,
    further_files,
    kind_named,
    options_of,
    values_of,
)
from regelwerk.service.team.files import put, stored

_MOST_WAITING = 20
SUMMARY = tuple(
    jobs.c[name]
    for name in ("id", "kind", "created_at", "state", "task", "progress", "verdict", "summary")
)


def enqueue(
    service: Service,
    db: Connection,
    organisation: str,
    kind: str,
    request: Mapping[str, Any],
    inputs: Sequence[int] = (),
    proofs: Sequence[int] = (),
) -> int:
    """`proofs` are jobs whose results it is given."""
    waiting = (
        db.scalar(
            select(func.count())
            .select_from(jobs)
            .filter_by(organisation=organisation, state="queued")
        )
        or 0
    )
    if waiting >= _MOST_WAITING:
        raise RefusalError(429, f"{waiting} of your jobs are waiting. Let them finish first.")
    id = added(
        db,
        jobs,
        organisation=organisation,
        kind=kind,
        request=request,
        created_at=service.clock(),
        state="queued",
    )
    roles = [(file, "input") for file in inputs]
    for proof in proofs:
        result = json.dumps(db.scalar(select(jobs.c.result).filter_by(id=proof))).encode()
        roles.append(
            (
                put(service, db, organisation, f"result-{proof}.json", io.BytesIO(result)),
                "evidence",
            )
        )
    for file, role in roles:
        db.execute(insert(job_files).values(job=id, file=file, role=role))
    return id


def start(
    service: Service,
    user: User,
    kind: str,
    ids: Sequence[int],
    parameters: Mapping[str, Any],
    options: Mapping[str, Any],
    group: bool,
) -> int:
    user.must_be("provider", "operator")
    command = kind_named(kind)
    if group:
        parameters = {**parameters, "group": True}
    options_of(command, options)
    values_of(command.parameters, parameters)
    check_evidence(command, ids)
    ids = [*ids, *further_files(command, parameters)]
    if len(set(ids)) < len(ids):
        raise InputError("a file is named twice")
    with service.store.write() as db:
        names = [stored(db, user, id).name for id in ids]
        id = enqueue(
            service,
            db,
            user.organisation,
            kind,
            {"parameters": parameters, "options": options},
            ids,
        )
        service.log(db, user, "started a job", f"{id}: {kind} on {', '.join(names)}")
        return id


def start_example(service: Service, user: User, name: str) -> int:
    user.must_be("provider", "operator")
    if name not in EXAMPLES:
        raise not_found()
    with service.store.write() as db:
        id = enqueue(service, db, user.organisation, "example", {"parameters": {"name": name}})
        service.log(db, user, "started a job", f"{id}: the example {name}")
        return id


def list_jobs(service: Service, user: User, before: int | None = None) -> list[Record]:
    """Those of the Qualify page, the latest first."""
    first_input = (
        select(func.min(files.c.name))
        .join_from(files, job_files)
        .where(job_files.c.job == jobs.c.id, job_files.c.role == "input")
    )
    own = select(*SUMMARY, first_input.scalar_subquery().label("input")).filter_by(
        organisation=user.organisation
    )
    own = own.where(jobs.c.kind.in_([*KINDS, "example"]), jobs.c.id < (before or 2**31 - 1))
    for of_the_portfolio in (portfolios.c.check, portfolios.c.certificates):
        own = own.where(jobs.c.id.not_in(select(of_the_portfolio)))
    with service.store.read() as db:
        return [
            row | {"title": TITLES[row["kind"]]}
            for row in records(db.execute(own.order_by(jobs.c.id.desc()).limit(100)))
        ]


def _readable(db: Connection, user: User, id: int) -> Row[Any]:
    """One's own, and for a reviewer also what was handed in with an application."""
    if (row := db.execute(select(jobs).filter_by(id=id)).first()) is None:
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


def _files_of(db: Connection, id: int) -> list[Record]:
    own = (
        select(files.c.id, files.c.name, files.c.size, files.c.sha256, job_files.c.role)
        .join(job_files)
        .where(job_files.c.job == id)
    )
    return records(db.execute(own.order_by(job_files.c.id)))


def read(service: Service, user: User, id: int, with_view: bool = False) -> Record:
    with service.store.read() as db:
        row = _readable(db, user, id)
        own = {column.name: getattr(row, column.name) for column in SUMMARY}
        own |= {
            "title": TITLES[row.kind],
            "request": row.request,
            "files": _files_of(db, id),
            "result": row.result,
        }
    return own | ({"view": row.view} if with_view else {})


def file_name(service: Service, user: User, id: int, file: int) -> str:
    """Refuses a file that is not of a job which this user may read."""
    with service.store.read() as db:
        _readable(db, user, id)
        names = {row["id"]: row["name"] for row in _files_of(db, id)}
    if file not in names:
        raise not_found()
    return str(names[file])
