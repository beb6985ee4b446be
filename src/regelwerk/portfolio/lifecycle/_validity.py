"""Whether a group's certificate holds on a day (CH-PQ §3.2.2, §12; DE-PQ §1.3, §1.10,
§2.13-§2.19)."""

from calendar import monthrange
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from regelwerk.language import say
from regelwerk.portfolio.register._model import Portfolio
from regelwerk.portfolio.register.fields import PRODUCTS
from regelwerk.rulebooks import PortfolioRules
from regelwerk.timegrid import add_months

DAY = timedelta(days=1)
Key = tuple[str, str]  # a group and a product
_LIFTED_BY = {
    "suspended": "reinstated",
    "supplier-changed": "supplier-confirmed",
    "contact-changed": "contact-reported",
}


class Certificate(NamedTuple):
    issued: date
    valid_until: date | None
    simplified: bool | None


class Application(NamedTuple):
    group: str
    product: str
    submitted: date
    requested: date | None
    supplied: date | None
    complete: date | None
    decided: date | None
    simplified: bool | None

    @property
    def key(self) -> Key:
        return self.group, self.product

    def lapses(self, rules: PortfolioRules) -> date | None:
        """The last day for information that the TSO asked for, unless that came in time."""
        if self.requested is None or self.complete:
            return None
        due = self.requested + timedelta(weeks=rules.reply_weeks)
        return None if self.supplied and self.supplied <= due else due


class Event(NamedTuple):
    day: date
    kind: str
    subject: str
    until: date | None

    @property
    def described(self) -> str:
        return say(
            "{event} on {day} ({subject})", event=self.kind, day=self.day, subject=self.subject
        )


@dataclass(frozen=True)
class Standing:
    """`state` is valid, provisional, suspended, ended, expired or none. `proof_due` is a deadline
    for showing that the conditions are met."""

    state: str
    why: str = ""
    certificate: Certificate | None = None
    last_day: date | None = None
    proof_due: date | None = None

    @property
    def holds(self) -> bool:
        return self.state in ("valid", "provisional")


