"""Plots, drawn with matplotlib and no screen."""

import io
import threading
import warnings
from itertools import cycle
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from regelwerk.report.text import printable
from regelwerk.results import Band, Limit, Line, Marks, Panel, Plot, Span
from regelwerk.timegrid import find_zone

_LINES = ("#1f5fa8", "#d9822b", "#5b3f8c", "#2a8c82", "#6b7280", "#b04a86")
_SPANS = ("#f3d9a0", "#cfdcec", "#e2d7ee", "#d5e8d4")
_CORRIDORS = ("#d3ebd8", "#9fd3ad")
_MARKS = {"pass": ("#1d7a3e", "o"), "review": ("#b7791f", "^"), "fail": ("#c0262d", "X")}
_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "text.parse_math": False,  # a user's dollar sign is a dollar sign
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "grid.color": "#e7eaee",
    "svg.hashsalt": "regelwerk",
}
_styling = threading.Lock()  # matplotlib's style is global


def draw(plot: Plot, zone: str, form: Literal["svg", "png"]) -> bytes:
    with _styling, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        count = len(plot.panels)
        figure = Figure(
            figsize=(8.6, 3.8 if count == 1 else 0.6 + 1.6 * count), layout="constrained"
        )
        column = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, plot.panels, strict=True):
            _draw_panel(axes, panel)
        label = plot.x_label
        if any(map(_is_dated, plot.panels)):
            local = find_zone(zone)
            locator = dates.AutoDateLocator(tz=local)  # type: ignore[no-untyped-call]
            column[-1].xaxis.set_major_locator(locator)
            # Its own offset would name the last tick's day, which is often the next.
            ticks = dates.ConciseDateFormatter(locator, tz=local, show_offset=False)  # type: ignore[no-untyped-call]
            column[-1].xaxis.set_major_formatter(ticks)
            start = max(column[-1].get_xlim()[0], min(axes.dataLim.x0 for axes in column))
            first = dates.num2date(min(start, column[-1].get_xlim()[1]), local)  # type: ignore[no-untyped-call]
            label += f", from {first:%Y-%m-%d} ({zone})"
        column[-1].set_xlabel(printable(label))
        figure.align_ylabels()
        stream = io.BytesIO()
        unsigned = {"Date": None, "Creator": None} if form == "svg" else {"Software": None}
        figure.savefig(stream, format=form, dpi=130, metadata=unsigned)
    return stream.getvalue()


def _is_dated(panel: Panel) -> bool:
    return any(
        isinstance(layer, Line | Band | Marks) and layer.x.dtype.kind == "M"
        for layer in panel.layers
    )


def _draw_panel(axes: Axes, panel: Panel) -> None:
    lines, spans, corridors = cycle(_LINES), cycle(_SPANS), cycle(_CORRIDORS)
    legend: dict[str, Any] = {}
    for layer in panel.layers:
        drawn: Any = None
        match layer:
            case Line(_, x, y, steps):
                style = "steps-post" if steps else "default"
                (drawn,) = axes.plot(x, y, color=next(lines), lw=1.1, drawstyle=style, zorder=3)
            case Band(_, x, low, high, "data"):
                drawn = axes.fill_between(x, low, high, color=next(lines), lw=0.5, zorder=2)
            case Band(_, x, low, high, _):
                drawn = axes.fill_between(x, low, high, color=next(corridors), lw=0, zorder=0.4)
            case Limit(_, values, minor):
                colour, dashes = ("#6b7280", ":") if minor else ("#c0262d", "--")
                for value in values:
                    drawn = axes.axhline(value, color=colour, ls=dashes, lw=1, zorder=4)
            case Marks(_, x, y, status) if len(x):
                colour, shape = _MARKS[status]
                drawn = axes.scatter(x, y, s=30, color=colour, marker=shape, lw=0, zorder=5)
            case Span(_, starts, ends):
                colour = next(spans)
                for start, end in np.column_stack((starts, ends)):
                    drawn = axes.axvspan(start, end, color=colour, alpha=0.55, lw=0, zorder=0)
        if drawn is not None and layer.label:
            legend.setdefault(printable(layer.label), drawn)
    axes.set_ylabel(printable(panel.y_label))
    if legend:
        axes.legend(legend.values(), legend, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
