"""What both sides do: take in mail, send what is queued, and raise alarms.

Each mail is handled in one transaction that also queues its answers and moves the mailbox's cursor.
Sending comes after, so a kill can repeat a message but never lose one.
"""

import hashlib
import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, exc, insert, select, update

from regelwerk.agents.config import Config
from regelwerk.agents.records import is_pending
from regelwerk.database.store import Store
from regelwerk.database.voltage import alarms, handled_mails, outbox, parties
from regelwerk.language import message_of, say
from regelwerk.language.packing import packed
from regelwerk.mail.intake import PassedOverError, screened, unreadable
from regelwerk.mail.message import Mail, compose
from regelwerk.mail.post import Fetched, OutageError, Post, RefusedError, StoppedError
from regelwerk.report.text import printable
from regelwerk.results import InputError
from regelwerk.telecontrol.systemd import Watchdog
from regelwerk.timegrid import local_text

Clock = Callable[[], datetime]
log = logging.getLogger("regelwerk.voltage")
NO_PLAN = "Kein Spannungsplan"
_OUTAGE_ALARM = timedelta(minutes=1)
_RETRY = timedelta(seconds=30)
_RETRIES_AT_ONCE = 3
_SIGN_OF_LIFE = timedelta(seconds=30)


def now_utc() -> datetime:
    return datetime.now(UTC)


