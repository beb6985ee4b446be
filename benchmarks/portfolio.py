"""A synthetic Swiss portfolio of pooled units, with every field that CH-PQ §4.1 asks of them."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl
import xlsxwriter

from benchmarks.measure import REGELWERK, best_time, line, process, ratio
from regelwerk import portfolio
from regelwerk.portfolio.offering.limits import Limits, Offered
from regelwerk.portfolio.register.eic import with_check_character

UNITS, UNITS_A_GROUP = 50_000, 100


def run(scratch: Path) -> None:
    table = units(UNITS)
    table.write_csv(text := scratch / "units.csv")
    write_workbook(table, book := scratch / "units.xlsx")
    if portfolio.check(text, "ch").verdict != "pass":
        sys.exit("the synthetic portfolio should pass")
    for kind, file, read, repeats in (
        ("CSV", text, pl.read_csv, 9),
        ("workbook", book, lambda f: fastexcel.read_excel(f).load_sheet(0).to_polars(), 2),
    ):
        pairs = [
            (
                best_time(lambda f=file: portfolio.check(f, "ch"), 1),
                best_time(lambda f=file, read=read: read(f), 1),
            )
            for _ in range(repeats)
        ]
        ratio(f"Checking {UNITS:,} units / reading the {kind}", *np.min(pairs, axis=0), "5x")
    loaded = best_time(lambda: portfolio.load(text), 5)
    ratio(
        "Checking the CSV / loading it with this program",
        best_time(lambda: portfolio.check(text, "ch"), 5),
        loaded,
    )
    command = (*REGELWERK, "portfolio", "check", text, "--rules", "ch", "--json")
    bare = (sys.executable, "-c", "import polars, sys; polars.read_csv(sys.argv[1])", text)
    ratio(
        "The command / a process that reads the CSV", process(*command)[0], process(*bare)[0], "5x"
    )
    offers_against_limits(scratch)


def offers_against_limits(scratch: Path) -> None:
    portfolio.write_template(file := scratch / "example.toml")
    random, start = (
        np.random.default_rng(0),
        datetime.now(UTC).replace(minute=0, second=0, microsecond=0),
    )
    edges = [start + timedelta(minutes=15 * n) for n in range(30 * 96 + 1)]
    offers = [
        Offered("afrr" if n % 3 else "mfrr", "pos" if n % 2 else "neg", *edges[at : at + 2], mw)
        for n, (at, mw) in enumerate(
            zip(random.integers(0, 30 * 96, 100_000), random.random(100_000).round(1), strict=True)
        )
    ]
    seconds = best_time(lambda: Limits(file, "ch").excesses(offers), 2)
    line("A month of 100,000 offers against a portfolio", f"{seconds:.2f} s", "about 1 s")


def units(count: int) -> pl.DataFrame:
    random, numbers = np.random.default_rng(0), range(count)
    rated = random.integers(10, 500, count) / 1000
    grids = random.integers(0, 600, count)

    def codes(kind: str, own: object) -> list[str]:
        return [with_check_character(f"99{kind}{n:012d}") for n in own]

    def valid(kind: str, own: object) -> list[str | None]:
        return [None if code.endswith("-") else code for code in codes(kind, own)]

    parties = [code for code in valid("X", range(700)) if code]
    columns = {
        "name": [f"Unit {n}" for n in numbers],
        "eic": valid("W", numbers),
        "group": [f"Group {n // UNITS_A_GROUP}" for n in numbers],
        "provider": "Example provider",
        "technology": random.choice(["BGA", "NSA", "LKW", "TKW"], count),
        "type": "GE",
        "connection_point": [f"Point {n}" for n in numbers],
        "limited_energy": "no",
        "nominal_output_mw": rated,
        "min_output_mw": (rated / 10).round(4),
        "max_output_mw": (rated * 1.1).round(4),
        "apparent_mva": (rated * 1.25).round(4),
        "min_reactive_mvar": -rated / 2,
        "max_reactive_mvar": rated / 2,
        "afrr_pos_mw": rated / 4,
        "afrr_neg_mw": rated / 4,
        "mfrr_pos_mw": rated / 2,
        "voltage_kv": random.choice([0.4, 16.0], count),
        "gradient_pct_per_s": random.integers(5, 50, count) / 10,
        "street": [f"Example street {n % 200}" for n in numbers],
        "postcode": random.integers(1000, 9999, count),
        "town": [f"Town {n}" for n in grids],
        "metering_point": [f"CH{n:031d}" for n in numbers],
        "balance_group": [f"Balance group {n // UNITS_A_GROUP % 20}" for n in numbers],
        "balance_group_eic": [parties[n // UNITS_A_GROUP % 20] for n in numbers],
    }
    for party in ("supplier", "grid", "grid_operator"):
        columns[party] = [f"{party} {n}" for n in grids]
        columns[f"{party}_eic"] = [parties[n] for n in grids]
    return pl.DataFrame(columns)


def write_workbook(table: pl.DataFrame, file: Path) -> None:
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet("units")
        for number, row in enumerate([table.columns, *table.rows()]):
            sheet.write_row(number, 0, row)
