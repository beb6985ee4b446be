"""A simple plant model, played through a test before the real one is paid for."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from regelwerk.language import say
from regelwerk.language.options import option
from regelwerk.prequal.ch._energy import ch_energy
from regelwerk.prequal.ch._mfrr import ch_mfrr
from regelwerk.prequal.ch.afrr._judge import ch_afrr
from regelwerk.prequal.ch.deadband._judge import ch_deadband
from regelwerk.prequal.ch.fcr._judge import ch_fcr
from regelwerk.prequal.de.operating._judge import de_operating
from regelwerk.prequal.planning._profile import profile
from regelwerk.prequal.recording._log import read_units
from regelwerk.prequal.recording._recording import Floats, held_at
from regelwerk.results import InputError, Result
from regelwerk.results.output import check_target, replacing
from regelwerk.rulebooks import DE_AFRR_TEST, DE_FCR_TEST, DE_MFRR_TEST, GermanTestRules
from regelwerk.tables.fields import SETPOINT, FilePath
from regelwerk.tables.series.read import Data
from regelwerk.tables.values.numbers import NOMINAL_HZ

_MODELLED = say("This is a rehearsal with a model. It proves nothing about the real plant.")
_LONGEST_SIGNAL_S = 86_400
_LEAST_NOISE_MW = 1e-5


@dataclass(frozen=True, kw_only=True)
class PlantModel:
    """The request passes a deadband, a dead time, a ramp limit and a first-order lag.

    Parameters
    ----------
    dead_time_s
        How long the plant waits before it moves, in s.
    ramp_mw_per_s
        Its steepest ramp, in MW a second. None is no limit.
    lag_s
        The time constant of its lag, in s.
    noise_mw
        The standard deviation of white noise on its power, in MW.
    deadband_mhz
        The deviation that it ignores either way, in mHz. It counts for FCR only.
    seed
        The same seed gives the same noise.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, rehearse
    >>> rehearse("de-afrr", PlantModel(dead_time_s=45, lag_s=20), 10).check("response-time").value
    45.0
    """

    dead_time_s: float = 0
    ramp_mw_per_s: float | None = None
    lag_s: float = 0
    noise_mw: float = 0
    deadband_mhz: float = 0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value is not None and not 0 <= value <= 1e9:
                raise InputError(
                    say(
                        "{option} takes 0 to 1e9, not {amount:g}", option=option(name), amount=value
                    )
                )


def respond(plant: PlantModel, t: Floats, request_mw: Floats) -> Floats:
    step = float(t[1] - t[0])
    most = math.inf if plant.ramp_mw_per_s is None else plant.ramp_mw_per_s * step
    closing = 1 - math.exp(-step / plant.lag_s) if plant.lag_s else 1.0
    ramped = lagged = float(request_mw[0])
    power = []
    for wanted in held_at(t, request_mw, t - plant.dead_time_s).tolist():
        ramped += max(-most, min(most, wanted - ramped))
        lagged += closing * (ramped - lagged)
        power.append(lagged)
    # A power without any noise would look like a rounded one.
    noise_mw = max(plant.noise_mw, _LEAST_NOISE_MW)
    noise = np.random.default_rng(plant.seed).normal(0, noise_mw, len(t))
    return np.asarray(power + noise)


def _within_store(request_mw: Floats, step_s: float, energy_mwh: float) -> Floats:
    """The store starts at the far end from the first call, and gives nothing past its limits."""
    first = request_mw[(request_mw != 0).argmax()]
    stored, given = energy_mwh if first > 0 else 0.0, []
    for mw in request_mw.tolist():
        after = min(energy_mwh, max(0.0, stored - mw * step_s / 3600))
        given.append((stored - after) * 3600 / step_s)
        stored = after
    return np.array(given)


def model_recording(
    plant: PlantModel, signal: pl.DataFrame, energy_mwh: float | None = None
) -> pl.DataFrame:
    t, request = signal["time"].to_numpy(), signal["setpoint_mw"].to_numpy()
    if "frequency_hz" in signal.columns:
        mhz = np.round(abs(signal["frequency_hz"].to_numpy() - NOMINAL_HZ) * 1000, 4)
        request = np.where(mhz <= plant.deadband_mhz, 0, request)
    if energy_mwh:
        request = _within_store(request, float(t[1] - t[0]), energy_mwh)
    return signal.with_columns(
        actual_mw=np.round(respond(plant, t, request), 6), operating_point_mw=0.0
    )


class _Stated(NamedTuple):
    nominal_mw: float
    is_store: bool


class _Test(NamedTuple):
    """One that `takes_signal` plays the TSO's, and not a profile of ours."""

    judge: Callable[[pl.DataFrame, _Stated], Result]
    needs_nominal: bool = False
    takes_signal: bool = False
    empties_store: bool = False


