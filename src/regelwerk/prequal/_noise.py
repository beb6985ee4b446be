"""Measures of a signal that tell its noise and its spikes from its course."""

import numpy as np

from regelwerk.prequal._recording import Floats, held_at

# White noise gives the same deviation by successive differences; well under it is a slow swing.
SWING_RATIO = 0.7


def spread(values: Floats) -> float:
    """A standard deviation that ramps and spikes do not move."""
    return 1.4826 * float(np.median(abs(values - np.median(values)))) if len(values) else 0.0


def scatter(*parts: Floats) -> float:
    """The standard deviation by successive differences, which a slow swing does not raise."""
    steps = np.concatenate([np.zeros(0), *map(np.diff, parts)])
    return float(np.sqrt(np.mean(steps**2) / 2)) if len(steps) else 0.0


def held_peak(values: Floats, count: int) -> float:
    """The highest level that `count` samples in a row keep."""
    span, count = 1, min(count, len(values))
    while span < count:
        shift = min(span, count - span)
        values, span = np.minimum(values[:-shift], values[shift:]), span + shift
    return float(values.max())


def held_range(values: Floats, step_s: float, seconds: float = 10) -> float:
    """From the lowest to the highest level that lasts, so without noise and spikes."""
    count = max(3, round(seconds / step_s))
    return max(0.0, held_peak(values, count) + held_peak(-values, count))


def means_around(t: Floats, values: Floats, when: Floats, width_s: float) -> Floats:
    """The mean over a window centred on each time, or the last value where it holds no sample."""
    first = np.searchsorted(t, when - width_s / 2 - 1e-6)
    end = np.searchsorted(t, when + width_s / 2 + 1e-6)
    sums = np.concatenate(([0], np.cumsum(values)))
    means = (sums[end] - sums[first]) / np.maximum(end - first, 1)
    return np.where(end > first, means, held_at(t, values, when))
