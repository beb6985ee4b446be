"""A wind park's operating point from its possible injection (DE-PQ §2.9)."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from regelwerk.language import say, say_count
from regelwerk.language.options import option
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import by_direction
from regelwerk.prequal._findings import placed
from regelwerk.prequal.de import _readings as readings
from regelwerk.prequal.de.operating._cycles import Judged, judge_operating
from regelwerk.prequal.evidence import examine
from regelwerk.prequal.measurement._phases import Phase, setpoint_phases
from regelwerk.prequal.recording._gaps import gaps
from regelwerk.prequal.recording._group import summed
from regelwerk.prequal.recording._log import read_units
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import ACTUAL, AVAILABLE, CURTAILMENT, optional
from regelwerk.results import Check, InputError, Limit, Line, Marks, Panel, Plot, Result, Status
from regelwerk.results.checks import against_limit, not_assessed, outcome, worst_of_each
from regelwerk.results.marking import mark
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
    """Judge a wind park's possible injection, and the operating test in its log (DE-PQ §2.9).

    Parameters
    ----------
    data
        The log: `time`, `actual_mw`, `available_mw` and `setpoint_mw`, and where the park is
        curtailed `limit_mw` or the status `curtailed`.
    product
        fcr, afrr or mfrr, or that product's rules with other numbers.
    installed_mw
        The park's installed power, in MW.
    pq_mw
        The power to be prequalified, in MW. By default it is what the operating test proves.
    as_of
        The date of the application, by default today.
    options
        How to read the log.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from regelwerk.prequal import de_wind
    >>> t = np.arange(12_000.0)
    >>> called = np.repeat([0, -5.0, 0, -5, 0], [8000, 1000, 1000, 1000, 1000])
    >>> wind = 30 + 4 * np.sin(t / 700)
    >>> power = wind + np.convolve(called, np.ones(10) / 10)[: len(t)]
    >>> columns = {"actual_mw": power, "available_mw": wind, "setpoint_mw": called}
    >>> round(de_wind(pl.DataFrame({"time": t} | columns), "afrr", 50).figures["pq_neg_mw"], 2)
    5.0
    """
    formal.require_positive(installed_mw=installed_mw, pq_mw=pq_mw)
    rules = formal.german_rules(product)
    units = read_units(data, WIND_FIELDS, options)
    recording = summed([_with_operating_point(unit) for unit in units])
    parts, others = _tests_within(recording, rules)
    test = _together([judge_operating(part, rules, options, "measurement") for part in parts])
    power = min(pq_mw or np.inf, *test.powers.values()) or pq_mw or installed_mw
    errors = _errors(recording, installed_mw, rules)
    counted = errors[~np.isnan(errors)]
    bias = float(counted.mean()) if len(counted) else np.nan
    period = gaps(recording, rules.resolution_s, _CLAUSE)
    # The values around the test count too, so the whole period must be evidence.
    demands = replace(
        formal.german_demands(rules, test.powers.values()), operating_point="measurement"
    )
    shading = say("Shading and the method itself are for the technical concept.")
    checks = [
        _enough_values(len(counted), len(errors), rules),
        accuracy := _accuracy(bias, power, rules),
        replace(period, id="wind-period", title=say("One coherent period")),
        *([_applied_for(pq_mw, test.powers)] if pq_mw else []),
        *worst_of_each([*test.checks, *examine(recording, options, demands).checks]),
        *worst_of_each(_not_curtailed(part) for part in parts if "curtailed" in part.columns),
        formal.age(recording, rules, as_of),
        not_assessed("wind-shading", say("Shading"), "DE-PQ §2.9.5", shading),
    ]
    subject = say("{product} of {powers}", product=rules.product, powers=by_direction(test.powers))
    return formal.result(
        f"de-wind-{rules.product.lower()}",
        say("German operating test of a wind park, {product}", product=rules.product),
        outcome(subject, checks),
        recording,
        rules,
        options,
        checks=checks,
        figures={
            **test.figures,
            "values": (say("Values that count"), len(counted)),
            "mean_error_mw": (say("Mean error (MW)"), bias),
        },
        readings=[readings.EVIDENCE, readings.WIND, *readings.operating_test(rules)],
        plots=[*test.plots, _plot(recording, errors, accuracy, power)],
        tables=test.tables,
        warnings=test.warnings + _other_calls(others, recording),
        settings={"installed_mw": installed_mw, "pq_mw": pq_mw},
    )


def _errors(recording: Recording, installed_mw: float, rules: GermanTestRules) -> Floats:
    """The error of the possible injection. NaN where the park is curtailed or gives too little."""
    actual, available = recording["actual_mw"], recording["available_mw"]
    counted = actual >= installed_mw * rules.wind_least_output_pct / 100
    counted &= recording["operating_point_mw"] >= available - 1e-9
    counted &= recording.columns.get("curtailed", 0) == 0
    return np.where(counted, available + recording["setpoint_mw"] - actual, np.nan)


def _enough_values(counted: int, count: int, rules: GermanTestRules) -> Check:
    return against_limit(
        "wind-values",
        say("Values that count"),
        _CLAUSE,
        value=counted,
        bound="min",
        limit=rules.wind_values,
        unit="",
        message=say(
            "{counted:,} of {count:,} values are not curtailed and reach {least_pct:g} % of the "
            "installed power.",
            counted=counted,
            count=count,
            least_pct=rules.wind_least_output_pct,
        ),
        remedy=say("Record a longer period around the operating test."),
    )


def _accuracy(bias_mw: float, power_mw: float, rules: GermanTestRules) -> Check:
    message = say(
        "The mean error is {bias_mw:.4g} MW, on {power_mw:.4g} MW to be prequalified.",
        bias_mw=round(bias_mw, 4) + 0.0,
        power_mw=power_mw,
    )
    return against_limit(
        "wind-accuracy",
        say("Mean error of the possible injection"),
        _CLAUSE,
        value=round(100 * abs(bias_mw) / power_mw, 9),
        bound="max",
        limit=rules.wind_bias_pct,
        unit="%",
        message=say("No value counts.") if np.isnan(bias_mw) else message,
        remedy=say("Calibrate the possible injection."),
    )


def _applied_for(pq_mw: float, powers: dict[int, float]) -> Check:
    return against_limit(
        "wind-power",
        say("Power applied for"),
        "DE-PQ §2.3.3",
        value=min(powers.values()),
        bound="min",
        limit=pq_mw,
        unit="MW",
        message=say("The operating test proves {powers}.", powers=by_direction(powers)),
        remedy=say("Apply for no more than that."),
    )


def _other_calls(others: list[Phase], recording: Recording) -> list[str]:
    if not others:
        return []
    return [
        say_count(
            "One other call, at {second}, is no part of the operating test.",
            "{count:,} other calls are no part of the operating test. The first is at {second}.",
            len(others),
            second=recording.second(others[0].start_s),
        )
    ]


def _plot(recording: Recording, errors: Floats, accuracy: Check, power_mw: float) -> Plot:
    powers = (
        recording.line(say("Actual"), recording["actual_mw"]),
        recording.line(say("Possible"), recording["available_mw"]),
    )
    most_mw = (accuracy.limit or 0) / 100 * power_mw
    below: list[Line | Limit | Marks] = [
        recording.line(say("Counted"), errors),
        Limit(say("Limit of the mean"), (-most_mw, most_mw)),
    ]
    if accuracy.status is not Status.PASS and not np.isnan(errors).all():
        below.append(mark(accuracy, recording.axis([recording.t.mean()]), np.nanmean(errors)))
    panels = (Panel(say("Power (MW)"), powers), Panel(say("Error (MW)"), tuple(below)))
    return Plot(say("The period of observation"), recording.axis_label, panels)


def _with_operating_point(unit: Recording) -> Recording:
    """DE-PQ §2.9.1: the lesser of the possible injection and any limit."""
    if set(np.unique(unit.columns.get("limit_mw", [])).tolist()) == {0, 1}:
        raise InputError(
            say(
                "the column taken for limit_mw holds only 0 and 1, as a status does. Name it "
                "with {column}",
                column=option("columns", "HEADER", key="curtailed"),
            ),
            unit.name,
        )
    point = np.minimum(unit["available_mw"], unit.columns.get("limit_mw", np.inf))
    return replace(unit, columns={**unit.columns, "operating_point_mw": point})


def _not_curtailed(test: Recording) -> Check:
    """A status does not say to what power, so the operating point is unknown while it is on."""
    unknown = (test["curtailed"] != 0) & (test["operating_point_mw"] >= test["available_mw"])
    check = Check(
        id="wind-curtailment",
        title=say("Curtailment during the test"),
        clause="DE-PQ §2.9.1",
        status=Status.REVIEW if unknown.any() else Status.PASS,
        message=say(
            "The park is curtailed from {second}, and the log does not say to what power.",
            second=test.second(test.t[unknown.argmax()]),
        )
        if unknown.any()
        else say("The operating point is known throughout the operating test."),
        remedy=say("Add the setpoint specification as limit_mw.") if unknown.any() else "",
    )
    return placed(check, test, test.t[unknown.argmax()] if unknown.any() else None)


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
