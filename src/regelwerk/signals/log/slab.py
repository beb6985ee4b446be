"""Some instants of a log as arrays, a row an instant and a column a unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.int64]
Combination = Literal["sum", "any", "first", "mean", "least"]
NONE = -1


@dataclass
class Slab:
    """NaN is a value that is not known. A column that does not change has one row. Text is held
    as its place in the log's labels. Rows from `own` on only look ahead into the next slab."""

    times: NDArray[np.int64]
    own: int
    values: Mapping[str, Floats]
    codes: Mapping[str, Codes]
    needs: dict[str, list[NDArray[np.bool_]]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return int(self.values["actual_mw"].shape[1])

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def get(self, name: str, otherwise: float = np.nan) -> Floats:
        return self.values[name] if name in self else np.full((1, self.width), otherwise)

    def either(self, *names: str) -> str:
        """The first of these columns that the log has."""
        return next((name for name in names if name in self), names[-1])

    def needed(self, name: str, where: NDArray[np.bool_]) -> Floats:
        """A column on which a signal rests, remembered so that a hole in it can be named."""
        self.needs.setdefault(name, []).append(where)
        return self.get(name)

    def holes(self) -> dict[str, NDArray[np.bool_]]:
        found = {}
        for name, wheres in self.needs.items():
            empty = np.isnan(self.get(name))
            if empty.any():
                hole = empty & np.logical_or.reduce(np.broadcast_arrays(*wheres))
                found[name] = self.whole(hole)
        return {name: hole for name, hole in found.items() if hole.any()}

    def whole(self, array: NDArray[Any]) -> NDArray[Any]:
        """A row for each of the slab's own instants."""
        return np.broadcast_to(array, (len(self.times), array.shape[1]))[: self.own]


def only(flag: Floats, values: Floats) -> Floats:
    """Zero where the flag is off, whatever the value; unknown where the flag is."""
    if (flag == 1).all():
        return values
    result = values * flag
    if np.isnan(result.sum()):
        np.copyto(result, 0.0, where=flag == 0)
    return result


def summed(values: Floats, codes: Codes, count: int) -> Floats:
    """For each instant, the sum over the units that bear each code."""
    if count == 1 and not codes.any():
        return np.asarray(values.sum(axis=1, keepdims=True))
    values, codes = np.broadcast_arrays(values, codes)
    cells = np.arange(len(values))[:, None] * (count + 1) + codes + 1
    sums = np.bincount(cells.ravel(), values.ravel(), len(values) * (count + 1))
    return np.asarray(sums.reshape(len(values), count + 1)[:, 1:], np.float64)


def combined(
    how: Combination, values: Floats, codes: Codes, count: int, weights: Floats | None = None
) -> Floats:
    if how == "sum":
        return summed(values, codes, count)
    if how == "any":
        unknown = summed(values * 0, codes, count)
        return np.where(summed((values == 1) * 1.0, codes, count) > 0, 1.0, unknown)
    if how == "mean":
        assert weights is not None
        total = summed(weights, codes, count)
        weighted = summed(np.where(weights == 0, 0, values * weights), codes, count)
        return weighted / np.where(total == 0, np.nan, total)
    values, codes = np.broadcast_arrays(values, codes)
    rows, units = np.nonzero(~np.isnan(values) & (codes != NONE))
    known, cells = values[rows, units], rows * count + codes[rows, units]
    result = np.full(len(values) * count, np.nan)
    if how == "least":
        np.fmin.at(result, cells, known)
    else:
        cells, first = np.unique(cells, return_index=True)
        result[cells] = known[first]
    return result.reshape(len(values), count)


def of_subject(values: NDArray[Any], codes: Codes) -> NDArray[Any]:
    """For each unit, the value of the pool or group that it is in, or zero."""
    return np.take_along_axis(np.pad(values, ((0, 0), (0, 1))), codes, axis=1)
