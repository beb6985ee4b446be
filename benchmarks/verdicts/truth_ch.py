"""The Swiss rulebook's letter, held against a modelled course."""

import numpy as np

from .plants import FULL_MHZ, Plant
from .signals import Array, delayed
from .truth import (
    BAND,
    DEADBAND_MHZ,
    POWER,
    ROUNDING,
    SIGMAS,
    TIME,
    Finding,
    at_most,
    breach,
    envelope,
    graded,
    minimum_curve,
    proven,
    waivable,
)

# A stand-in for Figure 16, which is lost. It is not Swissgrid's band.
FCR_BAND = {
    "time": [0.0, 8.0, 15.0, 30.0, 60.0, 120.0],
    "low_pct": [-30.0, -30.0, 35.0, 88.0, 88.0, 88.0],
    "high_pct": [30.0, 125.0, 125.0, 125.0, 112.0, 112.0],
}
_SIDES = ("low_pct", "high_pct")
TRANSDUCER = 0.005  # of the nominal power, §7.1.1


def fcr_ramp(
    plant: Plant, since: Array, course: Array, noisy: Array, nominal: float, banded: bool
) -> tuple[list[Finding], float]:
    """§6.4, §6.5.1 and §7.1 for one ramp, and the power at 30 s. What is due counts as positive."""
    power = float(np.interp(30, since, course))
    if power < 0.05:
        return [breach("share of the power at 30 s", power)], 0.0
    moved, seen, noise = course / power, noisy / power, SIGMAS * plant.noise / power

    def at(seconds: float) -> float:
        return float(np.interp(seconds, since, moved))

    rise = (since >= 2.5) & (since <= 27)
    lead = float(np.min(moved[rise] - minimum_curve(since[rise])))
    # The deviation leaves the deadband after 0.5 s, and the 2 s run from there.
    prompt = at(0.5 + 2 * (1 - TIME)) >= ROUNDING + noise and lead >= noise
    lenient = float(np.min(moved[rise] - minimum_curve(since[rise] - 0.5)))
    half = (at(15 * (1 - TIME)) >= 0.5 + noise, at(15 * (1 + TIME)) < 0.5 and at(15) < 0.5 - POWER)
    settled = 1 / float(moved[since >= since[-1] - 20].mean().clip(0.01))
    ten = round(10 / (since[1] - since[0]))
    means = np.convolve(seen[since >= 30], np.ones(ten) / ten, "valid")
    allowance = TRANSDUCER * nominal / power
    lost, seen_lost = 1 - float(moved[since >= 30].min()), 1 - float(means.min())
    findings = [
        graded("share of the power at 15 s", at(15), *half),
        waivable("lead on the line", lead, prompt, lenient < -(ROUNDING + POWER + noise)),
        graded("share of the stationary power at 30 s", settled, settled >= 0.99, settled <= 0.8),
        graded("share lost after 30 s", lost, lost <= allowance / 2, lost >= allowance + 2 * POWER),
        proven("share lost in a 10 s mean", seen_lost, seen_lost + noise / 2 <= allowance),
        graded("power in MW", power * plant.mw, power * plant.mw >= 1 + POWER, False),
    ]
    if not banded:
        return [*findings, waivable("no band is given", 0, False, True)], power
    low, high = (np.interp(since, FCR_BAND["time"], FCR_BAND[side]) / 100 for side in _SIDES)
    covered = since <= FCR_BAND["time"][-1]
    outside = float(np.maximum(low - moved, moved - high)[covered].max())
    inside = outside + 1.5 * noise <= -POWER
    return [*findings, graded("outside the band by", outside, inside, outside >= 2 * POWER)], power


def half_loop_mhz(plant: Plant) -> float:
    """§7.1.3.1: half the width of the whole loop, deadband and backlash together."""
    slope = plant.gain / (FULL_MHZ - plant.deadband_mhz)
    return plant.deadband_mhz + plant.backlash / slope


def deadband(plant: Plant, step_mhz: float, dwell_s: float, log_step_s: float) -> list[Finding]:
    if plant.gain <= 0:
        return [breach("gain", plant.gain)]
    half = half_loop_mhz(plant)
    blur_mhz = FULL_MHZ * float(
        np.hypot(plant.noise_of_mean(dwell_s / 2, log_step_s), plant.drift / 2)
    )
    # A jump can hide anywhere between two stairs.
    upper = (half // step_mhz + 1) * step_mhz if plant.jumps else half
    return [
        at_most("half the loop in mHz", half, 10, DEADBAND_MHZ / 10),
        proven("noise of a stair in mHz", blur_mhz, half + SIGMAS * blur_mhz <= 10),
        proven("the most that the stairs allow in mHz", upper, upper <= 10),
        graded("step in mHz", step_mhz, step_mhz < 5, step_mhz >= 5 + DEADBAND_MHZ),
    ]


def exceedance_pct(signal: Array, power: Array, nominal: float, amplitude: float) -> float:
    """Eq. 15 to 17, for values at 1 s."""
    span = float(np.ptp(signal))
    t1_s = span / nominal / 0.005
    limit, level = np.empty(len(signal)), float(signal[0])
    for i, late in enumerate(delayed(signal, 20).tolist()):
        limit[i] = level = (t1_s * level + late) / (1 + t1_s)
    low, high = envelope(signal, 20, 10)
    low, high = np.minimum(low, limit), np.maximum(high, limit)
    outside = np.maximum(low - power, power - high) - amplitude * span
    return 100 * float(np.maximum(outside, 0).mean()) / span


def afrr(plant: Plant, signal: Array, course: Array, noisy: Array, nominal: float) -> list[Finding]:
    """§8.1, §8.3 and §9.3.4, for values at 1 s. Keeping only the wide band is no pass."""
    area = exceedance_pct(signal, noisy, nominal, 0.025)
    shown = 100 * float(np.abs(course[15:] - course[:-15]).max()) / 15 / nominal
    # Only a rate limit is clearly beyond §8.1. A lag may just not have been asked for more.
    limited = plant.ramp_s * nominal * 0.5 * (1 - TIME) >= 100
    ends = [(end, course[signal == end]) for end in (signal.min(), signal.max()) if end]
    missing = max(float(np.min(abs(end) - np.sign(end) * there)) for end, there in ends)
    missing /= float(np.ptp(signal))
    return [
        at_most("exceedance in percent", area, 1, BAND),
        graded("gradient in percent a second", shown, shown >= 0.5 * (1 + TIME), limited),
        graded("share of Psek never given", missing, missing <= ROUNDING, missing >= 0.05 + POWER),
    ]
