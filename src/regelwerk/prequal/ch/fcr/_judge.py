"""The Swiss FCR ramp test (CH-PQ §6.4, §7.1, §7.2)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import by_direction, each_way
from regelwerk.prequal._log_plot import marks_on
from regelwerk.prequal.ch import _readings as readings
from regelwerk.prequal.ch.fcr._checks import NOISE_BAND, RampChecks
from regelwerk.prequal.ch.fcr._ramps import (
    Ramp,
    both_directions,
    find_ramps,
    gap_checks,
    merged,
    ramp_evidence,
    read_tests,
    signal_check,
)
from regelwerk.prequal.evidence import Evidence
from regelwerk.prequal.recording._group import read_recording
from regelwerk.prequal.recording._recording import Recording
from regelwerk.prequal.recording.columns import BAND_HIGH, BAND_LOW
from regelwerk.results import (
    Band,
    Check,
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
from regelwerk.results.thin import thin_line
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables.fields import ReadOptions, general
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.numbers import NOMINAL_HZ

_LEAD_IN_S = 4
_MOST_PLOTS = 8


def ch_fcr(
    data: Data,
    nominal_mw: float,
    *,
    band: Data | None = None,
    group: bool = False,
    rules: SwissFcrRules = CH_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Judge the Swiss FCR ramps to 49.8 and 50.2 Hz (CH-PQ §6.4, §7.1).

    Parameters
    ----------
    data
        The log, in one table or several: `time`, `frequency_hz` and `actual_mw`.
    nominal_mw
        The plant's nominal power, in MW.
    band
        The tolerance band of the rulebook's Figure 16, without which the test cannot pass: `time`
        in seconds from the ramp's start, and `low_pct` and `high_pct` in percent of the power.
    group
        Whether the tables are the units of one test, to be summed.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, ch_fcr, rehearse
    >>> _ = rehearse("ch-fcr", PlantModel(lag_s=2), 5, nominal_mw=100, save="log.csv")
    >>> round(ch_fcr("log.csv", 100).figures["droop_pct"], 1)
    8.0
    """
    formal.require_positive(nominal_mw=nominal_mw)
    tests = read_tests(data, options, group)
    ramps, limits = find_ramps(tests, rules), None if band is None else _read_band(band, options)
    evidence = ramp_evidence(ramps, nominal_mw, 1, options)
    judges = [RampChecks(ramp, nominal_mw, limits) for ramp in ramps]
    findings = [_ramp_checks(judge, evidence) for judge in judges]
    weakest = {ramp.sign: ramp for ramp in sorted(ramps, key=lambda ramp: -ramp.power)}
    checks = [
        *worst_of_each(check for own in findings for check in own),
        *evidence.checks,
        *_formal_checks(tests, list(weakest.values()), rules),
    ]
    powers = {s: float(np.clip(ramp.power, 0, rules.max_fcr_mw)) for s, ramp in weakest.items()}
    droops = {sign: _droop_pct(ramp, nominal_mw) for sign, ramp in weakest.items() if ramp.responds}
    warnings = evidence.warnings + [text for judge in judges for text in _warnings(judge)]
    recording = merged(tests)
    return formal.result(
        "ch-fcr",
        say("Swiss FCR test"),
        outcome(say("FCR of {powers}", powers=by_direction(powers)), checks),
        replace(recording, inputs=recording.inputs + (limits.inputs if limits else ())),
        rules,
        options,
        checks=checks,
        figures=_figures(powers, droops),
        readings=[
            readings.EVIDENCE,
            readings.fcr(rules),
            readings.noise(100 * NOISE_BAND),
            readings.GAPS,
        ],
        plots=list(map(_plot, judges[:_MOST_PLOTS], findings)),
        warnings=warnings + formal.pool_minimum(min(powers.values()), rules.min_pool_mw),
        settings={"nominal_mw": nominal_mw},
        logs=tests,
    )


def _ramp_checks(judge: RampChecks, evidence: Evidence) -> list[Check]:
    checks = [signal_check(judge.ramp, judge.rules), judge.ramp_length(), judge.power()]
    return checks + (evidence.weigh(judge.course()) if judge.ramp.responds else [])


