"""A dossier's tables of master data and evidence."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from regelwerk.language import joined, say
from regelwerk.portfolio.application._evidence import Evidence
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.fields import GROUPS, UNITS
from regelwerk.portfolio.register.words import COLUMN_NAMES, PROVIDER_COLUMN_NAMES
from regelwerk.results import Result, Table

_COLUMNS_A_TABLE = 6


def group_table(portfolio: Portfolio, group: Mapping[str, Any], pool: str) -> Table:
    """Scripts find a row by `field`, and people read `label`."""
    facts = [(f.name, COLUMN_NAMES[f.name], group[f.name]) for f in GROUPS]
    facts.append(("pool", COLUMN_NAMES["pool"], pool))
    for provider in (
        portfolio["providers"].filter(pl.col("name").eq_missing(group["provider"])).to_dicts()
    ):
        facts += [
            (f"provider {key}", label, provider[key])
            for key, label in PROVIDER_COLUMN_NAMES.items()
        ]
    rows = tuple(
        {"field": key, "label": label, "value": value}
        for key, label, value in facts
        if value is not None
    )
    return Table("group", say("The group"), {"label": say("Field"), "value": say("Value")}, rows)


def unit_tables(members: pl.DataFrame) -> list[Table]:
    """A few columns each, so that they fit a page."""
    units, tables = members.with_columns(group=pl.coalesce("through", "group")), []
    filled = [f.name for f in UNITS[1:] if units[f.name].is_not_null().any()]
    for number, first in enumerate(range(0, len(filled), _COLUMNS_A_TABLE), 1):
        keys = ["name", *filled[first : first + _COLUMNS_A_TABLE]]
        title, rows = say("Its units, part {number}", number=number), units.select(keys).to_dicts()
        tables.append(
            Table(f"units_{number}", title, {key: COLUMN_NAMES[key] for key in keys}, tuple(rows))
        )
    return tables


def evidence_table(number: int, item: Evidence) -> Table:
    columns = {
        "status": say("Status"),
        "title": say("Check"),
        "clause": say("Clause"),
        "message": say("Finding"),
    }
    title, headline, *texts = item.result.sentences()
    rows = tuple(
        check.model_dump() | {"title": own, "message": message}
        for check, own, message in zip(item.result.checks, texts[::2], texts[1::2], strict=True)
    )
    heading = joined([item.source.name, joined([title, headline], ". ")], ": ")
    return Table(f"evidence_{number}", heading, columns, rows)


def with_one_unit_table(outcome: Result) -> Result:
    """For a workbook, which has room for all columns side by side."""
    parts = [table for table in outcome.tables if table.name.startswith("units_")]
    columns = {key: text for part in parts for key, text in part.columns.items()}
    rows = tuple(
        {key: value for row in own for key, value in row.items()}
        for own in zip(*(part.rows for part in parts), strict=True)
    )
    others = [table for table in outcome.tables if table not in parts]
    units = Table("units", say("Its units"), columns, rows)
    return replace(outcome, tables=(*others[:2], units, *others[2:]))
