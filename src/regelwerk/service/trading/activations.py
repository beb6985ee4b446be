"""What the operator called: tertiary activations, and the energy of the aFRR signal."""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Table, delete, func, insert, select

from regelwerk.database.market import activations, afrr_energy
from regelwerk.database.team import organisations
from regelwerk.language import say
from regelwerk.market.energy.activations import Activation, breaches_of, read_activations
from regelwerk.market.energy.against_bids import against_the_bid, turn
from regelwerk.market.energy.book import Book
from regelwerk.market.money import money
from regelwerk.market.settlement.afrr_signal import read_signal
from regelwerk.market.settlement.split import Split, signal_check, signal_gaps
from regelwerk.market.settlement.tertiary import price_check
from regelwerk.market.sheets import Breach
from regelwerk.results import InputError, Status
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import ZONE, Change, Record, Service, User, conflict, take_turn
from regelwerk.service.listing import Listing, Page, paged
from regelwerk.service.trading._sheets import check_size, notes, refuse, sheet_on_disk
from regelwerk.service.trading.delivery import awards_within
from regelwerk.service.trading.energy import binding, span
from regelwerk.tables.fields import ReadLog, ReadOptions, quoted
from regelwerk.timegrid import QUARTER_MS, instant, local_text

_LONGEST = timedelta(days=32)


def _make_room(db: Connection, table: Table, quarters: list[int], may_replace: bool) -> int:
    """Ids start anew with each run of `market activate`, so only the time tells what is twice.

    Returns how many rows were dropped.
    """
    within: ColumnElement[bool] = table.c.start.between(
        instant(min(quarters)), instant(max(quarters) + QUARTER_MS - 1)
    )
    if may_replace:
        return db.execute(delete(table).where(within)).rowcount
    if first := db.scalar(select(func.min(table.c.start)).where(within)):
        raise conflict(
            say(
                "Something is recorded for {first} already. A sheet can replace all from its "
                "first quarter-hour to its last. Nothing was changed.",
                first=local_text(first, ZONE),
            )
        )
    return 0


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
            cause = say("no bid {bid} is binding at that time", bid=quoted(own.bid))
            found.append(Breach(own.row, own.id, "", cause))
    return found


def insert_all(db: Connection, listed: list[Activation]) -> None:
    rows = [
        {
            "reference": f"{own.start_ms} {own.id}",
            "organisation": own.provider,
            "start": instant(own.start_ms),
            "cells": asdict(own) | {"file": ""},
        }
        for own in listed
    ]
    db.execute(insert(activations), rows)


def _extent(what: str, replaced: int, count: int, quarters: list[int]) -> list[Change]:
    return [
        Change(what, replaced or None, count),
        Change(say("First quarter-hour"), None, instant(min(quarters))),
        Change(say("Last quarter-hour"), None, instant(max(quarters))),
    ]


def record(service: Service, user: User, file: int, may_replace: bool) -> Record:
    """An activation that names a bid is held against it."""
    user.must_be("operator")
    with sheet_on_disk(service, user, file) as path:
        listed = read_activations(path, None, log := ReadLog())
    check_size(len(listed))
    check_length(quarters := [a.start_ms // QUARTER_MS * QUARTER_MS for a in listed])
    first, last = instant(min(quarters) - 2 * QUARTER_MS), instant(max(quarters) + QUARTER_MS)
    refuse(faults_in(listed, Book(binding(service, first, last), {})))
    with service.store.write() as db:
        take_turn(db, user.organisation)
        known = set(db.scalars(select(organisations.c.name)))
        if stranger := next((a for a in listed if a.provider not in known), None):
            cause = say("no organisation is called {provider}", provider=quoted(stranger.provider))
            raise InputError(cause, None, stranger.row, "provider")
        replaced = _make_room(db, activations, quarters, may_replace)
        insert_all(db, listed)
        action = say("replaced activations") if may_replace else say("recorded activations")
        changes, warnings = (
            _extent(say("Activations"), replaced, len(listed), quarters),
            notes(log, path),
        )
        service.log(db, user, action, path.name, False, changes=changes, warnings=warnings)
    return {"activations": len(listed), "warnings": warnings}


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
        replaced = _make_room(db, afrr_energy, quarters, may_replace)
        for own in split.quarters:
            key = {"organisation": own.provider, "product": own.product}
            amounts = {"wh": own.wh, "cents": own.cents}
            db.execute(insert(afrr_energy).values(**key, start=instant(own.start_ms), **amounts))
        changes = _extent(say("Lines of statements"), replaced, len(split.quarters), quarters)
        total = money(sum(own.cents for own in split.quarters))
        changes.append(Change(say("Owed to the providers (EUR)"), None, total))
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
        found = paged(db, _seen(user, first, last), listing, activations.c.organisation, *texts)
    found.rows[:] = [dict(Activation(**row["cells"]).as_row()) for row in found.rows]
    return found
