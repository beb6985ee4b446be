"""Closing the loop: which units follow their set points, and by how much they miss them.

A unit is given its response time. Whatever it was told within that time is a right answer, so a
slow plant is no error and nothing hunts. What is left is measured, never added up, so nothing can
wind up.
"""

import numpy as np

from regelwerk.gateway._values import Flags, first_of, known, limits, within
from regelwerk.gateway.control.situation import Situation
from regelwerk.signals.log.slab import Floats

_SLICES = 5  # of the response time, for each of which the extreme set points are kept
_OF_SPAN, _OF_RESERVE, _LEAST_MW = 0.01, 0.05, 0.001
# As shares of the response time:
_CONFIRMING, _RECOVERING, _SMOOTHING, _PARDONING = 0.1, 0.3, 0.3, 30
_FORGETTING = 0.25
_NOISE = 0.1  # of the tolerance


class Following:
    """A unit that `is_astray` counts at its measured power. One that `is_stuck` does not move
    either. `trim` is the small lasting error of each of the others."""

    def __init__(self, count: int, response_s: float) -> None:
        self._response_s = response_s
        self.is_astray, self.is_stuck = np.zeros(count, bool), np.zeros(count, bool)
        self.trim, self._error = np.zeros(count), np.zeros(count)
        self._lows = np.full((_SLICES + 1, count), np.nan)
        self._highs, self._slice_s = self._lows.copy(), np.zeros(count)
        self._rested_at_mw, self._has_moved = np.full(count, np.nan), np.zeros(count, bool)
        self._still_s, self._outside_s, self._matched_s = np.zeros((3, count))

    def observe(self, situation: Situation, expected: Floats, elapsed_s: float) -> None:
        """`expected` is the power that each unit was last told to give."""
        values, members = situation.values, situation.members
        is_member = members["afrr"] | members["mfrr"] | members["test"]
        is_seen = situation.can_follow & is_member
        response = np.maximum(known(first_of(values, "response_s"), self._response_s), 0.1)
        point, (low, high) = values["operating_point_mw"], limits(values)
        usual = np.fmax(_OF_SPAN * (high - low), _LEAST_MW)
        least = known(first_of(values, "tolerance_mw"), usual)
        tolerance = least + _OF_RESERVE * abs(expected - point)
        actual = point + situation.given_mw(expected - point)
        lowest, highest = self._remember(expected, actual, is_seen, response, elapsed_s)
        outside = np.where(is_seen, known(actual - within(actual, lowest, highest)), 0)
        missed = np.where(is_seen, abs(actual - expected), np.nan)

        self._outside_s = np.where(abs(outside) > tolerance, self._outside_s + elapsed_s, 0)
        self._matched_s = np.where(missed <= tolerance / 2, self._matched_s + elapsed_s, 0)
        self._time_stillness(values["actual_mw"], least, missed > tolerance, response, elapsed_s)
        self._judge(response, is_member)

        closing = 1 - np.exp(-elapsed_s / (_SMOOTHING * response))
        error = self._error + closing * (within(outside, -tolerance, tolerance) - self._error)
        self._error = np.where(is_seen & ~self.is_astray, known(error), 0)
        self.trim = self._error - within(self._error, -_NOISE * least, _NOISE * least)

    def _remember(
        self, expected: Floats, actual: Floats, is_seen: Flags, response: Floats, elapsed_s: float
    ) -> tuple[Floats, Floats]:
        """The lowest and the highest power that is a right answer."""
        self._slice_s += elapsed_s
        is_due = self._slice_s >= response / _SLICES
        self._slice_s[is_due] = 0
        for kept, extreme in ((self._lows, np.fmin), (self._highs, np.fmax)):
            if is_due.any():
                kept[1:] = np.where(is_due, kept[:-1], kept[1:])
            kept[0] = np.where(is_due, expected, extreme(kept[0], expected))
            # A unit that comes back starts from where it is.
            kept[0] = np.where(is_seen, kept[0], extreme(kept[0], actual))
        return np.fmin.reduce(self._lows), np.fmax.reduce(self._highs)

    def _time_stillness(
        self, actual: Floats, least: Floats, is_away: Flags, response: Floats, elapsed_s: float
    ) -> None:
        """This finds a dead unit even if its set point keeps swinging past it."""
        is_moving = abs(actual - self._rested_at_mw) > least
        self._rested_at_mw = np.where(is_moving, actual, known(self._rested_at_mw, actual))
        still_s = self._still_s + np.where(is_away, elapsed_s, -_FORGETTING * elapsed_s)
        self._still_s = np.where(is_moving, 0, within(still_s, 0, response))
        self._has_moved = self.is_astray & (self._has_moved | is_moving)
        self.is_stuck = (self.is_stuck & ~is_moving) | (self._still_s >= response)

    def _judge(self, response: Floats, is_member: Flags) -> None:
        """A dead unit also matches a set point of zero, so a unit must move to be cleared."""
        needed = np.where(self._has_moved & ~self.is_stuck, _RECOVERING, _PARDONING)
        is_cleared = (self._matched_s >= needed * response) | ~is_member
        is_found = self.is_stuck | (self._outside_s >= _CONFIRMING * response)
        self.is_astray = (self.is_astray | is_found) & ~is_cleared
        self.is_stuck &= self.is_astray
        self._has_moved &= ~self.is_stuck
