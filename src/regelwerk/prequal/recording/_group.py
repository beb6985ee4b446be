"""The recordings of a group's units, summed (DE-PQ §1.5; CH-PQ §6.2, §8.6)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.prequal.measurement._noise import spread
from regelwerk.prequal.recording._gaps import longest_pause_s
from regelwerk.prequal.recording._log import MOST_ROWS, read_units
from regelwerk.prequal.recording._missing import lost_ends
from regelwerk.prequal.recording._recording import (
    CARRIED_S,
    Flags,
    Floats,
    Recording,
    signal_column,
)
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadOptions, quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.stamps import Ints

_MOVING = 0.005  # of a unit's range, from one sample to the next


def read_recording(data: Data, fields: Sequence[Field], options: ReadOptions | None) -> Recording:
    """Several tables, or several names in a `unit` column, are the units of one group."""
    return summed(read_units(data, fields, options))


def summed(units: Sequence[Recording]) -> Recording:
    """Each unit's nearest or last sample counts; nothing is interpolated. Where one unit has no
    value, the group has none. While a coarser unit moves, only the coarsest one's instants
    count."""
    if len(units) == 1:
        return units[0]
    _check_units(units)
    clock = _Clock.of(units)
    total = _Sum(units, clock)
    for unit, t in zip(units, clock.times, strict=True):
        total.add(unit, t)
    return total.recording()


@dataclass(frozen=True)
class _Clock:
    """The units' `times` from one origin, and the `grid` on which they are summed."""

    origin_ms: int
    times: Sequence[Floats]
    steps_s: Sequence[float]
    is_aligned: bool
    grid: Floats
    left_out_s: float

    @classmethod
    def of(cls, units: Sequence[Recording]) -> Self:
        origin = min(unit.start_ms for unit in units)
        times = [unit.t + (unit.start_ms - origin) / 1000 for unit in units]
        is_aligned = all(np.array_equal(t, times[0]) for t in times)
        steps = [unit.step_s for unit in units[: 1 if is_aligned else None]]
        first, last = max(t[0] for t in times), min(t[-1] for t in times)
        span = max(t[-1] for t in times)
        if last - first < span / 2:
            raise InputError(
                say(
                    "the units were not recorded at the same time. A unit that was tested on its "
                    "own joins a German operating test with {option}",
                    option=option("add"),
                ),
                units[int(np.argmax([t[0] for t in times]))].name,
            )
        if (last - first) / min(steps) * len(units) > 4 * MOST_ROWS:
            raise InputError(
                say(
                    "at its finest step the group has more than {most_rows:,} values",
                    most_rows=4 * MOST_ROWS,
                )
            )
        finest = times[int(np.argmin(steps))]
        grid = finest if is_aligned else _grid(finest, min(steps), first, last)
        return cls(origin, times, steps, is_aligned, grid, span - (last - first))

    def notes(self) -> Iterator[str]:
        if self.left_out_s > 2 * max(CARRIED_S, *self.steps_s):
            yield say(
                "{seconds:,.0f} s that not every unit recorded are left out.",
                seconds=self.left_out_s,
            )


