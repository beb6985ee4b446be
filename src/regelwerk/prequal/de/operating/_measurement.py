"""What a German operating test measures: means, power, noise and bands (DE-PQ §2.3.2-2.3.4)."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from regelwerk.prequal.measurement._course import Course
from regelwerk.prequal.measurement._estimate import Estimate
from regelwerk.prequal.measurement._noise import Noise
from regelwerk.prequal.measurement._phases import Phase
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.rulebooks import GermanTestRules

Period = Literal["change", "transient", "stationary"]
_CLEARLY = 1.05  # by which factor a cycle must differ from the others to be no repeat of them


@dataclass(eq=False)
class Stage:
    """A phase with the values to judge, at `since` seconds after its setpoint change."""

    phase: Phase
    since: Floats
    values: Floats
    previous: "Stage | None"
    stationary: Flags
    averaged: Flags
    # The samples as logged, where `since` and `values` are their minute means.
    logged: tuple[Floats, Floats] | None = None
    # Where a minute mean straddles the end of the change period: that time, and the value then.
    at_mark: tuple[float, float] | None = None
    mean: float = 0

    def average(self) -> None:
        # A phase too short to have such values fails anyway; its end gives the best figure.
        rows = self.averaged if self.averaged.any() else self.since >= self.since[-1] * 2 / 3
        self.mean = float(self.values[rows].mean())

    @property
    def way(self) -> int:
        """Whether its setpoint change is a rise or a fall."""
        return 1 if self.previous and self.phase.sign > self.previous.phase.sign else -1

    @property
    def moved(self) -> Floats:
        """How far the reserve has gone from the previous mean, the way that was asked."""
        return self.way * (self.values - (self.previous or self).mean)

    @property
    def samples(self) -> tuple[Floats, Floats]:
        return self.logged or (self.since, self.values)

    def course(self, period_s: float, noise: Noise) -> Course:
        """With the end of the phase before, which shows the level that it starts from."""
        before = self.previous or self
        since, values = self.samples
        earlier, old = before.samples
        earlier = earlier - (self.phase.start_s - before.phase.start_s)
        lead = (earlier < 0) & (earlier >= -period_s)
        rows = since <= 3 * period_s
        return Course(
            np.append(earlier[lead], since[rows]),
            self.way * (np.append(old[lead], values[rows]) - before.mean),
            self.way * (self.mean - before.mean),
            period_s,
            noise,
        )

    def most_by(self, seconds: float) -> float:
        """The furthest that a value has moved by then."""
        most = float(self.moved[self.since <= max(seconds, self.since[0])].max())
        if self.at_mark:
            return max(most, self.way * (self.at_mark[1] - (self.previous or self).mean))
        return most

    def first_reaching(self, mw: float) -> float | None:
        rows = np.flatnonzero(self.moved >= mw)
        if not len(rows):
            return None
        seconds = float(self.since[rows[0]])
        mark_s, value = self.at_mark or (np.inf, 0)
        if (
            mark_s < seconds <= mark_s + 60
            and self.way * (value - (self.previous or self).mean) >= mw
        ):
            return mark_s
        return seconds

    def heads_for(self, mw: float, slack: float, limit_s: float, jitter_s: float) -> bool:
        """Whether the limit falls between two samples, the later has the power, and no steady
        ramp shows that it came late."""
        since, values = self.samples
        moved, least = self.way * (values - (self.previous or self).mean), mw - slack
        last = int(np.searchsorted(since, limit_s, side="right")) - 1
        if not 0 <= last < len(since) - 1 or limit_s - since[last] <= jitter_s:
            return False
        reached = self.first_reaching(least)
        if moved[last + 1] < least or reached is None or reached > since[last + 1] + 60:
            return False
        rows = np.arange(max(0, last - 3), last + 1)
        rows = rows[moved[rows] > slack]
        if len(rows) < 2:
            return True
        line = np.polyfit(since[rows], moved[rows], 1)
        at_limit, at_next = np.polyval(line, [limit_s, since[last + 1]])
        # Short of the next sample, the line shows a plant that sped up at an unknown time.
        return bool(at_limit >= least or at_next < least)

    def shortfall_s(self, rules: GermanTestRules) -> float:
        """How much shorter the phase is than it must be."""
        settling = rules.settling_s if self.previous else 0
        return settling + rules.stationary_s - (self.phase.end_s - self.phase.start_s)


@dataclass(frozen=True)
class Corridor:
    """A period's values with the limits that hold for each of them."""

    stage: Stage
    period: Period
    rows: Flags
    allowed: tuple[Floats, Floats]
    acceptable: tuple[Floats, Floats]

    def beyond(self, limits: tuple[Floats, Floats]) -> Floats:
        values = self.stage.values[self.rows]
        return np.maximum(limits[0] - values, values - limits[1])


