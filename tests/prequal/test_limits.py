"""Every cited number has a log that lies exactly on it.

A probe says whether its log is judged as the rulebook's own number demands. With that number moved
by a hair, the same log must be judged otherwise, which shows that it does lie on the limit.
"""

from datetime import date

import numpy as np
import polars as pl
import pytest
from recordings import (
    UP,
    activation,
    answered,
    bump,
    cycles,
    dated,
    emptied,
    events,
    ramp,
    ramps,
    rate_limited,
    staircase,
    step,
    through,
    trial,
    wind,
)

from regelwerk import prequal, rulebooks
from regelwerk.prequal.de._afrr_channels import channels
from regelwerk.rulebooks import (
    CH_AFRR_TEST,
    CH_FCR_TEST,
    CH_MFRR_TEST,
    DE_AFRR_CHANNEL,
    DE_AFRR_TEST,
    DE_FCR_TEST,
    DE_MFRR_TEST,
)

T, POWER, SETPOINT = pl.col("time"), pl.col("actual_mw"), pl.col("setpoint_mw")
PROBES = []


def on(rules, probe, **moved):
    PROBES.extend((rules, name, value, probe) for name, value in moved.items())


def passes(result, check):
    return result.check(check).status == "pass"


def warns(result, words):
    return any(words in warning for warning in result.warnings)


def operating(check, change=lambda log: log, as_of=None, **course):
    def probe(rules):
        log = change(cycles(rules.product.lower(), **course))
        return passes(prequal.de_operating(log, rules, as_of=as_of), check)

    return probe


def swing(start_s, seconds, mw):
    """Up and then down by as much, which leaves the phase's mean alone."""
    return lambda log: bump(bump(log, start_s, seconds, mw), start_s + seconds, seconds, -mw)


def reached_at(seconds, share=1):
    shape = through((0, 0), (9, 0.95), (seconds - 1, 0.95), (seconds, share), (seconds + 1, 1))
    return operating("power-reached", shape=shape)


def at_190_mhz(log):
    return log.with_columns(frequency_hz=50 - SETPOINT * 0.019)


def notice(rules):
    return warns(prequal.de_operating(cycles("afrr", [0, 150, 0, 150, 0]), rules), "be agreed")


