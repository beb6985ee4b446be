"""The limits that a unit can use: stored energy, standstill, and a limit that has fallen."""

import math

import pytest
from live import GERMAN, Wired, at, award, causes, fault_text, signals_of, unit

FCR = {"fcr_active": 1, "fcr_awarded_mw": 2.0, "nominal_mw": 10, "droop_pct": 2.0}
NO_FCR = FCR | {"fcr_active": 0, "fcr_awarded_mw": 0.0}


@pytest.mark.parametrize(
    ("soc_pct", "up", "down"), [(0, 0, 10), (1, 3, 10), (50, 10, 10), (100, 10, 0)]
)
def test_the_swiss_signals_offer_what_a_store_can_keep_up(pool, soc_pct, up, down):
    (gateway := pool([unit("a", soc_pct=soc_pct, energy_mwh=5.0)])).run()
    names = ("Psek_max_S", "Pter_up_S", "Psek_min_S", "Pter_down_S")
    assert [signals_of(gateway)[name] for name in names] == pytest.approx([up, up, -down, down])


@pytest.mark.parametrize("limit", ["max_mw", "afrr_max_mw"])
@pytest.mark.parametrize(("mwh", "band"), [(0.0, 0), (0.05, 3), (1.0, 10)])
def test_the_german_band_is_what_a_store_can_keep_up(pool, limit, mwh, band):
    store = unit("a", energy_pos_mwh=mwh, energy_neg_mwh=1.0, **{limit: 10.0})
    (gateway := pool([store], {"awards": [award("afrr", 5)]}, **GERMAN)).run()
    names = ("band_pos_mw", "reservation_pos_mw", "band_neg_mw")
    assert [signals_of(gateway)[f"afrr_7_{name}"] for name in names] == [band, min(band, 5), -10]


def test_a_stale_state_of_charge_leaves_the_band_unknown(pool):
    (plant := Wired(pool, {"soc_pct": math.nan}, units=[unit("a", energy_mwh=5.0)])).run()
    assert signals_of(plant.gateway)["Psek_max_S"] is None


# A quarter-hour of 2 MW is 0.5 MWh, or 10 %. Each further 1 % lasts a minute at 3 MW.
@pytest.mark.parametrize(
    ("soc_pct", "up", "down", "fcr_up"),
    [(0, 0, 8, 0), (5, 0, 8, 2), (10, 0, 8, 2), (11, 3, 8, 2), (50, 8, 8, 2), (89, 8, 3, 2)],
)
def test_a_store_keeps_a_quarter_hour_of_its_swiss_fcr(pool, soc_pct, up, down, fcr_up):
    store = unit("a", merit=1, soc_pct=soc_pct, energy_mwh=5.0, **FCR)
    gateway = pool([store, unit("b", merit=2, **NO_FCR)])
    gateway.run()
    assert signals_of(gateway)["Ppri_refpos_S"] == pytest.approx(fcr_up)
    for mw, own in ((9, up), (-9, -down)):
        gateway.command(mw)
        assert gateway.run() == pytest.approx([own, mw - own])


@pytest.mark.parametrize(("mwh", "own"), [(0.4, 0), (0.55, 3), (3.0, 8)])
def test_a_store_keeps_a_quarter_hour_of_its_german_fcr(pool, mwh, own):
    fcr = {"fcr_pq_mw": 4.0, "fcr_target_mw": 0.0}
    gateway = pool(
        [
            unit("a", merit=1, fcr_active=1, energy_pos_mwh=mwh, **fcr),
            unit("b", fcr_active=0, **fcr),
        ],
        {"awards": [award("fcr", 2), award("afrr", 5)]},
        rules="de",
        pools={"fcr": "7", "afrr": "7"},
    )
    gateway.command(9)
    assert gateway.run() == pytest.approx([own, 9 - own])
    assert signals_of(gateway)["fcr_7_reservation_pos_mw"] == 2


def written_whole(pool, units, tables=(), reads=()):
    """Two plants that take their whole power, and give it at once."""
    plant = Wired(pool, dict(reads), tables, units, "power_setpoint_mw")
    plant.taken = [own["operating_point_mw"] for own in units]
    return plant


@pytest.mark.parametrize("sign", [1, -1])
def test_a_unit_at_standstill_gets_no_share_and_nothing_below_its_least_power(pool, sign):
    low, high = sorted((sign * 10.0, sign * 30.0))
    units = [unit("a", merit=1, min_mw=low, max_mw=high, ramp_mw_per_s=1.0), unit("b", merit=2)]
    changes = ((20, sign * 15.0), (60, 0.0))
    schedule = [{"time": at(s), "unit": "a", "operating_point_mw": mw} for s, mw in changes]
    plant = written_whole(pool, units, {"schedule": schedule})
    plant.gateway.command(sign * 5)
    assert plant.run(15) == [0, sign * 5]
    assert [signals_of(plant.gateway)[f"Psek_{end}_S"] for end in ("min", "max")] == [-10, 10]
    course = [sign * plant.run()[0] for _ in range(70)]
    assert set(course) == {0, *range(10, 21)}
    assert plant.taken == [0, sign * 5]


@pytest.mark.parametrize(("mw", "powers"), [(0, [2, 4]), (3, [2, 7]), (-3, [2, 1]), (-7, [-1, 0])])
def test_what_a_fallen_limit_takes_from_an_operating_point_is_named_and_made_up(pool, mw, powers):
    units = [unit("a", merit=1, operating_point_mw=6.0), unit("b", merit=2)]
    plant = written_whole(pool, units, reads={"max_mw": 10})
    plant.values[0, "max_mw"] = 2
    plant.gateway.command(mw)
    assert plant.run(20) == pytest.approx(powers)
    assert "of 6 MW by its limit of 2 MW" in fault_text(plant.gateway, "unit a")
    plant.values[0, "max_mw"] = 10
    assert sum(plant.run(20)) == pytest.approx(6 + mw)
    assert "unit a" not in causes(plant.gateway)


def test_no_unit_is_said_to_have_failed_when_the_writing_resumes(pool):
    (plant := Wired(pool)).run(10)
    plant.gateway.set_writing(False)
    plant.run(10)
    plant.gateway.set_writing(True)
    for _ in range(10):
        plant.run()
        assert not {"pool", "unit a"} & causes(plant.gateway)
