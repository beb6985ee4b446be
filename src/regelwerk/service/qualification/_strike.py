"""When a certificate ends or shrinks, the bids that rested on it go: CH-PQ §3.2.3.

The latest go first. Awards and energy bids past their gates are binding, and stay.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

from sqlalchemy import Connection, select, update

from regelwerk.database.market import bids, energy_bids, tenders
from regelwerk.language import say
from regelwerk.service.base import ZONE, Service, User
from regelwerk.service.qualification._certified import Power, certified, exceeded
from regelwerk.service.tendering import bids as capacity_bids
from regelwerk.service.tendering.tenders import held
from regelwerk.service.trading import energy
from regelwerk.service.trading._links import relinked
from regelwerk.service.trading._sheets import some_of
from regelwerk.timegrid import instant, local_day


def strike_uncovered(service: Service, db: Connection, by: User, organisation: str) -> None:
    """The caller has the organisation's turn. The bids are sealed, so only it is told of them."""
    now, teller = service.clock(), replace(by, organisation=organisation)
    for tender, reference in _capacity(db, organisation, now):
        detail = say("tender {id:d}: {names}", id=tender, names=reference)
        service.log(db, teller, say("struck a bid"), detail, is_aside=True)
    if names := _energy_bids(db, organisation, now):
        service.log(db, teller, say("struck energy bids"), some_of(names), is_aside=True)


def _capacity(db: Connection, organisation: str, now: datetime) -> list[tuple[int, str]]:
    pending = (
        select(bids)
        .filter_by(organisation=organisation, ended_at=None)
        .join(tenders)
        .where(tenders.c.state != "cleared", tenders.c.lapses_at >= now)
    )
    struck = []
    for bid in db.execute(pending.order_by(bids.c.id.desc())).all():
        if (tender := held(db, bid.tender, is_shared=True)).state == "cleared":
            continue
        bound = capacity_bids.commitments(db, organisation, tender, now)
        most = certified(db, organisation, tender.start, tender.end)
        over = set[str]().union(*exceeded(bound, most))
        if any(step["product"] in over for step in bid.steps):
            db.execute(update(bids).filter_by(id=bid.id).values(ended_at=now, is_struck=True))
            struck.append((bid.tender, bid.reference))
    return struck


def _energy_bids(db: Connection, organisation: str, now: datetime) -> list[str]:
    @cache
    def room(start_ms: int) -> Power:
        day = local_day(instant(start_ms), ZONE)
        return certified(db, organisation, *energy.span(day, day))

    offered = energy.standing(db, organisation, now - timedelta(hours=2))
    free = {b.id for b in offered if energy.is_open(b.name, b.start_ms, now)}
    gone: set[str] = set()
    for start, own in energy.by_quarter(offered).items():
        for bid in sorted(own, key=lambda bid: bid.received_ms or 0)[::-1]:
            bound = energy.bound_by([other for other in own if other.id not in gone])
            over = set[str]().union(*exceeded(bound, room(start)))
            if bid.id in free and bid.capacity_product in over:
                gone.add(bid.id)
    # The bids that fill gaps are linked anew. No other can stand without those it is linked to.
    while gone:
        left = [bid for bid in offered if bid.id not in gone]
        starts = {bid.start_ms for bid in offered if bid.id in gone}
        linked = energy.store_links(db, relinked(left, starts), now)
        if not (broken := energy.broken([linked.get(bid.id, bid) for bid in left]) & free):
            break
        gone |= broken
    for name in gone:
        own_row = update(energy_bids).filter_by(organisation=organisation, reference=name)
        db.execute(own_row.filter_by(ended_at=None).values(ended_at=now))
    return sorted(gone)
