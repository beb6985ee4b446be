"""The bench's tables, and one run in detail."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .runner import Outcome, judge, outcome
from .scenarios import SCENARIOS, Run
from .truth import Grade

VERDICTS = ("pass", "review", "fail", "refused")
LABELS = ("good", "bad", "close")


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, row)), "|")


def _grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], object]) -> dict:
    groups = defaultdict(list)
    for one in outcomes:
        groups[key(one)].append(one)
    return groups


def verdicts(outcomes: list[Outcome]) -> None:
    rows = []
    for command, group in (_grouped(outcomes, lambda o: o.command) | {"All": outcomes}).items():
        count = Counter((one.truth.label, one.verdict) for one in group)
        cells = [" / ".join(str(count[label, v]) for v in VERDICTS) for label in LABELS]
        due = [one.verdict == "pass" for one in group if one.truth.pass_due]
        passed = f"{sum(due)} of {len(due)}" if due else "none is possible"
        rows.append([command, len(group), *cells, passed])
    print(f"\nEach cell counts {' / '.join(VERDICTS)}.")
    _table(["Command", "Runs", "Good", "Bad", "Close (not scored)", "Passes that are due"], rows)


def targets(outcomes: list[Outcome]) -> bool:
    """Prints each target, and tells whether all are met."""
    misses, truths = Counter(one.miss for one in outcomes), [one.truth for one in outcomes]
    among = {
        "bad plant passes": sum(truth.label == "bad" for truth in truths),
        "good plant fails or is refused": sum(truth.label == "good" for truth in truths),
        "plant under half does not fail": sum(truth.must_fail for truth in truths),
        "pass that only the TSO can give": sum(truth.pass_barred for truth in truths),
        "crash": len(outcomes),
    }
    rows = [
        (miss[0].upper() + miss[1:], f"{misses[miss]} of {count}", "0", not misses[miss])
        for miss, count in among.items()
    ]
    if due := [one.verdict == "pass" for one in outcomes if one.truth.pass_due]:
        share = sum(due) / len(due)
        measured = f"{100 * share:.1f} % of {len(due)}"
        rows.append(("Good plant passes where it can", measured, "95 %", share >= 0.95))
    _table(["What", "Measured", "Target", "Met"], [(*r[:3], "yes" if r[3] else "no") for r in rows])
    return all(row[3] for row in rows)


def figures(outcomes: list[Outcome]) -> None:
    errors, absent = defaultdict(list), Counter()
    for one in outcomes:
        for name, (given, true) in one.figures.items() if one.truth.label == "good" else ():
            key = (one.command, name.replace("_pos_", "_").replace("_neg_", "_"))
            if given is None:
                absent[key] += 1
            else:
                error = given - true if name.endswith("mhz") else 100 * (given / true - 1)
                errors[key].append((abs(error), error, f"{one.scenario} {one.seed}"))
    rows = []
    for key in sorted(errors.keys() | absent.keys()):
        cells, unit = ["", "", ""], "mHz" if key[1].endswith("mhz") else "%"
        if found := errors[key]:
            median, usual = np.quantile([size for size, _, _ in found], [0.5, 0.95])
            _, error, where = max(found)
            cells = [f"{median:.2f} {unit}", f"{usual:.2f} {unit}", f"{error:+.2f} {unit}, {where}"]
        rows.append([*key, len(errors[key]), absent[key], *cells])
    headings = ["Command", "Figure of good plants", "Given", "Absent", "Median error", "95 %"]
    _table([*headings, "Worst"], rows)


def misses(outcomes: list[Outcome]) -> None:
    for miss, group in sorted(_grouped((o for o in outcomes if o.miss), lambda o: o.miss).items()):
        print(f"\n{miss[0].upper()}{miss[1:]}: {len(group)}")
        for (name, why), alike in _grouped(group, lambda o: (o.scenario, _why(o))).items():
            print(f"- {name} {' '.join(str(one.seed) for one in alike)}: {why}")


def _why(one: Outcome) -> str:
    if one.verdict != "pass":
        return f"{one.verdict} by {', '.join(one.reasons)}"[:200]
    against = (Grade.BEYOND, Grade.FLOOR) if one.truth.label == "bad" else (Grade.WAIVER,)
    return "pass despite " + "; ".join(f.what for f in one.truth.findings if f.grade in against)


def everything(outcomes: list[Outcome]) -> bool:
    verdicts(outcomes)
    met = targets(outcomes)
    figures(outcomes)
    misses(outcomes)
    return met


def show(name: str, seed: int, run: Run) -> None:
    print(f"{name} {seed}: {run.log.height} rows of {', '.join(run.log.columns)}")
    plain = {key: value for key, value in run.arguments.items() if np.isscalar(value)}
    for part in (plain, *filter(None, run.parameters)):
        print(f"  {part}")
    print(f"\nTruth: {run.truth.label}{', and a pass is due' if run.truth.pass_due else ''}")
    for finding in run.truth.findings:
        print(f"  {finding.what}: {finding.value:.4g} ({finding.grade})")
    one = outcome(name, seed, run)
    print(f"\nVerdict: {one.verdict}{f' ({one.miss})' if one.miss else ''}")
    if one.verdict == "refused":
        print(f"  {one.reasons[0]}")
        return
    # A crash is raised again here, with its traceback.
    for check in judge(SCENARIOS[name], run).checks:
        print(f"  {check.status.value:<8}{check.id}: {check.message}")
    for figure, (given, true) in one.figures.items():
        print(f"  {figure} is {given}, and truly {true:.4g}")
