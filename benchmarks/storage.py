"""The battery simulation on the real frequency of 2024 and 2025."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import REGELWERK, SHARED, best_time, cores, has_shared, line, process, ratio
from regelwerk import jobs, storage
from regelwerk.jobs.demo import BATTERY_TOML
from regelwerk.rulebooks import DE_STORAGE
from regelwerk.storage.model._run import run_fcr
from regelwerk.storage.model.prepared_record import Course

YEARS = {y: SHARED / f"data/frequency/continental-europe-{y}.parquet" for y in (2024, 2025)}
BARE_READ = """
import pathlib, sys, polars
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    polars.read_csv(path, separator=";")
"""


def run(scratch: Path) -> None:
    if not has_shared():
        return
    file = scratch / "battery.toml"
    file.write_text(BATTERY_TOML)
    battery = storage.Battery.load(file)
    recharge_quality(battery)
    step_loop(battery)
    from_csv(file, scratch / "csv")
    twenty_years(file, scratch / "years")


def recharge_quality(battery: storage.Battery) -> None:
    for name, files, target in (
        ("2024 (fitted)", [YEARS[2024]], ""),
        ("2025 (held out)", [YEARS[2025]], ""),
        ("both years", list(YEARS.values()), "0.96"),
    ):
        figures = storage.size(battery, files, "de").figures
        traded = (figures["bought_mwh"] + figures["sold_mwh"]) / len(files)
        measured = f"{figures['history_min_energy_mwh']} MWh, trading {traded:.0f} MWh a year"
        line(f"Least energy for {name}", measured, target)


def step_loop(battery: storage.Battery) -> None:
    record = storage.read_frequency(list(YEARS.values()))
    course, samples = Course(record, DE_STORAGE), record.values.astype(np.float64)
    loop = best_time(lambda: run_fcr(battery, course, None))
    ratio(
        "Step loop with recharge / numpy.cumsum", loop, best_time(lambda: np.cumsum(samples)), "4x"
    )
    grid = {"energy_mwh": np.linspace(0.9, 1.6, 8 * cores()).tolist()}
    one, every = (
        best_time(lambda n=n: jobs.sweep(battery, record, "de", grid, workers=n), 1)
        for n in (1, None)
    )
    ratio(f"Sweep on one core / on {cores()}", one, every)


def from_csv(battery: Path, folder: Path) -> None:
    writer = [sys.executable, SHARED / "tools/frequency_csv.py", folder, *map(str, YEARS)]
    subprocess.run(writer, check=True, stdout=subprocess.DEVNULL)
    bare, _ = process(sys.executable, "-c", BARE_READ, folder)
    whole, peak = process(*REGELWERK, "storage", "simulate", battery, folder, "--rules", "de")
    ratio("Monthly CSVs to verdict / bare polars.read_csv", whole, bare, "3x")
    line("Peak memory for two years of CSVs", f"{peak:.2f} GB", "1.5 GB")
    shutil.rmtree(folder)


def twenty_years(battery: Path, folder: Path) -> None:
    """The two real years, ten times end to end."""
    folder.mkdir()
    for year, path in YEARS.items():
        for turn in range(10):
            later = pl.col("time") + pl.duration(days=731 * turn)
            pl.scan_parquet(path).with_columns(later).sink_parquet(
                folder / f"{turn}-{year}.parquet"
            )
    simulate = (*REGELWERK, "storage", "simulate", "--rules", "de", battery)
    two, _ = process(*simulate, *folder.glob("0-*"))
    twenty, peak = process(*simulate, folder, repeats=1)
    ratio(f"Twenty years of Parquet ({peak:.1f} GB) / two", twenty, two, "10x")
    line("Sizing on two years of Parquet", f"{_sizing(battery):.1f} s")


def _sizing(battery: Path) -> float:
    command = (*REGELWERK, "storage", "size", "--rules", "de", battery, *YEARS.values())
    return process(*command, repeats=1)[0]