@dataclass(eq=False)
class Direction:
    """One direction's activations with the reservations beside them."""

    sign: int
    stages: list[Stage]
    rules: GermanTestRules
    jitter_s: float
    step_s: float

    @property
    def changes(self) -> list[Stage]:
        """The stages that begin with an activation or deactivation in this direction."""
        return [
            stage
            for stage in self.stages
            if stage.previous and {stage.phase.sign, stage.previous.phase.sign} == {0, self.sign}
        ]

    @property
    def power(self) -> float:
        """DE-PQ §2.3.3: the weakest activation less the strongest reservation."""
        active = [self.sign * s.mean for s in self.stages if s.phase.sign]
        resting = [self.sign * s.mean for s in self.stages if not s.phase.sign]
        return min(active) - max(resting, default=0.0)

    @cached_property
    def noise(self) -> Noise:
        """Of the samples as logged, late in the stationary periods, where a lag has died away."""
        settled_s, parts = self.rules.settling_s, []
        for stage in self.stages:
            since, values = stage.samples
            start_s = settled_s + (since[-1] - settled_s) / 3 if stage.previous else 0
            parts.append(values[since >= start_s])
        return Noise.of(parts, self.step_s)

    @property
    def value_noise(self) -> float:
        """The standard deviation of the values that are judged, which may be minute means."""
        return self.noise.of_mean(60) if self.stages[0].logged else self.noise.size

    def course(self, stage: Stage) -> Course:
        return stage.course(self.rules.change_s, self.noise)

    def moved_in_time(self, stage: Stage) -> Estimate:
        """How far the reserve moved within the change period, without the help of noise."""
        limit_s = self.rules.change_s + self.jitter_s
        most = stage.most_by(limit_s)
        surely = most - 3 * (self.noise.size if stage.at_mark else self.value_noise)
        if surely >= self.power - self.rounding or 3 * self.noise.size <= self.rounding / 2:
            return Estimate(most, min(most, max(surely, self.power - self.rounding)), most)
        level = self.course(stage).level_mw(limit_s)
        return Estimate(min(level.value, most), min(max(level.low, surely), most), most)

    def share(self, percent: float) -> float:
        # A hair more, so that a value on a limit is not lost to binary rounding.
        return self.power * (percent / 100 + 1e-9)

    @property
    def rounding(self) -> float:
        return self.share(self.rules.rounding_pct)

    @property
    def slack(self) -> float:
        """What a single value may fall short by: rounding and noise, within the allowed band."""
        with_noise = min(self.rounding + 3 * self.value_noise, self.share(self.rules.allowed_pct))
        return max(self.rounding, with_noise)

    def change_ends_s(self, stage: Stage) -> float:
        """FCR's change period ends as soon as the power is reached."""
        reached = stage.first_reaching(self.power - self.rounding)
        return self.rules.change_s if reached is None else min(reached, self.rules.change_s)

    def corridors(self) -> list[Corridor]:
        rules, found = self.rules, []
        for stage in self.stages:
            early = ~stage.stationary
            if stage in self.changes and (fcr := rules.fcr):
                rows = early & (stage.since >= self.change_ends_s(stage))
                wide = (fcr.transient_allowed_pct, fcr.transient_acceptable_pct)
                found.append(self._around_mean(stage, "transient", rows, *wide))
            elif stage in self.changes:
                found.append(self._between_means(stage, early))
            steady = (rules.allowed_pct, rules.acceptable_pct)
            found.append(self._around_mean(stage, "stationary", stage.stationary, *steady))
        return [corridor for corridor in found if corridor.rows.any()]

    def _around_mean(
        self, stage: Stage, period: Period, rows: Flags, allowed_pct: float, acceptable_pct: float
    ) -> Corridor:
        mean = np.full(rows.sum(), stage.mean)
        allowed, acceptable = (
            (mean - self.share(pct), mean + self.share(pct))
            for pct in (allowed_pct, acceptable_pct)
        )
        return Corridor(stage, period, rows, allowed, acceptable)

    def _between_means(self, stage: Stage, rows: Flags) -> Corridor:
        rules, since, old = self.rules, stage.since[rows], (stage.previous or stage).mean
        # Table 2, footnote 1: after an activation's response time, the old side is narrower.
        late = since > (rules.response_s or np.inf) + self.jitter_s
        narrowing = rules.allowed_pct * late * bool(stage.phase.sign)

        def limits(percent: float) -> tuple[Floats, Floats]:
            behind = old - stage.way * (self.share(percent) - self.power * narrowing / 100)
            ahead = np.full(len(since), stage.mean + stage.way * self.share(percent))
            return (behind, ahead) if stage.way > 0 else (ahead, behind)

        return Corridor(
            stage, "change", rows, limits(rules.allowed_pct), limits(rules.acceptable_pct)
        )


