"""The service, its users, its refusals and its audit log."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from sqlalchemy import Connection, Row, Table, insert, select

from regelwerk.database.store import Store
from regelwerk.database.team import audit, organisations
from regelwerk.results import InputError

ZONE = "Europe/Zurich"
DATABASE_FILE = "regelwerk.sqlite"
Role = Literal["provider", "operator", "viewer"]
Record = dict[str, Any]


class RefusalError(Exception):
    """`status` is the HTTP status that says why."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


def not_found() -> RefusalError:
    """Another's things are not forbidden but absent, so that their ids tell nothing."""
    return RefusalError(404, "There is no such thing here.")


def conflict(text: str) -> RefusalError:
    return RefusalError(409, text)


@dataclass(frozen=True)
class User:
    id: int
    name: str
    organisation: str
    role: str

    def must_be(self, *roles: Role) -> None:
        if self.role not in roles:
            raise RefusalError(403, f"This needs the role {' or '.join(roles)}.")


def _now() -> datetime:
    now = datetime.now(UTC)
    return now.replace(microsecond=now.microsecond // 1000 * 1000)  # as it will be stored


@dataclass
class Service:
    """`archives` gives each organisation's gateway by its archive's folder."""

    store: Store
    upload_limit_mb: int = 500
    archives: Mapping[str, Path] = field(default_factory=dict)
    clock: Callable[[], datetime] = _now

    def log(
        self, db: Connection, user: User, action: str, detail: str, is_private: bool = True
    ) -> None:
        """In the transaction of the change itself. A private entry is for its own organisation."""
        own = {"user": user.name, "organisation": user.organisation, "is_private": is_private}
        db.execute(
            insert(audit).values(**own, at=self.clock(), action=action, detail=detail[:1000])
        )

    def audit_log(self, user: User, before: int | None = None) -> list[Record]:
        is_seen = audit.c.organisation == user.organisation
        if user.role == "operator":
            is_seen |= ~audit.c.is_private
        rows = select(*(c for c in audit.c if c.name != "is_private")).where(
            is_seen, audit.c.id < (before or 2**31 - 1)
        )
        with self.store.read() as db:
            return records(db.execute(rows.order_by(audit.c.id.desc()).limit(200)))


def records(rows: Any) -> list[Record]:
    return [dict(row) for row in rows.mappings()]


def added(db: Connection, table: Table, **values: Any) -> int:
    return int(db.execute(insert(table).values(**values).returning(table.c.id)).scalar_one())


def owned(db: Connection, table: Table, user: User, id: int) -> Row[Any]:
    if (
        row := db.execute(select(table).filter_by(id=id, organisation=user.organisation)).first()
    ) is None:
        raise not_found()
    return row


def take_turn(db: Connection, organisation: str) -> None:
    """Until the transaction ends, no other can count or change what this organisation has bound."""
    db.execute(select(organisations).filter_by(name=organisation).with_for_update(key_share=True))


def tidy_name(text: str, what: str) -> str:
    name = " ".join(text.split())
    if not 0 < len(name) <= 100 or not name.isprintable():
        raise InputError(f"{what} has 1 to 100 printable characters")
    return name
