"""Tertiary energy by quarter-hour, and what is paid for it: CH-mFRR §4.2."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from regelwerk.language import say
from regelwerk.market.energy.activations import Activation, breaches_of
from regelwerk.market.money import apportioned, money
from regelwerk.market.sheets import (
    MINUTE_MS,
    Figures,
    Row,
    breach_check,
    breach_table,
)
from regelwerk.results import Check, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_text

COLUMNS = {
    "activation": say("Activation"),
    "provider": say("Provider"),
    "product": say("Product"),
    "start": say("Quarter-hour"),
    "mwh": "MWh",
    "price": "EUR/MWh",
    "eur": "EUR",
}
WH_PER_MWH = 10**6


@dataclass(frozen=True)
class Quarter:
    """Upward energy and money paid to the provider are positive. `unpriced_wh` is the magnitude
    that was paid as bid for want of a clearing price, and `unpriced_cents` the money for it."""

    activation: str
    provider: str
    product: str
    start_ms: int
    wh: int
    price_cents: int
    cents: int
    unpriced_wh: int = 0
    unpriced_cents: int = 0

    def as_row(self) -> Row:
        own = (self.activation, self.provider, self.product, instant(self.start_ms))
        amounts = (self.wh / WH_PER_MWH, money(self.price_cents), money(self.cents))
        return dict(zip(COLUMNS, (*own, *amounts), strict=True))


def _ticks_a_ms(ramp_ms: int) -> int:
    """So many that the area under a ramp is a whole number of them. Fractions are slow."""
    return 8 * ramp_ms or 1


def _ticks_since(edge_ms: int, until_ms: int, ramp_ms: int) -> int:
    """The time at full power of a delivery that ramps up around the edge and never ends."""
    twice_into = max(0, 2 * (until_ms - edge_ms) + ramp_ms)
    if twice_into <= 2 * ramp_ms:
        return twice_into**2
    return (until_ms - edge_ms) * _ticks_a_ms(ramp_ms)


def clearing_price(activation: Activation, quarter_ms: int) -> int | None:
    """None for a national activation, and where it is not known."""
    if activation.platform == "TRE":
        return None
    is_later = _has_two_prices(activation) and quarter_ms > activation.start_ms
    if is_later and activation.next_clearing_price is not None:
        return activation.next_clearing_price
    return activation.clearing_price


def _price(activation: Activation, quarter_ms: int) -> int:
    """Never worse for the provider than its bid (§4.2.4-§4.2.6)."""
    cleared, better = clearing_price(activation, quarter_ms), max if activation.sign > 0 else min
    return activation.bid_price if cleared is None else better(activation.bid_price, cleared)


def _has_two_prices(activation: Activation) -> bool:
    return (activation.platform, activation.mode) == ("MARI", "direct")


def quarters(activation: Activation, rules: MarketRules) -> Iterator[Quarter]:
    ramp, start, end = round(rules.ramp_minutes * MINUTE_MS), activation.start_ms, activation.end_ms
    starts = range((start - ramp // 2) // QUARTER_MS * QUARTER_MS, end + ramp // 2, QUARTER_MS)
    so_far = [
        _ticks_since(start, t, ramp) - _ticks_since(end, t, ramp)
        for t in (*starts, starts[-1] + QUARTER_MS)
    ]
    energies = [(b - a) * activation.sign * activation.kw for a, b in pairwise(so_far)]
    per_mwh = 1000 * HOUR_MS * _ticks_a_ms(ramp)
    prices = [_price(activation, quarter) for quarter in starts]
    amounts = apportioned(
        [own * price for own, price in zip(energies, prices, strict=True)], per_mwh
    )
    whs = apportioned([WH_PER_MWH * own for own in energies], per_mwh)
    for quarter, wh, price, cents in zip(starts, whs, prices, amounts, strict=True):
        own = activation.id, activation.provider, activation.name, quarter, wh, price, cents
        is_unpriced = activation.platform != "TRE" and clearing_price(activation, quarter) is None
        yield Quarter(*own, abs(wh), cents) if is_unpriced else Quarter(*own)


def activation_checks(
    activations: Sequence[Activation], rules: MarketRules
) -> tuple[list[Check], Table]:
    breaches = [breach for activation in activations for breach in breaches_of(activation, rules)]
    remedy = say("They were settled as they stand. Correct them, or dispute them.")
    checks = [
        breach_check("activations", say("Faults in activations"), "CH-mFRR §4.2", breaches, remedy)
    ]
    if unpriced := [a for a in activations if _has_two_prices(a) and a.next_clearing_price is None]:
        checks.append(
            against_limit(
                "next-price",
                say("Direct MARI activations with one price"),
                "CH-mFRR §4.2.4(c)",
                value=len(unpriced),
                bound="max",
                limit=0,
                unit="",
                message=say(
                    "The first is {id}. Its first price stands in for the second.",
                    id=quoted(unpriced[0].id),
                ),
                remedy=say("Give next_clearing_price."),
                otherwise=Status.REVIEW,
            )
        )
    return checks, breach_table(breaches, "activation")


def price_doubts(activations: Sequence[Activation], rules: MarketRules) -> list[str]:
    """MARI has one scheduled price for both directions, and two direct ones for each (§4.2.4)."""
    prices: dict[tuple[int, int, int], set[int | None]] = {}
    for own in (a for a in activations if a.platform == "MARI"):
        side = own.sign if own.mode == "direct" else 0
        for n, price in enumerate((own.clearing_price, own.next_clearing_price)[: 1 + abs(side)]):
            prices.setdefault((own.start_ms // QUARTER_MS, side, n), set()).add(price)
    starts = sorted({key[0] for key, found in prices.items() if len(found - {None}) > 1})
    return [
        say(
            "Like MARI activations have different clearing prices, first in the quarter-hour "
            "from {first}. CH-mFRR §4.2.4 sets one.",
            first=local_text(instant(first * QUARTER_MS), rules.zone),
        )
        for first in starts[:1]
    ]


def paid_as_bid(settled: Sequence[Quarter]) -> Figures:
    wh, cents = sum(own.unpriced_wh for own in settled), sum(own.unpriced_cents for own in settled)
    return {
        "unpriced_mwh": (say("Paid as bid for want of a price (MWh)"), wh / WH_PER_MWH),
        "unpriced_eur": (say("Paid as bid for want of a price (EUR)"), money(cents)),
    }


def price_check(settled: Sequence[Quarter]) -> Check:
    """Pay as bid is the exception, and a clearing price can only be better for the provider."""
    (_, mwh), (_, eur) = paid_as_bid(settled).values()
    starts = [own.start_ms for own in settled if own.unpriced_wh]
    return against_limit(
        "prices",
        say("Energy without a clearing price"),
        "CH-aFRR §5(2)(j); CH-mFRR §4.2.4, §4.2.6",
        value=mwh,
        bound="max",
        limit=0,
        unit="MWh",
        message=say(
            "{mwh:,.3f} MWh were paid as bid for want of a price, with {eur:,} EUR. More may be "
            "owed.",
            mwh=mwh,
            eur=eur,
        )
        if starts
        else say("No price is missing."),
        remedy=say(
            "Add the clearing prices. Where PICASSO set none for Switzerland, say so in the "
            "column `as_bid`."
        ),
        otherwise=Status.REVIEW,
        at=instant(min(starts)) if starts else None,
    )


def totals(settled: Iterable[Quarter]) -> Figures:
    rows = list(settled)
    up, down = (sum(row.wh for row in rows if sign * row.wh > 0) for sign in (1, -1))
    return {
        "energy_mwh": (say("Energy, upward less downward (MWh)"), (up + down) / WH_PER_MWH),
        "up_mwh": (say("Upward (MWh)"), up / WH_PER_MWH),
        "down_mwh": (say("Downward (MWh)"), down / WH_PER_MWH),
        "amount_eur": (say("Paid to providers (EUR)"), money(sum(row.cents for row in rows))),
    }
