"""Quarter-hours as the local days and the periods of a schedule."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import groupby

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.entsoe.schema import _values as v
from regelwerk.market.entsoe.schema._model import Content
from regelwerk.results import InputError
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant, local_day, midnight

MOST_MW = 100_000
_MOST_DAYS = 1_100


def days_of(starts: Iterable[int], day: date | None, zone: str, file: str) -> dict[date, range]:
    """The 92, 96 or 100 starts of each day from the first to the last, or of the one asked for."""
    if not (known := sorted(starts)):
        raise InputError(say("the table has no rows"), file)
    first, last = (local_day(instant(known[end]), zone) for end in (0, -1))
    if day is not None and not first <= day <= last:
        raise InputError(
            say(
                "the table runs from {first} to {last}, and {day_option} is {day}",
                first=first,
                last=last,
                day=day,
                day_option=option("day"),
            ),
            file,
        )
    first, last = day or first, day or last
    if (count := (last - first).days + 1) > _MOST_DAYS:
        raise InputError(
            say(
                "the limit is {most_days:,} days; choose one with {day}",
                most_days=_MOST_DAYS,
                day=option("day"),
            ),
            file,
        )
    days = [first + timedelta(days=n) for n in range(count + 1)]
    edges = [epoch_ms(midnight(own, zone)) for own in days]
    return {days[n]: range(edges[n], edges[n + 1], QUARTER_MS) for n in range(count)}


def span_of(starts: range) -> Content:
    return v.interval(instant(starts.start), instant(starts.stop))


def periods(watts: Mapping[int, int]) -> list[Content]:
    """One for each unbroken run of quarter-hours."""
    found: list[Content] = []
    for _, run in groupby(enumerate(sorted(watts)), lambda at: at[1] - at[0] * QUARTER_MS):
        starts = [start for _, start in run]
        points = [
            {"position": position, "quantity": v.number_text(watts[start], 6)}
            for position, start in enumerate(starts, 1)
        ]
        span = span_of(range(starts[0], starts[-1] + QUARTER_MS))
        found.append({"timeInterval": span, "resolution": "PT15M", "Point": points})
    return found
