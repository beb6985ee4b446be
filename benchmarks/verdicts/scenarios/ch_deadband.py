"""The Swiss deadband staircase (CH-PQ §7.1.3.1)."""

from dataclasses import replace

from .. import faults, plants, signals, truth_ch
from ..loggers import Logger
from ..signals import Rng
from ._run import Run, family

DT = 0.5


def build(story: str, rng: Rng) -> Run:
    u = rng.uniform
    plant = plants.draw(rng, 30, ("battery",) if story == "battery" else plants.HYDRO)
    half_mhz = u(1, 8) if story in ("sound", "coarse-steps") else u(4, 20)
    play = {"deadband": 0.0, "battery": 0.0, "backlash": 1.0}.get(story, u(0.2, 0.8))
    deadband_mhz = half_mhz * (1 - play)
    backlash = half_mhz * play * plant.gain / (plants.FULL_MHZ - deadband_mhz)
    plant = replace(plant, deadband_mhz=deadband_mhz, backlash=backlash)
    if story in ("noisy", "dead"):
        plant = replace(plant, wander=u(0.003, 0.015), wander_s=u(5, 40), drift=u(0, 0.03))
    if story in ("dead", "wrong-way"):
        plant = faults.spoil(rng, plant, story, 30)
    step_mhz = float(rng.choice([8, 10] if story == "coarse-steps" else [2, 2, 3, 4]))
    dwell_s = float(rng.choice([60, 90, 120]))
    reach_mhz = float(rng.choice([20, 30, 30, 40]))
    steps = signals.staircase(step_mhz, reach_mhz, dwell_s, closed=bool(rng.integers(2)))
    time, mhz = signals.held(steps, DT)
    frequency = 50 + float(rng.choice([1, -1])) * mhz / 1000
    course = plant.respond(plant.droop(frequency), DT)
    course += plant.drifting(rng, time) + plant.fluctuation(rng, time)
    logger = Logger(1, jitter_s=float(rng.choice([0, 0.05])))
    log = logger.write(rng, time, plant.base_mw + plant.mw * course, frequency_hz=frequency)
    findings = truth_ch.deadband(plant, step_mhz, dwell_s, logger.step_s)
    figures = {"deadband_mhz": half_mhz}
    stairs = {"step_mhz": step_mhz, "reach_mhz": reach_mhz, "dwell_s": dwell_s}
    return Run(log, {}, findings, (plant, logger, stairs), figures)


SCENARIOS = family(
    "ch-deadband", build,
    sound=4, deadband=3, backlash=3, deadband_and_backlash=4, battery=2, noisy=4, dead=3,
    wrong_way=1, coarse_steps=1,
)  # fmt: skip
