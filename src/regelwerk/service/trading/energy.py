"""A provider's energy bids: each can be changed until its own gate closes."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache
from itertools import count, groupby
from typing import Any

from sqlalchemy import Connection, insert, or_, select, update

from regelwerk.database.market import energy_bids
from regelwerk.database.team import organisations
from regelwerk.language import say, say_count
from regelwerk.market.energy.bid_rules import breaches_of
from regelwerk.market.energy.bids import EnergyBid, read_energy_bids
from regelwerk.market.energy.mandatory_bids import duties, gaps_in
from regelwerk.market.energy.products import BY_NAME, TERTIARY, gate_ms
from regelwerk.market.inputs.sheet import Sheet
from regelwerk.market.money import money
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import (
    ZONE,
    Change,
    Record,
    Service,
    User,
    conflict,
    not_found,
    take_turn,
    tidy_name,
)
from regelwerk.service.listing import Listing, Page, matching, paged
from regelwerk.service.qualification._certified import (
    SETS,
    Power,
    certified,
    exceeded,
    excess_text,
    room,
)
from regelwerk.service.trading._awards import awards_within
from regelwerk.service.trading._energy_changes import change_warnings, changes
from regelwerk.service.trading._links import relinked
from regelwerk.service.trading._search import meanings
from regelwerk.service.trading._sheets import (
    as_typed,
    check_one_provider,
    check_size,
    colleagues_warnings,
    lookalike_warnings,
    notes,
    refuse,
    sheet_on_disk,
    some_of,
)
from regelwerk.tables.fields import ReadLog
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant, local_day, local_text, midnight

_REACH = timedelta(hours=2)  # of any link or group
_LONGEST_DAYS = 62
_PRODUCT = energy_bids.c.cells["name"].as_string()
_SEARCHED = energy_bids.c.reference, energy_bids.c.organisation, _PRODUCT


def span(first: date, last: date) -> tuple[datetime, datetime]:
    if not (0 <= (last - first).days < _LONGEST_DAYS and 2000 < first.year < 2999):
        raise InputError(
            say(
                "the last day is the first, or less than {longest_days} days after it",
                longest_days=_LONGEST_DAYS,
            )
        )
    return midnight(first, ZONE), midnight(last + timedelta(days=1), ZONE)


def _bid(cells: Mapping[str, Any]) -> EnergyBid:
    pairs = {key: tuple(map(tuple, cells[key])) for key in ("conditions", "groups")}
    return EnergyBid(**{**cells, **pairs, "row": 0})


def _cells(bid: EnergyBid) -> Record:
    """Without the place where its upload lay."""
    return {key: value for key, value in vars(bid).items() if key != "file"}


def standing(
    db: Connection, organisation: str | None, start: datetime, end: datetime | None = None
) -> list[EnergyBid]:
    own = select(energy_bids.c.cells).filter_by(
        ended_at=None, **({"organisation": organisation} if organisation else {})
    )
    own = own.where(energy_bids.c.start >= start, *([energy_bids.c.start < end] if end else []))
    return list(map(_bid, db.scalars(own.order_by(energy_bids.c.start, energy_bids.c.id))))


def _with_hourly_groups(bid: EnergyBid) -> EnergyBid:
    """A group's name may be used again hours later, but in one sheet it means one group."""
    hour = f"{instant(bid.start_ms):%Y-%m-%dT%HZ}"
    return replace(bid, groups=tuple((kind, f"{name} {hour}") for kind, name in bid.groups))


def broken(bids: list[EnergyBid]) -> set[str]:
    found = breaches_of(list(map(_with_hourly_groups, bids)), CH_MARKET)
    return {breach.subject for breach in found}


def prefix_of(provider: str) -> str:
    """For names that no other provider's bids have, and that a list of conditions can hold."""
    return re.sub("[%/;,|]", lambda found: f"%{ord(found[0]):X}", provider) + "/"


def _among_all(bid: EnergyBid) -> EnergyBid:
    prefix = prefix_of(bid.provider)
    return replace(
        _with_hourly_groups(bid),
        id=prefix + bid.id,
        conditions=tuple((prefix + id, what) for id, what in bid.conditions),
        technical_link=bid.technical_link and prefix + bid.technical_link,
    )


def binding(service: Service, start: datetime, end: datetime) -> list[EnergyBid]:
    """Everyone's bids whose gates have closed."""
    now = service.clock()
    with service.store.write() as db:  # waits for bids that are stamped but not yet stored
        db.execute(select(organisations).order_by(organisations.c.name).with_for_update(read=True))
    with service.store.read() as db:
        bids = standing(db, None, start, end)
    return [_among_all(b) for b in bids if not is_open(b.name, b.start_ms, now)]


