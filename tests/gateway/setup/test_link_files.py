"""The configuration and its tables."""

import polars as pl
import portfolios
import pytest
from live import (
    CALLED,
    COMMANDED,
    GERMAN,
    PLANT,
    THREE,
    Stepped,
    Wired,
    at,
    award,
    causes,
    configure,
    fault_text,
    point,
    signals_of,
    unit,
)

from regelwerk.gateway.control import by_hand
from regelwerk.results import InputError


def test_agreed_addresses_outlast_a_new_group(cli, tmp_path):
    def listed(units, **station):
        file = configure(tmp_path, units, station=station)
        assert cli("link", "addresses", file, "--out", tmp_path / "list.csv").code == 0
        return dict(pl.read_csv(tmp_path / "list.csv").select("signal", "address").rows())

    before = listed(THREE[1:])
    after = listed(THREE, addresses="list.csv")
    assert before.items() < after.items() and len(set(after.values())) == len(after)
    with pytest.raises(InputError, match="none of the station's signals, such as Psek_ist_T"):
        Stepped(configure(tmp_path, THREE, provider="T", station={"addresses": "list.csv"}))


@pytest.mark.parametrize(
    ("units", "settings", "words"),
    [
        (THREE, {"archive_days": 37}, "38 days"),
        (THREE, {"rules": "de"}, "need `awards` and `pools`"),
        (THREE, {"sources": [COMMANDED | {"protocol": "101"}]}, "needs the table `serial`"),
        (THREE, {"station": {"peers": ["anyone"]}}, "peers"),
        (THREE * 2, {}, "row 5, column unit: the unit is listed twice"),
        (THREE, {"station": {"timers": {"t1": 10}}}, "t2 must be below t1"),
        ([unit("a"), unit("b", max_mw=None)], {}, "row 3, column max_mw: it is empty"),
        ([unit("a", operating_point_mw=None)], {}, "row 2, column operating_point_mw: it is empty"),
        ([unit("a", fcr_active=1)], {}, r"units\.csv: FCR needs the column"),
    ],
)
def test_a_faulty_configuration(pool, units, settings, words):
    with pytest.raises(InputError, match=words):
        pool(units, **settings)


def test_an_empty_flag_is_no(pool):
    units, tables = [unit("a"), unit("b", afrr_active=None)], {"awards": [award("afrr", 5)]}
    (gateway := pool(units, tables, rules="de", pools={"afrr": "7"})).run()
    assert signals_of(gateway)["afrr_7_band_pos_mw"] == 10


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
        ({}, {"schedule": [{"time": "2026-03-02 09:00", "max_mw": 1}]}, "so change the file"),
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


def test_a_tables_constant_cannot_anticipate_an_operating_point_that_is_read(pool):
    with pytest.raises(InputError, match=r"row 2, column operating_point_mw: .* anticipated_mw"):
        Wired(pool, {"operating_point_mw": 1}, {"awards": [award("afrr", 5)]}, **GERMAN)


def test_addresses_warns_of_awards_that_no_pool_serves(cli, tmp_path):
    tables = {"awards": [award("afrr", 5) | {"pool": "70"}]}
    run = cli("link", "addresses", configure(tmp_path, [unit("a")], tables, **GERMAN))
    assert run.code == 0 and "`pools` lacks afrr '70'" in run.err


def plan(*rows):
    return {"schedule": [{"time": at(60 * n), "unit": "a"} | row for n, row in enumerate(rows)]}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([{"operating_point_mw": mw} for mw in (5, 25, 250)], "row 4, column operating_point_mw"),
        ([{"max_mw": 20}, {"operating_point_mw": 25}], "row 3, column operating_point_mw"),
        ([{"operating_point_mw": 2}], "beyond the unit's limits"),
        ([{"max_mw": 3}], "min_mw above its max_mw"),
        ([{"ramp_mw_per_s": -1}], "without a sign"),
    ],
)
def test_a_schedule_beyond_the_limits_is_refused(pool, rows, words):
    with pytest.raises(InputError, match=words):
        pool([unit("a", min_mw=4.0, max_mw=30.0, operating_point_mw=15.0)], plan(*rows))


def test_a_schedule_may_raise_a_limit_and_stop_a_unit_and_is_named_when_it_runs_out(pool):
    rows = plan({"max_mw": 40}, {"operating_point_mw": 35}, {"operating_point_mw": 0})
    gateway = pool([unit("a", min_mw=4.0, max_mw=30.0, operating_point_mw=15.0)], rows)
    gateway.now += 120 + 898
    gateway.run()
    assert "schedule" not in causes(gateway)
    gateway.run()
    assert "run out. Its last row is for 2026-03-02 09:02" in fault_text(gateway, "schedule")


def test_what_loads_but_may_surprise_is_a_warning(cli, tmp_path):
    points = [point("a", "actual_mw", 0), point("a", "setpoint_mw", 2, format="uint16")]
    units = [unit("a", operating_point_mw=11.0, soc_pct=50)]
    run = cli("link", "addresses", configure(tmp_path, units, {"points": points}, devices=[PLANT]))
    assert run.code == 0
    assert all(w in run.err for w in ("beyond the limits", "cannot carry", "no ramp", "energy_mwh"))


def test_init_writes_a_service_with_a_watchdog(cli, tmp_path):
    assert cli("link", "init", tmp_path / "new").code == 0
    text = (tmp_path / "new/regelwerk-link.service").read_text()
    assert "WatchdogSec=30" in text and str(tmp_path.resolve() / "new/link.toml") in text


def test_a_portfolio_serves_as_the_table_of_units(tmp_path):
    turbine = portfolios.unit("a", "G", min_output_mw=4, afrr_pos_mw=8)
    portfolios.saved(tmp_path / "pool.toml", "ch", [turbine], groups=[portfolios.group("G")])
    rows = plan({"operating_point_mw": 10, "afrr_active": 1, "afrr_awarded_mw": 5})
    file = configure(tmp_path, [unit("unused")], rows)
    file.write_text(file.read_text().replace("units.csv", "pool.toml"))
    (gateway := Stepped(file)).command(9)
    # Its gradient is 1 % of 20 MW a second, and it is prequalified for 8 MW.
    assert (gateway.run(10), gateway.run(40)) == ([2], [8])
