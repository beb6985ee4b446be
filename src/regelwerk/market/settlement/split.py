"""The aFRR signal split among the bids, and its energy priced: CH-aFRR §2.2, §5(2)(h, j)."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from regelwerk.language import say, say_count
from regelwerk.language.options import option
from regelwerk.market.capacity.awards import Award
from regelwerk.market.capacity.steps import Ints
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.money import divided
from regelwerk.market.settlement.afrr_signal import NO_PRICE, Signal
from regelwerk.market.settlement.tertiary import Quarter
from regelwerk.market.sheets import SIGNS
from regelwerk.results import Check, InputError, Status
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import MarketRules
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_text

# Few enough for the processor's cache.
_STRETCHES_AT_ONCE = 50_000


@dataclass
class _Share:
    """A provider's energy in kW ms, that times its cost in cents, and the same two for the part
    that has no clearing price. A cost is the operator's, so in both directions the greater is
    paid."""

    energy: int | Fraction = 0
    worth: int | Fraction = 0
    unpriced: int | Fraction = 0
    unpriced_worth: int | Fraction = 0

    def settled(self, provider: str, symbol: str, start_ms: int) -> Iterator[Quarter]:
        """In whole kWh, at the mean price."""
        if kwh := divided(self.energy, HOUR_MS):
            sign = SIGNS[symbol]
            yield Quarter(
                *("", provider, f"SRE{symbol}", start_ms, sign * 1000 * kwh),
                price_cents=sign * divided(self.worth, self.energy),
                cents=divided(self.worth * kwh, self.energy * 1000),
                unpriced_wh=divided(self.unpriced * kwh * 1000, self.energy),
                unpriced_cents=divided(self.unpriced_worth * kwh, self.energy * 1000),
            )


def _cleared(signal: Signal, sign: int) -> Ints:
    return np.where(signal.cents > NO_PRICE, signal.cents * sign, NO_PRICE)


class Split:
    """`unserved` has, by quarter-hour, the kW ms that no bid covers."""

    def __init__(
        self, signal: Signal, bids: Sequence[EnergyBid], awards: Sequence[Award], rules: MarketRules
    ) -> None:
        self._awards, self._rules, self._signal = awards, rules, signal
        self.unserved: dict[int, int | Fraction] = defaultdict(int)
        self.quarters: list[Quarter] = []
        for symbol in SIGNS:
            name, shares = f"SRE{symbol}", defaultdict[tuple[int, str], _Share](_Share)
            own = [bid for bid in bids if bid.name == name]
            self._by_price(own, SIGNS[symbol], shares)
            self._on_faults(own, symbol, shares)
            for (start, provider), share in shares.items():
                self.quarters += share.settled(provider, symbol, start)
        self.quarters.sort(key=lambda own: (own.start_ms, own.product, own.provider))

    def _by_price(
        self, bids: list[EnergyBid], sign: int, shares: dict[tuple[int, str], _Share]
    ) -> None:
        bids.sort(key=lambda bid: (bid.start_ms, sign * bid.cents, bid.received_ms or 0, bid.id))
        starts = np.array([bid.start_ms for bid in bids], np.int64)
        volumes = np.array([bid.kw for bid in bids], np.int64)
        costs = sign * np.array([bid.cents for bid in bids], np.int64)
        sums = np.zeros((3, len(bids)), np.int64)
        for first in range(0, len(self._signal.ms), _STRETCHES_AT_ONCE):
            part = self._signal[first : first + _STRETCHES_AT_ONCE]
            part = part[np.flatnonzero((sign * part.kw > 0) & ~part.fault)]
            self._walk_merit_order(part, sign, starts, volumes, costs, sums)
        used = np.flatnonzero(sums[0])
        for place, energy, worth, unpriced in zip(
            used.tolist(), *sums[:, used].tolist(), strict=True
        ):
            bid = bids[place]
            share = shares[bid.start_ms, bid.provider]
            share.energy += energy
            share.worth += worth
            share.unpriced += unpriced
            share.unpriced_worth += unpriced * sign * bid.cents

    def _walk_merit_order(
        self, signal: Signal, sign: int, starts: Ints, volumes: Ints, costs: Ints, sums: Ints
    ) -> None:
        """All stretches take their best bid at once, then their second best, and so on.

        `sums` gains each bid's energy, its worth, and its energy without a price.
        """
        grid = signal.quarter_grid()
        counts = np.diff(np.searchsorted(signal.start_ms, grid), append=len(signal.ms))
        at, last = (np.searchsorted(starts, grid + shift).repeat(counts) for shift in (0, 1))
        left, cleared = sign * signal.kw, _cleared(signal, sign)
        lacks_price, open = signal.cents == NO_PRICE, np.arange(len(left))
        while len(open):
            if (is_beyond := at == last[open]).any():
                self._leave(signal[open[is_beyond]], left[is_beyond])
                open, at, left = open[~is_beyond], at[~is_beyond], left[~is_beyond]
                continue
            taken = np.minimum(left, volumes[at])
            energy, firsts = taken * signal.ms[open], np.flatnonzero(np.diff(at, prepend=-1))
            paid = np.maximum(cleared[open], costs[at])
            parts = energy, energy * paid, energy * lacks_price[open]
            for total, part in zip(sums, parts, strict=True):
                total[at[firsts]] += np.add.reduceat(part, firsts)
            goes_on = np.flatnonzero(left > taken)
            open, at, left = open[goes_on], at[goes_on] + 1, (left - taken)[goes_on]

    def _leave(self, signal: Signal, kw: Ints) -> None:
        quarters, firsts = np.unique(signal.start_ms // QUARTER_MS, return_index=True)
        energies = np.add.reduceat(kw * signal.ms, firsts)
        for quarter, energy in zip(quarters.tolist(), energies.tolist(), strict=True):
            self.unserved[quarter * QUARTER_MS] += energy

    def _on_faults(
        self, bids: list[EnergyBid], symbol: str, shares: dict[tuple[int, str], _Share]
    ) -> None:
        faulty = self._signal[np.flatnonzero(self._signal.fault)]
        faulty = faulty[SIGNS[symbol] * faulty.kw > 0]
        offered: dict[tuple[int, str], list[EnergyBid]] = {}
        for bid in bids if len(faulty.ms) else ():
            offered.setdefault((bid.start_ms, bid.provider), []).append(bid)
        for start in np.unique(faulty.start_ms // QUARTER_MS * QUARTER_MS).tolist():
            signal, held = faulty.within(start, start + QUARTER_MS), self._held_kw(start, symbol)
            energies = np.minimum(abs(signal.kw), held.total()) * signal.ms
            unserved = Fraction(int(abs(signal.kw) @ signal.ms))
            for provider in (name for name in held if (start, name) in offered):
                part, own = Fraction(held[provider], held.total()), offered[start, provider]
                _add_pro_rata(shares[start, provider], part, own, signal, energies)
                unserved -= part * int(energies.sum())
            if unserved:
                self.unserved[start] += unserved

    def _held_kw(self, start_ms: int, symbol: str) -> Counter[str]:
        held: Counter[str] = Counter()
        for award in self._awards:
            if award.product == f"SRL{symbol}" and award.start_ms <= start_ms < award.end_ms:
                held[award.provider] += 1000 * award.mw
        if not held.total():
            raise InputError(
                say(
                    "the fault at {when} is shared by the {product} awards; give them with "
                    "{awards}",
                    when=local_text(instant(start_ms), self._rules.zone),
                    product=f"SRL{symbol}",
                    awards=option("awards"),
                )
            )
        return held

    def check(self) -> Check:
        return served_check(self.unserved)


def served_check(unserved: Mapping[int, int | Fraction], otherwise: Status = Status.FAIL) -> Check:
    return against_limit(
        "served",
        say("Energy of the signal that no bid covers"),
        "CH-aFRR §5(2)(h)",
        value=float(sum(unserved.values()) / HOUR_MS / 1000),
        bound="max",
        limit=0,
        unit="MWh",
        message=say_count(
            "The signal exceeds the SRE bids in one quarter-hour.",
            "The signal exceeds the SRE bids in {count:,} quarter-hours.",
            len(unserved),
        ),
        remedy=say("That energy is not settled. Add the bids that are missing."),
        otherwise=otherwise,
        at=instant(min(unserved)) if unserved else None,
    )


def _add_pro_rata(
    share: _Share, part: Fraction, bids: list[EnergyBid], signal: Signal, energies: Ints
) -> None:
    mean = Fraction(sum(b.sign * b.cents * b.kw for b in bids), sum(b.kw for b in bids))
    cleared = _cleared(signal, bids[0].sign)
    is_cleared = cleared > float(mean)
    at_clearing = int(energies[is_cleared].astype(object) @ cleared[is_cleared])
    unpriced = part * int(energies[signal.cents == NO_PRICE].sum())
    share.energy += part * int(energies.sum())
    share.worth += part * (at_clearing + mean * int(energies[~is_cleared].sum()))
    share.unpriced += unpriced
    share.unpriced_worth += unpriced * mean


def secondary_quarters(awards: Sequence[Award]) -> set[int]:
    spans = {(own.start_ms, own.end_ms) for own in awards if own.product.startswith("SRL")}
    return {quarter for span in spans for quarter in range(*span, QUARTER_MS)}


def signal_gaps(signal: Signal, due: Collection[int], inner: bool) -> dict[int, int]:
    """The ms without a signal in each quarter-hour that is `due`. With `inner`, those between the
    signal's first sample and its last count too."""
    covered = signal.covered_ms()
    gaps = {quarter: QUARTER_MS - covered.get(quarter, 0) for quarter in due}
    if inner and covered:
        first, end = int(signal.start_ms[0]), int(signal.start_ms[-1] + signal.ms[-1])
        for quarter, ms in covered.items():
            gaps.setdefault(quarter, min(end, quarter + QUARTER_MS) - max(first, quarter) - ms)
    return {quarter: gaps[quarter] for quarter in sorted(gaps) if gaps[quarter] > 0}


def signal_check(gaps: dict[int, int]) -> Check:
    message = say_count(
        "The signal does not cover one quarter-hour whole. Nothing is settled for the gap.",
        "The signal does not cover {count:,} quarter-hours whole. Nothing is settled for the gaps.",
        len(gaps),
    )
    return against_limit(
        "signal",
        say("Time without a signal"),
        "CH-aFRR §2.2",
        value=sum(gaps.values()) / 1000,
        bound="max",
        limit=0,
        unit="s",
        message=message if gaps else say("The signal has no gap."),
        remedy=say("Fill the gaps from the archive."),
        otherwise=Status.REVIEW,
        at=instant(min(gaps)) if gaps else None,
    )
