"""The sender's side: number and send plans, repeat them, and track the answers (CH-VOLT §2)."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from regelwerk.agents._agent import NO_PLAN, Agent, Clock, log, now_utc
from regelwerk.agents._verdict import finding_text
from regelwerk.agents.config import Config, Recipient
from regelwerk.agents.records import history_of, name_of
from regelwerk.database.store import Store
from regelwerk.database.voltage import deliveries, outbox, plans
from regelwerk.language import joined, say, sentences
from regelwerk.language.options import option
from regelwerk.mail.intake import subject_of
from regelwerk.mail.message import Mail
from regelwerk.mail.post import Post
from regelwerk.results import InputError
from regelwerk.results.checks import not_passed
from regelwerk.timegrid import epoch_ms
from regelwerk.voltage.file_name import LAST_VERSION, PlanName, place_of
from regelwerk.voltage.plan import Plan, parse_plan, plan_text
from regelwerk.voltage.plan_check import Concern, judge
from regelwerk.voltage.plan_rules import History
from regelwerk.voltage.status import MARK, SEND_CODE, PlanStatus, parse_status

_DELIVERIES = select(deliveries, plans.c.day, plans.c.version, plans.c.quarter).join_from(
    deliveries, plans
)


class Operator(Agent):
    def __init__(self, config: Config, store: Store, post: Post, clock: Clock = now_utc) -> None:
        assert config.operator is not None
        super().__init__(config, store, post, clock)
        self.settings = config.operator
        self._partners = {partner.name: partner for partner in self.settings.partners}

    def submit(
        self, content: bytes, file: str, valid_from: datetime, despite_faults: bool = False
    ) -> PlanName:
        """Give a plan its day's next version, and queue it for every partner."""
        last_moment = valid_from - timedelta(minutes=self.rules.lead_minutes)
        with self.writing() as db:
            name = self._next_name(db, valid_from, file)
            parsed = parse_plan(content, name, file)
            parsed.demand()
            faults = self._faults(db, parsed.plan)
            if self.clock() > last_moment:
                faults.append(say("It had to be sent by {time}.", time=self.local(last_moment)))
            if faults and not despite_faults:
                way_out = say(
                    "To rehearse a refusal, send it with {option}", option=option("despite_faults")
                )
                raise InputError(sentences(*faults, way_out), file)
            due = max(last_moment, self.clock() + timedelta(minutes=1))
            self._distribute(db, name, plan_text(parsed.plan), due)
        return name

    def _next_name(self, db: Connection, valid_from: datetime, file: str) -> PlanName:
        day, quarter = place_of(valid_from)
        if PlanName(day, 1, quarter).valid_from != valid_from:
            raise InputError(say("a plan is valid from a whole quarter-hour"), file)
        last = db.scalar(select(func.max(plans.c.version)).filter_by(party=self.name, day=day)) or 0
        if last >= LAST_VERSION:
            raise InputError(say("a day has {most} versions at most", most=LAST_VERSION), file)
        return PlanName(day, last + 1, quarter)

    def _distribute(self, db: Connection, name: PlanName, content: bytes, due: datetime) -> None:
        stored = insert(plans).values(
            party=self.name,
            day=name.day,
            version=name.version,
            quarter=name.quarter,
            state="sent",
            content=content,
            digest=hashlib.sha256(content).hexdigest(),
            stored_at=self.clock(),
        )
        plan = db.scalar(stored.returning(plans.c.id))
        for number, partner in enumerate(self.settings.partners, 1):
            code = f"!{secrets.randbelow(10**13):013}!{epoch_ms(self.clock())}!{number}!"
            delivery = db.scalar(
                insert(deliveries)
                .values(plan=plan, partner=partner.name, send_code=code)
                .returning(deliveries.c.id)
            )
            status = PlanStatus(name, name.file, code)
            self._dispatch(db, partner, status, content, delivery=delivery, due_at=due)

    def _faults(self, db: Connection, plan: Plan) -> list[str]:
        """A plan may follow on from all that were sent, or from those that nobody refused."""
        sent = history_of(db, self.name, plan._name).accepted
        is_recent = plans.c.day >= min((p._name.day for p in sent), default=plan._name.day)
        refusals = _DELIVERIES.where(
            plans.c.party == self.name, is_recent, deliveries.c.answer == "NCNF"
        )
        refused = set(map(name_of, db.execute(refusals)))
        kept, dropped = ([p for p in sent if (p._name in refused) == out] for out in (False, True))
        concern = Concern(nuclear=self.settings.nuclear)
        verdicts = (
            judge(plan, h, concern, self.rules, True)
            for h in (History(sent), History(kept, dropped))
        )
        return min(([finding_text(c) for c in not_passed(v.checks)] for v in verdicts), key=len)

    def _dispatch(
        self, db: Connection, partner: Recipient, status: PlanStatus, content: bytes, **columns: Any
    ) -> None:
        name = status.name
        text = (
            f"{name.file} is valid from {self.local(name.valid_from)}.\n\nSendcode: "
            f"{status.send_code}\n"
        )
        attachments = {name.file: content, name.status_file: status.xml()}
        for address in partner.addresses:
            self.queue(
                db,
                say("{file} for {partner}", file=name.file, partner=partner.name),
                address,
                "Spannungsplan",
                text,
                attachments,
                **columns,
            )

    def notify(self, text: str) -> None:
        """The notice that no plan can be made."""
        with self.writing() as db:
            for partner in self.settings.partners:
                for address in (
                    partner.addresses if partner.notices_to is None else partner.notices_to
                ):
                    self.queue(
                        db, say("The notice for {name}", name=partner.name), address, NO_PLAN, text
                    )

    @property
    def senders(self) -> list[str]:
        return [address for partner in self.settings.partners for address in partner.addresses]

    def _delivery(self, db: Connection, send_code: str, sender: str) -> Row[Any] | None:
        row = db.execute(
            _DELIVERIES.where(plans.c.party == self.name, deliveries.c.send_code == send_code)
        ).first()
        partner = row and self._partners.get(row.partner)
        return row if partner and sender in partner.addresses else None

    def handle(self, db: Connection, mail: Mail, is_backlog: bool) -> None:
        complaints, is_taken = list[str](), False
        for file, content in mail.attachments:
            if file.lower().endswith("_ack.txt"):
                complaints.append(say("a receipt as _ACK.txt is no longer valid"))
            elif MARK in file:
                try:
                    is_taken |= self._take_status(db, mail, parse_status(content, file))
                except InputError as error:
                    complaints.append(str(error))
            elif file.lower().endswith(".xml"):
                complaints.append(say("the attachment's name lacks {mark}", mark=MARK))
        for code in () if is_taken else dict.fromkeys(SEND_CODE.findall(mail.text)[:20]):
            if row := self._delivery(db, code, mail.sender):
                self._record(db, row, "ACK", False)
                is_taken = True
        if not is_taken and not complaints:
            log.warning("The mail %s was passed over: it answers no plan.", subject_of(mail))
        if complaints:
            text = say(
                "An answer from {sender} was not taken: {complaints}.",
                sender=mail.sender,
                complaints=joined(complaints, "; "),
            )
            digest = hashlib.sha256((text + mail.message_id).encode(errors="replace")).hexdigest()
            self.alarm(db, f"answer {digest}", text, "warning")

    def _take_status(self, db: Connection, mail: Mail, status: PlanStatus) -> bool:
        if status.code == "sent":  # a reply that kept the attachments
            return False
        row = self._delivery(db, status.send_code, mail.sender)
        if row is None or name_of(row) != status.name:
            raise InputError(say("its send code is not that of this plan and partner"))
        if f"Spannungsplan {status.code}" not in mail.subject:
            raise InputError(say("its subject must be Spannungsplan {code}", code=status.code))
        self._record(db, row, status.code, status.no_contact)
        return True

    def _record(self, db: Connection, row: Row[Any], code: str, no_contact: bool) -> None:
        """A confirmation that overtakes its receipt stands for both (§2.2.2.1, case 6)."""
        values: dict[str, Any] = {"acknowledged_at": row.acknowledged_at or self.clock()}
        if code != "ACK" and (code, no_contact) != (row.answer, row.no_contact):
            values |= {"answer": code, "answered_at": self.clock(), "no_contact": no_contact}
        is_done = code != "ACK" or self._partners[row.partner].stages == 1
        db.execute(
            update(deliveries)
            .filter_by(id=row.id)
            .values(**values, is_open=row.is_open and not is_done)
        )
        log.info("%s: %s from %s.", name_of(row).file, code, row.partner)
        if code == "NCNF":
            action = say("It asks not to be contacted.") if no_contact else say("Contact it.")
            text = say(
                "{partner} refuses {file}. {action}",
                partner=row.partner,
                file=name_of(row).file,
                action=action,
            )
            self.alarm(
                db,
                f"refused {row.id} {no_contact}",
                text,
                "warning" if no_contact else "alarm",
            )

    def attend(self, db: Connection) -> None:
        for row in db.execute(
            _DELIVERIES.where(plans.c.party == self.name, deliveries.c.is_open)
        ).all():
            partner = self._partners.get(row.partner)
            if partner is None or not (
                self._await_confirmation if row.acknowledged_at else self._await_receipt
            )(db, row, partner):
                db.execute(update(deliveries).filter_by(id=row.id).values(is_open=False))

    def _await_confirmation(self, db: Connection, row: Row[Any], partner: Recipient) -> bool:
        """Returns whether there is more to wait for."""
        name = name_of(row)
        if self.clock() <= name.valid_from - timedelta(minutes=self.rules.confirm_minutes):
            return True
        self.alarm(
            db,
            f"unconfirmed {row.id}",
            say("{name} has {file}, but has not confirmed it.", name=partner.name, file=name.file),
            "warning",
        )
        return False

    def _await_receipt(self, db: Connection, row: Row[Any], partner: Recipient) -> bool:
        """The wait runs from when the plan really left."""
        sent = db.scalar(select(func.min(outbox.c.sent_at)).filter_by(delivery=row.id))
        name = name_of(row)
        is_current = self.clock() < name.valid_from + timedelta(days=1)
        if sent is None:
            return is_current
        waited = (self.clock() - sent) / timedelta(minutes=1)
        patience = (
            self.rules.one_stage_ack_minutes
            if partner.stages == 1
            else partner.wait_minutes * max(1, partner.repeats)
        )
        due = (
            min(partner.repeats, int(waited / partner.wait_minutes + 1e-9))
            if partner.stages == 2
            else 0
        )
        if due > row.repeats:
            content = db.execute(select(plans.c.content).filter_by(id=row.plan)).scalar_one()
            self._dispatch(
                db, partner, PlanStatus(name, name.file, row.send_code), content, delivery=row.id
            )
            db.execute(update(deliveries).filter_by(id=row.id).values(repeats=due))
        if waited >= patience - 1e-9:
            self.alarm(
                db,
                f"unacknowledged {row.id}",
                say(
                    "{name} has not acknowledged {file}. Contact it.",
                    name=partner.name,
                    file=name.file,
                ),
            )
        return is_current
