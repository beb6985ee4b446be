"""The frequency ramps of a Swiss FCR test, and the power that answers each (CH-PQ §7.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.prequal._findings import placed
from regelwerk.prequal.evidence import Demands, Evidence, examine
from regelwerk.prequal.measurement._course import Course
from regelwerk.prequal.measurement._estimate import Estimate
from regelwerk.prequal.measurement._noise import Noise, block_means, lagged, means_around, spread
from regelwerk.prequal.measurement._phases import Phase, find_phases
from regelwerk.prequal.measurement._tracking import FLOOR, characteristics
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import summed
from regelwerk.prequal.recording._log import read_units
from regelwerk.prequal.recording._recording import Flags, Floats, Recording
from regelwerk.prequal.recording.columns import RESPONSE
from regelwerk.results import Check, InputError, Status
from regelwerk.results.checks import worst_of_each
from regelwerk.rulebooks import SwissFcrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_BASELINE_S = 30
_MOST_RAMPS = 100
_LIVE_MHZ = 3  # a signal that wanders by more rides on the grid's own frequency
_SETTLED_S = 60
_ROUNDING = 0.05  # of the power. The transducers' class alone would allow more for a small FCR.


@dataclass(frozen=True, eq=False)
class Ramp:
    """`sign` is the direction of the reserve that it calls. The signal rests from `rest_from_s`
    and holds until `held_s`. It rests again until `rest_until_s`, where with `is_followed` the next
    ramp begins. All count from this ramp's start."""

    recording: Recording
    sign: int
    start_s: float
    length_s: float
    size_mhz: float
    held_s: float
    rest_from_s: float
    rules: SwissFcrRules
    rest_until_s: float = 0
    is_followed: bool = False

    @property
    def name(self) -> str:
        return say("the upward test") if self.sign > 0 else say("the downward test")

    @property
    def title(self) -> str:
        return say("The upward test") if self.sign > 0 else say("The downward test")

    @cached_property
    def since(self) -> Floats:
        return self.recording.t - self.start_s

    def _between(self, start_s: float, end_s: float) -> Flags:
        return (self.since >= start_s - 1e-6) & (self.since <= end_s + 1e-6)

    @cached_property
    def _at_rest(self) -> Flags:
        rows = self._between(max(-_BASELINE_S, self.rest_from_s), 0)
        return (
            rows
            if rows.any()
            else self.since == self.since[self.since <= 0].max(initial=self.since[0])
        )

    @cached_property
    def wander_mhz(self) -> float:
        """How far the frequency moves within ten seconds by itself, or zero if it is not live."""
        parts = [
            self._between(max(-120, self.rest_from_s), -1),
            self._between(self.length_s + 2, self.held_s - 2),
        ]
        blocks = [
            block_means(self.since[r], self.recording.deviation_mhz[r], 5)[1]
            for r in parts
            if r.any()
        ]
        if max((np.ptp(np.quantile(mhz, [0.05, 0.95])) for mhz in blocks), default=0) <= _LIVE_MHZ:
            return 0.0
        return max(0.5, 1.3 * spread(np.concatenate([mhz[2:] - mhz[:-2] for mhz in blocks])))

    @cached_property
    def _power_mw(self) -> Floats:
        """The power without its answer to the grid's own frequency, if the ramp rides on that."""
        power, rules = self.recording["actual_mw"].copy(), self.rules
        if not self.wander_mhz:
            return power
        rest_s = max(-_SETTLED_S, self.rest_from_s)
        rows = self._between(rest_s - _BASELINE_S, self.held_s)
        since, step = self.since[rows], self.recording.step_s
        share = np.clip(since / max(self.length_s, step), 0, 1)
        steady = (since >= rest_s) & (since <= 0)
        steady |= (since >= rules.full_power_s) & (since <= 10 * _SETTLED_S)
        signals = self.recording.deviation_mhz[rows], -self.sign * rules.full_activation_mhz * share
        fits = []
        for cap in rules.full_activation_mhz * np.array([10, 1]):  # a plant may stop at 200 mHz
            lines = (characteristics(mhz, cap, rules.max_deadband_mhz) for mhz in signals)
            for kind, (live, alone) in enumerate(zip(*lines, strict=True)):
                for lag_s in (0, *np.geomspace(0.7, 14, 10)):
                    slowed = lagged(live, step, lag_s)[steady]
                    line = np.polyfit(slowed, power[rows][steady], 1)
                    misfit = (np.polyval(line, slowed) - power[rows][steady]).std()
                    # A deadband must show clearly, since it moves the result by as much as it is.
                    fits.append((misfit * (1.2 if kind else 1), lag_s, line[0] * (live - alone)))
        _, lag_s, answer = min(fits, key=lambda fit: fit[0])
        power[rows] -= lagged(answer, step, lag_s)
        return power

    @property
    def rest_mw(self) -> float:
        return float(self._power_mw[self._at_rest].mean())

    @cached_property
    def moved(self) -> Floats:
        return self.sign * (self._power_mw - self.rest_mw)

    def means(self, when: Floats, width_s: float = 1) -> Floats:
        return means_around(self.since, self.moved, when, width_s)

    @cached_property
    def noise(self) -> Noise:
        """At rest, and at full power once that has settled."""
        rest = self.moved[self._between(max(-_SETTLED_S, self.rest_from_s), 0)]
        return Noise.of([rest, *self._held_parts], self.recording.step_s)

    @property
    def held_noise(self) -> Noise:
        """Without the time at rest, in which a power that still moves would look like noise."""
        parts = self._held_parts
        return Noise.of(parts, self.recording.step_s) if parts else self.noise

    @cached_property
    def _held_parts(self) -> list[Floats]:
        """Minutes at full power, each less its steady drift."""
        held, parts = self.moved[self._between(_SETTLED_S, min(self.held_s, 10 * _SETTLED_S))], []
        for part in np.array_split(held, max(1, round(len(held) * self.recording.step_s / 60))):
            if len(part) > 5:
                rows = np.arange(len(part))
                parts.append(part - np.polyval(np.polyfit(rows, part, 1), rows))
        return parts

    def level(self, at_s: float) -> Estimate:
        """The 1 s mean at that time, or a longer one as far as the noise hides any difference."""
        when = np.array([at_s])
        width, mw = 1.0, float(self.means(when)[0])
        for wider in (3.0, 5.0):
            other = float(self.means(when, wider)[0])
            if abs(other - mw) > self.noise.of_mean(width):
                break
            width, mw = wider, other
        error = np.hypot(self.noise.of_mean(width), self.noise.of_mean(_BASELINE_S))
        return Estimate.around(round(mw, 9), float(error))

    @cached_property
    def power(self) -> float:
        return self.level(self.rules.full_power_s).value

    @property
    def responds(self) -> bool:
        return self.power > max(4 * self.noise.of_mean(1), 1e-9)

    @property
    def course(self) -> Course:
        rows = self._between(max(-_BASELINE_S, self.rest_from_s), self.held_s)
        since, moved = block_means(self.since[rows], self.moved[rows], 0.25)
        noise = replace(self.noise, step_s=max(0.25, self.noise.step_s))
        noise = replace(noise, white=noise.white * (self.noise.step_s / noise.step_s) ** 0.5)
        return Course(since, moved, self.power, self.rules.full_power_s, noise)

    @cached_property
    def reached_s(self) -> float:
        when = np.arange(0, self.rules.full_power_s + 0.5)
        near = self.means(when) >= self.power * (1 - 1e-6) - 2 * self.noise.of_mean(1)
        return float(when[near.argmax() if near.any() else -1])

    @cached_property
    def delivering(self) -> Flags:
        """The samples, from when the power is reached, that give at least half of it."""
        rows = self._between(self.reached_s, self.held_s)
        return rows & (self.means(self.since, 3) >= FLOOR * self.power)

    @property
    def ends_s(self) -> float:
        """The last instant of delivery."""
        return float(self.since[self.delivering].max(initial=self.reached_s))

    @property
    def stationary_mw(self) -> float:
        """CH-PQ §6.1: the level at which the power settles, within the first ten minutes."""
        start_s, end_s = self.rules.full_power_s, min(self.ends_s, 10 * _SETTLED_S)
        rows = self._between(max(start_s, end_s - (end_s - start_s) / 5), end_s) & self.delivering
        return float(np.median(self.moved[rows])) if rows.any() else self.power


