"""The pool's set points: mFRR first, then aFRR in what room is left, and the test apart."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from regelwerk.gateway._dispatch import MeritOrder, split
from regelwerk.signals._columns import SIDES
from regelwerk.signals._slab import Floats

_LONGEST_STEP_S = 2.0


@dataclass(frozen=True)
class Situation:
    """`claims` is the power kept for each product and side. A unit in `can_follow` is sound."""

    values: Mapping[str, Floats]
    claims: Mapping[tuple[str, str], Floats]
    can_follow: np.ndarray
    is_tested: np.ndarray


def first_of(values: Mapping[str, Floats], *names: str, otherwise: float = np.nan) -> Floats:
    found = next((values[name] for name in names if name in values), None)
    return np.full(len(values["actual_mw"]), otherwise) if found is None else found


class Controller:
    def __init__(self, count: int, now_s: float) -> None:
        self.shares = {name: np.zeros(count) for name in ("afrr", "mfrr", "test")}
        self._then = now_s
        self._merit: tuple[Floats, Floats, MeritOrder] | None = None

    @property
    def reserve(self) -> Floats:
        return np.asarray(sum(self.shares.values()))

    def _order(self, values: Mapping[str, Floats]) -> MeritOrder:
        up, down = (
            np.nan_to_num(first_of(values, *names), nan=np.inf)
            for names in (["merit"], ["merit_down", "merit"])
        )
        if self._merit is None or not (
            np.array_equal(up, self._merit[0]) and np.array_equal(down, self._merit[1])
        ):
            self._merit = (
                up,
                down,
                MeritOrder(*(np.argsort(own, kind="stable") for own in (up, down))),
            )
        return self._merit[2]

    def _room(
        self, situation: Situation, product: str, side: str, others: tuple[str, ...]
    ) -> Floats:
        values, sign, limit = situation.values, SIDES[side], "max_mw" if side == "pos" else "min_mw"
        room = sign * (first_of(values, f"{product}_{limit}", limit) - values["operating_point_mw"])
        for other in others:
            claim = np.nan_to_num(situation.claims.get((other, side), 0))
            room = room - np.maximum(claim, sign * self.shares.get(other, 0))
        pq = first_of(values, f"{product}_pq_{side}_mw", f"{product}_pq_mw", otherwise=np.inf)
        return np.asarray(np.nan_to_num(np.minimum(room, pq)).clip(0))

    def dispatch(self, situation: Situation, targets: Mapping[str, float], now_s: float) -> None:
        values, merit = situation.values, self._order(situation.values)
        elapsed, self._then = min(now_s - self._then, _LONGEST_STEP_S), now_s
        ramp = first_of(values, "ramp_mw_per_s")
        step, before = np.where(np.isnan(ramp), np.inf, ramp * elapsed), self.reserve
        for name, product, others in (
            ("mfrr", "mfrr", ("fcr", "afrr")),
            ("afrr", "afrr", ("fcr", "mfrr")),
            ("test", "afrr", ("fcr", "mfrr")),
        ):
            is_in = (
                situation.is_tested
                if name == "test"
                else (first_of(values, f"{name}_active") == 1) & ~situation.is_tested
            )
            is_in = is_in & situation.can_follow
            # A sound unit that has left the product ramps out of it.
            leaving = np.where(situation.can_follow & ~is_in, self.shares[name], 0)
            is_leaving = leaving != 0
            if not is_in.any() and not is_leaving.any():
                self.shares[name] = np.zeros(len(before))
                continue
            high, low = (
                np.where(is_in, self._room(situation, product, side, others), 0) for side in SIDES
            )
            centre = self.shares[name] - (self.reserve - before)
            remaining = np.where(is_leaving, np.clip(0, centre - step, centre + step), 0)
            own = split(
                targets[name] - remaining.sum(), (-low, high), (centre - step, centre + step), merit
            )
            self.shares[name] = (own + remaining).round(9)
