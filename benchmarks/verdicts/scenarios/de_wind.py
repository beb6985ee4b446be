"""A wind park's accuracy and operating test (DE-PQ §2.9)."""

import numpy as np

from .. import faults, plants, signals, truth, truth_de
from ..loggers import Logger
from ..signals import Rng
from ..truth_de import AFRR, MFRR, Trace
from ._run import Run, family

_SOUND = ("biased", "few-values", "curtailment-status", "curtailment-limit", "other-call")


def build(story: str, rng: Rng) -> Run:
    product, u = (AFRR, MFRR)[rng.integers(2)], rng.uniform
    dt, logger = (2.0, Logger(2)) if product is AFRR else (15.0, Logger(60, averages=True))
    plant = plants.draw(rng, product.change_s, ("wind",))
    installed_mw = round(plant.mw * u(6, 10))
    if story == "calculated-back":
        plant = faults.hidden(rng, plant, product.change_s, product.band)
    elif story not in _SOUND:
        plant = faults.spoil(rng, plant, story, product.change_s, product.band)
    rows = u(6000, 12500) if story == "few-values" else u(13000, 15000)
    total_s = 60 * (rows * logger.step_s // 60)
    start_s = 60 * (u(0.45, 0.55) * total_s // 60)
    edges = [start_s + product.phase_s * number for number in range(6)]
    time = signals.clock(total_s, dt)
    asked = np.zeros(len(time))
    for number in (1, 3):
        asked[(time >= edges[number]) & (time < edges[number + 1])] = -1.0
    if story == "other-call":
        call_s = 60 * (u(0.1, 0.2) * total_s // 60)
        asked[(time >= call_s) & (time < call_s + 900)] = -round(u(0.3, 0.7), 1)
    possible = installed_mw * signals.wind(rng, time)
    # The test is run in a good wind, and no call asks for more than there is.
    windy = np.interp(time, [start_s - 1800, start_s, edges[5], edges[5] + 1800], [0, 1, 1, 0])
    possible = np.maximum(
        possible, np.maximum(0.32 * installed_mw * windy, -1.5 * plant.mw * asked)
    )
    curtailed = np.zeros(len(time), dtype=bool)
    if story.startswith("curtailment"):
        begin_s = 60 * (u(0.1, 0.2) * total_s // 60)
        curtailed = (time >= begin_s) & (time < begin_s + 60 * (u(0.03, 0.08) * total_s // 60))
    cap_mw = round(0.2 * installed_mw, 1)
    course = plant.respond(asked, dt)
    actual = np.where(curtailed, np.minimum(possible, cap_mw), possible) + plant.mw * course
    bias = u(-0.03, 0.03) if story == "biased" else u(-0.003, 0.003)
    available = possible + plant.mw * (bias + plant.fluctuation(rng, time))
    setpoint = plant.mw * asked
    seen = Trace(logger.instants(time), logger.sample(time, actual - available) / plant.mw)
    findings, power = truth_de.operating(
        product, plant, Trace(time, course - bias), seen, edges, -1
    )
    counts = logger.sample(time, actual) >= 0.1 * installed_mw
    counts &= logger.sample(time, curtailed) == 0
    error = float(logger.sample(time, available + setpoint - actual)[counts].mean()) / plant.mw
    findings += [
        truth.at_least("values", int(counts.sum()), 10_000, truth.TIME),
        truth.at_most("mean error", abs(error) / max(power, 0.05), 0.01, truth.BAND),
    ]
    columns = {"available_mw": available, "setpoint_mw": setpoint}
    match story:
        case "curtailment-status":
            columns["Status curtailment"] = curtailed.astype(float)
        case "curtailment-limit":
            columns["limit_mw"] = np.where(curtailed, cap_mw, installed_mw)
        case "calculated-back":
            columns["available_mw"] = actual - setpoint
            findings.append(truth.doubt("the possible injection is calculated back"))
    log = logger.write(rng, time, actual, **columns)
    arguments = {"product": product.name, "installed_mw": installed_mw}
    return Run(log, arguments, findings, (plant, logger, edges), {"pq_neg_mw": power * plant.mw})


SCENARIOS = family(
    "de-wind", build,
    sound=2, curtailment_status=1, curtailment_limit=1, other_call=1, biased=2, few_values=1,
    slow_ramp=2, late=1, noisy=1, collapsing=1, dead=1, calculated_back=1,
)  # fmt: skip
