"""A provider's capacity bids. Each change is one transaction that also reads the clock."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any

from sqlalchemy import Connection, Row, Select, bindparam, case, func, insert, select, update

from regelwerk.database.market import VOLUMES, awards, bids, tenders
from regelwerk.language import say
from regelwerk.market.capacity.bids import read_steps
from regelwerk.market.capacity.calendar import period
from regelwerk.market.money import money
from regelwerk.results import InputError
from regelwerk.service.base import ZONE, Record, Service, User, conflict, not_found, take_turn
from regelwerk.service.listing import Listing, Page, paged
from regelwerk.service.qualification._certified import (
    SETS,
    Power,
    certified,
    exceeded,
    excess_text,
    room,
)
from regelwerk.service.tendering._steps import Steps, changes, checked, checked_form, step_text
from regelwerk.service.tendering.tenders import LONGEST, held, is_open, period_title, read
from regelwerk.service.trading._sheets import (
    check_one_provider,
    check_size,
    colleagues_warnings,
    lookalike_warnings,
    notes,
    sheet_on_disk,
    some_of,
)
from regelwerk.tables.fields import ReadLog
from regelwerk.timegrid import local_text

# The statements of a bid are made once, since making one takes longer than running it.
_END = (
    update(bids)
    .filter_by(tender=bindparam("of"), organisation=bindparam("whose"), ended_at=None)
    .where(bids.c.reference.in_(bindparam("names", expanding=True)))
    .values(ended_at=bindparam("now"))
    .returning(*bids.c["id", "reference", "round", "steps", "placed_by", "received_at"])
)
_INSERT = insert(bids)
_NAMES = select(bids.c.reference).filter_by(
    tender=bindparam("of"), organisation=bindparam("whose"), ended_at=None
)
_OVERLAPPING = select(tenders.c.id).where(
    tenders.c.start > bindparam("earliest"),
    tenders.c.start < bindparam("end"),
    tenders.c.end > bindparam("start"),
    (tenders.c.state == "cleared") | (tenders.c.lapses_at >= bindparam("now")),
)
# A bid with steps both ways wins in one, so its smaller side does not add to the larger.
_SMALLER = case((bids.c.srl_pos_mw < bids.c.srl_neg_mw, bids.c.srl_pos_mw), else_=bids.c.srl_neg_mw)
_BOUND = (
    select(tenders.c.start, tenders.c.end, *(func.sum(bids.c[name]) for name in VOLUMES.values()))
    .add_columns(func.sum(_SMALLER))
    .join(bids)
    .where(bids.c.organisation == bindparam("whose"), bids.c.ended_at.is_(None))
    .where(bids.c.tender.in_(_OVERLAPPING.correlate(None)))
    .group_by(tenders.c.start, tenders.c.end)
)


def place(
    service: Service,
    user: User,
    tender: int,
    reference: str,
    steps: Sequence[Mapping[str, Any]],
    version: int | None = None,
) -> Record:
    """`version` is that of the bid which the user means to change, or 0 for a new one."""
    user.must_be("provider")
    work = partial(_store, service, user, tender, checked_form(reference, steps), version, [])
    answer = service.store.write_together(work)
    return answer if answer["warnings"] else {"received_at": answer["received_at"]}


def upload(service: Service, user: User, tender: int, file: int) -> Record:
    user.must_be("provider")
    delivery = period(read(service, tender)["period"])
    with sheet_on_disk(service, user, file) as path:
        sheet = read_steps(path, None, log := ReadLog(), delivery)
        sheet.refuse_faults()
        check_size(len(sheet.frame))
        check_one_provider(sheet.frame["provider"])
        offered = checked(sheet, delivery)
    with service.store.write() as db:
        return _store(service, user, tender, offered, None, notes(log, path), db)


def _at_the_gate(
    service: Service, db: Connection, user: User, id: int
) -> tuple[Row[Any], datetime]:
    if not service.store.is_sqlite:  # where only one writes anyway
        take_turn(db, user.organisation)
    tender = held(db, id, is_shared=True)
    if tender.state == "cancelled":
        raise conflict(say("The tender was cancelled. Nothing was changed."))
    if not is_open(tender, now := service.clock()):
        raise conflict(
            say(
                "The tender closed at {closes_at}. Nothing was changed.",
                closes_at=local_text(tender.closes_at, ZONE),
            )
        )
    return tender, now


def _end(
    db: Connection,
    user: User,
    tender: Row[Any],
    names: list[str],
    now: datetime,
    version: int | None,
) -> list[Row[Any]]:
    given = {"of": tender.id, "whose": user.organisation, "names": names, "now": now}
    ended = sorted(db.execute(_END, given))
    if frozen := [bid.reference for bid in ended if bid.round != tender.round]:
        raise conflict(say("The bid {frozen} is of the first round, and frozen.", frozen=frozen[0]))
    if version and not ended:
        raise conflict(say("This bid has been withdrawn since. Nothing was changed."))
    if ended and version == 0 and ended[0].placed_by == user.name:
        raise conflict(
            say(
                "You have a bid called {name} already. Nothing was changed. Choose another name, "
                "or press “Edit” beside that bid.",
                name=ended[0].reference,
            )
        )
    if ended and version not in (None, ended[0].id):
        raise conflict(
            say(
                "{user} placed a bid called {name} at {time}. Nothing was changed. Choose another "
                "name, or load the page again and change that bid.",
                user=ended[0].placed_by or user.organisation,
                name=ended[0].reference,
                time=local_text(ended[0].received_at, ZONE),
            )
        )
    return ended


def _volumes(steps: Steps) -> dict[str, int]:
    return {
        name: max((step["mw"] for step in steps if step["product"] == product), default=0)
        for product, name in VOLUMES.items()
    }


def _store(
    service: Service,
    user: User,
    id: int,
    offered: Mapping[str, Steps],
    version: int | None,
    remarks: list[str],
    db: Connection,
) -> Record:
    """Few statements, however many bids: on SQLite, everyone else's bids wait meanwhile."""
    products = {step["product"] for steps in offered.values() for step in steps}
    tender, now = _at_the_gate(service, db, user, id)
    if idle := [p for p in products if not {p, f"total{p[-1]}"} & set(tender.demand)]:
        raise InputError(say("this tender is not for {product}", product=min(idle)))
    ended = _end(db, user, tender, list(offered), now, version)
    common = {"tender": id, "organisation": user.organisation, "placed_by": user.name}
    common |= {"round": tender.round, "received_at": now}
    rows = [{"reference": name, "steps": own, **_volumes(own)} for name, own in offered.items()]
    db.execute(_INSERT, [row | common for row in rows])
    bound = commitments(db, user.organisation, tender, now)
    most = room(db, user.organisation, tender.start, tender.end)
    if over := next((own for own in exceeded(bound, most) if products & set(own)), None):
        granted = certified(db, user.organisation, tender.start, tender.end)
        raise conflict(
            say(
                "Your bids and awards for this period would bind {volume}. Nothing was changed.",
                volume=excess_text(over, bound, most, granted),
            )
        )
    names = db.scalars(_NAMES, {"of": id, "whose": user.organisation}).all()
    warnings = [*colleagues_warnings(user, ended), *lookalike_warnings(offered, names), *remarks]
    _log(service, db, user, say("bid"), tender, ended, offered, warnings)
    return {"received_at": now, "warnings": warnings}


