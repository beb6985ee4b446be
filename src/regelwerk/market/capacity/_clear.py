"""One capacity tender for SRL and TRL together: CH-aFRR §3, §4; CH-mFRR §3."""

from collections.abc import Collection, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.capacity import demand as demands
from regelwerk.market.capacity._merit_order import merit_order
from regelwerk.market.capacity._outcome import AWARD_COLUMNS, Outcome
from regelwerk.market.capacity._rounds import read_rounds
from regelwerk.market.capacity.bids import CapacityBids, ranked
from regelwerk.market.capacity.calendar import Period
from regelwerk.market.capacity.solver._select import select
from regelwerk.market.capacity.steps import Ints
from regelwerk.market.inputs.bid_kinds import CAPACITY_CLAUSE
from regelwerk.market.published._write import publish
from regelwerk.market.sheets import (
    Row,
    breach_check,
    breach_table,
    check_outputs,
    result,
    write_rows,
)
from regelwerk.results import InputError, Result, Table
from regelwerk.results.output import check_target
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions
from regelwerk.tables.series.read import Data


def _title(delivery: Period | None) -> str:
    return say("Capacity tender {name}", name=delivery.name) if delivery else say("Capacity tender")


def _remedy(delivery: Period | None, had_second_round: bool) -> str:
    if had_second_round:
        return say("Reduce the demand, or shift it.")
    if delivery is not None and delivery.is_weekly:
        return say("Buy the rest in the daily tenders.")
    return say("Hold a second daily tender.")


def _release(closes: datetime | None, rules: MarketRules) -> dict[str, tuple[str, object]]:
    if closes is None:
        return {}
    waits = {"SRL": rules.srl_release_h, "TRL": rules.trl_release_h}
    # In UTC, since a clock change must not lengthen the wait.
    latest = {name: closes.astimezone(UTC) + timedelta(hours=h) for name, h in waits.items()}
    return {"released_by": (say("Losing bids are free by"), latest)}


def _selected(
    offered: CapacityBids,
    demand: Mapping[str, float],
    needs: Ints,
    shift: Mapping[str, str] | None,
    reduce_up_to_mw: float,
    notes: list[str],
) -> Outcome:
    """The least-cost steps for the needs, once these are shifted and reduced."""
    frame, steps = ranked(offered.frame)
    needs = demands.shifted(steps, needs, shift, notes) if shift else needs
    needs = demands.reduced(steps, needs, reduce_up_to_mw, notes) if reduce_up_to_mw else needs
    shown = sorted({*map(demands.place, demand), *np.flatnonzero(needs).tolist()})
    return Outcome(frame, steps, needs, select(steps, needs), shown)


def _times(delivery: Period | None) -> Row:
    return {"start": delivery.start, "end": delivery.end} if delivery else {}


def _write_awards(
    awards: list[Row], delivery: Period | None, out: FilePath | None, notes: list[str]
) -> None:
    write_rows(awards, [*AWARD_COLUMNS, *_times(delivery)], out)
    if out is not None and delivery is None:
        notes.append(
            say("Other commands need the awards' period; give {tender}.", tender=option("tender"))
        )


def clear(
    bids: Data,
    demand: Mapping[str, float],
    rules: MarketRules = CH_MARKET,
    *,
    tender: str | None = None,
    closes: datetime | None = None,
    second_round: Data | None = None,
    second_closes: datetime | None = None,
    shift: Mapping[str, str] | None = None,
    reduce_up_to_mw: float = 0,
    explain: Collection[str] | None = None,
    out: FilePath | None = None,
    publication: FilePath | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Award the steps that meet the demand at least cost, and pay them as bid.

    Parameters
    ----------
    bids
        A row for each step, with its MW and its price in CHF/MW for the period.
    demand
        The least MW by product, and optionally `total+` and `total-` for SRL and TRL together.
    rules
        The tenders' numbers, with any overrides.
    tender
        The period, like `2026-W13` or `2026-03-29T04`. The default is the one that the bids name.
    closes
        Bids received later take no part.
    second_round
        Further bids, which are used after a deficit.
    second_closes
        The closure of the second round.
    shift
        Moves a product's deficit to another, as in `{'SRL+': 'TRL+'}`.
    reduce_up_to_mw
        How many MW less TRL may be bought rather than too much.
    explain
        The bids or providers whose winning prices are wanted. A small tender gets them unasked.
    out
        Gets the awards, as .xlsx, .csv or .parquet.
    publication
        Gets the anonymised result in Swissgrid's layout, as .csv.
    options
        Settles what the files leave open, such as a heading or the time zone.

    Examples
    --------
    >>> import polars as pl
    >>> bids = pl.DataFrame({"bid": ["a", "b"], "product": "TRL+", "mw": 10, "price": [4.5, 3.0]})
    >>> clear(bids, {"TRL+": 10}).figures["cost_chf"]
    Decimal('30.00')
    """
    needs, log, notes = demands.needs_of(demand), ReadLog(), list[str]()
    check_outputs(out)
    if publication is not None:
        check_target(Path(publication), (".csv",))
    rounds = (bids, closes), (second_round, second_closes)
    offered, delivery, closes = read_rounds(*rounds, tender, needs, rules, options, log, notes)
    if publication is not None and delivery is None:
        raise InputError(
            say("a publication names its tender; give it with {tender}", tender=option("tender"))
        )
    outcome = _selected(offered, demand, needs, shift, reduce_up_to_mw, notes)
    times = _times(delivery)
    awards, lost = [row | times for row in outcome.awards()], outcome.losses(explain, notes)
    _write_awards(awards, delivery, out, notes)
    if publication is not None and delivery is not None:
        publish(outcome.marked, delivery, rules.zone, Path(publication))
    mend = say("These bids took no part. Mend or withdraw them.")
    faults = breach_check("bids", say("Faults in bids"), CAPACITY_CLAUSE, offered.breaches, mend)
    covered = outcome.checks(_remedy(delivery, second_round is not None))
    return result(
        rules,
        log,
        outcome.figures() | _release(closes, rules),
        ["clearing"],
        notes,
        title=_title(delivery),
        headline=outcome.headline(offered.count),
        checks=(*covered, faults),
        tables=(
            Table("awards", say("Awards"), AWARD_COLUMNS, tuple(awards)),
            breach_table(offered.breaches),
            lost,
        ),
        plots=merit_order(outcome.steps, outcome.selection.awarded, outcome.needs, covered),
        settings={f"demand {name}": mw for name, mw in demand.items()} | times,
        labels={"start": say("Start"), "end": say("End")}
        | {f"demand {name}": say("Demand for {product} (MW)", product=name) for name in demand},
    )
