"""Fit the weights of the recharge forecast on the grid frequency of 2024.

    python scripts/fit_forecast.py                   rewrite _forecast_parameters.py
    python scripts/fit_forecast.py --cross-validate  score each quarter of the year on the others

The weights minimise the swing of a battery's stored energy plus a price on the energy it trades,
with the forecast inside the control loop. docs/recharge.md explains the model.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.storage.recharge._forecast import GAIN, TERMS, forecast_terms

Floats = NDArray[np.float64]

ROOT = Path(__file__).resolve().parents[1]
RECORD = ROOT.parent / "shared/data/frequency/continental-europe-2024.parquet"
PARAMETERS = ROOT / "src/regelwerk/storage/recharge/_forecast_parameters.py"

LEADS = (0, 15, 30, 60, 120, 240)
FOLDS = 4

# The reference battery: 1 MW of FCR on 1.25 MW of power.
EFFICIENCY = 0.95
DEADBAND_MHZ = 10
FULL_ACTIVATION_MHZ = 200
MOST_SOLD_MWH = 0.25 * 0.25 / EFFICIENCY  # in a quarter-hour, measured at the store
MOST_BOUGHT_MWH = 0.25 * 0.25 * EFFICIENCY
CHECKED_MINUTES = (5, 10, 15)  # of each quarter-hour

TAIL_POWER = 6  # the largest swing sets the capacity, but is one event and too noisy to fit
TRADE_PRICE = 0.8  # MWh of swing worth one MWh traded in every quarter-hour
TRADE_ROUNDING_MWH = 1e-3  # rounds the corner of |trade| for the optimiser
RIDGE = 0.5


def read_record(path: Path) -> tuple[Floats, NDArray[np.int64]]:
    """FCR power per MW in each second, and the local clock at each quarter-hour."""
    record = pl.read_parquet(path)
    deviation_mhz = np.round((record["frequency_hz"].to_numpy() - 50) * 1000, 3)
    power = np.clip(-deviation_mhz / FULL_ACTIVATION_MHZ, -1, 1)
    power[np.abs(deviation_mhz) <= DEADBAND_MHZ] = 0
    clock = record["time"].gather_every(900).dt.convert_time_zone("Europe/Berlin")
    return power, clock.dt.replace_time_zone(None).dt.epoch("s").to_numpy() // 60


def minute_drain(power: Floats) -> Floats:
    discharged = np.maximum(power, 0).reshape(-1, 60).sum(axis=1) / EFFICIENCY
    charged = np.minimum(power, 0).reshape(-1, 60).sum(axis=1) * EFFICIENCY
    return np.asarray((discharged + charged) / 3600)


@numba.njit
def run_battery(expected: Floats, until_next: Floats, until_check: Floats) -> tuple[Floats, Floats]:
    """Stored energy above its target at each checked minute, and each quarter-hour's sale."""
    swing = np.zeros(until_check.shape)
    sold = np.zeros(len(expected))
    position = 0.0  # stored plus pending energy at the decision
    for quarter in range(len(expected)):
        wanted = GAIN * (position - expected[quarter])
        sold[quarter] = min(max(wanted, -MOST_BOUGHT_MWH), MOST_SOLD_MWH)
        for check, minute in enumerate(CHECKED_MINUTES):
            delivered = sold[quarter] * minute / 15
            swing[quarter, check] = position - delivered - until_check[quarter, check]
        position -= sold[quarter] + until_next[quarter]
    return swing, sold


@numba.njit
def slope_by_forecast(by_swing: Floats, by_sale: Floats, sold: Floats) -> Floats:
    """Carry the cost's derivatives backwards through `run_battery`."""
    by_forecast = np.zeros(len(sold))
    by_position = 0.0
    for quarter in range(len(sold) - 1, -1, -1):
        by_trade = by_sale[quarter] - by_position
        for check, minute in enumerate(CHECKED_MINUTES):
            by_position += by_swing[quarter, check]
            by_trade -= by_swing[quarter, check] * minute / 15
        if -MOST_BOUGHT_MWH < sold[quarter] < MOST_SOLD_MWH:
            by_position += GAIN * by_trade
            by_forecast[quarter] = -GAIN * by_trade
    return by_forecast


