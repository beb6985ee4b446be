"""The most MW for a battery, and the least MWh for its MW."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from regelwerk.language import say, sentences
from regelwerk.results import Check, Result, Status, Table
from regelwerk.results.checks import not_passed, topics, worst
from regelwerk.results.result import Value
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage._search import (
    MOST_HOURS,
    Axis,
    Found,
    as_stated,
    sizes_table,
    steps_per_unit,
)
from regelwerk.storage.fcr.assess import (
    Assessment,
    assess_on_paper,
    assess_on_record,
    completed,
    course_for,
    edition_warnings,
    lasting,
    rules_for,
)
from regelwerk.storage.fcr.editions import as_reported
from regelwerk.storage.fcr.simulate import judge
from regelwerk.storage.model._run import Run
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import energy_sizing
from regelwerk.storage.model.jit import announcing_compilation
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.fields import Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record

_LABELS = {
    "max_fcr_mw": say("Most FCR for this battery (MW)"),
    "max_fcr_bound_by": say("More FCR is stopped by"),
    "min_energy_mwh": say("Least energy for the FCR asked (MWh)"),
    "min_energy_bound_by": say("Less energy is stopped by"),
    "history_min_energy_mwh": say("Least energy for the record alone (MWh)"),
}

# The first check that stands in a design's way, if any.
Obstacle = Callable[[Battery], Check | None]


class _Sizes(NamedTuple):
    history: Found
    most: Found
    least: Found


class _Trials:
    """Designs on one record. None is stepped through the whole of it twice."""

    def __init__(self, course: Course, strategy: Strategy | None) -> None:
        self.course, self.strategy = course, strategy
        self._whole: dict[Battery, tuple[Run, list[Check]]] = {}

    def obstacle(self, design: Battery) -> Check | None:
        """The first check of the record that is not passed. A breach ends the run."""
        run, checks = self._whole.get(design) or assess_on_record(
            design, self.course, self.strategy, until_breach=True
        )
        if all(check.status is not Status.FAIL for check in checks):
            self._whole[design] = run, checks
        return next(iter(not_passed(checks)), None)

    def assessed(self, design: Battery) -> Assessment:
        if design not in self._whole:
            self._whole[design] = assess_on_record(design, self.course, self.strategy)
        return completed(design, self.course, self.strategy, *self._whole[design])


def size(
    battery: Battery,
    frequency: Data | Record,
    rules: Country | StorageRules,
    *,
    strategy: Strategy | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Find the most FCR for this battery and the least energy for its FCR, and what binds each.

    The checks shown are those at the most FCR. A figure is None if no size passes. The table
    `sizes` gives the traded energy and the cycles of each size.

    Parameters
    ----------
    battery, frequency, rules, strategy, options, progress
        As in `simulate`.

    Examples
    --------
    >>> import polars as pl
    >>> calm = pl.DataFrame({"time": range(60), "frequency_hz": 50.0})
    >>> figures = size(Battery(energy_mwh=1.2, power_mw=1.25, fcr_mw=1), calm, "de").figures
    >>> figures["max_fcr_mw"], figures["min_energy_mwh"]
    (1.0, 0.959)
    """
    with announcing_compilation(progress):
        course = course_for(frequency, rules_for(battery, rules), options, progress)
        trials = _Trials(course, strategy)
        progress(say("Sizing"), 0)
        trials.assessed(battery)  # before the threads start, or each would make the same forecast
        return _result(battery, trials, _search(battery, trials, progress))


def _result(battery: Battery, trials: _Trials, sizes: _Sizes) -> Result:
    course, strategy = trials.course, trials.strategy
    shown = _changed(battery, fcr_mw=sizes.most.value or battery.fcr_mw)
    result = judge(shown, course, strategy, trials.assessed(shown))
    figures = {
        "max_fcr_mw": sizes.most.value,
        "max_fcr_bound_by": sizes.most.bound_id,
        "min_energy_mwh": sizes.least.value,
        "min_energy_bound_by": sizes.least.bound_id,
        "history_min_energy_mwh": sizes.history.value,
    }
    method = say(
        "The sizes are found by bisection, with all else as stated, under the rules for a limited "
        "store. Each was simulated and meets them, and one step further does not. The checks, "
        "plots and other figures are those of {design}.",
        design=describe.design(shown),
    )
    costs = _costs(battery, trials, sizes)
    bounds = sizes.most.label("max_fcr_bound_by") | sizes.least.label("min_energy_bound_by")
    return replace(
        result,
        title=describe.title(
            say("Sizing for FCR, {rules}", rules=course.rules.edition.label), battery
        ),
        headline=sentences(as_stated(costs), _headline(battery, sizes)),
        figures=figures | dict(result.figures),
        labels=_LABELS | bounds | dict(result.labels),
        warnings=(*result.warnings, *_warnings(result, battery, trials, sizes)),
        tables=(costs, *result.tables),
        settings=describe.settings(battery, strategy),
        method=(method, *result.method),
    )


def _changed(battery: Battery, **values: float) -> Battery:
    return battery.model_copy(update=values)


