"""Clearing a capacity tender, once."""

import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import polars as pl
from sqlalchemy import Connection, Row, func, insert, select, update

from regelwerk import market
from regelwerk.database.market import VOLUMES, awards, bids, tenders
from regelwerk.language import say
from regelwerk.language.packing import packed
from regelwerk.market.money import money
from regelwerk.results import Result
from regelwerk.service.base import Change, Record, Service, User, conflict
from regelwerk.service.tendering.tenders import (
    NEED_NAMES,
    change,
    described,
    held,
    is_open,
    refuse_if_over,
)
from regelwerk.tables.values.typed import INSTANT

STEP_TYPES: dict[str, Any] = {
    "bid": pl.String,
    "provider": pl.String,
    "received": INSTANT,
    "product": pl.String,
    "mw": pl.Float64,
    "price": pl.Float64,
}


def _cleared(
    tender: Row[Any], standing: Sequence[Row[Any]], shift: Mapping[str, str], reduce_up_to_mw: int
) -> tuple[Result, str]:
    """The result and its publication. The ids keep the order within a millisecond."""
    rows = [
        (f"{b.id:012}", b.organisation, b.received_at, s["product"], s["mw"], s["cents"] / 100)
        for b in standing
        for s in b.steps
    ]
    with tempfile.TemporaryDirectory(prefix="regelwerk-") as scratch:
        file = Path(scratch, "result.csv")
        result = market.clear(
            pl.DataFrame(rows, STEP_TYPES, orient="row"),
            tender.demand,
            tender=tender.period,
            shift=shift,
            reduce_up_to_mw=reduce_up_to_mw,
            explain=(),
            publication=file,
        )
        return result, file.read_bytes().decode("latin-1")


def _outcome(result: Result, won: Any) -> Record:
    figures = result.to_dict()["figures"]
    by_product = Counter[str]()  # under a total demand, the figures leave the products out
    for row in won:
        by_product.update({row["product"]: row["mw"]})
    return {
        **figures,
        "awarded_mw": {**by_product, **figures["awarded_mw"]},
        "notes": packed(result.warnings),
    }


def _changes(outcome: Record, is_sealed: bool) -> list[Change]:
    awarded = [
        Change(say("{product} awarded (MW)", product=NEED_NAMES[need]), None, mw)
        for need, mw in outcome.get("awarded_mw", {}).items()
    ]
    lacking = [
        Change(say("{product} deficit (MW)", product=NEED_NAMES[need]), None, mw)
        for need, mw in outcome["deficit_mw"].items()
        if mw
    ]
    if is_sealed:
        return [*lacking, *awarded]
    cost = Change(say("Cost (CHF)"), None, money(round(100 * outcome["cost_chf"])))
    return [cost, *lacking, *awarded]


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
        refuse_if_over(tender := held(db, id), service.clock())
        if is_open(tender, service.clock()):
            raise conflict(say("The tender is still open."))
        if tender.state == "open":  # its time has closed it; a process with a slow clock must know
            db.execute(update(tenders).filter_by(id=id).values(state="closed"))
        standing = db.execute(select(bids).filter_by(tender=id, ended_at=None)).all()
    result, published = _cleared(tender, standing, shift, reduce_up_to_mw)  # the bids are frozen
    won: Any = next(table.rows for table in result.tables if table.name == "awards")
    outcome = _outcome(result, won)
    may_go_on = tender.round == 1 and tender.end - tender.start < timedelta(days=1)
    has_deficit = any(outcome["deficit_mw"].values())
    is_short = has_deficit and may_go_on and not is_final
    # Whoever previews such a result can still go back and open a second round.
    is_sealed = may_go_on and (has_deficit or bool(shift or reduce_up_to_mw))
    with service.store.write() as db:
        refuse_if_over(fresh := held(db, id), service.clock())
        if fresh.round != tender.round:
            raise conflict(say("A second round has begun."))
        left = select(func.count()).select_from(bids).filter_by(tender=id, ended_at=None)
        if db.scalar(left) != len(standing):
            raise conflict(say("A certificate has just ended, and bids with it. Clear it again."))
        if is_short:
            outcome, action = {"deficit_mw": outcome["deficit_mw"]}, say("found a deficit")
            change(db, fresh, state="deficit", outcome=outcome)
        else:
            action = say("cleared a tender")
            change(db, fresh, state="cleared", outcome=outcome, publication=published)
            _award(db, id, won)
            refuse_if_over(fresh, service.clock())  # once they lapse, the power is bid elsewhere
        changes, notes = _changes(outcome, is_sealed), [] if is_sealed else result.warnings
        service.log(db, user, action, described(tender), False, changes=changes, warnings=notes)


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
