"""Whether a portfolio's structure is admissible."""

from collections.abc import Mapping, Sequence

import polars as pl

from regelwerk.language import say, sentences
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import SUMMED, Portfolio, rules_for
from regelwerk.portfolio.register.fields import POWER_COLUMNS
from regelwerk.portfolio.structure import _field_rules, _group_rules, _pool_rules
from regelwerk.portfolio.structure._findings import Findings, fault_table
from regelwerk.results import Check, InputError, Plot, Reading, Result, Status, Table
from regelwerk.results.checks import not_passed, outcome, topics, worst
from regelwerk.results.result import Value
from regelwerk.rulebooks import CH_PORTFOLIO, PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data

COUNTRY = {"ch": "Swiss", "de": "German"}
_SWISS_READINGS = (
    Reading(
        "nesting",
        "CH-PQ §3.2.1",
        "Rule 12 forbids an RPU within an RPU and an RPG within an RPG; an RPG may hold RPUs. "
        "Under rule 9, a unit beside an RPU may stand in another group only for the same "
        "reserves.",
    ),
    Reading(
        "grid-level-1",
        "CH-PQ §3.2.1",
        "Grid level 1 is 220 kV and above. Rule 2 keeps every unit in Swissgrid's area, but "
        "§20.2.4 provides for one outside it, so Swissgrid decides.",
    ),
    Reading(
        "fields",
        "CH-PQ §4, §8.1",
        "A technical minimum may be zero. Droop is asked of units that give FCR, and the gradient "
        "of those that give aFRR; a group's gradient is the mean of these, weighted by rated "
        "power. A group needs no EIC before Swissgrid has assigned one.",
    ),
)


def examine(
    portfolio: Portfolio, rules: PortfolioRules
) -> tuple[Findings, pl.DataFrame, pl.DataFrame]:
    """The findings, their faults and the pools' powers."""
    found, powers = Findings(portfolio, rules), _pool_rules.pool_powers(portfolio)
    _field_rules.readable(found)
    _field_rules.unit_fields(found)
    _field_rules.group_fields(found)
    _field_rules.limited_energy(found)
    _field_rules.codes(found)
    _group_rules.shared_structure(found)
    if rules.country == "ch":
        _group_rules.swiss_structure(found)
    else:
        _group_rules.german_structure(found)
    _pool_rules.membership(found)
    _pool_rules.minimums(found, powers)
    return found, found.faults(), powers


def check(
    portfolio: Portfolio | Data,
    rules: Country | PortfolioRules,
    *,
    options: ReadOptions | None = None,
) -> Result:
    """Hold every row against the country's rules. The table `faults` lists all that is wrong."""
    rules, portfolio = rules_for(rules), loaded(portfolio, options)
    found, faults, pools = examine(portfolio, rules)
    checks = found.checks(faults)
    counts = {
        "units": len(portfolio.units),
        "groups": len(portfolio.groups),
        "pools": len(pools),
        "faults": len(faults),
    }
    groups = portfolio.groups.select(
        "name",
        "type",
        "technology",
        pl.col(*SUMMED, *POWER_COLUMNS).round(6),
        units="count_of_units",
    )
    group_columns = {"name": "Group", "type": "Type", "technology": "Technology", "units": "Units"}
    group_columns |= dict(
        zip(SUMMED, ("Storage (MWh)", "Apparent (MVA)", "Input (MW)", "Output (MW)"), strict=True)
    )
    pool_columns = {
        "pool": "Pool",
        "product": "Product",
        "pos_mw": "Upward (MW)",
        "neg_mw": "Downward (MW)",
    }
    pool_rows = pools.select("pool", "product", pos_mw="pos", neg_mw="neg").to_dicts()
    shared = faults.filter(pl.col("rule") == "one-group")
    return result(
        "Portfolio",
        outcome(f"A portfolio of {counts['units']:,} units in {counts['groups']:,} groups", checks),
        portfolio,
        rules,
        checks=checks,
        figures={name: (name.capitalize(), count) for name, count in counts.items()},
        tables=[
            fault_table(faults),
            Table("pools", "Prequalified power of the pools", pool_columns, tuple(pool_rows)),
            Table(
                "groups",
                "Groups, with the sums of their units",
                group_columns,
                tuple(groups.to_dicts()),
            ),
        ],
        warnings=[
            "The pools' sums count a shared unit in each group; 'portfolio marketable' counts it "
            "once."
        ]
        * (len(shared) > 0),
        readings=_SWISS_READINGS if rules.country == "ch" else (),
    )


