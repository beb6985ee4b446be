"""The audit of the reserve held, in plain types, for those who settle a month."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import polars as pl

from regelwerk.results import Check, Input, Reading, Table
from regelwerk.rulebooks import CH_SIGNALS
from regelwerk.signals.afterwards._audit import Shortfall, examined, result_of
from regelwerk.signals.log.columns import SWISS
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import RegisterTable
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.whole import open_cells

_POOL_SIGNALS = ("Ppri_refpos_", "Psek_max_", "Pter_up_")


class Award(NamedTuple):
    product: str
    start: datetime
    end: datetime
    pos_mw: float
    neg_mw: float


@dataclass(frozen=True)
class Shortfalls:
    """The `checks` do not pass where the log leaves an award uncovered."""

    rows: tuple[Shortfall, ...]
    checks: tuple[Check, ...]
    table: Table
    notes: tuple[str, ...]
    inputs: tuple[Input, ...]
    readings: tuple[Reading, ...]


def holds_reserve(data: Data) -> bool:
    """Whether this is a log of units, or an archive of a Swiss pool's signals."""
    for cells in open_cells(data, ReadOptions(), ReadLog()):
        table = RegisterTable(cells, SWISS, ReadOptions())
        is_archive = any(heading.text.startswith(_POOL_SIGNALS) for heading in table.headings)
        if "time" in table.present and (is_archive or not table.missing):
            return True
    return False


def shortfalls(
    log: Data,
    awards: Iterable[Award] | pl.DataFrame,
    *,
    static: Data | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    options: ReadOptions | None = None,
) -> Shortfalls:
    """When a Swiss pool held less than its awards. A frame has the columns of a file of awards."""
    if not isinstance(awards, pl.DataFrame):
        awards = pl.DataFrame(list(awards), Award._fields, orient="row", infer_schema_length=None)
    found = examined(log, awards, CH_SIGNALS, static=static, start=start, end=end, options=options)
    result = result_of(found)
    files = tuple(source for source in result.inputs if source.sha256)
    return Shortfalls(
        found.shortfalls, result.checks, result.tables[0], result.warnings, files, result.readings
    )
