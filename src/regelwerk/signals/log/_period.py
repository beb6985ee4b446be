"""The stretch of time that a user asks about."""

from datetime import datetime

from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.timegrid import aware, epoch_ms


def period_ms(
    start: datetime | None, end: datetime | None, zone: str, default: tuple[int, int]
) -> tuple[int, int]:
    """A time without a zone is local."""
    first = default[0] if start is None else epoch_ms(aware(start, zone))
    last = default[1] if end is None else epoch_ms(aware(end, zone))
    if last <= first:
        raise InputError(say("the period is empty: its end is not after its start"))
    return first, last
