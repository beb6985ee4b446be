"""Deadlines as an iCalendar file (RFC 5545)."""

import hashlib
import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from regelwerk.language import say, sentences

DAY = timedelta(days=1)
TSO, PROVIDER = say("TSO"), say("provider")


class Deadline(NamedTuple):
    day: date
    group: str
    product: str
    what: str
    whose: str
    clause: str


def _escaped(text: str) -> str:
    text = re.sub(r"([\\;,])", r"\\\1", text)
    return re.sub("[\x00-\x1f\x7f\x85\u2028\u2029]", " ", text)


def _folded(line: str) -> str:
    """No line may be longer than 75 bytes, and no character may be cut."""
    lines = [""]
    for character in line:
        if len((lines[-1] + character).encode()) > 75:
            lines.append(" ")
        lines[-1] += character
    return "\r\n".join(lines)


def _description(deadline: Deadline) -> str:
    whose = say("For the TSO.") if deadline.whose == TSO else say("For the provider.")
    return sentences(whose, deadline.clause)


def calendar_text(deadlines: Iterable[Deadline], as_of: date) -> bytes:
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//regelwerk//deadlines//EN"]
    for deadline in deadlines:
        # A deadline keeps its id when its day moves, so a second import updates it.
        id = hashlib.sha256(repr(deadline[1:4]).encode()).hexdigest()[:32]
        summary = _escaped(f"{deadline.group} ({deadline.product}): {deadline.what}")
        lines += [
            "BEGIN:VEVENT",
            f"UID:{id}@regelwerk",
            f"DTSTAMP:{as_of:%Y%m%d}T000000Z",
            f"DTSTART;VALUE=DATE:{deadline.day:%Y%m%d}",
            f"DTEND;VALUE=DATE:{min(deadline.day, date.max - DAY) + DAY:%Y%m%d}",
            f"SUMMARY:{summary}",
            f"DESCRIPTION:{_escaped(_description(deadline))}",
            *(
                "BEGIN:VALARM",
                "ACTION:DISPLAY",
                f"DESCRIPTION:{summary}",
                "TRIGGER:-P14D",
                "END:VALARM",
            ),
            "END:VEVENT",
        ]
    return "".join(f"{_folded(line)}\r\n" for line in [*lines, "END:VCALENDAR"]).encode()
