"""What a plant really showed, and good plants whose logs hold more than the test."""

import numpy as np
import polars as pl
import pytest
from recordings import UP, bump, cycles, follow, ramp, step, through, unmet

from regelwerk import prequal
from regelwerk.prequal import PlantModel, ch_afrr, ch_fcr, de_energy, de_operating, de_wind
from regelwerk.results import InputError

T, POWER = pl.col("time"), pl.col("actual_mw")
BAND = pl.DataFrame({"time": [0, 30, 40], "low_pct": [-10, 50, 50], "high_pct": [200] * 3})


def coloured(count, size, memory, seed):
    weights = np.exp(-np.arange(6 * memory) / memory)
    white = np.random.default_rng(seed).normal(0, size, count + len(weights) - 1)
    return np.convolve(white, weights / np.linalg.norm(weights), "valid")


@pytest.mark.parametrize(
    ("product", "shape", "check", "status"),
    [
        ("afrr", ramp(29, 1), "response-time", "pass"),
        ("afrr", ramp(30, 1), "response-time", "review"),
        ("afrr", ramp(31, 1), "response-time", "fail"),
        ("afrr", through((0, 0), (299, 0.9), (300, 0.99), (301, 1)), "power-reached", "pass"),
        ("afrr", through((0, 0), (300, 0.989), (301, 1)), "power-reached", "fail"),
        ("fcr", through((0, 0), (9, 0.98), (29, 0.98), (30, 1)), "power-reached", "pass"),
        ("fcr", ramp(2, 5), "fcr-start", "pass"),
        ("fcr", ramp(2.9, 5), "fcr-start", "review"),
        ("fcr", through((0, 0), (1, 1.3), (2, 1)), "overfulfilment", "pass"),
    ],
)
def test_exactly_on_a_limit(product, shape, check, status):
    log = cycles(product, shape=shape).with_columns(
        POWER + 1e-4 * (T * 2.4).sin() * (T % 900 > 400)
    )
    assert de_operating(log, product).check(check).status == status


def test_a_response_at_exactly_30_s_is_reported_as_such():
    check = de_operating(cycles("afrr", shape=ramp(29, 1)), "afrr").check("response-time")
    assert (check.status, check.value, check.limit) == ("pass", 30, 30)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("product", "lag_s", "size"), [("fcr", 9.5, 0.15), ("afrr", 95, 0.12)])
def test_noise_does_not_carry_a_lagging_plant_to_the_mark(product, lag_s, size, seed):
    log = cycles(product, shape=lambda s: 1 - np.exp(-s / lag_s))
    result = de_operating(log.with_columns(POWER + coloured(len(log), size, 4, seed)), product)
    assert result.check("power-reached").status != "pass"
    assert 9.1 < result.figures["in_time_pos_mw"] < 9.85  # the lag leaves 9.57 MW


def test_a_check_shows_the_rulebooks_limit_and_what_was_measured():
    shape = through((0, 0), (14, 0.48), (15, 0.495), (20, 1))
    check = de_operating(cycles("fcr", shape=shape), "fcr").check("fcr-minimum-curve")
    assert (check.status, check.value, check.limit) == (
        "pass",
        pytest.approx(49.5),
        pytest.approx(50),
    )


def store(product, third_mw, third_s, empty_s=None):
    log = cycles(product, [*UP, third_mw, 0], phase_s=[900] * 5 + [third_s, 900], noise=0.01)
    empty = 4500 + (empty_s or np.inf) <= T
    return log.with_columns(
        actual_mw=pl.when(empty).then(0).otherwise(POWER - 50), operating_point_mw=0.0
    )


@pytest.mark.parametrize(
    ("log", "product", "mwh"),
    [
        (store("fcr", 10, 2400, empty_s=1805), "fcr", 10),
        (store("afrr", 5, 4320), "afrr", 11),
        (store("afrr", 2, 9000), "afrr", 10),
    ],
)
def test_a_third_cycle_gives_the_energy_and_leaves_the_power(log, product, mwh):
    result = de_operating(log, product)
    assert (unmet(result), result.check("usable-energy").status) == ({}, "skipped")
    assert result.figures["pq_pos_mw"] == pytest.approx(10, abs=0.01)
    assert result.figures["usable_energy_mwh"] == pytest.approx(mwh, abs=0.02)