def _warnings(judge: RampChecks) -> Iterator[str]:
    yield from judge.warnings
    if judge.ramp.rest_from_s > -_LEAD_IN_S:
        yield say(
            "The power before {name} is known from less than {seconds} s of the log.",
            name=judge.ramp.name,
            seconds=_LEAD_IN_S,
        )


def _formal_checks(tests: list[Recording], ramps: list[Ramp], rules: SwissFcrRules) -> list[Check]:
    accuracy = say(
        "The transducers' class and the frequency measurement are for the provider to declare."
    )
    remedy = say(
        "Set the droop for {mw:g} MW; no unit or group is prequalified for more.",
        mw=rules.max_fcr_mw,
    )
    return [
        # The log's step does not prove how often the controller measures, so the TSO decides.
        *worst_of_each(formal.resolution(t, rules.resolution_s, Status.REVIEW) for t in tests),
        *gap_checks(tests),
        both_directions(ramps, "CH-PQ §7.1.3.2", Status.REVIEW),
        not_assessed("accuracy", say("Measuring accuracy"), "CH-PQ §7.1.1", accuracy),
        formal.largest_fcr(max(ramp.power for ramp in ramps), rules.max_fcr_mw, remedy),
    ]


def _figures(powers: dict[int, float], droops: dict[int, float]) -> formal.Figures:
    return {
        **each_way(
            "pq_{}_mw",
            say("Prequalifiable, upward (MW)"),
            say("Prequalifiable, downward (MW)"),
            powers,
        ),
        "droop_pct": (say("Droop (%)"), float(np.mean(list(droops.values()))) if droops else None),
        **each_way("droop_{}_pct", say("Droop, upward (%)"), say("Droop, downward (%)"), droops),
    }


def _read_band(data: Data, options: ReadOptions | None) -> Recording:
    band = read_recording(data, (BAND_LOW, BAND_HIGH), general(options))
    if band.dated or (band["low_pct"] > band["high_pct"]).any():
        raise InputError(
            say("the band needs seconds from the ramp's start, and low_pct at most high_pct"),
            band.name,
        )
    return replace(band, t=band.t + band.start_ms / 1000, start_ms=0)


def _droop_pct(ramp: Ramp, nominal_mw: float) -> float:
    """Eq. 1, with the stationary power."""
    mhz = ramp.rules.full_activation_mhz if ramp.wander_mhz else ramp.size_mhz
    return 100 * (mhz / 1000 / NOMINAL_HZ) / (ramp.stationary_mw / nominal_mw)


def _plot(judge: RampChecks, checks: list[Check]) -> Plot:
    ramp, rules = judge.ramp, judge.rules
    rows = (ramp.since >= -10) & (ramp.since <= min(ramp.held_s, max(120, ramp.ends_s + 20), 900))
    since = ramp.since[rows]
    power = thin_line(say("Power"), since, ramp.moved[rows])
    layers: list[Line | Band | Limit | Marks] = [power]
    if ramp.responds:
        when = np.arange(0, rules.full_power_s + 0.5)
        line, means = judge.line(when), ramp.means(when)
        slow = (line - means > judge.visible_mw) & (when <= ramp.reached_s)

        layers += [
            Line(say("Least rise"), when, line),
            Limit(
                say("Power at {full_power_s:g} s", full_power_s=rules.full_power_s),
                (ramp.power,),
                minor=True,
            ),
            Marks(say("Below the line"), when[slow], means[slow], "review"),
        ]
        if judge.band is not None:
            when, means, low, high = judge.in_band(judge.band)
            shown = when <= since[-1]
            out = shown & ((means < low) | (means > high))
            layers += [Band(say("Tolerance band"), when[shown], low[shown], high[shown], "allowed")]
            layers += [Marks(say("Breach"), when[out], means[out])]
    layers += marks_on(power, checks, ramp.recording, ramp.start_s)
    signal = thin_line(say("Frequency"), since, ramp.recording.deviation_mhz[rows])
    panels = (
        Panel(say("Deviation (mHz)"), (signal,)),
        Panel(say("Change of power (MW)"), tuple(layers)),
    )
    return Plot(ramp.title, say("Seconds from the start of the ramp"), panels)
