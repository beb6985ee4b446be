"""A seeded part of the verdict bench, and its plants against closed-form values."""

from dataclasses import replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from benchmarks.verdicts import runner, signals, truth, truth_ch, truth_de
from benchmarks.verdicts.loggers import Logger
from benchmarks.verdicts.plants import Plant, Store
from benchmarks.verdicts.scenarios import SCENARIOS

DT = 0.01
TIME = signals.clock(40, DT)
IDEAL = Plant("ideal", mw=10)
SEEDS = 6


def step_response(**physics):
    return replace(IDEAL, **physics).respond(np.ones(len(TIME)), DT)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_first_good_and_the_first_bad_plant_are_judged_rightly(name):
    runs = {}
    for seed in range(SEEDS):
        run = SCENARIOS[name].make(seed)
        runs.setdefault(run.truth.label, (seed, run))
        if {"good", "bad"} <= runs.keys():
            break
    runs.pop("close", None)
    assert runs
    for seed, run in runs.values():
        outcome = runner.outcome(name, seed, run)
        # A review of a good plant counts against a share, which only the whole bench can measure.
        wrong = outcome.miss and not (run.truth.pass_due and outcome.verdict == "review")
        assert not wrong, f"{outcome.miss}: python -m benchmarks.verdicts --show {name} {seed}"


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name.endswith("/sound")])
def test_a_sound_plant_passes_wherever_one_can(name):
    runs = ((seed, SCENARIOS[name].make(seed)) for seed in range(SEEDS))
    seed, run = next(((s, r) for s, r in runs if r.truth.pass_due or r.truth.pass_barred))
    expected = "pass" if run.truth.pass_due else "review"
    assert runner.outcome(name, seed, run).verdict == expected


def test_a_run_depends_only_on_its_scenario_and_seed():
    scenario = SCENARIOS["ch-mfrr/sound"]
    first, other, again = (scenario.make(seed).log for seed in (3, 4, 3))
    assert_frame_equal(first, again)
    assert not first.equals(other)


def test_a_delayed_lag_follows_its_exponential():
    expected = 1 - np.exp(-np.maximum(TIME - 2, 0) / 5)
    assert step_response(delay_s=2, lag_s=5) == pytest.approx(expected, abs=1e-9)


def test_a_servo_keeps_its_rate():
    assert step_response(ramp_s=20) == pytest.approx(np.minimum(TIME / 20, 1), abs=1e-9)


def test_water_hammer_first_takes_twice_the_step_away():
    expected = 1 - 3 * np.exp(-2 * TIME / 1.5)
    assert step_response(water_s=1.5)[1:] == pytest.approx(expected[1:], abs=1e-9)


def test_a_second_order_governor_overshoots_as_its_damping_says():
    overshoot = np.exp(-np.pi * 0.3 / np.sqrt(1 - 0.3**2))
    assert step_response(lag_s=2, damping=0.3).max() == pytest.approx(1 + overshoot, abs=0.003)


def test_deadband_and_backlash_add_up_to_the_loop():
    plant = replace(IDEAL, deadband_mhz=8, backlash=7 / 192)
    mhz = np.arange(0, 30, 0.01)
    power = plant.respond(plant.droop(50 - mhz / 1000), 1.0)
    assert mhz[np.argmax(power > 0)] == pytest.approx(15, abs=0.03)
    assert truth_ch.half_loop_mhz(plant) == pytest.approx(15)


def test_a_store_runs_empty_after_its_losses():
    power, _ = Store(1.0, 1.0, efficiency=0.9, auxiliary=0.05).limit(np.ones(4000), 1.0)
    assert power.sum() == pytest.approx(3600 / (1 / 0.9 + 0.05), abs=1)


def test_coloured_noise_has_its_size_and_memory():
    noise = signals.coloured(np.random.default_rng(0), 200_000, 10)
    assert noise.std() == pytest.approx(1, abs=0.02)
    assert np.mean(noise[10:] * noise[:-10]) == pytest.approx(1 / np.e, abs=0.02)


def test_a_logger_holds_or_interpolates():
    time = signals.clock(5, 1)
    assert Logger(1, refresh_s=2).power(time, time**2).tolist() == [0, 0, 4, 4, 16]
    drawn_out = Logger(1, refresh_s=2, interpolates=True)
    assert drawn_out.power(time, time**2).tolist() == [0, 2, 4, 10, 16]


@pytest.mark.parametrize(("ramp_s", "label"), [(26, "good"), (30, "close"), (34, "bad")])
def test_the_label_of_an_fcr_ramp_turns_around_30_s(ramp_s, label):
    plant = replace(IDEAL, ramp_s=ramp_s)
    time, asked = signals.held(signals.double_peak(1, 960), 0.2)
    course = truth_de.Trace(time, plant.respond(asked, 0.2))
    edges = [960.0 * phase for phase in range(6)]
    findings, power = truth_de.operating(truth_de.FCR, plant, course, course, edges, 1)
    assert truth.Truth(tuple(findings)).label == label
    assert power == pytest.approx(1, abs=0.001)