def test_that_energy_is_judged_for_a_marketable_power():
    log = store("afrr", 5, 4320)
    assert de_operating(log, "afrr", marketable_mw=5).check("usable-energy").status == "pass"
    assert unmet(de_operating(log, "afrr", marketable_mw=5.6)) == {"usable-energy": "fail"}
    assert "marketable-power" in unmet(de_operating(log, "afrr", marketable_mw=10.2))
    with pytest.raises(InputError, match="marketable_mw"):
        de_operating(log, "afrr", one_direction=True)


def test_a_longer_third_cycle_hides_no_late_answer():
    log = bump(store("afrr", 10, 1000), 4500, 60, -pl.col("actual_mw"))
    assert unmet(de_operating(log, "afrr")) == {"energy-cycle": "review"}


@pytest.mark.parametrize("test", ["de-fcr", "de-afrr", "de-mfrr"])
@pytest.mark.parametrize("mwh", [11, 25])
def test_the_planned_profile_passes_with_a_store_that_runs_empty(test, mwh):
    result = prequal.rehearse(test, PlantModel(lag_s=1, noise_mw=0.01), 10, energy_mwh=mwh)
    assert unmet(result) == {}
    assert result.figures["usable_energy_mwh"] == pytest.approx(mwh, rel=0.01)


@pytest.mark.parametrize(
    ("start_s", "expected"),
    [(100, {}), (3700, {}), (12_100, {}), (8000, {"no-recharge": "fail", "usable-energy": "fail"})],
)
def test_recharge_is_banned_only_during_the_proof(start_s, expected):
    log = store("afrr", 10, 7400)
    log = bump(bump(log, start_s, 300, -4), start_s, 300, -4, "operating_point_mw")
    assert unmet(de_energy(log, "afrr", 10)) == expected


def park(levels=(0, -10, 0, -10, 0), phase_s=(9000, 900, 900, 900, 3000)):
    log = cycles("afrr", list(levels), phase_s=list(phase_s), shape=ramp(0, 20), noise=0.03)
    possible = 40 + coloured(len(log), 3, 200, 1)
    return log.with_columns(POWER - 50 + possible, available_mw=possible).drop("operating_point_mw")


def test_a_wind_park_with_the_headings_and_status_of_table_8():
    curtailed = T.is_between(1000, 1999)
    log = park().with_columns(
        actual_mw=pl.when(curtailed).then(12).otherwise(POWER), status=curtailed * 1
    )
    headings = {
        "actual_mw": "Injection (or withdrawal) [MW]",
        "available_mw": "Nominal injection (supply-dependent units) [MW]",
        "setpoint_mw": "Balancing power target [MW]",
        "status": "Status curtailment (supply-dependent units)",
    }
    result = de_wind(log.rename(headings), "afrr", 60)
    assert (unmet(result), result.figures["values"]) == ({}, len(log) - 1000)
    during = log.with_columns(status=T.is_between(9100, 9200) * 1)
    assert unmet(de_wind(during.rename(headings), "afrr", 60))["wind-curtailment"] == "review"


@pytest.mark.parametrize("other", [(-3, 400), (-25, 2000), (4, 900)])
def test_another_call_in_the_period_is_no_cycle(other):
    log = park((0, other[0], 0, -10, 0, -10, 0), (3000, other[1], 4000, 900, 900, 900, 3000))
    result = de_wind(log, "afrr", 60)
    assert (unmet(result), result.figures["pq_neg_mw"]) == ({}, pytest.approx(10, abs=0.02))
    assert "no part of the operating test" in result.warnings[0]


