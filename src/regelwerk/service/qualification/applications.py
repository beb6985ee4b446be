"""An application's way to its certificate: CH-PQ §5, DE-PQ §1.9."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from sqlalchemy import Connection, Row, insert, select, update

from regelwerk.database.team import application_steps, applications, evidence, job_files, jobs
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO
from regelwerk.rulebooks.cited import by_country
from regelwerk.service.base import (
    ZONE,
    Record,
    Role,
    Service,
    User,
    added,
    conflict,
    not_found,
    owned,
    records,
    take_turn,
)
from regelwerk.service.judging.jobs import SUMMARY, enqueue
from regelwerk.service.judging.kinds import KINDS, TITLES
from regelwerk.service.qualification import portfolios
from regelwerk.service.qualification._strike import strike_uncovered
from regelwerk.timegrid import add_months, local_day


@dataclass(frozen=True)
class Step:
    label: str
    role: Role
    before: tuple[str, ...]
    after: str
    needs_note: bool = False


_STATES: dict[str, str] = {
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
_TOO_EARLY = (("grant", "queued"), ("grant", "running"))
_MOST_MW = 100_000
_WITH_THE_PROVIDER = ("draft", "more needed")
STEPS = {
    "submit": Step(say("Submit"), "provider", _WITH_THE_PROVIDER, "submitted"),
    "withdraw": Step(
        say("Withdraw"), "provider", (*_WITH_THE_PROVIDER, "submitted", "complete"), "withdrawn"
    ),
    "confirm": Step(say("Confirm that it is complete"), "operator", ("submitted",), "complete"),
    "ask": Step(say("Ask for more"), "operator", ("submitted", "complete"), "more needed", True),
    "grant": Step(say("Grant the certificate"), "operator", ("complete",), "granted"),
    "refuse": Step(say("Refuse"), "operator", ("submitted", "complete"), "refused", True),
    "revoke": Step(say("Revoke the certificate"), "operator", ("granted",), "revoked", True),
}


def _shown(row: Row[Any], today: date) -> Record:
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


def _visible(user: User) -> Any:
    is_own = applications.c.organisation == user.organisation
    return select(applications).where(
        is_own | applications.c.is_submitted if user.role == "operator" else is_own
    )


def _one(service: Service, db: Connection, user: User, id: int, is_changed: bool = False) -> Record:
    if (row := db.execute(_visible(user).filter_by(id=id)).first()) is None:
        raise not_found()
    if is_changed:
        take_turn(db, row.organisation)
        row = db.execute(select(applications).filter_by(id=id)).one()
    return _shown(row, _today(service))


def list_applications(service: Service, user: User) -> list[Record]:
    with service.store.read() as db:
        return [
            _shown(row, _today(service))
            for row in db.execute(_visible(user).order_by(applications.c.id.desc()))
        ]


def read(service: Service, user: User, id: int) -> Record:
    with service.store.read() as db:
        own = _one(service, db, user, id)
        history = select(
            *(application_steps.c[name] for name in ("at", "user", "step", "note"))
        ).filter_by(application=id)
        proofs = records(
            db.execute(
                select(*SUMMARY)
                .join(evidence)
                .where(evidence.c.application == id)
                .order_by(jobs.c.id)
            )
        )
        own["history"] = records(db.execute(history.order_by(application_steps.c.id)))
    steps = [
        name
        for name, step in STEPS.items()
        if step.role == user.role and own["state"] in step.before
    ]
    return own | {
        "evidence": [proof | {"title": TITLES[proof["kind"]]} for proof in proofs],
        "steps": steps,
    }


def _assembled(
    service: Service, db: Connection, user: User, group: str, product: str, proofs: list[int]
) -> Record:
    """The power that the latest portfolio states, and a new dossier from it."""
    portfolio = portfolios.latest(db, user.organisation)
    own = portfolios.groups_of(db, portfolio).get(group, {}) if portfolio else {}
    if not portfolio or not (power := own.get("powers_mw", {}).get(product)):
        raise InputError(say("the checked portfolio has no such group with power in this product"))
    if not all(0 <= mw < _MOST_MW for mw in (*power, own["range_mw"])):
        raise InputError(
            say(
                "a group's powers lie between 0 and {most_mw:,} MW; mend the portfolio",
                most_mw=_MOST_MW,
            )
        )
    request = portfolios.parameters(service, portfolio.rules, group=group, product=product)
    dossier = enqueue(service, db, user.organisation, "dossier", request, [portfolio.file], proofs)
    return {
        "rules": portfolio.rules,
        "pos_kw": round(1000 * power[0]),
        "neg_kw": round(1000 * power[1]),
        "range_kw": round(1000 * own["range_mw"]),
        "rpus": own["rpus"],
        "dossier": dossier,
    }


def create(service: Service, user: User, group: str, product: str) -> int:
    user.must_be("provider")
    with service.store.write() as db:
        own = {
            "organisation": user.organisation,
            "group": group,
            "product": product,
            "state": "draft",
        }
        id = added(db, applications, **own, **_assembled(service, db, user, group, product, []))
        service.log(db, user, "began an application", f"{id}: {group}, {product}")
        return id


def set_evidence(service: Service, user: User, id: int, proofs: list[int]) -> None:
    """It also brings the dossier up to the latest portfolio."""
    user.must_be("provider")
    proofs = sorted(set(proofs))
    with service.store.write() as db:
        own = _one(service, db, user, id, is_changed=True)
        if own["state"] not in _WITH_THE_PROVIDER:
            raise conflict(
                say(
                    "The application is {state}, so its evidence is fixed.",
                    state=_STATES[own["state"]],
                )
            )
        for job in (owned(db, jobs, user, proof) for proof in proofs):
            if job.state != "done" or job.kind not in KINDS:
                raise InputError(
                    say(
                        "result {id} is no finished test or simulation of your own files", id=job.id
                    )
                )
        db.execute(evidence.delete().filter_by(application=id))
        for proof in proofs:
            db.execute(insert(evidence).values(application=id, job=proof))
        db.execute(
            update(applications)
            .filter_by(id=id)
            .values(_assembled(service, db, user, own["group"], own["product"], proofs))
        )
        service.log(
            db,
            user,
            "attached evidence",
            f"application {id}: results {', '.join(map(str, proofs))}",
        )


def _dated_today(service: Service, db: Connection, own: Record) -> Record:
    """The age of a test counts on the day of the application, not of its draft (DE-PQ §1.9)."""
    request = portfolios.parameters(
        service, own["rules"], group=own["group"], product=own["product"]
    )
    if request == db.scalar(select(jobs.c.request).filter_by(id=own["dossier"])):
        return {}
    inputs = db.scalars(select(job_files.c.file).filter_by(job=own["dossier"], role="input")).all()
    proofs = db.scalars(select(evidence.c.job).filter_by(application=own["id"])).all()
    return {
        "dossier": enqueue(service, db, own["organisation"], "dossier", request, inputs, proofs)
    }


def _end_certificate(
    service: Service, db: Connection, user: User, own: Record, state: str, note: str
) -> None:
    same = {key: own[key] for key in ("organisation", "rules", "group", "product")}
    ended = update(applications).filter_by(**same, state="granted").values(state=state)
    for id in db.scalars(ended.returning(applications.c.id)).all():
        _note_step(service, db, user, id, state, note)


def _note_step(
    service: Service, db: Connection, user: User, id: int, state: str, note: str
) -> None:
    own = {"application": id, "at": service.clock(), "user": user.name}
    added(db, application_steps, **own, step=state, note=note)


def _granted(
    own: Record, today: date, years: int, power: tuple[float | None, float | None]
) -> Record:
    values: Record = {
        "valid_from": today,
        "valid_until": add_months(today, 12 * years) - timedelta(days=1),
    }
    for side, mw in zip(("pos", "neg"), power, strict=True):
        if mw is not None and not 0 <= mw <= own[f"{side}_mw"]:
            raise InputError(
                say("no more than the {mw:g} MW applied for can be granted", mw=own[f"{side}_mw"])
            )
        values |= {} if mw is None else {f"{side}_kw": round(1000 * mw)}
    if not any(values.get(f"{side}_kw", own[f"{side}_mw"]) for side in ("pos", "neg")):
        raise InputError(say("grant some power, or refuse the application"))
    return values


def _refuse_unless_open(db: Connection, own: Record, name: str, note: str) -> None:
    step = STEPS[name]
    if own["state"] not in step.before:
        raise conflict(
            say(
                "The application is {state}, so this step is not open.", state=_STATES[own["state"]]
            )
        )
    dossier = db.execute(select(jobs.c.state, jobs.c.verdict).filter_by(id=own["dossier"])).one()
    if dossier.state != "done" and (name == "submit" or (name, dossier.state) in _TOO_EARLY):
        raise conflict(say("The dossier is not ready."))
    if not note.strip() and (step.needs_note or (name == "grant" and dossier.verdict != "pass")):
        raise InputError(
            say("give the reason in a note")
            if step.needs_note
            else say(
                "the dossier's verdict is {verdict}; say in a note why you grant it",
                verdict=dossier.verdict,
            )
        )


def take_step(
    service: Service,
    user: User,
    id: int,
    name: str,
    note: str,
    power: tuple[float | None, float | None],
) -> None:
    step, today = STEPS[name], _today(service)
    with service.store.write() as db:
        own = _one(service, db, user, id, is_changed=True)
        user.must_be(step.role)
        _refuse_unless_open(db, own, name, note)
        rules = by_country(own["rules"], CH_PORTFOLIO, DE_PORTFOLIO)
        due = {
            "submitted": today + timedelta(weeks=rules.completeness_weeks),
            "more needed": today + timedelta(weeks=rules.reply_weeks),
            "complete": add_months(today, int(rules.decision_months)),
        }
        values: Record = {"state": step.after, "due": due.get(step.after)}
        if (name, own["state"]) == ("submit", "draft"):
            values |= {"is_submitted": True} | _dated_today(service, db, own)
        elif name == "grant":
            values |= _granted(own, today, int(rules.validity_years), power)
            _end_certificate(service, db, user, own, "replaced", say("By application {id}.", id=id))
        elif name == "refuse" and rules.provides("refusal-revokes"):
            why = say("Application {id:d} was refused (CH-PQ §3.2.2, point 12).", id=id)
            _end_certificate(service, db, user, own, "revoked", why)
        db.execute(update(applications).filter_by(id=id).values(values))
        _note_step(service, db, user, id, step.after, note)
        if name in ("grant", "refuse", "revoke"):
            strike_uncovered(service, db, user, own["organisation"])
        service.log(
            db,
            user,
            f"application {step.after}",
            f"{id}: {own['group']}, {own['product']}",
            is_private=own["state"] == "draft" and name != "submit",
        )
