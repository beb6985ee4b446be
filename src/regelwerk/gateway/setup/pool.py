"""The pool as its tables describe it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from regelwerk.gateway._values import Flags, Values
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.signals.afterwards.awards import Awards
from regelwerk.signals.log.slab import Codes, Floats
from regelwerk.tables.fields import quoted
from regelwerk.telecontrol.points import Point

RESERVE, POWER = WRITTEN = ("setpoint_mw", "power_setpoint_mw")
# The columns that control alone uses.
DISPATCH = ("ramp_mw_per_s", "merit", "merit_down", "response_s", "tolerance_mw", "fallback_s")


@dataclass(frozen=True)
class Allocation:
    """A product's pools, and for each unit the place of the one that it is in while active."""

    ids: list[str]
    codes: Codes


@dataclass
class Pool:
    """`names` has the text columns, and `given` the others, with a value for each unit."""

    file: str
    names: pl.DataFrame
    given: dict[str, Floats]
    flags: set[str]
    schedule: pl.DataFrame
    points: dict[str, list[Point]]
    awards: Awards | None
    notes: list[str] = field(default_factory=list)
    allocations: dict[str, Allocation] = field(default_factory=dict)
    _planned: dict[int, dict[str, Floats]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def measured(self) -> set[str]:
        return self._units_by_signal.keys() - {*WRITTEN}

    @cached_property
    def _units_by_signal(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for point in (point for own in self.points.values() for point in own):
            found.setdefault(point.signal, []).append(point.unit)
        return found

    @cached_property
    def _times(self) -> Codes:
        return self.schedule["time"].to_numpy()

    @property
    def last_change_ms(self) -> int | None:
        return int(self._times[-1]) if len(self._times) else None

    def _marked(self, units: list[int] | Codes) -> Flags:
        flags = np.zeros(len(self), bool)
        flags[units] = True
        return flags

    def is_read(self, signal: str) -> Flags:
        """The units that have a point for it."""
        return self._marked(self._units_by_signal.get(signal, []))

    def is_scheduled(self, name: str) -> Flags:
        is_there = name in self.schedule
        return self._marked(self.schedule.drop_nulls(name)["unit"].to_numpy() if is_there else [])

    def takes_part(self, product: str) -> Flags:
        """The units that may at some time."""
        flag = f"{product}_active"
        is_on = self.given.get(flag, 0) == 1
        return np.asarray(is_on | self.is_read(flag) | self.is_scheduled(flag))

    def planned(self, ms: int) -> Values:
        """The table of units, with every change that the schedule has made by then."""
        count = int(self._times.searchsorted(ms, "right"))
        if count not in self._planned:
            values, due = dict(self.given), self.schedule.head(count)
            for name in set(due.columns) - {"time", "unit"}:
                latest = due.select("unit", name).drop_nulls().unique("unit", keep="last")
                values[name] = values[name].copy()
                values[name][latest["unit"].to_numpy()] = latest[name].cast(pl.Float64).to_numpy()
            self._planned = dict([*self._planned.items()][-3:]) | {count: values}
        return self._planned[count]

    def members(self, name: str) -> Flags:
        """Of the unit, RPU or group with this name, which must leave no doubt."""
        keys = [key for key in ("unit", "provider_unit", "rpu") if key in self.names]
        found = [own for key in keys if (own := self.names[key].eq_missing(name).to_numpy()).any()]
        if not found:
            raise InputError(say("there is no unit or group {name}", name=quoted(name)), self.file)
        if any((own != found[0]).any() for own in found):
            cause = say("{name} names two sets of units; rename one", name=quoted(name))
            raise InputError(cause, self.file)
        return found[0]

    def is_wired_like(self, other: "Pool") -> bool:
        return (
            self.names.equals(other.names)
            and self.points == other.points
            and all(
                np.array_equal(own.codes, other.allocations[product].codes)
                for product, own in self.allocations.items()
            )
        )
