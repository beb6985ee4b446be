"""Where an agent stands: its set points, plans, answers and alarms."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from regelwerk.agents.records import is_pending, name_of, points, reason_of
from regelwerk.database.voltage import alarms, deliveries, outbox, parties, plans
from regelwerk.language import say, say_count, sentences
from regelwerk.language.packing import unpacked
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import against_limit, unmet_named
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.timegrid import local_day

_ALIVE = timedelta(minutes=2)
_POINTS = {
    "node": say("Node"),
    "kv": "kV",
    "plan": say("Plan"),
    "carried_over": say("Carried over"),
}
_PLANS = {
    "plan": say("Plan"),
    "stored": say("Stored"),
    "state": say("State"),
    "reason": say("Reason"),
}
_ANSWERS = {
    "plan": say("Plan"),
    "partner": say("Partner"),
    "acknowledged": "ACK",
    "answer": say("Answer"),
    "repeats": say("Repeats"),
    "manual": say("By hand"),
}
_ALARMS = {"at": say("Time"), "level": say("Level"), "text": say("Text")}
_TABLES: dict[str, tuple[str, Mapping[str, str]]] = {
    "setpoints": (say("Set points now"), _POINTS),
    "plans": (say("Plans"), _PLANS),
    "answers": (say("Answers"), _ANSWERS),
    "alarms": (say("Alarms"), _ALARMS),
}
_NAME = (plans.c.day, plans.c.version, plans.c.quarter)
_LATEST_FIRST = (plans.c.day.desc(), plans.c.version.desc())
_CLAUSE = "CH-VOLT §2.2"
# The database keeps these words in English.
_WORDS = {
    "received": say("received"),
    "confirmed": say("confirmed"),
    "refused": say("refused"),
    "sent": say("sent"),
    "alarm": say("alarm"),
    "warning": say("warning"),
}


def records(
    db: Connection, party: str, now: datetime, days: int = 1
) -> dict[str, list[dict[str, Any]]]:
    """The latest first."""
    own, since = (
        db.execute(select(parties).filter_by(name=party)).first(),
        now - timedelta(days=days),
    )
    if own is None:
        raise InputError(say("the agent {party!r} has never run on this database", party=party))
    first_day = local_day(since, CH_VOLTAGE.zone)
    is_recent = (plans.c.party == party) & (plans.c.day >= first_day)
    raised = db.execute(
        select(alarms.c.at, alarms.c.level, alarms.c.text, alarms.c.message)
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
        "plans": _plans(db, is_recent),
        "answers": _answers(db, is_recent),
        "alarms": [
            {"at": row.at, "level": _WORDS[row.level], "text": unpacked(row.message) or row.text}
            for row in raised
        ],
    }


def _plans(db: Connection, which: ColumnElement[bool]) -> list[dict[str, Any]]:
    columns = select(*_NAME, plans.c.stored_at, plans.c.state, plans.c.reason, plans.c.message)
    return [
        {
            "plan": name_of(row).file,
            "stored": row.stored_at,
            "state": _WORDS[row.state],
            "reason": reason_of(row),
        }
        for row in db.execute(columns.where(which).order_by(*_LATEST_FIRST))
    ]


def _answers(db: Connection, which: ColumnElement[bool]) -> list[dict[str, Any]]:
    columns = select(deliveries, *_NAME).join_from(deliveries, plans)
    return [
        {
            "plan": name_of(row).file,
            "partner": row.partner,
            "acknowledged": row.acknowledged_at,
            "answer": row.answer,
            "repeats": row.repeats,
            "manual": row.is_manual,
        }
        for row in db.execute(columns.where(which).order_by(*_LATEST_FIRST, deliveries.c.id))
    ]


def _none_of(
    id: str, title: str, count: int, remedy: str, otherwise: Status = Status.FAIL
) -> Check:
    return against_limit(
        id,
        title,
        _CLAUSE,
        value=count,
        bound="max",
        limit=0,
        unit="",
        message=say_count("There is one.", "There are {count:,}.", count),
        remedy=remedy,
        otherwise=otherwise,
    )


def _running(db: Connection, party: str, now: datetime) -> Check:
    seen = db.scalar(select(parties.c.seen_at).filter_by(name=party))
    return Check(
        id="running",
        title=say("Operation of the agent"),
        clause=_CLAUSE,
        status=Status.PASS if seen is not None and now - seen < _ALIVE else Status.FAIL,
        message=say("Its last sign of life.") if seen else say("It has not run yet."),
        at=seen,
    )


def _unsent(db: Connection, party: str, now: datetime) -> Check:
    count = db.scalar(
        select(func.count())
        .select_from(outbox)
        .filter_by(party=party)
        .where(is_pending(now), outbox.c.created_at < now - _ALIVE)
    )
    title = say("Mails waiting for over {minutes} minutes", minutes=_ALIVE // timedelta(minutes=1))
    return _none_of("unsent", title, count or 0, say("Look at the agent's log."))


def status(db: Connection, party: str, now: datetime) -> Result:
    found = records(db, party, now)
    checks = (
        _running(db, party, now),
        _unsent(db, party, now),
        _none_of(
            "setpoints",
            say("Nodes without a set point"),
            sum(point["kv"] is None for point in found["setpoints"]),
            say("Fetch the plan from Swissgrid's portal, and give it to `voltage enter`."),
        ),
        _none_of(
            "alarms",
            say("Alarms in the last day"),
            sum(alarm["level"] == "alarm" for alarm in found["alarms"]),
            say("Read them below."),
            Status.REVIEW,
        ),
    )
    counts = say(
        "{plans:,} plans and {alarms:,} alarms or warnings since yesterday.",
        plans=len(found["plans"]),
        alarms=len(found["alarms"]),
    )
    return Result(
        title=say("Voltage plans of {party}", party=party),
        headline=sentences(counts, unmet_named(checks)),
        checks=checks,
        figures={},
        tables=tuple(Table(name, *_TABLES[name], tuple(rows)) for name, rows in found.items()),
        rulebook=CH_VOLTAGE.book,
        zone=CH_VOLTAGE.zone,
    )