def read_tests(data: Data, options: ReadOptions | None, group: bool) -> list[Recording]:
    """Each table is a test of its own, with its units summed. With `group`, all are one."""
    units = read_units(data, RESPONSE, options)
    if group:
        return [summed(units)]
    return [summed(list(own)) for _, own in groupby(units, lambda unit: unit.table)]


def _crossing(t: Floats, sizes: Floats, level: float) -> float:
    row = max(1, int((sizes >= level).argmax()))
    return float(np.interp(level, sizes[row - 1 : row + 1], t[row - 1 : row + 1]))


def _ramp(recording: Recording, rest: Phase, phase: Phase, rules: SwissFcrRules) -> Ramp:
    all_t, all_sizes = recording.t, -phase.sign * recording.deviation_mhz
    rows = slice(
        max(rest.rows.start, int(np.searchsorted(all_t, phase.start_s - 15))), phase.rows.stop
    )
    t, sizes = all_t[rows], all_sizes[rows]
    late = sizes[t >= phase.start_s + min(rules.ramp_s, (phase.end_s - phase.start_s) / 2)]
    top, base = float(np.median(late if len(late) else sizes)), phase.sign * rest.level
    # The middle of the ramp fixes its start, whatever noise there is at its foot. On a live
    # frequency the levels that count are those just before and after it.
    for _ in range(3):
        quarter, three_quarters = (
            _crossing(t, sizes, base + s * (top - base)) for s in (0.25, 0.75)
        )
        length = 2 * (three_quarters - quarter)
        start = round(quarter - length / 4, 3)
        before, after = (
            (t <= start) & (t >= start - 3),
            (t >= start + length) & (t <= start + length + 3),
        )
        base = float(np.median(sizes[before])) if before.any() else base
        top = float(np.median(sizes[after])) if after.any() else top
    held = float(all_t[phase.rows.stop - 1]) - start
    settled = rest.start_s + (
        min(_SETTLED_S, (rest.end_s - rest.start_s) / 2) if rest.rows.start else 0
    )
    ramp = Ramp(recording, phase.sign, start, length, top - base, held, settled - start, rules)
    # A steady signal is read over all of its length, and from 50 Hz.
    return (
        ramp if ramp.wander_mhz or not len(late) else replace(ramp, size_mhz=float(np.median(late)))
    )