CURVE = through((2, 0), (15, 0.5), (30, 1))
on(DE_FCR_TEST, reached_at(30), change_s=29)
on(DE_FCR_TEST, operating("duration", phase_s=900), stationary_s=811)
on(DE_FCR_TEST, operating("allowed-band", swing(1620, 60, 1)), allowed_pct=9.99)
on(DE_FCR_TEST, operating("acceptable-band", swing(1620, 1, 2)), acceptable_pct=19.99)
on(DE_FCR_TEST, operating("resolution", step_s=4), resolution_s=3.99)
on(DE_FCR_TEST, operating("fcr-early-rise", shape=CURVE), response_s=1.5)
on(DE_FCR_TEST, operating("fcr-minimum-curve", shape=CURVE), half_power_s=14.5)
on(DE_FCR_TEST, operating("acceptable-band", swing(988, 1, 2.5)), transient_until_s=89)
on(DE_FCR_TEST, operating("allowed-band", swing(940, 10, 2)), transient_allowed_pct=19.99)
on(DE_FCR_TEST, operating("acceptable-band", swing(940, 1, 3)), transient_acceptable_pct=29.99)
on(DE_FCR_TEST, operating("overfulfilment", swing(915, 1, 3)), overfulfilment_pct=29.99)
on(DE_FCR_TEST, operating("fcr-limit", levels=[0, 150, 0, 150, 0]), max_unit_mw=149.9)
on(
    DE_FCR_TEST,
    operating("test-signal", at_190_mhz),
    full_activation_mhz=200.1,
    frequency_precision_mhz=9.9,
)
on(DE_AFRR_TEST, reached_at(300), change_s=299)
on(DE_AFRR_TEST, reached_at(300, share=0.99), rounding_pct=0.99)
on(DE_AFRR_TEST, operating("response-time", shape=ramp(29, 1)), response_s=29.9)
on(DE_AFRR_TEST, operating("duration", phase_s=900), stationary_s=601)
on(DE_AFRR_TEST, operating("allowed-band", swing(1620, 60, 0.5)), allowed_pct=4.99)
on(DE_AFRR_TEST, operating("allowed-band", swing(1620, 15, 0.7)), share_allowed_pct=95.01)
on(DE_AFRR_TEST, operating("acceptable-band", swing(1620, 1, 1)), acceptable_pct=9.99)
on(DE_AFRR_TEST, operating("resolution", step_s=4), resolution_s=3.99)
on(DE_AFRR_TEST, operating("phases", levels=UP), cycles=2.01)
on(DE_AFRR_TEST, operating("age", dated, as_of=date(2027, 3, 2)), max_age_months=11)
on(
    DE_AFRR_TEST,
    operating(
        "rounding", lambda log: log.with_columns(POWER.round()), levels=[0, 99, 0, 99, 0], noise=0.5
    ),
    coarsest_step_mw=0.99,
)
on(DE_AFRR_TEST, notice, notice_mw=150.1)
on(DE_MFRR_TEST, reached_at(750), change_s=749)
on(DE_MFRR_TEST, operating("duration", phase_s=1350), stationary_s=601)
on(DE_MFRR_TEST, operating("allowed-band", swing(2580, 60, 1)), allowed_pct=9.99)
on(DE_MFRR_TEST, operating("acceptable-band", swing(2580, 60, 2)), acceptable_pct=19.99)
on(DE_MFRR_TEST, operating("resolution", step_s=60), resolution_s=59.9)


def renewed(mw=10, levels=(0, 10, 0), phase_s=4800, change=lambda log: log, **course):
    def probe(rules):
        log = change(cycles("afrr", list(levels), phase_s=phase_s, **course))
        return prequal.de_renewal(log, rules, previous_pos_mw=10).figures["pq_pos_mw"] == mw

    return probe


# The plant is in the channel 114 s after a change of 10 MW.
on(DE_AFRR_TEST, renewed(), renewal_hours=4.001)
on(DE_AFRR_TEST, renewed(change=lambda log: bump(log, 4769, 1, 1.1)), renewal_lead_in_s=31)
on(DE_AFRR_TEST, renewed(levels=(0, 10, 6), phase_s=[7200, 204, 7200]), renewal_follow_up_s=91)
on(DE_AFRR_TEST, renewed(phase_s=[7200, 714, 7200]), renewal_constant_s=601)
on(DE_AFRR_TEST, renewed(shape=through((0, 0), (300, 0.95), (310, 1))), renewal_channel_pct=4.99)
on(DE_AFRR_TEST, renewed(10, (0, 10, 5), [7200, 204, 7200]), renewal_level_pct=49.9)
on(DE_AFRR_TEST, renewed(levels=(0, 9.8, 0)), renewal_confirms_pct=98.01)


def park(check, **course):
    return lambda rules: passes(prequal.de_wind(wind(**course), rules, 60), check)


def calm_counts(rules):
    log = wind().with_columns(actual_mw=pl.when(T < 100).then(6).otherwise(POWER))
    return prequal.de_wind(log, rules, 60).figures["values"] == len(log)


def tried(check):
    return lambda rules: passes(prequal.de_trial(trial(4 * 3600), 2, 3, rules=rules), check)


on(DE_AFRR_TEST, park("wind-values", before_s=6400), wind_values=10_001)
on(DE_AFRR_TEST, park("wind-accuracy", bias=0.1), wind_bias_pct=0.99)
on(DE_AFRR_TEST, calm_counts, wind_least_output_pct=10.01)
on(DE_FCR_TEST, tried("trial-duration"), trial_hours=4.001)
on(
    DE_FCR_TEST,
    lambda rules: passes(
        prequal.de_trial(trial().with_columns(POWER / 0.9), 2, 3, rules=rules), "trial-power"
    ),
    trial_share=0.667,
)


