"""Pushing faults to people by mail or webhook, without ever holding up whoever reports them."""

import json
import os
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from regelwerk.language import say
from regelwerk.mail import _http
from regelwerk.mail._deadline import Deadline
from regelwerk.mail.account import Address, Sender, Url, private_url, trusting
from regelwerk.mail.message import compose
from regelwerk.mail.post import Outgoing, log
from regelwerk.report.text import printable
from regelwerk.results import InputError
from regelwerk.tables.registers.settings import Settings

_MOST_WAITING = 200
_LONGEST_TEXT = 1000
_WEBHOOK_S = 30
_FAREWELL_S = 2


class AlertSettings(Settings):
    """`webhook_env` names a variable that holds the URL, where that is a secret."""

    webhook: Url | None = None
    webhook_env: str | None = None
    ca_file: str | None = None
    to: list[Address] = Field(default_factory=list)
    mail: Sender | None = None
    every_s: float = Field(60, gt=0, le=3600)

    @model_validator(mode="after")
    def _reaches_someone(self) -> Self:
        if self.webhook and self.webhook_env:
            raise ValueError(say("give only one of webhook and webhook_env"))
        if not (self.webhook or self.webhook_env or self.to):
            raise ValueError(say("give webhook, webhook_env or to"))
        if self.mail and not self.to:
            raise ValueError(say("a mail account needs the addresses in `to`"))
        return self

    def url(self) -> str | None:
        if self.webhook_env is None:
            return self.webhook
        try:
            return private_url(os.environ.get(self.webhook_env, ""))
        except ValueError:
            raise InputError(
                say("the variable that webhook_env names holds no https URL")
            ) from None


@dataclass(frozen=True)
class _News:
    """A fault that has begun, or without `text` one that is over."""

    at: datetime
    cause: str
    text: str | None

    @property
    def sentence(self) -> str:
        return printable(self.text or f"Over: {self.cause}.")[:_LONGEST_TEXT]


# Gets the news, and how many more were left out.
_Deliver = Callable[[Sequence[_News], int], None]


class _Channel:
    """One recipient, with a thread of its own, so that one that is down holds up no other."""

    def __init__(self, name: str, deliver: _Deliver, every_s: float) -> None:
        self._name, self._deliver, self._every_s = name, deliver, every_s
        self._waiting, self._count = deque[_News](maxlen=_MOST_WAITING), 0
        self._lock, self._waker, self.closing = (
            threading.Lock(),
            threading.Event(),
            threading.Event(),
        )
        self._failure = ""
        self.thread = threading.Thread(target=self._keep_delivering, daemon=True)
        self.thread.start()

    def add(self, news: _News) -> None:
        with self._lock:
            self._waiting.append(news)
            self._count += 1
        self._waker.set()

    def close(self) -> None:
        self.closing.set()
        self._waker.set()

    def _keep_delivering(self) -> None:
        while True:
            is_last = self.closing.is_set()
            self._waker.clear()
            if self._waiting:
                self._attempt()
                self.closing.wait(self._every_s)
            elif not self.closing.is_set():
                self._waker.wait()
            if is_last:
                return

    def _attempt(self) -> None:
        with self._lock:
            news, count = list(self._waiting), self._count
        try:
            self._deliver(news, count - len(news))
        except Exception as error:  # nothing may end the thread
            if str(error) != self._failure:
                cause = printable(str(error))
                log.error("Faults cannot be pushed to %s, and are kept: %s", self._name, cause)
            self._failure = str(error)
            return
        self._failure = ""
        with self._lock:
            self._count -= count
            while len(self._waiting) > self._count:
                self._waiting.popleft()


def _lines(news: Sequence[_News], left_out: int) -> str:
    lines = [f"{own.at:%Y-%m-%dT%H:%M:%SZ} {own.sentence}" for own in news]
    if left_out:
        lines.insert(0, f"{left_out} earlier messages are left out; the log has them.")
    return "\n".join(lines)


def _call(url: str, tls: ssl.SSLContext, name: str, news: Sequence[_News], left_out: int) -> None:
    faults = [
        {
            "at": f"{own.at:%Y-%m-%dT%H:%M:%SZ}",
            "cause": own.cause,
            "text": own.sentence,
            "over": own.text is None,
        }
        for own in news
    ]
    # Chat services show `text`, and would take what stands in angle brackets for a mention.
    text = f"{name}\n{_lines(news, left_out)}".replace("<", "(").replace(">", ")")
    body = json.dumps({"source": name, "text": text, "faults": faults, "left_out": left_out})
    status, _ = Deadline(_WEBHOOK_S).run(
        partial(_http.post, url, body.encode(), "application/json", tls, _WEBHOOK_S)
    )
    if not 200 <= status < 300:
        raise OSError(f"it answers with HTTP {status}")


def _mail(
    post: Outgoing, sender: str, recipient: str, name: str, news: Sequence[_News], left_out: int
) -> None:
    first = next((own for own in news if own.text), news[0])
    subject = f"{name}: {first.sentence:.120}"
    post.send(
        recipient, compose(sender, recipient, subject, _lines(news, left_out), datetime.now(UTC))
    )


class Alerts:
    """The first fault goes out at once, and later ones together, at most every `every_s`.

    `name` says who reports. `account` sends the mails unless the settings have one of their own.
    Without settings, nothing is pushed.
    """

    def __init__(
        self, settings: AlertSettings | None, base: Path, name: str, account: Sender | None = None
    ) -> None:
        self._channels: list[_Channel] = []
        if settings is None:
            return
        ways: list[tuple[str, _Deliver]] = []
        if url := settings.url():
            call = partial(_call, url, trusting(settings.ca_file, base), name)
            ways.append((f"the webhook at {urlsplit(url).hostname}", call))
        if settings.to:
            if (account := settings.mail or account) is None:
                raise InputError(say("alerts by mail need the table [alerts.mail]"))
            post = Outgoing(account, base)
            ways += [(to, partial(_mail, post, account.address, to, name)) for to in settings.to]
        self._channels = [_Channel(*way, settings.every_s) for way in ways]

    def push(self, cause: str, text: str | None) -> None:
        """None says that the fault is over. Any thread may call it."""
        news = _News(datetime.now(UTC), cause, text)
        for channel in self._channels:
            channel.add(news)

    def close(self) -> None:
        """What still waits gets one short last chance."""
        end = time.monotonic() + _FAREWELL_S
        for channel in self._channels:
            channel.close()
        for channel in self._channels:
            channel.thread.join(max(0, end - time.monotonic()))
