"""What a cleared tender has to show: its awards, losses, figures and checks."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from regelwerk.language import joined, say, sentences
from regelwerk.language.options import option
from regelwerk.market.capacity import _losses
from regelwerk.market.capacity.solver._select import Selection
from regelwerk.market.capacity.steps import NEEDS, Ints, Steps, deficit
from regelwerk.market.money import money
from regelwerk.market.sheets import Row
from regelwerk.results import Check, InputError, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.tables.fields import quoted

AWARD_COLUMNS = {
    "bid": say("Bid"),
    "provider": say("Provider"),
    "product": say("Product"),
    "mw": "MW",
    "price": "CHF/MW",
    "cost_chf": "CHF",
}
_PRICED_UNASKED = 60
_UNPROVEN = Check(
    id="ties",
    title=say("Earliest bids"),
    clause="CH-aFRR §3(f); CH-mFRR §3.1(f)",
    status=Status.REVIEW,
    message=say("The cost is the least, but among the bids at no price an earlier one may be due."),
)


@dataclass(frozen=True)
class Outcome:
    """`frame` has a row for each of the `steps`. `shown` are the needs that the user cares for."""

    frame: pl.DataFrame
    steps: Steps
    needs: Ints
    selection: Selection
    shown: list[int]

    @property
    def marked(self) -> pl.DataFrame:
        return self.frame.with_columns(won=np.isin(self.steps.id, self.selection.awarded.id))

    def awards(self) -> list[Row]:
        won = self.marked.filter("won").sort("code", "cents", maintain_order=True)
        return [
            dict(zip(AWARD_COLUMNS, (*names, mw, money(cents), money(mw * cents)), strict=True))
            for *names, mw, cents in won.select("bid", "provider", "product", "mw", "cents").rows()
        ]

    def losses(self, explain: Collection[str] | None, notes: list[str]) -> Table:
        frame, asked = self.frame, list(explain or ())
        if asked and (strangers := set(asked) - {*frame["bid"], *frame["provider"]}):
            raise InputError(
                say(
                    "no sound bid and no provider is called {name}",
                    name=quoted(min(strangers)),
                )
            )
        is_small = explain is None and len(frame) <= _PRICED_UNASKED
        if explain is None and not is_small:
            notes.append(
                say(
                    "With a bid's or a provider's name, {explain} gives the prices at which those "
                    "bids would have won.",
                    explain=option("explain"),
                )
            )
        is_priced = frame["bid"].is_in(asked) | frame["provider"].is_in(asked) | is_small
        rows = _losses.Losses(self.steps, self.needs, self.selection).rows(frame, is_priced)
        return Table("lost", say("Bids that lost"), _losses.COLUMNS, tuple(rows))

    def figures(self) -> dict[str, tuple[str, Any]]:
        awarded = self.selection.awarded
        covered, lacking = (
            {NEEDS[n]: int(amounts[n]) for n in self.shown}
            for amounts in (awarded.covered, deficit(awarded, self.needs))
        )
        return {
            "cost_chf": (say("Cost (CHF)"), money(self.selection.cost)),
            "awarded_mw": (say("Awarded (MW)"), covered),
            "deficit_mw": (say("Deficit (MW)"), lacking),
        }

    def headline(self, bid_count: int) -> str:
        awarded, cost = self.selection.awarded, money(self.selection.cost)
        lacking = deficit(awarded, self.needs)
        short = [
            say("{mw} MW of {product}", mw=lacking[n], product=NEEDS[n])
            for n in self.shown
            if lacking[n]
        ]
        return sentences(
            say(
                "{won:,} of {bids:,} bids win, for {cost_chf:,} CHF.",
                won=len(awarded),
                bids=bid_count,
                cost_chf=cost,
            ),
            say("There is a deficit of {volumes}.", volumes=joined(short)) if short else None,
        )

    def checks(self, remedy: str) -> list[Check]:
        covered, needs = self.selection.awarded.covered, self.needs
        return [
            against_limit(
                f"demand-{NEEDS[need]}",
                say("{product} awarded", product=NEEDS[need]),
                "CH-mFRR §3.2(2)" if NEEDS[need].startswith("T") else "CH-aFRR §4(2)",
                value=int(covered[need]),
                bound="min",
                limit=int(needs[need]),
                unit="MW",
                message=say(
                    "{awarded_mw} MW were awarded against a demand of {demand_mw} MW.",
                    awarded_mw=covered[need],
                    demand_mw=needs[need],
                ),
                remedy=remedy,
            )
            for need in self.shown
        ] + ([] if self.selection.is_tie_proven else [_UNPROVEN])