def lower_edge(mw, edge, expected):
    """`expected` is by the second, for a setpoint that steps from zero at second 400."""

    def probe(rules):
        low = getattr(channels(np.repeat([0.0, mw], 400), rules), edge)
        return {second: low[second] for second in expected} == pytest.approx(expected)

    return probe


def pool(seconds=3600):
    return cycles("afrr", [0, 10, 5], phase_s=[600, 1500, seconds - 2100])


def short_for_15_s(rules):
    return passes(
        prequal.de_control_system(bump(pool(), 1500, 15, -2), rules=rules), "under-delivery"
    )


def lasts_an_hour(rules):
    """This test takes the channels' rules only, so the log shrinks where the limit would grow."""
    return passes(
        prequal.de_control_system(pool(3600 / rules.control_test_hours)), "control-duration"
    )


on(DE_AFRR_CHANNEL, lower_edge(27, "accepted_low", {430: 0, 431: 0.1}), reaction_s=30)
on(DE_AFRR_CHANNEL, lower_edge(27, "accepted_low", {699: 26.9, 700: 27}), ramp_s=268)
on(DE_AFRR_CHANNEL, lower_edge(0.5, "accepted_low", {440: 0.04}), least_ramp_mw=0.9)
on(DE_AFRR_CHANNEL, lower_edge(10, "tolerated_low", {799: 9.5}), tolerance_pct=4.99)
on(DE_AFRR_CHANNEL, short_for_15_s, window_s=299, window_short_pct=4.99)
on(DE_AFRR_TEST, lasts_an_hour, control_test_hours=1.001)


def ramped(rules, change=lambda log: log, **course):
    return prequal.ch_fcr(change(ramps(**course)), 100, rules=rules)


def swiss_fcr(check, status="pass", **course):
    return lambda rules: ramped(rules, **course).check(check).status == status


def stairs(rules, **course):
    return prequal.ch_deadband(staircase(**course), rules=rules)


def from_events(check, **course):
    return lambda rules: passes(prequal.ch_events(events(**course), 100, rules=rules), check)


def half_an_hour(rules):
    return passes(prequal.ch_energy(emptied(1800, 1800), 2.5, rules=rules), "usable-energy")


# The signal's error and the staircase's step must be less than their limits.
on(
    CH_FCR_TEST,
    swiss_fcr("test-signal", "fail", mhz=195),
    full_activation_mhz=199.9,
    signal_precision_mhz=5.1,
)
on(CH_FCR_TEST, lambda r: not passes(stairs(r, size=5), "step-size"), staircase_step_mhz=5.1)
on(CH_FCR_TEST, swiss_fcr("test-signal", ramp_s=10), ramp_s=9.4)
on(CH_FCR_TEST, swiss_fcr("fcr-start", shape=ramp(2.5, 10)), start_s=1.5)
on(CH_FCR_TEST, swiss_fcr("half-power", shape=ramp(5, 20)), half_power_s=14.9)
on(
    CH_FCR_TEST,
    lambda r: ramped(r, shape=ramp(0, 40)).figures["pq_pos_mw"] == pytest.approx(5 * 30 / 40),
    full_power_s=29.9,
)
on(CH_FCR_TEST, swiss_fcr("resolution", step_s=0.1), resolution_s=0.099)
on(
    CH_FCR_TEST,
    swiss_fcr("power-held", mw=(10, -10), change=lambda log: bump(log, 140, 15, -0.5)),
    transducer_pct=0.49,
)
on(CH_FCR_TEST, swiss_fcr("fcr-limit", mw=(150, -150)), max_fcr_mw=149.9)
on(CH_FCR_TEST, lambda r: not warns(ramped(r, mw=(1, -1)), "pool needs"), min_pool_mw=1.01)
on(CH_FCR_TEST, lambda r: passes(stairs(r, deadband=10, size=1), "deadband"), max_deadband_mhz=9.6)
on(CH_FCR_TEST, lambda r: not warns(stairs(r), "advises"), staircase_dwell_s=60.1)
on(CH_FCR_TEST, from_events("resolution", step_s=2), event_resolution_s=1.99)
on(CH_FCR_TEST, from_events("events", mhz=-50), event_mhz=50.1)
on(CH_FCR_TEST, half_an_hour, alert_period_h=0.2502)


