import numpy as np
import polars as pl
import pytest
from recordings import (
    bump,
    emptied,
    events,
    ramp,
    ramps,
    staircase,
    statuses,
    through,
    unmet,
    without,
)

from regelwerk.prequal import ch_deadband, ch_energy, ch_events, ch_fcr, profile
from regelwerk.results import InputError

BAND = pl.DataFrame({"time": [0, 2, 30, 100], "low_pct": [-10, -10, 90, 90], "high_pct": [120] * 4})


def test_power_and_droop():
    result = ch_fcr(ramps(), 100)
    assert unmet(result) == {"tolerance-band": "review"}
    figures = result.figures
    assert (figures["pq_pos_mw"], figures["pq_neg_mw"]) == (5, 4)
    # 0.4 % of the frequency moves 5 % and 4 % of the power.
    assert (
        figures["droop_pos_pct"],
        figures["droop_neg_pct"],
        figures["droop_pct"],
    ) == pytest.approx((8, 10, 9))


@pytest.mark.parametrize("lead_s", [0, 1, 2, 3, 4, 5, 8])
def test_a_log_may_begin_just_before_the_ramp(lead_s):
    # 40 s to 5 MW make the power at 30 s depend on the start that is found.
    recording = ramps(ramp(0, 40), mw=[5]).filter(pl.col("time") >= 100 - lead_s)
    assert ch_fcr(recording, 100).figures["pq_pos_mw"] == pytest.approx(3.75, abs=0.005)


def test_a_log_that_begins_within_the_ramp_is_refused():
    with pytest.raises(InputError, match="0 ramps"):
        ch_fcr(ramps(mw=[5]).filter(pl.col("time") >= 102), 100)


def test_a_slow_swing_at_rest_excuses_no_shortfall():
    t = pl.col("time")
    swing = (t < 100) * 0.15 * (t * np.pi / 15).sin()
    recording = ramps(through((0, 0), (15, 0.46), (30, 1)), mw=[5])
    result = ch_fcr(recording.with_columns(pl.col("actual_mw") + swing), 100)
    assert result.check("half-power").status != "pass"


def test_one_file_for_each_direction(tmp_path):
    ramps(mw=[5]).write_csv(tmp_path / "up.csv")
    ramps(mw=[-4]).write_csv(tmp_path / "down.csv")
    result = ch_fcr([tmp_path / "up.csv", tmp_path / "down.csv"], 100, band=BAND)
    assert (result.verdict, result.figures["pq_pos_mw"], result.figures["pq_neg_mw"]) == (
        "pass",
        5,
        4,
    )


def test_the_power_is_read_30_s_after_the_ramp_begins():
    assert ch_fcr(ramps(ramp(0, 40)), 100).figures["pq_pos_mw"] == pytest.approx(3.75)


@pytest.mark.parametrize(
    ("recording", "expected"),
    [
        (ramps(), {}),
        (ramps(through((2.5, 0), (15, 0.501), (30, 1))), {}),
        (ramps(ramp(4, 5)), {"fcr-start": "review", "linear-rise": "review"}),
        (ramps(through((0, 0), (14, 0.47), (16, 0.52), (22, 1))), {"half-power": "fail"}),
        (ramps(through((0, 0), (10, 0.6), (24, 0.77), (28, 1))), {"linear-rise": "review"}),
        (bump(ramps(), 250, 20, -0.49), {}),
        (bump(ramps(), 250, 20, -0.51), {"power-held": "review"}),
        (bump(ramps(), 150, 5, 1.1), {"tolerance-band": "fail"}),
        (ramps(hold_s=35), {"power-held": "review", "tolerance-band": "review"}),
        (ramps(mhz=204), {}),
        (ramps(mhz=205), {"test-signal": "fail"}),
        (ramps(ramp_s=12), {"test-signal": "fail"}),
        (ramps(step_s=0.2), {"resolution": "review"}),
        (ramps(mw=[5]), {"directions": "review"}),
        (without(ramps(), 110, 2), {"gaps": "review"}),
        (ramps().with_columns(-pl.col("actual_mw")), {"power": "fail"}),
    ],
)
def test_each_side_of_a_limit(recording, expected):
    assert unmet(ch_fcr(recording, 100, band=BAND)) == expected


@pytest.mark.parametrize("seed", range(10))
def test_noise_neither_fails_a_good_plant_nor_passes_a_near_miss(seed):
    good, bad = through((1.5, 0), (15, 0.53), (29, 1)), through((1, 0), (15, 0.44), (25, 1))
    assert unmet(ch_fcr(ramps(good, noise=0.1, seed=seed), 100, band=BAND)) == {}
    assert ch_fcr(ramps(bad, noise=0.1, seed=seed), 100).check("half-power").status == "fail"


@pytest.mark.parametrize("seed", range(5))
def test_time_level_scale_and_direction_change_nothing(seed):
    random = np.random.default_rng(seed)
    recording = ramps(ramp(random.uniform(0, 5), random.uniform(15, 30)), noise=0.05, seed=seed)
    base, power = statuses(ch_fcr(recording, 100, band=BAND)), pl.col("actual_mw")
    for changes, nominal in (
        ([pl.col("time") + 777.7, power - 300], 100),
        ([power * 0.01], 1),
        ([-power, -pl.col("frequency_hz") + 100], 100),
    ):
        assert statuses(ch_fcr(recording.with_columns(changes), nominal, band=BAND)) == base


