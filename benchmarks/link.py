"""The gateway as its own process, with simulated units and a TSO on loopback."""

import contextlib
import os
import random
import re
import socket
import struct
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

import numpy as np

from benchmarks.measure import REGELWERK, line

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import live
import servers

SIZES, GROUP = (10_000, 100_000), 20
SECONDS = int(os.environ.get("LINK_SECONDS", "20"))


def metrics(port: int) -> dict[str, float]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/metrics") as response:
        return {
            name: float(value)
            for name, value in re.findall(r"(?m)^(\w\S*) (\S+)$", response.read().decode())
        }


def configure(folder: Path, rules: str, count: int, port: int, watch: int) -> Path:
    rng = random.Random(0)
    units = [
        live.unit(
            f"U{n}",
            provider_unit=f"G{n // GROUP}",
            merit=rng.random(),
            ramp_mw_per_s=rng.uniform(0.01, 1),
        )
        for n in range(count)
    ]
    award = live.award("afrr", 9000) | {"start": "2020-01-01 00:00", "end": "2100-01-01 00:00"}
    own = {"tables": {"awards": [award]}} | live.GERMAN if rules == "de" else {}
    folder.mkdir()
    return live.configure(folder, units, station={"port": port}, health={"port": watch}, **own)


def play(port: int, watch: int) -> tuple[list[float], list[float]]:
    """The time that each set point took, and the memory in MB every two seconds."""
    rng, latencies, memory, confirmed = random.Random(0), [], [], threading.Semaphore(0)
    with live.RawPeer(port) as tso:
        tso.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def listen() -> None:
            with contextlib.suppress(OSError):  # the socket is closed under it at the end
                for asdu in tso.asdus():
                    if asdu[:3] == bytes([50, 1, 7]):
                        confirmed.release()

        threading.Thread(target=listen, daemon=True).start()
        start = time.monotonic()
        while (elapsed := time.monotonic() - start) < SECONDS:
            time.sleep(rng.random())
            sent = time.perf_counter()
            tso.send(50, live.SIGNAL, struct.pack("<fB", rng.uniform(-9000, 9000), 0))
            if not confirmed.acquire(timeout=30):  # the confirmation follows the dispatch
                sys.exit("the gateway did not confirm a set point")
            latencies.append(time.perf_counter() - sent)
            if elapsed >= 2 * len(memory):
                memory.append(metrics(watch).get("process_resident_memory_bytes", np.nan) / 1e6)
        tso.socket.shutdown(socket.SHUT_RDWR)
    return latencies, memory


def measure(scratch: Path, rules: str, count: int) -> None:
    port, watch = servers.free_port(), servers.free_port()
    file = configure(scratch / f"{rules}-{count}", rules, count, port, watch)
    gateway = subprocess.Popen([*REGELWERK, "link", "run", file], stderr=subprocess.DEVNULL)
    try:
        servers.wait_until(lambda: servers.is_listening(watch), 120)
        first = metrics(watch)
        latencies, memory = play(port, watch)
        last = metrics(watch)
    finally:
        gateway.terminate()
        gateway.wait()

    def rise(name: str) -> float:
        return last.get(name, np.nan) - first.get(name, np.nan)

    cycles, is_small = rise("regelwerk_cycle_seconds_count"), count == SIZES[0]
    slow = cycles - rise('regelwerk_cycle_seconds_bucket{le="0.25"}')
    mean_ms = 1000 * rise("regelwerk_cycle_seconds_sum") / cycles
    line(
        f"A cycle of {count:,} units, rules {rules}",
        f"mean {mean_ms:.0f} ms; {slow:.0f} of {cycles:.0f} over 250 ms",
        "under 250 ms",
    )
    line(
        "  All of its processor time",
        f"{rise('process_cpu_seconds_total') / SECONDS:.0%} of one core",
        "under 25%" * is_small,
    )
    line(
        f"  Set point to dispatch, {len(latencies):,} times",
        f"99th percentile {1000 * np.percentile(latencies, 99):.0f} ms",
        "under 100 ms" * is_small,
    )
    peaks = (f"{part.max():.0f}" for part in np.array_split(memory, 5) if len(part))
    line(f"  Peak memory in each fifth of {SECONDS} s", ", ".join(peaks) + " MB", "flat")


def run(scratch: Path) -> None:
    for count in SIZES:
        for rules in ("ch", "de"):
            measure(scratch, rules, count)
