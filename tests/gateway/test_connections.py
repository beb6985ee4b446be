"""The gateway as the caller: sources over IEC 104 and 101, and plants over Modbus and IEC 104."""

import asyncio
import os
import select
import struct
import threading
import time
from contextlib import contextmanager

import c104
import pytest
from hat.drivers import iec101, modbus, net
from hat.drivers.iec60870 import link
from live import SIGNAL, WATCHDOG, causes, configure, running, signals_of, unit
from servers import free_port, wait_until


@contextmanager
def rtu(port, values, commands=()):
    server = c104.Server("127.0.0.1", port, tick_rate_ms=50)
    station, taken = server.add_station(1), []
    points = {
        address: station.add_point(address, c104.Type.M_ME_NC_1, report_ms=100)
        for address in values
    }
    for address, value in values.items():
        points[address].value = value

    def on_command(
        point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
    ) -> c104.ResponseState:
        taken.append(point.value)
        return c104.ResponseState.SUCCESS

    for address in commands:
        station.add_point(address, c104.Type.C_SE_NC_1).on_receive(on_command)
    server.start()
    try:
        yield points, taken
    finally:
        server.stop()


@contextmanager
def in_background(work):
    stop = threading.Event()

    async def until_stopped():
        task = asyncio.create_task(work())
        while not stop.is_set() and not task.done():
            await asyncio.sleep(0.02)
        task.cancel()

    thread = threading.Thread(target=lambda: asyncio.run(until_stopped()))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def follows(gateway, mw):
    wait_until(lambda: gateway.loop.controller.reserve.sum() == mw)


def test_two_sources_fail_in_turn_and_come_back(tmp_path):
    ports = free_port(), free_port()
    sources = [
        {"name": n, "protocol": "104", "host": "127.0.0.1", "port": p, "signal": SIGNAL}
        for n, p in zip("AB", ports, strict=True)
    ]
    with running(configure(tmp_path, [unit("a")], sources=sources)) as gateway:
        with rtu(ports[0], {SIGNAL: 1.0}) as (first, _):
            follows(gateway, 1)
            with rtu(ports[1], {SIGNAL: 2.0}):
                first[SIGNAL].quality = c104.Quality.Invalid
                follows(gateway, 2)
            wait_until(lambda: gateway.loop.selectors[""].current is None)
            assert gateway.loop.controller.reserve.sum() == 2
        with rtu(ports[1], {SIGNAL: 3.0}):
            follows(gateway, 3)


@contextmanager
def null_modem():
    """Two pseudo-terminals, each hearing what the other says."""
    pty, tty = pytest.importorskip("pty"), pytest.importorskip("tty")
    (near, near_end), (far, far_end), stop = pty.openpty(), pty.openpty(), threading.Event()
    for end in (near_end, far_end):
        tty.setraw(end)

    def carry():
        while not stop.is_set():
            for side in select.select([near, far], [], [], 0.05)[0]:
                os.write(far if side == near else near, os.read(side, 1024))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(near_end), os.ttyname(far_end), near
    finally:
        stop.set()
        thread.join()
        for end in (near, near_end, far, far_end):
            os.close(end)


@pytest.mark.parametrize("balanced", [False, True])
def test_iec_101_with_noise_and_a_stalled_watchdog(tmp_path, balanced):
    sent = {SIGNAL: 4.5, "barks": True}

    async def substation():
        create = link.create_balanced_link if balanced else link.create_slave_link
        async with await create(theirs, link.AddressSize.ONE) as port:
            opened = await (
                port.open_connection(link.Direction.B_TO_A, 1, response_timeout=1)
                if balanced
                else port.open_connection(1)
            )
            connection = iec101.Connection(
                opened, iec101.CauseSize.ONE, iec101.AsduAddressSize.ONE, iec101.IoAddressSize.TWO
            )
            while True:
                for address, value in (
                    (SIGNAL, sent[SIGNAL]),
                    (WATCHDOG, time.monotonic() % 100 * sent["barks"]),
                ):
                    data = iec101.FloatingData(
                        iec101.FloatingValue(value), iec101.MeasurementQuality(*[False] * 5)
                    )
                    await connection.send(
                        [
                            iec101.DataMsg(
                                False, 0, 1, address, data, None, iec101.DataResCause.SPONTANEOUS
                            )
                        ]
                    )
                await asyncio.sleep(0.3)

    with null_modem() as (ours, theirs, line), in_background(substation):
        serial = {"port": ours, "parity": "none", "balanced": balanced}
        source = {
            "name": "RTU",
            "protocol": "101",
            "serial": serial,
            "signal": SIGNAL,
            "watchdog": WATCHDOG,
            "watchdog_s": 1.5,
        }
        with running(configure(tmp_path, [unit("a")], sources=[source])) as gateway:
            follows(gateway, 4.5)
            os.write(line, b"\x00\xff\x10\x00\x01\x07\x16")
            sent[SIGNAL] = -3.0
            follows(gateway, -3)
            sent["barks"] = False
            wait_until(lambda: gateway.loop.feeds[0].fault == "its watchdog has stalled")


