"""Measures of a signal that tell its noise and its spikes from its course."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from regelwerk.prequal.recording._recording import Floats, held_at

_MOST_SAMPLES = 20_000  # of one stretch; more tell nothing new about its noise
_SPIKE = 5  # standard deviations


@dataclass(frozen=True)
class Noise:
    """Standard deviations: `white` is new in each sample, `slow` persists for `memory_s`."""

    white: float = 0
    slow: float = 0
    memory_s: float = 1
    step_s: float = 1

    @classmethod
    def of(cls, stretches: Iterable[Floats], step_s: float) -> Self:
        """From stretches in which the power should stay the same, each around its own mean."""
        parts = [part[-_MOST_SAMPLES:] for part in stretches if len(part) > 2]
        if not parts:
            return cls(step_s=step_s)
        usual = spread(np.concatenate([part - np.median(part) for part in parts]))
        # A spike is the plant's own, and must not buy it room elsewhere.
        parts = [np.clip(part - np.median(part), -_SPIKE * usual, _SPIKE * usual) for part in parts]
        wobble = np.concatenate([part - part.mean() for part in parts])
        spectrum = np.fft.rfft(wobble, 1 << (2 * len(wobble)).bit_length())
        covariance = np.fft.irfft(abs(spectrum) ** 2)[: len(wobble)] / (len(wobble) - len(parts))
        if covariance[1] <= 2 * covariance[0] / np.sqrt(len(wobble)):
            return cls(float(np.sqrt(covariance[0])), step_s=step_s)
        memory = max(1, int((covariance[1:] < covariance[1] / np.e).argmax()))
        slow = min(covariance[0], covariance[1] * np.exp(1 / memory))
        white = max(0.0, covariance[0] - slow)
        return cls(float(np.sqrt(white)), float(np.sqrt(slow)), memory * step_s, step_s)

    @property
    def size(self) -> float:
        """The standard deviation of one sample."""
        return float(np.hypot(self.white, self.slow))

    def of_mean(self, seconds: float) -> float:
        """The standard error of a mean over so many seconds."""
        count = max(1.0, seconds / self.step_s)
        return float(np.sqrt(self.white**2 / count + self._slow_variance(seconds)))

    def covariance(self, t: Floats, width_s: float) -> Floats:
        """Between means over `width_s` that are centred on `t`."""
        width_s = max(width_s, self.step_s)
        alike = np.exp(-abs(t[:, None] - t) / max(self.memory_s, width_s / 2))
        own = np.eye(len(t)) * self.white**2 * self.step_s / width_s
        return np.asarray(self._slow_variance(width_s) * alike + own)

    def _slow_variance(self, seconds: float) -> float:
        spans = (seconds - self.step_s) / self.memory_s
        share = 2 * (spans + np.expm1(-spans)) / spans**2 if spans > 1e-3 else 1
        return float(self.slow**2 * share)


def spread(values: Floats) -> float:
    """A standard deviation that ramps and spikes do not move."""
    return 1.4826 * float(np.median(abs(values - np.median(values)))) if len(values) else 0.0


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


def block_means(t: Floats, values: Floats, width_s: float) -> tuple[Floats, Floats]:
    """The mean time and value of each block of `width_s` that holds a sample."""
    blocks = np.floor(t / width_s + 1e-6)
    firsts = np.flatnonzero(np.diff(blocks, prepend=-np.inf))
    counts = np.diff(firsts, append=len(t))
    return np.add.reduceat(t, firsts) / counts, np.add.reduceat(values, firsts) / counts


def lagged(values: Floats, step_s: float, lag_s: float) -> Floats:
    """Evenly spaced values behind a first-order lag that starts at the first of them."""
    if not lag_s:
        return values
    weights = np.exp(-np.arange(min(len(values), int(10 * lag_s / step_s) + 2)) * step_s / lag_s)
    size = 1 << (len(values) + len(weights)).bit_length()
    product = np.fft.rfft(values - values[0], size) * np.fft.rfft(weights / weights.sum(), size)
    return np.asarray(values[0] + np.fft.irfft(product, size)[: len(values)])
