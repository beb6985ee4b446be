"""The links among the bids that fill gaps: CH-mFRR §4.1.1(g, h), §4.1.2(g, h).

A direct activation lasts into the next quarter-hour. Unless that takes out the next bid, the same
power can be called twice. Such bids are known by their names, so that their links hold however
they are placed, and whichever of them are withdrawn.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from regelwerk.market.energy.bids import EnergyBid
from regelwerk.rulebooks import CH_MARKET
from regelwerk.timegrid import QUARTER_MS

_FILLING = re.compile(r"\d{4}-\d\d-\d\d \d\d\.\d\d TRE_mFRR_[ds]a[+-]( \d+)?")
_Slots = dict[tuple[int, str], list[EnergyBid]]


def _is_filling(bid: EnergyBid) -> bool:
    return bid.name.startswith("TRE_") and bool(_FILLING.fullmatch(bid.id))


def _linked(slots: _Slots, start_ms: int, product: str) -> Iterator[tuple[EnergyBid, list[str]]]:
    """Each with the bids that it continues. Where a gap takes several, they pair off."""
    filling = [bid for bid in slots[start_ms, product] if _is_filling(bid)]
    direct = slots.get((start_ms - QUARTER_MS, f"TRE_mFRR_da{product[-1]}"), [])
    before = [bid.id for bid in list(filter(_is_filling, direct)) or direct]
    for place, bid in enumerate(filling):
        most = int(CH_MARKET.most_links) if bid is filling[-1] else 1
        yield bid, before[place : place + most]


def relinked(
    bids: Sequence[EnergyBid], starts_ms: Collection[int], given: Collection[str] = ()
) -> dict[str, EnergyBid]:
    """By name, those whose links change after a change at these starts.

    A link that still leads to a bid stays, and so do the links of the bids in `given`.
    """
    slots: _Slots = {}
    for bid in sorted(bids, key=lambda bid: bid.id):
        slots.setdefault((bid.start_ms, bid.name), []).append(bid)
    reachable = {(bid.id, bid.start_ms + QUARTER_MS) for bid in bids if bid.product.reach}
    changed = {}
    for start, product in slots:
        if start not in starts_ms and start - QUARTER_MS not in starts_ms:
            continue
        for bid, before in _linked(slots, start, product):
            kept = tuple(own for own in bid.conditions if (own[0], start) in reachable)
            conditions = kept or tuple((name, "direct") for name in before)
            if conditions != bid.conditions and bid.id not in given:
                changed[bid.id] = replace(bid, conditions=conditions)
    return changed
