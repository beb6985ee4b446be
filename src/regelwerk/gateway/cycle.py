"""The live cycle: measure, dispatch, form the signals, publish and archive."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from regelwerk.archive.writer import Cycle, Writer
from regelwerk.gateway._faults import Faults
from regelwerk.gateway.control._delivery import Delivery
from regelwerk.gateway.control.by_hand import ByHand
from regelwerk.gateway.control.set_points import Controller, Situation
from regelwerk.gateway.control.sources import Selector
from regelwerk.gateway.forming.german import Forming, Moment, forming
from regelwerk.gateway.orders.tertiary import NOT_WRITING, Tertiary, ordered_mw
from regelwerk.gateway.plants.plants import Plants, SimulatedPlants
from regelwerk.gateway.setup.addresses import assign
from regelwerk.gateway.setup.config import Config
from regelwerk.gateway.setup.units import Pool, load_pool
from regelwerk.results import InputError
from regelwerk.signals.log.slab import Floats
from regelwerk.tables.values.typed import INSTANT
from regelwerk.telecontrol.station import Station
from regelwerk.timegrid import instant

_STALE_CYCLES_S = 3
_STARTING_S = 10  # connections get this long before their absence is a fault
_SHORT_MW = 0.01
_SHORT_FOR_S = 30  # a ramp may lag this long behind a step
_SHOWN = 200
_LOUD_UNITS = 20
_TARGETS = ("afrr", "mfrr", "test")


@dataclass(frozen=True)
class Clock:
    """`seconds` tells the time. `ticks` measures it, and never jumps."""

    seconds: Callable[[], float] = time.time
    ticks: Callable[[], float] = time.monotonic


class Gateway:
    def __init__(self, config: Config, base: Path, clock: Clock | None = None) -> None:
        self.config, self.base, self.clock = config, base, (clock := clock or Clock())
        self.pool = load_pool(config, base)
        self.forming = forming(self.pool, config)
        self.faults, count, offered = Faults(clock.seconds), len(self.pool), self.forming.offered
        self.plants = (SimulatedPlants if config.simulate else Plants)(
            self.pool, config.stale_s, clock.ticks
        )
        self.selector, self.controller = (
            Selector(config.sources, clock.ticks),
            Controller(count, clock.ticks()),
        )
        agreed = base / config.station.addresses if config.station.addresses else None
        self.addresses = assign(offered, agreed, config.sources)
        self._commanded = {
            a: f
            for f in self.selector.feeds
            if f.source.protocol == "station"
            for a in f.source.addresses
        }
        is_single = np.array([signal.is_single for signal in offered])
        self.station = Station(
            config.station,
            np.array(self.addresses),
            is_single,
            _STALE_CYCLES_S,
            self._commanded,
            self._on_command,
        )
        self.archive: Writer | None = None
        self.tertiary: Tertiary | None = None
        self.by_hand, self._is_tested = ByHand(), np.zeros(count, bool)
        self.targets = dict.fromkeys(self.controller.shares, 0.0)
        self.state: dict[str, Any] = {}
        self.on_dispatch: Callable[[float], None] = lambda seconds: None
        self.is_writing = config.write_to_plants or config.simulate
        self._started = self._cycled = self._delivered_at = clock.ticks()
        self._delivery = Delivery()
        self._sound_at, self._has_failed = np.full(count, clock.ticks()), np.zeros(count, bool)
        self._met_at = dict.fromkeys(self.targets, clock.ticks())
        own = ["afrr_received", *(f"{name}_target" for name in _TARGETS)]
        self._names = pl.Series("signal", [signal.name for signal in offered] + own)

    def adopt(self, pool: Pool, formed: Forming) -> None:
        """Tables that were changed while we run."""
        if (
            not pool.names.equals(self.pool.names)
            or pool.points != self.pool.points
            or formed.offered != self.forming.offered
        ):
            raise InputError("other units, points or signals need a restart", pool.file)
        self.pool, self.forming = pool, formed

    def stop_writing(self) -> None:
        self.is_writing = False
        self.plants.withdraw()
        if self.tertiary:
            self.tertiary.refusal = NOT_WRITING

    @property
    def _shares(self) -> Mapping[str, Floats]:
        """Those that reach the plants."""
        if self.is_writing:
            return self.controller.shares
        return dict.fromkeys(self.targets, np.zeros(len(self.pool)))

    def set_by_hand(self, by_hand: ByHand) -> None:
        if by_hand == self.by_hand:
            return
        self.by_hand = by_hand
        self._is_tested = np.zeros(len(self.pool), bool)
        self.faults.set("under test", None)
        if by_hand.under_test is not None:
            try:
                self._is_tested = self.pool.members(by_hand.under_test)
            except InputError as error:  # a manual set point beside it must still take effect
                self.faults.set("under test", f"No unit gets the test signal: {error.cause}.")
        for product, mw in (("aFRR", by_hand.afrr_mw), ("mFRR", by_hand.mfrr_mw)):
            self.faults.set(f"manual {product}", None)
            self.faults.set(
                f"manual {product}",
                None if mw is None else f"{product} is set by hand to {mw:g} MW.",
            )
        self.dispatch()

    def _on_command(self, address: int, value: float, is_open: Callable[[], bool]) -> None:
        feed = self._commanded[address]
        if not feed.is_open():
            feed.on_state(None)
        feed.is_open = is_open
        feed.on_values({address: value})
        self.on_signal()

    def _targets(self) -> dict[str, float]:
        self.selector.choose()
        ordered = ordered_mw(self.tertiary.orders, self.clock.seconds()) if self.tertiary else 0.0
        afrr, mfrr = self.by_hand.afrr_mw, self.by_hand.mfrr_mw
        return {
            "afrr": self.selector.signal_mw if afrr is None else afrr,
            "mfrr": ordered if mfrr is None else mfrr,
            "test": self.selector.test_mw,
        }

    def on_signal(self) -> None:
        """A new set point does not wait for the cycle."""
        began, targets = time.perf_counter(), self._targets()
        if any(targets[name] != self.targets[name] for name in ("afrr", "test")):
            self.dispatch()
            self.on_dispatch(time.perf_counter() - began)

    def dispatch(self, ms: int | None = None) -> tuple[Situation, np.ndarray]:
        """Returns what it rested on, and which units have failed."""
        ms = ms or round(1000 * self.clock.seconds())
        values = self.plants.overlay(self.pool.planned(ms))
        has_failed = self.plants.have_failed(values)
        situation = Situation(
            values,
            self.forming.claims(ms, values, self._is_tested),
            ~has_failed & self.plants.is_writable,
            self._is_tested,
        )
        self.targets = self._targets()
        self.controller.dispatch(situation, self.targets, self.clock.ticks())
        if self.is_writing:
            self.plants.command(self.controller.reserve, values["operating_point_mw"])
        return situation, has_failed

    def cycle(self, ms: int) -> None:
        self.plants.advance(self.pool.planned(ms))
        (situation, has_failed), now = self.dispatch(ms), self.clock.ticks()
        self._sound_at[~has_failed] = now
        is_dropped = now - self._sound_at >= self.config.drop_after_s
        received = self.selector.signal_mw if self.selector.current else math.nan
        shares = self._shares
        signals, columns = self.forming.form(
            Moment(ms, situation.values, shares, is_dropped, self._is_tested, received)
        )
        self.station.publish(signals, ms / 1000)
        if now - self._started >= _STARTING_S:
            self._watch(has_failed, now)
            self._watch_delivery(situation, now)
        self._cycled = now
        self.state = self._state(ms, signals, has_failed)
        if self.archive:
            asked = self._asked(situation, shares)
            frames = self._frames(ms, {**columns, "setpoint_mw": asked}, signals, received)
            self.archive.add(Cycle(instant(ms), frames, self.state))

    def _watch(self, has_failed: np.ndarray, now: float) -> None:
        faults = self.faults
        if (paused_s := now - self._cycled) > _STALE_CYCLES_S:
            faults.set("cycle paused", f"No cycle ran for {paused_s:.0f} s.", ago_s=paused_s)
            faults.set("cycle paused", None, is_quiet=True)
        for feed in self.selector.feeds:
            faults.set(
                f"source {feed.source.name}",
                feed.fault and f"The source {feed.source.name} has failed: {feed.fault}.",
            )
        is_deaf = self.selector.feeds and not self.selector.current
        faults.set(
            "no signal",
            f"No source is valid; {self.selector.signal_mw:g} MW are held." if is_deaf else None,
        )
        faults.set(
            "station", None if self.station.peers else "The TSO is not connected to the station."
        )
        changed, self._has_failed = np.flatnonzero(has_failed != self._has_failed), has_failed
        for unit, name in zip(changed, self.pool.names["unit"].gather(changed), strict=True):
            text = f"The unit {name} has failed: a value is stale, or it takes no set point."
            faults.set(
                f"unit {name}", text if has_failed[unit] else None, len(changed) > _LOUD_UNITS
            )
        for name, target in self.targets.items():
            lacking = abs(target - self._shares[name].sum())
            self._met_at[name] = (
                now if lacking <= max(_SHORT_MW, 0.05 * abs(target)) else self._met_at[name]
            )
            text = (
                f"The units cannot follow the {name} set point of {target:g} MW, by "
                f"{lacking:.3g} MW."
            )
            cause = "test signal" if name == "test" else f"shortfall {name}"
            short_s = now - self._met_at[name]
            faults.set(cause, text if short_s > _SHORT_FOR_S else None, ago_s=short_s)

    def _watch_delivery(self, situation: Situation, now: float) -> None:
        lacking = self._delivery.lacking_mw(situation, np.asarray(sum(self._shares.values())))
        self._delivered_at = self._delivered_at if lacking else now
        short_s, text = now - self._delivered_at, f"The plants deliver {lacking:.3g} MW too little."
        self.faults.set(
            "shortfall in delivery", text if short_s > _SHORT_FOR_S else None, ago_s=short_s
        )

    def _asked(self, situation: Situation, shares: Mapping[str, Floats]) -> Floats:
        """A test judges against the TSO's set point, not the part that bands and ramps let
        through. So the rest is spread over the units that owe it."""
        asked = np.zeros(len(self.pool))
        for name, own in shares.items():
            owing = situation.is_member(name)
            if name != "test" and not owing.any():
                owing = ~self._is_tested
            given = own[owing].sum() if name == "test" else own.sum()
            asked += own + owing * (self.targets[name] - given) / max(1, owing.sum())
        return asked.round(9)

    def _frames(
        self,
        ms: int,
        columns: Mapping[str, Floats | pl.Series],
        signals: Floats,
        received: float,
    ) -> dict[str, pl.DataFrame]:
        # Built from series, since a query costs more than a small pool's whole cycle.
        stamp = pl.Series("time", [ms]).cast(INSTANT)
        units = [stamp.new_from_index(0, len(self.pool)), *self.pool.names]
        for name, own in columns.items():
            if isinstance(own, pl.Series):
                units.append(own.alias(name))
                continue
            column = pl.Series(name, own, nan_to_null=True)
            is_flag = name in self.pool.flags or name == "fault"
            units.append(column.cast(pl.Boolean) if is_flag else column)
        values = np.append(signals, [received, *(self.targets[name] for name in _TARGETS)])
        sent = [stamp.new_from_index(0, len(values)), self._names]
        sent.append(pl.Series("value", values, nan_to_null=True))
        return {"units": pl.DataFrame(units), "signals": pl.DataFrame(sent)}

    def _state(self, ms: int, signals: Floats, has_failed: np.ndarray) -> dict[str, Any]:
        shown = zip(self.forming.offered[:_SHOWN], self.addresses, signals.tolist(), strict=False)
        standing = self.faults.standing
        return {
            "time": ms,
            "provider": self.config.provider,
            "mode": "simulated"
            if self.config.simulate
            else "writing"
            if self.is_writing
            else "reading only",
            "peers": self.station.peers,
            "sources": [
                {"name": f.source.name, "fault": f.fault, "in_use": f is self.selector.current}
                for f in self.selector.feeds
            ],
            "targets_mw": self.targets,
            "dispatched_mw": {name: float(own.sum()) for name, own in self._shares.items()},
            "under_test": self.by_hand.under_test,
            "units": len(self.pool),
            "failed_units": int(has_failed.sum()),
            "invalid_signals": int(np.isnan(signals).sum()),
            "fault_count": len(standing),
            "faults": sorted(standing, key=lambda entry: entry["cause"].startswith("unit "))[
                :_SHOWN
            ],
            "signals": [
                {
                    "name": s.name,
                    "address": a,
                    "unit": s.unit,
                    "value": None if math.isnan(v) else v,
                }
                for s, a, v in shown
            ],
        }
