"""Plants from physics. Powers are shares of the plant's reserve `mw`, unless named otherwise."""

from dataclasses import dataclass, replace
from math import exp, inf

import numpy as np
from numba import njit

from .signals import Array, Rng, coloured, slow_wave

FULL_MHZ = 200.0
FCR_KINDS = ("francis", "pelton", "pump", "battery", "engine", "load")
HYDRO = ("francis", "pelton")


@dataclass(frozen=True)
class Plant:
    kind: str
    mw: float
    base_mw: float = 0.0
    gain: float = 1.0
    deadband_mhz: float = 0.0
    jumps: bool = False  # outside the deadband, straight onto the line through the origin
    delay_s: float = 0.0
    start_s: float = 0.0  # an engine's wait before it leaves standstill
    lag_s: float = 0.0  # the governor's time constant
    damping: float | None = None  # makes the governor second order, at 1 / lag_s rad/s
    ramp_s: float = 0.0  # the servo's least time for the whole reserve
    backlash: float = 0.0  # half the play of the linkage
    water_s: float = 0.0  # the penstock's starting time
    sag: float = 0.0  # lost within half an hour of delivery
    gives_up_s: float = inf  # after delivering for so long, it keeps only `remnant`
    outage_s: tuple[float, float] = (inf, inf)  # between these instants too
    remnant: float = 0.0
    meter: float = 0.0  # white noise
    wander: float = 0.0  # coloured noise, which forgets within `wander_s`
    wander_s: float = 5.0
    ripple: float = 0.0
    drift: float = 0.0

    @property
    def noise(self) -> float:
        return float(np.sqrt(self.meter**2 + self.wander**2 + self.ripple**2 / 2))

    def noise_of_mean(self, seconds: float, step_s: float) -> float:
        """The standard error of a mean over `seconds` of a log."""
        count = max(1.0, seconds / step_s)
        independent = min(count, max(1.0, seconds / (2 * self.wander_s)))
        quick = self.meter**2 + self.ripple**2 / 2
        return float(np.sqrt(quick / count + self.wander**2 / independent))

    def droop(self, frequency_hz: Array) -> Array:
        """What the governor asks for."""
        low_mhz = np.round((50.0 - frequency_hz) * 1000, 6)
        if self.jumps:
            return np.where(np.abs(low_mhz) > self.deadband_mhz, low_mhz, 0.0) / FULL_MHZ
        beyond = np.maximum(np.abs(low_mhz) - self.deadband_mhz, 0.0)
        return np.sign(low_mhz) * beyond / (FULL_MHZ - self.deadband_mhz)

    def respond(self, asked: Array, dt: float) -> Array:
        """The noise-free course. The value at an instant follows from the demands before it."""
        late = min(round(self.delay_s / dt) + 1, len(asked))
        demand = self.gain * np.concatenate([np.zeros(late), asked[: len(asked) - late]])
        drive = (self.start_s, self.lag_s, self.damping or 0.0, self.ramp_s, self.backlash)
        fatigue = (self.sag, self.gives_up_s, *self.outage_s, self.remnant)
        return _course(demand, float(dt), *map(float, (*drive, self.water_s, *fatigue)))

    def fluctuation(self, rng: Rng, time: Array) -> Array:
        """Noise and ripple on top of the course."""
        dt = time[1] - time[0]
        total = self.meter * rng.standard_normal(len(time))
        total += self.wander * coloured(rng, len(time), self.wander_s / dt)
        if self.ripple:
            total += self.ripple * np.sin(2 * np.pi * time / rng.uniform(2.3, 6.7))
        return total

    def drifting(self, rng: Rng, time: Array) -> Array:
        return self.drift * slow_wave(rng, time, 1500, 9000)


@njit(cache=True)
def _course(
    demand, dt, start_s, lag_s, damping, ramp_s, backlash, water_s,
    sag, gives_up_s, outage_from, outage_to, remnant,
):  # fmt: skip
    power = np.empty(len(demand))
    governor = speed = servo = gate = flow = held = 0.0
    follow = 1 - exp(-dt / lag_s) if lag_s else 1.0
    settle = 1 - exp(-2 * dt / water_s) if water_s else 1.0
    stride = dt / ramp_s if ramp_s else inf
    for i, wanted in enumerate(demand):
        held = held + dt if abs(wanted) > 0.02 else 0.0
        if held <= start_s and start_s > 0:
            wanted = 0.0
        wanted *= 1 - sag * min(1.0, held / 1800)
        if held > gives_up_s or outage_from <= i * dt < outage_to:
            wanted *= remnant
        if damping:
            # Euler's steps run away once they are nearly as long as the lag.
            parts = int(3 * dt / lag_s) + 1
            for _ in range(parts):
                speed += dt / parts * ((wanted - governor) / lag_s - 2 * damping * speed) / lag_s
                governor += dt / parts * speed
        else:
            governor += follow * (wanted - governor)
        servo += min(stride, max(-stride, governor - servo))
        gate = min(servo + backlash, max(servo - backlash, gate))
        # A rigid water column, (1 - Tw s) / (1 + Tw s / 2): opening first costs head.
        flow += settle * (gate - flow)
        power[i] = 3 * flow - 2 * gate
    return power


