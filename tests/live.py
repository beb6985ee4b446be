"""A gateway on a clock of the test's own, and one that really runs."""

import asyncio
import socket
import struct
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import polars as pl
from exchange import toml
from servers import wait_until

from regelwerk.gateway.cycle import Clock, Gateway
from regelwerk.gateway.run import serve
from regelwerk.gateway.setup.config import Config

START = datetime(2026, 3, 2, 9, tzinfo=UTC).timestamp()
STARTDT = bytes.fromhex("680407000000")
SIGNAL, TEST, WATCHDOG = 901, 902, 903
COMMANDED = {"name": "TSO", "protocol": "station", "signal": SIGNAL, "test_signal": TEST}


def unit(name, **changes):
    """10 MW each way around zero, in aFRR and mFRR."""
    return {
        "unit": name, "provider_unit": f"G{name}", "min_mw": -10.0, "max_mw": 10.0,
        "operating_point_mw": 0.0, "afrr_active": 1, "mfrr_active": 1, "afrr_pq_mw": 10.0,
        "mfrr_pq_mw": 10.0, "afrr_awarded_mw": 0.0, "mfrr_awarded_mw": 0.0,
    } | changes  # fmt: skip


def configure(folder, units, tables=(), **settings):
    own = {
        "rules": "ch",
        "provider": "S",
        "simulate": "points" not in tables,
        "sources": [COMMANDED],
    }
    for name, rows in {"units": units, **dict(tables)}.items():
        pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / f"{name}.csv")
        own[name] = f"{name}.csv"
    station = {"port": 0} | settings.pop("station", {})
    (file := folder / "link.toml").write_text(
        toml(own | {"health": {"port": 0}, "station": station} | settings)
    )
    return file


class Stepped(Gateway):
    def __init__(self, file):
        self.now = START
        super().__init__(Config.load(file), file.parent, Clock(lambda: self.now, lambda: self.now))

    def command(self, mw, address=SIGNAL):
        self._on_command(address, mw, lambda: True)

    def run(self, seconds=1):
        for _ in range(seconds):
            self.now += 1
            self.cycle(round(1000 * self.now))
        return self.controller.reserve.tolist()


def signals_of(gateway):
    return {row["name"]: row["value"] for row in gateway.state.get("signals", ())}


def causes(gateway):
    return {entry["cause"] for entry in gateway.faults.standing}


@contextmanager
def running(file, on_cycle=None):
    gateway, stop = Gateway(Config.load(file), file.parent), threading.Event()
    thread = threading.Thread(target=lambda: asyncio.run(serve(gateway, file, stop, on_cycle)))
    thread.start()
    try:
        wait_until(lambda: gateway.state or not thread.is_alive())
        yield gateway
    finally:
        stop.set()
        thread.join()


class RawPeer:
    """IEC 104 byte by byte, so that it can also misbehave."""

    def __init__(self, port, wrap=lambda plain: plain, source="127.0.0.1"):
        self.socket = wrap(socket.create_connection(("127.0.0.1", port), 20, (source, 0)))
        self._stream, self._sent, self.received = self.socket.makefile("rb"), 0, 0
        self.socket.sendall(STARTDT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stream.close()
        self.socket.close()

    def send(self, kind, address, body=b"", cause=6, station=1):
        asdu = (
            struct.pack("<BBBBH", kind, 1, cause, 0, station) + address.to_bytes(3, "little") + body
        )
        self.socket.sendall(
            struct.pack("<BBHH", 0x68, len(asdu) + 4, self._sent << 1, self.received << 1) + asdu
        )
        self._sent = (self._sent + 1) % 2**15

    def asdus(self, acknowledge=True):
        """Until the station closes the connection."""
        try:
            while head := self._stream.read(2):
                frame = self._stream.read(head[1])
                if frame[0] == 0x43:
                    self.socket.sendall(bytes.fromhex("680483000000"))
                if not frame[0] & 1:
                    self.received = (self.received + 1) % 2**15
                    if acknowledge:
                        self.socket.sendall(struct.pack("<BBHH", 0x68, 4, 1, self.received << 1))
                    yield frame[4:]
        except ConnectionError:
            return

    def first(self, kind):
        deadline = time.monotonic() + 30
        return next(a for a in self.asdus() if a[0] == kind or time.monotonic() > deadline)
