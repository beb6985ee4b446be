"""The units' shares: mFRR first, then aFRR in what room is left, and the test signal apart."""

from collections.abc import Mapping

import numpy as np

from regelwerk.gateway._values import Flags, Values, first_of, known, within
from regelwerk.gateway.control._dispatch import MeritOrder, Range, by_merit, split
from regelwerk.gateway.control.following import Following
from regelwerk.gateway.control.situation import Situation
from regelwerk.gateway.setup.pool import Allocation
from regelwerk.signals.log.columns import SIDES
from regelwerk.signals.log.slab import Floats

TARGETS = ("afrr", "mfrr", "test")
_EXACT_MW = 1e-6
Shares = dict[str, Floats]


def product_of(target: str) -> str:
    return "mfrr" if target == "mfrr" else "afrr"


class Controller:
    """`shares` is what each unit is asked for, and `counted` what it is taken to give."""

    def __init__(self, allocations: Mapping[str, Allocation], count: int) -> None:
        self.shares = {name: np.zeros(count) for name in TARGETS}
        self.counted = dict(self.shares)
        self._allocations = allocations
        self._merit: tuple[Floats, Floats, dict[str, MeritOrder]] | None = None

    @property
    def reserve(self) -> Floats:
        return self.shares["afrr"] + self.shares["mfrr"] + self.shares["test"]

    def _orders(self, values: Values) -> dict[str, MeritOrder]:
        up, down = (
            known(first_of(values, *names), np.inf)
            for names in (["merit"], ["merit_down", "merit"])
        )
        kept = self._merit
        if kept is None or not (np.array_equal(up, kept[0]) and np.array_equal(down, kept[1])):
            rising, falling = (np.argsort(own, kind="stable") for own in (up, down))
            orders = {
                product: MeritOrder(rising, falling, own.codes, len(own.ids))
                for product, own in self._allocations.items()
            }
            kept = self._merit = up, down, orders
        return kept[2]

    def _attributed(self, error: Floats, members: Mapping[str, Flags]) -> Shares:
        """A unit's error is aFRR's (DE-PQ §2.12), except for mFRR that it fails to give."""
        owed = self.shares["mfrr"]
        lacking = within(error, np.minimum(0, -owed), np.maximum(0, -owed))
        mfrr = np.where(members["afrr"], lacking, error) * members["mfrr"]
        return {"mfrr": mfrr, "afrr": (error - mfrr) * members["afrr"]}

    def hold(self, situation: Situation, hanging: Floats, is_writable: Flags) -> None:
        """A unit that takes no set point has the share that it gives, by its measurement or else
        by the last set point that it took. So the others work around it, and it resumes without
        a step. Only a flag of 0 takes it out of the count."""
        is_loose = is_writable & ~situation.is_in_hand
        if not is_loose.any():
            return
        members = dict(situation.members)
        for name in ("afrr", "mfrr"):
            is_unknown = np.isnan(first_of(situation.values, f"{name}_active", otherwise=0))
            members[name] = members[name] | (is_unknown & (self.shares[name] != 0))
        for name in TARGETS:
            self.shares[name] = np.where(is_loose & ~members[name], 0, self.shares[name])
        asked = self.reserve
        error = np.where(
            is_loose, known(situation.given_mw(asked), known(hanging, asked)) - asked, 0
        )
        parts = self._attributed(error, members) | {"test": error * members["test"]}
        self.shares = {name: (self.shares[name] + parts[name]).round(9) for name in TARGETS}

    def dispatch(
        self,
        situation: Situation,
        following: Following,
        targets: Mapping[str, Floats],
        elapsed_s: float,
        cut: Floats,
    ) -> None:
        """`targets` has a set point for each pool, and `cut` is what a limit takes from each unit.
        A test judges the unit, so its loop is open."""
        before, ramps = self.reserve, situation.ramps
        step = np.where(np.isinf(ramps), np.inf, np.minimum(ramps, 1e9) * elapsed_s)
        is_astray = following.is_astray & ~situation.is_tested
        error = np.where(is_astray, situation.given_mw(before) - before, following.trim + cut)
        errors = self._attributed(np.where(situation.can_follow, error, 0), situation.members)
        orders = self._orders(situation.values)
        for name in ("mfrr", "afrr", "test"):
            own, is_in = self.shares[name], situation.members[name] & situation.can_follow
            if not is_in.any() and not own.any():
                self.counted[name] = own
                continue
            centre, merit = own - (self.reserve - before), orders[product_of(name)]
            reach, error = (centre - step, centre + step), errors.get(name, np.zeros(len(own)))
            # A unit that has left the product or has failed ramps out of it, if it can be told to.
            leaving = within(within(0 * own, *reach), np.minimum(own, 0), np.maximum(own, 0))
            remaining = np.where(situation.is_in_hand, leaving, own) * ~is_in
            # What is left of one unit's test is no reason to move the next.
            target = targets[name] - (0 if name == "test" else merit.sums(remaining))
            is_out = is_in & is_astray
            target = target - merit.sums(error * ~is_out)
            low, high = self._band(situation, name, is_in, target, merit)
            shares, given = remaining, (own + error) * is_out
            if is_out.any():  # they keep their own share, so that it shows when they follow again
                shares = shares + by_merit(target, (low, high), reach, merit) * is_out
                target, low, high = target - merit.sums(given), low * ~is_out, high * ~is_out
            self.shares[name] = (shares + split(target, (low, high), reach, merit)).round(9)
            self.counted[name] = np.where(is_out, given, self.shares[name] + error).round(9)

    def _band(
        self, situation: Situation, name: str, is_in: Flags, target: Floats, merit: MeritOrder
    ) -> Range:
        shares = self.shares
        if name != "mfrr":  # the test signal is aFRR too, so the two share one band
            twin = shares["afrr" if name == "test" else "test"]
            others: dict[str, Floats | float] = {"fcr": 0.0, "mfrr": shares["mfrr"]}
            high, low = (
                np.maximum(situation.band("afrr", side, others) - used, 0) * is_in
                for side, used in (("pos", np.maximum(twin, 0)), ("neg", np.maximum(-twin, 0)))
            )
            return -low, high

        def beside(afrr: Floats) -> Range:
            others: dict[str, Floats | float] = {"fcr": 0.0, "afrr": afrr + shares["test"]}
            high, low = (situation.band("mfrr", side, others) * is_in for side in SIDES)
            return -low, high

        low, high = beside(shares["afrr"])
        is_tight = (target < merit.sums(low) - _EXACT_MW) | (target > merit.sums(high) + _EXACT_MW)
        if not is_tight.any():
            return low, high
        # aFRR beyond its claim moves aside.
        gives_way = is_tight[merit.codes] & situation.members["afrr"] & situation.can_follow
        return beside(np.where(gives_way, 0, shares["afrr"]))
