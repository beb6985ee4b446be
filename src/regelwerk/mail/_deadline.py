"""Ending an exchange on time, whatever the other side does.

A socket's own timeout starts again with every byte, and a name's lookup has none. So the exchange
runs on a thread of its own, and its sockets are shut when the time is up.
"""

import contextlib
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import TypeVar

from regelwerk.language import say
from regelwerk.mail.errors import StoppedError

T = TypeVar("T")
_LOOK_S = 0.05


class Line:
    """A connection that another thread can cut at any time, also before it is made."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s, self._lock, self._is_cut = timeout_s, threading.Lock(), False
        self._twin: socket.socket | None = None

    def connect(self, host: str, port: int) -> socket.socket:
        own = socket.create_connection((host, port), self._timeout_s)
        with self._lock:
            if self._is_cut:
                own.close()
                raise ConnectionAbortedError
            self._twin = own.dup()  # TLS takes the socket itself over
        return own

    def cut(self) -> None:
        with self._lock:
            self._is_cut = True
            if self._twin is not None:
                with contextlib.suppress(OSError):
                    self._twin.shutdown(socket.SHUT_RDWR)
                self._twin.close()


@dataclass(frozen=True)
class Deadline:
    """`on_wait` is called again and again while an exchange runs."""

    limit_s: float
    stop: threading.Event = field(default_factory=threading.Event)
    on_wait: Callable[[], None] = lambda: None

    def run(self, exchange: Callable[[], T]) -> T:
        """The caller cuts the exchange's line if this raises."""
        outcome, end = Future[T](), time.monotonic() + self.limit_s

        def work() -> None:
            try:
                outcome.set_result(exchange())
            except Exception as error:
                outcome.set_exception(error)

        if not self.stop.is_set():
            threading.Thread(target=work, daemon=True).start()
        while True:
            self.on_wait()
            if wait([outcome], _LOOK_S).done:
                return outcome.result()
            if self.stop.is_set():
                raise StoppedError(say("the program is stopping"))
            if time.monotonic() > end:
                raise TimeoutError(
                    say("it has not finished within {limit_s:g} s", limit_s=self.limit_s)
                )
