"""A table's number columns, in the canonical unit."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.cells import NO_VALUE, UNIT_SUFFIX
from regelwerk.tables.layout.headings import UNITS
from regelwerk.tables.sources.sheet import ROW, Sheet

Floats = NDArray[np.float64]

NOMINAL_HZ = 50.0
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, then the one for thousands
_SPELLED = {
    "frequency": "Hz or mHz",
    "power": "MW or kW",
    "energy": "MWh or kWh",
    "apparent": "MVA or kVA",
    "reactive": "Mvar or kvar",
    "voltage": "kV",
    "share": "percent",
}


def _grouped(mark: str) -> str:
    return rf"^[-+]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+"


class NumberReader:
    """Reads one column's blocks in order, and keeps to what the first ones showed."""

    def __init__(self, sheet: Sheet, field: Field, options: ReadOptions, log: ReadLog) -> None:
        self._sheet, self._field, self._log = sheet, field, log
        self._column = sheet.layout.columns[field.name]
        self._decimal = options.decimal
        self._chosen_unit = options.units.get(field.name, "").lower() or None
        self._cell_unit: str | None = None
        self._scale: tuple[float, float] | None = None

    def _error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(cause, self._sheet.name, row, self._column.label)

    def read(self, frame: pl.DataFrame) -> Floats:
        """NaN stands for a cell without a value."""
        return self.scaled(self.parse(frame))

    def scaled(self, values: Floats) -> Floats:
        if self._field.quantity == "number":
            return values
        self._scale = self._scale or self._find_scale(values)
        if self._scale in (None, (1, 0)):
            return values
        factor, offset = self._scale or (1, 0)
        return values * factor + offset

    def parse(self, frame: pl.DataFrame, lenient: bool = False) -> Floats:
        cells = frame[self._field.name]
        if cells.dtype.is_numeric() or cells.dtype == pl.Null:
            return cells.cast(pl.Float64).to_numpy()
        if cells.dtype not in (pl.String, pl.Categorical, pl.Enum):
            raise self._error(f"the column holds {cells.dtype}, not numbers")
        cells = cells.cast(pl.String)
        if self._field.quantity == "frequency":
            return self._parse_frequency(cells, frame)
        numbers = cells.cast(pl.Float64, strict=False)
        points_are_decimal = self._decimal == "point" or (
            self._decimal is None and self._sheet.separator in (",", None)
        )
        if points_are_decimal and numbers.null_count() == cells.null_count():
            return numbers.to_numpy()
        bare = self._bare(cells)
        numbers = self._with_decimal_points(bare, frame).cast(pl.Float64, strict=False)
        if not lenient:
            self._refuse_unread(cells, numbers.is_null() & bare.is_not_null(), frame[ROW])
        return numbers.to_numpy()

    def _parse_frequency(self, cells: pl.Series, frame: pl.DataFrame) -> Floats:
        """Hertz are never in the thousands, so either mark is decimal."""

        def as_numbers(text: pl.Series) -> pl.Series:
            return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)

        numbers = as_numbers(cells.str.strip_chars())
        odd = (numbers.is_null() & cells.is_not_null()).arg_true()
        if len(odd):
            bare = self._bare(cells[odd])
            found = as_numbers(bare)
            self._refuse_unread(cells[odd], found.is_null() & bare.is_not_null(), frame[ROW][odd])
            numbers = numbers.scatter(odd, found)
        return numbers.to_numpy()

    def _refuse_unread(self, cells: pl.Series, unread: pl.Series, rows: pl.Series) -> None:
        if unread.any():
            index = unread.arg_true()[0]
            mark = f" with a decimal {self._decimal}" if self._decimal else ""
            raise self._error(f"{quoted(cells[index])} is not a number{mark}", rows[index])

    def _bare(self, cells: pl.Series) -> pl.Series:
        """Only the sign, digits, points and commas. Null where there is no value."""
        text = cells.str.normalize("NFKC").str.strip_chars(' \t"')
        text = text.set(text.str.to_lowercase().is_in(NO_VALUE).fill_null(False), None)
        numeric = text.filter(text.str.contains(r"[0-9]\s*[A-Za-z]+$"))
        units = set(numeric.str.extract(UNIT_SUFFIX).drop_nulls().str.to_lowercase())
        units |= {self._cell_unit} if self._cell_unit else set()
        if len(units) > 1:
            raise self._error(f"the cells mix the units {' and '.join(sorted(units))}")
        if units:
            self._cell_unit = units.pop()
            text = text.str.replace(UNIT_SUFFIX, "")
        return (
            text.str.replace("[\u2212\u2013]", "-")
            .str.replace_all("([0-9])['\u2019 ]([0-9]{3})\\b", "${1}${2}")
            .str.replace_all("([0-9])['\u2019 ]([0-9]{3})\\b", "${1}${2}")
            .str.replace(r"^\(([0-9.,]+)\)$|^([0-9.,]+)-$", "-${1}${2}")
        )

    def _with_decimal_points(self, bare: pl.Series, frame: pl.DataFrame) -> pl.Series:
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
            raise self._error(
                f"the point in {quoted(bare[doubtful[0]])} could mark decimals or thousands; "
                "store the column as numbers, and leave out --decimal",
                frame[doubtful[0], ROW],
            )
        return bare.str.replace(r"^([^.,]*)\.([^.,]*)$", "${1},${2}")

    def _find_decimal(self, bare: pl.Series, frame: pl.DataFrame) -> str | None:
        """A mark is decimal if some cell could not have it between thousands."""
        proofs = {}
        for name, (mark, _) in _MARKS.items():
            last = bare.str.contains(rf"\{mark}[0-9]*(?:[eE][-+]?[0-9]+)?$")
            proofs[name] = (last & ~bare.str.contains(_grouped(mark) + "$")).sum()
        if any(proofs.values()):
            return max(proofs, key=lambda name: proofs[name])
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
            self._log.note(
                self._sheet.name,
                f"the {own} in column {self._column.label} was taken to mark decimals. If it "
                "marks thousands, give --decimal.",
            )
            return own
        raise self._error(
            f"the {own} in {quoted(cell)} could mark decimals or thousands; settle it with "
            "--decimal point or --decimal comma",
            frame[marked[0], ROW],
        )

    def stated_unit(self) -> str | None:
        """The unit from the option, or else from the cells, the unit row or the heading."""
        known = UNITS[self._field.quantity]
        unit = self._chosen_unit or self._cell_unit or self._column.unit
        if unit is not None and unit not in known:
            quantity = self._field.quantity
            raise self._error(f"{quoted(unit)} is not a unit of {quantity}; {self._how_to_state}")
        return unit

    @property
    def _how_to_state(self) -> str:
        units = {"time": "s, ms, min or excel", **_SPELLED}
        return f"give it with --unit {self._field.name}={units[self._field.quantity]}"

    def _find_scale(self, values: Floats) -> tuple[float, float] | None:
        unit = self.stated_unit()
        if self._field.quantity == "frequency":
            return self._frequency_scale(values, unit)
        usual = _SPELLED[self._field.quantity].partition(" ")[0]
        if unit is None:
            self._log.note(
                self._sheet.name, f"column {self._column.label} has no unit; {usual} was assumed."
            )
        return UNITS[self._field.quantity][unit or usual.lower()], 0

    def _frequency_scale(self, values: Floats, unit: str | None) -> tuple[float, float] | None:
        """Frequency comes in Hz or mHz, and as itself or as its deviation from 50 Hz."""
        sample = values[:: max(1, len(values) // 20_000)]
        sample = sample[np.isfinite(sample) & (sample != 0)]  # a dead logger writes zeros

        def share(low: float, high: float) -> float:
            return float(np.mean((sample >= low) & (sample <= high))) if len(sample) else 0.0

        if not len(sample) and unit != "mhz":
            return None
        if unit != "hz" and share(45_000, 55_000) > 0.5:
            return 1e-3, 0
        if unit is None and share(49, 51) > 0.5:
            return 1, 0
        if unit == "hz" and share(-0.999, 0.999) < 0.9:
            return 1, 0
        if unit == "mhz" and not self._chosen_unit and share(49, 51) > 0.9 and (sample % 1).any():
            raise self._error(
                f"values such as {np.median(sample):g} look like Hz, but the file says mHz; "
                f"{self._how_to_state}"
            )
        # Without a unit, only values on both sides of zero and too large for hertz are clear.
        is_clearly_mhz = share(-500, 500) > 0.9 and min(share(-500, -5), share(5, 500)) > 0.02
        if unit is None and not is_clearly_mhz:
            raise self._error(
                f"values such as {np.median(sample):g} are not near 50 Hz and have no unit; "
                f"if they are deviations, {self._how_to_state}"
            )
        in_hertz = unit == "hz"
        self._log.note(
            self._sheet.name,
            f"column {self._column.label} was read as the frequency minus 50 Hz, in "
            f"{'Hz' if in_hertz else 'mHz'}.",
        )
        return 1 if in_hertz else 1e-3, NOMINAL_HZ
