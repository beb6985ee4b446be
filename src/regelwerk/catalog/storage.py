"""`regelwerk storage`."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.cli._common import (
    Country,
    CountryOption,
    Overrides,
    judging,
    number,
    overridden,
    pairs,
    refuse_overwriting,
)
from regelwerk.results import InputError, Result
from regelwerk.rulebooks import CH_STORAGE, DE_FRR_STORAGE, DE_STORAGE, StorageRules

app = typer.Typer(help="Batteries: the state-of-charge proof, sizing and FRR.")

BatteryFile = Annotated[Path, typer.Argument(metavar="BATTERY.toml", help="The battery.")]
FrequencyFiles = Annotated[
    list[Path], typer.Argument(metavar="FREQUENCY...", help="Files or folders of grid frequency.")
]


def _rules(country: Country, overrides: list[str] | None) -> StorageRules:
    return overridden(CH_STORAGE if country is Country.CH else DE_STORAGE, overrides)


@app.command()
@judging
def simulate(
    battery: BatteryFile,
    frequency: FrequencyFiles,
    rules: CountryOption,
    options: Any,
    progress: Any,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every step as .csv or .parquet.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Run a battery through a frequency record, and judge it for FCR."""
    from regelwerk import storage

    refuse_overwriting(trace, frequency)
    return storage.simulate(
        storage.Battery.load(battery),
        frequency,
        _rules(rules, override),
        trace=trace,
        options=options,
        progress=progress,
    )


@app.command()
@judging
def size(
    battery: BatteryFile,
    frequency: FrequencyFiles,
    rules: CountryOption,
    options: Any,
    progress: Any,
    override: Overrides = None,
) -> Result:
    """Find the most MW for this battery, the least MWh for its MW, and which rule binds."""
    from regelwerk import storage

    design, book = storage.Battery.load(battery), _rules(rules, override)
    return storage.size(design, frequency, book, options=options, progress=progress)


def _values(text: str) -> list[float]:
    """A list such as 15,30,60, or a range such as 0.8:1.4:0.1 with both ends."""
    from regelwerk.jobs.design_sweep import MOST_DESIGNS

    if ":" not in text:
        return list(dict.fromkeys(number("--vary", part) for part in text.split(",")))
    parts = [Decimal(repr(number("--vary", part))) for part in text.split(":")]
    if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
        raise InputError(f"--vary takes a rising range as FROM:TO:STEP, not {text!r}")
    first, last, step = parts
    if last - first >= step * MOST_DESIGNS:
        raise InputError(f"--vary {text} has more values than the limit of {MOST_DESIGNS:,}")
    return [float(first + n * step) for n in range(int((last - first) / step) + 1)]


@app.command()
@judging
def sweep(
    battery: BatteryFile,
    frequency: FrequencyFiles,
    rules: CountryOption,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES", help="As energy_mwh=0.8:1.4:0.1 or lead_minutes=15,30."
        ),
    ],
    options: Any,
    progress: Any,
    workers: Annotated[int | None, typer.Option(help="Threads; default one a core.")] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    override: Overrides = None,
) -> Result:
    """Judge a grid of designs, and plot what passes."""
    from regelwerk import jobs, storage

    return jobs.sweep(
        storage.Battery.load(battery),
        frequency,
        _rules(rules, override),
        {name: _values(text) for name, text in pairs("--vary", vary).items()},
        workers=workers,
        cluster=cluster,
        options=options,
        progress=progress,
    )


@app.command()
@judging
def frr(
    battery: BatteryFile,
    options: Any,
    progress: Any,
    setpoint: Annotated[
        list[Path] | None, typer.Argument(metavar="[SETPOINT]...", help="A setpoint record.")
    ] = None,
    full_at_mw: Annotated[
        float | None,
        typer.Option(help="For a control area's setpoint: the MW that call this battery fully."),
    ] = None,
    override: Overrides = None,
) -> Result:
    """Judge a battery for aFRR and mFRR under the German rules."""
    from regelwerk import storage

    return storage.check_frr(
        storage.FrrBattery.load(battery),
        setpoint or None,
        overridden(DE_FRR_STORAGE, override),
        full_at_mw=full_at_mw,
        options=options,
        progress=progress,
    )
