"""Closing a synthetic month, beside reading its files."""

from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import best_time, line, ratio
from regelwerk import market
from regelwerk.report import write_report

BIDS, ACTIVATIONS = 100_000, 600
START = datetime(2026, 9, 30, 22, tzinfo=UTC)
QUARTERS = 31 * 96 + 4  # October has the autumn clock change
PRODUCTS = ["SRE+", "SRE-", "TRE_mFRR_da+", "TRE_mFRR_da-"]


def instants(seconds: np.ndarray) -> pl.Series:
    return pl.Series(1000 * (int(START.timestamp()) + seconds)).cast(pl.Datetime("ms", "UTC"))


def tables(rng: np.random.Generator) -> dict[str, pl.DataFrame]:
    number = np.arange(BIDS)
    bids = pl.DataFrame(
        {
            "bid": [f"B{n}" for n in number],
            "product": np.array(PRODUCTS)[number // QUARTERS % 4],
            "start": instants(900 * (number % QUARTERS)),
            "mw": rng.integers(10, 21, BIDS),
            "price": rng.integers(1_000, 20_000, BIDS) / 100,
        }
    )
    called = bids.filter(pl.col("product").str.starts_with("TRE")).sample(ACTIVATIONS, seed=0)
    called = called.rename({"price": "bid_price"}).with_columns(
        activation="bid", platform=pl.lit("TRE"), mode=pl.lit("scheduled")
    )
    seconds = np.arange(900 * QUARTERS)
    wave = 45 * np.sin(seconds / 410) + 25 * np.sin(seconds / 77) + rng.uniform(-5, 5, len(seconds))
    prices = pl.DataFrame({"start": instants(900 * np.arange(QUARTERS)), "platform": "PICASSO"})
    blocks = [
        own for own in market.calendar(date(2026, 10, 1), date(2026, 10, 31)) if not own.is_weekly
    ]
    return {
        "bids": bids,
        "activations": called,
        "signal": pl.DataFrame({"time": instants(seconds), "setpoint_mw": wave.round(3)}),
        "prices": prices.with_columns(price=rng.integers(5_000, 15_000, QUARTERS) / 100),
        "awards": pl.DataFrame(
            {"product": name, "start": own.start, "end": own.end, "mw": 40, "price": 31.5}
            for own in blocks
            for name in ("SRL+", "SRL-", "TRL+", "TRL-")
        ),
    }


def run(scratch: Path) -> None:
    (folder := scratch / "month").mkdir()
    files = {}
    for name, frame in tables(np.random.default_rng(0)).items():
        files[name] = folder / f"{name}.csv"
        frame.write_csv(files[name], datetime_format="%Y-%m-%dT%H:%M:%SZ")
    period = {"start": START, "end": datetime(2026, 10, 31, 23, tzinfo=UTC)}
    market.statement(**files, **period, out=scratch / "ours.csv")
    pl.read_csv(scratch / "ours.csv").drop("calculated_by").write_csv(folder / "statement.csv")
    if (closed := market.month(folder)).verdict != "pass":
        raise SystemExit(f"the month does not close: {closed.headline}")
    reading_s = best_time(
        lambda: [pl.read_csv(own, try_parse_dates=True) for own in folder.iterdir()]
    )
    closing_s = best_time(lambda: market.month(folder), 2)
    ratio("Month, 100,000 bids, 1 s / polars reading its CSVs", closing_s, reading_s, "at most 5x")
    workbook_s = best_time(lambda: write_report(closed, scratch / "month.xlsx"), 1)
    line("Writing that month's workbook", f"{workbook_s:.3g} s")