def _log(
    service: Service,
    db: Connection,
    user: User,
    action: str,
    tender: Row[Any],
    ended: Sequence[Row[Any]],
    offered: Mapping[str, Steps],
    warnings: list[str],
) -> None:
    old = {bid.reference: bid.steps for bid in ended}
    names = some_of(list(offered or old))
    detail = say(
        "tender {id:d}, {period}: {names}",
        id=tender.id,
        period=period_title(tender.period),
        names=names,
    )
    service.log(db, user, action, detail, changes=changes(old, offered), warnings=warnings)


def commitments(db: Connection, organisation: str, tender: Row[Any], now: datetime) -> Power:
    """The most that bids and awards bind at any time of the period."""
    period = {"start": tender.start, "end": tender.end, "earliest": tender.start - LONGEST}
    rows = db.execute(_BOUND, period | {"whose": organisation, "now": now}).all()
    bound = dict.fromkeys(SETS, 0)
    for at in {max(row.start, tender.start) for row in rows}:
        held_then = (row[2:] for row in rows if row.start <= at < row.end)
        *singly, twice = (1000 * int(sum(mw)) for mw in zip(*held_then, strict=True))
        kw = dict(zip(VOLUMES, singly, strict=True))
        for products in SETS:
            own = sum(map(kw.__getitem__, products)) - twice * (products[:2] == ("SRL+", "SRL-"))
            bound[products] = max(bound[products], own)
    return bound


