"""Series to draw, as plain data. Rules describe a plot; the renderer draws it.

An x array holds numbers, or UTC instants as `numpy.datetime64`. NaN breaks a line.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Line:
    """A curve. With `steps`, each value holds until the next."""

    label: str
    x: NDArray[Any]
    y: NDArray[Any]
    steps: bool = False


@dataclass(frozen=True, eq=False)
class Band:
    """An area: the extremes of data too dense to draw, or the corridor that a rule allows."""

    label: str
    x: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]
    kind: Literal["data", "allowed"] = "data"


@dataclass(frozen=True)
class Limit:
    """Horizontal lines that share one legend entry. A `minor` one is a threshold, not a rule."""

    label: str
    values: tuple[float, ...]
    minor: bool = False


@dataclass(frozen=True, eq=False)
class Marks:
    """Single points, in the colour and shape of a status. `fail` marks a breach."""

    label: str
    x: NDArray[Any]
    y: NDArray[Any]
    status: Literal["pass", "review", "fail"] = "fail"


@dataclass(frozen=True, eq=False)
class Span:
    """Shaded stretches of the x axis, from each of `starts` to the matching one of `ends`."""

    label: str
    starts: NDArray[Any]
    ends: NDArray[Any]


@dataclass(frozen=True)
class Panel:
    """One pair of axes."""

    y_label: str
    layers: tuple[Line | Band | Limit | Marks | Span, ...]


@dataclass(frozen=True)
class Plot:
    """Panels stacked over one x axis."""

    title: str
    x_label: str
    panels: tuple[Panel, ...]
    caption: str = ""
