"""What the agents have stored: plans, their answers and alarms, and what a person may change."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, func, select, update

from regelwerk.agents.config import load
from regelwerk.database.voltage import deliveries, outbox, parties, plans, receipts
from regelwerk.language import message_of, say, sentences
from regelwerk.language.options import option
from regelwerk.language.packing import packed, unpacked
from regelwerk.results import InputError
from regelwerk.tables.fields import FilePath, quoted
from regelwerk.timegrid import aware, local_day
from regelwerk.voltage.file_name import ZONE, PlanName
from regelwerk.voltage.in_force import SetPoint, in_force
from regelwerk.voltage.plan import Parsed, Plan, parse_plan
from regelwerk.voltage.plan_rules import History

ACCEPTED = ("confirmed", "sent")
_TRIED_FOR = timedelta(days=2)


def is_pending(now: datetime) -> ColumnElement[bool]:
    """A queued mail is given up only once the server itself has refused it for two days."""
    is_worth_trying = outbox.c.tried_at.is_(None) | (outbox.c.created_at > now - _TRIED_FOR)
    return outbox.c.sent_at.is_(None) & is_worth_trying


def reason_of(plan: Any) -> str:
    """A plan from before revision 3 has it only in English."""
    return message_of(unpacked(plan.message) or plan.reason)


def name_of(row: Any) -> PlanName:
    return PlanName(row.day, row.version, row.quarter)


@lru_cache(maxsize=128)
def parsed(content: bytes, name: PlanName) -> Parsed:
    return parse_plan(content, name, name.file)


def _readable(rows: Sequence[Row[Any]]) -> list[Plan]:
    found = []
    for row in rows:
        try:
            found.append(parsed(row.content, name_of(row)).plan)
        except InputError:
            found.append(Plan(name_of(row).valid_from, row.version, {}))
    return found


def accepted_plans(db: Connection, party: str, day: date) -> list[Plan]:
    """Those that can be in force on a day: its own, and the last earlier day's."""
    own = (plans.c.party == party) & plans.c.state.in_(ACCEPTED)
    earlier = db.scalar(select(func.max(plans.c.day)).where(own, plans.c.day < day))
    return _readable(
        db.execute(select(plans).where(own, plans.c.day.in_([earlier or day, day]))).all()
    )


def history_of(db: Connection, party: str, name: PlanName) -> History:
    accepted = [
        p
        for p in accepted_plans(db, party, name.day)
        if (p._name.day, p.version) < (name.day, name.version)
    ]
    refused = (
        select(plans)
        .filter_by(party=party, day=name.day, state="refused")
        .where(plans.c.version < name.version)
    )
    return History(accepted, _readable(db.execute(refused).all()))


def points(
    db: Connection, party: str, nodes: Sequence[str], at: datetime
) -> dict[str, SetPoint | None]:
    held = accepted_plans(db, party, local_day(at, ZONE))
    return {node: in_force(held, node, at) for node in nodes}


def setpoint(config: FilePath, node: str, at: datetime) -> SetPoint:
    """The set point in force, by the database of a voltage agent.

    Parameters
    ----------
    config
        The agent's TOML file.
    node
        The node's UCTE name or long name.
    at
        The instant. One without a zone is Swiss local time.

    Examples
    --------
    >>> from datetime import datetime
    >>> from pathlib import Path
    >>> from regelwerk import agents
    >>> _ = Path("plant.toml").write_text('''
    ... name = "Plant"
    ... partner = { senders = ["plans@operator.example"], nodes = [{ name = "SDEMO 2" }] }
    ... [mail]
    ... address = "voltage@plant.example"
    ... secret_env = "VOLTAGE_PASSWORD"
    ... imap = { host = "mail.plant.example", port = 993 }
    ... smtp = { host = "mail.plant.example", port = 465 }
    ... ''')
    >>> try:
    ...     agents.setpoint("plant.toml", "SDEMO 2", datetime(2026, 3, 2, 4)).kv
    ... except ValueError as error:  # this agent has received nothing yet
    ...     print(error.cause)
    no plan in force has the node 'SDEMO 2'
    """
    settings = load(Path(config))
    store = settings.open_store(Path(config).parent)
    try:
        with store.read() as db:
            point = points(db, settings.name, [node], aware(at, ZONE))[node]
    finally:
        store.close()
    if point is None:
        raise InputError(say("no plan in force has the node {node}", node=quoted(node)), store.name)
    return point


def find_plan(db: Connection, party: str, file: str) -> Row[Any]:
    """Of several copies that differ, the one that was accepted, or else the latest."""
    name = PlanName.parse(file)
    rows = db.execute(
        select(plans).filter_by(
            party=party, day=name.day, version=name.version, quarter=name.quarter
        )
    ).all()
    if not rows:
        raise InputError(say("no such plan is stored"), name.file)
    return max(rows, key=lambda row: (row.state in ACCEPTED, row.id))


def acknowledge(db: Connection, party: str, file: str, partner: str | None, now: datetime) -> None:
    """At the sender, a partner's manual acknowledgement is ACK and CONF (CH-VOLT §2.3.3). At a
    partner, a person accepts a plan that the checks refused, and the agent confirms it."""
    own = db.execute(select(parties).filter_by(name=party).with_for_update(key_share=True)).first()
    plan = find_plan(db, party, file)
    if own is not None and own.role == "partner":
        _accept_by_hand(db, own, plan, file)
    else:
        _confirm_by_hand(db, plan, file, partner, now)


def _accept_by_hand(db: Connection, own: Row[Any], plan: Row[Any], file: str) -> None:
    content = parsed(plan.content, name_of(plan))
    content.demand(own.nodes)
    if lacking := [node for node in own.nodes if content.plan.find(node) is None]:
        raise InputError(
            say(
                "the plan has no node {node}, so it cannot be followed",
                node=quoted(lacking[0]),
            ),
            file,
        )
    rivals = select(plans.c.id).filter_by(
        party=own.name, day=plan.day, version=plan.version, state="confirmed"
    )
    if plan.state != "confirmed" and db.scalar(rivals):
        raise InputError(say("another plan of this version is confirmed"), file)
    if plan.state != "confirmed":
        reason = sentences(say("Accepted by hand."), reason_of(plan))
        db.execute(
            update(plans)
            .filter_by(id=plan.id)
            .values(state="confirmed", reason=reason, message=packed(reason), no_contact=False)
        )
        db.execute(update(receipts).filter_by(plan=plan.id).values(answer=None, is_first=False))


def _confirm_by_hand(
    db: Connection, plan: Row[Any], file: str, partner: str | None, now: datetime
) -> None:
    answer = {
        "answer": "CONF",
        "answered_at": now,
        "no_contact": False,
        "is_manual": True,
        "is_open": False,
    }
    delivery = db.execute(select(deliveries).filter_by(plan=plan.id, partner=partner)).first()
    if delivery is None:
        raise InputError(
            say(
                "it was not sent to a partner {partner}; name one with {option}",
                partner=quoted(partner),
                option=option("partner"),
            ),
            file,
        )
    db.execute(
        update(deliveries)
        .filter_by(id=delivery.id)
        .values(**answer, acknowledged_at=delivery.acknowledged_at or now)
    )
