"""Plots as plain data, for the browser to draw. An instant is in milliseconds since 1970."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.results import Plot
from regelwerk.service.base import Record


def as_numbers(values: NDArray[Any]) -> NDArray[np.float64]:
    is_dated = values.dtype.kind == "M"
    return (values.astype("datetime64[ms]") if is_dated else values).astype(np.float64)


def listed(values: NDArray[Any]) -> list[float | None]:
    """A gap is None."""
    numbers = as_numbers(values).round(6)
    found: list[float | None] = numbers.tolist()
    for gap in np.flatnonzero(~np.isfinite(numbers)):
        found[gap] = None
    return found


def _layer(layer: object) -> Record:
    parts = {
        name: listed(np.asarray(part)) if isinstance(part, np.ndarray | tuple) else part
        for name, part in vars(layer).items()
    }
    return {"type": type(layer).__name__, **parts}


def plot_data(plot: Plot) -> Record:
    layers = [layer for panel in plot.panels for layer in panel.layers]
    return {
        "title": plot.title,
        "caption": plot.caption,
        "x_label": plot.x_label,
        "is_dated": any(getattr(layer, "x", np.zeros(0)).dtype.kind == "M" for layer in layers),
        "panels": [
            {"y_label": panel.y_label, "layers": [_layer(layer) for layer in panel.layers]}
            for panel in plot.panels
        ],
    }