class Agent(ABC):
    def __init__(self, config: Config, store: Store, post: Post, clock: Clock = now_utc) -> None:
        self.config, self.store, self.post, self.clock = config, store, post, clock
        self.name, self.rules = config.name, config.rules
        self._down_since: dict[str, datetime] = {}
        self._failure = ""
        self.push: Callable[[str, str | None], None] = lambda cause, text: None
        nodes = [node.name for node in config.partner.nodes] if config.partner else []
        with store.write() as db:
            role = db.scalar(select(parties.c.role).filter_by(name=self.name))
            if role is None:
                db.execute(insert(parties).values(name=self.name, role=config.role, nodes=nodes))
            elif role != config.role:
                raise InputError(
                    say(
                        "{name!r} has another role in this database; choose another name",
                        name=self.name,
                    ),
                    store.name,
                )
            db.execute(update(parties).filter_by(name=self.name).values(nodes=nodes))

    @property
    @abstractmethod
    def senders(self) -> Collection[str]: ...

    @abstractmethod
    def handle(self, db: Connection, mail: Mail, is_backlog: bool) -> None:
        """A mail from one of the senders."""

    @abstractmethod
    def attend(self, db: Connection) -> None:
        """What is due by the clock."""

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One writer at a time for each party, in PostgreSQL too."""
        with self.store.write() as db:
            db.execute(
                select(parties.c.name).filter_by(name=self.name).with_for_update(key_share=True)
            )
            yield db

    @property
    def is_cut_off(self) -> bool:
        return bool(self._down_since)

    def local(self, moment: datetime) -> str:
        return local_text(moment, self.rules.zone)

    def queue(
        self,
        db: Connection,
        label: str,
        recipient: str,
        subject: str,
        text: str,
        attachments: Mapping[str, bytes] | None = None,
        in_reply_to: str | None = None,
        **columns: object,
    ) -> None:
        content = compose(
            self.config.mail.address,
            recipient,
            subject,
            text,
            self.clock(),
            attachments,
            in_reply_to,
        )
        row = {"party": self.name, "label": label, "recipient": recipient, "content": content}
        db.execute(insert(outbox).values(**row, created_at=self.clock(), **columns))

    def _has_alarm(self, db: Connection, cause: str) -> bool:
        return bool(db.scalar(select(alarms.c.id).filter_by(party=self.name, cause=cause)))

    def alarm(self, db: Connection, cause: str, text: str, level: str = "alarm") -> None:
        """Once for each cause. An alarm is also mailed and pushed; a warning is only recorded."""
        if self._has_alarm(db, cause):
            return
        text = printable(text if len(text) <= 2000 else text[:2000])
        db.execute(
            insert(alarms).values(
                party=self.name,
                cause=cause,
                at=self.clock(),
                level=level,
                text=text,
                message=packed(text),
            )
        )
        log.log(logging.ERROR if level == "alarm" else logging.WARNING, "%s", text)
        if level != "alarm":
            return
        self.push(cause, text)
        for address in self.config.alarms_to:
            self.queue(
                db,
                say("An alarm"),
                address,
                say("Voltage plan alarm: {name}", name=self.name),
                text,
            )

    def step(self) -> None:
        with self._server("fetching"):
            self._collect()
        self._send()
        with self.writing() as db:
            self.attend(db)
            self._watch_outbox(db)
            is_stale = parties.c.seen_at.is_(None) | (
                parties.c.seen_at <= self.clock() - _SIGN_OF_LIFE
            )
            db.execute(
                update(parties)
                .filter_by(name=self.name)
                .where(is_stale)
                .values(seen_at=self.clock())
            )
        if "sending" not in self._down_since:
            self._send()

    def run(self, stop: threading.Event, watchdog: Watchdog) -> None:
        watchdog.ready()
        while not stop.is_set():
            try:
                self.step()
                self._set_failure("")
            except StoppedError:
                break
            except Exception as error:  # most likely the database; it may come back
                self._set_failure(message_of(error) or repr(error))
            watchdog.feed()
            # A server that is down or refuses the login is not asked as often.
            stop.wait(max(self.config.mail.poll_s, 5 * self.is_cut_off))
        watchdog.stopping()
        self.post.close()

    def _set_failure(self, cause: str) -> None:
        """It cannot be an alarm, since those need the database."""
        if cause and cause != self._failure:
            log.exception("A cycle failed, and is tried again.")
        if bool(cause) != bool(self._failure):
            text = say("The agent cannot work: {cause}", cause=cause.partition("\n")[0])
            self.push("cycle", text if cause else None)
        self._failure = cause

    @contextmanager
    def _server(self, task: str) -> Iterator[None]:
        try:
            yield
        except StoppedError:
            raise
        except OutageError as error:
            if task not in self._down_since:
                log.warning(
                    "%s",
                    printable(f"{task.capitalize()} mail failed: {error}"),
                )
            since = self._down_since.setdefault(task, self.clock())
            if self.clock() - since >= _OUTAGE_ALARM:
                with self.writing() as db:
                    values = {"since": self.local(since), "error": error}
                    text = (
                        say("Sending mail has failed since {since}: {error}", **values)
                        if task == "sending"
                        else say("Fetching mail has failed since {since}: {error}", **values)
                    )
                    self.alarm(db, f"{task} {since} {self.clock():%Y-%m-%d}", text)
        else:
            self._down_since.pop(task, None)

    def _collect(self) -> None:
        while True:
            with self.store.read() as db:
                mailbox, uid = db.execute(
                    select(parties.c.mailbox, parties.c.last_uid).filter_by(name=self.name)
                ).one()
            if not (batch := self.post.fetch(mailbox, uid or 0)):
                return
            for fetched in batch:
                with self.writing() as db:
                    self._take(db, fetched)
                    cursor = {"mailbox": fetched.mailbox, "last_uid": fetched.uid}
                    db.execute(update(parties).filter_by(name=self.name).values(cursor))

    def _take(self, db: Connection, fetched: Fetched) -> None:
        key = f"{fetched.mailbox} {fetched.uid}"
        if fetched.raw is not None:
            key = hashlib.sha256(fetched.raw).hexdigest()
            if db.scalar(select(handled_mails.c.digest).filter_by(party=self.name, digest=key)):
                log.info("Mail %d was passed over: it has been handled before.", fetched.uid)
                return
            db.execute(insert(handled_mails).values(party=self.name, digest=key, at=self.clock()))
        try:
            mail = screened(fetched, self.config.mail, self.senders)
            with db.begin_nested():
                self.handle(db, mail, fetched.is_backlog)
        except (exc.OperationalError, exc.InterfaceError):
            raise  # the database's fault and not the mail's, which is then taken again
        except PassedOverError as error:
            self._pass_over(db, key, error)
        except Exception as error:
            self._pass_over(db, key, unreadable(fetched, error, is_alarming=True))

    def _pass_over(self, db: Connection, key: str, why: PassedOverError) -> None:
        """One alarm an hour at most, since the reply to an alarm could be passed over in turn."""
        kind = "unverified" if why.kind == "unverified" else "unreadable"
        hourly = f"{kind} {self.clock():%Y-%m-%d %H}"
        if why.is_alarming and not self._has_alarm(db, hourly):
            self.alarm(db, hourly, message_of(why))
        elif why.kind in ("stranger", "unverified"):  # anyone could fill the database with these
            log.warning("%s", printable(str(why)))
        else:
            self.alarm(db, f"{why.kind} {key}", message_of(why), "warning")

    def _send(self) -> None:
        """New mails first: those that the server keeps refusing must not delay a receipt."""
        pending = select(outbox).filter_by(party=self.name).where(is_pending(self.clock()))
        fresh = pending.filter_by(tried_at=None).order_by(outbox.c.id)
        again = pending.where(outbox.c.tried_at <= self.clock() - _RETRY).order_by(
            outbox.c.tried_at
        )
        with self.store.read() as db:
            waiting = [*db.execute(fresh), *db.execute(again.limit(_RETRIES_AT_ONCE))]
        with self._server("sending"):
            for row in waiting:
                refusal = None
                try:
                    self.post.send(row.recipient, row.content)
                    log.info("%s was sent to %s.", row.label, row.recipient)
                except RefusedError as error:
                    refusal = say(
                        "{label} to {recipient} was refused, and is tried again: {error}",
                        label=row.label,
                        recipient=row.recipient,
                        error=error,
                    )
                with self.writing() as db:
                    db.execute(
                        update(outbox)
                        .filter_by(id=row.id)
                        .values({"tried_at" if refusal else "sent_at": self.clock()})
                    )
                    if refusal:  # a warning, since an alarm's own mail could be refused in turn
                        self.alarm(db, f"refused mail {row.id}", refusal, "warning")

    def _watch_outbox(self, db: Connection) -> None:
        recent = outbox.c.sent_at > self.clock() - timedelta(days=1)
        is_late = (is_pending(self.clock()) & (outbox.c.due_at < self.clock())) | (
            recent & (outbox.c.sent_at > outbox.c.due_at)
        )
        for id, label, due in db.execute(
            select(outbox.c.id, outbox.c.label, outbox.c.due_at)
            .filter_by(party=self.name)
            .where(is_late)
        ).all():
            self.alarm(
                db,
                f"overdue {id}",
                say("{label} missed its deadline of {due}.", label=label, due=self.local(due)),
            )