def test_a_ramp_that_ends_too_soon_is_refused():
    with pytest.raises(InputError, match="the power is read at 30 s"):
        ch_fcr(ramps(hold_s=25), 100)


def test_usable_energy_is_the_mean_of_both_directions():
    result = ch_energy(emptied(), 2.5)
    names = ("energy_pos_mwh", "energy_neg_mwh", "usable_energy_mwh")
    assert [result.figures[name] for name in names] == pytest.approx([2, 2.4, 2.2], abs=0.002)
    assert result.verdict == "pass"
    assert unmet(ch_energy(emptied(1805, 1805), 2.5)) == {}
    assert unmet(ch_energy(emptied(1795, 1795), 2.5)) == {"usable-energy": "fail"}
    assert unmet(ch_energy(emptied(mw=[2]), 2.5)) == {"directions": "fail"}


@pytest.mark.parametrize(
    ("changes", "half_mhz", "expected"),
    [
        ({}, 0, {}),
        # A jump between the steps at 10 and 12 mHz may lie at 11.
        ({"deadband": 10}, 10, {"deadband": "review"}),
        ({"deadband": 11.5}, 10, {"deadband": "review"}),
        ({"deadband": 10, "size": 1}, 10, {}),
        ({"deadband": 11, "size": 1}, 11, {"deadband": "fail"}),
        ({"deadband": 12}, 12, {"deadband": "fail"}),
        ({"deadband": 11.5, "size": 4, "top": 32}, 8, {"deadband": "review"}),
        ({"deadband": 7, "size": 4, "top": 32}, 4, {}),
        ({"deadband": 10, "size": 1, "noise": 0.01}, 10, {}),
        ({"backlash": 10}, 10, {}),
        ({"backlash": 11}, 11, {"deadband": "fail"}),
        ({"deadband": 8, "noise": 0.03}, 8, {}),
        ({"deadband": 14, "noise": 0.03}, 14, {"deadband": "fail"}),
        ({"size": 4, "top": 32}, 0, {}),
        ({"size": 5}, 0, {"step-size": "fail"}),
        ({"turns": False, "deadband": 6}, 6, {"hysteresis": "review", "deadband": "review"}),
    ],
)
def test_the_deadband_staircase(changes, half_mhz, expected):
    result = ch_deadband(staircase(**changes))
    assert unmet(result) == expected
    assert result.figures["deadband_mhz"] == pytest.approx(half_mhz, abs=0.3)


@pytest.mark.parametrize(
    ("edge_mhz", "size", "status"),
    [(10, 4, "pass"), (10.8, 4, "fail"), (10, 2, "pass"), (11, 2, "fail")],
)
def test_a_line_that_starts_at_the_deadbands_edge_shows_that_edge(edge_mhz, size, status):
    mhz = (pl.col("frequency_hz") - 50) * 1000
    power = 60 - mhz.sign() * (mhz.abs() - edge_mhz).clip(0) / 20
    recording = staircase(size=size, top=32).with_columns(actual_mw=power)
    assert ch_deadband(recording).verdict == status


def test_real_events_give_an_estimate_and_never_a_pass():
    result = ch_events(events(), 100)
    assert unmet(result) == {"tracking": "review"}
    assert (result.figures["estimated_fcr_mw"], result.figures["droop_pct"]) == pytest.approx(
        (5, 8), rel=0.01
    )
    assert ch_events(events(step_s=2), 100).check("resolution").status == "pass"
    assert ch_events(events(step_s=3), 100).check("resolution").status == "fail"
    assert ch_events(events(-50), 100).check("events").status == "pass"
    assert ch_events(events(-49), 100).check("events").status == "review"


@pytest.mark.parametrize(
    ("start_s", "end_s", "mw", "status"),
    [
        (300, 900, 4, "review"),  # it sticks, and the second ramp only undoes the first
        (300, 500, 4, "review"),  # it sticks, and the second ramp seems twice as large
        (300, 490, 2, "review"),  # it comes back only just before the second ramp
        (300, 900, 0.35, "pass"),  # it stops short within a loop of ±10 mHz
        (400, 900, 20, "pass"),  # it comes back, and then gets another schedule
    ],
)
def test_a_ramp_earns_nothing_from_the_one_before(start_s, end_s, mw, status):
    log = ramps(noise=0.01)
    during = pl.col("time").is_between(start_s, end_s)
    assert (
        ch_fcr(log.with_columns(pl.col("actual_mw") + during * mw), 100).check("at-rest").status
        == status
    )


def test_an_overshoot_at_30_s_is_named():
    result = ch_fcr(ramps(through((0, 0), (12, 1), (25, 1.1), (35, 1.1), (45, 1))), 100)
    assert any("4.4 MW read at 30 s" in text and "only 4 MW" in text for text in result.warnings)


def test_one_direction_may_not_make_up_for_the_other():
    assert unmet(ch_energy(emptied(600, 3600), 2.5)) == {"power-held": "review"}


@pytest.mark.parametrize("seed", range(8))
def test_noise_does_not_widen_a_deadband_on_the_limit(seed):
    log = profile("ch-deadband", 10).drop("setpoint_mw")
    mhz = (50 - log["frequency_hz"].to_numpy()) * 1000
    power = np.sign(mhz) * np.maximum(abs(mhz) - 10, 0) / 20
    power += np.random.default_rng(seed).normal(0, 0.005, len(log))
    check = ch_deadband(log.with_columns(actual_mw=power)).check("deadband")
    assert (check.status, check.value) == ("pass", pytest.approx(10, abs=0.1))
