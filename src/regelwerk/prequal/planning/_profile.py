"""The signal to play in each test whose course the rulebooks' text defines."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from regelwerk.prequal._formal import GERMAN, require_positive
from regelwerk.results import InputError
from regelwerk.rulebooks import CH_FCR_TEST, CH_MFRR_TEST
from regelwerk.tables.values.numbers import NOMINAL_HZ

TESTS = ("de-fcr", "de-afrr", "de-mfrr", "ch-fcr", "ch-deadband", "ch-energy", "ch-mfrr")
_SIGNS = {"up": (1,), "down": (-1,), "both": (1, -1)}
_SPARE_S = 60  # so that a phase is long enough even if it is played a little short
_LONGEST_S = 48 * 3600
# Seconds, and the level as a share of full activation.
Holds = list[tuple[float, float]]


def profile(
    test: str, mw: float, *, direction: str = "both", energy_mwh: float | None = None
) -> pl.DataFrame:
    """The signal for a test of `mw`: `time` in seconds, `setpoint_mw`, and for FCR `frequency_hz`.

    `test` is de-fcr, de-afrr, de-mfrr, ch-fcr, ch-deadband, ch-energy or ch-mfrr. `direction` is
    up, down or both. `energy_mwh` is the store's size: ch-energy needs it, and a German test gains
    the long third activation that proves it (DE-PQ §2.7.4).
    """
    require_positive(mw=mw, energy_mwh=energy_mwh)
    if test not in TESTS:
        if test == "ch-afrr":
            raise InputError(
                "Swissgrid sends the signal of ch-afrr, and the text does not define it"
            )
        raise InputError(f"there are profiles for {', '.join(TESTS)}")
    if direction not in _SIGNS:
        raise InputError(f"the direction is up, down or both, not {direction!r}")
    emptying_s = energy_mwh / mw * 3600 if energy_mwh else 0
    if emptying_s > _LONGEST_S:
        raise InputError(f"that energy lasts longer than the limit of {_LONGEST_S // 3600} h")
    signs, step_s, ramp_s = _SIGNS[direction], 1.0, 0.0
    if test.startswith("de-"):
        holds = _operating(test.removeprefix("de-"), signs, emptying_s)
    elif test == "ch-deadband":
        holds = _staircase()
    elif test == "ch-mfrr":
        holds = _alternating(signs, CH_MFRR_TEST.ramp_s + 300, 1800)
    elif test == "ch-fcr":
        holds, step_s, ramp_s = (
            _alternating(signs, 180, 300),
            CH_FCR_TEST.resolution_s,
            CH_FCR_TEST.ramp_s,
        )
    elif emptying_s:
        holds, ramp_s = _alternating(signs, 300, round(1.15 * emptying_s) + 60), CH_FCR_TEST.ramp_s
    else:
        raise InputError("ch-energy needs the store's size; give --energy-mwh")
    t, share = _sampled(holds, step_s, ramp_s)
    columns = {"time": t}
    if test not in ("de-afrr", "de-mfrr", "ch-mfrr"):
        columns["frequency_hz"] = np.round(
            NOMINAL_HZ - share * CH_FCR_TEST.full_activation_mhz / 1000, 5
        )
    return pl.DataFrame(columns | {"setpoint_mw": np.round(share * mw, 9) + 0.0})


def _alternating(signs: Sequence[int], rest_s: float, active_s: float) -> Holds:
    return [(rest_s, 0), *(hold for sign in signs for hold in ((active_s, sign), (rest_s, 0)))]


def _operating(product: str, signs: Sequence[int], emptying_s: float) -> Holds:
    rules = GERMAN[product]
    least_s = rules.settling_s + rules.stationary_s
    phase_s = math.ceil(least_s / 60) * 60 + _SPARE_S
    holds: Holds = [(phase_s, 0)]
    for sign in signs:
        holds += [(phase_s, sign), (phase_s, 0)] * 2
        if emptying_s > 2 * phase_s + rules.change_s + 2 * _SPARE_S:
            # Clearly longer than the others, which is what marks it as the proof of energy.
            rest_s = math.ceil(emptying_s - 2 * phase_s) + _SPARE_S
            holds += [(max(phase_s + 2 * _SPARE_S, rest_s), sign), (phase_s, 0)]
    return holds


def _staircase() -> Holds:
    """Steps of 2 mHz up to 30, down to -30, and back. A step just past the limit shows a plant
    whose deadband is exactly that."""
    rules = CH_FCR_TEST
    half = sorted({*range(0, 31, 2), round(rules.max_deadband_mhz) + 1})
    peak = [*half, *half[-2:0:-1]]
    levels = [*peak, *(-mhz for mhz in peak), 0]
    return [(rules.staircase_dwell_s, -mhz / rules.full_activation_mhz) for mhz in levels]


def _sampled(holds: Holds, step_s: float, ramp_s: float) -> tuple[np.ndarray, np.ndarray]:
    starts = np.cumsum([0, *(seconds for seconds, _ in holds)])
    levels = np.array([level for _, level in holds], float)
    t = np.round(np.arange(round(starts[-1] / step_s)) * step_s, 3)
    index = np.searchsorted(starts, t, side="right") - 1
    before = levels[np.maximum(index - 1, 0)]
    done = np.minimum((t - starts[index]) / ramp_s, 1) if ramp_s else 1
    return t, before + (levels[index] - before) * done
