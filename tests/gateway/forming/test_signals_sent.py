"""The signals that go to the TSO."""

import math

import polars as pl
import pytest
from live import (
    COMMANDED,
    GERMAN,
    PLANT,
    START,
    Wired,
    at,
    award,
    causes,
    point,
    signals_of,
    unit,
)

from regelwerk.gateway.control import by_hand
from regelwerk.gateway.cycle import forming
from regelwerk.results import InputError


def test_germany_echoes_the_target_and_anticipates_the_schedule(pool):
    won = [
        {
            "product": "afrr",
            "pool": "7",
            "start": at(1200 + 600),
            "end": at(3600),
            "pos_mw": 5,
            "neg_mw": 5,
        }
    ]
    schedule = [{"time": at(1800), "unit": "a", "operating_point_mw": 2.0}]
    gateway = pool(
        [unit("a", operating_point_mw=1.0)],
        {"awards": won, "schedule": schedule},
        rules="de",
        pools={"afrr": "7"},
    )

    def sent(second):
        gateway.now = START + second - 1
        gateway.run()
        found = signals_of(gateway)
        return [
            found[f"afrr_7_{name}"]
            for name in (
                "status",
                "operating_point_mw",
                "anticipated_mw",
                "reservation_neg_mw",
                "target_echo_mw",
            )
        ]

    assert sent(899) == [0, 0, 0, 0, None]
    gateway.command(3)
    assert [sent(second) for second in (900, 1500, 1800)] == [
        [0, 1, 1, 0, 3],
        [0, 1, 2, 0, 3],
        [1, 2, 2, -5, 3],
    ]


def test_german_fcr_keeps_its_room_at_the_start_after_a_reload_and_beside_a_gap(pool):
    fcr = {"fcr_active": 1, "fcr_pq_mw": 4.0, "fcr_target_mw": 0.0}
    gateway = pool(
        [unit("a", **fcr), unit("b", **fcr)],
        {"awards": [award("fcr", 3), award("afrr", 5)]},
        rules="de",
        pools={"fcr": "7", "afrr": "7"},
    )
    gateway.pool.given["operating_point_mw"] = pl.Series([0.0, math.nan]).to_numpy()
    gateway.command(20)
    assert [gateway.run(), gateway.run()] == [[7, 0]] * 2
    gateway.adopt(gateway.pool, forming(gateway.pool, gateway.config))
    assert gateway.run() == [7, 0]
    gateway.now += 86_400
    assert gateway.run() == [10, 0]


def test_germany_anticipates_each_unit_from_its_own_source(pool):
    points = [
        point("a", "actual_mw", 0),
        point("b", "actual_mw", 2),
        point("a", "anticipated_mw", 4),
    ]
    gateway = pool(
        [unit("a"), unit("b", operating_point_mw=2.0)],
        {"points": points, "awards": [award("afrr", 5)]},
        devices=[PLANT],
        monitoring_only=True,
        **GERMAN,
    )
    wiring = gateway.loop.plants.wiring("plant", gateway.pool.points["plant"])
    for own in wiring.reads:
        wiring.on_value(own, 3)
    gateway.run()
    assert signals_of(gateway)["afrr_7_anticipated_mw"] == 3 + 2


@pytest.mark.parametrize(("settings", "band"), [({}, 0), ({"monitoring_only": True}, 20)])
def test_reserve_that_cannot_be_written_is_not_offered(pool, settings, band):
    (plant := Wired(pool, write_to_plants=False, **settings)).run()
    assert signals_of(plant.gateway)["Psek_max_S"] == band
    assert ("writing" in causes(plant.gateway)) == (not band)


def test_a_gateway_that_only_measures_offers_what_its_tables_say(pool):
    tables = {"points": [point("a", "actual_mw", 0)]}
    (gateway := pool([unit("a")], tables, devices=[PLANT], sources=[])).run()
    assert (signals_of(gateway)["Psek_max_S"], causes(gateway)) == (10, set())


def two_pools(pool, **settings):
    units = [
        unit("a", afrr_pool="7", provider_unit="G", operating_point_mw=1.0),
        unit("b", afrr_pool="8", provider_unit="H"),
        unit("c", afrr_pool="7", provider_unit="G", operating_point_mw=2.0),
    ]
    sources = [
        COMMANDED | {"pool": "7"},
        {"name": "B", "protocol": "station", "signal": 950, "pool": "8"},
    ]
    awards = [award("afrr", 5), award("afrr", 3, "8")]
    own = {"rules": "de", "pools": {"afrr": ["8", "7"]}, "sources": sources}
    return pool(units, {"awards": awards}, **own | settings)


def test_each_pool_follows_its_own_signal_and_has_its_own_points(pool):
    (gateway := two_pools(pool)).command(12)
    gateway.command(-25, 950)
    assert gateway.run(40) == [9, -10, 3]
    names = ("target_echo_mw", "operating_point_mw", "reservation_pos_mw", "band_pos_mw")
    sent = [[signals_of(gateway)[f"afrr_{id}_{name}"] for name in names] for id in "78"]
    assert sent == [[12, 3, 5, 17], [-25, 0, 3, 10]]
    assert causes(gateway) == {"station", "shortfall afrr 8"}


def test_one_of_several_pools_is_set_by_hand(pool, cli, tmp_path):
    gateway, file = two_pools(pool), tmp_path / "link.toml"
    assert "give the pool: 8 or 7" in cli("link", "manual", file, "--mw", 2).err
    for arguments, shares in (
        ("--mw 2 --pool 8", [0, 2, 0]),
        ("--mw 1 --pool 7", [1, 2, 0]),
        ("--off --pool 8", [1, 0, 0]),
        ("--off", [0, 0, 0]),
    ):
        assert cli("link", "manual", file, *arguments.split()).code == 0
        gateway.set_by_hand(by_hand.read(by_hand.file_of(file)))
        assert gateway.run() == shares


def test_groups_and_units_are_sent_on_request(pool):
    units = {"level": "unit", "names": ["c"], "points": ["target_mw", "pool"]}
    (gateway := two_pools(pool, requested=[{"level": "group"}, units])).command(12)
    gateway.run()
    sent = signals_of(gateway)
    assert {n: mw for n, mw in sent.items() if "_unit_" in n} == {
        "afrr_unit_c_pool": 7,
        "afrr_unit_c_target_mw": 3,
    }
    names = ("G_target_mw", "G_anticipated_mw", "G_band_neg_mw", "H_pool")
    assert [sent[f"afrr_group_{name}"] for name in names] == [12, 3, -20, 8]
    gateway.loop.plants.is_down[2] = True
    gateway.run(15)
    assert [signals_of(gateway)[f"afrr_{n}"] for n in ("unit_c_pool", "group_G_band_neg_mw")] == [
        99,
        -10,
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"requested": [{"level": "unit", "names": ["z"]}]}, "'z', which is in no pool"),
        ({"requested": [{"level": "group", "points": ["status"]}]}, "give only injection_mw"),
        ({"requested": [{"level": "unit"}] * 2}, "twice"),
        ({"sources": [COMMANDED]}, "needs one of the aFRR pools"),
        ({"pools": {"afrr": ["7", "8", "9"]}}, "no unit is in the pool 9"),
        ({"pools": {"afrr": ["7", "9"]}, "sources": []}, "row 3, column afrr_pool"),
    ],
)
def test_faulty_pools_and_requests(pool, settings, words):
    with pytest.raises(InputError, match=words):
        two_pools(pool, **settings)