def _with_rest(ramp: Ramp, later: list[Phase]) -> Ramp:
    if not later or later[0].sign:
        return ramp
    return replace(ramp, rest_until_s=later[0].end_s - ramp.start_s, is_followed=len(later) > 1)


def find_ramps(tests: list[Recording], rules: SwissFcrRules) -> list[Ramp]:
    ramps = []
    for recording in tests:
        phases = find_phases(recording, -recording.deviation_mhz, rules.full_activation_mhz / 4)
        if (
            phases[0].end_s - phases[0].start_s < rules.ramp_s
            and abs(phases[0].level) > rules.max_deadband_mhz
        ):
            phases = phases[1:]  # the log begins within a ramp, whose start it cannot show
        own = [
            _with_rest(_ramp(recording, rest, phase, rules), phases[n + 2 :])
            for n, (rest, phase) in enumerate(pairwise(phases))
            if phase.sign and not rest.sign
        ]
        if not 0 < len(own) <= _MOST_RAMPS:
            raise InputError(
                say(
                    "{count:,} ramps from 50 Hz to 49.8 or 50.2 Hz were found; a test has 1 to "
                    "{most_ramps}. For real frequency events, use 'test ch-events'",
                    count=len(own),
                    most_ramps=_MOST_RAMPS,
                ),
                recording.name,
            )
        for ramp in own:
            if ramp.held_s + recording.step_s < rules.full_power_s:
                raise InputError(
                    say(
                        "the ramp at {second} is held for {held_s:.0f} s, but the power is read "
                        "at {full_power_s:g} s",
                        second=recording.second(ramp.start_s),
                        held_s=ramp.held_s,
                        full_power_s=rules.full_power_s,
                    ),
                    recording.name,
                )
        ramps += own
    return ramps


