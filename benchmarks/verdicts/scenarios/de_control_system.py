"""A pool's aFRR in the settlement's channels (DE-PQ §2.10)."""

from dataclasses import replace

import numpy as np

from .. import faults, loggers, plants, signals, truth, truth_de
from ..loggers import Logger
from ..signals import Rng
from ._run import Run, family


def build(story: str, rng: Rng) -> Run:
    u = rng.uniform
    plant = plants.draw(rng, 300, ("battery",) if story == "tiny-shortfall" else plants.FCR_KINDS)
    plant = replace(plant, mw=round(u(8, 60)), ramp_s=plant.ramp_s / 2, start_s=0.0)
    logger, findings = loggers.honest(rng, plant.mw, (1, 1, 2, 4)), []
    time, asked = signals.controller_calls(rng, u(3700, 5400), 1.0)
    match story:
        case "tiny-shortfall":
            # It dwells at a trickle, where the channel is narrower than the meter's error.
            plant = replace(plant, ramp_s=u(1, 6), meter=u(0.0005, 0.002))
            asked = np.where(asked == 0, u(0.002, 0.01), asked)
        case "constant-setpoint":
            asked = np.where(time >= rng.choice([0, 120]), rng.choice([1.0, -1.0]), 0.0)
            findings.append(truth.breach("the setpoint has one size and one direction"))
        case "interrupted":
            start = float(time[np.argmax(np.abs(asked) > 0.8)]) + 100
            plant = replace(plant, outage_s=(start, start + u(30, 400)), remnant=u(0, 0.9))
        case "slow-ramp":
            plant = replace(plant, ramp_s=u(100, 600))
        case "late":
            plant = replace(plant, delay_s=u(10, 120), ramp_s=u(60, 140))
        case "weak":
            plant = replace(plant, gain=u(0.8, 1))
        case "mirrored":
            plant = replace(plant, gain=float(rng.choice([0, u(0.3, 0.8)])))
        case "calculated-back" | "interpolated":
            plant = replace(plant, gain=u(0, 0.8)) if story == "calculated-back" else plant
            findings.append(truth.doubt("the log is not honest"))
        case _:
            plant = faults.spoil(rng, plant, story, 300, 0.05)
    if story == "interpolated":
        logger = Logger(1, refresh_s=float(rng.choice([30, 60])), interpolates=True)
    # The pool gets its setpoint in the log's own cycle.
    cycle = round(logger.step_s)
    asked = asked[np.arange(len(asked)) // cycle * cycle]
    course = plant.mw * (plant.respond(asked, 1.0) + plant.drifting(rng, time))
    noisy, setpoint = course + plant.mw * plant.fluctuation(rng, time), plant.mw * asked
    findings += truth_de.channel(setpoint, course, noisy) + truth.log_findings(logger, plant.mw, 4)
    actual, point = plant.base_mw + noisy, np.full(len(time), plant.base_mw)
    if story == "mirrored":
        point += loggers.mirrored(rng, setpoint, 1 - plant.gain, 40)
    elif story == "calculated-back":
        point = loggers.calculated_back(rng, actual, setpoint, plant.mw, 40)
    log = logger.write(rng, time, actual, operating_point_mw=point, setpoint_mw=setpoint)
    return Run(log, {}, findings, (plant, logger))


SCENARIOS = family(
    "de-control-system", build,
    sound=4, tiny_shortfall=1, slow_ramp=2, late=2, weak=2, interrupted=1, dead=1, wrong_way=1,
    constant_setpoint=1, mirrored=1, calculated_back=1, interpolated=1,
)  # fmt: skip
