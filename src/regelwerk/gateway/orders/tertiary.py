"""Tertiary activations: ENTSO-E orders from a watched folder or a mailbox, and their ramps.

The folder is the record. An order moves to `accepted` before its acknowledgement is written, and
what lies there is read again after a restart.
"""

import contextlib
import hashlib
import json
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from regelwerk.archive.writer import durable
from regelwerk.gateway._faults import Faults
from regelwerk.gateway.setup.config import Activations
from regelwerk.mail.message import compose, parse
from regelwerk.mail.post import OutageError, Post, RefusedError
from regelwerk.market import entsoe
from regelwerk.results import InputError
from regelwerk.results.output import make_folder
from regelwerk.rulebooks import CH_MARKET
from regelwerk.timegrid import instant

_RAMP_S = 60 * CH_MARKET.ramp_minutes
_SETTLING_S = 5  # a file that cannot be read yet may still be on its way
_MOST_BYTES = 10_000_000
_KEPT = timedelta(days=2)
NOT_WRITING = "writing to the plants is switched off"


def ordered_mw(orders: tuple[entsoe.Order, ...], seconds: float) -> float:
    def risen(edge: datetime) -> float:
        return min(1.0, max(0.0, (seconds - edge.timestamp()) / _RAMP_S + 0.5))

    return sum(order.mw * (risen(order.start) - risen(order.end)) for order in orders)


def _identity(document: entsoe.Document) -> tuple[str, int]:
    """The order's own name and revision, which outlast a new envelope."""
    name = document.root.get("order_MarketDocument.mRID")
    revision = name and document.root.get("order_MarketDocument.revisionNumber")
    return name or document.mrid, int(revision or document.revision)


