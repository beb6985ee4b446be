"""The signals that every association reads."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Sample:
    """`seconds` is when the values were measured, and `ticks` when they came here."""

    values: NDArray[np.float64]
    seconds: float
    ticks: float


class Board:
    """One thread publishes, and another reads. Values turn invalid after `stale_s`."""

    def __init__(self, names: Sequence[str], is_single: Sequence[bool], stale_s: float) -> None:
        self.places = {name: place for place, name in enumerate(names)}
        self.names, self.is_single, self._stale_s = names, is_single, stale_s
        self._sample = Sample(np.full(len(names), math.nan), time.time(), time.monotonic())

    def publish(self, values: NDArray[np.float64], seconds: float) -> None:
        self._sample = Sample(np.array(values, float), seconds, time.monotonic())

    def current(self) -> Sample:
        sample, age = self._sample, self._stale_s
        if time.monotonic() - sample.ticks <= age:
            return sample
        return Sample(
            np.full_like(sample.values, math.nan), sample.seconds + age, sample.ticks + age
        )
