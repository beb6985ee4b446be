"""The pool's tables: its units, their schedule, and the points at which the plants are read."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from regelwerk.gateway.setup._table import read_table
from regelwerk.gateway.setup.config import Config
from regelwerk.results import InputError
from regelwerk.signals.afterwards.awards import Awards, read_awards
from regelwerk.signals.log.columns import (
    GERMAN,
    PRODUCTS,
    SIDES,
    SWISS,
    TIME,
    column,
    flag_impossible,
)
from regelwerk.signals.log.slab import Floats
from regelwerk.tables.fields import Field, ReadLog, quoted
from regelwerk.tables.registers.register import Register
from regelwerk.tables.sources.sheet import ROW
from regelwerk.telecontrol.devices import FORMATS, Point
from regelwerk.telecontrol.settings import LAST_ADDRESS
from regelwerk.timegrid import QUARTER_MS

WRITTEN = ("setpoint_mw", "power_setpoint_mw")
DISPATCH = ("ramp_mw_per_s", "merit", "merit_down")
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
    own = (
        SWISS
        if config.rules == "ch"
        else (*GERMAN, *(column(f"{p}_active", "flag") for p in PRODUCTS))
    )
    kept = [f for f in own if f.name not in _OURS and not f.name.endswith("_pool")]
    return [
        replace(f, required=f.name == "unit")
        for f in (*kept, *(column(name, "number") for name in DISPATCH))
    ]


@dataclass
class Pool:
    """`names` has the text columns, and `given` the others, with a value for each unit."""

    file: str
    names: pl.DataFrame
    given: dict[str, Floats]
    flags: set[str]
    schedule: pl.DataFrame
    points: dict[str, list[Point]]
    awards: Awards | None
    notes: list[str]
    _planned: dict[int, dict[str, Floats]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def measured(self) -> set[str]:
        return {point.signal for own in self.points.values() for point in own} - {*WRITTEN}

    @cached_property
    def _times(self) -> np.ndarray:
        return self.schedule["time"].to_numpy()

    def is_read(self, signal: str) -> np.ndarray:
        flags = np.zeros(len(self), bool)
        flags[[p.unit for own in self.points.values() for p in own if p.signal == signal]] = True
        return flags

    def planned(self, ms: int) -> Mapping[str, Floats]:
        """The table of units, with every change that the schedule has made by then."""
        count = int(self._times.searchsorted(ms, "right"))
        if count not in self._planned:
            values, due = dict(self.given), self.schedule.head(count)
            for name in set(due.columns) - {"time", "unit"}:
                latest = due.select("unit", name).drop_nulls().unique("unit", keep="last")
                values[name] = values[name].copy()
                values[name][latest["unit"].to_numpy()] = latest[name].cast(pl.Float64).to_numpy()
            self._planned = dict([*self._planned.items()][-2:]) | {count: values}
        return self._planned[count]

    def members(self, name: str) -> np.ndarray:
        """Of the unit, RPU or group with this name, which must leave no doubt."""
        keys = [key for key in ("unit", "provider_unit", "rpu") if key in self.names]
        found = [own for key in keys if (own := self.names[key].eq_missing(name).to_numpy()).any()]
        if not found:
            raise InputError(f"there is no unit or group {quoted(name)}", self.file)
        if any((own != found[0]).any() for own in found):
            raise InputError(f"{quoted(name)} names two sets of units; rename one", self.file)
        return found[0]


def _numbered(table: Register, units: pl.Series) -> pl.DataFrame:
    table.require("unit")
    table.flag(
        ~pl.col("unit").is_in(units.implode()), "unit", "the table of units has no such unit"
    )
    table.refuse_faults()
    return table.frame.with_columns(
        pl.col("unit").cast(pl.Enum(units)).to_physical().cast(pl.Int64)
    )


def _read_schedule(path: Path, fields: list[Field], units: pl.Series, log: ReadLog) -> pl.DataFrame:
    changing = [f for f in fields if f.quantity != "text" or f.name == "unit"]
    table = read_table(path, [replace(TIME, required=True), *changing], log)
    table.frame = table.frame.select(ROW, *table.present).with_columns(
        pl.col("time").dt.epoch("ms")
    )
    table.require("time")
    table.flag(
        ~pl.struct("time", "unit").is_first_distinct(),
        "time",
        "the unit has an earlier row for this time",
    )
    for flag in (name for name in table.present if name.endswith("_active")):
        is_between = pl.col(flag).is_not_null() & (pl.col("time") % QUARTER_MS != 0)
        table.flag(is_between, flag, "a unit joins or leaves a pool on a quarter-hour")
    flag_impossible(table)
    return _numbered(table, units).drop(ROW).sort("time")


def _read_points(
    path: Path, config: Config, fields: list[Field], units: pl.Series, log: ReadLog
) -> dict[str, list[Point]]:
    signals = [*(f.name for f in fields if f.quantity != "text"), *WRITTEN]
    wanted = (
        column("unit", "text", required=True),
        Field("signal", "text", choices=tuple(signals)),
        column("device", "text", required=True),
        column("address", "number", required=True),
        Field("format", "text", required=False, choices=tuple(FORMATS)),
        Field("register", "text", required=False, choices=("holding", "input")),
        column("swapped", "flag"),
        column("scale", "number"),
    )
    table, address = read_table(path, wanted, log), pl.col("address")
    is_modbus = pl.col("device").is_in([d.name for d in config.devices if d.protocol == "modbus"])
    is_written = pl.col("signal").is_in(WRITTEN)
    table.require("signal", "device", "address")
    table.flag(
        ~pl.col("device").is_in([d.name for d in config.devices]),
        "device",
        "the configuration has no such device",
    )
    is_outside = ~address.is_between(0, pl.when(is_modbus).then(0xFFFF).otherwise(LAST_ADDRESS))
    table.flag(is_outside | (address % 1 != 0), "address", "the protocol has no such address")
    table.flag(pl.col("scale") == 0, "scale", "it cannot be zero")
    table.flag(
        is_written & (pl.col("register") == "input"),
        "register",
        "an input register cannot be written",
    )
    table.flag(
        ~pl.struct("unit", "signal").is_first_distinct(), "signal", "the unit has this signal twice"
    )
    is_wide = is_modbus & pl.col("format").fill_null("float32").str.ends_with("32")
    table.flag(is_wide & (address == 0xFFFF), "address", "the value needs two registers")
    place = [pl.col("device"), pl.col("register").fill_null("holding")]
    words = table.frame.select(
        ROW, *place, word=pl.concat_list(address, pl.when(is_wide).then(address + 1))
    ).explode("word")
    shared = words.drop_nulls().filter(pl.struct("device", "register", "word").is_duplicated())
    table.flag(
        is_written & pl.col(ROW).is_in(shared[ROW].implode()),
        "address",
        "another point has the address of this set point, or its second register",
    )
    points: dict[str, list[Point]] = {}
    for row in _numbered(table, units).iter_rows(named=True):
        where = (
            int(row["address"]),
            row["format"] or "float32",
            row["register"] == "input",
            bool(row["swapped"]),
        )
        points.setdefault(row["device"], []).append(
            Point(row["unit"], row["signal"], *where, row["scale"] or 1)
        )
    is_read = {
        point.unit for own in points.values() for point in own if point.signal == "actual_mw"
    }
    if unread := [name for number, name in enumerate(units) if number not in is_read]:
        raise InputError(f"the unit {quoted(unread[0])} has no point for actual_mw", table.name)
    return points


def _refuse_gaps(pool: Pool, table: Register, config: Config) -> None:
    """Each would leave a signal invalid, or a unit idle, for as long as the gateway runs."""

    def is_scheduled(name: str) -> np.ndarray:
        flags = np.zeros(len(pool), bool)
        if name in pool.schedule:
            flags[pool.schedule.drop_nulls(name)["unit"].to_numpy()] = True
        return flags

    def lacks(name: str) -> np.ndarray:
        is_empty = np.isnan(pool.given.get(name, np.nan))
        return np.asarray(is_empty & ~pool.is_read(name) & ~is_scheduled(name))

    def takes_part(product: str) -> np.ndarray:
        flag = f"{product}_active"
        return np.asarray((pool.given.get(flag, 0) == 1) | pool.is_read(flag) | is_scheduled(flag))

    plan, needs = "operating_point_mw", dict[str, np.ndarray | bool]()
    for product in PRODUCTS:
        choices = [(f"{product}_{limit}", limit) for limit in ("min_mw", "max_mw")]
        for kind, side in itertools.product(("pq", "awarded"), SIDES):
            choices.append((f"{product}_{kind}_{side}_mw", f"{product}_{kind}_mw"))
        if product == "fcr":
            own = ("nominal_mw", "droop_pct") if config.rules == "ch" else ("fcr_target_mw",)
            choices += [(name, name) for name in own]
        for names in choices:
            if name := next((name for name in names if name in pool.given), None):
                needs[name] = needs.get(name, False) | takes_part(product)
    for name, is_needed in (needs | {plan: True}).items():
        cause = "it is empty, and neither a point nor the schedule gives it"
        table.flag(pl.lit(pl.Series(is_needed & lacks(name))), name, cause)
    if config.rules == "de" and "afrr" in config.pools:
        is_blind = pool.is_read(plan) & ~is_scheduled(plan) & lacks("anticipated_mw")
        cause = "it is read from the plant, so a point for anticipated_mw or the schedule is needed"
        table.flag(pl.lit(pl.Series(is_blind & takes_part("afrr"))), plan, cause)
    table.refuse_faults()


def load_pool(config: Config, base: Path) -> Pool:
    log, fields = ReadLog(), fields_of(config)
    table = read_table(base / config.units, fields, log)
    table.require("unit", *({"provider_unit"} & table.present))
    table.flag(~pl.col("unit").is_first_distinct(), "unit", "the unit is listed twice")
    table.flag(
        pl.col("ramp_mw_per_s") <= 0,
        "ramp_mw_per_s",
        "it must be above zero; leave it empty for no limit",
    )
    flag_impossible(table)
    table.refuse_faults()
    if table.frame.is_empty():
        raise InputError("the table has no rows", table.name)
    units, schedule = table.frame["unit"], pl.DataFrame(schema={"time": pl.Int64, "unit": pl.Int64})
    if config.schedule:
        schedule = _read_schedule(base / config.schedule, fields, units, log)
    points = _read_points(base / config.points, config, fields, units, log) if config.points else {}
    awards = (
        read_awards(base / config.awards, None, log, by_pool=True)
        if config.rules == "de" and config.awards
        else None
    )
    used = {
        *table.present,
        *schedule.columns,
        *(p.signal for own in points.values() for p in own),
        "actual_mw",
    }
    given = {
        f.name: table.frame[f.name].cast(pl.Float64).to_numpy()
        for f in fields
        if f.quantity != "text" and f.name in used
    }
    if "operating_point_mw" not in given and not config.simulate:
        raise InputError(
            "the column operating_point_mw is needed: here, in the schedule, or as a point",
            table.name,
        )
    given.setdefault("operating_point_mw", np.nan_to_num(given["actual_mw"]))
    for flag in (f"{product}_active" for product in PRODUCTS):
        if flag in given:
            given[flag] = np.nan_to_num(given[flag])
        elif config.rules == "de" and flag.removesuffix("_active") in config.pools:
            raise InputError(f"`pools` needs the column {flag}", table.name)
    names = table.frame.select(
        f.name for f in fields if f.quantity == "text" and f.name in table.present
    )
    if config.simulate and "fcr" in config.pools:  # the simulated plant has no FCR controller
        given["fcr_target_mw"] = np.nan_to_num(given.get("fcr_target_mw", np.zeros(len(units))))
    if awards:
        awarded = set(awards.frame.select("product", "pool").rows())
        for product, id in sorted(awarded - set(config.pools.items())):
            log.note(
                str(config.awards), f"`pools` lacks {product} {quoted(id)}; its awards are unused."
            )
    pool = Pool(
        table.name,
        names,
        given,
        {f.name for f in fields if f.quantity == "flag"},
        schedule,
        points,
        awards,
        log.notes,
    )
    _refuse_gaps(pool, table, config)
    return pool
