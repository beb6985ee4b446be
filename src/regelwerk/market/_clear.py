"""One capacity tender for SRL and TRL together: CH-aFRR §3, §4; CH-mFRR §3."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from regelwerk.market import _explain
from regelwerk.market._calendar import period
from regelwerk.market._capacity_bids import CapacityBids, judged, ranked, read_steps
from regelwerk.market._merit_order import merit_order
from regelwerk.market._money import money
from regelwerk.market._publish import publish
from regelwerk.market._select import Selection, select
from regelwerk.market._sheets import (
    Breach,
    Row,
    breach_check,
    breach_table,
    check_outputs,
    result,
    write_rows,
)
from regelwerk.market._steps import NEEDS, PRODUCTS, Ints, Steps, deficit
from regelwerk.results import Check, InputError, Result, Status, Table
from regelwerk.results._check import against_limit
from regelwerk.results._output import check_target
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables._fields import FilePath, ReadLog, ReadOptions, quoted
from regelwerk.tables._read import Data
from regelwerk.tables._sheet import ROW
from regelwerk.timegrid import aware

MOST_DEMAND_MW = 2000
_PRICED_UNASKED = 60
_AWARD_COLUMNS = {
    "bid": "Bid",
    "provider": "Provider",
    "product": "Product",
    "mw": "MW",
    "price": "CHF/MW",
    "cost_chf": "CHF",
}


def _place(name: str, among: tuple[str, ...]) -> int:
    spelled = [known.casefold() for known in among]
    if (wanted := name.strip().casefold().replace("\u2212", "-")) not in spelled:
        raise InputError(f"choose from {', '.join(among)}, not {quoted(name)}")
    return spelled.index(wanted)


def needs_of(demand: Mapping[str, float]) -> Ints:
    needs = np.zeros(len(NEEDS), np.int64)
    if not demand:
        raise InputError("name a demand, such as --demand SRL+=400")
    for name, mw in demand.items():
        if not 0 <= mw <= MOST_DEMAND_MW or mw % 1:
            raise InputError(
                f"a demand is a whole number from 0 to {MOST_DEMAND_MW:,} MW, not {mw:g}"
            )
        needs[_place(name, NEEDS)] = mw
    return needs


def _with_second_round(first: CapacityBids, second: CapacityBids, name: str) -> CapacityBids:
    """The first round's bids are frozen, and keep their rank."""
    is_frozen = pl.col("bid").is_in(first.frame["bid"].implode())
    clause, cause = (
        "CH-aFRR §4(3)(a); CH-mFRR §3.2(3)(a)",
        "a bid of the first round cannot be changed",
    )
    changed = [
        Breach(row, bid, clause, cause, name)
        for row, bid in second.frame.filter(is_frozen).select(ROW, "bid").rows()
    ]
    return CapacityBids(
        pl.concat([first.frame, second.frame.filter(~is_frozen)]),
        [*first.breaches, *second.breaches, *changed],
        first.count + second.count,
    )


def _shifted(steps: Steps, needs: Ints, shift: Mapping[str, str], notes: list[str]) -> Ints:
    lacking, needs = deficit(select(steps, needs).awarded, needs), needs.copy()
    for names in shift.items():
        source, target = (_place(name, PRODUCTS) for name in names)
        if abs(source - target) != 2:
            raise InputError("volume moves between SRL and TRL of one direction, as in SRL+=TRL+")
        if mw := lacking[source]:
            needs[source], needs[target] = needs[source] - mw, needs[target] + mw
            notes.append(
                f"{mw} MW of demand were shifted from {PRODUCTS[source]} to {PRODUCTS[target]}."
            )
    return needs


def _reduced(steps: Steps, needs: Ints, most_mw: float, notes: list[str]) -> Ints:
    """If the last TRL bid buys too much, the volume may end before it (CH-mFRR §3.1(f))."""
    awarded, needs = select(steps, needs).awarded, needs.copy()
    for code in (2, 3):
        own = awarded[awarded.product == code]
        if own.mw.sum() > needs[code]:
            without = own.mw.sum() - own.mw[np.lexsort((own.bid, own.cost / own.mw))[-1]]
            if 0 < needs[code] - without <= most_mw:
                notes.append(
                    f"The demand for {PRODUCTS[code]} was reduced from {needs[code]} to {without} "
                    "MW."
                )
                needs[code] = without
    return needs


