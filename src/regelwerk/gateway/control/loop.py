"""The control loop: from the sources, the orders and the readings to what the plants are told."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from regelwerk.gateway._values import Claims, Flags, Values, is_stopped
from regelwerk.gateway.control.by_hand import ByHand
from regelwerk.gateway.control.following import Following
from regelwerk.gateway.control.set_points import TARGETS, Controller, Shares, product_of
from regelwerk.gateway.control.situation import Situation
from regelwerk.gateway.control.sources import Selector
from regelwerk.gateway.control.usable import STORED, Endurance, without_limits
from regelwerk.gateway.orders.book import OrderBook
from regelwerk.gateway.plants.plants import Plants
from regelwerk.gateway.plants.simulated import SimulatedPlants
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import Pool
from regelwerk.signals.log.slab import Floats
from regelwerk.tables.values.numbers import NOMINAL_HZ

Claiming = Callable[[int, Values, Flags], Claims]


@dataclass(frozen=True)
class Clock:
    """`seconds` tells the time. `ticks` measures it, and never jumps."""

    seconds: Callable[[], float] = time.time
    ticks: Callable[[], float] = time.monotonic

    def ms(self) -> int:
        return round(1000 * self.seconds())


class Loop:
    """`targets` has each pool's set points. `situation` is that of the last dispatch."""

    situation: Situation

    def __init__(self, config: Config, pool: Pool, claiming: Claiming, clock: Clock) -> None:
        self.config, self.pool, self.claiming, self.clock = config, pool, claiming, clock
        self.plants = (SimulatedPlants if config.simulate else Plants)(pool, config, clock.ticks)
        self.selectors = {
            id: Selector(config.sources_of(id), config.hold_s, clock.ticks)
            for id in config.pool_ids("afrr")
        }
        self.feeds = [feed for own in self.selectors.values() for feed in own.feeds]
        self.controller = Controller(pool.allocations, len(pool))
        self.following = Following(len(pool), config.response_s)
        self._endurance = Endurance(config.lasting_s, config.link_rules.storage.range_hours)
        self.book = OrderBook()
        self.by_hand, self.is_tested = ByHand(), np.zeros(len(pool), bool)
        self.has_failed = np.zeros(len(pool), bool)
        self.is_writing = config.write_to_plants or config.simulate
        self.targets = self._targets()
        self._dispatched_at = self._observed_at = clock.ticks()

    def adopt(self, pool: Pool, claiming: Claiming) -> None:
        self.pool, self.claiming = pool, claiming
        self.plants.readings.adopt(pool)

    def _targets(self) -> dict[str, Floats]:
        for selector in self.selectors.values():
            selector.choose()
        found = {
            "afrr": np.array([own.signal_mw for own in self.selectors.values()], float),
            "mfrr": self.book.ordered_mw(self.config.pool_ids("mfrr"), self.clock.seconds()),
            "test": np.array([own.test_mw for own in self.selectors.values()], float),
        }
        for product in ("afrr", "mfrr"):
            for place, mw in self.by_hand.set_points(product, self.config.pool_ids(product)):
                found[product][place] = mw
        return found

    def has_news(self) -> bool:
        """Whether a source has brought a set point that is not dispatched yet."""
        targets = self._targets()
        return any((targets[name] != self.targets[name]).any() for name in ("afrr", "test"))

    def _room(self, ms: int, values: Values, ramps: Floats) -> tuple[Values, Claims]:
        """The usable limits, and the claims. These do not move with the stored energy, so that FCR
        keeps its place in a store."""
        running = without_limits(values, is_stopped(values) & self.plants.is_writable, 0)
        claims = self.claiming(ms, running, self.is_tested)
        return self._endurance.narrowed(running, ramps, claims), claims

    def _look(self, ms: int) -> tuple[Situation, Flags]:
        """Also which units have failed."""
        plants = self.plants
        values = plants.readings.overlay(self.pool.planned(ms))
        is_in_hand = plants.in_hand(values) & self.is_writing
        has_failed = plants.readings.are_lacking(values)
        if self.is_writing:
            has_failed |= plants.is_writable & (~is_in_hand | plants.are_resting)
        ramps = plants.ramps(values)
        situation = Situation(
            values,
            *self._room(ms, values, ramps),
            ramps,
            is_in_hand,
            is_in_hand & ~has_failed,
            self.is_tested,
            100 * self.config.signal_rules.full_activation_mhz / (1000 * NOMINAL_HZ),
        )
        return situation, has_failed

    def step(self, ms: int) -> None:
        """Once a cycle."""
        self.plants.advance(self.pool.planned(ms))
        self.situation, self.has_failed = self._look(ms)
        elapsed_s, self._observed_at = self._since(self._observed_at), self.clock.ticks()
        expected = self.plants.expected_mw(self.situation.values)
        self.following.observe(self.situation, expected, elapsed_s)
        self._dispatch()

    def dispatch(self) -> None:
        """Between two cycles, for a new set point."""
        self.situation, self.has_failed = self._look(self.clock.ms())
        self._dispatch()

    def _since(self, then: float) -> float:
        return min(self.clock.ticks() - then, self.config.longest_step_s)

    def _dispatch(self) -> None:
        situation, plants, self.targets = self.situation, self.plants, self._targets()
        elapsed_s, self._dispatched_at = self._since(self._dispatched_at), self.clock.ticks()
        if self.is_writing:
            self.controller.hold(situation, plants.hanging_mw(situation.values), plants.is_writable)
            cut = plants.cut_mw(self.controller.reserve, situation.values)
            self.controller.dispatch(situation, self.following, self.targets, elapsed_s, cut)
            plants.command(self.controller.reserve, situation.values)

    @property
    def counted(self) -> Shares:
        """What each unit is taken to give of what the gateway asks."""
        if self.is_writing:
            return self.controller.counted
        return dict.fromkeys(TARGETS, np.zeros(len(self.pool)))

    @property
    def reported(self) -> Values:
        """What the signals are formed from. A store's limits are as stale as its energy."""
        values, is_read = self.situation.usable, self.plants.readings.is_read
        for name in (name for name in STORED if name in is_read):
            values = without_limits(values, is_read[name] & np.isnan(values[name]), np.nan)
        return values

    def sums(self, target: str, values: Floats | Flags) -> Floats:
        """For each of that set point's pools."""
        own = self.pool.allocations[product_of(target)]
        if len(own.ids) == 1:
            return np.array([values.sum()], float)
        return np.asarray(np.bincount(own.codes, values, len(own.ids)), np.float64)

    def withheld(self, product: str) -> Flags:
        """The units that cannot give a product, since its set points cannot reach them."""
        is_writable, config = self.plants.is_writable, self.config
        if config.monitoring_only:
            return np.zeros(len(is_writable), bool)
        is_ours = bool(config.sources if product == "afrr" else config.activations)
        return (is_writable | is_ours) & ~(is_writable & self.is_writing)

    def mfrr_room(self, ms: int, is_up: bool) -> Floats:
        """Each pool's at that time, if its units stay as sound as they are."""
        values = self.plants.readings.overlay(self.pool.planned(ms))
        usable, claims = self._room(ms, values, self.situation.ramps)
        then = replace(self.situation, values=values, usable=usable, claims=claims)
        is_in = then.members["mfrr"] & then.can_follow & ~self.following.is_stuck
        band = then.band("mfrr", "pos" if is_up else "neg", {"fcr": 0, "afrr": 0})
        return self.sums("mfrr", band * is_in)
