"""Synthetic bids, awards and activations for the tests of the market."""

from datetime import UTC, datetime, timedelta

import polars as pl

MONDAY = datetime(2025, 3, 2, 23, tzinfo=UTC)  # 00:00 in Zurich


def at(minutes):
    return MONDAY + timedelta(minutes=minutes)


def frame(rows):
    return pl.DataFrame(list(rows), infer_schema_length=None)


def capacity(*steps):
    """Each step is a bid, product, MW and price. Bids are received in the order in which they first
    stand."""
    order = list(dict.fromkeys(step[0] for step in steps))
    return frame(
        {"bid": bid, "provider": f"P{bid}", "received": at(order.index(bid)), "product": product}
        | {"mw": float(mw), "price": float(price)}
        for bid, product, mw, price in steps
    )


def energy(bid="a", product="TRE_mFRR_da+", start=600, mw=10, price=100, **more):
    row = {"bid": bid, "provider": "P", "product": product, "start": at(start)}
    return row | {"mw": float(mw), "price": float(price)} | more


def award(product="TRL+", mw=10, start=0, hours=4, price=5.0, provider="P"):
    times = {"start": at(start), "end": at(start + 60 * hours)}
    return {"provider": provider, "product": product, "mw": mw, "price": price, **times}


def activation(id="x", product="TRE_mFRR_da+", platform="TRE", mode="scheduled", start=600, **more):
    row = {"activation": id, "product": product, "platform": platform, "mode": mode}
    return row | {"start": at(start), "mw": 12.0, "bid_price": 100.0, "clearing_price": None} | more


def table(result, name):
    return next(table.rows for table in result.tables if table.name == name)


def won(result):
    return sorted((row["bid"], row["product"], row["mw"]) for row in table(result, "awards"))
