"""The Swiss FCR ramp test (CH-PQ §6.4, §7.1, §7.2)."""

from collections.abc import Iterator
from dataclasses import replace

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
from regelwerk.prequal._columns import BAND_HIGH, BAND_LOW
from regelwerk.prequal._doubts import SWING
from regelwerk.prequal._group import read_recording
from regelwerk.prequal._recording import DIRECTION, SIDE, Floats, Recording
from regelwerk.prequal._response import minimum_curve, still_until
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
from regelwerk.results._check import against_limit, not_assessed, outcome, worst_of_each
from regelwerk.results._result import Value
from regelwerk.results._thin import thin_line
from regelwerk.rulebooks import CH_FCR_TEST, SwissFcrRules
from regelwerk.tables._fields import ReadOptions
from regelwerk.tables._numbers import NOMINAL_HZ
from regelwerk.tables._read import Data

_SPEED = "CH-PQ §6.4"
_LEAD_IN_S = 4
_VISIBLE = 0.01  # of the power: less than this is neither a start nor a shortfall from the line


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
    warnings: list[str] = []
    checks: list[Check] = []
    for ramp in ramps:
        own = list(_judge(ramp, nominal_mw, limits, rules, warnings))
        if steady := ramp.without_swing():
            own = SWING.weigh_all(own, _judge(steady, nominal_mw, limits, rules, []))
        checks += own
        if ramp.rest_from_s > -_LEAD_IN_S:
            warnings.append(
                f"The power before {ramp.name} is known from less than {_LEAD_IN_S} s of the log."
            )
    checks = worst_of_each(checks)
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
    powers = {sign: max(0.0, ramp.power) for sign, ramp in weakest.items()}
    droops = {
        sign: 100 * (ramp.size_mhz / 1000 / NOMINAL_HZ) / (ramp.power / nominal_mw)
        for sign, ramp in weakest.items()
        if ramp.power > 0
    }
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
        plots=[_plot(ramp, limits, rules) for ramp in ramps[:8]],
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


def _line(ramp: Ramp, when: Floats, rules: SwissFcrRules) -> Floats:
    start_s = _leaves_deadband_s(ramp, rules) + rules.start_s
    return ramp.power * minimum_curve(when, start_s, rules.half_power_s, rules.full_power_s)


def _leaves_deadband_s(ramp: Ramp, rules: SwissFcrRules) -> float:
    return min(ramp.length_s, rules.ramp_s) * min(1, rules.max_deadband_mhz / ramp.size_mhz)


def _judge(
    ramp: Ramp, nominal_mw: float, band: Recording | None, rules: SwissFcrRules, warnings: list[str]
) -> Iterator[Check]:
    recording, power = ramp.recording, ramp.power
    yield signal_check(ramp, rules)
    responds = power > max(3 * ramp.noise, 1e-9)
    is_plausible = power <= 2 * nominal_mw  # a battery may swing from full charge to full discharge
    remedy = f"The plant must answer the ramp. {formal.SIGN_HINT}"
    yield Check(
        id="power",
        title="Power at 30 s",
        clause="CH-PQ §7.1.3.2",
        status=Status.PASS if responds and is_plausible else Status.FAIL,
        message=f"In {ramp.name} the power has moved {power:.4g} MW at {rules.full_power_s:g} s, "
        f"on a nominal {nominal_mw:g} MW.",
        value=power,
        unit="MW",
        at=recording.at(ramp.start_s + rules.full_power_s),
        remedy=remedy if not responds else "" if is_plausible else "Check the unit of the power.",
    )
    if not responds:
        return
    when = np.arange(0, rules.full_power_s + 0.5)
    means = ramp.means(when)
    short, slack = _line(ramp, when, rules) - means, ramp.slack + _VISIBLE * power
    still = still_until(when, means, max(_VISIBLE * power, 2 * ramp.noise))
    waited = float(when[still]) - _leaves_deadband_s(ramp, rules)
    is_late = waited > rules.start_s and short[still] > slack
    yield against_limit(
        "fcr-start",
        "Start of FCR",
        _SPEED,
        value=round(max(0.0, waited if is_late else min(waited, rules.start_s)), 3),
        bound="max",
        limit=rules.start_s,
        unit="s",
        message=f"In {ramp.name} the power has not moved {waited:.3g} s after the frequency left "
        "the deadband."
        if is_late
        else f"FCR starts within {rules.start_s:g} s, as far as the noise lets one see.",
        remedy="Shorten the dead time, or give Swissgrid the technical evidence.",
        otherwise=Status.REVIEW,
        at=recording.at(ramp.start_s + when[still]) if is_late else None,
    )
    half = float(ramp.means(np.array([rules.half_power_s]))[0])
    if power / 2 - ramp.slack <= half < power / 2 * (1 - 1e-5):
        warnings.append(f"In {ramp.name} half the power at 15 s is met only within noise.")
    yield against_limit(
        "half-power",
        f"Half the power at {rules.half_power_s:g} s",
        _SPEED,
        value=100 * half / power,
        bound="min",
        limit=50 - 100 * ramp.slack / power,
        unit="%",
        message=f"In {ramp.name} the power has moved {half:.4g} MW at {rules.half_power_s:g} s; "
        f"{power / 2:.4g} MW are needed.",
        remedy=f"Rise faster, or set the droop for {2 * max(0, half):.4g} MW at most.",
        at=recording.at(ramp.start_s + rules.half_power_s),
    )
    rising = (when >= rules.start_s) & (when <= max(ramp.reached_s(), rules.start_s))
    row = np.flatnonzero(rising)[short[rising].argmax()]
    if _VISIBLE * power < short[row] <= slack:
        warnings.append(f"In {ramp.name} the linear rise is met only within noise.")
    yield against_limit(
        "linear-rise",
        "Linear rise",
        _SPEED,
        value=100 * float(means[row]) / power,
        bound="min",
        limit=100 * float(means[row] + short[row] - slack) / power,
        unit="%",
        message=f"In {ramp.name} the power has moved {means[row]:.4g} MW at {when[row]:g} s; the "
        f"line asks for {means[row] + short[row]:.4g} MW.",
        remedy="Rise faster, or give Swissgrid the technical evidence.",
        otherwise=Status.REVIEW,
        at=recording.at(ramp.start_s + when[row]),
    )
    yield _held(ramp, nominal_mw, rules, warnings)
    yield _tolerance_band(ramp, band)


