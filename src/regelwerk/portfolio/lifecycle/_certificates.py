"""Certificates and applications as of a date, with every deadline."""

from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

from regelwerk.portfolio.lifecycle._icalendar import Deadline, calendar_text
from regelwerk.portfolio.lifecycle._validity import Key, Standing, Validity
from regelwerk.portfolio.register._load import loaded
from regelwerk.portfolio.register._model import Portfolio, rules_for
from regelwerk.portfolio.register.fields import PRODUCTS
from regelwerk.portfolio.structure._check import result, structure_check, tally
from regelwerk.results import Reading, Result, Status, Table
from regelwerk.results.output import check_target, replacing
from regelwerk.results.result import Value
from regelwerk.rulebooks import PortfolioRules
from regelwerk.rulebooks.cited import Country
from regelwerk.tables.fields import FilePath, ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import add_months, today

Finding = tuple[Status, str]
VALIDITY = Reading(
    "validity",
    "CH-PQ §3.2.2, §12; DE-PQ §1.10",
    "Five years end on the day before the fifth anniversary. After a change of the conditions, a "
    "certificate holds until the TSO's deadline, and beyond it while a timely application is "
    "pending.",
)


def certificates(
    portfolio: Portfolio | Data,
    rules: Country | PortfolioRules,
    *,
    as_of: date | None = None,
    calendar: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """What holds on a day, by default today. `calendar` names an .ics file for the deadlines."""
    if calendar is not None:
        check_target(Path(calendar), (".ics",))
    rules, portfolio = rules_for(rules), loaded(portfolio, options)
    structure_check(portfolio, rules)
    day, validity = as_of or today(rules.zone), Validity(portfolio, rules)
    pools = {
        (group, product): pool
        for group, product, pool in portfolio.pooled.select("group", "product", "pool").rows()
    }
    standings = {key: validity.on(key, day) for key in pools}
    submitted = (
        portfolio["applications"].with_columns(portfolio.resolved("group")).sort("submitted")
    )
    applications = [a for a in submitted.to_dicts() if a["submitted"] <= day]
    stages = [application_stage(application, day, rules) for application in applications]
    deadlines = [
        d for key, standing in standings.items() for d in _deadlines(key, standing, validity)
    ]
    newest = {(a["group"], a["product"]): a["submitted"] for a in applications}
    current = [
        (a, stage)
        for a, stage in zip(applications, stages, strict=True)
        if a["submitted"] == newest[a["group"], a["product"]]
    ]
    deadlines += [deadline for _, (_, _, deadline) in current if deadline]
    deadlines = sorted(deadline for deadline in deadlines if deadline.day >= day)
    clause = rules.validity_years.clause
    clocks = [
        (status, f"{_name(a['group'], a['product'])}: {stage}.")
        for a, (status, stage, _) in current
    ]
    checks = [
        tally(
            "certificates",
            "Valid certificates",
            clause,
            [_finding(k, s) for k, s in standings.items()]
            or [(Status.REVIEW, "No group states a prequalified power.")],
            "Every prequalified power has a valid certificate.",
        ),
        tally(
            "term",
            "Term of the certificates",
            clause,
            list(_terms(validity)),
            f"None runs for more than {rules.validity_years:g} years.",
        ),
        tally(
            "simplified-renewal",
            "Simplified renewal",
            clause,
            list(_simplified(validity, applications, newest)),
            "No simplified renewal is late or repeated.",
        ),
        tally(
            "applications",
            "Applications",
            rules.reply_weeks.clause,
            clocks,
            "No deadline has been missed.",
        ),
    ]
    holding = sum(standing.holds for standing in standings.values())
    headline = f"On {day}, {holding:,} of {len(standings):,} prequalifications hold."
    if deadlines:
        headline += f" Next, on {deadlines[0].day}: {deadlines[0].what} for {deadlines[0].group}."
    if calendar is not None:
        with replacing(Path(calendar)) as draft:
            draft.write_bytes(calendar_text(deadlines, day))
    rows = [
        {
            "group": a["group"],
            "product": a["product"],
            "submitted": str(a["submitted"]),
            "stage": stage,
            "due": due and str(due.day),
        }
        for a, (_, stage, due) in zip(applications, stages, strict=True)
    ]
    return result(
        "Certificates and applications",
        headline,
        portfolio,
        rules,
        checks=checks,
        figures={
            "as_of": ("As of", str(day)),
            "valid": ("Valid", holding),
            "not_valid": ("Not valid", len(standings) - holding),
        },
        tables=[
            _table(
                "deadlines",
                "Deadlines",
                [d._asdict() | {"day": str(d.day)} for d in deadlines],
                Deadline._fields,
            ),
            _table(
                "certificates",
                "Certificates",
                [_row(k, s) for k, s in standings.items()],
                ("group", "product", "state", "issued", "last_day", "why"),
            ),
            _table(
                "applications",
                "Applications",
                rows,
                ("group", "product", "submitted", "stage", "due"),
            ),
            _table(
                "pools",
                "Pools: no later than their first group to end",
                _pool_rows(pools, standings),
                ("pool", "last_day"),
            ),
        ],
        readings=[VALIDITY],
    )


def _table(name: str, title: str, rows: list[dict[str, Any]], keys: tuple[str, ...]) -> Table:
    return Table(
        name, title, {key: key.replace("_", " ").capitalize() for key in keys}, tuple(rows)
    )


def _name(group: str, product: str) -> str:
    return f"{group} ({PRODUCTS[product]})"


def _finding(key: Key, standing: Standing) -> Finding:
    status = {"valid": Status.PASS, "provisional": Status.REVIEW}.get(standing.state, Status.FAIL)
    state = "cannot be marketed" if status is Status.FAIL else "holds provisionally"
    return status, f"{_name(*key)} {state}: {standing.why}."


def _row(key: Key, standing: Standing) -> dict[str, Value]:
    issued = str(standing.certificate.issued) if standing.certificate else None
    last_day = str(standing.last_day) if standing.last_day else None
    return {
        "group": key[0],
        "product": key[1],
        "state": standing.state,
        "issued": issued,
        "last_day": last_day,
        "why": standing.why,
    }


def _pool_rows(pools: dict[Key, str], standings: dict[Key, Standing]) -> list[dict[str, Any]]:
    ends: dict[str, date] = {}
    for key, pool in pools.items():
        if standings[key].holds:
            ends[pool] = min(ends.get(pool, date.max), standings[key].last_day or date.max)
    return [
        {"pool": pool, "last_day": str(ends[pool]) if pool in ends else None}
        for pool in dict.fromkeys(pools.values())
    ]


def _deadlines(key: Key, standing: Standing, validity: Validity) -> Iterator[Deadline]:
    certificate, rules = standing.certificate, validity.rules
    if certificate is None or standing.state in ("ended", "expired"):
        return
    group, product, clause = key[0], PRODUCTS[key[1]], rules.validity_years.clause
    if standing.proof_due:
        what, basis = "proof that the conditions are met", rules.conditions_notice_months
        yield Deadline(
            standing.proof_due, group, product, what, "provider", basis.clause if basis else clause
        )
    last_day = validity.last_day(certificate)
    yield Deadline(last_day, group, product, "last day of the certificate", "provider", clause)
    if rules.simplified_notice_months and not certificate.simplified:
        day = add_months(last_day, -round(rules.simplified_notice_months))
        yield Deadline(
            day, group, product, "last day to ask for a simplified renewal", "provider", clause
        )
    day = add_months(last_day, -round(rules.decision_months)) - timedelta(
        weeks=rules.completeness_weeks + rules.reply_weeks
    )
    yield Deadline(
        day,
        group,
        product,
        "last day to apply if every clock runs out",
        "provider",
        rules.reply_weeks.clause,
    )


def _terms(validity: Validity) -> Iterator[Finding]:
    for key, own in validity.certificates.items():
        for certificate in own:
            # A certificate may well name the anniversary itself.
            if (certificate.valid_until or date.min) > validity.longest(certificate) + timedelta(
                days=1
            ):
                yield (
                    Status.FAIL,
                    f"{_name(*key)}, issued on {certificate.issued}, cannot hold until "
                    f"{certificate.valid_until}.",
                )


def _simplified(
    validity: Validity, applications: list[dict[str, Any]], newest: dict[Key, date]
) -> Iterator[Finding]:
    months = validity.rules.simplified_notice_months
    german = "Germany has no simplified renewal."
    for key, own in validity.certificates.items():
        if months is None and any(certificate.simplified for certificate in own):
            yield Status.FAIL, f"{_name(*key)}: {german}"
        elif any(first.simplified and second.simplified for first, second in pairwise(own)):
            yield (
                Status.FAIL,
                f"{_name(*key)} was renewed by the simplified procedure twice in a row.",
            )
    asked: dict[Key, date] = {}
    for application in (a for a in applications if a["simplified"]):
        key, submitted = (application["group"], application["product"]), application["submitted"]
        before, asked[key] = asked.get(key), submitted
        if submitted < newest[key]:
            continue
        earlier = [c for c in validity.certificates.get(key, ()) if c.issued < submitted]
        if months is None:
            yield Status.FAIL, f"{_name(*key)}: {german}"
        elif not earlier or earlier[-1].simplified:
            yield (
                Status.FAIL,
                f"{_name(*key)}: a simplified renewal can only follow an ordinary "
                "prequalification.",
            )
        elif before and before > earlier[-1].issued:
            yield (
                Status.FAIL,
                f"{_name(*key)}: the one simplified renewal was asked for on {before}.",
            )
        elif submitted > (due := add_months(validity.last_day(earlier[-1]), -round(months))):
            yield (
                Status.FAIL,
                f"{_name(*key)}: the simplified renewal was asked for on {submitted}, but was due "
                f"by {due}.",
            )


def application_stage(
    application: dict[str, Any], day: date, rules: PortfolioRules
) -> tuple[Status, str, Deadline | None]:
    """Where an application stands on a day, and whose deadline runs."""
    requested, supplied, complete, decided = (
        known if (known := application[step]) and known <= day else None
        for step in ("requested", "supplied", "complete", "decided")
    )

    def running(due: date, what: str, whose: str) -> tuple[Status, str, Deadline | None]:
        deadline = Deadline(
            due,
            application["group"],
            PRODUCTS[application["product"]],
            what,
            whose,
            rules.reply_weeks.clause,
        )
        if day > due:
            return Status.REVIEW, f"the TSO's {what} was due by {due}", deadline
        return Status.PASS, f"waiting for the {whose}'s {what}", deadline

    if decided:
        return Status.PASS, f"decided on {decided}", None
    if complete:
        return running(add_months(complete, round(rules.decision_months)), "decision", "TSO")
    if requested:
        due = requested + timedelta(weeks=rules.reply_weeks)
        if (supplied or day) > due:
            return Status.FAIL, f"counts as withdrawn, since the information was due by {due}", None
        if not supplied:
            return running(due, "further information", "provider")
        return Status.PASS, "waiting for the TSO, for which the rulebook sets no time", None
    due = application["submitted"] + timedelta(weeks=rules.completeness_weeks)
    return running(due, "word on completeness", "TSO")
