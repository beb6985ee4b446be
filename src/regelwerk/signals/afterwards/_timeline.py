"""An award and the reserve held for it, on one line of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regelwerk.language import say
from regelwerk.signals.afterwards._reserve import Held, Sides
from regelwerk.signals.afterwards.awards import Awards
from regelwerk.signals.log._coverage import JITTER, usual_step_ms
from regelwerk.signals.log.columns import PRODUCTS, SIDES
from regelwerk.signals.log.slab import Codes, Floats

DUST_MW = 1e-6


@dataclass(frozen=True)
class Course:
    """Stretches from each edge to the next, in which neither the award nor the sample changes.
    `is_cut` says whether the period's start, and its end, lie within an award."""

    product: str
    pool: str | None
    edges: Codes
    due: dict[str, Floats]
    source: Held
    sample: Codes
    is_cut: tuple[bool, bool]

    def sampled(self, mw: Sides) -> Sides:
        """The place after the last sample stands for the time that no sample covers."""
        return {side: np.append(mw[side], np.nan)[self.sample] for side in SIDES}

    @cached_property
    def held(self) -> Sides:
        return self.sampled(self.source.mw)

    def is_short(self, mw: Sides) -> np.ndarray:
        held = self.sampled(mw)
        lacks = [(self.due[s] - held[s] > DUST_MW) & (self.due[s] > 0) for s in SIDES]
        return np.asarray(lacks[0] | lacks[1])

    @property
    def label(self) -> str:
        product = PRODUCTS[self.product]
        return (
            say("{product} pool {pool}", product=product, pool=self.pool) if self.pool else product
        )

    @property
    def id(self) -> str:
        return self.product + (f"-{self.pool}" if self.pool else "")

    def short(self, side: str) -> Floats:
        lack = self.due[side] - self.held[side]
        return np.where((lack > DUST_MW) & (self.due[side] > 0), lack, 0)

    @property
    def is_due(self) -> np.ndarray:
        return np.asarray(self.due["pos"] + self.due["neg"] > 0)

    @property
    def is_unknown(self) -> np.ndarray:
        holes = [np.isnan(self.held[side]) & (self.due[side] > 0) for side in SIDES]
        return np.asarray(holes[0] | holes[1])

    def seconds(self, flags: np.ndarray) -> float:
        return float(np.diff(self.edges)[flags].sum() / 1000)


def course_of(
    key: tuple[str, str | None], held: Held, awards: Awards, period: tuple[int, int], hold_s: float
) -> Course:
    times, hold_ms = held.times, round(hold_s * 1000)
    following = np.append(times[1:], np.iinfo(np.int64).max)
    # A clock may waver, but a log that is too coarse throughout gets no such allowance.
    allowed_ms = hold_ms * (JITTER if usual_step_ms(times) <= hold_ms else 1)
    ends = np.where(following <= times + allowed_ms, following, times + hold_ms)
    edges = np.unique(np.concatenate([times, ends, awards.edges, period]).clip(*period))
    sample = np.searchsorted(times, edges[:-1], side="right") - 1
    changed = awards.edges[(np.searchsorted(awards.edges, edges[:-1], side="right") - 1).clip(0)]
    # A sample from before a change of the award says nothing about the new one; the next does.
    padded = np.append(times, np.iinfo(np.int64).max)
    is_stale = (sample < 0) | (padded[sample] < changed)
    looks_ahead = is_stale & (padded[sample + 1] < changed + hold_ms)
    is_covered = edges[:-1] < np.append(ends, 0)[sample]
    sample = np.where(looks_ahead, sample + 1, np.where(is_covered, sample, -1))
    before, after = awards.in_force(np.array([period[0] - 1, period[1]]))
    return Course(
        *key,
        edges,
        {side: awards.power(side, edges[:-1]) for side in SIDES},
        held,
        sample,
        (bool(before), bool(after)),
    )
