"""How well a plant followed, for the tests that have no tolerance."""

from dataclasses import dataclass

import numpy as np

from regelwerk.prequal._formal import SIGN_HINT, Figures
from regelwerk.prequal._recording import Floats, Recording, held_at
from regelwerk.results import Check, Status


def delay_s(recording: Recording, cause: Floats, effect: Floats, longest_s: float) -> float:
    """The shift of `cause` that matches `effect` best."""
    t, step = recording.t, max(recording.step_s, longest_s / 120)
    sample = slice(None, None, max(1, len(t) // 50_000))
    shifts = np.arange(0, longest_s + step / 2, step)
    centred = effect[sample] - effect[sample].mean()
    fits = []
    for shift in shifts:
        moved = held_at(t, cause, t[sample] - shift + recording.jitter_s)
        fits.append(abs(moved @ centred) / (moved.std() or np.inf))
    return round(float(shifts[np.argmax(fits)]), 3)


@dataclass(frozen=True)
class Tracking:
    """`gain` is what was delivered for each MW asked, once the delay is allowed for."""

    gain: float
    correlation: float
    delay_s: float
    rms_mw: float
    largest_mw: float

    @classmethod
    def of(
        cls, recording: Recording, asked: Floats, given: Floats, longest_delay_s: float
    ) -> "Tracking":
        delay = delay_s(recording, asked, given, longest_delay_s)
        shifted = held_at(recording.t, asked, recording.t - delay + recording.jitter_s)
        covariance = float(np.mean((shifted - shifted.mean()) * (given - given.mean())))
        moves = np.ptp(shifted) > 0 and np.ptp(given) > 0
        return cls(
            covariance / float(shifted.var()) if moves else 0.0,
            covariance / float(shifted.std() * given.std()) if moves else 0.0,
            delay,
            float(np.sqrt(np.mean((given - asked) ** 2))),
            float(abs(given - asked).max()),
        )

    @property
    def figures(self) -> Figures:
        return {
            "gain_pct": ("Delivered for what was asked (%)", 100 * self.gain),
            "correlation": ("Correlation", self.correlation),
            "delay_s": ("Delay (s)", self.delay_s),
            "rms_error_mw": ("RMS error (MW)", self.rms_mw),
            "max_error_mw": ("Largest error (MW)", self.largest_mw),
        }

    def check(self, clause: str) -> Check:
        return Check(
            id="tracking",
            title="Tracking",
            clause=clause,
            status=Status.REVIEW,
            message=f"The plant delivers {100 * self.gain:.0f} % of what is asked, "
            f"{self.delay_s:g} s late, with an RMS error of {self.rms_mw:.3g} MW. The rulebook "
            "sets no tolerance.",
            value=100 * self.gain,
            unit="%",
            remedy=f"The power moves the wrong way. {SIGN_HINT}" if self.gain < 0 else "",
        )
