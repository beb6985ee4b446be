"""Loading the pool from its tables."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from regelwerk.gateway._values import Flags, first_of, limits
from regelwerk.gateway.setup._points import read_points, too_narrow
from regelwerk.gateway.setup._schedule import read_schedule, refuse_beyond_limits
from regelwerk.gateway.setup._table import flag_unusable, read_table
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import DISPATCH, Allocation, Pool
from regelwerk.language import joined, say
from regelwerk.results import InputError
from regelwerk.signals.afterwards.awards import Awards, read_awards
from regelwerk.signals.log.columns import GERMAN, PRODUCTS, SIDES, SWISS, column, tidy_pools
from regelwerk.signals.log.master import is_portfolio, units_of
from regelwerk.signals.log.slab import Floats
from regelwerk.tables.fields import Field, ReadLog, quoted
from regelwerk.tables.registers.register import Register
from regelwerk.tables.sources.sheet import ROW

_POINT = "operating_point_mw"
_NAMED = 5
_OURS = (
    "time",
    "fault",
    "tso_target_mw",
    "afrr_target_mw",
    "mfrr_target_mw",
    "afrr_activated_mw",
    "mfrr_activated_mw",
)


def fields_of(config: Config) -> list[Field]:
    """Those of `signals`, less what the gateway itself supplies."""
    flags = [column(f"{product}_active", "flag") for product in PRODUCTS]
    own = (*GERMAN, *flags) if config.link_rules.has_pools else SWISS
    left_out = {*_OURS, *(f"{p}_pool" for p in PRODUCTS if len(config.pool_ids(p)) == 1)}
    return [
        replace(f, required=f.name == "unit")
        for f in (*own, *(column(name, "number") for name in DISPATCH))
        if f.name not in left_out
    ]


def _read_units(path: Path, config: Config, fields: list[Field], log: ReadLog) -> Register:
    if is_portfolio(path):
        table = units_of(path, config.signal_rules, log)
        # A direction for which a portfolio states no power is not prequalified.
        for product in PRODUCTS:
            sides = {f"{product}_pq_{side}_mw" for side in SIDES}
            if len(unstated := sides - table.present) == 1:
                table.frame = table.frame.with_columns(**dict.fromkeys(unstated, 0.0))
                table.present |= unstated
        table.frame = table.frame.with_columns(
            pl.lit(None, pl.String if f.quantity == "text" else pl.Float64).alias(f.name)
            for f in fields
            if f.name not in table.frame
        )
    else:
        table = read_table(path, fields, log)
    tidy_pools(table)
    table.require("unit", *({"provider_unit"} & table.present))
    table.flag(~pl.col("unit").is_first_distinct(), "unit", say("the unit is listed twice"))
    cause = say("it must be above zero; leave it empty for no limit")
    table.flag(pl.col("ramp_mw_per_s") == 0, "ramp_mw_per_s", cause)
    flag_unusable(table)
    table.refuse_faults()
    if table.frame.is_empty():
        raise InputError(say("the table has no rows"), table.name)
    return table


def _given(
    table: Register, config: Config, fields: list[Field], used: set[str]
) -> dict[str, Floats]:
    given = {
        f.name: table.frame[f.name].cast(pl.Float64).to_numpy()
        for f in fields
        if f.quantity != "text" and f.name in {*used, *table.present, "actual_mw"}
    }
    if _POINT not in given and not config.simulate:
        cause = say("the column operating_point_mw is needed: here, in the schedule, or as a point")
        raise InputError(cause, table.name)
    given.setdefault(_POINT, np.nan_to_num(given["actual_mw"]))
    for product in PRODUCTS:
        if (flag := f"{product}_active") in given:
            given[flag] = np.nan_to_num(given[flag])
        elif config.link_rules.has_pools and product in config.pools:
            raise InputError(say("`pools` needs the column {column}", column=flag), table.name)
    if config.simulate and "fcr" in config.pools:  # the simulated plant has no FCR controller
        given["fcr_target_mw"] = np.nan_to_num(first_of(given, "fcr_target_mw"))
    return given


def _read_awards(config: Config, base: Path, log: ReadLog) -> Awards | None:
    if not (config.link_rules.has_pools and config.awards):
        return None
    awards = read_awards(base / config.awards, None, log, by_pool=True)
    for product, id in sorted(set(awards.frame.select("product", "pool").rows())):
        if id not in config.pool_ids(product):
            note = say(
                "`pools` lacks {product} {pool}; its awards are unused.",
                product=product,
                pool=quoted(id),
            )
            log.note(config.awards, note)
    return awards


def _allocation(pool: Pool, table: Register, product: str, ids: list[str]) -> Allocation:
    if len(ids) == 1:
        return Allocation(ids, np.zeros(len(pool), np.int64))
    name = f"{product}_pool"
    if name not in table.present:
        raise InputError(say("several pools need the column {column}", column=name), table.name)
    codes = table.frame[name].cast(pl.Enum(ids), strict=False).to_physical()
    is_lost = codes.is_null() & pl.Series(pool.takes_part(product))
    table.flag(pl.lit(is_lost), name, say("give one of the pools {pools}", pools=joined(ids)))
    if "provider_unit" in table.present:
        frame = table.frame.with_columns(code=codes)
        is_torn = frame.select(pl.col("code").drop_nulls().n_unique().over("provider_unit") > 1)
        table.flag(pl.lit(is_torn.to_series()), name, say("a group's units belong to one pool"))
    table.refuse_faults()
    if empty := [id for id in ids if id not in table.frame[name]]:
        raise InputError(
            say("no unit is in the pool {pool}", pool=empty[0]), table.name, None, name
        )
    return Allocation(ids, codes.fill_null(0).cast(pl.Int64).to_numpy())


def _refuse_gaps(pool: Pool, table: Register, config: Config) -> None:
    """Each would leave a signal invalid, or a unit idle, for as long as the gateway runs."""

    def lacks(name: str) -> Flags:
        is_empty = np.isnan(pool.given.get(name, np.nan))
        return np.asarray(is_empty & ~pool.is_read(name) & ~pool.is_scheduled(name))

    needs = dict[str, Flags | bool]()
    for product in PRODUCTS:
        choices = [(f"{product}_{limit}", limit) for limit in ("min_mw", "max_mw")]
        for kind, side in itertools.product(("pq", "awarded"), SIDES):
            choices.append((f"{product}_{kind}_{side}_mw", f"{product}_{kind}_mw"))
        if product == "fcr":
            choices += [(name, name) for name in config.link_rules.fcr_columns]
        for names in choices:
            if name := next((name for name in names if name in pool.given), None):
                needs[name] = needs.get(name, False) | pool.takes_part(product)
    for name, is_needed in (needs | {_POINT: True}).items():
        cause = say("it is empty, and neither a point nor the schedule gives it")
        table.flag(pl.lit(pl.Series(is_needed & lacks(name))), name, cause)
    if config.signal_rules.anticipation_s and "afrr" in config.pools:
        is_blind = pool.is_read(_POINT) & ~pool.is_scheduled(_POINT) & lacks("anticipated_mw")
        cause = say(
            "it is read from the plant, so a point for anticipated_mw or the schedule is needed"
        )
        table.flag(pl.lit(pl.Series(is_blind & pool.takes_part("afrr"))), _POINT, cause)
    table.refuse_faults()


def _note_doubts(pool: Pool, log: ReadLog) -> None:
    """What loads, but will not work as its author may think."""

    def has(name: str) -> Flags:
        return ~np.isnan(first_of(pool.given, name)) | pool.is_read(name) | pool.is_scheduled(name)

    def named(flags: Flags) -> list[str]:
        return pool.names["unit"].filter(flags).to_list()

    (low, high), point = limits(pool.given), pool.given[_POINT]
    is_beyond = ((point < low) | (point > high)) & (point != 0) & ~pool.is_read(_POINT)
    is_written = pool.is_read("setpoint_mw") | pool.is_read("power_setpoint_mw")
    doubts = {
        say("the operating point lies beyond the limits"): named(is_beyond),
        say("the set point's type cannot carry the limits"): too_narrow(pool),
        say("there is no ramp, so set points may step"): named(is_written & ~has("ramp_mw_per_s")),
        say("without energy_mwh, a share ends only when the store is empty or full"): named(
            has("soc_pct") & ~has("energy_mwh")
        ),
    }
    for doubt, units in doubts.items():
        if units:
            shown = joined([*units[:_NAMED], "…"] if len(units) > _NAMED else units)
            log.note(pool.file, say("{doubt}: {units}.", doubt=doubt, units=shown))


def load_pool(config: Config, base: Path) -> Pool:
    log, fields = ReadLog(), fields_of(config)
    table = _read_units(base / config.units, config, fields, log)
    units, changes = table.frame["unit"], pl.DataFrame(schema={"time": pl.Int64, "unit": pl.Int64})
    schedule = (
        read_schedule(base / config.schedule, fields, units, log) if config.schedule else None
    )
    if schedule:
        changes = schedule.frame.drop(ROW)
    points = read_points(base / config.points, config, fields, units, log) if config.points else {}
    used = {*changes.columns, *(point.signal for own in points.values() for point in own)}
    texts = [f.name for f in fields if f.quantity == "text" and not f.name.endswith("_pool")]
    pool = Pool(
        table.name,
        table.frame.select(name for name in texts if name in table.present),
        _given(table, config, fields, used),
        {f.name for f in fields if f.quantity == "flag"},
        changes,
        points,
        _read_awards(config, base, log),
    )
    pool.allocations = {p: _allocation(pool, table, p, config.pool_ids(p)) for p in PRODUCTS}
    _refuse_gaps(pool, table, config)
    if schedule:
        refuse_beyond_limits(schedule, pool)
    _note_doubts(pool, log)
    pool.notes = log.notes
    return pool
