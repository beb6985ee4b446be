"""Synthetic logs of units for the tests of signals."""

from datetime import UTC, datetime, timedelta

import polars as pl

START = datetime(2026, 3, 2, 9, tzinfo=UTC)


def at(seconds):
    return START + timedelta(seconds=seconds)


def swiss(unit="U", **changes):
    """A 20 MW generator at half load, active in everything, with no award."""
    return {
        "unit": unit, "provider_unit": "G", "nominal_mw": 20.0, "min_mw": 0.0, "max_mw": 20.0,
        "actual_mw": 10.0, "droop_pct": 4.0, "fcr_active": 1, "afrr_active": 1, "mfrr_active": 1,
        "afrr_pq_mw": 20.0, "fcr_awarded_mw": 0.0, "afrr_awarded_mw": 0.0, "mfrr_awarded_mw": 0.0,
    } | changes  # fmt: skip


def german(unit="U", products=("afrr",), **changes):
    """A unit of -50 to 50 MW at rest, with 20 MW each way in pool 1 of each product."""
    row = {
        "unit": unit,
        "actual_mw": 0.0,
        "operating_point_mw": 0.0,
        "min_mw": -50.0,
        "max_mw": 50.0,
    }
    for product in products:
        row |= {f"{product}_pool": "1", f"{product}_pq_mw": 20.0, f"{product}_target_mw": 0.0}
    return row | changes


def series(units, seconds):
    """A value that is a function is called with the second."""
    rows = [
        {"time": at(t), **{k: v(t) if callable(v) else v for k, v in unit.items()}}
        for t in seconds
        for unit in units
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def awards(*rows):
    """Each row is a product, its MW up and down, and optionally its start, end and pool."""
    keys = ("product", "pos_mw", "neg_mw", "start", "end", "pool")
    filled = [dict(zip(keys, (*row, *(0, 900, "1")[len(row) - 3 :]), strict=True)) for row in rows]
    return pl.DataFrame([row | {key: at(row[key]) for key in ("start", "end")} for row in filled])


def table(result, name):
    return next(table.rows for table in result.tables if table.name == name)


def named(result):
    return {row["name"]: row["value"] for row in table(result, "signals")}
