"""Whether a log is fine enough and whole enough to form its signals."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.results import Check, Line, Status
from regelwerk.results.checks import against_limit
from regelwerk.results.thin import thin_line
from regelwerk.rulebooks import Cited
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Codes, Floats, Slab
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import instant

# A logger's clock wavers. An interval this much over its step has lost no sample.
JITTER = 1.1
# From this multiple of the step on, a sample is missing.
GAP = 1.5


def usual_step_ms(times: Codes) -> int:
    """The mean of the intervals that are no gap, in which jitter cancels. It is rounded to a
    tenth of a second where it is longer than that."""
    if len(times) < 2:
        return 0
    intervals = np.diff(times)
    step = float(intervals[intervals < GAP * np.quantile(intervals, 0.5, method="lower")].mean())
    return int(round(step, -2) or step)


def broken_line(label: str, times: Codes, values: Floats) -> Line:
    """A line that does not bridge the gaps."""
    step = usual_step_ms(times)
    gaps = np.flatnonzero(np.diff(times) >= GAP * step)
    x = np.insert(times, gaps + 1, times[gaps] + step).astype("datetime64[ms]")
    return thin_line(label, x, np.insert(values, gaps + 1, np.nan), True)


class Coverage:
    """Of the instants within `period`, or of all."""

    def __init__(self, log: UnitLog, period: tuple[int, int] | None = None) -> None:
        self._log, self._period = log, period or (log.first_ms, log.last_ms + 1)
        self._times: list[Codes] = []
        self._incomplete = 0
        self._first: tuple[int, str, str] | None = None

    def add(self, slab: Slab) -> None:
        times = slab.times[: slab.own]
        self._times.append(times)
        counts = self._counts(times)[:, None]
        holes = {name: own for name, hole in slab.holes().items() if (own := hole & counts).any()}
        if not holes:
            return
        if self._log.is_snapshot:
            self._log.refuse_holes(slab)
        self._incomplete += int(np.logical_or.reduce([h.any(axis=1) for h in holes.values()]).sum())
        name = min(holes, key=lambda name: holes[name].argmax())
        row, unit = divmod(int(holes[name].argmax()), slab.width)
        self._first = self._first or (int(slab.times[row]), self._log.units[unit], name)

    def _counts(self, times: Codes) -> np.ndarray:
        return (times >= self._period[0]) & (times < self._period[1])

    @property
    def times(self) -> Codes:
        times = np.concatenate(self._times)
        return np.asarray(times[self._counts(times)])

    @cached_property
    def _step_ms(self) -> int:
        return usual_step_ms(self.times) or usual_step_ms(np.concatenate(self._times))

    @property
    def step_s(self) -> float:
        return self._step_ms / 1000

    def completeness(self, clause: str) -> Check:
        times, step = self.times, self._step_ms
        intervals = np.diff(times)
        gaps = np.flatnonzero(intervals >= GAP * step)
        lost = int(np.round(intervals[gaps] / step - 1).sum())
        findings, at = [], []
        if self._first:
            time, unit, name = self._first
            findings.append(
                say(
                    "At {incomplete:,} instants a value is missing and its signals are left "
                    "empty; the first is {name} of {unit}.",
                    incomplete=self._incomplete,
                    name=name,
                    unit=quoted(unit),
                )
            )
            at.append(time)
        if lost:
            findings.append(say("{lost:,} instants have no rows at all.", lost=lost))
            at.append(int(times[gaps[0]]) + step)
        return against_limit(
            "complete",
            say("Instants at which a signal cannot be formed"),
            clause,
            value=self._incomplete + lost,
            bound="max",
            limit=0,
            unit="",
            message=sentences(*findings) or say("Every value that the signals need is there."),
            remedy=say(
                "Give every unit a row at every instant; if their clocks differ slightly, give "
                "the step with {option}. `signals audit` says what the gaps cost.",
                option=option("align_s"),
            ),
            otherwise=Status.REVIEW,
            at=instant(min(at)) if at else None,
        )

    def resolution(self, longest_s: Cited) -> list[Check]:
        if self._log.is_snapshot:
            return []
        return [
            against_limit(
                "resolution",
                say("Time between samples"),
                longest_s.clause,
                value=self.step_s,
                bound="max",
                limit=longest_s,
                unit="s",
                message=say("The log's usual step is {step_s:g} s.", step_s=self.step_s),
                remedy=say("Log every {longest_s:g} s or more often.", longest_s=longest_s),
            )
        ]


def unused_input(doubts: Sequence[str], clause: str) -> list[Check]:
    """Shown only where a column or an award was passed over that the figures may depend on."""
    if not doubts:
        return []
    return [
        Check(
            id="unused-input",
            title=say("Input that nothing uses"),
            clause=clause,
            status=Status.REVIEW,
            message=sentences(*doubts[:5]),
            remedy=say("Mend the heading or add the column, or take out what does not belong."),
        )
    ]
