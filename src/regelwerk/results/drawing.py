"""Plots, drawn with matplotlib and no screen."""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any, Literal
from zoneinfo import ZoneInfo

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from regelwerk.language import say
from regelwerk.language.printing import printable
from regelwerk.language.translation import ENGLISH, Language, translated
from regelwerk.results._plot import Band, Limit, Line, Marks, Panel, Plot, Span

_LINES = ("#1f5fa8", "#d9822b", "#5b3f8c", "#2a8c82", "#6b7280", "#b04a86")
_SPANS = ("#f8eacb", "#dde6f2", "#eae2f3", "#e3efe2")
_CORRIDORS = ("#d3ebd8", "#9fd3ad")
_MARKS = {"pass": ("#1d7a3e", "o"), "review": ("#b7791f", "^"), "fail": ("#c0262d", "X")}
_LEGEND_WIDTH = 34
PNG_DPI = 130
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


class _LocalNumbers(ScalarFormatter):
    def __init__(self, language: Language) -> None:
        super().__init__()
        self.set_scientific(False)
        self._language = language

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._language.digits(super().__call__(x, pos))


class _ShownFigure(Figure):
    """A notebook shows it whether or not pyplot was ever set up."""

    def _repr_png_(self) -> bytes:
        return _saved(self, "png")


@contextmanager
def _styled() -> Iterator[None]:
    with _styling, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _saved(drawn: Figure, form: Literal["svg", "png"]) -> bytes:
    stream = io.BytesIO()
    unsigned = {"Date": None, "Creator": None} if form == "svg" else {"Software": None}
    with _styled():
        drawn.savefig(stream, format=form, dpi=PNG_DPI, metadata=unsigned)
    return stream.getvalue()


def draw(
    plot: Plot,
    zone: str,
    form: Literal["svg", "png"],
    language: Language = ENGLISH,
    among: Sequence[Plot] = (),
) -> bytes:
    return _saved(figure(plot, zone, language, among), form)


def figure(
    plot: Plot, zone: str, language: Language, among: Sequence[Plot], with_title: bool = False
) -> Figure:
    """A check's mark has the same number on all the plots `among` which this one stands."""
    plot, count = translated(plot, language), len(plot.panels)
    numbers = _numbers([*translated(tuple(among), language), plot])
    heights = [max(3.2 if count == 1 else 1.6, _legend_inches(panel)) for panel in plot.panels]
    with _styled():
        drawn = _ShownFigure(figsize=(8.6, 0.6 + sum(heights)), layout="constrained")
        column = list(
            drawn.subplots(count, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        )
        for axes, panel in zip(column, plot.panels, strict=True):
            _draw_panel(axes, panel, numbers)
            axes.yaxis.set_major_formatter(_LocalNumbers(language))
        if any(map(_is_dated, plot.panels)):
            label = _dated_axis(column, plot.x_label, zone, language)
        else:
            label = plot.x_label
            column[-1].xaxis.set_major_formatter(_LocalNumbers(language))
        column[-1].set_xlabel(printable(label))
        if with_title:
            column[0].set_title(printable(plot.title))
        drawn.align_ylabels()
    return drawn


def _in_lines(label: str) -> str:
    """A number stays with the unit after it."""
    return textwrap.fill(re.sub(r"(?<=\d) (?=\S+$)", "\xa0", label), _LEGEND_WIDTH)


def _legend_inches(panel: Panel) -> float:
    labels = {layer.label for layer in panel.layers if layer.label}
    lines = sum(_in_lines(f"(1) {label}").count("\n") + 1 for label in labels)
    return 0.15 + 0.06 * len(labels) + 0.13 * lines


def _dated_axis(column: list[Axes], label: str, zone: str, language: Language) -> str:
    """Sets the ticks, and returns the label."""
    local, axis = ZoneInfo(zone), column[-1].xaxis
    locator = dates.AutoDateLocator(tz=local)  # type: ignore[no-untyped-call]
    axis.set_major_locator(locator)
    day, month = language(say("%b %d")), language(say("%b"))
    ticks = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator,
        tz=local,
        formats=["%Y", month, day, "%H:%M", "%H:%M", "%H:%M:%S"],
        zero_formats=["", "%Y", day, day, "%H:%M", "%H:%M"],
        show_offset=False,  # it would name the last tick's day, which is often the next
    )
    axis.set_major_formatter(ticks)
    left, right = column[-1].get_xlim()
    start = min(max(left, min(axes.dataLim.x0 for axes in column)), right)
    first = dates.num2date(start, local).date()  # type: ignore[no-untyped-call]
    return language(say("{label}, from {day} ({zone})", label=label, day=first, zone=zone))


