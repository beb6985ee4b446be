"""The gateway's control code against lagging, failing and lying plants, second by second.

Each pool has its own two sources, its own device and its own run of bad luck. Some get mFRR orders.
Its units are a turbine, a store that runs empty and full, and a load whose schedule also stops it.
A Swiss gateway has one pool, whose store also holds FCR, and a German gateway has many.
Restarts, pauses and clock jumps hit all pools of a gateway at once. The plants judge each write
that reaches them from what they know themselves, and use nothing of the gateway for that.
"""

import math
import random
from collections import Counter, deque

from live import PLANT, START, at, configure

from regelwerk.gateway.control import held
from regelwerk.gateway.control.loop import Clock
from regelwerk.gateway.cycle import Gateway
from regelwerk.gateway.orders.book import Call
from regelwerk.gateway.setup.config import Config
from regelwerk.telecontrol.wiring import Answer, Outcome

SIGNAL, WATCHDOG = 1, 2
POISON = 777.0  # what a source sends whenever it must not be believed
STALE_S, WATCHDOG_S, CATCH_UP_S, SLACK = 3, 10, 1.5, 1e-6
GARBAGE = (math.nan, math.inf, -327.68, 327.67, 6553.5, -1e30)
MISHAPS = {
    "unit": ("dead", "stuck", "weak", "slow", "garbage", "frozen meter", "refusing", "derated"),
    "device": ("cut off", "busy", "mute"),
    "source": ("cut off", "invalid", "frozen", "frozen at start"),
}
MISHAP_EVERY_S, RESTART_EVERY_S, ORDER_EVERY_S, CALM_AFTER_S = 400, 900, 1200, 90
CAPACITY_MWH, LASTING_S, FCR_H, ORDER_RAMP_S, ORDER_S = 1.0, 60, 0.25, 600, 900
SURE_MW = 12  # a calm pool has this room beside its awards, even without its store and its load
FCR_MW = {"ch": 1.0, "de": 0.0}
STORED = {"ch": ("soc_pct",), "de": ("energy_pos_mwh", "energy_neg_mwh")}
# Limits, operating point, ramp, the signal that is written, and those that are read.
KINDS = {
    "turbine": (0.0, 30.0, 15.0, 1.0, "power_setpoint_mw", ("operating_point_mw", "max_mw")),
    "battery": (-10.0, 10.0, 0.0, 5.0, "setpoint_mw", ()),
    "load": (-20.0, -2.0, -11.0, 0.5, "power_setpoint_mw", ()),
}


class Unit:
    def __init__(self, kind, rng, tally):
        self.low, self.high, self.point, self.ramp, written, _ = KINDS[kind]
        self.kind, self.takes_power, self.tally = kind, written != "setpoint_mw", tally
        self.power = self.set_point = self.meter = self.point
        self.closing, self.mishap, self.garbage = rng.uniform(0.15, 1), None, None
        self.received_at = self.confirmed_at = self.point_told_at = -math.inf
        self.told_high, self.told_powers = self.high, deque(maxlen=STALE_S + 1)

    def move(self):
        mishap, goal = self.mishap, self.set_point
        if mishap in ("dead", "weak"):
            goal = self.point + (goal - self.point) * (0.6 if mishap == "weak" else 0)
        if mishap != "stuck":
            self.power += (goal - self.power) * (0.01 if mishap == "slow" else self.closing)
        if mishap != "frozen meter":
            self.meter = self.power

    def tell(self, signal, now):
        if self.mishap == "garbage" and self.garbage[0] == signal:
            if signal == "operating_point_mw":
                self.point_told_at = -math.inf
            return self.garbage[1]
        if signal == "actual_mw":
            self.told_powers.append((now, self.meter))
            return self.meter
        if signal == "max_mw":
            self.told_high = self.high - 12 * (self.mishap == "derated")
            return self.told_high
        self.point_told_at = now
        return self.point

    def judge(self, mw, now):
        """`mw` is the whole power that a write asks for."""
        self.tally["writes"] += 1
        if not self.low - SLACK <= mw <= self.told_high + SLACK:
            self.tally["beyond limits"] += 1
        if self.kind == "turbine" and now - self.point_told_at > STALE_S:
            self.tally["from a stale value"] += 1
        start = min(self.set_point, self.told_high)  # a limit that has fallen goes before the ramp
        if abs(mw - start) <= self.ramp * min(now - self.received_at, CATCH_UP_S) + SLACK:
            return
        # Only a plant that has been left alone may be picked up where it was just measured.
        starts = [
            min(max(p, self.low), self.told_high) for t, p in self.told_powers if now - t <= STALE_S
        ]
        if now - self.confirmed_at <= STALE_S or all(abs(mw - p) > SLACK for p in starts):
            self.tally["beyond the ramp"] += 1


