"""Where an agent stands: its set points, plans, answers and alarms."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, func, select

from regelwerk.agents.records import is_pending, name_of, points
from regelwerk.database.voltage import alarms, deliveries, outbox, parties, plans
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.timegrid import local_day

_ALIVE = timedelta(minutes=2)
_POINTS = {"node": "Node", "kv": "kV", "plan": "Plan", "carried_over": "Carried over"}
_PLANS = {"plan": "Plan", "stored": "Stored", "state": "State", "reason": "Reason"}
_ANSWERS = {
    "plan": "Plan",
    "partner": "Partner",
    "acknowledged": "ACK",
    "answer": "Answer",
    "repeats": "Repeats",
    "manual": "By hand",
}
_ALARMS = {"at": "Time", "level": "Level", "text": "Text"}


def records(
    db: Connection, party: str, now: datetime, days: int = 1
) -> dict[str, list[dict[str, Any]]]:
    """The latest first."""
    own, since = (
        db.execute(select(parties).filter_by(name=party)).first(),
        now - timedelta(days=days),
    )
    if own is None:
        raise InputError(f"the agent {party!r} has never run on this database")
    is_recent = (plans.c.party == party) & (plans.c.day >= local_day(since, CH_VOLTAGE.zone))
    named, latest = (
        (plans.c.day, plans.c.version, plans.c.quarter),
        (plans.c.day.desc(), plans.c.version.desc()),
    )
    stored = db.execute(
        select(*named, plans.c.stored_at, plans.c.state, plans.c.reason)
        .where(is_recent)
        .order_by(*latest)
    )
    sent = db.execute(
        select(deliveries, *named)
        .join_from(deliveries, plans)
        .where(is_recent)
        .order_by(*latest, deliveries.c.id)
    )
    raised = db.execute(
        select(alarms.c.at, alarms.c.level, alarms.c.text)
        .filter_by(party=party)
        .where(alarms.c.at >= since)
        .order_by(alarms.c.id.desc())
    )
    return {
        "setpoints": [
            {
                "node": node,
                "kv": point and point.kv,
                "plan": point and point.plan,
                "carried_over": bool(point and point.carried_over),
            }
            for node, point in points(db, party, own.nodes, now).items()
        ],
        "plans": [
            {"plan": name_of(r).file, "stored": r.stored_at, "state": r.state, "reason": r.reason}
            for r in stored
        ],
        "answers": [
            {
                "plan": name_of(r).file,
                "partner": r.partner,
                "acknowledged": r.acknowledged_at,
                "answer": r.answer,
                "repeats": r.repeats,
                "manual": r.is_manual,
            }
            for r in sent
        ],
        "alarms": [row._asdict() for row in raised],
    }


def status(db: Connection, party: str, now: datetime) -> Result:
    found = records(db, party, now)
    seen = db.scalar(select(parties.c.seen_at).filter_by(name=party))
    unsent = db.scalar(
        select(func.count())
        .select_from(outbox)
        .filter_by(party=party)
        .where(is_pending(now), outbox.c.created_at < now - _ALIVE)
    )
    is_alive = seen is not None and now - seen < _ALIVE
    counts = (
        (
            "unsent",
            "Mails waiting for over two minutes",
            unsent or 0,
            Status.FAIL,
            "Look at the agent's log.",
        ),
        (
            "setpoints",
            "Nodes without a set point",
            sum(p["kv"] is None for p in found["setpoints"]),
            Status.FAIL,
            "Fetch the plan from Swissgrid's portal, and give it to `voltage enter`.",
        ),
        (
            "alarms",
            "Alarms in the last day",
            sum(a["level"] == "alarm" for a in found["alarms"]),
            Status.REVIEW,
            "Read them below.",
        ),
    )
    checks = [
        Check(
            id="running",
            title="The agent runs",
            clause="CH-VOLT §2.2",
            status=Status.PASS if is_alive else Status.FAIL,
            message="Its last sign of life." if seen else "It has not run yet.",
            at=seen,
        ),
        *(
            against_limit(
                id,
                title,
                "CH-VOLT §2.2",
                value=count,
                bound="max",
                limit=0,
                unit="",
                message=f"There are {count:,}.",
                remedy=remedy,
                otherwise=otherwise,
            )
            for id, title, count, otherwise, remedy in counts
        ),
    ]
    titles = {
        "setpoints": ("Set points now", _POINTS),
        "plans": ("Plans", _PLANS),
        "answers": ("Answers", _ANSWERS),
        "alarms": ("Alarms", _ALARMS),
    }
    return Result(
        title=f"Voltage plans of {party}",
        headline=f"{len(found['plans']):,} plans and {len(found['alarms']):,} alarms or warnings "
        "since yesterday.",
        checks=tuple(checks),
        figures={},
        tables=tuple(Table(name, *titles[name], tuple(rows)) for name, rows in found.items()),
        rulebook=CH_VOLTAGE.book,
        zone=CH_VOLTAGE.zone,
    )
