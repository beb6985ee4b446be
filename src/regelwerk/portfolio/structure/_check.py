"""Whether a portfolio's structure is admissible."""

import polars as pl

from regelwerk.language import say, sentences
from regelwerk.portfolio._readings import structure_readings
from regelwerk.portfolio._results import first_few, result
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import SUMMED, Portfolio, rules_for
from regelwerk.portfolio.register.fields import POWER_COLUMNS
from regelwerk.portfolio.register.words import COLUMN_NAMES
from regelwerk.portfolio.structure import (
    _field_rules,
    _frequency_control,
    _group_rules,
    _pool_rules,
    _unit_use,
)
from regelwerk.portfolio.structure._findings import FAULT_LABELS, Findings
from regelwerk.portfolio.structure._readable import readable
from regelwerk.portfolio.structure._unused import RULE as UNUSED
from regelwerk.portfolio.structure._unused import unused_input
from regelwerk.results import Check, InputError, Result, Table
from regelwerk.results.checks import not_passed, outcome, topics, worst
from regelwerk.rulebooks import CH_PORTFOLIO, PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

_COUNTED = {
    "units": say("Units"),
    "groups": say("Groups"),
    "pools": say("Pools"),
    "faults": say("Faults"),
}
_GROUP_COLUMNS = {
    "name": say("Group"),
    "type": say("Type"),
    "technology": say("Technology"),
    "units": say("Units"),
    "storage_mwh": say("Storage (MWh)"),
    "apparent_mva": say("Apparent (MVA)"),
    "nominal_input_mw": say("Input (MW)"),
    "nominal_output_mw": say("Output (MW)"),
}
_POOL_COLUMNS = {
    "pool": say("Pool"),
    "product": say("Product"),
    "pos_mw": say("Upward (MW)"),
    "neg_mw": say("Downward (MW)"),
}


def examine(
    portfolio: Portfolio, rules: PortfolioRules
) -> tuple[Findings, pl.DataFrame, pl.DataFrame]:
    """The findings, their faults and the pools' powers."""
    found, powers = Findings(portfolio, rules), _pool_rules.pool_powers(portfolio)
    readable(found)
    unused_input(found)
    _field_rules.required_fields(found)
    _field_rules.plausible_units(found)
    if "technology" in rules.clauses:
        _field_rules.technologies(found)
    _field_rules.group_fields(found)
    _field_rules.limited_energy(found)
    _field_rules.codes(found)
    _group_rules.composition(found)
    _unit_use.single_use(found)
    _frequency_control.frequency_control(found)
    _pool_rules.membership(found)
    _pool_rules.minimums(found, powers)
    return found, found.faults(), powers


def _groups_table(portfolio: Portfolio) -> Table:
    sums = pl.col(*SUMMED, *POWER_COLUMNS).round(6)
    groups = portfolio.groups.select("name", "type", "technology", sums, units="count_of_units")
    title = say("Groups, with the sums of their units")
    return Table("groups", title, _GROUP_COLUMNS, tuple(groups.to_dicts()))


