"""What the plants report. A reading that is old or implausible is unknown."""

import math
from collections.abc import Callable

import numpy as np

from regelwerk.gateway._values import Flags, Values, first_of, known, limits
from regelwerk.gateway.setup.pool import Pool
from regelwerk.language import say
from regelwerk.signals.log.slab import Floats

_POINT = "operating_point_mw"
_CONTROLLING = ("_active", "min_mw", "max_mw", "_pq_", "_awarded_", "_reserved_", "ramp_")
_STORED = ("soc_pct", "energy_")
_MAGNITUDES = (
    "_pq_",
    "_awarded_",
    "_reserved_",
    "ramp_",
    "nominal_",
    "tolerance_",
    "response_s",
    "fallback_s",
)
# How far beyond its limits a unit may plausibly be, as a share of the span between them.
_BEYOND = {"actual_mw": 0.5, _POINT: 0.02, "anticipated_mw": 0.02}
_LARGEST_LIMIT = 2  # times the unit's size in the table
_LARGEST = 1e9
_SOC_PCT = (-5, 105)


def _is_magnitude(name: str) -> bool:
    return any(word in name for word in _MAGNITUDES)


class Readings:
    """`ticks` is a clock in seconds that never jumps."""

    def __init__(self, pool: Pool, stale_s: float, ticks: Callable[[], float]) -> None:
        self._stale_s, self._ticks, self._flags = stale_s, ticks, pool.flags
        self.is_read = {name: pool.is_read(name) for name in sorted(pool.measured)}
        self.is_read["actual_mw"] = np.ones(len(pool), bool)
        self.latest = {name: np.full(len(pool), np.nan) for name in self.is_read}
        self.read_at = {name: np.full(len(pool), -np.inf) for name in self.is_read}
        self._needed = ["actual_mw", _POINT]
        self._needed += [
            name for name in self.is_read if any(w in name for w in (*_CONTROLLING, *_STORED))
        ]
        self.adopt(pool)

    def adopt(self, pool: Pool) -> None:
        self._stated = low, high = limits(pool.given)
        size = np.fmax(np.fmax(-low, high), first_of(pool.given, "nominal_mw"))
        self._largest_limit = np.where(size > 0, _LARGEST_LIMIT * size, _LARGEST)

    def overlay(self, planned: Values) -> dict[str, Floats]:
        """A value that is read from a plant is the latest, or unknown; never the table's."""
        values, oldest = dict(planned), self._ticks() - self._stale_s
        for name, own in self.latest.items():
            is_good = (self.read_at[name] >= oldest) & self._is_possible(name, own)
            values[name] = np.where(
                self.is_read[name], np.where(is_good, own, np.nan), planned[name]
            )
        self._hold_against_limits(values)
        return values

    def _is_possible(self, name: str, own: Floats) -> Flags:
        if name in self._flags:  # a flag of 2 would count a unit's power twice
            return np.asarray((own == 0) | (own == 1))
        if name.endswith(("min_mw", "max_mw")):
            return abs(own) <= self._largest_limit
        if name == "soc_pct":
            return (own >= _SOC_PCT[0]) & (own <= _SOC_PCT[1])
        return (own < _LARGEST) & (own >= (0 if _is_magnitude(name) else -_LARGEST))

    def _hold_against_limits(self, values: dict[str, Floats]) -> None:
        """Standstill is always plausible, and so is what the table's own limits allow."""
        low, high = limits(values)
        if (is_crossed := low > high).any():
            for name in [name for name in values if name.endswith(("min_mw", "max_mw"))]:
                values[name] = np.where(is_crossed, np.nan, values[name])
        low = np.minimum(np.fmin(low, self._stated[0]), 0)
        high = np.maximum(np.fmax(high, self._stated[1]), 0)
        for name in _BEYOND.keys() & values.keys():
            own, margin = values[name], _BEYOND[name] * known(high - low)
            values[name] = np.where((own < low - margin) | (own > high + margin), np.nan, own)

    def are_lacking(self, values: Values) -> Flags:
        """A value on which control rests is unknown."""
        flags = np.isnan(values["actual_mw"] + values[_POINT])
        for name in self._needed[2:]:
            flags |= self.is_read[name] & np.isnan(values[name])
        return flags

    def why_lacking(self, unit: int, values: Values) -> tuple[str, str] | None:
        """The first such value of a unit, and a sentence that says what is wrong with it."""
        for name in self._needed:
            is_read = name in self.is_read and self.is_read[name][unit]
            if not math.isnan(values[name][unit]) or not (is_read or name == _POINT):
                continue
            if not is_read:
                return name, say("The tables give no operating point within its limits for now.")
            if self.read_at[name][unit] < self._ticks() - self._stale_s:
                return name, say("Its {signal} is stale.", signal=name)
            if math.isnan(value := self.latest[name][unit]):
                return name, say("The plant marks its {signal} as invalid.", signal=name)
            return name, say("Its {signal} of {value:g} is implausible.", signal=name, value=value)
        return None
