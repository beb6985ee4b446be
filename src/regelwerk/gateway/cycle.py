"""The live cycle: control, then form the signals, publish them and archive."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from regelwerk.archive.writer import Cycle, Writer
from regelwerk.gateway._faults import Faults
from regelwerk.gateway._record import Record
from regelwerk.gateway._watch import STALE_CYCLES_S, Watch
from regelwerk.gateway.control.by_hand import ByHand
from regelwerk.gateway.control.loop import Clock, Loop
from regelwerk.gateway.forming.base import Forming, Moment
from regelwerk.gateway.forming.german import German
from regelwerk.gateway.forming.swiss import Swiss
from regelwerk.gateway.setup.addresses import assign
from regelwerk.gateway.setup.bilateral import tase2_server
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.pool import Pool
from regelwerk.gateway.setup.units import load_pool
from regelwerk.language import all_of, formatted, say
from regelwerk.results import InputError
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.signals.log.slab import Floats
from regelwerk.telecontrol.station import Station
from regelwerk.timegrid import instant


class Outlet(Protocol):
    """A way to the TSO. It gets the values of `forming.offered` in their order, with NaN for an
    invalid one, and hands any set point that it receives to `Gateway.take_command`."""

    @property
    def port(self) -> int: ...
    @property
    def peers(self) -> list[str]: ...
    async def start(self, base: Path) -> None: ...
    async def close(self) -> None: ...
    def publish(self, values: Floats, seconds: float) -> None: ...


def forming(pool: Pool, config: Config) -> Forming:
    return (German if config.link_rules.has_pools else Swiss)(pool, config)


class Gateway:
    def __init__(self, config: Config, base: Path, clock: Clock | None = None) -> None:
        self.config, self.base, self.clock = config, base, (clock := clock or Clock())
        self.pool = load_pool(config, base)
        self.forming = forming(self.pool, config)
        self.loop = Loop(config, self.pool, self.forming.claims, clock)
        self.faults = Faults(clock.seconds)
        agreed = base / config.station.addresses if config.station.addresses else None
        self.addresses = assign(self.forming.offered, agreed, config.sources)
        self._commanded = {
            address: feed
            for feed in self.loop.feeds
            if feed.source.protocol == "station"
            for address in feed.source.addresses
        }
        self.station = self._station()
        # By the cause of the fault that stands while the TSO is absent from one.
        self.outlets: dict[str, Outlet] = {"station": self.station} if config.has_station else {}
        if config.tase2:
            self.outlets["tase2"] = tase2_server(
                config.tase2, config.provider, self.forming.offered, STALE_CYCLES_S
            )
        self.archive: Writer | None = None
        self.state: dict[str, Any] = {}
        self.on_dispatch: Callable[[float], None] = lambda seconds: None
        self._watch = Watch(self.loop, self.faults)
        self._record = Record(self.loop, self.forming.offered, self.addresses)
        self._sound_at = np.full(len(self.pool), clock.ticks())

    def _station(self) -> Station:
        def on_refused(address: int, why: str) -> None:
            text = say("A set point of the TSO was refused: {why}", why=why)
            self.faults.set(f"command {address}", text)

        return Station(
            self.config.station,
            np.array(self.addresses),
            np.array([signal.is_single for signal in self.forming.offered]),
            STALE_CYCLES_S,
            self._commanded,
            self.take_command,
            on_refused=on_refused,
            seconds=self.clock.seconds,
        )

    @property
    def peers(self) -> list[str]:
        return [peer for outlet in self.outlets.values() for peer in outlet.peers]

    def adopt(self, pool: Pool, formed: Forming) -> None:
        """Tables that were changed while we run."""
        if not pool.is_wired_like(self.pool) or formed.offered != self.forming.offered:
            raise InputError(say("other units, pools, points or signals need a restart"), pool.file)
        self.pool, self.forming = pool, formed
        self.loop.adopt(pool, formed.claims)

    def set_writing(self, is_on: bool) -> None:
        self.loop.is_writing = is_on
        if not is_on:
            self.loop.plants.withdraw()

    def set_by_hand(self, by_hand: ByHand) -> None:
        if by_hand == self.loop.by_hand:
            return
        self.loop.by_hand, self.loop.is_tested, text = by_hand, np.zeros(len(self.pool), bool), None
        if by_hand.under_test is not None:
            try:
                self.loop.is_tested = self.pool.members(by_hand.under_test)
            except InputError as error:  # a manual set point beside it must still take effect
                text = say("No unit gets the test signal: {why}.", why=error.cause)
        self.faults.restate("under test", text)
        unused = by_hand.count
        for product in ("afrr", "mfrr"):
            ids, name, text = self.config.pool_ids(product), PRODUCTS[product], None
            if set_mw := [formatted(mw, "g") for _, mw in by_hand.set_points(product, ids)]:
                text = say("{product} is set by hand to {mw} MW.", product=name, mw=all_of(set_mw))
            self.faults.restate(f"manual {name}", text)
            unused -= len(set_mw)
        text = say("A manual set point names none of the pools, and has no effect.")
        self.faults.set("manual pool", text if unused else None)
        self.loop.dispatch()

    def take_command(self, address: int, value: float, is_open: Callable[[], bool]) -> None:
        """`is_open` tells whether the connection that brought it still stands."""
        feed = self._commanded[address]
        if not feed.is_open():
            feed.on_state(None)
        feed.is_open = is_open
        feed.on_values({address: value})
        self.faults.set(f"command {address}", None)
        self.on_signal()

    def on_signal(self) -> None:
        """A new set point does not wait for the cycle."""
        began = time.perf_counter()
        if self.loop.has_news():
            self.loop.dispatch()
            self.on_dispatch(time.perf_counter() - began)

    def control(self, ms: int) -> None:
        """The part of the cycle that may run several times a second."""
        self.loop.step(ms)
        self._sound_at[~self.loop.has_failed] = self.clock.ticks()
        self._watch.look({name: bool(outlet.peers) for name, outlet in self.outlets.items()})

    def cycle(self, ms: int) -> None:
        self.control(ms)
        moment = self._moment(ms)
        signals, columns = self.forming.form(moment)
        for outlet in self.outlets.values():
            outlet.publish(signals, ms / 1000)
        self.state = self._record.state(ms, signals, self.peers, self.faults.standing)
        if self.archive:
            frames = self._record.frames(ms, columns, signals, moment.received_mw)
            self.archive.add(Cycle(instant(ms), frames, self.state))

    def _moment(self, ms: int) -> Moment:
        loop = self.loop
        received = [own.signal_mw if own.current else math.nan for own in loop.selectors.values()]
        return Moment(
            ms,
            loop.reported,
            loop.counted,
            is_dropped=self.clock.ticks() - self._sound_at >= self.config.drop_after_s,
            is_stuck=loop.following.is_stuck,
            is_out={name: loop.is_tested | loop.withheld(name) for name in ("afrr", "mfrr")},
            received_mw=np.array(received, float),
        )