def _held(ramp: Ramp, nominal_mw: float, rules: SwissFcrRules, warnings: list[str]) -> Check:
    starts, means = ramp.holding()
    title, accuracy = "Power held", nominal_mw * rules.transducer_pct / 100
    if ramp.held_s < rules.full_power_s + 10 - 1e-6 or not len(starts):
        return Check(
            id="power-held",
            title=title,
            clause="CH-PQ §6.5",
            status=Status.REVIEW,
            message=f"The signal of {ramp.name} ends too soon after {rules.full_power_s:g} s to "
            "show it.",
            remedy="Hold the signal for some minutes.",
        )
    row = means.argmin()
    if accuracy < ramp.power - means[row] <= accuracy + ramp.slack:
        warnings.append(f"In {ramp.name} the power is held only within noise.")
    return against_limit(
        "power-held",
        title,
        "CH-PQ §6.5",
        value=float(means[row]),
        bound="min",
        limit=ramp.power - accuracy - ramp.slack,
        unit="MW",
        message=f"In {ramp.name} the lowest 10 s mean is {means[row]:.4g} MW, from "
        f"{starts[row]:g} s.",
        remedy=f"Hold the power, or apply for {max(0, means[row]):.4g} MW.",
        otherwise=Status.REVIEW,
        at=ramp.recording.at(ramp.start_s + starts[row]),
    )


def _outside_band(ramp: Ramp, band: Recording) -> tuple[Floats, Floats, Floats]:
    """The seconds that the band covers, the power then, and how far it is outside, in percent."""
    when = np.arange(max(0, np.ceil(band.t[0])), min(band.t[-1], ramp.held_s - 0.5) + 1e-6)
    percent = 100 * ramp.means(when) / ramp.power
    low, high = (np.interp(when, band.t, band[name]) for name in ("low_pct", "high_pct"))
    return when, percent, np.maximum(low - percent, percent - high)


def _tolerance_band(ramp: Ramp, band: Recording | None) -> Check:
    title, clause = "Tolerance band", "CH-PQ §7.2"
    if band is None or band.t[0] > 1 or band.t[-1] < ramp.read_at_s:
        return Check(
            id="tolerance-band",
            title=title,
            clause=clause,
            status=Status.REVIEW,
            message="Passing requires the band of Figure 16, which this program does not have."
            if band is None
            else f"The band does not cover the first {ramp.read_at_s:g} s.",
            remedy="Take it from Swissgrid's template and give it with --band.",
        )
    when, percent, beyond = _outside_band(ramp, band)
    row = beyond.argmax()
    check = against_limit(
        "tolerance-band",
        title,
        clause,
        value=round(max(0.0, float(beyond[row])), 6),
        bound="max",
        limit=100 * ramp.slack / ramp.power,
        unit="%",
        message=f"In {ramp.name} the power is at {percent[row]:.1f} % at {when[row]:g} s, where it "
        "is nearest the band's edge or furthest past it.",
        remedy="Tune the controller into the band.",
        at=ramp.recording.at(ramp.start_s + when[row]),
    )
    if check.status is Status.PASS and band.t[-1] > ramp.held_s + 1:
        message = f"The signal of {ramp.name} ends after {ramp.held_s:.0f} s, before the band does."
        return replace(check, status=Status.REVIEW, message=message, remedy="Hold it for longer.")
    return check


def _plot(ramp: Ramp, band: Recording | None, rules: SwissFcrRules) -> Plot:
    rows = (ramp.since >= -10) & (ramp.since <= min(ramp.held_s, 120))
    since = ramp.since[rows]
    layers: list[Line | Band | Limit | Marks] = [thin_line("Power", since, ramp.moved[rows])]
    if ramp.power > 0:
        when = np.arange(0, rules.full_power_s + 0.5)
        line, means = _line(ramp, when, rules), ramp.means(when)
        slow = (line - means > ramp.slack + _VISIBLE * ramp.power) & (when <= ramp.reached_s())
        missed = (when == rules.half_power_s) & (means < ramp.power / 2 - ramp.slack)
        layers += [
            Line("Least rise", when, line),
            Limit("Power at 30 s", (ramp.power,), minor=True),
            Marks("Below the line", when[slow], means[slow], "review"),
            Marks("Breach", when[missed], means[missed]),
        ]
        if band is not None:
            when, percent, beyond = _outside_band(ramp, band)
            shown, scale = when <= since[-1], ramp.power / 100
            out = shown & (beyond * scale > ramp.slack)
            low, high = (
                np.interp(when[shown], band.t, band[n]) * scale for n in ("low_pct", "high_pct")
            )
            layers += [Band("Tolerance band", when[shown], low, high, "allowed")]
            layers += [Marks("Breach", when[out], percent[out] * scale)]
    signal = thin_line("Frequency", since, ramp.recording.deviation_mhz[rows])
    panels = (Panel("Deviation (mHz)", (signal,)), Panel("Change of power (MW)", tuple(layers)))
    return Plot(ramp.name.capitalize(), "Seconds from the start of the ramp", panels)
