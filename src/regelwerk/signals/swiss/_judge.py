"""The Swiss monitoring signals of a snapshot or a time series."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from regelwerk.language import formatted, joined, say, say_count, sentences
from regelwerk.language.options import option
from regelwerk.results import Check, InputError, Panel, Plot, Result, Status, Table
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_SIGNALS, SignalRules
from regelwerk.signals._readings import readings
from regelwerk.signals.log._coverage import Coverage, broken_line, unused_input
from regelwerk.signals.log.columns import PRODUCTS, SIDES, SWISS
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Floats
from regelwerk.signals.swiss.signals import SIGNALS, SwissSignals, products_of, unformed
from regelwerk.signals.swiss.subjects import Channel, Subjects, channels
from regelwerk.tables.fields import FilePath, Progress, ReadOptions, no_progress, quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.typed import INSTANT
from regelwerk.tables.write import TABLE_SUFFIXES, write_frames

_MOST_COLUMNS = 100_000
_FIGURES = [signal for signal in SIGNALS if "pool" in signal.online]
_RESERVES = {
    ("fcr", "pos"): say("FCR up"),
    ("fcr", "neg"): say("FCR down"),
    ("afrr", "pos"): say("aFRR up"),
    ("afrr", "neg"): say("aFRR down"),
    ("mfrr", "pos"): say("mFRR up"),
    ("mfrr", "neg"): say("mFRR down"),
}
_LIST_COLUMNS = {
    "name": say("Signal"),
    "value": say("Value"),
    "unit": say("Unit"),
    "level": say("Level"),
    "kind": say("Kind"),
    "table": say("Table"),
    "meaning": say("Meaning"),
}


def swiss_log(
    data: Data,
    static: Data | None,
    options: ReadOptions | None,
    rules: SignalRules,
    align_s: float | None,
) -> UnitLog:
    if rules.live_data != "pool-signals":
        raise InputError(say("the Swiss signals need the Swiss rules"))
    return UnitLog(data, SWISS, options, static, rules.zone, align_s)


class SwissRun:
    """One pass over a log. It keeps the pool's series and the last instant's signals."""

    def __init__(self, log: UnitLog, rules: SignalRules, provider: str, level: str) -> None:
        self.log, self._rules, self.products = log, rules, products_of(log)
        self.channels, self._subjects = channels(log, self.products, level), Subjects(log, provider)
        self.coverage = Coverage(log)
        self._pool: dict[str, list[Floats]] = {}
        self.outside_limits = np.zeros(len(log.units), bool)
        self.unlogged: set[str] = set()

    def frames(self, wide: bool, progress: Progress) -> Iterator[pl.DataFrame]:
        """With `wide`, every signal as a column under its official name."""
        for slab in self.log.slabs(progress=progress):
            self.last = formed = SwissSignals(slab, self._rules)
            for channel in self.channels:
                if channel.level == "pool":
                    series = self._subjects.values(formed, channel)[:, 0]
                    self._pool.setdefault(channel.signal.name, []).append(series)
                elif not channel.signal.optional:
                    formed.of_units(channel.signal)  # so that its holes are counted
            columns = self._columns(formed) if wide or "voltage" in self.products else {}
            actual = slab.get("actual_mw")
            beyond = (actual > slab.get("max_mw")) | (actual < slab.get("min_mw"))
            self.outside_limits |= beyond.any(axis=0)
            self.unlogged.update(filter(formed.shows_unlogged_activation, ("afrr", "mfrr")))
            self.coverage.add(slab)
            if wide:
                frame = pl.DataFrame({n: v for n, (_, v) in columns.items()}, nan_to_null=True)
                times = pl.Series("time", slab.times[: slab.own]).cast(INSTANT)
                yield frame.insert_column(0, times) if self.log.is_timed else frame

    def _columns(self, formed: SwissSignals) -> dict[str, tuple[Channel, Floats]]:
        columns: dict[str, tuple[Channel, Floats]] = {}
        for channel in self.channels:
            names = self._subjects.official(channel, formed.slab)
            for name, values in zip(names, self._subjects.values(formed, channel).T, strict=True):
                if name in columns and not np.array_equal(columns[name][1], values, equal_nan=True):
                    raise InputError(
                        say(
                            "two signals would be called {name}; give units, RPUs and groups "
                            "names of their own",
                            name=quoted(name),
                        ),
                        self.log.name,
                    )
                columns[name] = channel, values
        return columns

    @property
    def width(self) -> int:
        return sum(len(self._subjects.names(channel.level)) for channel in self.channels)

    @property
    def pool(self) -> dict[str, Floats]:
        return {name: np.concatenate(parts) for name, parts in self._pool.items()}

    def listed(self) -> list[dict[str, Value]]:
        return [
            {
                "name": name,
                "value": None if np.isnan(values[-1]) else float(values[-1]),
                "unit": channel.signal.unit,
                "level": channel.level,
                "kind": "online" if channel.is_online else "offline",
                "table": channel.signal.table,
                "meaning": channel.signal.meaning,
            }
            for name, (channel, values) in self._columns(self.last).items()
            if not (channel.signal.optional and np.isnan(values[-1]))
        ]


def held(pool: dict[str, Floats]) -> dict[tuple[str, str], Floats]:
    """The reserve that the pool's signals show, by product and direction."""
    found: dict[tuple[str, str], Floats] = {}
    if "Ppri_refpos" in pool:
        found |= {("fcr", side): pool[f"Ppri_ref{side}"] for side in SIDES}
    if "Psek_max" in pool:
        resting = pool["Psek_ist"] - pool.get("PsekY", 0)
        found["afrr", "pos"] = pool["Psek_max"] - resting
        found["afrr", "neg"] = resting - pool["Psek_min"]
    if "Pter_up" in pool:
        found["mfrr", "pos"] = pool["Pter_up"] + pool.get("PmFRR_akt", 0)
        found["mfrr", "neg"] = pool["Pter_down"] - pool.get("PmFRR_akt", 0)
    return found


