"""Capacity bids and energy bids, told apart by their products."""

from dataclasses import replace

import polars as pl

from regelwerk.market.capacity.bids import TENDER
from regelwerk.market.energy.bids import FIELDS
from regelwerk.market.inputs.sheet import Opened, Source, tables_of
from regelwerk.market.sheets import END
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.registers.register import RegisterTable

_EITHER = [replace(own, required=own.name in ("product", "mw")) for own in (*FIELDS, TENDER, END)]

CAPACITY_CLAUSE, ENERGY_CLAUSE = "CH-aFRR §3; CH-mFRR §3.1", "CH-aFRR §5(2); CH-mFRR §4.1"


def is_for_capacity(table: RegisterTable) -> bool:
    if "product" not in table.present:
        return False
    cells = table.cells.table.select(pl.nth(table.column("product").index)).collect().to_series()
    products = cells.cast(pl.String).str.strip_chars()
    return (
        products.str.contains("(?i)^[ST]RL").sum()
        > products.str.contains("(?i)^(SRE|TRE|RR|mFRR)").sum()
    )


def by_kind(
    data: Source, options: ReadOptions | None, log: ReadLog
) -> tuple[Opened | None, Opened | None]:
    """The tables of capacity bids, and those of energy bids."""
    tables, origins = (
        tables_of(data, _EITHER, options, log),
        data.origins if isinstance(data, Opened) else {},
    )
    kinds = [(table.cells, is_for_capacity(table)) for table in tables]
    capacity, energy = (
        [cells for cells, kind in kinds if kind is wanted] for wanted in (True, False)
    )
    return Opened(capacity, origins) if capacity else None, Opened(
        energy, origins
    ) if energy else None
