"""A provider's capacity bids. Each change is one transaction that also reads the clock."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import polars as pl
from sqlalchemy import Connection, Row, case, func, insert, select, update

from regelwerk.database.market import VOLUMES, awards, bids, tenders
from regelwerk.language import say
from regelwerk.market.capacity.bids import judged, read_steps
from regelwerk.market.capacity.calendar import Period, period
from regelwerk.market.inputs.sheet import Sheet
from regelwerk.market.money import money
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import (
    ZONE,
    Record,
    Service,
    User,
    conflict,
    not_found,
    take_turn,
    tidy_name,
)
from regelwerk.service.qualification._certified import (
    SETS,
    Power,
    certified,
    exceeded,
    excess_text,
    room,
)
from regelwerk.service.trading._sheets import (
    check_one_provider,
    check_size,
    notes,
    refuse,
    sheet_on_disk,
)
from regelwerk.service.trading.tenders import STEP_TYPES, held, is_open, read
from regelwerk.tables.fields import ReadLog
from regelwerk.tables.sources.sheet import ROW
from regelwerk.timegrid import local_day, local_text

Steps = list[dict[str, Any]]


def _checked(sheet: Sheet, delivery: Period | None = None) -> dict[str, Steps]:
    """Whatever the sheet says of the provider and the time is ours to say.

    Without `delivery`, the rows are the steps of a form.
    """
    sheet.frame = sheet.frame.with_columns(
        pl.lit(None, STEP_TYPES[key]).alias(key) for key in ("provider", "received")
    )
    offered, by_bid = judged(sheet, CH_MARKET, None, delivery), dict[str, Steps]()
    refuse(offered.breaches, are_steps=delivery is None)
    for bid, product, mw, cents in offered.frame.select("bid", "product", "mw", "cents").rows():
        by_bid.setdefault(tidy_name(bid, say("a bid's name")), []).append(
            {"product": product, "mw": mw, "cents": cents}
        )
    return by_bid


def place(
    service: Service, user: User, tender: int, reference: str, steps: Sequence[Mapping[str, Any]]
) -> datetime:
    user.must_be("provider")
    rows = [(reference, None, None, step["product"], step["mw"], step["price"]) for step in steps]
    frame = pl.DataFrame(rows, STEP_TYPES, orient="row").with_row_index(ROW, 1)
    return _store(service, user, tender, _checked(Sheet("", frame)))


def upload(service: Service, user: User, tender: int, file: int) -> Record:
    user.must_be("provider")
    delivery = period(read(service, tender)["period"])
    with sheet_on_disk(service, user, file) as path:
        sheet = read_steps(path, None, log := ReadLog(), delivery)
        sheet.refuse_faults()
        check_size(len(sheet.frame))
        check_one_provider(sheet.frame["provider"])
        offered = _checked(sheet, delivery)
    return {"received_at": _store(service, user, tender, offered), "warnings": notes(log, path)}


def _at_the_gate(
    service: Service, db: Connection, user: User, id: int
) -> tuple[Row[Any], datetime]:
    take_turn(db, user.organisation)
    tender = held(db, id, is_shared=True)
    if not is_open(tender, now := service.clock()):
        raise conflict(
            say(
                "The tender closed at {closes_at}. Nothing was changed.",
                closes_at=local_text(tender.closes_at, ZONE),
            )
        )
    return tender, now


def _end(db: Connection, user: User, tender: Row[Any], names: list[str], now: datetime) -> bool:
    own = update(bids).filter_by(tender=tender.id, organisation=user.organisation, ended_at=None)
    own = own.where(bids.c.reference.in_(names)).values(ended_at=now)
    ended = db.execute(own.returning(bids.c.reference, bids.c.round)).all()
    if frozen := [bid.reference for bid in ended if bid.round != tender.round]:
        raise conflict(say("The bid {frozen} is of the first round, and frozen.", frozen=frozen[0]))
    return bool(ended)


def _volumes(steps: Steps) -> dict[str, int]:
    return {
        name: max((step["mw"] for step in steps if step["product"] == product), default=0)
        for product, name in VOLUMES.items()
    }


def _store(service: Service, user: User, id: int, offered: Mapping[str, Steps]) -> datetime:
    """Few statements, however many bids: on SQLite, everyone else's bids wait meanwhile."""
    rows = [{"reference": name, "steps": own, **_volumes(own)} for name, own in offered.items()]
    products = {step["product"] for steps in offered.values() for step in steps}
    with service.store.write() as db:
        tender, now = _at_the_gate(service, db, user, id)
        if idle := [p for p in products if not {p, f"total{p[-1]}"} & set(tender.demand)]:
            raise InputError(say("this tender is not for {idle}", idle=min(idle)))
        _end(db, user, tender, list(offered), now)
        common = {"organisation": user.organisation, "round": tender.round, "received_at": now}
        db.execute(insert(bids), [row | common | {"tender": id} for row in rows])
        bound, _ = commitments(db, user.organisation, tender, now)
        most = room(service, db, user.organisation, tender.start, tender.end)
        if over := next((own for own in exceeded(bound, most) if products & set(own)), None):
            raise conflict(
                say(
                    "Your bids and awards for this period would bind {volume}. Nothing was "
                    "changed.",
                    volume=excess_text(over, bound, most),
                )
            )
        service.log(db, user, "bid", f"tender {id}: {', '.join(offered)}")
    return now


