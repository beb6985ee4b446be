"""The bids of a tender's first and second round: CH-aFRR §4, CH-mFRR §3.2."""

from datetime import datetime

import polars as pl

from regelwerk.language import say
from regelwerk.market.capacity.bids import CapacityBids, judged, read_steps
from regelwerk.market.sheets import Breach
from regelwerk.results import InputError
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.tables.sources.sheet import ROW

_FROZEN = "CH-aFRR §4(3)(a); CH-mFRR §3.2(3)(a)", say("a bid of the first round cannot be changed")


def read_round(
    data: Data,
    closes: datetime | None,
    rules: MarketRules,
    options: ReadOptions | None,
    log: ReadLog,
) -> CapacityBids:
    sheet = read_steps(data, options, log)
    if "received" not in sheet.present:
        log.note(sheet.name, say("there is no column `received`, so the bids' ids break ties."))
        if closes:
            raise InputError(say("a closing time needs the column `received`"), sheet.name)
    sheet.refuse_faults()
    return judged(sheet, rules, closes)


def both_rounds(first: CapacityBids, second: CapacityBids) -> CapacityBids:
    """The first round's bids are frozen, and rank before all of the second."""
    is_frozen = pl.col("bid").is_in(first.frame["bid"].implode())
    changed = [
        Breach(row, bid, *_FROZEN, second.file)
        for row, bid in second.frame.filter(is_frozen).select(ROW, "bid").rows()
    ]
    further = second.frame.filter(~is_frozen).with_columns(pl.col("round") + 1)
    return CapacityBids(
        pl.concat([first.frame, further], how="diagonal"),
        [*first.breaches, *second.breaches, *changed],
        first.count + second.count - len({breach.subject for breach in changed}),
        first.file,
    )