def ch(
    data: Data,
    rules: SignalRules = CH_SIGNALS,
    *,
    static: Data | None = None,
    align_s: float | None = None,
    provider: str = "SDV",
    level: Literal["pool", "group", "unit"] = "group",
    out: FilePath | None = None,
    signal_list: FilePath | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Form the signals of CH-PQ §11 from a table with a row for each unit, and each instant.

    The figures and the table are those of the last instant.

    Parameters
    ----------
    data
        Files, a folder or a frame. Powers are in MW, with injection positive.
    rules
        The Swiss rule set.
    static
        A portfolio, or a table with the columns that never change.
    align_s
        A step in seconds to round the log's times to.
    provider
        The name that ends each signal's name.
    level
        How far down the signals go.
    out
        A table to write every instant to.
    signal_list
        A table to write the signals' names to.
    options
        What the files leave open, such as the names of columns.
    progress
        Called with the task and the share of it that is done.

    Examples
    --------
    >>> from regelwerk import signals
    >>> signals.write_example("example")
    >>> signals.ch("example/snapshot.xlsx").figures["Ppri_refpos"]
    2.0
    """
    if level not in ("pool", "group", "unit"):
        raise InputError(say("the level is pool, group or unit, not {level}", level=quoted(level)))
    for target in filter(None, (out, signal_list)):
        check_target(Path(target), TABLE_SUFFIXES)
    log = swiss_log(data, static, options, rules, align_s)
    run = SwissRun(log, rules, provider, level)
    if not run.width:
        raise InputError(
            say(
                "the log gives no signal at this level; voltage signals need a node and {option}",
                option=option("level", "group"),
            ),
            log.name,
        )
    if out is None:
        list(run.frames(False, progress))
    elif run.width > _MOST_COLUMNS:
        raise InputError(
            say(
                "{width:,} signals are more than the limit of {most_columns:,} columns; choose a "
                "higher {option}, or use `signals export`",
                option=option("level"),
                width=run.width,
                most_columns=_MOST_COLUMNS,
            ),
            log.name,
        )
    else:
        write_frames(run.frames(True, progress), Path(out))
    rows = run.listed()
    if signal_list is not None:
        names = pl.DataFrame(
            rows, schema={key: pl.String for key in _LIST_COLUMNS if key != "value"}
        )
        write_frames([names], Path(signal_list))
    return _result(run, rows, rules, {"provider": provider, "level": level})


def _headline(figures: dict[str, Value], instants: int, count: int) -> str:
    stated = joined(
        joined([name, formatted(mw, ",.6g")], " ") for name, mw in figures.items() if mw is not None
    )
    if not stated:
        return say_count("One signal.", "{count:,} signals.", count)
    if instants > 1:
        return say("At the last instant, in MW: {signals}.", signals=stated)
    return say("In MW: {signals}.", signals=stated)


def _result(
    run: SwissRun, rows: list[dict[str, Value]], rules: SignalRules, settings: dict[str, Value]
) -> Result:
    log, pool = run.log, run.pool
    figures: dict[str, Value] = {signal.name: _last(pool.get(signal.name)) for signal in _FIGURES}
    instants = len(run.coverage.times)
    return Result(
        title=say("Swiss monitoring signals"),
        headline=_headline(figures, instants, len(rows)),
        checks=(
            run.coverage.completeness(rules.online_s.clause),
            *run.coverage.resolution(rules.online_s),
            *unused_input([*log.doubts, *unformed(log)], rules.held_clause),
            *_unlogged_activation(run, rules),
            _not_judged(run, rules),
        ),
        figures=figures | {"units": len(log.units), "instants": instants},
        labels={"provider": say("Provider"), "level": say("Level")}
        | {s.name: say("{name} (MW)", name=s.name) for s in _FIGURES}
        | {"units": say("Units"), "instants": say("Instants")},
        warnings=(*_warnings(run), *log.reading.notes),
        tables=(Table("signals", say("Signals"), _LIST_COLUMNS, tuple(rows)),),
        plots=_plots(run, pool),
        settings=settings,
        rulebook=rules.book,
        readings=readings(rules, "signed-power", "other-awards", "group-values"),
        overrides=rules.overrides,
        inputs=tuple(log.reading.inputs),
        zone=rules.zone,
    )


def _last(series: Floats | None) -> float | None:
    return None if series is None or np.isnan(series[-1]) else float(series[-1])


def _unlogged_activation(run: SwissRun, rules: SignalRules) -> Iterator[Check]:
    """Without the column, the signals count no activation. That is wrong if there was one."""
    if run.unlogged:
        yield Check(
            id="activation-logged",
            title=say("The activation is logged"),
            clause=rules.held_clause,
            status=Status.REVIEW,
            message=say(
                "A unit leaves its operating point, but the signals count no activation: the log "
                "has no {columns}.",
                columns=joined(f"{product}_activated_mw" for product in sorted(run.unlogged)),
            ),
            remedy=say("Add the activated reserve to the log, with 0 where there was none."),
        )


def _not_judged(run: SwissRun, rules: SignalRules) -> Check:
    """What the units were dealt need not be what the provider won, so this is no verdict."""
    short = []
    for (product, side), series in held(run.pool).items():
        dealt = float(run.last.awarded(product, side)[-1].sum())
        if series[-1] < dealt - 1e-6:
            short.append(
                say(
                    "{reserve} shows {mw:,.6g} MW, less than the units' {awarded_mw:,.6g} MW of "
                    "awards.",
                    reserve=_RESERVES[product, side],
                    mw=series[-1],
                    awarded_mw=dealt,
                )
            )
    return Check(
        id="held",
        title=say("Reserve held against the awards"),
        clause=rules.held_clause,
        status=Status.SKIPPED,
        message=sentences(
            *short, say("`signals audit` holds the signals against the tender's awards.")
        ),
    )


def _warnings(run: SwissRun) -> Iterator[str]:
    if run.outside_limits.any():
        first = quoted(run.log.units[int(run.outside_limits.argmax())])
        yield say_count(
            "The actual power of the unit {first} lies outside min_mw to max_mw. Consumption must "
            "be negative.",
            "The actual power of {count:,} units, first {first}, lies outside min_mw to max_mw. "
            "Consumption must be negative.",
            int(run.outside_limits.sum()),
            first=first,
        )
    if "afrr" in run.products:
        ist, top, bottom = (run.pool[f"Psek_{name}"] for name in ("ist", "max", "min"))
        if ((ist > top) | (ist < bottom)).any():
            yield (
                say(
                    "Psek_ist leaves Psek_min to Psek_max. Eq. 24 and 27 measure the "
                    "prequalified power from 0 MW, not from the operating point."
                )
            )
    for product in (p for p in ("afrr", "mfrr") if p in run.products):
        column = f"{product}_activated_mw"
        is_expected = "operating_point_mw" in run.log.present or not run.log.is_snapshot
        if is_expected and column not in run.log.present:
            yield say(
                "The signals count no activation of {product}: the log has no {column}.",
                product=PRODUCTS[product],
                column=column,
            )
    if "afrr" in run.products and "operating_point_mw" not in run.log.present:
        yield say("PsekAP is not formed: it needs the column operating_point_mw.")


def _plots(run: SwissRun, pool: dict[str, Floats]) -> tuple[Plot, ...]:
    x = run.coverage.times
    panels = tuple(
        Panel(
            say("{name} (MW)", name=label),
            tuple(
                broken_line(joined([s.name]), x, pool[s.name])
                for s in _FIGURES
                if s.product == product
            ),
        )
        for product, label in PRODUCTS.items()
        if product in run.products
    )
    return (Plot(say("The pool's signals"), say("Time"), panels),) if panels and len(x) > 1 else ()
