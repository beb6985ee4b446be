"""From instants to the wall clock."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import formatted, say
from regelwerk.results import InputError

CENTRAL_EUROPE = "Europe/Berlin"
QUARTER_S = 900
QUARTER_MS = 900_000
HOUR_MS = 3_600_000
DAY_MS = 86_400_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class ClockChange:
    """An instant at which a zone's offset from UTC changes."""

    at_ms: int
    before_ms: int
    after_ms: int


def instant(ms: float) -> datetime:
    """The UTC datetime of an instant."""
    return _EPOCH + timedelta(milliseconds=int(ms))


def find_zone(name: str) -> tzinfo:
    """A zone by its IANA name, `UTC`, or a fixed offset such as `+01:00`."""
    try:
        if name.upper() in ("UTC", "GMT", "Z"):
            return UTC
        if fixed := re.fullmatch(r"(?i)(?:UTC|GMT)?([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?", name):
            offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
            return timezone(-offset if fixed[1] == "-" else offset)
        if name == "localtime":  # the host's zone, on which no result may depend
            raise ZoneInfoNotFoundError(name)
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, OverflowError):
        raise InputError(
            say(
                "unknown time zone {name!r}; use a name such as Europe/Zurich, UTC or +01:00",
                name=name,
            )
        ) from None


def local_text(moment: datetime, zone: str) -> str:
    """An instant as people read it."""
    return formatted(moment.astimezone(find_zone(zone)), "%Y-%m-%d %H:%M:%S %Z")


def add_months(day: date, months: int) -> date:
    """The same day of the month, or the month's last if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if not date.min.year <= year <= date.max.year:
        return date.max if months > 0 else date.min
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def quarter_hours(day: date, zone: str = CENTRAL_EUROPE) -> list[datetime]:
    """The UTC start of each of a local day's 92, 96 or 100 quarter-hours."""
    start, end = (
        datetime.combine(d, time(), find_zone(zone)).astimezone(UTC)
        for d in (day, day + timedelta(days=1))
    )
    quarter = timedelta(seconds=QUARTER_S)
    return [start + n * quarter for n in range((end - start) // quarter)]


def offset_ms(ms: int, zone: tzinfo) -> int:
    """A zone's offset from UTC at an instant."""
    return (instant(ms).astimezone(zone).utcoffset() or timedelta()) // timedelta(milliseconds=1)


@lru_cache(maxsize=512)
def _changes_in(year: int, zone: tzinfo) -> tuple[ClockChange, ...]:
    start, end = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) * 1000 for y in (year, year + 1))
    changes = []
    for low in range(start, end, 7 * DAY_MS):
        high = min(low + 7 * DAY_MS, end)
        before, after = offset_ms(low, zone), offset_ms(high, zone)
        if before != after:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_ms(middle, zone) == before else (low, middle)
            changes.append(ClockChange(high, before, after))
    return tuple(changes)


def clock_changes(start_ms: int, end_ms: int, zone: tzinfo) -> list[ClockChange]:
    """The changes from one instant to another."""
    years = range(instant(start_ms).year, instant(end_ms).year + 1)
    return [c for year in years for c in _changes_in(year, zone) if start_ms < c.at_ms <= end_ms]


def to_wall_clock(instants_ms: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    """What the local clock showed, in milliseconds since it showed 1970-01-01 00:00."""
    if not len(instants_ms):
        return instants_ms
    start, found = int(instants_ms.min()), find_zone(zone)
    changes = clock_changes(start, int(instants_ms.max()), found)
    offsets = np.array([offset_ms(start, found), *(change.after_ms for change in changes)])
    passed = np.searchsorted([change.at_ms for change in changes], instants_ms, side="right")
    return np.asarray(instants_ms + offsets[passed], dtype=np.int64)
