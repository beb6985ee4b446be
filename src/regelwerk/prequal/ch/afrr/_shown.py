"""The gradient and the power that a plant showed in the Swiss aFRR test (CH-PQ §8.1, §8.3).

Eq. 15 averages over the whole test, so a plant can keep it and still lack either.
"""

from itertools import pairwise

import numpy as np

from regelwerk.language import say
from regelwerk.prequal._directions import directed
from regelwerk.prequal._findings import placed
from regelwerk.prequal.ch.afrr._band import Envelope
from regelwerk.prequal.measurement._course import Course
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._noise import Noise, means_around
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.results import Check, Status
from regelwerk.rulebooks import SwissAfrrRules
from regelwerk.tables.series.quality import runs

_LARGE_STEP = 0.2  # of the band
_AT_EXTREME = 0.02
_CLEARLY_BELOW = 0.85  # of the PT1 curve's steepest gradient
_RESOLVED = 0.02  # of the gradient
_WINDOW_S = 30


def _noise(envelope: Envelope) -> Noise:
    """From the last quarter of each stay of the signal, less the plant's remaining approach."""
    recording = envelope.recording
    parts = []
    for first, end in zip(
        *runs(abs(np.diff(recording["setpoint_mw"])) < envelope.band_mw / 200), strict=True
    ):
        part = recording.reserve[end - (end - first) // 4 : end]
        if len(part) >= 6:
            rows = np.arange(len(part))
            parts.append(part - np.polyval(np.polyfit(rows, part, 1), rows))
    return Noise.of(parts[:200], recording.step_s)


def shown_mw(envelope: Envelope, sign: int) -> Estimate:
    """The most that the plant held for half a minute while that direction's extreme was asked."""
    recording = envelope.recording
    t, asked = recording.t, sign * recording["setpoint_mw"]
    firsts, ends = runs(asked >= asked.max() - _AT_EXTREME * envelope.band_mw)
    window = min(_WINDOW_S, float((t[ends - 1] - t[firsts]).max()) / 2)
    extreme = sign * (envelope.high if sign > 0 else envelope.low)
    rows = extreme >= asked.max() - _AT_EXTREME * envelope.band_mw
    best = float(means_around(t, sign * recording.reserve, t[rows], window).max())
    # A signal that only touches its extreme loses as much in a mean.
    best += float(asked.max() - means_around(t, asked, t[rows], window).max())
    error = _noise(envelope).of_mean(window)
    return Estimate.around(best - 1.5 * error, error / 2)  # the best of many means is lucky


def power_shown(
    envelope: Envelope, sign: int, asked_mw: float, shown: Estimate, rules: SwissAfrrRules
) -> Check:
    recording = envelope.recording
    last_asked = len(recording.t) - 1 - int((sign * recording["setpoint_mw"])[::-1].argmax())
    check = against(
        "power-shown",
        say("The signal's power"),
        "CH-PQ §8.3",
        measured=shown,
        bound="min",
        limit=asked_mw,
        allowance=min(envelope.band_mw, 1.2 * asked_mw) * rules.amplitude_pct / 200,
        unit="MW",
        message=say(
            "The plant gives up to {shown_mw:.4g} of the {asked} that the signal asks for.",
            shown_mw=shown.value,
            asked=directed(asked_mw, sign),
        ),
        remedy=say("Repeat the test with a signal that the plant reaches, or reach it sooner."),
        otherwise=Status.REVIEW,
    )
    return placed(
        check, recording, None if check.status is Status.PASS else recording.t[last_asked]
    )


def _gradients(t: Floats, values: Floats, window_s: float) -> Floats:
    """Between running means, since noise would lift the greatest difference of samples."""
    values = means_around(t, values, t, window_s)
    later = np.minimum(np.searchsorted(t, t + window_s - 1e-6), len(t) - 1)
    return np.asarray(abs(values[later] - values) / np.maximum(t[later] - t, window_s))


def _courses(recording: Recording, band_mw: float, noise: Noise) -> list[tuple[int, Course]]:
    """The answer to each large step of the signal, with the way that it goes."""
    t, signal = recording.t, recording["setpoint_mw"]
    steps = np.flatnonzero(abs(np.diff(signal)) >= _LARGE_STEP * band_mw) + 1
    courses = []
    for first, end in pairwise([*steps[:200].tolist(), len(t)]):
        way = 1 if signal[first] > signal[first - 1] else -1
        start = float(recording.reserve[max(0, first - 3) : first].mean())
        moved = way * (recording.reserve[first - 1 : end] - start)
        size = min(way * (signal[first] - start), float(np.quantile(moved, 0.95)))
        if size >= _LARGE_STEP * band_mw / 2:
            courses.append((way, Course(t[first - 1 : end] - t[first], moved, size, 60, noise)))
    return courses


def _limited_rate(envelope: Envelope) -> Estimate | None:
    """The lower of the two ways' ramp limits, where the largest steps show one."""
    courses, found = _courses(envelope.recording, envelope.band_mw, _noise(envelope)), []
    for way in (1, -1):
        own = [course for its_way, course in courses if its_way == way]
        largest = [c for c in own if c.size_mw >= 0.7 * max(other.size_mw for other in own)]
        rates = [rate for course in largest if (rate := course.steady_rate())]
        if 2 * len(rates) > len(largest):
            value = float(np.median([rate.value for rate in rates]))
            reach = min(rate.high - rate.value for rate in rates) / np.sqrt(len(rates))
            found.append(Estimate(value, value - reach, value + reach))
    return min(found, key=lambda rate: rate.value, default=None)


def gradient(envelope: Envelope, nominal_mw: float, band: Status, rules: SwissAfrrRules) -> Check:
    """A plant that ramps in straight lines shows its limit. One that closes in gradually shows
    none, and is held against the PT1 curve, which asks for less on a small step."""
    recording, least = envelope.recording, rules.gradient_pct_per_s
    rate = _limited_rate(envelope)
    window = max(10, recording.step_s)
    gradients = [_gradients(recording.t, mw, window) for mw in (recording.reserve, envelope.limit)]
    own, curve = (100 * float(each.max()) / nominal_mw for each in gradients)
    measured, allowance = Estimate.around(own), least - _CLEARLY_BELOW * min(least, curve)
    message = say(
        "The power changes by up to {own:.3f} %/s of nominal. The PT1 curve, which stands for "
        "{least:g} %/s, reaches {curve:.3f} %/s on this signal.",
        own=own,
        least=least,
        curve=curve,
    )
    if rate:
        measured, allowance = rate.times(100 / nominal_mw), _RESOLVED * least
        message = say(
            "The power ramps steadily at {gradient:.3f} %/s of nominal.", gradient=measured.value
        )
    check = against(
        "gradient",
        say("Gradient"),
        least.clause,
        measured=measured,
        bound="min",
        limit=least,
        allowance=allowance,
        unit="%/s",
        message=message,
        remedy=say("Raise the ramp rate above {mw:.3g} MW a second.", mw=least * nominal_mw / 100),
        otherwise=Status.FAIL if band is Status.FAIL else Status.REVIEW,
    )
    # Its mark lies on the ramp that comes nearest to the gradient that was measured.
    nearest = abs(100 * gradients[0] / nominal_mw - measured.value).argmin()
    return placed(check, recording, None if check.status is Status.PASS else recording.t[nearest])
