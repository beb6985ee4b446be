"""Finding what is wrong, once a cycle: DE-PQ §2.11."""

from collections.abc import Mapping

import numpy as np

from regelwerk.gateway._faults import SCHEDULE, UNIT, Faults
from regelwerk.gateway.control.loop import Loop
from regelwerk.gateway.control.set_points import TARGETS, product_of
from regelwerk.gateway.orders.book import Call
from regelwerk.language import say, sentences
from regelwerk.signals.log.columns import PRODUCTS
from regelwerk.timegrid import QUARTER_MS, instant

STALE_CYCLES_S = 3
_STARTING_S = 10  # the TSO's connections get this long before their absence is a fault
_SHORT_MW, _SHORT_SHARE = 0.01, 0.05
_LOUD_UNITS = 20
_ROOM_EVERY_S = 10
_SOUND, _CUT, _ASTRAY, _FAILED = range(4)
_ABSENCES = {
    "station": say("The TSO is not connected to the station."),
    "tase2": say("The TSO takes no signals over TASE.2."),
}


class Watch:
    def __init__(self, loop: Loop, faults: Faults) -> None:
        self._loop, self._faults = loop, faults
        self._started = self._cycled = now = loop.clock.ticks()
        self._settles_from, self._was_writing = now, loop.is_writing
        self._conditions = np.full(len(loop.pool), _SOUND)
        self._met_at = {name: np.full(len(loop.targets[name]), now) for name in TARGETS}
        self._calls: tuple[Call, ...] = ()
        self._room_at = now

    def look(self, has_peers: Mapping[str, bool]) -> None:
        loop, now = self._loop, self._loop.clock.ticks()
        if (paused_s := now - self._cycled) > STALE_CYCLES_S:
            text = say("No cycle ran for {paused_s:.0f} s.", paused_s=paused_s)
            self._faults.set("cycle paused", text, ago_s=paused_s)
            self._faults.set("cycle paused", None, is_quiet=True)
        self._cycled = now
        self._writing()
        self._schedule()
        self._devices(now)
        # A plant must be read, and must take a set point, before it is in hand.
        if loop.is_writing and not self._was_writing:
            self._settles_from = now
        self._was_writing = loop.is_writing
        if now - self._settles_from > loop.config.stale_s + 2 * loop.config.cycle_s:
            self._units()
            self._pools(now)
            self._orders(now)
        if now - self._started >= _STARTING_S:
            self._sources()
            for outlet, is_served in has_peers.items():
                self._faults.set(outlet, None if is_served else _ABSENCES[outlet])

    def _label(self, target: str, place: int) -> tuple[str, str]:
        """The end of a fault's cause, and the name of a pool's set point."""
        ids, name = (
            self._loop.config.pool_ids(product_of(target)),
            PRODUCTS.get(target, say("Test")),
        )
        if len(ids) == 1:
            return "", name
        return f" {ids[place]}", say("{product} pool {pool}", product=name, pool=ids[place])

    def _writing(self) -> None:
        loop, text = self._loop, None
        members = loop.situation.members
        if not loop.is_writing and any(
            (loop.withheld(p) & members[p]).any() for p in ("afrr", "mfrr")
        ):
            text = say("Nothing is written to the plants, so their aFRR and mFRR are not offered.")
        self._faults.set("writing", text)

    def _schedule(self) -> None:
        last_ms, text = self._loop.pool.last_change_ms, None
        if last_ms is not None and self._loop.clock.ms() >= last_ms + QUARTER_MS:
            text = say(
                "The schedule has run out. Its last row is for {time:%Y-%m-%d %H:%M} UTC, and "
                "its last values hold.",
                time=instant(last_ms),
            )
        self._faults.set(SCHEDULE, text)

    def _devices(self, now: float) -> None:
        for name in self._loop.pool.points:
            since, why = self._loop.plants.down.get(name, (now, ""))
            if now - since > self._loop.config.stale_s:
                text = say("The device {name} cannot be reached: {why}.", name=name, why=why)
                self._faults.set(f"device {name}", text, ago_s=now - since)
            else:
                self._faults.set(f"device {name}", None)

    def _sources(self) -> None:
        for place, selector in enumerate(self._loop.selectors.values()):
            for feed in selector.feeds:
                name, why = feed.source.name, feed.fault
                text = why and say("The source {name} has failed: {why}.", name=name, why=why)
                self._faults.set(f"source {name}", text)
            ending, subject = self._label("afrr", place)
            if selector.current or not selector.feeds:
                text = None
            elif selector.has_expired:
                text = say(
                    "{subject}: no source was valid within hold_s, so 0 MW hold.", subject=subject
                )
            else:
                text = say(
                    "{subject}: no source is valid; {held_mw:g} MW are held.",
                    subject=subject,
                    held_mw=selector.signal_mw,
                )
            self._faults.restate(f"no signal{ending}", text)

    def _units(self) -> None:
        loop, values = self._loop, self._loop.situation.values
        cut = loop.plants.cut_mw(np.zeros(len(loop.pool)), values) * loop.is_writing
        conditions = np.select(
            [loop.has_failed, loop.following.is_astray, abs(cut) > _SHORT_MW],
            [_FAILED, _ASTRAY, _CUT],
            _SOUND,
        )
        changed, self._conditions = np.flatnonzero(conditions != self._conditions), conditions
        if not len(changed):
            return
        expected = loop.plants.expected_mw(values)
        if is_many := len(changed) > _LOUD_UNITS:
            text = say(
                "{failed:,} units have failed or do not follow; the fault log names them.",
                failed=np.count_nonzero(conditions),
            )
            self._faults.event("units", text)
        for unit, name in zip(
            changed.tolist(), loop.pool.names["unit"].gather(changed), strict=True
        ):
            self._faults.set(UNIT + name, None, is_many or conditions[unit] != _SOUND)
            if conditions[unit] == _FAILED:
                failure = say("The unit {name} has failed.", name=name)
                text = sentences(failure, loop.plants.why_failed(unit, values))
                self._faults.set(UNIT + name, text, is_many)
            elif conditions[unit] == _ASTRAY:
                text = say(
                    "The unit {name} does not follow: it gives {actual_mw:.3g} MW for a set point "
                    "of {expected_mw:.3g} MW.",
                    name=name,
                    actual_mw=values["actual_mw"][unit],
                    expected_mw=expected[unit],
                )
                self._faults.set(UNIT + name, text, is_many)
            elif conditions[unit] == _CUT:
                point_mw = values["operating_point_mw"][unit]
                text = say(
                    "The unit {name} is kept from its operating point of {point_mw:.3g} MW by "
                    "its limit of {limit_mw:.3g} MW.",
                    name=name,
                    point_mw=point_mw,
                    limit_mw=point_mw + cut[unit],
                )
                self._faults.set(UNIT + name, text, is_many)

    def _pools(self, now: float) -> None:
        loop = self._loop
        is_sound = ~loop.has_failed & ~loop.following.is_stuck
        text = say("No unit is sound, so the pool can give nothing.")
        self._faults.set("pool", None if is_sound.any() else text)
        for name, targets in loop.targets.items():
            lacking = abs(targets - loop.sums(name, loop.counted[name]))
            is_met = lacking <= np.maximum(_SHORT_MW, _SHORT_SHARE * abs(targets))
            self._met_at[name][is_met] = now
            is_in = loop.situation.members[name]
            is_lost = (loop.sums(name, is_in) > 0) & (loop.sums(name, is_in & is_sound) == 0)
            for place, short_s in enumerate((now - self._met_at[name]).tolist()):
                ending, subject = self._label(name, place)
                shortfall = loss = None
                if short_s > loop.config.response_s:
                    shortfall = say(
                        "{subject}: the units miss the set point of {target_mw:g} MW by "
                        "{lacking_mw:.3g} MW.",
                        subject=subject,
                        target_mw=targets[place],
                        lacking_mw=lacking[place],
                    )
                if is_lost[place] and is_sound.any() and name != "test":
                    loss = say("{subject}: none of its units is sound.", subject=subject)
                cause = "test signal" if name == "test" else f"shortfall {name}"
                self._faults.set(cause + ending, shortfall, ago_s=short_s)
                self._faults.set(f"pool {name}{ending}", loss)

    def _orders(self, now: float) -> None:
        """Each order is held against the room at its own time, as soon as it has come."""
        loop, text = self._loop, None
        if loop.book.calls is self._calls and now - self._room_at < _ROOM_EVERY_S:
            return
        self._calls, self._room_at, ids = loop.book.calls, now, loop.config.pool_ids("mfrr")
        for (seconds, id), mw in loop.book.plateaus(loop.clock.seconds()).items():
            ms, place = round(1000 * seconds), ids.index(id)
            if mw and abs(mw) > (room := loop.mfrr_room(ms, mw > 0)[place]) + _SHORT_MW:
                text = say(
                    "{subject}: {ordered_mw:g} MW are ordered for {time:%H:%M} UTC, but there is "
                    "room for only {room_mw:.4g} MW.",
                    subject=self._label("mfrr", place)[1],
                    ordered_mw=mw,
                    time=instant(ms),
                    room_mw=room,
                )
                break
        self._faults.set("order beyond room", text)
