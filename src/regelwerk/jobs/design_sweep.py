"""A grid of battery designs, judged on one record."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise, product

import numpy as np

from regelwerk.jobs._workers import cores, on_cluster, on_threads
from regelwerk.language import joined, say, sentences
from regelwerk.results import Check, InputError, Marks, Panel, Plot, Result, Status, Table
from regelwerk.results.checks import not_passed, worst
from regelwerk.results.result import Value
from regelwerk.results.shares import is_share
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage.describe import LABELS
from regelwerk.storage.fcr.assess import (
    ASSESSED_TOGETHER,
    Assessment,
    assess,
    assess_together,
    course_for,
    edition_warnings,
    evidence_checks,
    rules_for,
)
from regelwerk.storage.fcr.editions import as_reported
from regelwerk.storage.fcr.simulate import run_figures
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.jit import announcing_compilation
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.readings import fcr_readings
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.fields import Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record

MOST_DESIGNS = 10_000
_OF_BATTERY = (
    *("energy_mwh", "fcr_mw", "power_mw", "charge_efficiency", "discharge_efficiency"),
    *("deadband_mhz", "auxiliary_mw"),
)
_OF_MANAGEMENT = ("lead_minutes", "trade_step_mw", "target_soc", "low_soc", "high_soc")
_PARAMETERS = {
    **{name: LABELS[name] for name in _OF_BATTERY},
    **{name: LABELS[f"management.{name}"] for name in _OF_MANAGEMENT},
}
_FIGURES = (
    *("traded_mwh", "full_cycles", "soc_min", "soc_max", "out_of_range_s"),
    *("bought_mwh", "sold_mwh"),
)
_BEST_FIRST = {
    Status.PASS: say("Pass"),
    Status.REVIEW: say("Review"),
    Status.FAIL: say("Fail"),
}
Row = dict[str, Value]


def sweep(
    battery: Battery,
    frequency: Data | Record,
    rules: Country | StorageRules,
    vary: Mapping[str, Sequence[float]],
    *,
    strategy: Strategy | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Judge every combination of the values in `vary`, as `storage.simulate` would.

    The verdict is that of the best design. The table `designs` holds them all, each with its
    traded energy and cycles.

    Parameters
    ----------
    battery, frequency, rules, strategy, options, progress
        As in `storage.simulate`. With a `strategy`, the designs are run one after another.
    vary : mapping
        The values to try for each key of the battery's file, in that key's unit.
    workers : int, optional
        The number of threads. The default is one for each core.
    cluster : str, optional
        The address of a Dask scheduler to run on instead.

    Examples
    --------
    >>> import polars as pl
    >>> calm = pl.DataFrame({"time": range(60), "frequency_hz": 50.0})
    >>> battery = Battery(energy_mwh=1.2, power_mw=1.25, fcr_mw=1)
    >>> sweep(battery, calm, "de", {"energy_mwh": [0.6, 0.7, 1.2]}).figures["fail"]
    2
    """
    rules = rules_for(battery, rules)
    points, designs, left_out = _possible(battery, _grid(vary))
    if strategy is not None and (cluster or (workers or 1) > 1):
        raise InputError(say("a strategy of your own may keep a memory, so it runs on one thread"))
    runner = on_cluster(cluster) if cluster else on_threads(1 if strategy else workers)
    with runner as run_all, announcing_compilation(progress):
        course = course_for(frequency, rules, options, progress)
        judge = partial(_judge, strategy=strategy)
        batches = _batches(designs, len(designs) if strategy else workers or cores())
        outcomes = run_all(judge, course, batches, partial(progress, say("Sweeping")))
    rows = [point | outcome for point, outcome in zip(points, chain(*outcomes), strict=True)]
    result = _result(battery, course, strategy, list(vary), designs, rows)
    return replace(result, warnings=(*left_out, *result.warnings))


def _result(
    battery: Battery,
    course: Course,
    strategy: Strategy | None,
    varied: list[str],
    designs: list[Battery],
    rows: list[Row],
) -> Result:
    rules = course.rules
    count = {status: sum(row["verdict"] == status for row in rows) for status in _BEST_FIRST}
    best = next(status for status in _BEST_FIRST if count[status])
    leanest = min(
        (index for index, row in enumerate(rows) if row["verdict"] == best),
        key=lambda index: designs[index].energy_mwh / designs[index].fcr_mw,
    )
    chosen = designs[leanest]
    check = _best(count, chosen, {name: rows[leanest][name] for name in varied}, rules)
    later = edition_warnings(chosen, course, strategy, [check])
    columns = {name: _PARAMETERS[name] for name in varied} | {"verdict": say("Verdict")}
    columns |= {name: LABELS[name] for name in _FIGURES} | {"unmet_titles": say("Not passed")}
    fixed = describe.settings(battery, strategy).items()
    return Result(
        title=describe.title(say("Sweep for FCR, {rules}", rules=rules.edition.label), battery),
        headline=check.message,
        checks=tuple(as_reported([check, *evidence_checks(course)], rules)),
        figures={"designs": len(rows), **{str(status): n for status, n in count.items()}},
        labels={
            **LABELS,
            "designs": say("Designs"),
            **{str(s): label for s, label in _BEST_FIRST.items()},
        },
        warnings=(
            *(
                say("For {design}: {finding}", design=describe.design(chosen), finding=line)
                for line in later
            ),
            *describe.record_warnings(course.record, rules.zone),
        ),
        tables=(Table("designs", say("Designs"), columns, tuple(rows)),),
        plots=(_plot(varied, rows),),
        settings={name: value for name, value in fixed if name.rpartition(".")[2] not in varied},
        method=(say("Each design gets every check of a single simulation, on the whole record."),),
        rulebook=rules.book,
        readings=fcr_readings(battery, rules),
        overrides=rules.overrides,
        inputs=(*describe.inputs(battery, strategy), *course.record.inputs),
        zone=rules.zone,
    )


