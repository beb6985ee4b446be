"""A provider's energy bids: each can be changed until its own gate closes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl
from sqlalchemy import Connection, insert, select, update

from regelwerk.market._energy_bids import EnergyBid, read_energy_bids
from regelwerk.market._energy_rules import breaches_of
from regelwerk.market._money import money
from regelwerk.market._products import gate_ms
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service._applications import prequalified_kw
from regelwerk.service._base import (
    ZONE,
    Record,
    Service,
    User,
    conflict,
    not_found,
    take_turn,
    tidy_name,
)
from regelwerk.service._bids import MOST_ROWS, refuse
from regelwerk.service._files import on_disk
from regelwerk.store._market import energy_bids
from regelwerk.tables._fields import ReadLog
from regelwerk.tables._read import Data
from regelwerk.timegrid import QUARTER_MS, epoch_ms, instant, local_day, local_text, midnight

_REACH = timedelta(hours=2)  # of any link or group
_LONGEST_DAYS = 62


def span(first: date, last: date) -> tuple[datetime, datetime]:
    if not (0 <= (last - first).days < _LONGEST_DAYS and 2000 < first.year < 2999):
        raise InputError(f"the last day is the first, or less than {_LONGEST_DAYS} days after it")
    return midnight(first, ZONE), midnight(last + timedelta(days=1), ZONE)


def _bid(cells: Mapping[str, Any]) -> EnergyBid:
    pairs = {key: tuple(map(tuple, cells[key])) for key in ("conditions", "groups")}
    return replace(EnergyBid(**cells), **pairs, row=0)  # type: ignore[arg-type]


def standing(
    db: Connection, organisation: str | None, start: datetime, end: datetime
) -> list[EnergyBid]:
    own = select(energy_bids.c.cells).filter_by(
        ended_at=None, **({"organisation": organisation} if organisation else {})
    )
    own = own.where(energy_bids.c.start >= start, energy_bids.c.start < end)
    return list(map(_bid, db.scalars(own.order_by(energy_bids.c.start, energy_bids.c.id))))


def as_row(bid: EnergyBid, prefix: str = "") -> Record:
    """As a bid sheet has it. The `prefix` keeps different providers' names apart."""
    groups = dict(bid.groups)
    return {
        "bid": prefix + bid.id, "provider": bid.provider, "received": instant(bid.received_ms or 0),
        "product": bid.name, "start": instant(bid.start_ms), "minutes": bid.minutes,
        "mw": bid.kw / 1000, "price": money(bid.cents), "divisible": bid.divisible,
        "min_mw": bid.min_kw / 1000 or None, "available": bid.available,
        "conditions": "; ".join(f"{prefix}{id}:{what}" for id, what in bid.conditions) or None,
        "technical_link": bid.technical_link and prefix + bid.technical_link,
        **{kind: groups.get(kind) for kind in ("linked", "multipart", "exclusive")},
    }  # fmt: skip


def list_bids(service: Service, user: User, first: date, last: date) -> list[Record]:
    """One's own. The operator sees everyone's, once their gates have closed."""
    now = epoch_ms(service.clock())
    with service.store.read() as db:
        if user.role != "operator":
            return [as_row(bid) for bid in standing(db, user.organisation, *span(first, last))]
        return [
            as_row(b, f"{b.provider}/")
            for b in standing(db, None, *span(first, last))
            if gate_ms(b.product, b.start_ms, CH_MARKET) < now
        ]


def _read(data: Data) -> list[EnergyBid]:
    read, sheet = read_energy_bids(data, None, ReadLog())
    sheet.refuse_faults()
    if not 0 < len(read) <= MOST_ROWS:
        raise InputError(f"there are 1 to {MOST_ROWS:,} bids at a time")
    for bid in read:
        tidy_name(bid.id, "a bid's name")
    return read


def place(service: Service, user: User, rows: Sequence[Mapping[str, Any]]) -> datetime:
    user.must_be("provider")
    cells = [
        {key: None if value is None else str(value) for key, value in row.items()} for row in rows
    ]
    return _change(
        service, user, _read(pl.DataFrame(cells, dict.fromkeys(cells[0], pl.String))), []
    )


