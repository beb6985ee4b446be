"""One change of power, held against FCR's start and curve (DE-PQ §3.1.1; CH-PQ §6.4)."""

from dataclasses import dataclass

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.prequal.measurement._course import Course
from regelwerk.prequal.measurement._estimate import Estimate
from regelwerk.prequal.measurement._noise import Noise, block_means
from regelwerk.prequal.recording._recording import Floats
from regelwerk.results import Check, Status
from regelwerk.tables.series.quality import runs

# A fitted start is no surer than this, since no plant has exactly one of the shapes.
_START_RESOLUTION_S = 0.4
_LASTING_S = 3


def fcr_start(course: Course, name: str, clause: str, limit_s: float, room_s: float) -> Check:
    """A slow first movement drowns in any noise, so only a start that is seen to be late is held
    against the plant here; the curve that follows catches the rest. The TSO may waive it."""
    start = course.start_s() or Estimate.around(course.period_s)
    is_late = start.low > limit_s + room_s + _START_RESOLUTION_S
    message = say(
        "In {name} the power starts to move after about {start:.1f} s.",
        name=name,
        start=start.value,
    )
    if start.value > limit_s and not is_late:
        message = sentences(
            message, say("The log cannot tell that from {limit_s:g} s.", limit_s=limit_s)
        )
    return Check(
        id="fcr-start",
        title=say("Start of FCR"),
        clause=clause,
        status=Status.REVIEW if is_late else Status.PASS,
        message=message,
        value=round(start.value, 1),
        limit=limit_s,
        unit="s",
        remedy=say("Shorten the dead time, or prove that it has technical reasons.")
        if is_late
        else "",
    )


def minimum_curve(since: Floats, start_s: float, half_s: float, full_s: float) -> Floats:
    """The least share of the power at each time (DE-PQ §3.1.1, eq. 3.3-3.6; CH-PQ §6.4)."""
    return np.asarray(np.interp(since, (start_s, half_s, full_s), (0, 0.5, 1)))


@dataclass(frozen=True)
class Miss:
    """The worst sample against a curve. With `is_noise`, it misses the curve and is excused."""

    row: int
    status: Status
    is_noise: bool = False


def curve_miss(
    t: Floats, short: Floats, noise: Noise, rounding_mw: float, band_mw: float, otherwise: Status
) -> Miss:
    """Noise excuses single samples within three deviations and the band, never a lasting miss."""
    row, beyond = int(short.argmax()), short - rounding_mw
    if beyond[row] <= 0:
        return Miss(row, Status.PASS)
    width = max(5, 3 * noise.step_s)
    is_clear = beyond[row] > min(3 * noise.size, band_mw - rounding_mw)
    if np.ptp(t) >= width:
        means = block_means(t - t[0], beyond, width)[1][:-1]
        is_clear |= means.max() > 3 * noise.of_mean(width)
    if is_clear:
        return Miss(row, otherwise)
    firsts, ends = runs(beyond > 0)
    lasts = (ends - firsts > 1) & (t[ends - 1] - t[firsts] + noise.step_s >= _LASTING_S)
    return Miss(row, Status.REVIEW) if lasts.any() else Miss(row, Status.PASS, is_noise=True)
