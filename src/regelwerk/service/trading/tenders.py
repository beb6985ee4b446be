"""The operator's side of a capacity tender: open, close, clear, and the second round."""

import tempfile
from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import polars as pl
from sqlalchemy import Connection, Row, func, insert, select, update

from regelwerk import market
from regelwerk.database.market import VOLUMES, awards, bids, tenders
from regelwerk.language import say
from regelwerk.market.capacity.calendar import period
from regelwerk.market.capacity.demand import needs_of
from regelwerk.market.capacity.steps import NEEDS
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import ZONE, Record, Service, User, added, conflict, not_found
from regelwerk.tables.values.typed import INSTANT
from regelwerk.timegrid import aware, local_text

STEP_TYPES: dict[str, Any] = {
    "bid": pl.String,
    "provider": pl.String,
    "received": INSTANT,
    "product": pl.String,
    "mw": pl.Float64,
    "price": pl.Float64,
}


def held(db: Connection, id: int, is_shared: bool = False) -> Row[Any]:
    """Bids share the lock, and whoever closes the tender waits for them to end."""
    if (
        row := db.execute(select(tenders).filter_by(id=id).with_for_update(read=is_shared)).first()
    ) is None:
        raise not_found()
    return row


def is_open(tender: Row[Any], now: datetime) -> bool:
    return bool(tender.state == "open" and now <= tender.closes_at)


def _state(tender: Row[Any], now: datetime) -> str:
    if tender.state != "cleared" and now > tender.lapses_at:
        return "lapsed"
    return "closed" if tender.state == "open" and not is_open(tender, now) else str(tender.state)


def shown(tender: Row[Any], now: datetime) -> Record:
    own = {key: value for key, value in tender._asdict().items() if key != "publication"}
    return own | {"state": _state(tender, now)}


def _closing(demand: Mapping[str, int], closes_at: datetime) -> Record:
    """Without a result, bids are free again: CH-aFRR §3(e), CH-mFRR §3.1(e)."""
    is_secondary = all(need.startswith("SRL") for need in demand)
    hours = CH_MARKET.srl_release_h if is_secondary else CH_MARKET.trl_release_h
    return {"closes_at": closes_at, "lapses_at": closes_at + timedelta(hours=hours)}


def _refuse_if_over(tender: Row[Any], now: datetime) -> None:
    if tender.state == "cleared":
        raise conflict(say("The tender is cleared already."))
    if _state(tender, now) == "lapsed":
        when = local_text(tender.lapses_at, ZONE)
        raise conflict(say("The bids ceased to bind at {when}. Open a new tender.", when=when))


def list_tenders(service: Service, before: int | None = None) -> list[Record]:
    with service.store.read() as db:
        rows = db.execute(
            select(tenders)
            .where(tenders.c.id < (before or 2**31 - 1))
            .order_by(tenders.c.id.desc())
            .limit(100)
        )
        return [shown(row, service.clock()) for row in rows]


def _row(service: Service, id: int) -> Row[Any]:
    with service.store.read() as db:
        if (row := db.execute(select(tenders).filter_by(id=id)).first()) is None:
            raise not_found()
    return row


def read(service: Service, id: int) -> Record:
    return shown(_row(service, id), service.clock())


def publication(service: Service, id: int) -> str:
    if (text := _row(service, id).publication) is None:
        raise not_found()
    return str(text)


def _closure(service: Service, closes_at: datetime, start: datetime) -> datetime:
    if not service.clock() < (closes_at := aware(closes_at, ZONE)) <= start:
        raise InputError(say("a tender closes in the future, and before its delivery starts"))
    return closes_at


def open_tender(
    service: Service, user: User, name: str, demand: Mapping[str, int], closes_at: datetime
) -> int:
    user.must_be("operator")
    delivery, needs = (
        period(name),
        {need: int(mw) for need, mw in zip(NEEDS, needs_of(demand), strict=True) if mw},
    )
    if not needs:
        raise InputError(say("name a demand above zero"))
    own = {
        "period": delivery.name,
        "start": delivery.start,
        "end": delivery.end,
        "demand": needs,
        "state": "open",
    }
    with service.store.write() as db:
        id = added(
            db, tenders, **own, **_closing(needs, _closure(service, closes_at, delivery.start))
        )
        service.log(
            db, user, "opened a tender", f"{id}: {delivery.name}, {needs}", is_private=False
        )
        return id


