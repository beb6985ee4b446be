"""Makes runs, and has the product judge them."""

import os
import re
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from multiprocessing import get_context

from regelwerk import prequal
from regelwerk.results import InputError, Result

from .scenarios import SCENARIOS, Run, Scenario
from .truth import Truth

RUNS = 6000
PROCESSES = 2


@dataclass(frozen=True)
class Outcome:
    scenario: str
    seed: int
    truth: Truth
    verdict: str  # also "refused" or "crashed"
    reasons: tuple[str, ...]  # the checks that decided, or the error
    figures: Mapping[str, tuple[float | None, float]] = field(default_factory=dict)  # given, true

    @property
    def command(self) -> str:
        return self.scenario.partition("/")[0]

    @property
    def miss(self) -> str:
        """What is wrong with the verdict, if anything is."""
        truth, verdict = self.truth, self.verdict
        if verdict == "crashed":
            return "crash"
        if truth.label == "bad" and verdict == "pass":
            return "bad plant passes"
        if truth.must_fail and verdict != "fail":
            return "plant under half does not fail"
        if truth.label == "good" and verdict in ("fail", "refused"):
            return "good plant fails or is refused"
        if truth.pass_barred and verdict == "pass":
            return "pass that only the TSO can give"
        if truth.pass_due and verdict != "pass":
            return "good plant is left at review"
        return ""


def judge(scenario: Scenario, run: Run) -> Result:
    return getattr(prequal, scenario.function)(run.log, **run.arguments)


def outcome(name: str, seed: int, run: Run | None = None) -> Outcome:
    scenario = SCENARIOS[name]
    run = run or scenario.make(seed)
    try:
        result = judge(scenario, run)
    except InputError as error:
        return Outcome(name, seed, run.truth, "refused", (str(error),))
    except Exception as error:
        return Outcome(name, seed, run.truth, "crashed", (repr(error),))
    verdict = result.verdict.value
    deciding = (check.id for check in result.checks if check.status.value == verdict != "pass")
    figures = {key: (result.figures.get(key), true) for key, true in run.figures.items()}
    return Outcome(name, seed, run.truth, verdict, tuple(dict.fromkeys(deciding)), figures)


def plan(only: str = "", runs: int | None = None, first_seed: int = 0) -> list[tuple[str, int]]:
    """Scenarios and seeds. Without `runs`, each scenario gets as many as in the whole bench."""
    chosen = [scenario for name, scenario in SCENARIOS.items() if re.search(only, name)]
    among = chosen if runs else SCENARIOS.values()
    each = (runs or RUNS) / max(1, sum(scenario.weight for scenario in among))
    return [
        (scenario.name, first_seed + number)
        for scenario in chosen
        for number in range(max(1, round(each * scenario.weight)))
    ]


def outcomes(planned: list[tuple[str, int]]) -> list[Outcome]:
    if len(planned) < 100:
        return [outcome(*job) for job in planned]
    # The processes fill the cores already.
    for threads in ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(threads, "1")
    with ProcessPoolExecutor(PROCESSES, mp_context=get_context("spawn")) as pool:
        return list(pool.map(outcome, *zip(*planned, strict=True), chunksize=10))
