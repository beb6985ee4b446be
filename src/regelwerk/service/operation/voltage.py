"""What a user sees of the voltage agents that share this database.

An agent belongs to the organisation that bears its name. A sender's plans are also seen by each
organisation that it has as a partner, with that partner's answers alone.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import cast

from sqlalchemy import Connection, select

from regelwerk.agents import records, status
from regelwerk.database.voltage import deliveries, parties, plans
from regelwerk.language import joined, say
from regelwerk.results.checks import not_passed
from regelwerk.service.attention import Concern, Level, worst_first
from regelwerk.service.base import ZONE, Change, Record, Service, User, not_found
from regelwerk.timegrid import local_day
from regelwerk.voltage.file_name import PlanName
from regelwerk.voltage.in_force import name_in_force
from regelwerk.voltage.plan import plan_text

_DAYS = 7
_PAGE = "/voltage"


def _parties(db: Connection, user: User) -> list[str]:
    senders = (
        select(plans.c.party).join(deliveries).where(deliveries.c.partner == user.organisation)
    )
    return list(
        db.scalars(
            select(parties.c.name)
            .where((parties.c.name == user.organisation) | parties.c.name.in_(senders))
            .order_by(parties.c.name)
        )
    )


def _agent(db: Connection, user: User, party: str, now: datetime) -> Record:
    own = status.records(db, party, now, _DAYS)
    agent = db.execute(select(parties).filter_by(name=party)).one()
    if party != user.organisation:
        own["answers"] = [row for row in own["answers"] if row["partner"] == user.organisation]
        answered = {answer["plan"] for answer in own["answers"]}
        own["plans"], own["alarms"] = [row for row in own["plans"] if row["plan"] in answered], []
    held = {plan._name: plan for plan in records.accepted_plans(db, party, local_day(now, ZONE))}
    if (name := name_in_force(held, now)) and not own["setpoints"]:
        own["setpoints"] = [
            {
                "node": node,
                "kv": p and p.kv,
                "plan": name.file,
                "carried_over": p and p.carried_over,
            }
            for node, p in records.points(db, party, list(held[name].kv), now).items()
        ]
    in_force = name and name.file
    return {
        "party": party,
        "role": agent.role,
        "seen_at": agent.seen_at,
        "in_force": in_force,
    } | own


def overview(service: Service, user: User) -> list[Record]:
    now = service.clock()
    with service.store.read() as db:
        return [_agent(db, user, party, now) for party in _parties(db, user)]


def _concerns_of(db: Connection, user: User, party: str, now: datetime) -> Iterator[Concern]:
    """The agent's own checks. Of a sender, its partners learn only whether it runs."""
    found, is_own = status.status(db, party, now), party == user.organisation
    for check in not_passed(found.checks):
        if check.id == "running":
            text = say("The voltage agent of {party} gives no sign of life.", party=party)
            yield Concern("alarm", text, _PAGE, check.at)
        elif is_own and check.id != "alarms":
            yield Concern("alarm", joined([check.title, check.message], ": "), _PAGE)
    rows = {table.name: table.rows for table in found.tables}
    for alarm in rows["alarms"] if is_own else ():
        level: Level = "alarm" if alarm["level"] == "alarm" else "warning"
        yield Concern(level, str(alarm["text"]), _PAGE, cast(datetime, alarm["at"]))
    if is_own and (carried := [p["node"] for p in rows["setpoints"] if p["carried_over"]]):
        text = say("The set point is carried over for {nodes}.", nodes=joined(carried))
        yield Concern("warning", text, _PAGE)


def concerns(service: Service, user: User) -> list[Concern]:
    """What stands now, and the alarms of the last day."""
    now = service.clock()
    with service.store.read() as db:
        return worst_first(
            own for party in _parties(db, user) for own in _concerns_of(db, user, party, now)
        )


def _plan(db: Connection, user: User, party: str, file: str) -> bytes:
    if party not in _parties(db, user):
        raise not_found()
    row = records.find_plan(db, party, PlanName.parse(file).file)
    if party != user.organisation and not db.scalar(
        select(deliveries.c.id).filter_by(plan=row.id, partner=user.organisation)
    ):
        raise not_found()
    return bytes(row.content)


def download(service: Service, user: User, party: str, file: str) -> bytes:
    """In the clean form, which a spreadsheet takes as text whatever the mail held."""
    with service.store.read() as db:
        return plan_text(records.parsed(_plan(db, user, party, file), PlanName.parse(file)).plan)


def acknowledge(service: Service, user: User, party: str, file: str, partner: str | None) -> None:
    user.must_be("provider", "operator")
    with service.store.write() as db:
        _plan(db, user, party, file)
        partner = partner if party == user.organisation else user.organisation
        records.acknowledge(db, party, file, partner, service.clock())
        service.log(
            db,
            user,
            say("acknowledged a voltage plan"),
            f"{file} {partner or ''}".strip(),
            is_private=False,
            changes=[
                Change(say("Plan"), None, file),
                Change(say("Partner"), None, partner or party),
            ],
        )
