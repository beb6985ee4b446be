"""What a plant is fed: test profiles, the grid's frequency, a controller's calls and the wind."""

from collections.abc import Sequence
from math import exp, sqrt

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
Rng = np.random.Generator
Steps = Sequence[tuple[float, float]]  # seconds, level


def clock(seconds: float, dt: float) -> Array:
    return np.round(np.arange(round(seconds / dt)) * dt, 6)


def held(steps: Steps, dt: float) -> tuple[Array, Array]:
    """The time and the level of a profile that jumps."""
    seconds, levels = np.array(steps, dtype=float).T
    level = np.repeat(levels, np.round(seconds / dt).astype(int))
    return clock(len(level) * dt, dt), level


def ramped(level: Array, samples: int) -> Array:
    """Each jump drawn out to a ramp that begins with it."""
    total = np.cumsum(np.concatenate([np.full(samples + 1, level[0]), level[:-1]]))
    return np.round((total[samples:] - total[:-samples]) / samples, 9)


def delayed(values: Array, samples: int) -> Array:
    return np.concatenate([np.full(samples, values[0]), values[: len(values) - samples]])


def coloured(rng: Rng, count: int, memory: float) -> Array:
    """Noise of unit variance whose correlation falls to 1/e within `memory` samples."""
    return _autoregress(rng.standard_normal(count), exp(-1 / memory))


@njit(cache=True)
def _autoregress(white, keep):
    fresh = sqrt(1 - keep * keep)
    for i in range(1, len(white)):
        white[i] = keep * white[i - 1] + fresh * white[i]
    return white


def slow_wave(rng: Rng, time: Array, shortest_s: float, longest_s: float) -> Array:
    """A smooth wander between -1 and 1."""
    knots = np.linspace(time[0], time[-1], 2000)
    periods, phases = rng.uniform(shortest_s, longest_s, (3, 1)), rng.uniform(0, 7, (3, 1))
    return np.interp(time, knots, np.sin(2 * np.pi * knots / periods + phases).mean(axis=0))


def double_peak(sign: float, phase_s: float, cycles: int = 2) -> list[tuple[float, float]]:
    return [(phase_s, 0.0), *[(phase_s, sign), (phase_s, 0.0)] * cycles]


def staircase(step_mhz: float, reach_mhz: float, dwell_s: float, closed: bool) -> Steps:
    """Up to the reach, down to its opposite and back to 50 Hz, or on to the top if `closed`."""
    top = int(np.ceil(reach_mhz / step_mhz))
    stairs = [*range(top), *range(top, -top, -1), *range(-top, (top if closed else 0) + 1)]
    return [(dwell_s, stair * step_mhz) for stair in stairs]


def grid_frequency(rng: Rng, time: Array, events: int = 0) -> Array:
    """A wander of about 18 mHz, and outages that pull it away by 80 to 150 mHz for minutes."""
    dt = time[1] - time[0]
    mhz = ramped(18 * coloured(rng, len(time), 150 / dt), max(1, round(8 / dt)))
    for number in range(events):
        since = np.maximum(0, time - time[-1] * (number + rng.uniform(0.2, 0.6)) / events)
        shape = (1 - np.exp(-since / rng.uniform(4, 12))) * np.exp(-((since / 400) ** 2))
        mhz += (-1) ** (number + 1) * rng.uniform(80, 150) * shape
    return 50 + mhz / 1000


def controller_calls(rng: Rng, seconds: float, dt: float) -> tuple[Array, Array]:
    """A load-frequency controller's setpoint, of all sizes and both directions."""
    steps = [(120.0, 0.0)]
    while sum(length for length, _ in steps) < seconds:
        sizes = rng.permutation([1, -1, 0.6, -0.6, 0.3, -0.3, 0])
        steps += [(4.0 * rng.integers(40, 125), size * rng.uniform(0.85, 1)) for size in sizes]
    time, level = held(steps, dt)
    return time, ramped(level, round(rng.choice([1, 20, 60]) / dt))


def wind(rng: Rng, time: Array) -> Array:
    """A park's possible injection as a share of its installed power."""
    dt = time[1] - time[0]
    speed = 9.5 + 1.1 * coloured(rng, len(time), 7200 / dt)
    speed += ramped(0.3 * coloured(rng, len(time), 120 / dt), max(1, round(20 / dt)))
    return np.clip((speed**3 - 27) / (12.5**3 - 27), 0, 1)
