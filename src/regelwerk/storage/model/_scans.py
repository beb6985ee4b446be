"""Single passes over a record that do not depend on a battery's state."""

import numpy as np
from numpy.typing import NDArray

from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._jit import compiled
from regelwerk.tables.series.record import MISSING, PER_UNIT, Counts

PER_MHZ = PER_UNIT // 1000


def counts(mhz: float) -> int:
    return round(mhz * PER_MHZ)


def find_alerts(deviation: Counts, tick_ms: int, rules: StorageRules) -> NDArray[np.int64]:
    """A row for each alert: its first tick and the tick after its last."""

    def ticks(seconds: float) -> int:
        whole, rest = divmod(round(seconds * 1000), tick_ms)
        return whole + (0 if rules.alert_duration_edge_counts and not rest else 1)

    edges = _alert_edges(
        deviation,
        counts(rules.alert_slow_mhz) + (0 if rules.alert_slow_edge_counts else 1),
        ticks(rules.alert_slow_s),
        counts(rules.alert_fast_mhz),
        ticks(rules.alert_fast_s),
        counts(rules.alert_instant_mhz),
    )
    return edges.reshape(-1, 2)


@compiled
def _calm_ticks(deviation: Counts, calm_below: int) -> int:
    for index in range(len(deviation)):
        if not -calm_below < deviation[index] < calm_below:
            return index
    return len(deviation)


@compiled
def _alert_edges(
    deviation: Counts, slow: int, slow_ticks: int, fast: int, fast_ticks: int, instant: int
) -> NDArray[np.int64]:
    edges = [0][:0]
    calm_below = min(slow, fast, instant)
    tick = 0
    while tick < len(deviation):
        tick += _calm_ticks(deviation[tick:], calm_below)
        slow_for = fast_for = 0
        alert = False
        while tick < len(deviation) and deviation[tick] != MISSING:
            size = abs(deviation[tick])
            if size < calm_below:
                break
            slow_for = slow_for + 1 if size >= slow else 0
            fast_for = fast_for + 1 if size >= fast else 0
            begins = slow_for >= slow_ticks or fast_for >= fast_ticks or size >= instant
            if alert != (begins or (alert and size >= slow)):
                alert = not alert
                edges.append(tick)
            tick += 1
        if alert:
            edges.append(tick)
        tick += 1
    return np.array(edges, np.int64)


@compiled
def activation_by_minute(
    deviation: Counts, first_tick: int, per_minute: int, minutes: int, deadband: int, full: int
) -> NDArray[np.float64]:
    """Each minute's mean upward and downward activation, as shares of full FCR; NaN in a gap.

    The record begins `first_tick` ticks into minute 0.
    """
    shares = np.full((2, minutes), np.nan)
    for minute in range(minutes):
        start = max(0, minute * per_minute - first_tick)
        end = max(0, (minute + 1) * per_minute - first_tick)
        up = down = known = 0
        part = deviation[start:end]
        for index in range(len(part)):
            value = int(part[index])
            is_known = value != MISSING
            up += min(-value, full) * (is_known & (value < -deadband))
            down += min(value, full) * (value > deadband)
            known += is_known
        if known:
            shares[0, minute], shares[1, minute] = up / (known * full), down / (known * full)
    return shares


@compiled
def extremes(values: Counts, width: int) -> NDArray[np.float64]:
    """The least and the greatest value of every `width` ticks; NaN where all are missing."""
    result = np.full((2, -(-len(values) // width)), np.nan)
    for bucket in range(result.shape[1]):
        part = values[bucket * width : (bucket + 1) * width]
        low, high = np.int32(2**31 - 1), np.int32(MISSING)
        for index in range(len(part)):
            low = min(low, np.int32(2**31 - 1) if part[index] == MISSING else part[index])
            high = max(high, part[index])
        if high != MISSING:
            result[0, bucket], result[1, bucket] = low, high
    return result
