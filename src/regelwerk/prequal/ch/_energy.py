"""The Swiss test of usable energy (CH-PQ §7.1.3.3)."""

from dataclasses import replace

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.ch._fcr_ramps import (
    Ramp,
    both_directions,
    find_ramps,
    gap_checks,
    merged,
    ramp_evidence,
    read_tests,
    signal_check,
)
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.prequal.recording._recording import DIRECTION, SIDE
from regelwerk.results import Check, Limit, Panel, Plot, Result, Span, Status
from regelwerk.results.checks import not_assessed, outcome, worst_of_each
from regelwerk.results.result import Value
from regelwerk.results.thin import thin_line
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "CH-PQ §7.1.3.3"
_HELD_S = 10
_LONGEST_DIP_S = 30
_AUXILIARY = 0.05  # of the power: a store's own load is no greater
_SAG = 0.05  # how far the energy delivered may fall short of eq. 12 and 13


def ch_energy(
    data: Data,
    nominal_mw: float,
    *,
    group: bool = False,
    rules: SwissFcrRules = CH_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Find the usable energy from a full discharge at 49.8 Hz and a full charge at 50.2 Hz."""
    formal.require_positive(nominal_mw=nominal_mw)
    tests = read_tests(data, options, group)
    ramps = find_ramps(tests, rules)
    # A recording may hold a short trial ramp too; the longest of each direction is the test.
    longest = {ramp.sign: ramp for ramp in sorted(ramps, key=_energy_mwh)}
    runs = list(longest.values())
    usable = float(np.mean([_energy_mwh(ramp) for ramp in runs]))
    evidence = ramp_evidence(runs, nominal_mw, _HELD_S, options)
    answering = [ramp for ramp in runs if ramp.responds]
    checks = [
        _energy(runs, usable, rules),
        *worst_of_each(map(_held, answering)),
        *([_no_recharge(answering, nominal_mw)] if answering else []),
        *evidence.checks,
        both_directions(ramps, _CLAUSE, Status.FAIL),
        *worst_of_each(signal_check(ramp, rules) for ramp in runs),
        *gap_checks(tests),
        not_assessed(
            "full-range",
            "Full range",
            _CLAUSE,
            "That each run began at the store's far limit is for the provider to declare.",
        ),
    ]
    figures: dict[str, tuple[str, Value]] = {
        "usable_energy_mwh": ("Usable energy (MWh)", usable if len(longest) == 2 else None)
    }
    warnings, plots = list(evidence.warnings), []
    for sign, way in DIRECTION.items():
        ramp = longest.get(sign)
        figures[f"energy_{SIDE[sign]}_mwh"] = (
            f"Energy, {way} (MWh)",
            _energy_mwh(ramp) if ramp else None,
        )
        figures[f"integral_{SIDE[sign]}_mwh"] = (
            f"Integral of the power, {way} (MWh)",
            _integral_mwh(ramp) if ramp else None,
        )
        figures[f"pq_{SIDE[sign]}_mw"] = (
            f"Power, {way} (MW)",
            max(0.0, ramp.power) if ramp else None,
        )
        if ramp is None:
            continue
        if ramp.ends_s >= ramp.held_s - 1:
            warnings.append(
                f"The signal of {ramp.name} ends before the store does; there may be more."
            )
        rows = (ramp.since >= -60) & (ramp.since <= ramp.held_s + 60)
        start, end = np.array([[ramp.reached_s], [ramp.ends_s]]) / 60
        power = thin_line("Power", ramp.since[rows] / 60, ramp.moved[rows])
        layers = (
            Span("Counted", start, end),
            power,
            Limit(f"Power at {rules.full_power_s:g} s", (ramp.power,), True),
        )
        plots.append(
            Plot(ramp.name.capitalize(), "Minutes", (Panel("Change of power (MW)", layers),))
        )
    return formal.result(
        "ch-energy",
        "Swiss test of usable energy",
        outcome(f"{usable:.4g} MWh of usable energy", checks),
        merged(tests),
        rules,
        options,
        checks=checks,
        figures=figures,
        readings=["ch-energy", "gaps"],
        plots=plots,
        warnings=warnings,
        settings={"nominal_mw": nominal_mw},
    )


def _hours(ramp: Ramp) -> float:
    """The time of delivery. It ends at the store's limit, and leaves out any break before that."""
    return float(ramp.recording.weights_s[ramp.delivering].sum()) / 3600 if ramp.responds else 0.0


def _energy_mwh(ramp: Ramp) -> float:
    """Eq. 12 and 13."""
    return max(0.0, ramp.power) * _hours(ramp)


def _integral_mwh(ramp: Ramp) -> float:
    rows = ramp.delivering & ramp.responds
    return float(ramp.moved[rows] @ ramp.recording.weights_s[rows]) / 3600


def _energy(runs: list[Ramp], usable: float, rules: SwissFcrRules) -> Check:
    """Eq. 14. It passes only if the energy that really flowed suffices as well."""
    for ramp in runs:
        if not ramp.responds:
            is_reversed = ramp.power < -4 * ramp.noise.of_mean(1) - 1e-9
            return Check(
                id="usable-energy",
                title="Usable energy",
                clause="CH-PQ §6.6.1",
                status=Status.FAIL,
                message=f"In {ramp.name} the power does not answer the ramp.",
                remedy=sign_remedy(ramp.recording)
                if is_reversed
                else "Switch FCR on for the test.",
            )
    flowed = float(np.mean([_integral_mwh(ramp) for ramp in runs]))
    needed = sum(ramp.power for ramp in runs) * rules.alert_period_h
    enough_mw = 0.98 * min(usable, flowed) / (2 * rules.alert_period_h)
    return against(
        "usable-energy",
        "Usable energy",
        "CH-PQ §6.6.1",
        measured=Estimate(usable, min(usable, flowed), max(usable, flowed)),
        bound="min",
        limit=needed,
        unit="MWh",
        message=f"The directions average {usable:.4g} MWh. An operating range needs "
        f"{rules.alert_period_h * 60:g} minutes of the power in each.",
        remedy=f"Repeat the test with an FCR of {enough_mw:.3g} MW at most.",
    )


def _held(ramp: Ramp) -> Check:
    mean = _integral_mwh(ramp) / max(_hours(ramp), 1e-9)
    within = (ramp.since > ramp.reached_s) & (ramp.since < ramp.ends_s)
    break_s = float(ramp.recording.weights_s[within & ~ramp.delivering].sum())
    check = against(
        "power-held",
        "Power held",
        _CLAUSE,
        measured=Estimate.around(mean),
        bound="min",
        limit=ramp.power,
        allowance=_SAG * ramp.power,
        unit="MW",
        message=f"In {ramp.name} the power averages {mean:.4g} MW until the store's limit, and "
        f"eq. 12 and 13 count {ramp.power:.4g} MW.",
        remedy="Repeat the test with a power that the store holds to its limit.",
        otherwise=Status.REVIEW,
    )
    if break_s <= _LONGEST_DIP_S:
        return check
    message = (
        f"In {ramp.name} the power is under half for {break_s:,.0f} s before the store's limit. "
        "That time is not counted."
    )
    remedy = "Give Swissgrid the cause, or repeat the test."
    return replace(check, status=Status.REVIEW, message=message, remedy=remedy)


def _no_recharge(runs: list[Ramp], nominal_mw: float) -> Check:
    """A store's own load is small and the same before both runs. Recharge is neither."""
    before, power = [ramp.rest_mw for ramp in runs], min(ramp.power for ramp in runs)
    unseen = nominal_mw * runs[0].rules.transducer_pct / 100
    is_auxiliary = min(before) >= -_AUXILIARY * power and max(before) <= unseen
    is_off = max(map(abs, before)) <= unseen or (is_auxiliary and np.ptp(before) <= 2 * unseen)
    ramp = max(runs, key=lambda ramp: abs(ramp.rest_mw))
    return Check(
        id="no-recharge",
        title="Recharge off",
        clause=_CLAUSE,
        status=Status.PASS if is_off else Status.REVIEW,
        message="No more than the store's own load flows before the ramps."
        if is_off
        else f"{ramp.rest_mw:.4g} MW flow before {ramp.name}, so recharge may be on. The store "
        "then holds less than is counted here.",
        value=round(ramp.rest_mw, 9) + 0.0,
        unit="MW",
        remedy="" if is_off else "Repeat the test from zero power, with recharge switched off.",
    )
