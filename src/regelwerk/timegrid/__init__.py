"""Quarter-hours and clock changes. Private. Instants are milliseconds since 1970, in UTC."""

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
from regelwerk.timegrid._days import add_working_days, aware, epoch_ms, local_day, midnight, today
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
    "add_working_days",
    "aware",
    "epoch_ms",
    "find_zone",
    "instant",
    "local_day",
    "local_text",
    "midnight",
    "quarter_hours",
    "to_wall_clock",
    "today",
]
