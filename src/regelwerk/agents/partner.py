"""The plant's side: store a plan, acknowledge it, judge it and confirm it (CH-VOLT §2)."""

import hashlib
import threading
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from regelwerk.agents._agent import NO_PLAN, Agent, Clock, log, now_utc
from regelwerk.agents._setpoint_file import write_setpoints
from regelwerk.agents._verdict import verdict_on
from regelwerk.agents.config import Config
from regelwerk.agents.records import name_of, points, reason_of
from regelwerk.database.store import Store
from regelwerk.database.voltage import plans, receipts
from regelwerk.language import say
from regelwerk.language.packing import packed
from regelwerk.mail.intake import subject_of
from regelwerk.mail.message import Mail
from regelwerk.mail.post import Post
from regelwerk.results import InputError
from regelwerk.telecontrol.systemd import Watchdog
from regelwerk.timegrid import find_zone, local_day, midnight
from regelwerk.voltage.file_name import ZONE, PlanName, is_plan_file, quarters_in
from regelwerk.voltage.plan_check import Concern
from regelwerk.voltage.status import MARK, SEND_CODE, PlanStatus, parse_status

_CODES = {"confirmed": "CONF", "refused": "NCNF"}
_ANSWERED_FOR = timedelta(days=2)
_TIME_TO_SEND = timedelta(minutes=2)
_FILE_REFRESH = timedelta(seconds=15)  # well within the 30 s that a controller is promised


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

    @property
    def senders(self) -> list[str]:
        return self.settings.senders

    def handle(self, db: Connection, mail: Mail, is_backlog: bool) -> None:
        if mail.is_auto_reply:
            log.warning("The automatic reply %s was passed over.", subject_of(mail))
            return
        found = self._plans_in(db, mail)
        if not found and NO_PLAN.lower() in mail.subject.lower():
            text = say(
                "The sender reports that it has no plan. The last one stays in force; do not call."
            )
            self.alarm(db, f"notice {self.clock():%Y-%m-%d %H}", text, "warning")
        elif not found and "spannungsplan" in mail.subject.lower():
            self.alarm(
                db,
                f"no plan {self.clock()}",
                say("The mail {subject!r:.80} holds no plan.", subject=mail.subject),
                "warning",
            )
        elif not found:
            log.warning("The mail %s was passed over: it holds no plan.", subject_of(mail))
        for name, (content, status) in found.items():
            plan, is_first = self._keep(db, name, content)
            if self._is_awaited(name, is_first, is_backlog):
                self._receive(db, mail, name, plan, is_first, bool(content), status)
            else:
                log.warning("%s is not answered: it is an old one.", name.file)

    def _is_awaited(self, name: PlanName, is_first: bool, is_backlog: bool) -> bool:
        """Whether the sender may still wait for an answer. If it does after all, it repeats."""
        if is_backlog:
            return is_first and name.valid_from > self.clock()
        return name.valid_from >= self.clock() - _ANSWERED_FOR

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
                elif is_plan_file(file):
                    name = PlanName.parse(file)
                    contents[name] = content if contents.get(name, content) == content else b""
            except InputError as error:
                self.alarm(db, f"attachment {file!r:.100}", str(error))
        if len(contents) == 1 and not statuses and (code := SEND_CODE.search(mail.text)):
            statuses = {name: PlanStatus(name, name.file, code[0]) for name in contents}
        # A status file for another plan than the one attached leaves it open which was meant.
        for name in contents.keys() - statuses.keys() if statuses else ():
            text = say(
                "{file} came with another plan's status file, and was not taken.", file=name.file
            )
            self.alarm(db, f"mismatch {name.file}", text)
        return {
            name: (contents.get(name, b""), statuses.get(name)) for name in statuses or contents
        }

    def _keep(self, db: Connection, name: PlanName, content: bytes) -> tuple[int, bool]:
        """The plan's key, and whether it is new."""
        key = {
            "party": self.name,
            "day": name.day,
            "version": name.version,
            "quarter": name.quarter,
        }
        key["digest"] = hashlib.sha256(content).hexdigest()
        if (plan := db.scalar(select(plans.c.id).filter_by(**key))) is not None:
            return plan, False
        row = key | {"content": content, "stored_at": self.clock(), "state": "received"}
        log.info("%s was stored.", name.file)
        return db.execute(insert(plans).values(row).returning(plans.c.id)).scalar_one(), True

    def enter(self, name: PlanName, content: bytes) -> tuple[str, str]:
        """Judge a plan that came by the portal (§2.1.2). Returns its state and the reason."""
        with self.writing() as db:
            plan, _ = self._keep(db, name, content)
            self._judge_plans(db)
            row = db.execute(select(plans).filter_by(id=plan)).one()
        return row.state, reason_of(row)

    def _receive(
        self,
        db: Connection,
        mail: Mail,
        name: PlanName,
        plan: int,
        is_first: bool,
        has_content: bool,
        status: PlanStatus | None,
    ) -> None:
        if status is None:
            self.alarm(
                db,
                f"no send code {plan}",
                say("{file} came without a send code, so it cannot be answered.", file=name.file),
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
        if not has_content:  # the one check that comes before the receipt (§2.2.2.2)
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
        label, subject = (
            say("The {code} for {file}", code=status.code, file=status.name.file),
            f"Spannungsplan {status.code}",
        )
        self.queue(db, label, recipient, subject, text, attachments, message_id, due_at=due)

    def _deadline(self, name: PlanName) -> datetime:
        return name.valid_from - timedelta(minutes=self.rules.confirm_minutes)

    def attend(self, db: Connection) -> None:
        if db.scalar(
            select(plans.c.id).filter_by(party=self.name, state="received").limit(1)
        ) or self._unanswered(db):
            self._judge_plans(db)
            for row in self._unanswered(db):
                if row.state != "received":
                    self._confirm(db, row)
        self._expect_plan(db)

    def _unanswered(self, db: Connection) -> list[Row[Any]]:
        # The party is picked here, or the database would begin with all of its plans.
        found = (
            select(receipts, plans.c.party, plans.c.state, plans.c.reason, plans.c.no_contact)
            .join_from(receipts, plans)
            .where(receipts.c.answer.is_(None))
            .order_by(receipts.c.id)
        )
        return [row for row in db.execute(found) if row.party == self.name]

    def _confirm(self, db: Connection, receipt: Row[Any]) -> None:
        code = ""
        if self.settings.stages == 2:
            code = _CODES[receipt.state]
            status = parse_status(receipt.status, say("the stored status"))
            self._answer(
                db,
                status.answered(code, receipt.no_contact),
                receipt.sender,
                receipt.message_id,
                self._deadline(status.name) if receipt.is_first else None,
                receipt.reason,
            )
        db.execute(update(receipts).filter_by(id=receipt.id).values(answer=code))

    def _judge_plans(self, db: Connection) -> None:
        """The new plans, and once more those that are not yet valid: a plan that came late may
        have changed what they follow on from."""
        own, now = select(plans).filter_by(party=self.name), self.clock()
        rows = [*db.execute(own.filter_by(state="received"))]
        for row in db.execute(own.where(plans.c.day >= local_day(now, ZONE))):
            is_by_hand = row.state == "confirmed" and row.reason
            if row.state != "received" and not is_by_hand and name_of(row).valid_from > now:
                rows.append(row)
        for row in sorted(rows, key=lambda row: (row.day, row.version, row.id)):
            self._decide(db, row)

    def _decide(self, db: Connection, row: Row[Any]) -> None:
        name, verdict = name_of(row), verdict_on(db, row, self._concern, self.rules)
        state = "refused" if verdict.reason else "confirmed"
        if state == row.state:
            return
        this = update(plans).filter_by(id=row.id)
        if verdict.may_change and self.clock() < self._deadline(name) - _TIME_TO_SEND:
            if row.state != "received":
                db.execute(this.values(state="received"))
            return
        no_contact = verdict.is_own_cause and self.settings.no_contact
        reason = {"reason": verdict.reason, "message": packed(verdict.reason)}
        db.execute(this.values(state=state, no_contact=no_contact, **reason))
        overturned = _CODES["confirmed" if verdict.reason else "refused"]
        db.execute(update(receipts).filter_by(plan=row.id, answer=overturned).values(answer=None))
        if verdict.remarks:
            self.alarm(db, f"remarks {row.id}", f"{name.file}: {verdict.remarks}", "warning")
        if verdict.reason:
            level = "alarm" if name.valid_from >= self.clock() - _ANSWERED_FOR else "warning"
            text = say(
                "{file} was refused, and the plan before stays in force. {reason}",
                file=name.file,
                reason=verdict.reason,
            )
            self.alarm(db, f"refused {row.id}", text, level)
        elif row.state == "refused":
            text = say(
                "{file} follows on from the plans now at hand, and is confirmed after all.",
                file=name.file,
            )
            self.alarm(db, f"confirmed {row.id}", text, "warning")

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
        first_day = db.scalar(select(func.min(plans.c.day)).filter_by(party=self.name))
        if first_day == day + timedelta(days=1):
            return  # the agent's first plan is tomorrow's
        quarters = db.scalars(select(plans.c.quarter).filter_by(party=self.name, day=day))
        if not any(PlanName(day, 1, quarter).valid_from >= earliest for quarter in quarters):
            when = self.local(latest)
            text = (
                say("No plan has come for {latest}. The last one stays in force.", latest=when)
                if first_day
                else say("No plan has come for {latest}, and none before it.", latest=when)
            )
            self.alarm(db, f"late {latest}", text)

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
                        say("The set points were not handed over: {error}", error=error),
                    )

    def step(self) -> None:
        super().step()
        self.publish()

    def run(self, stop: threading.Event, watchdog: Watchdog) -> None:
        """A mail server that hangs must not delay a quarter-hour's set point."""

        def keep_publishing() -> None:
            while not stop.wait(1):
                with suppress(Exception):  # `step` meets the same fault, and logs it
                    self.publish()

        threading.Thread(target=keep_publishing, daemon=True).start()
        super().run(stop, watchdog)
