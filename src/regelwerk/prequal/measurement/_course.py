"""The power's course after one change, without its noise: when it starts and how far it gets.

A plant that is too slow still has single samples on the mark. So simple shapes are fitted to the
whole rise, and a quantity ranges over all the shapes that the noise cannot tell apart.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regelwerk.prequal.measurement._estimate import REACH, Estimate
from regelwerk.prequal.measurement._noise import Noise, block_means
from regelwerk.prequal.recording._recording import Flags, Floats

_FOOT = 0.35  # of the change: below this the course shows its start
_SHOULDER = 0.6  # above this, its arrival
_SHAPE_ERROR = 0.003  # of the change: no real plant is closer than this to a simple shape
_STRAIGHT = 0.8  # later slope over earlier; a first-order lag has 0.55


@dataclass(frozen=True, eq=False)
class Course:
    """`moved` MW towards `size_mw`, at `since` seconds from the change, negative before it.
    `period_s` is the time that the product allows."""

    since: Floats
    moved: Floats
    size_mw: float
    period_s: float
    noise: Noise

    @property
    def _width_s(self) -> float:
        return max(self.noise.step_s, self.period_s / 30)

    @cached_property
    def _smooth(self) -> tuple[Floats, Floats]:
        half = self.noise.step_s / 2  # so that jitter moves no sample into another block
        t, mw = block_means(self.since + half, self.moved, self._width_s)
        return t - half, mw

    def crossing_s(self, share: float) -> float | None:
        """When that share of the change is first passed."""
        t, mw = self._smooth
        rows = np.flatnonzero((mw >= share * self.size_mw) & (t > -self._width_s / 2))
        if not len(rows):
            return None
        pair = slice(max(0, rows[0] - 1), rows[0] + 1)
        return float(np.interp(share * self.size_mw, np.maximum.accumulate(mw[pair]), t[pair]))

    def steady_rate(self) -> Estimate | None:
        """MW a second, if the rise is a straight line as under a ramp limit."""
        first, middle, last = (self.crossing_s(share) for share in (0.15, 0.45, 0.75))
        if first is None or middle is None or last is None:
            return None
        rows = (self.since >= first) & (self.since <= last)
        if rows.sum() < 3 or middle - first < _STRAIGHT * (last - middle):
            return None
        slope = float(np.polyfit(self.since[rows], self.moved[rows], 1)[0])
        third = (last - first) / 3
        return Estimate.around(slope, self.noise.of_mean(third) * np.sqrt(2) / (2 * third))

    def level_mw(self, at_s: float) -> Estimate:
        """How far it has moved by then. The shapes are ramps that end in a first-order lag."""
        t, mw = self._smooth
        start_s = self.crossing_s(_SHOULDER)
        later = (t > (start_s or 0) + 1e-6) & (t <= 2 * at_s)
        if start_s is None or start_s >= at_s or later.sum() < 3:
            return Estimate.around(float(np.interp(at_s, t, mw)), self.noise.size)
        t = np.append(start_s, t[later])
        left = np.append((1 - _SHOULDER) * self.size_mw, self.size_mw - mw[later])
        span = t[-1] - start_s
        bends = start_s + np.append(np.linspace(0, span, 90), span * np.geomspace(1e-3, 0.2, 24))
        lags = at_s * np.append(1e-6, np.geomspace(0.01, 1.5, 28))
        bend, lag = (axis.reshape(-1, 1) for axis in np.meshgrid(bends, lags))
        past = np.append(t, at_s) - bend
        shapes = np.maximum(-past, 0) + lag * np.exp(-np.maximum(past, 0) / lag)
        sizes, best, plausible = self._fit(t, left, shapes[:, :-1], self._width_s)
        levels = self.size_mw - sizes * shapes[:, -1]
        level = Estimate(levels[best], levels[plausible].min(), levels[plausible].max())
        # None of the shapes is quick at first and creeps afterwards. The residual shows that.
        near = (t >= at_s / 2) & (t <= 1.25 * at_s)
        creep = float((left - sizes[best] * shapes[best, :-1])[near].mean()) if near.any() else 0
        is_clear = creep > 3 * self.noise.of_mean(near.sum() * self._width_s)
        return level.plus(-creep if is_clear else 0.0)

    def start_s(self, beyond_mw: float = 0) -> Estimate | None:
        """When it leaves the old level by so much. None if it never gets under way."""
        foot_s = self.crossing_s(_FOOT)
        if foot_s is None:
            return None
        # On a coarse log, only a few more samples show which way the rise bends.
        foot_s = max(foot_s, min(foot_s + 2 * self.noise.step_s, self.crossing_s(0.75) or 0))
        foot_s = max(foot_s, self.noise.step_s)
        width = max(self.noise.step_s, foot_s / 25)
        t, mw = block_means(self.since + width / 2, self.moved, width)
        t = t - width / 2
        rows = (t >= -10 * width) & (np.arange(len(t)) <= np.searchsorted(t, foot_s))
        t, mw = t[rows], mw[rows]
        starts = np.linspace(-width, max(t[-1] - width / 20, 0), 60)
        rises = _rises(np.maximum(t - starts[:, None], 0), foot_s)
        sizes, best, plausible = self._fit(t, mw, rises.reshape(-1, len(t)), width)
        chosen = np.append(best, np.flatnonzero(plausible))
        kind, start = np.divmod(chosen, len(starts))
        delays = np.append(0, np.geomspace(0.005, 2, 60)) * foot_s
        passed = sizes[chosen, None] * _rises(delays, foot_s)[kind] >= beyond_mw
        passed[:, -1] = True
        times = np.maximum(starts[start] + delays[passed.argmax(axis=1)], 0)
        return Estimate(float(times[0]), float(times.min()), float(times.max()))

    def _fit(
        self, t: Floats, mw: Floats, shapes: Floats, width_s: float
    ) -> tuple[Floats, int, Flags]:
        """Each shape's size by generalised least squares, the best shape, and the plausible."""
        floor = np.eye(len(t)) * (_SHAPE_ERROR * self.size_mw) ** 2
        whiten = np.linalg.inv(np.linalg.cholesky(self.noise.covariance(t, width_s) + floor))
        shapes, mw = shapes @ whiten.T, whiten @ mw
        overlaps = np.maximum(shapes @ mw, 0)
        sizes = overlaps / np.maximum(np.einsum("ij,ij->i", shapes, shapes), 1e-300)
        misfits = mw @ mw - sizes * overlaps
        best = int(misfits.argmin())
        scale = max(1.0, misfits[best] / max(1, len(t) - 3))
        return sizes, best, misfits <= misfits[best] + REACH**2 * scale


def _rises(seconds: Floats, foot_s: float) -> Floats:
    """Ways to start: a line, and a step, a ramp and a parabola behind lags of several lengths."""
    shapes = [seconds]
    for lag in foot_s * np.array([0.05, 0.12, 0.3, 0.8, 3]):
        step = -np.expm1(-seconds / lag)
        ramp = seconds - lag * step
        shapes += [step, ramp, seconds**2 / 2 - lag * ramp]
    return np.array(shapes)
