"""Certificates and applications as of a date, with every deadline."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from regelwerk.language import formatted, say, sentences
from regelwerk.portfolio._readings import validity_reading
from regelwerk.portfolio._results import Finding, result, tally
from regelwerk.portfolio.lifecycle._applications import (
    last_day_to_apply,
    named,
    renewal,
    simplified_renewals,
    stage_of,
)
from regelwerk.portfolio.lifecycle._icalendar import PROVIDER, Deadline, calendar_text
from regelwerk.portfolio.lifecycle._validity import Key, Standing, Validity
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, rules_for
from regelwerk.portfolio.register.fields import PRODUCTS
from regelwerk.portfolio.structure._check import usable_check
from regelwerk.results import Check, Result, Status, Table
from regelwerk.results.output import check_target, replacing
from regelwerk.rulebooks import Cited, PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import FilePath, ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import add_months, today

_HEADINGS = {
    "day": say("Day"),
    "group": say("Group"),
    "product": say("Product"),
    "what": say("What"),
    "whose": say("Whose"),
    "clause": say("Clause"),
    "state": say("State"),
    "issued": say("Issued"),
    "last_day": say("Last day"),
    "why": say("Why"),
    "submitted": say("Submitted"),
    "stage": say("Stage"),
    "due": say("Due"),
    "pool": say("Pool"),
}
_STATES: dict[str, str] = {
    own: own
    for own in (
        say("valid"),
        say("provisional"),
        say("suspended"),
        say("ended"),
        say("expired"),
        say("none"),
    )
}


def certificates(
    portfolio: Portfolio | Data,
    rules: Country | PortfolioRules,
    *,
    as_of: date | None = None,
    calendar: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Which certificates hold on a day, where the applications stand, and what is due when.

    Parameters
    ----------
    portfolio
        What `load` returned, or the workbook, TOML file, folder or frame to load.
    rules
        "ch", "de" or a rule set.
    as_of
        The day to judge. The default is today.
    calendar
        An .ics file to write the coming deadlines to.
    options
        What the files leave open, such as the names of columns.

    Examples
    --------
    >>> from regelwerk import portfolio
    >>> portfolio.write_template("pool.toml")
    >>> portfolio.certificates("pool.toml", "ch").figures["valid"]
    4
    """
    if calendar is not None:
        check_target(Path(calendar), (".ics",))
    rules, portfolio = rules_for(rules), loaded(portfolio, options)
    usable = usable_check(portfolio, rules)
    state = _State(portfolio, rules, as_of or today(rules.zone))
    deadlines = state.deadlines()
    if calendar is not None:
        with replacing(Path(calendar)) as draft:
            draft.write_bytes(calendar_text(deadlines, state.day))
    holding = sum(standing.holds for standing in state.standings.values())
    return result(
        say("Certificates and applications"),
        _headline(state.day, holding, len(state.standings), deadlines),
        portfolio,
        rules,
        checks=[*state.checks(), usable],
        figures={
            "as_of": (say("As of"), formatted(state.day, "")),
            "valid": (say("Valid"), holding),
            "not_valid": (say("Not valid"), len(state.standings) - holding),
        },
        tables=[
            _deadline_table(deadlines),
            state.certificate_table(),
            state.application_table(),
            state.pool_table(),
        ],
        readings=[validity_reading(rules)],
    )