def _refuse(portfolio: Portfolio, faults: pl.DataFrame) -> None:
    unusable = faults.filter(pl.col("rule").is_in(["values", "references"]))
    if len(unusable):
        first = unusable.row(0, named=True)
        more = say("And {count:,} more; 'portfolio check' lists them.", count=len(unusable) - 1)
        cause = sentences(first["message"], more if len(unusable) > 1 else None)
        raise InputError(cause, portfolio.tables[first["table"]].name, first["row"])


def refuse_unreadable(portfolio: Portfolio) -> None:
    """Bad cells and names that match nothing, which no rulebook bears on."""
    found = Findings(portfolio, CH_PORTFOLIO)
    _field_rules.readable(found)
    _refuse(portfolio, found.faults())


def structure_check(
    portfolio: Portfolio, rules: PortfolioRules, groups: set[str] | None = None
) -> Check:
    """For the commands that build on a portfolio, or on some `groups` of it. One that cannot be
    read whole is refused."""
    found, faults, _ = examine(portfolio, rules)
    _refuse(portfolio, faults)
    if groups is not None:
        members = portfolio.members.filter(pl.col("group").is_in(groups))
        names = members.select("name", "through", "provider").unpivot()["value"].drop_nulls()
        pools = portfolio.pooled.filter(pl.col("group").is_in(groups))["pool"]
        own = pl.col("name").is_in([*groups, *names.unique(), *pools])
        faults = faults.filter(own, pl.col("rule") != "pool-minimum")
    checks = found.checks(faults)
    unmet = not_passed(checks)
    return Check(
        id="structure",
        title="Admissible structure",
        clause="CH-PQ §3.2, §4" if rules.country == "ch" else "DE-PQ §1.2, §2.2.1",
        status=worst(check.status for check in checks),
        message=f"Not passed: {topics(unmet)}. {unmet[0].message}"
        if unmet
        else "No fault in the master data or the structure.",
        remedy="'portfolio check' lists every fault." if unmet else "",
    )


def tally(
    id: str, title: str, clause: str, findings: Sequence[tuple[Status, str]], fine: str
) -> Check:
    """One check for many findings: the worst, and how many more there are."""
    unmet = sorted(
        (f for f in findings if f[0] is not Status.PASS), key=lambda f: f[0] is Status.REVIEW
    )
    if not unmet:
        return Check(id=id, title=title, clause=clause, status=Status.PASS, message=fine)
    more = f" And {len(unmet) - 1:,} more." * (len(unmet) > 1)
    return Check(id=id, title=title, clause=clause, status=unmet[0][0], message=unmet[0][1] + more)


def result(
    subject: str,
    headline: str,
    portfolio: Portfolio,
    rules: PortfolioRules,
    *,
    checks: Sequence[Check],
    figures: Mapping[str, tuple[str, Value]],
    tables: Sequence[Table] = (),
    plots: Sequence[Plot] = (),
    warnings: Sequence[str] = (),
    readings: Sequence[Reading] = (),
) -> Result:
    return Result(
        title=f"{subject}, {COUNTRY[rules.country]} rules",
        headline=headline,
        checks=tuple(checks),
        figures={name: value for name, (_, value) in figures.items()},
        labels={name: label for name, (label, _) in figures.items()},
        warnings=(*warnings, *portfolio.notes),
        tables=tuple(tables),
        plots=tuple(plots),
        rulebook=rules.book,
        readings=tuple(readings),
        overrides=rules.overrides,
        inputs=portfolio.inputs,
        zone=rules.zone,
    )
