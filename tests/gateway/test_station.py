"""The station on loopback, against c104, tshark and a peer that misbehaves."""

import json
import os
import random
import shutil
import ssl
import struct
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import islice
from zoneinfo import ZoneInfo

import c104
import polars as pl
import pytest
import trustme
from live import SIGNAL, RawPeer, configure, health, running, unit
from servers import free_port, require, wait_until
from unit_logs import swiss

from regelwerk.telecontrol._asdu import time_tag

FLOAT = struct.Struct("<fB")


@contextmanager
def master(port):
    client = c104.Client(tick_rate_ms=50, command_timeout_ms=10_000)
    connection = client.add_connection("127.0.0.1", port, c104.Init.NONE)
    station = connection.add_station(1)

    def on_new_point(
        client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type
    ) -> None:
        station.add_point(io_address, point_type)

    client.on_new_point(on_new_point)
    client.start()
    try:
        wait_until(lambda: connection.is_connected)
        # c104 at times forgets to start the transfer.
        wait_until(lambda: connection.state == c104.ConnectionState.OPEN or not connection.unmute())
        wait_until(lambda: connection.state == c104.ConnectionState.OPEN)
        yield connection, station
    finally:
        client.stop()


@contextmanager
def process(*arguments, **environment):
    command = [sys.executable, "-m", "regelwerk", "link", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as child:
        try:
            yield child
        finally:
            child.kill()


def test_c104_interrogates_a_commissioned_snapshot(tmp_path):
    pl.DataFrame([swiss(fcr_awarded_mw=1.5)]).write_csv(file := tmp_path / "snapshot.csv")
    with process("commission", file, "--port", 0, "--json") as child:
        listed = json.loads(child.stdout.readline())
        with master(listed["port"]) as (connection, station):
            assert connection.interrogation(1)
            wait_until(lambda: len(station.points) == len(listed["points"]))
            names = {row["address"]: row["signal"] for row in listed["points"]}
            values = {names[point.io_address]: point.value for point in station.points}
            assert {point.type for point in station.points} == {c104.Type.M_ME_NC_1}
        child.terminate()
        assert child.wait() == 0
    assert (values["Ppri_refpos_SDV"], values["Psek_max_SDV"], values["Bitsek_G_SDV"]) == (
        2,
        18.5,
        1,
    )


def test_commission_takes_the_readers_options_and_a_common_address(tmp_path):
    snapshot = pl.DataFrame([swiss(actual_mw=1500.0)]).rename({"actual_mw": "meter"})
    snapshot.write_csv(file := tmp_path / "snapshot.csv")
    options = ["--column", "actual_mw=meter", "--unit", "actual_mw=kW", "--common-address", 25700]
    with process("commission", file, "--port", 0, "--json", *options) as child:
        listed = json.loads(child.stdout.readline())
        (address,) = (row["address"] for row in listed["points"] if row["signal"] == "Psek_ist_SDV")
        with RawPeer(listed["port"]) as peer:
            peer.send(102, address, cause=5, station=25700)
            answer = next(asdu for asdu in peer.asdus() if asdu[2] not in (1, 3))
    assert (answer[4:6], FLOAT.unpack(answer[9:])) == (bytes([100, 100]), (1.5, 0))


@pytest.mark.parametrize("kind", [c104.Type.C_SE_NC_1, c104.Type.C_SE_TC_1])
def test_c104_sends_set_points_and_sees_a_stale_value_as_invalid(tmp_path, kind):
    file = configure(tmp_path, [unit("a")], stale_s=0.5, station={"time_tags": False})
    with running(file) as gateway, master(gateway.station.port) as (connection, station):
        command = station.add_point(SIGNAL, kind, command_mode=c104.CommandMode.SELECT_AND_EXECUTE)
        command.value = 4.25
        assert command.transmit(c104.Cot.ACTIVATION)
        assert gateway.loop.controller.reserve.tolist() == [4.25]
        assert not station.add_point(SIGNAL + 50, kind).transmit(c104.Cot.ACTIVATION)
        assert connection.interrogation(1)
        actual = wait_until(lambda: station.get_point(1))
        wait_until(lambda: actual.value > 1 and actual.quality.is_good())
        gateway.loop.plants.is_down[:] = True
        wait_until(lambda: c104.Quality.Invalid in actual.quality)


@pytest.mark.parametrize(
    ("utc", "zone", "tag"),
    [
        ("2026-10-25T00:30:01.250", "Europe/Zurich", "e2041e82f90a1a"),
        ("2026-10-25T01:30:01.250", "Europe/Zurich", "e2041e02f90a1a"),
        ("2026-06-30T23:59:59.9996", "UTC", "0000000061071a"),
    ],
)
def test_time_tags(utc, zone, tag):
    seconds = datetime.fromisoformat(utc).replace(tzinfo=UTC).timestamp()
    assert time_tag(seconds, ZoneInfo(zone)).hex() == tag


def test_a_host_in_another_zone_then_a_kill(tmp_path, cli):
    port, watch = free_port(), free_port()
    file = configure(
        tmp_path,
        [unit("a")],
        station={"port": port, "timezone": "Europe/Zurich"},
        health={"port": watch},
    )
    with process("run", file, TZ="Pacific/Kiritimati") as child:
        wait_until(lambda: health(watch, "/healthz")[0] == 200)
        with RawPeer(port) as peer:
            peer.send(50, SIGNAL, FLOAT.pack(5, 0))
            ms, minute, hour, day, month, year = struct.unpack("<HBBBBB", peer.first(36)[-7:])
        assert cli("link", "manual", file, "--mw", -2).code == 0
        wait_until(lambda: 'kind="dispatched",product="afrr"} -2.0' in health(watch, "/metrics")[1])
        assert health(watch, "/healthz")[0] == 503
        last = json.loads((tmp_path / "archive/state.json").read_text())["time"]
        child.kill()
    tagged = datetime(
        2000 + year,
        month,
        day & 31,
        hour & 31,
        minute,
        ms // 1000,
        tzinfo=ZoneInfo("Europe/Zurich"),
        fold=hour < 128,
    )
    assert cli("link", "export", tmp_path / "archive", "--out", tmp_path / "all.parquet").code == 0
    times = pl.read_parquet(tmp_path / "all.parquet")["time"]
    assert tagged.astimezone(UTC) in times.to_list() and bool(tagged.dst()) == (hour >= 128)
    assert times.dt.epoch("ms").max() >= last
    with running(file) as gateway:
        assert gateway.loop.controller.reserve.tolist() == [-2]
    assert "stopped" in [
        row["cause"] for row in cli("link", "faults", tmp_path / "archive", "--json").json["faults"]
    ]


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    settings = {"cyclic_s": 0.05, "peers": ["127.0.0.1"], "timers": {"t1": 2, "t2": 1}}
    units = [unit(f"u{n}") for n in range(40)]
    with running(configure(tmp_path_factory.mktemp("station"), units, station=settings)) as gateway:
        yield gateway


def is_served(gateway):
    with RawPeer(gateway.station.port) as peer:
        peer.send(100, 0, b"\x14")
        return [asdu[2] for asdu in islice((a for a in peer.asdus() if a[0] == 100), 2)] == [7, 10]


def test_a_peer_that_never_acknowledges_gets_k_frames_and_is_dropped(station):
    with RawPeer(station.station.port) as peer:
        assert len(list(peer.asdus(acknowledge=False))) == 12
    assert is_served(station)


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has one loopback address")
def test_a_peer_that_is_not_listed_gets_nothing(station):
    with RawPeer(station.station.port, source="127.0.0.2") as peer:
        assert list(peer.asdus()) == []


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ((45, SIGNAL, b"\1"), 0x40 | 44),
        ((50, SIGNAL, FLOAT.pack(9, 0), 3), 0x40 | 45),
        ((50, SIGNAL, FLOAT.pack(9, 0), 6, 2), 0x40 | 46),
        ((50, 1, FLOAT.pack(9, 0)), 0x40 | 47),
        ((50, SIGNAL, FLOAT.pack(float("nan"), 0)), 0x40 | 7),
        ((50, SIGNAL, FLOAT.pack(9, 0x80)), 7),
        ((50, SIGNAL, FLOAT.pack(9, 0), 0x86), 0x87),
    ],
)
def test_what_is_no_set_point_moves_nothing(station, request_, cause):
    with RawPeer(station.station.port) as peer:
        peer.send(*request_)
        assert (peer.first(request_[0])[2], station.loop.targets["afrr"]) == (cause, 0)


