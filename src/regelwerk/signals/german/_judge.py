"""The German data points of a snapshot or a time series."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import polars as pl

from regelwerk.language import joined, say, say_count
from regelwerk.results import Check, InputError, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.results.output import check_target
from regelwerk.rulebooks import DE_SIGNALS, SignalRules
from regelwerk.signals._readings import readings
from regelwerk.signals.afterwards.awards import Awards, read_awards
from regelwerk.signals.german._checks import Findings, compatibility
from regelwerk.signals.german._rows import points_of, rows
from regelwerk.signals.german.points import LEVELS, listed
from regelwerk.signals.german.values import GermanValues, products_of
from regelwerk.signals.log._coverage import Coverage, broken_line, unused_input
from regelwerk.signals.log.columns import GERMAN, PRODUCTS
from regelwerk.signals.log.read import UnitLog
from regelwerk.tables.fields import FilePath, Progress, ReadOptions, no_progress, quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.write import TABLE_SUFFIXES, write_frames
from regelwerk.timegrid import QUARTER_MS

_SHOWN = {
    "product": say("Product"),
    "name": say("Pool"),
    "status": say("Status"),
    "injection_mw": say("Injection"),
    "operating_point_mw": say("Operating point"),
    "target_mw": say("Target"),
    "reserve_mw": say("Actual"),
    "error_mw": say("Error"),
    "band_pos_mw": say("Band +"),
    "band_neg_mw": say("Band -"),
    "reservation_pos_mw": say("Reserved +"),
    "reservation_neg_mw": say("Reserved -"),
}
_PLOTTED = ("reserve_mw", "target_mw", "reservation_pos_mw", "reservation_neg_mw")
_MOST_PANELS = 6
_NOT_JUDGED = Check(
    id="held",
    title=say("Reserve held against the awards"),
    clause="DE-PQ §5.1",
    status=Status.SKIPPED,
    message=say("`signals audit` holds the reservations against the awards."),
)


def german_log(
    data: Data,
    static: Data | None,
    options: ReadOptions | None,
    rules: SignalRules,
    align_s: float | None,
) -> UnitLog:
    if rules.live_data != "data-points":
        raise InputError(say("the German data points need the German rules"))
    log = UnitLog(data, GERMAN, options, static, rules.zone, align_s)
    log.demand_dates(say("a pool's status"))
    return log


class GermanRun:
    """One pass over a log. It keeps the pools' rows."""

    def __init__(
        self,
        log: UnitLog,
        awards: Awards,
        rules: SignalRules,
        period: tuple[int, int] | None = None,
    ) -> None:
        self.log, self._awards, self._rules = log, awards, rules
        self.products = products_of(log)
        self.coverage, self.findings = Coverage(log, period), Findings(log, rules)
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
        return found + self.findings.checks(list(products)) + [self.awarded_pools(products)]

    def strangers(self) -> list[tuple[str, str]]:
        """The products and pools that have an award during the log, but never a unit."""
        won = self._awards.during(self.log.first_ms, self.log.last_ms + 1).frame
        return [
            (product, pool)
            for product, pool in won.select("product", "pool").unique(maintain_order=True).rows()
            if pool == self._rules.no_pool or pool not in self.log.labels.get(f"{product}_pool", ())
        ]

    def awarded_pools(self, products: Sequence[str]) -> Check:
        bare = [f"{PRODUCTS[p]} {quoted(pool)}" for p, pool in self.strangers() if p in products]
        return against_limit(
            "awarded-pools",
            say("Awarded pools without a unit"),
            "DE-PQ §5.1",
            value=len(bare),
            bound="max",
            limit=0,
            unit="",
            message=say("No unit is in {pools}.", pools=joined(bare[:5]))
            if bare
            else say("None was found."),
            remedy=say("Spell a pool's id alike in the log and the awards, and log all its units."),
            otherwise=Status.REVIEW,
        )

    def doubts(self) -> Iterator[str]:
        yield from self.log.doubts
        yield from self._unmatched_awards()

    def _unmatched_awards(self) -> Iterator[str]:
        log = self.log
        if not len(
            self._awards.during(log.first_ms - QUARTER_MS, log.last_ms + QUARTER_MS + 1).frame
        ):
            yield say("No award lies within a quarter-hour of the log, so every value is zero.")
        for product in dict.fromkeys(p for p, _ in self.strangers() if p not in self.products):
            yield say(
                "{product} has an award, but the log has no column {column}.",
                product=PRODUCTS[product],
                column=f"{product}_pool",
            )

    def warnings(self) -> Iterator[str]:
        yield from self._unmatched_awards()
        if "afrr" in self.products and "tso_target_mw" not in self.log.present:
            yield say(
                "The mandatory aFRR target echo is not formed: it needs the column tso_target_mw."
            )


