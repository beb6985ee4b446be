"""The reserve that a provider has won, and so must hold."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from regelwerk.language import all_of, say
from regelwerk.language.options import option
from regelwerk.portfolio.register.misspelt import meant
from regelwerk.results import InputError
from regelwerk.signals.log.columns import PRODUCT_CHOICES, column, tidy_pools
from regelwerk.signals.log.slab import Codes, Floats
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, general, quoted
from regelwerk.tables.registers.register import Register, find_tables
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import QUARTER_MS

# A tender's products name their direction, and come with one power in `mw`.
_DIRECTED = {
    "afrr+": "SRL+|aFRR pos|SRL pos",
    "afrr-": "SRL-|aFRR neg|SRL neg",
    "mfrr+": "TRL+|mFRR pos|TRL pos",
    "mfrr-": "TRL-|mFRR neg|TRL neg",
}
_PRODUCTS = (*PRODUCT_CHOICES, *(f"{name}|{others}" for name, others in _DIRECTED.items()))
FIELDS = (
    Field("product", "text", ("produkt", "produit"), choices=_PRODUCTS),
    column("pool", "text", "poolid"),
    column("provider", "text", "anbieter sdv bsp"),
    column("bid", "text", "gebot angebot"),
    column("start", "time", "von beginn from debut", required=True),
    column("end", "time", "bis ende to fin", required=True),
    column("pos_mw", "power", "up positiv positive"),
    column("neg_mw", "power", "down negativ negative"),
    column("mw", "power", "leistung menge"),
)
_KEPT = ("product", "pool", "start", "end", "pos_mw", "neg_mw")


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


def read_awards(
    data: Data,
    options: ReadOptions | None,
    log: ReadLog,
    by_pool: bool,
    provider: str | None = None,
) -> Awards:
    """From any number of tables. Where they hold several providers' awards, `provider` chooses."""
    tables = []
    for found in find_tables(data, FIELDS, general(options), log):
        known = len(log.notes)
        table = found.read(log)
        if any("hour that repeats" in note for note in log.notes[known:]):
            cause = say(
                "an award starts or ends in the hour that repeats in autumn, and the rows do not "
                "show in which pass; add the offset to these times, as in 02:00+01:00"
            )
            raise InputError(cause, table.name)
        tables.append(_checked(table, by_pool))
    name = tables[0].name
    rows = pl.concat(table.frame.with_columns(file=pl.lit(table.name)) for table in tables)
    rows = _of_provider(rows, provider, log)
    _refuse_copies(rows)
    held = rows.filter(pl.col("pos_mw") + pl.col("neg_mw") > 0)
    if held.is_empty():
        raise InputError(say("the table holds no award"), name)
    return Awards(name, held.select(ROW, *_KEPT))


def _checked(table: Register, by_pool: bool) -> Register:
    tidy_pools(table)
    table.require("product", "start", "end", *(["pool"] if by_pool else []))
    table.frame = table.frame.with_columns(pl.col("start", "end").to_physical())
    table.flag(pl.col("end") <= pl.col("start"), "end", say("it is not after the start"))
    for edge in ("start", "end"):
        table.flag(
            pl.col(edge) % QUARTER_MS != 0, edge, say("an award runs in whole quarter-hours")
        )
    for power in ("pos_mw", "neg_mw", "mw"):
        table.flag(pl.col(power) < 0, power, say("give a magnitude, without a sign"))
    # An empty power is not taken for 0: it may be a spreadsheet's error, hiding an award.
    if table.present & {"pos_mw", "neg_mw"} or "mw" not in table.present:
        table.require("pos_mw", "neg_mw")
        cause = say("with pos_mw and neg_mw, name the product without a direction")
        table.flag(pl.col("product").is_in(list(_DIRECTED)), "product", cause)
    else:
        _split_by_direction(table)
    if table.frame["provider"].count():
        table.require("provider")
    table.refuse_faults()
    return table


def _split_by_direction(table: Register) -> None:
    product = pl.col("product")
    table.require("mw")
    cause = say("give the direction, as in SRL+, or the columns pos_mw and neg_mw")
    table.flag(product.is_in(["afrr", "mfrr"]), "product", cause)
    table.frame = table.frame.with_columns(
        product.str.strip_chars_end("+-"),
        pos_mw=pl.col("mw") * ~product.str.ends_with("-"),
        neg_mw=pl.col("mw") * ~product.str.ends_with("+"),
    )


def _of_provider(rows: pl.DataFrame, provider: str | None, log: ReadLog) -> pl.DataFrame:
    """A tender's result lists everyone's awards, and a pool must hold only its own."""
    key = pl.col("provider").str.to_lowercase()
    named = rows.drop_nulls("provider").filter(key.is_first_distinct())
    if len(named) < 2:
        return rows
    if provider is None or named.filter(key == provider.lower()).is_empty():
        cause = say(
            "the awards are those of {providers}; choose one with {option}",
            option=option("provider"),
            providers=all_of(map(quoted, named["provider"].head(10))),
        )
        raise InputError(cause, named["file"][0])
    others = named.filter(key != provider.lower())
    if alike := meant(provider, others["provider"]):
        cause = say(
            "{other} may be {provider} misspelt; mend it, or take out that provider's rows",
            other=quoted(alike),
            provider=quoted(provider),
        )
        first = others.filter(provider=alike).row(0, named=True)
        raise InputError(cause, first["file"], first[ROW], "provider")
    log.note(
        named["file"][0], say("only the awards of {provider} count.", provider=quoted(provider))
    )
    return rows.filter((key == provider.lower()).fill_null(True))


def _refuse_copies(rows: pl.DataFrame) -> None:
    """Awards add up, so a file that is there twice would double them. Ids recur across tenders."""
    rows = rows.with_columns(first=pl.col("file").first().over("bid", *_KEPT))
    copies = rows.filter(pl.col("file") != pl.col("first"))
    if len(copies):
        cause = say(
            "the same award stands in {file} too; remove one, or tell them apart in a column `bid`",
            file=copies["first"][0],
        )
        raise InputError(cause, copies["file"][0], copies[ROW][0])
