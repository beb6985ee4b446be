"""Quarter-hours and clock changes. Instants are whole milliseconds since 1970, in UTC."""

from regelwerk.timegrid._clock import (
    CENTRAL_EUROPE,
    DAY_MS,
    HOUR_MS,
    QUARTER_MS,
    QUARTER_S,
    add_months,
    find_zone,
    instant,
    local_text,
    quarter_hours,
    to_wall_clock,
)
from regelwerk.timegrid._resolve import Resolver, SkippedTimeError

__all__ = [
    "CENTRAL_EUROPE",
    "DAY_MS",
    "HOUR_MS",
    "QUARTER_MS",
    "QUARTER_S",
    "Resolver",
    "SkippedTimeError",
    "add_months",
    "find_zone",
    "instant",
    "local_text",
    "quarter_hours",
    "to_wall_clock",
]
