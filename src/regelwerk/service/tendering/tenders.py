"""A capacity tender until it is cleared: open, mend, cancel, close, and the second round."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Row,
    Select,
    Text,
    bindparam,
    case,
    cast,
    func,
    select,
    update,
)

from regelwerk.database.market import bids, tenders
from regelwerk.language import joined, say
from regelwerk.language.packing import unpacked
from regelwerk.market.capacity.calendar import BLOCK_HOURS, period
from regelwerk.market.capacity.demand import needs_of
from regelwerk.market.capacity.steps import NEEDS
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import (
    ZONE,
    Change,
    Record,
    Service,
    User,
    added,
    conflict,
    not_found,
    take_turn,
)
from regelwerk.service.listing import Listing, Page, paged
from regelwerk.timegrid import aware, find_zone, local_text

NEED_NAMES = {name: name for name in NEEDS} | {
    "total+": say("Total upward"),
    "total-": say("Total downward"),
}
STATES = {
    "open": say("open"),
    "closed": say("closed"),
    "deficit": say("deficit"),
    "cleared": say("cleared"),
    "cancelled": say("cancelled"),
    "lapsed": say("lapsed"),
}
LONGEST = timedelta(days=8)  # of any delivery period
_ENDED = ("cleared", "cancelled")
_COLUMNS = [column for column in tenders.c if column.name != "publication"]
_ONE = select(*_COLUMNS).filter_by(id=bindparam("id"))
_HELD = {is_shared: _ONE.with_for_update(read=is_shared) for is_shared in (False, True)}


def held(db: Connection, id: int, is_shared: bool = False) -> Row[Any]:
    """Bids share the lock, and whoever closes the tender waits for them to end."""
    if (row := db.execute(_HELD[is_shared], {"id": id}).first()) is None:
        raise not_found()
    return row


def is_open(tender: Row[Any], now: datetime) -> bool:
    return bool(tender.state == "open" and now <= tender.closes_at)


def _state(now: datetime) -> Any:
    """The stored state, as the time has moved it on."""
    return case(
        (tenders.c.state.in_(_ENDED), tenders.c.state),
        (tenders.c.lapses_at < now, "lapsed"),
        ((tenders.c.state == "open") & (tenders.c.closes_at < now), "closed"),
        else_=tenders.c.state,
    )


def as_of(now: datetime) -> Select[Any]:
    return select(*(own for own in _COLUMNS if own.name != "state"), _state(now).label("state"))


def _hours(first: int) -> str:
    return f"{first:02}:00\u2013{first + BLOCK_HOURS:02}:00"


def period_title(name: str) -> str:
    """For people, in place of 2026-W13 or 2026-03-29T04."""
    own = period(name)
    if own.is_weekly:
        return say("week {week}/{year}", week=name[-2:], year=name[:4])
    start = own.start.astimezone(find_zone(ZONE))
    return joined([start.date(), _hours(start.hour)], " ")


def described(tender: Row[Any]) -> str:
    return say("{id:d}: {period}", id=tender.id, period=period_title(tender.period))


def _shown(row: Row[Any]) -> Record:
    return row._asdict() | {"outcome": unpacked(row.outcome)}


def list_tenders(service: Service, before: int | None = None) -> list[Record]:
    own = as_of(service.clock()).where(tenders.c.id < (before or 2**31 - 1))
    with service.store.read() as db:
        return [_shown(row) for row in db.execute(own.order_by(tenders.c.id.desc()).limit(100))]


def _as_written(week: str) -> ColumnElement[str]:
    """A period as a user may search for it: week 13/2026, or 29.03.2026 and its hours."""

    def part(first: int, length: int = 2) -> ColumnElement[str]:
        return func.substr(tenders.c.period, first, length, type_=Text)

    hours = {f"{hour:02}": _hours(hour) for hour in range(0, 24, BLOCK_HOURS)}
    return case(
        (part(6, 1) == "W", f"{week} " + part(7) + "/" + part(1, 4)),
        else_=part(9) + "." + part(6) + "." + part(1, 4) + " " + case(hours, value=part(12)),
    )


def page_of_tenders(service: Service, listing: Listing, words: Mapping[str, str]) -> Page:
    """Open ones first, by their gates. `words` are the page's, for each state and for `week`."""
    state = _state(now := service.clock())
    gate = case((state == "open", tenders.c.closes_at))
    ordered = as_of(now).order_by(state != "open", gate, tenders.c.id.desc())
    word = case({name: str(text) for name, text in words.items()}, value=state)
    searched = (tenders.c.period, _as_written(words["week"]), cast(tenders.c.demand, Text), word)
    with service.store.read() as db:
        return paged(db, ordered, listing, *searched)


