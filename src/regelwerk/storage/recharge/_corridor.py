"""The corridor of each strategy: the stored energy for which it makes no trade."""

import numpy as np

from regelwerk.storage.model._kernel import Plant
from regelwerk.storage.model.battery import Trading

STRESS = 1.2
LEAN_MARGIN_H = {0: 0.23, 15: 0.27, 30: 0.31, 60: 0.41, 120: 0.62, 240: 0.90}
"""Hours of full FCR that `lean` keeps between its corridor and the range's edge, by lead minutes.

Each is the furthest that the forecast let a reference battery stray from its target on the
frequency of 2024 with every deviation times `STRESS`, rounded up. The benchmark derives them anew.
"""
# Beyond this distance from the target little trading is saved, so further room becomes margin.
LEAN_REACH_H = 0.25


def lean_margin_h(lead_minutes: int) -> float:
    return float(np.interp(lead_minutes, list(LEAN_MARGIN_H), list(LEAN_MARGIN_H.values())))


def with_corridor(
    plant: Plant, trading: Trading, margins: tuple[float, float], reach: float
) -> Plant:
    """`lean` keeps `margins` from the range's edges, and stays within `reach` of the target."""
    if trading.low_soc is not None and trading.high_soc is not None:
        low, high = trading.low_soc * plant.energy, trading.high_soc * plant.energy
        target = (low + high) / 2 if trading.target_soc is None else plant.target
        return plant._replace(corridor_low=low, corridor_high=high, target=target, full_trades=True)
    if trading.strategy != "lean":
        return plant
    low = max(plant.range_low + plant.slack + margins[0], plant.target - reach)
    high = min(plant.range_high - plant.slack - margins[1], plant.target + reach)
    return plant._replace(
        corridor_low=min(low, plant.target), corridor_high=max(high, plant.target)
    )


def worst_rest(plant: Plant, is_upward: bool) -> float | None:
    """The state of charge at which a call finds the store at worst, if the corridor has a width."""
    if plant.corridor_low == plant.corridor_high:
        return None
    return (plant.corridor_low if is_upward else plant.corridor_high) / plant.energy
