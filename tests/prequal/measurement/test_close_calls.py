"""Operating tests whose outcome hangs on noise, on the step, or on where a phase begins."""

import numpy as np
import polars as pl
import pytest
from recordings import cycles, ramp, unmet

from regelwerk.prequal import de_energy, de_operating


def swinging(frame, mw):
    t = pl.col("time")
    return frame.with_columns(pl.col("actual_mw") + (t % 900 > 400) * mw * (t * np.pi / 62.5).sin())


@pytest.mark.parametrize(
    ("product", "mw", "good", "late"),
    [("fcr", 0.9, ramp(0, 20), ramp(0, 33)), ("afrr", 0.45, ramp(10, 100), ramp(10, 305))],
)
def test_a_slow_swing_excuses_no_lateness(product, mw, good, late):
    assert unmet(de_operating(swinging(cycles(product, shape=good), mw), product)) == {}
    result = de_operating(swinging(cycles(product, shape=late), mw), product)
    assert (result.verdict, result.check("power-reached").status) == ("review", "review")


def test_a_drift_before_the_call_is_no_response():
    recording = cycles("afrr", shape=ramp(45, 150))
    drift = np.interp(recording["time"] % 1800, [840, 900, 940, 1040], [0, 0.15, 0.15, 0])
    result = de_operating(recording.with_columns(pl.col("actual_mw") + drift), "afrr")
    assert unmet(result) == {"response-time": "review"}
    assert "before the call" in result.check("response-time").message


@pytest.mark.parametrize("seed", range(6))
def test_wobble_does_not_delay_the_start_of_a_ramping_setpoint(seed):
    setpoint = cycles("afrr", shape=ramp(0, 200), phase_s=960, noise=0.2, seed=seed)["actual_mw"]

    def verdict(dead_s):
        recording = cycles("afrr", shape=ramp(dead_s, 60), phase_s=960)
        return de_operating(recording.with_columns(setpoint_mw=setpoint - 50), "afrr").verdict

    assert (verdict(15), verdict(36)) == ("pass", "fail")


@pytest.mark.parametrize(("phase_s", "expected"), [(900, {}), (896, {"duration": "fail"})])
def test_the_length_of_phases_whose_setpoint_ramps(phase_s, expected):
    setpoint = cycles("afrr", shape=ramp(0, 60), phase_s=phase_s, noise=0.02)["actual_mw"] - 50
    recording = cycles("afrr", phase_s=phase_s).with_columns(setpoint_mw=setpoint)
    assert unmet(de_operating(recording, "afrr")) == expected


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("product", "step_s", "good", "late"),
    [("fcr", 4, ramp(0, 29.5), ramp(0, 34)), ("mfrr", 60, ramp(400, 345), ramp(400, 400))],
)
def test_a_limit_between_two_noisy_samples(product, step_s, good, late, seed):
    def status(shape):
        recording = cycles(product, shape=shape, step_s=step_s, noise=0.1, seed=seed)
        return de_operating(recording, product).check("power-reached").status

    assert (status(good) != "fail", status(late)) == (True, "fail")


@pytest.mark.parametrize(
    ("product", "changes", "expected"),
    [
        ("mfrr", {"phase_s": 1350, "step_s": 4}, {}),
        ("mfrr", {"phase_s": 1350, "step_s": 60}, {}),
        ("mfrr", {"phase_s": 1348, "step_s": 4}, {"duration": "fail"}),
        ("mfrr", {"phase_s": 1320, "step_s": 60}, {"duration": "fail"}),
        ("mfrr", {"shape": ramp(738, 10)}, {}),
        ("mfrr", {"shape": ramp(742, 10)}, {"power-reached": "fail"}),
        ("mfrr", {"shape": ramp(725, 10), "step_s": 60}, {"power-reached": "review"}),
        ("mfrr", {"shape": ramp(725, 20), "step_s": 20}, {"power-reached": "review"}),
        ("mfrr", {"shape": ramp(400, 385), "step_s": 60}, {"power-reached": "fail"}),
        ("afrr", {"step_s": 4.08, "phase_s": 960}, {"resolution": "fail"}),
        ("afrr", {"step_s": 4.002, "phase_s": 960}, {}),
    ],
)
def test_what_a_step_can_and_cannot_show(product, changes, expected):
    assert unmet(de_operating(cycles(product, **changes), product)) == expected


@pytest.mark.parametrize("first_s", [1, 5])
@pytest.mark.parametrize("product", ["fcr", "afrr", "mfrr"])
def test_a_very_short_first_phase_is_still_a_phase(product, first_s):
    result = de_operating(cycles(product, phase_s=[first_s, *[1380] * 4]), product)
    assert (unmet(result), result.figures["pq_pos_mw"]) == ({"duration": "review"}, 10)


def test_noise_on_the_operating_point_is_no_proof_of_recharge():
    recording = cycles("afrr", [0, 10, 0], phase_s=4000)
    noise = np.random.default_rng(0).normal(0, 0.03, len(recording))
    recording = recording.with_columns(pl.col("operating_point_mw") + noise)
    assert de_energy(recording, "afrr", 10).check("no-recharge").status == "pass"
