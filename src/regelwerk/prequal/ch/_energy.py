"""The Swiss test of usable energy (CH-PQ §7.1.3.3)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say
from regelwerk.prequal import _formal as formal
from regelwerk.prequal._directions import each_way
from regelwerk.prequal._findings import placed
from regelwerk.prequal._log_plot import marks_on
from regelwerk.prequal.ch import _readings as readings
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
from regelwerk.prequal.evidence._signal import sign_remedy
from regelwerk.prequal.measurement._estimate import Estimate, against
from regelwerk.results import Check, Limit, Line, Marks, Panel, Plot, Result, Span, Status
from regelwerk.results.checks import not_assessed, outcome, worst_of_each
from regelwerk.results.thin import thin_line
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_CLAUSE = "CH-PQ §7.1.3.3"
_HELD_S = 10
_LONGEST_DIP_S = 30
_AUXILIARY = 0.05  # of the power: a store's own load is no greater
_SAG = 0.05  # how far the energy delivered may fall short of eq. 12 and 13
_NOTABLE = 0.02  # such a shortfall gives a warning


def ch_energy(
    data: Data,
    nominal_mw: float,
    *,
    group: bool = False,
    rules: SwissFcrRules = CH_FCR_TEST,
    options: ReadOptions | None = None,
) -> Result:
    """Find the usable energy from a full discharge and a full charge (CH-PQ §7.1.3.3).

    Parameters
    ----------
    data
        The log at 49.8 and at 50.2 Hz, in one table or several: `time`, `frequency_hz` and
        `actual_mw`.
    nominal_mw
        The plant's nominal power, in MW.
    group
        Whether the tables are the units of one test, to be summed.
    rules
        The rulebook's numbers.
    options
        How to read the log.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, ch_energy, rehearse
    >>> plant = PlantModel(lag_s=1)
    >>> _ = rehearse("ch-energy", plant, 1, nominal_mw=1.25, energy_mwh=1, save="log.csv")
    >>> round(ch_energy("log.csv", 1.25).figures["usable_energy_mwh"], 1)
    1.0
    """
    formal.require_positive(nominal_mw=nominal_mw)
    tests = read_tests(data, options, group)
    ramps = find_ramps(tests, rules)
    # A recording may hold a short trial ramp too; the longest of each direction is the test.
    runs = list({ramp.sign: ramp for ramp in sorted(ramps, key=_energy_mwh)}.values())
    usable = float(np.mean([_energy_mwh(ramp) for ramp in runs]))
    evidence = ramp_evidence(runs, nominal_mw, _HELD_S, options)
    answering = [ramp for ramp in runs if ramp.responds]
    declared = say("That each run began at the store's far limit is for the provider to declare.")
    checks = [
        _at_its_end(runs[0], _energy(runs, usable, rules)),
        *worst_of_each(_at_its_end(ramp, _held(ramp)) for ramp in answering),
        *([_no_recharge(answering, nominal_mw)] if answering else []),
        *evidence.checks,
        both_directions(ramps, _CLAUSE, Status.FAIL),
        *worst_of_each(signal_check(ramp, rules) for ramp in runs),
        *gap_checks(tests),
        not_assessed("full-range", say("Full range"), _CLAUSE, declared),
    ]
    runs.sort(key=lambda ramp: -ramp.sign)
    return formal.result(
        "ch-energy",
        say("Swiss test of usable energy"),
        outcome(say("{mwh:.4g} MWh of usable energy", mwh=usable), checks),
        merged(tests),
        rules,
        options,
        checks=checks,
        figures=_figures(runs, usable),
        readings=[readings.EVIDENCE, readings.energy(rules), readings.GAPS],
        plots=[_plot(ramp, checks) for ramp in runs],
        warnings=evidence.warnings + [text for ramp in answering for text in _warnings(ramp)],
        settings={"nominal_mw": nominal_mw},
        logs=tests,
    )


def _warnings(ramp: Ramp) -> Iterator[str]:
    if ramp.ends_s >= ramp.held_s - 1:
        yield say(
            "The signal of {name} ends before the store does; there may be more.", name=ramp.name
        )
    if _integral_mwh(ramp) < (1 - _NOTABLE) * _energy_mwh(ramp):
        yield say(
            "In {name} eq. 12 and 13 count {counted_mwh:.4g} MWh, but only {flowed_mwh:.4g} MWh "
            "flowed.",
            name=ramp.name,
            counted_mwh=_energy_mwh(ramp),
            flowed_mwh=_integral_mwh(ramp),
        )


def _at_its_end(ramp: Ramp, check: Check) -> Check:
    """A check that does not pass is placed at the store's limit."""
    if check.status is Status.PASS:
        return check
    return placed(check, ramp.recording, ramp.start_s + ramp.ends_s)


def _figures(runs: list[Ramp], usable: float) -> formal.Figures:
    energies = {ramp.sign: _energy_mwh(ramp) for ramp in runs}
    integrals = {ramp.sign: _integral_mwh(ramp) for ramp in runs}
    powers = {ramp.sign: max(0.0, ramp.power) for ramp in runs}
    return {
        "usable_energy_mwh": (say("Usable energy (MWh)"), usable if len(runs) == 2 else None),
        **each_way(
            "energy_{}_mwh", say("Energy, upward (MWh)"), say("Energy, downward (MWh)"), energies
        ),
        **each_way(
            "integral_{}_mwh",
            say("Integral of the power, upward (MWh)"),
            say("Integral of the power, downward (MWh)"),
            integrals,
        ),
        **each_way("pq_{}_mw", say("Power, upward (MW)"), say("Power, downward (MW)"), powers),
    }


