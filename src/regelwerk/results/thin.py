"""Series cut down to what a plot can show, with no peak lost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.results._plot import Band, Line

POINTS = 1200


def thin_line(label: str, x: NDArray[Any], y: NDArray[Any], steps: bool = False) -> Line:
    """Keep the ends, and each stretch's first, lowest and highest point. A gap stays a gap."""
    if len(y) <= 3 * POINTS:
        return Line(label, x, np.array(y, float), steps)
    width = -(-len(y) // POINTS)
    rows = np.pad(y, (0, -len(y) % width), "edge").reshape(-1, width)
    starts, gaps = np.arange(len(rows)) * width, np.isnan(rows)
    lowest = np.where(gaps, np.inf, rows).argmin(axis=1)
    highest = np.where(gaps, -np.inf, rows).argmax(axis=1)
    kept = [starts, starts + lowest, starts + highest, starts + gaps.argmax(axis=1), [len(y) - 1]]
    index = np.unique(np.minimum(np.concatenate(kept), len(y) - 1))
    return Line(label, x[index], y[index], steps)


def thin_points(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The first flagged index in each stretch that a plot can tell apart."""
    flagged = np.flatnonzero(flags)
    _, first = np.unique(flagged * (POINTS // 4) // max(1, len(flags)), return_index=True)
    return flagged[first]


def thin_band(label: str, x: NDArray[Any], low: NDArray[Any], high: NDArray[Any]) -> Band:
    """A corridor that a rule allows. Thinned, it is never wider than it is."""
    firsts = np.arange(0, len(x), -(-len(x) // (3 * POINTS)))
    floor, ceiling = np.maximum.reduceat(low, firsts), np.minimum.reduceat(high, firsts)
    return Band(label, x[firsts], floor, np.maximum(floor, ceiling), "allowed")
