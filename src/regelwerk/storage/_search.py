"""The search for the tightest design that nothing stands in the way of."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from regelwerk.language import say
from regelwerk.results import Check, Status, Table
from regelwerk.results.checks import topics
from regelwerk.results.result import Value

D = TypeVar("D")
MOST_HOURS = 2000  # of full activation; the search for an energy that passes ends there


@dataclass(frozen=True)
class Found:
    """The value that was found, and the check that stops the next step, or every step."""

    value: float | None
    bound_by: Check | None

    @property
    def bound_id(self) -> str | None:
        return self.bound_by.id if self.bound_by else None

    @property
    def reason(self) -> str:
        if self.bound_by is None:
            return say("the end of the search")
        return say("{topic}, {clause}", topic=topics([self.bound_by]), clause=self.bound_by.clause)

    def label(self, figure: str) -> dict[str, str]:
        """The words for the check's id, as the value of that figure."""
        return {f"{figure}={self.bound_by.id}": self.bound_by.title} if self.bound_by else {}

    def as_energy_for(self, offer: str) -> str:
        if self.value is None:
            return say(
                "No energy is enough for {offer} ({reason}).", offer=offer, reason=self.reason
            )
        return say(
            "{offer} needs at least {energy_mwh:g} MWh ({reason}).",
            offer=offer,
            energy_mwh=self.value,
            reason=self.reason,
        )


def steps_per_unit(size: float) -> int:
    """A kWh or a kW, or finer for a battery of a few kW."""
    return int(10 ** max(3, 2 - math.floor(math.log10(size))))


@dataclass(frozen=True)
class Axis(Generic[D]):
    """One parameter in whole steps, from `tightest` toward `roomiest`. `own` is the file's."""

    design_with: Callable[[float], D]
    own: float
    per_unit: int
    tightest: int
    roomiest: int

    def design(self, steps: int) -> D:
        return self.design_with(steps / self.per_unit)

    def search(self, *obstacles: Callable[[D], Check | None]) -> Found:
        """An obstacle gives the first check in a design's way. The cheap ones are cleared first,
        so that the dear ones need few runs."""
        steps, bound_by = self.tightest, None
        for stage in range(1, len(obstacles) + 1):

            def blocked(steps: int, stage: int = stage) -> Check | None:
                findings = (test(self.design(steps)) for test in obstacles[:stage])
                return next(filter(None, findings), None)

            bad, growth = None, 1.25
            while check := blocked(steps):
                bad, bound_by = steps, check
                if steps == self.roomiest:
                    return Found(None, check)
                steps, growth = self._roomier(steps, growth), min(2.0, growth + 0.25)
            while bad is not None and abs(steps - bad) > 1:
                middle = (steps + bad) // 2
                if check := blocked(middle):
                    bad, bound_by = middle, check
                else:
                    steps = middle
        return Found(steps / self.per_unit, bound_by)

    def _roomier(self, steps: int, growth: float) -> int:
        """The file's own value is never leapt over, so no size is worse than one that passes."""
        own = round(self.own * self.per_unit)
        if self.roomiest > self.tightest:
            larger = min(self.roomiest, math.ceil(steps * growth))
            return own if steps < own < larger else larger
        smaller = max(self.roomiest, math.floor(steps / growth))
        return own if smaller < own < steps else smaller


def as_stated(costs: Table) -> str | None:
    """A sizing's verdict is that of the size found, so a stated size that fails must be named."""
    if costs.rows[0]["verdict"] is not Status.FAIL:
        return None
    return say("As stated, the battery fails.")


def sizes_table(columns: Mapping[str, str], rows: Iterable[Mapping[str, Value]]) -> Table:
    """Each size that was found, with its verdict and what it costs in operation. The stated
    size comes first."""
    headings = {"size": say("Size"), "verdict": say("Verdict"), **columns}
    cells = tuple({name: row.get(name) for name in headings} for row in rows)
    return Table("sizes", say("The sizes side by side"), headings, cells)
