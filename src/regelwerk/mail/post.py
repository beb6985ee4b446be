"""Fetching by IMAP and sending by SMTP. The mailbox is only read: nothing is flagged or deleted."""

import imaplib
import logging
import re
import smtplib
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from regelwerk.language import message_of, say
from regelwerk.mail._clients import Imap, Smtp
from regelwerk.mail._deadline import Deadline, Line
from regelwerk.mail._login import Login
from regelwerk.mail.account import Account, Sender, Server
from regelwerk.mail.errors import OutageError, RefusedError, StoppedError
from regelwerk.results import InputError

__all__ = [
    "MOST_BYTES",
    "Fetched",
    "OutageError",
    "Outgoing",
    "Post",
    "RefusedError",
    "ServerPost",
    "StoppedError",
]
T = TypeVar("T")
log = logging.getLogger("regelwerk.mail")
MOST_BYTES = 10_000_000
_AT_ONCE = 20
_MOST_DAMAGED = 3  # more in a row count as an outage
_BACKLOG = 200  # of a mailbox that is new to us, only so many of the latest
_TOO_LARGE = 552
_FAILURES = (OSError, imaplib.IMAP4.error, InputError, EOFError, ValueError)


@dataclass(frozen=True)
class Fetched:
    """A `uid` counts only within its `mailbox`; store both, and give them to the next `fetch`.

    `raw` is None for a message past the limit, or with `fault` for one that the server does not
    hand out. With `is_backlog` it lay there before we first saw the mailbox, so it may be of any
    age, and may have been answered already.
    """

    mailbox: str
    uid: int
    raw: bytes | None
    fault: str = ""
    is_backlog: bool = False


class Post(Protocol):
    def fetch(self, mailbox: str | None, after: int) -> list[Fetched]: ...
    def send(self, recipient: str, content: bytes) -> None: ...
    def close(self) -> None: ...


class Outgoing:
    """Each exchange ends at the account's deadline, or at once when `stop` is set. `on_wait` is
    called again and again while one runs."""

    def __init__(
        self,
        account: Sender,
        base: Path,
        stop: threading.Event | None = None,
        on_wait: Callable[[], None] = lambda: None,
    ) -> None:
        self._sender, self._tls = account, account.tls(base)
        self._login = Login(account, base, self._tls)
        self._deadline = Deadline(account.deadline_s, stop or threading.Event(), on_wait)

    def _cause(self, error: Exception) -> str:
        if isinstance(error, UnicodeError):  # its own words quote the character
            return say("it takes only ASCII in the user's name, the secret and the host's name")
        text = message_of(error) or type(error).__name__
        return text if (hidden := self._login.hidden(text)) == text else hidden

    def _outage(self, protocol: str, server: Server, error: Exception) -> OutageError:
        return OutageError(
            say(
                "the {protocol} server {place}: {cause}",
                protocol=protocol,
                place=f"{server.host}:{server.port}",
                cause=self._cause(error),
            )
        )

    def send(self, recipient: str, content: bytes) -> None:
        """A failure after the login counts against this message, so that one that makes the server
        hang up holds up no other."""
        own, line = self._sender, Line(self._sender.deadline_s)
        is_logged_in, is_sent = threading.Event(), threading.Event()

        def exchange() -> None:
            with closing(Smtp(own.smtp, line, self._tls, own.address.partition("@")[2])) as smtp:
                smtp.log_in(self._login)
                is_logged_in.set()
                smtp.sendmail(own.address, [recipient], content)
                is_sent.set()
                smtp.quit()

        try:
            self._deadline.run(exchange)
        except (StoppedError, *_FAILURES) as error:
            if is_sent.is_set():  # only the farewell has failed
                return
            if isinstance(error, StoppedError):
                raise
            is_about_us = (
                isinstance(error, smtplib.SMTPSenderRefused) and error.smtp_code != _TOO_LARGE
            )
            if is_logged_in.is_set() and not is_about_us:
                raise RefusedError(self._cause(error)) from None
            raise self._outage("SMTP", own.smtp, error) from None
        finally:
            line.cut()


