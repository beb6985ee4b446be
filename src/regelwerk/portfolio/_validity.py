"""Whether a group's certificate holds on a day (CH-PQ §3.2.2, §12; DE-PQ §1.3, §1.10,
§2.13-§2.19)."""

from calendar import monthrange
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from regelwerk.portfolio._fields import PRODUCTS
from regelwerk.portfolio._model import Portfolio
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


class Event(NamedTuple):
    day: date
    kind: str
    subject: str
    until: date | None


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
        self._applied: dict[Key, list[date]] = defaultdict(list)
        stated = portfolio["certificates"].with_columns(portfolio.resolved("group")).sort("issued")
        for group, product, *rest in stated.select("group", "product", *Certificate._fields).rows():
            self.certificates[group, product].append(Certificate(*rest))
        applications = portfolio["applications"].with_columns(portfolio.resolved("group"))
        for group, product, submitted in applications.select(
            "group", "product", "submitted"
        ).rows():
            self._applied[group, product].append(submitted)
        pools = dict(portfolio.pooled.select("pool", "product").unique().rows())
        events = portfolio["events"].sort("date", maintain_order=True)
        for *event, product in events.select("date", "event", "subject", "until", "product").rows():
            concerned = product or pools.get(event[2])
            for group in portfolio.groups_of(event[2]):
                for each in [concerned] if concerned else PRODUCTS:
                    self._events[group, each].append(Event(*event))

    def longest(self, certificate: Certificate) -> date:
        return add_months(certificate.issued, round(12 * self.rules.validity_years)) - DAY

    def last_day(self, certificate: Certificate) -> date:
        return min(certificate.valid_until or date.max, self.longest(certificate))

    def on(self, key: Key, day: date) -> Standing:
        """Only what has happened by that day counts."""
        issued = [c for c in self.certificates.get(key, ()) if c.issued <= day]
        if not issued:
            return Standing("none", "it has no certificate")
        certificate, last_day = issued[-1], self.last_day(issued[-1])
        if day > last_day:
            return Standing("expired", f"it expired after {last_day}", certificate, last_day)
        events = [event for event in self._events.get(key, ()) if event.day <= day]
        since = [event for event in events if event.day >= certificate.issued]
        state, why, due = "valid", "", None
        for number, event in enumerate(since):
            ends, until, reason = self._effect(key, event, since[number + 1 :])
            if ends is not None and ends <= day:
                return Standing("ended", reason, certificate, ends - DAY)
            if reason:
                state, why = "provisional", reason
            if until is not None:
                due, last_day = min(due or until, until), min(last_day, until)
        # A new certificate does not lift a suspension.
        for number, event in enumerate(events):
            applies = event.kind == "suspended" or (
                event.kind in _LIFTED_BY and self.rules.country == "de"
            )
            later = {(e.kind, e.subject) for e in events[number + 1 :]} if applies else set()
            if (
                applies
                and (_LIFTED_BY[event.kind], event.subject) not in later
                and day <= ((event.kind == "suspended" and event.until) or day)
            ):
                return Standing(
                    "suspended",
                    f"{event.kind} on {event.day} ({event.subject})",
                    certificate,
                    last_day,
                    due,
                )
        return Standing(state, why, certificate, last_day, due)

    def _effect(
        self, key: Key, event: Event, later: list[Event]
    ) -> tuple[date | None, date | None, str]:
        """The first day without the certificate, any deadline for proof, and the reason."""
        if event.kind == "terminated":
            return event.day, None, f"the contract ended on {event.day}"
        proven = next((e.day for e in later if e.kind == "proven"), None)
        if event.kind in ("equipment-changed", "non-compliant"):
            if proven or (
                event.kind == "non-compliant" and any(e.kind == "provisional" for e in later)
            ):
                return None, None, ""
            return event.day, None, f"{event.kind} on {event.day} ({event.subject})"
        if event.kind not in ("provisional", "conditions-changed"):
            return None, None, ""
        until = event.until or self._notice_ends(event)
        if proven and proven <= (until or proven):
            return None, None, ""
        if until is None:
            return None, None, f"{event.kind} on {event.day}, with no deadline given"
        applied = any(event.day <= day <= until for day in self._applied.get(key, ()))
        if applied and event.kind == "conditions-changed":
            return (
                None,
                None,
                "" if proven else "the application under the changed conditions is pending",
            )
        return until + DAY, until, f"{event.kind} on {event.day}; proof is due by {until}"

    def _notice_ends(self, event: Event) -> date | None:
        """CH-PQ §12: six months, to the end of a month."""
        months = self.rules.conditions_notice_months
        if months is None or event.kind != "conditions-changed":
            return None
        day = add_months(event.day, round(months))
        return day.replace(day=monthrange(day.year, day.month)[1])