def _operating(rules: GermanTestRules) -> _Test:
    return _Test(
        lambda log, plant: de_operating(log, rules, limited_energy=plant.is_store),
        empties_store=True,
    )


_TESTS = {
    "de-fcr": _operating(DE_FCR_TEST),
    "de-afrr": _operating(DE_AFRR_TEST),
    "de-mfrr": _operating(DE_MFRR_TEST),
    "ch-fcr": _Test(lambda log, plant: ch_fcr(log, plant.nominal_mw), needs_nominal=True),
    "ch-deadband": _Test(lambda log, _: ch_deadband(log)),
    "ch-energy": _Test(
        lambda log, plant: ch_energy(log, plant.nominal_mw), needs_nominal=True, empties_store=True
    ),
    "ch-afrr": _Test(
        lambda log, plant: ch_afrr(log, plant.nominal_mw), needs_nominal=True, takes_signal=True
    ),
    "ch-mfrr": _Test(lambda log, _: ch_mfrr(log)),
}


def rehearse(
    test: str,
    plant: PlantModel,
    mw: float | None = None,
    *,
    direction: str = "both",
    nominal_mw: float | None = None,
    energy_mwh: float | None = None,
    signal: Data | None = None,
    save: FilePath | None = None,
) -> Result:
    """Play a test's profile through the model and judge the outcome.

    Parameters
    ----------
    test
        One of those that `profile` knows, or ch-afrr.
    plant
        The model.
    mw
        The power to test, in MW.
    direction
        up, down or both.
    nominal_mw
        The plant's nominal power in MW, for ch-fcr, ch-energy and ch-afrr.
    energy_mwh
        The size of the plant's store, in MWh.
    signal
        Swissgrid's signal, which ch-afrr takes in place of `mw`: `time` and `setpoint_mw`.
    save
        A .csv file for the modelled recording.

    Examples
    --------
    >>> from regelwerk.prequal import PlantModel, rehearse
    >>> rehearse("de-fcr", PlantModel(dead_time_s=1, lag_s=3), 5).verdict.value
    'pass'
    """
    if save is not None:
        check_target(Path(save), (".csv",))
    _refuse_unfit(test, nominal_mw, signal)
    if signal is not None:
        course = _at_each_second(signal)
    elif mw is None:
        raise InputError(
            say(
                "{test} needs the power to test; give {mw_option}",
                test=test,
                mw_option=option("mw"),
            )
        )
    else:
        course = profile(test, mw, direction=direction, energy_mwh=energy_mwh)
    own = _TESTS[test]  # `profile` has refused any other
    recording = model_recording(plant, course, energy_mwh if own.empties_store else None)
    result = own.judge(recording, _Stated(nominal_mw or 0, is_store=bool(energy_mwh)))
    if save is not None:
        with replacing(Path(save)) as draft:
            recording.write_csv(draft)
    return _as_modelled(result, plant)


def _as_modelled(result: Result, plant: PlantModel) -> Result:
    """So that it can never pass for evidence."""
    model = {f"model.{name}": value for name, value in asdict(plant).items() if value is not None}
    return replace(
        result,
        title=say("Rehearsal: {title}", title=result.title),
        headline=say("Modelled: {headline}", headline=result.headline),
        warnings=(_MODELLED, *result.warnings),
        settings={**result.settings, **model},
        inputs=(),
        kind="",
    )


def _refuse_unfit(test: str, nominal_mw: float | None, signal: Data | None) -> None:
    own = _TESTS.get(test)
    if bool(own and own.takes_signal) != (signal is not None):
        raise InputError(
            say(
                "{signal_option} goes with ch-afrr, which needs Swissgrid's test signal",
                signal_option=option("signal"),
            )
        )
    if own and own.needs_nominal and nominal_mw is None:
        raise InputError(
            say(
                "{test} needs the plant's nominal power; give {nominal_mw_option}",
                test=test,
                nominal_mw_option=option("nominal_mw"),
            )
        )


def _at_each_second(signal: Data) -> pl.DataFrame:
    units = read_units(signal, (SETPOINT,), None)
    if len(units) > 1 or units[0].end_s > _LONGEST_SIGNAL_S:
        raise InputError(say("the signal must be one table of a day at most"), units[0].name)
    t = np.arange(0, max(3, units[0].end_s))
    return pl.DataFrame({"time": t, "setpoint_mw": held_at(units[0].t, units[0]["setpoint_mw"], t)})