def binding_at(
    db: Connection, organisation: str, times_ms: Iterable[int], now: datetime
) -> list[EnergyBid]:
    """A provider's tertiary bids for the quarter-hours of these times, named as by `binding`."""
    starts = sorted({instant(ms - ms % QUARTER_MS) for ms in times_ms})
    own = select(energy_bids.c.cells).filter_by(organisation=organisation, ended_at=None)
    own = own.where(energy_bids.c.start.in_(starts), _PRODUCT.in_(sorted(TERTIARY)))
    bids = map(_bid, db.scalars(own))
    return [_among_all(bid) for bid in bids if not is_open(bid.name, bid.start_ms, now)]


def as_row(bid: EnergyBid) -> Record:
    """As a bid sheet has it."""
    groups = dict(bid.groups)
    return {
        "bid": bid.id, "provider": bid.provider, "received": instant(bid.received_ms or 0),
        "product": bid.name, "start": instant(bid.start_ms), "minutes": bid.minutes,
        "mw": bid.kw / 1000, "price": money(bid.cents), "divisible": bid.divisible,
        "min_mw": bid.min_kw / 1000 or None, "available": bid.available,
        "conditions": "; ".join(f"{id}:{what}" for id, what in bid.conditions) or None,
        "technical_link": bid.technical_link,
        **{kind: groups.get(kind) for kind in ("linked", "multipart", "exclusive")},
    }  # fmt: skip


def list_bids(
    service: Service, user: User, first: date, last: date, is_own: bool = False
) -> list[Record]:
    """One's own. The operator sees everyone's, once their gates have closed."""
    if user.role == "operator" and not is_own:
        return list(map(as_row, binding(service, *span(first, last))))
    with service.store.read() as db:
        return list(map(as_row, standing(db, user.organisation, *span(first, last))))


def is_open(product: str, start_ms: int, now: datetime) -> bool:
    return gate_ms(BY_NAME[product], start_ms, CH_MARKET) >= epoch_ms(now)


