"""Energy bids against capacity awards: CH-aFRR §3(j, k), CH-mFRR §3.1(j-l)."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from regelwerk.market._awards import read_awards
from regelwerk.market._calendar import periods_holding
from regelwerk.market._energy_rules import sound_bids
from regelwerk.market._sheets import (
    SOLE_PROVIDER,
    Row,
    breach_check,
    breach_table,
    check_outputs,
    general,
    result,
    write_rows,
)
from regelwerk.results import InputError, Result, Table
from regelwerk.results._check import against_limit
from regelwerk.rulebooks import CH_MARKET, MarketRules
from regelwerk.tables._fields import FilePath, ReadLog, ReadOptions
from regelwerk.tables._read import Data
from regelwerk.timegrid import QUARTER_MS, aware, epoch_ms, instant

_COLUMNS = {
    "start": "Quarter-hour",
    "provider": "Provider",
    "product": "Product",
    "mw": "Missing (MW)",
}
_BID_COLUMNS = ("bid", "provider", "product", "start", "mw", "price", "divisible")
_CLAUSES = {"SRL": "CH-aFRR §3(j, k)", "TRL": "CH-mFRR §3.1(l)"}


@lru_cache(maxsize=1024)
def _ends(start_ms: int) -> tuple[bool, bool]:
    """Whether a quarter-hour is the last of its week, and of its block."""
    week, block = periods_holding(instant(start_ms))
    return week.end == instant(start_ms + QUARTER_MS), block.end == instant(start_ms + QUARTER_MS)


def _lacking(
    product: str, start_ms: int, weekly: int, daily: int, offered: Counter[str], least: int
) -> Iterator[tuple[str, int]]:
    """The energy products to add, and the MW missing in each."""
    sign = product[-1]
    if product.startswith("SRL"):
        yield f"SRE{sign}", weekly + daily - offered[f"SRE{sign}"]
        return
    direct, scheduled = f"TRE_mFRR_da{sign}", f"TRE_mFRR_sa{sign}"
    ends_week, ends_block = _ends(start_ms)
    due = 0 if ends_week else weekly if ends_block else weekly + daily
    yield direct, (missing := max(0, due - offered[direct]))
    added = missing and max(missing, least)
    yield scheduled, weekly + daily - offered[direct] - added - offered[scheduled]


def _volumes(mw: int, rules: MarketRules) -> list[int]:
    count = math.ceil(mw / int(rules.max_bid_mw))
    return [max((mw + n) // count, math.ceil(rules.min_bid_mw)) for n in range(count)]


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
                f"a price is whole cents within {rules.max_energy_price_eur:,g} EUR/MWh, not "
                f"{price}"
            )
    log = ReadLog()
    sound, breaches = sound_bids(bids, rules, options, log)
    won = read_awards(awards, general(options), log)
    # A provider's own sheet need not name it.
    names = {*(award.provider for award in won), *(bid.provider for bid in sound)} - {SOLE_PROVIDER}
    named = {SOLE_PROVIDER: min(names)} if len(names) == 1 else {}
    low, high = (
        None if moment is None else epoch_ms(aware(moment, rules.zone)) for moment in (start, end)
    )
    due: dict[tuple[int, str, str], list[int]] = {}
    for award in won:
        for quarter in range(award.start_ms, award.end_ms, QUARTER_MS):
            if (low is None or quarter + QUARTER_MS > low) and (high is None or quarter < high):
                key = quarter, named.get(award.provider, award.provider), award.product
                due.setdefault(key, [0, 0])[not award.is_weekly] += award.mw
    if not due:
        raise InputError("no award lies in the period")
    offered: dict[tuple[int, str], Counter[str]] = {}
    for bid in sound:
        offered.setdefault((bid.start_ms, named.get(bid.provider, bid.provider)), Counter())[
            bid.name
        ] += bid.kw // 1000
    gaps = [
        (quarter, provider, product[:3], name, mw)
        for (quarter, provider, product), (weekly, daily) in sorted(due.items())
        for name, mw in _lacking(
            product,
            quarter,
            weekly,
            daily,
            offered.get((quarter, provider), Counter()),
            math.ceil(rules.min_bid_mw),
        )
        if mw > 0
    ]
    rows: list[Row] = [
        {"start": instant(q), "provider": who, "product": name, "mw": mw}
        for q, who, _, name, mw in gaps
    ]
    if missing_bids is not None:
        taken, added = (
            {bid.id for bid in sound} | {breach.subject for breach in breaches},
            list[Row](),
        )
        ids = (id for n in range(1, 2**62) if (id := f"mandatory-{n}") not in taken)
        for row, (*_, name, mw) in zip(rows, gaps, strict=True):
            if (price := up_price if name.endswith("+") else down_price) is None:
                raise InputError(
                    f"the missing {name} bids need --{'up' if name.endswith('+') else 'down'}-price"
                )
            added += [
                row | {"bid": next(ids), "mw": part, "price": price, "divisible": "yes"}
                for part in _volumes(mw, rules)
            ]
        write_rows(added, _BID_COLUMNS, missing_bids)
    checks = []
    for kind in sorted({product[:3] for _, _, product in due}):
        own = [gap for gap in gaps if gap[2] == kind]
        checks.append(
            against_limit(
                f"coverage-{kind}",
                f"Quarter-hours with too few energy bids for {kind}",
                _CLAUSES[kind],
                value=len({gap[0] for gap in own}),
                bound="max",
                limit=0,
                unit="",
                message=f"Up to {max(gap[4] for gap in own)} MW are missing."
                if own
                else "None is.",
                remedy="--write-missing writes the bids that are due.",
                at=instant(own[0][0]) if own else None,
            )
        )
    checks.append(
        breach_check(
            "bids",
            "Faults in bids",
            "CH-aFRR §5(2); CH-mFRR §4.1",
            breaches,
            "These bids do not count. Mend them.",
        )
    )
    quarters, short = len({key[0] for key in due}), len({gap[0] for gap in gaps})
    return result(
        rules,
        log,
        {
            "quarter_hours": ("Quarter-hours under an award", quarters),
            "uncovered": ("Not covered", short),
        },
        title="Energy bids against awards",
        headline=f"{quarters - short:,} of {quarters:,} quarter-hours are covered.",
        checks=tuple(checks),
        tables=(Table("gaps", "Missing bids", _COLUMNS, tuple(rows)), breach_table(breaches)),
    )
