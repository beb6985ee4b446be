"""Lay a long series on an even grid, and count what is wrong with it."""

import mmap
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from math import gcd

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.results import Input, InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import Field, Progress, ReadLog, ReadOptions, no_progress
from regelwerk.tables.series.quality import (
    Quality,
    find_gaps_and_freezes,
    is_uneven,
    on_change_note,
    repeated_times,
)
from regelwerk.tables.series.read import Block, Data, read_blocks
from regelwerk.tables.values.lost import Losses
from regelwerk.timegrid import instant

Counts = NDArray[np.int32]

# Values are whole hundred-thousandths, so that a threshold is met or not without float error.
PER_UNIT = 100_000
MISSING = -(2**31)
_UNUSABLE = MISSING + 1  # a row that is there, but without a value that can be used
_USUAL_STEPS_MS = (10, 20, 50, 100, 200, 250, 500, 1000, 2000, 4000, 5000, 10_000, 60_000)
_LONGEST_STEP_MS = 900_000
_PAGE = 2**17


@dataclass(frozen=True, eq=False)
class Record:
    """One value a tick, less the centre of its range, or MISSING. A tick is a second, or shorter
    where the data is finer. `step_ms` is the longest usual step among the files."""

    start_ms: int
    tick_ms: int
    step_ms: int
    values: Counts = field(repr=False)
    quality: Quality
    dated: bool = True
    inputs: tuple[Input, ...] = ()
    notes: tuple[str, ...] = ()
    reading: ReadLog = field(default_factory=ReadLog, repr=False)

    @property
    def duration_s(self) -> float:
        return len(self.values) * self.tick_ms / 1000

    def time_ms(self, tick: float) -> int:
        return self.start_ms + int(tick) * self.tick_ms


@dataclass
class _Piece:
    """A block, held small: evenly spaced rows need no times."""

    first_ms: int
    last_ms: int
    offsets_ms: NDArray[np.unsignedinteger] | None
    values: Counts

    def all_times(self) -> NDArray[np.int64]:
        if self.offsets_ms is not None:
            return self.first_ms + self.offsets_ms.astype(np.int64)
        step = (self.last_ms - self.first_ms) // max(1, len(self.values) - 1)
        return self.first_ms + step * np.arange(len(self.values))


@dataclass
class _Table:
    name: str
    dated: bool
    losses: Losses
    pieces: list[_Piece] = field(default_factory=list)
    steps: Counter[int] = field(default_factory=Counter)
    earliest: tuple[int, int] = (2**62, 0)  # the instant and its row
    latest: tuple[int, int] = (-(2**62), 0)
    rows: int = 0

    @property
    def step_ms(self) -> int:
        """The median step. One that jitter leaves near a round figure is that figure."""
        steps = sorted(self.steps)
        if not steps:
            return 1000
        passed = np.cumsum([self.steps[step] for step in steps])
        median = steps[int(np.searchsorted(passed, passed[-1] / 2))]
        near = (usual for usual in _USUAL_STEPS_MS if abs(median - usual) <= 0.1 * usual)
        if 3 * self.steps[median] > 2 * passed[-1] and median % 10 == 0:
            return median
        return next(near, int(round(median, -3)) if median > 2500 else median)


def read_record(
    data: Data,
    wanted: Field,
    possible: tuple[float, float],
    options: ReadOptions,
    progress: Progress = no_progress,
) -> Record:
    """Read one quantity. A sample holds for its file's usual step; nothing is filled in beyond."""
    log, quality = ReadLog(), Quality()
    blocks = read_blocks(data, [wanted], options, log, progress)
    tables = [
        _collect(group, wanted.name, possible, quality, log)
        for _, group in groupby(blocks, lambda block: block.table)
    ]
    _check_tables(tables)
    steps = [table.step_ms for table in tables]
    tick = gcd(1000, *steps)
    first, last = min(tables, key=lambda t: t.earliest), max(tables, key=lambda t: t.latest)
    covered = sum(table.rows * table.step_ms for table in tables) // tick
    _check_span(first, last, tick, covered)
    # Where files overlap, the finer one counts, and then the earlier; never the order given.
    tables.sort(key=lambda table: (table.step_ms, table.earliest[0], table.name))
    places = [_Place.of(table, tick) for table in tables]
    values = _laid(tables, places, quality)
    start = min(place.first for place in places) * tick
    _check_values(quality, wanted.name, possible, first.name)
    find_gaps_and_freezes(values, MISSING, start, tick, max(steps), quality)
    inputs, notes = tuple(log.inputs), tuple(log.notes)
    return Record(start, tick, max(steps), values, quality, first.dated, inputs, notes, log)


