"""A test recording in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.results import Input, Line
from regelwerk.results.thin import thin_line
from regelwerk.tables.values.numbers import NOMINAL_HZ
from regelwerk.timegrid import instant

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
DIRECTION = {1: "upward", -1: "downward"}
SIDE = {1: "pos", -1: "neg"}
# DE-PQ §5.1 lets a value be carried forward between samples up to 4 s apart.
CARRIED_S = 4


def usual_step(t: Floats) -> float:
    """The sampling step, whatever jitter and gaps there are."""
    steps = np.diff(t)
    if not len(steps):  # a part of a log that was cut down to one sample
        return 1.0
    median = float(np.quantile(steps, 0.5, method="lower"))
    usual = steps[abs(steps - median) <= median / 2]
    mean = float(usual.mean())
    rounded = float(f"{mean:.1g}" if mean < 10 else f"{mean:.2g}")
    # Only a clock's drift or the jitter may explain the distance to a round step.
    room = min(max(0.0025 * mean, 3 * float(usual.std()) / len(usual) ** 0.5), 0.02 * mean)
    return rounded if abs(rounded - mean) <= room else float(f"{mean:.3g}")


def signal_column(columns: Mapping[str, Floats]) -> str | None:
    """The column that asks for reserve: the setpoint, unless only the frequency can."""
    if (setpoint := columns.get("setpoint_mw")) is None:
        return "frequency_hz" if "frequency_hz" in columns else None
    if "frequency_hz" in columns and not (np.isfinite(setpoint) & (setpoint != 0)).any():
        return "frequency_hz"
    return "setpoint_mw"


def held_at(t: Floats, values: Floats, when: Floats) -> Floats:
    """Each sample stands until the next. Before the first, the first stands."""
    return values[np.maximum(np.searchsorted(t, when + 1e-6, side="right") - 1, 0)]


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples at `t` seconds after `start_ms`, each with a value in every column.

    A group's recording holds the sums, and in `units` each unit's reserve. `coarsest_s` is then
    the longest step among them. `sources` are their logs as read, and `members` the parts of those
    that may have gaps of their own. `conflicts` counts times given twice with different values.
    `unseen_s` is, for each sample, how much earlier its request may have come in blank cells.
    `lost_ends` are spans at the ends with a request but no values. With `on_change`, the values
    were logged on change, as the user says, and carried forward onto an even clock.
    `contradiction` says where the columns cannot all be right.
    """

    name: str
    start_ms: int
    dated: bool
    t: Floats
    columns: Mapping[str, Floats]
    units: Mapping[str, Floats] = field(default_factory=dict)
    coarsest_s: float = 0
    conflicts: int = 0
    notes: tuple[str, ...] = ()
    inputs: tuple[Input, ...] = ()
    table: int = 0
    unseen_s: Floats | None = None
    lost_ends: tuple[tuple[float, float], ...] = ()
    members: tuple["Recording", ...] = ()
    sources: tuple["Recording", ...] = ()
    on_change: bool = False
    contradiction: str = ""

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]

    @cached_property
    def reserve(self) -> Floats:
        """DE-PQ §1.4: the actual power minus the operating point."""
        return self["actual_mw"] - self.columns.get("operating_point_mw", 0.0)

    @cached_property
    def deviation_mhz(self) -> Floats:
        return np.round((self["frequency_hz"] - NOMINAL_HZ) * 1000, 4)

    @cached_property
    def step_s(self) -> float:
        return usual_step(self.t)

    @property
    def longest_step_s(self) -> float:
        return max(self.step_s, self.coarsest_s)

    @cached_property
    def pauses_s(self) -> Floats:
        """From each sample to the next, or across the blank cells that end at the next."""
        steps = np.diff(self.t)
        if self.unseen_s is None:
            return steps
        unseen = self.unseen_s[1:]
        return np.where(unseen > 0, np.maximum(steps, unseen + self.step_s), steps)

    @cached_property
    def doubt_s(self) -> Floats:
        """For each sample, how much earlier a whole log might have shown its request."""
        lost = np.append(0, self.pauses_s - self.step_s)
        doubt = np.where(lost > self.step_s / 2, lost, 0)
        return doubt if self.unseen_s is None else np.maximum(doubt, self.unseen_s)

    @property
    def earliest_t(self) -> Floats:
        """When each sample's request came at the earliest."""
        return np.minimum.accumulate((self.t - self.doubt_s)[::-1])[::-1]

    @cached_property
    def jitter_s(self) -> float:
        """How far a time stamp may be off. Limits in time are given this much room."""
        steps = np.diff(self.t) / self.step_s
        off = float(np.quantile(abs(steps - np.round(steps)), 0.99)) * self.step_s
        return min(off, 0.5) + 1e-6

    @cached_property
    def is_fresh(self) -> Flags:
        """False for samples that only repeat a power which is measured on a slower clock."""
        changed = np.append(True, np.diff(self["actual_mw"]) != 0)
        rows_apart = np.diff(np.flatnonzero(changed))
        is_clocked = len(rows_apart) >= 20 and np.mean(rows_apart == 1) < 0.05
        return changed if is_clocked else np.ones(len(changed), bool)

    @property
    def end_s(self) -> float:
        return float(self.t[-1]) + self.step_s

    @cached_property
    def weights_s(self) -> Floats:
        """How long each sample stands. None stands for a gap."""
        return np.minimum(np.diff(self.t, append=self.end_s), max(4, 2 * self.longest_step_s))

    def where(self, rows: Flags | slice) -> Self:
        return replace(
            self,
            t=self.t[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
            units={name: values[rows] for name, values in self.units.items()},
            unseen_s=None if self.unseen_s is None else self.unseen_s[rows],
        )

    def at(self, seconds: float) -> datetime | None:
        return instant(self.start_ms + round(seconds * 1000)) if self.dated else None

    def second(self, seconds: float) -> str:
        """For a message. A log without dates keeps its own count."""
        return say(
            "second {seconds:,.10g}", seconds=seconds + (0 if self.dated else self.start_ms / 1000)
        )

    def axis(self, seconds: Any) -> NDArray[Any]:
        ms = self.start_ms + np.asarray(seconds) * 1000
        return np.asarray(ms.round().astype("datetime64[ms]") if self.dated else ms / 1000)

    @property
    def axis_label(self) -> str:
        return say("Time") if self.dated else say("Seconds")

    def line(self, label: str, values: Floats, steps: bool = False) -> Line:
        """Broken at gaps, so that a plot never bridges one."""
        after = np.flatnonzero(np.diff(self.t) > max(4.5, 3.5 * self.longest_step_s)) + 1
        t, y = np.insert(self.t, after, self.t[after - 1]), np.insert(values, after, np.nan)
        return thin_line(label, self.axis(t), y, steps)
