"""What must not reach a plant, the TSO or a verdict when something goes wrong."""

import math

import polars as pl
import pytest
from live import (
    COMMANDED,
    SIGNAL,
    START,
    TEST,
    WATCHDOG,
    Stepped,
    causes,
    configure,
    signals_of,
    unit,
)

from regelwerk.archive.reader import frames
from regelwerk.archive.writer import Writer
from regelwerk.gateway.control import by_hand
from regelwerk.gateway.control.by_hand import ByHand
from regelwerk.gateway.forming.german import forming
from regelwerk.results import InputError

PLANT = {"name": "plant", "protocol": "modbus", "host": "127.0.0.1"}
CALLED = {"name": "A", "protocol": "104", "host": "127.0.0.1", "signal": SIGNAL}


@pytest.fixture
def pool(tmp_path):
    return lambda units, tables=(), **settings: Stepped(
        configure(tmp_path, units, tables, **settings)
    )


def award(product, mw):
    day = {"start": "2026-03-02 00:00", "end": "2026-03-03 00:00"}
    return {"product": product, "pool": "7", "pos_mw": mw, "neg_mw": mw} | day


def point(name, signal, address, **more):
    return {"unit": name, "signal": signal, "device": "plant", "address": address} | more


class Wired:
    """Units a and b behind one device. It reports `values`, and takes what `takes` allows."""

    def __init__(self, pool, extra=(), tables=(), **settings):
        signals = ("actual_mw", "setpoint_mw", *extra)
        pairs = [(name, signal) for name in "ab" for signal in signals]
        points = [point(*pair, 2 * number) for number, pair in enumerate(pairs)]
        self.gateway = pool(
            [unit("a", merit=1), unit("b", merit=2)],
            {"points": points, **dict(tables)},
            devices=[PLANT],
            **{"write_to_plants": True} | settings,
        )
        self.wiring = self.gateway.plants.wiring(
            self.gateway.pool.points["plant"], True, lambda why: None
        )
        self.values = {
            (number, signal): mw for number in (0, 1) for signal, mw in dict(extra).items()
        }
        self.takes = lambda number, mw: True

    def run(self, seconds=1):
        for _ in range(seconds):
            for own in self.wiring.reads:
                self.wiring.on_value(own, self.values.get((own.unit, own.signal), 0))
            shares = self.gateway.run()
            for own in self.wiring.writes:
                self.wiring.on_written(own, self.takes(own.unit, self.wiring.wanted(own)))
        return shares


def test_a_plant_gets_no_share_before_it_has_taken_a_set_point(pool):
    plant = Wired(pool)
    plant.gateway.command(4)
    assert [plant.run(), plant.run()] == [[0, 0], [4, 0]]


def test_a_plant_that_takes_only_zero_does_not_get_its_share_back_at_once(pool):
    plant = Wired(pool)
    plant.takes = lambda number, mw: number == 1 or mw == 0
    plant.gateway.command(4)
    plant.run(2)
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


def test_an_empty_flag_is_no(pool):
    units, tables = [unit("a"), unit("b", afrr_active=None)], {"awards": [award("afrr", 5)]}
    (gateway := pool(units, tables, rules="de", pools={"afrr": "7"})).run()
    assert signals_of(gateway)["afrr_7_band_pos_mw"] == 10


def test_afrr_beyond_its_award_gives_way_to_mfrr(pool):
    gateway = pool(
        [unit(n, merit=m, afrr_awarded_mw=5.0, ramp_mw_per_s=1.0) for m, n in enumerate("ab")]
    )
    gateway.command(10)
    assert gateway.run(20) == [10, 0]
    gateway.set_by_hand(ByHand(mfrr_mw=10))
    before = [10, 0]
    for _ in range(20):
        now = gateway.run()
        assert all(abs(mw - old) <= 1 and mw <= 10 for mw, old in zip(now, before, strict=True))
        before = now
    assert [gateway.controller.shares[name].tolist() for name in ("afrr", "mfrr")] == [[5, 5]] * 2


