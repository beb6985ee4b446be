"""Bids and awards, held against what the portfolio can deliver at once.

Every combination of bids is binding (CH-aFRR §3(d), CH-mFRR §3.1(d)), so each counts with its
largest step. Energy bids draw on the power that an award keeps ready, so the two do not add up.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.market.capacity.awards import Award
from regelwerk.market.energy.bids import EnergyBid
from regelwerk.market.sheets import MINUTE_MS, SOLE_PROVIDER, folded
from regelwerk.results import Check, InputError, Table
from regelwerk.tables.fields import ReadLog, quoted
from regelwerk.tables.series.read import Data
from regelwerk.timegrid import QUARTER_MS, instant

if TYPE_CHECKING:
    from regelwerk.portfolio import Portfolio
    from regelwerk.portfolio.offering.limits import Excess, Offered

RESERVES = {
    "SRL+": ("afrr", "pos"),
    "SRL-": ("afrr", "neg"),
    "TRL+": ("mfrr", "pos"),
    "TRL-": ("mfrr", "neg"),
}


class _Claim(NamedTuple):
    """Of the claims that share a `choice`, one at most is called."""

    provider: str
    choice: object
    is_energy: bool
    product: str
    start_ms: int
    end_ms: int
    kw: int


def _capacity_claims(steps: pl.DataFrame) -> Iterator[_Claim]:
    if steps["start"].null_count():
        raise InputError(
            say("capacity bids need their period; give {tender}", tender=option("tender"))
        )
    columns = steps.select(
        "provider", "number", "product", pl.col("start", "end").dt.epoch("ms"), "mw"
    )
    for provider, number, product, start, end, mw in columns.rows():
        yield _Claim(provider, number, False, product, start, end, 1000 * mw)


def _energy_claims(bids: Iterable[EnergyBid]) -> Iterator[_Claim]:
    for bid in bids:
        group, product = dict(bid.groups).get("exclusive"), bid.capacity_product
        for start in range(bid.start_ms, bid.start_ms + bid.minutes * MINUTE_MS, QUARTER_MS):
            choice = group and (group, start)
            yield _Claim(bid.provider, choice, True, product, start, start + QUARTER_MS, bid.kw)


def _outcomes(claims: Sequence[_Claim]) -> Iterator[list[_Claim]]:
    """The choices fall upward, downward, or on the largest: one of these is the hardest to hold."""
    choices: dict[object, list[_Claim]] = defaultdict(list)
    for claim in claims:
        choices[claim.choice].append(claim)
    certain = choices.pop(None, [])
    is_open = any(len({claim.product for claim in own}) > 1 for own in choices.values())
    for side in ("", "+", "-") if is_open else ("",):
        yield certain + [
            max(own, key=lambda claim: (claim.product.endswith(side), claim.kw))
            for own in choices.values()
        ]


def _offers(claims: Iterable[_Claim]) -> Iterator["Offered"]:
    """In unbroken runs, since a store must last for as long as its power is offered."""
    from regelwerk.portfolio.offering.limits import Offered

    spans: Counter[tuple[str, bool, int, int]] = Counter()
    for claim in claims:
        spans[claim.product, claim.is_energy, claim.start_ms, claim.end_ms] += claim.kw
    kw: Counter[tuple[str, bool, int]] = Counter()
    for (product, is_energy, start, end), own in spans.items():
        for quarter in range(start, end, QUARTER_MS):
            kw[product, is_energy, quarter] += own
    for (product, is_energy, start, end), own in spans.items():
        if not is_energy:
            yield Offered(*RESERVES[product], instant(start), instant(end), own / 1000)
        elif (beyond := own - kw[product, False, start]) > 0:
            yield Offered(*RESERVES[product], instant(start), instant(end), beyond / 1000)


def _whose(claims: Sequence[_Claim], provider: str | None) -> str | None:
    names = {folded(name): name for name in {claim.provider for claim in claims} - {SOLE_PROVIDER}}
    if provider is None and len(names) > 1:
        raise InputError(
            say(
                "the bids are of several providers; choose one with {provider}",
                provider=option("provider"),
            )
        )
    if provider is not None and names and folded(provider) not in names:
        raise InputError(say("no sound bid is of the provider {name}", name=quoted(provider)))
    return provider or next(iter(names.values()), None)


def _greatest(found: Iterable["Excess"]) -> list["Excess"]:
    by_time = {(own.start, own.end): own for own in sorted(found, key=lambda own: own.excess_mw)}
    return [by_time[key] for key in sorted(by_time)]


def against_portfolio(
    portfolio: "Portfolio | Data",
    steps: pl.DataFrame | None,
    energy: Sequence[EnergyBid],
    awards: Sequence[Award],
    provider: str | None,
    log: ReadLog,
) -> tuple[Check, Table]:
    """`awards` count in the time for which there are bids."""
    from regelwerk.portfolio.offering.limits import Limits, limits_check  # slow to load

    claims = [*(() if steps is None else _capacity_claims(steps)), *_energy_claims(energy)]
    name = _whose(claims, provider)
    first = min((claim.start_ms for claim in claims), default=0)
    last = max((claim.end_ms for claim in claims), default=0)
    claims += [
        _Claim(own.provider, None, False, own.product, own.start_ms, own.end_ms, 1000 * own.mw)
        for own in awards
        if own.start_ms < last and own.end_ms > first
    ]
    name = name or _whose(claims, None)
    if name is not None:
        claims = [own for own in claims if folded(own.provider) in (folded(name), SOLE_PROVIDER)]
    limits = Limits(portfolio, "ch", name)
    log.inputs += limits.portfolio.inputs
    found = _greatest(
        own for called in _outcomes(claims) for own in limits.excesses(_offers(called))
    )
    return limits_check(
        limits, [own for own in found if own.start < instant(last) and own.end > instant(first)]
    )