def test_malformed_frames_end_their_connection_alone(station):
    rng = random.Random(0)
    cut_short = bytes.fromhex("680e000000003201060001008503 0000".replace(" ", ""))
    for frame in (
        b"\x00" * 6,
        b"\x68\x02\x01\x00",
        b"\x68\x04\xff\x00\x00\x00",
        b"\x68\x04\x01\x00\xfe\x7f",
        cut_short,
        *(rng.randbytes(300) for _ in range(5)),
    ):
        with RawPeer(station.station.port) as peer:
            peer.socket.sendall(frame)
            assert len(list(islice(peer.asdus(), 500))) < 500
    assert is_served(station) and station.loop.targets["afrr"] == 0


def test_tls_with_a_client_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "own.pem"
    )
    file = configure(
        tmp_path, [unit("a")], station={"tls": {"cert_file": "own.pem", "ca_file": "ca.pem"}}
    )
    context = ssl.create_default_context(cafile=tmp_path / "ca.pem")

    def first_type():
        try:
            with RawPeer(
                gateway.station.port, lambda s: context.wrap_socket(s, server_hostname="127.0.0.1")
            ) as peer:
                return next(peer.asdus(), [None])[0]
        except OSError:
            return None

    with running(file) as gateway:
        assert first_type() is None
        authority.issue_cert("tso.example").configure_cert(context)
        assert first_type() == 13


