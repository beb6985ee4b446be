"""The bids of a tender's first and second round: CH-aFRR §4, CH-mFRR §3.2."""

from datetime import datetime

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.capacity.bids import CapacityBids, judged, ranked, read_steps, sole_period
from regelwerk.market.capacity.calendar import Period, period
from regelwerk.market.capacity.demand import lacking
from regelwerk.market.capacity.steps import Ints
from regelwerk.market.entsoe.reading.as_tables import with_documents
from regelwerk.market.sheets import Breach
from regelwerk.results import InputError
from regelwerk.rulebooks import MarketRules
from regelwerk.tables.fields import ReadLog, ReadOptions
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import aware

_FROZEN = "CH-aFRR §4(3)(a); CH-mFRR §3.2(3)(a)", say("a bid of the first round cannot be changed")


def _read_round(
    data: Data,
    delivery: Period | None,
    closes: datetime | None,
    rules: MarketRules,
    options: ReadOptions | None,
    log: ReadLog,
) -> tuple[CapacityBids, Period | None]:
    """The bids, and their tender: `delivery`, or else the one that they name."""
    sheet = read_steps(with_documents(data, "bids", options, log), options, log, delivery)
    if "received" not in sheet.present:
        log.note(sheet.name, say("there is no column `received`, so the bids' ids break ties."))
        if closes:
            raise InputError(say("a closing time needs the column `received`"), sheet.name)
    sheet.refuse_faults()
    delivery = delivery or sole_period(sheet)
    if closes and delivery and closes > delivery.start:
        raise InputError(say("a tender closes before its delivery starts"))
    return judged(sheet, rules, closes, delivery), delivery


def _both_rounds(first: CapacityBids, second: CapacityBids) -> CapacityBids:
    """The first round's bids are frozen, and rank before all of the second."""
    is_frozen = pl.col("bid").is_in(first.frame["bid"].implode())
    changed = [
        Breach(row, bid, *_FROZEN, file)
        for row, bid, file in second.frame.filter(is_frozen).select("line", "bid", "file").rows()
    ]
    further = second.frame.filter(~is_frozen).with_columns(pl.col("round") + 1)
    return CapacityBids(
        pl.concat([first.frame, further], how="diagonal"),
        [*first.breaches, *second.breaches, *changed],
        first.count + second.count - len({breach.subject for breach in changed}),
        first.file,
    )


def read_rounds(
    first: tuple[Data, datetime | None],
    second: tuple[Data | None, datetime | None],
    tender: str | None,
    needs: Ints,
    rules: MarketRules,
    options: ReadOptions | None,
    log: ReadLog,
    notes: list[str],
) -> tuple[CapacityBids, Period | None, datetime | None]:
    """Each round is its bids and its closure. Returns the bids that take part, their period, and
    the last closure."""
    closes, second_closes = (own[1] and aware(own[1], rules.zone) for own in (first, second))
    delivery = None if tender is None else period(tender)
    offered, delivery = _read_round(first[0], delivery, closes, rules, options, log)
    if second[0] is None:
        if second_closes:
            raise InputError(
                say(
                    "{closes} needs the bids of a {round}",
                    closes=option("second_closes"),
                    round=option("second_round"),
                )
            )
        return offered, delivery, closes
    further, delivery = _read_round(second[0], delivery, second_closes, rules, options, log)
    if delivery is not None and delivery.is_weekly:
        raise InputError(say("only a daily tender has a second round (CH-aFRR §4, CH-mFRR §3.2)"))
    if lacking(ranked(offered.frame)[1], needs).any():
        return _both_rounds(offered, further), delivery, second_closes
    notes.append(say("The first round had no deficit, so the second's bids were left out."))
    return offered, delivery, closes