def _is_dated(panel: Panel) -> bool:
    return any(
        isinstance(layer, Line | Band | Marks) and layer.x.dtype.kind == "M"
        for layer in panel.layers
    )


def _subject(layer: object, panel: Panel) -> str | None:
    """What a single mark on a curve stands for: its label, without the value after the colon."""
    if not isinstance(layer, Marks) or len(layer.x) != 1 or layer.status == "pass":
        return None
    is_scatter = all(isinstance(other, Marks) for other in panel.layers)
    return None if is_scatter else layer.label.rsplit(": ", 1)[0]


def _numbers(plots: Sequence[Plot]) -> dict[str, int]:
    found = (_subject(own, panel) for p in plots for panel in p.panels for own in panel.layers)
    return {subject: n for n, subject in enumerate(dict.fromkeys(filter(None, found)), 1)}


def _put_number(axes: Axes, number: int, point: tuple[Any, Any], colour: str) -> None:
    axes.annotate(
        str(number),
        point,
        xytext=[(5, 5), (-10, 5), (5, -11), (-10, -11)][(number - 1) % 4],
        textcoords="offset points",
        color=colour,
        fontweight="bold",
        bbox={"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 0.5},
        in_layout=False,
        zorder=5.8,
    )


def _draw_panel(axes: Axes, panel: Panel, numbers: dict[str, int]) -> None:
    lines, spans, corridors = cycle(_LINES), cycle(_SPANS), cycle(_CORRIDORS)
    legend: dict[str, Any] = {}
    numbered: dict[str, tuple[int, Any]] = {}
    for place, layer in enumerate(panel.layers):
        drawn: Any = None
        match layer:
            case Line(_, x, y, steps):
                style = "steps-post" if steps else "default"
                height = 3 - place / 100  # the first is the measured one, and must not be hidden
                (drawn,) = axes.plot(x, y, c=next(lines), lw=1.1, drawstyle=style, zorder=height)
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
                height = 5.2 if status == "fail" else 5
                drawn = axes.scatter(x, y, s=24, color=colour, marker=shape, lw=0, zorder=height)
                if number := numbers.get(_subject(layer, panel) or ""):
                    # It must stand out from the breaches that may lie around it.
                    drawn.set(sizes=[80], edgecolor="white", linewidth=0.8, zorder=height + 1)
                    _put_number(axes, number, (x[0], y[0]), colour)
                    numbered[f"({number}) {printable(layer.label)}"] = number, drawn
                    continue
            case Span(_, starts, ends):
                colour = next(spans)
                for start, end in np.column_stack((starts, ends)):
                    drawn = axes.axvspan(start, end, color=colour, lw=0, zorder=0)
        if drawn is not None and layer.label:
            legend.setdefault(printable(layer.label), drawn)
    legend |= {name: numbered[name][1] for name in sorted(numbered, key=lambda n: numbered[n][0])}
    if numbered:
        axes.set_ymargin(0.14)  # room for a number beside the highest or the lowest value
    bottom, top = axes.get_ylim()
    if top - bottom < 1e-6 * abs(top):  # values that differ by their rounding errors alone
        axes.set_ylim(bottom - 0.05 * abs(bottom), top + 0.05 * abs(top))
    axes.set_ylabel(textwrap.fill(printable(panel.y_label), 26))
    if legend:
        names = list(map(_in_lines, legend))
        axes.legend(legend.values(), names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
