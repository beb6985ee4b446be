"""A gateway on a clock of the test's own, and one that really runs."""

import asyncio
import math
import socket
import struct
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from datetime import UTC, datetime

import polars as pl
from exchange import toml
from servers import wait_until

from regelwerk.gateway.control.loop import Clock
from regelwerk.gateway.cycle import Gateway
from regelwerk.gateway.run import serve
from regelwerk.gateway.setup.config import Config
from regelwerk.telecontrol.wiring import Answer, Outcome

START = datetime(2026, 3, 2, 9, tzinfo=UTC).timestamp()
STARTDT = bytes.fromhex("680407000000")
SIGNAL, TEST, WATCHDOG = 901, 902, 903
COMMANDED = {"name": "TSO", "protocol": "station", "signal": SIGNAL, "test_signal": TEST}
CALLED = {"name": "A", "protocol": "104", "host": "127.0.0.1", "signal": SIGNAL}
PLANT = {"name": "plant", "protocol": "modbus", "host": "127.0.0.1"}
GERMAN = {"rules": "de", "pools": {"afrr": "7"}}


def unit(name, **changes):
    """10 MW each way around zero, in aFRR and mFRR."""
    return {
        "unit": name, "provider_unit": f"G{name}", "min_mw": -10.0, "max_mw": 10.0,
        "operating_point_mw": 0.0, "afrr_active": 1, "mfrr_active": 1, "afrr_pq_mw": 10.0,
        "mfrr_pq_mw": 10.0, "afrr_awarded_mw": 0.0, "mfrr_awarded_mw": 0.0,
    } | changes  # fmt: skip


THREE = [unit("a", merit=2), unit("b", merit=1), unit("c", merit=3)]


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
    if (station := settings.pop("station", {})) is not None:
        own["station"] = {"port": 0} | station
    (file := folder / "link.toml").write_text(toml(own | {"health": {"port": 0}} | settings))
    return file


class Stepped(Gateway):
    def __init__(self, file):
        self.now = START
        super().__init__(Config.load(file), file.parent, Clock(lambda: self.now, lambda: self.now))

    def command(self, mw, address=SIGNAL):
        self.take_command(address, mw, lambda: True)

    def run(self, seconds=1):
        for _ in range(seconds):
            self.now += 1
            self.cycle(round(1000 * self.now))
        return self.loop.controller.reserve.tolist()


def at(seconds):
    return datetime.fromtimestamp(START + seconds, UTC)


def award(product, mw, pool="7"):
    day = {"start": "2026-03-02 00:00", "end": "2026-03-03 00:00"}
    return {"product": product, "pool": pool, "pos_mw": mw, "neg_mw": mw} | day


def point(name, signal, address, **more):
    return {"unit": name, "signal": signal, "device": "plant", "address": address} | more


class Wired:
    """Units behind one device, with a point for their reserve. Each gives what `gives` makes of its
    set point and its last power, unless `values` says what it reports. `takes` answers a write."""

    def __init__(self, pool, extra=(), tables=(), units=None, written="setpoint_mw", **settings):
        units = units or [unit("a", merit=1), unit("b", merit=2)]
        signals = ("actual_mw", written, *extra)
        pairs = [(own["unit"], signal) for own in units for signal in signals]
        points = [point(*pair, 2 * number) for number, pair in enumerate(pairs)]
        self.gateway = gateway = pool(
            units,
            {"points": points, **dict(tables)},
            devices=[PLANT],
            **{"write_to_plants": True} | settings,
        )
        self.wiring = gateway.loop.plants.wiring("plant", gateway.pool.points["plant"])
        self.values = {(n, s): mw for n in range(len(units)) for s, mw in dict(extra).items()}
        self.taken, self.actual = [0] * len(units), [0] * len(units)
        self.takes = lambda number, mw: True
        self.gives = lambda number, mw, before: mw

    def run(self, seconds=1):
        """Returns the set points that the plants have."""
        for _ in range(seconds):
            self.actual = [self.gives(n, mw, self.actual[n]) for n, mw in enumerate(self.taken)]
            for own in self.wiring.reads:
                self.wiring.on_value(
                    own, self.values.get((own.unit, own.signal), self.actual[own.unit])
                )
            self.gateway.run()
            for own in self.wiring.writes:
                if not math.isnan(mw := self.wiring.wanted(own)):
                    is_taken = self.takes(own.unit, mw)
                    self.taken[own.unit] = mw if is_taken else self.taken[own.unit]
                    outcome = Outcome.TAKEN if is_taken else Outcome.REFUSED
                    self.wiring.on_written(own, Answer(outcome, mw, "exception 3" * (not is_taken)))
        return list(self.taken)


def fault_text(gateway, cause):
    return next((e["text"] for e in gateway.faults.standing if e["cause"] == cause), "")


def health(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{path}") as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


def signals_of(gateway):
    return {row["name"]: row["value"] for row in gateway.state.get("signals", ())}


def causes(gateway):
    return {entry["cause"] for entry in gateway.faults.standing}


@contextmanager
def running(file, on_cycle=lambda seconds: None):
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
