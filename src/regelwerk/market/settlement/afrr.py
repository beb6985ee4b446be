"""The aFRR signal split among the bids, and its energy settled: CH-aFRR §2.2, §5(2)(h, j)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market._owners import owned, owner
from regelwerk.market.capacity.awards import Award, read_awards
from regelwerk.market.energy.bid_rules import sound_bids
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.energy.book import Book
from regelwerk.market.money import rounded
from regelwerk.market.settlement.afrr_signal import Signal, read_signal
from regelwerk.market.settlement.tertiary import COLUMNS, Quarter, totals
from regelwerk.market.sheets import (
    SIGNS,
    breach_check,
    breach_table,
    check_outputs,
    result,
    write_rows,
)
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import HOUR_MS, instant, local_text

_SHOWN = {key: title for key, title in COLUMNS.items() if key != "activation"}


@dataclass
class _Share:
    """A provider's energy in kW ms, and that times its price in cents."""

    energy: Fraction = Fraction()
    worth: Fraction = Fraction()


class Split:
    def __init__(
        self, signal: Signal, bids: Sequence[EnergyBid], awards: Sequence[Award], rules: MarketRules
    ) -> None:
        self._book = Book([bid for bid in bids if bid.product.family == "SRE"], {})
        self._awards, self._rules, self._signal = awards, rules, signal
        self._unserved: dict[int, Fraction] = {}
        self.quarters = [
            quarter
            for own in signal.frame.filter(pl.col("kw") != 0).partition_by("quarter")
            for symbol in SIGNS
            for quarter in self._settled(own, symbol)
        ]

    def _settled(self, rows: pl.DataFrame, symbol: str) -> Iterator[Quarter]:
        start, sign = rows["quarter"][0], SIGNS[symbol]
        kw, ms = (rows["kw"].to_numpy() * sign).clip(0), rows["ms"].to_numpy()
        # Costs are the operator's, so that in both directions the greater one is paid.
        cleared = (rows["cents"] * sign).fill_null(-(10**9)).to_numpy()
        is_fault, bids = rows["fault"].to_numpy(), self._book.merit_order(start, sign)
        shares: dict[str, _Share] = {}
        left = kw * ~is_fault
        for bid in bids:
            if not left.any():
                break
            taken = np.minimum(left, bid.kw)
            left, share = left - taken, shares.setdefault(bid.provider, _Share())
            share.energy += int(taken @ ms)
            share.worth += int((taken * ms) @ np.maximum(cleared, sign * bid.cents))
        unserved = Fraction(int(left @ ms))
        if (kw * is_fault).any():
            unserved += self._pro_rata(start, symbol, kw * is_fault, ms, cleared, shares)
        if unserved:
            self._unserved[start] = (
                self._unserved.get(start, Fraction()) + unserved / HOUR_MS / 1000
            )
        for provider, share in sorted(shares.items()):
            if kwh := rounded(share.energy / HOUR_MS):
                cost = share.worth / share.energy
                yield Quarter(
                    "",
                    provider,
                    f"SRE{symbol}",
                    start,
                    sign * 1000 * kwh,
                    sign * rounded(cost),
                    rounded(cost * kwh / 1000),
                )

    def _pro_rata(
        self,
        start: int,
        symbol: str,
        kw: np.ndarray,
        ms: np.ndarray,
        cleared: np.ndarray,
        shares: dict[str, _Share],
    ) -> Fraction:
        """Returns the energy that nobody can be asked for."""
        held: Counter[str] = Counter()
        for award in self._awards:
            if award.product == f"SRL{symbol}" and award.start_ms <= start < award.end_ms:
                held[award.provider] += 1000 * award.mw
        if not held.total():
            when = local_text(instant(start), self._rules.zone)
            raise InputError(
                say(
                    "the fault at {when} is shared by the SRL{symbol} awards; give them with "
                    "--awards",
                    when=when,
                    symbol=symbol,
                )
            )
        energies, unserved = np.minimum(kw, held.total()) * ms, Fraction(int(kw @ ms))
        for provider, held_kw in held.items():
            own = [
                b for b in self._book.merit_order(start, SIGNS[symbol]) if b.provider == provider
            ]
            if not own:
                continue
            mean = Fraction(sum(b.sign * b.cents * b.kw for b in own), sum(b.kw for b in own))
            part, share = Fraction(held_kw, held.total()), shares.setdefault(provider, _Share())
            is_cleared = cleared > float(mean)
            at_clearing = int(energies[is_cleared].astype(object) @ cleared[is_cleared])
            share.worth += part * (at_clearing + mean * int(energies[~is_cleared].sum()))
            share.energy += part * int(energies.sum())
            unserved -= part * int(energies.sum())
        return unserved

    def checks(self) -> list[Check]:
        gap = self._signal.first_gap_ms
        return [
            against_limit(
                "served",
                say("Energy of the signal that no bid covers"),
                "CH-aFRR §5(2)(h)",
                value=float(sum(self._unserved.values())),
                bound="max",
                limit=0,
                unit="MWh",
                message=say(
                    "The signal exceeds the SRE bids in {count:,} quarter-hours.",
                    count=len(self._unserved),
                ),
                remedy=say("That energy is not settled. Add the bids that are missing."),
                at=instant(min(self._unserved)) if self._unserved else None,
            ),
            against_limit(
                "signal",
                say("Time without a signal"),
                "CH-aFRR §2.2",
                value=self._signal.missing_ms / 1000,
                bound="max",
                limit=0,
                unit="s",
                message=say(
                    "A sample holds for the signal's usual step, and nothing is settled beyond it."
                ),
                remedy=say("Fill the gaps from the archive."),
                otherwise=Status.REVIEW,
                at=None if gap is None else instant(gap),
            ),
        ]


def split_afrr(
    signal: Data,
    bids: Data,
    rules: MarketRules = CH_MARKET,
    *,
    awards: Data | None = None,
    out: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Split the aFRR signal among the SRE bids by price, and settle it by provider and direction.

    The signal has `time` and `setpoint_mw`. Where its `clearing_price` is empty, bids are paid as
    bid. While its `fault` is set, it is shared by the SRL `awards`.
    """
    check_outputs(out)
    log = ReadLog()
    samples = read_signal(signal, options or ReadOptions(), log)
    sound, breaches = sound_bids(bids, rules, general(options), log)
    won = [] if awards is None else read_awards(awards, general(options), log)
    name = owner(sound, won)
    split = Split(samples, owned(sound, name), owned(won, name), rules)
    rows, figures = [quarter.as_row() for quarter in split.quarters], totals(split.quarters)
    write_rows(rows, _SHOWN, out)
    faults = breach_check(
        "bids",
        say("Faults in bids"),
        "CH-aFRR §5(2)",
        breaches,
        say("These bids took no part. Mend them."),
    )
    return result(
        rules,
        log,
        figures,
        ["pro-rata"],
        title=say("Settlement of secondary energy"),
        headline=say(
            "The signal comes to {amount_eur:,} EUR for the providers.",
            amount_eur=figures["amount_eur"][1],
        ),
        checks=(*split.checks(), faults),
        tables=(breach_table(breaches), Table("quarters", "Quarter-hours", _SHOWN, tuple(rows))),
    )
