"""A day's exchange between both agents, in memory and on a clock of its own."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from regelwerk.agents.config import Config, Node
from regelwerk.agents.operator import Operator
from regelwerk.agents.partner import Partner
from regelwerk.agents.records import points
from regelwerk.agents.status import records
from regelwerk.database.store import Store
from regelwerk.language import joined, say
from regelwerk.mail.memory import MemoryPost
from regelwerk.mail.message import parse
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import outcome
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.voltage.file_name import QUARTER, PlanName, quarters_in
from regelwerk.voltage.plan import Plan, plan_text

_SENDER, _PLANT, _NODE = "plans@operator.example", "plant@partner.example", "SDEMO 2"
_LOST, _FAULTY, _NOT_MADE = 1, 3, 4  # of the day's six plans
_PARTIES = {"Sender": say("Sender"), "Plant": say("Plant")}
_COLUMNS = {"time": say("Time"), "party": say("Who"), "event": say("What")}


def _config(name: str, address: str, **role: Any) -> Config:
    server = {"host": "localhost", "port": 1}  # never contacted
    mail = {"address": address, "secret_env": "NONE", "imap": server, "smtp": server}
    return Config.model_validate({"name": name, "mail": mail, **role})


def _plans(day: date) -> Iterator[tuple[int, Plan]]:
    """Each raises the rest of the day by 1 kV. The faulty one jumps by 5 kV."""
    values = [230.0] * quarters_in(day)
    for slot in range(6):
        first = 16 * slot
        raised = values[:first] + [
            value + (5 if slot == _FAULTY else 1) for value in values[first:]
        ]
        yield (
            slot,
            Plan(
                PlanName(day, 1, first).valid_from, 1, {_NODE: raised}, {_NODE: "Synthetic 220 kV"}
            ),
        )
        values = values if slot in (_FAULTY, _NOT_MADE) else raised


class _Rehearsal:
    def __init__(self, store: Store, day: date) -> None:
        self.now, self._is_losing = PlanName(day, 1, 0).valid_from, False
        self._store, self.in_force = store, list[float | None]()
        self.events: list[dict[str, Any]] = []
        boxes: dict[str, list[bytes]] = {}
        sender = _config(
            "Sender",
            _SENDER,
            operator={"partners": [{"name": "Plant", "addresses": [_PLANT]}]},
        )
        plant = _config(
            "Plant",
            _PLANT,
            partner={"senders": [_SENDER], "nodes": [Node(name=_NODE, min_kv=220.0, max_kv=245.0)]},
        )
        self.operator = Operator(sender, store, MemoryPost(_SENDER, boxes, self._carry), self.clock)
        self.partner = Partner(plant, store, MemoryPost(_PLANT, boxes, self._carry), self.clock)

    def clock(self) -> datetime:
        return self.now

    def note(self, time: datetime, party: str, event: str) -> None:
        self.events.append({"time": time, "party": _PARTIES[party], "event": event})

    def _carry(self, recipient: str, content: bytes) -> bool:
        mail, is_lost, self._is_losing = parse(content), self._is_losing, False
        event: str = mail.subject
        if mail.attachments:
            event = say("{subject} with {file}", subject=mail.subject, file=mail.attachments[0][0])
        if is_lost:
            event = say("{mail} (lost)", mail=event)
        self.note(self.now, "Sender" if recipient == _PLANT else "Plant", event)
        return not is_lost

    def play(self, slot: int, plan: Plan) -> None:
        self.now, self._is_losing = plan.valid_from - 2 * QUARTER, slot == _LOST
        if slot == _NOT_MADE:
            self.operator.notify(say("No plan can be made. The last one stays in force."))
        else:
            self.operator.submit(plan_text(plan), plan.file_name, plan.valid_from, slot == _FAULTY)
        for minutes in (0, 1, 1, 14):
            self.now += timedelta(minutes=minutes)
            for agent in (self.operator, self.partner, self.operator):
                agent.step()
        with self._store.read() as db:
            point = points(db, "Plant", [_NODE], plan.valid_from)[_NODE]
        self.in_force.append(point.kv if point else None)
        event = say("Set point {kv:.1f} kV", kv=point.kv) if point else say("No set point")
        self.note(plan.valid_from, "Plant", event)

    def finish(self) -> list[dict[str, Any]]:
        """Notes the alarms, and returns the answers that the sender has got, in their order."""
        with self._store.read() as db:
            found = {party: records(db, party, self.now, 2) for party in _PARTIES}
        for party, own in found.items():
            for alarm in own["alarms"]:
                event = (
                    say("Alarm: {text}", text=alarm["text"])
                    if alarm["level"] == "alarm"
                    else say("Warning: {text}", text=alarm["text"])
                )
                self.note(alarm["at"], party, event)
        return found["Sender"]["answers"][::-1]


def _expected(id: str, title: str, clause: str, seen: list[Any], due: list[Any]) -> Check:
    return Check(
        id=id,
        title=title,
        clause=clause,
        status=Status.PASS if seen == due else Status.FAIL,
        message=say("Seen: {values}.", values=joined(seen)),
    )


def _checks(answers: list[dict[str, Any]], in_force: list[float | None]) -> tuple[Check, ...]:
    return (
        _expected(
            "answers",
            say("Sound plans are confirmed, and the faulty one is refused"),
            "CH-VOLT §2.2.2.1",
            [answer["answer"] for answer in answers],
            ["CONF"] * 3 + ["NCNF", "CONF"],
        ),
        _expected(
            "repeat",
            say("The lost plan is repeated once"),
            "CH-VOLT §2.2.2.1",
            [answer["repeats"] for answer in answers],
            [0, 1, 0, 0, 0],
        ),
        _expected(
            "in-force",
            say("The last sound plan stays in force"),
            "CH-VOLT §3.2",
            in_force,
            [231.0, 232.0, 233.0, 233.0, 233.0, 234.0],
        ),
    )


def rehearse(day: date) -> Result:
    if not 2001 <= day.year < 2999:
        raise InputError(say("the year is not plausible"))
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(Store(Path(scratch, "rehearsal.sqlite"))) as store,
    ):
        run = _Rehearsal(store, day)
        for slot, plan in _plans(day):
            run.play(slot, plan)
        checks = _checks(run.finish(), run.in_force)
    events = tuple(sorted(run.events, key=lambda event: event["time"]))
    return Result(
        title=say("Rehearsal of {day}, with synthetic plans", day=day),
        headline=outcome(say("The exchange"), checks),
        checks=checks,
        figures={},
        tables=(Table("events", say("The exchange"), _COLUMNS, events),),
        rulebook=CH_VOLTAGE.book,
        zone=CH_VOLTAGE.zone,
    )
