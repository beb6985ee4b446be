"""What the plants report and are told, and a simulated plant in their place."""

import asyncio
import math
from collections.abc import Callable, Mapping

import numpy as np

from regelwerk.gateway.setup.units import WRITTEN, Pool
from regelwerk.signals.log.slab import Floats
from regelwerk.telecontrol.devices import Point, Wiring

# Or a plant that takes zero, and nothing else, would get its share back every other second.
_REST_S = 60.0
_COMMAND_HOLDS_S = 5.0
_CONTROLLING = ("_active", "min_mw", "max_mw", "_pq_", "_awarded_", "_reserved_", "ramp_")
_MAGNITUDES = ("_pq_", "_awarded_", "_reserved_", "ramp_", "nominal_")


class Plants:
    """`ticks` is a clock in seconds that never jumps."""

    def __init__(self, pool: Pool, stale_s: float, ticks: Callable[[], float]) -> None:
        self._stale_s, self._ticks, count = stale_s, ticks, len(pool)
        self._values = {name: np.full(count, np.nan) for name in {*pool.measured, "actual_mw"}}
        self._read_at = {name: np.full(count, -np.inf) for name in self._values}
        self._is_read = {name: np.full(count, name == "actual_mw") for name in self._values}
        self.is_writable = np.zeros(count, bool)
        for point in (point for own in pool.points.values() for point in own):
            self._is_read.get(point.signal, self.is_writable)[point.unit] = True
        self._flags = pool.flags
        self._magnitudes = {n for n in self._values if any(word in n for word in _MAGNITUDES)}
        self._refusing: set[Point] = set()
        self._refused_at, self._commanded_at = np.full(count, -np.inf), -math.inf
        self._wanted = {name: np.full(count, np.nan) for name in WRITTEN}
        self._wakers: list[asyncio.Event] = []

    def overlay(self, planned: Mapping[str, Floats]) -> dict[str, Floats]:
        """A value that is read from a plant is the latest, or unknown; never the table's."""
        values, oldest = dict(planned), self._ticks() - self._stale_s
        for name, own in self._values.items():
            fresh = np.where(self._read_at[name] >= oldest, own, np.nan)
            values[name] = np.where(self._is_read[name], fresh, planned[name])
        return values

    def have_failed(self, values: Mapping[str, Floats]) -> np.ndarray:
        """A value on which control rests is unknown, or the set point is not taken."""
        flags = np.isnan(values["actual_mw"] + values["operating_point_mw"])
        for name, is_read in self._is_read.items():
            if any(word in name for word in _CONTROLLING):
                flags |= is_read & np.isnan(values[name])
        flags[[point.unit for point in self._refusing]] = True
        return np.asarray(flags | (self._ticks() - self._refused_at < _REST_S))

    def command(self, reserve: Floats, operating_point: Floats) -> None:
        self._wanted = dict(zip(WRITTEN, (reserve, operating_point + reserve), strict=True))
        self._commanded_at = self._ticks()
        for waker in self._wakers:
            waker.set()

    def withdraw(self) -> None:
        """Nothing more is written."""
        self._commanded_at = -math.inf

    def _is_possible(self, signal: str, value: float) -> bool:
        """A flag of 2 would count a unit's power twice."""
        if signal in self._flags:
            return value in (0, 1)
        return abs(value) < 1e9 and (value >= 0 or signal not in self._magnitudes)

    def wiring(
        self, points: list[Point], is_writing: bool, on_state: Callable[[str | None], None]
    ) -> Wiring:
        reads = [point for point in points if point.signal not in WRITTEN]
        writes = [point for point in points if point.signal in WRITTEN and is_writing]

        def on_value(point: Point, value: float) -> None:
            is_possible = self._is_possible(point.signal, value)
            self._values[point.signal][point.unit] = value if is_possible else math.nan
            self._read_at[point.signal][point.unit] = self._ticks()

        def on_written(point: Point, is_taken: bool) -> None:
            (self._refusing.discard if is_taken else self._refusing.add)(point)
            if not is_taken:
                self._refused_at[point.unit] = self._ticks()

        def wanted(point: Point) -> float:
            """Nothing once control has stopped, so that the plant's watchdog can act."""
            is_fresh = self._ticks() - self._commanded_at < _COMMAND_HOLDS_S
            return float(self._wanted[point.signal][point.unit]) if is_fresh else math.nan

        def on_change(why_down: str | None) -> None:
            if why_down is not None:
                self._refusing.update(writes)
                for point in reads:
                    on_value(point, math.nan)
            on_state(why_down)

        self._refusing.update(writes)  # until the plant has taken one
        self._wakers.append(waker := asyncio.Event())
        return Wiring(reads, writes, on_value, wanted, on_written, on_change, waker)

    def advance(self, planned: Mapping[str, Floats]) -> None:
        """Real plants move by themselves."""


class SimulatedPlants(Plants):
    """Each unit follows its set point with a lag and a little noise. `is_down` silences one."""

    LAG_S, NOISE = 2.0, 0.0005

    def __init__(self, pool: Pool, stale_s: float, ticks: Callable[[], float]) -> None:
        super().__init__(pool, stale_s, ticks)
        self.is_writable[:], self.is_down = True, np.zeros(len(pool), bool)
        self._reserve, self._then, self._rng = (
            np.zeros(len(pool)),
            ticks(),
            np.random.default_rng(0),
        )

    def advance(self, planned: Mapping[str, Floats]) -> None:
        now, is_up = self._ticks(), ~self.is_down
        closing, self._then = 1 - math.exp((self._then - now) / self.LAG_S), now
        self._reserve += closing * (np.nan_to_num(self._wanted["setpoint_mw"]) - self._reserve)
        noise = self._rng.normal(0, self.NOISE, len(is_up)) * abs(self._reserve)
        self._values["actual_mw"][is_up] = (
            planned["operating_point_mw"] + self._reserve + noise
        ).round(6)[is_up]
        self._read_at["actual_mw"][is_up] = now
