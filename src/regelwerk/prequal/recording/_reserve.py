"""Power, operating point and setpoint, from what a control system logs in their place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal.recording._options import inverted
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import ACTUAL, DELIVERED, OPERATING_POINT, optional
from regelwerk.results import InputError
from regelwerk.tables.fields import Field, ReadLog, ReadOptions, quoted

_POWERS = (ACTUAL.name, OPERATING_POINT.name)
_DISAGREEING, _OFF_AT_REST = 0.05, 0.25  # of the largest reserve


def asks_for_reserve(fields: Sequence[Field]) -> bool:
    return set(_POWERS) <= {wanted.name for wanted in fields}


def through_reserve(fields: Sequence[Field]) -> list[Field]:
    """The fields of a log that has the reserve in place of the power or the operating point."""
    return [optional(f) if f.name in _POWERS else f for f in fields] + [
        replace(DELIVERED, required=True)
    ]


def complete_powers(columns: dict[str, Floats], file: str, log: ReadLog) -> str:
    """Any two of power, operating point and reserve give the third. Of all three, returns how
    they contradict each other."""
    reserve = columns.pop(DELIVERED.name, None)
    if reserve is None:
        return ""
    actual, point = (columns.get(name) for name in _POWERS)
    if actual is not None and point is not None:
        return _compared(actual - point, reserve)
    if actual is not None:
        columns[OPERATING_POINT.name] = (actual - reserve).round(9)
        log.note(file, say("the operating point was taken as the power less the logged reserve."))
    elif point is not None:
        columns[ACTUAL.name] = (point + reserve).round(9)
        log.note(file, say("the power was taken as the operating point plus the logged reserve."))
    else:
        columns |= {ACTUAL.name: reserve, OPERATING_POINT.name: np.zeros(len(reserve))}
        note = say(
            "only the reserve is logged, so the power and the operating point behind it could not "
            "be checked."
        )
        log.note(file, note)
    return ""


def _compared(own: Floats, logged: Floats) -> str:
    both = np.isfinite(own) & np.isfinite(logged)
    apart = float(np.quantile(abs(own - logged)[both], 0.75)) if both.any() else 0
    if not apart or apart <= _DISAGREEING * abs(own[both]).max():
        return ""
    return say(
        "The logged reserve differs from the power less the operating point by {mw:.3g} MW.",
        mw=apart,
    )


def unlike_constant(unit: Recording, options: ReadOptions) -> str:
    """How the power at rest contradicts an operating point that the user stated."""
    if OPERATING_POINT.name not in options.constants or "setpoint_mw" not in unit.columns:
        return ""
    asked = abs(unit["setpoint_mw"])
    at_rest = asked <= _DISAGREEING * asked.max()
    offset = float(np.median(unit.reserve[at_rest])) if at_rest.any() else 0
    if not asked.max() or abs(offset) <= _OFF_AT_REST * asked.max():
        return ""
    return say("At rest, the power is {mw:.3g} MW off the stated operating point.", mw=offset)


def refuse_other_size(unit: Recording, file: str, log: ReadLog) -> None:
    """A power without a unit that moves a hundred times as far as asked is not in MW."""
    uses = (use for use in log.columns if (use.file, use.name) == (file, ACTUAL.name))
    unitless = next((use.heading for use in uses if use.unit is None), None)
    if unitless is None or ACTUAL.name in log.options[file].get("scales", {}):
        return
    moved, asked = (
        float(np.ptp(unit.columns.get(name, 0))) for name in ("actual_mw", "setpoint_mw")
    )
    if moved > 100 * asked > 0:
        cause = say(
            "the column has no unit, and moves {ratio:,.0f} times as far as the setpoint. If it is "
            "in kW, give {option}",
            ratio=moved / asked,
            option=option("units", "kW", key=ACTUAL.name),
        )
        raise InputError(cause, file, None, quoted(unitless))


def with_relative_setpoint(
    unit: Recording, options: ReadOptions, file: str, log: ReadLog
) -> Recording:
    """A setpoint includes the operating point if it starts there, and the power follows it."""
    columns = dict(unit.columns)
    if not set(_POWERS) <= columns.keys():
        return unit
    actual, point = (columns[name] for name in _POWERS)
    for name in {"setpoint_mw", "received_mw"} & columns.keys() - options.subtract.keys():
        # Where consumption counts positive, it does so in a setpoint for the whole power too.
        sign = -1 if ACTUAL.name in inverted(options) and name not in inverted(options) else 1
        asked = columns[name]
        starts_there = abs(sign * asked[0] - point[0]) < abs(asked[0])
        if (
            starts_there
            and 2 * abs(actual - sign * asked).mean() < abs(actual - point - asked).mean()
        ):
            columns[name] = (sign * asked - point).round(9)
            note = say(
                "{name} includes the operating point, as the power shows. It was taken off.",
                name=name,
            )
            log.note(file, note)
    return replace(unit, columns=columns)
