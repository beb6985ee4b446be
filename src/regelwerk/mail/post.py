"""Fetching by IMAP and sending by SMTP. The mailbox is only read: nothing is flagged or deleted."""

import base64
import imaplib
import re
import smtplib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from regelwerk.mail.account import Account
from regelwerk.results import InputError

MOST_BYTES = 10_000_000
_TIMEOUT_S = 10
_AT_ONCE = 20
_MOST_DAMAGED = 3  # more in a row count as an outage
_BACKLOG = 200  # of a mailbox that is new to us, only so many of the latest


class OutageError(Exception):
    """The server cannot be used now."""


class RefusedError(Exception):
    """The server does not take this one message."""


@dataclass(frozen=True)
class Fetched:
    """A `uid` counts only within its `mailbox`. `raw` is None for a message past the limit, or with
    `fault` for one that the server does not hand out."""

    mailbox: str
    uid: int
    raw: bytes | None
    fault: str = ""


class Post(Protocol):
    def fetch(self, mailbox: str | None, after: int) -> list[Fetched]: ...
    def send(self, recipient: str, content: bytes) -> None: ...
    def close(self) -> None: ...


class ServerPost:
    def __init__(self, account: Account, base: Path) -> None:
        self._account, self._base, self._tls = account, base, account.tls(base)
        account.secret(base)
        self._imap: imaplib.IMAP4 | None = None
        self._mailbox = ""
        self._secrets: tuple[str, ...] = ()

    def _credentials(self) -> tuple[str, bytes]:
        user, secret = self._account.user or self._account.address, self._account.secret(self._base)
        mechanism, proof = (
            ("XOAUTH2", f"user={user}\1auth=Bearer {secret}\1\1".encode())
            if self._account.oauth
            else ("PLAIN", f"\0{user}\0{secret}".encode())
        )
        encoded = (base64.b64encode(text).decode() for text in (proof, secret.encode()))
        self._secrets = (*encoded, repr(secret.encode())[2:-1], secret)
        return mechanism, proof

    def _cause(self, error: Exception) -> str:
        """A server may quote the line that it refuses, and alarms are stored and mailed."""
        if isinstance(error, UnicodeError):  # its own words quote the character
            return "it takes only ASCII in the user's name, the secret and the host's name"
        text = str(error) or type(error).__name__
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        return text

    @contextmanager
    def _using(self, kind: str) -> Iterator[None]:
        try:
            yield
        except (OSError, imaplib.IMAP4.error, InputError, EOFError, ValueError) as error:
            if kind == "IMAP":
                self.close()
            server = self._account.imap if kind == "IMAP" else self._account.smtp
            place = f"the {kind} server {server.host}:{server.port}"
            raise OutageError(f"{place}: {self._cause(error)}") from None

    def _open(self) -> imaplib.IMAP4:
        server = self._account.imap
        if server.security == "tls":
            self._imap = imaplib.IMAP4_SSL(
                server.host, server.port, ssl_context=self._tls, timeout=_TIMEOUT_S
            )
        else:
            self._imap = imaplib.IMAP4(server.host, server.port, _TIMEOUT_S)
        if server.security == "starttls":
            self._imap.starttls(self._tls)
        mechanism, proof = self._credentials()
        if f"AUTH={mechanism}" in self._imap.capabilities or self._account.oauth:
            answers = iter([proof])
            self._imap.authenticate(mechanism, lambda _: next(answers, b""))
        else:
            self._imap.login(*proof.decode().split("\0")[1:])
        _checked(self._imap.select(f'"{self._account.folder}"', readonly=True))
        validity = self._imap.response("UIDVALIDITY")[1][0]
        self._mailbox = f"{self._account.address}/{self._account.folder}/{int(validity or 0)}"
        return self._imap

    def fetch(self, mailbox: str | None, after: int) -> list[Fetched]:
        with self._using("IMAP"):
            imap = self._imap or self._open()
            _checked(imap.noop())
            imap.untagged_responses.clear()
            after = after if mailbox == self._mailbox else 0
            listed = _checked(imap.uid("SEARCH", f"UID {after + 1}:*"))
            uids = sorted(
                uid for line in listed if line for uid in map(int, line.split()) if uid > after
            )
        return self._batch(self._mailbox, uids[0 if after else -_BACKLOG :][:_AT_ONCE])

    def _batch(self, mailbox: str, uids: list[int]) -> list[Fetched]:
        """A damaged message is given up only when it fails again after a later one has come.
        Until then the fault may be the server's."""
        found: list[Fetched] = []
        failed: dict[int, OutageError] = {}
        for uid in uids:
            try:
                found.append(self._message(mailbox, uid))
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
                earlier.append(self._message(mailbox, uid))
            except OutageError as error:
                self._message(mailbox, found[0].uid)  # raises if the server has gone since
                earlier.append(Fetched(mailbox, uid, None, str(error)))
        return earlier + found

    def _message(self, mailbox: str, uid: int) -> Fetched:
        with self._using("IMAP"):
            imap = self._imap or self._open()
            if self._mailbox != mailbox:
                raise imaplib.IMAP4.error("the mailbox was renumbered")
            sizes = _checked(imap.uid("FETCH", str(uid), "RFC822.SIZE"))
            size = re.search(r"SIZE (\d+)", str(sizes))
            if size and int(size[1]) > MOST_BYTES:
                return Fetched(mailbox, uid, None)
            for part in _checked(imap.uid("FETCH", str(uid), "BODY.PEEK[]")):
                if isinstance(part, tuple):
                    return Fetched(mailbox, uid, part[1])
            raise imaplib.IMAP4.error(f"mail {uid} came without content")

    def send(self, recipient: str, content: bytes) -> None:
        server, own = self._account.smtp, self._account.address
        # Naming ourselves spares a lookup of this host's name, which can take seconds.
        place: dict[str, Any] = {
            "host": server.host,
            "port": server.port,
            "timeout": _TIMEOUT_S,
            "local_hostname": own.partition("@")[2],
        }
        with self._using("SMTP"):
            smtp = (
                smtplib.SMTP_SSL(**place, context=self._tls)
                if server.security == "tls"
                else smtplib.SMTP(**place)
            )
            try:
                if server.security == "starttls":
                    smtp.starttls(context=self._tls)
                if server.login:
                    self._log_in(smtp)
                smtp.sendmail(own, [recipient], content)
                with suppress(OSError):
                    smtp.quit()
            except (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError) as error:
                raise RefusedError(self._cause(error)) from None
            finally:
                smtp.close()

    def _log_in(self, smtp: smtplib.SMTP) -> None:
        smtp.ehlo()
        mechanism, proof = self._credentials()
        if mechanism == "PLAIN" and "PLAIN" not in smtp.esmtp_features.get("auth", "").split():
            smtp.login(*proof.decode().split("\0")[1:])
            return
        code, words = smtp.docmd("AUTH", f"{mechanism} {base64.b64encode(proof).decode()}")
        if code != 235:
            raise smtplib.SMTPAuthenticationError(code, words)

    def close(self) -> None:
        if self._imap is not None:
            with suppress(OSError):
                self._imap.shutdown()
        self._imap = None


def _checked(response: tuple[str, list[Any]]) -> list[Any]:
    if response[0] != "OK":
        raise imaplib.IMAP4.error(response[1])
    return response[1]