def point(signal, address, **more):
    return {"unit": "a", "signal": signal, "device": "plant", "address": address} | more


@pytest.mark.parametrize("is_writing", [False, True])
def test_a_modbus_plant(tmp_path, is_writing):
    port, written = free_port(), []
    high, low = struct.unpack(">2H", struct.pack(">f", 2.5))
    registers = {10: low, 11: high, 12: 2**16 - 1000}

    def on_request(slave, request):
        if isinstance(request, modbus.WriteReq):
            written.append((request.start_address, list(request.values)))
            return modbus.Success() if 13 not in registers else modbus.Error.INVALID_DATA_VALUE
        return [registers[request.start_address + n] for n in range(request.quantity)]

    async def plant():
        address = net.TcpAddress("127.0.0.1", port)
        async with await modbus.create_tcp_server(
            modbus.ModbusType.TCP, address, request_cb=on_request
        ):
            await asyncio.Event().wait()

    points = [
        point("actual_mw", 10, swapped="yes"),
        point("operating_point_mw", 12, format="int16", scale=0.001),
        point("power_setpoint_mw", 20, format="int32", scale=0.001),
    ]
    device = {
        "name": "plant",
        "protocol": "modbus",
        "host": "127.0.0.1",
        "port": port,
        "poll_s": 0.1,
    }
    file = configure(
        tmp_path,
        [unit("a")],
        {"points": points},
        devices=[device],
        write_to_plants=is_writing,
        monitoring_only=not is_writing,
        stale_s=0.6,
        cycle_s=0.1,
    )
    (tmp_path / "link.manual.json").write_text('{"afrr_mw": 4}')
    with running(file) as gateway:
        assert signals_of(gateway)["Psek_ist_S"] is None
        with in_background(plant):
            wait_until(
                lambda: [signals_of(gateway)[n] for n in ("Psek_ist_S", "PsekAP_Ga_S")] == [2.5, -1]
            )
            if is_writing:
                wait_until(lambda: (20, [0, 3000]) in written)
                registers[13] = 0
                wait_until(lambda: gateway.loop.has_failed[0])
        wait_until(
            lambda: signals_of(gateway)["Psek_ist_S"] is None and "device plant" in causes(gateway)
        )
    assert bool(written) == is_writing


def test_an_iec_104_plant_and_a_table_that_changes(tmp_path):
    port = free_port()
    device = {"name": "plant", "protocol": "104", "host": "127.0.0.1", "port": port}
    settings = {
        "tables": {"points": [point("actual_mw", 5, scale=0.001), point("setpoint_mw", 6)]},
        "devices": [device],
        "write_to_plants": True,
    }
    file = configure(tmp_path, [unit("a")], **settings)
    (tmp_path / "link.manual.json").write_text('{"afrr_mw": 4}')
    with rtu(port, {5: 1500.0}, [6]) as (_, taken), running(file) as gateway:
        wait_until(lambda: 4 in taken and signals_of(gateway)["Psek_ist_S"] == 1.5)
        configure(tmp_path, [unit("a", max_mw=3.0)], **settings)
        wait_until(lambda: taken[-1] == 3)
        (tmp_path / "units.csv").write_text("garbled")
        wait_until(lambda: "tables" in causes(gateway))
        assert taken[-1] == 3


def test_writing_stops_as_soon_as_the_file_says_so(tmp_path):
    port = free_port()
    settings = {
        "tables": {"points": [point("actual_mw", 5), point("setpoint_mw", 6)]},
        "devices": [{"name": "plant", "protocol": "104", "host": "127.0.0.1", "port": port}],
    }
    file = configure(tmp_path, [unit("a")], **settings, write_to_plants=True)
    with rtu(port, {5: 0.0}, [6]) as (_, taken), running(file) as gateway:
        wait_until(lambda: taken)
        configure(tmp_path, [unit("a")], **settings, write_to_plants=False)
        wait_until(lambda: gateway.state["mode"] == "reading only")
        (tmp_path / "link.manual.json").write_text('{"afrr_mw": 4}')
        wait_until(lambda: gateway.loop.targets["afrr"] == 4)
        count = len(taken)
        cycled = gateway.state["time"]
        wait_until(lambda: gateway.state["time"] >= cycled + 3000)  # past the next rewrite
        assert taken == [0] * count and "configuration" in causes(gateway)
