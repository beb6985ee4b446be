"""Forecast of the energy that FCR takes from the store before a trade can answer it.

The forecast is a daily profile, learnt from the record as it goes, plus a weighted sum of a few
terms. It has no constant, so a record without FCR activity forecasts exactly zero.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regelwerk.storage.model.jit import compiled, part, plain_at_first
from regelwerk.storage.recharge._forecast_parameters import WEIGHTS

GAIN: float = 0.8
"""Share of the predicted error that one quarter-hour's trade corrects."""

TERMS = (
    "profile in the delivery quarter-hour",
    "profile in the hour after delivery",
    "profile in the hour before the decision",
    "surprise over 1 minute",
    "surprise over 15 minutes",
    "surprise over 1 hour",
    "surprise over 12 hours",
    "large surprise over 1 minute",
    "large surprise over 15 minutes",
)
"""What each weight multiplies. All are mean drains in MWh per minute, so weights are minutes."""

DAY_MINUTES = 1440
_FEW_MINUTES = DAY_MINUTES
SURPRISE_MINUTES = (1.0, 15.0, 60.0, 720.0)
PROFILE_DAYS = 15.0
# 0.3 MW per MW of FCR. Beyond it lies an incident, which must not be expected again tomorrow.
ROUTINE_DRAIN = 0.3 / 60


class Memory(NamedTuple):
    """All that the forecast has learnt, in MWh per MW and minute."""

    profile: NDArray[np.float64]  # by minute of the local day
    days_seen: NDArray[np.float64]
    surprises: NDArray[np.float64]
    level: NDArray[np.float64]  # one value: the profile's mean


def blank_memory() -> Memory:
    # One imagined flat day keeps the first real day from counting as the rule.
    days_seen = np.ones(DAY_MINUTES)
    return Memory(np.zeros(DAY_MINUTES), days_seen, np.zeros(len(SURPRISE_MINUTES)), np.zeros(1))


@cache
def weights(lead_minutes: int) -> tuple[float, ...]:
    """The weight of each of `TERMS`."""
    by_term = zip(*WEIGHTS.values(), strict=True)
    return tuple(float(np.interp(lead_minutes, list(WEIGHTS), by_lead)) for by_lead in by_term)


def weighted(
    baseline: NDArray[np.float64], terms: NDArray[np.float64], lead_minutes: int, sign: int
) -> NDArray[np.float64]:
    """MWh per MW of FCR to plan for in each quarter-hour's trade, from its decision time on.

    `sign` is 0 for symmetric FCR, +1 for upward only and -1 for downward only.
    """
    expected = baseline.copy()
    for term, weight in zip(terms, weights(lead_minutes), strict=True):
        expected += weight * term
    if sign:
        expected[sign * expected < 0] = 0.0
    return expected


def forecast_terms(
    drain: NDArray[np.float64], local_minute: NDArray[np.int64], lead_minutes: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The part of the forecast that needs no weight, and one row for each of `TERMS`.

    `drain` is the energy taken from the store in each minute, in MWh per MW and NaN in gaps; its
    first minute starts a quarter-hour. `local_minute` is the wall clock at the start of each
    quarter-hour, in minutes since 1970. Quarter-hour `q` sees only
    `drain[: 15 * q - lead_minutes]`.
    """
    # The compiled loop does not check its bounds.
    if len(drain) != 15 * len(local_minute):
        raise ValueError("drain must hold 15 minutes for each quarter-hour of local_minute")
    if lead_minutes < 0:
        raise ValueError("lead_minutes must not be negative")
    rows = np.zeros((1 + len(TERMS), len(local_minute)))
    # A short record is through before the loop would be compiled.
    scan = _scan if len(drain) > _FEW_MINUTES else plain_at_first(_scan)
    scan(blank_memory(), drain, local_minute % DAY_MINUTES, lead_minutes, rows)
    return rows[0], rows[1:]


@compiled
def _scan(
    memory: Memory,
    drain: NDArray[np.float64],
    minute_of_day: NDArray[np.int64],
    lead: int,
    rows: NDArray[np.float64],
) -> None:
    known = 0
    for quarter in range(len(minute_of_day)):
        while known < 15 * quarter - lead:
            learn(memory, drain[known], (minute_of_day[known // 15] + known % 15) % DAY_MINUTES)
            known += 1
        write_terms(memory, minute_of_day[quarter], lead, rows, quarter)


@part
def learn(memory: Memory, drain: float, minute_of_day: int) -> None:
    """Take in one minute's drain, or NaN for a minute without frequency."""
    profile, days_seen, surprises, level = memory
    surprise = 0.0
    if not math.isnan(drain):
        surprise = drain - profile[minute_of_day]
        routine = min(max(drain, -ROUTINE_DRAIN), ROUTINE_DRAIN)
        days_seen[minute_of_day] = min(days_seen[minute_of_day] + 1, PROFILE_DAYS)
        step = (routine - profile[minute_of_day]) / days_seen[minute_of_day]
        profile[minute_of_day] += step
        level[0] += step / DAY_MINUTES
    for scale in range(len(surprises)):
        surprises[scale] += (surprise - surprises[scale]) / SURPRISE_MINUTES[scale]


@part
def write_terms(
    memory: Memory, start: int, lead: int, rows: NDArray[np.float64], column: int
) -> None:
    """The baseline and then `TERMS`, for the quarter-hour from minute `start` of the local day."""
    profile, level = memory.profile, memory.level[0]
    # A steady drain needs a standing error of 15 / GAIN minutes of it to be traded back.
    rows[0, column] = _profile_sum(profile, start - lead, lead) + level * 15 / GAIN
    for term, (offset, minutes) in enumerate(((0, 15), (15, 60), (-lead - 60, 60))):
        rows[1 + term, column] = _profile_sum(profile, start + offset, minutes) / minutes - level
    for scale in range(len(memory.surprises)):
        recent = memory.surprises[scale]
        rows[4 + scale, column] = recent
        if scale < 2:
            # Large surprises decide the capacity; chasing small ones only adds trades.
            rows[8 + scale, column] = recent * min(abs(recent) / ROUTINE_DRAIN, 1.0)


@part
def _profile_sum(profile: NDArray[np.float64], start: int, minutes: int) -> float:
    total = 0.0
    minute = start % DAY_MINUTES
    for _ in range(minutes):
        total += profile[minute]
        minute = minute + 1 if minute + 1 < DAY_MINUTES else 0
    return total
