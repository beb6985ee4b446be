"""Forecast of the energy that FCR takes from the store before a trade can answer it.

The forecast is a daily profile, learnt from the record as it goes, plus a weighted sum of a few
terms. It has no constant, so a record without FCR activity forecasts exactly zero.
"""

import numpy as np
from numpy.typing import NDArray

from regelwerk.storage.model._jit import compiled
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

_DAY_MINUTES = 1440
_SURPRISE_MINUTES = (1.0, 15.0, 60.0, 720.0)
_PROFILE_DAYS = 15.0
# 0.3 MW per MW of FCR. Beyond it lies an incident, which must not be expected again tomorrow.
_ROUTINE_DRAIN = 0.3 / 60


def expected_drain(
    drain: NDArray[np.float64], local_minute: NDArray[np.int64], lead_minutes: int, sign: int = 0
) -> NDArray[np.float64]:
    """MWh per MW of FCR to plan for in each quarter-hour's trade, from its decision time on.

    `drain` is the energy taken from the store in each minute, in MWh per MW and NaN in gaps; its
    first minute starts a quarter-hour. `local_minute` is the wall clock at the start of each
    quarter-hour, in minutes since 1970. `sign` is 0 for symmetric FCR, +1 for upward only and -1
    for downward only. Quarter-hour `q` sees only `drain[: 15 * q - lead_minutes]`.
    """
    expected, terms = forecast_terms(drain, local_minute, lead_minutes)
    for term, weight_by_lead in zip(terms, zip(*WEIGHTS.values(), strict=True), strict=True):
        expected += np.interp(lead_minutes, list(WEIGHTS), weight_by_lead) * term
    if sign:
        expected[sign * expected < 0] = 0.0
    return expected


def forecast_terms(
    drain: NDArray[np.float64], local_minute: NDArray[np.int64], lead_minutes: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The part of the forecast that needs no weight, and one row for each of `TERMS`."""
    # The compiled loop does not check its bounds.
    if len(drain) != 15 * len(local_minute):
        raise ValueError("drain must hold 15 minutes for each quarter-hour of local_minute")
    if lead_minutes < 0:
        raise ValueError("lead_minutes must not be negative")
    return _scan(drain, local_minute % _DAY_MINUTES, lead_minutes)


@compiled
def _scan(
    drain: NDArray[np.float64], minute_of_day: NDArray[np.int64], lead: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    baseline = np.zeros(len(minute_of_day))
    terms = np.zeros((len(TERMS), len(minute_of_day)))
    profile = np.zeros(_DAY_MINUTES)
    # One imagined flat day keeps the first real day from counting as the rule.
    days_seen = np.ones(_DAY_MINUTES)
    surprises = np.zeros(len(_SURPRISE_MINUTES))
    level = 0.0  # mean of the profile
    known = 0
    for quarter, start in enumerate(minute_of_day):
        while known < 15 * quarter - lead:
            surprise = 0.0
            if np.isfinite(drain[known]):
                minute = (minute_of_day[known // 15] + known % 15) % _DAY_MINUTES
                surprise = drain[known] - profile[minute]
                routine = min(max(drain[known], -_ROUTINE_DRAIN), _ROUTINE_DRAIN)
                days_seen[minute] = min(days_seen[minute] + 1, _PROFILE_DAYS)
                step = (routine - profile[minute]) / days_seen[minute]
                profile[minute] += step
                level += step / _DAY_MINUTES
            for scale, minutes in enumerate(_SURPRISE_MINUTES):
                surprises[scale] += (surprise - surprises[scale]) / minutes
            known += 1
        # A steady drain needs a standing error of 15 / GAIN minutes of it to be traded back.
        baseline[quarter] = _profile_sum(profile, start - lead, lead) + level * 15 / GAIN
        terms[0, quarter] = _profile_sum(profile, start, 15) / 15 - level
        terms[1, quarter] = _profile_sum(profile, start + 15, 60) / 60 - level
        terms[2, quarter] = _profile_sum(profile, start - lead - 60, 60) / 60 - level
        for scale, recent in enumerate(surprises):
            terms[3 + scale, quarter] = recent
        for scale, recent in enumerate(surprises[:2]):
            # Large surprises decide the capacity; chasing small ones only adds trades.
            terms[7 + scale, quarter] = recent * min(abs(recent) / _ROUTINE_DRAIN, 1.0)
    return baseline, terms


@compiled
def _profile_sum(profile: NDArray[np.float64], start: int, minutes: int) -> float:
    total = 0.0
    minute = start % _DAY_MINUTES
    for _ in range(minutes):
        total += profile[minute]
        minute = minute + 1 if minute + 1 < _DAY_MINUTES else 0
    return total
