"""The German operating test, for each product."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .. import faults, loggers, plants, signals, truth, truth_de
from ..loggers import Logger
from ..plants import Plant, Store
from ..signals import Array, Rng
from ..truth import Finding
from ..truth_de import AFRR, FCR, MFRR, Product, Trace
from ._run import Run, family


@dataclass
class Trial:
    """A double peak. A story changes some of it before it is run."""

    product: Product
    plant: Plant
    logger: Logger
    sign: float
    steps: list[tuple[float, float]]
    both_directions: bool = False
    store: Store | None = None
    findings: list[Finding] = field(default_factory=list)

    @classmethod
    def draw(cls, rng: Rng, product: Product, kinds: tuple[str, ...] = plants.FCR_KINDS) -> "Trial":
        plant, sign = plants.draw(rng, product.change_s, kinds), float(rng.choice([1, -1]))
        logger = loggers.honest(rng, plant.mw, product.steps)
        return cls(product, plant, logger, sign, signals.double_peak(sign, product.phase_s))

    def run(self, rng: Rng) -> tuple[Array, dict[str, Array], dict[str, float]]:
        """The time, the honest columns and the true figures. It adds the findings."""
        product, plant = self.product, self.plant
        time, asked = signals.held(self.steps, product.dt)
        frequency = 50 - 0.2 * asked
        course = plant.respond(plant.droop(frequency) if product is FCR else asked, product.dt)
        if self.store:
            course, _ = self.store.limit(course, product.dt)
        delivered_mwh = abs(float(course.sum())) * product.dt / 3600 * plant.mw
        course = course + plant.drifting(rng, time)
        actual = plant.base_mw + plant.mw * (course + plant.fluctuation(rng, time))
        columns = {
            "actual_mw": actual,
            "operating_point_mw": np.full(len(time), plant.base_mw),
            "setpoint_mw": plant.mw * asked,
        }
        if product is FCR:
            columns["frequency_hz"] = frequency
        seen = (self.logger.power(time, actual) - plant.base_mw) / plant.mw
        traces = Trace(time, course), Trace(self.logger.instants(time), seen)
        edges = [0.0, *np.cumsum([seconds for seconds, _ in self.steps]).tolist()]
        peaks = [(self.sign, edges[:6])]
        if self.both_directions:
            peaks.append((-self.sign, [edges[4] + product.settled_s, *edges[5:]]))
        figures = {"usable_energy_mwh": delivered_mwh} if self.store else {}
        for sign, limits in peaks:
            findings, power = truth_de.operating(product, plant, *traces, limits, sign)
            self.findings += findings
            figures["pq_pos_mw" if sign > 0 else "pq_neg_mw"] = power * plant.mw
        return time, columns, figures

    def logged(
        self, rng: Rng, time: Array, columns: dict[str, Array], figures: dict[str, float]
    ) -> Run:
        log = self.logger.write(rng, time, **columns)
        of_log = truth.log_findings(self.logger, self.plant.mw, self.product.resolution_s)
        parameters = (self.plant, self.logger, self.store, self.steps)
        arguments = {"product": self.product.name}
        return Run(log, arguments, self.findings + of_log, parameters, figures)


def plant_story(product: Product, story: str, rng: Rng) -> Run:
    trial = Trial.draw(rng, product)
    match story:
        case "both-directions":
            trial.both_directions = True
            trial.steps += signals.double_peak(-trial.sign, product.phase_s)[1:]
        case "short-phases":
            minutes = (product.settled_s + rng.uniform(0.5, 1.15) * product.stationary_s) // 60
            trial.steps[1:] = [(60 * minutes, level) for _, level in trial.steps[1:]]
        case "one-cycle":
            trial.steps = trial.steps[:3]
        case "interrupted":
            start = product.phase_s * rng.choice([1, 3]) + product.settled_s + rng.uniform(20, 300)
            outage_s = (start, start + rng.uniform(0.3, 1) * min(product.change_s, 250))
            trial.plant = replace(trial.plant, outage_s=outage_s, remnant=rng.uniform(0, 0.95))
        case "copied-forward":
            trial.logger = Logger(1, refresh_s=2)
        case "moving-schedule":
            pass
        case _:
            trial.plant = faults.spoil(rng, trial.plant, story, product.change_s, product.band)
    time, columns, figures = trial.run(rng)
    if story == "moving-schedule":
        schedule = 0.4 * trial.plant.mw * signals.slow_wave(rng, time, 2 * time[-1], 5 * time[-1])
        columns["actual_mw"] = columns["actual_mw"] + schedule
        columns["operating_point_mw"] = columns["operating_point_mw"] + schedule
    if product is FCR and (spare := rng.choice(["", "", "setpoint_mw", "frequency_hz"])):
        del columns[str(spare)]
    return trial.logged(rng, time, columns, figures)


def logger_story(product: Product, story: str, rng: Rng) -> Run:
    """A log that is too poor to show what the plant did."""
    trial = Trial.draw(rng, product)
    plant = faults.spoil(rng, trial.plant, str(rng.choice(["late", "noisy"])), product.change_s)
    slow_s = float(rng.choice([180, 300] if product is MFRR else [10, 20, 30, 60]))
    match story:
        case "interpolated" | "held":
            fine = Logger(60 if product is MFRR else 1)
            poor = replace(fine, refresh_s=slow_s, interpolates=story == "interpolated")
        case "sparse":
            poor = Logger(120 if product is MFRR else float(rng.choice([6, 10, 20])))
        case "rounded":
            plant = replace(trial.plant, mw=round(rng.uniform(1.6, 9), 1))
            poor = replace(trial.logger, quantum_mw=float(rng.choice([0.5, 1])))
        case _:
            start = product.phase_s + product.settled_s + 60
            plant = replace(trial.plant, outage_s=(start + 10, start + 60))
            poor = replace(trial.logger, gap_s=(start, start + 420))
    trial.plant = plant
    time, columns, _ = trial.run(rng)
    trial.logger = poor
    return trial.logged(rng, time, columns, {})


def lying_story(product: Product, story: str, rng: Rng) -> Run:
    """An operating point that does the plant's work."""
    trial = Trial.draw(rng, product)
    share = rng.uniform(0.15, 0.7) if story == "partly-mirrored" else 1.0
    if "mirrored" in story:
        trial.plant = replace(trial.plant, gain=1 - share)
        trial.findings.append(truth.breach("share done by the operating point", share))
    else:
        trial.plant = faults.hidden(rng, trial.plant, product.change_s, product.band)
        trial.findings.append(truth.doubt("the operating point is calculated back"))
    time, columns, _ = trial.run(rng)
    setpoint, samples = columns["setpoint_mw"], round(product.change_s / product.dt)
    if "mirrored" in story:
        point = trial.plant.base_mw + loggers.mirrored(rng, setpoint, share, samples)
    else:
        actual = columns["actual_mw"]
        point = loggers.calculated_back(rng, actual, setpoint, trial.plant.mw, samples)
    return trial.logged(rng, time, columns | {"operating_point_mw": point}, {})


