"""After the tender: a provider's awards, their coverage and its statement."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import polars as pl
from sqlalchemy import Connection, func, select

from regelwerk import market
from regelwerk.database.market import activations, afrr_energy, awards, bids, tenders
from regelwerk.language import say, sentences
from regelwerk.market.energy.activations import Activation
from regelwerk.market.energy.against_bids import CLAUSE, against_the_bids
from regelwerk.market.energy.book import Book
from regelwerk.market.money import money
from regelwerk.market.settlement.account import PAID_AS_BID
from regelwerk.market.settlement.lines import Key, Line, lines_of, narrowed, summed
from regelwerk.market.settlement.statement import Amounts
from regelwerk.market.settlement.tertiary import activation_checks, price_doubts, quarters
from regelwerk.market.sheets import Breach, breach_check, breach_table, result
from regelwerk.results import Check, Result, Table
from regelwerk.results.checks import unmet_named
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import Record, Service, User
from regelwerk.service.trading._awards import awards_within, won_within
from regelwerk.service.trading._doubts import SignalDoubts
from regelwerk.service.trading.energy import as_row, binding_at, span, standing
from regelwerk.tables.fields import ReadLog
from regelwerk.timegrid import epoch_ms

_SPILL = timedelta(hours=2)  # an activation's ramps and end may lie in another day than its start


def list_awards(service: Service, user: User, first: date, last: date) -> list[Record]:
    keys = ("tender", "reference", "start", "end", "product", "mw")
    with service.store.read() as db:
        return [
            {key: getattr(row, key) for key in keys} | {"price": money(row.cents)}
            for row in won_within(db, user.organisation, *span(first, last))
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


def _tertiary_checks(called: list[Activation], faults: list[Breach]) -> list[Check]:
    title = say("Activations that their bids do not allow")
    remedy = say("They were settled as they stand. Correct them, or dispute them.")
    held = breach_check("against-bids", title, CLAUSE, faults, remedy)
    return [*activation_checks(called, CH_MARKET)[0], held]


def _marked(lines: dict[Key, Line], doubts: SignalDoubts) -> Table:
    unpriced = {(own.product, own.start_ms) for own in doubts.unpriced}

    def remark(product: str, start_ms: int) -> str | None:
        if (product, start_ms) in unpriced:
            return say("Paid as bid for want of a price")
        is_cut = product.startswith("SRE") and start_ms in doubts.gaps
        return say("The signal has a gap") if is_cut else None

    table = Amounts.of(lines).lines
    rows = ({**row, "remark": remark(*key[1:])} for key, row in zip(lines, table.rows, strict=True))
    return replace(table, columns={**table.columns, "remark": say("Remark")}, rows=tuple(rows))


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
        doubts = SignalDoubts(db, name, won, (start, end), now := service.clock())
        offered = binding_at(db, name, {own.start_ms for own in called}, now)
    settled = [part for activation in called for part in quarters(activation, CH_MARKET)]
    others = narrowed(lines_of(won, settled), name, epoch_ms(start), epoch_ms(end))
    if not (lines := sorted(summed([*others.items(), *secondary]).items())):
        return None
    amounts = Amounts.of(dict(sorted(summed([*others.items(), *its_sums]).items())))
    faults = against_the_bids(called, Book(offered, {}))
    checks = [PAID_AS_BID, *(_tertiary_checks(called, faults) if called else ())]
    checks += doubts.checks() if doubts.is_due or secondary else ()
    open_points = doubts.table(), breach_table(faults[:most_lines], "activation")
    return result(
        CH_MARKET,
        ReadLog(),
        amounts.figures,
        ["ramps"] if called else [],
        price_doubts(called, CH_MARKET),
        title=say("Statement for {name}", name=name),
        headline=sentences(amounts.headline, unmet_named(checks)),
        checks=tuple(checks),
        tables=(
            amounts.totals,
            *(own for own in open_points if own.rows),
            _marked(dict(lines[:most_lines]), doubts),
        ),
    )
