"""The units' values: an array for each column, in which NaN is a value that is not known."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.signals.log.slab import Floats

Flags = NDArray[np.bool_]
Values = Mapping[str, Floats]
# The power that is kept for each product and side, as magnitudes.
Claims = Mapping[tuple[str, str], Floats]


def first_of(values: Values, *names: str, otherwise: float = np.nan) -> Floats:
    """The first of these columns that there is."""
    for name in names:
        if name in values:
            return values[name]
    return np.full(len(values["actual_mw"]), otherwise)


def known(values: Floats, otherwise: Floats | float = 0.0) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def within(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """`clip`, at a third of its cost for a small pool."""
    return np.asarray(np.minimum(np.maximum(values, low), high))


def limits(values: Values) -> tuple[Floats, Floats]:
    """Each unit's least and greatest power: its own, or else the widest of its products'."""

    def limit(name: str, widest: np.ufunc) -> Floats:
        own = first_of(values, name)
        others = [values[f"{p}_{name}"] for p in PRODUCTS if f"{p}_{name}" in values]
        return known(own, reduce(widest, others)) if others else own

    return limit("min_mw", np.fmin), limit("max_mw", np.fmax)


def is_stopped(values: Values) -> Flags:
    """An operating point of 0 that lies outside a unit's limits is standstill."""
    low, high = limits(values)
    return np.asarray((values["operating_point_mw"] == 0) & ((low > 0) | (high < 0)))
