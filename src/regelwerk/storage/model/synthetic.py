"""A made-up frequency record for trying the product. It proves nothing about a real battery."""

import numpy as np
import polars as pl

_START_MS = 1_735_686_000_000  # 2025-01-01 00:00 in Central Europe


def synthetic_frequency(days: int = 31, seed: int = 1) -> pl.DataFrame:
    """Noise on several time scales, swings at the hour, and one alert a third of the way in."""
    random = np.random.default_rng(seed)
    seconds = np.arange(days * 86_400)
    mhz = np.zeros(len(seconds))
    for step_s, size_mhz in ((15, 7), (120, 11), (900, 9), (10_800, 4)):
        knots = np.arange(0, len(seconds) + step_s, step_s)
        mhz += np.interp(seconds, knots, random.normal(0, size_mhz, len(knots)))
    hour, into_hour = np.divmod(seconds, 3600)
    mhz += 35 * np.sin(2 * np.pi * (hour % 24) / 12) * into_hour / 90 * np.exp(1 - into_hour / 90)
    since_outage = seconds - (len(seconds) // 3 + 5 * 3600)
    mhz += np.interp(since_outage, (0, 15, 400, 1100, 1500), (0, -150, -165, -140, 0))
    return pl.DataFrame(
        {
            "time": pl.Series(_START_MS + 1000 * seconds).cast(pl.Datetime("ms", "UTC")),
            "frequency_hz": np.round(50 + mhz / 1000, 3),
        }
    )
