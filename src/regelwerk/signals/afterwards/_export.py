"""The offline data that a TSO asks for: CH-PQ §11.2; DE-PQ §2.2.2 and §5.1."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import against_limit, outcome
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS, SignalRules
from regelwerk.rulebooks.cited import Country, by_country
from regelwerk.signals.afterwards.awards import read_awards
from regelwerk.signals.german._judge import GermanRun, german_log
from regelwerk.signals.german.points import LEVELS, POINTS
from regelwerk.signals.log._coverage import GAP, Coverage, usual_step_ms
from regelwerk.signals.log._period import period_ms
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.swiss._judge import swiss_log
from regelwerk.signals.swiss.signals import SIGNALS, SwissSignals, products_of
from regelwerk.signals.swiss.subjects import Channel, Subjects, channels
from regelwerk.tables.fields import FilePath, Progress, ReadOptions, no_progress, quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.typed import INSTANT
from regelwerk.tables.write import TABLE_SUFFIXES, write_frames
from regelwerk.timegrid import add_working_days, instant

_PIECE_ROWS = 500_000
_ALWAYS_DUE = ("frequency_hz", "tso_target_mw", "anticipated_mw")
# The activations that a product's operating point includes (CH-PQ eq. 22 and 23).
_IN_OPERATING_POINT = {"fcr": ("afrr", "mfrr"), "afrr": ("mfrr",), "mfrr": ()}


def _swiss_rows(
    log: UnitLog, rules: SignalRules, product: str, coverage: Coverage, progress: Progress
) -> Iterator[pl.DataFrame]:
    subjects, wanted = Subjects(log, "pool"), channels(log, [product], "unit")
    signals = dict.fromkeys(channel.signal for channel in wanted)
    for slab in log.slabs(progress=progress):
        formed, parts = SwissSignals(slab, rules), []
        for level in dict.fromkeys(channel.level for channel in wanted):
            names = pl.Series("name", subjects.names(level), pl.String)
            keys = pl.DataFrame({"time": slab.times}).cast({"time": INSTANT})
            keys = keys.with_columns(level=pl.lit(level))
            rows = keys.join(names.to_frame(), how="cross", maintain_order="left_right")
            parts.append(
                rows.with_columns(
                    pl.Series(
                        s.name, subjects.values(formed, Channel(s, level)).ravel(), nan_to_null=True
                    )
                    if level in s.levels
                    else pl.lit(None, pl.Float64).alias(s.name)
                    for s in signals
                )
            )
        coverage.add(slab)
        yield pl.concat(parts).sort("time", maintain_order=True)


def _every_second(frames: Iterable[pl.DataFrame], hold_ms: int) -> Iterator[pl.DataFrame]:
    """A value is copied forward until the next, but never across a gap (DE-PQ Table 7)."""

    def filled(frame: pl.DataFrame, following: int | None) -> Iterator[pl.DataFrame]:
        times = frame["time"].to_physical().unique(maintain_order=True).to_numpy()
        step = min(usual_step_ms(times) or hold_ms, hold_ms)
        nexts = np.append(times[1:], following or times[-1] + step)
        ends = np.where(nexts < times + GAP * step, nexts, times + step)
        firsts, width = -(-times // 1000), len(frame) // len(times)
        counts = (-(-ends // 1000) - firsts).clip(0)
        sources = np.repeat(np.arange(len(times)), counts)
        seconds = firsts[sources] + np.arange(len(sources)) - (counts.cumsum() - counts)[sources]
        for low in range(0, len(sources), size := max(1, _PIECE_ROWS // width)):
            rows = sources[low : low + size, None] * width + np.arange(width)
            stamps = pl.Series("time", np.repeat(seconds[low : low + size] * 1000, width))
            yield frame[rows.ravel()].with_columns(stamps.cast(INSTANT))

    held = None
    for frame in frames:
        if held is not None:
            yield from filled(held, frame["time"].to_physical()[0])
        held = frame
    if held is not None:
        yield from filled(held, None)


def _within(
    frames: Iterable[pl.DataFrame], period: tuple[int, int], name: str
) -> Iterator[pl.DataFrame]:
    is_empty = True
    for frame in frames:
        own = frame.filter(pl.col("time").to_physical().is_between(*period, closed="left"))
        is_empty &= own.is_empty()
        yield own
    if is_empty:
        raise InputError("no row lies in the period", name)


def _content(lacking: list[str], clause: str) -> Check:
    return Check(
        id="content",
        title="Every series that is due",
        clause=clause,
        status=Status.FAIL if lacking else Status.PASS,
        message=f"The log lacks {', '.join(lacking)}." if lacking else "The log has each of them.",
        remedy="Add those columns." if lacking else "",
    )


def _span(coverage: Coverage, period: tuple[int, int], clause: str) -> Check:
    """The samples need not fall on the period's edges, and their clock may waver."""
    times, step = coverage.times, 1000 * coverage.step_s
    first, last = (int(times[0]), int(times[-1])) if len(times) else (period[0], period[0])
    before, after = first - period[0], period[1] - last - step
    return against_limit(
        "period",
        "Time of the period outside the log",
        clause,
        value=(before * (before >= step) + after * (after >= (GAP - 1) * step)) / 1000 + 0.0,
        bound="max",
        limit=0,
        unit="s",
        message="The log must reach from the period's start to its end.",
        remedy="Add the files that hold the rest.",
    )


