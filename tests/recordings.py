"""Recordings built from plain arithmetic, sharing no code with the product's plant model."""

from datetime import UTC, date, datetime

import numpy as np
import polars as pl

START = datetime(2026, 3, 2, 9, tzinfo=UTC)
SOON_AFTER = date(2026, 4, 1)
PHASE_S = {"fcr": 900, "afrr": 900, "mfrr": 1380}
RISE_S = {"fcr": 10, "afrr": 120, "mfrr": 300}
UP, DOWN = [0, 10, 0, 10, 0], [0, -10, 0, -10, 0]


def follow(t, starts, levels, shape):
    """Each change of level, spread out by `shape` of the seconds since it."""
    power = np.full(len(t), float(levels[0]))
    for start, old, new in zip(starts[1:], levels, levels[1:], strict=False):
        power += (new - old) * np.where(t >= start, shape(np.maximum(t - start, 0)), 0)
    return power


def ramp(dead_s, rise_s):
    return lambda since: np.clip((since - dead_s) / rise_s, 0, 1)


def through(*points):
    """A shape from (seconds, share) corners."""
    return lambda since: np.interp(since, *zip(*points, strict=True))


def step(since):
    return np.ones(len(since))


def cycles(
    product, levels=UP, *, shape=None, means=None, phase_s=None, step_s=1.0, noise=0.0, seed=0
):
    """An operating test around an operating point of 50 MW."""
    lengths = np.broadcast_to(PHASE_S[product] if phase_s is None else phase_s, len(levels))
    starts = np.concatenate(([0], np.cumsum(lengths)))
    t = np.round(np.arange(0, starts[-1], float(step_s)), 3)
    reserve = follow(t, starts[:-1], means or levels, shape or ramp(0, RISE_S[product]))
    return pl.DataFrame(
        {
            "time": t,
            "actual_mw": 50 + reserve + np.random.default_rng(seed).normal(0, noise, len(t)),
            "operating_point_mw": 50.0,
            "setpoint_mw": follow(t, starts[:-1], levels, step),
        }
    )


def bump(frame, start_s, seconds, mw, column="actual_mw"):
    during = pl.col("time").is_between(start_s, start_s + seconds, closed="left")
    return frame.with_columns(pl.col(column) + during * mw)


def without(frame, start_s, seconds):
    return frame.filter(~pl.col("time").is_between(start_s, start_s + seconds, closed="left"))


def dated(frame, start=START):
    ms = (pl.col("time") * 1000).round().cast(pl.Int64) + int(start.timestamp() * 1000)
    return frame.with_columns(ms.cast(pl.Datetime("ms", "UTC")))


def statuses(result):
    return {check.id: check.status.value for check in result.checks}


def unmet(result):
    return {id: status for id, status in statuses(result).items() if status in ("fail", "review")}


def blank(frame, column, start_s, seconds):
    during = pl.col("time").is_between(start_s, start_s + seconds, closed="left")
    return frame.with_columns(pl.when(~during).then(column).alias(column))


def as_group(*frames):
    return pl.concat(frame.with_columns(unit=pl.lit(f"u{n}")) for n, frame in enumerate(frames))
