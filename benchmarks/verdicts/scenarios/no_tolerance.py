"""The four tests that cannot pass. A plant that tracks is `review`, and one under half fails."""

from dataclasses import replace

import numpy as np
import polars as pl

from .. import faults, loggers, plants, signals, truth
from ..plants import Plant, Store
from ..signals import Rng
from ._run import Run, family

_FAULTS = ("dead", "wrong-way", "under-half", "weak")


def _plant(story: str, rng: Rng, kinds: tuple[str, ...] = plants.FCR_KINDS) -> Plant:
    plant = plants.draw(rng, 30, kinds)
    return faults.spoil(rng, plant, story, 30) if story in _FAULTS else plant


def trial(story: str, rng: Rng) -> Run:
    """DE-PQ §3.1.6."""
    u = rng.uniform
    plant = _plant("under-half" if story == "setpoint-too-small" else story, rng)
    hours = u(2, 3.9) if story == "too-short" else u(4.05, 4.5)
    share = u(0.4, 0.8) if story == "small-reserve" else u(0.7, 1)
    if story == "interrupted":
        start = u(0.1, 0.4) * hours * 3600
        plant = replace(plant, outage_s=(start, start + u(4000, 6000)))
    time = signals.clock(hours * 3600, 1.0)
    frequency = signals.grid_frequency(rng, time, events=int(rng.integers(0, 4)))
    asked = np.clip((50 - frequency) / 0.2, -1, 1)
    course = plant.respond(np.clip(plant.droop(frequency), -1, 1), 1.0)
    point = np.zeros(len(time))
    arguments = {"reserved_mw": plant.mw, "marketable_mw": round(plant.mw / share, 2)}
    columns = {"frequency_hz": frequency, "setpoint_mw": plant.mw * asked}
    if plant.kind == "battery":
        point = np.repeat(rng.choice([0, 0, 0.15, -0.15], len(time) // 900 + 1), 900)[: len(time)]
        store = Store(3.0, 0.5, 0.95)
        _, level = store.limit(course + point, 1.0)
        columns["energy_pos_mwh"] = plant.mw * level
        columns["energy_neg_mwh"] = plant.mw * (store.hours - level)
        arguments["limited_energy"] = True
    if story == "setpoint-too-small":
        columns["setpoint_mw"] = plant.gain * plant.mw * asked
    findings = [
        truth.NO_TOLERANCE,
        truth.tracking(asked, course, 1.0, 30, plant.noise + plant.drift / 2),
        truth.graded("hours", hours, hours >= 4, hours <= 4 * (1 - truth.TIME)),
        truth.at_least("share of the marketable power", share, 2 / 3, 2 * truth.POWER),
    ]
    course += point + plant.drifting(rng, time) + plant.fluctuation(rng, time)
    logger = replace(loggers.honest(rng, plant.mw, (1, 1, 2)), lost=0.0)
    columns["operating_point_mw"] = plant.base_mw + plant.mw * point
    log = logger.write(rng, time, plant.base_mw + plant.mw * course, **columns)
    return Run(log, arguments, findings, (plant, logger))


def trigger(story: str, rng: Rng) -> Run:
    """DE-PQ §3.1.3: loads that relays switch in stages, on a profile of the bench's own."""
    plant, sign = _plant(story, rng, ("load", "pump", "engine")), float(rng.choice([1, -1]))
    stages = int(rng.choice([1, 2, 4]))
    mhz = (0, 25, 60, 110, 160, 200, 160, 110, 60, 25, 0)
    time, low_mhz = signals.held([(120, level) for level in mhz], 1.0)
    asked = sign * np.floor(low_mhz / 200 * stages + 0.5) / stages
    frequency = 50 - sign * low_mhz / 1000
    profile = pl.DataFrame(
        {"time": time, "frequency_hz": frequency, "setpoint_mw": plant.mw * asked}
    )
    findings = [truth.NO_TOLERANCE]
    if story == "not-played":
        frequency, course = signals.grid_frequency(rng, time), np.zeros(len(time))
        findings.append(truth.breach("the profile was not played"))
    else:
        course = plant.respond(asked, 1.0)
        findings.append(truth.tracking(asked, course, 1.0, 30, plant.noise))
    course += plant.drifting(rng, time) + plant.fluctuation(rng, time)
    logger = loggers.honest(rng, plant.mw, (1,))
    columns = {"frequency_hz": frequency, "operating_point_mw": np.full(len(time), plant.base_mw)}
    log = logger.write(rng, time, plant.base_mw + plant.mw * course, **columns)
    return Run(log, {"profile": profile}, findings, (plant, logger))


def events(story: str, rng: Rng) -> Run:
    """CH-PQ §7.3.1. No power is claimed, so only a plant that gives none is under half."""
    plant = _plant(story, rng, plants.HYDRO if story == "lagging" else plants.FCR_KINDS)
    if story == "lagging":
        plant = replace(plant, lag_s=rng.uniform(4, 6))
    time = signals.clock(rng.uniform(1.5, 3) * 3600, 1.0)
    frequency = signals.grid_frequency(rng, time, events=int(rng.integers(2, 5)))
    course = plant.respond(plant.droop(frequency), 1.0)
    asked = (50 - frequency) / 0.2
    findings = [truth.NO_TOLERANCE, truth.tracking(asked, course, 1.0, 30, plant.noise)]
    course += plant.drifting(rng, time) + plant.fluctuation(rng, time)
    logger = loggers.honest(rng, plant.mw, (1, 1, 2))
    log = logger.write(rng, time, plant.base_mw + plant.mw * course, frequency_hz=frequency)
    arguments = {"nominal_mw": round(abs(plant.base_mw) + 1.5 * plant.mw, 1)}
    figures = {"estimated_fcr_mw": plant.gain * plant.mw}
    return Run(log, arguments, findings, (plant, logger), figures)


def mfrr(story: str, rng: Rng) -> Run:
    """CH-PQ §10.3: ramps of ten minutes around each edge of the activation."""
    plant = replace(_plant(story, rng), mw=round(rng.uniform(6, 50)), delay_s=rng.uniform(1, 20))
    plant = replace(plant, damping=None)
    minutes = 60 if story == "collapsing" else int(rng.choice([15, 30, 60]))
    if story == "collapsing":
        plant = replace(plant, gives_up_s=rng.uniform(700, 1800), remnant=rng.uniform(0, 0.35))
    steps = [(900, 0), (60 * minutes, float(rng.choice([1, -1]))), (900, 0)]
    time, block = signals.held(steps, 1.0)
    asked = signals.ramped(np.roll(block, -300), 600)
    course = plant.respond(asked, 1.0)
    findings = [truth.NO_TOLERANCE, truth.tracking(asked, course, 1.0, 600, plant.noise)]
    course += plant.drifting(rng, time) + plant.fluctuation(rng, time)
    logger = loggers.honest(rng, plant.mw, (1, 2, 10))
    columns = {
        "operating_point_mw": np.full(len(time), plant.base_mw),
        "setpoint_mw": plant.mw * (block if rng.random() < 0.6 else asked),
    }
    log = logger.write(rng, time, plant.base_mw + plant.mw * course, **columns)
    return Run(log, {}, findings, (plant, logger, steps))


SCENARIOS = [
    *family(
        "de-trial", trial,
        sound=3, dead=1, wrong_way=1, under_half=1, setpoint_too_small=1, interrupted=1,
        too_short=1, small_reserve=1,
    ),
    *family("de-trigger", trigger, sound=2, dead=1, wrong_way=1, under_half=1, not_played=1),
    *family("ch-events", events, sound=2, lagging=1, dead=1, wrong_way=1),
    *family("ch-mfrr", mfrr, sound=2, dead=1, wrong_way=1, under_half=1, collapsing=1),
]  # fmt: skip
