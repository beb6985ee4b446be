"""The signal to play in each test whose course the rulebooks' text defines."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from regelwerk.language import joined, say
from regelwerk.language.options import option
from regelwerk.prequal._formal import require_positive
from regelwerk.results import InputError
from regelwerk.rulebooks import (
    CH_FCR_TEST,
    CH_MFRR_TEST,
    DE_AFRR_TEST,
    DE_FCR_TEST,
    DE_MFRR_TEST,
    GermanTestRules,
)
from regelwerk.tables.values.numbers import NOMINAL_HZ

_SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1)}
_SPARE_S = 60  # so that a phase is long enough even if it is played a little short
_LONGEST_S = 48 * 3600
# Seconds, and the level as a share of full activation.
Holds = list[tuple[float, float]]
# The seconds, and the share of full activation at each.
Course = tuple[np.ndarray, np.ndarray]


def profile(
    test: str, mw: float, *, direction: str = "both", energy_mwh: float | None = None
) -> pl.DataFrame:
    """The signal for a test: `time` in seconds, `setpoint_mw`, and for FCR `frequency_hz`.

    Parameters
    ----------
    test
        de-fcr, de-afrr, de-mfrr, ch-fcr, ch-deadband, ch-energy or ch-mfrr.
    mw
        The power to test, in MW.
    direction
        up, down or both.
    energy_mwh
        The store's size, in MWh. ch-energy needs it, and a German test gains the long third
        activation that proves it (DE-PQ §2.7.4).

    Examples
    --------
    >>> from regelwerk.prequal import profile
    >>> profile("de-afrr", 10, direction="up")["setpoint_mw"].max()
    10.0
    """
    require_positive(mw=mw, energy_mwh=energy_mwh)
    if test not in TESTS:
        if test == "ch-afrr":
            raise InputError(
                say("Swissgrid sends the signal of ch-afrr, and the text does not define it")
            )
        raise InputError(say("there are profiles for {tests}", tests=joined(TESTS)))
    if direction not in _SIGNS:
        raise InputError(
            say("the direction is up, down or both, not {direction!r}", direction=direction)
        )
    emptying_s = energy_mwh / mw * 3600 if energy_mwh else 0
    if emptying_s > _LONGEST_S:
        raise InputError(
            say("that energy lasts longer than the limit of {hours} h", hours=_LONGEST_S // 3600)
        )
    course, full_mhz = TESTS[test]
    t, share = course(_SIGNS[direction], emptying_s)
    columns = {"time": t}
    if full_mhz:
        columns["frequency_hz"] = np.round(NOMINAL_HZ - share * full_mhz / 1000, 5)
    return pl.DataFrame(columns | {"setpoint_mw": np.round(share * mw, 9) + 0.0})


def _ramps(signs: Sequence[int], emptying_s: float) -> Course:
    return _sampled(_alternating(signs, 180, 300), CH_FCR_TEST.resolution_s, CH_FCR_TEST.ramp_s)


def _activations(signs: Sequence[int], emptying_s: float) -> Course:
    return _sampled(_alternating(signs, CH_MFRR_TEST.ramp_s + 300, 1800), 1, 0)


def _until_empty(signs: Sequence[int], emptying_s: float) -> Course:
    if not emptying_s:
        raise InputError(
            say(
                "ch-energy needs the store's size; give {energy_mwh_option}",
                energy_mwh_option=option("energy_mwh"),
            )
        )
    return _sampled(_alternating(signs, 300, round(1.15 * emptying_s) + 60), 1, CH_FCR_TEST.ramp_s)


def _alternating(signs: Sequence[int], rest_s: float, active_s: float) -> Holds:
    return [(rest_s, 0), *(hold for sign in signs for hold in ((active_s, sign), (rest_s, 0)))]


def _operating(rules: GermanTestRules, signs: Sequence[int], emptying_s: float) -> Course:
    least_s = rules.settling_s + rules.stationary_s
    phase_s = math.ceil(least_s / 60) * 60 + _SPARE_S
    holds: Holds = [(phase_s, 0)]
    for sign in signs:
        holds += [(phase_s, sign), (phase_s, 0)] * 2
        if emptying_s > 2 * phase_s + rules.change_s + 2 * _SPARE_S:
            # Clearly longer than the others, which is what marks it as the proof of energy.
            rest_s = math.ceil(emptying_s - 2 * phase_s) + _SPARE_S
            holds += [(max(phase_s + 2 * _SPARE_S, rest_s), sign), (phase_s, 0)]
    return _sampled(holds, 1, 0)


def _staircase(signs: Sequence[int], emptying_s: float) -> Course:
    """Steps of 2 mHz up to 30, down to -30, and back. A step just past the limit shows a plant
    whose deadband is exactly that."""
    rules = CH_FCR_TEST
    half = sorted({*range(0, 31, 2), round(rules.max_deadband_mhz) + 1})
    peak = [*half, *half[-2:0:-1]]
    levels = [*peak, *(-mhz for mhz in peak), 0]
    holds: Holds = [(rules.staircase_dwell_s, -mhz / rules.full_activation_mhz) for mhz in levels]
    return _sampled(holds, 1, 0)


def _sampled(holds: Holds, step_s: float, ramp_s: float) -> Course:
    starts = np.cumsum([0, *(seconds for seconds, _ in holds)])
    levels = np.array([level for _, level in holds], float)
    t = np.round(np.arange(round(starts[-1] / step_s), dtype=float) * step_s, 3)
    index = np.searchsorted(starts, t, side="right") - 1
    before = levels[np.maximum(index - 1, 0)]
    done = np.minimum((t - starts[index]) / ramp_s, 1) if ramp_s else 1
    return t, before + (levels[index] - before) * done


class _Signal(NamedTuple):
    """`course` gets the directions and the seconds in which the store empties. A test that is
    played as a frequency has `full_mhz`."""

    course: Callable[[Sequence[int], float], Course]
    full_mhz: float | None = None


TESTS = {
    "de-fcr": _Signal(partial(_operating, DE_FCR_TEST), DE_FCR_TEST.full_activation_mhz),
    "de-afrr": _Signal(partial(_operating, DE_AFRR_TEST)),
    "de-mfrr": _Signal(partial(_operating, DE_MFRR_TEST)),
    "ch-fcr": _Signal(_ramps, CH_FCR_TEST.full_activation_mhz),
    "ch-deadband": _Signal(_staircase, CH_FCR_TEST.full_activation_mhz),
    "ch-energy": _Signal(_until_empty, CH_FCR_TEST.full_activation_mhz),
    "ch-mfrr": _Signal(_activations),
}
