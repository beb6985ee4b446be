"""Rows of a log as numbers, and the columns that are worked out from others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from regelwerk.tables.fields import Field, ReadOptions
from regelwerk.tables.layout.matching import NEGATIVE, SUBTRACTED
from regelwerk.tables.values.lost import LOST
from regelwerk.tables.values.stamps import Ints
from regelwerk.tables.values.units import NOMINAL_HZ, Floats


@dataclass(frozen=True)
class Block:
    """Rows of one table, in the file's order. Undated times count from 1970-01-01 00:00 UTC.

    Among `values`, NaN is a blank cell and LOST a sample that is bad or unknown. Where signals
    were joined, `earlier_ms` says for each row how long before it a signal's change may have come,
    and `coarsest_ms` is the longest step among the measurements.
    """

    table: int
    name: str
    rows: pl.Series
    time_ms: Ints
    values: dict[str, Floats]
    dated: bool
    texts: dict[str, pl.Series]
    earlier_ms: dict[str, Ints] = field(default_factory=dict)
    coarsest_ms: int = 0


def combined(
    values: Mapping[str, Floats], count: int, fields: Sequence[Field], options: ReadOptions
) -> dict[str, Floats]:
    """Each field with its further columns taken off, and the constants."""
    result = {}
    for wanted in fields:
        if wanted.name in options.constants:
            result[wanted.name] = np.full(count, float(options.constants[wanted.name]))
        elif wanted.name in values:
            result[wanted.name] = values[wanted.name]
        for part in (NEGATIVE, SUBTRACTED):
            if (other := values.get(f"{wanted.name}:{part}")) is None or wanted.name not in result:
                continue
            own, centre = result[wanted.name], NOMINAL_HZ * (wanted.quantity == "frequency")
            with np.errstate(invalid="ignore"):
                rest = (own - (abs(other) if part == NEGATIVE else other) + centre).round(10)
            result[wanted.name] = np.where(np.isinf(own) | np.isinf(other), LOST, rest)
    return result


def same_columns(found: Mapping[str, int]) -> dict[str, str]:
    """The subtracted columns that are fields themselves, and so have that field's unit."""
    fields = {index: key for key, index in found.items() if ":" not in key}
    return {
        key: fields[index]
        for key, index in found.items()
        if key.endswith(SUBTRACTED) and index in fields
    }
