"""A wind park's operating point from its possible injection (DE-PQ §2.9)."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.de.operating._judge import Judged, judge_operating, operating_readings
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.measurement._phases import Phase, setpoint_phases
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import summed
from regelwerk.prequal.recording._log import read_units
from regelwerk.prequal.recording._recording import Recording
from regelwerk.prequal.recording.columns import ACTUAL, AVAILABLE, CURTAILMENT, optional
from regelwerk.results import Check, InputError, Panel, Plot, Result, Status
from regelwerk.results.checks import against_limit, not_assessed, outcome, worst_of_each
from regelwerk.rulebooks import GermanTestRules
from regelwerk.tables.fields import SETPOINT, Field, ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "DE-PQ §2.9.4"
_SAME = 0.1  # by how much the size of a test's cycles may differ
# Table 8 has a setpoint specification in MW, and beside it a status that is on or off.
WIND_FIELDS = (
    replace(ACTUAL, names=(*ACTUAL.names, "injectionorwithdrawal")),
    replace(AVAILABLE, names=(*AVAILABLE.names, "nominalinjectionsupplydependentunits")),
    replace(SETPOINT, names=(*SETPOINT.names, "balancingpowertarget")),
    Field(
        "curtailed",
        "number",
        (
            "curtailed",
            "statuscurtailment",
            "statuscurtailmentsupplydependentunits",
            "statuseinsman",
        ),
        ("statuscurtail", "curtailmentstatus", "statusabregel", "abregelungsstatus", "einsman"),
        required=False,
    ),
    replace(optional(CURTAILMENT), keywords=(*CURTAILMENT.keywords, "setpointspecification")),
)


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
    units = read_units(data, WIND_FIELDS, options)
    recording = summed([_with_operating_point(unit) for unit in units])
    parts, others = _tests_within(recording, rules)
    test = _together([judge_operating(part, rules, options, "measurement") for part in parts])
    power = min(pq_mw or np.inf, *test.powers.values()) or pq_mw or installed_mw

    actual, available = recording["actual_mw"], recording["available_mw"]
    counted = actual >= installed_mw * rules.wind_least_output_pct / 100
    counted &= recording["operating_point_mw"] >= available - 1e-9
    counted &= recording.columns.get("curtailed", 0) == 0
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
    # The values around the test count too, so the whole period must be evidence.
    demands = replace(
        formal.german_demands(rules, test.powers.values()), operating_point="measurement"
    )
    warnings = list(test.warnings)
    if others:
        warnings.append(
            f"{len(others):,} other calls are no part of the operating test. The first is at "
            f"{recording.second(others[0].start_s)}."
        )
    checks = [
        *accuracy,
        *worst_of_each([*test.checks, *examine(recording, options, demands).checks]),
        *worst_of_each(_not_curtailed(part) for part in parts if "curtailed" in part.columns),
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
        warnings=warnings,
        settings={"installed_mw": installed_mw, "pq_mw": pq_mw},
    )


def _with_operating_point(unit: Recording) -> Recording:
    """DE-PQ §2.9.1: the lesser of the possible injection and any limit."""
    if set(np.unique(unit.columns.get("limit_mw", [])).tolist()) == {0, 1}:
        raise InputError(
            "the column taken for limit_mw holds only 0 and 1, as a status does. Name it with "
            "--column curtailed=HEADER",
            unit.name,
        )
    point = np.minimum(unit["available_mw"], unit.columns.get("limit_mw", np.inf))
    return replace(unit, columns={**unit.columns, "operating_point_mw": point})


def _not_curtailed(test: Recording) -> Check:
    """A status does not say to what power, so the operating point is unknown while it is on."""
    unknown = (test["curtailed"] != 0) & (test["operating_point_mw"] >= test["available_mw"])
    return Check(
        id="wind-curtailment",
        title="Curtailment during the test",
        clause="DE-PQ §2.9.1",
        status=Status.REVIEW if unknown.any() else Status.PASS,
        message=f"The park is curtailed from {test.second(test.t[unknown.argmax()])}, and the log "
        "does not say to what power."
        if unknown.any()
        else "The operating point is known throughout the operating test.",
        remedy="Add the setpoint specification as limit_mw." if unknown.any() else "",
    )


def _cycles(calls: list[Phase], phase_s: float) -> list[Phase]:
    """The test among one direction's calls: two in a row of one size, long enough and closest
    together. They are chosen by their signal alone, never by how the park did."""

    def rank(pair: tuple[Phase, Phase]) -> tuple[bool, bool, float]:
        is_short = min(call.end_s - call.start_s for call in pair) < 0.95 * phase_s
        rest_s = pair[1].start_s - pair[0].end_s
        differs = abs(pair[1].level - pair[0].level) > _SAME * abs(pair[0].level)
        return differs, is_short or rest_s < 0.95 * phase_s, rest_s

    return list(min(pairwise(calls), key=rank)) if len(calls) > 1 else calls


def _tests_within(
    recording: Recording, rules: GermanTestRules
) -> tuple[list[Recording], list[Phase]]:
    """The operating test with a reservation at each end, and the calls outside it. The two
    directions may have been tested apart."""
    calls = [phase for phase in setpoint_phases(recording)[0] if phase.sign]
    settling_s = rules.settling_s
    phase_s = settling_s + rules.stationary_s
    tests = [_cycles([call for call in calls if call.sign == sign], phase_s) for sign in (1, -1)]
    tests = [test for test in tests if len(test) == max(map(len, tests))]
    spans = sorted((test[0].start_s, test[-1].end_s) for test in tests)
    if len(spans) == 2 and spans[1][0] < spans[0][1]:
        spans = [(spans[0][0], max(spans[0][1], spans[1][1]))]
    parts, margin = [], phase_s + 2 * recording.step_s
    for start_s, end_s in spans:
        since = max([start_s - margin, *(c.end_s + settling_s for c in calls if c.end_s < start_s)])
        until = min([end_s + margin, *(c.start_s for c in calls if c.start_s > end_s)])
        rows = (recording.t >= min(since, start_s - 2 * recording.step_s)) & (recording.t < until)
        parts.append(recording.where(rows))
    return parts, [c for c in calls if not any(a <= c.start_s < b for a, b in spans)]


def _together(tests: list[Judged]) -> Judged:
    figures = {n: f for test in tests for n, f in test.figures.items()}
    figures |= {n: f for test in tests for n, f in test.figures.items() if f[1] is not None}
    phases = tuple(row for test in tests for row in test.tables[0].rows)
    return replace(
        tests[0],
        powers={sign: mw for test in tests for sign, mw in test.powers.items()},
        checks=[check for test in tests for check in test.checks],
        figures=figures,
        tables=[replace(tests[0].tables[0], rows=phases), *tests[0].tables[1:]],
        plots=[plot for test in tests for plot in test.plots],
        warnings=[warning for test in tests for warning in test.warnings],
    )
