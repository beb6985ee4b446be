"""The reserve that a provider has won, and so must hold."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from regelwerk.results import InputError
from regelwerk.signals.log.columns import PRODUCT_CHOICES, column, tidy_pools
from regelwerk.signals.log.slab import Codes, Floats
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, general
from regelwerk.tables.registers.register import read_register
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import QUARTER_MS

_FIELDS = (
    Field("product", "text", ("produkt", "produit"), choices=PRODUCT_CHOICES),
    column("pool", "text", "poolid"),
    column("start", "time", "von beginn from debut", required=True),
    column("end", "time", "bis ende to fin", required=True),
    column("pos_mw", "power", "up positiv positive", required=True),
    column("neg_mw", "power", "down negativ negative", required=True),
)


@dataclass(frozen=True)
class Awards:
    """Rows of `product`, `pool`, `start`, `end`, `pos_mw` and `neg_mw`. Overlapping ones add up."""

    name: str
    frame: pl.DataFrame
    _parts: dict[object, "Awards"] = field(default_factory=dict)  # the gateway asks every second

    def of(self, product: str, pool: str | None = None) -> "Awards":
        if (product, pool) not in self._parts:
            own = self.frame.filter(product=product)
            own = own if pool is None else own.filter(pool=pool)
            self._parts[product, pool] = Awards(self.name, own)
        return self._parts[product, pool]

    def during(self, start_ms: int, end_ms: int) -> "Awards":
        if (start_ms, end_ms) not in self._parts:
            own = self.frame.filter(pl.col("start") < end_ms, pl.col("end") > start_ms)
            self._parts[start_ms, end_ms] = Awards(self.name, own)
        return self._parts[start_ms, end_ms]

    @property
    def edges(self) -> Codes:
        return np.unique(np.concatenate([self.frame["start"], self.frame["end"]]))

    def power(self, side: str, times: Codes) -> Floats:
        return self._sum(self.frame[f"{side}_mw"].to_numpy(), times, 0).round(9)

    def in_force(self, times: Codes, margin_ms: int = 0) -> np.ndarray:
        return self._sum(np.ones(len(self.frame)), times, margin_ms) > 0

    def _sum(self, amounts: Floats, times: Codes, margin_ms: int) -> Floats:
        starts, ends = self.frame["start"].to_numpy(), self.frame["end"].to_numpy()
        edges = np.concatenate([starts - margin_ms, ends + margin_ms])
        order = np.argsort(edges)
        levels = np.concatenate([[0], np.concatenate([amounts, -amounts])[order].cumsum()])
        return np.asarray(levels[np.searchsorted(edges[order], times, side="right")])


def read_awards(data: Data, options: ReadOptions | None, log: ReadLog, by_pool: bool) -> Awards:
    known = len(log.notes)
    table = read_register(data, _FIELDS, general(options), log)
    if any("hour that repeats" in note for note in log.notes[known:]):
        raise InputError(
            "an award starts or ends in the hour that repeats in autumn, and the rows do not show "
            "in which pass; add the offset to these times, as in 02:00+01:00",
            table.name,
        )
    tidy_pools(table)
    # An empty power is not taken for 0: it may be a spreadsheet's error, hiding an award.
    table.require("product", "start", "end", "pos_mw", "neg_mw", *(["pool"] if by_pool else []))
    table.frame = table.frame.with_columns(pl.col("start", "end").to_physical())
    table.flag(pl.col("end") <= pl.col("start"), "end", "it is not after the start")
    for edge in ("start", "end"):
        table.flag(pl.col(edge) % QUARTER_MS != 0, edge, "an award runs in whole quarter-hours")
    for side in ("pos_mw", "neg_mw"):
        table.flag(pl.col(side) < 0, side, "give a magnitude, without a sign")
    table.refuse_faults()
    held = table.frame.filter(pl.col("pos_mw") + pl.col("neg_mw") > 0)
    if held.is_empty():
        raise InputError("the table holds no award", table.name)
    return Awards(table.name, held)