def test_finer_data_is_not_judged_harder_in_an_mfrr_renewal():
    log = cycles("mfrr", [0, 10, 0], phase_s=4800, step_s=2)
    rippling = log.with_columns(POWER + 2.5 * (T * np.pi / 5).sin())
    result = prequal.de_renewal(rippling, "mfrr", previous_pos_mw=10)
    assert (result.verdict, result.figures["pq_pos_mw"]) == ("pass", 10)


def test_a_pool_that_offers_one_direction():
    log = cycles("afrr", [0, 20, 5, 12, 0], phase_s=720, shape=ramp(5, 60))
    assert "one_direction" in prequal.de_control_system(log).check("control-signal").remedy
    assert prequal.de_control_system(log, one_direction=True).verdict == "pass"


def trial(mw=10, gain=1.0, off=(0, 0), seconds=14_400):
    mhz = coloured(seconds, 25, 200, 3)
    t, setpoint = np.arange(float(seconds)), -mw * mhz / 200
    power = gain * setpoint * ((t < off[0]) | (t >= off[1])) + coloured(seconds, 0.03, 5, 4)
    columns = {"frequency_hz": 50 + mhz / 1000, "actual_mw": power, "setpoint_mw": setpoint}
    return pl.DataFrame({"time": t, "operating_point_mw": 0.0} | columns)


@pytest.mark.parametrize(
    ("log", "failed"),
    [
        (trial(), set()),
        (trial(gain=0.6), set()),
        (trial(mw=6), {"trial-power"}),
        (trial(gain=0.4), {"delivery"}),
        (trial(gain=0), {"delivery"}),
        (trial(gain=-1), {"delivery"}),
        (trial(off=(5000, 6500)), {"delivery"}),
        (trial(off=(500, 2000), seconds=17_000), set()),
    ],
)
def test_a_trials_claim_is_held_against_its_log(log, failed):
    found = unmet(prequal.de_trial(log, 10, 10))
    assert {id for id, status in found.items() if status == "fail"} == failed


@pytest.mark.parametrize(
    ("share", "verdict"), [(1, "review"), (0.55, "review"), (0.45, "fail"), (0, "fail")]
)
def test_a_swiss_activation_fails_under_half(share, verdict):
    plant = cycles(
        "mfrr", [0, 12 * share, 0], phase_s=[600, 900, 1200], shape=ramp(0, 600), noise=0.03
    )
    log = plant.with_columns(cycles("mfrr", [0, 12, 0], phase_s=900)["setpoint_mw"])
    assert prequal.ch_mfrr(log).verdict == verdict


@pytest.mark.parametrize(
    ("mw", "lag_s", "verdict"), [(10, 0, "review"), (10, 12, "review"), (0, 0, "fail")]
)
def test_events_give_the_power_behind_a_lag(mw, lag_s, verdict):
    mhz, answer = 30 + coloured(3600, 25, 40, 5), [0.0]
    for value in mhz:
        answer.append(answer[-1] + (-mw * value / 200 - answer[-1]) / (1 + lag_s))
    power = 60 + np.array(answer[1:]) + coloured(3600, 0.02, 5, 6)
    log = pl.DataFrame(
        {"time": np.arange(3600), "frequency_hz": 50 + mhz / 1000, "actual_mw": power}
    )
    result = prequal.ch_events(log, 100)
    assert (result.verdict, result.figures["estimated_fcr_mw"]) == (
        verdict,
        pytest.approx(mw, abs=0.2),
    )