def de(
    data: Data,
    awards: Data,
    rules: SignalRules = DE_SIGNALS,
    *,
    static: Data | None = None,
    align_s: float | None = None,
    level: Literal["pool", "group", "unit"] = "pool",
    realtime_s: float | None = None,
    out: FilePath | None = None,
    signal_list: FilePath | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Form the real-time data points of DE-PQ §5.1 from a row for each unit and instant.

    Parameters
    ----------
    data
        Files, a folder or a frame. Powers are in MW, with injection positive.
    awards
        Tables with `product`, `pool`, `start`, `end`, and `pos_mw` and `neg_mw` in MW.
    rules
        The German rule set.
    static
        A portfolio, or a table with the columns that never change.
    align_s
        A step in seconds to round the log's times to.
    level
        How far down the data points in `out` go.
    realtime_s
        The step in seconds that was agreed for live values.
    out
        A table to write every instant to.
    signal_list
        A table to write the duties of Table 8 to.
    options
        What the files leave open, such as the names of columns.
    progress
        Called with the task and the share of it that is done.

    Examples
    --------
    >>> from regelwerk import signals
    >>> signals.write_example("example", "de")
    >>> result = signals.de("example/log.xlsx", "example/awards.xlsx", static="example/units.xlsx")
    >>> result.figures["pools_on"]
    3
    """
    if level not in LEVELS:
        raise InputError(say("the level is pool, group or unit, not {level}", level=quoted(level)))
    if realtime_s is not None and not 1 <= realtime_s <= rules.online_mfrr_s:
        raise InputError(
            say(
                "the real-time step is 1 to {online_mfrr_s:g} s, not {realtime_s:g}",
                online_mfrr_s=rules.online_mfrr_s,
                realtime_s=realtime_s,
            )
        )
    for target in filter(None, (out, signal_list)):
        check_target(Path(target), TABLE_SUFFIXES)
    log = german_log(data, static, options, rules, align_s)
    run = GermanRun(log, read_awards(awards, options, log.reading, by_pool=True), rules)
    if out is None:
        list(run.frames(run.products, (), True, progress))
    else:
        levels = LEVELS[LEVELS.index(level) :][::-1]
        write_frames(run.frames(run.products, levels, True, progress), Path(out))
    if signal_list is not None:
        write_frames([pl.DataFrame(listed(run.products))], Path(signal_list))
    return _result(run, rules, realtime_s)


def _result(run: GermanRun, rules: SignalRules, realtime_s: float | None) -> Result:
    log, pools = run.log, run.pools
    last = pools.filter(pl.col("time") == pl.col("time").max())
    instants, engaged = len(run.coverage.times), int((last["status"] == "ON").sum())
    return Result(
        title=say("German data points"),
        headline=say_count(
            "{engaged:,} of one pool is ON at the last instant.",
            "{engaged:,} of {count:,} pools are ON at the last instant.",
            len(last),
            engaged=engaged,
        ),
        checks=(
            *run.checks(run.products, realtime_s),
            *unused_input(list(run.doubts()), rules.held_clause),
            _NOT_JUDGED,
        ),
        figures={"units": len(log.units), "pools_on": engaged, "instants": instants},
        labels={
            "units": say("Units"),
            "pools_on": say("Pools that are ON"),
            "instants": say("Instants"),
        },
        warnings=(*run.warnings(), *log.reading.notes),
        tables=(Table("pools", say("The last instant, in MW"), _SHOWN, tuple(last.to_dicts())),),
        plots=_plots(pools) if instants > 1 and len(pools) else (),
        rulebook=rules.book,
        readings=readings(rules, "separate-bands"),
        overrides=rules.overrides,
        inputs=tuple(log.reading.inputs),
        zone=rules.zone,
    )


def _plots(pools: pl.DataFrame) -> tuple[Plot, ...]:
    panels = []
    for own in pools.partition_by("product", "name")[:_MOST_PANELS]:
        x = own["time"].to_physical().to_numpy()
        lines = tuple(broken_line(_SHOWN[name], x, own[name].to_numpy()) for name in _PLOTTED)
        panels.append(
            Panel(
                say(
                    "{product} {pool:.20} (MW)",
                    product=PRODUCTS[own["product"][0]],
                    pool=own["name"][0],
                ),
                lines,
            )
        )
    return (Plot(say("The pools' reserve"), say("Time"), tuple(panels)),)