def _best(count: Mapping[Status, int], leanest: Battery, point: Row, rules: StorageRules) -> Check:
    status = next(status for status in _BEST_FIRST if count[status])
    tally = say(
        "Designs: {designs:,}. Passed: {passed:,}. For the TSO to decide: {open:,}. "
        "Failed: {failed:,}.",
        designs=sum(count.values()),
        passed=count[Status.PASS],
        open=count[Status.REVIEW],
        failed=count[Status.FAIL],
    )
    choice = say(
        "Of those with the best verdict, {design} needs the least energy for each MW.",
        design=describe.design(leanest),
    )
    others = [_setting(name, point[name]) for name in point if name not in ("energy_mwh", "fcr_mw")]
    if others:
        choice = sentences(
            choice, say("Its other values are: {values}.", values=joined(others, "; "))
        )
    return Check(
        id="designs",
        title=say("Best design"),
        clause=rules.range_clause,
        status=status,
        message=sentences(tally, None if status is Status.FAIL else choice),
        remedy=say("Try more energy or less FCR.") if status is Status.FAIL else "",
    )


def _setting(name: str, value: Value) -> str:
    label = _PARAMETERS[name]
    if is_share(label) and isinstance(value, float):
        value *= 100  # people see its label with "(%)"
    return say("{key} = {value:g}", key=label, value=value)


def _grid(vary: Mapping[str, Sequence[float]]) -> list[Row]:
    for name in vary:
        if name not in _PARAMETERS:
            raise InputError(
                say("cannot vary {name!r}; choose from {keys}", name=name, keys=joined(_PARAMETERS))
            )
    count = math.prod(map(len, vary.values())) if vary else 0
    if not 0 < count <= MOST_DESIGNS:
        raise InputError(
            say(
                "the grid has {designs:,} designs; it needs 1 to {most:,}",
                designs=count,
                most=MOST_DESIGNS,
            )
        )
    return [dict(zip(vary, map(float, values), strict=True)) for values in product(*vary.values())]


def _possible(battery: Battery, grid: list[Row]) -> tuple[list[Row], list[Battery], list[str]]:
    """The points that make a battery, their designs, and a warning about the others.

    Two ranges may overlap, such as those of a band's edges.
    """
    points, designs, refusals = [], [], []
    for point in grid:
        try:
            designs.append(_design(battery, point))
            points.append(point)
        except InputError as refusal:
            refusals.append((point, refusal))
    if not refusals:
        return points, designs, []
    point, first = refusals[0]
    if not designs:
        raise first
    warning = say(
        "Combinations that make no battery were left out: {left_out:,}. The first is {values}: "
        "{cause}.",
        left_out=len(refusals),
        values=_values(point),
        cause=first.cause,
    )
    return points, designs, [warning]


def _values(point: Row) -> str:
    return joined(say("{key} = {value:g}", key=key, value=n) for key, n in point.items())


def _design(battery: Battery, point: Row) -> Battery:
    own = {name: value for name, value in point.items() if name in _OF_BATTERY}
    managed = {name: value for name, value in point.items() if name in _OF_MANAGEMENT}
    return battery.replace(**own, management=battery.management.replace(**managed))


def _batches(designs: list[Battery], workers: int) -> list[list[Battery]]:
    """As large as are assessed together, and yet as many for each worker."""
    count = min(len(designs), workers * math.ceil(len(designs) / (workers * ASSESSED_TOGETHER)))
    edges = [len(designs) * index // count for index in range(count + 1)]
    return [designs[start:end] for start, end in pairwise(edges)]


def _judge(course: Course, batch: list[Battery], strategy: Strategy | None) -> list[Row]:
    if strategy is not None:
        return [_row(course, battery, assess(battery, course, strategy)) for battery in batch]
    return list(map(partial(_row, course), batch, assess_together(batch, course)))


def _row(course: Course, battery: Battery, found: Assessment) -> Row:
    checks = as_reported(found.checks, course.rules)
    figures = run_figures(battery, course.rules, found.run)
    return {
        "verdict": worst(check.status for check in checks),
        **{name: figures[name] for name in _FIGURES},
        "unmet": joined(check.id for check in not_passed(checks)),
        "unmet_titles": joined((check.title for check in not_passed(checks)), "; "),
    }


def _plot(names: list[str], rows: list[Row]) -> Plot:
    x_name, y_name = (*names, "out_of_range_s")[:2]
    panels = [_panel(x_name, name, rows) for name in (y_name, "traded_mwh", "full_cycles")]
    caption = say("Each point shows the best verdict over {keys}.", keys=joined(names[2:]))
    return Plot(
        say("What passes, and what it costs"),
        _PARAMETERS[x_name],
        tuple(panels),
        caption if names[2:] else "",
    )


def _panel(x_name: str, y_name: str, rows: list[Row]) -> Panel:
    labels = LABELS | _PARAMETERS
    scales = [100 if is_share(labels[name]) else 1 for name in (x_name, y_name)]
    marks, taken = [], set[tuple[Value, Value]]()
    for status in ("pass", "review", "fail"):
        points = {(row[x_name], row[y_name]) for row in rows if row["verdict"] == status} - taken
        taken |= points
        x, y = (np.array(sorted(points), float).reshape(-1, 2) * scales).T
        marks.append(Marks(_BEST_FIRST[Status(status)], x, y, status))
    return Panel(labels[y_name], tuple(marks))
