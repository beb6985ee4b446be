"""What reaches a plant, and what is believed of one."""

import math

import pytest
from live import (
    Wired,
    award,
    causes,
    fault_text,
    signals_of,
    unit,
)

from regelwerk.gateway.plants.guard import Guard
from regelwerk.telecontrol.wiring import Answer, Outcome


def test_a_plant_gets_no_share_before_it_has_taken_a_set_point(pool):
    plant = Wired(pool)
    plant.gateway.command(4)
    assert [plant.run(), plant.run()] == [[0, 0], [4, 0]]


def test_a_plant_that_takes_only_zero_does_not_get_its_share_back_at_once(pool):
    plant = Wired(pool)
    plant.takes = lambda number, mw: number == 1 or mw == 0
    plant.gateway.command(4)
    plant.run(8)
    assert "exception 3" in fault_text(plant.gateway, "unit a")
    assert [plant.run() for _ in range(20)] == [[0, 4]] * 20
    plant.takes = lambda number, mw: True
    assert plant.run(45) == [4, 0]


def test_a_stopped_cycle_does_not_feed_the_plants_watchdog(pool):
    (plant := Wired(pool)).run(2)
    plant.gateway.now += 6
    assert all(math.isnan(plant.wiring.wanted(own)) for own in plant.wiring.writes)


@pytest.mark.parametrize("signal", ["afrr_active", "max_mw"])
@pytest.mark.parametrize("rules", ["ch", "de"])
def test_an_unknown_flag_or_limit_fails_the_unit(pool, rules, signal):
    german = {"tables": {"awards": [award("afrr", 5)]}, "pools": {"afrr": "7"}}
    plant = Wired(
        pool, {"afrr_active": 1, "max_mw": 10}, rules=rules, **(german if rules == "de" else {})
    )
    name = "afrr_7_band_pos_mw" if rules == "de" else "Psek_max_S"
    plant.gateway.command(4)
    assert (plant.run(2), signals_of(plant.gateway)[name]) == ([4, 0], 20)
    plant.values[0, signal] = math.nan
    assert (plant.run(), signals_of(plant.gateway)[name]) == ([0, 4], None)
    plant.run(10)
    assert (signals_of(plant.gateway)[name], "unit a" in causes(plant.gateway)) == (10, True)


@pytest.mark.parametrize(
    ("signal", "sound", "wrong"),
    [
        ("afrr_active", 1, 2),
        ("ramp_mw_per_s", 9, -1),
        ("operating_point_mw", 0, -327.68),
        ("operating_point_mw", 0, 11),
        ("max_mw", 10, 327.67),
        ("max_mw", 10, -15),
        ("soc_pct", 50, 6553.5),
    ],
)
def test_an_impossible_reading_is_unknown(pool, signal, sound, wrong):
    plant = Wired(pool, {signal: sound})
    plant.values[0, signal] = wrong
    plant.gateway.command(4)
    assert plant.run(12) == [0, 4] and "unit a" in causes(plant.gateway)


NAN, INF = math.nan, math.inf


def guard_at(mw, **settings):
    guard = Guard(memory_s=6, longest_step_s=1.5, **settings)
    assert guard.release(99, 0, 30, 1, mw, 0) == mw  # the first write is the measured power
    guard.taken()
    return guard


@pytest.mark.parametrize(
    ("wanted", "low", "high", "ramp", "measured", "now", "written"),
    [
        (25, 0, 30, 1, 0, 0.5, 15.5),
        (-300, 0, 30, 1, 0, 1, 14),
        (25, 0, 30, 1, 0, 5, 16.5),  # a pause is not saved up
        (25, 0, 30, 1, 9, 7, 9),  # after a long one, the plant may be anywhere
        (250, 0, 30, INF, 15, 0, 30),
        (25, 0, 12, 1, 15, 1, 12),
        (25, 0, 30, 1, NAN, 7, NAN),
        (NAN, 0, 30, 1, 15, 1, NAN),
        (INF, 0, 30, 1, 15, 1, NAN),
        (25, NAN, 30, 1, 15, 1, NAN),
        (25, 30, 0, 1, 15, 1, NAN),
        (25, 0, 30, NAN, 15, 1, NAN),
    ],
)
def test_the_guard(wanted, low, high, ramp, measured, now, written):
    released = guard_at(15).release(wanted, low, high, ramp, measured, now)
    assert released == pytest.approx(written, nan_ok=True)


def test_a_write_in_doubt_is_repeated_and_a_refused_one_is_not_built_on():
    guard = guard_at(15)
    assert [guard.release(25, 0, 30, 1, 15, now) for now in (2, 3)] == [16.5, 16.5]
    guard.unsettled()
    assert guard.release(0, 0, 30, 1, 15, 4) == 16.5


def test_rounding_cannot_pass_a_limit():
    assert guard_at(15, resolution_mw=0.5).release(99, 0, 29.9, INF, 15, 1) == 29.5


def test_a_ramp_that_is_stale_is_not_lifted(pool):
    (plant := Wired(pool, {"ramp_mw_per_s": 1})).gateway.command(4)
    assert plant.run(10) == [4, 0]
    plant.values[0, "ramp_mw_per_s"] = NAN
    assert [plant.run()[0] for _ in range(3)] == [3, 2, 1]


def test_a_command_that_is_confirmed_and_then_ends_badly_is_not_built_on(pool):
    units = [unit(name, merit=place, ramp_mw_per_s=1.0) for place, name in enumerate("ab")]
    (plant := Wired(pool, units=units)).gateway.command(4)
    plant.gives = lambda number, mw, before: mw * number
    for _ in range(12):
        mw = plant.run()[0]
        plant.wiring.on_written(plant.wiring.writes[0], Answer(Outcome.REFUSED, mw, "aborted"))
    assert plant.taken == [0, 4] and "aborted" in fault_text(plant.gateway, "unit a")


def test_a_step_to_a_limit_that_is_in_doubt_is_not_repeated_once_the_limit_has_lifted():
    guard = guard_at(25)
    assert guard.release(25, 0, 18, 1, 25, 1) == 18
    guard.unsettled()
    written = [guard.release(25, 0, high, 1, 24, now) for high, now in ((18, 2), (30, 3), (30, 7))]
    assert written == pytest.approx([18, NAN, 24], nan_ok=True)
