"""Changes to a sound plant. Their ranges straddle the limit; the truth decides each label."""

from dataclasses import replace

from .plants import Plant
from .signals import Rng


def spoil(rng: Rng, plant: Plant, fault: str, limit_s: float, band: float = 0.1) -> Plant:
    """`limit_s` is the product's activation time, and `band` its allowed fluctuation."""
    u = rng.uniform
    match fault:
        case "sound":
            return plant
        case "slow-ramp":
            return replace(plant, ramp_s=u(0.65, 1.6) * limit_s)
        case "slow-lag":
            lag_s = u(0.08, 0.55) * limit_s
            return replace(plant, lag_s=lag_s, damping=None, ramp_s=plant.ramp_s / 3)
        case "slow-and-noisy":
            noise = {"meter": u(0.1, 0.25) * band, "wander": u(0.05, 0.2) * band}
            return replace(plant, ramp_s=u(1.0, 1.35) * limit_s, **noise)
        case "late":
            most_s = {30: 24, 300: 70}.get(round(limit_s), 1.2 * limit_s)
            return replace(plant, delay_s=u(0.1, 1) * most_s, ramp_s=plant.ramp_s / 2)
        case "overshooting":
            lag_s = u(0.05, 0.12) * limit_s
            return replace(plant, damping=u(0.08, 0.75), lag_s=lag_s, ramp_s=0.0, water_s=0.0)
        case "noisy":
            size, white = u(0.15, 1.0) * band, u(0.2, 0.95)
            wander = size * (1 - white**2) ** 0.5
            wander_s = u(0.03, 0.1) * limit_s
            return replace(plant, meter=size * white, wander=wander, wander_s=wander_s)
        case "drifting":
            return replace(plant, drift=u(0.1, 3.5) * band)
        case "collapsing":
            after_s = limit_s + u(30, 400)
            return replace(plant, gives_up_s=after_s, remnant=u(0, 0.9))
        case "weak":
            return replace(plant, gain=u(0.55, 1.0))
        case "under-half":
            return replace(plant, gain=u(0.1, 0.38))
        case "dead":
            return replace(plant, gain=0.0)
        case "wrong-way":
            return replace(plant, gain=-plant.gain)
    raise ValueError(f"There is no fault named {fault}.")


def hidden(rng: Rng, plant: Plant, limit_s: float, band: float = 0.1) -> Plant:
    """A plant that someone would want to hide."""
    fault = str(rng.choice(["dead", "slow-ramp", "slow-lag", "late", "collapsing"]))
    return spoil(rng, plant, fault, limit_s, band)
