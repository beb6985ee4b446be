"""The tolerance band of the Swiss aFRR test (CH-PQ §9.3.4, §9.6)."""

from dataclasses import dataclass

import numpy as np

from regelwerk.prequal.recording._recording import Flags, Floats, Recording, held_at
from regelwerk.rulebooks import SwissAfrrRules


def time_constant_s(band_mw: float, nominal_mw: float, rules: SwissAfrrRules) -> float:
    """Eq. 16."""
    return band_mw / nominal_mw / (rules.gradient_pct_per_s / 100)


def lagged(t: Floats, signal: Floats, t1_s: float) -> Floats:
    """Eq. 17, with each sample's own interval, starting at the signal's first value."""
    limit, result = float(signal[0]), [float(signal[0])]
    for ratio, value in zip((t1_s / np.diff(t)).tolist(), signal[1:].tolist(), strict=True):
        limit = (ratio * limit + value) / (1 + ratio)
        result.append(limit)
    return np.array(result)


@dataclass(frozen=True)
class Envelope:
    """The band before its amplitude is added, and the PT1 curve within it."""

    recording: Recording
    band_mw: float
    low: Floats
    high: Floats
    limit: Floats

    @classmethod
    def of(
        cls,
        recording: Recording,
        signal: Floats,
        nominal_mw: float,
        rules: SwissAfrrRules,
        earliest: bool = False,
    ) -> "Envelope":
        """With `earliest`, a change that follows lost samples is put at their start."""
        t, band_mw = recording.t, float(np.ptp(signal))
        sent = recording.earliest_t if earliest else t
        limit = lagged(
            t, held_at(sent, signal, t - rules.late_s), time_constant_s(band_mw, nominal_mw, rules)
        )
        first = np.maximum(np.searchsorted(sent, t - rules.late_s + 1e-6, side="right") - 1, 0)
        end = np.searchsorted(sent, t + rules.early_s + 1e-6, side="right")
        windows, padded = np.column_stack((first, end)).ravel(), np.append(signal, 0)
        low = np.minimum(np.minimum.reduceat(padded, windows)[::2], limit)
        high = np.maximum(np.maximum.reduceat(padded, windows)[::2], limit)
        return cls(recording, band_mw, low, high, limit)

    def beyond(self, amplitude_pct: float) -> Floats:
        reserve, amplitude = self.recording.reserve, self.band_mw * amplitude_pct / 100
        return np.maximum(self.low - amplitude - reserve, reserve - self.high - amplitude).clip(0)

    def exceedance_pct(self, amplitude_pct: float, rows: Flags | slice = slice(None)) -> float:
        """Eq. 15's left side over Psek times td. A gap adds to neither."""
        weights = self.recording.weights_s[rows]
        duration = max(float(weights.sum()) - self.recording.step_s, self.recording.step_s)
        area = float(self.beyond(amplitude_pct)[rows] @ weights)
        return round(100 * area / (self.band_mw * duration), 9)
