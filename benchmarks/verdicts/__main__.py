"""`python -m benchmarks.verdicts`: a part of the bench, other seeds, or one run in detail."""

import argparse
import sys
from pathlib import Path

import polars as pl

from . import report, runner
from .scenarios import SCENARIOS


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.verdicts", description=__doc__)
    parser.add_argument("--only", default="", metavar="PATTERN", help="a regular expression")
    parser.add_argument("--runs", type=int, metavar="N", help="about so many runs in all")
    parser.add_argument("--first-seed", type=int, default=0, metavar="K")
    parser.add_argument("--list", action="store_true", help="name the scenarios")
    parser.add_argument("--show", nargs=2, metavar=("SCENARIO", "SEED"))
    parser.add_argument("--save", type=Path, metavar="FILE.csv", help="keep the log of --show")
    given = parser.parse_args()
    if given.save and not given.show:
        parser.error("--save needs --show.")
    if given.show:
        name, seed = given.show
        if name not in SCENARIOS or not seed.isdigit():
            parser.error("--show takes a scenario from --list and a whole number.")
        run = SCENARIOS[name].make(int(seed))
        if given.save:
            run.log.write_csv(given.save)
            for argument, table in run.arguments.items():
                if isinstance(table, pl.DataFrame):
                    table.write_csv(given.save.with_stem(f"{given.save.stem}-{argument}"))
        report.show(name, int(seed), run)
        return 0
    planned = runner.plan(given.only, given.runs, given.first_seed)
    if not planned:
        parser.error(f"No scenario matches {given.only}.")
    if given.list:
        print(*dict.fromkeys(name for name, _ in planned), sep="\n")
        return 0
    return 0 if report.everything(runner.outcomes(planned)) else 1


if __name__ == "__main__":
    sys.exit(main())