class Tertiary:
    """`refusal` says why no order can be followed, if that is so."""

    def __init__(
        self,
        settings: Activations,
        base: Path,
        post: Post | None,
        faults: Faults,
        seconds: Callable[[], float],
        refusal: str | None,
    ) -> None:
        self._settings, self._post, self._faults, self.refusal = settings, post, faults, refusal
        self._folder, self._seconds = base / settings.folder, seconds
        self._known: dict[str, tuple[int, list[entsoe.Order]]] = {}
        self.orders: tuple[entsoe.Order, ...] = ()
        for name in ("accepted", "rejected", "acknowledgements", ".replies"):
            make_folder(self._folder / name)
        self._unanswered: list[Path] = []
        for path in sorted(self._folder.glob("accepted/*"), key=lambda path: path.stat().st_mtime):
            if time.time() - path.stat().st_mtime < _KEPT.total_seconds():
                with contextlib.suppress(InputError):
                    self._follow(entsoe.parse(path.read_bytes(), path.name))
                    self._unanswered += [path] * (not self._answer_file(path).exists())

    def _now(self) -> datetime:
        return instant(1000 * self._seconds())

    def _answer_file(self, path: Path) -> Path:
        return self._folder / "acknowledgements" / path.name

    def _follow(self, document: entsoe.Document) -> None:
        """An order that comes again counts once, and its highest revision replaces all of it."""
        (name, revision), oldest = _identity(document), self._now() - _KEPT
        if revision >= self._known.get(name, (0,))[0]:
            self._known[name] = revision, entsoe.orders(document)
        self._known = {
            name: known
            for name, known in self._known.items()
            if any(order.end > oldest for order in known[1])
        }
        self.orders = tuple(order for _, orders in self._known.values() for order in orders)

    def step(self) -> None:
        self._attempt("activations", self._take_all)

    def exchange_mail(self) -> None:
        """Apart from `step`, so that a server that hangs holds up no order in the folder."""
        self._attempt("activation mail", self._fetch)
        self._attempt("acknowledgement mail", self._send)

    def _attempt(self, task: str, work: Callable[[], None]) -> None:
        try:
            work()
            self._faults.set(task, None)
        except (OSError, ValueError, OutageError, RefusedError) as error:
            self._faults.set(task, f"The {task} cannot be handled: {error}")

    def _take_all(self) -> None:
        failure = None
        for path in sorted(self._folder.iterdir()):
            if path.suffix.lower() == ".xml" and not path.name.startswith(".") and path.is_file():
                try:
                    self._take(path)
                except OSError as error:  # one file must not hold up the next order
                    failure = error
        while self._unanswered:
            path = self._unanswered[-1]
            self._acknowledge(path, entsoe.parse(path.read_bytes(), path.name), None)
            self._unanswered.pop()
        if failure:
            raise failure

    def _objection(self, document: entsoe.Document) -> str | None:
        try:
            orders = entsoe.orders(document)
        except InputError as error:
            return error.cause
        if document.receiver != self._settings.party:
            return "it is addressed to another party"
        name, revision = _identity(document)
        latest, known = self._known.get(name, (0, []))
        if revision < latest:
            return f"its revision {latest} has come already"
        if revision == latest and set(orders) != set(known):
            return "it differs from an earlier order of the same name and revision"
        spans = {(order.id, order.start) for order in known}
        if any(o.end <= self._now() and (o.id, o.start) not in spans for o in orders):
            return "its delivery has ended"
        return self.refusal

    def _take(self, path: Path) -> None:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
        # The digest keeps a name that is used again from replacing an earlier order.
        name, document = f"{path.stem[:100]}-{hashlib.sha256(content).hexdigest()[:12]}.xml", None
        try:
            document = entsoe.parse(content, path.name)
            objection = self._objection(document)
        except InputError as error:
            if abs(time.time() - path.stat().st_mtime) < _SETTLING_S:
                return
            objection = error.cause
        if document is not None and objection is None:
            self._unanswered.append(kept := path.replace(self._folder / "accepted" / name))
            self._follow(document)
            with contextlib.suppress(OSError):
                kept.touch()  # a restart goes by this date, and a copy may have kept an old one
            return
        if document is not None:
            self._acknowledge(path.with_name(name), document, objection)
        path.replace(self._folder / "rejected" / name)
        self._faults.event("rejected order", f"The order {path.name} was rejected: {objection}")

    def _acknowledge(self, path: Path, document: entsoe.Document, objection: str | None) -> None:
        with contextlib.suppress(InputError):  # such as an acknowledgement, which gets none
            answer = entsoe.acknowledgement(document, self._now(), objection)
            with durable(self._answer_file(path)) as stream:
                stream.write(answer)

    def _fetch(self) -> None:
        account, cursor = self._settings.mail, self._folder / ".cursor"
        if self._post is None or account is None:
            return
        for fetched in self._post.fetch(
            *(json.loads(cursor.read_bytes()) if cursor.exists() else (None, 0))
        ):
            try:
                mail = parse(fetched.raw or b"")
            except Exception as error:  # one broken mail must not hold up the next order
                self._faults.event("rejected order", f"A mail could not be read: {error!r:.200}")
                mail = parse(b"")
            is_taken = mail.sender in self._settings.senders and not (
                mail.is_bounce or mail.is_auto_reply
            )
            if (
                is_taken
                and account.require
                and not mail.is_verified(account.require, account.verdict_from or "")
            ):
                self._faults.event(
                    "rejected order",
                    f"A mail from {mail.sender} lacks the {account.require.upper()} pass.",
                )
                is_taken = False
            for file, content in mail.attachments if is_taken else ():
                if file.lower().endswith(".xml"):
                    digest = hashlib.sha256(content).hexdigest()[:12]
                    with durable(
                        self._folder / ".replies" / f"mail-{digest}-{digest}.xml"
                    ) as stream:
                        stream.write(mail.sender.encode())
                    with durable(self._folder / f"mail-{digest}.xml") as stream:
                        stream.write(content)
            with durable(cursor) as stream:
                stream.write(json.dumps([fetched.mailbox, fetched.uid]).encode())

    def _send(self) -> None:
        if self._post is None or self._settings.mail is None:
            return
        for reply in sorted(self._folder.glob(".replies/mail-*.xml")):
            if (answer := self._answer_file(reply)).exists():
                recipient, files = reply.read_text(), {"acknowledgement.xml": answer.read_bytes()}
                self._post.send(
                    recipient,
                    compose(
                        self._settings.mail.address,
                        recipient,
                        "Acknowledgement",
                        "",
                        self._now(),
                        files,
                        "",
                    ),
                )
            if answer.exists() or (self._folder / "rejected" / reply.name).exists():
                reply.unlink()