def test_tshark_decodes_a_capture(tmp_path):
    """The bytes are taken at the peer's socket, so that no right to capture is needed."""
    require(shutil.which("tshark") and shutil.which("text2pcap"), "tshark")
    dump = []

    class Tap:
        def __init__(self, plain):
            self.plain, self.stream = plain, plain.makefile("rb")

        def makefile(self, mode):
            return self

        def sendall(self, data):
            dump.append(f"I 000000 {data.hex(' ')}")
            self.plain.sendall(data)

        def read(self, count):
            data = self.stream.read(count)
            dump.append(
                f"O 000000 {data.hex(' ')}" if count == 2 else f"{dump.pop()} {data.hex(' ')}"
            )
            return data

        def close(self):
            self.stream.close()
            self.plain.close()

    file = configure(tmp_path, [unit(f"u{n}") for n in range(40)], stale_s=0.5)
    with running(file) as gateway, RawPeer(gateway.station.port, Tap) as peer:
        peer.send(100, 0, b"\x14")
        peer.send(50, SIGNAL, FLOAT.pack(123.5, 0))
        peer.first(36)
        (tmp_path / "link.manual.json").write_text('{"under_test": "u0"}')
        peer.first(30)
    (tmp_path / "dump.txt").write_text("\n".join(dump) + "\n")
    subprocess.run(
        ["text2pcap", "-q", "-D", "-T", "40000,2404", "dump.txt", "capture.pcap"],
        cwd=tmp_path,
        check=True,
    )
    fields = [
        "-e",
        "iec60870_asdu.typeid",
        "-e",
        "iec60870_asdu.float",
        "-e",
        "_ws.malformed",
        "-e",
        "_ws.expert.message",
    ]
    decoded = subprocess.run(
        ["tshark", "-n", "-r", "capture.pcap", "-T", "fields", *fields],
        cwd=tmp_path,
        check=True,
        capture_output=True,
        text=True,
    )
    rows = [line.split("\t") for line in decoded.stdout.splitlines()]
    assert {row[0] for row in rows} == {"", "1", "13", "30", "36", "50", "100"}
    assert ["50", "123.5", "", ""] in rows and not any(row[2] or row[3] for row in rows)
