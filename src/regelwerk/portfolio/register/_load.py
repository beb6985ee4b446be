"""From a user's files to a portfolio: which table is which."""

from dataclasses import replace
from functools import cache

import polars as pl

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.fields import TABLES
from regelwerk.portfolio.register.misspelt import meant, misspelt_headings
from regelwerk.results import InputError
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.tables.layout.cells import tidy
from regelwerk.tables.layout.headings import heading
from regelwerk.tables.options import is_named
from regelwerk.tables.registers.register import (
    Register,
    RegisterTable,
    check_option_names,
    empty_register,
)
from regelwerk.tables.series.read import Data, is_frame, paths_of
from regelwerk.tables.sources.whole import Cells, open_cells

MOST_UNITS = 1_000_000
_OTHER_TITLES = {
    "units": "einheiten te unites",
    "groups": "gruppen groupes",
    "providers": "anbieter sdv",
    "certificates": "testate certificats",
    "applications": "antrage antraege",
    "events": "ereignisse evenements",
    "outages": "ausfalle ausfaelle",
    "documents": "dokumente",
    "commitments": "verpflichtungen engagements",
}
_TITLES = {
    title: table
    for table in TABLES
    for title in (table, table[:-1], *_OTHER_TITLES.get(table, "").split())
}


def load(data: Data, options: ReadOptions | None = None) -> Portfolio:
    """Read a workbook, a TOML file, a folder of tables, or a single table of units.

    Sheets, arrays and files are known by their names. Bad cells do not stop it; `check` lists them.

    Parameters
    ----------
    data
        A path, several paths, or a frame of units. Powers are magnitudes in MW.
    options
        What the files leave open, such as the names of columns.

    Examples
    --------
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> portfolio.check(portfolio.load("pool.toml"), "ch").figures["groups"]
    3
    """
    options, log = options or ReadOptions(), ReadLog()
    data = data if is_frame(data) else paths_of(data)
    if isinstance(data, list) and len(data) == 1:
        # What is aimed at the whole portfolio holds like an option that is not aimed.
        name = str(data[0])
        inner = {key: own for key, own in options.for_files.items() if not is_named(name, key)}
        options = replace(options.for_file(name), for_files=inner)
    check_option_names([field for fields in TABLES.values() for field in fields], options)
    sheets = open_cells(data, replace(options, sheet=None), log)
    tables = {name: Register(name, _empty(name).clone()) for name in TABLES}
    doubts: list[tuple[str, str]] = []
    for title, cells in zip(_titles(sheets, options), sheets, strict=True):
        if title is None:
            doubts += _pass_over(cells, log)
            continue
        if tables[title].present:
            raise InputError(
                say("the table {title} stands in {name} too", title=title, name=tables[title].name),
                cells.name,
            )
        table = _table(cells, title, options)
        if table.headings or title == "units":
            tables[title] = table.read(log)
        if table.unused:
            absent = {field.name for field in TABLES[title]} - table.present
            doubts += [(title, doubt) for doubt in misspelt_headings(table.unused, absent)]
            unused = joined(map(quoted, table.unused[:12]))
            log.note(cells.name, say("these columns are not used: {unused}.", unused=unused))
    _refuse_without_units(tables, options, log)
    if tables["groups"].frame.is_empty():
        tables["groups"] = Register(tables["units"].name, _empty("groups").clone())
    return Portfolio(tables, tuple(log.inputs), tuple(log.notes), tuple(doubts))


def _refuse_without_units(tables: dict[str, Register], options: ReadOptions, log: ReadLog) -> None:
    if not 0 < len(tables["units"].frame) <= MOST_UNITS:
        where = tables["units"].name if tables["units"].present else log.inputs[0].name
        raise InputError(
            say("a portfolio needs a table of 1 to {most_units:,} units", most_units=MOST_UNITS),
            where,
        )
    for name, header in options.columns.items():
        if not any(name in table.present for table in tables.values()):
            raise InputError(
                say(
                    "{option}: there is no column {header}",
                    option=option("columns", header, key=name),
                    name=name,
                    header=quoted(header),
                )
            )


def loaded(portfolio: Portfolio | Data, options: ReadOptions | None) -> Portfolio:
    return portfolio if isinstance(portfolio, Portfolio) else load(portfolio, options)


@cache
def _empty(table: str) -> pl.DataFrame:
    return empty_register(table, TABLES[table]).frame


def _titles(sheets: list[Cells], options: ReadOptions) -> list[str | None]:
    """The units are on the sheet that is chosen, so named, or else most like a list of units."""
    titles = [_TITLES.get(heading(cells.title).name) for cells in sheets]
    if options.sheet:
        chosen = [cells.title.casefold() == options.sheet.casefold() for cells in sheets]
        if not any(chosen):
            found = joined(quoted(cells.title) for cells in sheets)
            raise InputError(
                say(
                    "there is no sheet {sheet}, only {found}",
                    sheet=quoted(options.sheet),
                    found=found,
                )
            )
        return [
            "units" if is_chosen else None if title == "units" else title
            for title, is_chosen in zip(titles, chosen, strict=True)
        ]
    others = [n for n, title in enumerate(titles) if title is None]
    if len(sheets) == 1:
        return ["units"]
    if "units" not in titles and others:
        fits = [len(RegisterTable(sheets[n], TABLES["units"], options).present) for n in others]
        titles[others[fits.index(max(fits))]] = "units"
    return titles


def _table(cells: Cells, title: str, options: ReadOptions) -> RegisterTable:
    """A heading given with --column applies to each table that has it; a number, to the units."""
    if title != "units" and options.columns:
        plain = RegisterTable(cells, TABLES[title], replace(options, columns={}))
        own = {h.text.casefold() for h in plain.headings}
        columns = {k: v for k, v in options.columns.items() if tidy(v).casefold() in own}
        options = replace(options, columns=columns)
    table = RegisterTable(cells, TABLES[title], options)
    table.unfound -= options.columns.keys()  # another table may have them
    return table


def _pass_over(cells: Cells, log: ReadLog) -> list[tuple[str, str]]:
    """But never over a table without which more would be on offer than there is."""
    if cells.title == "help":
        return []
    for title in ("outages", "events"):
        if not RegisterTable(cells, TABLES[title], ReadOptions()).missing:
            raise InputError(
                say("this looks like the table {title}; give it that name", title=title), cells.name
            )
    log.note(cells.name, say("passed over, since no table has this name."))
    if close := meant(cells.title, _TITLES):
        table = _TITLES[close]
        return [
            (
                table,
                say(
                    "{sheet} is not used, but looks like the table {table}.",
                    sheet=quoted(cells.title),
                    table=table,
                ),
            )
        ]
    return []
