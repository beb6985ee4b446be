"""What an organisation's certificates let it bid: CH-PQ §3.2.3.

Every combination of bids is binding (CH-aFRR §3(d)), and all products draw on a group's one range
of power (CH-PQ §11, eq. 30-31). So the bids can be shared out among the groups if no set of
products asks for more than the groups can give to that set.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache, lru_cache
from itertools import combinations

from sqlalchemy import Connection, bindparam, or_, select

from regelwerk.database.team import applications
from regelwerk.language import all_of, say
from regelwerk.market.capacity.steps import PRODUCTS
from regelwerk.service.base import ZONE
from regelwerk.service.qualification._available import Certificate, Promise, available_kw, excesses
from regelwerk.timegrid import QUARTER_MS, epoch_ms, local_day

Products = tuple[str, ...]
Power = Mapping[Products, int]  # in kW
SETS = [own for size in range(1, 5) for own in combinations(PRODUCTS, size)]
_KINDS = {"afrr": "SRL", "mfrr": "TRL"}


_GRANTED = (
    select(*applications.c[Certificate._fields])
    .filter_by(organisation=bindparam("organisation"), rules="ch", state="granted")
    .where(
        or_(*(applications.c.product == product for product in _KINDS)),
        applications.c.valid_from <= bindparam("first"),
        applications.c.valid_until >= bindparam("last"),
    )
    .order_by(applications.c.id)
)


def _granted(
    db: Connection, organisation: str, start: datetime, end: datetime
) -> tuple[Certificate, ...]:
    """The Swiss certificates granted here that hold on all days of the period."""
    first, last = (local_day(moment, ZONE) for moment in (start, end - timedelta(seconds=1)))
    rows = db.execute(_GRANTED, {"organisation": organisation, "first": first, "last": last})
    return tuple(Certificate._make((*row[:-1], tuple(row[-1]))) for row in rows)


def room(db: Connection, organisation: str, start: datetime, end: datetime) -> Power:
    """What is certified, less the outages, stored energy and commitments of the portfolio."""
    granted = _granted(db, organisation, start, end)
    most, available = (
        _allowed_by(granted),
        available_kw(db, organisation, granted, start, end, SETS),
    )
    return {own: min(kw, available[own]) for own, kw in most.items()} if available else most


def certified(db: Connection, organisation: str, start: datetime, end: datetime) -> Power:
    """By the certificates alone."""
    return _allowed_by(_granted(db, organisation, start, end))


@lru_cache(maxsize=256)
def _allowed_by(rows: tuple[Certificate, ...]) -> Power:
    # An RPG's certificate already holds the power of its RPUs.
    parents = {rpu: row.group for row in rows for rpu in row.rpus}
    ranges = {row.group: row.range_kw for row in rows}
    whole: dict[str, Counter[str]] = {}
    parts: dict[str, Counter[str]] = {}
    for row in rows:
        top, kind = parents.get(row.group, row.group), _KINDS[row.product]
        (whole if top == row.group else parts).setdefault(top, Counter()).update(
            {f"{kind}+": row.pos_kw, f"{kind}-": row.neg_kw}
        )
    most = dict.fromkeys(SETS, 0)
    for group, stated in whole.items():
        kw = stated | parts.get(group, Counter())
        reach = max([ranges[group], *kw.values()])
        for products in SETS:
            most[products] += min(reach, sum(kw[product] for product in products))
    return most


def exceeded(bound: Power, room: Power) -> Iterator[Products]:
    """Single products first. An excess in one of them is not held against the others."""
    for products in (own for own in SETS if bound[own] > room[own]):
        within = sum(min(bound[one,], room[one,]) for one in products)
        if (min(bound[products], within) if products[1:] else bound[products]) > room[products]:
            yield products


def unheld(
    db: Connection, organisation: str, start: datetime, end: datetime, promised: Sequence[Promise]
) -> set[int]:
    """The quarter-hours of one day in which the certificates or the portfolio fall short."""
    if not promised:
        return set()
    granted, low, high = _granted(db, organisation, start, end), epoch_ms(start), epoch_ms(end)

    def quarters(start_ms: int, end_ms: int) -> range:
        return range(max(low, start_ms - start_ms % QUARTER_MS), min(high, end_ms), QUARTER_MS)

    @cache
    def is_beyond(*kws: int) -> bool:
        kw = dict(zip(PRODUCTS, kws, strict=True))
        bound = {products: sum(kw[name] for name in products) for products in SETS}
        return any(exceeded(bound, _allowed_by(granted)))

    loads: dict[int, dict[str, int]] = defaultdict(lambda: dict.fromkeys(PRODUCTS, 0))
    for own in promised:
        for quarter in quarters(own.start_ms, own.end_ms):
            loads[quarter][own.product] += own.kw
    short = excesses(db, organisation, granted, promised)
    found = {quarter for span in short for quarter in quarters(*span)}
    return found | {quarter for quarter, load in loads.items() if is_beyond(*load.values())}


def excess_text(products: Products, bound: Power, room: Power, granted: Power) -> str:
    mw, most_mw = bound[products] / 1000, room[products] / 1000
    if room[products] < granted[products]:
        return say(
            "{mw:,g} MW of {products}, and the units, outages, stores and commitments in your "
            "portfolio leave {most_mw:,g} MW of the {granted_mw:,g} MW that are prequalified",
            mw=mw,
            products=all_of(products),
            most_mw=most_mw,
            granted_mw=granted[products] / 1000,
        )
    if len(products) == 1:
        return say(
            "{mw:,g} MW of {product}, and {most_mw:,g} MW are prequalified",
            mw=mw,
            product=products[0],
            most_mw=most_mw,
        )
    return say(
        "{mw:,g} MW of {products} together, and your groups can hold {most_mw:,g} MW of them at "
        "once",
        mw=mw,
        products=all_of(products),
        most_mw=most_mw,
    )
