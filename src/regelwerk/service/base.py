"""The service, its users, its refusals, and the entry that each change makes in the audit log."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row, Table, insert, select

from regelwerk.database.store import Store
from regelwerk.database.team import audit, organisations
from regelwerk.language import one_of, say
from regelwerk.language.packing import packed
from regelwerk.results import InputError
from regelwerk.results.result import Value

ZONE = "Europe/Zurich"
DATABASE_FILE = "regelwerk.sqlite"
Role = Literal["provider", "operator", "viewer"]
ROLES = {"provider": say("provider"), "viewer": say("viewer"), "operator": say("operator")}
Record = dict[str, Any]
_LOG = insert(audit)


class RefusalError(Exception):
    """`status` is the HTTP status that says why."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status, self.text = status, text

    def __str__(self) -> str:
        return self.text


def not_found() -> RefusalError:
    """Another's things are not forbidden but absent, so that their ids tell nothing."""
    return RefusalError(404, say("There is no such thing here."))


def conflict(text: str) -> RefusalError:
    return RefusalError(409, text)


@dataclass(frozen=True)
class User:
    """An operator who works alone `is_also_provider`. `language` is None until one is chosen."""

    id: int
    name: str
    organisation: str
    role: str
    language: str | None = None
    is_also_provider: bool = False

    def may(self, *roles: str) -> bool:
        return self.role in roles or (self.is_also_provider and "provider" in roles)

    def must_be(self, *roles: Role) -> None:
        if not self.may(*roles):
            names = one_of(ROLES[role] for role in roles)
            raise RefusalError(403, say("This needs the role {roles}.", roles=names))


class Change(NamedTuple):
    """One value that an action sets. `old` is None for a new one, and `new` for a removed one."""

    what: str
    old: Value
    new: Value


class PreviewedError(Exception):
    """Ends a change that was only to be shown, and so rolls its transaction back."""

    def __init__(self, entry: Record, digest: str) -> None:
        self.entry, self.digest = entry, digest


@dataclass
class Confirmation:
    """One request's part in "show, confirm, receipt".

    Without a `digest`, the change is only shown. With one, it is made only if it is still the
    change that was shown, and `receipt` becomes the id of its audit entry.
    """

    digest: str | None = None
    receipt: int | None = None

    def check(self, entry: Record) -> None:
        digest = hashlib.sha256(json.dumps(packed(entry)).encode()).hexdigest()
        if self.digest is None:
            raise PreviewedError(entry, digest)
        if digest != self.digest:
            raise conflict(
                say(
                    "Something changed while you were reading, so nothing was stored. Send it "
                    "again to see what it would do now."
                )
            )


def _now() -> datetime:
    now = datetime.now(UTC)
    return now.replace(microsecond=now.microsecond // 1000 * 1000)  # as it will be stored


@dataclass
class Service:
    """`archives` gives each organisation's gateway by its archive's folder.

    A request that asks for a confirmation gets a copy of the service that holds it.
    """

    store: Store
    upload_limit_mb: int = 500
    archives: Mapping[str, Path] = field(default_factory=dict)
    clock: Callable[[], datetime] = _now
    confirmation: Confirmation | None = None

    def log(
        self,
        db: Connection,
        user: User,
        action: str,
        detail: str,
        is_private: bool = True,
        *,
        changes: Sequence[Change] = (),
        warnings: Sequence[str] = (),
        is_aside: bool = False,
    ) -> None:
        """In the transaction of the change itself. A private entry is for its own organisation.

        A request's first entry is what the user confirms, unless it `is_aside`: a consequence
        that is not the request's own, or not for its user to see.
        """
        entry = {
            "action": action,
            "detail": detail if len(detail) <= 1000 else detail[:1000],
            "changes": [list(change) for change in changes],
            "warnings": list(warnings),
        }
        asked = self.confirmation
        if asked := asked if asked and asked.receipt is None and not is_aside else None:
            asked.check(entry)
        row = {
            "at": self.clock(),
            "user": user.name,
            "organisation": user.organisation,
            "is_private": is_private,
            "action": action,
            "detail": entry["detail"],
            "messages": packed(entry),
        }
        stored = db.execute(_LOG, row)
        if asked and stored.inserted_primary_key:
            asked.receipt = stored.inserted_primary_key[0]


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
    """`what` is a noun phrase, such as "a user's name"."""
    name = " ".join(text.split())
    if not 0 < len(name) <= 100 or not name.isprintable():
        raise InputError(say("{what} has 1 to 100 printable characters", what=what))
    return name
