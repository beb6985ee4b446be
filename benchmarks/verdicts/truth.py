"""What "clearly" means, and how findings make a run's label."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from math import inf

import numpy as np

from .loggers import Logger
from .signals import Array

# The margins. Between them and a limit, a run is close, and is not scored.
TIME = 0.10  # of a limit in time, of a count or of a gradient
POWER = 0.02  # of the power, on top of any tolerance that the book gives
BAND = 0.15  # of a band's width, or of a limit on an area or on a mean error
ENERGY = 0.04  # of an energy
DEADBAND_MHZ = 2.0
SIGMAS = 3.0  # of the noise, where single samples decide
FLOOR = 0.4  # of what is asked: clearly under half

ROUNDING = 0.01  # DE-PQ §5.1
REACHED = 0.997  # of a power: there, without the help of rounding


class Grade(StrEnum):
    WITHIN = "within"
    UNPROVEN = "within, but the log need not prove it"
    WAIVER = "only the TSO can grant it"
    NEAR = "near"
    BEYOND = "beyond"
    FLOOR = "under half"


@dataclass(frozen=True)
class Finding:
    what: str
    value: float
    grade: Grade


@dataclass(frozen=True)
class Truth:
    findings: tuple[Finding, ...]

    def has(self, *grades: Grade) -> bool:
        return any(finding.grade in grades for finding in self.findings)

    @property
    def label(self) -> str:
        if self.has(Grade.BEYOND, Grade.FLOOR):
            return "bad"
        return "close" if self.has(Grade.NEAR) else "good"

    @property
    def pass_due(self) -> bool:
        return all(finding.grade is Grade.WITHIN for finding in self.findings)

    @property
    def pass_barred(self) -> bool:
        return self.label == "good" and self.has(Grade.WAIVER)

    @property
    def must_fail(self) -> bool:
        return self.has(Grade.FLOOR)


NO_TOLERANCE = Finding("the book sets no tolerance", 0, Grade.WAIVER)


def graded(what: str, value: float, within: bool, beyond: bool) -> Finding:
    return Finding(what, value, Grade.BEYOND if beyond else Grade.WITHIN if within else Grade.NEAR)


def at_most(what: str, value: float, limit: float, margin: float) -> Finding:
    return graded(what, value, value <= limit * (1 - margin), value >= limit * (1 + margin))


def at_least(what: str, value: float, limit: float, margin: float) -> Finding:
    return graded(what, value, value >= limit * (1 + margin), value <= limit * (1 - margin))


def waivable(what: str, value: float, within: bool, beyond: bool) -> Finding:
    grade = Grade.WAIVER if beyond else Grade.WITHIN if within else Grade.UNPROVEN
    return Finding(what, value, grade)


def proven(what: str, value: float, enough: bool) -> Finding:
    return waivable(what, value, enough, False)


def breach(what: str, value: float = 0.0) -> Finding:
    return Finding(what, value, Grade.BEYOND)


def doubt(what: str, value: float = 0.0) -> Finding:
    return Finding(what, value, Grade.NEAR)


def worst(findings: Iterable[Finding]) -> list[Finding]:
    """One finding of each kind."""
    order, kept = list(Grade), {}
    for finding in findings:
        rival = kept.get(finding.what)
        if rival is None or order.index(finding.grade) > order.index(rival.grade):
            kept[finding.what] = finding
    return list(kept.values())


def first(since: Array, condition: Array) -> float:
    return float(since[np.argmax(condition)]) if condition.any() else inf


def for_good(since: Array, condition: Array) -> float:
    """From when the condition holds to the end."""
    return first(since, np.logical_and.accumulate(condition[::-1])[::-1])


def longest(condition: Array) -> int:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], condition.astype(int), [0]])))
    return int(np.max(edges[1::2] - edges[::2], initial=0))


def envelope(values: Array, back: int, ahead: int = 0) -> tuple[Array, Array]:
    """The least and the greatest value around each sample."""
    padded = np.pad(values, (back, ahead), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, back + ahead + 1)
    return windows.min(axis=1), windows.max(axis=1)


def log_findings(logger: Logger, mw: float, resolution_s: float) -> list[Finding]:
    """DE-PQ §2.3.2 and §5.1. Both directions together allow twice the rounding of one."""
    step_s, error = max(logger.step_s, logger.refresh_s), logger.quantum_mw / 2 / mw
    findings = [
        graded("seconds between readings", step_s, step_s <= resolution_s, step_s > resolution_s),
        graded("rounding error", error, error <= ROUNDING / 2, error >= 2 * ROUNDING * (1 + BAND)),
    ]
    if logger.gap_s[1]:
        findings.append(breach("seconds without a log", logger.gap_s[1] - logger.gap_s[0]))
    return findings


def tracking(asked: Array, course: Array, dt: float, activation_s: float, noise: float) -> Finding:
    """Where no tolerance is set: does it follow, or stay under half beyond its activation time?"""
    size, given = np.abs(asked), course * np.sign(asked)
    starved = (size >= 0.15) & (given < FLOOR * size) & (given + SIGMAS * noise < size / 2)
    starved_s = longest(starved) * dt
    if starved_s > 2 * activation_s:
        return Finding("seconds under half", starved_s, Grade.FLOOR)
    low, high = envelope(asked, round(activation_s * (1 - TIME) / dt))
    stray = float(np.max(np.maximum(low - course, course - high)))
    lagging_s = longest((size >= 0.15) & (given < (1 - FLOOR) * size)) * dt
    follows = stray <= 0.1 and lagging_s <= activation_s * (1 - TIME)
    return graded("strays from what is asked by", stray, follows, False)


def minimum_curve(since: Array) -> Array:
    """DE-PQ eq. 3.3-3.6, with a response time of 2 s."""
    return np.interp(since, [2, 15, 30], [0, 0.5, 1])
