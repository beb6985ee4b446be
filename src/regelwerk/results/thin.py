"""Series cut down to what a plot can show, with no peak lost.

A result holds only the thinned series, so that it stays small. A viewer that zooms asks for the
samples behind them with `samples_kept`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from regelwerk.results._plot import Band, Line

POINTS = 1200
# Blocks in the order of x: (x, y), or (x, low, high) for a corridor.
Samples = Callable[[], Iterable[tuple[NDArray[Any], ...]]]
Layer = TypeVar("Layer", Line, Band)
_kept: ContextVar[dict[Line | Band, Samples] | None] = ContextVar("kept", default=None)


@contextmanager
def samples_kept() -> Iterator[dict[Line | Band, Samples]]:
    """Collects the samples behind each layer that is thinned within the block."""
    kept: dict[Line | Band, Samples] = {}
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def standing_for(layer: Layer, samples: Samples) -> Layer:
    """Marks a layer as a summary. `samples` is called only for a viewer that zooms."""
    if (kept := _kept.get()) is not None:
        kept[layer] = samples
    return layer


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
    return standing_for(Line(label, x[index], y[index], steps), lambda: [(x, y)])


def thin_points(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The first flagged index in each stretch that a plot can tell apart."""
    flagged = np.flatnonzero(flags)
    _, first = np.unique(flagged * (POINTS // 4) // max(1, len(flags)), return_index=True)
    return flagged[first]


def thin_band(label: str, x: NDArray[Any], low: NDArray[Any], high: NDArray[Any]) -> Band:
    """A corridor that a rule allows. Thinned, it is never wider than it is."""
    firsts = np.arange(0, len(x), -(-len(x) // (3 * POINTS)))
    floor, ceiling = np.maximum.reduceat(low, firsts), np.minimum.reduceat(high, firsts)
    band = Band(label, x[firsts], floor, np.maximum(floor, ceiling), "allowed")
    return band if len(firsts) == len(x) else standing_for(band, lambda: [(x, low, high)])
