"""The reserve that one pool held in one product, and what casts doubt on it."""

from dataclasses import dataclass

from regelwerk.signals.log.slab import Codes, Floats

Sides = dict[str, Floats]


@dataclass(frozen=True)
class Doubt:
    """For this `cause`, no more than `mw` may have been held."""

    cause: str
    remedy: str
    mw: Sides


@dataclass(frozen=True)
class Held:
    """`lacks` names the activation that was not logged. `settled` is what would be held once the
    units had followed their activation."""

    times: Codes
    mw: Sides
    lacks: str = ""
    doubts: tuple[Doubt, ...] = ()
    settled: Sides | None = None


Archive = dict[tuple[str, str | None], Held]