def test_a_unit_that_enters_its_test_stays_in_its_band(pool):
    gateway = pool([unit("a", ramp_mw_per_s=1.0)])
    gateway.command(10)
    gateway.command(10, TEST)
    gateway.run(12)
    gateway.set_by_hand(ByHand(under_test="a"))
    assert [gateway.run() for _ in range(12)] == [[10]] * 12


def test_the_end_of_one_units_test_does_not_move_the_next(pool):
    gateway = pool([unit(name, ramp_mw_per_s=1.0) for name in "ab"])
    gateway.set_by_hand(ByHand(under_test="a"))
    gateway.command(0)
    gateway.command(3, TEST)
    gateway.run(5)
    gateway.set_by_hand(ByHand(under_test="b"))
    gateway.command(0, TEST)
    assert [gateway.run() for _ in range(3)] == [[2, 0], [1, 0], [0, 0]]


@pytest.mark.parametrize("name", ["a", "nobody"])
def test_a_doubtful_name_gets_no_test_signal(pool, name):
    gateway = pool([unit(own, provider_unit="a") for own in "ab"])
    gateway.command(0)
    gateway.command(3, TEST)
    gateway.set_by_hand(ByHand(afrr_mw=1, under_test=name))
    assert (gateway.run(), "under test" in causes(gateway)) == ([1, 0], True)


def test_the_archive_holds_the_tsos_set_point_and_a_shortfall_from_its_start(pool, tmp_path):
    gateway = pool([unit("a", ramp_mw_per_s=1.0), unit("b", afrr_active=0)])
    writer = gateway.archive = Writer(tmp_path / "archive", 38, gateway.faults.set)
    gateway.command(25)
    gateway.run(32)
    writer.close()
    assert (
        pl.concat(frames(writer.root, "units", None, None))["setpoint_mw"].to_list() == [25, 0] * 32
    )
    began = {entry["cause"]: entry["at"] for entry in gateway.faults.standing}
    assert began["shortfall afrr"] == 1000 * START


@pytest.mark.parametrize("source", [CALLED, COMMANDED | {"name": "A", "watchdog_s": 10}])
def test_a_silent_source_without_a_watchdog_fails(pool, source):
    gateway = pool([unit("a")], sources=[source, CALLED | {"name": "B"}])
    first, second = gateway.selector.feeds
    for feed in (first, second):
        feed.on_state(None)
    first.on_values({SIGNAL: 1})
    followed = []
    for _ in range(11):
        second.on_values({SIGNAL: 2})
        followed += gateway.run()
    assert followed == [1] * 10 + [2]


def test_a_new_connection_does_not_revive_a_stalled_watchdog(pool):
    gateway = pool([unit("a")], sources=[CALLED | {"watchdog": WATCHDOG}])
    (feed,) = gateway.selector.feeds
    for mw in (1, 2):
        feed.on_state(None)
        feed.on_values({SIGNAL: mw, WATCHDOG: 5})
        assert gateway.run(11) == [1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"station": {"host": ""}}, "host"),
        ({"health": {"host": "a..b"}}, "host"),
        ({"station": {"cyclic_s": 11}}, "cyclic_s of 10 or less"),
        ({"station": {"tls": {"cert_file": "none.pem"}}}, "TLS files"),
        ({"station": {"timezone": "Mars"}}, "Mars"),
        ({"sources": [CALLED | {"scale": 0}]}, "scale"),
        (
            {
                "sources": [
                    {"name": "A", "protocol": "101", "signal": 70_000, "serial": {"port": "none"}}
                ]
            },
            "object_address_size",
        ),
        ({"devices": [PLANT | {"poll_s": 3}]}, "below stale_s"),
        ({"devices": [PLANT | {"common_address": 256}]}, "at most 255"),
        (
            {
                "devices": [PLANT],
                "tables": {"points": [point("a", "actual_mw", 1), point("a", "setpoint_mw", 2)]},
            },
            "second register",
        ),
        (
            {"rules": "de", "pools": {"fcr": "7"}, "tables": {"awards": [award("fcr", 1)]}},
            "fcr_active",
        ),
    ],
)
def test_addresses_finds_a_faulty_configuration(cli, tmp_path, settings, words):
    run = cli("link", "addresses", configure(tmp_path, [unit("a")], **settings))
    assert (run.code, words in run.err) == (2, True)


