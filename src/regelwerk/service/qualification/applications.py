"""Applications for a certificate: who sees them, and what the provider puts into them."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row, Select, func, select, update

from regelwerk.database.team import application_steps, applications, files, job_files, jobs
from regelwerk.language import say
from regelwerk.service.base import (
    ZONE,
    Change,
    Record,
    RefusalError,
    Role,
    Service,
    User,
    added,
    conflict,
    not_found,
    records,
    take_turn,
)
from regelwerk.service.judging.jobs import SUMMARY
from regelwerk.service.judging.kinds import PROOFS, TITLES
from regelwerk.service.qualification import dossiers, portfolios
from regelwerk.service.qualification.dossiers import Evidence
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.timegrid import local_day


@dataclass(frozen=True)
class Step:
    """`label` stands on its button, and `action` in the audit log."""

    label: str
    action: str
    role: Role
    before: tuple[str, ...]
    after: str
    needs_note: bool = False


STATES: dict[str, str] = {
    own: own
    for own in (
        say("draft"),
        say("submitted"),
        say("more needed"),
        say("complete"),
        say("granted"),
        say("refused"),
        say("revoked"),
        say("withdrawn"),
        say("replaced"),
        say("expired"),
    )
}
_WITH_THE_PROVIDER, _WITH_THE_REVIEWER = ("draft", "more needed"), ("submitted", "complete")
_UNDER_WAY = (*_WITH_THE_PROVIDER, *_WITH_THE_REVIEWER)
STEPS = {
    "submit": Step(say("Submit"), say("application submitted"),
                   "provider", _WITH_THE_PROVIDER, "submitted"),
    "confirm": Step(say("Confirm that it is complete"), say("application complete"),
                    "operator", ("submitted",), "complete"),
    "grant": Step(say("Grant the certificate"), say("application granted"),
                  "operator", ("complete",), "granted"),
    "ask": Step(say("Ask for more"), say("application more needed"),
                "operator", _WITH_THE_REVIEWER, "more needed", True),
    "refuse": Step(say("Refuse"), say("application refused"),
                   "operator", _WITH_THE_REVIEWER, "refused", True),
    "revoke": Step(say("Revoke the certificate"), say("application revoked"),
                   "operator", ("granted",), "revoked", True),
    "withdraw": Step(say("Withdraw"), say("application withdrawn"),
                     "provider", _UNDER_WAY, "withdrawn"),
}  # fmt: skip
_MOST_OFFERED = 100


def shown(row: Row[Any], today: date) -> Record:
    """A request for more that is not met in time counts as a withdrawal."""
    own = row._asdict()
    if row.state == "more needed" and row.due < today:
        own |= {"state": "withdrawn", "due": None}
    elif row.state == "granted" and row.valid_until < today:
        own["state"] = "expired"
    del own["is_submitted"]
    return {
        **{k: v for k, v in own.items() if not k.endswith("_kw")},
        "pos_mw": row.pos_kw / 1000,
        "neg_mw": row.neg_kw / 1000,
        "range_mw": row.range_kw / 1000,
    }


def _today(service: Service) -> date:
    return local_day(service.clock(), ZONE)


def visible(user: User) -> Select[Any]:
    is_own = applications.c.organisation == user.organisation
    return select(applications).where(
        is_own | applications.c.is_submitted if user.role == "operator" else is_own
    )


def _seen(db: Connection, user: User, id: int) -> Row[Any]:
    if (row := db.execute(visible(user).filter_by(id=id)).first()) is None:
        raise not_found()
    return row


def _acts_as(user: User, role: Role, organisation: str) -> bool:
    """An operator who is also a provider is that only for their own applications."""
    return user.may(role) and (role == "operator" or organisation == user.organisation)


def held(
    service: Service, db: Connection, user: User, id: int, role: Role, version: int | None
) -> Record:
    """For a change. No other change to it can begin before the transaction ends."""
    organisation = _seen(db, user, id).organisation
    user.must_be(role)
    if not _acts_as(user, role, organisation):
        raise RefusalError(403, say("Only the applicant can do this."))
    take_turn(db, organisation)
    own = shown(_seen(db, user, id), _today(service))
    if version not in (None, own["version"]):
        raise conflict(
            say(
                "The application was changed after you had opened it. Nothing was stored. Load "
                "the page again to see the change."
            )
        )
    return own


def changed(service: Service, db: Connection, id: int, values: Record) -> Record:
    own = update(applications).filter_by(id=id).values(**values, version=applications.c.version + 1)
    return shown(db.execute(own.returning(applications)).one(), _today(service))


def described(own: Record) -> str:
    product = PRODUCTS[own["product"]]
    return say("{id:d}: {group}, {product}", id=own["id"], group=own["group"], product=product)


def power_changes(before: Record, after: Record) -> list[Change]:
    return [
        Change(say("Upward (MW)"), before.get("pos_mw"), after["pos_mw"]),
        Change(say("Downward (MW)"), before.get("neg_mw"), after["neg_mw"]),
    ]


def list_applications(service: Service, user: User) -> list[Record]:
    with service.store.read() as db:
        rows, today = db.execute(visible(user).order_by(applications.c.id.desc())), _today(service)
        return [shown(row, today) for row in rows]


def read(service: Service, user: User, id: int) -> Record:
    with service.store.read() as db:
        own = shown(_seen(db, user, id), _today(service))
        history = select(*(application_steps.c[name] for name in ("at", "user", "step", "note")))
        history = history.filter_by(application=id).order_by(application_steps.c.id)
        own["history"] = records(db.execute(history))
        own |= {"evidence": dossiers.proofs_of(db, id), "documents": dossiers.documents_of(db, id)}
    own["steps"] = [
        name
        for name, step in STEPS.items()
        if _acts_as(user, step.role, own["organisation"]) and own["state"] in step.before
    ]
    return own


def document_name(service: Service, user: User, id: int, file: int) -> str:
    """Refuses a file that is no document of an application which this user may read."""
    with service.store.read() as db:
        attached = dossiers.documents_of(db, _seen(db, user, id).id)
    if (name := next((own["name"] for own in attached if own["id"] == file), None)) is None:
        raise not_found()
    return str(name)


def choices(service: Service, user: User, own: Record) -> Record:
    """The `results` that can be ticked, and whether the dossier `is_behind` the portfolio."""
    first_input = select(func.min(files.c.name)).join_from(files, job_files)
    first_input = first_input.where(job_files.c.job == jobs.c.id, job_files.c.role == "input")
    mine = select(*SUMMARY, first_input.scalar_subquery().label("input"))
    mine = mine.where(jobs.c.organisation == user.organisation).order_by(jobs.c.id.desc())
    is_attached = jobs.c.id.in_([proof["id"] for proof in own["evidence"]])
    others = mine.where(jobs.c.state == "done", jobs.c.kind.in_(PROOFS), ~is_attached)
    with service.store.read() as db:
        rows = records(db.execute(mine.where(is_attached)))
        rows += records(db.execute(others.limit(_MOST_OFFERED)))
        portfolio = portfolios.latest(db, user.organisation)
        is_behind = portfolio and portfolio.file != dossiers.portfolio_file(db, own["dossier"])
    results = [row | {"title": TITLES[row["kind"]]} for row in rows]
    return {"results": results, "is_behind": bool(is_behind)}


def create(service: Service, user: User, group: str, product: str) -> int:
    user.must_be("provider")
    own = {"organisation": user.organisation, "group": group, "product": product}
    with service.store.write() as db:
        same = select(applications).filter_by(**own).order_by(applications.c.id)
        warnings = [
            say("Application {id:d} is for the same group and product, and under way.", id=row.id)
            for row in db.execute(same)
            if shown(row, _today(service))["state"] in _UNDER_WAY
        ]
        made = dossiers.assembled(service, db, user, group, product, [])
        id = added(db, applications, **own, **made, state="draft")
        changes = power_changes({}, shown(_seen(db, user, id), _today(service)))
        detail = say("{group}, {product}", group=group, product=PRODUCTS[product])
        action = say("began an application")
        service.log(db, user, action, detail, changes=changes, warnings=warnings[-5:])
        return id


def set_evidence(
    service: Service, user: User, id: int, given: Evidence, version: int | None = None
) -> None:
    """It also brings the dossier up to the latest portfolio."""
    user.must_be("provider")
    with service.store.write() as db:
        own = held(service, db, user, id, "provider", version)
        if own["state"] not in _WITH_THE_PROVIDER:
            state = STATES[own["state"]]
            raise conflict(
                say("The application is {state}, so its evidence is fixed.", state=state)
            )
        before, proofs = dossiers.handed_in(db, id), sorted(set(given.jobs))
        dossiers.attach(service, db, user, id, given)
        made = dossiers.assembled(service, db, user, own["group"], own["product"], proofs)
        changes = power_changes(own, changed(service, db, id, made))
        changes += dossiers.evidence_changes(before, dossiers.handed_in(db, id))
        service.log(db, user, say("attached evidence"), described(own), changes=changes)
