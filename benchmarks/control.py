"""The gateway's control code: the long simulation, and the real set point with one unit dead."""

import logging
import multiprocessing
import os
import sys
from collections import Counter
from pathlib import Path

from benchmarks.measure import cores, has_shared, line

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from control_simulation import BROKEN, simulate
from real_setpoint import with_a_dead_unit

HOURS, SEEDS = float(os.environ.get("CONTROL_HOURS", "1000")), 10
# Pools side by side in one gateway. With 1, each hour is an hour of the gateway's own clock.
POOLS = int(os.environ.get("CONTROL_POOLS", "50"))


def one_seed(scratch: Path, seed: int) -> Counter[str]:
    logging.disable(logging.ERROR)
    (folder := scratch / str(seed)).mkdir()
    return simulate(folder, seed, POOLS, HOURS / POOLS / SEEDS)


def run(scratch: Path) -> None:
    with multiprocessing.get_context("spawn").Pool(min(cores(), SEEDS)) as workers:
        tally = sum(
            workers.starmap(one_seed, [(scratch, seed) for seed in range(SEEDS)]), Counter()
        )
    line(
        "Simulated hours of a pool",
        f"{HOURS:,.0f}, as {POOLS} pools for {HOURS / POOLS:g} h",
        "1,000",
    )
    events = (f"{tally[name]:,} {name}" for name in ("mishaps", "restarts", "clock jumps"))
    line("What went wrong", ", ".join(events))
    for rule in BROKEN:
        line(f"Writes {rule}", f"{tally[rule]:,} of {tally['writes']:,}", "0")
    missed, calm = tally["calm seconds missed"], tally["calm seconds"]
    line("Set point missed when all had been calm", f"{missed:,} of {calm:,} samples")
    if has_shared():
        logging.disable(logging.ERROR)
        result = with_a_dead_unit(scratch)
        logging.disable(logging.NOTSET)
        short_s = result.figures["under_delivery_s"]
        line(
            "A real day of aFRR with one unit dead", f"{result.verdict}; {short_s} s short", "pass"
        )
