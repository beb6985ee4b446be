"""Upward and downward, in figures and in words. A sign of 1 is upward."""

from collections.abc import Mapping

from regelwerk.language import all_of, say
from regelwerk.results.result import Value

RESERVE_OF = {1: say("upward reserve"), -1: say("downward reserve")}


def directed(mw: float, sign: int) -> str:
    return say("{mw:,.4g} MW upward", mw=mw) if sign > 0 else say("{mw:,.4g} MW downward", mw=mw)


def by_direction(powers: Mapping[int, float]) -> str:
    return all_of(directed(powers[sign], sign) for sign in (1, -1) if sign in powers)


def each_way(
    name: str, upward: str, downward: str, values: Mapping[int, Value], *, if_tested: bool = False
) -> dict[str, tuple[str, Value]]:
    """A labelled figure for each direction, with "pos" or "neg" for the braces in `name`.

    A direction without a value gives None, or with `if_tested` no figure at all.
    """
    return {
        name.format(side): (label, values.get(sign))
        for sign, side, label in ((1, "pos", upward), (-1, "neg", downward))
        if sign in values or not if_tested
    }
