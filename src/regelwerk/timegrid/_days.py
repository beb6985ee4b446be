"""Local days and Swiss working days."""

from datetime import UTC, date, datetime, time, timedelta

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.timegrid._clock import find_zone


def local_day(moment: datetime, zone: str) -> date:
    return moment.astimezone(find_zone(zone)).date()


def today(zone: str) -> date:
    return local_day(datetime.now(UTC), zone)


def aware(moment: datetime, zone: str) -> datetime:
    """In UTC. A time without a zone is local, and the clocks must not skip or repeat it."""
    if moment.tzinfo is None:
        first, second = (moment.replace(tzinfo=find_zone(zone), fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            raise InputError(
                say("the clocks change at {moment}; add the offset, as in +01:00", moment=moment)
            )
        moment = first
    return moment.astimezone(UTC)


def epoch_ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def midnight(day: date, zone: str) -> datetime:
    """The UTC instant at which a local day begins."""
    return datetime.combine(day, time(), find_zone(zone)).astimezone(UTC)


def add_working_days(day: date, count: int) -> date:
    """Only the holidays of all Switzerland are left out, which gives the earliest deadline."""
    import holidays

    closed = holidays.country_holidays("CH")
    while count:
        day += timedelta(days=1 if count > 0 else -1)
        if day.weekday() < 5 and day not in closed:
            count -= 1 if count > 0 else -1
    return day
