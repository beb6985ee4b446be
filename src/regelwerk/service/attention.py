"""What a user should look at, and the worst of it, which is the status of its page."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Level = Literal["alarm", "warning", "notice"]
_WORST_FIRST: tuple[Level, ...] = ("alarm", "warning", "notice")


@dataclass(frozen=True)
class Concern:
    """`text` is a whole sentence, `link` the page that deals with it, `at` its start or end."""

    level: Level
    text: str
    link: str
    at: datetime | None = None


def worst_first(concerns: Iterable[Concern]) -> list[Concern]:
    return sorted(concerns, key=lambda concern: _WORST_FIRST.index(concern.level))


def status_of(concerns: Iterable[Concern]) -> str:
    """The worst level, or "ok"."""
    return next((concern.level for concern in worst_first(concerns)), "ok")
