"""The Swiss FCR ramps (CH-PQ §7.1.3.2)."""

from dataclasses import replace

import numpy as np
import polars as pl

from .. import faults, loggers, plants, signals, truth, truth_ch
from ..signals import Rng
from ._run import Run, family

DT = 0.1
LEAD_S = 60


def build(story: str, rng: Rng) -> Run:
    u = rng.uniform
    plant = plants.draw(rng, 30)
    nominal = u(1.25, 1.6) if plant.kind == "battery" else u(8, 16)
    nominal = max(nominal, abs(plant.base_mw) / plant.mw + 1.2)
    logger, findings = loggers.honest(rng, plant.mw, (DT,)), []
    match story:
        case "no-band" | "live-frequency" | "one-direction" | "stuck":
            pass
        case "hurried":
            plant = replace(plant, ramp_s=u(20, 26))
            findings.append(truth.breach("the second ramp begins before the plant is back"))
        case "slow-lag":
            plant = replace(plant, lag_s=u(2, 35), damping=None)
        case "slow-ramp":
            plant = replace(plant, ramp_s=u(18, 60))
        case "collapsing":
            plant = replace(plant, gives_up_s=u(40, 100), remnant=u(0, 0.95))
        case "interrupted":
            start = LEAD_S + u(40, 80)
            plant = replace(plant, outage_s=(start, start + u(15, 30)), remnant=u(0, 0.5))
        case "insensitive":
            # So wide that the ramp shows it, as a late start.
            plant = replace(plant, deadband_mhz=u(80, 150))
            findings.append(truth.breach("deadband in mHz", plant.deadband_mhz))
        case "live-and-late":
            plant = replace(plant, delay_s=u(10, 20))
        case "interpolated" | "held":
            plant = faults.spoil(rng, plant, "late", 30)
            refresh_s = float(rng.choice([5, 10]))
            logger = replace(logger, refresh_s=refresh_s, interpolates=story == "interpolated")
            findings.append(truth.breach("seconds between readings", refresh_s))
        case _:
            plant = faults.spoil(rng, plant, story, 30)
    hold_s, sign = float(rng.choice([150, 180, 300])), float(rng.choice([1, -1]))
    rest_s = round(u(14, 20)) if story == "hurried" else 150
    steps = [(LEAD_S, 0), (hold_s, sign), (rest_s, 0), (hold_s, -sign), (90, 0)]
    starts = {sign: LEAD_S, -sign: LEAD_S + hold_s + rest_s}
    if story == "one-direction":
        steps, starts = steps[:3], {sign: LEAD_S}
        findings.append(truth.breach("directions", 1))
    time, level = signals.held(steps, DT)
    frequency = 50 - 0.2 * signals.ramped(level, round(10 / DT))
    course = plant.respond(plant.droop(frequency), DT)
    if story == "stuck":
        share = u(0.3, 1)
        course = course + share * sign * np.clip((time - LEAD_S - hold_s) / 10, 0, 1)
        findings.append(truth.breach("share of FCR that stays on at 50 Hz", share))
    noise = plant.fluctuation(rng, time) + plant.drifting(rng, time)
    banded, figures, stationary = story not in ("no-band", "live-frequency"), {}, []
    for direction, start in starts.items():
        part = slice(round(start / DT), round((start + hold_s) / DT))
        before = slice(part.start - round(20 / DT), part.start)
        moved, noisy = (
            direction * (values[part] - values[before].mean())
            for values in (course, course + noise)
        )
        found, power = truth_ch.fcr_ramp(plant, time[part] - start, moved, noisy, nominal, banded)
        findings += found
        figures["pq_pos_mw" if direction > 0 else "pq_neg_mw"] = power * plant.mw
        stationary.append(float(moved[-1]))
    if min(stationary) > 0:
        figures["droop_pct"] = float(np.mean([0.4 * nominal / power for power in stationary]))
    if story.startswith("live"):
        frequency = frequency + signals.grid_frequency(rng, time) - 50
        course = plant.respond(plant.droop(frequency), DT)
    actual = plant.base_mw + plant.mw * (course + noise)
    arguments: dict[str, object] = {"nominal_mw": nominal * plant.mw}
    if banded:
        arguments["band"] = pl.DataFrame(truth_ch.FCR_BAND)
    log = logger.write(rng, time, actual, frequency_hz=frequency)
    return Run(log, arguments, truth.worst(findings), (plant, logger, steps), figures)


SCENARIOS = family(
    "ch-fcr", build,
    sound=7, no_band=1, live_frequency=2, live_and_late=1, slow_ramp=3, slow_lag=3, late=3,
    insensitive=1, overshooting=2, collapsing=2, interrupted=1, dead=1, wrong_way=1,
    one_direction=1, hurried=1, stuck=1, interpolated=1, held=1,
)  # fmt: skip
