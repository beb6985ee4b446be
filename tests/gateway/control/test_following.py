"""The closed loop on measured power, against plants that lag, hang and fall short."""

import math
import random

import pytest
from live import GERMAN, Wired, award, causes, fault_text, signals_of, unit

RAMPED = [unit(name, merit=place, ramp_mw_per_s=1.0) for place, name in enumerate("ab")]


def started(pool, gives, mw, **settings):
    plant = Wired(pool, **{"units": RAMPED} | settings)
    plant.gives = gives
    plant.gateway.command(mw)
    return plant


@pytest.mark.parametrize("share", [0, 0.5, 0.8, 1.2])
@pytest.mark.parametrize("mw", [8, -8])
def test_the_others_make_up_within_a_minute(pool, share, mw):
    plant = started(pool, lambda number, mw, before: mw * (number or share), mw)
    plant.run(60)
    assert sum(plant.actual) == pytest.approx(mw)
    assert "does not follow" in fault_text(plant.gateway, "unit a")


def test_a_dead_unit_is_found_though_the_sign_keeps_turning_and_cleared_once_it_moves(pool):
    plant = started(pool, lambda number, mw, before: mw * number, 0)
    for turn in range(12):
        plant.gateway.command(4 * (-1) ** turn)
        plant.run(12)
        if turn > 3:
            assert sum(plant.actual) == 4 * (-1) ** turn and "unit a" in causes(plant.gateway)
    plant.gateway.command(0)
    plant.run(100)
    assert "unit a" in causes(plant.gateway)
    plant.gives = lambda number, mw, before: mw
    plant.gateway.command(4)
    assert (plant.run(30), "unit a" in causes(plant.gateway)) == ([4, 0], False)


def test_a_stuck_unit_stays_in_the_sums_and_offers_no_band(pool):
    tables = {"awards": [award("afrr", 5)]}
    plant = started(
        pool, lambda number, mw, before: mw if number else 3, 8, tables=tables, **GERMAN
    )
    plant.run(60)
    sent = [
        signals_of(plant.gateway)[f"afrr_7_{name}_mw"] for name in ("reserve", "target", "band_pos")
    ]
    assert (plant.actual, sent) == ([3, 5], [8, 8, 10])


@pytest.mark.parametrize(("fallback_s", "other"), [(None, -4), (20.0, 2)])
def test_a_unit_that_hangs_counts_at_its_last_set_point(pool, fallback_s, other):
    units = [RAMPED[0] | {"fallback_s": fallback_s}, RAMPED[1]]
    (plant := started(pool, lambda number, mw, before: mw, 6, units=units)).run(10)
    for own in (plant.wiring.reads, plant.wiring.writes):
        del own[0]
    plant.gateway.command(2)
    assert plant.run(40) == [6, other]
    assert "actual_mw is stale" in fault_text(plant.gateway, "unit a")


@pytest.mark.parametrize("lag_s", [5, 20, 60, 200])
def test_a_slow_plant_is_not_wound_up_and_nothing_hunts(pool, lag_s):
    def gives(number, mw, before):
        return mw if number else before + (mw - before) * (1 - math.exp(-1 / lag_s))

    plant = started(pool, gives, 8)
    course = [(plant.run(), sum(plant.actual)) for _ in range(4 * lag_s + 60)]
    assert max(taken[0] for taken, _ in course) < 8 * 1.05
    assert all(abs(total - 8) < 8 * 0.07 for _, total in course[60:])


def test_a_pool_that_could_not_deliver_does_not_overshoot_afterwards(pool):
    (plant := started(pool, lambda number, mw, before: 0, 6, units=RAMPED[:1])).run(200)
    assert {"shortfall afrr", "pool", "unit a"} <= causes(plant.gateway)
    plant.gives = lambda number, mw, before: mw
    assert [plant.run() for _ in range(30)] == [[6]] * 30


def test_a_small_lasting_error_is_trimmed_and_noise_is_not_chased(pool):
    rng = random.Random(0)
    plant = started(pool, lambda n, mw, before: mw - 0.3 * (not n) + rng.gauss(0, 0.02), 5)
    plant.run(200)
    written = [plant.run()[0] for _ in range(60)]
    assert min(written) > 5.2 and max(written) < 5.33 and "unit a" not in causes(plant.gateway)


@pytest.mark.parametrize(("awarded_mw", "droop_pct"), [(3.0, 4.0), (1.0, 1.0)])
def test_a_units_own_fcr_is_not_undone(pool, awarded_mw, droop_pct):
    fcr = {"fcr_active": 1, "fcr_awarded_mw": awarded_mw, "nominal_mw": 10, "droop_pct": droop_pct}
    units = [RAMPED[0] | fcr, RAMPED[1] | {"fcr_active": 0}]
    plant = started(pool, lambda number, mw, before: mw - 3 * (not number), 4, units=units)
    assert (plant.run(90), "unit a" in causes(plant.gateway)) == ([4, 0], False)


@pytest.mark.parametrize(
    ("stored", "up", "down"),
    [
        ({"soc_pct": 0}, 0, -8),
        ({"soc_pct": 100}, 8, 0),
        ({"soc_pct": 1}, 3, -8),  # 0.05 MWh last a minute at 3 MW
        ({"energy_pos_mwh": 0.1, "energy_neg_mwh": 0}, 6, 0),
    ],
)
def test_shares_respect_stored_energy(pool, stored, up, down):
    german = {"tables": {"awards": [award("afrr", 5)]}} | GERMAN
    capacity, settings = ({"energy_mwh": 5.0}, {}) if "soc_pct" in stored else ({}, german)
    gateway = pool([unit("a", merit=1, **stored, **capacity), unit("b", merit=2)], **settings)
    for mw, own in ((8, up), (-8, down)):
        gateway.command(mw)
        assert gateway.run() == pytest.approx([own, mw - own])


def test_a_unit_outside_the_products_may_run_freely(pool):
    units = [RAMPED[0] | {"afrr_active": 0, "mfrr_active": 0}, RAMPED[1]]
    plant = started(pool, lambda number, mw, before: mw if number else 7, 4, units=units)
    assert (plant.run(60), "unit a" in causes(plant.gateway)) == ([0, 4], False)
