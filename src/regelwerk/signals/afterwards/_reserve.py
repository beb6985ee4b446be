"""The reserve that one pool held in one product, and what casts doubt on it."""

from collections.abc import Callable
from dataclasses import dataclass

from regelwerk.signals.log.slab import Codes, Floats

Sides = dict[str, Floats]


@dataclass(frozen=True)
class Doubt:
    """No more than `mw` may have been held. `finding` says why, given the seconds short."""

    finding: Callable[[float], str]
    remedy: str
    mw: Sides


@dataclass(frozen=True)
class Held:
    """`lacks` names the activation that was not logged. `settled` is what would be held once the
    units had followed their activation. `around` is the prequalified room from where they stand."""

    times: Codes
    mw: Sides
    lacks: str = ""
    doubts: tuple[Doubt, ...] = ()
    settled: Sides | None = None
    around: Sides | None = None


Archive = dict[tuple[str, str | None], Held]