def swiss(mw=10.0, lag_s=3.0, live_mhz=0.0, seed=0):
    t = np.arange(7000) / 10
    mhz = follow(t, [0, 100, 300, 400, 600], [0, -200, 0, 200, 0], ramp(0, 10))
    mhz, power = mhz + coloured(len(t), live_mhz, 600, seed), [0.0]
    for value in mhz:
        power.append(power[-1] + (-mw * value / 200 - power[-1]) * 0.1 / (0.1 + lag_s))
    return pl.DataFrame(
        {"time": t, "frequency_hz": 50 + mhz / 1000, "actual_mw": 60 + np.array(power[1:])}
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_ramp_on_top_of_the_live_frequency(seed):
    result = ch_fcr(swiss(live_mhz=15, seed=seed), 100, band=BAND)
    assert result.verdict == "pass"
    assert [result.figures[f"pq_{side}_mw"] for side in ("pos", "neg")] == pytest.approx(
        [10, 10], rel=0.02
    )


def test_droop_is_the_stationary_value():
    result = ch_fcr(swiss(lag_s=20), 100, band=BAND)
    assert result.figures["droop_pct"] == pytest.approx(4, abs=0.05)
    assert (result.check("full-power").status, result.figures["pq_pos_mw"] < 7.3) == (
        "review",
        True,
    )


def test_fcr_that_collapses_fails():
    log = bump(swiss(), 220, 80, -6)
    assert ch_fcr(log, 100).check("power-held").status == "fail"


@pytest.mark.parametrize(("mw", "status"), [(150, "pass"), (151, "review")])
def test_swiss_fcr_is_capped_at_150_mw(mw, status):
    result = ch_fcr(swiss(mw, lag_s=0.5), 1500, band=BAND)
    assert (result.verdict, result.figures["pq_pos_mw"]) == (status, pytest.approx(150))


def run_empty(sign, before=0.0, sag=0.0, dip=0.0):
    """8 MW for an hour."""
    t = np.arange(4000.0)
    share = np.clip((t - 100) / 10, 0, 1)
    mw = 8 * share * (1 - sag * (t - 110) / 3600 - dip * (abs(t - 900) < 2)) * (t < 3710)
    columns = {"frequency_hz": 50 - sign * share / 5, "actual_mw": before + sign * mw}
    return pl.DataFrame({"time": t} | columns)


@pytest.mark.parametrize(
    ("up", "down", "expected"),
    [
        ({}, {}, {}),
        ({"sag": 0.03}, {"sag": 0.03}, {}),
        ({"dip": 1}, {"dip": 0.3}, {}),
        ({"before": -0.15}, {"before": -0.15}, {}),
        ({"sag": 0.3}, {}, {"power-held": "review"}),
        ({"before": -0.3}, {"before": 0.3}, {"no-recharge": "review"}),
        ({"before": -2}, {"before": -2}, {"no-recharge": "review"}),
    ],
)
def test_swiss_energy_runs_to_the_stores_limit(tmp_path, up, down, expected):
    run_empty(1, **up).write_csv(tmp_path / "up.csv")
    run_empty(-1, **down).write_csv(tmp_path / "down.csv")
    result = prequal.ch_energy([tmp_path / "up.csv", tmp_path / "down.csv"], 10)
    assert (unmet(result), result.figures["usable_energy_mwh"]) == (
        expected,
        pytest.approx(8, abs=0.03),
    )
    assert result.figures["integral_pos_mwh"] == pytest.approx(8 - 4 * up.get("sag", 0), abs=0.03)


def test_swiss_afrr_counts_only_the_power_that_was_shown():
    log = cycles(
        "afrr", [0, 10, 0, -10, 0], means=[0, 9, 0, -10, 0], shape=ramp(2, 20), phase_s=300
    )
    result = ch_afrr(log, 50)
    assert unmet(result) == {"power-shown": "review"}
    assert (result.figures["pq_pos_mw"], result.figures["pq_neg_mw"]) == pytest.approx((9, 10))


def staircase(answer, noise=0.0, drift=0.0, seed=0):
    levels = [*range(0, 30, 2), *range(30, -30, -2), *range(-30, 1, 2)]
    t = np.arange(60.0 * len(levels))
    starts = 60 * np.arange(len(levels))
    power = 70 + follow(t, starts, answer(levels), ramp(0, 10)) + drift * t / t[-1]
    power += coloured(len(t), noise, 90, seed)
    mhz = follow(t, starts, levels, step)
    return pl.DataFrame({"time": t, "frequency_hz": 50 + mhz / 1000, "actual_mw": power})


def loop(deadband, backlash, sides=(1, 1)):
    def answer(levels):
        gate, powers = 0.0, []
        for mhz in levels:
            asked = np.sign(mhz) * max(abs(mhz) - deadband, 0) * sides[mhz > 0]
            gate = np.clip(gate, asked - backlash, asked + backlash)
            powers.append(-gate / 20)
        return powers

    return answer


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("deadband", "backlash", "verdict"), [(3, 3, "pass"), (8, 6, "fail"), (0, 14, "fail")]
)
def test_the_whole_loop_is_fitted_through_noise_and_drift(deadband, backlash, verdict, seed):
    result = prequal.ch_deadband(staircase(loop(deadband, backlash), 0.04, 0.3, seed))
    assert result.verdict == verdict
    assert result.figures["deadband_mhz"] == pytest.approx(deadband + backlash, abs=1.8)


