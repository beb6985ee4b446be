"""One real `link run`, with a scripted Modbus plant and a TSO on loopback, through every mishap.

Two turbines run from 0 to 30 MW around 15 MW, and the set point is +10 MW. Time runs ten times as
fast: the cycle takes 0.1 s, and the ramp is 10 MW a second.
"""

import asyncio
import json
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from live import COMMANDED, PLANT, SIGNAL, RawPeer, configure, health, point, unit
from plants import in_background, relay
from servers import free_port, is_listening, wait_until, web_server

from regelwerk.telecontrol._asdu import time_tag

pytestmark = [
    pytest.mark.xdist_group("link process"),
    pytest.mark.skipif(sys.platform == "win32", reason="it needs kill -9 and a Unix socket"),
]
ACTUAL, POINT, SOC, SET_POINT = range(4)
LARGEST_STEP_MW = 1.5 + 0.01  # a cycle and a half of the ramp, and the register's resolution
SECOND = {"name": "B", "protocol": "station", "signal": 950, "watchdog": 951, "watchdog_s": 1}


class Turbine:
    def __init__(self):
        self.written, self.hangs_at, self.overrides = [15.0], None, {}

    @property
    def power(self):
        return self.written[-1] if self.hangs_at is None else self.hangs_at

    def register(self, number):
        own = {ACTUAL: round(100 * self.power), POINT: 1500, SOC: 5000}
        return (own | self.overrides)[number]


class Site:
    def __init__(self, folder, stack):
        self.folder, self.turbines, self.exceptions = folder, [Turbine(), Turbine()], []
        self.port, self.health_port, self.alerts, plant_port = (
            free_port(),
            free_port(),
            [],
            free_port(),
        )
        stack.enter_context(in_background(self._serve(plant_port)))
        wait_until(lambda: is_listening(plant_port))
        self.line = stack.enter_context(relay(plant_port))
        hook = stack.enter_context(web_server(lambda body: (self.alerts.append(body) or 200, "")))
        self.systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.systemd.bind(f"{stack.enter_context(tempfile.TemporaryDirectory())}/notify")
        own = {
            "min_mw": 0.0,
            "max_mw": 30.0,
            "afrr_pq_mw": 30.0,
            "energy_mwh": 100,
            "ramp_mw_per_s": 10,
        }
        signals = ("actual_mw", "operating_point_mw", "soc_pct", "power_setpoint_mw")
        points = [
            point(name, signal, 10 * place + number, format="int16", scale=0.01)
            for place, name in enumerate("ab")
            for number, signal in enumerate(signals)
            if (name, number) != ("b", POINT)
        ]
        self.file = configure(
            folder,
            [unit(n, merit=m, operating_point_mw=15.0, **own) for m, n in enumerate("ab")],
            {"points": points, "schedule": [{"time": "2100-01-01 00:00", "unit": "b"}]},
            write_to_plants=True,
            **{"cycle_s": 0.1, "stale_s": 1.5, "drop_after_s": 0.5, "response_s": 1},
            devices=[PLANT | {"port": self.line.port, "poll_s": 0.05}],
            sources=[COMMANDED, SECOND],
            station={"port": self.port},
            health={"port": self.health_port},
            alerts={"webhook": f"http://127.0.0.1:{hook}/", "every_s": 1},
        )
        self.start()
        stack.callback(self.kill)

    def _answer(self, request):
        function, address, count = struct.unpack_from(">BHH", request)
        turbine = self.turbines[address // 10]
        if function == 3:
            words = [turbine.register(address % 10 + n) for n in range(count)]
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        if self.exceptions:
            return bytes([function | 0x80, self.exceptions.pop()])
        turbine.written.append(struct.unpack(">h", request[-2:])[0] / 100)
        return request[:5]

    async def _serve(self, port):
        async def talk(reader, writer):
            with suppress(OSError, EOFError, asyncio.CancelledError):
                while head := await reader.readexactly(7):
                    answer = self._answer(await reader.readexactly(head[5] - 1))
                    writer.write(head[:5] + bytes([len(answer) + 1, head[6]]) + answer)
            writer.close()

        async with await asyncio.start_server(talk, "127.0.0.1", port):
            await asyncio.Event().wait()

    def start(self):
        command = [sys.executable, "-m", "regelwerk", "link", "run", self.file]
        notifying = {"NOTIFY_SOCKET": self.systemd.getsockname(), "WATCHDOG_USEC": "2000000"}
        with (self.folder / "log.txt").open("a") as log:
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | notifying)
        wait_until(lambda: health(self.health_port, "/healthz")[0])

    def kill(self):
        self.process.kill()
        self.process.wait()

    def command(self, mw, address=SIGNAL, tag=b""):
        """Returns whether the station has confirmed it."""
        with RawPeer(self.port) as peer:
            peer.send(kind := 63 if tag else 50, address, struct.pack("<fB", mw, 0) + tag)
            return peer.first(kind)[2] == 7

    def reaches(self, *powers):
        """Exactly, since the last step but one of a ramp may end a single count short."""
        wait_until(lambda: tuple(turbine.power for turbine in self.turbines) == powers)

    def reports(self, words):
        wait_until(lambda: words in (self.folder / "log.txt").read_text())

    def state(self):
        return json.loads((self.folder / "archive/state.json").read_text())

    def sends(self, name, value):
        wait_until(lambda: {s["name"]: s["value"] for s in self.state()["signals"]}[name] == value)

    def is_unhealthy(self, words):
        wait_until(
            lambda: (own := health(self.health_port, "/healthz"))[0] == 503 and words in own[1]
        )

    def writes_again(self):
        count = len(self.turbines[0].written)
        wait_until(lambda: len(self.turbines[0].written) > count)


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory):
    with ExitStack() as stack:
        yield Site(tmp_path_factory.mktemp("site"), stack)