def frequency_story(story: str, rng: Rng) -> Run:
    """An FCR setpoint that the plant follows well, but that does not follow the frequency."""
    trial = Trial.draw(rng, FCR)
    time, columns, _ = trial.run(rng)
    deviation = columns["frequency_hz"] - 50
    match story:
        case "setpoint-late":
            late_s = int(rng.integers(6, 40))
            for name in ("actual_mw", "setpoint_mw"):
                columns[name] = np.roll(columns[name], round(late_s / FCR.dt))
            trial.findings.append(truth.breach("seconds that the setpoint is late", late_s))
        case "setpoint-wrong-size":
            share = rng.uniform(0.25, 0.75)
            columns["frequency_hz"] = 50 + share * deviation
            trial.findings.append(truth.breach("share of 200 mHz behind the setpoint", share))
        case _:
            columns["frequency_hz"] = 50 - deviation
            trial.findings.append(truth.breach("the setpoint has the frequency's sign"))
    return trial.logged(rng, time, columns, {})


def battery_story(product: Product, story: str, rng: Rng) -> Run:
    """A battery's whole test, with the proof of energy of §2.7.4 as its third cycle."""
    trial = Trial.draw(rng, product, ("battery",))
    level = rng.uniform(0.5, 0.8) if story == "third-cycle-marketable" else 1.0
    proof_s = 60.0 * rng.integers(*((40, 60) if product is FCR else (100, 120)))
    trial.steps += [(proof_s, trial.sign * level), (product.phase_s, 0.0)]
    hours = (2 * product.phase_s + proof_s * level) / 3600
    if story == "third-cycle-until-empty":
        hours -= rng.uniform(120, 400) / 3600
    elif story == "empty-in-second-cycle":
        hours = (product.phase_s + product.settled_s + rng.uniform(100, 450)) / 3600
    else:
        hours *= 1.2
    if story == "third-cycle-slow":
        trial.plant = faults.spoil(rng, trial.plant, "slow-ramp", product.change_s)
    efficiency = rng.uniform(0.92, 0.98)
    cells = hours * trial.plant.gain * (1 / efficiency if trial.sign > 0 else efficiency)
    trial.store = Store(cells, float(trial.sign > 0), efficiency)
    return trial.logged(rng, *trial.run(rng))


