"""The German operating test (DE-PQ §2.3, §3.1.1)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import by_direction, directed, each_way
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.de._usable_energy import Proof, energy_checks, least_energy_mwh, resting_mw
from regelwerk.prequal.de.operating._checks import DirectionChecks, delivers
from regelwerk.prequal.de.operating._energy_cycle import EnergyCycle
from regelwerk.prequal.de.operating._measurement import (
    Direction,
    directions,
    energy_cycles,
    stages,
)
from regelwerk.prequal.de.operating._plots import each_change, whole_test
from regelwerk.prequal.de.operating._synthetic_test import with_added
from regelwerk.prequal.de.operating._tables import phase_table, unit_table
from regelwerk.prequal.de.operating._timing import TimingChecks
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.evidence._operating_point import Role
from regelwerk.prequal.evidence._signal import setpoint_agrees
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._phases import Phase, setpoint_phases
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import summed, without
from regelwerk.prequal.recording._log import read_units
from regelwerk.prequal.recording._recording import Recording
from regelwerk.prequal.recording.columns import ACTUAL, OPERATING_POINT, RESERVE, optional
from regelwerk.results import Check, InputError, Plot, Result, Status, Table
from regelwerk.results.checks import (
    against_limit,
    not_assessed,
    not_passed,
    outcome,
    worst,
    worst_of_each,
)
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables.fields import FREQUENCY, SETPOINT, Field, ReadOptions
from regelwerk.tables.series.read import Data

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


def de_operating(
    data: Data,
    product: formal.Product | GermanTestRules,
    *,
    add: Sequence[Data] = (),
    remove: Sequence[str] = (),
    marketable_mw: float | None = None,
    one_direction: bool = False,
    limited_energy: bool = False,
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Judge a German operating test, upward, downward or both (DE-PQ §2.3).

    A last cycle that is longer or smaller than the others proves a store's usable energy.

    Parameters
    ----------
    data
        The log: `time`, `actual_mw`, `operating_point_mw` and `setpoint_mw`, or for FCR
        `frequency_hz`. Several tables, or several names in a `unit` column, are summed as a group.
    product
        fcr, afrr or mfrr, or that product's rules with other numbers.
    add
        For the synthetic test, the logs of units that were tested on their own.
    remove
        For the synthetic test, the names of units that leave the group.
    marketable_mw
        The power to be marketed, in MW. The usable energy is held against the least for it.
    one_direction
        Whether that power is marketed in one direction only.
    limited_energy
        Whether the plant is a store, which may run out early in that last cycle. `marketable_mw`
        implies it.
    as_of
        The date of the application, by default today.
    options
        How to read the log.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, de_operating, rehearse
    >>> _ = rehearse("de-afrr", PlantModel(dead_time_s=10, lag_s=20), 10, save="log.csv")
    >>> result = de_operating("log.csv", "afrr")
    >>> result.verdict.value, round(result.figures["pq_pos_mw"], 2)
    ('pass', 10.0)
    """
    formal.require_positive(marketable_mw=marketable_mw)
    if one_direction and marketable_mw is None:
        raise InputError(
            say(
                "{one_direction_option} sets the least energy, so it needs {marketable_mw_option}",
                one_direction_option=option("one_direction"),
                marketable_mw_option=option("marketable_mw"),
            )
        )
    rules = formal.german_rules(product)
    units = without(read_units(data, operating_fields(rules), options), remove)
    added = [read_units(test, operating_fields(rules), options) for test in add]
    recording, lost_s = with_added(units, added, full_mhz(rules)) if add else (summed(units), 0.0)
    judged = judge_operating(
        recording, rules, options, is_store=limited_energy or bool(marketable_mw)
    )
    parts = [summed(test) for test in (units, *added)] if add else [recording]
    parts.sort(key=lambda part: part.start_ms)
    checks = judged.checks + worst_of_each(formal.age(part, rules, as_of) for part in parts)
    if add or remove:
        checks.append(_synthetic(lost_s, recording))
    figures, proofs = dict(judged.figures), []
    if (judged.energy_cycles or marketable_mw) and min(judged.powers.values()) > 0:
        proofs = _proofs(recording, judged, marketable_mw, rules)
        checks += _energy_checks(proofs, judged, marketable_mw, one_direction)
        figures |= Proof.figures(proofs)
    headline = outcome(_subject(judged, proofs, rules), checks)
    if rules.carries_over_to_mfrr:
        carries = worst(check.status for check in checks) is Status.PASS
        figures["carries_over_to_mfrr"] = (say("Carries over to mFRR"), carries)
        if carries:
            headline = sentences(
                headline, say("The result carries over to mFRR, up to the same power.")
            )
    return formal.result(
        f"de-operating-{rules.product.lower()}",
        say("German operating test, {product}", product=rules.product),
        headline,
        recording,
        rules,
        options,
        checks=checks,
        figures=figures,
        readings=[
            readings.EVIDENCE,
            *readings.operating_test(rules),
            *([readings.ENERGY] if proofs else []),
        ],
        plots=judged.plots,
        tables=judged.tables,
        warnings=judged.warnings,
        settings={
            "product": rules.product,
            "removed": ", ".join(remove),
            "marketable_mw": marketable_mw,
            "one_direction": one_direction or None,
            "limited_energy": limited_energy or None,
            "as_of": str(as_of or ""),
        },
        parts=parts,
    )


