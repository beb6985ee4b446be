"""An organisation's portfolio: the latest file, its check and its certificates."""

from typing import Any

from sqlalchemy import Connection, Row, select

from regelwerk.database.team import files, jobs, portfolios
from regelwerk.service.base import ZONE, Record, Service, User, added
from regelwerk.service.judging.jobs import enqueue
from regelwerk.service.team.files import stored
from regelwerk.timegrid import local_day


def latest(db: Connection, organisation: str) -> Row[Any] | None:
    return db.execute(
        select(portfolios)
        .filter_by(organisation=organisation)
        .order_by(portfolios.c.id.desc())
        .limit(1)
    ).first()


def groups_of(db: Connection, portfolio: Row[Any]) -> dict[str, Record]:
    """Each group's `range_mw`, its `rpus`, and its `powers_mw` up and down by product.

    Empty until the check has run.
    """
    return dict(
        (db.scalar(select(jobs.c.view).filter_by(id=portfolio.check)) or {}).get("groups", {})
    )


def parameters(service: Service, rules: str, **more: str) -> Record:
    return {
        "parameters": {
            "rules": rules,
            "as_of": local_day(service.clock(), ZONE).isoformat(),
            **more,
        }
    }


def import_file(service: Service, user: User, file: int, rules: str) -> Record:
    user.must_be("provider")
    with service.store.write() as db:
        name, request = stored(db, user, file).name, parameters(service, rules)
        made = {
            part: enqueue(service, db, user.organisation, f"portfolio-{part}", request, [file])
            for part in ("check", "certificates")
        }
        added(db, portfolios, organisation=user.organisation, file=file, rules=rules, **made)
        service.log(db, user, "imported a portfolio", name)
    return {"file": file, "rules": rules, **made}


def read(service: Service, user: User) -> Record | None:
    with service.store.read() as db:
        if (own := latest(db, user.organisation)) is None:
            return None
        name, groups = db.scalar(select(files.c.name).filter_by(id=own.file)), groups_of(db, own)
    return {
        "file": own.file,
        "name": name,
        "rules": own.rules,
        "check": own.check,
        "certificates": own.certificates,
        "groups": groups,
    }