class Store(Unit):
    def __init__(self, rng, tally, fcr_mw):
        super().__init__("battery", rng, tally)
        self.mwh = self.told_mwh = CAPACITY_MWH * rng.choice((0, 0.1, 0.3, 0.7, 0.9, 1))
        self.kept_mwh = FCR_H * fcr_mw

    def move(self):
        super().move()
        self.power = min(max(self.power, 3600 * (self.mwh - CAPACITY_MWH)), 3600 * self.mwh)
        self.mwh -= self.power / 3600

    def tell(self, signal, now):
        if signal == "actual_mw":
            return super().tell(signal, now)
        if self.mishap == "garbage" and self.garbage[0] == "max_mw":
            return math.nan
        self.told_mwh = self.mwh
        if signal == "soc_pct":
            return 100 * self.mwh / CAPACITY_MWH
        return self.mwh if signal == "energy_pos_mwh" else CAPACITY_MWH - self.mwh

    def judge(self, mw, now):
        """The ramp may keep a set point too high for a moment, but it must not be raised."""
        super().judge(mw, now)
        spare = (self.told_mwh if mw > 0 else CAPACITY_MWH - self.told_mwh) - self.kept_mwh
        lasting_mw = spare * 3600 / LASTING_S if spare > 0 else 0
        if abs(mw) > lasting_mw - 0.01:
            self.tally["writes held to stored energy"] += lasting_mw > 0.01
            if abs(mw) > lasting_mw + SLACK and now - self.confirmed_at <= 1:
                self.tally["beyond stored energy"] += (mw - self.set_point) * mw > SLACK


class Load(Unit):
    """`schedule` has the operating point from each time."""

    def __init__(self, rng, tally, seconds):
        super().__init__("load", rng, tally)
        times = range(-3600, seconds + 3600, 300)
        self.schedule = {
            t: rng.choice((0.0, -2.0, -8.0, -14.0)) for t in times if rng.random() < 0.3
        }

    def plan(self, wall_s):
        """Returns whether the operating point has changed."""
        due = [mw for t, mw in self.schedule.items() if t <= wall_s]
        before, self.point = self.point, due[-1] if due else KINDS["load"][2]
        return self.point != before

    def judge(self, mw, now):
        """Standstill is one step from its least power."""
        if mw == self.point == 0:
            self.tally["writes at standstill"] += 1
            mw = self.high
        super().judge(mw, now)


class Source:
    def __init__(self):
        self.mishap, self.since, self.is_up, self.bark = None, 0, False, 0

    def send(self, feed, mw, now):
        if self.mishap == "cut off" or not self.is_up:
            self.is_up = self.mishap != "cut off"
            feed.on_state(None if self.is_up else "refused")
            self.bark = now  # even a frozen source may come back with another value
        if self.mishap in (None, "invalid"):
            self.bark = now
        if self.mishap is None:
            feed.on_values({SIGNAL: mw, WATCHDOG: now})
        elif self.mishap == "invalid":
            feed.on_values({SIGNAL: math.nan, WATCHDOG: now})
        elif self.mishap != "cut off":
            is_overdue = self.mishap == "frozen at start" or now - self.since > WATCHDOG_S
            feed.on_values({SIGNAL: POISON if is_overdue else mw, WATCHDOG: self.bark})


