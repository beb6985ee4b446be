"""The gateway's signals over TASE.2, read by libiec61850."""

import json
import struct
import subprocess
import sys
import time

import pytest
from live import GERMAN, THREE, RawPeer, award, causes, configure, running
from mms_client import Client
from servers import wait_until

from regelwerk.gateway._faults import is_grave
from regelwerk.gateway.cycle import Gateway
from regelwerk.gateway.setup.config import Config

VALID = "00000000"


def test_a_set_point_over_104_shows_over_tase2(tmp_path):
    file = configure(tmp_path, THREE, tase2={"port": 0})
    with running(file) as gateway, Client(gateway.outlets["tase2"].port, "S") as tso:
        tso.define("Pool", ["Psek_ist_S", "Psek_max_S"])
        tso.enable("Pool", buffer=0)
        assert [(v[0], v[2]) for _, v in tso.next_values(2)] == [(0, VALID), (30, VALID)]
        with RawPeer(gateway.station.port) as commanding:
            commanding.send(50, 901, struct.pack("<fB", 4, 0))
            while (value := tso.report("Psek_ist_S").value)[0] != pytest.approx(4, abs=0.2):
                pass
        assert (value[2], value[1] <= time.time()) == (VALID, True)


def test_each_way_out_has_its_own_fault(pool):
    gateway = pool(THREE, tase2={})
    gateway.run(11)
    assert {"station", "tase2"} <= causes(gateway)
    alone = pool(THREE, tase2={}, station=None, sources=[])
    alone.run(11)
    assert causes(alone) & {"station", "tase2"} == {"tase2"}


def test_tase2_stands_in_place_of_the_station_and_its_absence_is_unhealthy(tmp_path):
    file = configure(tmp_path, THREE, tase2={"port": 0}, station=None, sources=[])
    assert list(Gateway(Config.load(file), tmp_path).outlets) == ["tase2"]
    assert is_grave({"cause": "tase2"})


@pytest.mark.parametrize("station", [{}, None])
def test_the_list_for_the_bilateral_table(cli, tmp_path, station):
    file = configure(tmp_path, THREE, tase2={"domain": "XY"}, station=station, sources=[])
    rows = {row["signal"]: row for row in cli("link", "addresses", file, "--json").json["points"]}
    shown = ("domain", "mms_name", "tase2_type", "buffer_s", "integrity_s")
    # CH-PQ Tables 25 and 26
    assert [rows["Psek_ist_S"][k] for k in shown] == [
        "XY",
        "Psek_ist_S",
        "Data_RealQTimeTag",
        5,
        900,
    ]
    assert [rows["Bitsek_Ga_S"][k] for k in shown[2:]] == ["Data_StateQTimeTag", 1, 900]
    assert ("address" in rows["Psek_ist_S"]) == (station is not None)
    assert "XY/Psek_ist_S " in cli("link", "addresses", file).out


def test_the_german_rules_have_none(cli, tmp_path):
    file = configure(tmp_path, THREE, {"awards": [award("afrr", 5)]}, tase2={}, **GERMAN)
    outcome = cli("link", "addresses", file)
    assert (outcome.code, "no TASE.2" in outcome.err) == (2, True)


def test_commission_serves_the_reference_pool(shared):
    """The values are those of CH-PQ §11, Tables 1 and 2."""
    snapshot = shared / "examples" / "reference-pool.csv"
    command = f"-m regelwerk link commission {snapshot} --protocol tase2 --port 0 --json".split()
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE) as server:
        try:
            with Client(json.loads(server.stdout.readline())["port"]) as tso:
                expected = {"Ppri_refpos": 5.5, "Psek_ist": 41, "Psek_max": 49, "Pter_down": 21}
                assert {n: tso.read(f"{n}_SDV")[::2] for n in expected} == {
                    name: [mw, VALID] for name, mw in expected.items()
                }
                first = tso.read("Bitsek_A_SDV")
                assert first[1] == "10000000"
                wait_until(lambda: tso.read("Bitsek_A_SDV")[0] > first[0])
        finally:
            server.terminate()
    assert server.returncode == 0
