"""The acceptance and tolerance channels of German aFRR settlement, away from product changes."""

from typing import NamedTuple

import numpy as np
import polars as pl

from regelwerk.prequal.recording._recording import Flags, Floats
from regelwerk.rulebooks import ChannelRules


class Channels(NamedTuple):
    tolerated_low: Floats
    accepted_low: Floats
    accepted_high: Floats
    tolerated_high: Floats


def _upper(kw: Floats, rules: ChannelRules) -> Floats:
    reaction, ramp = round(rules.reaction_s), round(rules.ramp_s)
    series = pl.Series(kw)
    recent = series.rolling_max(reaction + 1, min_samples=1)
    earlier = series.shift(reaction).rolling_max(ramp + 1, min_samples=1).fill_null(recent)
    span = np.maximum(abs(earlier.to_numpy() - recent.to_numpy()), rules.least_ramp_mw * 1000)
    fallen = np.cumsum(np.round(span / 1000 / ramp, 3) * 1000).round()
    # upper(t) = max(recent(t), upper(t - 1) - gradient(t)), without a loop.
    return np.asarray(np.maximum.accumulate(recent.to_numpy() + fallen) - fallen)


def channels(setpoint_mw: Floats, rules: ChannelRules) -> Channels:
    """For a setpoint at 1 s. Whole kW keep the sums exact."""
    kw = np.round(np.round(setpoint_mw, 3) * 1000)
    high, low = _upper(kw, rules) / 1000, -_upper(-kw, rules) / 1000
    share = rules.tolerance_pct / 100
    return Channels(
        np.round(low - share * abs(low), 3), low, high, np.round(high + share * abs(high), 3)
    )


def outside(reserve_mw: Floats, limits: Channels) -> tuple[Floats, Floats]:
    """The MW by which each second delivers too little, and too much."""
    reserve = np.round(reserve_mw, 3)
    below, above = limits.tolerated_low - reserve, reserve - limits.tolerated_high
    under = np.maximum(below * (limits.tolerated_low > 0), above * (limits.tolerated_high < 0))
    return under.clip(0), np.maximum(below, above).clip(0) * (under <= 0)


def recent_share_pct(flags: Flags, rules: ChannelRules) -> Floats:
    """The share of each second's trailing window that is flagged."""
    window, count = round(rules.window_s), np.cumsum(flags)
    return np.asarray((count - np.pad(count, (window, 0))[: len(count)]) * 100 / window)
