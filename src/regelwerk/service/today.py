"""What needs a user's attention: gates, coverage, applications, certificates and alarms."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from urllib.parse import urlencode

from sqlalchemy import Connection, func, select

from regelwerk.database.market import bids, tenders
from regelwerk.database.team import application_steps
from regelwerk.language import say, say_count
from regelwerk.market.energy.products import BY_NAME, gate_ms
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.attention import Concern, worst_first
from regelwerk.service.base import ZONE, Record, Service, User, records
from regelwerk.service.operation import live, voltage
from regelwerk.service.qualification import applications, certificates, portfolios
from regelwerk.service.tendering.tenders import as_of, period_title
from regelwerk.service.trading import coverage
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.timegrid import instant, local_day

DAYS_AHEAD = 14
_GATE_NEAR, _GATE_URGENT, _GAP_URGENT = timedelta(hours=24), timedelta(hours=2), timedelta(hours=6)
_DEADLINE_URGENT, _ENDING_URGENT, _ENDED_FOR = (timedelta(days=n) for n in (7, 30, 30))
_ENDING = timedelta(days=365)  # a renewal can take half of that
_MOST_ENDING = 10


@dataclass(frozen=True)
class Today:
    """`tenders` are the open ones, each with the number of one's own `bids`."""

    concerns: list[Concern]
    tenders: list[Record]
    coverage: coverage.Coverage
    days: tuple[date, date]
    has_portfolio: bool


def _coming_tenders(db: Connection, user: User, now: datetime) -> list[Record]:
    own = select(func.count()).where(
        bids.c.tender == tenders.c.id, bids.c.organisation == user.organisation
    )
    standing = own.where(bids.c.ended_at.is_(None))
    counts = {
        "bids": standing,
        "struck": own.where(bids.c.is_struck),
        "before_change": standing.where(bids.c.received_at <= tenders.c.changed_at),
        "ever": own,
    }
    found = as_of(now).add_columns(*(own.scalar_subquery().label(n) for n, own in counts.items()))
    found = found.where(tenders.c.lapses_at >= now, tenders.c.state != "cleared")
    return records(db.execute(found.order_by(tenders.c.closes_at, tenders.c.id)))


def _for_a_bidder(own: Record, now: datetime) -> Iterator[Concern]:
    link, name, gate = f"/tenders/{own['id']}", period_title(own["period"]), own["closes_at"]
    if own["state"] == "cancelled" and own["ever"]:
        text = say("The tender {period} was cancelled, and your bids are free.", period=name)
        yield Concern("notice", text, link, own["changed_at"])
    if own["state"] != "open":
        return
    if own["struck"]:
        text = say(
            "Bids of yours for {period} were struck, since a certificate ended.", period=name
        )
        yield Concern("warning", text, link, gate)
    if own["before_change"]:
        text = say("The tender {period} was changed after you had bid.", period=name)
        yield Concern("warning", text, link, own["changed_at"])
    if gate - now <= _GATE_NEAR and not own["bids"]:
        text = say("The gate of {period} closes soon, and you have no bid.", period=name)
        yield Concern("warning" if gate - now <= _GATE_URGENT else "notice", text, link, gate)


def _for_the_operator(own: Record, now: datetime) -> Iterator[Concern]:
    link, name, lapse = f"/tenders/{own['id']}", period_title(own["period"]), own["lapses_at"]
    if own["state"] in ("closed", "deficit"):
        text = (
            say("Clear the tender {period} before its bids lapse.", period=name)
            if own["state"] == "closed"
            else say(
                "The tender {period} has a deficit. Decide on it before its bids lapse.",
                period=name,
            )
        )
        yield Concern("alarm" if lapse - now <= _GATE_URGENT else "warning", text, link, lapse)
    elif own["state"] == "open" and own["closes_at"] - now <= _GATE_URGENT:
        text = say("The gate of {period} closes soon.", period=name)
        yield Concern("notice", text, link, own["closes_at"])


def _days_of(starts: set[int]) -> str:
    first, last = (local_day(instant(edge(starts)), ZONE) for edge in (min, max))
    return f"from={first}&to={last}"


def coverage_concerns(found: coverage.Coverage, now: datetime) -> list[Concern]:
    return worst_first([*_gaps(found, now), *_unheld(found, now)])


def _unheld(found: coverage.Coverage, now: datetime) -> Iterator[Concern]:
    if found.doubt:
        text = say("It is not known whether you can deliver: {cause}", cause=found.doubt)
        yield Concern("warning", text, "/portfolio")
    if found.unheld:
        text = say_count(
            "In one quarter-hour your awards or energy bids exceed what your certificates and "
            "your portfolio leave, with its outages, stores and commitments.",
            "In {count:,} quarter-hours your awards or energy bids exceed what your certificates "
            "and your portfolio leave, with its outages, stores and commitments.",
            len(found.unheld),
        )
        first, link = instant(min(found.unheld)), f"/energy?{_days_of(found.unheld)}"
        yield Concern("alarm" if first - now <= _GAP_URGENT else "warning", text, link, first)


def missed_by(provider: str, found: coverage.Coverage) -> Iterator[Concern]:
    if starts := {gap.start_ms for gap in found.missed}:
        text = say_count(
            "{provider} had too few energy bids at the gate of one awarded quarter-hour.",
            "{provider} had too few energy bids at the gates of {count:,} awarded quarter-hours.",
            len(starts),
            provider=provider,
        )
        link = f"/energy/coverage?{_days_of(starts)}&{urlencode({'provider': provider})}"
        yield Concern("warning", text, link, instant(min(starts)))