def read(service: Service, id: int) -> Record:
    with service.store.read() as db:
        if (row := db.execute(as_of(service.clock()).where(tenders.c.id == id)).first()) is None:
            raise not_found()
    return _shown(row)


def publication(service: Service, id: int) -> str:
    with service.store.read() as db:
        if (text := db.scalar(select(tenders.c.publication).filter_by(id=id))) is None:
            raise not_found()
    return str(text)


def _closing(demand: Mapping[str, int], closes_at: datetime) -> Record:
    """Without a result, bids are free again: CH-aFRR §3(e), CH-mFRR §3.1(e)."""
    is_secondary = all(need.startswith("SRL") for need in demand)
    hours = CH_MARKET.srl_release_h if is_secondary else CH_MARKET.trl_release_h
    return {"closes_at": closes_at, "lapses_at": closes_at + timedelta(hours=hours)}


def _closure(service: Service, closes_at: datetime, start: datetime) -> datetime:
    if not service.clock() < (closes_at := aware(closes_at, ZONE)) <= start:
        raise InputError(say("a tender closes in the future, and before its delivery starts"))
    return closes_at


def _needs(demand: Mapping[str, int]) -> dict[str, int]:
    if not (needs := {n: int(mw) for n, mw in zip(NEEDS, needs_of(demand), strict=True) if mw}):
        raise InputError(say("name a demand above zero"))
    return needs


def _demand_changes(old: Mapping[str, int], new: Mapping[str, int]) -> list[Change]:
    return [
        Change(say("{product} (MW)", product=name), old.get(need), new.get(need))
        for need, name in NEED_NAMES.items()
        if need in old or need in new
    ]


def _duplicates(
    service: Service, db: Connection, name: str, needs: Mapping[str, int], own: int = 0
) -> list[str]:
    """Other tenders that buy one of these products for this period."""

    def products(demand: Mapping[str, int]) -> set[str]:
        return {p for p in NEEDS[:4] if {p, f"total{p[-1]}"} & set(demand)}

    same = as_of(service.clock()).where(tenders.c.start == period(name).start, tenders.c.id != own)
    found: list[str] = [
        say(
            "Tender {id:d} buys the same product for {period} already, and is {state}. Is a "
            "second one meant?",
            id=row.id,
            period=period_title(name),
            state=STATES[row.state],
        )
        for row in db.execute(same.where(tenders.c.period == name).order_by(tenders.c.id))
        if row.state not in ("cancelled", "lapsed") and products(row.demand) & products(needs)
    ]
    return found[-5:]


def open_tender(
    service: Service, user: User, name: str, demand: Mapping[str, int], closes_at: datetime
) -> Record:
    """Returns its `id`, and `warnings` if it repeats another."""
    user.must_be("operator")
    delivery, needs = period(name), _needs(demand)
    own = {"period": delivery.name, "start": delivery.start, "end": delivery.end, "demand": needs}
    with service.store.write() as db:
        take_turn(db, user.organisation)
        closing = _closing(needs, _closure(service, closes_at, delivery.start))
        warnings = _duplicates(service, db, delivery.name, needs)
        id = added(db, tenders, **own, **closing, state="open")
        changes = [
            Change(say("Delivery from"), None, delivery.start),
            Change(say("Delivery until"), None, delivery.end),
            Change(say("Gate closure"), None, closing["closes_at"]),
            *_demand_changes({}, needs),
        ]
        action, detail = say("opened a tender"), period_title(delivery.name)
        service.log(db, user, action, detail, False, changes=changes, warnings=warnings)
    return {"id": id} | ({"warnings": warnings} if warnings else {})


