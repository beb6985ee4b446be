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


LEVELS = [0, 10, -10, 5, -5, 0]


BRISK = ramp(1, 12)


def ramps(shape=BRISK, mw=(5, -4), mhz=200, ramp_s=10, step_s=0.1, hold_s=200, noise=0.0, seed=0):
    starts = np.cumsum([0, 100, hold_s, 200, hold_s])[: 2 * len(mw) + 1]
    t = np.round(np.arange(0, starts[-1] + 100, step_s), 3)
    levels = [0, *(level for change in mw for level in (change, 0))]
    hertz = 50 - follow(t, starts, np.sign(levels) * mhz / 1000, ramp(0, ramp_s))
    power = (
        60 + follow(t, starts, levels, shape) + np.random.default_rng(seed).normal(0, noise, len(t))
    )
    return pl.DataFrame({"time": t, "frequency_hz": hertz, "actual_mw": power})


def emptied(up_s=3600, down_s=4320, mw=(2, -2)):
    frame = ramps(ramp(0, 10), mw, step_s=1, hold_s=5000)
    ran_out = pl.col("time").is_between(110 + up_s, 5200) | (pl.col("time") >= 5310 + down_s)
    return frame.with_columns(
        actual_mw=pl.when(ran_out).then(0).otherwise(pl.col("actual_mw") - 60)
    )


def staircase(deadband=0.0, backlash=0.0, size=2, top=30, turns=True, noise=0.0, seed=0):
    levels = [*np.arange(0, top, size), *np.arange(top, -top, -size), *np.arange(-top, 1, size)]
    levels = levels if turns else list(np.arange(-top, top + 1, size))
    seen, powers = 0.0, []
    for mhz in levels:
        seen = min(max(seen, mhz - backlash), mhz + backlash)
        powers.append(0 if abs(seen) <= deadband else -seen / 20)
    t, starts = np.arange(60.0 * len(levels)), 60 * np.arange(len(levels))
    power = follow(t, starts, powers, ramp(0, 10)) + np.random.default_rng(seed).normal(
        0, noise, len(t)
    )
    return pl.DataFrame(
        {"time": t, "frequency_hz": 50 + follow(t, starts, levels, step) / 1000, "actual_mw": power}
    )


def events(mhz=-120, step_s=1.0):
    t = np.arange(0, 3000, step_s)

    def deviation(when):
        return np.interp(when, (1000, 1015, 1100, 1500), (0, mhz, mhz / 2, 0))

    return pl.DataFrame(
        {
            "time": t,
            "frequency_hz": 50 + deviation(t) / 1000,
            "actual_mw": 70 - deviation(t - 4) / 40,
        }
    )


def answered(levels=LEVELS, shape=None, **changes):
    return cycles(
        "afrr", levels, shape=shape or ramp(5, 30), **{"phase_s": 400, "step_s": 2} | changes
    )


def rate_limited(mw_per_s, noise=0.0):
    recording, power = answered(shape=step, noise=noise), [0.0]
    for asked in recording["setpoint_mw"][:-1]:
        power.append(power[-1] + np.clip(asked - power[-1], -2 * mw_per_s, 2 * mw_per_s))
    return recording.with_columns(pl.col("actual_mw") - pl.col("setpoint_mw") + np.array(power))


def activation(ramped_setpoint=False, late_s=0):
    """12 MW for a quarter-hour, with ramps from five minutes before each edge."""
    plant = cycles(
        "mfrr", [0, 12, 0], phase_s=[600 + late_s, 900, 1200 - late_s], shape=ramp(0, 600)
    )
    block = cycles("mfrr", [0, 12, 0], phase_s=900)["setpoint_mw"]
    return plant.with_columns(setpoint_mw=plant["actual_mw"] - 50 if ramped_setpoint else block)


def wind(before_s=8000, bias=0.0):
    test = cycles(
        "afrr", [0, -10, 0, -10, 0], phase_s=[before_s, 900, 900, 900, 900], shape=ramp(0, 20)
    )
    possible = 40 + 8 * np.sin(test["time"].to_numpy() / 700)
    actual = pl.col("actual_mw") - 50 + possible - bias
    return test.with_columns(actual, available_mw=possible).drop("operating_point_mw")


def trial(seconds=14_400):
    t = np.arange(float(seconds))
    due = -2 * 0.06 * np.sin(t / 200) / 0.2
    late = -2 * 0.06 * np.sin((t - 3) / 200) / 0.2
    columns = {"frequency_hz": 50 + 0.06 * np.sin(t / 200), "setpoint_mw": due}
    return pl.DataFrame(
        {"time": t, "actual_mw": 1 + 0.9 * late, "operating_point_mw": 1.0} | columns
    )
