"""What the market's tables and results share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from regelwerk.language import joined, say
from regelwerk.market._readings import reading
from regelwerk.results import Check, Result, Table
from regelwerk.results.checks import against_limit
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import Field, FilePath, Quantity, ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.register import Register, RegisterTable, one_table
from regelwerk.tables.series.read import Data
from regelwerk.tables.write import TABLE_SUFFIXES, write_frames
from regelwerk.timegrid import aware, epoch_ms

MINUTE_MS = 60_000
SIGNS = {"+": 1, "-": -1}
Row = dict[str, Value]


def column(
    name: str,
    quantity: Quantity,
    names: str = "",
    required: bool = True,
    choices: Iterable[str] = (),
) -> Field:
    return Field(name, quantity, tuple(names.split()), required=required, choices=tuple(choices))


BID = column("bid", "text", "id bidid angebot gebot angebotsid offre")
PROVIDER = column("provider", "text", "sdv bsp anbieter fournisseur", required=False)
RECEIVED = column("received", "time", "eingang eingegangen zeitstempel timestamp recu", False)
START = column("start", "time", "beginn von from debut")
MW = column("mw", "power", "volume volumen menge leistung quantity power puissance")
PRICE = column("price", "number", "preis prix pricechf preischf priceeur preiseur leistungspreis")
SOLE_PROVIDER = "provider"


def read_plainly(table: RegisterTable, log: ReadLog) -> Register:
    """Names join rows and files, so a no-break space in one must not make it another."""
    sheet = table.read(log)
    sheet.frame = sheet.frame.with_columns(pl.col(pl.String).str.replace_all(r"\s+", " "))
    return sheet


def read_table(table: RegisterTable, log: ReadLog) -> Register:
    """A misspelt heading must not drop a link or a price unnoticed."""
    sheet = read_plainly(table, log)
    if unused := [heading for heading in table.unused if any(map(str.isalpha, heading))]:
        log.note(
            sheet.name,
            say("these columns are not used: {unused}.", unused=joined(map(quoted, unused[:12]))),
        )
    return sheet


def read_sheet(
    data: Data, fields: Sequence[Field], options: ReadOptions | None, log: ReadLog
) -> Register:
    return read_table(one_table(data, fields, options, log), log)


def span_ms(start: datetime | None, end: datetime | None, zone: str) -> tuple[float, float]:
    return (
        -math.inf if start is None else epoch_ms(aware(start, zone)),
        math.inf if end is None else epoch_ms(aware(end, zone)),
    )


@dataclass(frozen=True, order=True)
class Breach:
    """A row that can be read, but breaks a rule."""

    row: int
    subject: str
    clause: str
    cause: str
    file: str = ""


def breach_check(
    id: str, title: str, clause: str, breaches: Sequence[Breach], remedy: str
) -> Check:
    first = min(breaches, default=None)
    return against_limit(
        id,
        title,
        clause,
        value=len(breaches),
        bound="max",
        limit=0,
        unit="",
        message=say("The first is in row {row}: {cause}.", row=first.row, cause=first.cause)
        if first
        else say("None was found."),
        remedy=remedy,
    )


def breach_table(breaches: Iterable[Breach], subject: str = "bid") -> Table:
    columns = {
        "row": say("Row"),
        subject: say("Bid") if subject == "bid" else say("Activation"),
        "cause": say("Fault"),
        "clause": say("Clause"),
    }
    rows = (
        {"row": b.row, subject: b.subject, "cause": b.cause, "clause": b.clause, "file": b.file}
        for b in sorted(breaches)
    )
    return Table("faults", say("Faults"), columns, tuple(rows))  # type: ignore[arg-type]


def check_outputs(*paths: FilePath | None) -> None:
    for path in filter(None, paths):
        check_target(Path(path), TABLE_SUFFIXES)


def write_rows(
    rows: Sequence[Mapping[str, Value]], keys: Iterable[str], path: FilePath | None
) -> None:
    if path is not None:
        write_frames(
            [pl.DataFrame({key: [row.get(key) for row in rows] for key in keys}, strict=False)],
            Path(path),
        )


def result(
    rules: MarketRules,
    log: ReadLog,
    figures: Mapping[str, tuple[str, Any]],
    readings: Iterable[str] = (),
    warnings: Iterable[str] = (),
    **parts: Any,
) -> Result:
    """`figures` gives each one's label, then its value."""
    return Result(
        figures={name: value for name, (_, value) in figures.items()},
        labels={name: label for name, (label, _) in figures.items()},
        warnings=(*warnings, *log.notes),
        rulebook=rules.book,
        readings=tuple(reading(id, rules) for id in readings),
        overrides=rules.overrides,
        inputs=tuple(log.inputs),
        zone=rules.zone,
        **parts,
    )
