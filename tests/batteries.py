"""Builders that the storage tests share."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

from regelwerk.storage import Battery, Management

START = datetime(2025, 3, 3, tzinfo=UTC)
TOML = """\
energy_mwh = 1.2
power_mw = 1.25
fcr_mw = 1.0
charge_efficiency = 0.95
discharge_efficiency = 0.95
initial_soc = 0.5
deadband_mhz = 10

[management]
strategy = "schedule"
lead_minutes = 30
"""


def battery(efficiency=0.95, **changes):
    managed = {name: changes.pop(name) for name in list(changes) if name in Management.model_fields}
    values = {"energy_mwh": 1.2, "power_mw": 1.25, "fcr_mw": 1.0, "initial_soc": 0.5}
    values |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    return Battery(**values | changes, management=Management(**managed))


def ideal(**changes):
    """No losses and no recharge, so that a result can be worked out by hand."""
    return battery(**{"efficiency": 1.0, "strategy": "none"} | changes)


def held(*steps):
    """Deviations in mHz from (seconds, mHz) pairs."""
    return np.repeat([float(mhz) for _, mhz in steps], [seconds for seconds, _ in steps])


def times(count, step_ms=1000, start=START):
    ms = int(start.timestamp() * 1000) + step_ms * np.arange(count)
    return pl.Series(ms).cast(pl.Datetime("ms", "UTC"))


def frame(mhz, step_ms=1000, start=START):
    hertz = np.round(50 + np.asarray(mhz) / 1000, 5)
    return pl.DataFrame({"time": times(len(hertz), step_ms, start), "frequency_hz": hertz})


def month(seed=1, size=10):
    """The 28 days that a German proof needs, in rows 10 s apart."""
    return frame(wander(seed, 28 * 8640, size), 10_000)


def unmet(result):
    """The checks that are not passed, but for the length of a test's short record."""
    open_ids = {check.id for check in result.checks if check.status in ("fail", "review")}
    return open_ids - {"record-length"}


def wander(seed, seconds, size=40):
    """A restless frequency in whole mHz."""
    random = np.random.default_rng(seed)
    knots = np.arange(0, seconds + 400, 400)
    slow = np.interp(np.arange(seconds), knots, random.normal(0, size, len(knots)))
    return np.round(slow + random.normal(0, 3, seconds))
