"""The Swiss FCR ramp test (CH-PQ §6.4, §7.1, §7.2)."""

from dataclasses import replace

import numpy as np

from regelwerk.prequal import _formal as formal
from regelwerk.prequal.ch._fcr_checks import RampChecks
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
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import DIRECTION, SIDE, Recording
from regelwerk.prequal.recording.columns import BAND_HIGH, BAND_LOW
from regelwerk.results import (
    Band,
    InputError,
    Limit,
    Line,
    Marks,
    Panel,
    Plot,
    Result,
    Status,
)
from regelwerk.results.checks import not_assessed, outcome, worst_of_each
from regelwerk.results.result import Value
from regelwerk.results.thin import thin_line
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.numbers import NOMINAL_HZ

_LEAD_IN_S = 4


def ch_fcr(
    data: Data,
    nominal_mw: float,
    *,
    band: Data | None = None,
    group: bool = False,
    rules: SwissFcrRules = CH_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Judge the ramps to 49.8 and 50.2 Hz, in one table or several.

    `band` is the tolerance band of the rulebook's Figure 16, without which the test cannot pass: a
    table of `time` in seconds from the ramp's start, `low_pct` and `high_pct` of the power. With
    `group`, the tables are the units of one test, and are summed.
    """
    formal.require_positive(nominal_mw=nominal_mw)
    tests = read_tests(data, options, group)
    ramps, limits = find_ramps(tests, rules), None if band is None else _read_band(band)
    evidence = ramp_evidence(ramps, nominal_mw, 1, options)
    judges = [RampChecks(ramp, nominal_mw, limits) for ramp in ramps]
    checks, warnings = [], list(evidence.warnings)
    for ramp, judge in zip(ramps, judges, strict=True):
        checks += [signal_check(ramp, rules), judge.ramp_length(), judge.power()]
        checks += evidence.weigh(judge.course()) if ramp.responds else []
        warnings += judge.warnings
        if ramp.rest_from_s > -_LEAD_IN_S:
            warnings.append(
                f"The power before {ramp.name} is known from less than {_LEAD_IN_S} s of the log."
            )
    checks = [*worst_of_each(checks), *evidence.checks]
    # The log's step does not prove how often the controller measures, so the TSO decides.
    checks += worst_of_each(formal.resolution(t, rules.resolution_s, Status.REVIEW) for t in tests)
    accuracy = (
        "The transducers' class and the frequency measurement are for the provider to declare."
    )
    checks += [
        *gap_checks(tests),
        both_directions(ramps, "CH-PQ §7.1.3.2", Status.REVIEW),
        not_assessed("accuracy", "Measuring accuracy", "CH-PQ §7.1.1", accuracy),
    ]
    weakest = {ramp.sign: ramp for ramp in sorted(ramps, key=lambda ramp: -ramp.power)}
    largest = max(ramp.power for ramp in weakest.values())
    remedy = (
        f"Set the droop for {rules.max_fcr_mw:g} MW; no unit or group is prequalified for more."
    )
    checks.append(formal.largest_fcr(largest, rules.max_fcr_mw, remedy))
    powers = {s: float(np.clip(ramp.power, 0, rules.max_fcr_mw)) for s, ramp in weakest.items()}
    droops = {sign: _droop_pct(ramp, nominal_mw) for sign, ramp in weakest.items() if ramp.responds}
    figures: dict[str, tuple[str, Value]] = {
        f"pq_{SIDE[s]}_mw": (f"Prequalifiable, {way} (MW)", powers.get(s))
        for s, way in DIRECTION.items()
    }
    figures["droop_pct"] = ("Droop (%)", float(np.mean(list(droops.values()))) if droops else None)
    figures |= {
        f"droop_{SIDE[s]}_pct": (f"Droop, {way} (%)", droops.get(s)) for s, way in DIRECTION.items()
    }
    recording = merged(tests)
    return formal.result(
        "ch-fcr",
        "Swiss FCR test",
        outcome(f"FCR of {formal.by_direction(powers)}", checks),
        replace(recording, inputs=recording.inputs + (limits.inputs if limits else ())),
        rules,
        options,
        checks=checks,
        figures=figures,
        readings=["ch-fcr", "noise", "gaps"],
        plots=[_plot(judge) for judge in judges[:8]],
        warnings=warnings + formal.pool_minimum(min(powers.values()), rules.min_pool_mw),
        settings={"nominal_mw": nominal_mw},
    )


def _read_band(data: Data) -> Recording:
    band = read_recording(data, (BAND_LOW, BAND_HIGH), None)
    if band.dated or (band["low_pct"] > band["high_pct"]).any():
        raise InputError(
            "the band needs seconds from the ramp's start, and low_pct at most high_pct", band.name
        )
    return replace(band, t=band.t + band.start_ms / 1000, start_ms=0)


def _droop_pct(ramp: Ramp, nominal_mw: float) -> float:
    """Eq. 1, with the stationary power."""
    mhz = ramp.rules.full_activation_mhz if ramp.wander_mhz else ramp.size_mhz
    return 100 * (mhz / 1000 / NOMINAL_HZ) / (ramp.stationary_mw / nominal_mw)


def _plot(judge: RampChecks) -> Plot:
    ramp, rules = judge.ramp, judge.rules
    rows = (ramp.since >= -10) & (ramp.since <= min(ramp.held_s, max(120, ramp.ends_s + 20), 900))
    since = ramp.since[rows]
    layers: list[Line | Band | Limit | Marks] = [thin_line("Power", since, ramp.moved[rows])]
    if ramp.responds:
        when = np.arange(0, rules.full_power_s + 0.5)
        line, means = judge.line(when), ramp.means(when)
        slow = (line - means > judge.visible_mw) & (when <= ramp.reached_s)
        missed = (when == rules.half_power_s) & (means < ramp.power / 2)
        layers += [
            Line("Least rise", when, line),
            Limit(f"Power at {rules.full_power_s:g} s", (ramp.power,), minor=True),
            Marks("Below the line", when[slow], means[slow], "review"),
            Marks("Breach", when[missed], means[missed]),
        ]
        if judge.band is not None:
            when, means, low, high = judge.in_band(judge.band)
            shown = when <= since[-1]
            out = shown & ((means < low) | (means > high))
            layers += [Band("Tolerance band", when[shown], low[shown], high[shown], "allowed")]
            layers += [Marks("Breach", when[out], means[out])]
    signal = thin_line("Frequency", since, ramp.recording.deviation_mhz[rows])
    panels = (Panel("Deviation (mHz)", (signal,)), Panel("Change of power (MW)", tuple(layers)))
    return Plot(ramp.name.capitalize(), "Seconds from the start of the ramp", panels)
