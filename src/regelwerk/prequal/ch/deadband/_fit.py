"""The width of a plant's whole control loop, fitted to a staircase (CH-PQ §6.3.4, §7.1.3.1).

Each step's mean power is a level, a steady drift, and a gain times the frequency after a deadband
and a backlash. What is left may be correlated from step to step. The width ranges over all the
loops whose likelihood is near the best.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from regelwerk.prequal.measurement._estimate import REACH, Estimate
from regelwerk.prequal.measurement._steps import Step
from regelwerk.prequal.recording._recording import Floats

_CORRELATIONS = (0, 0.4, 0.7, 0.9, 0.98)
_SEEN = 25  # twice the log-likelihood that a response must gain over noise and drift alone
_SHAPE_ERROR_MHZ = 0.05  # no plant is closer than this to the model
_LOGGED_MHZ = 1  # the finest frequency that a log is sure to resolve
_POINTS = 17  # of each width, in each round of the search


@dataclass(frozen=True)
class Kind:
    """With `jumps`, the power joins the line through 50 Hz at the deadband's edge. With
    `play_first`, the backlash acts before the deadband. `start` is where in its play it begins."""

    jumps: bool
    play_first: bool
    start: int


_KINDS = [Kind(*choice) for choice in product((False, True), (False, True), (0, -1, 1))]


@dataclass(frozen=True, eq=False)
class Loop:
    """`mw_per_mhz` is positive if the power falls as the frequency rises."""

    half_mhz: Estimate
    backlash_mhz: float
    centre_mhz: float
    mw_per_mhz: float
    fitted_mw: Floats
    is_seen: bool
    is_still: bool = False
    is_one_sided: bool = False

    @property
    def responds(self) -> bool:
        return self.is_seen and self.mw_per_mhz > 0


def _through_play(mhz: Floats, backlash: Floats, start: int) -> Floats:
    """`mhz` has a row for each step, and a column for each loop or one for all."""
    seen = np.empty((len(mhz), len(backlash)))
    position = mhz[0] + start * backlash
    for row, value in enumerate(mhz):
        position = seen[row] = np.minimum(np.maximum(position, value - backlash), value + backlash)
    return seen


def _answers(mhz: Floats, deadband: Floats, backlash: Floats, kind: Kind) -> Floats:
    """The frequency that each loop acts on, a column a loop."""
    seen = mhz[:, None]
    if kind.play_first:
        seen = _through_play(seen, backlash, kind.start)
    beyond = np.maximum(abs(seen) - deadband, 0)
    seen = seen * (beyond > 1e-9) if kind.jumps else np.sign(seen) * beyond
    return seen if kind.play_first else _through_play(seen, backlash, kind.start)


class _Likelihood:
    def __init__(self, t: Floats, mw: Floats, floor_mw: float) -> None:
        self._floor, self._count, self._models = floor_mw**2 * len(t), len(t), []
        trend = np.column_stack((np.ones(len(t)), (t - t.mean()) / np.ptp(t)))
        for correlation in _CORRELATIONS:
            basis = np.linalg.qr(self._whitened(trend, correlation))[0]
            power = self._whitened(mw[:, None], correlation)[:, 0]
            self._models.append((correlation, basis, power - basis @ (basis.T @ power)))

    @staticmethod
    def _whitened(values: Floats, correlation: float) -> Floats:
        first = values[:1] * np.sqrt(1 - correlation**2)
        return np.concatenate((first, values[1:] - correlation * values[:-1]))

    def of(self, answers: Floats) -> tuple[Floats, Floats]:
        """For each column, minus twice the log-likelihood at its best correlation, and its gain."""
        scores, gains = [], []
        for correlation, basis, power in self._models:
            white = self._whitened(answers, correlation)
            size = np.einsum("ij,ij->j", white, white) - ((basis.T @ white) ** 2).sum(axis=0)
            overlap = power @ white
            gain = np.where(size > 1e-9, overlap / np.maximum(size, 1e-9), 0)
            misfit = np.maximum(power @ power - gain * overlap, 0) + self._floor
            # Five parameters are fitted, so the residual says that much less.
            scores.append(max(1, self._count - 5) * np.log(misfit) - np.log(1 - correlation**2))
            gains.append(-gain)
        best, columns = np.argmin(scores, axis=0), np.arange(answers.shape[1])
        return np.array(scores)[best, columns], np.array(gains)[best, columns]


def _search(mhz: Floats, likelihood: _Likelihood) -> Floats:
    """Rows of score, deadband, backlash, gain and kind. Each round closes in on the plausible."""
    found: list[Floats] = []
    widest = min(float(abs(mhz).max()), 40.0)
    boxes = dict.fromkeys(range(len(_KINDS)), np.array([[0, widest], [0, widest]]))
    for round_ in range(3):
        rounds = {}
        for number, box in boxes.items():
            axes = [np.linspace(low, high, _POINTS) for low, high in box]
            if _KINDS[number].jumps:  # there, only the steps themselves are told apart
                levels = np.unique(abs(mhz))
                axes[0] = np.union1d(
                    axes[0], levels[(levels >= box[0, 0]) & (levels <= box[0, 1])][:60]
                )
            deadband, backlash = (axis.ravel() for axis in np.meshgrid(*axes))
            score, gain = likelihood.of(_answers(mhz, deadband, backlash, _KINDS[number]))
            rounds[number] = np.column_stack(
                (score, deadband, backlash, gain, np.full(len(score), number))
            )
        found += rounds.values()
        best = min(rows[:, 0].min() for rows in found)
        for number, rows in rounds.items():
            near = rows[rows[:, 0] <= rows[:, 0].min() + 2 * REACH**2, 1:3]
            cell = np.ptp(boxes[number], axis=1) / (_POINTS - 1)
            boxes[number] = np.column_stack(
                ((near.min(axis=0) - 1.5 * cell).clip(0), near.max(axis=0) + 1.5 * cell)
            )
        # A coarse grid can miss a calm plant's best loop by far, so the first round drops no kind.
        boxes = {
            n: b
            for n, b in boxes.items()
            if not round_ or rounds[n][:, 0].min() <= best + 3 * _SEEN
        }
    return np.concatenate(found)


def _widths(rows: Floats, mhz: Floats) -> Floats:
    """A jump shows only that the edge lies from one step up to the last frequency before the
    next."""
    deadband, levels = rows[:, 1], np.append(np.unique(np.append(abs(mhz), 0)), np.inf)
    above = np.searchsorted(levels, deadband + 1e-9)
    furthest = np.maximum(levels[above - 1], levels[above] - _LOGGED_MHZ)
    furthest *= levels[above - 1] > 0  # no step shows a deadband at all
    jumps = np.array([kind.jumps for kind in _KINDS])[rows[:, 4].astype(int)]
    return np.asarray(np.where(jumps, np.minimum(deadband, furthest), deadband) + rows[:, 2])


def _widest_still(mhz: Floats, mw: Floats, mw_per_mhz: float) -> float:
    """Half the widest span of frequency over which the power stays the same. A plant that sticks
    and slips has no shape of the model, but shows here."""
    widest, visible_mw = 0.0, mw_per_mhz * float(np.median(abs(np.diff(mhz)))) / 2
    for first in range(len(mhz)):
        same = np.maximum.accumulate(mw[first:]) - np.minimum.accumulate(mw[first:]) <= visible_mw
        # What little the power did move is its answer to a part of that span.
        answered = np.ptp(mw[first:][same]) / mw_per_mhz if mw_per_mhz else 0
        widest = max(widest, float(np.ptp(mhz[first:][same]) - answered))
    return widest / 2


def fit_loop(steps: list[Step]) -> Loop:
    t, mhz, mw = np.array([(step.start_s + step.dwell_s, step.mhz, step.mw) for step in steps]).T
    if np.ptp(mw) <= 1e-9 * max(1.0, abs(mw).max()) or not np.ptp(mhz):
        return Loop(Estimate.around(0), 0, 0, 0, mw, is_seen=False, is_still=True)
    likelihood = _Likelihood(t, mw, _SHAPE_ERROR_MHZ * np.ptp(mw) / np.ptp(mhz))
    centre, rows = 0.0, _search(mhz, likelihood)
    score, deadband, backlash, _, kind = rows[rows[:, 0].argmin()]
    # The controller's own frequency measurement may be off, and its deadband with it.
    offsets = np.arange(-8, 8.1, 0.5)
    shifted = [
        _answers(mhz - c, np.array([deadband]), np.array([backlash]), _KINDS[int(kind)])
        for c in offsets
    ]
    scores = likelihood.of(np.hstack(shifted))[0]
    if scores.min() < score - 2 * REACH**2:
        centre = float(offsets[scores.argmin()])
        rows = _search(mhz - centre, likelihood)
    rows = rows[rows[:, 0] <= rows[:, 0].min() + REACH**2]
    widths = _widths(rows, mhz - centre)
    best = int(np.lexsort((widths, rows[:, 0].round(3)))[0])
    score, deadband, backlash, gain, kind = rows[best]
    answer = _answers(mhz - centre, np.array([deadband]), np.array([backlash]), _KINDS[int(kind)])[
        :, 0
    ]
    still = _widest_still(mhz, mw, abs(gain))
    half = Estimate(
        *(round(max(float(w), still), 1) for w in (widths[best], widths.min(), widths.max()))
    )
    rest = mw + gain * answer
    sides = np.column_stack((np.ones(len(t)), t - t[0], answer.clip(0), answer.clip(None, 0)))
    gains = -np.linalg.lstsq(sides, mw, rcond=None)[0][2:] * np.sign(gain)
    return Loop(
        half,
        round(float(backlash), 1),
        centre,
        float(gain),
        np.polyval(np.polyfit(t, rest, 1), t) - gain * answer,
        is_seen=bool(likelihood.of(np.zeros((len(t), 1)))[0][0] - score > _SEEN),
        is_one_sided=bool(
            np.ptp(answer.clip(0))
            and np.ptp(answer.clip(None, 0))
            and gains.min() < gains.max() / 3
        ),
    )
