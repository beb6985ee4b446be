"""The plot of a log's own columns, and the marks of the checks that did not pass."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.prequal._findings import Finding
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, Line, Marks, Panel, Plot
from regelwerk.results.checks import not_passed
from regelwerk.results.marking import mark, with_unmarked_named


def with_log_plots(
    plots: Sequence[Plot],
    logs: Sequence[Recording],
    checks: Sequence[Check],
    frequency: Line | None = None,
) -> tuple[Plot, ...]:
    """A test's own plots, then one of each log. All that run over a log's time get the marks.

    `frequency` is that of a single log which was judged without it.
    """
    own = [_marked(p, checks, logs[0]) if p.x_label == logs[0].axis_label else p for p in plots]
    if len(logs) == 1:
        raw = [_marked(_columns(logs[0], say("The log as recorded"), frequency), checks, logs[0])]
    else:
        raw = [
            _marked(
                _columns(log, say("The log {name} as recorded", name=log.name)),
                _of(log, checks),
                log,
            )
            for log in logs
        ]
    return (*own, *with_unmarked_named(raw, checks, beside=own))


def marks_on(
    line: Line, checks: Iterable[Check], log: Recording, zero_s: float, unit_s: float = 1
) -> list[Marks]:
    """For a line whose x counts units of `unit_s` seconds, from `zero_s` seconds into the log."""
    return [
        found
        for check, seconds in _unmet_in(log, _of(log, checks))
        for found in _mark(check, line, np.array([(seconds - zero_s) / unit_s]))
    ]


def _columns(log: Recording, title: str, frequency: Line | None = None) -> Plot:
    panels, power = [], [log.line(say("Measured power"), log["actual_mw"])]
    if "frequency_hz" in log.columns:
        frequency = log.line(say("Frequency"), log["frequency_hz"])
    if frequency is not None:
        panels.append(Panel(say("Frequency (Hz)"), (frequency,)))
    if "operating_point_mw" in log.columns:
        power.append(log.line(say("Operating point"), log["operating_point_mw"], steps=True))
    panels.append(Panel(say("Power (MW)"), tuple(power)))
    if "operating_point_mw" in log.columns:
        reserve = [log.line(say("Reserve"), log.reserve)]
        if "setpoint_mw" in log.columns:
            reserve.append(log.line(say("Setpoint"), log["setpoint_mw"], steps=True))
        panels.append(Panel(say("Reserve (MW)"), tuple(reserve)))

    return Plot(title, log.axis_label, tuple(panels))


def _marked(plot: Plot, checks: Sequence[Check], log: Recording) -> Plot:
    """The marks sit on the first line of the last panel."""
    *others, last = plot.panels
    line = next(layer for layer in last.layers if isinstance(layer, Line))
    marks = [
        found
        for check, seconds in _unmet_in(log, checks)
        for found in _mark(check, line, log.axis([seconds]))
    ]
    return replace(plot, panels=(*others, replace(last, layers=(*last.layers, *marks))))


def _of(log: Recording, checks: Iterable[Check]) -> list[Check]:
    """Without the findings in other files, since all may count their seconds from zero."""
    return [c for c in checks if not isinstance(c, Finding) or c.log in (log, *log.sources)]


def _unmet_in(log: Recording, checks: Iterable[Check]) -> list[tuple[Check, float]]:
    """The failures and reviews that have a place, each with its second in this log."""
    found: list[tuple[Check, float]] = []
    for check in not_passed(checks):
        if isinstance(check, Finding):
            found.append((check, check.shown_s + (check.log.start_ms - log.start_ms) / 1000))
        elif check.at and log.dated:
            found.append((check, check.at.timestamp() - log.start_ms / 1000))
    return found


def _mark(check: Check, line: Line, x: NDArray[Any]) -> list[Marks]:
    """Empty if the line does not reach that far."""
    known = ~np.isnan(line.y)
    along, there = line.x.astype(float), x.astype(float)
    if not known.any() or not along[0] <= there[0] <= along[-1]:
        return []
    y = np.interp(there, along[known], line.y[known])
    return [mark(check, x[0], y[0])]
