"""From a column's numbers to the canonical unit."""

from collections.abc import Collection, Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regelwerk.language import all_of, one_of, say, sentences
from regelwerk.language.options import option
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.headings import UNITS, heading, spelled
from regelwerk.tables.layout.matching import SUBTRACTED, is_speed
from regelwerk.tables.sources.sheet import ROW, Sheet
from regelwerk.tables.values.stamps import each_distinct

Floats = NDArray[np.float64]
Scale = tuple[float, float]  # a factor, then an offset

NOMINAL_HZ = 50.0
# The first is assumed where none is stated.
_USUAL = {
    "time": ("s", "ms", "min", "excel"),
    "frequency": ("hz", "mhz"),
    "power": ("mw", "kw"),
    "energy": ("mwh", "kwh"),
    "apparent": ("mva", "kva"),
    "reactive": ("mvar", "kvar"),
    "voltage": ("kv",),
    "share": ("percent",),
}
_OF_NOMINAL_SPEED = {"pct": NOMINAL_HZ / 100, "percent": NOMINAL_HZ / 100, "pu": NOMINAL_HZ}
# Few plants reach the first, and no control area asks for the second. Their kW do.
_LARGEST_PLANT_MW, _LARGEST_SIGNAL_MW = 500, 5000
_MILLIWATT = "mW"


