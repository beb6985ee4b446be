"""A wind park's operating point from its possible injection (DE-PQ §2.9)."""

from dataclasses import replace
from datetime import date

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal._columns import ACTUAL, AVAILABLE, CURTAILMENT, optional
from regelwerk.prequal._de_operating import judge_operating, operating_readings
from regelwerk.prequal._gaps import gaps
from regelwerk.prequal._group import summed
from regelwerk.prequal._log import read_units
from regelwerk.prequal._phases import setpoint_phases
from regelwerk.prequal._recording import Recording
from regelwerk.results import Panel, Plot, Result
from regelwerk.results._check import against_limit, not_assessed, outcome
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables._fields import SETPOINT, ReadOptions
from regelwerk.tables._read import Data

_CLAUSE = "DE-PQ §2.9.4"


def de_wind(
    data: Data,
    product: formal.Product | GermanTestRules,
    installed_mw: float,
    *,
    pq_mw: float | None = None,
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Judge the accuracy of the possible injection, and the operating test within the same data.

    `pq_mw` is the power to be prequalified. It defaults to what that test proves.
    """
    formal.require_positive(installed_mw=installed_mw, pq_mw=pq_mw)
    rules = formal.german_rules(product)
    units = read_units(data, (ACTUAL, AVAILABLE, SETPOINT, optional(CURTAILMENT)), options)
    recording = summed([_with_operating_point(unit) for unit in units])
    test = judge_operating(_test_within(recording, rules), rules)
    power = min(pq_mw or np.inf, *test.powers.values()) or pq_mw or installed_mw

    actual, available = recording["actual_mw"], recording["available_mw"]
    counted = actual >= installed_mw * rules.wind_least_output_pct / 100
    counted &= recording["operating_point_mw"] >= available - 1e-9
    errors = available + recording["setpoint_mw"] - actual
    bias = float(errors[counted].mean()) if counted.any() else np.nan
    accuracy = [
        against_limit(
            "wind-values",
            "Values that count",
            _CLAUSE,
            value=int(counted.sum()),
            bound="min",
            limit=rules.wind_values,
            unit="",
            message=f"{counted.sum():,} of {len(counted):,} values are not curtailed and reach "
            f"{rules.wind_least_output_pct:g} % of the installed power.",
            remedy="Record a longer period around the operating test.",
        ),
        against_limit(
            "wind-accuracy",
            "Mean error of the possible injection",
            _CLAUSE,
            value=round(100 * abs(bias) / power, 9),
            bound="max",
            limit=rules.wind_bias_pct,
            unit="%",
            message=f"The mean error is {bias:.4g} MW, on {power:.4g} MW to be prequalified."
            if counted.any()
            else "No value counts.",
            remedy="Calibrate the possible injection.",
        ),
        replace(
            gaps(recording, rules.resolution_s, _CLAUSE),
            id="wind-period",
            title="One coherent period",
        ),
    ]
    if pq_mw:
        accuracy.append(
            against_limit(
                "wind-power",
                "Power applied for",
                "DE-PQ §2.3.3",
                value=min(test.powers.values()),
                bound="min",
                limit=pq_mw,
                unit="MW",
                message=f"The operating test proves {formal.by_direction(test.powers)}.",
                remedy="Apply for no more than that.",
            )
        )
    shading = "Shading and the method itself are for the technical concept."
    checks = [
        *accuracy,
        *test.checks,
        formal.age(recording, rules, as_of),
        not_assessed("wind-shading", "Shading", "DE-PQ §2.9.5", shading),
    ]
    panels = (
        Panel(
            "Power (MW)", (recording.line("Actual", actual), recording.line("Possible", available))
        ),
        Panel("Error (MW)", (recording.line("Counted", np.where(counted, errors, np.nan)),)),
    )
    return formal.result(
        f"de-wind-{rules.product.lower()}",
        f"German operating test of a wind park, {rules.product}",
        outcome(f"{rules.product} of {formal.by_direction(test.powers)}", checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={
            **test.figures,
            "values": ("Values that count", int(counted.sum())),
            "mean_error_mw": ("Mean error (MW)", bias),
        },
        readings=["wind", *operating_readings(rules)],
        plots=[*test.plots, Plot("The period of observation", recording.axis_label, panels)],
        tables=test.tables,
        warnings=test.warnings,
        settings={"installed_mw": installed_mw, "pq_mw": pq_mw},
    )


def _with_operating_point(unit: Recording) -> Recording:
    """DE-PQ §2.9.1: the lesser of the possible injection and any limit."""
    point = np.minimum(unit["available_mw"], unit.columns.get("limit_mw", np.inf))
    return replace(unit, columns={**unit.columns, "operating_point_mw": point})


def _test_within(recording: Recording, rules: GermanTestRules) -> Recording:
    """From the reservation before the first activation to the one after the last."""
    phases, _ = setpoint_phases(recording)
    active = [phase for phase in phases if phase.sign]
    margin = (rules.transient_until_s or rules.change_s) + rules.stationary_s + 2 * recording.step_s
    return recording.where(
        (recording.t >= active[0].start_s - margin) & (recording.t <= active[-1].end_s + margin)
    )
