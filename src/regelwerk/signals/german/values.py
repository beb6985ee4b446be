"""The German data points of one slab: DE-PQ §1.4, §1.5, §2.12 and §5.1."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.rulebooks import SignalRules
from regelwerk.signals.afterwards.awards import Awards
from regelwerk.signals.german.points import Point
from regelwerk.signals.log.columns import PRODUCTS, SIDES
from regelwerk.signals.log.read import UnitLog
from regelwerk.signals.log.slab import NONE, Codes, Floats, Slab, combined, of_subject, summed
from regelwerk.timegrid import QUARTER_MS

Flags = NDArray[np.bool_]
_BLAMED_FIRST = ("afrr", "fcr", "mfrr")  # §2.12


def products_of(log: UnitLog) -> list[str]:
    log.demand(*(f"{product}_pool" for product in PRODUCTS), purpose=say("forming a data point"))
    log.demand("operating_point_mw", purpose=say("forming a data point"))
    found = [product for product in PRODUCTS if f"{product}_pool" in log.present]
    for product, purpose in ((product, PRODUCTS[product]) for product in found):
        log.demand(f"{product}_target_mw", purpose=purpose)
        for side, limit in (("pos", "max_mw"), ("neg", "min_mw")):
            log.demand(f"{product}_pq_mw", f"{product}_pq_{side}_mw", purpose=purpose)
            log.demand(limit, f"{product}_{limit}", purpose=purpose)
    return found


def _pools_of(log: UnitLog, product: str, awards: Awards, rules: SignalRules) -> list[str]:
    """An awarded pool has a status and a reservation even while it has no unit."""
    awarded = awards.of(product).during(log.first_ms, log.last_ms + 1).frame["pool"]
    names = dict.fromkeys([*log.labels[f"{product}_pool"], *awarded])
    return [name for name in names if name != rules.no_pool]


class GermanValues:
    def __init__(self, slab: Slab, log: UnitLog, awards: Awards, rules: SignalRules) -> None:
        self.slab, self._awards, self._rules = slab, awards, rules
        self.products = products_of(log)
        self.pools = {p: _pools_of(log, p, awards, rules) for p in self.products}
        self.codes: dict[str, Codes] = {}
        for product, pools in self.pools.items():
            places = {name: place for place, name in enumerate(pools)}
            lookup = [places.get(name, NONE) for name in log.labels[f"{product}_pool"]]
            self.codes[product] = np.array([*lookup, NONE])[slab.codes[f"{product}_pool"]]
        self.allocated = {product: codes != NONE for product, codes in self.codes.items()}
        self._in_a_pool = np.logical_or.reduce(np.broadcast_arrays(*self.allocated.values()))
        self.failed = np.zeros((1, slab.width), bool)
        if "fault" in slab:
            self.failed = slab.get("fault") == 1
        self.status = {product: self.engaged(product) for product in self.products}
        self._is_on = {p: of_subject(on, self.codes[p]) for p, on in self.status.items()}

    def engaged(self, product: str, margin_ms: int = 0) -> Flags:
        """For each instant and pool, whether an award is in force, or within the margin."""
        flags = np.zeros((len(self.slab.times), len(self.pools[product])), bool)
        for place, pool in enumerate(self.pools[product]):
            flags[:, place] = self._awards.of(product, pool).in_force(self.slab.times, margin_ms)
        return flags

    def is_live(self, product: str) -> Flags:
        """True values are sent from a quarter-hour before an award until one after; else zeros."""
        return self.engaged(product, QUARTER_MS)

    @cached_property
    def plan(self) -> Floats:
        return self.slab.needed("operating_point_mw", self._in_a_pool)

    def pq(self, product: str, side: str) -> Floats:
        name = self.slab.either(f"{product}_pq_{side}_mw", f"{product}_pq_mw")
        return self._of_pool_members(product, name)

    def _of_pool_members(self, product: str, name: str) -> Floats:
        values = self.slab.needed(name, self.allocated[product])
        empty = np.isnan(values)
        return np.where(empty & ~self.allocated[product], 0, values) if empty.any() else values

    def target(self, product: str) -> Floats:
        return self._of_pool_members(product, f"{product}_target_mw")

    @cached_property
    def errors(self) -> dict[str, Floats]:
        """A unit's whole error goes to one of the products that it holds or provides."""
        targets = {product: self.target(product) for product in self.products}
        error = self.slab.needed("actual_mw", self._in_a_pool) - self.plan - sum(targets.values())
        holds = {p: self._is_on[p] | (targets[p] != 0) for p in self.products}
        is_idle = ~np.logical_or.reduce(np.broadcast_arrays(*holds.values()))
        found, is_taken = {}, np.zeros((1, 1), bool)
        for product in (product for product in _BLAMED_FIRST if product in holds):
            bears = (holds[product] | (is_idle & self.allocated[product])) & ~is_taken
            found[product], is_taken = np.where(bears, error, 0), is_taken | bears
        return found

    def _room(self, product: str, side: str) -> Floats:
        limit = "max_mw" if side == "pos" else "min_mw"
        name = self.slab.either(f"{product}_{limit}", limit)
        return (SIDES[side] * (self.slab.needed(name, self.allocated[product]) - self.plan)).clip(0)

    def band(self, product: str, side: str) -> Floats:
        """As a magnitude. A failed unit has none."""
        band = np.minimum(self._room(product, side), self.pq(product, side))
        return np.where(self.failed, 0, band) if self.failed.any() else band

    @cached_property
    def reservations(self) -> dict[tuple[str, str], Floats]:
        """Each unit's, as magnitudes. No power is reserved for two products."""
        found = {}
        for side in SIDES:
            bands = {p: np.where(self._is_on[p], self.band(p, side), 0) for p in self.products}
            taken: Floats = np.zeros((1, 1))
            for place, product in enumerate(self.products):
                room = (self._room(product, side) - taken).clip(0)
                free = np.where(self._is_on[product], np.minimum(bands[product], room), 0)
                if (stated := f"{product}_reserved_{side}_mw") in self.slab:
                    free = np.minimum(free, self._of_pool_members(product, stated))
                wanted_later = sum(bands[later] for later in self.products[place + 1 :])
                spare = np.where(free == 0, 0, np.clip(room - wanted_later, 0, free))
                own = self._shared_out(product, side, spare, free - spare)
                found[product, side], taken = own, taken + own
        return found

    def _shared_out(self, product: str, side: str, *tiers: Floats) -> Floats:
        codes, pools = self.codes[product], self.pools[product]
        due = np.zeros((len(self.slab.times), len(pools)))
        for place, pool in enumerate(pools):
            due[:, place] = self._awards.of(product, pool).power(side, self.slab.times)
        result: Floats = np.zeros((1, 1))
        for tier in tiers:
            offered = summed(tier, codes, len(pools))
            used = np.minimum(due, offered)
            result = result + tier * of_subject(used / np.where(offered == 0, 1, offered), codes)
            due = due - used
        return result

    @cached_property
    def later(self) -> tuple[Codes, Flags]:
        """For each instant, the row in force after the lead time, and whether the log has it."""
        times = self.slab.times
        then = times + int(1000 * (self._rules.anticipation_s or 0))
        rows = np.searchsorted(times, then, side="right") - 1
        return rows, (then <= times[-1]) & (then - times[rows] < 1000 * self._rules.online_s)

    def ahead(self, array: np.ndarray) -> np.ndarray:
        return array if len(array) == 1 else array[self.later[0]]

    @cached_property
    def plan_ahead(self) -> Floats:
        return np.where(self.later[1][:, None], self.ahead(self.plan), np.nan)

    def of_units(self, point: Point, product: str) -> Floats:
        match point.name.split("_"):
            case _ if point.passes:
                is_needed = point.name in ("frequency_hz", "target_echo_mw")
                return (
                    self._measured(point.passes, product)
                    if is_needed
                    else self.slab.get(point.passes)
                )
            case ["injection", _]:
                return self.slab.needed("actual_mw", self._in_a_pool)
            case ["operating", *_]:
                return self.plan
            case ["anticipated", _] if "anticipated_mw" in self.slab:
                is_due = self.allocated[product] | self.ahead(self.allocated[product])
                return self.slab.needed("anticipated_mw", is_due)
            case ["anticipated", _]:
                return self.plan_ahead
            case ["reserve", _]:
                return self.target(product) + self.errors[product]
            case ["target", _]:
                return self.target(product)
            case ["reservation", side, _]:
                return SIDES[side] * self.reservations[product, side]
            case ["band", side, _]:
                return SIDES[side] * self.band(product, side)
        return self.errors[product]

    def _measured(self, name: str, product: str) -> Floats:
        """One unit of a pool that has it is enough."""
        values, codes = self.slab.get(name), self.codes[product]
        known = summed(~np.isnan(values) * 1.0, codes, len(self.pools[product]))
        return self.slab.needed(name, self.allocated[product] & (of_subject(known, codes) == 0))

    def members(self, point: Point, product: str) -> Codes:
        """The anticipated operating point already shows the pool as it will be."""
        is_anticipated = point.name == "anticipated_mw"
        return self.ahead(self.codes[product]) if is_anticipated else self.codes[product]

    def of_pools(self, point: Point, product: str) -> Floats:
        values, codes = self.of_units(point, product), self.members(point, product)
        return combined(point.how, values, codes, len(self.pools[product]))
