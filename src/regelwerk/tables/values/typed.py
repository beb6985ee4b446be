"""A register's column in its type, and the cells that do not fit it."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from regelwerk.language import joined, say
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.cells import NO_VALUE
from regelwerk.tables.layout.clocks import CLOCK_KEYS
from regelwerk.tables.sources.sheet import ROW, Sheet, as_text, trimmed
from regelwerk.tables.values import stamps
from regelwerk.tables.values._times import TimeReader, Times, shown_date_order
from regelwerk.tables.values.lost import LOST
from regelwerk.tables.values.numbers import NumberReader, as_flags
from regelwerk.timegrid import DAY_MS, HOUR_MS

INSTANT = pl.Datetime("ms", "UTC")
TYPES: dict[str, pl.DataType] = {
    "text": pl.String(),
    "flag": pl.Boolean(),
    "day": pl.Date(),
    "time": INSTANT,
}
_LARGEST = 1e12
_MOST_FAULTS = 100_000
# Text that this program wrote into a CSV, with the apostrophe that keeps it from being a formula.
_GUARDED = r"^'([=+\-@])"
# Each combination of these is a time series of its own.
_SERIES = ("unit", "product", "pool", "level", "name")


def spelling(text: str) -> str:
    return re.sub(r"[\s_]", "", text.casefold().replace("\u2212", "-").replace("\u2013", "-"))


class Converter:
    def __init__(self, sheet: Sheet, field: Field, options: ReadOptions, log: ReadLog) -> None:
        self._sheet, self._field, self._options = sheet, field, options
        self._column = sheet.layout.columns[field.name]
        self._numbers = NumberReader(sheet, field, options, log)
        self._log = log
        keys = {key: f"{field.name}:{key}".removesuffix(":time") for key in CLOCK_KEYS}
        self._timing = {key: own for key, own in keys.items() if own in sheet.layout.columns}
        columns = {key: sheet.layout.columns[own] for key, own in self._timing.items()}
        layout = replace(sheet.layout, columns=columns or {"time": self._column})
        self._clock = TimeReader(replace(sheet, layout=layout), options, log)
        self._earlier: list[pl.DataFrame] = []

    def finish(self) -> None:
        self._numbers.finish()
        for own in self._timing.values():
            self._log.use(self._sheet.name, own, self._sheet.layout.columns[own].heading.text)

    def convert(self, frame: pl.DataFrame) -> tuple[pl.Series, list[tuple[int, str, str]]]:
        cells, quantity = frame[self._field.name], self._field.quantity
        if cells.null_count() == len(cells):
            empty = pl.Series(cells.name, [], TYPES.get(quantity, pl.Float64))
            return empty.extend_constant(None, len(cells)), []
        excused = None
        if quantity == "text":
            values, expected = self._text(cells)
        elif quantity == "flag":
            values, expected = as_flags(cells), say("yes or no")
        elif quantity == "day":
            values, expected = self._days(cells, frame), say("a date like 2026-03-31")
        elif quantity == "time":
            values, expected = self._instants(cells, frame), say("a time like 2026-03-31 14:15")
        else:
            (values, excused), expected = self._amounts(cells, frame), say("a number")
        if values.null_count() == cells.null_count():
            return values.alias(cells.name), []
        unread = values.is_null() & cells.is_not_null()
        unread = unread if excused is None else unread & ~excused
        return values.alias(cells.name), self._faults(frame.filter(unread), expected)

    def _faults(self, unread: pl.DataFrame, expected: str) -> list[tuple[int, str, str]]:
        texts = as_text(unread[self._field.name]).str.strip_chars()
        is_bad = ~texts.str.to_lowercase().is_in(NO_VALUE)
        # In a log it is a lost sample. Elsewhere, taking it for empty could lift a limit.
        if "time" not in self._sheet.layout.columns:
            is_bad |= texts.str.starts_with("#")
        bad = zip(unread[ROW].filter(is_bad), texts.filter(is_bad).head(_MOST_FAULTS), strict=False)
        return [
            (row, texts.name, say("{cell} is not {expected}", cell=quoted(text), expected=expected))
            for row, text in bad
        ]

    def _text(self, cells: pl.Series) -> tuple[pl.Series, str]:
        is_stored = cells.dtype == pl.String and self._sheet.name.endswith(".parquet")
        # A text file's cells were trimmed when its blank rows were dropped.
        text = cells if is_stored or self._sheet.separator else trimmed(cells)
        if not is_stored and text.str.len_bytes().sum() != text.str.len_chars().sum():
            text = text.str.normalize("NFC")
        if self._sheet.separator and text.str.starts_with("'").any():
            text = text.str.replace(_GUARDED, "${1}")
        if not self._field.choices:
            return text, ""
        known = choices_by_spelling(self._field)
        found = {value: known.get(spelling(value)) for value in text.drop_nulls().unique()}
        expected = say("one of {choices}", choices=joined(dict.fromkeys(known.values())))
        return text.replace_strict(found, default=None, return_dtype=pl.String), expected

    def _days(self, cells: pl.Series, frame: pl.DataFrame) -> pl.Series:
        if cells.dtype == pl.Date:
            return cells
        text, order = as_text(cells).str.strip_chars(), self._options.date_order
        if order is None:
            order = shown_date_order(text, frame, self._sheet.name, self._column.label)
        days = pl.Series(
            stamps.each_distinct(text, lambda t: stamps.midnight_ms(t, order)) // DAY_MS
        )
        return days.set(days < 0, None).cast(pl.Date)

    def _instants(self, cells: pl.Series, frame: pl.DataFrame) -> pl.Series:
        if (
            isinstance(cells.dtype, pl.Datetime)
            and cells.dtype.time_zone
            and len(self._timing) == 1
        ):
            return cells.dt.convert_time_zone("UTC").dt.cast_time_unit("ms")
        own = frame.select(ROW, *(key for key in _SERIES if key in frame), **self._timing)
        times = self._clock.parse(own)
        timed = times.ms > stamps.BAD // 2
        ms = np.zeros(len(cells), np.int64)
        if timed.any():
            ms[timed] = self._resolved(times.take(timed), own.filter(timed))
        if not self._clock.dated and self._field.name != "time":  # only a log may count seconds
            timed[:] = False
        return pl.Series(ms).set(pl.Series(~timed), None).cast(INSTANT)

    def _resolved(self, times: Times, own: pl.DataFrame) -> np.ndarray:
        """The hour that repeats is told apart by the order of the rows: those of earlier blocks
        too, and those of each series alone where the table is not in order of time."""
        if not self._clock.dated or np.any(times.offset_ms != stamps.NO_ZONE):
            return self._clock.instants(times, own)
        first, second = (
            self._clock.instants(replace(times, passes=np.full(len(own), n, np.int8)), own)
            for n in (1, 2)
        )
        repeats = first != second
        if not repeats.any() or (times.passes is not None and times.passes[repeats].all()):
            return self._clock.instants(times, own) if repeats.any() else first
        series = pl.struct(pl.exclude(ROW, *CLOCK_KEYS), pl.lit(0)).hash()
        self._earlier.append(own.select(ROW, series=series, wall=times.ms, repeats=repeats))
        rows = pl.concat(self._earlier).with_row_index("place")
        rows = rows.with_columns(run=pl.col("wall").rle_id())
        inside = rows.filter("repeats")
        if (
            (inside["wall"].diff() <= -HOUR_MS // 6).sum() <= 1
            and (inside["place"].diff() == 1).all()
            and not inside.select("run", "series").is_duplicated().any()
        ):
            runs = rows.filter(pl.col("run").is_first_distinct())
            return self._in_order(runs).take(rows["run"].to_numpy()[-len(own) :])
        found = np.zeros(len(rows), np.int64)
        for part in rows.partition_by("series"):
            found[part["place"].to_numpy()] = self._in_order(part)
        return found[-len(own) :]

    def _in_order(self, rows: pl.DataFrame) -> np.ndarray:
        return self._clock.instants(Times(rows["wall"].to_numpy(), stamps.NO_ZONE), rows)

    def _amounts(self, cells: pl.Series, frame: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
        """The numbers, and which samples the log itself marks as lost."""
        numbers = self._numbers.read(frame, lenient=True)
        if not (cells.dtype.is_numeric() and self._numbers.scaler.is_canonical):
            numbers = numbers.round(10)  # scaling kW must leave no dust that would tip a comparison
        values = pl.Series(numbers)
        is_log = "time" in self._sheet.layout.columns
        if -_LARGEST < numbers.min() <= numbers.max() < _LARGEST:
            return values, pl.Series([False])
        return values.set(pl.Series(~(abs(numbers) < _LARGEST)), None), (values == LOST) & is_log


def choices_by_spelling(field: Field) -> dict[str, str]:
    options = [choice.split("|") for choice in field.choices]
    return {spelling(other): names[0] for names in options for other in names}