class _Sum:
    """Takes one unit at a time, so that a large group needs little memory."""

    def __init__(self, units: Sequence[Recording], clock: _Clock) -> None:
        self._units, self._clock, size = units, clock, len(clock.grid)
        self._step_s, self._coarsest = min(clock.steps_s), units[int(np.argmax(clock.steps_s))]
        names = [name for name in units[0].columns if all(name in u.columns for u in units)]
        self._sums = {name: np.zeros(size) for name in names}
        self._reserves: dict[str, Floats] = {}
        self._members: list[Recording] = []
        self._known, self._anchors = np.ones(size, bool), np.ones(size, bool)
        self._stale, self._unseen_s = np.zeros(size, bool), np.full(size, np.inf)
        self._has_doubt = not clock.is_aligned or any(u.unseen_s is not None for u in units)

    def add(self, unit: Recording, t: Floats) -> None:
        rows: slice | Ints = slice(None)
        if not self._clock.is_aligned:
            rows = self._onto_grid(unit, t)
            self._members.append(_shared_part(unit, int(rows[0]), int(rows[-1])))
        elif unit is self._units[0] or unit.unseen_s is not None or unit.lost_ends:
            self._members.append(unit)
        for name, total in self._sums.items():
            total += unit[name][rows] / (len(self._units) if name == "frequency_hz" else 1)
        self._reserves[unit.name] = unit.reserve[rows]
        if self._has_doubt and (signal := signal_column(unit.columns)):
            # One unit that saw the change without doubt dates it for all.
            changed = np.append(False, np.diff(unit[signal][rows]) != 0)
            self._unseen_s[changed] = np.minimum(self._unseen_s, unit.doubt_s[rows])[changed]

    def _onto_grid(self, unit: Recording, t: Floats) -> Ints:
        """The unit's row for each instant. Notes where a value that is carried will not do."""
        grid, half_step = self._clock.grid, self._step_s / 2
        rows: Ints = np.maximum(np.searchsorted(t, grid + half_step, side="left") - 1, 0)
        carried = abs(grid - t[rows]) > half_step
        self._known &= ~(carried & _before_gap(unit)[rows])
        if unit.step_s > 1.25 * self._step_s:
            self._stale |= carried & _moving(unit)[rows]
            if unit is self._coarsest:
                self._anchors = ~carried
        return rows

    def recording(self) -> Recording:
        units, clock, unseen = self._units, self._clock, self._unseen_s
        known = self._known & (self._anchors | ~self._stale)
        if known.sum() < 3:
            raise InputError(say("the units have no times in common"), units[0].name)
        group = Recording(
            say("{count:,} units", count=len(units)),
            clock.origin_ms,
            units[0].dated,
            clock.grid,
            self._sums,
            self._reserves,
            max(*clock.steps_s, *(unit.coarsest_s for unit in units)),
            sum(unit.conflicts for unit in units),
            (*(note for unit in units for note in unit.notes), *clock.notes()),
            tuple(source for unit in units for source in unit.inputs),
            unseen_s=np.where(np.isinf(unseen), 0, unseen) if self._has_doubt else None,
            members=tuple(self._members),
            sources=tuple(units),
            contradiction=next((unit.contradiction for unit in units if unit.contradiction), ""),
            on_change=all(unit.on_change for unit in units),
        )
        return group if known.all() else group.where(known)


def _before_gap(unit: Recording) -> Flags:
    """The samples that may not be carried forward at all."""
    longest = longest_pause_s(unit, CARRIED_S) + unit.jitter_s
    return np.diff(unit.t, append=unit.t[-1]) > longest


def _moving(unit: Recording) -> Flags:
    """The samples after which the reserve changes by more than its noise."""
    steps = np.diff(unit.reserve, append=unit.reserve[-1])
    return abs(steps) > max(3 * spread(steps), _MOVING * float(np.ptp(unit.reserve)))


def _shared_part(unit: Recording, first: int, last: int) -> Recording:
    """The rows that the group uses, with what is lost because another unit's log is shorter."""
    ends = lost_ends(unit.t, unit.columns, first, last)
    part = unit.where(slice(max(0, min(first, last - 1)), max(last, 1) + 2))
    return replace(part, lost_ends=(*unit.lost_ends, *ends))


def _grid(finest: Floats, step: float, first: float, last: float) -> Floats:
    start = finest[min(int(np.searchsorted(finest, first - step / 2)), len(finest) - 1)]
    return np.asarray(start + step * np.arange(round((last - start) / step) + 1), float)


def _check_units(units: Sequence[Recording]) -> None:
    """A unit that counts twice would double its MW."""
    name, count = Counter(unit.name for unit in units).most_common(1)[0]
    if count > 1:
        raise InputError(
            say("the unit {name} is given {count} times", name=quoted(name), count=count)
        )
    sources = [source for unit in units for source in unit.inputs if source.sha256]
    by_digest = {source.sha256: source for source in sources}
    for source in sources:
        if by_digest[source.sha256] is not source:
            raise InputError(
                say("it is a copy of {name}", name=by_digest[source.sha256].name), source.name
            )
    if len({unit.dated for unit in units}) > 1:
        raise InputError(say("some units have dates and others elapsed seconds"), units[0].name)


def without(units: Sequence[Recording], names: Sequence[str]) -> list[Recording]:
    """A unit is named as in the `unit` column, or by its file."""

    def aliases(unit: Recording) -> set[str]:
        file = unit.name.replace("\\", "/").rpartition("/")[2]
        return {unit.name, file, file.partition(".")[0]}

    for name in names:
        if not any(name in aliases(unit) for unit in units):
            listed = joined(quoted(unit.name) for unit in units[:8])
            raise InputError(
                say(
                    "there is no unit {name} to remove; there are {listed}",
                    name=quoted(name),
                    listed=listed,
                )
            )
    kept = [unit for unit in units if not aliases(unit) & set(names)]
    if not kept:
        raise InputError(say("{option} leaves no unit", option=option("remove")))
    return [replace(kept[0], notes=units[0].notes, inputs=units[0].inputs), *kept[1:]]
