"""Tertiary activations: ENTSO-E orders in a watched folder.

The folder is the record. An order moves to `accepted` before its acknowledgement is written, and
what lies there is read again after a restart.
"""

import contextlib
import hashlib
import time
from datetime import datetime, timedelta
from pathlib import Path

from regelwerk.archive.writer import durable
from regelwerk.gateway._faults import Faults
from regelwerk.gateway.control.loop import Loop
from regelwerk.gateway.orders.book import Call
from regelwerk.language import say
from regelwerk.market import entsoe
from regelwerk.results import InputError
from regelwerk.results.output import make_folder
from regelwerk.timegrid import instant

_SETTLING_S = 5  # a file that cannot be read yet may still be on its way
_MOST_BYTES = 10_000_000
_KEPT = timedelta(days=2)


def kept_name(stem: str, content: bytes) -> str:
    """The digest keeps a name that is used again from replacing an earlier order."""
    return f"{stem[:100]}-{hashlib.sha256(content).hexdigest()[:12]}.xml"


def _identity(document: entsoe.Document) -> tuple[str, int]:
    """The order's own name and revision, which outlast a new envelope."""
    name = document.root.get("order_MarketDocument.mRID")
    revision = name and document.root.get("order_MarketDocument.revisionNumber")
    return name or document.mrid, int(revision or document.revision)


class Tertiary:
    """It keeps the loop's order book."""

    def __init__(self, loop: Loop, base: Path, faults: Faults) -> None:
        assert loop.config.activations is not None
        self.settings, self._loop, self._faults = loop.config.activations, loop, faults
        self.folder = base / self.settings.folder
        self._known: dict[str, tuple[int, list[Call]]] = {}
        for name in ("accepted", "rejected", "acknowledgements"):
            make_folder(self.folder / name)
        self._unanswered: list[Path] = []
        for path in sorted(self.folder.glob("accepted/*"), key=lambda path: path.stat().st_mtime):
            if time.time() - path.stat().st_mtime < _KEPT.total_seconds():
                self._resume(path)

    def _resume(self, path: Path) -> None:
        try:
            self._follow(entsoe.parse(path.read_bytes(), path.name))
        except InputError as error:
            text = say("An accepted order cannot be followed: {why}", why=error)
            self._faults.event("rejected order", text)
        else:
            if not self.answer_file(path.name).exists():
                self._unanswered.append(path)

    def now(self) -> datetime:
        return instant(self._loop.clock.ms())

    def answer_file(self, name: str) -> Path:
        return self.folder / "acknowledgements" / name

    def _calls(self, document: entsoe.Document) -> list[Call]:
        """With several pools, a series' resource or its bid names the one that is meant."""
        orders, ids = entsoe.orders(document), self._loop.config.pool_ids("mfrr")
        named = {id: id for id in ids} | self.settings.pools
        pools = {
            own["mRID"]: named.get(own.get("registeredResource.mRID") or "", named.get(own["mRID"]))
            for own in document.series
        }
        calls = []
        for order in orders:
            if (pool := ids[0] if len(ids) == 1 else pools[order.id]) is None:
                raise InputError(say("no pool is known for the bid {bid}", bid=order.id))
            calls.append(Call(order.id, pool, order.start, order.end, order.mw))
        return calls

    def _follow(self, document: entsoe.Document) -> None:
        """An order that comes again counts once, and its highest revision replaces all of it."""
        (name, revision), oldest = _identity(document), self.now() - _KEPT
        known = dict(self._known)
        if revision >= known.get(name, (0,))[0]:
            known[name] = revision, self._calls(document)
        self._known = {
            name: own for name, own in known.items() if any(call.end > oldest for call in own[1])
        }
        self._loop.book.calls = tuple(call for _, calls in self._known.values() for call in calls)

    def step(self) -> None:
        try:
            self._take_all()
            self._faults.set("activations", None)
        except (OSError, ValueError) as error:
            text = say("The activations cannot be handled: {why}", why=error)
            self._faults.set("activations", text)

    def _take_all(self) -> None:
        failure = None
        for path in sorted(self.folder.iterdir()):
            if path.suffix.lower() == ".xml" and not path.name.startswith(".") and path.is_file():
                try:
                    self._take(path)
                except OSError as error:  # one file must not hold up the next order
                    failure = error
        while self._unanswered:
            path = self._unanswered[-1]
            self._acknowledge(path.name, entsoe.parse(path.read_bytes(), path.name), None)
            self._unanswered.pop()
        if failure:
            raise failure

    def is_news(self, content: bytes) -> bool:
        """Whether it is an order that we do not know yet, and would follow."""
        try:
            document = entsoe.parse(content, "")
            name, revision = _identity(document)
        except ValueError:
            return False
        return revision > self._known.get(name, (0,))[0] and not self._objection(document)

    def _objection(self, document: entsoe.Document) -> str | None:
        try:
            calls = self._calls(document)
        except InputError as error:
            return error.cause
        if document.receiver != self.settings.party:
            return say("it is addressed to another party")
        name, revision = _identity(document)
        latest, known = self._known.get(name, (0, []))
        if revision < latest:
            return say("its revision {revision} has come already", revision=latest)
        if revision == latest and set(calls) != set(known):
            return say("it differs from an earlier order of the same name and revision")
        spans = {(call.bid, call.start) for call in known}
        if any(call.end <= self.now() and (call.bid, call.start) not in spans for call in calls):
            return say("its delivery has ended")
        return None if self._loop.is_writing else say("writing to the plants is switched off")

    def _take(self, path: Path) -> None:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
        name, document = kept_name(path.stem, content), None
        try:
            document = entsoe.parse(content, path.name)
            objection = self._objection(document)
        except InputError as error:
            if abs(time.time() - path.stat().st_mtime) < _SETTLING_S:
                return
            objection = error.cause
            self._answer(name, entsoe.refusal(content, error, self.now()))
        if document is not None and objection is None:
            self._unanswered.append(kept := path.replace(self.folder / "accepted" / name))
            self._follow(document)
            with contextlib.suppress(OSError):
                kept.touch()  # a restart goes by this date, and a copy may have kept an old one
            return
        if document is not None:
            self._acknowledge(name, document, objection)
        path.replace(self.folder / "rejected" / name)
        text = say("The order {file} was rejected: {why}", file=path.name, why=objection)
        self._faults.event("rejected order", text)

    def _acknowledge(self, name: str, document: entsoe.Document, objection: str | None) -> None:
        with contextlib.suppress(InputError):  # such as an acknowledgement, which gets none
            self._answer(name, entsoe.acknowledgement(document, self.now(), objection))

    def _answer(self, name: str, answer: bytes | None) -> None:
        if answer is not None:
            with durable(self.answer_file(name)) as stream:
                stream.write(answer)