def minimise(cost: Callable[[Floats], tuple[float, Floats]], point: Floats) -> Floats:
    """BFGS with a backtracking line search."""
    value, slope = cost(point)
    identity = np.eye(len(point))
    inverse_curvature = 0.03 * identity
    for _ in range(200):
        step = -inverse_curvature @ slope
        new_value, new_slope = cost(point + step)
        while new_value > value + 1e-4 * slope @ step and np.abs(step).max() > 1e-10:
            step *= 0.4
            new_value, new_slope = cost(point + step)
        if value - new_value < 1e-11:
            break
        change = new_slope - slope
        point, value, slope = point + step, new_value, new_slope
        if (bend := change @ step) > 0:
            turn = identity - np.outer(step, change) / bend
            inverse_curvature = turn @ inverse_curvature @ turn.T + np.outer(step, step) / bend
    return point


class Problem:
    """The control loop on one record, for one lead time."""

    def __init__(self, drain: Floats, local_minute: NDArray[np.int64], lead: int) -> None:
        self.baseline, self.terms = forecast_terms(drain, local_minute, lead)
        total = np.concatenate([[0.0], np.cumsum(drain)])
        decision = 15 * np.arange(len(local_minute)) - lead

        def drain_within(minutes: int) -> Floats:
            return total[np.maximum(decision + minutes, 0)] - total[np.maximum(decision, 0)]

        self.until_next = drain_within(15)
        self.until_check = np.column_stack([drain_within(lead + m) for m in CHECKED_MINUTES])

    def forecast(self, weights: Floats) -> Floats:
        return self.baseline + weights @ self.terms

    def run(self, expected: Floats) -> tuple[Floats, Floats]:
        return run_battery(expected, self.until_next, self.until_check)

    def fit(self, counted: NDArray[np.bool_]) -> Floats:
        """The weights that cost least over the counted quarter-hours."""
        size = np.sqrt(np.mean(self.terms**2, axis=1))
        share = counted / counted.sum()
        share_of_check = share[:, None] / len(CHECKED_MINUTES)

        def cost(scaled: Floats) -> tuple[float, Floats]:
            swing, sold = self.run(self.forecast(scaled / size))
            pull = share_of_check * swing * np.abs(swing) ** (TAIL_POWER - 2)
            moment = np.sum(pull * swing)
            tail = moment ** (1 / TAIL_POWER)
            traded = np.hypot(sold, TRADE_ROUNDING_MWH)
            slope = slope_by_forecast(
                pull * tail / moment, TRADE_PRICE * share * sold / traded, sold
            )
            return (
                tail + TRADE_PRICE * share @ traded + RIDGE * scaled @ scaled,
                self.terms @ slope / size + 2 * RIDGE * scaled,
            )

        return np.asarray(minimise(cost, np.zeros(len(TERMS))) / size)


def cross_validate(problem: Problem) -> str:
    quarters = len(problem.baseline)
    fold = np.arange(quarters) * FOLDS // quarters
    expected = np.choose(fold, [problem.forecast(problem.fit(fold != k)) for k in range(FOLDS)])
    swing, sold = problem.run(expected)
    daily = np.sort(np.abs(swing).reshape(quarters // 96, -1).max(axis=1))
    return (
        f"largest swing {daily[-1]:.3f} MWh, mean of the 10 worst days {daily[-10:].mean():.3f}, "
        f"of the 40 worst {daily[-40:].mean():.3f}, traded {np.abs(sold).sum():.0f} MWh"
    )


def parameter_module(weights: dict[int, Floats]) -> str:
    lines = [
        '"""Weights of the recharge forecast. Written by scripts/fit_forecast.py; do not edit."""',
        "",
        "# By lead time in minutes, in the order of `_forecast.TERMS`.",
        "WEIGHTS: dict[int, tuple[float, ...]] = {",
    ]
    for lead, row in weights.items():
        lines.append(f"    {lead}: ({', '.join(f'{weight:.1f}' for weight in row)}),")
    return "\n".join([*lines, "}", ""])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--record", type=Path, default=RECORD, help="whole days at 1 s, no gaps")
    parser.add_argument("--cross-validate", action="store_true", help="print scores, write nothing")
    arguments = parser.parse_args()

    power, local_minute = read_record(arguments.record)
    drain = minute_drain(power)
    weights = {}
    for lead in LEADS:
        problem = Problem(drain, local_minute, lead)
        if arguments.cross_validate:
            print(f"lead {lead:3}: {cross_validate(problem)}")
        else:
            weights[lead] = problem.fit(np.ones(len(local_minute), dtype=np.bool_))
    if not arguments.cross_validate:
        PARAMETERS.write_text(parameter_module(weights), encoding="utf-8")


if __name__ == "__main__":
    main()
