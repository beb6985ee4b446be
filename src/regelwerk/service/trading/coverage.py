"""The energy bids that a provider's awards oblige it to: CH-aFRR §3(j, k), CH-mFRR §3.1(l)."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import count, groupby
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from regelwerk.database.market import energy_bids
from regelwerk.language import say, say_count
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.energy.mandatory_bids import Duties, Gap, closing_bids, duties, gaps_in
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import ZONE, Record, Service, User, conflict, take_turn
from regelwerk.service.trading import energy
from regelwerk.service.trading._awards import awards_within
from regelwerk.timegrid import epoch_ms, find_zone

COLUMNS = ("bid", "product", "start", "mw", "price", "divisible")
_SLOTS = 96
_MILDEST_FIRST = ("free", "covered", "missed", "open")


class Stretch(NamedTuple):
    """Quarter-hours of a day on the wall clock. A gap is `open`, or `missed` after its gate."""

    slot: int
    length: int
    state: str
    missing_mw: int


@dataclass(frozen=True)
class Coverage:
    due: Duties
    open: list[Gap]
    missed: list[Gap]

    @property
    def quarter_hours(self) -> int:
        return len({start for start, _, _ in self.due})

    @property
    def uncovered(self) -> int:
        return len({gap.start_ms for gap in (*self.open, *self.missed)})

    def calendar(self) -> dict[date, dict[str, list[Stretch]]]:
        """By day and capacity product. The hour that autumn repeats shows its worse half."""
        cells = {(start, product): ("covered", 0) for start, _, product in self.due}
        for state, gaps in (("missed", self.missed), ("open", self.open)):
            for gap in gaps:
                key = gap.start_ms, gap.capacity
                cells[key] = state, cells[key][1] + gap.mw
        days: dict[date, dict[str, list[tuple[int, int]]]] = {}
        zone = find_zone(ZONE)
        for (start, product), (state, mw) in sorted(cells.items()):
            local = datetime.fromtimestamp(start // 1000, zone)
            rows = days.setdefault(local.date(), {})
            row = rows.get(product) or rows.setdefault(product, [(0, 0)] * _SLOTS)
            slot = 4 * local.hour + local.minute // 15
            row[slot] = max(row[slot], (_MILDEST_FIRST.index(state), mw))
        return {
            day: {product: _stretches(row) for product, row in sorted(rows.items())}
            for day, rows in days.items()
        }


def _stretches(row: list[tuple[int, int]]) -> list[Stretch]:
    found, slot = [], 0
    for (state, mw), alike in groupby(row):
        found.append(Stretch(slot, len(list(alike)), _MILDEST_FIRST[state], mw))
        slot += found[-1].length
    return found


def _offered(db: Connection, organisation: str, start: datetime, end: datetime) -> list[EnergyBid]:
    """Only what counts toward a duty, since whole bids take several times as long to load."""
    own = energy_bids.c
    each = select(
        own.cells["start_ms"].as_float().label("start_ms"),
        own.cells["name"].as_string().label("name"),
        own.cells["kw"].as_integer().label("kw"),
    ).filter_by(organisation=organisation, ended_at=None)
    return [
        EnergyBid("", organisation, None, name, int(ms), 15, kw, 0, True, 0, True, (), None, (), 0)
        for ms, name, kw in db.execute(each.where(own.start >= start, own.start < end))
    ]


def coverage_in(
    db: Connection, organisation: str, start: datetime, end: datetime, now: datetime
) -> Coverage:
    due = duties(awards_within(db, organisation, start, end), epoch_ms(start), epoch_ms(end))
    found = Coverage(due, [], [])
    for gap in gaps_in(due, _offered(db, organisation, start, end)) if due else ():
        (found.open if energy.is_open(gap.product, gap.start_ms, now) else found.missed).append(gap)
    return found


def read(service: Service, user: User, first: date, last: date) -> Coverage:
    with service.store.read() as db:
        return coverage_in(db, user.organisation, *energy.span(first, last), service.clock())


def _due_bids(db: Connection, organisation: str, gaps: list[Gap]) -> list[Record]:
    """Without prices. A name tells its product and time, and is not in use."""
    nothing = dict.fromkeys(("up", "down"), Decimal())
    rows: list[Record] = [dict(row) for row in closing_bids(gaps, nothing, (), CH_MARKET)]
    if not rows:
        return []
    zone, own = find_zone(ZONE), energy_bids.c
    stems = [f"{row['start'].astimezone(zone):%Y-%m-%d %H.%M} {row['product']}" for row in rows]
    in_use = select(own.reference).filter_by(organisation=organisation, ended_at=None)
    days = sorted({stem[:10] for stem in stems})
    taken = set(db.scalars(in_use.where(func.substr(own.reference, 1, 10).in_(days))))
    for row, stem in zip(rows, stems, strict=True):
        names = (f"{stem} {number}" if number > 1 else stem for number in count(1))
        taken.add(name := next(name for name in names if name not in taken))
        row |= {"bid": name, "price": None}
    return [{key: row[key] for key in COLUMNS} for row in rows]


def missing_bids(service: Service, user: User, first: date, last: date) -> list[Record]:
    """The rows of a sheet that closes every gap whose gate is open, once it has its prices."""
    with service.store.read() as db:
        found = coverage_in(db, user.organisation, *energy.span(first, last), service.clock())
        return _due_bids(db, user.organisation, found.open)


def fill(
    service: Service, user: User, first: date, last: date, prices: Mapping[str, float]
) -> Record:
    """`prices` are EUR/MWh by capacity product. The gaps of the other products stay."""
    user.must_be("provider")
    if not prices:
        raise InputError(say("give a price for at least one product"))
    with service.store.write() as db:
        take_turn(db, user.organisation)
        found = coverage_in(db, user.organisation, *energy.span(first, last), service.clock())
        rows = [
            row | {"price": price}
            for product, price in sorted(prices.items())
            for row in _due_bids(
                db, user.organisation, [g for g in found.open if g.capacity == product]
            )
        ]
        if not rows:
            raise conflict(say("No bid is missing whose gate is still open."))
        remarks = _left_over(found, prices)
        answer = energy.change(service, db, user, energy.from_rows(rows), remarks=remarks)
        return answer | {"bids": len(rows)}


def _left_over(found: Coverage, prices: Mapping[str, float]) -> list[str]:
    unpriced = sorted({gap.capacity for gap in found.open} - set(prices))
    remarks = [
        say("{product} has no price, so it stays uncovered.", product=own) for own in unpriced
    ]
    if missed := len({gap.start_ms for gap in found.missed}):
        remarks.append(
            say_count(
                "One quarter-hour is past its gate, and stays uncovered.",
                "{count:,} quarter-hours are past their gates, and stay uncovered.",
                missed,
            )
        )
    return list(remarks)
