"""What a change of composition does to a prequalification (CH-PQ §3.2.2, point 11; DE-PQ §1.3)."""

from dataclasses import asdict, replace
from datetime import date

from regelwerk.language import say
from regelwerk.portfolio._results import Finding, result, tally
from regelwerk.portfolio.lifecycle._effects import Effect, Side, effects_on
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, rules_for
from regelwerk.portfolio.register.fields import PRODUCTS
from regelwerk.portfolio.structure._check import structure_check
from regelwerk.results import Result, Status, Table
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import today

_COLUMNS = {
    "group": say("Group"),
    "product": say("Product"),
    "direction": say("Direction"),
    "change": say("Change"),
    "before_mw": say("Before (MW)"),
    "kept_mw": say("At once (MW)"),
    "at_most_mw": say("At most (MW)"),
    "validity": say("Validity"),
    "tests": say("Tests"),
}


def change(
    old: Portfolio | Data,
    new: Portfolio | Data,
    rules: Country | PortfolioRules,
    *,
    as_of: date | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Compare two states of a portfolio. The powers in `old` count as prequalified, unless it
    lists certificates and theirs does not hold on the day.

    Parameters
    ----------
    old, new
        The two states: what `load` returned, or the files to load.
    rules
        "ch", "de" or a rule set.
    as_of
        The day to judge. The default is today.
    options
        What the files leave open, such as the names of columns.

    Examples
    --------
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> portfolio.change("pool.toml", "pool.toml", "ch").figures["groups_changed"]
    0
    """
    rules, old, new = rules_for(rules), loaded(old, options), loaded(new, options)
    structure_check(old, rules)
    structure = structure_check(new, rules)
    day = as_of or today(rules.zone)
    before, after = Side(old, rules, day), Side(new, rules, day)
    effects = [
        effect
        for name in dict.fromkeys([*after.groups, *before.groups])
        for effect in effects_on(name, before, after, rules)
    ]
    findings = list(map(_finding, effects))
    checks = [
        tally(
            "change",
            say("Effect on the prequalification"),
            rules.clauses["change"],
            findings,
            say("No change needs a new prequalification."),
        ),
        structure,
    ]
    changed = {effect.group for effect in effects}
    open_groups = {effect.group for effect in effects if effect.status is not Status.PASS}
    unlisted = say("The old portfolio lists no certificates, so its powers count as prequalified.")
    outcome = result(
        say("Change of a portfolio"),
        say(
            "Groups that change: {changed:,}. Of these, for the TSO to decide: {open:,}.",
            changed=len(changed),
            open=len(open_groups),
        ),
        new,
        rules,
        checks=checks,
        figures={"groups_changed": (say("Groups that change"), len(changed))},
        warnings=[unlisted] if old["certificates"].is_empty() else [],
        tables=[Table("changes", say("Changes"), _COLUMNS, tuple(map(asdict, effects)))],
    )
    return replace(outcome, inputs=old.inputs + new.inputs)


def _finding(effect: Effect) -> Finding:
    return effect.status, say(
        "{group} ({product}): {change}. Validity: {validity}. Tests: {tests}.",
        group=effect.group,
        product=PRODUCTS[effect.product],
        change=effect.change,
        validity=effect.validity,
        tests=effect.tests,
    )
