"""Where an application stands, and whether a renewal is in time (CH-PQ §3.2.2, §5; DE-PQ §1.9)."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from regelwerk.language import say
from regelwerk.portfolio._results import Finding
from regelwerk.portfolio.lifecycle._icalendar import PROVIDER, TSO, Deadline
from regelwerk.portfolio.lifecycle._validity import Application, Key, Standing, Validity
from regelwerk.portfolio.register.fields import PRODUCTS
from regelwerk.results import Status
from regelwerk.rulebooks import PortfolioRules
from regelwerk.timegrid import add_months


class Stage(NamedTuple):
    status: Status
    text: str
    deadline: Deadline | None = None


def named(key: Key) -> str:
    return f"{key[0]} ({PRODUCTS[key[1]]})"


def stage_of(application: Application, day: date, rules: PortfolioRules) -> Stage:
    """Where an application stands on a day, and whose deadline runs."""
    steps = application.requested, application.supplied, application.complete, application.decided
    requested, supplied, complete, decided = (own if own and own <= day else None for own in steps)

    def running(due: date, what: str, whose: str, waiting: str, late: str) -> Stage:
        product, clause = PRODUCTS[application.product], rules.reply_weeks.clause
        deadline = Deadline(due, application.group, product, what, whose, clause)
        if day > due:
            return Stage(Status.REVIEW, late, deadline)
        return Stage(Status.PASS, waiting, deadline)

    if decided:
        return Stage(Status.PASS, say("decided on {day}", day=decided))
    if complete:
        due = add_months(complete, round(rules.decision_months))
        late = say("the TSO's decision was due by {due}", due=due)
        return running(due, say("decision"), TSO, say("waiting for the TSO's decision"), late)
    if requested:
        due = requested + timedelta(weeks=rules.reply_weeks)
        late = say("counts as withdrawn, since the information was due by {due}", due=due)
        if (supplied or day) > due:
            return Stage(Status.FAIL, late)
        if supplied:
            return Stage(
                Status.PASS, say("waiting for the TSO, for which the rulebook sets no time")
            )
        waiting = say("waiting for the provider's further information")
        return running(due, say("further information"), PROVIDER, waiting, late)
    due = application.submitted + timedelta(weeks=rules.completeness_weeks)
    waiting = say("waiting for the TSO's word on completeness")
    late = say("the TSO's word on completeness was due by {due}", due=due)
    return running(due, say("word on completeness"), TSO, waiting, late)


def last_day_to_apply(last_day: date, rules: PortfolioRules) -> date:
    """For a new certificate to follow at once, even if everyone uses all the time allowed."""
    weeks = rules.completeness_weeks + rules.reply_weeks
    return add_months(last_day, -round(rules.decision_months)) - timedelta(weeks=weeks)


def renewal(key: Key, standing: Standing, validity: Validity, day: date) -> Finding:
    """The rulebooks set no day for an ordinary renewal, so a late one is no fault, but a risk."""
    if standing.certificate is None or standing.state in ("ended", "expired"):
        return Status.PASS, ""
    last_day = validity.last_day(standing.certificate)
    due = last_day_to_apply(last_day, validity.rules)
    pending = [
        own.submitted
        for own in validity.pending(key, day)
        if own.submitted > standing.certificate.issued
    ]
    if day <= due or (pending and min(pending) <= due):
        return Status.PASS, ""
    if pending:
        return Status.REVIEW, say(
            "{name} ends on {last_day}. Its renewal was applied for after {due}, so it may lapse "
            "before the TSO decides.",
            name=named(key),
            last_day=last_day,
            due=due,
        )
    return Status.REVIEW, say(
        "{name} ends on {last_day}, and no renewal is pending. To be sure of one, it had to be "
        "applied for by {due}.",
        name=named(key),
        last_day=last_day,
        due=due,
    )


def simplified_renewals(
    validity: Validity, applications: Sequence[Application]
) -> Iterator[Finding]:
    """One may follow each ordinary prequalification, if it is asked for in time."""
    for key, own in validity.certificates.items():
        if validity.rules.simplified_notice_months is None and any(c.simplified for c in own):
            yield Status.FAIL, _unprovided(key)
        elif any(first.simplified and second.simplified for first, second in pairwise(own)):
            yield (
                Status.FAIL,
                say(
                    "{name} was renewed by the simplified procedure twice in a row.",
                    name=named(key),
                ),
            )
    newest = {application.key: application.submitted for application in applications}
    asked: dict[Key, date] = {}
    for application in (a for a in applications if a.simplified):
        before, asked[application.key] = asked.get(application.key), application.submitted
        is_current = application.submitted == newest[application.key]
        if is_current and (objection := _objection(application, before, validity)):
            yield Status.FAIL, objection


def _unprovided(key: Key) -> str:
    return say("{name}: this rulebook has no simplified renewal.", name=named(key))


def _objection(
    application: Application, asked_before: date | None, validity: Validity
) -> str | None:
    name, submitted = named(application.key), application.submitted
    if (months := validity.rules.simplified_notice_months) is None:
        return _unprovided(application.key)
    earlier = [c for c in validity.certificates.get(application.key, ()) if c.issued < submitted]
    if not earlier or earlier[-1].simplified:
        return say(
            "{name}: a simplified renewal can only follow an ordinary prequalification.", name=name
        )
    if asked_before and asked_before > earlier[-1].issued:
        return say(
            "{name}: the one simplified renewal was asked for on {day}.",
            name=name,
            day=asked_before,
        )
    if submitted > (due := add_months(validity.last_day(earlier[-1]), -round(months))):
        return say(
            "{name}: the simplified renewal was asked for on {day}, but was due by {due}.",
            name=name,
            day=submitted,
            due=due,
        )
    return None
