"""The Swiss test of usable energy (CH-PQ §7.1.3.3)."""

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal._ch_ramps import (
    Ramp,
    both_directions,
    find_ramps,
    gap_checks,
    merged,
    read_tests,
    signal_check,
)
from regelwerk.prequal._doubts import SWING
from regelwerk.prequal._recording import DIRECTION, SIDE
from regelwerk.results import Check, Limit, Panel, Plot, Result, Span, Status
from regelwerk.results._check import against_limit, not_assessed, outcome, worst_of_each
from regelwerk.results._result import Value
from regelwerk.results._thin import thin_line
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._read import Data

_CLAUSE = "CH-PQ §7.1.3.3"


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
    spans = {ramp: _delivery(ramp, nominal_mw, rules) for ramp in ramps}
    mwh = {
        ramp: max(0.0, ramp.power) * (end - start) / 3600 for ramp, (start, end) in spans.items()
    }
    # A recording may hold a short trial ramp too; the longest of each direction is the test.
    longest = {ramp.sign: ramp for ramp in sorted(ramps, key=lambda ramp: mwh[ramp])}
    usable = float(np.mean([mwh[ramp] for ramp in longest.values()]))
    needed = sum(max(0.0, ramp.power) for ramp in longest.values()) * rules.alert_period_h
    responds = all(ramp.power > 0 for ramp in longest.values())
    strict = [ramp.without_swing() or ramp for ramp in longest.values()]
    steady_mwh = [
        max(0.0, r.power) * np.ptp(_delivery(r, nominal_mw, rules)) / 3600 for r in strict
    ]
    checks = [
        SWING.weigh(
            _energy(usable, needed, responds, rules),
            _energy(float(np.mean(steady_mwh)), needed, responds, rules),
        ),
        both_directions(ramps, _CLAUSE, Status.FAIL),
        *worst_of_each(signal_check(ramp, rules) for ramp in longest.values()),
        *gap_checks(tests),
        not_assessed(
            "no-recharge",
            "Recharge off, full range",
            _CLAUSE,
            "That recharge was off, and each run began at the far limit, is for the provider to "
            "declare.",
        ),
    ]
    figures: dict[str, tuple[str, Value]] = {
        "usable_energy_mwh": ("Usable energy (MWh)", usable if len(longest) == 2 else None)
    }
    warnings, plots = [], []
    for sign, way in DIRECTION.items():
        ramp = longest.get(sign)
        figures[f"energy_{SIDE[sign]}_mwh"] = (f"Energy, {way} (MWh)", mwh[ramp] if ramp else None)
        figures[f"pq_{SIDE[sign]}_mw"] = (
            f"Power, {way} (MW)",
            max(0.0, ramp.power) if ramp else None,
        )
        if ramp is None:
            continue
        if spans[ramp][1] >= ramp.held_s - 1:
            warnings.append(
                f"The signal of {ramp.name} ends before the store does; there may be more."
            )
        rows = (ramp.since >= -60) & (ramp.since <= ramp.held_s + 60)
        start, end = np.array(spans[ramp]).reshape(2, 1) / 60
        power = thin_line("Power", ramp.since[rows] / 60, ramp.moved[rows])
        layers = (Span("Counted", start, end), power, Limit("Power at 30 s", (ramp.power,), True))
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


def _energy(usable: float, needed: float, responds: bool, rules: SwissFcrRules) -> Check:
    return against_limit(
        "usable-energy",
        "Usable energy",
        "CH-PQ §6.6.1",
        value=usable if responds else float("nan"),
        bound="min",
        limit=needed,
        unit="MWh",
        message=f"The directions average {usable:.4g} MWh. An operating range needs "
        f"{rules.alert_period_h * 60:g} minutes of the power in each."
        if responds
        else "The power does not answer the ramp.",
        remedy="Apply for less power." if responds else formal.SIGN_HINT,
    )


def _delivery(ramp: Ramp, nominal_mw: float, rules: SwissFcrRules) -> tuple[float, float]:
    """From when the power is reached until it is first lost."""
    starts, means = ramp.holding()
    least = ramp.power - nominal_mw * rules.transducer_pct / 100 - ramp.slack
    lost = np.flatnonzero(means < least)
    if not len(lost):
        return ramp.reached_s(), max(ramp.held_s, ramp.reached_s())
    window = starts[lost[0]] + np.arange(11)
    return ramp.reached_s(), float(window[(ramp.means(window) < least).argmax()])
