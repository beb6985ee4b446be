"""The energy bids that a provider's awards oblige it to: CH-aFRR §3(j, k), CH-mFRR §3.1(l)."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import count, groupby
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from regelwerk.database.market import energy_bids
from regelwerk.language import say, say_count
from regelwerk.market.capacity.awards import Award
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.energy.mandatory_bids import Duties, Gap, closing_bids, duties, gaps_in
from regelwerk.market.energy.products import BY_NAME
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import ZONE, Record, Service, User, conflict, take_turn
from regelwerk.service.qualification._available import Promise
from regelwerk.service.qualification._certified import unheld
from regelwerk.service.trading import energy
from regelwerk.service.trading._awards import awards_within, won_within
from regelwerk.timegrid import QUARTER_MS, epoch_ms, find_zone, local_day, midnight

COLUMNS = ("bid", "product", "start", "mw", "price", "divisible")
_SLOTS = 96
_MILDEST_FIRST = ("free", "covered", "unheld", "missed", "open")
DAYS_BACK = timedelta(days=3)  # a gate that is missed on Friday is still told of on Monday


class Stretch(NamedTuple):
    """Quarter-hours of a day on the wall clock. A gap is `open`, or `missed` after its gate."""

    slot: int
    length: int
    state: str
    missing_mw: int


@dataclass(frozen=True)
class Coverage:
    """`earlier` were missed just before its days. In the coming quarter-hours that are `unheld`,
    the provider cannot deliver its awards or bids, and `doubt` says why that is not known."""

    due: Duties
    open: list[Gap]
    missed: list[Gap]
    earlier: list[Gap] = field(default_factory=list)
    unheld: set[int] = field(default_factory=set)
    doubt: str | None = None

    @property
    def quarter_hours(self) -> int:
        return len({start for start, _, _ in self.due})

    @property
    def uncovered(self) -> int:
        return len({gap.start_ms for gap in (*self.open, *self.missed)})

    def calendar(self) -> dict[date, dict[str, list[Stretch]]]:
        """By day and capacity product. The hour that autumn repeats shows its worse half."""
        cells = {
            (start, product): ("unheld" if start in self.unheld else "covered", 0)
            for start, _, product in self.due
        }
        for state, gaps in (("missed", self.missed), ("open", self.open)):
            for gap in gaps:
                key = gap.start_ms, gap.capacity
                cells[key] = state, cells[key][1] + gap.mw
        days: dict[date, dict[str, list[tuple[int, int]]]] = {}
        for (start, product), (state, mw) in cells.items():
            day, slot = _on_the_wall(start)
            rows = days.get(day) or days.setdefault(day, {})
            row = rows.get(product) or rows.setdefault(product, [(0, 0)] * _SLOTS)
            if (cell := (_MILDEST_FIRST.index(state), mw)) > row[slot]:
                row[slot] = cell
        return {
            day: {product: _stretches(row) for product, row in sorted(rows.items())}
            for day, rows in sorted(days.items())
        }


@lru_cache(maxsize=16_384)
def _on_the_wall(start_ms: int) -> tuple[date, int]:
    local = datetime.fromtimestamp(start_ms // 1000, find_zone(ZONE))
    return local.date(), 4 * local.hour + local.minute // 15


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
        for ms, name, kw in db.execute(each.where(own.start >= start, own.start < end)).all()
    ]


def _judged(due: Duties, offered: list[EnergyBid], now: datetime) -> Coverage:
    found = Coverage(due, [], [])
    for gap in gaps_in(due, offered):
        (found.open if energy.is_open(gap.product, gap.start_ms, now) else found.missed).append(gap)
    return found


def coverage_in(
    db: Connection, organisation: str, start: datetime, end: datetime, now: datetime
) -> Coverage:
    due = duties(awards_within(db, organisation, start, end), epoch_ms(start), epoch_ms(end))
    return _judged(due, _offered(db, organisation, start, end) if due else [], now)


def _promised(bids: list[EnergyBid]) -> list[Promise]:
    """Of exclusive bids, only the largest counts."""
    kws, groups = Counter[tuple[int, str]](), set()
    for bid in sorted(bids, key=lambda bid: -bid.kw):
        name = dict(bid.groups).get("exclusive")
        if name is None or (bid.start_ms, name) not in groups:
            groups.add((bid.start_ms, name))
            kws[bid.start_ms, bid.capacity_product] += bid.kw
    return [Promise(name, at, at + QUARTER_MS, kw) for (at, name), kw in sorted(kws.items())]


def _unheld_on(
    db: Connection, organisation: str, day: date, won: list[Award], offered: list[EnergyBid]
) -> set[int]:
    start, end = energy.span(day, day)
    low, high = epoch_ms(start), epoch_ms(end)
    bids = [bid for bid in offered if low <= bid.start_ms < high]
    if any(BY_NAME[name].groups for name in {bid.name for bid in bids}):
        bids = energy.standing(db, organisation, start, end)
    awarded = [
        Promise(own.product, own.start_ms, own.end_ms, 1000 * own.mw)
        for own in won
        if own.start_ms < high and own.end_ms > low
    ]
    short = unheld(db, organisation, start, end, awarded)
    return short | unheld(db, organisation, start, end, _promised(bids))


def read(service: Service, name: str, first: date, last: date) -> Coverage:
    """Of the organisation with this name. Days that start today are told of the gates that were
    missed just before, too."""
    start, end = energy.span(first, last)
    today = local_day(now := service.clock(), ZONE)
    with service.store.read() as db:
        won, offered = awards_within(db, name, start, end), _offered(db, name, start, end)
        found = _judged(duties(won, epoch_ms(start), epoch_ms(end)), offered, now)
        if first == today:
            before = coverage_in(db, name, midnight(today - DAYS_BACK, ZONE), start, now)
            found = replace(found, earlier=before.missed)
        days = (first + timedelta(days=n) for n in range((last - first).days + 1))
        coming = [bid for bid in offered if bid.start_ms + QUARTER_MS > epoch_ms(now)]
        try:
            short = [_unheld_on(db, name, day, won, coming) for day in days if day >= today]
        except InputError as error:
            return replace(found, doubt=str(error))
    ahead = {at for own in short for at in own if at + QUARTER_MS > epoch_ms(now)}
    return replace(found, unheld=ahead)


def awarded_providers(service: Service, user: User, first: date, last: date) -> list[str]:
    user.must_be("operator")
    with service.store.read() as db:
        return sorted({row.organisation for row in won_within(db, None, *energy.span(first, last))})


def past_gates(service: Service, user: User, provider: str, first: date, last: date) -> Coverage:
    """For the operator, from whom the quarter-hours with open gates are sealed."""
    user.must_be("operator")
    (start, end), now = energy.span(first, last), service.clock()
    with service.store.read() as db:
        found = coverage_in(db, provider, start, min(end, now + timedelta(hours=2)), now)
    gates = {"SRL": "SRE+", "TRL": "TRE_mFRR_da+"}
    due = {
        (at, name, product): mw
        for (at, name, product), mw in found.due.items()
        if at < epoch_ms(now) or not energy.is_open(gates[product[:3]], at, now)
    }
    return Coverage(due, [], found.missed)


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
        rows: list[Record] = []
        for product, price in sorted(prices.items()):
            gaps = [gap for gap in found.open if gap.capacity == product]
            own = [row | {"price": price} for row in _due_bids(db, user.organisation, gaps)]
            if own:  # one row tells of a faulty price, which all rows have
                energy.from_rows(own[:1])
            rows += own
        if not rows:
            raise conflict(say("No bid is missing whose gate is still open."))
        remarks = _left_over(found, prices)
        bids = energy.from_rows(rows)
        answer = energy.change(service, db, user, bids, remarks=remarks, has_rows=False)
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