def recent_days(service: Service) -> tuple[date, date]:
    """The first gates of tomorrow close today."""
    today = local_day(service.clock(), ZONE)
    return today - coverage.DAYS_BACK, today + timedelta(days=1)


def missed_recently(service: Service, user: User, but: str | None = None) -> Iterator[Concern]:
    """The operator's check of CH-aFRR §3(j, k) and CH-mFRR §3.1(l)."""
    days = recent_days(service)
    for name in coverage.awarded_providers(service, user, *days):
        if name != but:
            yield from missed_by(name, coverage.past_gates(service, user, name, *days))


def _gaps(found: coverage.Coverage, now: datetime) -> Iterator[Concern]:
    def link(starts: set[int]) -> str:
        return f"/energy?{_days_of(starts)}"

    if starts := {gap.start_ms for gap in found.open}:
        gates = (gate_ms(BY_NAME[gap.product], gap.start_ms, CH_MARKET) for gap in found.open)
        gate = instant(min(gates))
        text = say_count(
            "One awarded quarter-hour lacks energy bids.",
            "{count:,} awarded quarter-hours lack energy bids.",
            len(starts),
        )
        yield Concern("alarm" if gate - now <= _GAP_URGENT else "warning", text, link(starts), gate)
    if starts := {gap.start_ms for gap in (*found.earlier, *found.missed)}:
        text = say_count(
            "One quarter-hour has passed its gate without enough energy bids.",
            "{count:,} quarter-hours have passed their gates without enough energy bids.",
            len(starts),
        )
        yield Concern("warning", text, link(starts), instant(min(starts)))


def _request(db: Connection, own: Record) -> str:
    notes = select(application_steps.c.note).filter_by(application=own["id"], step="more needed")
    note = db.scalar(notes.order_by(application_steps.c.id.desc()).limit(1)) or ""
    return note if len(note) <= 200 else f"{note[:200]} …"


def _application(db: Connection, user: User, own: Record, today: date) -> Iterator[Concern]:
    link, group, product = f"/applications/{own['id']}", own["group"], PRODUCTS[own["product"]]
    is_urgent = own["due"] and own["due"] - today <= _DEADLINE_URGENT
    if own["state"] == "more needed" and own["organisation"] == user.organisation:
        text = say(
            "The reviewer asks for more on {group}, {product} by {day}: {note}",
            group=group, product=product, day=own["due"], note=_request(db, own),
        )  # fmt: skip
        yield Concern("alarm" if is_urgent else "warning", text, link)
    if own["state"] in ("submitted", "complete") and user.role == "operator":
        name = say(
            "{provider}, {group}, {product}",
            provider=own["organisation"],
            group=group,
            product=product,
        )
        text = (
            say(
                "Check by {day} whether this application is complete: {name}",
                day=own["due"],
                name=name,
            )
            if own["state"] == "submitted"
            else say("Decide on this application by {day}: {name}", day=own["due"], name=name)
        )
        yield Concern("warning" if is_urgent else "notice", text, link)


def _endings(rows: list[Record], today: date) -> Iterator[Concern]:
    ending = sorted(
        (
            own
            for own in rows
            if own["state"] in (*certificates.HOLDING, "expired")
            and today - _ENDED_FOR <= (own["valid_until"] or date.max) <= today + _ENDING
        ),
        key=lambda own: own["valid_until"],
    )
    link = "/portfolio#certificates"
    for own in ending[:_MOST_ENDING]:
        group, product, day = own["group"], PRODUCTS[own["product"]], own["valid_until"]
        text = (
            say(
                "The {product} certificate of {group} ended on {day}.",
                product=product,
                group=group,
                day=day,
            )
            if day < today
            else say(
                "The {product} certificate of {group} ends on {day}.",
                product=product,
                group=group,
                day=day,
            )
        )
        yield Concern("warning" if day - today <= _ENDING_URGENT else "notice", text, link)
    if more := len(ending[_MOST_ENDING:]):
        text = say_count(
            "One more certificate ends soon.", "{count:,} more certificates end soon.", more
        )
        yield Concern("notice", text, link)


def _coming_days(now: datetime) -> tuple[date, date]:
    today = local_day(now, ZONE)
    return today, today + timedelta(days=DAYS_AHEAD - 1)


def prepare(service: Service, organisation: str) -> None:
    """Reads its portfolio and holds it against the coming days, so that no page waits for that."""
    coverage.read(service, organisation, *_coming_days(service.clock()))


def read(service: Service, user: User) -> Today:
    days = _coming_days(now := service.clock())
    today, covered = days[0], coverage.read(service, user.organisation, *days)
    held = certificates.list_certificates(service, user)
    held = [own for own in held if own["organisation"] == user.organisation]
    may_bid = any(own["source"] == "granted" and own["state"] == "valid" for own in held)
    found = [*live.concerns(service, user), *voltage.concerns(service, user)]
    found += coverage_concerns(covered, now)
    found += missed_recently(service, user, user.organisation) if user.role == "operator" else ()
    applied = applications.list_applications(service, user)
    with service.store.read() as db:
        for own in (coming := _coming_tenders(db, user, now)):
            found += _for_a_bidder(own, now) if may_bid or own["ever"] else ()
            found += _for_the_operator(own, now) if user.role == "operator" else ()
        found += (concern for own in applied for concern in _application(db, user, own, today))
        portfolio = portfolios.latest(db, user.organisation)
    if portfolio and (portfolio.state == "failed" or portfolio.verdict == "fail"):
        text = say("The portfolio {name} does not pass its check.", name=portfolio.name)
        found.append(Concern("warning", text, "/portfolio"))
    found += _endings(held, today)
    are_open = [own for own in coming if own["state"] == "open"]
    return Today(worst_first(found), are_open, covered, days, portfolio is not None)
