"""Signals on one clock. A value is only ever carried forward, and never further than its own log
vouches for; what lies beyond that is LOST."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import gcd

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables import limits
from regelwerk.tables.fields import Field, ReadLog
from regelwerk.tables.series._signals import check_rows
from regelwerk.tables.series.block import Block
from regelwerk.tables.series.quality import repeated_times
from regelwerk.tables.values.lost import LOST
from regelwerk.tables.values.stamps import Ints
from regelwerk.tables.values.units import Floats
from regelwerk.timegrid import QUARTER_MS

_FOREVER_MS = 2**60
_FINE_STEPS_MS = (1000, 500, 200, 100, 50, 20, 10)
_SAME_MOMENT = 0.1  # of a step: a logger stamps the signals of one scan one after another


@dataclass(frozen=True)
class Samples:
    field: Field
    file: str
    dated: bool
    ms: Ints
    values: Floats
    rows: pl.Series
    texts: dict[str, pl.Series]
    label: str = ""

    @classmethod
    def of(cls, wanted: Field, key: str, blocks: Sequence[Block]) -> "Samples":
        first = blocks[0]
        return cls(
            wanted,
            first.name,
            first.dated,
            np.concatenate([block.time_ms for block in blocks]),
            np.concatenate([block.values[key] for block in blocks]),
            pl.concat([block.rows for block in blocks]),
            {name: pl.concat([block.texts[name] for block in blocks]) for name in first.texts},
            wanted.name,
        )

    def take(self, rows: Ints) -> "Samples":
        texts = {name: cells.gather(rows) for name, cells in self.texts.items()}
        own = self.rows.gather(rows)
        return replace(self, ms=self.ms[rows], values=self.values[rows], rows=own, texts=texts)

    def tidy(self) -> "Samples":
        """In order of time, and without blanks."""
        own, blank = self, np.isnan(self.values)
        if blank.any() and not blank.all():
            own = own.take(np.flatnonzero(~blank))
        if (own.ms[1:] < own.ms[:-1]).any():
            is_reversed = own.ms[0] > own.ms[-1]  # then the later of two equal stamps comes first
            order = np.arange(len(own.ms))[:: -1 if is_reversed else 1]
            own = own.take(order[np.argsort(own.ms[order], kind="stable")])
        return own


def joined_blocks(signals: Sequence[Samples], on_change: bool, log: ReadLog) -> Iterator[Block]:
    """A block for each unit, on the clock of its measured power, or else of its first signal."""
    if len({signal.dated for signal in signals}) > 1:
        raise InputError(say("some signals have dates and others elapsed seconds"), signals[0].file)
    ranked = sorted(
        signals,
        key=lambda s: (s.field.name != "actual_mw", not s.field.is_measured, not s.field.required),
    )
    units = _by_unit(ranked)
    grid = _Grid.of(units) if on_change else None
    if grid:
        note = say(
            "the values were taken as written on change, and carried forward in steps of "
            "{step_s:g} s; a measurement for at most {most_s} s.",
            step_s=grid.step / 1000,
            most_s=limits.CARRIED_ON_CHANGE_S,
        )
        log.note(signals[0].file, note)
    for base, *others in ([signal.tidy() for signal in unit] for unit in units):
        yield _on_grid(base, others, grid, log) if grid else _on_clock_of(base, others, log)


def _by_unit(signals: list[Samples]) -> list[list[Samples]]:
    names = signals[0].texts.get("unit")
    if names is None or names.n_unique() == 1:
        return [signals]
    places: list[dict[str | None, pl.Series]] = []
    for signal in signals:
        own = signal.texts.get("unit", pl.Series([None] * len(signal.ms), dtype=pl.String))
        groups = own.alias("unit").to_frame().with_row_index().group_by("unit").all()
        places.append(dict(zip(groups["unit"], groups["index"], strict=True)))
    empty = pl.Series([], dtype=pl.UInt32)
    return [
        [
            s.take(p.get(name, p.get(None, empty)).to_numpy())
            for s, p in zip(signals, places, strict=True)
        ]
        for name in names.unique(maintain_order=True)
    ]


def _usual_pause(ms: Ints) -> int:
    pauses = np.diff(ms[:2_000_000])
    if len(pauses) and 0 < pauses.min() == pauses.max():
        return int(pauses[0])
    pauses = pauses[pauses > 0]
    return int(np.quantile(pauses, 0.5, method="lower")) if len(pauses) else 1000


def _share_near(pauses: Ints, usual: int) -> float:
    return float(np.mean(abs(pauses - usual) <= 0.1 * usual)) if len(pauses) else 1.0


def _on_clock_of(base: Samples, others: list[Samples], log: ReadLog) -> Block:
    step = _usual_pause(base.ms)
    room = round(_SAME_MOMENT * step)
    is_event = [_is_written_on_change(other, step) for other in others]
    # What the others tell of the time before and after shows whether something is missing there.
    outside = [
        other.ms[(other.ms >= base.ms[-1] + step) | ((other.ms <= base.ms[0] - step) & (not event))]
        for other, event in zip(others, is_event, strict=True)
    ]
    if len(extra := np.unique(np.concatenate([base.ms[:0], *outside]))):
        split = int(np.searchsorted(extra, base.ms[0]))
        ends = (split, len(extra) - split)
        base = replace(
            base.take(np.pad(np.arange(len(base.ms)), ends, "edge")),
            ms=np.concatenate((extra[:split], base.ms, extra[split:])),
            values=np.pad(base.values, ends, constant_values=np.nan),
        )
    values, earlier, coarsest = {base.field.name: base.values}, {}, 0
    for other, event in zip(others, is_event, strict=True):
        name = other.field.name
        if np.array_equal(other.ms, base.ms):
            values[name] = other.values
            continue
        other, own_step = _once_each(other, event, log), _usual_pause(other.ms)
        pauses = np.diff(other.ms, append=_FOREVER_MS)
        holds = np.where(pauses <= 1.5 * own_step, pauses, own_step - min(room, own_step // 2))
        values[name], earlier[name] = _carried(other, pauses if event else holds, base.ms, room)
        if not event and own_step > 1.25 * step:
            earlier[name] += (own_step - step) * _changes(values[name])
            coarsest = max(coarsest, own_step * other.field.is_measured)
            _note_slow_clock(other, own_step, log)
    return Block(
        0, base.file, base.rows, base.ms, values, base.dated, base.texts, earlier, coarsest
    )


def _is_written_on_change(signal: Samples, step: int) -> bool:
    """A setpoint or schedule that never repeats a value, except to close the log, and keeps no
    beat. One that wobbles on a slow clock keeps a beat."""
    if signal.field.is_measured or len(signal.ms) < 2:
        return not signal.field.is_measured
    if not (signal.values[1:-1] != signal.values[:-2]).all():
        return False
    pauses, usual = np.diff(signal.ms), _usual_pause(signal.ms)
    is_slow = usual > 2 * step
    return is_slow and (len(pauses) < 20 or _share_near(pauses, usual) < 0.5)


def _note_slow_clock(signal: Samples, step: int, log: ReadLog) -> None:
    note = say(
        "{label} is logged only every {step_s:g} s, so the moment of its changes is unknown. If it "
        "was written on change, give {option}.",
        label=signal.label,
        step_s=step / 1000,
        option=option("on_change", True),
    )
    if signal.field.name != "operating_point_mw":
        log.note(signal.file, note)


def _once_each(signal: Samples, on_change: bool, log: ReadLog) -> Samples:
    """Of two changes under one stamp the later stands. Two samples that disagree are lost."""
    repeats = signal.ms[1:] == signal.ms[:-1]
    if not repeats.any():
        return signal
    clashes = repeats & (signal.values[1:] != signal.values[:-1])
    count = int(clashes.sum())
    if 4 * count > len(signal.ms) > 20:
        raise repeated_times(count, len(signal.ms), signal.file, signal.label)
    if count and not on_change:
        note = say(
            "times that {label} has twice, with other values: {count:,}.",
            label=signal.label,
            count=count,
        )
        log.note(signal.file, note)
        signal = replace(signal, values=np.where(np.append(False, clashes), LOST, signal.values))
    return signal.take(np.flatnonzero(np.append(~repeats, True)))


def _changes(values: Floats) -> np.ndarray:
    return np.append(False, values[1:] != values[:-1])


def _carried(signal: Samples, holds_ms: Ints, at_ms: Ints, room: int) -> tuple[Floats, Ints]:
    """The value at each instant, and where it has changed, how long ago it did."""
    if not len(signal.ms):
        return np.full(len(at_ms), LOST), np.zeros(len(at_ms), np.int64)
    latest = np.searchsorted(signal.ms, at_ms + room, side="right") - 1
    age = at_ms - signal.ms[latest]
    values = np.where((latest >= 0) & (age < holds_ms[latest]), signal.values[latest], LOST)
    return values, np.where(_changes(values) & np.isfinite(values), np.maximum(age, 0), 0)


@dataclass(frozen=True)
class _Grid:
    """Even instants for values that were written on change."""

    origin: int
    step: int
    last: int

    @classmethod
    def of(cls, units: list[list[Samples]]) -> "_Grid":
        steps = [_scan_step(base.tidy(), base.ms) for base, *_ in units]
        step = gcd(*steps) if gcd(*steps) >= min(1000, *steps) else min(steps)
        ends = [int(s.ms.max()) for unit in units for s in unit if len(s.ms)]
        return cls(min(int(base.ms.min()) for base, *_ in units), step, max(ends))


def _scan_step(signal: Samples, rows_ms: Ints) -> int:
    """How often the logger looked. A log that keeps a beat even while it moves is no finer than
    that beat, whatever the user says."""
    pauses, usual = np.diff(signal.ms), _usual_pause(signal.ms)
    known = np.where(np.isfinite(signal.values), signal.values, np.nan)
    reach = np.fmax.reduce(known) - np.fmin.reduce(known)
    moving = pauses[abs(np.diff(known)) > 0.02 * reach]
    is_clocked = len(pauses) >= 10 and min(_share_near(p, usual) for p in (pauses, moving)) >= 0.9
    common = int(np.gcd.reduce(np.diff(rows_ms))) or 1000
    if not signal.field.is_measured and common >= 100:
        return gcd(common, QUARTER_MS)
    if is_clocked and signal.field.is_measured:
        return (
            usual
            if common >= 100
            else int(float(f"{usual:.1g}" if usual < 10_000 else f"{usual:.2g}"))
        )
    if common >= 100:
        return common
    short = 1.1 * np.quantile(pauses[pauses > 0], 0.05) if pauses.any() else 1000
    return next((step for step in _FINE_STEPS_MS if step <= short), _FINE_STEPS_MS[-1])


def _note_beat(signal: Samples, step: int, log: ReadLog) -> None:
    """A request that is renewed at intervals, and changes only then, looks like a cyclic one."""
    beat = _usual_pause(signal.ms)
    if beat <= 2 * step or len(signal.ms) < 20 or _is_written_on_change(signal, step):
        return
    if _share_near(np.diff(signal.ms)[_changes(signal.values)[1:]], beat) == 1:
        note = say(
            "{label} has a row every {step_s:g} s, and changes only then. If it was logged "
            "cyclically, the plant may be that much later than it seems; then leave out {option}.",
            label=signal.label,
            step_s=beat / 1000,
            option=option("on_change", True),
        )
        log.note(signal.file, note)


def _on_grid(base: Samples, others: list[Samples], grid: _Grid, log: ReadLog) -> Block:
    room = round(_SAME_MOMENT * grid.step)
    first = -((grid.origin - int(base.ms[0]) + room) // grid.step)
    last = -((grid.origin - grid.last + room) // grid.step)
    check_rows(last - first, base.file)
    at_ms = grid.origin + grid.step * np.arange(first, last + 1)
    values, earlier = {}, {}
    for signal in (base, *others):
        signal, name = _once_each(signal, True, log), signal.field.name
        most = 1000 * limits.CARRIED_ON_CHANGE_S + room if signal.field.is_measured else _FOREVER_MS
        holds = np.broadcast_to(np.int64(most), len(signal.ms))
        values[name], earlier[name] = _carried(signal, holds, at_ms, room)
        if name == "setpoint_mw" and name != base.field.name:
            _note_beat(signal, grid.step, log)
    source = base.take(np.maximum(np.searchsorted(base.ms, at_ms + room, side="right") - 1, 0))
    return Block(0, base.file, source.rows, at_ms, values, base.dated, source.texts, earlier)