class Scaler:
    """Finds one column's unit from its first values, and keeps to it."""

    def __init__(self, sheet: Sheet, field: Field, options: ReadOptions, log: ReadLog) -> None:
        self._sheet, self._field, self._options, self._log = sheet, field, options, log
        self._column = sheet.layout.columns[field.name]
        self._known = UNITS.get(field.quantity, {})
        self._name, _, part = field.name.partition(":")
        is_own = part != SUBTRACTED or self._column.unit not in self._known
        self._chosen = (options.units.get(self._name, "").lower() or None) if is_own else None
        self._factor = options.scales.get(self._name) if is_own else None
        self._cell_unit: str | None = None
        self._listed_unit: str | None = None  # in a column of units that an option overrules
        self._shown_unit: str | None = None  # by the values themselves
        self._scale: Scale | None = None
        self.is_assumed = False

    def _error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(cause, self._sheet.name, row, self._column.label)

    @property
    def unit(self) -> str | None:
        return self._chosen or self._cell_unit or self._column.unit or self._shown_unit

    @property
    def is_canonical(self) -> bool:
        """Whether the numbers so far were taken as they stand."""
        return self._scale == (1, 0)

    @property
    def result_unit(self) -> str | None:
        """The unit of what `scaled` returns."""
        return _USUAL[self._field.quantity][0] if self._known else self.unit

    def stated_unit(self) -> str | None:
        """The unit from the option, or else from the cells, the unit row or the heading."""
        if self.unit is None or self.unit in self._known:
            return self.unit
        cause = say(
            "{unit} is not a unit of {name}.", unit=quoted(spelled(self.unit)), name=self._name
        )
        raise self._error(sentences(cause, self._how_to_state(), self._how_to_scale()))

    def _how_to_state(self) -> str:
        units = ("percent" if u == "percent" else spelled(u) for u in _USUAL[self._field.quantity])
        choices = (option("units", unit, key=self._name) for unit in units)
        return say("Give the unit with {options}.", options=one_of(choices))

    def _how_to_scale(self) -> str | None:
        if self._field.quantity == "time":
            return None
        return say(
            "For percent, counts or rpm, give {option}, by which the logged number becomes {unit}.",
            option=option("scales", "FACTOR", key=self._name),
            unit=spelled(_USUAL[self._field.quantity][0]),
        )

    def in_one_unit(self, values: Floats, units: pl.Series, frame: pl.DataFrame) -> Floats:
        """`units` has each cell's own, or null. All are brought to the first that was seen."""
        texts = units.drop_nulls().unique(maintain_order=True).to_list()
        found = {text: heading(text).unit or text.lower() for text in texts if text.strip(" -")}
        if not found:
            return values
        if not self._known:
            first = units.is_in(list(found)).arg_true()[0]
            cause = say("a plain number is expected, without {unit}", unit=quoted(units[first]))
            raise self._error(cause, frame[first, ROW])
        self._cell_unit = self._cell_unit or next(
            (unit for text, unit in found.items() if text != _MILLIWATT), "mw"
        )
        distinct = {*found.values(), self._cell_unit}
        if len(distinct) == 1:
            return values
        is_bare = ~units.is_in(list(found)).fill_null(False).to_numpy() & (abs(values) > 0)
        if distinct - self._known.keys() or self._chosen or self._factor or is_bare.any():
            mixed = all_of(sorted(str(spelled(unit)) for unit in distinct))
            cause = say(
                "the cells mix the units {units}, and not each can be converted", units=mixed
            )
            raise self._error(cause, frame[int(is_bare.argmax()), ROW] if is_bare.any() else None)
        sizes = [1e-9 if text == _MILLIWATT else self._known[u] for text, u in found.items()]
        factors = np.array([*sizes, self._known[self._cell_unit]]) / self._known[self._cell_unit]
        places = {text: place for place, text in enumerate(found)}
        own: Floats = factors[each_distinct(units, lambda text: places.get(text, -1))]
        return values * own

    def takes_unit_column(self, units: pl.Series) -> bool:
        """One column of units may serve a whole row, and then says nothing of its frequency."""
        first = next((heading(text).unit for text in units.drop_nulls().head(1)), None)
        if self._chosen or self._factor or not self._known:
            self._listed_unit = self._listed_unit or first
            return False
        if self._column.unit and first in self._known and first != self._column.unit:
            cause = say(
                "the heading says {own}, but the column of units says {other}.",
                own=spelled(self._column.unit),
                other=spelled(first),
            )
            raise self._error(sentences(cause, self._how_to_state()))
        is_frequency = first in (*self._known, *_OF_NOMINAL_SPEED, "rpm")
        if self._column.unit:
            return first == self._column.unit
        return self._field.quantity != "frequency" or is_frequency

    def scaled(self, values: Floats) -> Floats:
        if self._scale is None:
            self._scale = self._find_scale(values)
        if self.unit is None and self._factor is None and self._field.quantity == "power":
            self._refuse_absurd(values)
        factor, offset = self._scale or (1, 0)
        return values if (factor, offset) == (1, 0) else values * factor + offset

    def name_overruled_unit(self) -> None:
        """A mapping outlives the export for which it was made, and the next may be in MW."""
        stated = self._cell_unit or self._column.unit or self._listed_unit
        size = abs(self._factor) if self._factor else self._known.get(self._chosen or "")
        if size is None or self._known.get(stated or "", size) == size:
            return
        given = ("scales", self._factor) if self._factor else ("units", spelled(self._chosen))
        note = say(
            "the file gives column {label} in {unit}, but it was read with {option}.",
            label=self._column.label,
            unit=spelled(stated),
            option=option(*given, key=self._name),
        )
        self._note(note)

    def _find_scale(self, values: Floats) -> Scale | None:
        if self._field.quantity == "frequency":
            return self._frequency_scale(values)
        if self._factor is not None or not self._known:
            return self._factor or 1, 0
        unit, usual = self.stated_unit(), _USUAL[self._field.quantity][0]
        if unit is None:
            if not (abs(values) > 0).any():  # zero is the same in every unit
                return None
            self._assume_unit()
            note = say(
                "column {label} has no unit; {unit} was assumed.",
                label=self._column.label,
                unit=spelled(usual),
            )
            self._log.note(self._sheet.name, note)
        return self._known[unit or usual], 0

    def _assume_unit(self) -> None:
        units = [column.unit for column in self._sheet.layout.every]
        units += [unit.lower() for unit in self._options.units.values()]
        self.is_assumed = True
        self.refuse_beside(units)

    def refuse_beside(self, units: Iterable[str | None]) -> None:
        """A missing unit is not assumed where the neighbours have another."""
        others = [u for u in units if u in self._known and self._known[u] != 1]
        if others and self.is_assumed:
            cause = say(
                "the column has no unit, while others are in {unit}.", unit=spelled(others[0])
            )
            raise self._error(sentences(cause, self._how_to_state()))

    def _refuse_absurd(self, values: Floats) -> None:
        largest = np.fmax.reduce(abs(values), initial=0)
        most = _LARGEST_PLANT_MW if self._field.is_measured else _LARGEST_SIGNAL_MW
        if largest > most and "time" in self._sheet.layout.columns:
            cause = say(
                "the column has no unit, and {largest:,.10g} is more likely kW than MW.",
                largest=largest,
            )
            raise self._error(sentences(cause, self._how_to_state()))

    def _note(self, text: str) -> None:
        self._log.note(self._sheet.name, text)

    def _frequency_scale(self, values: Floats) -> Scale | None:
        """Frequency comes in Hz or mHz, and as itself or as its deviation from 50 Hz."""
        sample = values[:: max(1, len(values) // 20_000)]
        sample = sample[np.isfinite(sample) & (sample != 0)]  # a dead logger writes zeros
        factor, label = self._factor, self._column.label
        if is_speed(self._column.heading):
            self._note(say("the speed in column {label} was taken for the frequency.", label=label))
            factor = factor or _OF_NOMINAL_SPEED.get(self.unit or "")
        if factor is not None:
            if not len(sample):
                return None
            return factor, NOMINAL_HZ * (_share(sample * factor, -0.999, 0.999) >= 0.9)
        unit = self.stated_unit()
        if not len(sample) and unit != "mhz":
            return None
        if unit != "hz" and _share(sample, 45_000, 55_000) > 0.5:
            self._shown_unit = "mhz"
            return 1e-3, 0
        if unit is None and _share(sample, 49, 51) > 0.5:
            return 1, 0
        self._refuse_unlikely(sample, unit)
        if unit == "hz" and _share(sample, -0.999, 0.999) < 0.9:
            return 1, 0
        self._note(
            say(
                "column {label} was read as the frequency minus {nominal:g} Hz, in {unit}.",
                label=label,
                nominal=NOMINAL_HZ,
                unit=spelled(unit or "mhz"),
            )
        )
        return 1 if unit == "hz" else 1e-3, NOMINAL_HZ

    def _refuse_unlikely(self, sample: Floats, unit: str | None) -> None:
        if not len(sample):
            return
        usual, is_small = float(np.median(sample)), _share(sample, -500, 500) > 0.9
        # Without a unit, only values on both sides of zero and too large for hertz are clear.
        is_mhz = is_small and min(_share(sample, -500, -5), _share(sample, 5, 500)) > 0.02
        is_hz = _share(sample, 49, 51) > 0.9 and (sample % 1).any()
        if unit == "mhz" and is_hz and not self._chosen:
            cause = say(
                "values such as {usual:g} look like Hz, but the file says mHz.", usual=usual
            )
            raise self._error(sentences(cause, self._how_to_state()))
        if unit == "hz" and is_small and _share(sample, -500, -1) > 0.02 and not self._chosen:
            raise self._error(
                say(
                    "values such as {value:g} look like deviations in mHz, but the file says Hz. "
                    "If they are, give {option}",
                    value=float(sample.min()),
                    option=option("units", "mHz", key=self._name),
                )
            )
        if unit is None and not is_mhz:
            cause = say(
                "values such as {usual:g} are not near {nominal:g} Hz and have no unit.",
                usual=usual,
                nominal=NOMINAL_HZ,
            )
            raise self._error(sentences(cause, self._how_to_state(), self._how_to_scale()))


def refuse_missing_units(scalers: Collection[Scaler]) -> None:
    """Units in cells, in columns of their own or in tags are known only once they are read."""
    for scaler in scalers:
        scaler.refuse_beside(other.unit for other in scalers)


def _share(sample: Floats, low: float, high: float) -> float:
    return float(np.mean((sample >= low) & (sample <= high))) if len(sample) else 0.0
