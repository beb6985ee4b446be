"""The gateway's control code against lagging, failing and lying plants, second by second.

Each pool has its own two sources, its own device and three units, and its own run of bad luck.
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
MISHAP_EVERY_S, RESTART_EVERY_S, CALM_AFTER_S = 400, 900, 90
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
    def __init__(self, rng, tally):
        self.rng, self.tally = rng, tally
        self.units = [Unit(kind, rng, tally) for kind in KINDS]
        self.sources, self.mishap, self.is_up = [Source(), Source()], None, True
        self.mw, self.endings, self.troubled_at = 0.0, [], 0

    def connect(self, gateway, id):
        self.selector = gateway.loop.selectors[id]
        self.wiring = gateway.loop.plants.wiring(id, gateway.pool.points[id])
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

    def live(self, now):
        """A second passes, whether the gateway runs or not."""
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

    def report(self, now):
        for source, feed in zip(self.sources, self.selector.feeds, strict=True):
            source.send(feed, self.mw, now)
        is_up = self.mishap != "cut off"
        if not (is_up and self.is_up):
            self.wiring.on_state(None if is_up else "reset")
        self.is_up = is_up
        if is_up and self.mishap != "mute":
            for point in self.wiring.reads:
                self.wiring.on_value(point, self.units[point.unit % 3].tell(point.signal, now))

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

    def check_delivery(self, now):
        """A gateway that wrote nothing would break no other rule."""
        if now - self.troubled_at > CALM_AFTER_S:
            self.tally["calm seconds"] += 1
            given = sum(unit.power - unit.point for unit in self.units)
            self.tally["calm seconds missed"] += abs(given - self.mw) > 0.05 * abs(self.mw) + 0.5


def _files(folder, ids, rng):
    units, points = [], []
    for id in ids:
        for place, (kind, (low, high, point, ramp, written, read)) in enumerate(KINDS.items()):
            name = f"{kind} {id}"
            units.append(
                {"unit": name, "min_mw": low, "max_mw": high, "operating_point_mw": point}
                | {"anticipated_mw": point, "afrr_active": 1, "afrr_pool": id, "afrr_pq_mw": 15.0}
                | {"ramp_mw_per_s": ramp, "merit": rng.random()}
            )
            points += [
                {"unit": name, "signal": signal, "device": id, "address": 10 * place + 2 * number}
                for number, signal in enumerate(("actual_mw", written, *read))
            ]
    span = {"start": at(-9 * 86_400), "end": at(90 * 86_400), "pos_mw": 20, "neg_mw": 20}
    source = {"protocol": "104", "host": "127.0.0.1", "signal": SIGNAL, "watchdog": WATCHDOG}
    return configure(
        folder,
        units,
        {"points": points, "awards": [{"product": "afrr", "pool": id} | span for id in ids]},
        rules="de",
        pools={"afrr": ids},
        write_to_plants=True,
        devices=[PLANT | {"name": id} for id in ids],
        sources=[source | {"name": f"{name} {id}", "pool": id} for id in ids for name in "AB"],
    )


def simulate(folder, seed, pools, hours):
    """Returns a count of what happened, and of each broken rule."""
    rng, tally, ids = random.Random(seed), Counter(), [str(100 + n) for n in range(pools)]
    config, memory = Config.load(_files(folder, ids, rng)), folder / "held.json"
    world, gateway, offset, asleep_until = [Pool(rng, tally) for _ in ids], None, START, 0
    clock = Clock(lambda: now + offset, lambda: now)
    for second in range(round(3600 * hours)):
        now = second
        for pool in world:
            pool.live(now)
        if now < asleep_until:
            continue
        if gateway is None:
            gateway = Gateway(config, folder, clock)
            held.resume(gateway.loop, memory)
            for pool, id in zip(world, ids, strict=True):
                pool.connect(gateway, id)
        for pool in world:
            pool.report(now)
        # The signals and the fault log steer nothing, so they are formed less often.
        (gateway.loop.step if second % 60 else gateway.cycle)(clock.ms())
        for pool in world:
            pool.take_writes(now)
            if not second % 10:
                pool.check_delivery(now)
        luck = rng.random() * RESTART_EVERY_S
        if luck < 2:
            asleep_until = now + rng.choice((2, 5, 30))
            for pool in world:
                pool.troubled_at = asleep_until
        if luck < 1:
            held.save(held.snapshot(gateway.loop), memory)
            gateway = None
        if 0.7 < luck < 1 or 2 <= luck < 3:
            offset += rng.choice((-86_400, -3600, -1, 1, 3600, 86_400))
            tally["clock jumps"] += 1
        tally["restarts"] += gateway is None
        if gateway and luck > 0.95 * RESTART_EVERY_S:  # as for a set point between two cycles
            now += rng.random() * 0.9
            gateway.loop.dispatch()
            for pool in world:
                pool.take_writes(now)
    return tally


BROKEN = ("beyond limits", "beyond the ramp", "from a stale value")