def _laid(tables: list[_Table], places: list["_Place"], quality: Quality) -> Counts:
    """Memory is taken as it is written to, so the grid is cleared only as far as it is needed."""
    start = min(place.first for place in places)
    values = _mapped(max(place.end for place in places) - start, at_once=False)
    is_cleared = np.zeros(-(-len(values) // _PAGE), bool)

    def clear(first: int, end: int) -> None:
        for page in range(first // _PAGE, -(-end // _PAGE)):
            if not is_cleared[page]:
                values[page * _PAGE : (page + 1) * _PAGE], is_cleared[page] = MISSING, True

    for table, place in zip(tables, places, strict=True):
        clear(place.first - start, place.end - start)
        _lay(table, place, values[place.first - start : place.end - start], quality)
    clear(0, len(values))
    return values


def _check_values(quality: Quality, name: str, possible: tuple[float, float], file: str) -> None:
    if not quality.samples and not quality.impossible:
        raise InputError(say("the column for {name} holds no value", name=name), file)
    if not quality.samples:
        raise nothing_possible(name, possible, file)


def nothing_possible(name: str, possible: tuple[float, float], file: str) -> InputError:
    cause = say(
        "{name} has no value from {low:g} to {high:g}; check the column and its unit "
        "({columns}, {units})",
        name=name,
        low=possible[0],
        high=possible[1],
        columns=option("columns"),
        units=option("units"),
    )
    return InputError(cause, file)


def _collect(
    blocks: Iterator[Block],
    name: str,
    possible: tuple[float, float],
    quality: Quality,
    log: ReadLog,
) -> _Table:
    table, previous_ms, blank_before = None, None, quality.blank
    for block in blocks:
        table = table or _Table(block.name, block.dated, Losses(block.name, name))
        times = block.time_ms
        if previous_ms is not None and times[0] < previous_ms:
            quality.out_of_order += 1
        elif previous_ms is not None and times[0] > previous_ms:
            table.steps[int(times[0] - previous_ms)] += 1
        previous_ms = times[-1]
        _add(table, block, _to_counts(block, name, possible, quality, table.losses), quality)
    assert table is not None
    table.losses.tell(log)
    is_sparse = 3 * (quality.blank - blank_before) > table.rows
    if not log.options[table.name].get("on_change") and (is_sparse or is_uneven(table.steps)):
        log.note(table.name, on_change_note())
    return table


def _add(table: _Table, block: Block, values: Counts, quality: Quality) -> None:
    times = block.time_ms
    table.rows += len(times)
    steps = np.diff(times)
    is_even = len(steps) > 0 and 0 < steps[0] == steps.min() == steps.max()
    low, high = (0, len(times) - 1) if is_even else (int(times.argmin()), int(times.argmax()))
    table.earliest = min(table.earliest, (int(times[low]), block.rows[low]))
    table.latest = max(table.latest, (int(times[high]), block.rows[high]))
    if is_even:
        table.steps[int(steps[0])] += len(steps)
    else:
        backwards = int(np.count_nonzero(steps < 0))
        quality.out_of_order += backwards
        steps = np.diff(np.sort(times)) if backwards else steps
        lengths, counts = np.unique(steps[steps > 0], return_counts=True)
        table.steps.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
    first, last = int(times[low]), int(times[high])
    offsets = None if is_even else (times - first).astype(np.min_scalar_type(last - first))
    table.pieces.append(_Piece(first, last, offsets, values))


def _to_counts(
    block: Block, name: str, possible: tuple[float, float], quality: Quality, losses: Losses
) -> Counts:
    (low, high), values = possible, block.values[name]
    scaled = values - (low + high) / 2
    if not low <= values.min() <= values.max() <= high:
        unusable = ~((values >= low) & (values <= high))
        impossible = unusable & np.isfinite(values)
        quality.impossible += int(np.count_nonzero(impossible))
        quality.blank += int(np.count_nonzero(unusable & ~impossible))
        if impossible.any():
            losses.add("impossible", block.rows.filter(impossible), f"{values[impossible][0]:.10g}")
        scaled[unusable] = _UNUSABLE / PER_UNIT
    scaled *= PER_UNIT
    counts = _mapped(len(values), at_once=True)
    counts[:] = np.rint(scaled, out=scaled)
    return counts


def _mapped(count: int, *, at_once: bool) -> Counts:
    """A piece's own map goes back to the system once it is laid, which the heap would not.

    The grid's map then takes those very pages. numpy would ask for fresh huge pages instead,
    which a virtual machine is slow to give.
    """
    if count < _PAGE // 2:
        return np.empty(count, np.int32)
    try:
        if sys.platform == "linux":  # all pages at once cost less than a fault for each
            flags = mmap.MAP_PRIVATE | (mmap.MAP_POPULATE if at_once else 0)
            return np.frombuffer(mmap.mmap(-1, 4 * count, flags), np.int32)
        return np.frombuffer(mmap.mmap(-1, 4 * count), np.int32)
    except OSError:
        raise MemoryError from None


def _check_tables(tables: list[_Table]) -> None:
    for table in tables:
        if not table.dated and len(tables) > 1:
            raise InputError(
                say("its times have no date, so it cannot be joined with others"), table.name
            )
        if table.step_ms > _LONGEST_STEP_MS:
            raise InputError(
                say(
                    "the rows are {step_s:g} s apart; the limit is {most_s:g} s. Check the time "
                    "column and its unit ({columns}, {units})",
                    step_s=table.step_ms / 1000,
                    most_s=_LONGEST_STEP_MS / 1000,
                    columns=option("columns"),
                    units=option("units"),
                ),
                table.name,
            )


def _check_span(first: _Table, last: _Table, tick: int, covered: int) -> None:
    steps = (last.latest[0] - first.earliest[0]) // tick
    is_sparse = steps > max(limits.SPARSE_FREE_STEPS, limits.SPARSENESS * covered)
    if is_sparse or steps > limits.STEPS:
        span = say(
            "the record runs from {earliest:%Y-%m-%d} here to {latest:%Y-%m-%d} in {file}, row "
            "{row}. That is {steps:,} steps of {tick_s:g} s.",
            earliest=instant(first.earliest[0]),
            latest=instant(last.latest[0]),
            file=last.name,
            row=str(last.latest[1]),
            steps=steps,
            tick_s=tick / 1000,
        )
        fault = (
            say("Only {covered:,} have a row.", covered=covered)
            if is_sparse
            else say("The limit is {most:,}.", most=limits.STEPS)
        )
        raise InputError(sentences(span, fault), first.name, first.earliest[1])


@dataclass(frozen=True)
class _Place:
    """Where a table lies on the grid. `phase` is how far its clock runs beside the ticks."""

    tick: int
    phase: int
    hold: int
    first: int
    end: int

    @classmethod
    def of(cls, table: _Table, tick: int) -> "_Place":
        angles = table.pieces[0].all_times()[:5000] % tick * (2 * np.pi / tick)
        phase = round(float(np.angle(np.exp(1j * angles).mean())) * tick / (2 * np.pi))
        # Half a tick must round the same way in every file, or their joints would show gaps.
        phase += tick if phase < -0.45 * tick else 0
        hold = table.step_ms // tick
        first, last = ((ms - phase + tick // 2) // tick for ms, _ in (table.earliest, table.latest))
        return cls(tick, phase, hold, first, last + hold)

    def slots(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        return (times - self.phase + self.tick // 2) // self.tick - self.first


def _lay(table: _Table, place: _Place, target: Counts, quality: Quality) -> None:
    overlaps = target.max() != MISSING
    own = np.full_like(target, MISSING) if overlaps else target
    conflicts = 0
    while table.pieces:
        conflicts += _lay_piece(table.pieces.pop(0), place, own, quality)
    if 4 * conflicts > table.rows:
        raise repeated_times(conflicts, table.rows, table.name)
    quality.conflicting_s += conflicts * table.step_ms / 1000
    is_new = own > _UNUSABLE
    if overlaps:
        is_new &= target == MISSING
    quality.samples += int(np.count_nonzero(is_new))
    if place.hold > 1:
        _hold(own, place.hold)
    if own.min() <= _UNUSABLE:
        own[own == _UNUSABLE] = MISSING
    if overlaps:
        both = (own != MISSING) & (target != MISSING)
        quality.overlap_s += int(np.count_nonzero(both)) * place.tick / 1000
        quality.conflicting_s += int(np.count_nonzero(both & (own != target))) * place.tick / 1000
        quality.overlapping_files += [table.name] if both.any() else []
        np.copyto(target, own, where=target == MISSING)


def _lay_piece(piece: _Piece, place: _Place, grid: Counts, quality: Quality) -> int:
    """Write each row at its tick. The first usable row counts; returns how many contradict it."""
    count = len(piece.values)
    if piece.offsets_ms is None and piece.last_ms - piece.first_ms == (count - 1) * place.tick:
        first = int(place.slots(np.array(piece.first_ms)))
        if grid[first : first + count].max() == MISSING:
            grid[first : first + count] = piece.values
            return 0
    slots, values = place.slots(piece.all_times()), piece.values
    is_first = np.ones(count, bool)
    if count > 1 and np.diff(slots).min() <= 0:
        order = np.argsort(2 * slots + (values == _UNUSABLE), kind="stable")
        slots, values = slots[order], values[order]
        is_first[1:] = slots[1:] != slots[:-1]
    before = grid[slots]
    quality.duplicates += count - int(np.count_nonzero(is_first & (before == MISSING)))
    is_free = is_first & (before <= _UNUSABLE)
    grid[slots[is_free]] = values[is_free]
    return int(np.count_nonzero((grid[slots] != values) & (values != _UNUSABLE)))


def _hold(grid: Counts, ticks: int) -> None:
    """Let each sample stand for `ticks`, or until the next one."""
    size = 4_000_000
    for start in reversed(range(0, len(grid), size)):
        part = grid[max(0, start - ticks) : start + size]
        own = np.arange(len(part), dtype=np.int32)
        latest = np.maximum.accumulate(np.where(part != MISSING, own, -ticks))
        held = np.where(own - latest < ticks, part[np.maximum(latest, 0)], MISSING)
        grid[start : start + size] = held[min(start, ticks) :]
