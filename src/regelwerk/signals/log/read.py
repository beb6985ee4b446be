"""A snapshot or a time series with a row for each unit, read as slabs."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from regelwerk.language import joined, one_of, say, say_count
from regelwerk.language.options import option
from regelwerk.portfolio.register.misspelt import misspelt_headings
from regelwerk.results import InputError
from regelwerk.signals.log._order import PIECE_ROWS, read_ahead, through_disk, whole_instants
from regelwerk.signals.log.columns import FIRST_DATED_MS, KNOWN_NAMES, flag_impossible, tidy_pools
from regelwerk.signals.log.master import is_portfolio, portfolio_columns
from regelwerk.signals.log.slab import NONE, Codes, Floats, Slab
from regelwerk.tables.fields import Field, Progress, ReadLog, ReadOptions, no_progress, quoted
from regelwerk.tables.registers.register import Register, RegisterTable, find_tables, one_table
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import instant, local_text

_FILE = "file"
_MOST_LABELS = 1_000_000
_LONGEST_ALIGN_S = 60
# Units that are logged at different instants would fill the arrays with holes.
_SPARSEST = 20
_SPARSE_FREE_CELLS = 1_000_000


def _repeats(column: pl.Series, period: int) -> bool:
    """Most columns that change at all show it between their ends, which is quick to see."""
    ends_agree = column[:period].equals(column[-period:])
    return ends_agree and column[period:].eq_missing(column[:-period]).all()


class UnitLog:
    """`static` is a table with a row a unit; it supplies the columns that the log lacks.
    It may be a portfolio. With `align_s`, each time moves to the nearest multiple of that step."""

    def __init__(
        self,
        data: Data,
        fields: Sequence[Field],
        options: ReadOptions | None,
        static: Data | None,
        zone: str,
        align_s: float | None = None,
        reading: ReadLog | None = None,
    ) -> None:
        if align_s is not None and not 0.001 <= align_s <= _LONGEST_ALIGN_S:
            raise InputError(
                say(
                    "{option} takes 0.001 to {longest_align_s} s, not {align_s:g}",
                    option=option("align_s"),
                    longest_align_s=_LONGEST_ALIGN_S,
                    align_s=align_s,
                )
            )
        self._time = pl.col("time").to_physical()
        if align_s is not None:
            step = round(1000 * align_s)
            self._time = (self._time + step // 2) // step * step
        self.reading, self._zone = reading or ReadLog(), zone
        self._tables = find_tables(data, fields, options or ReadOptions(), self.reading)
        self.name, self._logged = self._tables[0].cells.name, self._tables[0].present
        self._unused: list[str] = []
        self._is_portfolio = static is not None and is_portfolio(static, options)
        if static is not None and options is not None and not self._is_portfolio:
            for table in self._tables:  # these are sought among the static columns
                table.unfound -= options.columns.keys() - {"time", "unit"}
        self._check_columns()
        self.is_timed = "time" in self._logged
        self._texts = {field.name for field in fields if field.quantity == "text"}
        self._static = None if static is None else self._read_static(static, fields, options)
        self.present = self._logged | (self._static.present if self._static else set())
        strange = [heading for heading in dict.fromkeys(self._unused) if heading not in KNOWN_NAMES]
        self.doubts = misspelt_headings(strange, {field.name for field in fields} - self.present)
        self._rows = sum(table.rows for table in self._tables)
        self._in_memory = list(self._blocks(self._tables)) if self._rows <= PIECE_ROWS else None
        self._memberships: dict[str, Floats | Codes] = {}
        self._survey()

    def _check_columns(self) -> None:
        for table in self._tables:
            if table.missing:
                next(table.blocks(self.reading))
            if table.present != self._logged:
                differing = joined(sorted(table.present ^ self._logged))
                raise InputError(
                    say(
                        "the columns differ from those of {name}: {differing}",
                        name=self.name,
                        differing=differing,
                    ),
                    table.cells.name,
                )
            self._note_unused(table)

    def _note_unused(self, table: RegisterTable) -> None:
        self._unused += table.unused
        if table.unused:
            columns = joined(map(quoted, table.unused[:10]))
            note = say("these columns were not used: {columns}.", columns=columns)
            self.reading.note(table.cells.name, note)

    def _usable(self, names: set[str]) -> set[str]:
        """What the log states for both directions is not overruled by a portfolio's for one."""
        both = {name: name.replace("_pos_", "_").replace("_neg_", "_") for name in names}
        return {name for name in names if both[name] not in self._logged - {"unit"}}

    def _read_static(
        self, data: Data, fields: Sequence[Field], options: ReadOptions | None
    ) -> Register:
        lacking = [f for f in fields if f.name == "unit" or f.name not in {*self._logged, "time"}]
        names, given = {f.name for f in lacking}, options or ReadOptions()
        own = ReadOptions(
            columns={k: v for k, v in given.columns.items() if k in names - {"unit"}},
            units={k: v for k, v in given.units.items() if k in names},
            decimal=given.decimal,
            for_files=given.for_files,
        )
        if self._is_portfolio:
            static = portfolio_columns(data, self._usable(names), self.reading, options)
        else:
            table = one_table(data, lacking, own, self.reading)
            self._note_unused(table)
            static = table.read(self.reading)
        static.frame = static.frame.select(ROW, *static.present)
        static.require("unit")
        static.flag(~pl.col("unit").is_first_distinct(), "unit", say("the unit is listed twice"))
        flag_impossible(static)
        tidy_pools(static)
        static.refuse_faults()
        return static

    def _blocks(
        self, tables: Sequence[RegisterTable], only: Collection[str] | None = None
    ) -> Iterator[pl.DataFrame]:
        for table in tables:
            for block in table.blocks(self.reading, PIECE_ROWS, only):
                block.require(*(key for key in ("time", "unit") if key in self._logged))
                flag_impossible(block)
                tidy_pools(block)
                block.refuse_faults()
                if len(block.frame):
                    yield block.frame.with_columns(
                        pl.lit(self._tables.index(table), pl.UInt32).alias(_FILE),
                        time=self._time if self.is_timed else pl.lit(0, pl.Int64),
                    )

    def _survey(self) -> None:
        """Every name and the order of the rows must be known before the first slab."""
        logged: dict[str, dict[str, None]] = {name: {} for name in self._texts & self._logged}
        spans: dict[int, list[int]] = {}
        is_sorted, blocks = True, self._in_memory
        for frame in blocks or read_ahead(self._blocks(self._tables, {"time", *self._texts})):
            self._learn(logged, frame)
            times = frame["time"]
            is_sorted &= times.is_sorted()
            spans.setdefault(frame[_FILE][0], []).extend(
                (int(str(times.min())), int(str(times.max())))
            )
        if not spans:
            raise InputError(say("the table has no rows"), self.name)
        stated = self._static_labels(self._static, logged["unit"]) if self._static else {}
        self.labels = {name: list(found) for name, found in (logged | stated).items()}
        self.units = self.labels["unit"]
        self._refuse_lookalikes()
        self._order = sorted(spans, key=lambda file: spans[file])
        ends = [end for file in self._order for end in spans[file]]
        self._is_sorted = is_sorted and all(a <= b for a, b in pairwise(ends))
        self.first_ms, self.last_ms = min(ends), max(ends)

    def _learn(self, labels: dict[str, dict[str, None]], frame: pl.DataFrame) -> None:
        distinct = frame.select(
            pl.col(list(labels)).drop_nulls().unique(maintain_order=True).implode()
        )
        for name, known in labels.items():
            known |= dict.fromkeys(distinct[name][0])
            if len(known) > _MOST_LABELS:
                cause = say("the limit is {most:,} names", most=_MOST_LABELS)
                raise InputError(cause, self.name, None, name)

    def _static_labels(
        self, static: Register, logged: Collection[str]
    ) -> dict[str, dict[str, None]]:
        """A table of units lists the pool. A portfolio may hold more than the pool does."""
        known = set(static.frame["unit"])
        if stranger := next((unit for unit in logged if unit not in known), None):
            cause = say("the unit {unit} of {log} is missing", unit=quoted(stranger), log=self.name)
            raise InputError(cause, static.name)
        is_logged = pl.col("unit").is_in(list(logged))
        if self._is_portfolio and len(absent := static.frame.filter(~is_logged)["unit"]):
            static.frame = static.frame.filter(is_logged)
            note = say_count(
                "the unit {first} is not in the log, and counts for nothing.",
                "{count:,} units are not in the log, and count for nothing; the first is {first}.",
                len(absent),
                first=quoted(absent[0]),
            )
            self.reading.note(static.name, note)
        labels: dict[str, dict[str, None]] = {name: {} for name in self._texts & static.present}
        self._learn(labels, static.frame)
        return labels

    def _refuse_lookalikes(self) -> None:
        """Each spelling would be a unit, a group or a pool of its own."""
        for column, names in self.labels.items():
            first: dict[str, str] = {}
            for name in names:
                if (other := first.setdefault(" ".join(name.casefold().split()), name)) != name:
                    cause = say(
                        "{name} differs from {other} only in case or blanks",
                        name=quoted(name),
                        other=quoted(other),
                    )
                    raise InputError(cause, self.name, None, column)

    @property
    def is_snapshot(self) -> bool:
        return self.first_ms == self.last_ms

    def demand(self, *names: str, purpose: str) -> None:
        """Refuse a log that has none of these columns."""
        if not self.present.intersection(names):
            cause = say(
                "{purpose} needs the column {columns}; if it has another heading, name it with "
                "{option}",
                option=option("columns", "HEADER", key=names[0]),
                purpose=purpose,
                columns=one_of(names),
            )
            raise InputError(cause, self.name)

    def demand_dates(self, purpose: str) -> None:
        self.demand("time", purpose=purpose)
        if self.first_ms < FIRST_DATED_MS:
            raise InputError(
                say(
                    "for {purpose}, give a date and a time of day, like 2026-03-31 14:15:00",
                    purpose=purpose,
                ),
                self.name,
                None,
                "time",
            )

    def slabs(self, ahead_ms: int = 0, progress: Progress = no_progress) -> Iterator[Slab]:
        frames: Iterator[pl.DataFrame]
        if self._in_memory:
            frames = iter([pl.concat(self._in_memory).sort("time", maintain_order=True)])
        else:
            frames = read_ahead(self._blocks([self._tables[file] for file in self._order]))
            if not self._is_sorted:
                frames = through_disk(frames, self.first_ms, self.last_ms, self._rows)
        self._types = {name: pl.Enum(found) for name, found in self.labels.items()}
        static = self._static.frame.drop(ROW, "unit") if self._static else pl.DataFrame()
        constants = {cells.name: self._array(cells)[None, :] for cells in static}
        for frame, border in whole_instants(frames, ahead_ms):
            slab = self._slab(frame, border, constants)
            yield slab
            progress(
                say("Signals"),
                (slab.times[-1] - self.first_ms) / (self.last_ms - self.first_ms + 1),
            )

    def _array(self, cells: pl.Series) -> Floats | Codes:
        if cells.name in self._texts:
            codes = cells.cast(self._types[cells.name]).to_physical()
            return codes.cast(pl.Int64).fill_null(NONE).to_numpy()
        return cells.cast(pl.Float64).to_numpy()

    def _slab(
        self, frame: pl.DataFrame, border: int | None, constants: dict[str, Floats | Codes]
    ) -> Slab:
        stamps, width = frame["time"].to_numpy(), len(self.units)
        times = stamps[np.concatenate(([True], stamps[1:] != stamps[:-1]))]
        cells = self._cells(frame, stamps, times)
        arrays = dict(constants)
        for name in self._logged - {"time", "unit"}:
            column = frame[name]
            array = self._array(
                column[:width] if cells is None and _repeats(column, width) else column
            )
            if cells is not None:
                spread = np.full(len(times) * width, NONE if name in self._texts else np.nan)
                spread[cells] = array
                array = spread
            arrays[name] = array.reshape(-1, width)
        if cells is not None:
            self._keep_membership(arrays, cells, len(times))
        values = {name: array for name, array in arrays.items() if name not in self._texts}
        codes = {name: array for name, array in arrays.items() if name in self._texts}
        self._memberships = {name: array[-1] for name, array in codes.items()}
        own = len(times) if border is None else int(np.searchsorted(times, border))
        return Slab(times, own, values, codes)  # type: ignore[arg-type]

    def _cells(self, frame: pl.DataFrame, stamps: Codes, times: Codes) -> Codes | None:
        """Where each row belongs, or None if the rows already stand in that order."""
        width, units = len(self.units), frame["unit"]
        if (
            len(frame) == len(times) * width
            and (stamps[::width] == times).all()
            and (stamps[width - 1 :: width] == times).all()
            and units[:width].to_list() == self.units
            and _repeats(units, width)
        ):
            return None
        if len(times) * width > max(_SPARSE_FREE_CELLS, _SPARSEST * len(frame)):
            raise InputError(
                say(
                    "at most instants only a few of the {width:,} units have a row; log all units "
                    "at the same instants, or give the log's step with {option}",
                    option=option("align_s"),
                    width=width,
                ),
                self.name,
            )
        cells = np.asarray(np.searchsorted(times, stamps) * width + self._array(units), np.int64)
        if np.bincount(cells).max() > 1:
            twice = frame.filter(~pl.Series(cells).is_first_distinct()).row(0, named=True)
            when = local_text(instant(twice["time"]), self._zone)
            unit = quoted(twice["unit"])
            cause = say("the unit {unit} has a second row for {time}", unit=unit, time=when)
            if not self.is_timed:
                cause = say(
                    "the unit {unit} has a second row; a time series needs a column `time`",
                    unit=unit,
                )
            raise InputError(cause, self._tables[twice[_FILE]].cells.name, twice[ROW])
        return cells

    def _keep_membership(self, arrays: dict[str, Floats | Codes], cells: Codes, count: int) -> None:
        """A unit without a row is still in its group and pool, so that their sums are unknown."""
        has_row = np.zeros((count, len(self.units)), bool)
        has_row.ravel()[cells] = True
        source = np.maximum.accumulate(np.where(has_row, np.arange(count)[:, None], -1))
        source = np.where(source < 0, has_row.argmax(axis=0), source)
        for name in (self._texts & self._logged) - {"unit"}:
            earlier = self._memberships.get(name, np.full(len(self.units), NONE))
            codes = np.take_along_axis(arrays[name], source, axis=0)
            arrays[name] = np.where(has_row.any(axis=0), codes, earlier)

    def refuse_holes(self, slab: Slab) -> None:
        """In a snapshot, a missing value is a fault of the file."""
        logged = pl.concat(self._in_memory or self._blocks(self._tables))
        for name, hole in slab.holes().items():
            source = self._static if self._static and name not in self._logged else None
            register = (
                Register(source.name, source.frame) if source else Register(self.name, logged)
            )
            wanting = [self.units[unit] for unit in np.flatnonzero(hole[0])]
            register.flag(
                pl.col("unit").is_in(wanting), name, say("it is empty, and a signal needs it")
            )
            register.refuse_faults()
            raise InputError(
                say("the unit {wanting} has no row", wanting=quoted(wanting[0])), self.name
            )
