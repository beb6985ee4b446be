"""Forecast of the energy that FCR takes from the store before a trade can answer it."""

import numpy as np
from numpy.typing import NDArray

from regelwerk.storage._jit import compiled

GAIN: float = 1.0
"""Share of the predicted error that one quarter-hour's trade corrects."""


def expected_drain(
    drain: NDArray[np.float64], local_minute: NDArray[np.int64], lead_minutes: int, sign: int = 0
) -> NDArray[np.float64]:
    """MWh per MW of FCR to plan for, from each quarter-hour's decision time to its end."""
    return _forecast(drain, local_minute % 1440 // 15, lead_minutes)


@compiled
def _forecast(
    drain: NDArray[np.float64], slot: NDArray[np.int64], lead: int
) -> NDArray[np.float64]:
    expected = np.zeros(len(slot))
    profile = np.zeros(1440)
    surprise = 0.0
    known = 0
    for quarter in range(len(slot)):
        while known < 15 * quarter - lead:
            if np.isfinite(drain[known]):
                minute = slot[known // 15] * 15 + known % 15
                residual = drain[known] - profile[minute]
                profile[minute] += residual / 14
                surprise += (residual - surprise) / 15
            known += 1
        expected[quarter] = 0.5 * surprise * min(lead + 15, 60)
        for ahead in range(-lead, 15):
            expected[quarter] += profile[(slot[quarter] * 15 + ahead) % 1440]
    return expected
