"""A register's column in its type, and the cells that do not fit it."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.cells import NO_VALUE
from regelwerk.tables.sources.sheet import ROW, Sheet, as_text, trimmed
from regelwerk.tables.values import stamps
from regelwerk.tables.values._times import TimeReader, Times, shown_date_order
from regelwerk.tables.values.numbers import NumberReader
from regelwerk.timegrid import DAY_MS, HOUR_MS

INSTANT = pl.Datetime("ms", "UTC")
TYPES: dict[str, pl.DataType] = {
    "text": pl.String(),
    "flag": pl.Boolean(),
    "day": pl.Date(),
    "time": INSTANT,
}
_YES = "1 1.0 1,0 true yes y ja j oui wahr vrai x on aktiv active"
_NO = "0 0.0 0,0 false no n nein non falsch faux off inaktiv inactive"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_LARGEST = 1e12
_MOST_FAULTS = 100_000
# Text that this program wrote into a CSV, with the apostrophe that keeps it from being a formula.
_GUARDED = r"^'([=+\-@])"
# Each combination of these is a time series of its own.
_SERIES = ("unit", "product", "pool", "level", "name")


def _spelling(text: str) -> str:
    return re.sub(r"[\s_]", "", text.casefold().replace("\u2212", "-").replace("\u2013", "-"))


class Converter:
    def __init__(self, sheet: Sheet, field: Field, options: ReadOptions, log: ReadLog) -> None:
        self._sheet, self._field, self._options = sheet, field, options
        self._column = sheet.layout.columns[field.name]
        self._numbers = NumberReader(sheet, field, options, log)
        layout = replace(sheet.layout, columns={"time": self._column})
        self._clock = TimeReader(replace(sheet, layout=layout), options, log)
        self._earlier: list[pl.DataFrame] = []

    def convert(self, frame: pl.DataFrame) -> tuple[pl.Series, list[tuple[int, str, str]]]:
        cells, quantity = frame[self._field.name], self._field.quantity
        if cells.null_count() == len(cells):
            return pl.Series(cells.name, [], TYPES.get(quantity, pl.Float64)).extend_constant(
                None, len(cells)
            ), []
        if quantity == "text":
            values, expected = self._text(cells)
        elif quantity == "flag":
            values, expected = self._flags(cells), "yes or no"
        elif quantity == "day":
            values, expected = self._days(cells, frame), "a date like 2026-03-31"
        elif quantity == "time":
            values, expected = self._instants(cells, frame), "a time like 2026-03-31 14:15"
        else:
            values, expected = self._amounts(cells, frame), "a number"
        faults = []
        if values.null_count() > cells.null_count():
            lost = values.is_null() & cells.is_not_null()
            texts = as_text(cells.filter(lost)).str.strip_chars()
            is_bad = ~texts.str.to_lowercase().is_in(NO_VALUE)
            # In a log it is a lost sample. Elsewhere, taking it for empty could lift a limit.
            if "time" not in self._sheet.layout.columns:
                is_bad |= texts.str.starts_with("#")
            bad = zip(
                frame[ROW].filter(lost).filter(is_bad),
                texts.filter(is_bad).head(_MOST_FAULTS),
                strict=False,
            )
            faults = [(row, cells.name, f"{quoted(text)} is not {expected}") for row, text in bad]
        return values.alias(cells.name), faults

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
        options = [choice.split("|") for choice in self._field.choices]
        known = {_spelling(other): names[0] for names in options for other in names}
        found = {value: known.get(_spelling(value)) for value in text.drop_nulls().unique()}
        listed = ", ".join(names[0] for names in options)
        return text.replace_strict(found, default=None, return_dtype=pl.String), f"one of {listed}"

    def _flags(self, cells: pl.Series) -> pl.Series:
        if cells.dtype == pl.Boolean:
            return cells
        if cells.dtype.is_integer() and cells.is_between(0, 1).all():
            return cells != 0
        words = as_text(cells).str.strip_chars().str.to_lowercase()
        return words.replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)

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
        if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
            return cells.dt.convert_time_zone("UTC").dt.cast_time_unit("ms")
        own = frame.select(ROW, *(key for key in _SERIES if key in frame), time=cells.name)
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
        series = pl.struct(pl.exclude("time", ROW), pl.lit(0)).hash()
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

    def _amounts(self, cells: pl.Series, frame: pl.DataFrame) -> pl.Series:
        unit = self._column.unit if self._field.quantity != "frequency" else None
        is_canonical = unit and self._field.name.endswith(f"_{unit}") and not self._options.units
        if cells.dtype.is_numeric() and is_canonical:
            values = cells.cast(pl.Float64)
            low, high = values.nan_min(), values.nan_max()
            if (
                isinstance(low, float)
                and isinstance(high, float)
                and -_LARGEST < low <= high < _LARGEST
            ):
                return values
        if self._field.quantity == "share" and cells.dtype == pl.String:
            frame = frame.with_columns(cells.str.replace(r"(\d)\s*%\s*$", "${1}"))
        numbers = self._numbers.scaled(self._numbers.parse(frame, lenient=True))
        # Scaling kW must not leave binary dust that would tip a comparison.
        return pl.Series(np.where(abs(numbers) < _LARGEST, numbers.round(10), np.nan)).fill_nan(
            None
        )
