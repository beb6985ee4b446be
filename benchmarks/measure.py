"""Timing and reporting for the benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
REGELWERK = (sys.executable, "-m", "regelwerk")
# A child inherits its parent's peak memory, so a small process in between starts it.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(code, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def has_shared() -> bool:
    if not SHARED.is_dir():
        print("  skipped: the reference data in ../shared is absent")
    return SHARED.is_dir()


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*command: object, repeats: int = 3) -> tuple[float, float]:
    """The best wall time of a whole process, and its peak memory in GB."""
    runs = []
    for _ in range(repeats):
        launch = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
        code, seconds, peak = subprocess.check_output(launch, text=True).split()
        if int(code) not in (0, 1, 3):
            sys.exit(f"{command} ended with {code}")
        runs.append((float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9))
    return min(seconds for seconds, _ in runs), max(peak for _, peak in runs)


def in_turns(*commands: Sequence[object], rounds: int) -> list[tuple[float, float]]:
    """As `process`, for commands that take turns, so that a slow minute weighs on all alike."""
    runs = [[process(*command, repeats=1) for command in commands] for _ in range(rounds)]
    return [(min(s for s, _ in own), max(gb for _, gb in own)) for own in zip(*runs, strict=True)]


def line(what: str, measured: str, target: str = "") -> None:
    print(f"  {what:<49} {measured:<43} {target and 'target ' + target}", flush=True)


def ratio(what: str, seconds: float, baseline: float, target: str = "") -> None:
    line(what, f"{seconds / baseline:.2f}x ({seconds:.3g} s / {baseline:.3g} s)", target)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
