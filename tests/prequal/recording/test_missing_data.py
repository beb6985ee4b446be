"""What a log leaves out never helps a plant, and a little of it never harms a good one."""

import numpy as np
import polars as pl
import pytest
from recordings import UP, as_group, blank, bump, cycles, ramp, unmet, without

from regelwerk import prequal
from regelwerk.prequal import ch_afrr, de_control_system, de_operating, de_renewal
from regelwerk.prequal.planning.rehearse import model_recording

SWISS = [0, 10, -10, 5, -5, 0]


def at_each_change(edit, frame, phase_s, seconds, *column):
    for start_s in range(phase_s, int(frame["time"].max()), phase_s):
        frame = edit(frame, *column, start_s, seconds)
    return frame


def by_frequency(frame):
    return frame.with_columns(frequency_hz=50 - pl.col("setpoint_mw") / 50).drop("setpoint_mw")


def written(frame, when):
    return frame.with_columns(pl.when(when).then("setpoint_mw").alias("setpoint_mw"))


def test_blank_cells_before_a_change_are_a_gap():
    late = cycles("afrr", shape=ramp(90, 100), phase_s=1200)
    result = de_operating(at_each_change(blank, late, 1200, 80, "setpoint_mw"), "afrr")
    assert unmet(result) == {"gaps": "review", "response-time": "review"}
    assert result.check("gaps").value == 81

    late = by_frequency(cycles("fcr", shape=ramp(20, 15), phase_s=960))
    result = de_operating(at_each_change(blank, late, 960, 19, "frequency_hz"), "fcr")
    assert (result.verdict, result.check("gaps").value) == ("review", 20)

    late = cycles("afrr", SWISS, shape=ramp(90, 20), phase_s=400)
    result = ch_afrr(at_each_change(blank, late, 400, 80, "setpoint_mw"), 80)
    assert unmet(result) == {"gaps": "review", "exceedance": "review"}


def test_a_steady_setpoint_may_be_blank_but_not_a_steady_frequency():
    good = cycles("fcr")
    assert unmet(de_operating(blank(good, "setpoint_mw", 1400, 60), "fcr")) == {}
    hertz = blank(by_frequency(good), "frequency_hz", 1400, 60)
    assert unmet(de_operating(hertz, "fcr")) == {"gaps": "review"}
    assert unmet(de_operating(hertz.with_columns(good["setpoint_mw"]), "fcr")) == {}


@pytest.mark.parametrize(
    ("when", "verdict"),
    [
        (pl.col("setpoint_mw").diff().fill_null(1) != 0, "pass"),
        (pl.col("time") % 4 == 0, "pass"),
        (pl.col("time") % 60 == 0, "review"),
    ],
)
@pytest.mark.parametrize("product", ["fcr", "afrr"])
def test_a_setpoint_written_on_change_or_on_a_slower_clock(product, when, verdict):
    assert de_operating(written(cycles(product), when), product).verdict == verdict


@pytest.mark.parametrize(
    ("levels", "start_s", "seconds", "expected"),
    [
        ([*UP, 10, 0], 4500, 1800, {"gaps": "review"}),
        ([0, 10, *UP], 0, 2000, {"gaps": "review"}),
        ([*UP, 0], 4500, 900, {}),
        ([0, *UP], 0, 900, {}),
    ],
)
def test_an_end_without_power_is_a_gap_unless_it_is_idle(levels, start_s, seconds, expected):
    recording = blank(cycles("afrr", levels), "actual_mw", start_s, seconds)
    assert unmet(de_operating(recording, "afrr")) == expected


def test_a_lost_end_counts_in_the_other_tests():
    swiss = cycles("afrr", SWISS, shape=ramp(5, 20), phase_s=400)
    assert unmet(ch_afrr(blank(swiss, "actual_mw", 1500, 900), 80)) == {"gaps": "review"}
    assert unmet(ch_afrr(as_group(swiss, swiss.head(1500)), 160)) == {"gaps": "review"}
    assert unmet(ch_afrr(as_group(swiss, swiss.head(2300)), 160)) == {}
    pool = blank(cycles("afrr", SWISS * 2, phase_s=1000), "actual_mw", 7500, 5000)
    assert unmet(de_control_system(pool)) == {"gaps": "review"}


