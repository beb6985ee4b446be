"""A tender's demand, and the changes that Swissgrid may make to it."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.market.capacity.solver._select import select
from regelwerk.market.capacity.steps import NEEDS, PRODUCTS, Ints, Steps, deficit
from regelwerk.results import InputError
from regelwerk.tables.fields import quoted

MOST_DEMAND_MW = 2000


def place(name: str, among: tuple[str, ...] = NEEDS) -> int:
    spelled = [known.casefold() for known in among]
    if (wanted := name.strip().casefold().replace("\u2212", "-")) not in spelled:
        raise InputError(
            say("choose from {among}, not {name}", among=joined(among), name=quoted(name))
        )
    return spelled.index(wanted)


def needs_of(demand: Mapping[str, float]) -> Ints:
    needs = np.zeros(len(NEEDS), np.int64)
    if not demand:
        raise InputError(
            say("name a demand, such as {demand}", demand=option("demand", 400, key="SRL+"))
        )
    if len({place(name) for name in demand}) < len(demand):
        raise InputError(say("a product has one demand, but one is given twice"))
    for name, mw in demand.items():
        if not 0 <= mw <= MOST_DEMAND_MW or mw % 1:
            raise InputError(
                say(
                    "a demand is a whole number from 0 to {most_demand_mw:,} MW, not {mw:g}",
                    most_demand_mw=MOST_DEMAND_MW,
                    mw=mw,
                )
            )
        needs[place(name)] = mw
    return needs


def lacking(steps: Steps, needs: Ints) -> Ints:
    return deficit(select(steps, needs).awarded, needs)


def shifted(steps: Steps, needs: Ints, shift: Mapping[str, str], notes: list[str]) -> Ints:
    """CH-aFRR §4(3)(c), CH-mFRR §3.2(3)(c)."""
    moves = {place(source, PRODUCTS): place(target, PRODUCTS) for source, target in shift.items()}
    if any(abs(source - target) != 2 for source, target in moves.items()):
        raise InputError(say("volume moves between SRL and TRL of one direction, as in SRL+=TRL+"))
    short, needs = lacking(steps, needs), needs.copy()
    for source, target in moves.items():
        if mw := short[source]:
            needs[source], needs[target] = needs[source] - mw, needs[target] + mw
            notes.append(
                say(
                    "{mw} MW of demand were shifted from {source} to {target}.",
                    mw=mw,
                    source=PRODUCTS[source],
                    target=PRODUCTS[target],
                )
            )
    return needs


def _before_the_last_bid(steps: Steps, needs: Ints, code: int, most_mw: int) -> int | None:
    """The greatest volume under the demand at which a least-cost selection ends."""

    def bought(mw: int) -> int:
        lesser = needs.copy()
        lesser[code] = mw
        return int(select(steps, lesser).awarded.covered[code])

    need = int(needs[code])
    if bought(need) <= need:
        return None
    volumes = range(max(0, need - most_mw), need)
    # The selection for a volume stays the cheapest up to what it buys, so these are in order.
    short = bisect_left(volumes, True, key=lambda mw: bought(mw) >= need)
    return bought(volumes[short - 1]) if short else None


def reduced(steps: Steps, needs: Ints, most_mw: float, notes: list[str]) -> Ints:
    """If the last TRL bid buys too much, the volume may end before it (CH-mFRR §3.1(f))."""
    needs = needs.copy()
    for code in (2, 3):
        if (mw := _before_the_last_bid(steps, needs, code, int(most_mw))) is not None:
            notes.append(
                say(
                    "The demand for {product} was reduced from {demand_mw} to {reduced_mw} MW.",
                    product=PRODUCTS[code],
                    demand_mw=needs[code],
                    reduced_mw=mw,
                )
            )
            needs[code] = mw
    return needs
