"""A day's exchange between both agents, in memory and on a clock of its own."""

import tempfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from regelwerk.agents.config import Config, Node
from regelwerk.agents.operator import Operator
from regelwerk.agents.partner import Partner
from regelwerk.agents.records import points
from regelwerk.agents.status import records
from regelwerk.database.store import Store
from regelwerk.mail.memory import MemoryPost
from regelwerk.mail.message import parse
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import outcome
from regelwerk.rulebooks import CH_VOLTAGE
from regelwerk.voltage.file_name import QUARTER, PlanName, quarters_in
from regelwerk.voltage.plan import Plan, plan_text

_SENDER, _PLANT, _NODE = "plans@operator.example", "plant@partner.example", "SDEMO 2"
_LOST, _FAULTY, _NOT_MADE = 1, 3, 4  # of the day's six plans
_COLUMNS = {"time": "Time", "party": "Who", "event": "What"}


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
        self.events: list[dict[str, Any]] = []
        boxes: dict[str, list[bytes]] = {}
        sender = _config(
            "Sender", _SENDER, operator={"partners": [{"name": "Plant", "addresses": [_PLANT]}]}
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

    def _carry(self, recipient: str, content: bytes) -> bool:
        mail, is_lost, self._is_losing = parse(content), self._is_losing, False
        attached = f" with {mail.attachments[0][0]}" if mail.attachments else ""
        event = f"{mail.subject}{attached}{' (lost)' * is_lost}"
        self.events.append(
            {
                "time": self.now,
                "party": "Sender" if recipient == _PLANT else "Plant",
                "event": event,
            }
        )
        return not is_lost

    def play(self, slot: int, plan: Plan) -> None:
        self.now, self._is_losing = plan.valid_from - 2 * QUARTER, slot == _LOST
        if slot == _NOT_MADE:
            self.operator.notify("No plan can be made. The last one stays in force.")
        else:
            self.operator.submit(plan_text(plan), plan.file_name, plan.valid_from, slot == _FAULTY)
        for minutes in (0, 1, 1, 14):
            self.now += timedelta(minutes=minutes)
            for agent in (self.operator, self.partner, self.operator):
                agent.step()


def rehearse(day: date) -> Result:
    if not 2001 <= day.year < 2999:
        raise InputError("the year is not plausible")
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(Path(scratch, "rehearsal.sqlite"))
        run, in_force = _Rehearsal(store, day), []
        for slot, plan in _plans(day):
            run.play(slot, plan)
            with store.read() as db:
                point = points(db, "Plant", [_NODE], plan.valid_from)[_NODE]
            in_force.append(point and point.kv)
            run.events.append(
                {"time": plan.valid_from, "party": "Plant", "event": f"Set point {in_force[-1]} kV"}
            )
        with store.read() as db:
            sender, plant = (records(db, party, run.now, 2) for party in ("Sender", "Plant"))
        store.close()
    for party, found in (("Sender", sender), ("Plant", plant)):
        run.events += [
            {"time": a["at"], "party": party, "event": f"{a['level'].capitalize()}: {a['text']}"}
            for a in found["alarms"]
        ]
    answers = sender["answers"][::-1]
    expectations = (
        (
            "answers",
            "Sound plans are confirmed, and the faulty one is refused",
            "§2.2.2.1",
            [a["answer"] for a in answers],
            ["CONF"] * 3 + ["NCNF", "CONF"],
        ),
        (
            "repeat",
            "The lost plan is repeated once",
            "§2.2.2.1",
            [a["repeats"] for a in answers],
            [0, 1, 0, 0, 0],
        ),
        (
            "in-force",
            "The last sound plan stays in force",
            "§3.2",
            in_force,
            [231.0, 232.0, 233.0, 233.0, 233.0, 234.0],
        ),
    )
    checks = [
        Check(
            id=id,
            title=title,
            clause=f"CH-VOLT {clause}",
            status=Status.PASS if seen == due else Status.FAIL,
            message=f"Seen: {', '.join(map(str, seen))}.",
        )
        for id, title, clause, seen, due in expectations
    ]
    return Result(
        title=f"Rehearsal of {day}, with synthetic plans",
        headline=outcome("The exchange", checks),
        checks=tuple(checks),
        figures={},
        tables=(
            Table(
                "events",
                "The exchange",
                _COLUMNS,
                tuple(sorted(run.events, key=lambda event: event["time"])),
            ),
        ),
        rulebook=CH_VOLTAGE.book,
        zone=CH_VOLTAGE.zone,
    )