@pytest.mark.parametrize(
    "log",
    [
        *(staircase(lambda levels: [0] * len(levels), 0.1, 0.5, seed) for seed in range(6)),
        staircase(loop(2, 0, sides=(1, 0)), 0.01),
        staircase(lambda levels: [-round(mhz / 26) * 1.3 for mhz in levels], 0.005),
    ],
)
def test_a_plant_that_answers_not_at_all_on_one_side_or_in_jumps_does_not_pass(log):
    assert prequal.ch_deadband(log).verdict != "pass"


def test_a_small_fcr_on_a_large_machine_may_not_fade():
    assert unmet(ch_fcr(bump(swiss(4), 240, 60, -1), 400, band=BAND))["power-held"] == "review"


def test_a_step_is_not_the_swiss_ramp():
    stepped = swiss().with_columns(
        frequency_hz=50 - 0.2 * (T.is_between(100, 300) * 1 - T.is_between(400, 600))
    )
    assert ch_fcr(stepped, 100).check("ramp-length").status == "review"


def test_a_break_before_the_stores_limit_is_named(tmp_path):
    bump(run_empty(1), 1000, 150, -8).write_csv(tmp_path / "up.csv")
    run_empty(-1).write_csv(tmp_path / "down.csv")
    result = prequal.ch_energy([tmp_path / "up.csv", tmp_path / "down.csv"], 10)
    assert unmet(result) == {"power-held": "review"}
    assert result.figures["energy_pos_mwh"] == pytest.approx(8 * 3450 / 3600, abs=0.02)


@pytest.mark.parametrize(("share", "status"), [(1, "pass"), (0.8, "review")])
def test_a_restless_setpoint_hides_no_weak_pool(share, status):
    setpoint = coloured(4000, 5, 60, 7)
    power = share * np.roll(setpoint, 5) + coloured(4000, 0.02, 2, 8)
    columns = {"actual_mw": power, "operating_point_mw": 0.0, "setpoint_mw": setpoint}
    result = prequal.de_control_system(pl.DataFrame({"time": np.arange(4000)} | columns))
    assert result.check("share-delivered").status == status
    assert result.figures["gain_pct"] == pytest.approx(100 * share, abs=1)


def test_a_machines_own_dependence_on_speed_is_no_controller():
    log = staircase(lambda levels: [-mhz / 1000 for mhz in levels], 0.001)
    assert unmet(prequal.ch_deadband(log)) == {"deadband": "review"}


def test_a_renewal_is_not_failed_for_claiming_less():
    log = cycles("afrr", [0, 30, 0], phase_s=4800, noise=0.4)
    found = [prequal.de_renewal(log, "afrr", previous_pos_mw=mw).verdict for mw in (30, 10)]
    assert found == ["pass", "review"]


def test_a_long_call_that_is_followed_late_is_not_taken_for_an_overshoot():
    """12 MW from 600 s to 2400 s. Each ramp of 480 s has its middle 400 s after the edge."""
    log = cycles("mfrr", [0, 12, 0], phase_s=[600, 1800, 1200], shape=ramp(160, 480), noise=0.05)
    figures = prequal.ch_mfrr(log).figures
    assert figures["gain_pct"] == pytest.approx(100, abs=5)
    assert figures["delay_s"] == pytest.approx(400, abs=15)