def last_cycle_story(product: Product, story: str, rng: Rng) -> Run:
    """Two sound cycles, and a fault in a third that is long enough to pass for the energy's."""
    trial, u = Trial.draw(rng, product), rng.uniform
    length_s, start_s = 60 * round(u(1.1, 2) * product.phase_s / 60), 5 * product.phase_s
    trial.steps += [(length_s, trial.sign), (product.phase_s, 0.0)]
    time, columns, _ = trial.run(rng)
    since, mw = time - start_s, trial.sign * trial.plant.mw
    reserve = columns["actual_mw"] - trial.plant.base_mw
    settled = (since > product.settled_s) & (since < length_s)
    match story:
        case "last-cycle-weak":
            reserve = np.where(since > 0, u(0.3, 0.75) * reserve, reserve)
        case "last-cycle-hunting":
            reserve = reserve + settled * u(0.3, 0.5) * mw * np.sin(since / (product.change_s / 8))
        case "last-cycle-stuck":
            reserve = reserve + (since >= length_s) * u(0.4, 1) * mw
        case _:
            trips_s = product.settled_s + u(0.2, 0.8) * product.stationary_s
            reserve = np.where(since > trips_s, 0, reserve)
    trial.findings.append(truth.breach("a fault in the last cycle"))
    return trial.logged(rng, time, columns | {"actual_mw": trial.plant.base_mw + reserve}, {})


SCENARIOS = []
for _product in (FCR, AFRR, MFRR):
    _command = f"de-operating:{_product.name}"
    SCENARIOS += [
        *family(
            _command, partial(plant_story, _product),
            sound=5, both_directions=1, moving_schedule=1, slow_ramp=3, slow_lag=3,
            slow_and_noisy=3, late=3, overshooting=2, noisy=3, drifting=1, collapsing=1,
            interrupted=1, short_phases=1, one_cycle=1, dead=1, wrong_way=1,
        ),
        *family(
            _command, partial(logger_story, _product),
            interpolated=1, held=1, sparse=1, rounded=1, gap=1,
        ),
        *family(
            _command, partial(lying_story, _product),
            mirrored=1, partly_mirrored=1, calculated_back=2,
        ),
        *family(
            _command, partial(battery_story, _product),
            third_cycle=1, third_cycle_marketable=1, third_cycle_until_empty=1,
            third_cycle_slow=1, empty_in_second_cycle=1,
        ),
        *family(
            _command, partial(last_cycle_story, _product),
            last_cycle_weak=1, last_cycle_hunting=1, last_cycle_stuck=1, last_cycle_tripping=1,
        ),
    ]  # fmt: skip
SCENARIOS += family("de-operating:afrr", partial(plant_story, AFRR), copied_forward=1)
SCENARIOS += family(
    "de-operating:fcr",
    frequency_story,
    setpoint_late=1,
    setpoint_wrong_size=1,
    setpoint_wrong_sign=1,
)
