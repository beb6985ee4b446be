"""The offline data that a TSO asks for: CH-PQ §11.2; DE-PQ §2.2.2 and §5.1."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from regelwerk.language import formatted, joined, say
from regelwerk.language.options import option
from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import against_limit, outcome
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS, Cited, SignalRules
from regelwerk.rulebooks.cited import Country, by_country
from regelwerk.signals.afterwards.awards import read_awards
from regelwerk.signals.german._judge import GermanRun
from regelwerk.signals.german.points import LEVELS, POINTS
from regelwerk.signals.log._coverage import GAP, Coverage, unused_input, usual_step_ms
from regelwerk.signals.log._period import period_ms
from regelwerk.signals.log.columns import LOG_FIELDS, PRODUCTS
from regelwerk.signals.log.read import UnitLog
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
        raise InputError(say("no row lies in the period"), name)


def _content(lacking: list[str], clause: str) -> Check:
    return Check(
        id="content",
        title=say("Every series that is due"),
        clause=clause,
        status=Status.FAIL if lacking else Status.PASS,
        message=say("The log lacks {lacking}.", lacking=joined(lacking))
        if lacking
        else say("The log has each of them."),
        remedy=say("Add those columns.") if lacking else "",
    )


def _span(coverage: Coverage, period: tuple[int, int], clause: str) -> Check:
    """The samples need not fall on the period's edges, and their clock may waver."""
    times, step = coverage.times, 1000 * coverage.step_s
    first, last = (int(times[0]), int(times[-1])) if len(times) else (period[0], period[0])
    before, after = first - period[0], period[1] - last - step
    return against_limit(
        "period",
        say("Time of the period outside the log"),
        clause,
        value=(before * (before >= step) + after * (after >= (GAP - 1) * step)) / 1000 + 0.0,
        bound="max",
        limit=0,
        unit="s",
        message=say("The log must reach from the period's start to its end."),
        remedy=say("Add the files that hold the rest."),
    )


class _Request(NamedTuple):
    log: UnitLog
    product: str
    rules: SignalRules
    period: tuple[int, int]
    awards: Data | None
    options: ReadOptions | None
    progress: Progress


class _Offline(NamedTuple):
    """`due` are the columns that the log must have. `checks` is asked once `frames` is read."""

    frames: Iterator[pl.DataFrame]
    coverage: Coverage
    due: list[str]
    checks: Callable[[], list[Check]]


def _longest_step_s(rules: SignalRules, product: str) -> Cited:
    steps = {"fcr": rules.offline_fcr_s, "afrr": rules.offline_afrr_s, "mfrr": rules.offline_mfrr_s}
    return steps[product]


def _swiss(request: _Request) -> _Offline:
    log, product = request.log, request.product
    log.demand(f"{product}_active", purpose=PRODUCTS[product])
    if request.awards is not None:
        log.reading.note(
            log.name, say("the awards were not used, since the Swiss data takes them from the log.")
        )
    logged, coverage = products_of(log), Coverage(log, request.period)
    due = [
        s.rests_on for s in SIGNALS if s.product == product and not s.optional and s.table != "15"
    ]
    due += [f"{p}_activated_mw" for p in _IN_OPERATING_POINT[product] if p in logged]
    if product == "fcr" and "energy_mwh" in log.present:
        due.append("soc_pct")
    frames = _swiss_rows(log, request.rules, product, coverage, request.progress)
    return _Offline(frames, coverage, due, list)


def _german(request: _Request) -> _Offline:
    log, product, rules = request.log, request.product, request.rules
    log.demand(f"{product}_pool", purpose=PRODUCTS[product])
    if request.awards is None:
        raise InputError(
            say(
                "the German offline data holds each pool's status, so it needs {option}",
                option=option("awards"),
            )
        )
    awards = read_awards(request.awards, request.options, log.reading, by_pool=True)
    run = GermanRun(log, awards, rules, request.period)
    frames = run.frames([product], LEVELS, False, request.progress)
    names = (point.passes or point.name for point in POINTS if product in point.products)
    return _Offline(
        _every_second(frames, int(1000 * _longest_step_s(rules, product))),
        run.coverage,
        [name for name in names if name in _ALWAYS_DUE],
        lambda: [run.awarded_pools([product])],
    )


_FORMS = {"pool-signals": _swiss, "data-points": _german}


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

    Parameters
    ----------
    data
        The log of units: files, a folder or a frame. Powers are in MW.
    product
        The reserve.
    rules
        "ch", "de" or a rule set.
    out
        The table to write.
    awards
        The awards, which the German data needs for each pool's status.
    static
        A portfolio, or a table with the columns that never change.
    align_s
        A step in seconds to round the log's times to.
    start, end
        The period asked for. A time without a zone is local.
    requested
        The day on which Swissgrid asked for the data.
    options
        What the files leave open, such as the names of columns.
    progress
        Called with the task and the share of it that is done.

    Examples
    --------
    >>> from regelwerk import signals
    >>> signals.write_example("example")
    >>> log, units = "example/log.xlsx", "example/units.xlsx"
    >>> signals.export(log, "afrr", "ch", "offline.csv", static=units).verdict.value
    'pass'
    """
    rules = by_country(rules, CH_SIGNALS, DE_SIGNALS)
    if product not in PRODUCTS:
        raise InputError(
            say("the product is fcr, afrr or mfrr, not {product}", product=quoted(product))
        )
    check_target(Path(out), TABLE_SUFFIXES)
    log = UnitLog(data, LOG_FIELDS[rules.live_data], options, static, rules.zone, align_s)
    log.demand_dates(say("offline data"))
    if log.is_snapshot:
        raise InputError(say("offline data is a time series, and this is one instant"), log.name)
    longest = _longest_step_s(rules, product)
    period = period_ms(start, end, rules.zone, (log.first_ms, log.last_ms + int(1000 * longest)))
    request = _Request(log, product, rules, period, awards, options, progress)
    frames, coverage, due, own_checks = _FORMS[rules.live_data](request)
    write_frames(_within(frames, period, log.name), Path(out))
    if end is None:
        period = period[0], log.last_ms + round(1000 * coverage.step_s)
    checks = [
        _content([name for name in dict.fromkeys(due) if name not in log.present], longest.clause),
        *([_span(coverage, period, longest.clause)] if start or end else []),
        *coverage.resolution(longest),
        coverage.completeness(longest.clause),
        *own_checks(),
        *unused_input(log.doubts, longest.clause),
    ]
    return _result(request._replace(period=period), Path(out).name, checks, requested)


def _result(request: _Request, file: str, checks: list[Check], requested: date | None) -> Result:
    log, product, rules, period, *_ = request
    figures: dict[str, Value] = {"start": instant(period[0]), "end": instant(period[1])}
    if requested and rules.delivery_working_days:
        figures["due"] = formatted(
            add_working_days(requested, int(rules.delivery_working_days)), ""
        )
    elif requested:
        log.reading.note(
            log.name, say("this rulebook sets no deadline, so the day of the request was not used.")
        )
    return Result(
        title=say("Offline data for {product}", product=PRODUCTS[product]),
        headline=outcome(say("The data in {file}", file=file), checks),
        checks=tuple(checks),
        figures=figures,
        labels={"start": say("From"), "end": say("Until"), "due": say("Due at Swissgrid on")},
        warnings=(
            say("The rulebook leaves the file's layout to the TSO; this one is regelwerk's own."),
            *log.reading.notes,
        ),
        rulebook=rules.book,
        overrides=rules.overrides,
        inputs=tuple(log.reading.inputs),
        zone=rules.zone,
    )