@dataclass(frozen=True)
class Store:
    """A battery's cells. Energies are hours of the plant's reserve."""

    hours: float
    filled: float
    efficiency: float = 1.0
    auxiliary: float = 0.0  # drawn from the cells while they deliver

    def limit(self, power: Array, dt: float) -> tuple[Array, Array]:
        """The power that the cells allow, and the hours that they hold."""
        start = self.hours * self.filled
        return _drain(power, dt / 3600, self.hours, start, self.efficiency, self.auxiliary)


@njit(cache=True)
def _drain(power, dt_h, hours, level, efficiency, auxiliary):
    given, levels = power.copy(), np.empty(len(power))
    for i, out in enumerate(power):
        drawn = out / efficiency if out > 0 else out * efficiency
        after = level - (drawn + (auxiliary if abs(out) > 0.02 else 0.0)) * dt_h
        if 0 <= after <= hours:
            level = after
        else:
            given[i] = 0.0
            level = min(hours, max(0.0, after))
        levels[i] = level
    return given, levels


def draw(rng: Rng, limit_s: float, kinds: tuple[str, ...] = FCR_KINDS) -> Plant:
    """A plant that was commissioned for a product with this activation time."""
    kind, u = str(rng.choice(kinds)), rng.uniform
    mw = round(u(1.5, 20) if kind in ("battery", "engine", "load") else u(6, 40), 1)
    plant = Plant(
        kind,
        mw,
        gain=u(1.0, 1.02),
        deadband_mhz=u(0, 6),
        meter=u(0.0005, 0.004),
        wander=u(0.0003, 0.003),
        wander_s=u(1, 10),
        drift=u(0, 0.002),
    )
    physics = {
        "francis": {
            "base_mw": mw * u(3, 7), "delay_s": u(0.1, 0.4), "lag_s": u(1.5, 3.5),
            "ramp_s": u(6, 16), "water_s": u(0.6, 1.6), "backlash": u(0, 0.008),
        },
        "pelton": {
            "base_mw": mw * u(2, 7), "delay_s": u(0.05, 0.2), "lag_s": u(1, 3.5),
            "ramp_s": u(5, 18), "water_s": u(0.1, 0.6), "backlash": u(0, 0.004),
        },
        "pump": {
            "base_mw": -mw * u(3, 6), "delay_s": u(0.1, 0.6), "lag_s": u(1, 3),
            "ramp_s": u(4, 18), "damping": u(0.7, 1.0),
        },
        "battery": {
            "delay_s": u(0.1, 0.9), "lag_s": u(0.1, 1), "ramp_s": u(0.2, 12), "jumps": True,
            "meter": u(0.0002, 0.003), "wander": u(0, 0.001), "drift": 0.0,
        },
        "engine": {
            "base_mw": mw * u(1.5, 3), "delay_s": u(0.2, 0.9), "lag_s": u(0.5, 2),
            "ramp_s": u(10, 22), "ripple": u(0.001, 0.006),
        },
        "load": {
            "base_mw": -mw * u(1.5, 5), "delay_s": u(0.2, 1), "lag_s": u(0.3, 2),
            "ramp_s": u(1, 15), "wander": u(0.002, 0.006), "drift": u(0.002, 0.008),
        },
        "wind": {"delay_s": u(1, 4), "lag_s": u(2, 6), "meter": u(0.002, 0.005), "drift": 0.0},
    }[kind]  # fmt: skip
    plant = replace(plant, **physics)
    if limit_s <= 30:
        return plant
    # Restoration reserve comes through a dispatcher and a ramped power controller.
    return replace(
        plant,
        damping=None,
        delay_s=plant.delay_s + u(0, 0.03) * limit_s,
        start_s=u(0.01, 0.04) * limit_s if kind == "engine" else 0.0,
        ramp_s=u(0.02 if kind == "battery" else 0.12, 0.7) * limit_s,
    )
