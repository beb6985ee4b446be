"""The efficiency and the usable energy that a plant's power and charge imply.

With `drawn` and `fed` in MWh, the charge changes by `a * drawn - b * fed - c * hours`, where
a is the charge efficiency over the usable energy, and 1 / b the discharge efficiency times it.
So a / b is the round trip's efficiency. The log cannot tell the two efficiencies apart, and the
energy is given for equal ones.
"""

import math
from typing import NamedTuple

import numpy as np

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.storage.model._kernel import Floats
from regelwerk.storage.operation._log import PlantLog
from regelwerk.timegrid import QUARTER_MS

_FEWEST_QUARTERS = 16
_DEVIATIONS = 2  # standard errors to each side, which hold about 95 %
_WIDEST_SHARE = 0.25


class Estimated(NamedTuple):
    value: float
    low: float
    high: float


class Estimate(NamedTuple):
    """Without `standing_mw`, the round trip's efficiency includes the standing losses."""

    round_trip: Estimated
    energy_mwh: Estimated
    standing_mw: float | None


def estimate(log: PlantLog) -> Estimate | str:
    """The estimate, or a sentence that says why there is none."""
    flows, changes = _by_quarter_hour(log)
    found = _fit(flows, changes)
    # A short log cannot tell standing losses from those of charging, but may give their sum.
    return found if isinstance(found, Estimate) else _fit(flows[:, :2], changes)


def _fit(flows: Floats, changes: Floats) -> Estimate | str:
    unknowns = flows.shape[1]
    too_little = say(
        "The log holds too little charging and discharging to estimate the efficiency and the "
        "usable energy."
    )
    if len(changes) < _FEWEST_QUARTERS or np.linalg.matrix_rank(flows) < unknowns:
        return too_little
    inverse = np.linalg.pinv(flows)
    fitted = inverse @ changes
    a, b, *c = fitted.tolist()
    residuals = changes - flows @ fitted
    spread = inverse @ inverse.T * (residuals @ residuals) / (len(changes) - unknowns)
    if a < 0 and b < 0:
        return say(
            "The charge rises while the power is positive, so nothing was estimated. Injection "
            "counts as positive; to turn the sign, give {option}.",
            option=option("scales", -1, key="power_mw"),
        )
    if a <= 0 or b <= 0:
        return too_little

    def with_range(value: float, powers: tuple[float, float]) -> Estimated:
        slope = np.array([powers[0] / a, powers[1] / b, 0][:unknowns])
        factor = math.exp(min(1, _DEVIATIONS * math.sqrt(max(0, slope @ spread @ slope))))
        return Estimated(value, value / factor, value * factor)

    round_trip = with_range(a / b, (1, -1))
    energy = with_range(1 / math.sqrt(a * b), (-0.5, -0.5))
    if any(found.high > found.value * (1 + _WIDEST_SHARE) for found in (round_trip, energy)):
        return too_little
    if round_trip.low > 1.001:
        return say(
            "The power and the charge imply an efficiency above 100 %, so one of them is off, and "
            "nothing was estimated."
        )
    return Estimate(round_trip, energy, c[0] * energy.value if c else None)


def _by_quarter_hour(log: PlantLog) -> tuple[Floats, Floats]:
    """From each quarter-hour's mean to the next one's, as means smooth a rounded charge."""
    width = QUARTER_MS // log.record.tick_ms
    end, tick_h = len(log.charge) // width * width, 0.25 / width
    power = log.power_mw(0, end).reshape(-1, width)
    # Each quarter-hour counts in so far as it lies after one mean and before the next.
    late = np.arange(width) / width
    columns = []
    for flow in (np.maximum(-power, 0), -np.maximum(power, 0)):
        columns.append(((flow @ late)[:-1] + (flow @ (1 - late))[1:]) * tick_h)
    changes = np.diff(log.soc(0, end).reshape(-1, width).mean(axis=1))
    flows = np.column_stack([*columns, np.full(len(changes), -0.25)])
    is_whole = np.isfinite(changes) & np.isfinite(flows).all(axis=1)
    return flows[is_whole], changes[is_whole]
