"""The cycles of an operating test, judged in each direction. A wind park's test uses this too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import directed, each_way
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de.operating._checks import DirectionChecks, delivers
from regelwerk.prequal.de.operating._energy_cycle import EnergyCycle
from regelwerk.prequal.de.operating._measurement import Direction, directions, energy_cycles, stages
from regelwerk.prequal.de.operating._plots import each_change, whole_test
from regelwerk.prequal.de.operating._tables import phase_table, unit_table
from regelwerk.prequal.de.operating._timing import TimingChecks
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.evidence._operating_point import Role
from regelwerk.prequal.evidence._signal import setpoint_agrees
from regelwerk.prequal.measurement._phases import Phase, setpoint_phases
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._recording import Recording
from regelwerk.prequal.recording.columns import ACTUAL, OPERATING_POINT, RESERVE, optional
from regelwerk.results import Check, InputError, Plot, Status, Table
from regelwerk.results.checks import (
    against_limit,
    not_passed,
    worst,
    worst_of_each,
)
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables.fields import FREQUENCY, SETPOINT, Field, ReadOptions

_MOST_PHASES = 200


@dataclass(frozen=True)
class Judged:
    powers: dict[int, float]
    checks: list[Check]
    figures: formal.Figures
    tables: list[Table]
    plots: list[Plot]
    warnings: list[str]
    phases: list[Phase]
    energy_cycles: list[Phase]


def operating_fields(rules: GermanTestRules) -> Sequence[Field]:
    if rules.fcr:
        return ACTUAL, OPERATING_POINT, optional(SETPOINT), optional(FREQUENCY)
    return RESERVE


def full_mhz(rules: GermanTestRules) -> float | None:
    return rules.full_activation_mhz if rules.fcr else None


def judge_operating(
    recording: Recording,
    rules: GermanTestRules,
    options: ReadOptions | None,
    operating_point: Role = "plan",
    is_store: bool = False,
) -> Judged:
    phases, from_frequency = _phases(recording, rules)
    all_stages, aside = stages(recording, phases, rules), energy_cycles(phases, recording.step_s)
    tested = directions(all_stages, rules, recording, aside)
    earliest: dict[int, Direction] = {}
    if any(phase.doubt_s for phase in phases):
        early = directions(stages(recording, phases, rules, True), rules, recording, aside)
        earliest = {direction.sign: direction for direction in early}
    powers = {d.sign: round(max(0.0, d.power), 9) for d in tested}
    demands = formal.german_demands(rules, powers.values())
    evidence = examine(recording, options, replace(demands, operating_point=operating_point))
    own, in_time, warnings = {}, dict.fromkeys(powers, 0.0), []
    for direction in tested:
        sign = direction.sign
        judge, timing = DirectionChecks(direction, recording), TimingChecks(direction, recording)
        own[sign] = list(judge.layout(from_frequency))
        if delivers(direction):
            own[sign] += evidence.weigh([*timing.all(earliest.get(sign)), *judge.bands()])
            proving = [s for s in all_stages if s.phase in aside and s.phase.sign == sign]
            cycles = (EnergyCycle(s, all_stages, direction, recording) for s in proving)
            own[sign] += [cycle.check(is_store) for cycle in cycles]
            is_late = any(check.id == "power-reached" for check in not_passed(own[sign]))
            in_time[sign] = round(timing.in_time_mw(), 9) if is_late else powers[sign]
            own[sign] = _after_the_slow_change(own[sign]) if is_late else own[sign]
        warnings += timing.warnings + _setpoint_warnings(direction, recording)
    checks = [*worst_of_each(check for sign in own for check in own[sign]), *evidence.checks]
    if from_frequency and rules.fcr:
        checks.append(
            _test_signal([phase for phase in phases if phase not in aside], recording, rules)
        )
        checks += setpoint_agrees(recording, phases, rules.fcr.start_s)
    checks += _formal_checks(recording, max(powers.values()), rules)
    warnings += evidence.warnings + _notice(max(powers.values()), rules)
    working = [direction for direction in tested if delivers(direction)]
    plots = [whole_test(recording, all_stages, working)]
    plots += [each_change(d, recording, worst_of_each(own[d.sign])) for d in working if d.changes]
    tables = [phase_table(all_stages, recording)]
    tables += [unit_table(working, recording)] if recording.units else []
    figures = _figures(powers, in_time, own)
    return Judged(powers, checks, figures, tables, plots, warnings, phases, aside)


def _phases(recording: Recording, rules: GermanTestRules) -> tuple[list[Phase], bool]:
    phases, from_frequency = setpoint_phases(recording, full_mhz(rules))
    if len(phases) > _MOST_PHASES:
        raise InputError(
            say(
                "the setpoint has {count:,} phases, so this is no operating test. For operating "
                "data, use 'test de-renewal'",
                count=len(phases),
            ),
            recording.name,
        )
    return phases, from_frequency


def _figures(
    powers: dict[int, float], in_time: dict[int, float], checks: dict[int, list[Check]]
) -> formal.Figures:
    statuses = {sign: worst(check.status for check in own) for sign, own in checks.items()}
    return (
        each_way(
            "pq_{}_mw",
            say("Prequalifiable, upward (MW)"),
            say("Prequalifiable, downward (MW)"),
            powers,
        )
        | each_way(
            "in_time_{}_mw",
            say("Reached in time, upward (MW)"),
            say("Reached in time, downward (MW)"),
            in_time,
            if_tested=True,
        )
        | each_way(
            "response_{}",
            say("Behaviour, upward"),
            say("Behaviour, downward"),
            statuses,
            if_tested=True,
        )
    )


def _formal_checks(recording: Recording, mw: float, rules: GermanTestRules) -> Iterator[Check]:
    yield formal.resolution(recording, rules.resolution_s)
    yield gaps(recording, rules.resolution_s, rules.resolution_s.clause)
    if rules.fcr:
        most = rules.fcr.max_unit_mw
        remedy = say(
            "A unit is prequalified for {mw:g} MW at most; a group may have more.", mw=most
        )
        yield formal.largest_fcr(mw, most, remedy)


def _notice(mw: float, rules: GermanTestRules) -> list[str]:
    notice = say(
        "From {mw:g} MW on, the test must be agreed with the TSO beforehand ({clause}).",
        mw=rules.notice_mw,
        clause=rules.notice_mw.clause,
    )
    return [notice] if mw >= rules.notice_mw else []


def _setpoint_warnings(direction: Direction, recording: Recording) -> list[str]:
    setpoint = recording.columns.get("setpoint_mw")
    if setpoint is None or not setpoint.any() or not delivers(direction):
        return []
    levels = {stage: float(np.median(setpoint[stage.phase.rows])) for stage in direction.stages}
    asked = min(abs(mw) for stage, mw in levels.items() if stage.phase.sign)
    lines: list[str] = []
    if abs(direction.power - asked) > 0.1 * asked:
        lines.append(
            say(
                "The setpoint is {asked}, but the plant proves {power_mw:.4g} MW. Check the "
                "units and the scaling.",
                asked=directed(asked, direction.sign),
                power_mw=direction.power,
            )
        )
    for stage, level in levels.items():
        phase = stage.phase
        settled = recording.t[phase.rows] - phase.start_s > direction.rules.change_s
        if (abs(setpoint[phase.rows][settled] - level) > 0.1 * asked).any():
            lines.append(say("The setpoint does not stay constant in {name}.", name=phase.name))
    return lines


def _test_signal(phases: list[Phase], recording: Recording, rules: GermanTestRules) -> Check:
    full = rules.full_activation_mhz
    furthest = max(phases, key=lambda p: abs(p.level - p.sign))
    check = against_limit(
        "test-signal",
        say("Frequency signal"),
        full.clause,
        value=round(abs(furthest.level - furthest.sign) * full, 6),
        bound="max",
        limit=rules.frequency_precision_mhz,
        unit="mHz",
        message=say(
            "In {name} the deviation is {mhz:.4g} mHz, where the test has {due_mhz:g}.",
            name=furthest.name,
            mhz=abs(furthest.level) * full,
            due_mhz=abs(furthest.sign) * full,
        ),
        remedy=say(
            "The power is that at {full:g} mHz; repeat the test with that deviation.", full=full
        ),
        otherwise=Status.REVIEW,
    )
    return placed(check, recording, furthest.start_s if furthest.level != furthest.sign else None)


def _after_the_slow_change(checks: list[Check]) -> list[Check]:
    """Its tail lies in the stationary period, and moves the mean that the next call starts from."""
    first = say("This may only follow from the slow change of power, so mend that first.")
    return [
        replace(check, remedy=sentences(first, check.remedy))
        if check.remedy and check.id in ("response-time", "allowed-band", "acceptable-band")
        else check
        for check in checks
    ]
