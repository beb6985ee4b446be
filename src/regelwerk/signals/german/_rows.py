"""German data points as rows: one for each instant, product and unit, group or pool."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from regelwerk.rulebooks import SignalRules
from regelwerk.signals.german.points import LEVELS, POINTS, Point
from regelwerk.signals.german.values import GermanValues
from regelwerk.signals.log.columns import SIDES
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import NONE, Codes, Floats, combined, of_subject
from regelwerk.tables.values.typed import INSTANT

_LEAST_DECIMALS = 3
# Energy is rounded against the capacity, which the log does not state; a watt-hour always does.
_DECIMALS = {"Hz": 3, "MWh": 6}


def decimals(total_pq_mw: float, rules: SignalRules) -> int:
    """The fewest that keep the rounding error within its share of the prequalified power."""
    allowed = total_pq_mw * (rules.rounding_pct or 0) / 100
    return max(0, math.ceil(round(math.log10(0.5 / allowed), 9))) if allowed > 0 else 0


def total_pq(values: GermanValues, product: str) -> Floats:
    """For each unit, up and down together."""
    return np.asarray(np.fmax.reduce(sum(values.pq(product, side) for side in SIDES), axis=0))


def points_of(log: UnitLog, products: Sequence[str]) -> list[Point]:
    return [
        point
        for point in POINTS
        if set(products) & set(point.products) and (point.passes or "unit") in log.present
    ]


def group_pools(values: GermanValues, product: str, groups: Codes, count: int) -> Codes:
    """The pool of each group's allocated units."""
    codes = np.where(values.allocated[product], values.codes[product], np.nan)
    return np.nan_to_num(combined("first", codes, groups, count), nan=NONE).astype(np.int64)


def rows(
    values: GermanValues,
    log: UnitLog,
    rules: SignalRules,
    product: str,
    level: str,
    points: Sequence[Point],
    zeros: bool,
) -> pl.DataFrame:
    """With `zeros`, as they are sent live: nothing but zeros away from an award."""
    own = _Level(values, log, rules, product, level, zeros)
    slab, names = values.slab, own.names
    count = slab.own * len(names)
    return pl.DataFrame(
        [
            pl.Series("time", np.repeat(slab.times[: slab.own], len(names))).cast(INSTANT),
            pl.repeat(product, count, eager=True).alias("product"),
            pl.repeat(level, count, eager=True).alias("level"),
            pl.Series("name", names, pl.String).gather(np.tile(np.arange(len(names)), slab.own)),
            *map(own.column, points),
        ]
    )


class _Level:
    """One product's data points for the pools, the groups or the units, which `names` lists."""

    def __init__(
        self,
        values: GermanValues,
        log: UnitLog,
        rules: SignalRules,
        product: str,
        level: str,
        zeros: bool,
    ) -> None:
        self._values, self._product, self._level, self._zeros = values, product, level, zeros
        slab, pools = values.slab, values.pools[product]
        self._groups = slab.codes.get("provider_unit", np.arange(slab.width)[None, :])
        self._pool_labels = pl.Series("pool", [rules.no_pool, *pools])
        groups = log.labels.get("provider_unit", log.units)
        self.names = {"pool": pools, "group": groups}.get(level, log.units)
        if level == "group":
            self._in_pool = group_pools(values, product, self._groups, len(self.names))
        elif level == "pool":
            self._in_pool = np.arange(len(pools))[None, :]
        else:
            self._in_pool = values.codes[product]
        self._is_live = of_subject(values.is_live(product), self._in_pool)
        pq = total_pq(values, product)
        self._digits = max(_LEAST_DECIMALS, decimals(float(pq[pq > 0].min(initial=1e9)), rules))

    def column(self, point: Point) -> pl.Series:
        slab, product = self._values.slab, self._product
        if product not in point.products or point.offline[LEVELS.index(self._level)] == "-":
            kind = pl.String if point.name in ("pool", "status") else pl.Float64
            return pl.Series(point.name, [], kind).extend_constant(None, slab.own * len(self.names))
        if point.name == "pool":
            return self._pool_labels.gather(slab.whole(self._in_pool).ravel() + 1)
        if point.name == "status":
            is_on = slab.whole(self._values.status[product]).ravel()
            return pl.Series("status", ["OFF", "ON"]).gather(is_on.astype(np.int64))
        found = self._numbers(point).round(_DECIMALS.get(point.unit, self._digits)) + 0.0
        if self._zeros:
            found = np.where(self._is_live, found, 0)
        return pl.Series(point.name, slab.whole(found).ravel(), nan_to_null=True)

    def _numbers(self, point: Point) -> Floats:
        values, product, groups = self._values, self._product, self._groups
        if self._level == "pool":
            return values.of_pools(point, product)
        own = values.of_units(point, product)
        if self._level == "unit":
            return own
        # A group in a pool counts its allocated units alone, so that the pool is its groups' sum.
        is_loose = of_subject(self._in_pool + 1, groups) == 0
        counted = np.where((values.members(point, product) != NONE) | is_loose, groups, NONE)
        found = combined(point.how, own, counted, len(self.names))
        if point.name == "frequency_hz" and not self._zeros:  # offline, each group owes its own
            is_lacking = values.allocated[product] & of_subject(np.isnan(found), groups)
            values.slab.needed(point.passes, is_lacking)
        return found
