"""The German operating test (DE-PQ §2.3, §3.1.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.de._usable_energy import Proof, energy_checks, least_energy_mwh
from regelwerk.prequal.de.operating._checks import DirectionChecks, delivers
from regelwerk.prequal.de.operating._measurement import (
    Direction,
    Stage,
    directions,
    energy_cycles,
    stages,
)
from regelwerk.prequal.de.operating._plots import each_change, whole_test
from regelwerk.prequal.de.operating._synthetic_test import with_added
from regelwerk.prequal.de.operating._timing import TimingChecks, energy_cycle
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.evidence._operating_point import Role
from regelwerk.prequal.evidence._signal import setpoint_agrees
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.measurement._phases import Phase, setpoint_phases
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import summed, without
from regelwerk.prequal.recording._log import read_units
from regelwerk.prequal.recording._recording import DIRECTION, SIDE, Recording
from regelwerk.prequal.recording.columns import ACTUAL, OPERATING_POINT, RESERVE, optional
from regelwerk.results import Check, InputError, Plot, Result, Status, Table
from regelwerk.results.checks import against_limit, not_assessed, outcome, worst, worst_of_each
from regelwerk.results.result import Value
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


def operating_readings(rules: GermanTestRules) -> list[str]:
    own = {"FCR": "fcr-curve", "aFRR": "afrr-response", "mFRR": "minute-means"}[rules.product]
    return ["phases", "bands", "reached", own, "noise", "gaps"]


def de_operating(
    data: Data,
    product: formal.Product | GermanTestRules,
    *,
    add: Sequence[Data] = (),
    remove: Sequence[str] = (),
    marketable_mw: float | None = None,
    one_direction: bool = False,
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Judge a German operating test, upward, downward or both.

    Several tables, or several names in a `unit` column, are summed as one group. `add` and `remove`
    make the synthetic test: recordings of units that were tested on their own, and names of units
    that leave. `as_of` is the date of the application, by default today.

    A last cycle that is longer or smaller than the others proves a store's usable energy. With
    `marketable_mw`, the energy is held against the least for that power, as `de_energy` does.
    """
    formal.require_positive(marketable_mw=marketable_mw)
    if one_direction and marketable_mw is None:
        raise InputError("--one-direction sets the least energy, so it needs --marketable-mw")
    rules = formal.german_rules(product)
    units = without(read_units(data, operating_fields(rules), options), remove)
    added = [read_units(test, operating_fields(rules), options) for test in add]
    recording, lost_s = with_added(units, added, full_mhz(rules)) if add else (summed(units), 0.0)
    judged = judge_operating(recording, rules, options)
    parts = [summed(test) for test in (units, *added)] if add else [recording]
    parts.sort(key=lambda part: part.start_ms)
    checks = judged.checks + worst_of_each(formal.age(part, rules, as_of) for part in parts)
    if add or remove:
        checks.append(_synthetic(lost_s, recording))
    figures, subject = (
        dict(judged.figures),
        f"{rules.product} of {formal.by_direction(judged.powers)}",
    )
    readings = operating_readings(rules)
    if (judged.energy_cycles or marketable_mw) and min(judged.powers.values()) > 0:
        proofs = _proofs(recording, judged, marketable_mw, rules)
        checks += _energy_checks(proofs, judged, marketable_mw, one_direction)
        figures |= Proof.figures(proofs)
        subject += f", with {min(proof.mwh for proof in proofs):.4g} MWh of usable energy,"
        readings.append("de-energy")
    headline = outcome(subject, checks)
    if rules.product == "aFRR":
        carries = worst(check.status for check in checks) is Status.PASS
        figures["carries_over_to_mfrr"] = ("Carries over to mFRR", carries)
        if carries:
            headline += " The result carries over to mFRR, up to the same power."
    return formal.result(
        f"de-operating-{rules.product.lower()}",
        f"German operating test, {rules.product}",
        headline,
        recording,
        rules,
        options,
        checks=checks,
        figures=figures,
        readings=readings,
        plots=judged.plots,
        tables=judged.tables,
        warnings=judged.warnings,
        settings={
            "product": rules.product,
            "removed": ", ".join(remove),
            "marketable_mw": marketable_mw,
            "one_direction": one_direction or None,
            "as_of": str(as_of or ""),
        },
        parts=parts,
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
        shown = float(np.median(sign * recording.reserve[own[-1].rows][early]))
        mw = judged.powers[sign]
        proofs.append(
            Proof.of(
                recording, own, marketable_mw or (min(mw, shown) if shown > mw / 20 else mw), rules
            )
        )
    return proofs


def _energy_checks(
    proofs: list[Proof], judged: Judged, marketable_mw: float | None, one_direction: bool
) -> list[Check]:
    rules = proofs[0].rules
    if marketable_mw is None:
        mwh = min(proof.mwh for proof in proofs)
        message = (
            f"The log proves {mwh:.4g} MWh at {min(proof.mw for proof in proofs):.4g} MW. Each MW "
            f"marketed in both directions needs {least_energy_mwh(rules, 1, False):.3g} MWh. Give "
            "yours with --marketable-mw."
        )
        doubts = [proof.recharge(proof.mwh) for proof in proofs]
        return [
            not_assessed("usable-energy", "Usable energy", "DE-PQ §2.7.4", message),
            *worst_of_each(doubts),
        ]
    least = min(judged.powers.values())
    power = against(
        "marketable-power",
        "Marketable power",
        "DE-PQ §1.6",
        measured=Estimate.around(least),
        bound="min",
        limit=marketable_mw,
        allowance=marketable_mw * rules.rounding_pct / 100,
        unit="MW",
        message=f"The test proves {least:.4g} MW, and {marketable_mw:g} MW are to be marketed.",
        remedy="Market no more than the prequalifiable power.",
    )
    return [*energy_checks(proofs, least_energy_mwh(rules, marketable_mw, one_direction)), power]


def judge_operating(
    recording: Recording,
    rules: GermanTestRules,
    options: ReadOptions | None,
    operating_point: Role = "plan",
) -> Judged:
    phases, from_frequency = setpoint_phases(recording, full_mhz(rules))
    if len(phases) > _MOST_PHASES:
        raise InputError(
            f"the setpoint has {len(phases):,} phases, so this is no operating test. For operating "
            "data, use 'test de-renewal'",
            recording.name,
        )
    all_stages, aside = stages(recording, phases, rules), energy_cycles(phases, recording.step_s)
    tested = directions(all_stages, rules, recording, aside)
    earliest: dict[int, Direction] = {}
    if any(phase.doubt_s for phase in phases):
        early = directions(stages(recording, phases, rules, True), rules, recording, aside)
        earliest = {direction.sign: direction for direction in early}
    checks, warnings = [], []
    figures: dict[str, tuple[str, Value]] = {
        f"pq_{SIDE[sign]}_mw": (f"Prequalifiable, {way} (MW)", None)
        for sign, way in DIRECTION.items()
    }
    powers = {d.sign: round(max(0.0, d.power), 9) for d in tested}
    demands = formal.german_demands(rules, powers.values())
    evidence = examine(recording, options, replace(demands, operating_point=operating_point))
    for direction in tested:
        side, way = SIDE[direction.sign], DIRECTION[direction.sign]
        judge, timing = DirectionChecks(direction, recording), TimingChecks(direction, recording)
        own, in_time = list(judge.layout(from_frequency)), 0.0
        if delivers(direction):
            own += evidence.weigh([*timing.all(earliest.get(direction.sign)), *judge.bands()])
            own += [
                energy_cycle(stage, direction, recording)
                for stage in all_stages
                if stage.phase in aside and stage.phase.sign == direction.sign
            ]
            is_late = any(c.id == "power-reached" and c.status is not Status.PASS for c in own)
            in_time = timing.in_time_mw() if is_late else powers[direction.sign]
        checks += own
        warnings += timing.warnings + _setpoint_warnings(direction, recording)
        figures[f"pq_{side}_mw"] = (f"Prequalifiable, {way} (MW)", powers[direction.sign])
        figures[f"in_time_{side}_mw"] = (f"Reached in time, {way} (MW)", round(in_time, 9))
        figures[f"response_{side}"] = (f"Behaviour, {way}", worst(c.status for c in own))
    checks = [*worst_of_each(checks), *evidence.checks]
    warnings += evidence.warnings
    if from_frequency and rules.fcr:
        checks.append(_test_signal([phase for phase in phases if phase not in aside], rules))
        checks += setpoint_agrees(recording, phases, rules.fcr.start_s)
    checks += [
        formal.resolution(recording, rules.resolution_s),
        gaps(recording, rules.resolution_s, rules.resolution_s.clause),
    ]
    largest = max(powers.values())
    if largest >= rules.notice_mw:
        warnings.append(
            f"From {rules.notice_mw:g} MW on, the test must be agreed with the TSO beforehand "
            f"({rules.notice_mw.clause})."
        )
    if rules.fcr:
        most = rules.fcr.max_unit_mw
        remedy = f"A unit is prequalified for {most:g} MW at most; a group may have more."
        checks.append(formal.largest_fcr(largest, most, remedy))
    working = [direction for direction in tested if delivers(direction)]
    plots = [whole_test(recording, all_stages, working)]
    plots += [each_change(d, f"Each {DIRECTION[d.sign]} change") for d in working if d.changes]
    tables = [_phase_table(all_stages, recording)]
    tables += [_unit_table(working, recording)] if recording.units else []
    return Judged(powers, checks, figures, tables, plots, warnings, phases, aside)


def _setpoint_warnings(direction: Direction, recording: Recording) -> list[str]:
    setpoint = recording.columns.get("setpoint_mw")
    if setpoint is None or not setpoint.any() or not delivers(direction):
        return []
    levels = {stage: float(np.median(setpoint[stage.phase.rows])) for stage in direction.stages}
    asked = min(abs(mw) for stage, mw in levels.items() if stage.phase.sign)
    lines = []
    if abs(direction.power - asked) > 0.1 * asked:
        lines.append(
            f"The {DIRECTION[direction.sign]} setpoint is {asked:.4g} MW, but the plant proves "
            f"{direction.power:.4g} MW. Check the units and the scaling."
        )
    for stage, level in levels.items():
        phase = stage.phase
        settled = recording.t[phase.rows] - phase.start_s > direction.rules.change_s
        if (abs(setpoint[phase.rows][settled] - level) > 0.1 * asked).any():
            lines.append(f"The setpoint does not stay constant in {phase.name}.")
    return lines


def _test_signal(phases: list[Phase], rules: GermanTestRules) -> Check:
    full = rules.full_activation_mhz
    furthest = max(phases, key=lambda p: abs(p.level - p.sign))
    return against_limit(
        "test-signal",
        "Frequency signal",
        full.clause,
        value=round(abs(furthest.level - furthest.sign) * full, 6),
        bound="max",
        limit=rules.frequency_precision_mhz,
        unit="mHz",
        message=f"In {furthest.name} the deviation is {abs(furthest.level) * full:.4g} mHz, where "
        f"the test has {abs(furthest.sign) * full:g}.",
        remedy=f"The power is that at {full:g} mHz; repeat the test with that deviation.",
        otherwise=Status.REVIEW,
    )


def _synthetic(lost_s: float, recording: Recording) -> Check:
    fits = lost_s <= max(4, 2 * recording.coarsest_s)
    message = (
        "The group was recomputed from its units' recordings. The TSO must be told of the change "
        "in time (DE-PQ §1.3)."
    )
    if not fits:
        message += f" The phases differ in length, so up to {lost_s:,.0f} s of one were left out."
    return Check(
        id="synthetic",
        title="Synthetic test",
        clause="DE-PQ §2.3",
        status=Status.PASS if fits else Status.REVIEW,
        message=message,
        remedy="" if fits else "Test the added unit with the group's phase lengths.",
    )


def _phase_table(all_stages: list[Stage], recording: Recording) -> Table:
    rows = tuple(
        {
            "phase": stage.phase.name,
            "start": recording.at(stage.phase.start_s) or recording.second(stage.phase.start_s),
            "duration_s": round(stage.phase.end_s - stage.phase.start_s, 3),
            "mean_mw": round(stage.mean, 6) + 0.0,
        }
        for stage in all_stages
    )
    columns = {
        "phase": "Phase",
        "start": "Begins",
        "duration_s": "Lasts (s)",
        "mean_mw": "Mean (MW)",
    }
    return Table("phases", "Phases", columns, rows)


def _unit_table(working: list[Direction], recording: Recording) -> Table:
    """Each unit's part of the two phases that set the group's power, so the parts add up to it."""
    rows: list[dict[str, Value]] = [{"unit": name} for name in recording.units]
    columns = {"unit": "Unit"}
    for direction in working:
        sign, weights = direction.sign, np.zeros(len(recording.t))
        active = [stage for stage in direction.stages if stage.phase.sign]
        resting = [stage for stage in direction.stages if not stage.phase.sign]
        deciding = [(min(active, key=lambda s: sign * s.mean), sign)]
        deciding += [(max(resting, key=lambda s: sign * s.mean), -sign)] if resting else []
        for stage, factor in deciding:
            since = recording.t[stage.phase.rows] - stage.phase.start_s
            counted = since >= stage.since[stage.averaged.argmax()]
            weights[stage.phase.rows] = factor * counted / max(1, counted.sum())
        parts = np.array([reserve @ weights for reserve in recording.units.values()])
        for row, mw in zip(rows, parts.tolist(), strict=True):
            row |= {f"{SIDE[sign]}_mw": mw, f"{SIDE[sign]}_pct": 100 * mw / direction.power}
        way = DIRECTION[sign].capitalize()
        columns |= {f"{SIDE[sign]}_mw": f"{way} (MW)", f"{SIDE[sign]}_pct": f"{way} (%)"}
    return Table("units", "Each unit's share", columns, tuple(rows))
