"""The lines of a statement: one for each provider, product and start."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from regelwerk.language import say
from regelwerk.market.capacity.awards import Award
from regelwerk.market.capacity.steps import PRODUCTS
from regelwerk.market.money import money
from regelwerk.market.settlement.tertiary import WH_PER_MWH, Quarter
from regelwerk.market.sheets import Row

KEY_COLUMNS = {"provider": say("Provider"), "product": say("Product"), "start": say("Start")}
Key = tuple[str, str, int]
K = TypeVar("K")


@dataclass(frozen=True)
class Line:
    """The quantity is in millionths of a MW or MWh."""

    quantity: int = 0
    cents: int = 0

    def as_row(self, provider: str, product: str) -> Row:
        unit, currency = ("MW", "CHF") if product in PRODUCTS else ("MWh", "EUR")
        return {
            "provider": provider,
            "product": product,
            "unit": unit,
            "currency": currency,
            "quantity": self.quantity / WH_PER_MWH,
            "amount": money(self.cents),
        }


def summed(items: Iterable[tuple[K, Line]]) -> dict[K, Line]:
    sums: dict[K, Line] = {}
    for key, line in items:
        known = sums.get(key, Line())
        sums[key] = Line(known.quantity + line.quantity, known.cents + line.cents)
    return sums


def lines_of(awards: Sequence[Award], quarters: Sequence[Quarter]) -> dict[Key, Line]:
    items = [
        ((a.provider, a.product, a.start_ms), Line(a.mw * WH_PER_MWH, a.mw * (a.cents or 0)))
        for a in awards
    ]
    items += [((q.provider, q.product, q.start_ms), Line(q.wh, q.cents)) for q in quarters]
    return summed(items)


def narrowed(
    lines: dict[Key, Line], provider: str | None, low_ms: float, high_ms: float
) -> dict[Key, Line]:
    return {
        key: lines[key]
        for key in sorted(lines)
        if provider in (None, key[0]) and low_ms <= key[2] < high_ms
    }
