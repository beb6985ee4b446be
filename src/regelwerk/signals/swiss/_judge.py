"""The Swiss monitoring signals of a snapshot or a time series."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from regelwerk.results import Check, InputError, Panel, Plot, Result, Status, Table
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_SIGNALS, SignalRules
from regelwerk.signals._readings import readings
from regelwerk.signals.log._coverage import Coverage, broken_line
from regelwerk.signals.log.columns import PRODUCTS, SIDES, SWISS
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Floats
from regelwerk.signals.swiss.signals import SIGNALS, SwissSignals, products_of
from regelwerk.signals.swiss.subjects import Channel, Subjects, channels
from regelwerk.tables.fields import FilePath, Progress, ReadOptions, no_progress, quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.typed import INSTANT
from regelwerk.tables.write import TABLE_SUFFIXES, write_frames

_MOST_COLUMNS = 100_000
_FIGURES = [signal for signal in SIGNALS if "pool" in signal.online]
_LIST_COLUMNS = {
    "name": "Signal",
    "value": "Value",
    "unit": "Unit",
    "level": "Level",
    "kind": "Kind",
    "table": "Table",
    "meaning": "Meaning",
}


def swiss_log(
    data: Data,
    static: Data | None,
    options: ReadOptions | None,
    rules: SignalRules,
    align_s: float | None,
) -> UnitLog:
    if rules.country != "ch":
        raise InputError("the Swiss signals need the Swiss rules")
    return UnitLog(data, SWISS, options, static, rules.zone, align_s)


class SwissRun:
    """One pass over a log. It keeps the pool's series and the last instant's signals."""

    def __init__(self, log: UnitLog, rules: SignalRules, provider: str, level: str) -> None:
        self.log, self._rules, self.products = log, rules, products_of(log)
        self.channels, self._subjects = channels(log, self.products, level), Subjects(log, provider)
        self.coverage = Coverage(log)
        self._pool: dict[str, list[Floats]] = {}
        self.outside_limits = np.zeros(len(log.units), bool)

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
                        f"two signals would be called {quoted(name)}; give units, RPUs and groups "
                        "names of their own",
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

    `static` holds the columns that never change, and `align_s` is a step to round the times to.
    `out` gets every instant down to `level`, and `signal_list` the names. The figures and the
    table are those of the last instant.
    """
    if level not in ("pool", "group", "unit"):
        raise InputError(f"the level is pool, group or unit, not {quoted(level)}")
    for target, suffixes in ((out, TABLE_SUFFIXES), (signal_list, (".csv",))):
        if target is not None:
            check_target(Path(target), suffixes)
    log = swiss_log(data, static, options, rules, align_s)
    run = SwissRun(log, rules, provider, level)
    if not run.width:
        raise InputError(
            "the log gives no signal at this level; voltage signals need a node and --level group",
            log.name,
        )
    if out is None:
        list(run.frames(False, progress))
    elif run.width > _MOST_COLUMNS:
        raise InputError(
            f"{run.width:,} signals are more than the limit of {_MOST_COLUMNS:,} columns; choose a "
            "higher --level, or use `signals export`",
            log.name,
        )
    else:
        write_frames(run.frames(True, progress), Path(out))
    rows, pool = run.listed(), run.pool
    if signal_list is not None:
        names = pl.DataFrame(
            rows, schema={key: pl.String for key in _LIST_COLUMNS if key != "value"}
        )
        write_frames([names], Path(signal_list))
    figures: dict[str, Value] = {signal.name: _last(pool.get(signal.name)) for signal in _FIGURES}
    stated = ", ".join(
        f"{name} {value:,.6g}" for name, value in figures.items() if value is not None
    )
    instants = len(run.coverage.times)
    return Result(
        title="Swiss monitoring signals",
        headline=(
            f"{'At the last instant, in' if instants > 1 else 'In'} MW: {stated}."
            if stated
            else f"{len(rows):,} signals."
        ),
        checks=(
            run.coverage.completeness("CH-PQ §11.1.1"),
            *run.coverage.resolution(rules.online_s),
            _not_judged(run),
        ),
        figures=figures | {"units": len(log.units), "instants": instants},
        labels={s.name: f"{s.name} (MW)" for s in _FIGURES}
        | {"units": "Units", "instants": "Instants"},
        warnings=(*_warnings(run), *log.reading.notes),
        tables=(Table("signals", "Signals", _LIST_COLUMNS, tuple(rows)),),
        plots=_plots(run, pool),
        settings={"provider": provider, "level": level},
        rulebook=rules.book,
        readings=readings(rules, "signed-power", "other-awards", "group-values"),
        overrides=rules.overrides,
        inputs=tuple(log.reading.inputs),
        zone=rules.zone,
    )


def _last(series: Floats | None) -> float | None:
    return None if series is None or np.isnan(series[-1]) else float(series[-1])


def _not_judged(run: SwissRun) -> Check:
    """What the units were dealt need not be what the provider won, so this is no verdict."""
    short = []
    for (product, side), series in held(run.pool).items():
        dealt = float(run.last.awarded(product, side)[-1].sum())
        if series[-1] < dealt - 1e-6:
            short.append(
                f"{PRODUCTS[product]} {'up' if side == 'pos' else 'down'} shows "
                f"{series[-1]:,.6g} MW, less than the units' {dealt:,.6g} MW of awards. "
            )
    return Check(
        id="held",
        title="Reserve held against the awards",
        clause="CH-PQ §11.1",
        status=Status.SKIPPED,
        message="".join(short) + "`signals audit` holds the signals against the tender's awards.",
    )


def _warnings(run: SwissRun) -> Iterator[str]:
    if run.outside_limits.any():
        first = quoted(run.log.units[int(run.outside_limits.argmax())])
        yield (
            f"The actual power of {int(run.outside_limits.sum()):,} unit(s), first {first}, lies "
            "outside min_mw to max_mw. Consumption must be negative."
        )
    if "afrr" in run.products:
        ist, top, bottom = (run.pool[f"Psek_{name}"] for name in ("ist", "max", "min"))
        if ((ist > top) | (ist < bottom)).any():
            yield (
                "Psek_ist leaves Psek_min to Psek_max. Eq. 24 and 27 measure the prequalified "
                "power from 0 MW, not from the operating point."
            )
    for product in (p for p in ("afrr", "mfrr") if p in run.products):
        column = f"{product}_activated_mw"
        if "operating_point_mw" in run.log.present and column not in run.log.present:
            yield f"The operating points count no {PRODUCTS[product]}: the log has no {column}."
    if "afrr" in run.products and "operating_point_mw" not in run.log.present:
        yield "PsekAP is not formed: it needs the column operating_point_mw."


def _plots(run: SwissRun, pool: dict[str, Floats]) -> tuple[Plot, ...]:
    x = run.coverage.times
    panels = tuple(
        Panel(
            f"{label} (MW)",
            tuple(broken_line(s.name, x, pool[s.name]) for s in _FIGURES if s.product == product),
        )
        for product, label in PRODUCTS.items()
        if product in run.products
    )
    return (Plot("The pool's signals", "Time", panels),) if panels and len(x) > 1 else ()