def upload(service: Service, user: User, file: int) -> datetime:
    user.must_be("provider")
    with on_disk(service, user, [file]) as (path,):
        read = _read(path)
    return _change(service, user, read, [])


def withdraw(service: Service, user: User, references: list[str]) -> None:
    user.must_be("provider")
    _change(service, user, [], references)


def _change(service: Service, user: User, added: list[EnergyBid], gone: list[str]) -> datetime:
    """Whole or not at all. A name that is in use replaces that bid."""
    with service.store.write() as db:
        take_turn(db, user.organisation)
        now, names = service.clock(), [*gone, *(bid.id for bid in added)]
        own = (
            update(energy_bids)
            .filter_by(organisation=user.organisation, ended_at=None)
            .where(energy_bids.c.reference.in_(names))
        )
        ended = list(map(_bid, db.scalars(own.values(ended_at=now).returning(energy_bids.c.cells))))
        if set(gone) - {bid.id for bid in ended}:
            raise not_found()
        if binding := [
            bid for bid in ended if gate_ms(bid.product, bid.start_ms, CH_MARKET) < epoch_ms(now)
        ]:
            raise conflict(
                f"The bid {binding[0].id} is binding, and its name stays taken. Nothing was "
                "changed."
            )
        added = [
            replace(bid, provider=user.organisation, received_ms=epoch_ms(now)) for bid in added
        ]
        starts = [instant(bid.start_ms) for bid in (*added, *ended)]
        near = standing(db, user.organisation, min(starts) - 2 * _REACH, max(starts) + _REACH)
        judged = {
            bid.id
            for bid in (*near, *added)
            if instant(bid.start_ms) >= min(starts) - _REACH
            and instant(bid.start_ms) < max(starts) + _REACH / 2
        }
        breaches = [
            breach
            for breach in breaches_of([*near, *added], CH_MARKET, "")
            if breach.subject in judged
        ]
        if orphans := [
            breach for breach in breaches if not breach.row and not any(b.row for b in breaches)
        ]:
            raise conflict(
                f"That would break the bid {orphans[0].subject}: {orphans[0].cause}. Nothing was "
                "changed."
            )
        refuse([breach for breach in breaches if breach.row])
        _within_prequalification(db, user, near, added)
        if added:
            common = {"organisation": user.organisation, "received_at": now}
            db.execute(
                insert(energy_bids),
                [
                    common | {"reference": b.id, "start": instant(b.start_ms), "cells": asdict(b)}
                    for b in added
                ],
            )
        service.log(db, user, "bid energy" if added else "withdrew energy bids", ", ".join(names))
    return now


def _slots(bid: EnergyBid) -> list[tuple[int, str]]:
    product = ("SRL" if bid.product.family == "SRE" else "TRL") + ("+" if bid.sign > 0 else "-")
    return [(bid.start_ms + n * QUARTER_MS, product) for n in range(bid.minutes // 15)]


def _within_prequalification(
    db: Connection, user: User, near: list[EnergyBid], added: list[EnergyBid]
) -> None:
    """Of exclusive bids, only the largest counts."""
    parts: dict[tuple[int, str], Counter[object]] = {}
    for bid in (*near, *added):
        for slot in _slots(bid):
            group, own = (
                next((g for g in bid.groups if g[0] == "exclusive"), bid.id),
                parts.setdefault(slot, Counter()),
            )
            own[group] = max(own[group], bid.kw)
    allowed: dict[date, dict[str, int]] = {}
    for start, product in sorted({slot for bid in added for slot in _slots(bid)}):
        if (day := local_day(instant(start), ZONE)) not in allowed:
            allowed[day] = prequalified_kw(db, user.organisation, day, day)
        if (kw := parts[start, product].total()) > allowed[day][product]:
            raise conflict(
                f"At {local_text(instant(start), ZONE)} your bids would come to {kw / 1000:g} MW, "
                "and "
                f"{allowed[day][product] / 1000:g} MW are prequalified for {product}. Nothing was "
                "changed."
            )
