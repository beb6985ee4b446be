"""What a user sees of the voltage agents that share this database.

An agent belongs to the organisation that bears its name. A sender's plans are also seen by each
organisation that it has as a partner, with that partner's answers alone.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, select

from regelwerk.agents import records, status
from regelwerk.database.voltage import alarms, deliveries, parties, plans
from regelwerk.language import joined, say, sentences
from regelwerk.results import InputError
from regelwerk.results.checks import not_passed
from regelwerk.service.attention import Concern, worst_first
from regelwerk.service.base import ZONE, Change, Record, Service, User, not_found
from regelwerk.timegrid import local_day
from regelwerk.voltage.file_name import PlanName
from regelwerk.voltage.in_force import name_in_force
from regelwerk.voltage.plan import Plan, plan_text

_DAYS, _MOST_NODES = 7, 30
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


def _unanswered(answer: Mapping[str, Any], sender: str, now: datetime) -> Concern:
    """For a partner, of a plan that it has not confirmed."""
    plan = answer["plan"]
    is_late = answer["repeats"] or PlanName.parse(plan).valid_from <= now
    if answer["answer"]:
        return Concern("warning", say("You have refused {plan}.", plan=plan), _PAGE)
    text = say("{sender} waits for you to confirm {plan}.", sender=sender, plan=plan)
    return Concern("alarm" if is_late else "notice", text, _PAGE)


def _accepted_by_hand(db: Connection, party: str) -> dict[str, Row[Any]]:
    """By file name. Only these are confirmed and yet have a reason against them."""
    own = select(*plans.c["id", "day", "version", "quarter", "reason", "message"])
    own = own.filter_by(party=party, state="confirmed").where(plans.c.reason != "")
    return {records.name_of(row).file: row for row in db.execute(own)}


def _of_setpoints(points: Sequence[Any], by_hand: Mapping[str, Row[Any]]) -> Iterator[Concern]:
    if lacking := [point["node"] for point in points if point["kv"] is None]:
        yield Concern(
            "alarm", say("There is no set point for {nodes}.", nodes=joined(lacking)), _PAGE
        )
    if carried := [point["node"] for point in points if point["carried_over"]]:
        text = say("The set point is carried over for {nodes}.", nodes=joined(carried))
        yield Concern("warning", text, _PAGE)
    for plan in sorted(by_hand.keys() & {point["plan"] for point in points}):
        text = say("{plan} is in force, although it did not pass the checks.", plan=plan)
        yield Concern("warning", sentences(text, records.reason_of(by_hand[plan])), _PAGE)


def _of_alarms(
    db: Connection, party: str, raised: Sequence[Any], by_hand: Mapping[str, Row[Any]]
) -> Iterator[Concern]:
    """A refusal is over once its plan has been accepted by hand."""
    causes = [f"refused {row.id}" for row in by_hand.values()]
    over = set(
        db.scalars(select(alarms.c.text).filter_by(party=party).where(alarms.c.cause.in_(causes)))
    )
    for alarm in (alarm for alarm in raised if alarm["text"] not in over):
        yield Concern(
            "alarm" if alarm["level"] == "alarm" else "warning", alarm["text"], _PAGE, alarm["at"]
        )


def _concerns_of(db: Connection, user: User, party: str, now: datetime) -> Iterator[Concern]:
    """The agent's own checks. Of a sender, its partners learn if it runs, and what they owe it."""
    found, is_own = status.status(db, party, now), party == user.organisation
    for check in not_passed(found.checks):
        if check.id == "running":
            text = say("The voltage agent of {party} gives no sign of life.", party=party)
            yield Concern("alarm", text, _PAGE, check.at)
        elif is_own and check.id not in ("alarms", "setpoints"):
            yield Concern("alarm", joined([check.title, check.message], ": "), _PAGE)
    rows = {table.name: table.rows for table in found.tables}
    if is_own:
        by_hand = _accepted_by_hand(db, party)
        yield from _of_setpoints(rows["setpoints"], by_hand)
        yield from _of_alarms(db, party, rows["alarms"], by_hand)
    for answer in rows["answers"]:
        if answer["partner"] == user.organisation and answer["answer"] != "CONF":
            yield _unanswered(answer, party, now)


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


def _range_kv(plan: Plan, node: str) -> str:
    """From the quarter-hour in which the plan begins to hold."""
    values = plan.kv[node][PlanName.parse(plan.file_name).quarter :]
    return say("{least:.1f} to {most:.1f} kV", least=min(values), most=max(values))


def _contents(db: Connection, party: str, plan: Plan, now: datetime) -> list[Change]:
    """For each of the agent's nodes, or else the plan's, the present set point and the plan's."""
    own = db.scalar(select(parties.c.nodes).filter_by(name=party))
    nodes = [name for node in own or plan.kv if (name := plan.find(node))][:_MOST_NODES]
    return [
        Change(say("Valid from"), None, plan.valid_from),
        *(
            Change(node, say("{kv:.1f} kV", kv=point.kv) if point else None, _range_kv(plan, node))
            for node, point in records.points(db, party, nodes, now).items()
        ),
    ]


def acknowledge(service: Service, user: User, party: str, file: str, partner: str | None) -> None:
    user.must_be("provider", "operator")
    with service.store.write() as db:
        content, now = _plan(db, user, party, file), service.clock()
        partner = partner if party == user.organisation else user.organisation
        objection = records.reason_of(records.find_plan(db, party, file))
        changes = [Change(say("Plan"), None, file), Change(say("Partner"), None, partner or party)]
        with suppress(InputError):  # a sender may have sent a plan that cannot be read
            changes += _contents(db, party, records.parsed(content, PlanName.parse(file)).plan, now)
        records.acknowledge(db, party, file, partner, now)
        action, detail = say("acknowledged a voltage plan"), f"{file} {partner or ''}".strip()
        warnings = [objection] if objection else []
        service.log(db, user, action, detail, False, changes=changes, warnings=warnings)