@pytest.mark.parametrize(
    ("product", "shape", "step_s", "lost_s", "check"),
    [
        ("fcr", ramp(4, 28.5), 1, 3, "power-reached"),
        ("fcr", ramp(4, 28.5), 1, 3, "fcr-minimum-curve"),
        ("fcr", ramp(4, 5), 1, 3, "fcr-start"),
        ("afrr", ramp(33, 60), 2, 4, "response-time"),
        ("afrr", ramp(10, 295), 1, 3, "power-reached"),
        ("mfrr", ramp(745, 10), 1, 10, "power-reached"),
    ],
)
def test_samples_lost_at_a_change_give_no_extra_time(product, shape, step_s, lost_s, check):
    whole = cycles(product, shape=shape, step_s=step_s, phase_s=1440)
    assert de_operating(whole, product).check(check).status != "pass"
    result = de_operating(at_each_change(without, whole, 1440, lost_s), product)
    assert (result.check("gaps").status, result.check(check).status) == ("pass", "review")


@pytest.mark.parametrize(("dead_s", "status"), [(10, "pass"), (31.5, "review")])
def test_nor_do_they_in_operating_data(dead_s, status):
    data = at_each_change(without, cycles("afrr", shape=ramp(dead_s, 30), phase_s=3000), 3000, 3)
    assert de_renewal(data, "afrr", previous_pos_mw=10).check("response-time").status == status


@pytest.mark.parametrize("step_s", [1, 2, 4])
@pytest.mark.parametrize("lost", [-1, 0])
@pytest.mark.parametrize("product", ["fcr", "afrr", "mfrr"])
def test_a_plant_well_in_time_can_lose_a_sample_at_a_change(product, lost, step_s):
    recording = cycles(product, step_s=step_s, phase_s=1440, noise=0.05)
    assert unmet(de_operating(without(recording, 1440 + lost * step_s, step_s), product)) == {}


@pytest.mark.parametrize(("lost_s", "expected"), [(3, {}), (6, {"gaps": "review"})])
@pytest.mark.parametrize("other_step_s", [1, 4])
def test_a_units_gap_is_as_long_in_a_group_as_alone(other_step_s, lost_s, expected):
    unit = without(bump(cycles("afrr"), 1501, lost_s, -5), 1501, lost_s)
    group = as_group(cycles("afrr", step_s=other_step_s), unit)
    assert unmet(de_operating(unit, "afrr")) == unmet(de_operating(group, "afrr")) == expected


def test_mixed_steps_neither_slow_a_group_nor_hide_a_spike():
    fine = cycles("fcr", [mw / 5 for mw in UP], shape=ramp(0, 28))
    coarse = cycles("fcr", shape=ramp(0, 28), step_s=4)
    result = de_operating(as_group(fine, coarse), "fcr")
    assert (unmet(result), result.figures["pq_pos_mw"]) == ({}, pytest.approx(12))
    spiked = as_group(bump(fine, 1401, 1, 3), coarse)
    assert unmet(de_operating(spiked, "fcr")) == {"acceptable-band": "fail"}


@pytest.mark.parametrize("seed", range(3))
def test_a_group_of_untidy_logs_passes(seed):
    random, units = np.random.default_rng(seed), []
    for n, step_s in enumerate((1, 1, 2, 4)):
        unit = cycles("afrr", step_s=step_s, phase_s=960, noise=0.05, seed=10 * seed + n)
        unit = unit.with_columns(pl.col("time") + random.uniform(-0.1, 0.1, len(unit)))
        units.append(unit.filter(np.arange(len(unit)) % 97 != random.integers(1, 90)))
    assert unmet(de_operating(as_group(*units), "afrr")) == {}


@pytest.mark.parametrize(("cut_s", "status"), [(0, "review"), (200, "fail")])
def test_a_phase_that_began_in_a_gap_fails_only_if_it_is_short_even_so(cut_s, status):
    """The call comes at 960 s and is held for 960 s, of which 900 s are needed."""
    plant = prequal.PlantModel(dead_time_s=10, ramp_mw_per_s=0.06, noise_mw=0.02)
    log = model_recording(plant, prequal.profile("de-afrr", 10, direction="up"))
    time = pl.col("time")
    log = log.filter(~time.is_between(1500, 1500 + cut_s, closed="left")).with_columns(
        time=pl.when(time >= 1500).then(time - cut_s).otherwise(time),
        actual_mw=pl.when(~time.is_between(950, 1060)).then("actual_mw"),
    )
    result = prequal.de_operating(log, "afrr")
    assert (result.check("duration").status, result.verdict) == (status, status)
