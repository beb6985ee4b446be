"""Why a bid lost, and the price at which it would have won."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.solver._select import Selection, select
from regelwerk.market.capacity.steps import COUNTS, PRODUCTS, Ints, Steps, deficit
from regelwerk.market.money import money
from regelwerk.market.sheets import Row

COLUMNS = {
    "bid": say("Bid"),
    "product": say("Product"),
    "mw": "MW",
    "price": "CHF/MW",
    "winning_price": say("Wins at or below"),
    "reason": say("Why it lost"),
}
_UNWANTED = say("No demand")
_LATER = say("A selection of the same cost has earlier bids")
_DEARER = say("Dearer than every award")
_FITS_WORSE = say("Others fit the demand for less")
_FITS_NO_BETTER = say("Others fit the demand for no more")


class Losses:
    def __init__(self, steps: Steps, needs: Ints, selection: Selection) -> None:
        self._steps, self._needs, self._selection = steps, needs, selection
        self._lacking = deficit(selection.awarded, needs).sum()
        self._beside: dict[tuple[int, int], Steps] = {}

    def _worth(self, step: int) -> int:
        """What the tender would save if it had this step for nothing."""
        steps = self._steps
        product, mw, bid = int(steps.product[step]), int(steps.mw[step]), steps.bid[step]
        needs = (self._needs - mw * COUNTS[:, product]).clip(0)
        if (rest := self._beside.get((product, mw))) is None:
            rest = self._beside[product, mw] = select(steps, needs, break_ties=False).awarded
        if bid in rest.bid:
            rest = select(steps[steps.bid != bid], needs, break_ties=False).awarded
        is_worse = deficit(rest, needs).sum() > self._lacking
        return -1 if is_worse else self._selection.cost - int(rest.cost.sum())

    def winning_cents(self, step: int) -> tuple[int | None, bool]:
        """The highest price that wins if nothing else changes, and whether its own ties."""
        steps, worth = self._steps, self._worth(step)
        cents, left = divmod(worth, int(steps.mw[step]))
        is_tie = worth == steps.cost[step]
        if not left and cents >= 0:
            repriced = replace(steps, cost=np.where(steps.id == step, worth, steps.cost))
            cents -= is_tie or step not in select(repriced, self._needs).awarded.id
        return (int(cents) if cents >= 0 else None), bool(is_tie)

    def rows(self, frame: pl.DataFrame, is_priced: pl.Series) -> list[Row]:
        """A row for each step of each bid that won nothing."""
        steps, awarded = self._steps, self._selection.awarded
        units = awarded.cost // awarded.mw
        dearest = np.array([units[awarded.product == code].max(initial=-1) for code in range(4)])
        is_lost = ~np.isin(steps.bid, awarded.bid)
        lost, own = frame.filter(is_lost), steps[is_lost]
        is_unwanted = (self._needs @ COUNTS == 0)[own.product]
        is_dearer = own.cost > own.mw * dearest[own.product]
        reasons = _FITS_NO_BETTER, _DEARER, _UNWANTED
        price, kinds = cache(money), np.maximum(is_dearer, 2 * is_unwanted).tolist()
        columns = (lost[name].to_list() for name in ("bid", "code", "mw", "cents"))
        found: list[Row] = [
            {
                "bid": bid,
                "product": PRODUCTS[code],
                "mw": mw,
                "price": price(cents),
                "winning_price": None,
                "reason": None,
            }
            for bid, code, mw, cents in zip(*columns, strict=True)
        ]
        # Afterwards, since the cycle collector passes over rows that hold only plain values.
        for row, kind in zip(found, kinds, strict=True):
            row["reason"] = reasons[kind]
        for place in np.flatnonzero(is_priced.to_numpy()[is_lost]).tolist():
            row, (winning, is_tie) = found[place], self.winning_cents(int(own.id[place]))
            row["winning_price"] = None if winning is None else money(winning)
            if own.cost[place] and not is_unwanted[place] and (is_tie or not is_dearer[place]):
                row["reason"] = _LATER if is_tie else _FITS_WORSE
        return found
