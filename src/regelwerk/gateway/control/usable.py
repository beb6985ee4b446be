"""The part of its limits that a unit can use. Control and the signals both go by it."""

from dataclasses import dataclass

import numpy as np

from regelwerk.gateway._values import Claims, Flags, Values, first_of, known, limits
from regelwerk.signals.log.columns import SIDES
from regelwerk.signals.log.slab import Floats

LIMIT = {"pos": "max_mw", "neg": "min_mw"}
STORED = ("soc_pct", "energy_mwh", "energy_pos_mwh", "energy_neg_mwh")


def _stored_mwh(values: Values) -> dict[str, Floats]:
    """What each unit can still give and take; NaN if nothing says so."""
    found = {}
    if "soc_pct" in values:
        charge, capacity = values["soc_pct"] / 100, first_of(values, "energy_mwh")
        for side, part in (("pos", charge), ("neg", 1 - charge)):
            found[side] = np.where(part <= 0, 0, part * capacity)
    for side in SIDES:
        if (name := f"energy_{side}_mwh") in values:
            found[side] = np.maximum(values[name], 0) if side == "pos" else abs(values[name])
    return found


def without_limits(values: Values, flags: Flags, instead: float) -> Values:
    """With `instead` for every limit of these units."""
    if not flags.any():
        return values
    names = [name for name in values if name.endswith(tuple(LIMIT.values()))]
    return {**values, **{name: np.where(flags, instead, values[name]) for name in names}}


@dataclass(frozen=True)
class Endurance:
    """A store must keep its power up for `lasting_s`, and besides that its FCR for `fcr_h`."""

    lasting_s: float
    fcr_h: float

    def narrowed(self, values: Values, ramps: Floats, claims: Claims) -> Values:
        """With limits that stored energy can keep up."""
        found = dict(values)
        for side, mwh in _stored_mwh(values).items():
            sign, most = SIDES[side], self._lasting_mw(mwh, ramps)
            if ("fcr", side) in claims:
                fcr = known(claims["fcr", side])
                spare = self._lasting_mw(np.maximum(mwh - self.fcr_h * fcr, 0), ramps)
                # The operating point is not the gateway's to cut, and FCR comes on top of it.
                most = np.minimum(most, np.fmax(spare, sign * values["operating_point_mw"]) + fcr)
            opposite = sign * limits(values)[0 if side == "pos" else 1]
            most = np.where(opposite > most, opposite, most)
            for name in (name for name in values if name.endswith(LIMIT[side])):
                found[name] = np.where(most < sign * values[name], sign * most, values[name])
        return found

    def _lasting_mw(self, mwh: Floats, ramps: Floats) -> Floats:
        """A slow unit must also be able to ramp down before it is empty."""
        stopping = np.sqrt(mwh * 3600 * np.minimum(ramps, 1e9))
        return np.asarray(np.minimum(mwh * 3600 / self.lasting_s, stopping))