def _checks(selection: Selection, needs: Ints, shown: list[int], is_final: bool) -> list[Check]:
    covered = selection.awarded.covered
    remedy = "Reduce the demand, or shift it." if is_final else "Hold a second daily tender."
    found = [
        against_limit(
            f"demand-{NEEDS[need]}",
            f"{NEEDS[need]} awarded",
            "CH-mFRR §3.2(2)" if NEEDS[need].startswith("T") else "CH-aFRR §4(2)",
            value=int(covered[need]),
            bound="min",
            limit=int(needs[need]),
            unit="MW",
            message=f"{covered[need]} MW were awarded against a demand of {needs[need]} MW.",
            remedy=remedy,
        )
        for need in shown
    ]
    if not selection.is_tie_proven:
        message = "The cost is the least, but among the bids at no price an earlier one may be due."
        clause = "CH-aFRR §3(f); CH-mFRR §3.1(f)"
        found.append(
            Check(
                id="ties",
                title="Earliest bids",
                clause=clause,
                status=Status.REVIEW,
                message=message,
            )
        )
    return found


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

    `demand` is in MW, by product and optionally `total+` and `total-` for SRL and TRL together.
    `tender` names the period, like `2026-W13` or `2026-03-29T04`. `shift` moves a product's deficit
    to another. `explain` names the bids or providers whose winning prices are wanted; a small
    tender gets them unasked. `out` gets the awards, and `publication` the anonymised result.
    """
    needs, log, notes = needs_of(demand), ReadLog(), list[str]()
    delivery = None if tender is None else period(tender)
    closes, second_closes = (
        moment and aware(moment, rules.zone) for moment in (closes, second_closes)
    )
    check_outputs(out)
    if publication is not None:
        check_target(Path(publication), (".csv",))
        if delivery is None:
            raise InputError("a publication names its tender; give it with --tender")
    if second_round is not None and delivery and delivery.is_weekly:
        raise InputError("only a daily tender has a second round (CH-aFRR §4, CH-mFRR §3.2)")

    def read(data: Data, closure: datetime | None) -> tuple[CapacityBids, str]:
        sheet = read_steps(data, options, log)
        if "received" not in sheet.present:
            log.note(sheet.name, "there is no column `received`, so the bids' ids break ties.")
            if closure:
                raise InputError("a closing time needs the column `received`", sheet.name)
        sheet.refuse_faults()
        return judged(sheet, rules, closure), sheet.name

    offered, _ = read(bids, closes)
    frame, steps = ranked(offered.frame)
    if second_round is not None:
        further = read(second_round, second_closes)
        if deficit(select(steps, needs).awarded, needs).any():
            offered, closes = _with_second_round(offered, *further), second_closes
            frame, steps = ranked(offered.frame)
        else:
            notes.append(
                "The first round had no deficit, so the second round's bids were left out."
            )
    if shift:
        needs = _shifted(steps, needs, shift, notes)
    if reduce_up_to_mw:
        needs = _reduced(steps, needs, reduce_up_to_mw, notes)
    selection = select(steps, needs)
    frame = frame.with_columns(won=np.isin(steps.id, selection.awarded.id))
    times: Row = {"start": delivery.start, "end": delivery.end} if delivery else {}
    awards: list[Row] = [
        {
            "bid": bid,
            "provider": provider,
            "product": product,
            "mw": mw,
            "price": money(cents),
            "cost_chf": money(mw * cents),
            **times,
        }
        for bid, provider, product, mw, cents in frame.filter("won")
        .sort("code", "cents", maintain_order=True)
        .select("bid", "provider", "product", "mw", "cents")
        .rows()
    ]
    is_asked = pl.col("bid").is_in(list(explain or ())) | pl.col("provider").is_in(
        list(explain or ())
    )
    if strangers := set(explain or ()) - {*frame["bid"], *frame["provider"]} if explain else None:
        raise InputError(f"no sound bid and no provider is called {quoted(min(strangers))}")
    is_small = explain is None and len(frame) <= _PRICED_UNASKED
    lost = _explain.Losses(steps, needs, selection).rows(
        frame, frame.select(is_asked | is_small).to_series()
    )
    if explain is None and not is_small:
        notes.append(
            "--explain BID or PROVIDER gives the prices at which those bids would have won."
        )
    write_rows(awards, [*_AWARD_COLUMNS, *times], out)
    if publication is not None and delivery is not None:
        publish(frame, delivery, rules.zone, Path(publication))
    shown = sorted({*(_place(name, NEEDS) for name in demand), *np.flatnonzero(needs).tolist()})
    lacking, covered = deficit(selection.awarded, needs), selection.awarded.covered
    figures = {
        "cost_chf": ("Cost (CHF)", money(selection.cost)),
        "awarded_mw": ("Awarded (MW)", {NEEDS[n]: int(covered[n]) for n in shown}),
        "deficit_mw": ("Deficit (MW)", {NEEDS[n]: int(lacking[n]) for n in shown}),
    }
    releases = {"SRL": rules.srl_release_h, "TRL": rules.trl_release_h}
    latest = (
        {name: closes + timedelta(hours=hours) for name, hours in releases.items()}
        if closes
        else {}
    )
    short = ", ".join(f"{lacking[n]} MW of {NEEDS[n]}" for n in shown if lacking[n])
    faults = breach_check(
        "bids",
        "Faults in bids",
        "CH-aFRR §3; CH-mFRR §3.1",
        offered.breaches,
        "These bids took no part. Mend or withdraw them.",
    )
    return result(
        rules,
        log,
        figures | ({"released_by": ("Losing bids are free by", latest)} if latest else {}),
        ["clearing"],
        notes,
        title=f"Capacity tender {delivery.name if delivery else ''}".strip(),
        headline=f"{len(awards):,} of {offered.count:,} bids win, for {money(selection.cost):,} "
        "CHF." + (f" There is a deficit of {short}." if short else ""),
        checks=(
            *_checks(selection, needs, shown, second_round is not None),
            faults,
        ),
        tables=(
            Table("awards", "Awards", _AWARD_COLUMNS, tuple(awards)),
            breach_table(offered.breaches),
            Table("lost", "Bids that lost", _explain.COLUMNS, tuple(lost)),
        ),
        plots=merit_order(steps, selection.awarded, needs),
        settings={f"demand {name}": mw for name, mw in demand.items()} | times,
    )
