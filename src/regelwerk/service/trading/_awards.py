"""The capacity awards that deliver in a period."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, Row, select

from regelwerk.database.market import awards, bids, tenders
from regelwerk.market.capacity.awards import Award
from regelwerk.service.tendering.tenders import LONGEST
from regelwerk.timegrid import epoch_ms


def won_within(
    db: Connection, organisation: str | None, start: datetime, end: datetime
) -> list[Row[Any]]:
    own = (bids.c.tender, bids.c.organisation, bids.c.reference, tenders.c.start, tenders.c.end)
    won = select(*own, awards).select_from(awards).join(bids).join(tenders)
    won = won.where(tenders.c.start.between(start - LONGEST, end))
    won = won.where(tenders.c.start < end, tenders.c.end > start)
    won = won.where(bids.c.organisation == organisation) if organisation else won
    return list(db.execute(won.order_by(tenders.c.start, bids.c.id)))


def awards_within(
    db: Connection, organisation: str | None, start: datetime, end: datetime
) -> list[Award]:
    return [
        Award(
            row.organisation, row.product, epoch_ms(row.start), epoch_ms(row.end),
            row.end - row.start > timedelta(days=1), row.mw, row.cents,
        )
        for row in won_within(db, organisation, start, end)
    ]  # fmt: skip
