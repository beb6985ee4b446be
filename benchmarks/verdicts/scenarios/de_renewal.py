"""Renewal from operating data (DE-PQ §2.4)."""

from dataclasses import replace

import numpy as np

from .. import faults, loggers, plants, signals, truth, truth_de
from ..loggers import Logger
from ..signals import Rng
from ..truth_de import AFRR, FCR, MFRR, PRODUCTS, Trace
from ._run import Run, family


def build(story: str, rng: Rng) -> Run:
    choice = {"mfrr-fine-data": [MFRR], "late": [AFRR], "noisy": [FCR, AFRR]}.get(story, PRODUCTS)
    product, sign = choice[rng.integers(len(choice))], float(rng.choice([1, -1]))
    plant = plants.draw(rng, product.change_s)
    plant = replace(plant, gain=1.0, backlash=plant.backlash / 2)
    logger = loggers.honest(rng, plant.mw, product.steps)
    logger, findings = replace(logger, lost=0.0), []
    match story:
        case "mfrr-fine-data":
            # Its minute means are calm, though single values leave the bands.
            plant, logger = replace(plant, meter=rng.uniform(0.01, 0.08)), Logger(1)
        case "noisy":
            plant = replace(plant, meter=rng.uniform(0.2, 1.6) * product.band)
            logger = Logger(1)
        case "copied" | "interpolated":
            # Its schedule is on time; the plant takes its own.
            plant = replace(plant, ramp_s=rng.uniform(1.3, 2) * product.change_s)
        case "too-short" | "gap":
            pass
        case _:
            plant = faults.spoil(rng, plant, story, product.change_s, product.band)
    hours = rng.uniform(2, 3.9) if story == "too-short" else rng.uniform(4.1, 4.8)
    shares = rng.uniform(0.85, 1.15, 5)
    steps = [(60 * np.ceil(60 * hours * s / shares.sum()), i % 2) for i, s in enumerate(shares)]
    dt = 0.5 if product is FCR else 1.0
    time, level = signals.held(steps, dt)
    course = plant.respond(level, dt) + plant.drifting(rng, time)
    actual = plant.base_mw + sign * plant.mw * (course + plant.fluctuation(rng, time))
    seen = sign * (logger.power(time, actual) - plant.base_mw) / plant.mw
    edges = [0.0, *np.cumsum([seconds for seconds, _ in steps]).tolist()]
    traces = Trace(time, course), Trace(logger.instants(time), seen)
    findings += truth_de.renewal(product, plant, *traces, edges)
    findings.append(truth.graded("hours", hours, hours >= 4, hours <= 4 * (1 - truth.TIME)))
    signal = sign * plant.mw * level
    called = product is not FCR and story != "copied" and rng.random() < 0.6
    columns = {"operating_point_mw": plant.base_mw + signal * (not called)}
    if product is not FCR:
        columns["setpoint_mw"] = signal * called
    if story == "copied":
        # A plant that jumps as it likes, and an operating point that is taken from its meter.
        plant = replace(plant, ramp_s=rng.uniform(0, 0.05) * product.change_s, lag_s=0.5)
        course = plant.respond(level, dt) + plant.fluctuation(rng, time)
        actual = plant.base_mw + sign * plant.mw * course
        columns["operating_point_mw"] = loggers.copied(rng, actual, plant.mw, 1 / dt)
        findings = [truth.breach("the operating point copies the power")]
    elif story == "gap":
        logger = replace(logger, gap_s=(edges[2] + 900, edges[2] + 900 + rng.uniform(600, 1500)))
    elif story == "interpolated":
        step_s, refresh_s = (60, 300) if product is MFRR else (1, 60)
        logger = Logger(step_s, refresh_s=refresh_s, interpolates=True)
    findings += truth.log_findings(logger, plant.mw, product.resolution_s)
    side = "pos" if sign > 0 else "neg"
    previous_mw = round(plant.mw * rng.uniform(0.9, 1), 2)
    arguments = {"product": product.name, f"previous_{side}_mw": previous_mw}
    log = logger.write(rng, time, actual, **columns)
    return Run(log, arguments, findings, (plant, logger, steps), {f"pq_{side}_mw": previous_mw})


SCENARIOS = family(
    "de-renewal", build,
    sound=4, mfrr_fine_data=1, slow_ramp=3, slow_lag=2, late=1, noisy=2, weak=1, dead=1,
    wrong_way=1, too_short=1, gap=1, copied=2, interpolated=1,
)  # fmt: skip
