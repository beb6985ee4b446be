"""Energy bids against capacity awards: CH-aFRR §3(j, k), CH-mFRR §3.1(j-l)."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from regelwerk.language import say
from regelwerk.market._owners import owned, owner
from regelwerk.market.capacity.awards import read_awards
from regelwerk.market.energy.bid_rules import sound_bids
from regelwerk.market.energy.mandatory_bids import Gap, closing_bids, duties, gaps_in
from regelwerk.market.sheets import (
    breach_check,
    breach_table,
    check_outputs,
    result,
    span_ms,
    write_rows,
)
from regelwerk.results import Check, InputError, Result, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables.fields import FilePath, ReadLog, ReadOptions, general
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import instant

_COLUMNS = {
    "start": say("Quarter-hour"),
    "provider": say("Provider"),
    "product": say("Product"),
    "mw": say("Missing (MW)"),
}
_BID_COLUMNS = ("bid", "provider", "product", "start", "mw", "price", "divisible")
_CLAUSES = {"SRL": "CH-aFRR §3(j, k)", "TRL": "CH-mFRR §3.1(l)"}


def _check(kind: str, gaps: Sequence[Gap]) -> Check:
    own = [gap for gap in gaps if gap.capacity.startswith(kind)]
    return against_limit(
        f"coverage-{kind}",
        say("Quarter-hours with too few energy bids for {kind}", kind=kind),
        _CLAUSES[kind],
        value=len({gap.start_ms for gap in own}),
        bound="max",
        limit=0,
        unit="",
        message=say("Up to {mw} MW are missing.", mw=max(gap.mw for gap in own))
        if own
        else say("There is none."),
        remedy=say("--write-missing writes the bids that are due."),
        at=instant(own[0].start_ms) if own else None,
    )


def coverage(
    bids: Data,
    awards: Data,
    rules: MarketRules = CH_MARKET,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    missing_bids: FilePath | None = None,
    up_price: Decimal | None = None,
    down_price: Decimal | None = None,
    options: ReadOptions | None = None,
) -> Result:
    """Find the quarter-hours in which a provider offers less energy than its awards oblige it to.

    `missing_bids` gets bids that close the gaps, at `up_price` and `down_price` in EUR/MWh.
    """
    check_outputs(missing_bids)
    for price in (up_price, down_price):
        if price is not None and (abs(price) > rules.max_energy_price_eur or price * 100 % 1):
            raise InputError(
                say(
                    "a price is whole cents within {max_energy_price_eur:,g} EUR/MWh, not {price}",
                    max_energy_price_eur=rules.max_energy_price_eur,
                    price=price,
                )
            )
    log = ReadLog()
    sound, breaches = sound_bids(bids, rules, options, log)
    won = read_awards(awards, general(options), log)
    name = owner(won, sound)
    if not (due := duties(owned(won, name), *span_ms(start, end, rules.zone))):
        raise InputError(say("no award lies in the period"))
    gaps = gaps_in(due, owned(sound, name))
    if missing_bids is not None:
        taken = {bid.id for bid in sound} | {breach.subject for breach in breaches}
        added = closing_bids(gaps, {"up": up_price, "down": down_price}, taken, rules)
        write_rows(added, _BID_COLUMNS, missing_bids)
    checks = [_check(kind, gaps) for kind in sorted({product[:3] for _, _, product in due})]
    clause, remedy = "CH-aFRR §5(2); CH-mFRR §4.1", say("These bids do not count. Mend them.")
    checks.append(breach_check("bids", say("Faults in bids"), clause, breaches, remedy))
    rows = [gap.as_row() for gap in gaps]
    quarters, short = len({key[0] for key in due}), len({gap.start_ms for gap in gaps})
    return result(
        rules,
        log,
        {
            "quarter_hours": (say("Quarter-hours under an award"), quarters),
            "uncovered": (say("Not covered"), short),
        },
        title=say("Energy bids against awards"),
        headline=say(
            "{covered:,} of {due:,} quarter-hours are covered.",
            covered=quarters - short,
            due=quarters,
        ),
        checks=tuple(checks),
        tables=(Table("gaps", say("Missing bids"), _COLUMNS, tuple(rows)), breach_table(breaches)),
    )
