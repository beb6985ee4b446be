"""Whether the operating point does the plant's work (DE-PQ §1.4, §5.1).

Reserve is the power less the operating point, so an operating point that is derived from the
setpoint or from the power can show a delivery that never happened.
"""

import numpy as np

from regelwerk.prequal._evidence._marks import last_digit
from regelwerk.prequal._evidence._requests import largest_changes, signal_of
from regelwerk.prequal._noise import spread
from regelwerk.prequal._recording import Floats, Recording, held_at
from regelwerk.results import Check, Status

_MATTERS = 0.03  # of the power
_FEW_CHANGES = 12
_MANY_CHANGES = 30
_MOST_SAMPLES = 200_000
_LONGEST_COPY_S = 60


def independent_columns(
    recording: Recording, power_mw: float, activation_s: float, follows_schedule: bool, clause: str
) -> Check:
    fault = _derived(recording)
    if not fault and not follows_schedule:
        fault = _mirrored(recording, power_mw, activation_s)
    return Check(
        id="independent-columns",
        title="An operating point of its own",
        clause=clause,
        status=Status.REVIEW if fault else Status.PASS,
        message=fault or "The operating point follows neither the setpoint nor the power.",
        remedy="Log the measured power, and the operating point that was planned beforehand."
        if fault
        else "",
    )


def _derived(recording: Recording) -> str:
    rows = slice(0, _MOST_SAMPLES)
    power, point = recording["actual_mw"][rows], recording["operating_point_mw"][rows]
    setpoint = recording.columns.get("setpoint_mw", np.zeros(len(recording.t)))[rows]
    digits = [last_digit(column) for column in (power, point, setpoint)]
    # Round values are as often exact as they are coarse, so they widen no tolerance.
    tolerance = 1.5 * max(min(digit, 2e-3 * float(np.ptp(power))) for digit in digits)
    if np.ptp(point) <= 3 * tolerance:
        changes = abs(np.diff(setpoint)) > 5 * tolerance
        if changes.sum() >= _MANY_CHANGES and _same(power - point, setpoint, tolerance, changes):
            return (
                "The power is the operating point plus the setpoint, to the last digit and without "
                "delay. No measurement is that exact."
            )
        return ""
    moves = abs(np.diff(point)) > tolerance
    for delay in range(min(int(_LONGEST_COPY_S / recording.step_s), 30, len(point) - 3) + 1):
        own = (power - setpoint)[: len(power) - delay]
        if _same(own, point[delay:], tolerance, moves[delay:]):
            if setpoint.any():
                return "The operating point is calculated back as the power less the setpoint."
            return "The operating point is a copy of the power, so it proves nothing."
    # Two real measurements never share all their noise.
    jumps, own_jumps = (spread(np.diff(mw, 2)) for mw in (point, power - point))
    if jumps > 8 * tolerance and own_jumps <= 2 * tolerance:
        return (
            "The operating point carries all of the power's noise, so it was calculated back from "
            "the power."
        )
    return ""


def _same(first: Floats, second: Floats, tolerance: float, changes: np.ndarray) -> bool:
    """Equal nearly throughout, and also just when a value changes, where a real plant lags."""
    equal = abs(first - second) <= tolerance
    return bool(equal.mean() >= 0.98 and changes.any() and equal[1:][changes].mean() >= 0.9)


def _mirrored(recording: Recording, power_mw: float, activation_s: float) -> str:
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
        wander = spread(held_at(t, point, some + span_s) - held_at(t, point, some))
        asked = float(abs(sizes).mean() / abs(signal).max()) * power_mw
        chance = min(wander, 2.5 * float(against.std(ddof=1))) / np.sqrt(len(starts))
        is_usual = np.mean(against > 0) >= 0.7 and against.mean() > _MATTERS * asked + 3.5 * chance
        clear = against > _MATTERS * power_mw + 3 * wander
        one_call = clear[1:] & clear[:-1] & (sizes[1:] * sizes[:-1] < 0)
        if is_usual or (len(starts) <= _FEW_CHANGES and one_call.any()):
            row = int(against.argmax())
            return (
                "The operating point moves against the call when the call changes, by "
                f"{against[row]:.3g} MW at {recording.second(round(starts[row], 3))}. So much of "
                "the reserve is not the plant's own power."
            )
    return ""
