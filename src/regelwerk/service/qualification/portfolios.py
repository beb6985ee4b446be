"""An organisation's portfolio. Each import is a version, and the latest one counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, Select, select

from regelwerk.database.team import files, jobs, portfolios
from regelwerk.language import joined, say, say_count
from regelwerk.results import InputError
from regelwerk.service.base import (
    ZONE,
    Change,
    Record,
    Service,
    User,
    added,
    conflict,
    records,
    take_turn,
)
from regelwerk.service.judging.jobs import enqueue
from regelwerk.service.listing import Listing, Page, paged
from regelwerk.service.team.files import on_disk, stored
from regelwerk.timegrid import local_day

RULES = {"ch": say("Swiss"), "de": say("German")}
_MOST_PREVIEWED_MB, _MOST_NAMED = 20, 10
_POWERS = {
    "fcr_mw": say("FCR (MW)"),
    "afrr_pos_mw": say("aFRR upward (MW)"),
    "afrr_neg_mw": say("aFRR downward (MW)"),
    "mfrr_pos_mw": say("mFRR upward (MW)"),
    "mfrr_neg_mw": say("mFRR downward (MW)"),
}


@dataclass(frozen=True)
class _Contents:
    """Enough of a portfolio for a user to tell whether it is the right one."""

    figures: Mapping[str, float]
    groups: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()


_UNREAD = _Contents({})


def latest(db: Connection, organisation: str) -> Row[Any] | None:
    return db.execute(_versions(organisation).limit(1)).first()


def _versions(organisation: str) -> Select[Any]:
    own = select(portfolios, files.c.name, jobs.c.state, jobs.c.verdict)
    own = own.join(files).join(jobs, jobs.c.id == portfolios.c.check)
    return own.where(portfolios.c.organisation == organisation).order_by(portfolios.c.id.desc())


def list_versions(service: Service, user: User) -> list[Record]:
    with service.store.read() as db:
        return records(db.execute(_versions(user.organisation).limit(100)))


def page_of_versions(service: Service, user: User, listing: Listing) -> Page:
    with service.store.read() as db:
        own = _versions(user.organisation)
        return paged(db, own, listing, files.c.name, portfolios.c.imported_by)


def groups_of(db: Connection, portfolio: Row[Any]) -> dict[str, Record]:
    """Each group's `range_mw`, its `rpus`, and its `powers_mw` up and down by product.

    Empty until the check has run.
    """
    return dict(
        (db.scalar(select(jobs.c.view).filter_by(id=portfolio.check)) or {}).get("groups", {})
    )


def parameters(service: Service, rules: str, **more: str) -> Record:
    as_of = local_day(service.clock(), ZONE).isoformat()
    return {"parameters": {"rules": rules, "as_of": as_of, **more}}


def _contents(service: Service, user: User, file: int) -> _Contents:
    from regelwerk import portfolio

    with service.store.read() as db:
        if stored(db, user, file).size > _MOST_PREVIEWED_MB * 10**6:
            warning = say("The file is too large to be compared before it is imported.")
            return _Contents({}, warnings=(warning,))
    with on_disk(service, user, [file]) as (path,):
        own = portfolio.load(path)
    # An RPG's power holds that of its RPUs already.
    outermost = own.groups.join(own.nesting, on="name", how="anti")
    figures: dict[str, float] = {say("Units"): len(own.units), say("Groups"): len(own.groups)}
    figures |= {label: round(float(outermost[key].sum()), 3) for key, label in _POWERS.items()}
    faults = sum(len(table.faults) for table in own.tables.values())
    unreadable = say_count("One cell cannot be read.", "{count:,} cells cannot be read.", faults)
    warnings = (*([unreadable] if faults else []), *(doubt for _, doubt in own.doubts))
    return _Contents(figures, frozenset(own.groups["name"]), warnings[:_MOST_NAMED])


def _compared(service: Service, user: User, old: int | None, new: int) -> Record:
    """The changes and warnings of an import. A file that cannot be read is refused."""
    after = _contents(service, user, new)
    try:
        before = _contents(service, user, old) if old else _UNREAD
    except InputError:
        before = _UNREAD
    warnings = list(after.warnings)
    if after.figures and (gone := sorted(before.groups - after.groups)):
        warnings.append(
            say_count(
                "The new file lacks the group {names}.",
                "The new file lacks {count:,} groups, among them {names}.",
                len(gone),
                names=joined(gone[:_MOST_NAMED]),
            )
        )
    changes = [Change(what, before.figures.get(what), mw) for what, mw in after.figures.items()]
    return {"changes": [own for own in changes if own.old or own.new], "warnings": warnings}


def import_file(
    service: Service, user: User, file: int, rules: str, replaces: int | None = None
) -> Record:
    """`replaces` is the version that the user has seen, or 0 for none.

    The file is read at once only for a confirmation. Otherwise its check tells what is wrong.
    """
    user.must_be("provider")
    compared: Record = {"changes": [], "warnings": []}
    if service.confirmation:
        with service.store.read() as db:
            seen = latest(db, user.organisation)
        compared = _compared(service, user, seen.file if seen else None, file)
        replaces = (seen.id if seen else 0) if replaces is None else replaces
    with service.store.write() as db:
        take_turn(db, user.organisation)
        name, old = stored(db, user, file).name, latest(db, user.organisation)
        if replaces not in (None, old.id if old else 0):
            raise conflict(
                say(
                    "The portfolio was replaced after you had opened it. Nothing was changed. "
                    "Load the page again to see the new one."
                )
            )
        request = parameters(service, rules)
        made = {
            part: enqueue(service, db, user.organisation, f"portfolio-{part}", request, [file])
            for part in ("check", "certificates")
        }
        own = {"organisation": user.organisation, "file": file, "rules": rules}
        added(db, portfolios, **own, **made, imported_at=service.clock(), imported_by=user.name)
        changes = [
            Change(say("File"), old.name if old else None, name),
            Change(say("Rules"), RULES[old.rules] if old else None, RULES[rules]),
            *compared["changes"],
        ]
        action, warnings = say("imported a portfolio"), compared["warnings"]
        service.log(db, user, action, name, changes=changes, warnings=warnings)
    return {"file": file, "rules": rules, **made}


def read(service: Service, user: User) -> Record | None:
    with service.store.read() as db:
        if (own := latest(db, user.organisation)) is None:
            return None
        keys = ("file", "name", "rules", "check", "certificates")
        described = {key: getattr(own, key) for key in keys}
        return described | {"version": own.id, "groups": groups_of(db, own)}
