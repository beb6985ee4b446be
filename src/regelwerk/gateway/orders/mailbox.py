"""Orders by mail: their files go to the watched folder, and their acknowledgements go back."""

import hashlib
import json
import logging
from collections.abc import Callable

from regelwerk.archive.writer import durable
from regelwerk.gateway._faults import Faults
from regelwerk.gateway.orders.tertiary import Tertiary, kept_name
from regelwerk.language import message_of, say
from regelwerk.mail.intake import PassedOverError, admitted
from regelwerk.mail.message import compose
from regelwerk.mail.post import Fetched, OutageError, Post, RefusedError, StoppedError
from regelwerk.results.output import make_folder

log = logging.getLogger("regelwerk.link")


class Mailbox:
    """`.replies` has the sender of each order that is still to be answered."""

    def __init__(self, tertiary: Tertiary, post: Post, faults: Faults) -> None:
        assert tertiary.settings.mail is not None
        self._tertiary, self._post, self._faults = tertiary, post, faults
        self._account, self._folder = tertiary.settings.mail, tertiary.folder
        make_folder(self._folder / ".replies")

    def exchange(self) -> None:
        """On a thread of its own, so that a server that hangs holds up no order in the folder."""
        self._attempt("activation mail", self._fetch, say("Orders cannot be fetched"))
        self._attempt("acknowledgement mail", self._send, say("An acknowledgement is not sent"))

    def _attempt(self, cause: str, work: Callable[[], None], title: str) -> None:
        try:
            work()
            self._faults.set(cause, None)
        except StoppedError:
            return
        except (OSError, ValueError, OutageError, RefusedError) as error:
            self._faults.set(cause, say("{title}: {why}", title=title, why=error))

    def _fetch(self) -> None:
        cursor = self._folder / ".cursor"
        mailbox, after = json.loads(cursor.read_bytes()) if cursor.exists() else (None, 0)
        for fetched in self._post.fetch(mailbox, after):
            self._take(fetched)
            with durable(cursor) as stream:
                stream.write(json.dumps([fetched.mailbox, fetched.uid]).encode())

    def _take(self, fetched: Fetched) -> None:
        try:
            mail = admitted(fetched, self._account, self._tertiary.settings.senders)
        except PassedOverError as error:
            if error.is_alarming and not fetched.is_backlog:
                self._faults.event("rejected order", message_of(error))
            return
        files = [content for name, content in mail.attachments if name.lower().endswith(".xml")]
        if not files:
            log.warning("Mail %d is passed over: it has no XML file.", fetched.uid)
        for content in files:
            if fetched.is_backlog and not self._tertiary.is_news(content):
                log.warning("Mail %d is passed over: it is an old one.", fetched.uid)
                continue
            stem = f"mail-{hashlib.sha256(content).hexdigest()[:12]}"
            with durable(self._folder / ".replies" / kept_name(stem, content)) as stream:
                stream.write(mail.sender.encode())
            with durable(self._folder / f"{stem}.xml") as stream:
                stream.write(content)

    def _send(self) -> None:
        refusal = None
        for reply in sorted(self._folder.glob(".replies/mail-*.xml")):
            # In this order, since a rejected order's answer is written before the order moves.
            is_rejected = (self._folder / "rejected" / reply.name).exists()
            if (answer := self._tertiary.answer_file(reply.name)).exists():
                try:
                    self._reply(reply.read_text(), answer.read_bytes())
                except RefusedError as error:  # it is tried again, and holds up no other
                    refusal = error
                else:
                    reply.unlink()
            elif is_rejected:
                reply.unlink()
        if refusal:
            raise refusal

    def _reply(self, recipient: str, answer: bytes) -> None:
        files, now = {"acknowledgement.xml": answer}, self._tertiary.now()
        mail = compose(self._account.address, recipient, "Acknowledgement", "", now, files, "")
        self._post.send(recipient, mail)
