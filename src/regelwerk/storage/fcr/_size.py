"""The most MW for a battery, and the least MWh for its MW."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Literal

from regelwerk.results import Check, Result, Status
from regelwerk.results.checks import not_passed, topics
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage.fcr.assess import (
    assess_on_paper,
    assess_on_record,
    course_for,
    rules_for,
)
from regelwerk.storage.fcr.simulate import judge
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import energy_sizing
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.recharge._strategy import Strategy
from regelwerk.tables.fields import Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record

_MOST_HOURS = 2000  # of full activation; the search for a size that passes ends there
_LABELS = {
    "max_fcr_mw": "Most FCR for this battery (MW)",
    "max_fcr_bound_by": "More FCR is stopped by",
    "min_energy_mwh": "Least energy for the FCR asked (MWh)",
    "min_energy_bound_by": "Less energy is stopped by",
    "history_min_energy_mwh": "Least energy for the record alone (MWh)",
}

# The first check that stands in a design's way, if any.
Obstacle = Callable[[Battery], Check | None]


@dataclass(frozen=True)
class _Found:
    """The value that was found, and the check that stops the next step, or every step."""

    value: float | None
    bound_by: Check | None


@dataclass(frozen=True)
class _Axis:
    """One parameter in whole steps, from `tightest` toward `roomiest`."""

    battery: Battery
    name: Literal["energy_mwh", "fcr_mw"]
    per_unit: int
    tightest: int
    roomiest: int

    def design(self, steps: int) -> Battery:
        return self.battery.model_copy(update={self.name: steps / self.per_unit})

    def search(self, *obstacles: Obstacle) -> _Found:
        """Clear the cheap obstacles first, so that the dear ones need few runs."""
        steps, bound_by = self.tightest, None
        for stage in range(1, len(obstacles) + 1):

            def blocked(
                steps: int, known: tuple[Obstacle, ...] = obstacles[:stage]
            ) -> Check | None:
                return next(filter(None, (test(self.design(steps)) for test in known)), None)

            bad, growth = None, 1.25
            while check := blocked(steps):
                bad, bound_by = steps, check
                if steps == self.roomiest:
                    return _Found(None, check)
                steps, growth = self._roomier(steps, growth), min(2.0, growth + 0.25)
            while bad is not None and abs(steps - bad) > 1:
                middle = (steps + bad) // 2
                if check := blocked(middle):
                    bad, bound_by = middle, check
                else:
                    steps = middle
        return _Found(steps / self.per_unit, bound_by)

    def _roomier(self, steps: int, growth: float) -> int:
        """The file's own value is never leapt over, so no size is worse than one that passes."""
        own = round(getattr(self.battery, self.name) * self.per_unit)
        if self.name == "energy_mwh":
            return min(self.roomiest, math.ceil(steps * growth), *[own] * (own > steps))
        return max(self.roomiest, math.floor(steps / growth), *[own] * (own < steps))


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

    The arguments are those of `simulate`. The checks shown are those at the most FCR. A figure is
    None if no size passes.
    """
    course = course_for(frequency, rules_for(battery, rules), options, progress)
    energy, power = _axes(battery, course.rules)

    def on_record(design: Battery) -> Check | None:
        _, checks = assess_on_record(design, course, strategy, until_breach=True)
        return next(iter(not_passed(checks)), None)

    def survival(design: Battery) -> Check | None:
        check = on_record(design)
        return check if check and check.status is Status.FAIL else None

    on_paper = _on_paper(energy, power, course, strategy)
    searches: list[Callable[[], _Found]] = [
        lambda: energy.search(survival),
        lambda: power.search(on_paper, on_record),
        lambda: energy.search(on_paper, on_record),
    ]
    found: list[_Found] = []
    progress("Sizing", 0)
    with ThreadPoolExecutor(3) as threads:
        # A user's strategy may keep a memory, so its runs must not interleave.
        for outcome in (map if strategy else threads.map)(lambda search: search(), searches):
            found.append(outcome)
            progress("Sizing", len(found) / 3)
    history, most, least = found
    design = battery.model_copy(update={"fcr_mw": most.value or battery.fcr_mw})
    result, _ = judge(design, course, strategy, progress)
    return _sized(result, battery, course.rules, history, most, least)


def _axes(battery: Battery, rules: StorageRules) -> tuple[_Axis, _Axis]:
    """Both begin just past what the static rules allow, so that those are named if they bind."""
    most_mw = min(
        battery.power_mw / rules.power_ratio,
        battery.fcr_mw * battery.energy_mwh / energy_sizing(battery, rules).total,
    )
    # A kWh and a kW, or finer for a battery of a few kW.
    per_mwh, per_mw = (
        10 ** max(3, 2 - math.floor(math.log10(v))) for v in (battery.fcr_mw, most_mw)
    )
    least_mwh = energy_sizing(battery, rules).alert
    return (
        _Axis(
            battery,
            "energy_mwh",
            per_mwh,
            max(1, math.ceil(least_mwh * per_mwh) - 2),
            math.ceil(_MOST_HOURS * battery.fcr_mw * per_mwh),
        ),
        _Axis(battery, "fcr_mw", per_mw, math.floor(most_mw * per_mw) + 2, 1),
    )


def _on_paper(energy: _Axis, power: _Axis, course: Course, strategy: Strategy | None) -> Obstacle:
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


def _sized(
    result: Result,
    battery: Battery,
    rules: StorageRules,
    history: _Found,
    most: _Found,
    least: _Found,
) -> Result:
    def reason(found: _Found) -> str:
        check = found.bound_by
        return f" ({topics([check])}, {check.clause})" if check else ""

    product = describe.product(battery)
    first = f"This battery can sell up to {most.value or 0:g} MW of {product}{reason(most)}."
    if most.value is None:
        first = f"No amount of {product} passes with this battery{reason(most)}."
    second = f"{battery.fcr_mw:g} MW needs at least {least.value or 0:g} MWh{reason(least)}."
    if least.value is None:
        second = f"No energy is enough for {battery.fcr_mw:g} MW{reason(least)}."
    warnings = list(result.warnings)
    if result.verdict is Status.REVIEW and most.value is not None:
        titles = topics(not_passed(result.checks))
        warnings.append(f"The sizes hold only if the TSO accepts what no size mends: {titles}.")
    figures = {
        "max_fcr_mw": most.value,
        "max_fcr_bound_by": most.bound_by.id if most.bound_by else None,
        "min_energy_mwh": least.value,
        "min_energy_bound_by": least.bound_by.id if least.bound_by else None,
        "history_min_energy_mwh": history.value,
    }
    method = (
        "The sizes are found by bisection, with all else as stated. Each was simulated and "
        "passes, and one step further does not. The checks, plots and other figures are those "
        f"of {result.figures['fcr_mw']:g} MW from {battery.energy_mwh:g} MWh."
    )
    return replace(
        result,
        title=describe.title(f"Sizing for FCR, {describe.COUNTRY[rules.country]} rules", battery),
        headline=f"{first} {second}",
        figures=figures | dict(result.figures),
        labels=_LABELS | dict(result.labels),
        warnings=tuple(warnings),
        settings=describe.settings(battery),
        method=(method, *result.method),
    )
