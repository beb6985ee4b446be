"""Whether the operating point does the plant's work (DE-PQ §1.4, §5.1).

Reserve is the power less the operating point, so an operating point that is derived from the
setpoint or from the power can show a delivery that never happened.
"""

from typing import Literal

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.evidence._marks import last_digit
from regelwerk.prequal.evidence._requests import largest_changes, signal_of
from regelwerk.prequal.measurement._noise import spread
from regelwerk.prequal.recording._recording import Floats, Recording, held_at
from regelwerk.results import Check, Status

# What an operating point is: a plan, a signal that the plant follows, or a measurement of its own,
# like a wind park's possible injection.
Role = Literal["plan", "signal", "measurement"]
_MATTERS = 0.03  # of the power
_FEW_CHANGES = 12
_MANY_CHANGES = 30
_MOST_SAMPLES = 200_000
_LONGEST_COPY_S = 60


def independent_columns(
    recording: Recording, power_mw: float, activation_s: float, role: Role, clause: str
) -> Check:
    fault = _derived(recording) or _absorbs(recording, power_mw, role)
    if not fault and role != "signal":
        fault = _mirrored(recording, power_mw, activation_s, role)
    return Check(
        id="independent-columns",
        title=say("An operating point of its own"),
        clause=clause,
        status=Status.REVIEW if fault else Status.PASS,
        message=fault or say("The operating point follows neither the setpoint nor the power."),
        remedy=say("Log the measured power, and the operating point that was planned beforehand.")
        if fault
        else "",
    )


def _derived(recording: Recording) -> str:
    rows = slice(0, _MOST_SAMPLES)
    power, point = recording["actual_mw"][rows], recording["operating_point_mw"][rows]
    setpoint = recording.columns.get("setpoint_mw", np.zeros(len(recording.t)))[rows]
    digits = [last_digit(column) for column in (power, point) if np.ptp(column)] or [0]
    # Round values are as often exact as they are coarse, so they widen no tolerance.
    tolerance = 1.5 * max(min(digit, 2e-3 * float(np.ptp(power))) for digit in digits)
    if np.ptp(point) <= 3 * tolerance:
        changes = abs(np.diff(setpoint)) > 5 * tolerance
        if changes.sum() >= _MANY_CHANGES and _same(power - point, setpoint, tolerance, changes):
            return say(
                "The power is the operating point plus the setpoint, to the last digit and "
                "without delay. No measurement is that exact."
            )
        return ""
    moves, calls = (abs(np.diff(column)) > tolerance for column in (point, setpoint))
    for delay in range(min(int(_LONGEST_COPY_S / recording.step_s), 30, len(point) - 3) + 1):
        own = (power - setpoint)[: len(power) - delay]
        kinds = [flags for flags in (moves[delay:], calls[: len(own) - 1]) if flags.any()]
        if kinds and all(_same(own, point[delay:], tolerance, flags) for flags in kinds):
            if setpoint.any():
                return say("The operating point is calculated back as the power less the setpoint.")
            return say("The operating point is a copy of the power, so it proves nothing.")
    # Two real measurements never share all their noise.
    jumps, own_jumps = (spread(np.diff(mw, 2)) for mw in (point, power - point))
    bends = np.diff(point, 2)
    is_noisy = np.count_nonzero(bends[1:] * bends[:-1] < 0) > 0.3 * len(bends)
    if is_noisy and jumps > max(1.5 * tolerance, 3 * own_jumps) and own_jumps <= tolerance:
        return say(
            "The operating point carries all of the power's noise, so it was calculated "
            "back from the power."
        )
    return ""


def _absorbs(recording: Recording, power_mw: float, role: Role) -> str:
    """A copy with a little noise on top. It has all of the power's swings, so the reserve's noise
    is the operating point's alone. A real meter's noise stays in the reserve."""
    rows = slice(0, _MOST_SAMPLES)
    power, point = recording["actual_mw"][rows], recording["operating_point_mw"][rows]
    if role == "measurement" or point.std() < _MATTERS * power_mw / 2:
        return ""
    if np.mean(np.diff(point) != 0) < 0.5:
        return ""
    swings, reserve = np.diff(power, 2), np.diff(power - point, 2)
    calm = (abs(reserve) <= 4 * spread(reserve)) & (abs(swings) <= 4 * spread(swings))
    swings, reserve = swings[calm], reserve[calm]
    if len(swings) < 30 or not reserve.any() or not swings.any():
        return ""
    kept = float(swings @ reserve)
    # A schedule has no noise at all, let alone the power's.
    is_shared = role == "signal" and reserve @ reserve < 0.5 * (swings @ swings)
    if is_shared or kept < 0.3 * min(reserve @ reserve, swings @ swings):
        return say(
            "The operating point follows the power from sample to sample, so it looks "
            "copied or calculated back. For a wind park's possible injection, use 'test "
            "de-wind'."
        )
    return ""


def _same(first: Floats, second: Floats, tolerance: float, changes: np.ndarray) -> bool:
    """Equal nearly throughout, and also just when a value changes, where a real plant lags."""
    equal = abs(first - second) <= tolerance
    return bool(equal.mean() >= 0.98 and changes.any() and equal[1:][changes].mean() >= 0.9)


def _mirrored(recording: Recording, power_mw: float, activation_s: float, role: Role) -> str:
    """Over several spans, since a filtered back-calculation mirrors only while the plant lags."""
    t, point, signal = recording.t, recording["operating_point_mw"], signal_of(recording)
    if signal is None or not np.ptp(signal) or np.ptp(point) <= _MATTERS * power_mw:
        return ""
    for share in (1, 1 / 3, 1 / 10):
        span_s = max(share * activation_s, 2 * recording.step_s)
        starts, sizes = largest_changes(t, signal, span_s)
        if len(starts) < 2:
            continue
        ends = starts + span_s
        against = -np.sign(sizes) * (held_at(t, point, ends) - held_at(t, point, starts))
        some = t[:: len(t) // _MOST_SAMPLES + 1]
        drifts = held_at(t, point, some + span_s) - held_at(t, point, some)
        wander = spread(drifts)
        asked = float(abs(sizes).mean() / abs(signal).max()) * power_mw
        chance = min(wander, 2.5 * float(against.std(ddof=1))) / np.sqrt(len(starts))
        if role == "measurement":  # gusts are far from normal, and may line up by chance
            quiet = abs(some[:, None] - starts).min(axis=1) > span_s
            wander = max(wander, float(drifts[quiet].std()) if quiet.any() else 0)
            chance = 1.2 * wander / np.sqrt(len(starts))
        is_usual = np.mean(against > 0) >= 0.7 and against.mean() > _MATTERS * asked + 3.5 * chance
        clear = against > _MATTERS * power_mw + 3 * wander
        one_call = clear[1:] & clear[:-1] & (sizes[1:] * sizes[:-1] < 0)
        if is_usual or (len(starts) <= _FEW_CHANGES and one_call.any()):
            row = int(against.argmax())
            return say(
                "The operating point moves against the call when the call changes, by {mw:.3g} "
                "MW at {second}. So much of the reserve is not the plant's own power.",
                mw=against[row],
                second=recording.second(round(starts[row], 3)),
            )
    return ""