def _subject(judged: Judged, proofs: list[Proof], rules: GermanTestRules) -> str:
    powers = by_direction(judged.powers)
    if not proofs:
        return say("{product} of {powers}", product=rules.product, powers=powers)
    return say(
        "{product} of {powers}, with {mwh:.4g} MWh of usable energy,",
        product=rules.product,
        powers=powers,
        mwh=min(proof.mwh for proof in proofs),
    )


def _proofs(
    recording: Recording, judged: Judged, marketable_mw: float | None, rules: GermanTestRules
) -> list[Proof]:
    """Without a marketable power, the energy counts at the power that its cycle shows."""
    proofs = []
    for sign in [cycle.sign for cycle in judged.energy_cycles] or judged.powers:
        own = [phase for phase in judged.phases if phase.sign == sign]
        since = recording.t[own[-1].rows] - own[-1].start_s
        early = (since >= min(rules.change_s, since[-1])) & (since <= rules.change_s + 120)
        mw = judged.powers[sign]
        level = float(np.median(recording.reserve[own[-1].rows][early]))
        shown = sign * (level - resting_mw(recording, judged.phases, sign, mw))
        proofs.append(
            Proof.of(
                recording,
                judged.phases,
                sign,
                marketable_mw or (min(mw, shown) if shown > mw / 20 else mw),
                rules,
            )
        )
    return proofs


def _energy_checks(
    proofs: list[Proof], judged: Judged, marketable_mw: float | None, one_direction: bool
) -> list[Check]:
    rules = proofs[0].rules
    if marketable_mw is None:
        mwh = min(proof.mwh for proof in proofs)
        message = say(
            "The log proves {mwh:.4g} MWh at {mw:.4g} MW. Each MW marketed in both directions "
            "needs {needed_mwh:.3g} MWh. Give yours with {marketable_mw_option}.",
            mwh=mwh,
            mw=min(proof.mw for proof in proofs),
            needed_mwh=least_energy_mwh(rules, 1, False),
            marketable_mw_option=option("marketable_mw"),
        )
        doubts = [proof.recharge(proof.mwh) for proof in proofs]
        return [
            not_assessed("usable-energy", say("Usable energy"), "DE-PQ §2.7.4", message),
            *worst_of_each(doubts),
        ]
    least = min(judged.powers.values())
    power = against(
        "marketable-power",
        say("Marketable power"),
        "DE-PQ §1.6",
        measured=Estimate.around(least),
        bound="min",
        limit=marketable_mw,
        allowance=marketable_mw * rules.rounding_pct / 100,
        unit="MW",
        message=say(
            "The test proves {mw:.4g} MW, and {marketable_mw:g} MW are to be marketed.",
            mw=least,
            marketable_mw=marketable_mw,
        ),
        remedy=say("Market no more than the prequalifiable power."),
    )
    return [*energy_checks(proofs, least_energy_mwh(rules, marketable_mw, one_direction)), power]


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


def _synthetic(lost_s: float, recording: Recording) -> Check:
    fits = lost_s <= max(4, 2 * recording.coarsest_s)
    message = say(
        "The group was recomputed from its units' recordings. The TSO must be told of the "
        "change in time (DE-PQ §1.3)."
    )
    if not fits:
        message = sentences(
            message,
            say(
                "The phases differ in length, so up to {lost_s:,.0f} s of one were left out.",
                lost_s=lost_s,
            ),
        )
    return Check(
        id="synthetic",
        title=say("Synthetic test"),
        clause="DE-PQ §2.3",
        status=Status.PASS if fits else Status.REVIEW,
        message=message,
        remedy="" if fits else say("Test the added unit with the group's phase lengths."),
    )
