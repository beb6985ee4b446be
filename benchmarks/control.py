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
POOLS = int(os.environ.get("CONTROL_POOLS", "100"))
SWISS_SEEDS = 5  # each as long as a German seed, but with the one pool that a Swiss gateway has


def one_seed(scratch: Path, seed: int, rules: str) -> Counter[str]:
    logging.disable(logging.ERROR)
    (folder := scratch / f"{rules}{seed}").mkdir()
    return simulate(folder, seed, POOLS, HOURS / POOLS / SEEDS, rules)


def run(scratch: Path) -> None:
    runs = [(scratch, seed, "de") for seed in range(SEEDS)]
    runs += [(scratch, seed, "ch") for seed in range(SWISS_SEEDS)]
    with multiprocessing.get_context("spawn").Pool(min(cores(), SEEDS)) as workers:
        tally = sum(workers.starmap(one_seed, runs), Counter())
    line(
        "Simulated hours of a German pool",
        f"{HOURS:,.0f}, as {POOLS} pools for {HOURS / POOLS:g} h",
        "1,000",
    )
    line("Simulated hours of a Swiss pool", f"{HOURS / POOLS / SEEDS * SWISS_SEEDS:g}")
    work = ("orders", "writes held to stored energy", "writes at standstill")
    line("What was asked", ", ".join(f"{tally[name]:,} {name}" for name in work))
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
