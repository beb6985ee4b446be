"""Simulated plants, in the place of real ones."""

import math
from collections.abc import Callable

import numpy as np

from regelwerk.gateway._values import Flags, Values
from regelwerk.gateway.plants.plants import Plants
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import Pool
from regelwerk.signals.log.slab import Floats

_LAG_S, _NOISE = 2.0, 0.0005


class SimulatedPlants(Plants):
    """Each unit follows its set point with a lag and a little noise. One that `is_down` reports
    nothing, and one that `is_dead` gives no reserve."""

    def __init__(self, pool: Pool, config: Config, ticks: Callable[[], float]) -> None:
        super().__init__(pool, config, ticks)
        self.is_writable[:] = True
        self.is_down, self.is_dead = np.zeros(len(pool), bool), np.zeros(len(pool), bool)
        self._taken_mw, self._reserve = np.zeros(len(pool)), np.zeros(len(pool))
        self._then, self._rng = ticks(), np.random.default_rng(0)

    def in_hand(self, values: Values) -> Flags:
        return self.is_writable

    def command(self, reserve: Floats, values: Values) -> None:
        self._taken_mw = reserve

    def advance(self, planned: Values) -> None:
        now, is_up = self._ticks(), ~self.is_down
        closing, self._then = 1 - math.exp((self._then - now) / _LAG_S), now
        self._reserve += closing * (np.where(self.is_dead, 0, self._taken_mw) - self._reserve)
        noise = self._rng.normal(0, _NOISE, len(is_up)) * abs(self._reserve)
        actual = (planned["operating_point_mw"] + self._reserve + noise).round(6)
        self.readings.latest["actual_mw"][is_up] = actual[is_up]
        self.readings.read_at["actual_mw"][is_up] = now