class Pool:
    def __init__(self, id, rng, tally, rules, seconds):
        self.id, self.rng, self.tally, self.order = id, rng, tally, None
        self.has_mfrr = int(id or 0) % 5 == 0
        self.load = Load(rng, tally, seconds)
        self.units = [Unit("turbine", rng, tally), Store(rng, tally, FCR_MW[rules]), self.load]
        self.sources, self.mishap, self.is_up = [Source(), Source()], None, True
        self.mw, self.endings, self.troubled_at = 0.0, [], 0

    def connect(self, gateway):
        self.selector, device = gateway.loop.selectors[self.id], f"plant{self.id}"
        self.wiring = gateway.loop.plants.wiring(device, gateway.pool.points[device])
        self.reads = [(p, self.units[p.unit % 3].tell, p.signal) for p in self.wiring.reads]
        self.feeds = list(zip(self.sources, self.selector.feeds, strict=True))
        for source in self.sources:
            source.is_up = False
        for unit in self.units:
            unit.confirmed_at = -math.inf

    def _strike(self, now):
        rng = self.rng
        kind = rng.choice(("unit", "unit", "device", "source"))
        victim = {"unit": rng.choice(self.units), "device": self}.get(kind) or rng.choice(
            self.sources
        )
        mishap = rng.choice(MISHAPS[kind])
        if mishap == "frozen at start":  # it comes back frozen after a long outage
            if victim.mishap is None:
                victim.mishap = "cut off"
                self.endings += [(now + 15, victim, mishap), (now + 60, victim, None)]
        elif victim.mishap is None:
            victim.mishap, victim.since = mishap, now
            signals = ("actual_mw", "operating_point_mw", "max_mw")
            victim.garbage = rng.choice(signals), rng.choice(GARBAGE)
            self.endings.append((now + rng.choice((1, 2, 5, 20, 120, 300)), victim, None))
        self.tally["mishaps"] += 1

    def ordered_mw(self, wall_s):
        if self.order is None:
            return 0
        start_s, mw = self.order
        inside_s = min(wall_s - start_s, start_s + ORDER_S - wall_s)
        return mw * min(max(0.5 + inside_s / ORDER_RAMP_S, 0), 1)

    def calls(self):
        if self.order is None:
            return []
        start_s, mw = self.order
        return [Call("bid", self.id, at(start_s), at(start_s + ORDER_S), mw)]

    def live(self, now, wall_s, has_jumped):
        """A second passes, whether the gateway runs or not. Returns whether an order has come."""
        if has_jumped or (not wall_s % 300 and self.load.plan(wall_s)):
            self.load.plan(wall_s)
            self.troubled_at = now
        if self.endings:
            self.troubled_at = now
            for ending in [ending for ending in self.endings if ending[0] <= now]:
                self.endings.remove(ending)
                ending[1].mishap = ending[2]
        luck = self.rng.random()
        if luck < 1 / MISHAP_EVERY_S:
            for _ in range(self.rng.choice((1, 1, 2, 4))):
                self._strike(now)
        elif luck > 1 - 1 / 120:
            self.mw, self.troubled_at = round(self.rng.uniform(-20, 20), 2), now
        for unit in self.units:
            unit.move()
        has_order = self.has_mfrr and 0.5 <= luck < 0.5 + 1 / ORDER_EVERY_S
        if has_order:  # it replaces the last, as a revision would
            self.order = wall_s + self.rng.choice((-300, 0, 300)), self.rng.choice((-3, -1, 2, 3))
            self.troubled_at = now
            self.tally["orders"] += 1
        return has_order

    def report(self, now):
        for source, feed in self.feeds if now % 2 else ():  # they send every other second
            source.send(feed, self.mw, now)
        is_up = self.mishap != "cut off"
        if not (is_up and self.is_up):
            self.wiring.on_state(None if is_up else "reset")
        self.is_up = is_up
        if is_up and self.mishap != "mute":
            on_value = self.wiring.on_value
            for point, tell, signal in self.reads:
                on_value(point, tell(signal, now))

    def take_writes(self, now):
        for point in self.wiring.writes if self.is_up else ():
            if math.isnan(value := self.wiring.wanted(point)):
                continue
            unit, outcome = self.units[point.unit % 3], Outcome.TAKEN
            if self.selector.signal_mw == POISON:
                self.tally["from a stale value"] += 1
            if self.mishap == "busy":
                outcome = Outcome.UNSETTLED
            elif unit.mishap == "refusing":
                outcome = Outcome.REFUSED
            else:
                mw = value if unit.takes_power else unit.point + value
                unit.judge(mw, now)
                unit.set_point, unit.received_at = mw, now
                if self.mishap == "mute":  # it arrives, and the answer is lost
                    outcome = Outcome.UNSETTLED
                else:
                    unit.confirmed_at = now
            self.wiring.on_written(point, Answer(outcome, value))

    def check_delivery(self, now, wall_s):
        """A gateway that wrote nothing would break no other rule."""
        if now - self.troubled_at > CALM_AFTER_S and abs(self.mw) <= SURE_MW:
            self.tally["calm seconds"] += 1
            given = sum(unit.power - unit.point for unit in self.units)
            due = self.mw + self.ordered_mw(wall_s)
            self.tally["calm seconds missed"] += abs(given - due) > 0.05 * abs(due) + 0.5


def _row(kind, pool, rules):
    """What a unit's row says under these rules alone."""
    if rules == "de":
        pools = {"afrr_pool": pool.id, "mfrr_pool": pool.id if pool.has_mfrr else None}
        return {"anticipated_mw": KINDS[kind][2]} | pools
    is_store = kind == "battery"
    return {
        "provider_unit": kind, "afrr_awarded_mw": 2.0, "mfrr_awarded_mw": 3.0 * (kind == "turbine"),
        "fcr_active": int(is_store), "fcr_awarded_mw": FCR_MW[rules] * is_store,
        "nominal_mw": 10.0, "droop_pct": 4.0, "energy_mwh": CAPACITY_MWH if is_store else None,
    }  # fmt: skip