def _still_open(service: Service, db: Connection, id: int, version: int | None) -> Row[Any]:
    if not is_open(tender := held(db, id), service.clock()):
        raise conflict(say("A tender can be mended or cancelled only while it is open."))
    if version not in (None, tender.version):
        raise conflict(
            say(
                "The tender was changed after you had opened it. Nothing was stored. Load the "
                "page again to see the change."
            )
        )
    return tender


def change(db: Connection, tender: Row[Any], **values: Any) -> None:
    db.execute(update(tenders).filter_by(id=tender.id).values(**values, version=tender.version + 1))


def mend(
    service: Service,
    user: User,
    id: int,
    demand: Mapping[str, int],
    closes_at: datetime,
    version: int | None = None,
) -> None:
    """The bids stay. They were priced for its period, so that cannot change."""
    user.must_be("operator")
    needs = _needs(demand)
    with service.store.write() as db:
        tender = _still_open(service, db, id, version)
        if tender.round > 1 and needs != tender.demand:
            raise conflict(say("The first round's bids are frozen, so the demand is fixed too."))
        closing = _closing(needs, _closure(service, closes_at, tender.start))
        change(db, tender, demand=needs, **closing, changed_at=service.clock())
        changes = [Change(say("Gate closure"), tender.closes_at, closing["closes_at"])]
        changes += _demand_changes(tender.demand, needs)
        staying = say("Bids that were placed stay. Their providers are told of the change.")
        warnings = [staying, *_duplicates(service, db, tender.period, needs, id)]
        action, detail = say("mended a tender"), described(tender)
        service.log(db, user, action, detail, False, changes=changes, warnings=warnings)


def cancel(service: Service, user: User, id: int, reason: str, version: int | None = None) -> None:
    """Its bids are free at once, and stay sealed."""
    user.must_be("operator")
    if not (reason := reason.strip()):
        raise InputError(say("give the reason, which the providers will read"))
    with service.store.write() as db:
        tender, now = _still_open(service, db, id, version), service.clock()
        change(db, tender, state="cancelled", outcome={"notes": [reason]}, changed_at=now)
        db.execute(update(bids).filter_by(tender=id, ended_at=None).values(ended_at=now))
        changes = [
            Change(say("State"), STATES["open"], STATES["cancelled"]),
            Change(say("Reason"), None, reason),
        ]
        service.log(db, user, say("cancelled a tender"), described(tender), False, changes=changes)


def refuse_if_over(tender: Row[Any], now: datetime) -> None:
    if tender.state == "cleared":
        raise conflict(say("The tender is cleared already."))
    if tender.state == "cancelled":
        raise conflict(say("The tender was cancelled. Nothing was changed."))
    if now > tender.lapses_at:
        when = local_text(tender.lapses_at, ZONE)
        raise conflict(say("The bids ceased to bind at {when}. Open a new tender.", when=when))


def close(service: Service, user: User, id: int) -> None:
    """At once, if its time has not come."""
    user.must_be("operator")
    with service.store.write() as db:
        if (tender := held(db, id)).state != "open":
            raise conflict(say("The tender is closed already."))
        closing = _closing(tender.demand, min(tender.closes_at, service.clock()))
        change(db, tender, state="closed", **closing)
        changes = [Change(say("State"), STATES["open"], STATES["closed"])]
        if closing["closes_at"] < tender.closes_at:
            changes.append(Change(say("Gate closure"), tender.closes_at, say("at once")))
        service.log(db, user, say("closed a tender"), described(tender), False, changes=changes)


def second_round(service: Service, user: User, id: int, closes_at: datetime) -> None:
    user.must_be("operator")
    with service.store.write() as db:
        if (tender := held(db, id)).state != "deficit" or tender.round != 1:
            raise conflict(
                say("A second round follows a daily tender's first, if that has a deficit.")
            )
        refuse_if_over(tender, service.clock())
        closing = _closing(tender.demand, _closure(service, closes_at, tender.start))
        change(db, tender, state="open", round=2, **closing)
        changes = [Change(say("Gate closure"), tender.closes_at, closing["closes_at"])]
        action = say("opened a second round")
        service.log(db, user, action, described(tender), False, changes=changes)
