"""A portfolio as the table of units that the signals and the gateway start from."""

from collections.abc import Collection

import polars as pl

from regelwerk.portfolio import Portfolio, load
from regelwerk.portfolio.register.operating import operating_data
from regelwerk.rulebooks import SignalRules
from regelwerk.signals.log.columns import LOG_FIELDS, SWISS, column
from regelwerk.tables.fields import ReadLog, ReadOptions, general
from regelwerk.tables.registers.register import Register, RegisterTable
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW
from regelwerk.tables.sources.whole import open_cells

_KEYS = (
    next(field for field in SWISS if field.name == "unit"),
    column("name", "text", "displayname bezeichnung nom"),
)


def is_portfolio(data: Portfolio | Data, options: ReadOptions | None = None) -> bool:
    """A portfolio lists its units under `name`, and a table of units under `unit`."""
    if isinstance(data, Portfolio):
        return True
    own = general(options)
    tables = [RegisterTable(cells, _KEYS, own) for cells in open_cells(data, own, ReadLog())]
    keys = {key for table in tables for key in table.present}
    return keys == {"name"}


def units_of(portfolio: Portfolio | Data, rules: SignalRules, log: ReadLog) -> Register:
    """The columns of a log of units that the portfolio fills, and `ramp_mw_per_s`."""
    names = {field.name for field in LOG_FIELDS[rules.live_data]}
    return portfolio_columns(portfolio, {*names, "ramp_mw_per_s"}, log)


def portfolio_columns(
    portfolio: Portfolio | Data,
    names: Collection[str],
    log: ReadLog,
    options: ReadOptions | None = None,
) -> Register:
    if not isinstance(portfolio, Portfolio):
        portfolio = load(portfolio, general(options))
    master, table = operating_data(portfolio, "provider_unit" in names)
    log.inputs += master.inputs
    for _, doubt in master.doubts:
        log.note(table.name, doubt)
    filled = [name for name in table.frame.columns if name in names and table.frame[name].count()]
    return Register(table.name, table.frame.select(ROW, pl.col(filled)), set(filled))
