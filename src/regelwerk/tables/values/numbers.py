"""A table's number columns: from cells to numbers in the canonical unit."""

from functools import cached_property

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.cells import NO_VALUE, STATUS_WORD, UNIT_SUFFIX
from regelwerk.tables.layout.companions import QUALITY, UNIT
from regelwerk.tables.layout.headings import spelled
from regelwerk.tables.sources.sheet import ROW, Sheet, as_text, trimmed
from regelwerk.tables.values.lost import LOST, Flags, Losses, QualityReader, sentinels
from regelwerk.tables.values.units import NOMINAL_HZ as NOMINAL_HZ
from regelwerk.tables.values.units import Floats as Floats
from regelwerk.tables.values.units import Scaler

_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, then the one for thousands
_YES = "1 1.0 1,0 true yes y ja j oui wahr vrai x on aktiv active"
_NO = "0 0.0 0,0 false no n nein non falsch faux off inaktiv inactive"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
# A frequency has its own narrow range, and a price may well be -9999.
_WITH_SENTINELS = ("power", "energy", "apparent", "reactive", "voltage", "share")


def _grouped(mark: str) -> str:
    return rf"^[-+]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+"


def as_flags(cells: pl.Series) -> pl.Series:
    """Null where a cell says neither yes nor no."""
    if cells.dtype == pl.Boolean:
        return cells
    if cells.dtype.is_integer() and cells.is_between(0, 1).all():
        return cells != 0
    words = as_text(cells).str.strip_chars().str.to_lowercase()
    return words.replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)