def _first_open(product: str, now: datetime) -> datetime:
    starts = count(epoch_ms(now) // QUARTER_MS * QUARTER_MS, QUARTER_MS)
    return instant(next(start for start in starts if is_open(product, start, now)))


def page_of_bids(
    service: Service, user: User, first: date, last: date, listing: Listing, is_own: bool
) -> Page:
    """One's own, or for the operator everyone's whose gates have closed."""
    (start, end), now, own = span(first, last), service.clock(), energy_bids.c
    found = select(own.cells, own.placed_by).filter_by(ended_at=None)
    if is_own:
        found = found.filter_by(organisation=user.organisation)
    else:
        user.must_be("operator")
        gates = {name: _first_open(name, now) for name in BY_NAME}
        end = min(end, max(gates.values()))
        is_closed = or_(*((name == _PRODUCT) & (own.start < at) for name, at in gates.items()))
        found = found.where((own.start < min(gates.values())) | is_closed)
    found = found.where(own.start >= start, own.start < end).order_by(own.start, own.id)
    with service.store.read() as db:
        page = paged(
            db, found, listing, *_SEARCHED, meanings=meanings(energy_bids, "cents", first, last)
        )
    for row in page.rows:
        bid = _bid(row.pop("cells"))
        row |= as_row(bid) | {"is_open": is_open(bid.name, bid.start_ms, now)}
    return page


def open_bid(service: Service, user: User, name: str) -> Record | None:
    """One's own of that name, while it can be changed."""
    own = select(energy_bids.c.cells).filter_by(organisation=user.organisation, ended_at=None)
    with service.store.read() as db:
        found = map(_bid, db.scalars(own.filter_by(reference=name)).all())
    return next((as_row(b) for b in found if is_open(b.name, b.start_ms, service.clock())), None)


def _pass_over_unpriced(sheet: Sheet) -> list[str]:
    """Takes back the faults of empty prices, and returns a warning of their rows."""
    empty = ("price", say("it is empty"))
    rows = [str(fault.row) for fault in sheet.faults if (fault.column, fault.cause) == empty]
    sheet.faults[:] = [fault for fault in sheet.faults if (fault.column, fault.cause) != empty]
    warning = say_count(
        "Row {rows} has no price, and is left out.",
        "{count:,} rows have no price, and are left out: {rows}.",
        len(rows),
        rows=some_of(rows),
    )
    return [warning] if rows else []


def _sound(read: list[EnergyBid], sheet: Sheet) -> list[EnergyBid]:
    sheet.refuse_faults()
    check_size(len(read))
    check_one_provider(bid.provider for bid in read)
    for bid in read:
        tidy_name(bid.id, say("a bid's name"))
    return read


def from_rows(rows: Sequence[Mapping[str, Any]]) -> list[EnergyBid]:
    with as_typed(rows) as frame:
        return _sound(*read_energy_bids(frame, None, ReadLog()))


def place(service: Service, user: User, rows: Sequence[Mapping[str, Any]]) -> Record:
    user.must_be("provider")
    read = from_rows(rows)
    answer = service.store.write_together(
        lambda db: change(service, db, user, read, has_rows=len(read) > 1)
    )
    return answer if answer["warnings"] else {"received_at": answer["received_at"]}


def upload(service: Service, user: User, file: int, is_priced_only: bool = False) -> Record:
    user.must_be("provider")
    with sheet_on_disk(service, user, file) as path:
        read, sheet = read_energy_bids(path, None, log := ReadLog())
        unpriced = _pass_over_unpriced(sheet) if is_priced_only or not read else []
        if unpriced and not read and not sheet.faults:
            raise InputError(say("no row has a price"), path.name)
        read = _sound(read, sheet)
    with service.store.write() as db:
        return change(service, db, user, read, remarks=[*unpriced, *notes(log, path)])


def withdraw(service: Service, user: User, references: list[str]) -> None:
    user.must_be("provider")
    with service.store.write() as db:
        change(service, db, user, [], references)


def withdraw_open(service: Service, user: User, first: date, last: date, search: str) -> None:
    """All of these days that the search finds, and whose gates are still open."""
    user.must_be("provider")
    start, end = span(first, last)
    rows = select(energy_bids.c.cells).filter_by(organisation=user.organisation, ended_at=None)
    rows = rows.where(energy_bids.c.start >= start, energy_bids.c.start < end)
    rows = rows.order_by(energy_bids.c.start, energy_bids.c.id)
    with service.store.write() as db:
        take_turn(db, user.organisation)
        also = meanings(energy_bids, "cents", first, last)
        found = matching(db, rows, Listing(search=search), *_SEARCHED, meanings=also)
        now, own = service.clock(), map(_bid, db.scalars(found))
        if not (names := [bid.id for bid in own if is_open(bid.name, bid.start_ms, now)]):
            raise conflict(say("No bid of these days can still be withdrawn."))
        check_size(len(names))
        change(service, db, user, [], names)


def change(
    service: Service,
    db: Connection,
    user: User,
    added: list[EnergyBid],
    gone: Sequence[str] = (),
    remarks: Sequence[str] = (),
    has_rows: bool = True,
) -> Record:
    """Whole or not at all. A name that is in use replaces that bid."""
    take_turn(db, user.organisation)
    now, names = service.clock(), [*gone, *(bid.id for bid in added)]
    own = update(energy_bids).filter_by(organisation=user.organisation, ended_at=None)
    own = own.where(energy_bids.c.reference.in_(names)).values(ended_at=now)
    rows = sorted(
        db.execute(own.returning(*energy_bids.c["id", "reference", "placed_by", "cells"]))
    )
    ended = [_bid(row.cells) for row in rows]
    if set(gone) - {bid.id for bid in ended}:
        raise not_found()
    if fixed := next((bid for bid in ended if not is_open(bid.name, bid.start_ms, now)), None):
        raise conflict(
            say(
                "The bid {id} is binding, and its name stays taken. Nothing was changed.",
                id=fixed.id,
            )
        )
    added = [replace(bid, provider=user.organisation, received_ms=epoch_ms(now)) for bid in added]
    starts = {bid.start_ms for bid in (*added, *ended)}
    first, last = instant(min(starts)), instant(max(starts))
    near = standing(db, user.organisation, first - 2 * _REACH, last + _REACH)
    linked = relinked([*near, *added], starts, {bid.id for bid in added if bid.conditions})
    added = [linked.pop(bid.id, bid) for bid in added]
    followers = store_links(db, linked, now)
    near = [followers.get(bid.id, bid) for bid in near]
    _check_rules(near, added, (first, last), has_rows)
    _within_marketable_power(db, user, near, added)
    common = {"organisation": user.organisation, "received_at": now, "placed_by": user.name}
    if new := [
        {"reference": b.id, "start": instant(b.start_ms), "cells": _cells(b)} for b in added
    ]:
        db.execute(insert(energy_bids), [row | common for row in new])
    action = say("bid energy") if added else say("withdrew energy bids")
    warnings = [*colleagues_warnings(user, rows), *change_warnings(ended, added), *remarks]
    warnings[:0] = _uncovered(db, user.organisation, near, ended, added)
    coming = select(energy_bids.c.reference).filter_by(
        organisation=user.organisation, ended_at=None
    )
    coming = coming.where(energy_bids.c.start >= now)
    warnings += lookalike_warnings((bid.id for bid in added), db.scalars(coming))
    shown = changes(ended, added)
    if followers:
        shown.append(Change(say("Next bids whose links are adjusted"), None, len(followers)))
    service.log(db, user, action, some_of(names), changes=shown, warnings=warnings)
    return {"received_at": now, "warnings": warnings}


def store_links(
    db: Connection, linked: Mapping[str, EnergyBid], now: datetime
) -> dict[str, EnergyBid]:
    """Of the standing bids among these whose gates are open. They keep their time stamps."""
    free = {name: bid for name, bid in linked.items() if is_open(bid.name, bid.start_ms, now)}
    for name, bid in free.items():
        own = update(energy_bids).filter_by(organisation=bid.provider, reference=name)
        db.execute(own.filter_by(ended_at=None).values(cells=_cells(bid)))
    return free


def _uncovered(
    db: Connection,
    organisation: str,
    near: list[EnergyBid],
    ended: list[EnergyBid],
    added: list[EnergyBid],
) -> list[str]:
    """A warning for each product of whose awards the change leaves less covered."""
    if not (starts := [bid.start_ms for bid in ended]):
        return []
    low, high = min(starts), max(starts) + QUARTER_MS
    due = duties(awards_within(db, organisation, instant(low), instant(high)), low, high)
    before, after = Counter[tuple[str, int]](), Counter[tuple[str, int]]()
    for missing, own in ((before, ended), (after, added)):
        for gap in gaps_in(due, [*near, *own]):
            missing[gap.capacity, gap.start_ms] += gap.mw
    worse = sorted(after - before)
    return [
        say_count(
            "Your award of {product} then lacks {mw:,} MW of energy bids at {start}.",
            "Your awards of {product} then lack up to {mw:,} MW of energy bids in {count:,} "
            "quarter-hours, the first at {start}.",
            len(keys),
            product=product,
            mw=max(after[key] for key in keys),
            start=local_text(instant(keys[0][1]), ZONE),
        )
        for product, alike in groupby(worse, lambda key: key[0])
        for keys in [list(alike)]
    ]


def _check_rules(
    near: list[EnergyBid], added: list[EnergyBid], starts: tuple[datetime, datetime], has_rows: bool
) -> None:
    """A change must break no rule, for itself or for the standing bids around it."""
    first, last = starts
    concerned = range(epoch_ms(first - _REACH), epoch_ms(last + _REACH / 2))
    judged = {bid.id for bid in (*near, *added) if bid.start_ms in concerned}
    found = breaches_of([*near, *added], CH_MARKET, ids_recur=False)
    breaches = [breach for breach in found if breach.subject in judged]
    refuse([breach for breach in breaches if breach.row], has_rows=has_rows)
    if breaches:
        raise conflict(
            say(
                "That would break the bid {subject}: {cause}. Nothing was changed.",
                subject=breaches[0].subject,
                cause=breaches[0].cause,
            )
        )


def by_quarter(bids: Sequence[EnergyBid]) -> dict[int, list[EnergyBid]]:
    found: dict[int, list[EnergyBid]] = {}
    for bid in bids:
        for number in range(bid.minutes // 15):
            found.setdefault(bid.start_ms + number * QUARTER_MS, []).append(bid)
    return found


def bound_by(bids: Sequence[EnergyBid]) -> Power:
    """In one quarter-hour. Of exclusive bids, only the largest counts."""
    plain, exclusive = Counter[str](), dict[str, Counter[str]]()
    for bid in bids:
        product = bid.capacity_product
        if group := dict(bid.groups).get("exclusive"):
            own = exclusive.setdefault(group, Counter())
            own[product] = max(own[product], bid.kw)
        else:
            plain[product] += bid.kw
    return {
        products: sum(plain[name] for name in products)
        + sum(max(own[name] for name in products) for own in exclusive.values())
        for products in SETS
    }


def _within_marketable_power(
    db: Connection, user: User, near: list[EnergyBid], added: list[EnergyBid]
) -> None:
    offered = by_quarter([*near, *added])

    @cache
    def room_on(day: date) -> Power:
        return room(db, user.organisation, *span(day, day))

    for start, new in sorted(by_quarter(added).items()):
        bound, products = bound_by(offered[start]), {bid.capacity_product for bid in new}
        # What fits all day fits this quarter-hour, which spares most of the look-ups.
        if not any(exceeded(bound, room_on(local_day(instant(start), ZONE)))):
            continue
        quarter = instant(start), instant(start + QUARTER_MS)
        most = room(db, user.organisation, *quarter)
        if over := next((own for own in exceeded(bound, most) if products & set(own)), None):
            raise conflict(
                say(
                    "At {start} your bids would come to {volume}. Nothing was changed.",
                    start=local_text(instant(start), ZONE),
                    volume=excess_text(
                        over, bound, most, certified(db, user.organisation, *quarter)
                    ),
                )
            )
