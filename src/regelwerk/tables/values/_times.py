"""A table's time column, in any of its forms, as UTC instants."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import TIME, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.cells import (
    COMPACT_CLOCK,
    REORDERED,
    format_pieces,
    kind,
    reordering,
    tidy,
)
from regelwerk.tables.layout.headings import UNITS
from regelwerk.tables.sources.sheet import ROW, Sheet, as_text, is_plain, within_calendar
from regelwerk.tables.values import stamps
from regelwerk.tables.values._patterns import by_pattern
from regelwerk.tables.values.numbers import NumberReader
from regelwerk.tables.values.stamps import BAD, NO_ZONE, Ints
from regelwerk.timegrid import (
    CENTRAL_EUROPE,
    DAY_MS,
    HOUR_MS,
    Resolver,
    SkippedTimeError,
    find_zone,
    instant,
)

_LATEST_MS = 7_258_118_400_000  # the year 2200
_UNIX_UNITS_MS = (1e3, 1.0, 1e-3, 1e-6)


class OpenDateOrderError(InputError):
    """No date so far shows which of day and month comes first. A later one may."""


def shown_date_order(dates: pl.Series, frame: pl.DataFrame, file: str, column: str) -> str | None:
    """The order of day and month, which the dates themselves must settle."""
    order, doubtful = stamps.date_order(dates)
    if doubtful:
        raise OpenDateOrderError(
            say(
                "the date {date} could have the day or the month first; settle it with "
                "{option}: dmy, mdy or ymd",
                date=quoted(doubtful),
                option=option("date_order"),
            ),
            file,
            frame[ROW].filter(dates.str.contains(doubtful, literal=True))[0],
            column,
        )
    return order


@dataclass
class Times:
    """Times as the file gives them. `offset_ms` is their zone: NO_ZONE where it is not stated."""

    ms: Ints
    offset_ms: Ints | int
    passes: NDArray[np.int8] | None = None

    def take(self, rows: NDArray[np.bool_] | slice) -> "Times":
        offset = self.offset_ms if isinstance(self.offset_ms, int) else self.offset_ms[rows]
        return Times(self.ms[rows], offset, None if self.passes is None else self.passes[rows])


class TimeReader:
    """Reads one table's blocks in order. `dated` turns false if its times have no date."""

    def __init__(self, sheet: Sheet, options: ReadOptions, log: ReadLog) -> None:
        self._sheet, self._log = sheet, log
        self._column = sheet.layout.columns["time"]
        self._order = options.date_order
        self._numbers = NumberReader(sheet, TIME, options, log)
        self._date_column = sheet.layout.columns.get("date", self._column)
        stated_zone = options.timezone or self._column.zone or self._date_column.zone
        self._set_zone(stated_zone or CENTRAL_EUROPE)
        self._patterns = format_pieces(options.time_format)
        first = () if self._patterns else self._column.first_cells[:1]
        self._reordering = next(map(reordering, first), None)
        self._cells_zone: str | None = None
        self._form: str | None = None
        self._unit_ms: float | None = None
        self._last_clock_ms: int | None = None
        self.dated = True

    def parse(self, frame: pl.DataFrame) -> Times:
        """Rows that hold no time come out far below zero."""
        frame = by_pattern(frame, self._patterns)
        if form := self._reordering:
            stamped = as_text(frame["time"]).str.strip_chars()
            frame = frame.with_columns(time=stamped.str.replace(form, REORDERED[form]))
        times = self._own(frame)
        if "date" in frame.columns:
            times.ms = times.ms + self._midnights(self._dates(frame["date"]), frame)
        elif self._form == "clock" and self._date_column is self._column:
            self.dated, times.offset_ms = False, 0
        if "millis" in frame.columns:
            millis = as_text(frame["millis"]).str.strip_chars().cast(pl.Float64, strict=False)
            millis = millis.set(~millis.is_between(0, 999).fill_null(False), None)
            times.ms = times.ms + millis.cast(pl.Int64).fill_null(BAD).to_numpy()
        if "zone" in frame.columns and self.dated:
            offsets = self._offsets(as_text(frame["zone"]))
            self._refuse_unknown_zone((offsets == BAD) & (times.ms > BAD // 2), frame)
            times.offset_ms = np.where(times.offset_ms == NO_ZONE, offsets, times.offset_ms)
        earliest = 0 if self.dated else -_LATEST_MS
        if not earliest <= times.ms.min() <= times.ms.max() <= _LATEST_MS:
            times.ms = np.where((times.ms < earliest) | (times.ms > _LATEST_MS), BAD, times.ms)
        return times

    def _refuse_unknown_zone(self, unknown: NDArray[np.bool_], frame: pl.DataFrame) -> None:
        if unknown.any():
            row = frame.row(int(unknown.argmax()), named=True)
            cause = say("{cell} is no time zone that is known here", cell=quoted(row["zone"]))
            raise InputError(
                cause, self._sheet.name, row[ROW], self._sheet.layout.columns["zone"].label
            )

    def _offsets(self, zones: pl.Series) -> Ints:
        """The first zone that a cell names becomes the table's. Another such zone is BAD."""

        def offset(text: str) -> int:
            if name := stamps.named_zone(text):
                if self._cells_zone is None:
                    self._set_zone(name)
                self._cells_zone = self._cells_zone or name
                return NO_ZONE if name == self._cells_zone else BAD
            return stamps.zone_offset_ms(text)

        return stamps.each_distinct(zones, offset)

    def _set_zone(self, name: str) -> None:
        try:
            self._zone_name, self._resolver = name, Resolver(find_zone(name))
        except InputError as error:
            raise InputError(error.cause, self._sheet.name, None, self._column.label) from None

    def _own(self, frame: pl.DataFrame) -> Times:
        """The time column alone."""
        cells = frame["time"]
        if isinstance(cells.dtype, pl.Datetime):
            if cells.dtype.time_unit == "ms" and not cells.has_nulls():
                ms = cells.to_numpy().view(np.int64)  # without waking polars' threads
            else:
                ms = cells.dt.epoch("ms").fill_null(BAD).to_numpy()
            times = Times(ms, 0 if cells.dtype.time_zone else NO_ZONE)
        elif cells.dtype == pl.Duration:
            self.dated = "date" in frame.columns
            ms = cells.dt.total_milliseconds().fill_null(BAD).to_numpy()
            times = Times(ms, NO_ZONE if self.dated else 0)
        elif cells.dtype == pl.Time:
            times = Times((cells.cast(pl.Int64) // 1_000_000).fill_null(BAD).to_numpy(), NO_ZONE)
            self._form = "clock"
        elif not is_plain(cells.dtype):
            raise InputError(
                say("the column holds {dtype}, not times", dtype=cells.dtype),
                self._sheet.name,
                None,
                self._column.label,
            )
        elif self._find_form(cells, "date" in frame.columns) == "number":
            times = self._from_numbers(frame)
        else:
            times = self._from_text(frame)
        return times

    def _dates(self, cells: pl.Series) -> pl.Series:
        if cells.dtype in (pl.Date, pl.Datetime):
            cells = within_calendar(cells).dt.date()
        elif cells.dtype.is_float():
            cells = cells.cast(pl.Int64, strict=False)
        elif not is_plain(cells.dtype):
            raise InputError(
                say("the column holds {dtype}, not dates", dtype=cells.dtype),
                self._sheet.name,
                None,
                self._date_column.label,
            )
        return cells.cast(pl.String)

    def _find_form(self, cells: pl.Series, has_date: bool) -> str | None:
        if self._form is None:
            texts = [tidy(text) for text in cells.drop_nulls().head(50).cast(pl.String)]
            kinds = ["clock" if has_date and re.match(COMPACT_CLOCK, t) else kind(t) for t in texts]
            forms = [form for form in kinds if form not in ("blank", "text")]
            self._form = max(sorted(set(forms)), key=forms.count, default=None)
        return self._form

    def _from_text(self, frame: pl.DataFrame) -> Times:
        parts = stamps.split(frame["time"].cast(pl.String), with_date=self._form != "clock")
        ms, passes = stamps.clock_ms(parts)
        if parts.date is not None:
            ms += self._midnights(parts.date, frame)
        if parts.zone is None:
            return Times(ms, NO_ZONE, passes)
        offsets = self._offsets(parts.zone)
        ms[offsets == BAD] = BAD
        return Times(ms, offsets, passes)

    def _midnights(self, dates: pl.Series, frame: pl.DataFrame) -> Ints:
        if self._order is None:
            self._order = shown_date_order(dates, frame, self._sheet.name, self._date_column.label)
        return stamps.each_distinct(dates, lambda text: stamps.midnight_ms(text, self._order))

    def _from_numbers(self, frame: pl.DataFrame) -> Times:
        values = self._numbers.parse(frame)
        usable = np.isfinite(values)
        if not usable.any():
            return Times(np.full(len(values), BAD), 0)
        if self._unit_ms is None:
            self._unit_ms = (
                UNITS["time"][self._numbers.scaler.stated_unit() or "excel"]
                if "date" in frame.columns
                else self._find_unit(values[usable])
            )
        usable &= np.abs(values) < 1e30
        exact = np.where(usable, values, 0) * self._unit_ms
        if "date" in frame.columns:
            usable &= (exact >= 0) & (exact <= DAY_MS)
        if self._unit_ms == DAY_MS:
            # A serial number is often saved with too few digits for whole seconds.
            seconds = np.rint(exact / 1000) * 1000
            exact = seconds if np.abs(seconds - exact).max() < 45 else exact
            exact -= 0 if "date" in frame.columns else stamps.EXCEL_EPOCH_DAYS * DAY_MS
        usable &= np.abs(exact) <= _LATEST_MS
        ms = np.where(usable, np.rint(exact), BAD).astype(np.int64)
        return Times(ms, NO_ZONE if self._unit_ms == DAY_MS or "date" in frame.columns else 0)

    def _find_unit(self, values: NDArray[np.float64]) -> float:
        stated = self._numbers.scaler.stated_unit()
        middle = float(np.median(values))
        if stated is None and 20_000 < middle < 80_000:
            step = float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 0.0
            if step < 0.05 and (step < 5e-4 or abs(step * 1000 - round(step * 1000)) > 1e-3):
                stated = "excel"
        if stated == "excel":
            return DAY_MS
        for unit_ms in [UNITS["time"][stated]] if stated else _UNIX_UNITS_MS:
            if 6e11 < middle * unit_ms < 4e12:  # Unix time, from 1989 to 2096
                return unit_ms
        self.dated = False
        if stated is None and self._column.label != "'time'":
            self._log.note(
                self._sheet.name,
                say(
                    "column {label} has no unit and was taken as elapsed seconds.",
                    label=self._column.label,
                ),
            )
        return UNITS["time"][stated or "s"]

    def rows_before_repeated_hour(self, times: Times) -> int:
        """How many rows can be resolved without seeing the next block."""
        count = len(times.ms)
        if not count or np.all(times.offset_ms != NO_ZONE):
            return count
        while count and self._resolver.is_near_repeat(int(times.ms[count - 1])):
            hour = times.ms[count - 1] // 1_800_000
            others = np.flatnonzero(times.ms[:count] // 1_800_000 != hour)
            count = int(others[-1]) + 1 if len(others) else 0
        return count

    def instants(self, times: Times, frame: pl.DataFrame) -> Ints:
        if self._form == "clock" and not self.dated:
            return self._past_midnight(times.ms)
        local = np.asarray(times.offset_ms == NO_ZONE)
        if not local.any():
            return times.ms - times.offset_ms if np.any(times.offset_ms) else times.ms
        if local.all():
            return self._resolve(times, frame)
        result = times.ms - times.offset_ms
        result[local] = self._resolve(times.take(local), frame.filter(local))
        return result

    def _past_midnight(self, ms: Ints) -> Ints:
        last = int(ms[0]) if self._last_clock_ms is None else self._last_clock_ms
        steps = np.diff(ms, prepend=last % DAY_MS)
        # A step forward of nearly a day is a row from before midnight, out of order.
        turns = (
            np.cumsum(steps < -DAY_MS // 2) - np.cumsum(steps > DAY_MS - HOUR_MS) + last // DAY_MS
        )
        result: Ints = ms + turns * DAY_MS
        self._last_clock_ms = int(result[-1])
        return result

    def _resolve(self, times: Times, frame: pl.DataFrame) -> Ints:
        try:
            result = self._resolver.instants(times.ms, times.passes)
        except SkippedTimeError as error:
            raise InputError(
                say(
                    "{time:%Y-%m-%d %H:%M:%S} does not exist in {zone}, where the clocks skip "
                    "that hour. Give the file's zone, such as {utc} or {winter}",
                    time=instant(times.ms[error.index]),
                    zone=self._zone_name,
                    utc=option("timezone", "UTC"),
                    winter=option("timezone", "+01:00"),
                ),
                self._sheet.name,
                frame[error.index, ROW],
                self._column.label,
            ) from None
        for change in self._resolver.guessed:
            self._log.note(
                self._sheet.name,
                say(
                    "the hour that repeats on {change:%Y-%m-%d} does not stand twice in order, "
                    "so its rows may lie an hour off. If the times are not local, give "
                    "{option}.",
                    change=instant(change),
                    option=option("timezone"),
                ),
            )
        return result