def check(
    portfolio: Portfolio | Data,
    rules: Country | PortfolioRules,
    *,
    options: ReadOptions | None = None,
) -> Result:
    """Hold every row against the country's rules. The table `faults` lists all that is wrong.

    Parameters
    ----------
    portfolio
        What `load` returned, or the workbook, TOML file, folder or frame to load.
    rules
        "ch", "de" or a rule set.
    options
        What the files leave open, such as the names of columns.

    Examples
    --------
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> result = portfolio.check("pool.toml", "ch")
    >>> result.verdict.value, result.figures["faults"]
    ('pass', 0)
    """
    rules, portfolio = rules_for(rules), loaded(portfolio, options)
    found, faults, pools = examine(portfolio, rules)
    checks = found.checks(faults)
    counts = {
        "units": len(portfolio.units),
        "groups": len(portfolio.groups),
        "pools": len(pools),
        "faults": len(faults),
    }
    pool_rows = pools.select("pool", "product", pos_mw="pos", neg_mw="neg").to_dicts()
    warnings = []
    if "one-group" in faults["rule"]:
        warnings.append(
            say(
                "The pools' sums count a shared unit in each group; 'portfolio marketable' counts "
                "it once."
            )
        )
    subject = say(
        "A portfolio of {units:,} units in {groups:,} groups",
        units=counts["units"],
        groups=counts["groups"],
    )
    return result(
        say("Portfolio"),
        outcome(subject, checks),
        portfolio,
        rules,
        checks=checks,
        figures={name: (_COUNTED[name], count) for name, count in counts.items()},
        tables=[
            found.table(faults),
            Table("pools", say("Prequalified power of the pools"), _POOL_COLUMNS, tuple(pool_rows)),
            _groups_table(portfolio),
        ],
        warnings=warnings,
        readings=structure_readings(rules),
        labels=FAULT_LABELS,
    )


def _refuse(found: Findings, faults: pl.DataFrame) -> None:
    unusable = faults.filter(pl.col("rule").is_in(["values", "references"]))
    if len(unusable):
        first = unusable.row(0, named=True)
        more = say("And {count:,} more; 'portfolio check' lists them.", count=len(unusable) - 1)
        cause = sentences(found.messages[first["message"]], more if len(unusable) > 1 else None)
        raise InputError(cause, found.portfolio.tables[first["table"]].name, first["row"])


def refuse_unreadable(portfolio: Portfolio) -> None:
    """Bad cells and names that match nothing, which no rulebook bears on."""
    found = Findings(portfolio, CH_PORTFOLIO)
    readable(found)
    _refuse(found, found.faults())


def usable_check(portfolio: Portfolio, rules: PortfolioRules) -> Check:
    """For a command that the structure does not bear on. An unreadable portfolio is refused."""
    found = Findings(portfolio, rules)
    readable(found)
    unused_input(found)
    _refuse(found, faults := found.faults())
    return next(check for check in found.checks(faults) if check.id == UNUSED)


def structure_check(
    portfolio: Portfolio, rules: PortfolioRules, groups: set[str] | None = None
) -> Check:
    """For the commands that build on a portfolio, or on some `groups` of it. One that cannot be
    read whole is refused."""
    found, faults, _ = examine(portfolio, rules)
    _refuse(found, faults)
    if groups is not None:
        members = portfolio.members.filter(pl.col("group").is_in(groups))
        names = members.select("name", "through", "provider").unpivot()["value"].drop_nulls()
        pools = portfolio.pooled.filter(pl.col("group").is_in(groups))["pool"]
        own = pl.col("name").is_in([*groups, *names.unique(), *pools])
        faults = faults.filter(own | pl.col("name").is_null(), pl.col("rule") != "pool-minimum")
    checks = found.checks(faults)
    message: str = say("No fault in the master data or the structure.")
    remedy = ""
    if unmet := not_passed(checks):
        # An application is read by people who have never seen the file's columns.
        detail = unmet[0].message if groups is None else _empty_cells(faults)
        message = sentences(say("Not passed: {topics}.", topics=topics(unmet)), detail)
        remedy = say("'portfolio check' lists every fault.")
    return Check(
        id="structure",
        title=say("Admissible structure"),
        clause=rules.clauses["structure"],
        status=worst(check.status for check in checks),
        message=message,
        remedy=remedy,
    )


def _empty_cells(faults: pl.DataFrame) -> str:
    lacking = (
        faults.drop_nulls("lacks")
        .group_by("lacks", maintain_order=True)
        .agg(pl.col("name").unique(maintain_order=True))
    )
    return sentences(
        *(
            say(
                "{field} is missing for {names}.",
                field=COLUMN_NAMES[column],
                names=first_few(names, 3),
            )
            for column, names in lacking.rows()
        )
    )
