"""The gateway as its own process, with 10,000 simulated units and a TSO on loopback."""

import os
import random
import re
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

UNITS, GROUP = 10_000, 20
SECONDS = int(os.environ.get("LINK_SECONDS", "600"))


def metrics(port: int) -> dict[str, float]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/metrics") as response:
        return {
            name: float(value)
            for name, value in re.findall(r"(?m)^(\w\S*) (\S+)$", response.read().decode())
        }


def run(scratch: Path) -> None:
    rng, port, watch = random.Random(0), servers.free_port(), servers.free_port()
    units = [
        live.unit(
            f"U{n}",
            provider_unit=f"G{n // GROUP}",
            merit=rng.random(),
            ramp_mw_per_s=rng.uniform(0.01, 1),
        )
        for n in range(UNITS)
    ]
    file = live.configure(scratch, units, station={"port": port}, health={"port": watch})
    gateway = subprocess.Popen([*REGELWERK, "link", "run", file], stderr=subprocess.DEVNULL)
    latencies, memory, confirmed = [], [], threading.Semaphore(0)
    try:
        servers.wait_until(lambda: servers.is_listening(watch))
        with live.RawPeer(port) as tso:
            tso.socket.setsockopt(6, 1, 1)  # TCP_NODELAY

            def listen() -> None:
                for asdu in tso.asdus():
                    if asdu[:3] == bytes([50, 1, 7]):
                        confirmed.release()

            threading.Thread(target=listen, daemon=True).start()
            start, first = time.monotonic(), metrics(watch)
            while (elapsed := time.monotonic() - start) < SECONDS:
                time.sleep(rng.random())
                sent = time.perf_counter()
                tso.send(50, live.SIGNAL, struct.pack("<fB", rng.uniform(-9000, 9000), 0))
                confirmed.acquire()  # the confirmation follows the dispatch
                latencies.append(time.perf_counter() - sent)
                if elapsed >= 2 * len(memory):
                    memory.append(metrics(watch).get("process_resident_memory_bytes", np.nan) / 1e6)
            last = metrics(watch)
            tso.socket.shutdown(2)
    finally:
        gateway.terminate()
        gateway.wait()

    def rise(name: str) -> float:
        return last.get(name, np.nan) - first.get(name, np.nan)

    cycles, quick = (
        rise("regelwerk_cycle_seconds_count"),
        rise('regelwerk_cycle_seconds_bucket{le="0.25"}'),
    )
    mean_ms = 1000 * rise("regelwerk_cycle_seconds_sum") / cycles
    line(
        f"A cycle of {UNITS:,} units",
        f"mean {mean_ms:.0f} ms; {cycles - quick:.0f} of {cycles:.0f} over 250 ms",
        "under 250 ms",
    )
    line(
        "All of its processor time",
        f"{rise('process_cpu_seconds_total') / SECONDS:.0%} of one core",
        "under 25%",
    )
    line(
        f"Set point to dispatch, {len(latencies):,} times",
        f"99th percentile {1000 * np.percentile(latencies, 99):.0f} ms",
        "under 100 ms",
    )
    line(
        f"Peak memory in each fifth of {SECONDS} s",
        ", ".join(f"{part.max():.0f}" for part in np.array_split(memory, 5)) + " MB",
        "flat",
    )
    size = sum(path.stat().st_size for path in (scratch / "archive").rglob("*.parquet"))
    line("Its archive", f"{size * 86_400 / SECONDS / 1e9:.1f} GB a day")
