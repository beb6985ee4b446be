"""The stretch of time that a user asks about."""

from datetime import datetime

from regelwerk.results import InputError
from regelwerk.timegrid import find_zone


def period_ms(
    start: datetime | None, end: datetime | None, zone: str, default: tuple[int, int]
) -> tuple[int, int]:
    """A time without a zone is local."""

    def ms(moment: datetime | None, otherwise: int) -> int:
        if moment is None:
            return otherwise
        if moment.tzinfo is None:
            first, second = (moment.replace(tzinfo=find_zone(zone), fold=f) for f in (0, 1))
            if first.utcoffset() != second.utcoffset():
                raise InputError(f"the clocks change at {moment}; add the offset, as in +01:00")
            moment = first
        return round(moment.timestamp() * 1000)

    first, last = ms(start, default[0]), ms(end, default[1])
    if last <= first:
        raise InputError("the period is empty: its end is not after its start")
    return first, last