def withdraw(
    service: Service, user: User, id: int, reference: str, version: int | None = None
) -> None:
    user.must_be("provider")
    with service.store.write() as db:
        tender, now = _at_the_gate(service, db, user, id)
        if not (ended := _end(db, user, tender, [reference], now, version)):
            raise not_found()
        warnings = colleagues_warnings(user, ended)
        _log(service, db, user, say("withdrew a bid"), tender, ended, {}, warnings)


def _tender(db: Connection, id: int) -> Row[Any]:
    if (
        row := db.execute(select(*tenders.c["state", "start", "end"]).filter_by(id=id)).first()
    ) is None:
        raise not_found()
    return row


def _standing(db: Connection, user: User, id: int) -> Select[Any]:
    """One's own. The operator sees all, but only once none can be added any more."""
    own = select(bids, awards.c.product, awards.c.mw, awards.c.cents).outerjoin(awards)
    own = own.where(bids.c.tender == id, bids.c.ended_at.is_(None))
    if not (_tender(db, id).state == "cleared" and user.role == "operator"):
        own = own.where(bids.c.organisation == user.organisation)
    return own.order_by(bids.c.id)


def _shown(row: Mapping[Any, Any], user: User) -> Record:
    def step(product: str, mw: int, cents: int) -> Record:
        return {"product": product, "mw": mw, "price": money(cents)}

    return {
        "reference": row["reference"],
        "provider": row["organisation"],
        "round": row["round"],
        "received_at": row["received_at"],
        "steps": [step(**own) for own in row["steps"]],
        "award": row["product"] and step(row["product"], row["mw"], row["cents"]),
        "version": row["id"],
        "placed_by": row["placed_by"] if row["organisation"] == user.organisation else None,
    }


def _position(service: Service, db: Connection, user: User, id: int) -> Record:
    tender = _tender(db, id)
    bound = commitments(db, user.organisation, tender, service.clock())
    most = certified(db, user.organisation, tender.start, tender.end)
    names = select(bids.c.reference).filter_by(tender=id, organisation=user.organisation)
    struck = names.where(bids.c.is_struck).except_(names.filter_by(ended_at=None))
    return {
        "struck": sorted(db.scalars(struck)),
        "limits": {
            name: {"bound_mw": bound[name,] // 1000, "prequalified_mw": most[name,] / 1000}
            for name in VOLUMES
        },
    }


def reduced_mw(service: Service, user: User, id: int) -> dict[str, float]:
    """The products of which the portfolio leaves less than the certificates allow."""
    with service.store.read() as db:
        tender = _tender(db, id)
        most = certified(db, user.organisation, tender.start, tender.end)
        try:
            left = room(db, user.organisation, tender.start, tender.end)
        except InputError:  # a bid is told what to mend, and the page must open meanwhile
            return {}
    return {name: left[name,] / 1000 for name in VOLUMES if left[name,] < most[name,]}


def list_bids(service: Service, user: User, id: int) -> Record:
    with service.store.read() as db:
        rows = [_shown(row, user) for row in db.execute(_standing(db, user, id)).mappings()]
        return {"bids": rows, **_position(service, db, user, id)}


def page_of_bids(service: Service, user: User, id: int, listing: Listing) -> Record:
    """As `list_bids`, but that `bids` is a page."""
    with service.store.read() as db:
        found = paged(db, _standing(db, user, id), listing, bids.c.reference, bids.c.organisation)
        found.rows[:] = [_shown(row, user) for row in found.rows]
        return {"bids": found, **_position(service, db, user, id)}


def page_of_earlier_bids(service: Service, user: User, id: int, listing: Listing) -> Page:
    """One's own that were changed, withdrawn or struck."""
    own = select(bids).filter_by(tender=id, organisation=user.organisation)
    own = own.where(bids.c.ended_at.is_not(None)).order_by(bids.c.id.desc())
    with service.store.read() as db:
        found = paged(db, own, listing, bids.c.reference, bids.c.placed_by)
    for row in found.rows:
        row["steps"] = list(map(step_text, row["steps"]))
    return found
