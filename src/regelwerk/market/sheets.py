"""What the market's tables and results share."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from regelwerk.language import say
from regelwerk.market._readings import reading
from regelwerk.market.inputs.units import money_column
from regelwerk.results import Check, Result, Table
from regelwerk.results.checks import against_limit
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import Field, FilePath, Quantity, ReadLog
from regelwerk.tables.write import TABLE_SUFFIXES, write_frames
from regelwerk.timegrid import aware, epoch_ms

MINUTE_MS = 60_000
SIGNS = {"+": 1, "-": -1}
Row = dict[str, Value]
# By name: the label, then the value.
Figures = dict[str, tuple[str, Any]]


def column(
    name: str,
    quantity: Quantity,
    names: str = "",
    required: bool = True,
    choices: Iterable[str] = (),
) -> Field:
    return Field(name, quantity, tuple(names.split()), required=required, choices=tuple(choices))


BID_NAMES = "bidid angebot gebot angebotsid gebotsid offre"
BID = column("bid", "text", f"id {BID_NAMES}")
PROVIDER = column("provider", "text", "sdv bsp anbieter fournisseur", required=False)
RECEIVED = column("received", "time", "eingang eingegangen zeitstempel timestamp recu", False)
START = column("start", "time", "beginn von from debut")
MW = column("mw", "power", "volume volumen menge leistung quantity power puissance")
END = column("end", "time", "ende bis to fin")
PRICE_NAMES = "preis prix leistungspreis"
PRICE = money_column("price", PRICE_NAMES)
SOLE_PROVIDER = "provider"


def folded(name: str) -> str:
    """A provider's name as it is compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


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


def _by_place(breaches: Iterable[Breach]) -> list[Breach]:
    return sorted(breaches, key=lambda breach: (breach.file, breach))


def breach_check(
    id: str, title: str, clause: str, breaches: Sequence[Breach], remedy: str
) -> Check:
    message = say("None was found.")
    for first in _by_place(breaches)[:1]:
        message = say(
            "The first is in row {row} of {file}: {cause}.",
            row=str(first.row),
            file=first.file,
            cause=first.cause,
        )
    return against_limit(
        id,
        title,
        clause,
        value=len(breaches),
        bound="max",
        limit=0,
        unit="",
        message=message,
        remedy=remedy,
    )


def breach_table(breaches: Iterable[Breach], subject: str = "bid") -> Table:
    rows: list[Row] = [
        {"row": b.row, subject: b.subject, "cause": b.cause, "clause": b.clause, "file": b.file}
        for b in _by_place(breaches)
    ]
    columns = {
        **({"file": say("File")} if len({row["file"] for row in rows}) > 1 else {}),
        "row": say("Row"),
        subject: say("Bid") if subject == "bid" else say("Activation"),
        "cause": say("Fault"),
        "clause": say("Clause"),
    }
    return Table("faults", say("Faults"), columns, tuple(rows))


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
    """`figures` gives each one's label, then its value. `labels` may add those of settings."""
    return Result(
        figures={name: value for name, (_, value) in figures.items()},
        labels={name: label for name, (label, _) in figures.items()} | parts.pop("labels", {}),
        warnings=(*warnings, *log.notes),
        rulebook=rules.book,
        readings=tuple(reading(id, rules) for id in readings),
        overrides=rules.overrides,
        inputs=tuple(log.inputs),
        zone=rules.zone,
        **parts,
    )
