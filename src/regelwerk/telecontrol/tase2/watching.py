"""When an enabled transfer set reports, and what."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regelwerk.telecontrol.tase2.board import Sample
from regelwerk.telecontrol.tase2.objects import Condition, Transfer

LOOK_S = 0.05
_MOST_KEPT = 20_000
# A signal's place, its value, and when that was measured.
Change = tuple[int, float, float]


@dataclass(frozen=True)
class Due:
    why: Condition
    values: list[Change]


class Watch:
    """Its first report is whole, so that a client never starts from nothing."""

    def __init__(
        self, transfer: Transfer, places: Sequence[int], thresholds: Sequence[float]
    ) -> None:
        self._own, self._places = transfer, np.array(places, int)
        self._thresholds = np.array(thresholds, float)
        periods = {
            Condition.INTERVAL: transfer.interval_s,
            Condition.INTEGRITY: transfer.integrity_s,
        }
        self._periods = {why: s for why, s in periods.items() if why in transfer.conditions and s}
        self._due_at: dict[Condition, float] = {}
        self._known: np.ndarray | None = None
        self._changes: dict[tuple[int, float], Change] = {}

    @property
    def is_reporting(self) -> bool:
        """Whether it has begun, and holds any signal."""
        return self._known is not None and len(self._known) > 0

    def look(self, sample: Sample, ticks: float, seconds: float) -> Due | None:
        if self._known is None:
            if seconds < self._own.start_time:
                return None
            self._due_at = {why: ticks + period_s for why, period_s in self._periods.items()}
            first = (Condition.INTEGRITY, Condition.INTERVAL, Condition.CHANGE)
            return self._whole(next(why for why in first if why in self._own.conditions), sample)
        self._note(sample.values[self._places], self._known, sample)
        why = Condition(sum(own for own, at in self._due_at.items() if ticks >= at))
        if len(self._changes) > _MOST_KEPT:
            why |= Condition.CHANGE
        return self._report(why, sample, ticks) if why else None

    def _note(self, values: np.ndarray, known: np.ndarray, sample: Sample) -> None:
        has_moved = (values != known) & (abs(values - known) >= self._thresholds - 1e-9)
        changed = np.flatnonzero(has_moved | (np.isnan(values) != np.isnan(known)))
        known[changed] = values[changed]
        for place, value in zip(
            self._places[changed].tolist(), values[changed].tolist(), strict=True
        ):
            key = place, sample.ticks if self._own.all_changes else math.inf
            self._changes[key] = place, value, sample.seconds
        if len(changed) and Condition.CHANGE in self._own.conditions:
            # A little early, so that the report arrives within the buffer time.
            end = sample.ticks + self._own.buffer_s - 3 * LOOK_S
            self._due_at.setdefault(Condition.CHANGE, end)

    def _report(self, why: Condition, sample: Sample, ticks: float) -> Due | None:
        changes, self._changes = list(self._changes.values()), {}
        self._due_at.pop(Condition.CHANGE, None)
        is_whole = Condition.INTEGRITY in why or not self._own.by_exception
        if is_whole and changes and self._own.by_exception and self._own.all_changes:
            return Due(Condition.CHANGE, changes)  # the whole set stays due, and follows
        for own, period_s in self._periods.items():
            if own in why:
                following = self._due_at[own] + period_s
                self._due_at[own] = following if following > ticks else ticks + period_s
        if is_whole:
            return self._whole(why, sample)
        return Due(why, changes) if changes else None

    def _whole(self, why: Condition, sample: Sample) -> Due:
        self._known = sample.values[self._places]
        pairs = zip(self._places.tolist(), self._known.tolist(), strict=True)
        return Due(why, [(place, value, sample.seconds) for place, value in pairs])
