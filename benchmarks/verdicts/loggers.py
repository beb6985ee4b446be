"""Loggers as they are, and columns that lie."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from .signals import Array, Rng, delayed, ramped


@dataclass(frozen=True)
class Logger:
    step_s: float
    averages: bool = False  # a row is the mean of the step that it begins
    jitter_s: float = 0.0
    quantum_mw: float = 0.001
    lost: float = 0.0  # the share of rows that go missing, one at a time
    refresh_s: float = 0.0  # the power is read only so often, and held in between
    interpolates: bool = False  # or drawn out in straight lines
    gap_s: tuple[float, float] = (0.0, 0.0)

    def sample(self, time: Array, values: Array) -> Array:
        """One value for each step, before anything is lost or rounded."""
        stride = round(self.step_s / (time[1] - time[0]))
        whole = values[: len(values) // stride * stride].reshape(-1, stride)
        return whole.mean(axis=1) if self.averages else whole[:, 0]

    def instants(self, time: Array) -> Array:
        return np.round(np.arange(len(self.sample(time, time))) * self.step_s, 6)

    def power(self, time: Array, actual_mw: Array) -> Array:
        """The power as the log has it."""
        values = self.sample(time, actual_mw)
        if self.refresh_s:
            rows, every = np.arange(len(values)), round(self.refresh_s / self.step_s)
            if self.interpolates:
                values = np.interp(rows, rows[::every], values[::every])
            else:
                values = values[rows // every * every]
        return np.round(np.round(values / self.quantum_mw) * self.quantum_mw, 6)

    def write(self, rng: Rng, time: Array, actual_mw: Array, **others: Array) -> pl.DataFrame:
        instants = self.instants(time)
        keep = rng.random(len(instants)) >= self.lost
        keep[1:] |= ~keep[:-1]
        keep[[0, -1]] = True
        keep &= (instants < self.gap_s[0]) | (instants >= self.gap_s[1])
        stamps = instants + self.jitter_s * rng.uniform(-1, 1, len(instants))
        stamps[0] = 0.0
        columns = {"time": np.round(stamps, 3), "actual_mw": self.power(time, actual_mw)}
        for name, values in others.items():
            digits = 3 if name == "frequency_hz" else 4
            columns[name] = np.round(self.sample(time, values), digits) + 0.0
        return pl.DataFrame({name: values[keep] for name, values in columns.items()})


def honest(rng: Rng, mw: float, steps: tuple[float, ...]) -> Logger:
    """A logger with the blemishes that the rulebooks allow."""
    step_s = float(rng.choice(steps))
    if step_s == 60:
        return Logger(step_s, averages=True)
    quanta = [quantum for quantum in (0.001, 0.001, 0.01, 0.1) if quantum <= 0.005 * mw]
    return Logger(
        step_s,
        jitter_s=float(rng.choice([0, 0, 0.05])) * min(step_s, 2),
        quantum_mw=float(rng.choice(quanta)),
        lost=float(rng.choice([0, 0, 0.003])) if step_s == 1 else 0.0,
    )


def mirrored(rng: Rng, setpoint_mw: Array, share: float, limit_samples: int) -> Array:
    """What an operating point adds to do a share of the plant's work, at once or as a ramp."""
    return -share * ramped(setpoint_mw, max(1, int(rng.choice([0, 0.2, 0.5]) * limit_samples)))


def copied(rng: Rng, actual_mw: Array, mw: float, samples_a_second: float) -> Array:
    """The power again: as it is, from a second meter, or a few seconds late."""
    match rng.integers(3):
        case 0:
            return actual_mw
        case 1:
            return actual_mw + rng.uniform(0.001, 0.004) * mw * rng.standard_normal(len(actual_mw))
    return delayed(actual_mw, max(1, round(rng.integers(1, 5) * samples_a_second)))


def calculated_back(
    rng: Rng, actual_mw: Array, setpoint_mw: Array, mw: float, limit_samples: int
) -> Array:
    """The operating point that makes any power look like a perfect delivery."""
    blur = float(rng.choice([0, 0.003])) * mw * rng.standard_normal(len(actual_mw))
    return actual_mw + mirrored(rng, setpoint_mw, 1.0, limit_samples) + blur
