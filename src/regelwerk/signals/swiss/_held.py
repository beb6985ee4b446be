"""The Swiss reserve that was held, by the pool's signals or by a log of its units."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from regelwerk.language import say
from regelwerk.rulebooks import SignalRules
from regelwerk.signals.afterwards._reserve import Archive, Doubt, Held, Sides
from regelwerk.signals.afterwards.awards import Awards
from regelwerk.signals.log.columns import PRODUCTS, SIDES
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import Codes, Floats, only
from regelwerk.signals.swiss._judge import held
from regelwerk.signals.swiss.signals import SIGNALS, STRAY, SwissSignals, products_of
from regelwerk.tables.fields import Progress

ACTIVATIONS = {"afrr": "PsekY", "mfrr": "PmFRR_akt"}
_DOUBTS: dict[str, tuple[Callable[[float], str], str]] = {
    "limits": (
        lambda seconds: say(
            "The signals show enough, but {seconds:,.10g} s fall short if the units whose power "
            "lies outside their own limits are left out.",
            seconds=seconds,
        ),
        say("Check their sign and unit, and set a failed unit to inactive."),
    ),
    "shares": (
        lambda seconds: say(
            "The signals show enough, but {seconds:,.10g} s fall short if the other products' "
            "awards are taken off in full.",
            seconds=seconds,
        ),
        say("Deal each award out to the units, in their columns for awarded power."),
    ),
    "prequalified": (
        lambda seconds: say(
            "The signals show enough, but {seconds:,.10g} s fall short if no more counts than the "
            "active units' prequalified power.",
            seconds=seconds,
        ),
        say("Activate more prequalified units."),
    ),
    "planned": (
        lambda seconds: say(
            "The signals show enough, but {seconds:,.10g} s fall short if the units are taken to "
            "stand at their operating points.",
            seconds=seconds,
        ),
        say("Find out why their power is not the operating point plus the activation."),
    ),
}


def of_pool(times: Codes, pool: dict[str, Floats]) -> Archive:
    reserve, found = held(pool), Archive()
    for product in (product for product in PRODUCTS if (product, "pos") in reserve):
        mw, doubts = {side: reserve[product, side] for side in SIDES}, []
        if product == "mfrr":
            room = {"pos": pool["Pter_up"], "neg": pool["Pter_down"]}
            doubts.append(
                Doubt(
                    lambda seconds: say(
                        "The signals show enough, but {seconds:,.10g} s fall short if a Pter_up "
                        "or Pter_down of zero hides an overdrawn range.",
                        seconds=seconds,
                    ),
                    say("Audit the log of units, which shows the range."),
                    {side: np.where(room[side] == 0, 0, mw[side]) for side in SIDES},
                )
            )
        activation = ACTIVATIONS.get(product, "")
        lacks = "" if activation in pool else activation
        found[product, None] = Held(times, mw, lacks, tuple(doubts))
    return found


def _total(parts: Floats) -> Floats:
    return np.asarray(parts.sum(axis=1, keepdims=True))


def _ways(
    formed: SwissSignals,
    reserve: dict[tuple[str, str], Floats],
    awards: Awards,
    key: tuple[str, str],
) -> Iterator[tuple[str, Floats]]:
    """The pool's reserve as its signals show it, and as each doubt would have it."""
    (product, side), slab = key, formed.slab
    flag, shown = formed.flags[product], _total(reserve[key])
    yield "shown", shown
    actual, low, high = (slab.get(f"{name}_mw") for name in ("actual", "min", "max"))
    strays = np.maximum(actual - high, low - actual) > STRAY * (high - low)
    yield "limits", _total(np.where(strays, np.minimum(reserve[key], 0), reserve[key]))
    if product == "fcr":
        return
    left = shown
    for other in (p for p, s in reserve if s == side and p != product):
        own = reserve[other, side]
        due = np.minimum(awards.of(other).power(side, slab.times)[:, None], _total(own))
        # Set aside is what was dealt to this product's units, and what other units can hold.
        aside = _total(np.where(flag == 1, formed.awarded(other, side), own))
        left = left - np.fmax(due - aside, 0)
    yield "shares", left
    if product == "afrr":
        pq = slab.get(slab.either(f"afrr_pq_{side}_mw", "afrr_pq_mw"))
        yield "prequalified", _total(only(flag, pq))
        yield "around", _total(formed.afrr_room(side)) - (shown - left)
    if "operating_point_mw" in slab:
        asked = slab.get("operating_point_mw") + sum(map(formed.activated, PRODUCTS))
        yield "planned", shown + SIDES[side] * _total(only(flag, actual - asked))
        yield "activated", abs(_total(only(flag, formed.activated(product))))


def of_units(log: UnitLog, awards: Awards, rules: SignalRules, progress: Progress) -> Archive:
    """The units' parts are summed here, as Pter_up and Pter_down would stop at zero."""
    products = products_of(log)
    wanted = [
        s
        for s in SIGNALS
        if s.product in products and "pool" in s.levels and s.rests_on in log.present
    ]
    times: list[Codes] = []
    parts: dict[tuple[str, str, str], list[Floats]] = defaultdict(list)
    for slab in log.slabs(progress=progress):
        formed = SwissSignals(slab, rules)
        reserve = held({signal.name: formed.of_units(signal) for signal in wanted})
        times.append(slab.times)
        for key in reserve:
            for way, values in _ways(formed, reserve, awards, key):
                parts[(*key, way)].append(slab.whole(values)[:, 0])
    found = Archive()
    for product in (product for product in PRODUCTS if product in products):
        ways: dict[str, Sides] = {
            way: {side: np.concatenate(parts[product, side, way]) for side in SIDES}
            for own, _, way in parts
            if own == product
        }
        shown, settled = ways["shown"], None
        if "planned" in ways:  # a lag cannot be greater than the activation itself
            most = np.fmax.reduce(ways["activated"]["pos"], initial=0)
            settled = {s: np.minimum(ways["planned"][s], shown[s] + most) for s in SIDES}
        is_logged = f"{product}_activated_mw" in log.present
        found[product, None] = Held(
            np.concatenate(times),
            shown,
            "" if is_logged else ACTIVATIONS.get(product, ""),
            tuple(Doubt(*words, ways[way]) for way, words in _DOUBTS.items() if way in ways),
            settled,
            ways.get("around"),
        )
    return found