class _State:
    """A portfolio on one day. Of several applications for one reserve, the newest is current."""

    def __init__(self, portfolio: Portfolio, rules: PortfolioRules, day: date) -> None:
        self.rules, self.day, self.validity = rules, day, Validity(portfolio, rules)
        pooled = portfolio.pooled.select("group", "product", "pool").rows()
        self.pools = {(group, product): pool for group, product, pool in pooled}
        self.standings = {key: self.validity.on(key, day) for key in self.pools}
        self.applications = [a for a in self.validity.applications if a.submitted <= day]
        self.stages = {a: stage_of(a, day, rules) for a in self.applications}
        newest = {a.key: a.submitted for a in self.applications}
        self.current = [a for a in self.applications if a.submitted == newest[a.key]]

    def deadlines(self) -> list[Deadline]:
        found = [
            deadline
            for key, standing in self.standings.items()
            for deadline in _deadlines(key, standing, self.validity)
        ]
        found += filter(None, (self.stages[application].deadline for application in self.current))
        return sorted(deadline for deadline in found if deadline.day >= self.day)

    def checks(self) -> list[Check]:
        rules, clause = self.rules, self.rules.validity_years.clause
        held = [_finding(key, standing) for key, standing in self.standings.items()]
        clocks = [
            (
                self.stages[a].status,
                say("{name}: {stage}.", name=named(a.key), stage=self.stages[a].text),
            )
            for a in self.current
        ]
        return [
            tally(
                "certificates",
                say("Valid certificates"),
                clause,
                held or [(Status.REVIEW, say("No group states a prequalified power."))],
                say("Every prequalified power has a valid certificate."),
            ),
            tally(
                "renewal",
                say("Renewals in time"),
                clause,
                [renewal(*own, self.validity, self.day) for own in self.standings.items()],
                say("No certificate is about to lapse without an application."),
            ),
            tally(
                "term",
                say("Term of the certificates"),
                clause,
                list(_terms(self.validity)),
                say("None runs for more than {years:g} years.", years=rules.validity_years),
            ),
            tally(
                "simplified-renewal",
                say("Simplified renewal"),
                clause,
                list(simplified_renewals(self.validity, self.applications)),
                say("No simplified renewal is late or repeated."),
            ),
            tally(
                "applications",
                say("Applications"),
                rules.reply_weeks.clause,
                clocks,
                say("No application is behind its deadlines."),
            ),
        ]

    def certificate_table(self) -> Table:
        rows = (
            (
                *key,
                _STATES[own.state],
                own.certificate and own.certificate.issued,
                own.last_day,
                own.why,
            )
            for key, own in self.standings.items()
        )
        keys = ("group", "product", "state", "issued", "last_day", "why")
        return _table("certificates", say("Certificates"), keys, rows)

    def application_table(self) -> Table:
        rows = (
            (*own.key, own.submitted, stage.text, stage.deadline and stage.deadline.day)
            for own, stage in self.stages.items()
        )
        keys = ("group", "product", "submitted", "stage", "due")
        return _table("applications", say("Applications"), keys, rows)

    def pool_table(self) -> Table:
        ends: dict[tuple[str, str], list[date]] = {}
        for key, pool in self.pools.items():
            own, standing = ends.setdefault((pool, key[1]), []), self.standings[key]
            if standing.holds and standing.last_day:
                own.append(standing.last_day)
        rows = ((pool, min(days, default=None)) for (pool, _), days in ends.items())
        title = say("Pools: no later than their first group to end")
        return _table("pools", title, ("pool", "last_day"), rows)


def _headline(day: date, holding: int, count: int, deadlines: list[Deadline]) -> str:
    held = say(
        "On {day}, {holding:,} of {count:,} prequalifications hold.",
        day=day,
        holding=holding,
        count=count,
    )
    if not deadlines:
        return held
    first = deadlines[0]
    return sentences(
        held,
        say(
            "Next, on {day}: {deadline} for {group}.",
            day=first.day,
            deadline=first.what,
            group=first.group,
        ),
    )


def _deadline_table(deadlines: list[Deadline]) -> Table:
    return _table("deadlines", say("Deadlines"), Deadline._fields, deadlines)


def _table(name: str, title: str, keys: tuple[str, ...], rows: Iterable[tuple[Any, ...]]) -> Table:
    shown = ([formatted(own, "") if isinstance(own, date) else own for own in row] for row in rows)
    cells = tuple(dict(zip(keys, row, strict=True)) for row in shown)
    return Table(name, title, {key: _HEADINGS[key] for key in keys}, cells)


def _finding(key: Key, standing: Standing) -> Finding:
    name, why = named(key), standing.why
    if not standing.holds:
        return Status.FAIL, say("{name} cannot be marketed: {why}.", name=name, why=why)
    if standing.state == "provisional":
        return Status.REVIEW, say("{name} holds provisionally: {why}.", name=name, why=why)
    return Status.PASS, ""


def _deadlines(key: Key, standing: Standing, validity: Validity) -> Iterator[Deadline]:
    certificate, rules = standing.certificate, validity.rules
    if certificate is None or standing.state in ("ended", "expired"):
        return

    def due(day: date, what: str, basis: Cited = rules.validity_years) -> Deadline:
        return Deadline(day, key[0], PRODUCTS[key[1]], what, PROVIDER, basis.clause)

    if standing.proof_due:
        basis = rules.conditions_notice_months or rules.validity_years
        yield due(standing.proof_due, say("proof that the conditions are met"), basis)
    last_day = validity.last_day(certificate)
    yield due(last_day, say("last day of the certificate"))
    if rules.simplified_notice_months and not certificate.simplified:
        day = add_months(last_day, -round(rules.simplified_notice_months))
        yield due(day, say("last day to ask for a simplified renewal"))
    day = last_day_to_apply(last_day, rules)
    yield due(day, say("last day to apply if every clock runs out"), rules.reply_weeks)


def _terms(validity: Validity) -> Iterator[Finding]:
    for key, own in validity.certificates.items():
        for certificate in own:
            # A certificate may well name the anniversary itself.
            anniversary = validity.longest(certificate) + timedelta(days=1)
            if (certificate.valid_until or date.min) > anniversary:
                message = say(
                    "{name}, issued on {issued}, cannot hold until {last_day}.",
                    name=named(key),
                    issued=certificate.issued,
                    last_day=certificate.valid_until,
                )
                yield Status.FAIL, message
