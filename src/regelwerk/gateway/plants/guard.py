"""The last guard. Every value that is written to a plant comes from `Guard.release`."""

import math


class Guard:
    """For one set point of one plant. It knows nothing of how the wanted value came about.

    The ramp counts from the last value that the plant took. After `memory_s` without one, the
    plant may have gone its own way, so the ramp starts from the measurement again. Ramp that was
    not used is saved up for `longest_step_s` at most, so that no pause ends in a step.
    """

    def __init__(self, memory_s: float, longest_step_s: float, resolution_mw: float = 0) -> None:
        self._memory_s, self._longest_step_s = memory_s, longest_step_s
        self._resolution_mw = resolution_mw
        self._taken, self._taken_at = math.nan, -math.inf
        self._released, self._released_at = math.nan, -math.inf
        self._is_in_doubt = self.awaits_answer = False

    def release(
        self,
        wanted: float,
        low: float,
        high: float,
        ramp: float,
        measured: float,
        now: float,
        may_stop: bool = False,
    ) -> float:
        """The value to write, or NaN for none. A limit that has moved goes before the ramp.
        A unit that `may_stop` goes from its least power straight to 0, never to a value between."""
        last, step = self._taken, ramp * min(now - self._taken_at, self._longest_step_s)
        if now - self._taken_at > self._memory_s:
            last, step = measured, 0.0
        elif self._is_in_doubt:  # it alone is in reach both if the plant has it and if not
            last, step = self._released, 0.0
            was_forced = abs(last - self._taken) > ramp * self._longest_step_s + 1e-9
            if was_forced and low < last < high:  # by a limit that has lifted, so none is in reach
                return math.nan
        if ramp == math.inf:
            step = math.inf
        if (grid := self._resolution_mw) and math.isfinite(low + high):  # it will be rounded
            low, high = grid * math.ceil(low / grid - 1e-6), grid * math.floor(high / grid + 1e-6)
        if not (math.isfinite(wanted) and math.isfinite(last) and step >= 0 and low <= high):
            return math.nan
        ramped = min(max(wanted, last - step), last + step)
        is_stopping = may_stop and (ramped < low if low > 0 else high < min(ramped, 0))
        self._released = 0.0 if is_stopping else min(max(ramped, low), high)
        self._released_at = now
        self.awaits_answer = True
        return self._released

    def taken(self) -> None:
        self._taken, self._taken_at, self._is_in_doubt = self._released, self._released_at, False
        self.awaits_answer = False

    def forget(self) -> None:
        """The plant has not carried out what it took."""
        self._taken_at = -math.inf

    def unsettled(self) -> None:
        """The plant may or may not have what was released."""
        self._is_in_doubt = True