def swiss_afrr(is_right, log, **options):
    return lambda rules: is_right(prequal.ch_afrr(log(), 100, rules=rules, **options))


def passing(check):
    return lambda result: passes(result, check)


def is_inside(result):
    return result.figures["exceedance_pct"] == 0


def exact():
    return answered([0, 10, -10, 0], step)


def outside_by_one_percent():
    """1 % of 20 MW times 1,598 s, beyond the band's 0.5 MW."""
    return bump(exact(), 100, 100, 0.5 + 0.2 * 1598 / 100)


on(
    CH_AFRR_TEST,
    swiss_afrr(passing("gradient"), lambda: rate_limited(0.5)),
    gradient_pct_per_s=0.515,
)
on(
    CH_AFRR_TEST,
    swiss_afrr(is_inside, lambda: exact().with_columns(POWER.shift(-5, fill_value=50))),
    early_s=9.9,
)
on(
    CH_AFRR_TEST,
    swiss_afrr(
        passing("transmission"),
        lambda: exact().with_columns(received_mw=SETPOINT.shift(10, fill_value=0)),
    ),
    late_s=19.9,
)
on(
    CH_AFRR_TEST,
    swiss_afrr(is_inside, lambda: exact().with_columns(POWER + 0.5)),
    amplitude_pct=4.99,
)
on(CH_AFRR_TEST, swiss_afrr(passing("exceedance"), outside_by_one_percent), exceedance_pct=0.999)
on(
    CH_AFRR_TEST,
    swiss_afrr(passing("tested-share"), exact, offered_mw=20 / 0.6),
    tested_share_pct=60.1,
)
on(CH_AFRR_TEST, swiss_afrr(passing("resolution"), lambda: answered(step_s=10)), resolution_s=9.9)
on(
    CH_AFRR_TEST,
    swiss_afrr(lambda result: not warns(result, "advises"), exact),
    advised_resolution_s=1.99,
)
on(
    CH_AFRR_TEST,
    swiss_afrr(lambda result: not warns(result, "pool needs"), lambda: answered([0, 5, -5, 0])),
    min_pool_mw=5.01,
)


def five_megawatts(rules):
    log = activation().with_columns(SETPOINT * 5 / 12, (POWER - 50) * 5 / 12 + 50)
    return prequal.ch_mfrr(log, rules=rules)


on(CH_MFRR_TEST, lambda r: five_megawatts(r).figures["max_error_mw"] < 1e-9, ramp_s=599)
on(CH_MFRR_TEST, lambda r: not warns(five_megawatts(r), "pool needs"), min_pool_mw=5.01)


@pytest.mark.parametrize(
    ("rules", "name", "moved", "probe"), PROBES, ids=[f"{n}-{v}" for _, n, v, _ in PROBES]
)
def test_a_log_lies_exactly_on_the_limit(rules, name, moved, probe):
    assert (probe(rules), probe(rules.override(**{name: moved}))) == (True, False)


def test_no_cited_number_lacks_such_a_log():
    """A number that several products share is one object, and needs one log."""
    probed = {id(getattr(rules, name)) for rules, name, _, _ in PROBES}
    sets = [name for name in rulebooks.__all__ if name.endswith(("_TEST", "_CHANNEL"))]
    lacking = [
        f"{rules}.{name}"
        for rules in sets
        for name, number in getattr(rulebooks, rules).numbers().items()
        if id(number) not in probed
    ]
    assert (len(sets) >= 7, lacking) == (True, [])
