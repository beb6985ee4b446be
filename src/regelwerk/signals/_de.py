"""The German data points of a snapshot or a time series."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import polars as pl

from regelwerk.results import Check, InputError, Panel, Plot, Result, Table
from regelwerk.results._output import check_target
from regelwerk.results._thin import thin_line
from regelwerk.rulebooks import DE_SIGNALS, SignalRules
from regelwerk.signals._awards import Awards, read_awards
from regelwerk.signals._columns import GERMAN, PRODUCTS
from regelwerk.signals._coverage import Coverage
from regelwerk.signals._de_checks import Findings, compatibility
from regelwerk.signals._de_points import LEVELS, listed
from regelwerk.signals._de_rows import points_of, rows
from regelwerk.signals._de_values import GermanValues, pools_of, products_of
from regelwerk.signals._log import UnitLog
from regelwerk.signals._readings import READINGS
from regelwerk.tables._fields import FilePath, Progress, ReadOptions, no_progress, quoted
from regelwerk.tables._read import Data
from regelwerk.tables._write import TABLE_SUFFIXES, write_frames

_SHOWN = {
    "product": "Product",
    "name": "Pool",
    "status": "Status",
    "injection_mw": "Injection",
    "operating_point_mw": "Operating point",
    "target_mw": "Target",
    "reserve_mw": "Actual",
    "error_mw": "Error",
    "band_pos_mw": "Band +",
    "band_neg_mw": "Band -",
    "reservation_pos_mw": "Reserved +",
    "reservation_neg_mw": "Reserved -",
}
_PLOTTED = ("reserve_mw", "target_mw", "reservation_pos_mw", "reservation_neg_mw")
_MOST_PANELS = 6


def german_log(
    data: Data, static: Data | None, options: ReadOptions | None, rules: SignalRules
) -> UnitLog:
    if rules.country != "de":
        raise InputError("the German data points need the German rules")
    log = UnitLog(data, GERMAN, options, static, rules.zone)
    log.demand("time", purpose="a pool's status")
    return log


class GermanRun:
    """One pass over a log. It keeps the pools' rows."""

    def __init__(self, log: UnitLog, awards: Awards, rules: SignalRules) -> None:
        self.log, self._awards, self._rules = log, awards, rules
        self.products = products_of(log)
        self.coverage, self.findings = Coverage(log), Findings(log, rules)
        self._pools: list[pl.DataFrame] = []

    def frames(
        self, products: Sequence[str], levels: Sequence[str], zeros: bool, progress: Progress
    ) -> Iterator[pl.DataFrame]:
        points = points_of(self.log, products)
        for slab in self.log.slabs(int(1000 * (self._rules.anticipation_s or 0)), progress):
            values = GermanValues(slab, self.log, self._awards, self._rules)
            parts = {
                level: [
                    rows(values, self.log, self._rules, p, level, points, zeros) for p in products
                ]
                for level in dict.fromkeys(("pool", *levels))
            }
            self._pools += parts["pool"]
            self.findings.add(values)
            self.coverage.add(slab)
            if levels:
                wanted = [part for level in levels for part in parts[level]]
                yield pl.concat(wanted).sort("time", maintain_order=True)

    @property
    def pools(self) -> pl.DataFrame:
        return pl.concat(self._pools)

    def checks(self, products: Sequence[str], realtime_s: float | None = None) -> list[Check]:
        rules = self._rules
        longest = rules.online_mfrr_s if list(products) == ["mfrr"] else rules.online_s
        found = [self.coverage.completeness("DE-PQ §5.1"), *self.coverage.resolution(longest)]
        if realtime_s is not None and not self.log.is_snapshot:
            found.append(compatibility(self.coverage.step_s, realtime_s))
        return found + self.findings.checks(list(products))

    def strangers(self) -> Iterator[str]:
        for product, pool in (
            self._awards.frame.select("product", "pool").unique(maintain_order=True).rows()
        ):
            if product not in self.products or pool not in pools_of(self.log, product, self._rules):
                yield f"The {PRODUCTS[product]} pool {quoted(pool)} has an award, but no unit."


def de(
    data: Data,
    awards: Data,
    rules: SignalRules = DE_SIGNALS,
    *,
    static: Data | None = None,
    level: Literal["pool", "group", "unit"] = "pool",
    realtime_s: float | None = None,
    out: FilePath | None = None,
    signal_list: FilePath | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Form the real-time data points of DE-PQ §5.1 from a row for each unit and instant.

    `static` holds the columns that never change. `out` gets every instant down to `level`, and
    `signal_list` the duties of Table 8. `realtime_s` is the step agreed for live values.
    """
    if level not in LEVELS:
        raise InputError(f"the level is pool, group or unit, not {quoted(level)}")
    if realtime_s is not None and not 1 <= realtime_s <= rules.online_mfrr_s:
        raise InputError(
            f"the real-time step is 1 to {rules.online_mfrr_s:g} s, not {realtime_s:g}"
        )
    for target, suffixes in ((out, TABLE_SUFFIXES), (signal_list, (".csv",))):
        if target is not None:
            check_target(Path(target), suffixes)
    log = german_log(data, static, options, rules)
    run = GermanRun(log, read_awards(awards, options, log.reading, by_pool=True), rules)
    if out is None:
        list(run.frames(run.products, (), True, progress))
    else:
        levels = LEVELS[LEVELS.index(level) :][::-1]
        write_frames(run.frames(run.products, levels, True, progress), Path(out))
    if signal_list is not None:
        write_frames([pl.DataFrame(listed(run.products))], Path(signal_list))
    pools = run.pools
    last = pools.filter(pl.col("time") == pl.col("time").max())
    instants, engaged = len(run.coverage.times), int((last["status"] == "ON").sum())
    return Result(
        title="German data points",
        headline=f"{len(log.units):,} units in {len(last):,} pools, of which {engaged:,} are ON at "
        "the last instant.",
        checks=tuple(run.checks(run.products, realtime_s)),
        figures={"units": len(log.units), "pools_on": engaged, "instants": instants},
        labels={"units": "Units", "pools_on": "Pools that are ON", "instants": "Instants"},
        warnings=(*run.strangers(), *log.reading.notes),
        tables=(Table("pools", "The last instant, in MW", _SHOWN, tuple(last.to_dicts())),),
        plots=_plots(pools) if instants > 1 and len(pools) else (),
        rulebook=rules.book,
        readings=(READINGS["separate-bands"],),
        overrides=rules.overrides,
        inputs=tuple(log.reading.inputs),
        zone=rules.zone,
    )


def _plots(pools: pl.DataFrame) -> tuple[Plot, ...]:
    panels = []
    for own in pools.partition_by("product", "name")[:_MOST_PANELS]:
        x = own["time"].to_physical().to_numpy().astype("datetime64[ms]")
        lines = tuple(thin_line(_SHOWN[name], x, own[name].to_numpy(), True) for name in _PLOTTED)
        panels.append(Panel(f"{PRODUCTS[own['product'][0]]} {own['name'][0]:.20} (MW)", lines))
    return (Plot("The pools' reserve", "Time", tuple(panels)),)
