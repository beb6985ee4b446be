"""The pool's set points: mFRR first, then aFRR in what room is left, and the test apart."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from regelwerk.gateway.control._dispatch import MeritOrder, split
from regelwerk.signals.log.columns import SIDES
from regelwerk.signals.log.slab import Floats

_LONGEST_STEP_S = 2.0
_EXACT_MW = 1e-6


@dataclass(frozen=True)
class Situation:
    """`claims` is the power kept for each product and side. A unit in `can_follow` is sound."""

    values: Mapping[str, Floats]
    claims: Mapping[tuple[str, str], Floats]
    can_follow: np.ndarray
    is_tested: np.ndarray

    def is_member(self, name: str) -> np.ndarray:
        if name == "test":
            return self.is_tested
        return np.asarray((first_of(self.values, f"{name}_active") == 1) & ~self.is_tested)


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

    def _band(self, situation: Situation, name: str, gives_way: np.ndarray | bool) -> list[Floats]:
        """As magnitudes, up and down. With `gives_way`, a unit keeps only its claim for aFRR."""
        values, product, band = situation.values, "mfrr" if name == "mfrr" else "afrr", []
        # The test signal is aFRR too, so the two share one band.
        twin = {"afrr": self.shares["test"], "test": self.shares["afrr"]}.get(name, 0)
        afrr = np.where(gives_way, 0, self.shares["afrr"]) + self.shares["test"]
        others = {"fcr": 0, "afrr": afrr, "mfrr": self.shares["mfrr"]}
        del others[product]
        for side, sign in SIDES.items():
            limit = "max_mw" if side == "pos" else "min_mw"
            edge = first_of(values, f"{product}_{limit}", limit)
            room = sign * (edge - values["operating_point_mw"])
            for other, share in others.items():
                claim = np.nan_to_num(situation.claims.get((other, side), 0))
                room = room - np.maximum(claim, sign * np.asarray(share))
            pq = first_of(values, f"{product}_pq_{side}_mw", f"{product}_pq_mw", otherwise=np.inf)
            band.append(np.nan_to_num(np.minimum(room, pq) - np.maximum(0, sign * twin)).clip(0))
        return band

    def dispatch(self, situation: Situation, targets: Mapping[str, float], now_s: float) -> None:
        values, merit = situation.values, self._order(situation.values)
        elapsed, self._then = min(now_s - self._then, _LONGEST_STEP_S), now_s
        ramp = first_of(values, "ramp_mw_per_s")
        step, before = np.where(np.isnan(ramp), np.inf, ramp * elapsed), self.reserve
        members = {
            name: situation.is_member(name) & situation.can_follow
            for name in ("mfrr", "afrr", "test")
        }
        for name, is_in in members.items():
            # A sound unit that has left the product ramps out of it.
            is_leaving = situation.can_follow & ~is_in & (self.shares[name] != 0)
            if not is_in.any() and not is_leaving.any():
                self.shares[name] = np.zeros(len(before))
                continue
            centre = self.shares[name] - (self.reserve - before)
            nearest = np.clip(0, centre - step, centre + step)
            own = self.shares[name]
            remaining = np.where(is_leaving, nearest.clip(own.clip(max=0), own.clip(0)), 0)
            # What is left of one unit's test is no reason to move the next.
            target = targets[name] - (0 if name == "test" else remaining.sum())
            high, low = (edge * is_in for edge in self._band(situation, name, False))
            if name == "mfrr" and not -low.sum() - _EXACT_MW <= target <= high.sum() + _EXACT_MW:
                high, low = (edge * is_in for edge in self._band(situation, name, members["afrr"]))
            shares = split(target, (-low, high), (centre - step, centre + step), merit)
            self.shares[name] = (shares + remaining).round(9)
