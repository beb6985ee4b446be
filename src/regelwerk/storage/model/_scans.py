"""Single passes over a record that do not depend on a battery's state."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from regelwerk.rulebooks import StorageRules
from regelwerk.tables.series.record import MISSING, PER_UNIT, Counts

PER_MHZ = PER_UNIT // 1000
_TICKS_AT_ONCE = 60_000  # so few that they stay in the processor's cache


def counts(mhz: float) -> int:
    return round(mhz * PER_MHZ)


def find_alerts(deviation: Counts, tick_ms: int, rules: StorageRules) -> NDArray[np.int64]:
    """A row for each alert: its first tick and the tick after its last."""

    def ticks(seconds: float) -> int:
        whole, rest = divmod(round(seconds * 1000), tick_ms)
        return whole + (0 if rules.alert_duration_edge_counts and not rest else 1)

    slow = counts(rules.alert_slow_mhz) + (0 if rules.alert_slow_edge_counts else 1)
    sizes = (
        slow,
        *(max(slow, counts(mhz)) for mhz in (rules.alert_fast_mhz, rules.alert_instant_mhz)),
    )
    (starts, ends), fast, instant = _beyond(deviation, sizes)
    # Every alert lies within such a stretch, and lasts until its end.
    begins = starts + ticks(rules.alert_slow_s) - 1
    for (firsts, lasts), length in ((fast, ticks(rules.alert_fast_s)), (instant, 1)):
        reached = firsts[lasts - firsts >= length] + length - 1
        np.minimum.at(begins, np.searchsorted(starts, reached, "right") - 1, reached)
    return np.column_stack([begins[begins < ends], ends[begins < ends]])


def _beyond(deviation: Counts, sizes: Sequence[int]) -> list[NDArray[np.int64]]:
    """For each size, two rows: where each stretch of at least that size starts, and the tick after
    its last."""
    edges: list[list[NDArray[np.int64]]] = [[np.zeros(0, np.int64)] for _ in sizes]
    for first in range(0, len(deviation), _TICKS_AT_ONCE):
        # Blocks share a tick, so that an edge between two is seen.
        block = np.abs(deviation[first : first + _TICKS_AT_ONCE + 1])  # MISSING stays negative
        largest = block.max()
        for found, size in zip(edges, sizes, strict=True):
            if largest >= size:
                flags = block >= size
                found.append(first + 1 + np.flatnonzero(flags[1:] != flags[:-1]))
    stretches = []
    for found, size in zip(edges, sizes, strict=True):
        opening = np.flatnonzero(np.abs(deviation[:1]) >= size)
        closing = np.flatnonzero(np.abs(deviation[-1:]) >= size) + len(deviation)
        stretches.append(np.concatenate([opening, *found, closing]).reshape(-1, 2).T)
    return stretches


def activation_by_minute(
    deviation: Counts, first_tick: int, per_minute: int, minutes: int, deadband: int, full: int
) -> NDArray[np.float64]:
    """Each minute's mean upward and downward activation, as shares of full FCR; NaN in a gap.

    The record begins `first_tick` ticks after the start of minute 0.
    """
    shares, stride = np.empty((2, minutes)), max(1, _TICKS_AT_ONCE // per_minute)
    exact = np.int32 if full * per_minute < 2**31 else np.int64
    for minute in range(0, minutes, stride):
        count, start = min(stride, minutes - minute), minute * per_minute - first_tick
        ticks = deviation[max(0, start) : max(0, start + count * per_minute)]
        if len(ticks) < count * per_minute:
            before = min(max(0, -start), count * per_minute)
            ends = (before, count * per_minute - before - len(ticks))
            ticks = np.pad(ticks, ends, constant_values=MISSING)
        rows, known = ticks.reshape(count, per_minute), np.full(count, float(per_minute))
        size = np.abs(rows)
        if size.min() == MISSING:
            known = (rows != MISSING).sum(axis=1).astype(float)
            known[known == 0] = np.nan
        called = rows * (size > deadband)
        if size.max() > full:
            called = np.clip(called, -full, full)
        # einsum is the fastest on short rows.
        net = np.einsum("ij->i", called, dtype=exact).astype(float)
        gross = np.einsum("ij->i", np.abs(called, out=size), dtype=exact)
        shares[:, minute : minute + count] = (
            np.array([gross - net, gross + net]) / 2 / (known * full)
        )
    return shares


def extremes(values: Counts, width: int) -> NDArray[np.float64]:
    """The least and the greatest value of every `width` ticks; NaN where all are missing."""
    firsts = np.arange(0, len(values), width)
    result = np.array(
        [np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)], float
    )
    for bucket in np.flatnonzero(result[0] == MISSING):
        ticks = values[bucket * width : (bucket + 1) * width]
        result[0, bucket] = ticks.min(where=ticks != MISSING, initial=2**31 - 1)
    result[:, result[1] == MISSING] = np.nan
    return result
