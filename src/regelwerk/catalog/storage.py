"""`regelwerk storage`."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from regelwerk.catalog import reading
from regelwerk.catalog._shared import Country
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.catalog.declaring.values import number
from regelwerk.language import say
from regelwerk.results import InputError, Result
from regelwerk.rulebooks import CH_STORAGE, DE_FRR_STORAGE, DE_STORAGE

if TYPE_CHECKING:
    from regelwerk.tables.fields import Field

_RULES = {"ch": CH_STORAGE, "de": DE_STORAGE}

BatteryFile = Annotated[
    Path, Ask(say("Battery"), shown_as="BATTERY.toml", is_argument=True, typed_as="battery.toml")
]
FrequencyFiles = Annotated[
    Sequence[Path],
    Ask(
        say("Grid frequency"),
        say("Files or folders."),
        shown_as="FREQUENCY",
        is_argument=True,
        is_evidence=True,
    ),
]


def _frequency() -> "list[Field]":
    from regelwerk.tables.fields import FREQUENCY

    return [FREQUENCY]


def _setpoint() -> "list[Field]":
    from regelwerk.tables.fields import SETPOINT

    return [SETPOINT]


@command(
    "storage simulate",
    title=say("Battery: FCR on a frequency record"),
    summary=say("Run a battery through a frequency record, and judge it for FCR."),
    example="battery.toml frequency/ --rules de --report proof.pdf",
    reading=reading.table,
    columns=_frequency,
)
def simulate(
    call: Call,
    /,
    battery: BatteryFile,
    frequency: FrequencyFiles,
    rules: Country,
    trace: Annotated[
        Path | None,
        Ask(say("Trace of every step"), say("A .csv or .parquet file."), writes="trace.parquet"),
    ] = None,
) -> Result:
    from regelwerk import storage

    return storage.simulate(
        storage.Battery.load(battery),
        frequency,
        call.rules(_RULES[rules]),
        trace=trace,
        options=call.options,
        progress=call.progress,
    )


@command(
    "storage size",
    title=say("Battery: the most MW and the least MWh"),
    summary=say(
        "Find the most MW for this battery, the least MWh for its MW, and which rule binds."
    ),
    example="battery.toml frequency/ --rules ch",
    reading=reading.table,
    columns=_frequency,
)
def size(call: Call, /, battery: BatteryFile, frequency: FrequencyFiles, rules: Country) -> Result:
    from regelwerk import storage

    design, book = storage.Battery.load(battery), call.rules(_RULES[rules])
    return storage.size(design, frequency, book, options=call.options, progress=call.progress)


def _values(text: str) -> list[float]:
    """A list such as 15,30,60, or a range such as 0.8:1.4:0.1 with both ends."""
    from regelwerk.jobs.design_sweep import MOST_DESIGNS

    if ":" not in text:
        return list(dict.fromkeys(number("--vary", part) for part in text.split(",")))
    parts = [Decimal(repr(number("--vary", part))) for part in text.split(":")]
    if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
        raise InputError(
            say("--vary takes a rising range as FROM:TO:STEP, not {text!r}", text=text)
        )
    first, last, step = parts
    if last - first >= step * MOST_DESIGNS:
        raise InputError(
            say(
                "--vary {text} has more values than the limit of {most:,}",
                text=text,
                most=MOST_DESIGNS,
            )
        )
    return [float(first + n * step) for n in range(int((last - first) / step) + 1)]


@command(
    "storage sweep",
    title=say("Battery: a grid of designs"),
    summary=say("Judge a grid of designs, and plot what passes."),
    example="battery.toml frequency/ --rules de --vary energy_mwh=0.8:1.4:0.1",
    reading=reading.table,
    columns=_frequency,
)
def sweep(
    call: Call,
    /,
    battery: BatteryFile,
    frequency: FrequencyFiles,
    rules: Country,
    vary: Annotated[
        Mapping[str, str],
        Ask(
            say("What to vary"),
            say("Such as energy_mwh=0.8:1.4:0.1 or lead_minutes=15,30."),
            shown_as="NAME=VALUES",
        ),
    ],
    workers: Annotated[
        int | None, Ask(say("Threads"), say("The default is one for each core."), is_local=True)
    ] = None,
    cluster: Annotated[
        str | None, Ask(say("Dask scheduler to run on"), shown_as="ADDRESS", is_local=True)
    ] = None,
) -> Result:
    from regelwerk import jobs, storage

    return jobs.sweep(
        storage.Battery.load(battery),
        frequency,
        call.rules(_RULES[rules]),
        {name: _values(text) for name, text in vary.items()},
        workers=workers,
        cluster=cluster,
        options=call.options,
        progress=call.progress,
    )


@command(
    "storage frr",
    title=say("Battery: aFRR and mFRR in Germany"),
    summary=say("Judge a battery for aFRR and mFRR under the German rules."),
    example="battery.toml setpoint.csv --full-at-mw 2000",
    reading=reading.table,
    columns=_setpoint,
)
def frr(
    call: Call,
    /,
    battery: BatteryFile,
    setpoint: Annotated[
        Sequence[Path],
        Ask(say("Setpoint record"), shown_as="SETPOINT", is_argument=True, is_evidence=True),
    ] = (),
    full_at_mw: Annotated[
        float | None,
        Ask(
            say("Setpoint that calls this battery fully"),
            say("For a whole control area's setpoint."),
            unit="MW",
        ),
    ] = None,
) -> Result:
    from regelwerk import storage

    return storage.check_frr(
        storage.FrrBattery.load(battery),
        setpoint or None,
        call.rules(DE_FRR_STORAGE),
        full_at_mw=full_at_mw,
        options=call.options,
        progress=call.progress,
    )
