"""From the wall clock to instants, through the hour that autumn repeats."""

from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from regelwerk.timegrid._clock import DAY_MS, HOUR_MS, ClockChange, clock_changes, offset_ms


class SkippedTimeError(ValueError):
    """A wall-clock time in the hour that spring leaves out."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index


class Resolver:
    """Turns a log's wall-clock times into instants, by the order of its rows.

    `guessed` collects the repeated hours whose two passes the order of the rows does not show.
    """

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.guessed: list[int] = []

    def is_near_repeat(self, wall_ms: int) -> bool:
        """Whether a time is within an hour of one shown twice. A log must not be cut there."""
        return any(
            change.after_ms < change.before_ms
            and change.after_ms - HOUR_MS <= wall_ms - change.at_ms < change.before_ms + HOUR_MS
            for change in clock_changes(wall_ms - DAY_MS, wall_ms + DAY_MS, self.zone)
        )

    def instants(
        self, wall_ms: NDArray[np.int64], passes: NDArray[np.int8] | None = None
    ) -> NDArray[np.int64]:
        """`passes` is 1 or 2 where a row says which pass of the repeated hour it is, else 0."""
        if not len(wall_ms):
            return wall_ms
        start, end = int(wall_ms.min()) - DAY_MS, int(wall_ms.max()) + DAY_MS
        result = wall_ms - offset_ms(start, self.zone)
        for change in clock_changes(start, end, self.zone):
            low, high = sorted((change.at_ms + change.before_ms, change.at_ms + change.after_ms))
            later = wall_ms >= high
            inside = np.flatnonzero((wall_ms >= low) & ~later)
            if len(inside) and change.after_ms > change.before_ms:
                raise SkippedTimeError(int(inside[0]))
            if len(inside):
                if passes is not None and passes[inside].all():
                    later[inside] = passes[inside] == 2
                else:
                    later[inside] = self._second_pass(wall_ms, inside, change)
            np.subtract(result, change.after_ms - change.before_ms, out=result, where=later)
        return result

    def _second_pass(
        self, wall_ms: NDArray[np.int64], inside: NDArray[np.intp], change: ClockChange
    ) -> NDArray[np.bool_]:
        directions = np.sign(np.diff(wall_ms))
        if directions.sum() < 0:  # newest row first
            mirrored = len(wall_ms) - 1 - inside[::-1]
            return self._second_pass(wall_ms[::-1], mirrored, change)[::-1]
        times = wall_ms[inside]
        steps = np.diff(times)
        hour = change.before_ms - change.after_ms
        # A row slightly out of order is not the clock being put back.
        turns_back = int(np.count_nonzero(steps <= -hour // 6))
        if turns_back > 1:
            self.guessed.append(change.at_ms)
        if turns_back:
            return np.arange(len(times)) > steps.argmin()
        repeats = np.concatenate(([False], steps == 0))
        if len(times) == 2 and repeats[1] and np.count_nonzero(directions == 0) == 1:
            return repeats  # hourly rows
        doubled_throughout = 3 * np.count_nonzero(directions == 0) > len(directions)
        whole_log = len(inside) * 3 > len(wall_ms) * 2
        if 3 * repeats.sum() > len(times) and (whole_log or not doubled_throughout):
            return repeats  # sorted by wall clock, so that the two passes alternate
        begins_inside, ends_inside = inside[0] == 0, inside[-1] == len(wall_ms) - 1
        if begins_inside == ends_inside:
            self.guessed.append(change.at_ms)
        return np.full(len(times), begins_inside and not ends_inside)
