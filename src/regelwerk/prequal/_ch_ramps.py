"""The frequency ramps of a Swiss FCR test, and the power that answers each (CH-PQ §7.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from regelwerk.prequal._columns import RESPONSE
from regelwerk.prequal._gaps import gaps
from regelwerk.prequal._group import summed
from regelwerk.prequal._log import read_units
from regelwerk.prequal._noise import SWING_RATIO, means_around, scatter
from regelwerk.prequal._phases import Phase, find_phases
from regelwerk.prequal._recording import DIRECTION, Floats, Recording, held_at
from regelwerk.results import Check, InputError, Status
from regelwerk.results._check import worst_of_each
from regelwerk.rulebooks import SwissFcrRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._read import Data

_BASELINE_S = 30
_MOST_RAMPS = 100


@dataclass(frozen=True, eq=False)
class Ramp:
    """`sign` is the direction of the reserve that it calls. The signal holds until `held_s`."""

    recording: Recording
    sign: int
    start_s: float
    length_s: float
    size_mhz: float
    held_s: float
    rest_from_s: float
    read_at_s: float
    counts_swing: bool = True

    @property
    def name(self) -> str:
        return f"the {DIRECTION[self.sign]} test"

    @cached_property
    def since(self) -> Floats:
        return self.recording.t - self.start_s

    @cached_property
    def _at_rest(self) -> Floats:
        rows = (self.since <= 1e-6) & (self.since >= max(-_BASELINE_S, self.rest_from_s))
        power = self.recording["actual_mw"]
        return power[rows] if rows.any() else held_at(self.since, power, np.zeros(1))

    @cached_property
    def moved(self) -> Floats:
        return self.sign * (self.recording["actual_mw"] - float(self._at_rest.mean()))

    def means(self, when: Floats, width_s: float = 1) -> Floats:
        return means_around(self.since, self.moved, when, width_s)

    @cached_property
    def power(self) -> float:
        return round(float(self.means(np.array([self.read_at_s]))[0]), 9)

    @cached_property
    def noise(self) -> float:
        """Of the 1 s means at rest, or by their differences at full power if rest is too brief."""
        at_rest = np.arange(max(-_BASELINE_S, self.rest_from_s) + 0.5, -0.5)
        if len(at_rest) >= 5 and not self.counts_swing:
            return scatter(self.means(at_rest[:: max(1, round(self.recording.step_s))]))
        if len(at_rest) >= 5:
            return float(self.means(at_rest).std(ddof=1))
        steps = np.diff(self.means(np.arange(self.read_at_s, min(self.held_s, 300))))
        return float(steps.std() / np.sqrt(2)) if len(steps) > 3 else 0.0

    def without_swing(self) -> "Ramp | None":
        """The same ramp with less noise, if much of it is a slow swing."""
        steady = replace(self, counts_swing=False)
        return steady if steady.noise < SWING_RATIO * self.noise else None

    @property
    def slack(self) -> float:
        """Noise, but no more than a tenth of the power."""
        return min(3 * self.noise, 0.1 * self.power) + 1e-6 * self.power

    def reached_s(self) -> float:
        when = np.arange(0, self.read_at_s + 0.5)
        return float(when[(self.means(when) >= self.power - self.slack).argmax()])

    def holding(self) -> tuple[Floats, Floats]:
        """The 10 s means from when the power is first reached, at the time each window starts."""
        starts = np.arange(self.reached_s(), self.held_s - 10 + 1e-6)
        return starts, self.means(starts + 5, 10)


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
    rows = slice(max(rest.rows.start, phase.rows.start - 2), phase.rows.stop)
    t, sizes = recording.t[rows], -phase.sign * recording.deviation_mhz[rows]
    late = sizes[t >= phase.start_s + min(rules.ramp_s, (phase.end_s - phase.start_s) / 2)]
    size, base = float(np.median(late if len(late) else sizes)), phase.sign * rest.level
    # The middle of the ramp fixes its start, whatever noise there is at its foot.
    quarter, three_quarters = (_crossing(t, sizes, base + s * (size - base)) for s in (0.25, 0.75))
    length = 2 * (three_quarters - quarter)
    start = round(quarter - length / 4, 3)
    held = float(recording.t[phase.rows.stop - 1]) - start
    settled = rest.start_s + (min(60, (rest.end_s - rest.start_s) / 2) if rest.rows.start else 0)
    return Ramp(
        recording, phase.sign, start, length, size, held, settled - start, rules.full_power_s
    )


def find_ramps(tests: list[Recording], rules: SwissFcrRules) -> list[Ramp]:
    ramps = []
    for recording in tests:
        phases = find_phases(recording, -recording.deviation_mhz, rules.full_activation_mhz / 4)
        if (
            phases[0].end_s - phases[0].start_s < rules.ramp_s
            and abs(phases[0].level) > rules.max_deadband_mhz
        ):
            phases = phases[1:]  # the log begins within a ramp, whose start it cannot show
        own = [_ramp(recording, a, b, rules) for a, b in pairwise(phases) if b.sign and not a.sign]
        if not 0 < len(own) <= _MOST_RAMPS:
            raise InputError(
                f"{len(own):,} ramps from 50 Hz to 49.8 or 50.2 Hz were found; a test has 1 to "
                f"{_MOST_RAMPS}. For real frequency events, use 'test ch-events'",
                recording.name,
            )
        for ramp in own:
            if ramp.held_s + recording.step_s < rules.full_power_s:
                raise InputError(
                    f"the ramp at {recording.second(ramp.start_s)} is held for {ramp.held_s:.0f} "
                    f"s, but the power is read at {rules.full_power_s:g} s",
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
    is_slow = ramp.length_s > rules.ramp_s + max(0.5, ramp.recording.step_s)
    is_wrong = off >= rules.signal_precision_mhz or is_slow
    return Check(
        id="test-signal",
        title="Test signal",
        clause=rules.ramp_s.clause,
        status=Status.FAIL if is_wrong else Status.PASS,
        message=f"In {ramp.name} the frequency moves {ramp.size_mhz:.4g} mHz in "
        f"{ramp.length_s:.1f} s.",
        value=off,
        limit=rules.signal_precision_mhz,
        unit="mHz",
        at=ramp.recording.at(ramp.start_s),
        remedy=f"Ramp to {rules.full_activation_mhz:g} mHz within {rules.ramp_s:g} s." * is_wrong,
    )


def both_directions(ramps: list[Ramp], clause: str, otherwise: Status) -> Check:
    missing = [way for sign, way in DIRECTION.items() if all(ramp.sign != sign for ramp in ramps)]
    return Check(
        id="directions",
        title="Both directions",
        clause=clause,
        status=otherwise if missing else Status.PASS,
        message=f"The {missing[0]} test is missing." if missing else "Both directions were tested.",
        remedy="Give the recordings of both directions together." if missing else "",
    )


def gap_checks(tests: list[Recording]) -> list[Check]:
    """The rise is judged on 1 s means, so a pause longer than that is a gap."""
    return worst_of_each(gaps(test, 1, "CH-PQ §7.1.1") for test in tests)
