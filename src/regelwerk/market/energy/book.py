"""The energy bids on offer, as activations change what is available: CH-mFRR §4.1, §4.2.1(a)."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from regelwerk.language import say
from regelwerk.market.energy.activations import Activation
from regelwerk.market.energy.bid_rules import groups_of, linked_bids
from regelwerk.market.energy.bids import BidKey, EnergyBid, by_id
from regelwerk.market.sheets import SOLE_PROVIDER, folded
from regelwerk.rulebooks.market import CONDITIONS
from regelwerk.tables.fields import quoted
from regelwerk.timegrid import QUARTER_MS


class Book:
    def __init__(self, bids: Sequence[EnergyBid], guaranteed_kw: Mapping[int, int]) -> None:
        self.bids, self._guaranteed_kw = bids, guaranteed_kw
        self._by_id = by_id(bids)
        self._taken: dict[BidKey, list[Activation]] = {}
        self._reserved: dict[tuple[int, int], dict[BidKey, int]] = {}

    @cached_property
    def _by_slot(self) -> dict[tuple[int, int], list[EnergyBid]]:
        slots: dict[tuple[int, int], list[EnergyBid]] = {}
        for bid in self.bids:
            slots.setdefault((bid.start_ms, bid.sign), []).append(bid)
        return slots

    def merit_order(self, start_ms: int, sign: int) -> list[EnergyBid]:
        return sorted(self._by_slot.get((start_ms, sign), []), key=lambda bid: bid.merit)

    def named(self, id: str, start_ms: int, provider: str | None) -> list[EnergyBid]:
        """The bids that an order can mean. Ids recur, so its time and provider tell them apart."""
        found = self._by_id.get(id, [])
        quarter = start_ms - start_ms % QUARTER_MS
        found = [bid for bid in found if bid.start_ms == quarter] or found[:1]
        name = folded(provider or SOLE_PROVIDER)
        return [bid for bid in found if folded(bid.provider) == name] or found

    def record(self, activation: Activation, bid: EnergyBid) -> None:
        self._taken.setdefault(bid.key, []).append(activation)

    def taken_kw(self, bid: EnergyBid) -> int:
        return sum(activation.kw for activation in self._taken.get(bid.key, ()))

    def _modes(self, bid: EnergyBid, link: str | None) -> set[str]:
        earlier = linked_bids(bid, link, self._by_id) if link else []
        return {own.mode for other in earlier for own in self._taken.get(other.key, ())}

    def is_available(self, bid: EnergyBid, mode: str) -> bool:
        """By its links alone."""
        if "direct" in self._modes(bid, bid.technical_link):
            return False
        for earlier, condition in bid.conditions:
            (causes, is_for_direct), modes = CONDITIONS[condition], self._modes(bid, earlier)
            is_met = bool(modes.intersection(causes)) if causes else not modes
            if is_met and (mode == "direct" or not is_for_direct):
                return not bid.available
        return bid.available

    def _reserved_kw(self, bid: EnergyBid) -> int:
        """The dearest bids that can be activated directly make up the guaranteed volume."""
        slot = bid.start_ms, bid.sign
        if slot not in self._reserved:
            due, reserved = self._guaranteed_kw.get(bid.sign, 0), {}
            for other in reversed(self.merit_order(*slot) if due else []):
                if due > 0 and other.product.direct and self.is_available(other, "direct"):
                    least = max(due, other.min_kw) if other.divisible else other.kw
                    reserved[other.key] = min(least, other.kw)
                    due -= reserved[other.key]
            self._reserved[slot] = reserved
        return self._reserved[slot].get(bid.key, 0)

    def range_kw(self, bid: EnergyBid, mode: str) -> tuple[int, int]:
        """The least and the most that can be activated now. The most is 0 if nothing can."""
        least = max(bid.min_kw, bid.product.step_kw) if bid.divisible else bid.kw
        most = bid.kw - self.taken_kw(bid) - (self._reserved_kw(bid) if mode == "scheduled" else 0)
        is_gone = any(activation.platform == "TERRE" for activation in self._taken.get(bid.key, ()))
        is_open = not is_gone and most >= least and self.is_available(bid, mode)
        return least, most if is_open else 0

    def why_not(self, bid: EnergyBid, activation: Activation) -> str | None:
        least, most = self.range_kw(bid, activation.mode)
        if least <= activation.kw <= most:
            return None
        if not self.is_available(bid, activation.mode):
            return say("its links make the bid unavailable")
        if self.taken_kw(bid):
            return say("that much of the bid is no longer on offer")
        if least <= activation.kw <= bid.kw:
            return say("the bid is reserved for the guaranteed volume")
        return say(
            "the bid allows {min_mw:g} to {max_mw:g} MW", min_mw=least / 1000, max_mw=bid.kw / 1000
        )

    def group_faults(self) -> Iterator[tuple[Activation, EnergyBid, str]]:
        for (_, _, kind, name), members in groups_of(self.bids).items():
            members = sorted(members, key=lambda bid: bid.merit)
            if not (used := [bid for bid in members if self.taken_kw(bid)]):
                continue
            last = self._taken[used[-1].key][-1]
            shares = [Fraction(self.taken_kw(bid), bid.kw) for bid in members]
            if kind == "exclusive" and len(used) > 1:
                yield (
                    last,
                    used[-1],
                    say("two of the exclusive bids {name} are activated", name=quoted(name)),
                )
            better = (
                s
                for bid, s in zip(members, shares, strict=True)
                if bid.merit[0] < used[-1].merit[0]
            )
            if kind == "multipart" and any(share < 1 for share in better):
                yield (
                    last,
                    used[-1],
                    say("a better part of {name} is not activated whole", name=quoted(name)),
                )
            # Each share is rounded to the product's resolution, so one exact share must fit all.
            slack = [Fraction(bid.product.step_kw, 2 * bid.kw) for bid in members]
            lows, highs = (
                [s + side * e for s, e in zip(shares, slack, strict=True)] for side in (-1, 1)
            )
            if kind == "linked" and max(lows) > min(highs):
                yield (
                    last,
                    used[-1],
                    say(
                        "the linked bids {name} are not activated in equal shares",
                        name=quoted(name),
                    ),
                )
