"""A file's contents as a result, with a plot of its signals."""

from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

import numpy as np

from regelwerk.catalog.inspecting._fits import nearest
from regelwerk.catalog.inspecting._survey import Survey, survey
from regelwerk.language import all_of, joined, say, say_count, sentences
from regelwerk.language.options import option
from regelwerk.results import Check, Panel, Plot, Result, Status, Table
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.results.thin import thin_line
from regelwerk.tables.fields import FilePath, Progress, ReadOptions, no_progress, quoted
from regelwerk.tables.series.read import Data
from regelwerk.tables.survey import Item, Series, TableSurvey

_MOST_PLOTTED, _PANELS_OF_A_PLOT = 24, 4
_VALUES_WIDTH = 36
_SHAPES = {
    "wide": say("One time column for all signals"),
    "clocks": say("A time column for each signal"),
    "tags": say("A row for each tag and time"),
    "list": say("A list without a time column"),
}
_SEPARATORS = {",": say("comma"), ";": say("semicolon"), "\t": say("tab"), "|": say("bar")}


def inspect(
    data: Data,
    *,
    options: ReadOptions | None = None,
    save: FilePath | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Show what files hold, and which commands can read them.

    The verdict is `review` where something must be settled before a command can read them.

    Parameters
    ----------
    data
        Files, folders or a data frame.
    options
        The reading options that are known so far.
    save
        A .toml file for the mapping: these options, and the columns found.
    progress
        Called with the task and the share of it that is done.

    Examples
    --------
    >>> import polars as pl
    >>> log = pl.DataFrame({"Zeit [s]": [0, 2, 4], "Frequenz [Hz]": [50.01, 49.99, 50.0]})
    >>> inspect(log).figures["step_s"]
    2.0
    """
    if save is not None:
        check_target(Path(save), (".toml",))
    found = survey(data, options=options, saved_as=save, progress=progress)
    if save is not None:
        found.mapping.save(save)
    items = [item for table in found.tables for item in table.items]
    figures = _figures(found, items)
    names = dict.fromkeys(item.taken_for for item in items if item.series and item.taken_for)
    return Result(
        title=say("What the file holds"),
        headline=sentences(
            say(
                "{shapes}.",
                shapes=joined(dict.fromkeys(_SHAPES[t.shape] for t in found.tables), "; "),
            ),
            say("Recognised: {names}.", names=joined(names)) if names else None,
            say("The mapping was written to {file}.", file=str(save)) if save else None,
        ),
        checks=(_readable(found, items),),
        figures={name: value for name, (_, value) in figures.items()},
        labels={name: label for name, (label, _) in figures.items()},
        warnings=found.notes,
        tables=(_layouts(found.tables), _columns(found.tables), _commands(found)),
        plots=tuple(plots(found)),
        inputs=found.inputs,
    )


def _figures(found: Survey, items: Sequence[Item]) -> dict[str, tuple[str, Value]]:
    """Of the signals that are recognised, or else of all."""
    series = [i.series for i in items if i.series and i.taken_for]
    series = series or [i.series for i in items if i.series]
    figures: dict[str, tuple[str, Value]] = {}
    if series:
        first, last = min(series, key=lambda s: s.first_ms), max(series, key=lambda s: s.last_ms)
        figures = {
            "start": (say("First time"), first.edge(first.first_ms)),
            "end": (say("Last time"), last.edge(last.last_ms)),
            "step_s": (
                say("Shortest usual step (s)"),
                min(filter(None, (s.step_s for s in series)), default=None),
            ),
            "samples": (say("Values of these signals"), sum(s.samples for s in series)),
            "lost_samples": (say("Blank or lost values"), sum(s.lost for s in series)),
        }
    return figures | {"fingerprint": (say("Fingerprint of the layout"), found.fingerprint)}


def _readable(found: Survey, items: Sequence[Item]) -> Check:
    troubled: dict[str, list[str]] = {}
    fits = (*found.fits, *found.further_fits)
    for item in items:
        if item.problem and (item.taken_for or not fits):
            troubled.setdefault(item.problem, []).append(quoted(item.choice))
    problems = [joined([joined(own[:5]), problem], ": ") for problem, own in troubled.items()]
    count = len({fit.kind for fit in fits})
    message = say_count(
        "One command finds its columns.", "{count} commands find their columns.", count
    )
    remedy = ""
    if problems:
        message, remedy = (
            joined(problems[:5], "; "),
            say("Give the option that is named, and inspect the file again."),
        )
    elif not count:
        message = say("No command finds all its columns.")
        if near := nearest(found.tables, found.mapping):
            lacks = say("`{command}` lacks only {names}.", command=near[0], names=all_of(near[1]))
            message = sentences(message, lacks)
        remedy = say("Name them with {option}.", option=option("columns", "HEADER", key="NAME"))
    status = Status.REVIEW if remedy else Status.PASS
    return Check(
        id="readable",
        title=say("Ready to be judged"),
        clause="",
        status=status,
        message=message,
        remedy=remedy,
    )


def _layouts(tables: Sequence[TableSurvey]) -> Table:
    columns = {
        "file": say("File"),
        "layout": say("Layout"),
        "separator": say("Separator"),
        "first_row": say("First row of data"),
    }
    rows = (
        {
            "file": t.name,
            "shape": t.shape,
            "layout": _SHAPES[t.shape],
            "separator": _SEPARATORS.get(t.separator or ""),
            "first_row": t.first_row,
        }
        for t in tables
    )
    return Table("layouts", say("Layout"), columns, tuple(rows))


def _columns(tables: Sequence[TableSurvey]) -> Table:
    columns = {
        **({"file": say("File")} if len(tables) > 1 else {}),
        "heading": say("Column or tag"),
        "first_values": say("First values"),
        "unit": say("Unit"),
        "taken_for": say("Taken for"),
        "step_s": say("Step (s)"),
        "lost": say("Lost"),
        "gap_s": say("Pauses (s)"),
    }
    rows = (
        {
            "file": PurePath(table.name).name,
            "heading": item.choice,
            "first_values": joined(_fitting(item.first_values), " | "),
            "unit": item.unit,
            "taken_for": item.taken_for,
            "problem": item.problem,
            **_span(item.series),
        }
        for table in tables
        for item in table.items
    )
    return Table("columns", say("Columns and tags"), columns, tuple(rows))


def _fitting(values: Sequence[str]) -> Sequence[str]:
    """Fewer of long ones, so that the table fits a page."""
    return values[: max(1, _VALUES_WIDTH // (3 + max(map(len, values), default=0)))]


def _span(series: Series | None) -> dict[str, Value]:
    if series is None:
        return dict.fromkeys(("start", "end", "step_s", "samples", "lost", "gap_s"))
    return {
        "start": series.edge(series.first_ms),
        "end": series.edge(series.last_ms),
        "step_s": series.step_s,
        "samples": series.samples,
        "lost": series.lost,
        "gap_s": series.gap_s,
    }


def _commands(found: Survey) -> Table:
    fits = (*found.fits, *found.further_fits)
    rows = ({"kind": fit.kind, "title": fit.title, "line": fit.line} for fit in fits)
    columns = {"line": say("Line to paste (words in capitals are yours to fill in)")}
    return Table("commands", say("Commands that fit"), columns, tuple(rows))


def plots(found: Survey) -> Iterator[Plot]:
    """Draw a panel for each signal, the recognised ones first.

    Parameters
    ----------
    found
        What `survey` returned. A signal that goes on through several files is drawn as one.

    Examples
    --------
    >>> import polars as pl
    >>> from regelwerk.catalog.inspecting import survey
    >>> log = pl.DataFrame({"Zeit [s]": [0, 1], "Frequenz [Hz]": [50.01, 49.99]})
    >>> next(plots(survey(log))).panels[0].y_label
    'Hz'
    """
    items = [item for table in found.tables for item in table.items if item.series]
    signals: dict[tuple[str, bool], list[Series]] = {}
    for item in sorted(items, key=lambda item: item.taken_for is None):
        assert item.series
        signals.setdefault((item.choice, item.series.dated), []).append(item.series)
    shown = list(signals.items())[:_MOST_PLOTTED]
    caption = say("Each sample stands until the next. Lost samples are left out.")
    if len(signals) > len(shown):
        caption = sentences(
            caption,
            say(
                "Only {count} of the {all:,} signals are drawn.", count=len(shown), all=len(signals)
            ),
        )
    for dated in (True, False):
        panels = [_panel(name, parts) for (name, own), parts in shown if own == dated]
        for first in range(0, len(panels), _PANELS_OF_A_PLOT):
            x_label = say("Time") if dated else say("Seconds")
            yield Plot(
                say("Signals"), x_label, tuple(panels[first : first + _PANELS_OF_A_PLOT]), caption
            )


def _panel(name: str, parts: list[Series]) -> Panel:
    ms, values = np.concatenate([p.ms for p in parts]), np.concatenate([p.values for p in parts])
    order = np.argsort(ms, kind="stable")
    x = ms[order].astype("datetime64[ms]") if parts[0].dated else ms[order] / 1000
    line = thin_line(joined([name]), x, values[order], steps=True)
    return Panel(joined([parts[0].unit]) if parts[0].unit else say("As logged"), (line,))