@pytest.fixture
def site(shared_site):
    """Whatever a test does, no write may be a step or lie beyond the limits."""
    assert shared_site.command(10)
    shared_site.reaches(25, 15)
    for turbine in shared_site.turbines:
        del turbine.written[:-1]
    yield shared_site
    for turbine in shared_site.turbines:
        turbine.hangs_at, turbine.overrides = None, {}
        assert all(0 <= mw <= 30 for mw in turbine.written)
        assert all(abs(b - a) <= LARGEST_STEP_MW for a, b in pairwise(turbine.written))


def test_the_systemd_watchdog_is_fed(site):
    site.systemd.settimeout(30)
    heard = b""
    while b"WATCHDOG=1" not in heard:
        heard += site.systemd.recv(100)
    assert b"READY=1" in heard


def test_an_operating_point_of_0x8000_is_stale_and_the_fault_is_pushed(site):
    site.turbines[0].overrides[POINT] = 0x8000
    site.reports("marks its operating_point_mw as invalid")
    wait_until(lambda: any(b"The unit a has failed" in alert for alert in site.alerts))
    assert [set(turbine.written) for turbine in site.turbines] == [{25}, {15}]


def test_a_schedule_beyond_the_limits_is_refused_and_a_step_in_it_is_ramped(site):
    def plan(*powers):
        rows = (f"2026-01-01 00:{n:02},b,{mw}\n" for n, mw in enumerate(powers))
        (site.folder / "schedule.csv").write_text("time,unit,operating_point_mw\n" + "".join(rows))

    plan(5, 25, 250)
    site.is_unhealthy("row 4, column operating_point_mw")
    for mw in (5, 15):
        plan(mw)
        site.reaches(25, mw)
    site.reports("The schedule has run out")


def test_a_kill_makes_no_step_though_the_tso_sends_nothing_new(site):
    memory = site.folder / "archive/held.json"
    wait_until(lambda: json.loads(memory.read_text())["shares"]["afrr"].get("a") == 10)
    site.kill()
    site.start()
    for _ in range(2):
        site.writes_again()
    assert [set(turbine.written) for turbine in site.turbines] == [{25}, {15}]


def test_a_reset_and_a_busy_plant_are_ridden_through(site):
    site.line.reset()
    site.exceptions += [5, 6]
    site.command(11)
    site.reaches(26, 15)
    assert not site.exceptions and min(site.turbines[0].written) == 25


def test_a_stuck_unit_is_made_up_for_and_named(site):
    site.turbines[0].hangs_at = 25
    site.command(2)
    site.reaches(25, 7)
    site.reports("The unit a does not follow: it gives 25 MW")


def test_an_empty_store_gives_nothing(site):
    site.turbines[0].overrides |= {SOC: 0, POINT: 0}
    site.reaches(0, 25)


def test_a_frozen_source_is_not_trusted_until_its_watchdog_moves(site):
    with RawPeer(site.port) as peer:

        def send(address, value):
            peer.send(50, address, struct.pack("<fB", value, 0))

        for address, value in ((950, -5), (951, 1), (951, 1)):
            send(address, value)
        wait_until(lambda: "watchdog has stalled" in str(site.state()["sources"]))
        assert set(site.turbines[0].written) == {25}
        send(951, 2)
        site.reaches(10, 15)


def test_an_old_invalid_or_zero_time_tag_is_refused(site):
    fresh, old = (time_tag(time.time() - age_s, ZoneInfo("UTC")) for age_s in (0, 86_400))
    invalid = fresh[:2] + bytes([fresh[2] | 0x80]) + fresh[3:]
    assert [site.command(-5, tag=tag) for tag in (old, invalid, bytes(7))] == [False] * 3
    site.is_unhealthy("was refused")
    assert set(site.turbines[0].written) == {25}
    assert site.command(9, tag=time_tag(time.time(), ZoneInfo("UTC")))
    site.reaches(24, 15)


def test_a_pool_without_a_sound_unit_is_unhealthy_and_offers_nothing(site):
    site.sends("Psek_max_S", 60)
    for turbine in site.turbines:
        turbine.overrides[ACTUAL] = 0x7FFF
    site.is_unhealthy("No unit is sound")
    site.sends("Psek_max_S", 0)
    site.reports("Its actual_mw of 327.67 is implausible")


def test_a_configuration_that_cannot_be_read(site):
    text = site.file.read_text()
    site.file.write_text(text + "\n[broken")
    site.is_unhealthy("WRITING GOES ON")
    site.file.write_text(text.replace("write_to_plants = true", "write_to_plants = fals"))
    site.is_unhealthy("nothing is written")
    site.command(5)
    site.sends("Psek_max_S", 0)
    assert set(site.turbines[0].written) == {25}
    site.file.write_text(text)
    site.reaches(20, 15)
