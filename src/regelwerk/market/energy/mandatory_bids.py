"""Where a provider offers less energy than its awards oblige it to, and the bids that mend it."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.capacity.awards import Award
from regelwerk.market.capacity.calendar import periods_holding
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.sheets import Row
from regelwerk.results import Check, InputError, Status, Table
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import MarketRules
from regelwerk.timegrid import QUARTER_MS, instant

# By quarter-hour, provider and capacity product: the MW of the week, and those of the day.
Duties = dict[tuple[int, str, str], list[int]]


_COLUMNS = {
    "start": say("Quarter-hour"),
    "provider": say("Provider"),
    "product": say("Product"),
    "mw": say("Missing (MW)"),
}
_CLAUSES = {"SRL": "CH-aFRR §3(j, k)", "TRL": "CH-mFRR §3.1(l)"}


class Gap(NamedTuple):
    start_ms: int
    provider: str
    capacity: str
    product: str
    mw: int

    def as_row(self) -> Row:
        names: Row = {"provider": self.provider, "product": self.product}
        return {"start": instant(self.start_ms), **names, "mw": self.mw}


def duties(awards: Sequence[Award], low_ms: float, high_ms: float) -> Duties:
    due: Duties = {}
    for award in awards:
        for quarter in range(award.start_ms, award.end_ms, QUARTER_MS):
            if low_ms - QUARTER_MS < quarter < high_ms:
                key = quarter, award.provider, award.product
                due.setdefault(key, [0, 0])[not award.is_weekly] += award.mw
    return due


@lru_cache(maxsize=4096)
def _ends(start_ms: int) -> tuple[bool, bool]:
    """Whether a quarter-hour is the last of its week, and of its block."""
    week, block = periods_holding(instant(start_ms))
    return week.end == instant(start_ms + QUARTER_MS), block.end == instant(start_ms + QUARTER_MS)


def _lacking(
    product: str, start_ms: int, weekly: int, daily: int, offered: dict[str, int]
) -> Iterator[tuple[str, int]]:
    """The energy products to add, and the MW missing in each (CH-mFRR §3.1(l))."""
    sign = product[-1]
    if product.startswith("SRL"):
        yield f"SRE{sign}", weekly + daily - offered[f"SRE{sign}"]
        return
    direct, scheduled = f"TRE_mFRR_da{sign}", f"TRE_mFRR_sa{sign}"
    ends_week, ends_block = _ends(start_ms)
    due = 0 if ends_week else weekly if ends_block else weekly + daily
    yield direct, due - offered[direct]
    yield scheduled, weekly + daily - max(due, offered[direct]) - offered[scheduled]


def gaps_in(due: Duties, bids: Sequence[EnergyBid]) -> list[Gap]:
    offered: dict[tuple[int, str], dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for bid in bids:
        offered[bid.start_ms, bid.provider][bid.name] += bid.kw // 1000
    return [
        Gap(quarter, provider, product, name, mw)
        for (quarter, provider, product), (weekly, daily) in sorted(due.items())
        for name, mw in _lacking(product, quarter, weekly, daily, offered[quarter, provider])
        if mw > 0
    ]


def coverage_checks(
    due: Duties, gaps: Sequence[Gap], otherwise: Status = Status.FAIL
) -> list[Check]:
    checks = []
    for kind in sorted({product[:3] for _, _, product in due}):
        own = [gap for gap in gaps if gap.capacity.startswith(kind)]
        most_mw = max((gap.mw for gap in own), default=0)
        checks.append(
            against_limit(
                f"coverage-{kind}",
                say("Quarter-hours with too few energy bids for {kind}", kind=kind),
                _CLAUSES[kind],
                value=len({gap.start_ms for gap in own}),
                bound="max",
                limit=0,
                unit="",
                message=say("Up to {mw} MW are missing.", mw=most_mw)
                if own
                else say("There is none."),
                remedy=say("`market coverage --write-missing` writes the bids that are due."),
                otherwise=otherwise,
                at=instant(own[0].start_ms) if own else None,
            )
        )
    return checks


def gap_table(gaps: Sequence[Gap]) -> Table:
    return Table("gaps", say("Missing bids"), _COLUMNS, tuple(gap.as_row() for gap in gaps))


def _volumes(mw: int, rules: MarketRules) -> list[int]:
    parts = math.ceil(mw / int(rules.max_bid_mw))
    return [max((mw + n) // parts, math.ceil(rules.min_bid_mw)) for n in range(parts)]


def closing_bids(
    gaps: Sequence[Gap],
    prices: Mapping[str, Decimal | None],
    taken_ids: Collection[str],
    rules: MarketRules,
) -> list[Row]:
    """`prices` has `up` and `down`."""
    ids = (id for n in count(1) if (id := f"mandatory-{n}") not in taken_ids)
    rows: list[Row] = []
    spare: Counter[tuple[int, str, str]] = Counter()
    for gap in gaps:
        direction = "up" if gap.product.endswith("+") else "down"
        if (price := prices[direction]) is None:
            raise InputError(
                say(
                    "the missing {product} bids need {option}",
                    product=gap.product,
                    option=option(f"{direction}_price"),
                )
            )
        # A direct bid that was raised to the least size covers some of the scheduled gap too.
        volumes = _volumes(max(0, gap.mw - spare[gap[:3]]), rules)
        spare[gap[:3]] += sum(volumes) - gap.mw
        rows += [
            gap.as_row() | {"bid": next(ids), "mw": mw, "price": price, "divisible": "yes"}
            for mw in volumes
        ]
    return rows
