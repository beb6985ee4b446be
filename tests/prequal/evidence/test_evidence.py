"""A log that could have come from a plant that did not deliver never passes."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from recordings import DOWN, as_group, cycles, ramp, step, through, unmet

from regelwerk import prequal
from regelwerk.prequal import LogOptions, de_operating, de_renewal
from regelwerk.results import InputError

POWER, POINT, SETPOINT = map(pl.col, ("actual_mw", "operating_point_mw", "setpoint_mw"))
DOUBTED = {"independent-columns": "review"}


def thinned(frame, every, fill):
    kept = pl.when(pl.int_range(pl.len()) % every == 0).then(POWER)
    filled = kept.interpolate().forward_fill() if fill == "line" else kept.forward_fill()
    return frame.with_columns(actual_mw=filled.round(3))


def with_frequency(frame):
    return frame.with_columns(frequency_hz=50 - SETPOINT / 50)


@pytest.mark.parametrize("noise", [0, 0.002, 0.05])
@pytest.mark.parametrize("every", [20, 45, 60])
def test_interpolation_hides_no_dead_time(every, noise):
    late = cycles("afrr", shape=ramp(50, 100), noise=noise, phase_s=1080)
    assert de_operating(late, "afrr").verdict == "fail"
    result = de_operating(thinned(late, every, "line"), "afrr")
    assert result.verdict != "pass"
    assert every == 20 or "interpolated" in result.check("measured-values").message


def test_interpolation_between_uneven_corners_is_seen():
    log = cycles("afrr", noise=0.05)
    corners = np.random.default_rng(0).random(len(log)) < 0.03
    kept = pl.when(pl.Series(corners)).then(POWER).interpolate().forward_fill().backward_fill()
    assert "measured-values" in unmet(de_operating(log.with_columns(actual_mw=kept), "afrr"))


@pytest.mark.parametrize(("every", "expected"), [(4, {}), (5, {"measured-values": "review"})])
def test_a_value_may_stand_for_four_seconds(every, expected):
    log = thinned(cycles("fcr", shape=ramp(0, 22), noise=0.02), every, "held")
    assert unmet(de_operating(log, "fcr")).items() >= expected.items()
    assert de_operating(log, "fcr").verdict == ("review" if expected else "pass")


@pytest.mark.parametrize("fill", ["line", "held"])
def test_one_bridged_gap_is_seen(fill):
    log = cycles("afrr", noise=0.05)
    start = 920 if fill == "line" else 1300
    lost = pl.when(~pl.col("time").is_between(start, start + 60)).then(POWER)
    bridged = log.with_columns(
        actual_mw=lost.interpolate() if fill == "line" else lost.forward_fill()
    )
    assert unmet(de_operating(bridged, "afrr")) == {"measured-values": "review"}


def test_one_units_logger_counts_for_the_group():
    good = cycles("afrr", noise=0.05)
    group = as_group(good, thinned(cycles("afrr", noise=0.05, seed=1), 60, "line"))
    assert "'u1'" in de_operating(group, "afrr").check("measured-values").message


@pytest.mark.parametrize(
    ("levels", "step_mw", "status"),
    [
        ([0, 5, 0, 5, 0], 0.1, "pass"),
        ([0, 4.9, 0, 4.9, 0], 0.1, "review"),
        # DE-PQ §5.1's examples, which count both directions.
        ([0, 50, 0, 50, 0, -50, 0, -50, 0], 1, "pass"),
        ([0, 5, 0, 5, 0, -5, 0, -5, 0], 1, "review"),
        ([0, 500, 0, 500, 0], 2, "review"),
    ],
)
def test_the_rounding_error_may_be_one_percent(levels, step_mw, status):
    log = cycles("afrr", levels, shape=lambda s: 1 - np.exp(-s / 30))
    rounded = log.with_columns((POWER / step_mw).round() * step_mw)
    assert de_operating(rounded, "afrr").check("rounding").status == status


@pytest.mark.parametrize("mw", [2.6, 8.6])
def test_a_battery_in_whole_megawatts_gains_none(mw):
    log = cycles("fcr", [0, mw, 0, mw, 0], shape=step).with_columns(POWER.round())
    assert unmet(de_operating(log, "fcr")) == {"rounding": "review"}


@pytest.mark.parametrize("digits", [2, 3, 6])
@pytest.mark.parametrize("noise", [0, 0.0005, 0.003])
@pytest.mark.parametrize(
    "shape",
    [step, ramp(3, 60), lambda s: 1 - np.exp(-s / 20), through((0, 0), (20, 1.03), (50, 1))],
)
def test_a_calm_plant_is_not_suspect(shape, noise, digits):
    log = cycles("afrr", shape=shape, noise=noise).with_columns(POWER.round(digits))
    assert unmet(de_operating(log, "afrr")) == {}


@pytest.mark.parametrize("share", [1, 0.5, 0.1])
@pytest.mark.parametrize("product", ["fcr", "afrr", "mfrr"])
def test_an_operating_point_that_does_the_plants_work(product, share):
    log = cycles(product)
    borrowed, noise = share * (POWER - 50), np.random.default_rng(0).normal(0, 0.02, len(log))
    log = log.with_columns(POWER - borrowed + noise, POINT - borrowed)
    assert unmet(de_operating(log, product)) == DOUBTED


def test_it_may_not_do_so_in_one_cycle_either():
    borrowed = (POWER - 50) * (pl.col("time") > 2500)
    log = cycles("afrr").with_columns(POWER - borrowed, POINT - borrowed)
    assert unmet(de_operating(log, "afrr")) == DOUBTED


@pytest.mark.parametrize("smoothing", [1, 10])
def test_an_operating_point_that_is_calculated_back(smoothing):
    late = cycles("afrr", shape=ramp(60, 100), noise=0.05)
    point = (POWER - SETPOINT).rolling_mean(smoothing, min_samples=1, center=True)
    result = de_operating(late.with_columns(operating_point_mw=point), "afrr")
    assert result.check("independent-columns").status == "review"


def test_a_schedule_may_change_during_the_test():
    trade = 4.0 * (pl.col("time") >= 1400) - 7.0 * (pl.col("time") >= 2700)
    log = cycles("afrr", noise=0.05).with_columns(POWER + trade, POINT + trade)
    assert unmet(de_operating(log, "afrr")) == {}


@pytest.mark.parametrize("delay", [0, 1])
def test_a_renewal_whose_operating_point_copies_the_power(delay):
    log = cycles("mfrr", [0, 10, 0], phase_s=4800, step_s=4)
    copied = log.with_columns(
        operating_point_mw=POWER.shift(delay).backward_fill(), setpoint_mw=0.0
    )
    assert unmet(de_renewal(copied, "mfrr", previous_pos_mw=10)) == DOUBTED


def test_fcr_is_timed_from_the_frequency():
    log = with_frequency(cycles("fcr", phase_s=960))
    assert unmet(de_operating(log, "fcr")) == {}
    late = log.with_columns(POWER.shift(20, fill_value=50), SETPOINT.shift(20, fill_value=0))
    found = unmet(de_operating(late, "fcr"))
    assert (found["fcr-minimum-curve"], found["setpoint-agrees"]) == ("fail", "review")


@pytest.mark.parametrize(
    ("setpoint", "agrees"),
    [
        (SETPOINT.shift(2, fill_value=0), True),
        (SETPOINT.shift(3, fill_value=0), False),
        (-SETPOINT, False),
        (SETPOINT * (1 + (pl.col("time") > 2000)), False),
    ],
)
def test_the_setpoint_must_match_the_frequency_in_time_size_and_sign(setpoint, agrees):
    log = with_frequency(cycles("fcr", phase_s=960)).with_columns(setpoint_mw=setpoint)
    assert unmet(de_operating(log, "fcr")) == ({} if agrees else {"setpoint-agrees": "review"})


@pytest.mark.parametrize("seed", range(4))
def test_the_grids_own_frequency_is_no_test_signal_and_delays_none(seed):
    log = cycles("fcr", phase_s=960)
    steps = np.random.default_rng(seed).normal(0, 1, len(log) + 599)
    live = np.convolve(steps, np.exp(-np.arange(600) / 150), "valid") / 1000
    assert unmet(de_operating(log.with_columns(frequency_hz=50 + 2 * live), "fcr")) == {}
    on_top = log.with_columns(frequency_hz=50 - SETPOINT / 50 + live)
    starts = [row["start"] for row in de_operating(on_top, "fcr").to_dict()["phases"]]
    assert starts == [f"second {960 * n:,}" for n in range(5)]


def test_no_hint_turns_a_downward_plant_into_an_upward_one():
    log = cycles("afrr", DOWN).with_columns(SETPOINT.abs())
    remedy = de_operating(log, "afrr").check("power").remedy
    assert "invert setpoint_mw" in remedy
    assert "Only if the meter counts consumption as positive" in remedy
    result = de_operating(log, "afrr", options=LogOptions(invert=["setpoint_mw"]))
    assert (result.verdict, result.figures["pq_pos_mw"], result.figures["pq_neg_mw"]) == (
        "pass",
        None,
        10,
    )
    dead = de_operating(cycles("afrr", means=[0] * 5, noise=0.05), "afrr").check("power")
    assert (dead.status, "invert" in dead.remedy) == ("fail", False)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("de_operating", ["fcr"]),
        ("de_energy", ["fcr", 10]),
        ("de_renewal", ["afrr"]),
        ("de_wind", ["afrr", 100]),
        ("de_trial", [10, 10]),
        ("de_trigger", [with_frequency(cycles("fcr")).select("time", "frequency_hz")]),
        ("de_control_system", []),
        ("ch_fcr", [100]),
        ("ch_energy", [100]),
        ("ch_events", [100]),
        ("ch_afrr", [100]),
        ("ch_mfrr", []),
    ],
)
def test_every_test_looks_at_its_evidence(name, arguments):
    log = with_frequency(thinned(cycles("fcr", noise=0.05), 100, "line"))
    log = log.with_columns(available_mw=POINT) if name == "de_wind" else log
    named = {"previous_pos_mw": 10} if name == "de_renewal" else {}
    result = getattr(prequal, name)(log, *arguments, **named)
    assert result.check("measured-values").status == "review"


def test_a_power_that_moves_before_its_call_was_logged_on_another_clock():
    late = cycles("afrr", shape=ramp(40, 100), noise=0.03)
    early = late.with_columns(POWER.shift(-50).fill_null(50.0))
    assert unmet(de_operating(early, "afrr"))["call-comes-first"] == "review"


def test_one_measurement_under_two_names():
    log = cycles("afrr", noise=0.05)
    assert unmet(de_operating(as_group(log, log), "afrr")) == {"measured-values": "review"}


@pytest.mark.parametrize("seed", range(40))
def test_a_degenerate_log_is_judged_or_refused(seed):
    random = np.random.default_rng(seed)
    count, step_s = random.choice([3, 8, 40, 400]), random.choice([0.01, 1, 4, 900])

    def column(levels):
        held = np.repeat(random.choice(levels, count), random.choice([1, 3, 20]))[:count]
        return np.where(random.random(count) < random.choice([0, 0.2]), np.nan, held)

    log = pl.DataFrame(
        {
            "time": np.arange(count) * step_s,
            "frequency_hz": column([50, 50, 49.8, 50.2]),
            "actual_mw": column([0.0, 1, -1]) * random.choice([0, 1]),
            "operating_point_mw": column([0.0, 1]) * random.choice([0, 1]),
            "available_mw": column([1.0, 2]),
            "setpoint_mw": column([0.0, 0, 1, -1]),
        }
    )
    verdicts = set()
    for judge in (
        *(partial(de_operating, product=product) for product in ("fcr", "afrr", "mfrr")),
        *(partial(de_renewal, product=p, previous_pos_mw=1) for p in ("fcr", "afrr", "mfrr")),
        partial(prequal.de_energy, product="fcr", marketable_mw=1),
        partial(prequal.de_wind, product="afrr", installed_mw=2),
        partial(prequal.de_trial, reserved_mw=1, marketable_mw=1),
        partial(prequal.de_trigger, profile=log),
        *(
            partial(getattr(prequal, f"ch_{t}"), nominal_mw=2)
            for t in ("fcr", "energy", "events", "afrr")
        ),
        *(prequal.de_control_system, prequal.ch_deadband, prequal.ch_mfrr),
    ):
        try:
            verdicts.add(judge(log).verdict)
        except InputError:
            verdicts.add("refused")
    assert "pass" not in verdicts


def sent_on_change(log, mw=0.05, renewed_s=30):
    values, last = [], 0
    for row, value in enumerate(log["actual_mw"]):
        is_sent = not values or abs(value - values[-1]) > mw or row - last >= renewed_s
        values.append(value if is_sent else values[-1])
        last = row if is_sent else last
    return log.with_columns(actual_mw=pl.Series(values))


def test_values_sent_on_change_are_held_and_not_interpolated():
    log = sent_on_change(cycles("afrr", noise=0.015))
    check = de_operating(log, "afrr").check("measured-values")
    assert (check.status, "is held" in check.message, "on_change" in check.remedy) == (
        "review",
        True,
        True,
    )


def test_they_pass_once_the_user_says_that_they_were_sent_on_change():
    log = sent_on_change(cycles("afrr", noise=0.015))
    assert de_operating(log, "afrr", options=prequal.LogOptions(on_change=True)).verdict == "pass"
