"""Reading the audit log. `Service.log` writes it."""

from typing import Any

from sqlalchemy import Select, select

from regelwerk.database.team import audit
from regelwerk.language.packing import unpacked
from regelwerk.service.base import Record, Service, User, not_found, records
from regelwerk.service.listing import Listing, Page, paged


def _seen_by(user: User) -> Select[Any]:
    is_seen = audit.c.organisation == user.organisation
    if user.role == "operator":
        is_seen |= ~audit.c.is_private
    columns = (column for column in audit.c if column.name != "is_private")
    return select(*columns).where(is_seen).order_by(audit.c.id.desc())


def _with_messages(row: Record) -> Record:
    """An entry from before revision 3 has only its English `action` and `detail`."""
    messages = row.pop("messages")
    row |= unpacked(messages) if messages else {"changes": [], "warnings": []}
    return row


def latest(service: Service, user: User, before: int | None = None) -> list[Record]:
    found = _seen_by(user).where(audit.c.id < (before or 2**31 - 1)).limit(200)
    with service.store.read() as db:
        rows = [_with_messages(row) for row in records(db.execute(found))]
    keys = ("what", "old", "new")
    return [
        row | {"changes": [dict(zip(keys, change, strict=True)) for change in row["changes"]]}
        for row in rows
    ]


def page(service: Service, user: User, listing: Listing) -> Page:
    searched = (audit.c.user, audit.c.organisation, audit.c.action, audit.c.detail)
    with service.store.read() as db:
        found = paged(db, _seen_by(user), listing, *searched)
    for row in found.rows:
        _with_messages(row)
    return found


def entry(service: Service, user: User, id: int) -> Record:
    with service.store.read() as db:
        rows = records(db.execute(_seen_by(user).where(audit.c.id == id)))
    if not rows:
        raise not_found()
    return _with_messages(rows[0])
