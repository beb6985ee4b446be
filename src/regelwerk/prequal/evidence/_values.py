"""Whether the logged power was measured: not interpolated, held or coarsely rounded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.language.options import option
from regelwerk.prequal._findings import placed
from regelwerk.prequal.evidence import _marks as marks
from regelwerk.prequal.evidence._requests import request_count
from regelwerk.prequal.recording._recording import Recording
from regelwerk.results import Check, Status
from regelwerk.rulebooks.prequal_de import RENEWED_S
from regelwerk.tables.fields import quoted

_NEGLIGIBLE = 0.01  # of the power: a unit that moves less cannot change the result
_AT_REST = 0.03  # of the power
_FEWEST_MW = 5
_RAW = say("Export the values as they were measured, each with its own time.")


def _logs(recording: Recording, least_mw: float) -> Iterator[Recording]:
    """A group's sum hides what its units' loggers did, so each unit's own log counts."""
    if not recording.sources:
        yield recording
    for source in recording.sources:
        if np.ptp(source["actual_mw"]) > least_mw / len(recording.sources):
            yield from _logs(source, least_mw)


def _in_unit(log: Recording, whole: Recording, message: str) -> str:
    return (
        message
        if log is whole
        else sentences(message, say("This is in unit {name}.", name=quoted(log.name)))
    )


def measured_values(
    recording: Recording, power_mw: float, held_s: float, joined_s: float, clause: str
) -> Check:
    check = Check(
        id="measured-values",
        title=say("Measured values"),
        clause=clause,
        status=Status.PASS,
        message=say("The power is not interpolated or held."),
    )
    if twins := _twins(recording):
        message = say(
            "Units {first} and {second} have the very same noise.",
            first=quoted(twins[0]),
            second=quoted(twins[1]),
        )
        remedy = say("Give each unit's own measurement, once.")
        return replace(check, status=Status.REVIEW, message=message, remedy=remedy)
    for log in _logs(recording, _NEGLIGIBLE * power_mw):
        if fault := _interpolated(log, joined_s) or _held(log, held_s, power_mw):
            start_s, seen, advice = fault
            seen = _in_unit(log, recording, seen)
            check = replace(check, status=Status.REVIEW, message=seen, remedy=advice)
            return placed(check, log, start_s)
    return check


def _twins(recording: Recording) -> tuple[str, str] | None:
    """One measurement under two names would count twice."""
    names: dict[bytes, str] = {}
    for log in recording.sources:
        steps = np.diff(log["actual_mw"][:1000])
        is_noisy = np.count_nonzero(steps[1:] * steps[:-1] < 0) > 0.2 * len(steps)
        if is_noisy and (first := names.setdefault(steps.tobytes(), log.name)) != log.name:
            return first, log.name
    return None


def _interpolated(log: Recording, allowed_s: float) -> tuple[float, str, str] | None:
    clocks = [log.t]
    if log.jitter_s > 1e-3:  # the stamps may have been written after the interpolation
        steps = np.maximum(np.round(np.diff(log.t) / log.step_s), 1)
        clocks.append(log.t[0] + log.step_s * np.append(0, np.cumsum(steps)))
    for t in clocks:
        if mark := marks.joined(t, log["actual_mw"], allowed_s):
            message = say(
                "The power runs in straight lines of about {length_s:.3g} s from corner to "
                "corner, so it was interpolated. That can hide a late response.",
                length_s=mark.length_s,
            )
            return mark.start_s, message, _RAW
    return None