class NumberReader:
    """Reads one column's blocks in order, and keeps to what the first ones showed."""

    def __init__(self, sheet: Sheet, field: Field, options: ReadOptions, log: ReadLog) -> None:
        self._sheet, self._field, self._log = sheet, field, log
        self._column = sheet.layout.columns[field.name]
        self._decimal = options.decimal
        self.scaler = Scaler(sheet, field, options, log)
        self.losses = Losses(sheet.name, self._column.label)
        self._qualities = {
            key: QualityReader(column, field, sheet.name, options, log)
            for key, column in sheet.layout.columns.items()
            if key.startswith(f"{field.name}:{QUALITY}")
        }

    def _error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(cause, self._sheet.name, row, self._column.label)

    def read(self, frame: pl.DataFrame, lenient: bool = False) -> Floats:
        """NaN stands for a cell without a value. In a log, LOST stands for a bad sample."""
        if "time" not in self._sheet.layout.columns:
            return self.scaler.scaled(self._with_units(self._numbers(frame, lenient), frame))
        values, units = self._numbers(frame, lenient=True)
        lost = self._bad_quality(frame)
        lost = _either(lost, self._status_words(frame, values, lost, lenient))
        if lost is not None:
            values = np.where(lost, np.nan, values)
        if self._field.quantity in _WITH_SENTINELS and (marks := sentinels(values)) is not None:
            self.losses.add("sentinel", frame[ROW].filter(marks), f"{values[marks][0]:.10g}")
            values, lost = np.where(marks, np.nan, values), _either(lost, marks)
        values = self.scaler.scaled(self._with_units((values, units), frame))
        return values if lost is None else np.where(lost, LOST, values)

    def parse(self, frame: pl.DataFrame) -> Floats:
        """The numbers as they stand, and NaN for any other cell."""
        return self._with_units(self._numbers(frame, lenient=True), frame)

    def finish(self) -> None:
        """Tell the log what was read and lost."""
        self.losses.tell(self._log)
        self.scaler.name_overruled_unit()
        heading = self._column.heading.text or self._column.label
        self._log.use(self._sheet.name, self._field.name, heading, spelled(self.scaler.unit))

    def _with_units(self, found: tuple[Floats, pl.Series | None], frame: pl.DataFrame) -> Floats:
        values, units = found
        if units is None and (key := f"{self._field.name}:{UNIT}") in frame.columns:
            own = frame[key]
            own = trimmed(own[:1] if not own.has_nulls() and (own == own[:1]).all() else own)
            if self.scaler.takes_unit_column(own):
                units = own if len(own) == len(values) else own.new_from_index(0, len(values))
        return values if units is None else self.scaler.in_one_unit(values, units, frame)

    def _bad_quality(self, frame: pl.DataFrame) -> Flags | None:
        lost = None
        for key, reader in self._qualities.items():
            if (bad := reader.bad(frame[key])) is not None:
                new = np.array(bad) if lost is None else bad & ~lost
                self.losses.add("quality", frame[ROW].filter(new), frame[int(bad.argmax()), key])
                lost = _either(lost, new)
        return lost

    def _status_words(
        self, frame: pl.DataFrame, values: Floats, lost: Flags | None, lenient: bool
    ) -> Flags | None:
        """Any other text where a number belongs is refused, since it may be a mistyped one."""
        cells = frame[self._field.name]
        if cells.dtype.is_numeric() or (unread := ~np.isfinite(values)).sum() == cells.null_count():
            return None
        places = np.flatnonzero(unread if lost is None else unread & ~lost)
        texts = _tidied(as_text(cells.gather(places)))
        is_word = texts.str.contains(STATUS_WORD).fill_null(False)
        if not lenient:
            self._refuse_unread(texts, texts.is_not_null() & ~is_word, frame[ROW].gather(places))
        if not is_word.any():
            return None
        words = np.zeros(len(values), bool)
        words[places[is_word.to_numpy()]] = True
        self.losses.add("word", frame[ROW].filter(words), texts.filter(is_word)[0])
        return words

    def _refuse_unread(self, cells: pl.Series, unread: pl.Series, rows: pl.Series) -> None:
        if not unread.any():
            return
        index = unread.arg_true()[0]
        cell = quoted(cells[index])
        causes = {
            None: say("{cell} is not a number", cell=cell),
            "point": say("{cell} is not a number with a decimal point", cell=cell),
            "comma": say("{cell} is not a number with a decimal comma", cell=cell),
        }
        raise self._error(causes[self._decimal], rows[index])

    def _numbers(self, frame: pl.DataFrame, lenient: bool) -> tuple[Floats, pl.Series | None]:
        """The numbers, and each cell's unit if some have one."""
        cells = frame[self._field.name]
        if self._field.quantity == "flag":
            return as_flags(cells).cast(pl.Float64).to_numpy(), None
        if cells.dtype.is_numeric() or cells.dtype == pl.Null:
            return cells.cast(pl.Float64).to_numpy(), None
        if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
            raise self._error(say("the column holds {type}, not numbers", type=cells.dtype))
        cells = cells.cast(pl.String)
        if (
            self._decimal is None
            and self._sheet.separator == ";"
            and self._mark_of_the_file == "comma"
        ):
            self._decimal = None if cells.str.contains(".", literal=True).any() else "comma"
        if (numbers := self._plain(cells)) is not None:
            return numbers.to_numpy(), None
        bare, units = _bare(cells)
        if self._field.quantity == "frequency":  # never in the thousands, so either mark is decimal
            pointed = bare.str.replace(",", ".", literal=True)
        else:
            pointed = self._with_decimal_points(bare, frame)
        numbers = pointed.cast(pl.Float64, strict=False)
        if not lenient:
            self._refuse_unread(cells, numbers.is_null() & bare.is_not_null(), frame[ROW])
        return numbers.to_numpy(), units

    def _plain(self, cells: pl.Series) -> pl.Series | None:
        """The quick way, for cells that are all bare numbers with a mark that is beyond doubt."""
        is_frequency = self._field.quantity == "frequency"
        trusts_points = self._decimal == "point" or (
            self._decimal is None and self._sheet.separator in (",", None)
        )
        if not (is_frequency or trusts_points) and cells.str.contains(".", literal=True).any():
            return None
        if is_frequency or self._decimal == "comma":
            cells = cells.str.replace(",", ".", literal=True)
        numbers = cells.cast(pl.Float64, strict=False)
        return numbers if numbers.null_count() == cells.null_count() else None

    def _with_decimal_points(self, bare: pl.Series, frame: pl.DataFrame) -> pl.Series:
        bare = bare.set(bare.str.contains("[A-DF-Za-df-z]").fill_null(False), "?")
        self._decimal = self._decimal or self._find_decimal(bare, frame)
        if self._decimal == "comma" and self._sheet.separator is None:
            bare = self._with_stored_numbers(bare, frame)
        decimal, thousands = _MARKS[self._decimal or "point"]
        grouped = bare.str.contains(_grouped(thousands) + rf"(?:\{decimal}[0-9]*)?$")
        stray = bare.str.contains(thousands, literal=True) & ~grouped
        plain = bare.str.replace_all(thousands, "", literal=True).str.replace(",", ".")
        return plain.set(stray.fill_null(False), None)

    def _with_stored_numbers(self, bare: pl.Series, frame: pl.DataFrame) -> pl.Series:
        """A workbook's true numbers arrive with a point, even among texts with a comma."""
        doubtful = bare.str.contains(r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$").arg_true()
        if len(doubtful):
            cause = say(
                "the point in {cell} could mark decimals or thousands; store the column as "
                "numbers, and leave out {option}",
                cell=quoted(bare[doubtful[0]]),
                option=option("decimal"),
            )
            raise self._error(cause, frame[doubtful[0], ROW])
        return bare.str.replace(r"^([^.,]*)\.([^.,]*)$", "${1},${2}")

    def _find_decimal(self, bare: pl.Series, frame: pl.DataFrame) -> str | None:
        """A mark is decimal if some cell could not have it between thousands."""
        if proven := _proven_mark(bare):
            return proven
        marked = bare.str.contains("[.,]").arg_true()
        if not len(marked):
            return None
        cell = bare[marked[0]]
        own = "comma" if "," in cell else "point"
        if cell.count(_MARKS[own][0]) > 1:
            return "point" if own == "comma" else "comma"
        custom = "comma" if self._sheet.separator == ";" else "point"
        # Were the mark for thousands, some value would hardly be above 999 in every single row.
        if own == custom or (own == "point" and len(marked) == bare.count() > 20):
            if self._mark_of_the_file != own:
                note = say(
                    "the {mark!r} in column {label} was taken to mark decimals. If it marks "
                    "thousands, give {option}.",
                    mark=_MARKS[own][0],
                    label=self._column.label,
                    option=option("decimal"),
                )
                self._log.note(self._sheet.name, note)
            return own
        if self._mark_of_the_file == own:
            return own
        cause = say(
            "the {mark!r} in {cell} could mark decimals or thousands; settle it with {point} or "
            "{comma}",
            mark=_MARKS[own][0],
            cell=quoted(cell),
            point=option("decimal", "point"),
            comma=option("decimal", "comma"),
        )
        raise self._error(cause, frame[marked[0], ROW])

    @cached_property
    def _mark_of_the_file(self) -> str | None:
        """One program wrote the whole file, so the numbers in its first rows show the mark."""
        cells = [cell for column in self._sheet.layout.every for cell in column.first_cells]
        numbers = pl.Series(cells, dtype=pl.String).str.extract(r"^([-+]?[0-9]+[.,][0-9]+)$")
        return _proven_mark(numbers)


def _proven_mark(bare: pl.Series) -> str | None:
    proofs = {}
    for name, (mark, _) in _MARKS.items():
        last = bare.str.contains(rf"\{mark}[0-9]*(?:[eE][-+]?[0-9]+)?$")
        proofs[name] = (last & ~bare.str.contains(_grouped(mark) + "$")).sum()
    return max(proofs, key=lambda name: proofs[name]) if any(proofs.values()) else None


def _either(one: Flags | None, other: Flags | None) -> Flags | None:
    return other if one is None else one if other is None else one | other


def _tidied(cells: pl.Series) -> pl.Series:
    """Null where there is no value."""
    text = cells.str.normalize("NFKC").str.strip_chars(' \t"')
    return text.set(text.str.to_lowercase().is_in(NO_VALUE).fill_null(False), None)


def _bare(cells: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """Only the sign, digits, points and commas; and the units that stood behind them."""
    text = _tidied(cells)
    units = text.str.extract(f"[0-9]{UNIT_SUFFIX}")
    has_units = units.null_count() < len(units)
    if has_units:
        text = text.str.replace(f"([0-9]){UNIT_SUFFIX}", "${1}")
    bare = (
        text.str.replace("[\u2212\u2013]", "-")
        .str.replace_all("([0-9])['\u2019 ]([0-9]{3})\\b", "${1}${2}")
        .str.replace_all("([0-9])['\u2019 ]([0-9]{3})\\b", "${1}${2}")
        .str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", "-${1}${2}")
    )
    return bare, units if has_units else None