class Validity:
    def __init__(self, portfolio: Portfolio, rules: PortfolioRules) -> None:
        self.rules = rules
        self.certificates: dict[Key, list[Certificate]] = defaultdict(list)
        self._events: dict[Key, list[Event]] = defaultdict(list)
        self._applied: dict[Key, list[Application]] = defaultdict(list)
        stated = portfolio["certificates"].with_columns(portfolio.resolved("group")).sort("issued")
        for group, product, *rest in stated.select("group", "product", *Certificate._fields).rows():
            self.certificates[group, product].append(Certificate(*rest))
        applications = portfolio["applications"].with_columns(portfolio.resolved("group"))
        rows = applications.sort("submitted").select(Application._fields).rows()
        self.applications = [Application(*row) for row in rows]
        for application in self.applications:
            self._applied[application.key].append(application)
        pools = dict(portfolio.pooled.group_by("pool").agg(pl.col("product").unique()).rows())
        events = portfolio["events"].with_columns(portfolio.resolved("subject"))
        # Within a day, an answer follows its cause, however the rows are ordered.
        is_answer = pl.col("event").is_in(["provisional", "proven", *_LIFTED_BY.values()])
        events = events.sort("date", is_answer, maintain_order=True)
        for *event, product in events.select("date", "event", "subject", "until", "product").rows():
            concerned = [product] if product else pools.get(event[2], PRODUCTS)
            for group in portfolio.groups_of(event[2]):
                for each in concerned:
                    self._events[group, each].append(Event(*event))

    def pending(self, key: Key, day: date) -> list[Application]:
        """The applications that are submitted, and neither decided nor withdrawn, by that day."""
        return [
            own
            for own in self._applied.get(key, ())
            if own.submitted <= day <= (own.lapses(self.rules) or date.max)
            and day < (own.decided or date.max)
        ]

    def changed(self, key: Key, day: date) -> date | None:
        """When its equipment last changed."""
        events = self._events.get(key, ())
        days = (e.day for e in events if e.kind == "equipment-changed" and e.day <= day)
        return max(days, default=None)

    def longest(self, certificate: Certificate) -> date:
        return add_months(certificate.issued, round(12 * self.rules.validity_years)) - DAY

    def last_day(self, certificate: Certificate) -> date:
        return min(certificate.valid_until or date.max, self.longest(certificate))

    def on(self, key: Key, day: date) -> Standing:
        """Only what has happened by that day counts."""
        issued = [c for c in self.certificates.get(key, ()) if c.issued <= day]
        if not issued:
            return Standing("none", say("it has no certificate"))
        certificate, last_day = issued[-1], self.last_day(issued[-1])
        if day > last_day:
            return Standing(
                "expired",
                say("it expired after {last_day}", last_day=last_day),
                certificate,
                last_day,
            )
        events = [event for event in self._events.get(key, ()) if event.day <= day]
        since = [event for event in events if event.day >= certificate.issued]
        state, why, due = "valid", "", None
        for number, event in enumerate(since):
            until, reason = self._effect(key, event, _answers(key, event, since[number + 1 :]), day)
            if until is not None and day > until:
                return Standing("ended", reason, certificate, until)
            if reason:
                state, why = "provisional", reason
            if until is not None:
                due, last_day = min(due or until, until), min(last_day, until)
        # A new certificate does not lift a suspension.
        for number, event in enumerate(events):
            if self._suspends(event, _answers(key, event, events[number + 1 :]), day):
                why = event.described
                return Standing("suspended", why, certificate, last_day, due)
        return Standing(state, why, certificate, last_day, due)

    def _suspends(self, event: Event, answers: dict[str, date], day: date) -> bool:
        if event.kind not in _LIFTED_BY or _LIFTED_BY[event.kind] in answers:
            return False
        if event.kind == "suspended":
            return day <= (event.until or day)
        return self.rules.provides("suspension-on-change")

    def _effect(
        self, key: Key, event: Event, answers: dict[str, date], day: date
    ) -> tuple[date | None, str]:
        """The last day that an event leaves the certificate, if any, and the reason."""
        proven = answers.get("proven")
        if event.kind == "terminated":
            return event.day - DAY, say("the contract ended on {day}", day=event.day)
        if event.kind in ("equipment-changed", "non-compliant"):
            if proven or (event.kind == "non-compliant" and "provisional" in answers):
                return None, ""
            return event.day - DAY, event.described
        if event.kind not in ("provisional", "conditions-changed"):
            return None, ""
        until = event.until or self._notice_ends(event)
        if until is None:
            return None, "" if proven else say(
                "{event} on {day}, with no deadline given", event=event.kind, day=event.day
            )
        for application in self._applied.get(key, ()) if event.kind == "conditions-changed" else ():
            if event.day <= application.submitted <= min(until, day):
                closed = application.lapses(self.rules) or application.decided
                if closed is None or day <= closed:
                    pending = say("the application under the changed conditions is pending")
                    return None, "" if proven else pending
                until = max(until, closed)
        if proven and proven <= until:
            return None, ""
        return until, say(
            "{event} on {day}; proof is due by {due}", event=event.kind, day=event.day, due=until
        )

    def _notice_ends(self, event: Event) -> date | None:
        """CH-PQ §12: six months, to the end of a month."""
        months = self.rules.conditions_notice_months
        if months is None or event.kind != "conditions-changed":
            return None
        day = add_months(event.day, round(months))
        return day.replace(day=monthrange(day.year, day.month)[1])


def _answers(key: Key, event: Event, later: list[Event]) -> dict[str, date]:
    """The first later event of each kind that is said of the same subject, or of the group."""
    return {e.kind: e.day for e in reversed(later) if e.subject in (event.subject, key[0])}