def _held(log: Recording, allowed_s: float, power_mw: float) -> tuple[float, str, str] | None:
    t, mw = log.t, log["actual_mw"]
    allowed_s += 2 * log.jitter_s
    if mark := marks.held(t, mw, allowed_s, request_count(log)):
        message = say(
            "The power changes only about every {length_s:.3g} s, and is held in between. "
            "That can hide a breach.",
            length_s=mark.length_s,
        )
        on_change = say(
            "If they were sent on change, say so with {on_change}.",
            on_change=option("on_change", True),
        )
        return (
            mark.start_s,
            message,
            sentences(
                _RAW, on_change if mark.length_s <= RENEWED_S and allowed_s < RENEWED_S else None
            ),
        )
    point = log.columns.get("operating_point_mw", np.zeros(len(t)))
    for first, last in marks.still_stretches(t, mw, allowed_s):
        row = (first + last) // 2
        is_flat = mw[row] == mw[first + 3] == mw[last - 3]
        # A plant that is off, or a park that is curtailed or at its rating, reads the same.
        is_off = min(abs(mw[row]), abs(mw[row] - point[row])) <= _AT_REST * power_mw
        is_curtailed = "curtailed" in log.columns and log["curtailed"][row]
        possible = log.columns.get("available_mw", np.zeros(len(t)))[first:last]
        is_capped = np.ptp(possible) <= _AT_REST * possible.mean() and possible.any()
        if is_capped or (is_flat and (is_off or is_curtailed)):
            continue
        seconds, start = t[last] - t[first], log.second(round(t[first], 3))
        message = (
            say(
                "The power is held at one value for {seconds:,.0f} s from {start}, amid noise.",
                seconds=seconds,
                start=start,
            )
            if is_flat
            else say(
                "The power is a straight line for {seconds:,.0f} s from {start}, amid "
                "noise, so a gap was interpolated.",
                seconds=seconds,
                start=start,
            )
        )
        return float(t[first]), message, _RAW
    return None


def _lost_digits(log: Recording, step: float, digit: float) -> float:
    """The step of a power that only jumps between round levels, if that is rounding. It is if the
    levels asked for are not as round, or if zero flickers in its sign. And a few whole MW say too
    little, whatever was measured."""
    mw = log["actual_mw"]
    step = step if np.isclose(step / digit, [2, 5]).any() else digit
    asked = sum(log.columns.get(name, 0 * mw) for name in ("operating_point_mw", "setpoint_mw"))
    levels = np.quantile(asked, [0.1, 0.9], method="nearest") / step
    is_round = np.allclose(mw / step, np.round(mw / step), rtol=0, atol=1e-3)
    is_rounder = is_round and abs(levels - levels.round()).max() > 0.05
    flickers = np.count_nonzero(np.diff(np.signbit(mw[mw == 0]))) > 20
    if is_rounder or flickers:
        return step
    is_ideal = np.array_equal(mw, asked)
    return digit if digit >= 1 and np.ptp(mw) < _FEWEST_MW and not is_ideal else 0.0


def rounding(recording: Recording, most_mw: float, clause: str) -> tuple[Check, list[str]]:
    """The check, and a warning where the values cannot show whether they were rounded."""
    seen: list[float] = []
    warnings: list[str] = []
    for log in _logs(recording, 0):
        step, digit = marks.lattice(log["actual_mw"]), marks.last_digit(log["actual_mw"])
        if step and marks.shows_steps(log.t, log["actual_mw"], step, request_count(log)):
            seen.append(step)
        elif step and (lost := _lost_digits(log, step, digit)):
            seen.append(lost)
        elif min(step, digit) / 2 > most_mw > 0:
            warnings = [
                say(
                    "The power has only round values and no noise. The verdict holds only if "
                    "it was measured so, and not rounded or copied from the setpoint."
                )
            ]
    # The units' errors are independent, so they partly cancel.
    error = float(np.linalg.norm(seen)) / 2
    is_coarse = most_mw > 0 and error > most_mw * 1.001
    message = say("No rounding shows in the power.")
    if seen and error < most_mw / 1000:
        message = say("The power is logged so finely that its rounding does not matter.")
    elif seen:
        message = say(
            "The power is rounded to steps of {step_mw:.3g} MW, so it may be {error_mw:.3g} MW "
            "off.",
            step_mw=max(seen),
            error_mw=error,
        )
    check = Check(
        id="rounding",
        title=say("Rounding"),
        clause=clause,
        status=Status.REVIEW if is_coarse else Status.PASS,
        message=message,
        value=round(error, 9) if seen and most_mw > 0 else None,
        limit=round(most_mw, 9) if seen and most_mw > 0 else None,
        unit="MW",
        remedy=say("Log the power in steps of {step_mw:.2g} MW or finer.", step_mw=2 * most_mw)
        if is_coarse
        else "",
    )
    return check, warnings
