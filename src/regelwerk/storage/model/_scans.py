"""Single passes over a record that do not depend on a battery's state."""

import numpy as np
from numpy.typing import NDArray

from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model.jit import compiled
from regelwerk.tables.series.record import MISSING, PER_UNIT, Counts

PER_MHZ = PER_UNIT // 1000


def counts(mhz: float) -> int:
    return round(mhz * PER_MHZ)


def find_alerts(deviation: Counts, tick_ms: int, rules: StorageRules) -> NDArray[np.int64]:
    """A row for each alert: its first tick and the tick after its last."""

    def ticks(seconds: float) -> int:
        whole, rest = divmod(round(seconds * 1000), tick_ms)
        return whole + (0 if rules.alert_duration_edge_counts and not rest else 1)

    thresholds = (
        counts(rules.alert_slow_mhz) + (0 if rules.alert_slow_edge_counts else 1),
        ticks(rules.alert_slow_s),
        counts(rules.alert_fast_mhz),
        ticks(rules.alert_fast_s),
        counts(rules.alert_instant_mhz),
    )
    edges = np.empty(1024, np.int64)
    while (found := _alert_edges(deviation, *thresholds, edges)) > len(edges):
        edges = np.empty(found, np.int64)
    return edges[:found].reshape(-1, 2)


@compiled
def _alert_edges(
    deviation: Counts,
    slow: int,
    slow_ticks: int,
    fast: int,
    fast_ticks: int,
    instant: int,
    edges: NDArray[np.int64],
) -> int:
    """Write as many edges as fit, and return how many there are."""
    found = slow_for = fast_for = 0
    alert = False
    for tick in range(len(deviation) + 1):
        size = abs(deviation[tick]) if tick < len(deviation) and deviation[tick] != MISSING else 0
        if size < slow and not slow_for and not alert:
            continue
        slow_for = slow_for + 1 if size >= slow else 0
        fast_for = fast_for + 1 if size >= fast else 0
        begins = slow_for >= slow_ticks or fast_for >= fast_ticks or size >= instant
        if alert != (begins or (alert and size >= slow)):
            alert = not alert
            if found < len(edges):
                edges[found] = tick
            found += 1
    return found


def activation_by_minute(
    deviation: Counts, first_tick: int, per_minute: int, minutes: int, deadband: int, full: int
) -> NDArray[np.float64]:
    """Each minute's mean upward and downward activation, as shares of full FCR; NaN in a gap.

    The record begins `first_tick` ticks after the start of minute 0.
    """
    shares = np.full((2, minutes), np.nan)
    _activation(deviation, first_tick, per_minute, deadband, full, shares)
    return shares


@compiled
def _activation(
    deviation: Counts,
    first_tick: int,
    per_minute: int,
    deadband: int,
    full: int,
    shares: NDArray[np.float64],
) -> None:
    for minute in range(shares.shape[1]):
        start = max(0, minute * per_minute - first_tick)
        end = max(0, (minute + 1) * per_minute - first_tick)
        up = down = known = 0
        ticks = deviation[start:end]
        for index in range(len(ticks)):
            value = int(ticks[index])
            is_known = value != MISSING
            up += min(-value, full) * (is_known & (value < -deadband))
            down += min(value, full) * (value > deadband)
            known += is_known
        if known:
            shares[0, minute], shares[1, minute] = up / (known * full), down / (known * full)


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
