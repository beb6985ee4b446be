"""The operator activates tertiary energy by the national merit order: CH-mFRR §4.1.1(c)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from regelwerk.language import say
from regelwerk.market.energy.activations import Activation
from regelwerk.market.energy.against_bids import against_the_bid, turn
from regelwerk.market.energy.book import Book
from regelwerk.market.energy.needs import Need, national, read_needs
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import ZONE, Record, Service, User, conflict, take_turn
from regelwerk.service.trading._energy_changes import activation_changes
from regelwerk.service.trading._sheets import as_typed, check_size, first_few, notes, sheet_on_disk
from regelwerk.service.trading.activations import (
    around,
    check_length,
    faults_in,
    insert_all,
    recorded_in,
)
from regelwerk.service.trading.energy import binding, is_open
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.timegrid import QUARTER_MS, instant, local_text


def _needs(
    service: Service, user: User, rows: Sequence[Mapping[str, Any]], file: int | None
) -> tuple[list[Need], list[str]]:
    if bool(rows) == bool(file):
        raise InputError(say("give either needs or a sheet of them"))
    log = ReadLog()
    if file:
        with sheet_on_disk(service, user, file) as path:
            return read_needs(path, CH_MARKET, ReadOptions(), log), notes(log, path)
    with as_typed(rows) as frame:
        return read_needs(frame, CH_MARKET, ReadOptions(), log), []


def _turn(event: Activation | Need) -> tuple[int, ...]:
    """What is recorded comes before the new needs of its time."""
    if isinstance(event, Need):
        return *turn(event.start_ms, event.mode, "TRE", 0), 1, event.row
    return *turn(event.start_ms, event.mode, event.platform, 0), 0, event.row


def _met(
    needs: list[Need], recorded: list[Activation], book: Book
) -> tuple[list[Activation], list[str]]:
    """The new activations, and a warning for each need that they do not meet exactly."""
    taken = {own.id for own in recorded}
    ids = (id for number in count(1) if (id := f"N{number}") not in taken)
    done: list[Activation] = []
    misses: list[str] = []
    events: list[Activation | Need] = [*recorded, *needs]
    for event in sorted(events, key=_turn):
        if isinstance(event, Activation):
            against_the_bid(event, book)
            continue
        called = [(replace(own, id=next(ids)), bid) for own, bid in national(event, book)]
        for own, bid in called:
            book.record(own, bid)
            done.append(own)
        left = abs(event.mw) - sum(own.kw // 1000 for own, _ in called)
        start = local_text(instant(event.start_ms), ZONE)
        if left > 0:
            misses.append(say("At {start} the bids leave {mw:,} MW unmet.", start=start, mw=left))
        elif left < 0:
            misses.append(
                say(
                    "At {start} this is {mw:,} MW more than the need, since a bid cannot be "
                    "divided so.",
                    start=start,
                    mw=-left,
                )
            )
    return done, misses


def _repeated(needs: list[Need], recorded: list[Activation]) -> list[str]:
    called = {own.start_ms // QUARTER_MS for own in recorded if own.platform == "TRE"}
    return [
        say(
            "Energy was activated for {start} already. This comes on top of it.",
            start=local_text(instant(quarter * QUARTER_MS), ZONE),
        )
        for quarter in sorted(called & {need.start_ms // QUARTER_MS for need in needs})
    ]


def activate(
    service: Service,
    user: User,
    rows: Sequence[Mapping[str, Any]],
    file: int | None,
    guaranteed_mw: Mapping[int, int],
) -> Record:
    """From the binding bids that earlier activations have left. `guaranteed_mw` is by sign."""
    user.must_be("operator")
    needs, remarks = _needs(service, user, rows, file)
    check_size(len(needs))
    check_length(starts := [need.start_ms // QUARTER_MS * QUARTER_MS for need in needs])
    if is_open("TRE_mFRR_da+", max(starts), service.clock()):
        start = local_text(instant(max(starts)), ZONE)
        raise conflict(
            say("The gate for {start} is still open, so its bids are sealed.", start=start)
        )
    offered = binding(service, *around(starts))
    with service.store.write() as db:
        take_turn(db, user.organisation)
        recorded = recorded_in(db, *around(starts))
        book = Book(offered, {sign: 1000 * mw for sign, mw in guaranteed_mw.items()})
        done, misses = _met(needs, recorded, book)
        if not done:
            raise conflict(say("No binding bid can meet this need. Nothing was activated."))
        known = faults_in(recorded, Book(offered, {}))
        if broken := [
            b for b in faults_in([*recorded, *done], Book(offered, {})) if b not in known
        ]:
            raise conflict(
                say(
                    "That would break the activation {subject}: {cause}. Nothing was activated.",
                    subject=broken[0].subject,
                    cause=broken[0].cause,
                )
            )
        insert_all(db, done)
        warnings = [*first_few(misses), *first_few(_repeated(needs, recorded)), *remarks]
        detail = local_text(instant(min(starts)), ZONE)
        action = say("activated energy")
        changes = activation_changes([], done)
        service.log(db, user, action, detail, False, changes=changes, warnings=warnings)
    return {"activations": len(done), "warnings": warnings}
