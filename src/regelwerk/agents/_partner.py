"""The plant's side: store a plan, acknowledge it, judge it and confirm it (CH-VOLT §2)."""

import hashlib
import threading
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from regelwerk.agents._agent import NO_PLAN, Agent, Clock, log, now_utc
from regelwerk.agents._config import Config
from regelwerk.agents._records import history_of, name_of, parsed, points
from regelwerk.agents._setpoint_file import write_setpoints
from regelwerk.mail._message import Mail
from regelwerk.mail._post import Post
from regelwerk.results import Check, InputError, Status
from regelwerk.store._database import Store
from regelwerk.store._voltage import plans, receipts
from regelwerk.timegrid import find_zone, local_day, midnight
from regelwerk.voltage._check import Concern, judge
from regelwerk.voltage._name import FILE_NAME, ZONE, PlanName, quarters_in
from regelwerk.voltage._status import MARK, SEND_CODE, PlanStatus, parse_status

_ANSWERED_FOR = timedelta(days=2)
_TIME_TO_SEND = timedelta(minutes=2)
_FILE_REFRESH = timedelta(seconds=30)


class Partner(Agent):
    def __init__(
        self, config: Config, store: Store, post: Post, clock: Clock = now_utc, base: Path = Path()
    ) -> None:
        assert config.partner is not None
        super().__init__(config, store, post, clock)
        self.settings, self._base, nodes = config.partner, base, config.partner.nodes
        self._nodes = [node.name for node in nodes]
        limits = {node.name: (node.min_kv, node.max_kv) for node in nodes}
        self._concern = Concern(self._nodes, [node.name for node in nodes if node.nuclear], limits)
        self._published: tuple[object, datetime] | None = None
        self._publishing = threading.Lock()

    def is_allowed(self, sender: str) -> bool:
        return sender in self.settings.senders

    def handle(self, db: Connection, mail: Mail) -> None:
        if mail.is_auto_reply:
            return
        found = self._plans_in(db, mail)
        if not found and NO_PLAN.lower() in mail.subject.lower():
            text = (
                "The sender reports that it has no plan. The last one stays in force; do not call."
            )
            self.alarm(db, f"notice {self.clock():%Y-%m-%d %H}", text, "warning")
        elif not found and "spannungsplan" in mail.subject.lower():
            self.alarm(
                db,
                f"no plan {self.clock()}",
                f"The mail {mail.subject!r:.80} holds no plan.",
                "warning",
            )
        for name, (content, status) in found.items():
            self._receive(db, mail, name, content, status)

    def _plans_in(
        self, db: Connection, mail: Mail
    ) -> dict[PlanName, tuple[bytes, PlanStatus | None]]:
        contents, statuses = dict[PlanName, bytes](), dict[PlanName, PlanStatus]()
        for file, content in mail.attachments:
            try:
                if MARK.lower() in file.lower():
                    status = parse_status(content, file)
                    if status.code != "sent":  # somebody's answer, forwarded
                        return {}
                    statuses[status.name] = status
                elif FILE_NAME.search(file) and "_ack" not in file.lower():
                    name = PlanName.parse(file)
                    contents[name] = content if contents.get(name, content) == content else b""
            except InputError as error:
                self.alarm(db, f"attachment {file!r:.100}", str(error))
        if len(contents) == 1 and not statuses and (code := SEND_CODE.search(mail.text)):
            statuses = {name: PlanStatus(name, name.file, code[0]) for name in contents}
        # A status file for another plan than the one attached leaves it open which was meant.
        return {
            name: (contents.get(name, b""), statuses.get(name)) for name in statuses or contents
        }

    def _receive(
        self, db: Connection, mail: Mail, name: PlanName, content: bytes, status: PlanStatus | None
    ) -> None:
        key = {
            "party": self.name,
            "day": name.day,
            "version": name.version,
            "quarter": name.quarter,
        }
        key["digest"] = hashlib.sha256(content).hexdigest()
        plan = db.scalar(select(plans.c.id).filter_by(**key))
        if is_first := plan is None:
            row = key | {"content": content, "stored_at": self.clock(), "state": "received"}
            plan = db.scalar(insert(plans).values(row).returning(plans.c.id))
            log.info("%s was stored.", name.file)
        if name.valid_from < self.clock() - _ANSWERED_FOR:
            return
        if status is None:
            self.alarm(
                db,
                f"no send code {plan}",
                f"{name.file} came without a send code, so it cannot be answered.",
            )
            return
        sender = self.settings.reply_to or mail.sender
        row = {"plan": plan, "at": self.clock(), "sender": sender, "message_id": mail.message_id}
        db.execute(
            insert(receipts).values(
                **row,
                status=status.xml(),
                is_first=is_first,
                answer="" if self.settings.stages == 1 else None,
            )
        )
        if not content:  # the one check that comes before the receipt (§2.2.2.2)
            return
        is_two_stage = self.settings.stages == 2
        minutes = (
            self.rules.two_stage_ack_minutes if is_two_stage else self.rules.one_stage_ack_minutes
        )
        self._answer(
            db,
            status.answered("ACK"),
            sender,
            mail.message_id,
            self.clock() + timedelta(minutes=minutes),
        )

    def _answer(
        self,
        db: Connection,
        status: PlanStatus,
        recipient: str,
        message_id: str,
        due: datetime | None,
        reason: str = "",
    ) -> None:
        is_by_text = status.code == "ACK" and self.settings.acknowledge_by == "send-code"
        # A send code in the text would count as a receipt, so only a receipt bears it.
        text = f"{status.code}: {status.name.file}\n" + (
            status.send_code if status.code == "ACK" else reason
        )
        attachments = {} if is_by_text else {status.name.status_file: status.xml()}
        label, subject = f"The {status.code} for {status.name.file}", f"Spannungsplan {status.code}"
        self.queue(db, label, recipient, subject, text, attachments, message_id, due_at=due)

    def _deadline(self, name: PlanName) -> datetime:
        return name.valid_from - timedelta(minutes=self.rules.confirm_minutes)

    def attend(self, db: Connection) -> None:
        waiting = (
            select(plans)
            .filter_by(party=self.name, state="received")
            .order_by(plans.c.day, plans.c.version, plans.c.id)
        )
        for row in db.execute(waiting).all():
            self._decide(db, row)
        unanswered = (
            select(receipts, plans.c.state, plans.c.reason, plans.c.no_contact)
            .join_from(receipts, plans)
            .where(
                plans.c.party == self.name, plans.c.state != "received", receipts.c.answer.is_(None)
            )
        )
        for row in db.execute(unanswered.order_by(receipts.c.id)).all():
            status, code = (
                parse_status(row.status, "the stored status"),
                "CONF" if row.state == "confirmed" else "NCNF",
            )
            if self.settings.stages == 2:
                due = self._deadline(status.name) if row.is_first else None
                self._answer(
                    db,
                    status.answered(code, row.no_contact),
                    row.sender,
                    row.message_id,
                    due,
                    row.reason,
                )
            db.execute(
                update(receipts)
                .filter_by(id=row.id)
                .values(answer=code if self.settings.stages == 2 else "")
            )
        self._expect_plan(db)

    def _faults(self, db: Connection, row: Row[Any]) -> list[Check] | None:
        """None while a version that may still arrive could change the verdict."""
        name = name_of(row)
        if not row.content:
            raise InputError("the plan is missing, empty or attached twice", name.file)
        content, history = parsed(row.content, name), history_of(db, self.name, name)
        warnings = content.demand(self._nodes)
        for twin in db.execute(
            select(plans).filter_by(
                party=self.name, day=name.day, version=name.version, state="confirmed"
            )
        ).all():
            known = parsed(twin.content, name_of(twin)).plan
            is_same = all(
                known.kv.get(known.find(n) or "") == content.plan.kv.get(content.plan.find(n) or "")
                for n in self._nodes
            )
            if name_of(twin) != name or not is_same:
                raise InputError("another plan of this version is confirmed already", name.file)
        judged = judge(content.plan, history, self._concern, self.rules, forgive_past=True)
        faults = [check for check in judged.checks if check.status is Status.FAIL]
        may_change = (
            history.lacks_a_version(content.plan)
            and faults
            and {c.id for c in faults} <= {"handover", "past"}
        )
        if may_change and self.clock() < self._deadline(name) - _TIME_TO_SEND:
            return None
        if remarks := [
            *warnings,
            *judged.warnings,
            *(f"{c.title}: {c.message}" for c in judged.checks if c.status is Status.REVIEW),
        ]:
            self.alarm(db, f"remarks {row.id}", f"{name.file}: {' '.join(remarks)}", "warning")
        return faults

    def _decide(self, db: Connection, row: Row[Any]) -> None:
        name, is_own_cause = name_of(row), False
        try:
            if (faults := self._faults(db, row)) is None:
                return
            reason = " ".join(
                f"{c.title}: {c.value:g} {c.unit}".rstrip() + f". {c.message}" for c in faults
            )
            is_own_cause = {check.id for check in faults} == {"limits"}
        except InputError as error:
            reason = str(error)
        except (
            ArithmeticError,
            LookupError,
            ValueError,
        ) as error:  # what cannot be judged is not confirmed
            reason = f"It could not be judged: {error!r:.200}"
        values = {"state": "refused" if reason else "confirmed", "reason": reason}
        db.execute(
            update(plans)
            .filter_by(id=row.id)
            .values(**values, no_contact=is_own_cause and self.settings.no_contact)
        )
        if reason:
            level = "alarm" if name.valid_from >= self.clock() - _ANSWERED_FOR else "warning"
            self.alarm(
                db,
                f"refused {row.id}",
                f"{name.file} was refused, and the plan before stays in force. {reason}",
                level,
            )

    def _expect_plan(self, db: Connection) -> None:
        """On a day with a clock change, the usual hours may be elapsed ones or the wall clock's."""
        soon, hours = (
            self.clock() + timedelta(minutes=self.rules.lead_minutes),
            max(1, int(self.rules.plan_hours)),
        )
        day = local_day(soon, ZONE)
        slots = [
            sorted(
                (
                    midnight(day, ZONE) + timedelta(hours=hour),
                    datetime.combine(day, time(hour), find_zone(ZONE)).astimezone(UTC),
                )
            )
            for hour in range(0, min(24, quarters_in(day) // 4), hours)
        ]
        if not (due := [slot for slot in slots if slot[1] < soon]):
            return
        earliest, latest = due[-1]
        if (db.scalar(select(func.min(plans.c.day)).filter_by(party=self.name)) or day) > day:
            return  # the agent's first plan is tomorrow's
        quarters = db.scalars(select(plans.c.quarter).filter_by(party=self.name, day=day))
        if not any(PlanName(day, 1, quarter).valid_from >= earliest for quarter in quarters):
            self.alarm(
                db,
                f"late {latest}",
                f"No plan has come for {self.local(latest)}. The last one stays in force.",
            )

    def publish(self) -> None:
        if self.settings.setpoint_file is None:
            return
        with self._publishing:
            now = self.clock()
            with self.store.read() as db:
                current = points(db, self.name, self._nodes, now)
            if (
                self._published
                and self._published[0] == current
                and abs(now - self._published[1]) < _FILE_REFRESH
            ):
                return
            try:
                write_setpoints(self._base / self.settings.setpoint_file, current, now)
                self._published = current, now
            except InputError as error:
                with self.writing() as db:
                    self.alarm(
                        db,
                        f"file {now:%Y-%m-%d %H}",
                        f"The set points were not handed over: {error}",
                    )

    def step(self) -> None:
        super().step()
        self.publish()

    def run(self, stop: threading.Event) -> None:
        """A mail server that hangs must not delay a quarter-hour's set point."""

        def keep_publishing() -> None:
            while not stop.wait(1):
                with suppress(Exception):  # `step` meets the same fault, and logs it
                    self.publish()

        threading.Thread(target=keep_publishing, daemon=True).start()
        super().run(stop)