def commitments(
    db: Connection, organisation: str, tender: Row[Any], now: datetime
) -> tuple[Power, Power]:
    """The most that is bound at any time of the period, and what the certificates allow."""
    up, down = bids.c.srl_pos_mw, bids.c.srl_neg_mw
    volumes: list[Any] = [bids.c[name] for name in VOLUMES.values()]
    # A bid with steps both ways wins in one, so its smaller side does not add to the larger.
    volumes.append(case((up < down, up), else_=down))
    sums = select(tenders.c.start, tenders.c.end, *map(func.sum, volumes)).join(bids)
    sums = sums.where(
        bids.c.organisation == organisation,
        bids.c.ended_at.is_(None),
        (tenders.c.state == "cleared") | (tenders.c.lapses_at >= now),
        tenders.c.start < tender.end,
        tenders.c.end > tender.start,
    )
    rows = db.execute(sums.group_by(tenders.c.start, tenders.c.end)).all()
    bound = dict.fromkeys(SETS, 0)
    for at in {max(row.start, tender.start) for row in rows}:
        held_then = (row[2:] for row in rows if row.start <= at < row.end)
        *singly, twice = (1000 * int(sum(mw)) for mw in zip(*held_then, strict=True))
        kw = dict(zip(VOLUMES, singly, strict=True))
        for products in SETS:
            own = sum(map(kw.__getitem__, products)) - twice * ({"SRL+", "SRL-"} <= set(products))
            bound[products] = max(bound[products], own)
    days = (local_day(moment, ZONE) for moment in (tender.start, tender.end - timedelta(seconds=1)))
    return bound, certified(db, organisation, *days)


def withdraw(service: Service, user: User, id: int, reference: str) -> None:
    user.must_be("provider")
    with service.store.write() as db:
        tender, now = _at_the_gate(service, db, user, id)
        if not _end(db, user, tender, [reference], now):
            raise not_found()
        service.log(db, user, "withdrew a bid", f"tender {id}: {reference}")


def list_bids(service: Service, user: User, id: int) -> Record:
    """One's own. The operator sees all, but only once none can be added any more."""
    with service.store.read() as db:
        if (tender := db.execute(select(tenders).filter_by(id=id)).first()) is None:
            raise not_found()
        standing = (
            select(bids, awards.c.product, awards.c.mw, awards.c.cents)
            .outerjoin(awards)
            .where(bids.c.tender == id, bids.c.ended_at.is_(None))
        )
        if not (user.role == "operator" and tender.state == "cleared"):
            standing = standing.where(bids.c.organisation == user.organisation)
        rows = db.execute(standing.order_by(bids.c.id)).all()
        bound, most = commitments(db, user.organisation, tender, service.clock())
        gone = select(bids.c.reference).filter_by(tender=id, organisation=user.organisation)
        struck = set(db.scalars(gone.where(bids.c.is_struck))) - {row.reference for row in rows}

    def step(product: str, mw: int, cents: int) -> Record:
        return {"product": product, "mw": mw, "price": money(cents)}

    return {
        "bids": [
            {
                "reference": row.reference,
                "provider": row.organisation,
                "round": row.round,
                "received_at": row.received_at,
                "steps": [step(**own) for own in row.steps],
                "award": row.product and step(row.product, row.mw, row.cents),
            }
            for row in rows
        ],
        "struck": sorted(struck),
        "limits": {
            name: {"bound_mw": bound[name,] // 1000, "prequalified_mw": most[name,] / 1000}
            for name in VOLUMES
        },
    }
