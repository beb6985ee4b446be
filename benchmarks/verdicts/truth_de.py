"""The German rulebook's letter, held against a modelled course."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numba import njit

from .plants import Plant
from .signals import Array
from .truth import (
    BAND,
    POWER,
    REACHED,
    ROUNDING,
    SIGMAS,
    TIME,
    Finding,
    Grade,
    at_most,
    breach,
    first,
    for_good,
    graded,
    minimum_curve,
    proven,
    waivable,
    worst,
)


@dataclass(frozen=True)
class Product:
    """DE-PQ §2.3.2 and Tables 1 to 3. The acceptable band is twice the allowed one."""

    name: str
    change_s: float
    settled_s: float
    stationary_s: float
    band: float
    resolution_s: float
    phase_s: float  # as the bench runs it
    dt: float  # of the simulation
    steps: tuple[float, ...]  # of the logs


FCR = Product("fcr", 30, 90, 810, 0.10, 4, 960, 0.2, (1, 1, 1, 1, 2, 4))
AFRR = Product("afrr", 300, 300, 600, 0.05, 4, 960, 1.0, (1, 1, 2, 4))
MFRR = Product("mfrr", 750, 750, 600, 0.10, 60, 1440, 1.0, (60, 60, 4, 1))
PRODUCTS = (FCR, AFRR, MFRR)


@dataclass(frozen=True)
class Trace:
    """A reserve over time, as a share of the plant's."""

    time: Array
    reserve: Array

    def between(self, start: float, end: float) -> "Trace":
        """That part, with its time counted from `start`."""
        part = slice(*np.searchsorted(self.time, [start - 1e-6, end - 1e-6]))
        return Trace(self.time[part] - start, self.reserve[part])

    def moved(self, origin: float, stroke: float) -> "Trace":
        return Trace(self.time, (self.reserve - origin) / stroke)

    def minute_means(self) -> "Trace":
        minute = (self.time // 60).astype(int)
        means = np.bincount(minute, self.reserve) / np.bincount(minute)
        return Trace(60.0 * np.arange(len(means)), means)


def operating(
    product: Product, plant: Plant, course: Trace, logged: Trace, edges: list[float], sign: float
) -> tuple[list[Finding], float]:
    """The findings of one direction's double peak (§2.3), and its prequalifiable power.

    `course` is free of noise, and decides the timing. `logged` is what an honest log shows, and
    decides the bands. `edges` are the limits of the phases, of which the first is a reservation.
    """
    step_s = float(logged.time[1] - logged.time[0])
    if product is MFRR:
        logged = logged.minute_means()
    phases = [(course.between(*span), logged.between(*span)) for span in pairwise(edges)]
    begins = [0.0] + [product.change_s] * (len(phases) - 1)
    means = [
        float(true.between(begin, np.inf).reserve.mean())
        for (true, _), begin in zip(phases, begins, strict=True)
    ]
    power = min(sign * mean for mean in means[1::2]) - max(sign * mean for mean in means[::2])
    if power < 0.05:
        return [breach("share of the setpoint that is given", power)], 0.0
    stationary_s = min(np.diff(edges)[1:]) - product.settled_s
    findings = [
        graded("share of the setpoint that is given", power, 0.9 <= power <= 1.1, False),
        graded("activations", len(phases) // 2, len(phases) >= 5, len(phases) < 5),
        graded(
            "stationary seconds",
            stationary_s,
            stationary_s >= product.stationary_s,
            stationary_s <= product.stationary_s * (1 - TIME),
        ),
    ]
    for number, (true, seen) in enumerate(phases):
        steady = seen.between(product.settled_s if number else 0, np.inf).reserve
        off = np.abs(steady - (steady.mean() if product is not FCR else means[number])) / power
        findings += bands("stationary", off, product.band, 2 * product.band)
        if number:
            stroke = power * sign * (1 if number % 2 else -1)
            before = means[number - 1]
            change = _Change(
                product,
                plant,
                true.moved(before, stroke),
                seen.moved(before, stroke),
                (means[number] - before) / stroke,
                step_s,
                activates=bool(number % 2),
            )
            findings += change.findings()
    return worst(findings), power


def bands(period: str, off: Array, allowed: float, acceptable: float) -> list[Finding]:
    """§2.3.4: 95 % of the values within the allowed band, and all within the acceptable one."""
    ranked = np.sort(off)
    usual = float(ranked[int(np.ceil(0.95 * len(ranked))) - 1])
    return [
        at_most(f"{period} fluctuation, 95 % of the values", usual, allowed, BAND),
        at_most(f"{period} fluctuation, greatest", float(ranked[-1]), acceptable, BAND),
    ]


@dataclass(frozen=True)
class _Change:
    """One change of the setpoint. It runs from 0 to `level`; 1 is the prequalifiable power."""

    product: Product
    plant: Plant
    true: Trace
    seen: Trace
    level: float
    step_s: float
    activates: bool

    def findings(self) -> Iterator[Finding]:
        reached_s = first(self.true.time, self.true.reserve >= REACHED)
        yield from self._reach(reached_s)
        if self.product is FCR:
            yield from fcr_start(self.plant, self.true, self.step_s)
            yield from self._fcr(min(reached_s, 30))
            return
        values = self.seen.between(0, self.product.change_s).reserve
        outside = np.maximum(0, np.maximum(-values, values - self.level))
        yield from bands("change period", outside, self.product.band, 2 * self.product.band)
        if self.product is AFRR and self.activates:
            yield afrr_response(self.plant, self.true, self.step_s)

    def _reach(self, reached_s: float) -> Iterator[Finding]:
        limit_s, true = self.product.change_s, self.true
        most = float(true.reserve[true.time <= limit_s].max())
        rounded_s = first(true.time, true.reserve >= 1 - ROUNDING)
        late = rounded_s >= limit_s * (1 + TIME) and most <= 1 - ROUNDING - POWER
        last_s = limit_s - 60 if self.product is MFRR else limit_s
        shown = self.seen.reserve[self.seen.time <= last_s].max() >= 1 - ROUNDING / 2
        in_time = reached_s <= limit_s * (1 - TIME) and bool(shown)
        yield graded("share of the power reached in time", most, in_time, late)
        if in_time:
            there_s = float(np.sum(true.reserve[true.time <= limit_s] >= REACHED) * true.time[1])
            error = self.plant.noise_of_mean(there_s, self.step_s)
            yield proven("standard error of the power reached", error, 2 * error <= ROUNDING)

    def _fcr(self, reached_s: float) -> Iterator[Finding]:
        since, moved = self.true.time, self.true.reserve
        early = (since >= 15 * (1 - TIME)) & (since < reached_s)
        strict = np.minimum(since[early] / (30 * (1 - TIME)), 0.95)
        ahead = np.all(moved[early] - SIGMAS * self.plant.noise >= strict)
        rise = (since >= 15) & (since < first(since, moved >= 1 - ROUNDING)) & (since <= 30)
        behind = np.any(moved[rise] < since[rise] / (30 * (1 + TIME)) - ROUNDING)
        lead = float(np.min(moved[rise] - since[rise] / 30, initial=1))
        yield graded("lead on the line from 15 to 30 s", lead, bool(ahead), bool(behind))
        over = float(self.seen.between(0, 30).reserve.max() - self.level)
        yield at_most("over-fulfilment", over, 0.3, BAND)
        off = np.abs(self.seen.between(reached_s, 90).reserve - self.level)
        yield from bands("transient", off, 0.2, 0.3)


def fcr_start(plant: Plant, true: Trace, step_s: float) -> Iterator[Finding]:
    """§3.1.1: the start within 2 s and the rise to 15 s, which can be waived."""
    noise = SIGMAS * plant.noise
    rise = true.between(0, 15)
    lead = (rise.reserve - minimum_curve(rise.time))[rise.time >= 2]
    begun = np.interp(2 * (1 - TIME), true.time, true.reserve) >= ROUNDING + noise
    instants = np.arange(step_s * np.ceil(2 / step_s), 15, step_s)
    seen_lead = np.interp(instants, true.time, true.reserve) - minimum_curve(instants)
    prompt = bool(begun and lead.min() >= noise and step_s <= 2)
    tardy = bool(seen_lead.min() < -(ROUNDING + POWER + noise))
    yield waivable("lead on the curve up to 15 s", float(lead.min()), prompt, tardy)


def afrr_response(plant: Plant, true: Trace, step_s: float) -> Finding:
    """§2.3.2: the old mean is left for good within 30 s."""
    rise = true.between(0, 300)
    left_s = for_good(rise.time, rise.reserve > ROUNDING)
    clear_s = for_good(rise.time, rise.reserve > ROUNDING + 2 * SIGMAS * plant.noise)
    prompt = clear_s <= min(30 * (1 - TIME), 30 // step_s * step_s)
    return graded("response time", left_s, prompt, left_s >= 30 * (1 + TIME))


def renewal(
    product: Product, plant: Plant, course: Trace, logged: Trace, edges: list[float]
) -> list[Finding]:
    """§2.4.3 for a signal that goes from 0 to 1 and back at `edges`. One valid rise suffices."""
    step_s = float(logged.time[1] - logged.time[0])
    if product is MFRR:
        logged = logged.minute_means()
    rises = [course.between(*span) for span in list(pairwise(edges))[1::2]]
    arrived = [first(rise.time, rise.reserve >= 0.95) for rise in rises]
    left = [first(rise.time, rise.reserve >= ROUNDING) for rise in rises]
    if np.isinf(min(arrived)):
        most = max(float(rise.reserve.max()) for rise in rises)
        return [graded("share of the change given", most, False, most < 0.75)]
    # The book leaves open whether a change begins with the signal or with the power.
    quickest_s = min(end - start for start, end in zip(left, arrived, strict=True) if end < np.inf)
    slack_s = 60 if product is MFRR else step_s
    noise = plant.noise_of_mean(slack_s, step_s)
    settled_s = max(first(rise.time, rise.reserve >= 0.96 + noise) for rise in rises)
    findings = [
        graded(
            "seconds for the change",
            max(arrived),
            settled_s + slack_s <= product.change_s * (1 - TIME),
            quickest_s >= product.change_s * (1 + TIME),
        )
    ]
    for rise in rises:
        if product is FCR:
            # Only the response time is taken over from the operating test.
            start = next(fcr_start(plant, rise, step_s))
            findings.append(proven(start.what, start.value, start.grade is Grade.WITHIN))
        elif product is AFRR:
            findings.append(afrr_response(plant, rise, step_s))
    usual = []
    for number, span in enumerate(pairwise(edges)):
        steady = logged.between(*span).between(product.change_s, np.inf).reserve
        off = np.abs(steady - number % 2)
        usual.append(float(np.quantile(off, 0.95)))
        calm = all(f.grade is Grade.WITHIN for f in bands("", off, product.band, 2 * product.band))
        findings.append(graded("fluctuation around the signal", usual[-1], calm, False))
    # Calm stretches of 30 s may be picked from anywhere, so only a wide miss leaves none.
    if product is not MFRR and step_s == 1 and min(usual) > 1.7 * product.band:
        findings.append(breach("fluctuation around the signal", min(usual)))
    return worst(findings)


@njit(cache=True)
def acceptance_channel(setpoint_mw):
    """The settlement's limits for a setpoint at 1 s."""
    lower, upper = setpoint_mw.copy(), setpoint_mw.copy()
    for t in range(1, len(setpoint_mw)):
        recent = setpoint_mw[max(0, t - 31) : t + 1]
        older = setpoint_mw[max(0, t - 301) : max(0, t - 31) + 1]
        high, low = recent.max(), recent.min()
        upper[t] = max(high, upper[t - 1] - max(1.0, abs(older.max() - high)) / 270)
        lower[t] = min(low, lower[t - 1] + max(1.0, abs(older.min() - low)) / 270)
    return lower, upper


def channel(setpoint_mw: Array, course_mw: Array, noisy_mw: Array) -> list[Finding]:
    """§2.10: under-delivery is more than 15 s short of the tolerance channel in 300 s."""
    lower, upper = acceptance_channel(setpoint_mw)
    lower, upper = lower - 0.05 * np.abs(lower), upper + 0.05 * np.abs(upper)
    largest = np.abs(setpoint_mw).max()

    def short(power: Array) -> Array:
        return np.where(lower > 0, lower - power, np.where(upper < 0, power - upper, 0)) / largest

    def most_s(condition: Array) -> float:
        count = np.cumsum(np.concatenate([np.zeros(300), condition]))
        return float(np.max(count[300:] - count[:-300]))

    possibly_s = most_s(short(noisy_mw) > ROUNDING * (1 - BAND))
    surely_s = most_s(short(course_mw) > ROUNDING + POWER)
    outside = np.maximum(lower - noisy_mw, noisy_mw - upper) / largest
    outside_s = most_s(outside > 0.05 - POWER)
    # A log at 4 s can count up to a step more or less at each end.
    return [
        graded("seconds short in 300 s", surely_s, possibly_s <= 15 - 8, surely_s >= 15 + 8),
        graded("seconds outside the channel in 300 s", outside_s, outside_s <= 15 - 8, False),
    ]
