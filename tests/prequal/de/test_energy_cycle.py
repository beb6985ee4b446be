"""The cycle that proves energy hides no fault, and the energy counts from the power at rest."""

import re

import polars as pl
import pytest
from recordings import UP, cycles, unmet

from regelwerk.prequal import de_energy, de_operating

T, POWER = pl.col("time"), pl.col("actual_mw")
THIRD_S = 4500


def store(third_s=2400, product="fcr"):
    log = cycles(product, [*UP, 10, 0], phase_s=[900] * 5 + [third_s, 900], noise=0.01)
    return log.with_columns(POWER - 50, operating_point_mw=0.0)


def changed(log, start_s, end_s, mw):
    during = T.is_between(THIRD_S + start_s, THIRD_S + end_s)
    return log.with_columns(actual_mw=pl.when(during).then(mw).otherwise(POWER))


@pytest.mark.parametrize("product", ["fcr", "afrr"])
@pytest.mark.parametrize(
    ("start_s", "end_s", "mw", "words"),
    [
        (0, 3300, POWER * 0.6, "other cycles promise"),
        (600, 2000, POWER + 3 * (T / 8).sin(), "strays by"),
        (600, 620, POWER - 10, "strays by"),
        (2000, 2400, POWER + 3, "strays by"),
        (2400, 3300, 10.0, "still gives"),
        (500, 3300, 0.0, "gives out after"),
    ],
)
def test_a_fault_in_the_longer_cycle_does_not_pass(product, start_s, end_s, mw, words):
    check = de_operating(changed(store(product=product), start_s, end_s, mw), product).check(
        "energy-cycle"
    )
    assert (check.status, words in check.message) == ("review", True)


def test_a_store_may_fade_at_its_limit_and_early_if_it_is_declared():
    fading = changed(store(), 1800, 2400, POWER * (THIRD_S + 2400 - T) / 600)
    assert de_operating(fading, "fcr").verdict == "pass"
    assert (
        de_operating(changed(store(), 500, 3300, 0.0), "fcr", limited_energy=True).verdict == "pass"
    )


def test_the_plants_own_load_costs_no_energy():
    result = de_energy(store().with_columns(POWER - 0.15), "fcr", 10)
    assert result.verdict == "pass"
    assert result.figures["usable_energy_mwh"] == pytest.approx(10 * 4200 / 3600, rel=0.01)


def test_power_that_flows_anyway_is_no_part_of_the_proof():
    result = de_energy(store().with_columns(POWER * 0.7 + 3), "fcr", 10)
    assert result.check("test-power").status == "fail"


def test_a_trickle_over_long_pauses_may_have_refilled_the_store():
    log = cycles("fcr", [0, 10] * 4 + [0], phase_s=[7200, 900] * 4 + [900], step_s=2)
    result = de_energy(log.with_columns(POWER - 50.2, operating_point_mw=-0.2), "fcr", 10)
    assert unmet(result) == {"no-recharge": "review"}
    given = re.search(r"([\d.]+) MWh", result.check("no-recharge").message)[1]
    assert float(given) == pytest.approx(10 - 0.2 * 7, abs=0.01)
