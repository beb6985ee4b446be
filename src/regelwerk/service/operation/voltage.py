"""What a user sees of the voltage agents that share this database.

An agent belongs to the organisation that bears its name. A sender's plans are also seen by each
organisation that it has as a partner, with that partner's answers alone.
"""

from sqlalchemy import Connection, select

from regelwerk.agents import records, status
from regelwerk.database.voltage import deliveries, parties, plans
from regelwerk.service.base import ZONE, Record, Service, User, not_found
from regelwerk.timegrid import local_day
from regelwerk.voltage.file_name import PlanName
from regelwerk.voltage.in_force import name_in_force
from regelwerk.voltage.plan import plan_text

_DAYS = 7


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


def overview(service: Service, user: User) -> list[Record]:
    now, found = service.clock(), []
    with service.store.read() as db:
        for party in _parties(db, user):
            own, agent = (
                status.records(db, party, now, _DAYS),
                db.execute(select(parties).filter_by(name=party)).one(),
            )
            if party != user.organisation:
                own["answers"], own["alarms"] = (
                    [row for row in own["answers"] if row["partner"] == user.organisation],
                    [],
                )
                own["plans"] = [
                    row
                    for row in own["plans"]
                    if row["plan"] in {answer["plan"] for answer in own["answers"]}
                ]
            held = {
                plan._name: plan for plan in records.accepted_plans(db, party, local_day(now, ZONE))
            }
            if (name := name_in_force(held, now)) and not own["setpoints"]:
                points = records.points(db, party, list(held[name].kv), now)
                own["setpoints"] = [
                    {
                        "node": node,
                        "kv": p and p.kv,
                        "plan": name.file,
                        "carried_over": p and p.carried_over,
                    }
                    for node, p in points.items()
                ]
            found.append(
                {
                    "party": party,
                    "role": agent.role,
                    "seen_at": agent.seen_at,
                    "in_force": name and name.file,
                    **own,
                }
            )
    return found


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
            "acknowledged a voltage plan",
            f"{file} {partner or ''}".strip(),
            is_private=False,
        )
