"""What would mend a change that is too slow."""

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.measurement._course import Course
from regelwerk.prequal.measurement._noise import block_means
from regelwerk.prequal.measurement._response import minimum_curve
from regelwerk.prequal.recording._recording import Floats

_SPARE = 0.9  # a remedy aims at this share of the time allowed
_ARRIVED = 0.995  # of the power
_LEAST = 0.2  # of the power tested: less is no advice
_ABOVE_NOISE = 60  # standard deviations, so that the noise keeps a band of a twentieth


def faster(
    course: Course, curve: tuple[float, float, float] | None = None, signal_s: float = 0
) -> str:
    """Less power helps only under a ramp limit: behind a lag, a smaller change takes just as long.

    `curve` holds the minimum curve's three times, and `signal_s` is how long the signal itself
    ramps, which makes any plant look like a line.
    """
    rate, first, last = course.steady_rate(), course.crossing_s(0.15), course.crossing_s(0.75)
    if rate is None or course.size_mw <= 2 * signal_s * rate.value:
        if first is not None and last is not None and last - first >= 3 * course.noise.step_s:
            return say("Shorten the plant's dead time and lag. A smaller power would be as late.")
    elif mw := _in_time_mw(course, curve, signal_s):
        return say(
            "Raise the ramp rate. If the plant ramps at a fixed rate in MW a second, a test with "
            "{mw:g} MW is in time.",
            mw=mw,
        )
    return say("Shorten the plant's dead time and lag, or raise its ramp rate.")


def _share(t: Floats, dead_s: Floats, ramp_s: Floats, lag_s: Floats) -> Floats:
    """How far a plant has come, with a dead time, a ramp of that length and a lag."""
    begun, ended = (np.maximum(t - dead_s - s, 0) for s in (0, ramp_s))
    return np.asarray(
        (begun - ended + lag_s * (np.exp(-begun / lag_s) - np.exp(-ended / lag_s))) / ramp_s
    )


def _fitted(course: Course) -> Floats:
    """The dead time, ramp time and lag that fit the rise best. Each round closes in on them."""
    late_s = course.crossing_s(0.75) or course.period_s
    rows = (course.since >= 0) & (course.since <= 3 * late_s)
    t, mw = block_means(course.since[rows], course.moved[rows], late_s / 20)
    best = reach = late_s * np.array([0.5, 0.8, 0.25])
    for _ in range(5):
        axes = np.linspace(best - reach, best + reach, 9).clip(1e-3).T
        dead, ramp, lag = (axis.reshape(-1, 1) for axis in np.meshgrid(*axes))
        row = ((course.size_mw * _share(t, dead, ramp, lag) - mw) ** 2).sum(axis=1).argmin()
        best, reach = np.concatenate((dead[row], ramp[row], lag[row])), reach / 2
    return np.asarray(best)


def _in_time_mw(course: Course, curve: tuple[float, float, float] | None, signal_s: float) -> float:
    """The largest power that the fitted plant reaches with time to spare, or zero."""
    dead, ramp, lag = _fitted(course)
    digit = 10 ** np.floor(np.log10(course.size_mw / 20))
    powers = np.arange(1, course.size_mw / digit) * digit
    ramps = np.maximum(ramp * powers / course.size_mw, signal_s)[:, None]
    t = np.linspace(curve[1], curve[2], 16) if curve else np.array([course.period_s])
    due = _ARRIVED * (minimum_curve(t, *curve) if curve else 1)
    in_time = (_share(_SPARE * t, dead, ramps, lag) >= due).all(axis=1)
    in_time &= powers >= max(_LEAST * course.size_mw, _ABOVE_NOISE * course.noise.size)
    return round(float(powers[in_time].max(initial=0)), 9)
