"""A remedy works when it is followed."""

import re

import pytest
from recordings import UP, cycles, unmet

from regelwerk.prequal import PlantModel, de_energy, rehearse


def advised_mw(check):
    found = re.search(r"([\d.]+) MW", check.remedy)
    return found and float(found[1])


@pytest.mark.parametrize(
    ("test", "check", "plant"),
    [
        ("de-fcr", "power-reached", PlantModel(dead_time_s=1, lag_s=7)),
        ("de-afrr", "power-reached", PlantModel(dead_time_s=5, lag_s=90, noise_mw=0.01)),
        ("de-mfrr", "power-reached", PlantModel(lag_s=240)),
        ("ch-fcr", "half-power", PlantModel(dead_time_s=8, lag_s=6)),
    ],
)
def test_less_power_is_not_advised_where_it_fails_alike(test, check, plant):
    first, halved = (rehearse(test, plant, mw, nominal_mw=50).check(check) for mw in (5, 2.5))
    assert (first.status, halved.status, advised_mw(first)) == ("fail", "fail", None)


@pytest.mark.parametrize("noise_mw", [0, 0.03])
@pytest.mark.parametrize(
    ("test", "check", "model"),
    [
        ("de-fcr", "power-reached", {"dead_time_s": 1, "ramp_mw_per_s": 0.25, "lag_s": 0.5}),
        ("de-fcr", "fcr-minimum-curve", {"dead_time_s": 0.5, "ramp_mw_per_s": 0.2, "lag_s": 1}),
        ("de-afrr", "power-reached", {"dead_time_s": 10, "ramp_mw_per_s": 0.03, "lag_s": 8}),
        ("de-mfrr", "power-reached", {"dead_time_s": 120, "ramp_mw_per_s": 0.012, "lag_s": 30}),
    ],
)
def test_the_power_that_is_advised_under_a_ramp_limit_passes(test, check, model, noise_mw):
    plant = PlantModel(**model, noise_mw=noise_mw)
    failed = rehearse(test, plant, 10, direction="up").check(check)
    assert (failed.status, 4 < advised_mw(failed) < 10) == ("fail", True)
    assert unmet(rehearse(test, plant, advised_mw(failed), direction="up")) == {}


def test_the_marketable_power_that_is_advised_passes():
    log = cycles("afrr", [*UP, 10, 0], phase_s=[900] * 5 + [3000, 900], noise=0.02)
    mw = advised_mw(de_energy(log, "afrr", 10).check("usable-energy"))
    assert mw == pytest.approx(4800 / 3600 * 10 / 2, rel=0.01)
    assert de_energy(log, "afrr", mw).verdict == "pass"


def test_the_swiss_fcr_that_is_advised_for_a_small_store_passes():
    def judged(mw):
        return rehearse("ch-energy", PlantModel(lag_s=1), mw, nominal_mw=10, energy_mwh=3)

    assert judged(advised_mw(judged(8).check("usable-energy"))).verdict == "pass"


def test_the_staircase_that_is_planned_settles_a_deadband_on_the_limit():
    verdicts = [
        rehearse("ch-deadband", PlantModel(deadband_mhz=mhz), 10).verdict for mhz in (10, 11)
    ]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize("lag_s", [1, 2, 3, 5])
@pytest.mark.parametrize("rate", [0.2, 0.3])
def test_a_power_that_is_advised_allows_for_the_lag_behind_the_ramp(rate, lag_s):
    plant = PlantModel(dead_time_s=0.5, ramp_mw_per_s=rate, lag_s=lag_s, noise_mw=0.01)
    mw = advised_mw(rehearse("de-fcr", plant, 10, direction="up").check("power-reached"))
    assert mw or lag_s > 3
    assert not mw or rehearse("de-fcr", plant, mw, direction="up").verdict == "pass"
