"""Clearing synthetic tenders, beside HiGHS on the plain model and with ties; closing a month."""

import time
from collections.abc import Iterator
from pathlib import Path

import highspy
import numpy as np
import polars as pl

from benchmarks import market_month
from benchmarks.measure import best_time, line
from regelwerk import market

DEMAND = {"SRL+": 400, "SRL-": 400, "TRL+": 500, "TRL-": 500}
SEEDS = 3


def tender(count: int, seed: int) -> pl.DataFrame:
    """Up to ten steps a bid. Half of the SRL bids have steps in both directions."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(count):
        product = list(DEMAND)[number % 4]
        is_two_way = product.startswith("S") and rng.random() < 0.5
        base = rng.uniform(2000, 6000) if product.startswith("S") else rng.uniform(200, 900)
        for mw in rng.choice(np.arange(5, 101), rng.integers(1, 11), replace=False):
            own = f"SRL{rng.choice(['+', '-'])}" if is_two_way else product
            rows.append(
                (f"B{number}", number, own, int(mw), round(base * rng.uniform(0.9, 1.2), 2))
            )
    frame = pl.DataFrame(rows, ["bid", "number", "product", "mw", "price"], orient="row")
    return frame.with_columns(
        received=(1_772_406_000_000 + pl.col("number")).cast(pl.Datetime("ms", "UTC"))
    )


def plain_model(steps: pl.DataFrame) -> tuple[float, float]:
    """The seconds that the solver itself takes, and its cost. It does not break ties."""
    solver, count = highspy.Highs(), len(steps)
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0)
    every, mw = np.arange(count, dtype=np.int32), steps["mw"].to_numpy().astype(float)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsCost(count, every, mw * steps["price"].to_numpy())
    solver.changeColsIntegrality(count, every, np.ones(count, np.uint8))
    for own in np.split(every, np.flatnonzero(np.diff(steps["number"].to_numpy())) + 1):
        solver.addRow(0, 1, len(own), own, np.ones(len(own)))
    for product, demand in DEMAND.items():
        own = every[(steps["product"] == product).to_numpy()]
        solver.addRow(demand, highspy.kHighsInf, len(own), own, mw[own])
    start = time.perf_counter()
    solver.run()
    return time.perf_counter() - start, solver.getObjectiveValue()


def tied_tenders() -> Iterator[tuple[str, pl.DataFrame, dict[str, int]]]:
    steps, demand = tender(3000, 0), {name: mw + 3 for name, mw in DEMAND.items()}
    totals, product = demand | {"total+": 1001, "total-": 1001}, pl.col("product")
    every = pl.DataFrame({"product": ["SRL+", "SRL-"]}).join(
        pl.DataFrame({"mw": range(5, 101)}), how="cross"
    )
    every = steps.select("bid", "received").unique().join(every, how="cross")
    for name, price in (("one price", 7.0), ("no price", 0.0)):
        yield name, steps.with_columns(price=price), demand
        yield f"{name}, totals", steps.with_columns(price=price), totals
        yield (
            f"{name}, every step both ways",
            every.with_columns(price=price),
            {"SRL+": 403, "SRL-": 403},
        )
    for name, is_free in (
        ("TRL", product.str.starts_with("T")),
        ("upward", product.str.ends_with("+")),
    ):
        yield (
            f"{name} free, totals",
            steps.with_columns(price=pl.when(is_free).then(0.0).otherwise("price")),
            totals,
        )


def ties() -> None:
    for name, steps, demand in tied_tenders():
        start = time.perf_counter()
        is_proven = market.clear(steps, demand, explain=()).verdict == "pass"
        measured = f"{time.perf_counter() - start:.2g} s{'' if is_proven else ', tie not proven'}"
        line(f"3,000 tied bids: {name}", measured, "at most 5 s")


def run(scratch: Path) -> None:
    for count in (300, 3000):
        pairs = []
        for seed in range(SEEDS):
            steps = tender(count, seed)
            plain_s, cost = plain_model(steps)
            if abs(float(market.clear(steps, DEMAND).figures["cost_chf"]) - cost) > 0.01:
                raise SystemExit(f"the two costs differ for {count} bids, seed {seed}")
            pairs.append((plain_s, best_time(lambda steps=steps: market.clear(steps, DEMAND))))
        plain_s, own_s = min(pairs, key=lambda pair: pair[0] / pair[1])
        measured = f"{plain_s / own_s:.1f}x ({plain_s:.3g} s / {own_s:.3g} s)"
        line(f"Plain model / clearing {count:,} bids, worst of {SEEDS}", measured, "at least 5x")
    ties()
    market_month.run(scratch)
