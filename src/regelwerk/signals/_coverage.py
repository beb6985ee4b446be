"""Whether a log is fine enough and whole enough to form its signals."""

import numpy as np

from regelwerk.results import Check, Status
from regelwerk.results._check import against_limit
from regelwerk.rulebooks import Cited
from regelwerk.signals._log import UnitLog
from regelwerk.signals._slab import Codes, Slab
from regelwerk.tables._fields import quoted
from regelwerk.timegrid import instant

# A logger's clock wavers. An interval this much over its step has lost no sample.
JITTER = 1.1


def usual_step_ms(times: Codes) -> int:
    """The median interval, to a tenth of a second where it is longer than that."""
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0
    return int(round(step, -2) or step)


class Coverage:
    def __init__(self, log: UnitLog) -> None:
        self._log = log
        self._times: list[Codes] = []
        self._incomplete = 0
        self._first: tuple[int, str, str] | None = None

    def add(self, slab: Slab) -> None:
        self._times.append(slab.times[: slab.own])
        if not (holes := slab.holes()):
            return
        if self._log.is_snapshot:
            self._log.refuse_holes(slab)
        self._incomplete += int(np.logical_or.reduce([h.any(axis=1) for h in holes.values()]).sum())
        name = min(holes, key=lambda name: holes[name].argmax())
        row, unit = divmod(int(holes[name].argmax()), slab.width)
        self._first = self._first or (int(slab.times[row]), self._log.units[unit], name)

    @property
    def times(self) -> Codes:
        return np.concatenate(self._times)

    @property
    def step_s(self) -> float:
        return usual_step_ms(self.times) / 1000

    def completeness(self, clause: str) -> Check:
        times, step = self.times, usual_step_ms(self.times)
        intervals = np.diff(times)
        gaps = np.flatnonzero(intervals >= 1.5 * step)
        lost = int(np.round(intervals[gaps] / step - 1).sum())
        findings, at = [], []
        if self._first:
            time, unit, name = self._first
            findings.append(
                f"At {self._incomplete:,} instants a value is missing and its signals are left "
                f"empty; the first is {name} of {quoted(unit)}."
            )
            at.append(time)
        if lost:
            findings.append(f"{lost:,} instants have no rows at all.")
            at.append(int(times[gaps[0]]) + step)
        return against_limit(
            "complete",
            "Instants at which a signal cannot be formed",
            clause,
            value=self._incomplete + lost,
            bound="max",
            limit=0,
            unit="",
            message=" ".join(findings) or "Every value that the signals need is there.",
            remedy="Give every unit a row at every instant. `signals audit` says what the gaps "
            "cost.",
            otherwise=Status.REVIEW,
            at=instant(min(at)) if at else None,
        )

    def resolution(self, longest_s: Cited) -> list[Check]:
        if self._log.is_snapshot:
            return []
        return [
            against_limit(
                "resolution",
                "Time between samples",
                longest_s.clause,
                value=self.step_s,
                bound="max",
                limit=longest_s,
                unit="s",
                message=f"The log's usual step is {self.step_s:g} s.",
                remedy=f"Log every {longest_s:g} s or more often.",
            )
        ]
