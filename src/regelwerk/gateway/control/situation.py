"""What control rests on at one moment, and the room that it leaves each unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regelwerk.gateway._values import Claims, Flags, Values, first_of, known, within
from regelwerk.gateway.control.usable import LIMIT
from regelwerk.signals.log.columns import SIDES
from regelwerk.signals.log.slab import Floats


@dataclass(frozen=True)
class Situation:
    """A unit that `is_in_hand` takes set points, and one that `can_follow` is sound as well.
    `usable` is `values` with the limits that each unit can use. `full_fcr_pct` is the deviation
    of the frequency, in percent, that calls for all FCR."""

    values: Values
    usable: Values
    claims: Claims
    ramps: Floats
    is_in_hand: Flags
    can_follow: Flags
    is_tested: Flags
    full_fcr_pct: float

    @cached_property
    def members(self) -> dict[str, Flags]:
        found = {
            name: (first_of(self.values, f"{name}_active") == 1) & ~self.is_tested
            for name in ("mfrr", "afrr")
        }
        return found | {"test": self.is_tested}

    def claim(self, product: str, side: str) -> Floats | float:
        return known(self.claims[product, side]) if (product, side) in self.claims else 0.0

    @cached_property
    def given_range(self) -> tuple[Floats, Floats]:
        """The least and the most aFRR and mFRR that each unit may be giving. The rest of its
        measured power is its operating point and its own FCR, which no other unit may undo."""
        given = self.values["actual_mw"] - self.values["operating_point_mw"]
        if "fcr_active" not in self.values and "fcr_target_mw" not in self.values:
            return given, given
        fcr = first_of(self.values, "fcr_target_mw")
        is_on = first_of(self.values, "fcr_active", otherwise=0) != 0
        # A droop may call for more than was awarded.
        droop = first_of(self.values, "droop_pct")
        by_droop = first_of(self.values, "nominal_mw") * self.full_fcr_pct
        by_droop = by_droop / np.where(droop > 0, droop, np.nan)
        up, down = (is_on * np.fmax(self.claim("fcr", side), by_droop) for side in SIDES)
        # A plant may lag behind its FCR target.
        return given - known(np.maximum(fcr, 0), up), given - known(np.minimum(fcr, 0), -down)

    def given_mw(self, asked: Floats) -> Floats:
        return within(asked, *self.given_range)

    def _reach_mw(self, product: str, side: str) -> Floats:
        """How far from its operating point a unit can go."""
        sign, limit = SIDES[side], LIMIT[side]
        edge = sign * first_of(self.usable, f"{product}_{limit}", limit)
        cap = sign * first_of(self.usable, limit)
        return np.where(cap < edge, cap, edge) - sign * self.values["operating_point_mw"]

    def band(self, product: str, side: str, others: Mapping[str, Floats | float]) -> Floats:
        """As a magnitude. Each of the other products keeps its claim, or its share if larger."""
        room = self._reach_mw(product, side)
        for other, share in others.items():
            room = room - np.maximum(self.claim(other, side), SIDES[side] * share)
        names = f"{product}_pq_{side}_mw", f"{product}_pq_mw"
        return np.asarray(
            np.fmax(np.minimum(room, first_of(self.values, *names, otherwise=np.inf)), 0)
        )
