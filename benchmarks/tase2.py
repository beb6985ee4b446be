"""TASE.2 beside the gateway's cycle, with libiec61850 as the TSO."""

import logging
import statistics
import sys
import time
from pathlib import Path

from benchmarks.measure import line

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import live
from mms_client import Client
from wire import Relay

UNITS, SECONDS, BUFFER_S = 300, 15, 1


def subscribe(tso: Client) -> None:
    names = [n for n in tso.names("getDomainVariableNames", b"S") if n.startswith(("P", "Bit"))]
    tso.define("All", names[:600])
    tso.enable("All", "11100", interval=1, buffer=0, rbe=False)


def cycles_ms(cycles: list[float]) -> str:
    cycles.clear()
    time.sleep(SECONDS)
    return f"median {1000 * statistics.median(cycles):.1f} ms, most {1000 * max(cycles):.1f} ms"


def run(scratch: Path) -> None:
    logging.disable(logging.ERROR)  # the gateway misses its TSO
    try:
        measure(scratch)
    finally:
        logging.disable(logging.NOTSET)


def measure(scratch: Path) -> None:
    units, cycles = [live.unit(f"U{n}") for n in range(UNITS)], []
    file = live.configure(scratch, units, tase2={"port": 0, "conclude_timeout_s": 600})
    with live.running(file, cycles.append) as gateway:
        server = gateway.outlets["tase2"]
        line(f"A cycle of {UNITS} units, no peer", cycles_ms(cycles))
        with Client((wire := Relay(server.port)).port, "S") as tso:
            subscribe(tso)
            figures = cycles_ms(cycles)
            rate = tso.reports.qsize() / SECONDS
            line(f"  With a peer that takes {rate:.0f} values a second", figures)
            wire.is_stalled = True
            time.sleep(SECONDS)  # until the buffers are full, the server feels no stall
            line("  With that peer stalled", cycles_ms(cycles), "no slower")
            wire.cut()
        with Client(server.port, "S") as tso:
            tso.define("Pool", ["Psek_ist_S"])
            tso.enable("Pool", buffer=BUFFER_S)
            tso.report("Psek_ist_S")
            delays = []
            for mw in range(1, 9):
                gateway.take_command(live.SIGNAL, 10.0 * mw, lambda: True)
                stamp = tso.report("Psek_ist_S").value[1]
                delays.append(time.time() - stamp)
            line(
                "From a cycle's start to its change's arrival",
                f"at most {max(delays):.2f} s",
                f"{BUFFER_S} s",
            )
