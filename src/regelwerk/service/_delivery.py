"""After the tender: a provider's awards, their coverage, its activations and its statement."""

from dataclasses import asdict
from datetime import date, timedelta

import polars as pl
from sqlalchemy import insert, select

from regelwerk import market
from regelwerk.market._activations import Activation, breaches_of, read_activations
from regelwerk.market._money import money
from regelwerk.results import InputError, Result
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service._base import Record, Service, User, conflict, records
from regelwerk.service._bids import MOST_ROWS, refuse
from regelwerk.service._energy import as_row, span, standing
from regelwerk.service._files import on_disk
from regelwerk.store._market import activations, awards, bids, tenders
from regelwerk.store._team import organisations
from regelwerk.tables._fields import ReadLog, quoted
from regelwerk.timegrid import instant


def _frame(rows: list[Record]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None, strict=False)


def list_awards(service: Service, user: User, first: date, last: date) -> list[Record]:
    start, end = span(first, last)
    won = select(
        tenders.c.id.label("tender"),
        bids.c.reference,
        tenders.c.start,
        tenders.c.end,
        awards.c.product,
        awards.c.mw,
        awards.c.cents,
    )
    won = (
        won.select_from(awards)
        .join(bids)
        .join(tenders)
        .where(
            bids.c.organisation == user.organisation, tenders.c.start < end, tenders.c.end > start
        )
    )
    with service.store.read() as db:
        rows = records(db.execute(won.order_by(tenders.c.start, bids.c.id)))
    return [
        {**{k: v for k, v in row.items() if k != "cents"}, "price": money(row["cents"])}
        for row in rows
    ]


def _award_table(user: User, won: list[Record]) -> pl.DataFrame:
    return _frame(won).drop("tender", "reference").with_columns(provider=pl.lit(user.organisation))


def coverage(service: Service, user: User, first: date, last: date) -> Result | None:
    (start, end), won = span(first, last), list_awards(service, user, first, last)
    if not won:
        return None
    with service.store.read() as db:
        offered = standing(db, user.organisation, start, end)
    # Their links were checked when they came, and may lead out of these days.
    keys = ["bid", "provider", "product", "start", "minutes", "mw", "price"]
    sheet = (
        _frame(list(map(as_row, offered))).select(keys) if offered else pl.DataFrame(schema=keys)
    )
    return market.coverage(sheet, _award_table(user, won), start=start, end=end)


def add_activations(service: Service, user: User, file: int) -> int:
    user.must_be("operator")
    with on_disk(service, user, [file]) as (path,):
        listed = read_activations(path, None, ReadLog())
    if not 0 < len(listed) <= MOST_ROWS:
        raise InputError(f"a sheet has 1 to {MOST_ROWS:,} rows")
    refuse([breach for activation in listed for breach in breaches_of(activation, CH_MARKET)])
    with service.store.write() as db:
        known = set(db.scalars(select(organisations.c.name)))
        if strangers := [a for a in listed if a.provider not in known]:
            raise InputError(
                f"no organisation is called {quoted(strangers[0].provider)}",
                None,
                strangers[0].row,
                "provider",
            )
        # A day's ids start anew, so the time is part of the key.
        rows = {f"{a.start_ms} {a.id}": a for a in listed}
        if twice := db.scalar(
            select(activations.c.reference).where(activations.c.reference.in_(list(rows))).limit(1)
        ):
            raise conflict(
                f"The activation {rows[twice].id} is recorded already. Nothing was changed."
            )
        db.execute(
            insert(activations),
            [
                {
                    "reference": key,
                    "organisation": a.provider,
                    "start": instant(a.start_ms),
                    "cells": asdict(a) | {"file": ""},
                }
                for key, a in rows.items()
            ],
        )
        service.log(
            db, user, "recorded activations", f"{len(rows)} from {path.name}", is_private=False
        )
    return len(rows)


def list_activations(
    service: Service, user: User, first: date, last: date, margin: timedelta = timedelta()
) -> list[Record]:
    start, end = span(first, last)
    own = select(activations.c.cells).where(
        activations.c.start >= start - margin, activations.c.start < end + margin
    )
    own = own if user.role == "operator" else own.filter_by(organisation=user.organisation)
    with service.store.read() as db:
        return [
            dict(Activation(**cells).as_row())
            for cells in db.scalars(own.order_by(activations.c.start, activations.c.reference))
        ]


def statement(service: Service, user: User, first: date, last: date) -> Result | None:
    """An activation's ramps and its end may lie in another day than its start."""
    (start, end), won = span(first, last), list_awards(service, user, first, last)
    called = [
        row
        for row in list_activations(service, user, first, last, timedelta(hours=2))
        if row["provider"] == user.organisation
    ]
    called = [
        row | {"activation": f"{row['activation']} {row['start']:%Y-%m-%dT%H:%M}"} for row in called
    ]
    try:
        return market.statement(
            awards=_award_table(user, won) if won else None,
            activations=_frame(called) if called else None,
            provider=user.organisation, start=start, end=end,
        )  # fmt: skip
    except InputError:
        if any(start <= row["start"] < end for row in (*won, *called)):
            raise
        return None