def close(service: Service, user: User, id: int) -> None:
    """At once, if its time has not come."""
    user.must_be("operator")
    with service.store.write() as db:
        if (tender := held(db, id)).state != "open":
            raise conflict(say("The tender is closed already."))
        db.execute(
            update(tenders)
            .filter_by(id=id)
            .values(
                state="closed", **_closing(tender.demand, min(tender.closes_at, service.clock()))
            )
        )
        service.log(db, user, "closed a tender", str(id), is_private=False)


def second_round(service: Service, user: User, id: int, closes_at: datetime) -> None:
    user.must_be("operator")
    with service.store.write() as db:
        if (tender := held(db, id)).state != "deficit" or tender.round != 1:
            raise conflict(
                say("A second round follows a daily tender's first, if that has a deficit.")
            )
        _refuse_if_over(tender, service.clock())
        db.execute(
            update(tenders)
            .filter_by(id=id)
            .values(
                state="open",
                round=2,
                **_closing(tender.demand, _closure(service, closes_at, tender.start)),
            )
        )
        service.log(db, user, "opened a second round", str(id), is_private=False)


def clear(
    service: Service,
    user: User,
    id: int,
    is_final: bool,
    shift: Mapping[str, str],
    reduce_up_to_mw: int,
) -> None:
    """A first daily round with a deficit awards nothing, unless it `is_final`."""
    user.must_be("operator")
    with service.store.write() as db:
        _refuse_if_over(tender := held(db, id), service.clock())
        if is_open(tender, service.clock()):
            raise conflict(say("The tender is still open."))
        if tender.state == "open":
            db.execute(update(tenders).filter_by(id=id).values(state="closed"))
        standing = db.execute(select(bids).filter_by(tender=id, ended_at=None)).all()
    # The bids are frozen, so this needs no lock. The ids keep the order within a millisecond.
    rows = [
        (f"{b.id:012}", b.organisation, b.received_at, s["product"], s["mw"], s["cents"] / 100)
        for b in standing
        for s in b.steps
    ]
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        file, steps = Path(scratch, "result.csv"), pl.DataFrame(rows, STEP_TYPES, orient="row")
        result = market.clear(
            steps,
            tender.demand,
            tender=tender.period,
            shift=shift,
            reduce_up_to_mw=reduce_up_to_mw,
            explain=(),
            publication=file,
        )
        published = file.read_bytes().decode("latin-1")
    won: Any = next(table.rows for table in result.tables if table.name == "awards")
    figures = result.to_dict()["figures"]
    by_product = Counter[str]()  # under a total demand, the figures leave the products out
    for row in won:
        by_product.update({row["product"]: row["mw"]})
    may_go_on = tender.round == 1 and tender.end - tender.start < timedelta(days=1)
    is_short = any(figures["deficit_mw"].values()) and may_go_on and not is_final
    outcome = (
        {"deficit_mw": figures["deficit_mw"]}
        if is_short
        else figures
        | {"awarded_mw": {**by_product, **figures["awarded_mw"]}, "notes": list(result.warnings)}
    )
    with service.store.write() as db:
        _refuse_if_over(fresh := held(db, id), service.clock())
        if fresh.round != tender.round:
            raise conflict(say("A second round has begun."))
        left = select(func.count()).select_from(bids).filter_by(tender=id, ended_at=None)
        if db.scalar(left) != len(standing):
            raise conflict(say("A certificate has just ended, and bids with it. Clear it again."))
        values = (
            {"state": "deficit"} if is_short else {"state": "cleared", "publication": published}
        )
        db.execute(update(tenders).filter_by(id=id).values(**values, outcome=outcome))
        if not is_short:
            _award(db, id, won)
            _refuse_if_over(fresh, service.clock())  # once they lapse, the power is bid elsewhere
        service.log(
            db,
            user,
            "found a deficit" if is_short else "cleared a tender",
            str(id),
            is_private=False,
        )


def _award(db: Connection, tender: int, won: Any) -> None:
    """What lost is free again."""
    db.execute(update(bids).filter_by(tender=tender).values(dict.fromkeys(VOLUMES.values(), 0)))
    for row in won:
        db.execute(
            insert(awards).values(
                bid=int(row["bid"]),
                product=row["product"],
                mw=row["mw"],
                cents=int(100 * row["price"]),
            )
        )
        db.execute(
            update(bids).filter_by(id=int(row["bid"])).values({VOLUMES[row["product"]]: row["mw"]})
        )