def _search(battery: Battery, trials: _Trials, progress: Progress) -> _Sizes:
    course, strategy, on_record = trials.course, trials.strategy, trials.obstacle
    energy, power = _axes(battery, course.rules)

    def survival(design: Battery) -> Check | None:
        check = on_record(design)
        return check if check and check.status is Status.FAIL else None

    on_paper = _on_paper(energy, power, course, strategy)
    searches: list[Callable[[], Found]] = [
        lambda: energy.search(survival),
        lambda: power.search(on_paper, on_record),
        lambda: energy.search(on_paper, on_record),
    ]
    found: list[Found] = []
    with ThreadPoolExecutor(3) as threads:
        # A user's strategy may keep a memory, so its runs must not interleave.
        for outcome in (map if strategy else threads.map)(lambda search: search(), searches):
            found.append(outcome)
            progress(say("Sizing"), len(found) / 3)
    return _Sizes(*found)


def _axes(battery: Battery, rules: StorageRules) -> tuple[Axis[Battery], Axis[Battery]]:
    """Both begin just past what the static rules allow, so that those are named if they bind."""
    sizing = energy_sizing(battery, rules)
    most_mw = min(
        battery.power_mw / rules.power_ratio, battery.fcr_mw * battery.energy_mwh / sizing.total
    )
    per_mwh, per_mw = steps_per_unit(battery.fcr_mw), steps_per_unit(most_mw)
    return (
        Axis(
            lambda mwh: _changed(battery, energy_mwh=mwh),
            battery.energy_mwh,
            per_mwh,
            max(1, math.ceil(sizing.alert * per_mwh) - 2),
            math.ceil(MOST_HOURS * battery.fcr_mw * per_mwh),
        ),
        Axis(
            lambda mw: _changed(battery, fcr_mw=mw),
            battery.fcr_mw,
            per_mw,
            math.floor(most_mw * per_mw) + 2,
            1,
        ),
    )


def _on_paper(
    energy: Axis[Battery], power: Axis[Battery], course: Course, strategy: Strategy | None
) -> Obstacle:
    """A review that neither much more energy nor much less FCR mends is no matter of size."""

    def unmet(design: Battery) -> list[Check]:
        return not_passed(assess_on_paper(design, course.rules, strategy).checks)

    generous = (energy.design(energy.tightest * 16), power.design(-(-power.tightest // 4)))
    reviews = [{c.id for c in unmet(design) if c.status is Status.REVIEW} for design in generous]
    standing = (reviews[0] & reviews[1]) - {"fcr-limit"}

    def obstacle(design: Battery) -> Check | None:
        binding = (c for c in unmet(design) if c.status is Status.FAIL or c.id not in standing)
        return next(binding, None)

    return obstacle


def _headline(battery: Battery, sizes: _Sizes) -> str:
    most, least, product = sizes.most, sizes.least, describe.product(battery)
    first = say(
        "No amount of {product} passes with this battery ({reason}).",
        product=product,
        reason=most.reason,
    )
    if most.value is not None:
        first = say(
            "This battery can sell up to {fcr_mw:g} MW of {product} ({reason}).",
            fcr_mw=most.value,
            product=product,
            reason=most.reason,
        )
    second = least.as_energy_for(say("{mw:g} MW", mw=battery.fcr_mw))
    if most.value is None:
        return sentences(first, second)
    needs_power = least.value is None and least.bound_id == "power-ratio"
    remedy = least.bound_by.remedy if least.bound_by and needs_power else None
    judged = say("The verdict is that of {fcr_mw:g} MW.", fcr_mw=most.value)
    return sentences(first, second, remedy, judged if most.value != battery.fcr_mw else None)


def _warnings(result: Result, battery: Battery, trials: _Trials, sizes: _Sizes) -> list[str]:
    course, strategy = trials.course, trials.strategy
    lines: list[str] = []
    bound = sizes.least.bound_by
    if bound and bound.id == "energy-sizing" and bound.status is Status.REVIEW:
        lead = say("With less than the least energy, the TSO would have to decide.")
        lines.append(sentences(lead, bound.message, bound.remedy))
    if sizes.least.value is not None:
        least = _changed(battery, energy_mwh=sizes.least.value)
        for line in edition_warnings(least, course, strategy, trials.assessed(least).checks):
            lines.append(
                say("With {energy_mwh:g} MWh: {finding}", energy_mwh=least.energy_mwh, finding=line)
            )
    if result.verdict is Status.REVIEW and sizes.most.value is not None:
        lines.append(
            say(
                "The sizes hold only if the TSO accepts what no size mends: {topics}.",
                topics=topics(not_passed(result.checks)),
            )
        )
    if lasting(battery, course.rules):
        lines.append(
            say("As stated, the store is not limited, so the TSO may allow more than these sizes.")
        )
    return lines


def _costs(battery: Battery, trials: _Trials, sizes: _Sizes) -> Table:
    rules, rows = trials.course.rules, []
    for name, key, value in (
        (say("As stated"), "fcr_mw", battery.fcr_mw),
        (say("Most FCR"), "fcr_mw", sizes.most.value),
        (say("Least energy"), "energy_mwh", sizes.least.value),
        (say("Least energy for the record alone"), "energy_mwh", sizes.history.value),
    ):
        if value is not None:
            design = _changed(battery, **{key: value})
            found = trials.assessed(design)
            verdict = worst(check.status for check in as_reported(found.checks, rules))
            row: dict[str, Value] = {"size": name, "verdict": verdict, **found.run.wear()}
            rows.append(row | {"fcr_mw": design.fcr_mw, "energy_mwh": design.energy_mwh})
    labels = describe.LABELS | {"energy_mwh": say("Usable energy (MWh)")}
    shown = ("fcr_mw", "energy_mwh", "traded_mwh", "full_cycles")
    return sizes_table({name: labels[name] for name in shown}, rows)