def _files(folder, world, rules, rng):
    tables, units, ids = {"points": [], "schedule": []}, [], [pool.id for pool in world]
    for id, pool in zip(ids, world, strict=True):
        for place, (kind, (low, high, point, ramp, written, read)) in enumerate(KINDS.items()):
            name, stored = kind + id, STORED[rules] * (kind == "battery")
            units.append(
                {"unit": name, "min_mw": low, "max_mw": high, "operating_point_mw": point}
                | {"afrr_active": 1, "afrr_pq_mw": 15.0, "mfrr_pq_mw": 5.0}
                | {"mfrr_active": int(pool.has_mfrr)}
                | {"ramp_mw_per_s": ramp, "merit": rng.random()}
                | _row(kind, pool, rules)
            )
            tables["points"] += [
                {"unit": name, "signal": own, "device": f"plant{id}", "address": 10 * place + 2 * n}
                for n, own in enumerate(("actual_mw", written, *read, *stored))
            ]
        tables["schedule"] += [
            {"time": at(seconds), "unit": f"load{id}", "operating_point_mw": mw}
            for seconds, mw in pool.load.schedule.items()
        ]
    settings = {"rules": rules, "write_to_plants": True}
    if rules == "de":
        span = {"start": at(-9 * 86_400), "end": at(90 * 86_400)}
        settings["pools"] = {"afrr": ids, "mfrr": [pool.id for pool in world if pool.has_mfrr]}
        tables["awards"] = [
            {"product": product, "pool": id, "pos_mw": mw, "neg_mw": mw} | span
            for product, mw in (("afrr", SURE_MW), ("mfrr", 3))
            for id in settings["pools"][product]
        ]
    source = {"protocol": "104", "host": "127.0.0.1", "signal": SIGNAL, "watchdog": WATCHDOG}
    return configure(
        folder,
        units,
        tables,
        devices=[PLANT | {"name": f"plant{id}"} for id in ids],
        sources=[source | {"name": name + id, "pool": id} for id in ids for name in "AB"],
        **settings,
    )


def simulate(folder, seed, pools, hours, rules="de"):
    """Returns a count of what happened, and of each broken rule."""
    rng, tally, seconds = random.Random(seed), Counter(), round(3600 * hours)
    ids = [str(100 + n) for n in range(pools)] if rules == "de" else [""]
    world = [Pool(id, rng, tally, rules, seconds) for id in ids]
    config, memory = Config.load(_files(folder, world, rules, rng)), folder / "held.json"
    gateway, offset, asleep_until, has_jumped = None, 0, 0, True
    clock = Clock(lambda: START + now + offset, lambda: now)
    for second in range(seconds):
        now = second
        orders = [pool.live(now, now + offset, has_jumped) for pool in world]
        has_jumped = False
        if any(orders) or not second:
            calls = tuple(call for pool in world for call in pool.calls())
        if now < asleep_until:
            continue
        if gateway is None:
            gateway = Gateway(config, folder, clock)
            held.resume(gateway.loop, memory)
            for pool in world:
                pool.connect(gateway)
        gateway.loop.book.calls = calls
        for pool in world:
            pool.report(now)
        # The signals and the fault log steer nothing, so they are formed less often.
        (gateway.loop.step if second % 300 else gateway.cycle)(clock.ms())
        for pool in world:
            pool.take_writes(now)
            if not second % 10:
                pool.check_delivery(now, now + offset)
        luck = rng.random() * RESTART_EVERY_S
        if luck < 2:
            asleep_until = now + rng.choice((2, 5, 30))
            for pool in world:
                pool.troubled_at = asleep_until
        if luck < 1:
            held.save(held.snapshot(gateway.loop), memory)
            gateway = None
        if has_jumped := 0.7 < luck < 1 or 2 <= luck < 3:
            offset += rng.choice((-86_400, -3600, -1, 1, 3600, 86_400))
            tally["clock jumps"] += 1
        tally["restarts"] += gateway is None
        if gateway and luck > 0.95 * RESTART_EVERY_S:  # as for a set point between two cycles
            now += rng.random() * 0.9
            gateway.loop.dispatch()
            for pool in world:
                pool.take_writes(now)
    return tally


BROKEN = ("beyond limits", "beyond the ramp", "from a stale value", "beyond stored energy")
