"""The reading options that an organisation last used for files of one layout."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select

from regelwerk.database.team import mappings
from regelwerk.service.base import Service, User, take_turn

_OF_ONE_FILE = ("start", "end", "for_files")


def remember(
    service: Service, db: Connection, user: User, layout: str, kind: str, options: Mapping[str, Any]
) -> None:
    take_turn(db, user.organisation)
    key = {"organisation": user.organisation, "layout": layout, "kind": kind}
    kept = {name: value for name, value in options.items() if name not in _OF_ONE_FILE}
    db.execute(delete(mappings).filter_by(**key))
    db.execute(insert(mappings).values(**key, options=kept, used_at=service.clock()))


def recalled(service: Service, user: User, layout: str, kind: str) -> Row[Any] | None:
    """This kind's, or else the latest of any kind. It has `kind` and `options`."""
    own = select(mappings).filter_by(organisation=user.organisation, layout=layout)
    best_first = own.order_by(mappings.c.kind != kind, mappings.c.used_at.desc())
    with service.store.read() as db:
        return db.execute(best_first.limit(1)).first()
