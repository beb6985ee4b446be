"""An application's way to its certificate: CH-PQ §5, DE-PQ §1.9."""

from datetime import date, timedelta

from sqlalchemy import Connection, select, update

from regelwerk.database.team import application_steps, applications, jobs
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO
from regelwerk.rulebooks.cited import by_country
from regelwerk.service.base import ZONE, Change, Record, Service, User, added, conflict
from regelwerk.service.qualification import dossiers
from regelwerk.service.qualification._strike import strike_uncovered
from regelwerk.service.qualification.applications import (
    STATES,
    STEPS,
    changed,
    described,
    held,
    power_changes,
)
from regelwerk.service.qualification.dossiers import VERDICTS, Evidence
from regelwerk.timegrid import add_months, local_day

Power = tuple[float | None, float | None]


def _note_step(
    service: Service, db: Connection, user: User, id: int, state: str, note: str
) -> None:
    own = {"application": id, "at": service.clock(), "user": user.name}
    added(db, application_steps, **own, step=state, note=note)


def _end_certificate(
    service: Service, db: Connection, user: User, own: Record, state: str, note: str
) -> list[str]:
    """The group's certificate for this product, if it has one. Returns a warning of that."""
    same = {key: own[key] for key in ("organisation", "rules", "group", "product")}
    ended = update(applications).filter_by(**same, state="granted")
    ended = ended.values(state=state, version=applications.c.version + 1)
    rows = db.execute(ended.returning(applications)).all()
    for row in rows:
        _note_step(service, db, user, row.id, state, note)
    return [
        say(
            "This ends the certificate for {pos_mw:,g} MW upward and {neg_mw:,g} MW downward, "
            "whose last day was to be {last_day}. Bids that are then not covered are struck.",
            pos_mw=row.pos_kw / 1000,
            neg_mw=row.neg_kw / 1000,
            last_day=row.valid_until,
        )
        for row in rows
    ]


def _certificate(own: Record, today: date, years: int, power: Power) -> Record:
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


def _refuse_unless_open(db: Connection, own: Record, name: str, note: str, waits: bool) -> None:
    """A submission that `waits` needs a finished dossier."""
    step = STEPS[name]
    if own["state"] not in step.before:
        text = say(
            "The application is {state}, so this step is not open.", state=STATES[own["state"]]
        )
        raise conflict(text)
    dossier = db.execute(select(jobs.c.state, jobs.c.verdict).filter_by(id=own["dossier"])).one()
    if (name == "submit" and waits and dossier.state != "done") or (
        name == "grant" and dossier.state in ("queued", "running")
    ):
        raise conflict(say("The dossier is not ready."))
    if step.needs_note and not note.strip():
        raise InputError(say("give the reason in a note"))
    if name == "grant" and dossier.verdict != "pass" and not note.strip():
        raise InputError(
            say(
                "the dossier's verdict is {verdict}; say in a note why you grant it",
                verdict=VERDICTS.get(dossier.verdict, say("missing")),
            )
        )


def _doubts(db: Connection, own: Record) -> list[str]:
    verdict = db.scalar(select(jobs.c.verdict).filter_by(id=own["dossier"]))
    if verdict not in ("fail", "review"):
        return []
    return [say("The dossier's verdict is {verdict}.", verdict=VERDICTS[verdict])]


def _submitted(
    service: Service, db: Connection, user: User, own: Record, given: Evidence | None
) -> tuple[Record, list[str]]:
    """The dossier is made anew where the results differ from those that it was made with."""
    values: Record = {"is_submitted": True}
    dossier = db.execute(select(jobs.c.state, jobs.c.verdict).filter_by(id=own["dossier"])).one()
    warnings: list[str] = []
    if given and (
        dossiers.attach(service, db, user, own["id"], given) or dossier.state == "failed"
    ):
        proofs = sorted(set(given.jobs))
        values |= dossiers.assembled(service, db, user, own["group"], own["product"], proofs)
        warnings.append(
            say("The dossier is made anew, from these results and your latest portfolio.")
        )
    else:
        values |= dossiers.dated_today(service, db, own) if own["state"] == "draft" else {}
        warnings += _doubts(db, own)
    if not dossiers.proofs_of(db, own["id"]):
        warnings.append(say("No test result is attached."))
    return values, warnings


def _due(own: Record, state: str, today: date) -> date | None:
    rules = by_country(own["rules"], CH_PORTFOLIO, DE_PORTFOLIO)
    return {
        "submitted": today + timedelta(weeks=rules.completeness_weeks),
        "more needed": today + timedelta(weeks=rules.reply_weeks),
        "complete": add_months(today, int(rules.decision_months)),
    }.get(state)


def _decided(
    service: Service, db: Connection, user: User, own: Record, name: str, power: Power
) -> tuple[Record, list[str]]:
    rules = by_country(own["rules"], CH_PORTFOLIO, DE_PORTFOLIO)
    if name == "grant":
        today = local_day(service.clock(), ZONE)
        values = _certificate(own, today, int(rules.validity_years), power)
        why = say("By application {id:d}.", id=own["id"])
        ended = _end_certificate(service, db, user, own, "replaced", why)
        return values, [*_doubts(db, own), *ended]
    if name == "refuse" and rules.provides("refusal-revokes"):
        why = say("Application {id:d} was refused (CH-PQ §3.2.2, point 12).", id=own["id"])
        return {}, _end_certificate(service, db, user, own, "revoked", why)
    if name == "revoke":
        return {}, [say("Bids that are then not covered are struck.")]
    return {}, []


def _changes(before: Record, after: Record, note: str) -> list[Change]:
    optional = [
        Change(say("Next deadline"), before["due"], after["due"]),
        Change(say("Valid until"), before["valid_until"], after["valid_until"]),
        Change(say("Note"), None, note.strip() or None),
    ]
    return [
        Change(say("State"), STATES[before["state"]], STATES[after["state"]]),
        *power_changes(before, after),
        *(own for own in optional if own.old or own.new),
    ]


def take_step(
    service: Service,
    user: User,
    id: int,
    name: str,
    note: str,
    power: Power,
    evidence: Evidence | None = None,
    version: int | None = None,
) -> None:
    """A submission takes its `evidence` along. `version` is the one that the user has seen."""
    step, today = STEPS[name], local_day(service.clock(), ZONE)
    if evidence and name != "submit":
        raise InputError(say("only a submission takes evidence"))
    with service.store.write() as db:
        own = held(service, db, user, id, step.role, version)
        _refuse_unless_open(db, own, name, note, waits=evidence is None)
        handed_in = dossiers.handed_in(db, id)
        values, warnings = (
            _submitted(service, db, user, own, evidence)
            if name == "submit"
            else _decided(service, db, user, own, name, power)
        )
        values |= {"state": step.after, "due": _due(own, step.after, today)}
        changes = _changes(own, changed(service, db, id, values), note)
        if name in ("submit", "confirm", "grant"):
            changes += dossiers.evidence_changes(handed_in, dossiers.handed_in(db, id))
        _note_step(service, db, user, id, step.after, note)
        if name in ("grant", "refuse", "revoke"):
            strike_uncovered(service, db, user, own["organisation"])
        is_private = own["state"] == "draft" and name != "submit"
        detail = described(own)
        service.log(db, user, step.action, detail, is_private, changes=changes, warnings=warnings)
