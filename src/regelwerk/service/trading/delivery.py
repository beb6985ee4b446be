"""After the tender: a provider's awards, their coverage and its statement."""

from datetime import date, datetime, timedelta
from typing import Any

import polars as pl
from sqlalchemy import Connection, Row, func, select

from regelwerk import market
from regelwerk.database.market import activations, afrr_energy, awards, bids, tenders
from regelwerk.language import say
from regelwerk.market.capacity.awards import Award
from regelwerk.market.energy.activations import Activation
from regelwerk.market.money import money
from regelwerk.market.settlement.account import PAID_AS_BID
from regelwerk.market.settlement.lines import Key, Line, lines_of, narrowed, summed
from regelwerk.market.settlement.statement import Amounts
from regelwerk.market.settlement.tertiary import activation_checks, price_doubts, quarters
from regelwerk.market.sheets import result
from regelwerk.results import Result
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import Record, Service, User
from regelwerk.service.trading.energy import as_row, span, standing
from regelwerk.service.trading.tenders import LONGEST
from regelwerk.tables.fields import ReadLog
from regelwerk.timegrid import epoch_ms

_SPILL = timedelta(hours=2)  # an activation's ramps and end may lie in another day than its start
_AS_BID = say("aFRR energy is valued at the bids' prices. With clearing prices, more may be owed.")


def _won(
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
        for row in _won(db, organisation, start, end)
    ]  # fmt: skip


def list_awards(service: Service, user: User, first: date, last: date) -> list[Record]:
    keys = ("tender", "reference", "start", "end", "product", "mw")
    with service.store.read() as db:
        return [
            {key: getattr(row, key) for key in keys} | {"price": money(row.cents)}
            for row in _won(db, user.organisation, *span(first, last))
        ]


def coverage(service: Service, user: User, first: date, last: date) -> Result | None:
    (start, end), won = span(first, last), list_awards(service, user, first, last)
    if not won:
        return None
    with service.store.read() as db:
        offered = standing(db, user.organisation, start, end)
    # Their links were checked when they came, and may lead out of these days.
    keys = ["bid", "product", "start", "minutes", "mw", "price"]
    sheet = pl.DataFrame([{key: row[key] for key in keys} for row in map(as_row, offered)], keys)
    due = pl.DataFrame(won).group_by("product", "start", "end").agg(pl.col("mw").sum())
    own = pl.lit(user.organisation).alias("provider")
    return market.coverage(sheet, due.with_columns(own), start=start, end=end)


def settled_providers(service: Service, user: User, first: date, last: date) -> list[str]:
    """Those that have an award, an activation or aFRR energy on these days."""
    user.must_be("operator")
    start, end = span(first, last)
    won = select(bids.c.organisation).join(awards).join(tenders)
    won = won.where(tenders.c.start >= start, tenders.c.start < end)
    called = (
        select(table.c.organisation).where(table.c.start.between(start - _SPILL, end + _SPILL))
        for table in (activations, afrr_energy)
    )
    with service.store.read() as db:
        return sorted(db.scalars(won.union(*called)))


def _secondary(
    db: Connection, name: str, start: datetime, end: datetime, most: int | None
) -> tuple[list[tuple[Key, Line]], list[tuple[Key, Line]]]:
    """The first lines of aFRR energy, and each product's sum. A month has thousands of lines."""
    own = afrr_energy.c
    within = (own.organisation == name, own.start >= start, own.start < end)
    sums = select(own.product, func.min(own.start), func.sum(own.wh), func.sum(own.cents))
    totals = db.execute(sums.where(*within).group_by(own.product)).all()
    each = select(own.product, own.start, own.wh, own.cents).where(*within).order_by(own.start)
    rows = [r for total in totals for r in db.execute(each.filter_by(product=total[0]).limit(most))]

    def line(product: str, at: datetime, wh: int, cents: int) -> tuple[Key, Line]:
        return (name, product, epoch_ms(at)), Line(int(wh), int(cents))

    return [line(*row) for row in rows], [line(*row) for row in totals]


def statement(
    service: Service,
    user: User,
    first: date,
    last: date,
    provider: str | None = None,
    most_lines: int | None = None,
) -> Result | None:
    """As `market statement` has it, but with the aFRR signal split beforehand.

    Only the operator can name another `provider`. The totals are whole, even with `most_lines`.
    """
    (start, end), name = span(first, last), provider or user.organisation
    if name != user.organisation:
        user.must_be("operator")
    tertiary = select(activations.c.cells).filter_by(organisation=name)
    with service.store.read() as db:
        won = awards_within(db, name, start, end)
        near = tertiary.where(activations.c.start.between(start - _SPILL, end + _SPILL))
        called = [Activation(**cells) for cells in db.scalars(near)]
        secondary, its_sums = _secondary(db, name, start, end, most_lines)
    settled = [part for activation in called for part in quarters(activation, CH_MARKET)]
    others = narrowed(lines_of(won, settled), name, epoch_ms(start), epoch_ms(end))
    if not (lines := sorted(summed([*others.items(), *secondary]).items())):
        return None
    amounts = Amounts.of(dict(sorted(summed([*others.items(), *its_sums]).items())))
    return result(
        CH_MARKET,
        ReadLog(),
        amounts.figures,
        ["ramps"] if called else [],
        [*price_doubts(called, CH_MARKET), *([_AS_BID] if its_sums else [])],
        title=say("Statement for {name}", name=name),
        headline=amounts.headline,
        checks=(PAID_AS_BID, *(activation_checks(called, CH_MARKET)[0] if called else ())),
        tables=(amounts.totals, Amounts.of(dict(lines[:most_lines])).lines),
    )
