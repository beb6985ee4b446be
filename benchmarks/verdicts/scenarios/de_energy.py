"""The German proof of usable energy (DE-PQ §2.7.4)."""

from dataclasses import replace

import numpy as np

from .. import faults, loggers, plants, signals, truth
from ..plants import Store
from ..signals import Rng
from ..truth_de import AFRR, FCR
from ._run import Run, family

# Hours of the marketable power, for both directions and for one: §3.1.5 and §2.7.1.
REQUIRED_H = {"fcr": (5 / 6, 5 / 12), "afrr": (2.0, 1.0)}


def build(story: str, rng: Rng) -> Run:
    product, u = (FCR, FCR, AFRR)[rng.integers(3)], rng.uniform
    sign, one_direction = float(rng.choice([1, -1])), bool(rng.random() < 0.3)
    required_h = REQUIRED_H[product.name][one_direction]
    plant = plants.draw(rng, 30, ("battery",))
    hours = required_h * (u(0.7, 1.2) if story in ("runs-empty", "many-cycles") else u(1.1, 1.4))
    match story:
        case "sagging":
            plant = replace(plant, gain=u(1.02, 1.05), sag=u(0.005, 0.02))
        case "dip":
            start = 300 + u(0.2, 0.8) * required_h * 3600
            plant = replace(plant, outage_s=(start, start + u(1, 3)), remnant=0.75)
        case "weak" | "dead" | "wrong-way":
            plant, hours = faults.spoil(rng, plant, story, 30), 1.6 * hours
        case "collapsing":
            plant = replace(plant, gives_up_s=u(0.3, 0.9) * required_h * 3600, remnant=u(0, 0.8))
        case "offset":
            plant = replace(plant, gain=u(0.5, 0.85))
        case "mirrored":
            plant = replace(plant, gain=float(rng.choice([0, u(0.3, 0.8)])))
    if story in ("many-cycles", "recharge-between"):
        cycles = max(2, int(np.ceil(hours * 3600 / 960)))
        steps = signals.double_peak(sign, 960, cycles)
    else:
        seconds = 3600 * (required_h * u(0.6, 1.2) if story == "stopped-early" else hours)
        longer = 300 if story == "runs-empty" else 0
        steps = [(300, 0), (4 * (seconds // 4) + longer, sign), (1200, 0)]
    time, asked = signals.held(steps, 1.0)
    point = np.zeros(len(time))
    findings = (
        [truth.proven("seconds of a dip", np.ptp(plant.outage_s), False)] if story == "dip" else []
    )
    end_s = time[np.flatnonzero(asked)[-1]]
    match story:
        case "recharge-after":
            point[time > end_s + u(200, 600)] = -sign * u(0.2, 0.8)
        case "recharge-left-on":
            point[time > u(0, 0.5) * end_s] = -sign * u(0.1, 0.3)
            findings.append(truth.breach("recharge during the proof"))
        case "recharge-between":
            point[(time % 1920 > 120) & (time % 1920 < 840) & (time > 1920)] = -sign * u(0.4, 0.9)
            findings.append(truth.breach("recharge during the proof"))
    efficiency = u(0.92, 0.98)
    cells = hours * (1 / efficiency if sign > 0 else efficiency)
    limited = story in ("runs-empty", "many-cycles")
    store = Store(cells if limited else 4 * cells, float(sign > 0) if limited else 0.5, efficiency)
    store = replace(store, auxiliary=u(0, 0.01))
    power, _ = store.limit(plant.respond(asked, 1.0) + point, 1.0)
    given = sign * (power - point)
    surely_h = float(np.sum(given >= truth.REACHED)) / 3600
    at_most_h = float(given[given >= 1 - truth.ROUNDING - truth.POWER].sum()) / 3600
    findings.append(
        truth.graded(
            "share of the required energy",
            at_most_h / required_h,
            surely_h >= required_h * (1 + truth.ENERGY),
            at_most_h <= required_h * (1 - truth.ENERGY),
        )
    )
    if story == "mirrored":
        point = loggers.mirrored(rng, asked, 1 - plant.gain, 30)
    if story == "offset":  # it flows whether or not the plant is called
        power = power + sign * (1 - plant.gain)
    if story == "own-load":
        power = power - u(0.012, 0.03)
    logger = loggers.honest(rng, plant.mw, (1, 1, 2, 4))
    log = logger.write(
        rng,
        time,
        plant.mw * (power + plant.fluctuation(rng, time)),
        operating_point_mw=plant.mw * point,
        setpoint_mw=plant.mw * asked,
    )
    arguments = {"product": product.name, "marketable_mw": plant.mw, "one_direction": one_direction}
    figures = {"usable_energy_mwh": at_most_h * plant.mw}
    return Run(log, arguments, findings, (plant, logger, store, steps), figures)


SCENARIOS = family(
    "de-energy", build,
    sound=2, runs_empty=3, stopped_early=2, many_cycles=2, sagging=1, dip=1, recharge_after=1,
    recharge_left_on=1, recharge_between=1, weak=1, collapsing=1, dead=1, wrong_way=1, mirrored=1,
    offset=1, own_load=1,
)  # fmt: skip
