"""`make bench`: each target beside what this machine measures. Ratios come from one run."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

PARTS = (
    *("storage", "prequal", "verdicts", "reading", "portfolio", "signals", "market", "voltage"),
    *("link", "tase2", "control", "archive", "web", "desk"),
)

if __name__ == "__main__":  # some parts start processes, which import this module again
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            sys.exit(f"choose from {', '.join(PARTS)}")
        print(f"\n{part}")
        with tempfile.TemporaryDirectory() as scratch:
            import_module(f"benchmarks.{part}").run(Path(scratch))
