"""The Swiss test of usable energy: a full discharge, then a full charge (CH-PQ §7.1.3.3)."""

from dataclasses import replace

import numpy as np

from .. import faults, loggers, plants, signals, truth
from ..plants import Store
from ..signals import Rng
from ._run import Run, family

DT = 0.1
LEAD_S = 120


def build(story: str, rng: Rng) -> Run:
    u = rng.uniform
    plant, nominal = plants.draw(rng, 30, ("battery",)), u(1.3, 1.6)
    hours = u(0.08, 0.3) if story == "too-little" else u(0.58, 0.7)
    store = Store(hours, 1.0, u(0.93, 0.98), u(0, 0.01))
    idle, recharge, findings = u(0, 0.002), 0.0, []
    match story:
        case "sagging":
            plant = replace(plant, sag=u(0.005, 0.025))
        case "dip":
            start = LEAD_S + u(0.1, 0.7) * hours * 3600
            plant = replace(plant, outage_s=(start, start + u(1, 4)), remnant=u(0, 0.8), ramp_s=0.5)
        case "auxiliary-load":
            idle = u(0.005, 0.02)
        case "recharge-left-on":
            recharge = u(0.1, 0.3)
            findings.append(truth.breach("share that is recharged", recharge))
        case "late":
            plant = replace(plant, delay_s=u(33, 60))
            findings.append(truth.breach("seconds before the power moves", plant.delay_s))
        case "collapsing":
            plant = replace(plant, gives_up_s=u(100, 750))
        case "dead" | "wrong-way":
            plant, store = faults.spoil(rng, plant, story, 30), replace(store, filled=0.5)
    held_s = round(3600 * hours / store.efficiency / (1 - recharge) * 1.05 + 120)
    steps = [(LEAD_S, 0), (held_s, 1), (2 * LEAD_S, 0), (held_s, -1), (LEAD_S, 0)]
    if story == "one-direction":
        steps = steps[:3]
        findings.append(truth.breach("directions", 1))
    time, level = signals.held(steps, DT)
    frequency = 50 - 0.2 * signals.ramped(level, round(10 / DT))
    counter = recharge * np.where(time < 2 * LEAD_S + held_s, -1, 1)
    # A counter-schedule flows before each ramp, so the store starts a little short of its limit.
    store = replace(store, filled=0.97) if recharge else store
    power, _ = store.limit(plant.respond(plant.droop(frequency), DT) + counter, DT)
    energies = []
    for direction in {1, -1} & set(np.unique(level).astype(int).tolist()):
        given = direction * power[level == direction]
        delivering = np.flatnonzero(given > 0.5)
        seconds = float(np.ptp(delivering)) * DT if len(delivering) else 0.0
        energies.append(float(given[round(30 / DT)]) * plant.mw * seconds / 3600)
        # §6.5.2 asks for 15 minutes; from the middle of the store, that takes half an hour in all.
        enough, lacking = seconds >= 1800 * (1 + truth.ENERGY), seconds <= 900 * (1 - truth.TIME)
        findings.append(truth.graded("seconds of delivery", seconds, enough, lacking))
    steady = story not in ("sagging", "dip", "auxiliary-load")
    findings.append(truth.proven("the power is steady, and none flows at rest", steady, steady))
    logger = loggers.honest(rng, plant.mw, (DT,))
    actual = plant.mw * (power - idle + plant.fluctuation(rng, time))
    log = logger.write(rng, time, actual, frequency_hz=frequency)
    figures = {"usable_energy_mwh": float(np.mean(energies))}
    arguments = {"nominal_mw": round(nominal * plant.mw, 2)}
    return Run(log, arguments, truth.worst(findings), (plant, logger, store, steps), figures)


SCENARIOS = family(
    "ch-energy", build,
    sound=3, sagging=1, dip=1, auxiliary_load=1, too_little=2, recharge_left_on=1, late=1,
    collapsing=1, dead=1, wrong_way=1, one_direction=1,
)  # fmt: skip
