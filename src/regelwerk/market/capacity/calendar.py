"""The delivery periods of the capacity tenders: CH-aFRR §2.1, CH-mFRR §2.2.1."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import find_zone

BLOCK_HOURS = 4
_MOST_DAYS = 3660


@dataclass(frozen=True)
class Period:
    """A tender's delivery period: a week, or a block of a day.

    Parameters
    ----------
    name
        Like `2026-W13` or `2026-03-29T04`.
    start
        Its start, in UTC.
    end
        Its end, in UTC.

    Examples
    --------
    >>> from datetime import date
    >>> week = calendar(date(2026, 3, 23), date(2026, 3, 23))[0]
    >>> week.name, week.is_weekly, week.hours
    ('2026-W13', True, 167)
    """

    name: str
    start: datetime
    end: datetime

    @property
    def hours(self) -> int:
        return (self.end - self.start) // timedelta(hours=1)

    @property
    def is_weekly(self) -> bool:
        return "W" in self.name


def _period(name: str, start: datetime, length: timedelta) -> Period:
    """Its edges are on the wall clock, so that a clock change makes it shorter or longer."""
    edges = (edge.replace(tzinfo=find_zone(CH_MARKET.zone)) for edge in (start, start + length))
    return Period(name, *(edge.astimezone(UTC) for edge in edges))


def period(name: str) -> Period:
    try:
        if week := re.fullmatch(r"(?i)(2\d{3})-K?W(\d\d?)", name):
            monday = date.fromisocalendar(int(week[1]), int(week[2]), 1)
            name = f"{week[1]}-W{week[2]:0>2}"
            return _period(name, datetime.combine(monday, time()), timedelta(weeks=1))
        block = re.fullmatch(r"(2\d{3}-\d\d-\d\d)[T ](\d\d)(?::00)?", name)
        if block and int(block[2]) % BLOCK_HOURS == 0:
            start = datetime.combine(date.fromisoformat(block[1]), time(int(block[2])))
            return _period(f"{block[1]}T{block[2]}", start, timedelta(hours=BLOCK_HOURS))
    except ValueError:
        pass
    raise InputError(
        say(
            "a tender is a week like 2026-W13, or a day and the hour 00, 04, 08, 12, 16 or 20, "
            "like 2026-03-29T04; {name} is neither",
            name=quoted(name),
        )
    )


def periods_holding(moment: datetime) -> tuple[Period, Period]:
    """The week and the block."""
    local = moment.astimezone(find_zone(CH_MARKET.zone))
    return period(f"{local:%G-W%V}"), period(
        f"{local.date()}T{local.hour - local.hour % BLOCK_HOURS:02}"
    )


def period_spanning(start: datetime, end: datetime | None) -> Period | None:
    """The tender with these edges. Without an `end`, it is the only one that starts then."""
    fitting = [
        own for own in periods_holding(start) if own.start == start and end in (None, own.end)
    ]
    return fitting[0] if len(fitting) == 1 else None


def calendar(first: date, last: date) -> list[Period]:
    """Every weekly and daily tender that delivers on these days.

    Parameters
    ----------
    first
        The first local day.
    last
        The last local day.

    Examples
    --------
    >>> from datetime import date
    >>> [own.hours for own in calendar(date(2026, 3, 29), date(2026, 3, 29))]
    [167, 3, 4, 4, 4, 4, 4]
    """
    if not 0 <= (last - first).days < _MOST_DAYS:
        raise InputError(
            say(
                "the last day must be the first, or up to {most_days:,} days after it",
                most_days=_MOST_DAYS,
            )
        )
    days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    names = (
        name
        for day in days
        for name in (f"{day:%G-W%V}", *(f"{day}T{hour:02}" for hour in range(0, 24, BLOCK_HOURS)))
    )
    return [period(name) for name in dict.fromkeys(names)]
