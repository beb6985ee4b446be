"""A grid of battery designs, judged on one record."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np

from regelwerk.jobs._workers import on_cluster, on_threads
from regelwerk.results import Check, InputError, Marks, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import not_passed, worst
from regelwerk.results.result import Value
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage.fcr.assess import (
    assess_on_paper,
    assess_on_record,
    course_for,
    evidence_checks,
    rules_for,
)
from regelwerk.storage.fcr.simulate import LABELS, run_figures
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.readings import fcr_readings
from regelwerk.tables.fields import Progress, ReadOptions, no_progress
from regelwerk.tables.registers.settings import sources
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record

MOST_DESIGNS = 10_000
_OF_BATTERY = {
    "energy_mwh": "Energy (MWh)",
    "fcr_mw": "FCR (MW)",
    "power_mw": "Power (MW)",
    "charge_efficiency": "Charge efficiency",
    "discharge_efficiency": "Discharge efficiency",
    "deadband_mhz": "Deadband (mHz)",
    "auxiliary_mw": "Auxiliary load (MW)",
}
_OF_MANAGEMENT = {
    "lead_minutes": "Lead time (min)",
    "trade_step_mw": "Trade step (MW)",
    "target_soc": "Target charge",
}
_PARAMETERS = _OF_BATTERY | _OF_MANAGEMENT
_FIGURES = ("soc_min", "soc_max", "out_of_range_s", "bought_mwh", "sold_mwh")
_BEST_FIRST = (Status.PASS, Status.REVIEW, Status.FAIL)
Row = dict[str, Value]


def sweep(
    battery: Battery,
    frequency: Data | Record,
    rules: Country | StorageRules,
    vary: Mapping[str, Sequence[float]],
    *,
    workers: int | None = None,
    cluster: str | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Judge every combination of the values in `vary`, as `storage.simulate` would.

    It runs on `workers` threads, by default one a core, or on the Dask scheduler at `cluster`.
    The verdict is that of the best design, and the table `designs` holds them all.
    """
    rules = rules_for(battery, rules)
    points = _grid(vary)
    designs = [_design(battery, point) for point in points]
    runner = on_cluster(cluster) if cluster else on_threads(workers)
    with runner as run_all:
        course = course_for(frequency, rules, options, progress)
        outcomes = run_all(_judge, course, designs, partial(progress, "Sweeping"))
    rows = [point | outcome for point, outcome in zip(points, outcomes, strict=True)]
    count = {status: sum(row["verdict"] == status for row in rows) for status in _BEST_FIRST}
    best = next(status for status in _BEST_FIRST if count[status])
    headline = (
        f"Of {len(rows):,} designs, {count[Status.PASS]:,} pass, {count[Status.REVIEW]:,} are "
        f"for the TSO to decide and {count[Status.FAIL]:,} fail."
    )
    if best is not Status.FAIL:
        chosen = min(
            (d for d, row in zip(designs, rows, strict=True) if row["verdict"] == best),
            key=lambda design: design.energy_mwh / design.fcr_mw,
        )
        point = ", ".join(
            f"{name} = {value:g}" for name, value in points[designs.index(chosen)].items()
        )
        headline += f" The leanest of the best sells {chosen.fcr_mw:g} MW from "
        headline += f"{chosen.energy_mwh:g} MWh ({point})."
    some_pass = Check(
        id="designs",
        title="Best design",
        clause=rules.range_clause,
        status=best,
        message=headline,
        remedy="Try more energy or less FCR." if best is Status.FAIL else "",
    )
    columns = {name: _PARAMETERS[name] for name in vary} | {"verdict": "Verdict"}
    columns |= {name: LABELS[name] for name in _FIGURES} | {"unmet": "Not passed"}
    fixed = describe.settings(battery).items()
    return Result(
        title=describe.title(f"Sweep for FCR, {describe.COUNTRY[rules.country]} rules", battery),
        headline=headline,
        checks=(some_pass, *evidence_checks(course)),
        figures={"designs": len(rows), **{str(status): n for status, n in count.items()}},
        labels={"designs": "Designs", "pass": "Pass", "review": "Review", "fail": "Fail"},
        warnings=tuple(describe.record_warnings(course.record, rules.zone)),
        tables=(Table("designs", "Designs", columns, tuple(rows)),),
        plots=(_plot(list(vary), rows),),
        settings={name: value for name, value in fixed if name.rpartition(".")[2] not in vary},
        method=("Each design gets every check of a single simulation, on the whole record.",),
        rulebook=rules.book,
        readings=fcr_readings(battery, rules),
        overrides=rules.overrides,
        inputs=(*sources(battery), *course.record.inputs),
        zone=rules.zone,
    )


def _grid(vary: Mapping[str, Sequence[float]]) -> list[Row]:
    for name in vary:
        if name not in _PARAMETERS:
            raise InputError(f"cannot vary {name!r}; choose from {', '.join(_PARAMETERS)}")
    count = math.prod(map(len, vary.values())) if vary else 0
    if not 0 < count <= MOST_DESIGNS:
        raise InputError(f"the grid has {count:,} designs; it needs 1 to {MOST_DESIGNS:,}")
    return [dict(zip(vary, map(float, values), strict=True)) for values in product(*vary.values())]


def _design(battery: Battery, point: Row) -> Battery:
    own = {name: value for name, value in point.items() if name in _OF_BATTERY}
    managed = {name: value for name, value in point.items() if name in _OF_MANAGEMENT}
    return battery.replace(**own, management=battery.management.replace(**managed))


def _judge(course: Course, battery: Battery) -> Row:
    run, checks = assess_on_record(battery, course, None)
    checks += assess_on_paper(battery, course.rules, None).checks + evidence_checks(course)
    figures = run_figures(battery, course.rules, run)
    return {
        "verdict": worst(check.status for check in checks),
        **{name: figures[name] for name in _FIGURES},
        "unmet": ", ".join(check.id for check in not_passed(checks)),
    }


def _plot(names: list[str], rows: list[Row]) -> Plot:
    x_name, y_name = (*names, "out_of_range_s")[:2]
    marks, taken = [], set[tuple[Value, Value]]()
    for status in ("pass", "review", "fail"):
        points = {(row[x_name], row[y_name]) for row in rows if row["verdict"] == status} - taken
        taken |= points
        x, y = np.array(sorted(points), float).reshape(-1, 2).T
        marks.append(Marks(status.capitalize(), x, y, status))
    hidden = ", ".join(names[2:])
    return Plot(
        "What passes",
        _PARAMETERS[x_name],
        (Panel((LABELS | _PARAMETERS)[y_name], tuple(marks)),),
        f"Each point shows the best verdict over {hidden}." if hidden else "",
    )
