"""What a change to energy bids or activations comes to, for its user to confirm."""

from collections.abc import Sequence
from decimal import Decimal

from regelwerk.language import say, say_count
from regelwerk.market.energy.activations import Activation
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.money import divided, money
from regelwerk.market.settlement.tertiary import quarters
from regelwerk.rulebooks import CH_MARKET
from regelwerk.service.base import ZONE, Change
from regelwerk.service.trading._sheets import some_of
from regelwerk.timegrid import instant, local_text

_MOST_SINGLY, _MOST_ACTIVATIONS = 8, 12


def _worth_cents(bids: Sequence[EnergyBid]) -> int:
    """Owed to the provider if all is activated at its own prices."""
    return divided(sum(bid.sign * bid.kw * bid.minutes * bid.cents for bid in bids), 60_000)


def _terms(own: EnergyBid | Activation, cents: int) -> str:
    return say(
        "{product} {mw:g} MW from {start} at {price:,f} EUR/MWh",
        product=own.name,
        mw=own.kw / 1000,
        start=local_text(instant(own.start_ms), ZONE),
        price=money(cents),
    )


def _text(bid: EnergyBid | None) -> str | None:
    return None if bid is None else _terms(bid, bid.cents)


def _range_text(bids: Sequence[EnergyBid]) -> str | None:
    if not bids:
        return None
    mw, cents = sorted(bid.kw / 1000 for bid in bids), sorted(bid.cents for bid in bids)
    power = (
        say("{mw:g} MW", mw=mw[0])
        if mw[0] == mw[-1]
        else say("{least:g} to {most:g} MW", least=mw[0], most=mw[-1])
    )
    price = (
        say("{price:,f} EUR/MWh", price=money(cents[0]))
        if cents[0] == cents[-1]
        else say("{least:,f} to {most:,f} EUR/MWh", least=money(cents[0]), most=money(cents[-1]))
    )
    return say("{count:,} × {power} at {price}", count=len(bids), power=power, price=price)  # noqa: RUF001


def _summed(old: Sequence[EnergyBid], new: Sequence[EnergyBid]) -> list[Change]:
    starts = [[instant(bid.start_ms) for bid in own] for own in (old, new)]
    return [
        Change(say("Bids"), len(old) or None, len(new) or None),
        Change(say("First quarter-hour"), *(min(own, default=None) for own in starts)),
        Change(say("Last quarter-hour"), *(max(own, default=None) for own in starts)),
        *(
            Change(name, *(_range_text([b for b in own if b.name == name]) for own in (old, new)))
            for name in sorted({bid.name for bid in (*old, *new)})
        ),
    ]


def changes(old: Sequence[EnergyBid], new: Sequence[EnergyBid]) -> list[Change]:
    """A few bids one by one, and many by their products. The table keeps every old one."""
    before, after = ({bid.id: bid for bid in own} for own in (old, new))
    if len(names := before | after) > _MOST_SINGLY:
        found = _summed(old, new)
    else:
        found = [Change(name, _text(before.get(name)), _text(after.get(name))) for name in names]
    linked = [sum(bool(bid.conditions) for bid in own) or None for own in (old, new)]
    if any(linked):
        found.append(Change(say("Bids that depend on the activation of an earlier one"), *linked))
    totals = (money(_worth_cents(own)) if own else None for own in (old, new))
    return [Change(say("Owed to you if all is activated at these prices (EUR)"), *totals), *found]


def change_warnings(old: Sequence[EnergyBid], new: Sequence[EnergyBid]) -> list[str]:
    """A name that is used again for another time or product takes its bid away, which is rarely
    meant. Yesterday's sheet with today's dates does that."""
    after = {bid.id: bid for bid in new}
    pairs = [(bid, after[bid.id]) for bid in old if bid.id in after]
    warnings: list[str] = []
    if names := [was.id for was, own in pairs if was.start_ms != own.start_ms]:
        warnings.append(
            say_count(
                "The bid {names} was for another time, and is withdrawn there.",
                "{count:,} bids of the same names were for other times, and are withdrawn there: "
                "{names}.",
                len(names),
                names=some_of(names),
            )
        )
    if names := [was.id for was, own in pairs if was.name != own.name]:
        warnings.append(
            say_count(
                "The bid {names} was for another product, and is withdrawn there.",
                "{count:,} bids of the same names were for other products, and are withdrawn "
                "there: {names}.",
                len(names),
                names=some_of(names),
            )
        )
    return warnings


def _owed(called: Sequence[Activation]) -> Decimal:
    return money(sum(part.cents for own in called for part in quarters(own, CH_MARKET)))


def _whose(own: Activation) -> str:
    return f"{own.provider}, {own.platform}"


def _called_text(called: Sequence[Activation]) -> str | None:
    if not called:
        return None
    mw = max(own.kw for own in called) / 1000
    text = say("{count:,} × up to {mw:g} MW", count=len(called), mw=mw)  # noqa: RUF001
    terms = text if called[1:] else _terms(called[0], called[0].bid_price)
    return say("{terms}, which comes to {eur:,} EUR", terms=terms, eur=_owed(called))


def activation_changes(old: Sequence[Activation], new: Sequence[Activation]) -> list[Change]:
    """A few one by one, and many by their provider and platform."""
    totals = [
        Change(say("Activations"), len(old) or None, len(new)),
        Change(say("Owed to the providers (EUR)"), _owed(old) if old else None, _owed(new)),
    ]
    if len(old) + len(new) <= _MOST_ACTIVATIONS:
        gone = [Change(_whose(own), _called_text([own]), None) for own in old]
        return [*totals, *gone, *(Change(_whose(own), None, _called_text([own])) for own in new)]
    return totals + [
        Change(name, *(_called_text([a for a in own if _whose(a) == name]) for own in (old, new)))
        for name in sorted(set(map(_whose, (*old, *new))))
    ]
