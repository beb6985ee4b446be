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
        dearest = [
            int((awarded.cost // awarded.mw)[awarded.product == p].max(initial=-1))
            for p in range(4)
        ]
        is_wanted = (self._needs @ COUNTS > 0).tolist()
        lost = frame.with_row_index("step").with_columns(is_priced=is_priced)
        lost = lost.filter(~np.isin(steps.bid, awarded.bid))
        found: list[Row] = []
        price = cache(money)
        for step, bid, code, mw, cents, priced in lost.select(
            "step", "bid", "code", "mw", "cents", "is_priced"
        ).rows():
            winning, is_tie = self.winning_cents(step) if priced else (None, False)
            if not is_wanted[code]:
                reason = _UNWANTED
            elif is_tie and cents:
                reason = _LATER
            elif cents > dearest[code]:
                reason = _DEARER
            else:
                reason = _FITS_WORSE if priced and cents else _FITS_NO_BETTER
            found.append(
                {
                    "bid": bid,
                    "product": PRODUCTS[code],
                    "mw": mw,
                    "price": price(cents),
                    "winning_price": None if winning is None else money(winning),
                    "reason": reason,
                }
            )
        return found
