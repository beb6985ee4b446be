"""The Swiss aFRR test (CH-PQ §9). Its signal is lost, so the bench makes up one of steps."""

from dataclasses import replace

import numpy as np

from .. import faults, loggers, plants, signals, truth, truth_ch
from ..loggers import Logger
from ..signals import Rng
from ._run import Run, family

SYMMETRIC = (0.5, 0, -0.5, 1, -1, 0.5, 0)
ONE_WAY = (0.5, 1, 0, 1, 0.3, 0.7, 0)


def build(story: str, rng: Rng) -> Run:
    u = rng.uniform
    levels = np.array(SYMMETRIC if rng.random() < 0.6 else ONE_WAY) * rng.choice([1, -1])
    span = float(np.ptp(levels))
    nominal = span / u(0.15, 0.6)
    plant = plants.draw(rng, 300, ("francis", "pelton", "pump", "battery"))
    mw = round(u(6, 40), 1)
    base_mw = 0.0 if plant.kind == "battery" else np.sign(plant.base_mw) * 0.5 * nominal * mw

    def ramp_s(pct_a_second: float) -> float:
        return 100 / pct_a_second / nominal

    plant = replace(plant, mw=mw, base_mw=float(base_mw), ramp_s=ramp_s(u(0.6, 2.5)))
    logger, findings = loggers.honest(rng, mw, (1, 2, 2, 5)), []
    arguments = {"nominal_mw": nominal * mw}
    match story:
        case "slow-ramp":
            plant = replace(plant, ramp_s=ramp_s(u(0.15, 0.7)))
        case "slow-lag":
            plant = replace(plant, lag_s=u(0.3, 2.2) * span / nominal / 0.005)
        case "late":
            plant = replace(plant, delay_s=u(10, 130))
        case "noisy":
            plant = replace(plant, wander=u(0.005, 0.08) * span, wander_s=u(5, 30))
        case "overshooting":
            plant = replace(plant, damping=u(0.05, 0.7), lag_s=u(8, 20), ramp_s=0.0)
        case "collapsing":
            plant = replace(plant, gives_up_s=u(100, 500), remnant=u(0, 0.8))
        case "mirrored":
            plant = replace(plant, gain=float(rng.choice([0, u(0.3, 0.8)])))
        case "calculated-back":
            plant = replace(plant, gain=u(0, 0.7))
        case "interpolated":
            plant = replace(plant, delay_s=u(20, 90))
            logger = Logger(2, refresh_s=60, interpolates=True)
        case "small-test":
            share = u(0.35, 0.85)
            arguments["offered_mw"] = span * mw / share
            findings.append(truth.at_least("share that is tested", share, 0.6, 2 * truth.POWER))
        case "capped":
            pass
        case _:
            plant = faults.spoil(rng, plant, story, 300)
    steps = [(120.0, 0.0), *((10.0 * int(rng.integers(30, 50)), float(level)) for level in levels)]
    time, asked = signals.held(steps, 1.0)
    cap = u(0.65, 1.05) if story == "capped" else np.inf
    course = plant.respond(np.clip(asked, -cap, cap), 1.0) + plant.drifting(rng, time)
    noisy = course + plant.fluctuation(rng, time)
    findings += truth_ch.afrr(plant, asked, course, noisy, nominal) + truth.log_findings(
        logger, mw, 10
    )
    findings.append(truth.proven("noise", plant.noise / span, plant.noise <= 0.01 * span))
    actual, setpoint, point = base_mw + mw * noisy, mw * asked, np.full(len(time), base_mw)
    if story == "mirrored":
        point += loggers.mirrored(rng, setpoint, 1 - plant.gain, 40)
    elif story == "calculated-back":
        point = loggers.calculated_back(rng, actual, setpoint, mw, 40)
    log = logger.write(rng, time, actual, operating_point_mw=point, setpoint_mw=setpoint)
    return Run(log, arguments, findings, (plant, logger, steps), {"band_mw": span * mw})


SCENARIOS = family(
    "ch-afrr", build,
    sound=4, slow_ramp=3, slow_lag=2, late=2, weak=2, capped=2, noisy=2, overshooting=1,
    collapsing=1, dead=1, wrong_way=1, small_test=1, mirrored=1, calculated_back=1, interpolated=1,
)  # fmt: skip
