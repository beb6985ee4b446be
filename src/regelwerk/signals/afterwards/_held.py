"""The reserve that was held, from archived pool signals or from a log of units."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.rulebooks import SignalRules
from regelwerk.signals.afterwards._reserve import Archive, Held
from regelwerk.signals.afterwards.awards import Awards
from regelwerk.signals.german._judge import GermanRun
from regelwerk.signals.log.columns import (
    GERMAN,
    LOG_FIELDS,
    PRODUCT_CHOICES,
    PRODUCTS,
    SIDES,
    TIME,
    column,
)
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Floats
from regelwerk.signals.swiss._held import ACTIVATIONS, of_pool, of_units
from regelwerk.tables.fields import Field, Progress, ReadLog, ReadOptions, quoted
from regelwerk.tables.registers.register import Register, RegisterTable, find_tables
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.tables.sources.whole import open_cells

_NEEDED = {
    "fcr": ("Ppri_refpos", "Ppri_refneg"),
    "afrr": ("Psek_ist", "Psek_max", "Psek_min"),
    "mfrr": ("Pter_up", "Pter_down"),
}
_TIME = replace(TIME, required=True)
_GERMAN_POOLS = (
    _TIME,
    Field("product", "text", ("produkt",), choices=PRODUCT_CHOICES),
    column("level", "text"),
    Field("name", "text", ("poolid",)),
    Field("status", "text", required=False, choices=("ON|1|ein", "OFF|0|aus")),
    column("injection_mw", "power"),
    *(Field(f"reservation_{side}_mw", "power") for side in SIDES),
)


def read_held(
    data: Data,
    awards: Awards,
    rules: SignalRules,
    static: Data | None,
    align_s: float | None,
    provider: str,
    options: ReadOptions | None,
    reading: ReadLog,
    progress: Progress,
) -> tuple[Archive, list[str]]:
    """Also what was passed over in the log, but may bear on the reserve."""
    given = options or ReadOptions()
    tables = [RegisterTable(c, GERMAN, given) for c in open_cells(data, given, ReadLog())]
    from_units, from_archive = _READERS[rules.live_data]
    if not any("unit" in table.present for table in tables):
        archive = from_archive(data, provider, given, reading)
        if static is not None:
            reading.note(
                reading.inputs[-1].name,
                say("these are a pool's signals, so the table of units was not used."),
            )
        return archive, []
    log = UnitLog(data, LOG_FIELDS[rules.live_data], options, static, rules.zone, align_s, reading)
    log.demand_dates(say("an audit"))
    return from_units(log, awards, rules, progress), log.doubts


def _german_units(log: UnitLog, awards: Awards, rules: SignalRules, progress: Progress) -> Archive:
    run = GermanRun(log, awards, rules)
    list(run.frames(run.products, (), False, progress))
    for product, pool in run.strangers():
        note = say(
            "the {product} pool {pool} has no unit.", product=PRODUCTS[product], pool=quoted(pool)
        )
        log.reading.note(awards.name, note)
    return _german(run.pools.with_columns(pl.col("time").to_physical()))


def _german_archive(data: Data, provider: str, options: ReadOptions, reading: ReadLog) -> Archive:
    return _german(_archived(data, _GERMAN_POOLS, options, reading, options.columns))


def _archived(
    data: Data,
    fields: tuple[Field, ...],
    options: ReadOptions,
    reading: ReadLog,
    named: Collection[str],
) -> pl.DataFrame:
    """A row that is repeated counts once; one that is contradicted is refused. Of the headings in
    `options`, only those of the fields that the user `named` must be there."""
    frames = []
    for table in find_tables(data, fields, options, reading):
        table.unfound &= {*named}
        for block in table.blocks(reading):
            if "level" in block.present:
                block.frame = block.frame.filter(level="pool").drop("level")
            block.require(*(key for key in ("time", "product", "name") if key in block.present))
            if "reservation_pos_mw" in block.present:
                is_negative = pl.col("reservation_pos_mw") < 0
                block.flag(is_negative, "reservation_pos_mw", say("upward reserve is not negative"))
            block.refuse_faults()
            frames.append(block.frame.with_columns(file=pl.lit(block.name)))
    rows = pl.concat(frames, how="diagonal").with_columns(pl.col("time").to_physical())
    rows = rows.unique(pl.exclude(ROW, "file"), keep="first", maintain_order=True)
    keys = [key for key in ("time", "product", "name") if key in rows]
    clashing = rows.filter(~pl.struct(keys).is_first_distinct())
    if len(clashing):
        register = Register(clashing["file"][0], clashing.head(1))
        register.flag(pl.lit(True), "time", say("an earlier row has this time, with other values"))
        register.refuse_faults()
    return rows.sort("time")


def _swiss_archive(data: Data, provider: str, options: ReadOptions, reading: ReadLog) -> Archive:
    names = [*(name for own in _NEEDED.values() for name in own), *ACTIVATIONS.values()]
    # Matched letter for letter: in `Psek_min_S`, neither `min` nor `S` is a unit.
    exact = replace(
        options,
        columns={name: f"{name}_{provider}" for name in names} | dict(options.columns),
        units=dict.fromkeys(names, "mw") | dict(options.units),
    )
    fields = (_TIME, *(column(name, "power") for name in names))
    rows = _archived(data, fields, exact, reading, options.columns)
    pool: dict[str, Floats] = {}
    for product, needed in _NEEDED.items():
        if all(name in rows for name in needed):
            own = [name for name in (*needed, ACTIVATIONS.get(product, "")) if name in rows]
            pool |= {name: rows[name].to_numpy() for name in own}
    if not pool:
        raise InputError(
            say(
                "there is neither a column `unit` nor a product's pool signals, such as "
                "Ppri_refpos_{provider} and Ppri_refneg_{provider}; give their ending as "
                "{option}",
                option=option("provider"),
                provider=provider,
            ),
            reading.inputs[-1].name,
        )
    return of_pool(rows["time"].to_numpy(), pool)


def _german(rows: pl.DataFrame) -> Archive:
    """A pool that reports OFF holds nothing. Without its injection, its data is not available."""
    is_off = pl.col("status").eq_missing("OFF") if "status" in rows else pl.lit(False)
    is_known = pl.col("injection_mw").is_not_null() if "injection_mw" in rows else pl.lit(True)
    rows = rows.with_columns(
        pl.when(is_off)
        .then(0)
        .when(is_known)
        .then(pl.col(f"reservation_{side}_mw").abs())
        .alias(side)
        for side in SIDES
    )
    return {
        (own["product"][0], own["name"][0]): Held(
            own["time"].to_numpy(), {side: own[side].to_numpy() for side in SIDES}
        )
        for own in rows.partition_by("product", "name")
    }


_READERS = {
    "pool-signals": (of_units, _swiss_archive),
    "data-points": (_german_units, _german_archive),
}