def _minute_means(
    since: Floats, values: Floats, length_s: float, step_s: float
) -> tuple[Floats, Floats]:
    """Minutes from the setpoint change on. A rest of under half a minute joins the last."""
    last = max(0, round(length_s / 60 + 1e-6) - 1)
    minutes = np.minimum((since + step_s / 2) // 60, last).astype(np.intp)
    counts = np.bincount(minutes)
    filled = np.flatnonzero(counts)
    return filled.astype(np.float64) * 60, np.bincount(minutes, values)[filled] / counts[filled]


def _at_mark(
    since: Floats, rising: Floats, rules: GermanTestRules, jitter_s: float
) -> float | None:
    """The mean of the 10 s around the end of the change period. That lags a steep rise, so the
    last sample by then counts too, as far as the next 10 s bear it out."""
    late = since - rules.change_s
    around, after = rising[abs(late) <= 5], rising[(late >= 0) & (late <= 10)]
    found = [float(around.mean())] if len(around) else []
    if len(after) and late[0] < 0:
        found.append(float(min(rising[late <= jitter_s][-1], after.mean())))
    return max(found, default=None)


def stages(
    recording: Recording, phases: list[Phase], rules: GermanTestRules, earliest: bool = False
) -> list[Stage]:
    """With `earliest`, time runs from the earliest moment at which each phase may have begun."""
    found: list[Stage] = []
    for phase in phases:
        since, values = recording.t[phase.rows] - phase.start_s, recording.reserve[phase.rows]
        # A repeated value would make a rising power look late.
        kept = recording.is_fresh[phase.rows] | (since > rules.change_s + rules.resolution_s)
        kept[0] |= not kept.any()
        since, values = since[kept] + phase.doubt_s * earliest, values[kept]
        logged = at_mark = None
        if rules.judges_minute_means and recording.step_s < 45:
            way = 1 if found and phase.sign > found[-1].phase.sign else -1
            value = _at_mark(since, way * values, rules, recording.jitter_s)
            at_mark = None if value is None else (float(rules.change_s), way * value)
            logged = since, values
            since, values = _minute_means(
                since, values, phase.end_s - phase.start_s, recording.step_s
            )
        settled_s = rules.settling_s if found else 0
        stationary = since >= settled_s - recording.jitter_s
        averaged = stationary | (since >= rules.change_s)
        found.append(
            Stage(
                phase,
                since,
                values,
                found[-1] if found else None,
                stationary,
                averaged,
                logged,
                at_mark,
            )
        )
        found[-1].average()
    return found


def energy_cycles(phases: list[Phase], step_s: float) -> list[Phase]:
    """In each direction, a last activation after two others that is longer or smaller than they
    are. It proves a store's energy (DE-PQ §2.7.4), and sets no power."""
    found = []
    for sign in (1, -1):
        own = [phase for phase in phases if phase.sign == sign]
        if len(own) < 3:
            continue
        *cycles, last = own
        longest = max(phase.end_s - phase.start_s for phase in cycles)
        is_longer = last.end_s - last.start_s > _CLEARLY * longest + step_s
        if is_longer or _CLEARLY * abs(last.level) < min(abs(phase.level) for phase in cycles):
            found.append(last)
    return found


def directions(
    all_stages: list[Stage], rules: GermanTestRules, recording: Recording, aside: Collection[Phase]
) -> list[Direction]:
    """The activations in `aside` are left out."""
    found = []
    for sign in (1, -1):
        active = {
            i for i, s in enumerate(all_stages) if s.phase.sign == sign and s.phase not in aside
        }
        own = [
            stage
            for i, stage in enumerate(all_stages)
            if i in active or (not stage.phase.sign and {i - 1, i + 1} & active)
        ]
        if active:
            found.append(Direction(sign, own, rules, recording.jitter_s, recording.step_s))
    # FCR's means start where the power is reached, which depends on the means. This settles fast.
    for _ in range(3 if rules.fcr else 0):
        ends = [(s, d.change_ends_s(s)) for d in found if d.power > 0 for s in d.changes]
        for stage, end_s in ends:
            stage.averaged = stage.since >= end_s
            stage.average()
    return found
