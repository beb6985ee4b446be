"""Which commands suit a file: by its columns, and then by the shape of what the plant was asked.

A proposal judges nothing, so its thresholds only lie between the shapes that the tests prescribe.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from regelwerk.catalog.inspecting import Survey
from regelwerk.language import say
from regelwerk.service.judging.kinds import KINDS
from regelwerk.tables.survey import Series
from regelwerk.timegrid import DAY_MS

_LEVELS = 20  # to which the largest deflection is rounded
_SHORTEST_HOLD_S = 25
_HELD_SHARE = 0.8  # of the time, for a signal that is made of steps
_STAIRS_MHZ, _FEWEST_STAIRS = 100, 6
_GERMAN_HOLD_S = 600  # Swiss ramps are held for minutes, and a German phase for a quarter-hour


class Proposal(NamedTuple):
    """`kinds` are the best first. `reason` is empty where only the columns speak for them."""

    kinds: Sequence[str]
    reason: str = ""


class _Hold(NamedTuple):
    level: int
    seconds: float


def _holds(series: Series) -> list[_Hold]:
    """Where a signal of steps stays away from its first value. Empty for any other signal."""
    is_known = np.isfinite(series.values)
    ms, values = series.ms[is_known], series.values[is_known]
    if len(values) < 2 or not (largest := np.abs(values - values[0]).max()):
        return []
    levels = np.round(_LEVELS * (values - values[0]) / largest).astype(int)
    starts = np.flatnonzero(np.diff(levels, prepend=_LEVELS + 1))
    seconds = np.diff(ms[starts], append=ms[-1]) / 1000
    is_held = seconds >= _SHORTEST_HOLD_S
    if seconds[is_held].sum() < _HELD_SHARE * seconds.sum():
        return []
    found = zip(levels[starts][is_held].tolist(), seconds[is_held].tolist(), strict=True)
    return [_Hold(level, length) for level, length in found if level]


def _most_one_way(holds: Sequence[_Hold]) -> int:
    return max(sum(sign * own.level > 0 for own in holds) for sign in (1, -1))


def _cycles() -> Proposal:
    reason = say("The same activation is repeated, as in a German operating test.")
    return Proposal(("de-operating", "de-energy"), reason)


def _of_a_test_frequency(frequency: Series, holds: Sequence[_Hold]) -> Proposal:
    span_mhz = 1000 * (np.nanmax(frequency.values) - np.nanmin(frequency.values))
    if span_mhz < 2 * _STAIRS_MHZ and len({own.level for own in holds}) >= _FEWEST_STAIRS:
        return Proposal(("ch-deadband",), say("The frequency moves in small steps."))
    if max(own.seconds for own in holds) < _GERMAN_HOLD_S:
        return Proposal(("ch-fcr",), say("Each change of the frequency is held for a few minutes."))
    if _most_one_way(holds) > 1:
        return _cycles()
    return Proposal(("ch-energy", "de-energy"), say("One activation is held for a long time."))


def _of_a_setpoint(holds: Sequence[_Hold]) -> Proposal:
    ways = ([own.level for own in holds if sign * own.level > 0] for sign in (1, -1))
    if not holds or any(max(levels) - min(levels) > 1 for levels in ways if levels):
        reason = say("The set point takes many different values.")
        return Proposal(("ch-afrr", "de-control-system", "de-renewal"), reason)
    if _most_one_way(holds) > 1:
        return _cycles()
    reason = say("There is at most one activation in each direction.")
    return Proposal(("ch-mfrr", "de-energy"), reason)


def _by_shape(signals: Mapping[str, Series]) -> Proposal:
    frequency, setpoint = signals.get("frequency_hz"), signals.get("setpoint_mw")
    asked = setpoint or frequency
    if asked is None or {"soc_pct", "available_mw"} & set(signals):  # their columns tell more
        return Proposal(())
    if not {"actual_mw", "reserve_mw"} & set(signals):
        return Proposal(())
    if asked.last_ms - asked.first_ms > DAY_MS:
        reason = say("It covers more than a day, as a log of normal operation does.")
        return Proposal(("de-renewal",) if setpoint else ("ch-events", "de-renewal"), reason)
    if frequency and (holds := _holds(frequency)):
        return _of_a_test_frequency(frequency, holds)
    if setpoint and ((holds := _holds(setpoint)) or not frequency):
        return _of_a_setpoint(holds)
    reason = say("The frequency moves freely, as that of the grid does.")
    return Proposal(("de-trial", "ch-events"), reason)


def proposal(found: Survey) -> Proposal:
    """Those that suit the shape lead, and then those that use most of the file and lack least."""
    taken = [item for table in found.tables for item in table.items if item.taken_for]
    named = [(str(item.taken_for).partition(":")[0], item.series) for item in taken]
    names = {name for name, _ in named}

    def misfit(kind: str) -> tuple[int, int]:
        fields = KINDS[kind].columns()
        used = sum(own.name in names for own in fields)
        return -used, sum(own.required and own.name not in names for own in fields)

    fitting = sorted(dict.fromkeys(f.kind for f in found.fits if f.kind in KINDS), key=misfit)
    shape = _by_shape({name: series for name, series in reversed(named) if series})
    first = [kind for kind in shape.kinds if kind in fitting]
    return Proposal(list(dict.fromkeys([*first, *fitting])), shape.reason if first else "")