def export(
    data: Data,
    product: Literal["fcr", "afrr", "mfrr"],
    rules: Country | SignalRules,
    out: FilePath,
    *,
    awards: Data | None = None,
    static: Data | None = None,
    align_s: float | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    requested: date | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Write one product's offline data for every unit, group and pool, and say if it suffices.

    Germany needs the `awards`. `requested` is the day on which Swissgrid asked for the data.
    """
    rules = by_country(rules, CH_SIGNALS, DE_SIGNALS)
    if product not in PRODUCTS:
        raise InputError(f"the product is fcr, afrr or mfrr, not {quoted(product)}")
    check_target(Path(out), TABLE_SUFFIXES)
    is_swiss = rules.country == "ch"
    log = (swiss_log if is_swiss else german_log)(data, static, options, rules, align_s)
    log.demand_dates("offline data")
    log.demand(f"{product}_{'active' if is_swiss else 'pool'}", purpose=PRODUCTS[product])
    if log.is_snapshot:
        raise InputError("offline data is a time series, and this is one instant", log.name)
    longest = getattr(rules, f"offline_{product}_s")
    period = period_ms(start, end, rules.zone, (log.first_ms, log.last_ms + int(1000 * longest)))
    if is_swiss:
        products_of(log)
        coverage = Coverage(log, period)
        frames = _swiss_rows(log, rules, product, coverage, progress)
        due = [
            s.rests_on
            for s in SIGNALS
            if s.product == product and not s.optional and s.table != "15"
        ]
        due += [f"{p}_activated_mw" for p in _IN_OPERATING_POINT[product] if p in products_of(log)]
        due += ["soc_pct"] * (product == "fcr" and "energy_mwh" in log.present)
    elif awards is None:
        raise InputError("the German offline data holds each pool's status, so it needs --awards")
    else:
        run = GermanRun(log, read_awards(awards, options, log.reading, by_pool=True), rules, period)
        coverage = run.coverage
        frames = _every_second(run.frames([product], LEVELS, False, progress), int(1000 * longest))
        due = [p.passes or p.name for p in POINTS if product in p.products]
        due = [name for name in due if name in _ALWAYS_DUE]
    write_frames(_within(frames, period, log.name), Path(out))
    if end is None:
        period = period[0], log.last_ms + round(1000 * coverage.step_s)
    checks = [
        _content([name for name in dict.fromkeys(due) if name not in log.present], longest.clause),
        *([_span(coverage, period, longest.clause)] if start or end else []),
        *coverage.resolution(longest),
        coverage.completeness(longest.clause),
        *([] if is_swiss else [run.awarded_pools([product])]),
    ]
    figures: dict[str, Value] = {"start": instant(period[0]), "end": instant(period[1])}
    if requested and rules.delivery_working_days:
        figures["due"] = add_working_days(requested, int(rules.delivery_working_days)).isoformat()
    return Result(
        title=f"Offline data for {PRODUCTS[product]}",
        headline=outcome(f"The data in {Path(out).name}", checks),
        checks=tuple(checks),
        figures=figures,
        labels={"start": "From", "end": "Until", "due": "Due at Swissgrid on"},
        warnings=(
            "The rulebook leaves the file's layout to the TSO; this one is regelwerk's own.",
            *log.reading.notes,
        ),
        rulebook=rules.book,
        overrides=rules.overrides,
        inputs=tuple(log.reading.inputs),
        zone=rules.zone,
    )
