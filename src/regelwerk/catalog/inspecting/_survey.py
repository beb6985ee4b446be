"""A file's contents as typed data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from regelwerk.catalog.inspecting._fits import Finder, Fit, known_fields, list_names
from regelwerk.results import Input
from regelwerk.tables.fields import (
    FilePath,
    Progress,
    ReadLog,
    ReadOptions,
    checked_options,
    mistyped_names,
    no_progress,
)
from regelwerk.tables.series.read import Data, is_frame, paths_of
from regelwerk.tables.survey import TableSurvey, fingerprint, survey_tables


@dataclass(frozen=True)
class Survey:
    """What `survey` finds.

    Parameters
    ----------
    tables
        Each table's shape, with an item for each column, tag or channel: its heading, first
        values and unit, what it is taken for, and its span, step in seconds and lost samples.
    fits
        The commands that find their columns.
    fingerprint
        The same for every export with this layout, so that a mapping can be kept under it.
    mapping
        The options given, and the columns found.
    notes, inputs
        What the reader assumed, and the files.
    further_fits
        The commands that take the files beside their evidence, such as awards or prices.

    Examples
    --------
    >>> import polars as pl
    >>> found = survey(pl.DataFrame({"Zeit [s]": [0, 1], "Frequenz [Hz]": [50.01, 49.99]}))
    >>> found.tables[0].items[1].taken_for
    'frequency_hz'
    """

    tables: tuple[TableSurvey, ...]
    fits: tuple[Fit, ...]
    fingerprint: str
    mapping: ReadOptions
    notes: tuple[str, ...]
    inputs: tuple[Input, ...]
    further_fits: tuple[Fit, ...] = ()


def survey(
    data: Data,
    *,
    options: ReadOptions | None = None,
    saved_as: FilePath | None = None,
    progress: Progress = no_progress,
) -> Survey:
    """Find what files hold, for a program that goes on to offer their columns.

    Parameters
    ----------
    data
        Files, folders or a data frame.
    options
        The reading options that are known so far.
    saved_as
        The file in which the mapping will be kept. The commands' lines then name it.
    progress
        Called with the task and the share of it that is done.

    Examples
    --------
    >>> import polars as pl
    >>> log = pl.DataFrame({"Zeit [s]": [0, 1], "Frequenz [Hz]": [50.01, 49.99]})
    >>> survey(log).mapping.columns
    {'frequency_hz': 'Frequenz [Hz]'}
    """
    data, options, log = (
        data if is_frame(data) else paths_of(data),
        options or ReadOptions(),
        ReadLog(),
    )
    fields = known_fields(every=False)
    checked_options(known_fields(every=True), options)
    tables = [list_names(t, options) for t in survey_tables(data, fields, options, log, progress)]
    files = [str(path) for path in data] if isinstance(data, list) else ["FILE"]
    for note in mistyped_names(known_fields(every=True), options):
        log.note(files[0], note)
    finder = Finder(tables, files, options, saved_as)
    fits, further = finder.as_evidence(), finder.as_further_table()
    # Why a file is no log does not matter once it is known as a register.
    is_register = bool(fits or further) and all(table.shape == "list" for table in tables)
    return Survey(
        tuple(tables),
        tuple(fits),
        fingerprint(tables),
        _mapping(tables, options, [f.name for f in fields]),
        () if is_register else tuple(log.notes),
        tuple(log.inputs),
        tuple(further),
    )


def _mapping(
    tables: Sequence[TableSurvey], options: ReadOptions, names: Sequence[str]
) -> ReadOptions:
    """A column is written down where all tables agree on it. Two that make one signal are not.
    A heading replaces a column's number, since the next export may have another order."""
    choices: dict[str, set[str]] = {}
    for item in (item for table in tables for item in table.items if item.taken_for):
        choices.setdefault(str(item.taken_for).partition(":")[0], set()).add(item.choice)
    found = {n: min(own) for n, own in choices.items() if n in names and len(own) == 1}
    kept = {name: text for name, text in found.items() if name not in options.constants}
    headings = [[item.choice.casefold() for item in table.items] for table in tables]
    by_heading = {
        name: min(choices[name])
        for name, text in options.columns.items()
        if text.strip().isdecimal() and len(choices.get(name, ())) == 1
        if all(own.count(min(choices[name]).casefold()) <= 1 for own in headings)
    }
    return replace(options, columns={**kept, **options.columns, **by_heading})
