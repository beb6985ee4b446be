"""The faults that stand now. Each beginning and end goes to the log."""

import logging
import threading
from collections.abc import Callable

from regelwerk.archive.layout import FaultEntry
from regelwerk.report.text import printable

log = logging.getLogger("regelwerk.link")

UNIT = "unit "
SCHEDULE = "schedule"


def is_grave(entry: FaultEntry) -> bool:
    """The pool stays healthy beside a single failed unit, or a schedule whose values hold."""
    return not entry["cause"].startswith(UNIT) and entry["cause"] != SCHEDULE


class Faults:
    """`note` gets every entry, for the archive. `push` gets those that a person should hear of."""

    def __init__(self, seconds: Callable[[], float]) -> None:
        self._seconds, self._lock = seconds, threading.Lock()
        self._standing: dict[str, FaultEntry] = {}
        self.note: Callable[[FaultEntry], None] = lambda entry: None
        self.push: Callable[[str, str | None], None] = lambda cause, text: None

    def set(self, cause: str, text: str | None, is_quiet: bool = False, ago_s: float = 0) -> None:
        """None ends it. `ago_s` dates it back to when it began."""
        with self._lock:
            if (text is None) != (cause in self._standing):
                return
            at = round(1000 * (self._seconds() - ago_s))
            entry = FaultEntry(at=at, cause=cause, text=text)
            if text is None:
                del self._standing[cause]
            else:
                self._standing[cause] = entry
        self.note(entry)
        if not is_quiet:
            self.push(cause, text)
            log.log(
                logging.ERROR if text else logging.INFO, "%s", printable(text or f"Over: {cause}.")
            )

    def restate(self, cause: str, text: str | None) -> None:
        """As `set`, but another text is another fault."""
        if text and (entry := self._standing.get(cause)) and entry["text"] != text:
            self.set(cause, None, is_quiet=True)
        self.set(cause, text)

    def event(self, cause: str, text: str) -> None:
        self.set(cause, text)
        self.set(cause, None, is_quiet=True)

    @property
    def standing(self) -> list[FaultEntry]:
        with self._lock:
            return list(self._standing.values())
