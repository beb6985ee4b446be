"""Power, operating point and setpoint, from what a control system logs in their place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.recording._options import inverted
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.prequal.recording.columns import ACTUAL, DELIVERED, OPERATING_POINT, optional
from regelwerk.tables.fields import Field, ReadLog, ReadOptions

_POWERS = (ACTUAL.name, OPERATING_POINT.name)
_DISAGREEING = 0.05  # of the largest reserve


def asks_for_reserve(fields: Sequence[Field]) -> bool:
    return set(_POWERS) <= {wanted.name for wanted in fields}


def through_reserve(fields: Sequence[Field]) -> list[Field]:
    """The fields of a log that has the reserve in place of the power or the operating point."""
    return [optional(f) if f.name in _POWERS else f for f in fields] + [
        replace(DELIVERED, required=True)
    ]


def complete_powers(columns: dict[str, Floats], file: str, log: ReadLog) -> None:
    """Any two of power, operating point and reserve give the third."""
    reserve = columns.pop(DELIVERED.name, None)
    if reserve is None:
        return
    actual, point = (columns.get(name) for name in _POWERS)
    if actual is not None and point is not None:
        _compare(actual - point, reserve, file, log)
    elif actual is not None:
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


def _compare(own: Floats, logged: Floats, file: str, log: ReadLog) -> None:
    both = np.isfinite(own) & np.isfinite(logged)
    apart = float(np.quantile(abs(own - logged)[both], 0.9)) if both.any() else 0
    if apart and apart > _DISAGREEING * abs(own[both]).max():
        note = say(
            "the logged reserve differs from the power less the operating point by {mw:.3g} MW. "
            "It was not used.",
            mw=apart,
        )
        log.note(file, note)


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