def merged(tests: list[Recording]) -> Recording:
    """The first test, carrying the notes and inputs of all."""
    return replace(
        tests[0],
        notes=tuple(note for test in tests for note in test.notes),
        inputs=tuple(source for test in tests for source in test.inputs),
    )


def signal_check(ramp: Ramp, rules: SwissFcrRules) -> Check:
    off = round(abs(ramp.size_mhz - rules.full_activation_mhz), 4)
    blur = 3 * ramp.wander_mhz
    room_s = max(0.5, ramp.recording.step_s) + rules.ramp_s * blur / rules.full_activation_mhz
    is_wrong = off >= rules.signal_precision_mhz + blur or ramp.length_s > rules.ramp_s + room_s
    message = say(
        "In {name} the frequency moves {size_mhz:.4g} mHz in {length_s:.1f} s.",
        name=ramp.name,
        size_mhz=ramp.size_mhz,
        length_s=ramp.length_s,
    )
    if ramp.wander_mhz:
        message = sentences(
            message,
            say("It rides on the grid's own frequency, and the answer to that is taken off."),
        )
    check = Check(
        id="test-signal",
        title=say("Test signal"),
        clause=rules.ramp_s.clause,
        status=(Status.REVIEW if blur else Status.FAIL) if is_wrong else Status.PASS,
        message=message,
        value=off,
        limit=rules.signal_precision_mhz,
        unit="mHz",
        remedy=say(
            "Ramp to {full_activation_mhz:g} mHz within {ramp_s:g} s.",
            full_activation_mhz=rules.full_activation_mhz,
            ramp_s=rules.ramp_s,
        )
        if is_wrong
        else "",
    )
    return placed(check, ramp.recording, ramp.start_s)


def ramp_evidence(
    ramps: list[Ramp], nominal_mw: float, held_s: float, options: ReadOptions | None
) -> Evidence:
    """Of all the tests' logs together."""
    rules, power = ramps[0].rules, max(ramp.power for ramp in ramps)
    demands = Demands(
        clause="CH-PQ §7.1.1",
        power_mw=power,
        rounding_mw=min(nominal_mw * rules.transducer_pct / 100, _ROUNDING * power),
        held_s=held_s,
        joined_s=held_s,
        activation_s=rules.full_power_s,
    )
    found = [examine(log, options, demands) for log in dict.fromkeys(r.recording for r in ramps)]
    return Evidence(
        worst_of_each(check for own in found for check in own.checks),
        [warning for own in found for warning in own.warnings],
        any(own.is_blurred for own in found),
    )


def both_directions(ramps: list[Ramp], clause: str, otherwise: Status) -> Check:
    missing = {1, -1} - {ramp.sign for ramp in ramps}
    message = say("Both directions were tested.")
    if missing:
        message = (
            say("The upward test is missing.")
            if 1 in missing
            else say("The downward test is missing.")
        )
    return Check(
        id="directions",
        title=say("Both directions"),
        clause=clause,
        status=otherwise if missing else Status.PASS,
        message=message,
        remedy=say("Give the recordings of both directions together.") if missing else "",
    )


def gap_checks(tests: list[Recording]) -> list[Check]:
    """The rise is judged on 1 s means, so a pause longer than that is a gap."""
    return worst_of_each(gaps(test, 1, "CH-PQ §7.1.1") for test in tests)
