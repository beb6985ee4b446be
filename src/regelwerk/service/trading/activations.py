"""What the operator called: tertiary activations, and the energy of the aFRR signal."""

from dataclasses import asdict, replace
from datetime import date, datetime, timedelta
from math import ceil
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, delete, insert, select

from regelwerk.database.market import activations, afrr_energy, afrr_signal
from regelwerk.database.team import organisations
from regelwerk.language import say
from regelwerk.market.energy.activations import Activation, breaches_of, read_activations
from regelwerk.market.energy.against_bids import against_the_bid, against_the_bids, turn
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.energy.book import Book
from regelwerk.market.money import money
from regelwerk.market.settlement.afrr_signal import read_signal
from regelwerk.market.settlement.split import Split, signal_check, signal_gaps
from regelwerk.market.settlement.tertiary import price_check
from regelwerk.market.sheets import Breach, folded
from regelwerk.results import InputError, Status
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import ZONE, Change, Record, Service, User, conflict, take_turn
from regelwerk.service.listing import Listing, Page, paged
from regelwerk.service.trading._awards import awards_within
from regelwerk.service.trading._energy_changes import activation_changes
from regelwerk.service.trading._search import meanings
from regelwerk.service.trading._sheets import check_size, first_few, notes, refuse, sheet_on_disk
from regelwerk.service.trading.energy import binding, is_open, prefix_of, span
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.timegrid import QUARTER_MS, instant, local_text

_LONGEST = timedelta(days=32)
_REACH_MS = 8 * QUARTER_MS  # of any link or group


def around(quarters: list[int]) -> tuple[datetime, datetime]:
    """The time in which bids and activations can bear on these quarter-hours."""
    return instant(min(quarters) - _REACH_MS), instant(max(quarters) + _REACH_MS)


def recorded_in(db: Connection, start: datetime, end: datetime) -> list[Activation]:
    own = select(activations.c.cells).where(activations.c.start >= start, activations.c.start < end)
    return [Activation(**cells) for cells in db.scalars(own.order_by(activations.c.reference))]


def _within(table: Table, quarters: list[int]) -> ColumnElement[bool]:
    return table.c.start.between(instant(min(quarters)), instant(max(quarters) + QUARTER_MS - 1))


