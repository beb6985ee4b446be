"""One synthetic week of the Swiss reserve market, from bids to statements.

Run it as `python examples/market_week.py FOLDER`. Every file that it leaves there can be given to
the `regelwerk market` commands. The week holds the spring clock change.
"""

import random
import sys
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl

from regelwerk import market
from regelwerk.report import write_report

PROVIDERS = ("Hydro", "Battery", "Pool")
WEEKLY = {"SRL+": 40, "SRL-": 40, "TRL+": 30, "TRL-": 30}
DAILY = {"TRL+": 20, "TRL-": 20}
rng = random.Random(1)


def show(result):
    print(f"{result.verdict:<7}{result.title}: {result.headline}")
    return result


def capacity_bids(period, products):
    received = period.start - timedelta(days=2)
    return pl.DataFrame(
        {
            "bid": f"{provider} {product} {period.name}",
            "provider": provider,
            "received": received + timedelta(minutes=place),
            "product": product,
            "mw": mw,
            "price": round(period.hours * rng.uniform(3, 9), 2),
        }
        for place, provider in enumerate(PROVIDERS)
        for product in products
        for mw in (10, 15, 25)
    )


def run(folder):
    awards = folder / "awards"
    awards.mkdir(parents=True, exist_ok=True)
    week, *blocks = market.calendar(date(2026, 3, 23), date(2026, 3, 29))
    capacity_bids(week, WEEKLY).write_csv(sheet := folder / "weekly-bids.csv")
    cleared = market.clear(
        sheet,
        WEEKLY,
        tender=week.name,
        out=awards / "week.csv",
        publication=folder / "published.csv",
    )
    write_report(show(cleared), folder / "weekly-tender.html")
    for block in blocks:
        market.clear(
            capacity_bids(block, DAILY),
            DAILY,
            tender=block.name,
            explain=(),
            out=awards / f"{block.name}.csv",
        )

    # Nobody has offered energy yet, so the mandatory bids are all that is missing.
    bids, nothing = (
        folder / "energy-bids.csv",
        pl.DataFrame(schema=["bid", "product", "start", "mw", "price"]),
    )
    market.coverage(
        nothing, awards, missing_bids=bids, up_price=Decimal(150), down_price=Decimal(20)
    )
    mandatory = pl.read_csv(bids)
    spread = pl.Series([round(rng.uniform(-15, 15), 2) for _ in range(len(mandatory))])
    mandatory.with_columns((pl.col("price") + spread).round(2)).write_csv(bids)
    show(market.coverage(bids, awards))

    needs, activations = folder / "needs.csv", folder / "activations.csv"
    pl.DataFrame(
        {
            "start": block.start + timedelta(minutes=minutes),
            "mode": mode,
            "mw": rng.choice([-30, -12, 8, 35]),
        }
        for block in blocks
        for minutes, mode in ((30, "scheduled"), (97, "direct"))
    ).write_csv(needs)
    show(market.activate(bids, needs, guaranteed_up_mw=10, out=activations))

    times = pl.datetime_range(week.start, week.end, "1m", closed="left", eager=True)
    setpoints = [round(rng.triangular(-40, 40), 1) for _ in times]
    pl.DataFrame({"time": times, "setpoint_mw": setpoints, "as_bid": True}).write_csv(
        signal := folder / "signal.csv"
    )
    sources = {"awards": awards, "activations": activations, "signal": signal, "bids": bids}
    for provider in PROVIDERS:
        result = market.statement(
            **sources, provider=provider, out=folder / f"statement-{provider}.csv"
        )
        write_report(show(result), folder / f"statement-{provider}.xlsx")


if __name__ == "__main__":
    run(Path(sys.argv[1] if len(sys.argv) > 1 else "regelwerk-demo/market-week"))
