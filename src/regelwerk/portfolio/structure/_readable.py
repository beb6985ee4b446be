"""Faults after which no figure could be trusted: bad cells, and names that match nothing."""

from collections.abc import Callable

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register._model import folded, listed
from regelwerk.portfolio.register.fields import TABLES
from regelwerk.portfolio.structure._findings import ByRow, Findings
from regelwerk.tables.registers.register import Register
from regelwerk.tables.sources.sheet import ROW

col = pl.col
_MAGNITUDES = ("power", "energy", "apparent", "voltage", "share", "number")
_STEPS = ("submitted", "requested", "supplied", "complete", "decided")


def readable(found: Findings) -> None:
    for table, register in found.portfolio.tables.items():
        if len(register.frame):
            _cells(found, table, register)
    _unique_names(found)
    _known_groups(found)
    _known_subjects(found)
    _order_of_dates(found)


def require(
    found: Findings,
    rule: str,
    table: str,
    rows: pl.DataFrame,
    column: str,
    when: pl.Expr | None = None,
    needed_by: str | None = None,
) -> None:
    """A cell that cannot be read is not reported again as missing."""
    if not rows[column].has_nulls():
        return
    unreadable = [f.row for f in found.portfolio.tables[table].faults if f.column == column]
    wrong = col(column).is_null()
    wrong = wrong & ~col(ROW).is_in(unreadable) if unreadable else wrong
    message = say("{column} is missing.", column=column)
    if needed_by:
        message = say("{column} is missing, which {need} needs.", column=column, need=needed_by)
    found.add(rule, table, rows, wrong if when is None else wrong & when, message, lacks=column)


def _cells(found: Findings, table: str, register: Register) -> None:
    if faults := register.faults:
        places = pl.Series(ROW, [fault.row for fault in faults], register.frame[ROW].dtype)
        rows = register.frame.join(places.to_frame().with_row_index("fault"), on=ROW)
        cause = ByRow(
            lambda n: say("{column}: {cause}.", column=faults[n].column, cause=faults[n].cause),
            "fault",
        )
        found.add("values", table, rows, col(ROW) > 0, cause)
    for wanted in TABLES[table]:
        if wanted.required and (table, wanted.name) != ("units", "group"):
            require(found, "values", table, register.frame, wanted.name)
        if wanted.quantity in _MAGNITUDES and wanted.name in register.present:
            message = say("{column} must not be negative.", column=wanted.name)
            found.add("values", table, register.frame, col(wanted.name) < 0, message)


def _unique_names(found: Findings) -> None:
    portfolio = found.portfolio
    again = ByRow(lambda row: say("The name stands in row {row:d} too.", row=row), "first")
    for table, rows, scope in (
        ("units", portfolio.namesakes, ["provider"]),
        ("groups", portfolio["groups"], []),
        ("pools", portfolio["pools"], ["product"]),
        ("providers", portfolio["providers"], []),
    ):
        if len(rows) > 1:
            rows = rows.with_columns(first=col(ROW).first().over("name", *scope))
            is_repeated = col("name").is_not_null() & (col(ROW) != col("first"))
            found.add("references", table, rows, is_repeated, again)
    _spelt_alike(found, "units", portfolio.units, "name")
    # Without a table that lists them, each spelling would be a group or a provider of its own.
    _spelt_alike(found, "groups", portfolio.groups, "name")
    if portfolio["providers"].is_empty():
        first = portfolio.units.select(ROW, "name", "provider").unique(
            "provider", keep="first", maintain_order=True
        )
        _spelt_alike(found, "units", first, "provider")


def _spelt_alike(found: Findings, table: str, rows: pl.DataFrame, column: str) -> None:
    keys = folded(rows[column])
    if keys.n_unique() == len(rows):
        return
    names = rows.select(ROW, "name", spelt=column, key=keys)
    names = names.with_columns(first=col("spelt").first().over("key"))
    alike = ByRow(
        lambda first: say("The name differs from '{first}' only in case or blanks.", first=first),
        "first",
    )
    found.add("references", table, names, col("spelt") != col("first"), alike)


def _known(
    found: Findings,
    table: str,
    rows: pl.DataFrame,
    column: str,
    names: pl.Series,
    words: Callable[[str], str],
) -> None:
    if len(rows):
        found.add(
            "references", table, rows, ~col(column).is_in(names.implode()), ByRow(words, column)
        )


def _known_groups(found: Findings) -> None:
    def unknown(name: str) -> str:
        return say("There is no group '{name}'.", name=name)

    portfolio, groups = found.portfolio, found.portfolio.groups["name"]
    if portfolio.tables["groups"].present:
        direct = portfolio.members.filter(col("through").is_null())
        _known(found, "units", direct, "group", groups, unknown)
    _known(found, "groups", portfolio.nesting, "parent", groups, unknown)
    for table in ("certificates", "applications"):
        rows = portfolio[table].with_columns(portfolio.resolved("group"))
        _known(found, table, rows, "group", groups, unknown)


def _known_subjects(found: Findings) -> None:
    def no_pool(name: str) -> str:
        return say("There is no pool '{name}'.", name=name)

    def no_provider(name: str) -> str:
        return say("There is no provider '{name}'.", name=name)

    def no_plant(name: str) -> str:
        return say("There is no unit or group '{name}'.", name=name)

    def no_subject(name: str) -> str:
        return say("There is no unit, group, pool or provider '{name}'.", name=name)

    portfolio = found.portfolio
    pools = portfolio["groups"].select(ROW, "name", listed("pools")).explode("pools")
    _known(found, "groups", pools, "pools", portfolio["pools"]["name"], no_pool)
    if len(providers := portfolio["providers"]["name"]):
        for table in ("units", "groups", "pools", "commitments"):
            _known(found, table, portfolio[table], "provider", providers, no_provider)
    own = (portfolio["units"]["name"], portfolio.groups["name"], portfolio.groups["eic"])
    wider = (portfolio.pooled["pool"], portfolio["pools"]["name"], portfolio.units["provider"])
    _known(found, "outages", portfolio["outages"], "subject", pl.concat(own), no_plant)
    for table in ("events", "documents"):
        _known(found, table, portfolio[table], "subject", pl.concat([*own, *wider]), no_subject)


def _order_of_dates(found: Findings) -> None:
    def add(table: str, wrong: pl.Expr, message: str) -> None:
        found.add("values", table, found.portfolio[table], wrong, message)

    for table in ("outages", "commitments"):
        add(table, col("end") <= col("start"), say("It must end after it starts."))
    add("certificates", col("valid_until") < col("issued"), say("It ends before it was issued."))
    for number, step in enumerate(_STEPS[1:], 1):
        is_early = col(step) < pl.max_horizontal(_STEPS[:number])
        add("applications", is_early, say("{step} lies before an earlier step.", step=step))
