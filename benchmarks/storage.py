"""The battery simulation on the real frequency of 2024 and 2025."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import REGELWERK, SHARED, best_time, cores, has_shared, line, process, ratio
from regelwerk import jobs, storage
from regelwerk.jobs.demo import BATTERY_TOML
from regelwerk.rulebooks import DE_STORAGE
from regelwerk.storage.model._run import run_fcr
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.model.synthetic import synthetic_frequency
from regelwerk.storage.recharge._corridor import LEAN_MARGIN_H, STRESS
from regelwerk.tables import Record

YEARS = {y: SHARED / f"data/frequency/continental-europe-{y}.parquet" for y in (2024, 2025)}
# The battery on which `lean` was given its margin.
REFERENCE = storage.Battery(
    energy_mwh=10,
    power_mw=10,
    fcr_mw=8,
    charge_efficiency=0.94,
    discharge_efficiency=0.94,
    auxiliary_mw=0.06,
    management=storage.Management(trade_step_mw=0.1),
)


def run(scratch: Path) -> None:
    if not has_shared():
        return
    file = scratch / "battery.toml"
    file.write_text(BATTERY_TOML)
    battery = storage.Battery.load(file)
    first_run(file, scratch)
    years = {year: storage.read_frequency(path) for year, path in YEARS.items()}
    both = storage.read_frequency(list(YEARS.values()))
    recharge_quality(battery, years, both)
    strategies(years)
    lean_margins(years[2024])
    step_loop(battery, both)
    del years, both
    twenty_years(file, scratch / "years")


def first_run(battery: Path, scratch: Path) -> None:
    record = scratch / "ten-minutes.csv"
    synthetic_frequency(1).head(600).write_csv(record)
    command = (*REGELWERK, "storage", "simulate", battery, record, "--rules", "de")
    cold = ("env", f"NUMBA_CACHE_DIR={scratch / 'empty-cache'}", *command)
    first, second = (process(*cold, repeats=1)[0] for _ in range(2))
    line("First run after installing", f"{first:.1f} s, and {second:.1f} s afterwards", "5 s")


def recharge_quality(battery: storage.Battery, years: dict[int, Record], both: Record) -> None:
    for name, record, target in (
        ("2024 (fitted)", years[2024], ""),
        ("2025 (held out)", years[2025], ""),
        ("both years", both, "0.96"),
    ):
        figures = storage.size(battery, record, "de").figures
        traded = figures["traded_mwh"] / (2 if record is both else 1)
        measured = f"{figures['history_min_energy_mwh']} MWh, trading {traded:.0f} MWh a year"
        line(f"Least energy for {name}", measured, target)


def _reference(energy_mwh: float = 10, **management: object) -> storage.Battery:
    changed = REFERENCE.management.replace(**management)
    return REFERENCE.replace(energy_mwh=energy_mwh, management=changed)


def _stressed(record: Record, factor: float = STRESS) -> Record:
    return replace(record, values=np.rint(record.values * factor).astype(np.int32))


def strategies(years: dict[int, Record]) -> None:
    """Only 2024 went into `lean`. The changed records stand for years that we have not seen."""
    lean, held_out = _reference(strategy="lean"), years[2025]
    band, values = _reference(strategy="band", low_soc=0.4, high_soc=0.6), held_out.values
    for name, design, record, target in (
        ("schedule, 2025", REFERENCE, held_out, ""),
        ("band of 40 to 60 %, 2025", band, held_out, ""),
        ("band of 40 to 60 %, 2024", band, years[2024], ""),
        ("lean, 2024", lean, years[2024], "0 s"),
        ("lean, 2025", lean, held_out, "1,500 MWh, 0 s"),
        (f"lean, 2025 times {STRESS}", lean, _stressed(held_out), ""),
        ("lean, 2025 mirrored", lean, replace(held_out, values=-values), ""),
        ("lean, 2025 less 5 mHz", lean, replace(held_out, values=values - 500), ""),
        ("lean, 2025 late by 7 minutes", lean, replace(held_out, values=np.roll(values, 420)), ""),
        (f"lean, 2024 mirrored, times {STRESS}", lean, _stressed(years[2024], -STRESS), ""),
    ):
        run = run_fcr(design, Course(record, DE_STORAGE), None)
        span = f"{10 * run['lowest']:.1f} to {10 * run['highest']:.1f} %"
        measured = f"{run.wear()['traded_mwh']:,.0f} MWh, {span}, {run['breach_ticks']:,} s out"
        line(f"8 MW from 10 MWh: {name}", measured, target)


def lean_margins(fitted: Record) -> None:
    """How far the forecast lets the charge stray, in a store so large that no limit acts."""
    course = Course(_stressed(fitted), DE_STORAGE)
    for lead, margin_h in LEAN_MARGIN_H.items():
        run = run_fcr(_reference(100, lead_minutes=lead), course, None)
        strayed_h = max(run["highest"] - 50, 50 - run["lowest"]) / REFERENCE.fcr_mw
        line(
            f"Margin that lean needs at {lead} minutes of lead",
            f"{strayed_h:.3f} h",
            f"{margin_h} h",
        )


def step_loop(battery: storage.Battery, record: Record) -> None:
    course, samples = Course(record, DE_STORAGE), record.values.astype(np.float64)
    loop = best_time(lambda: run_fcr(battery, course, None))
    cumsum = best_time(lambda: np.cumsum(samples))
    ratio("Step loop with recharge / numpy.cumsum", loop, cumsum, "4x")
    energies = np.linspace(0.9, 1.6, 64).tolist()
    jobs.sweep(battery, record, "de", {"energy_mwh": energies[:16]}, workers=1)  # which compiles
    one, every = (
        best_time(
            lambda n=n: jobs.sweep(battery, record, "de", {"energy_mwh": energies}, workers=n), 1
        )
        for n in (1, None)
    )
    ratio("One of 64 designs on one core / numpy.cumsum", one / len(energies), cumsum, "0.5x")
    ratio(f"Sweep on one core / on {cores()}", one, every)
    managed = battery.management.replace
    for name, changes in (
        ("self-discharge", {"self_discharge_per_day": 0.01}),
        ("lean", {"management": managed(strategy="lean")}),
        ("band", {"management": managed(strategy="band", low_soc=0.4, high_soc=0.6)}),
        ("run_on", {"run_on": True}),
    ):
        sweep = partial(jobs.sweep, battery.replace(**changes), record, "de", workers=1)
        seconds = best_time(partial(sweep, {"energy_mwh": energies}), 1)
        ratio(
            f"The same design with {name} / numpy.cumsum", seconds / len(energies), cumsum, "0.5x"
        )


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
    two, _ = process(*simulate, *folder.glob("0-*"), repeats=1)
    twenty, peak = process(*simulate, folder, repeats=1)
    ratio("Twenty years of Parquet / two", twenty, two, "10x")
    line("Peak memory for twenty years", f"{peak:.2f} GB", "3.5 GB")
    line("Sizing on two years of Parquet", f"{_sizing(battery):.1f} s")


def _sizing(battery: Path) -> float:
    command = (*REGELWERK, "storage", "size", "--rules", "de", battery, *YEARS.values())
    return process(*command, repeats=1)[0]
