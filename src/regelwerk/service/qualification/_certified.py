"""What an organisation's certificates let it bid: CH-PQ §3.2.3.

Every combination of bids is binding (CH-aFRR §3(d)), and all products draw on a group's one range
of power (CH-PQ §11, eq. 30-31). So the bids can be shared out among the groups if no set of
products asks for more than the groups can give to that set.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from itertools import combinations

from sqlalchemy import Connection, select

from regelwerk.database.team import applications
from regelwerk.market.capacity.steps import PRODUCTS

Products = tuple[str, ...]
Power = Mapping[Products, int]  # in kW
SETS = [own for size in range(1, 5) for own in combinations(PRODUCTS, size)]
_KINDS = {"afrr": "SRL", "mfrr": "TRL"}


def certified(db: Connection, organisation: str, first: date, last: date) -> Power:
    """From the Swiss certificates granted here that hold on all these days."""
    own = select(applications).filter_by(organisation=organisation, rules="ch", state="granted")
    rows = db.execute(
        own.where(
            applications.c.product.in_(_KINDS),
            applications.c.valid_from <= first,
            applications.c.valid_until >= last,
        ).order_by(applications.c.id)
    ).all()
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
    room = dict.fromkeys(SETS, 0)
    for group, stated in whole.items():
        kw = stated | parts.get(group, Counter())
        reach = max([ranges[group], *kw.values()])
        for products in SETS:
            room[products] += min(reach, sum(kw[product] for product in products))
    return room


def exceeded(bound: Power, room: Power) -> Iterator[Products]:
    """Single products first. An excess in one of them is not held against the others."""
    for products in SETS:
        within = sum(min(bound[one,], room[one,]) for one in products)
        if (min(bound[products], within) if products[1:] else bound[products]) > room[products]:
            yield products


def excess_text(products: Products, bound: Power, room: Power) -> str:
    mw, most = bound[products] / 1000, room[products] / 1000
    if len(products) == 1:
        return f"{mw:,g} MW of {products[0]}, and {most:,g} MW are prequalified"
    return (
        f"{mw:,g} MW of {' and '.join(products)} together, and your groups can hold {most:,g} MW "
        "of them at once"
    )
