"""The faults that stand now. Each beginning and end goes to the log."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from regelwerk.report.text import printable

log = logging.getLogger("regelwerk.link")


class Faults:
    def __init__(self, seconds: Callable[[], float]) -> None:
        self._seconds, self._lock = seconds, threading.Lock()
        self._standing: dict[str, dict[str, Any]] = {}
        self.note: Callable[[dict[str, Any]], None] = lambda entry: None

    def set(self, cause: str, text: str | None, is_quiet: bool = False, ago_s: float = 0) -> None:
        """None ends it. `ago_s` dates it back to when it began."""
        with self._lock:
            if (text is None) != (cause in self._standing):
                return
            at = round(1000 * (self._seconds() - ago_s))
            entry = {"at": at, "cause": cause, "text": text}
            if text is None:
                del self._standing[cause]
            else:
                self._standing[cause] = entry
        self.note(entry)
        if not is_quiet:
            log.log(
                logging.ERROR if text else logging.INFO, "%s", printable(text or f"Over: {cause}.")
            )

    def event(self, cause: str, text: str) -> None:
        self.set(cause, text)
        self.set(cause, None, is_quiet=True)

    @property
    def standing(self) -> list[dict[str, Any]]:
        with self._lock:
            return list(self._standing.values())