class _Folder:
    """One IMAP connection. Its name changes when the server renumbers the mails."""

    def __init__(self, account: Account, connect: Callable[[Line], Imap], login: Login) -> None:
        self._account, self._connect, self._login = account, connect, login
        self._line, self._name = Line(account.deadline_s), ""
        self._imap: Imap | None = None

    def _opened(self) -> Imap:
        if self._imap is None:
            self._imap = imap = self._connect(self._line)
            imap.log_in(self._login)
            _checked(imap.select(f'"{self._account.folder}"', readonly=True))
            validity = imap.response("UIDVALIDITY")[1][0]
            self._name = f"{self._account.address}/{self._account.folder}/{int(validity or 0)}"
        return self._imap

    def listing(self, name: str, after: int) -> tuple[str, list[int]]:
        """Its name, and the mails after that one; or all, if the name is another."""
        imap = self._opened()
        _checked(imap.noop())
        imap.untagged_responses.clear()
        after = after if name == self._name else 0
        lines = _checked(imap.uid("SEARCH", f"UID {after + 1}:*"))
        uids = (uid for line in lines if line for uid in map(int, line.split()))
        return self._name, sorted(uid for uid in uids if uid > after)

    def content(self, name: str, uid: int) -> bytes | None:
        imap = self._opened()
        if self._name != name:
            raise imaplib.IMAP4.error(say("the mailbox was renumbered"))
        size = re.search(r"SIZE (\d+)", str(_checked(imap.uid("FETCH", str(uid), "RFC822.SIZE"))))
        if size and int(size[1]) > MOST_BYTES:
            return None
        for part in _checked(imap.uid("FETCH", str(uid), "BODY.PEEK[]")):
            if isinstance(part, tuple):
                return bytes(part[1])
        raise imaplib.IMAP4.error(say("mail {uid} came without content", uid=uid))

    def close(self) -> None:
        self._line.cut()
        if self._imap is not None:
            with suppress(OSError, ValueError):
                self._imap.shutdown()


class ServerPost(Outgoing):
    def __init__(
        self,
        account: Account,
        base: Path,
        stop: threading.Event | None = None,
        on_wait: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(account, base, stop, on_wait)
        self._account = account
        self._folder: _Folder | None = None
        self._first_seen: dict[str, int] = {}

    def _ask(self, question: Callable[[_Folder], T]) -> T:
        server = self._account.imap
        folder = self._folder = self._folder or _Folder(
            self._account, lambda line: Imap(server, line, self._tls), self._login
        )
        try:
            return self._deadline.run(lambda: question(folder))
        except (StoppedError, *_FAILURES) as error:
            self.close()
            if isinstance(error, StoppedError):
                raise
            raise self._outage("IMAP", server, error) from None

    def _listing(self, name: str, after: int) -> tuple[str, list[int]]:
        """Servers end a connection when its token runs out, or after some hours. That is no
        outage."""
        if self._login.is_due:
            self.close()
        if self._folder is not None:
            with suppress(OutageError):
                return self._ask(lambda folder: folder.listing(name, after))
        return self._ask(lambda folder: folder.listing(name, after))

    def fetch(self, mailbox: str | None, after: int) -> list[Fetched]:
        """The end of the backlog is kept in `mailbox`, so that it outlasts a restart."""
        found = re.fullmatch(r"(.*?)(?:#(\d+))?", mailbox or "", re.DOTALL)
        assert found is not None
        known, backlog_end = found[1], int(found[2] or 0)
        name, uids = self._listing(known, after)
        if name != known:
            backlog_end = self._backlog_end(name, uids)
            uids = uids[max(0, sum(uid <= backlog_end for uid in uids) - _BACKLOG) :]
        return [
            Fetched(
                f"{name}#{backlog_end}" if uid < backlog_end else name,
                uid,
                raw,
                fault,
                is_backlog=uid <= backlog_end,
            )
            for uid, raw, fault in self._batch(name, uids[:_AT_ONCE])
        ]

    def _backlog_end(self, name: str, uids: list[int]) -> int:
        if name not in self._first_seen:
            self._first_seen[name] = max(uids, default=0)
            if uids:
                log.warning(
                    "The mailbox %s is new or renumbered. Of its %d mails, the oldest %d are "
                    "passed over, and the others are answered only if they still matter.",
                    name,
                    len(uids),
                    max(0, len(uids) - _BACKLOG),
                )
        return self._first_seen[name]

    def _batch(self, name: str, uids: list[int]) -> list[tuple[int, bytes | None, str]]:
        """A damaged message is given up only when it fails again after a later one has come.
        Until then the fault may be the server's."""

        def message(uid: int) -> tuple[int, bytes | None, str]:
            return uid, self._ask(lambda folder: folder.content(name, uid)), ""

        found, failed = [], dict[int, OutageError]()
        for uid in uids:
            try:
                found.append(message(uid))
            except OutageError as error:
                if found:
                    break
                failed[uid] = error
                if len(failed) > _MOST_DAMAGED:
                    raise
        if failed and not found:
            raise next(iter(failed.values()))
        earlier = []
        for uid in failed:
            try:
                earlier.append(message(uid))
            except OutageError as error:
                message(found[0][0])  # raises if the server has gone since
                earlier.append((uid, None, message_of(error)))
        return earlier + found

    def close(self) -> None:
        folder, self._folder = self._folder, None
        if folder is not None:
            folder.close()


def _checked(response: tuple[str, list[Any]]) -> list[Any]:
    if response[0] != "OK":
        raise imaplib.IMAP4.error(response[1])
    return response[1]
