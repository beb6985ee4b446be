"""`regelwerk storage`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

from regelwerk.catalog import reading
from regelwerk.catalog._shared import Country
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.catalog.declaring.values import moment, number
from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import InputError, Result
from regelwerk.rulebooks import (
    CH_STORAGE,
    DE_FRR_STORAGE,
    DE_STORAGE,
    StorageRules,
)
from regelwerk.rulebooks.storage import DE_STORAGE_EDITIONS

if TYPE_CHECKING:
    from regelwerk.storage.recharge.strategy import Strategy
    from regelwerk.tables.fields import Field, Progress, ReadOptions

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
Edition = Annotated[
    str | None,
    Ask(
        say("Edition of the German rules"),
        say(
            "The default is the edition whose text we have. The limits of a later one are "
            "second-hand, and give no pass."
        ),
        choices=tuple(DE_STORAGE_EDITIONS),
    ),
]
OwnStrategy = Annotated[
    str | None,
    Ask(
        say("Recharge strategy of your own"),
        say("A Python function, which is run in place of the battery's strategy."),
        shown_as="FILE.py:FUNCTION",
        is_local=True,
    ),
]
SetpointFiles = Annotated[
    Sequence[Path],
    Ask(say("Setpoint record"), shown_as="SETPOINT", is_argument=True, is_evidence=True),
]
FullAt = Annotated[
    float | None,
    Ask(
        say("Setpoint that calls this battery fully"),
        say("For a whole control area's setpoint."),
        unit="MW",
    ),
]


def _rules(call: Call, country: str, edition: str | None = None) -> StorageRules:
    """Without an edition, it is the one whose text we have."""
    published = {"ch": CH_STORAGE, "de": DE_STORAGE}[country]
    chosen = DE_STORAGE_EDITIONS[edition] if edition else published
    if chosen.edition.book != published.edition.book:
        raise InputError(say("{option} is for the German rules only", option=option("edition")))
    return call.rules(chosen)


def _strategy(reference: str | None) -> "Strategy | None":
    from regelwerk.storage.recharge.strategy_file import FileStrategy

    return None if reference is None else FileStrategy(reference)


class _Running(TypedDict):
    strategy: "Strategy | None"
    options: "ReadOptions | None"
    progress: "Progress"


def _running(call: Call, strategy: str | None) -> _Running:
    """What every simulation takes besides its battery, record and rules."""
    return {"strategy": _strategy(strategy), "options": call.options, "progress": call.progress}


def _log() -> "Sequence[Field]":
    from regelwerk.storage.operation.columns import LOG

    return LOG


def _frequency() -> "list[Field]":
    from regelwerk.tables.fields import FREQUENCY

    return [FREQUENCY]


def _setpoint() -> "list[Field]":
    from regelwerk.tables.fields import SETPOINT

    return [SETPOINT]


_on_frequency = partial(command, reading=reading.table, columns=_frequency)
_on_setpoint = partial(command, reading=reading.table, columns=_setpoint)


@_on_frequency(
    "storage simulate",
    title=say("Battery: FCR on a frequency record"),
    summary=say("Run a battery through a frequency record, and judge it for FCR."),
    example="battery.toml frequency/ --rules de --report proof.pdf",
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
    edition: Edition = None,
    strategy: OwnStrategy = None,
) -> Result:
    from regelwerk import storage

    design, book = storage.Battery.load(battery), _rules(call, rules, edition)
    return storage.simulate(design, frequency, book, trace=trace, **_running(call, strategy))


@_on_frequency(
    "storage size",
    title=say("Battery: the most MW and the least MWh"),
    summary=say(
        "Find the most MW for this battery, the least MWh for its MW, and which rule binds."
    ),
    example="battery.toml frequency/ --rules ch",
)
def size(
    call: Call,
    /,
    battery: BatteryFile,
    frequency: FrequencyFiles,
    rules: Country,
    edition: Edition = None,
    strategy: OwnStrategy = None,
) -> Result:
    from regelwerk import storage

    design, book = storage.Battery.load(battery), _rules(call, rules, edition)
    return storage.size(design, frequency, book, **_running(call, strategy))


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


@_on_frequency(
    "storage sweep",
    title=say("Battery: a grid of designs"),
    summary=say("Judge a grid of designs, and plot what passes."),
    example="battery.toml frequency/ --rules de --vary energy_mwh=0.8:1.4:0.1",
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
    edition: Edition = None,
    strategy: OwnStrategy = None,
) -> Result:
    from regelwerk import jobs, storage

    design, book = storage.Battery.load(battery), _rules(call, rules, edition)
    grid = {name: _values(text) for name, text in vary.items()}
    return jobs.sweep(
        design, frequency, book, grid, workers=workers, cluster=cluster, **_running(call, strategy)
    )


@dataclass(frozen=True)
class _FrrTrial:
    """The parameters of both commands for FRR."""

    battery: BatteryFile
    setpoint: SetpointFiles = ()
    full_at_mw: FullAt = None
    strategy: OwnStrategy = None

    def judged(self, call: Call, judge: Callable[..., Result]) -> Result:
        from regelwerk.storage import FrrBattery

        design, book = FrrBattery.load(self.battery), call.rules(DE_FRR_STORAGE)
        running = _running(call, self.strategy)
        return judge(design, self.setpoint or None, book, full_at_mw=self.full_at_mw, **running)


@_on_setpoint(
    "storage frr",
    title=say("Battery: aFRR and mFRR in Germany"),
    summary=say("Judge a battery for aFRR and mFRR under the German rules."),
    example="battery.toml setpoint.csv --full-at-mw 2000",
)
def frr(call: Call, /, trial: _FrrTrial) -> Result:
    from regelwerk import storage

    return trial.judged(call, storage.check_frr)


@_on_setpoint(
    "storage frr-size",
    title=say("Battery: the most aFRR or mFRR and the least MWh"),
    summary=say("Find the most FRR for this battery, and the least MWh for its FRR."),
    example="battery.toml setpoint.csv --full-at-mw 2000",
)
def frr_size(call: Call, /, trial: _FrrTrial) -> Result:
    from regelwerk import storage

    return trial.judged(call, storage.size_frr)


@command(
    "storage audit",
    title=say("Battery: the measured charge in operation"),
    summary=say("Hold a plant's measured charge against the range, the alerts and the recovery."),
    example="battery.toml log.csv --rules de --column soc_pct=SOC",
    reading=reading.table,
    columns=_log,
)
def audit(
    call: Call,
    /,
    battery: BatteryFile,
    log: Annotated[
        Sequence[Path],
        Ask(
            say("The plant's log"),
            say("Files or folders with the frequency, the charge and, if logged, the power."),
            shown_as="LOG",
            is_argument=True,
            is_evidence=True,
        ),
    ],
    rules: Country,
    edition: Edition = None,
) -> Result:
    from regelwerk import storage

    design, book = storage.Battery.load(battery), _rules(call, rules, edition)
    return storage.audit(design, log, book, options=call.options, progress=call.progress)


@_on_frequency(
    "storage next",
    title=say("Battery: the next trade"),
    summary=say("Fix the coming quarter-hour's trade, as the simulation would."),
    example="battery.toml recent.csv --rules de --soc-pct 47.5 --state state.json",
    is_local=True,
)
def next_trade(
    call: Call,
    /,
    battery: BatteryFile,
    rules: Country,
    soc_pct: Annotated[float, Ask(say("Measured charge"), unit="%")],
    state: Annotated[
        Path,
        Ask(
            say("State between calls"),
            say("A .json file, which the first call makes."),
            writes="state.json",
        ),
    ],
    frequency: FrequencyFiles = (),
    now: Annotated[datetime | None, Ask(say("Time"), say("The default is the clock's."))] = None,
    pending: Annotated[
        Mapping[str, str] | None,
        Ask(
            say("Trade that differs from the state"),
            say("Such as 2026-03-02T10:15=-0.2, for an order that was filled in part."),
            shown_as="TIME=MW",
        ),
    ] = None,
    schedule: Annotated[
        Path | None, Ask(say("The gateway's schedule"), say("A .csv file."), writes="schedule.csv")
    ] = None,
    schedule_unit: Annotated[
        str | None, Ask(say("The battery's name in that schedule"), shown_as="NAME")
    ] = None,
    edition: Edition = None,
    strategy: OwnStrategy = None,
) -> Result:
    from regelwerk import storage

    name = option("pending")
    traded = {moment(name, time): number(name, mw) for time, mw in (pending or {}).items()}
    return storage.next_trade(
        storage.Battery.load(battery),
        frequency or None,
        _rules(call, rules, edition),
        now=now or datetime.now(UTC),
        soc_pct=soc_pct,
        state=state,
        pending={start: mw for start, mw in traded.items() if start},
        strategy=_strategy(strategy),
        schedule=schedule,
        schedule_unit=schedule_unit,
        options=call.options,
    )