def _plot(ramp: Ramp, checks: list[Check]) -> Plot:
    rows = (ramp.since >= -60) & (ramp.since <= ramp.held_s + 60)
    start, end = np.array([[ramp.reached_s], [ramp.ends_s]]) / 60
    power = thin_line(say("Power"), ramp.since[rows] / 60, ramp.moved[rows])
    layers: tuple[Span | Line | Limit | Marks, ...] = (
        Span(say("Counted"), start, end),
        power,
        Limit(say("Power at {seconds:g} s", seconds=ramp.rules.full_power_s), (ramp.power,), True),
        *marks_on(power, checks, ramp.recording, ramp.start_s, unit_s=60),
    )
    return Plot(ramp.title, say("Minutes"), (Panel(say("Change of power (MW)"), layers),))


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
                title=say("Usable energy"),
                clause="CH-PQ §6.6.1",
                status=Status.FAIL,
                message=say("In {name} the power does not answer the ramp.", name=ramp.name),
                remedy=sign_remedy(ramp.recording)
                if is_reversed
                else say("Switch FCR on for the test."),
            )
    flowed = float(np.mean([_integral_mwh(ramp) for ramp in runs]))
    needed = sum(ramp.power for ramp in runs) * rules.alert_period_h
    enough_mw = 0.98 * min(usable, flowed) / (2 * rules.alert_period_h)
    return against(
        "usable-energy",
        say("Usable energy"),
        "CH-PQ §6.6.1",
        measured=Estimate(usable, min(usable, flowed), max(usable, flowed)),
        bound="min",
        limit=needed,
        unit="MWh",
        message=say(
            "The directions average {mwh:.4g} MWh. An operating range needs {minutes:g} minutes "
            "of the power in each.",
            mwh=usable,
            minutes=rules.alert_period_h * 60,
        ),
        remedy=say(
            "Repeat the test with an FCR of {enough_mw:.3g} MW at most.", enough_mw=enough_mw
        ),
    )


def _held(ramp: Ramp) -> Check:
    mean = _integral_mwh(ramp) / max(_hours(ramp), 1e-9)
    within = (ramp.since > ramp.reached_s) & (ramp.since < ramp.ends_s)
    break_s = float(ramp.recording.weights_s[within & ~ramp.delivering].sum())
    check = against(
        "power-held",
        say("Power held"),
        _CLAUSE,
        measured=Estimate.around(mean),
        bound="min",
        limit=ramp.power,
        allowance=_SAG * ramp.power,
        unit="MW",
        message=say(
            "In {name} the power averages {mean:.4g} MW until the store's limit, and eq. "
            "12 and 13 count {power:.4g} MW.",
            name=ramp.name,
            mean=mean,
            power=ramp.power,
        ),
        remedy=say("Repeat the test with a power that the store holds to its limit."),
        otherwise=Status.REVIEW,
    )
    least_h = ramp.rules.alert_period_h
    if _hours(ramp) < least_h:
        message = say(
            "In {name} the store lasts {minutes:.1f} minutes, and an alert asks for {least:g}.",
            name=ramp.name,
            minutes=60 * _hours(ramp),
            least=60 * least_h,
        )
        remedy = say("Start the run from the store's far limit, or test with less power.")
        check = replace(check, value=60 * _hours(ramp), limit=60 * least_h, unit="min")
        return replace(
            check, status=Status.REVIEW, clause="CH-PQ §6.5.2", message=message, remedy=remedy
        )
    if break_s <= _LONGEST_DIP_S:
        return check
    message = say(
        "In {name} the power is under half for {break_s:,.0f} s before the store's limit. "
        "That time is not counted.",
        name=ramp.name,
        break_s=break_s,
    )
    remedy = say("Give Swissgrid the cause, or repeat the test.")
    return replace(check, status=Status.REVIEW, message=message, remedy=remedy)


def _no_recharge(runs: list[Ramp], nominal_mw: float) -> Check:
    """A store's own load is small and the same before both runs. Recharge is neither."""
    before, power = [ramp.rest_mw for ramp in runs], min(ramp.power for ramp in runs)
    unseen = nominal_mw * runs[0].rules.transducer_pct / 100
    is_auxiliary = min(before) >= -_AUXILIARY * power and max(before) <= unseen
    is_off = max(map(abs, before)) <= unseen or (is_auxiliary and np.ptp(before) <= 2 * unseen)
    ramp = max(runs, key=lambda ramp: abs(ramp.rest_mw))
    check = Check(
        id="no-recharge",
        title=say("Recharge off"),
        clause=_CLAUSE,
        status=Status.PASS if is_off else Status.REVIEW,
        message=say("No more than the store's own load flows before the ramps.")
        if is_off
        else say(
            "{rest_mw:.4g} MW flow before {name}, so recharge may be on. The store then "
            "holds less than is counted here.",
            rest_mw=ramp.rest_mw,
            name=ramp.name,
        ),
        value=round(ramp.rest_mw, 9) + 0.0,
        unit="MW",
        remedy=""
        if is_off
        else say("Repeat the test from zero power, with recharge switched off."),
    )
    return placed(check, ramp.recording, None if is_off else ramp.start_s)