@pytest.mark.parametrize(
    ("changes", "tables", "words"),
    [
        ({"ramp_kw_per_s": 1}, {}, "in MW a second"),
        ({"ramp (MW/min)": 1}, {}, "in MW a second"),
        ({"merrit": 1}, {}, "is it merit"),
        ({"ramp_mw_per_s": "n/a"}, {}, "row 2, column ramp_mw_per_s: give a value"),
        ({}, {"points": [point("a", "actual_mw", 1, scale="#N/A")]}, "row 2, column scale"),
        (
            {},
            {"schedule": [{"time": "2026-03-02 09:00", "unit": "a", "max_mw": "#DIV/0!"}]},
            "column max_mw: give a value",
        ),
        ({}, {"schedule": [{"time": "2026-03-02 09:00", "max_mw": 1}]}, "rename the right one"),
    ],
)
def test_a_gap_in_a_table_does_not_become_a_default(pool, changes, tables, words):
    with pytest.raises(InputError, match=words):
        pool([unit("a", **changes)], tables, devices=[PLANT])


@pytest.mark.parametrize("text", ['{"afrr_mw": ""}', '{"mfrr_mw": true}', '{"under_test": 5}'])
def test_a_garbled_manual_setting(tmp_path, text):
    (file := tmp_path / "link.manual.json").write_text(text)
    with pytest.raises(InputError, match="cannot be read"):
        by_hand.read(file)


def test_a_set_point_that_is_not_written_is_a_shortfall(pool):
    plant = Wired(pool, write_to_plants=False)
    plant.gateway.command(4)
    plant.run(32)
    assert "shortfall afrr" in causes(plant.gateway)
    assert plant.gateway.state["dispatched_mw"]["afrr"] == 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("given", "is_short"), [(3, True), (3.8, False)])
def test_a_plant_that_does_not_follow_is_a_fault_after_five_minutes(pool, sign, given, is_short):
    plant = Wired(pool)
    plant.values[0, "actual_mw"] = sign * given
    plant.gateway.command(sign * 4)
    plant.run(300)
    assert "shortfall in delivery" not in causes(plant.gateway)
    plant.run(45)
    assert ("shortfall in delivery" in causes(plant.gateway)) == is_short


def test_a_pause_of_the_cycle_is_logged_from_its_start(pool):
    gateway, entries = pool([unit("a")]), []
    gateway.faults.note = entries.append
    gateway.run(20)
    gateway.now += 3600
    gateway.run()
    paused = [e["at"] / 1000 - START for e in entries if e["cause"] == "cycle paused"]
    assert paused == [20, 3621]


@pytest.mark.parametrize(
    ("signal", "sound", "wrong"), [("afrr_active", 1, 2), ("ramp_mw_per_s", 9, -1)]
)
def test_an_impossible_reading_is_unknown(pool, signal, sound, wrong):
    plant = Wired(pool, {signal: sound})
    plant.values[0, signal] = wrong
    plant.gateway.command(4)
    assert plant.run(12) == [0, 4] and "unit a" in causes(plant.gateway)


GERMAN = {"rules": "de", "pools": {"afrr": "7"}}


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
        **GERMAN,
    )
    wiring = gateway.plants.wiring(gateway.pool.points["plant"], False, lambda why: None)
    for own in wiring.reads:
        wiring.on_value(own, 3)
    gateway.run()
    assert signals_of(gateway)["afrr_7_anticipated_mw"] == 3 + 2


def test_a_tables_constant_cannot_anticipate_an_operating_point_that_is_read(pool):
    with pytest.raises(InputError, match=r"row 2, column operating_point_mw: .* anticipated_mw"):
        Wired(pool, {"operating_point_mw": 1}, {"awards": [award("afrr", 5)]}, **GERMAN)


def test_addresses_warns_of_awards_that_no_pool_serves(cli, tmp_path):
    tables = {"awards": [award("afrr", 5) | {"pool": "70"}]}
    run = cli("link", "addresses", configure(tmp_path, [unit("a")], tables, **GERMAN))
    assert run.code == 0 and "`pools` lacks afrr '70'" in run.err