def _make_room(db: Connection, listed: list[Activation], may_replace: bool) -> list[Activation]:
    """Ids start anew with each run of `market activate`, so only the time and the platform tell
    what is twice. Returns what was dropped."""
    quarters = [own.start_ms // QUARTER_MS * QUARTER_MS for own in listed]
    platforms, cells = sorted({own.platform for own in listed}), activations.c.cells
    rivals = delete(activations).where(
        _within(activations, quarters), cells["platform"].as_string().in_(platforms)
    )
    dropped = [Activation(**own) for own in db.scalars(rivals.returning(cells))]
    dropped.sort(key=lambda own: (own.start_ms, own.provider, own.id, own.platform))
    if dropped and not may_replace:
        raise conflict(
            say(
                "An activation through {platform} is recorded for {first} already. A sheet can "
                "replace those of its platforms, from its first quarter-hour to its last. Nothing "
                "was changed.",
                platform=dropped[0].platform,
                first=local_text(instant(dropped[0].start_ms), ZONE),
            )
        )
    return dropped


def _make_room_for_signal(db: Connection, quarters: list[int], may_replace: bool) -> list[int]:
    """Returns the cents of each line that was dropped."""
    signal = delete(afrr_signal).where(_within(afrr_signal, quarters))
    if (starts := db.scalars(signal.returning(afrr_signal.c.start)).all()) and not may_replace:
        raise conflict(
            say(
                "Something is recorded for {first} already. A sheet can replace all from its "
                "first quarter-hour to its last. Nothing was changed.",
                first=local_text(min(starts), ZONE),
            )
        )
    lines = delete(afrr_energy).where(_within(afrr_energy, quarters))
    return list(db.scalars(lines.returning(afrr_energy.c.cents)))


def check_length(quarters: list[int]) -> None:
    if timedelta(milliseconds=max(quarters) - min(quarters)) >= _LONGEST:
        raise InputError(say("a sheet covers less than {days} days", days=_LONGEST.days))


def faults_in(listed: list[Activation], book: Book) -> list[Breach]:
    found = []
    for own in sorted(listed, key=lambda own: turn(own.start_ms, own.mode, own.platform, own.row)):
        if own.bid is None:
            found += breaches_of(own, CH_MARKET)
        elif book.named(own.bid, own.start_ms, own.provider):
            found += against_the_bid(own, book) + breaches_of(own, CH_MARKET)
        else:
            cause = say(
                "no bid {bid} of {provider} is binding at that time",
                bid=quoted(own.bid),
                provider=own.provider,
            )
            found.append(Breach(own.row, own.id, "", cause))
    return found


def insert_all(db: Connection, listed: list[Activation]) -> None:
    rows = [
        {
            "reference": f"{own.start_ms} {own.id} {own.platform} {own.provider} {own.row}",
            "organisation": own.provider,
            "start": instant(own.start_ms),
            "cells": asdict(own) | {"file": ""},
        }
        for own in listed
    ]
    db.execute(insert(activations), rows)


def _extent(quarters: list[int]) -> list[Change]:
    return [
        Change(say("First quarter-hour"), None, instant(min(quarters))),
        Change(say("Last quarter-hour"), None, instant(max(quarters))),
    ]


def _as_known(own: Activation, names: dict[str, list[str]], book: Book) -> Activation:
    """With its provider as it is spelt here, and its bid's name among everyone's."""
    alike = names.get(folded(own.provider), [])
    if own.provider not in alike and len(alike) != 1:
        cause = say("no organisation is called {provider}", provider=quoted(own.provider))
        raise InputError(cause, None, own.row, "provider")
    provider = own.provider if own.provider in alike else alike[0]
    name = prefix_of(provider) + (own.bid or "")
    is_own = own.bid and book.named(name, own.start_ms, provider)
    return replace(own, provider=provider, bid=name if is_own else own.bid)


def _doubts(
    listed: list[Activation], kept: list[Activation], bids: list[EnergyBid], now: datetime
) -> list[str]:
    """What was ordered elsewhere has happened, so it is recorded even if no bid allows it."""
    early = [
        say(
            "The activation {id} is for {start}, whose gate is still open.",
            id=own.id,
            start=local_text(instant(own.start_ms), ZONE),
        )
        for own in listed
        if is_open(own.name, own.start_ms, now)
    ]
    known = set(against_the_bids(kept, Book(bids, {})))
    uncovered = [
        say(
            "The binding bids do not cover the activation {id}: {cause}. It is paid as it stands.",
            id=breach.subject,
            cause=breach.cause,
        )
        for breach in against_the_bids([*kept, *listed], Book(bids, {}))
        if breach not in known
    ]
    return [*first_few(early), *first_few(uncovered)]


def record(service: Service, user: User, file: int, may_replace: bool) -> Record:
    """An activation that names a bid must fit it, and any other is warned of if it fits none."""
    user.must_be("operator")
    with sheet_on_disk(service, user, file) as path:
        listed = read_activations(path, None, log := ReadLog())
    check_size(len(listed))
    check_length(quarters := [a.start_ms // QUARTER_MS * QUARTER_MS for a in listed])
    book = Book(offered := binding(service, *around(quarters)), {})
    with service.store.write() as db:
        take_turn(db, user.organisation)
        names: dict[str, list[str]] = {}
        for name in db.scalars(select(organisations.c.name)):
            names.setdefault(folded(name), []).append(name)
        listed = [_as_known(own, names, book) for own in listed]
        refuse(faults_in(listed, book))
        dropped = _make_room(db, listed, may_replace)
        kept = recorded_in(db, *around(quarters))
        insert_all(db, listed)
        action = say("replaced activations") if may_replace else say("recorded activations")
        changes = [*activation_changes(dropped, listed), *_extent(quarters)]
        hours = range(min(quarters), max(quarters) + QUARTER_MS)
        if others := sum(own.start_ms in hours for own in kept):
            changes.append(Change(say("Activations of other platforms, which stay"), None, others))
        warnings = [*_doubts(listed, kept, offered, service.clock()), *notes(log, path)]
        service.log(db, user, action, path.name, False, changes=changes, warnings=warnings)
    return {"activations": len(listed), "warnings": warnings}


def _insert_split(db: Connection, covered_ms: dict[int, int], split: Split) -> None:
    signal = [
        {"start": instant(at), "covered_ms": ms, "unserved_kw_ms": ceil(split.unserved.get(at, 0))}
        for at, ms in covered_ms.items()
        if ms
    ]
    db.execute(insert(afrr_signal), signal)
    kept = "product", "wh", "cents", "unpriced_wh", "unpriced_cents"
    if lines := [
        {"organisation": own.provider, "start": instant(own.start_ms)}
        | {name: getattr(own, name) for name in kept}
        for own in split.quarters
    ]:
        db.execute(insert(afrr_energy), lines)


def record_signal(service: Service, user: User, file: int, may_replace: bool) -> Record:
    """Split among the binding SRE bids now, so that a statement needs nobody else's."""
    user.must_be("operator")
    with sheet_on_disk(service, user, file) as path:
        signal = read_signal(path, ReadOptions(), log := ReadLog())
    if not (quarters := list(signal.covered_ms())):
        raise InputError(say("the signal has no value"), path.name)
    check_length(quarters)
    start, end = instant(min(quarters)), instant(max(quarters) + QUARTER_MS)
    if instant(max(quarters)) > service.clock():
        raise InputError(say("the signal reaches into the future"), path.name)
    with service.store.read() as db:
        won = awards_within(db, None, start, end)
    split = Split(signal, binding(service, start, end), won, CH_MARKET)
    gaps = signal_gaps(signal, (), inner=True)
    doubts = [
        say(
            "{title}: {value:g} {unit}. {message}",
            title=check.title,
            value=check.value,
            unit=check.unit,
            message=check.message,
        )
        for check in (split.check(), signal_check(gaps), price_check(split.quarters))
        if check.status is not Status.PASS
    ]
    warnings = [*doubts, *notes(log, path)]
    with service.store.write() as db:
        take_turn(db, user.organisation)
        old = _make_room_for_signal(db, quarters, may_replace)
        _insert_split(db, signal.covered_ms(), split)
        total = money(sum(own.cents for own in split.quarters))
        changes = [
            Change(say("Lines of statements"), len(old) or None, len(split.quarters)),
            Change(say("Owed to the providers (EUR)"), money(sum(old)) if old else None, total),
            *_extent(quarters),
        ]
        action = say("replaced the aFRR signal") if may_replace else say("recorded the aFRR signal")
        service.log(db, user, action, path.name, False, changes=changes, warnings=warnings)
    return {"lines": len(split.quarters), "warnings": warnings}


def _seen(user: User, first: date, last: date) -> Select[Any]:
    start, end = span(first, last)
    own = select(activations.c.cells).where(activations.c.start >= start, activations.c.start < end)
    own = own if user.role == "operator" else own.filter_by(organisation=user.organisation)
    return own.order_by(activations.c.start, activations.c.reference)


def list_activations(service: Service, user: User, first: date, last: date) -> list[Record]:
    with service.store.read() as db:
        return [
            dict(Activation(**cells).as_row()) for cells in db.scalars(_seen(user, first, last))
        ]


def page_of_activations(
    service: Service, user: User, first: date, last: date, listing: Listing
) -> Page:
    texts = (activations.c.cells[key].as_string() for key in ("id", "bid", "name", "platform"))
    with service.store.read() as db:
        seen, also = _seen(user, first, last), meanings(activations, "bid_price", first, last)
        found = paged(db, seen, listing, activations.c.organisation, *texts, meanings=also)
    found.rows[:] = [dict(Activation(**row["cells"]).as_row()) for row in found.rows]
    return found
