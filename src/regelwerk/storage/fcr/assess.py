"""Every check of one design, without the trimmings of a report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from regelwerk.language import say
from regelwerk.results import Check, InputError, Status
from regelwerk.results.checks import worst
from regelwerk.rulebooks import CH_STORAGE, DE_STORAGE, StorageRules
from regelwerk.rulebooks.cited import Country, by_country
from regelwerk.storage._unlimited import confirmation, exempted, lasting_range
from regelwerk.storage.fcr._record_checks import (
    record_length,
    record_quality,
    run_checks,
    without_overfulfilment,
)
from regelwerk.storage.fcr._scenario_checks import reserve_mode_check, worst_case_checks
from regelwerk.storage.fcr._scenarios import Scenario, long_alerts, worst_cases
from regelwerk.storage.fcr._static_checks import static_checks
from regelwerk.storage.fcr.editions import later_warning
from regelwerk.storage.model._kernel import LANES
from regelwerk.storage.model._run import Run, is_managed, ready_for_fcr, run_fcr
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import SocRange
from regelwerk.storage.model.prepared_record import POSSIBLE_HZ, Course
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.fields import FREQUENCY, Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record, read_record

_FOR_LIMITED_STORES = (
    *("overfulfilment", "reserve-mode"),
    *("energy-sizing", "power-ratio", "management", "record-length"),
)
_OF_RUNNING_OUT = ("operating-range", "recovery", "delivery", "alert-delivery")
ASSESSED_TOGETHER = LANES  # the number of designs that suits `assess_together` best


def read_frequency(
    data: Data, options: ReadOptions | None = None, progress: Progress = no_progress
) -> Record:
    """Read files, folders or a data frame once, to pass the result to several calls.

    Parameters
    ----------
    data : path, list of paths or data frame
        With the columns `time` and `frequency_hz`, in Hz.
    options : ReadOptions, optional
        Settles what the files leave open.
    progress : callable, optional
        Is told the present task and the share of it that is done.

    Examples
    --------
    >>> import polars as pl
    >>> read_frequency(pl.DataFrame({"time": [0, 1, 2], "frequency_hz": 49.98})).duration_s
    3.0
    """
    return read_record(data, FREQUENCY, POSSIBLE_HZ, options or ReadOptions(), progress)


def rules_for(battery: Battery, rules: Country | StorageRules) -> StorageRules:
    """The rulebook, which must allow the battery's options."""
    rules = by_country(rules, CH_STORAGE, DE_STORAGE)
    if not rules.alert_slow_mhz < rules.alert_fast_mhz < rules.alert_instant_mhz:
        raise InputError(
            say("alert_slow_mhz, alert_fast_mhz and alert_instant_mhz must rise in turn")
        )
    if battery.management.overfulfilment and rules.max_overfulfilment is None:
        raise InputError(
            say("these rules do not allow {key}; turn it off", key="management.overfulfilment")
        )
    if battery.management.deadband_use and not rules.deadband_use_allowed:
        raise InputError(
            say("these rules do not allow {key}; turn it off", key="management.deadband_use")
        )
    return rules


def course_for(
    frequency: Data | Record, rules: StorageRules, options: ReadOptions | None, progress: Progress
) -> Course:
    if not isinstance(frequency, Record):
        frequency = read_frequency(frequency, options, progress)
    return Course(frequency, rules)


@dataclass(frozen=True)
class OnPaper:
    """What needs no measured record, and so costs little."""

    static: list[Check]
    artificial: list[Check]
    cases: list[Scenario]
    alerts: list[Scenario]

    @property
    def checks(self) -> list[Check]:
        return self.static + self.artificial


def assess_on_paper(battery: Battery, rules: StorageRules, strategy: Strategy | None) -> OnPaper:
    cases, alerts = worst_cases(battery, rules, strategy), long_alerts(battery, rules, strategy)
    return OnPaper(
        static_checks(battery, rules, is_managed(battery, strategy)),
        [*worst_case_checks(cases, rules), reserve_mode_check(alerts, rules)],
        cases,
        alerts,
    )


def assess_on_record(
    battery: Battery,
    course: Course,
    strategy: Strategy | None,
    *,
    name: str = "record",
    until_breach: bool = False,
    progress: Progress = no_progress,
) -> tuple[Run, list[Check]]:
    run = run_fcr(battery, course, strategy, name, until_breach=until_breach, progress=progress)
    if not battery.management.overfulfilment:
        return run, _record_checks(course.rules, run)
    name = f"{name} without over-fulfilment"
    plain = run_fcr(_plain(battery), course, strategy, name, until_breach=until_breach)
    return run, _record_checks(course.rules, run, plain)


def _plain(battery: Battery) -> Battery:
    return battery.replace(management=battery.management.replace(overfulfilment=False))


def _record_checks(rules: StorageRules, run: Run, plain: Run | None = None) -> list[Check]:
    """`plain` is the run without over-fulfilment, for a battery that uses it."""
    return run_checks(run, rules) + ([without_overfulfilment(plain, rules)] if plain else [])


def evidence_checks(course: Course) -> list[Check]:
    record, rules = course.record, course.rules
    return [record_length(record, rules), record_quality(record, rules.range_clause)]


def lasting(battery: Battery, rules: StorageRules) -> SocRange | None:
    """The charge from which the battery lasts so long that it is not limited, if any."""
    if rules.unlimited_h is None:
        return None
    up_mw, down_mw = (0 if battery.direction == way else battery.fcr_mw for way in ("down", "up"))
    return lasting_range(battery, up_mw, down_mw, rules.unlimited_h)


@dataclass(frozen=True)
class Assessment:
    run: Run
    paper: OnPaper
    checks: list[Check]


def assess(
    battery: Battery,
    course: Course,
    strategy: Strategy | None,
    *,
    name: str = "record",
    progress: Progress = no_progress,
) -> Assessment:
    """Every check, as if the rule set's numbers were all first-hand."""
    run, checks = assess_on_record(battery, course, strategy, name=name, progress=progress)
    return completed(battery, course, strategy, run, checks)


def assess_together(batteries: Sequence[Battery], course: Course) -> Iterator[Assessment]:
    """What `assess` gives for each under its built-in strategy, in less time."""
    runs = [ready_for_fcr(battery, course) for battery in batteries]
    plain = {
        index: ready_for_fcr(_plain(battery), course)
        for index, battery in enumerate(batteries)
        if battery.management.overfulfilment
    }
    Run.play_together([*runs, *plain.values()])
    for index, (battery, run) in enumerate(zip(batteries, runs, strict=True)):
        checks = _record_checks(course.rules, run, plain.get(index))
        yield completed(battery, course, None, run, checks)


def completed(
    battery: Battery, course: Course, strategy: Strategy | None, run: Run, on_record: list[Check]
) -> Assessment:
    """The assessment of a battery that has been through the whole record."""
    paper = assess_on_paper(battery, course.rules, strategy)
    checks = on_record + paper.checks + evidence_checks(course)
    return Assessment(run, paper, unless_unlimited(battery, course.rules, checks))


def unless_unlimited(battery: Battery, rules: StorageRules, checks: list[Check]) -> list[Check]:
    if not (rules.unlimited_h and (span := lasting(battery, rules))):
        return checks
    return [
        confirmation(battery, span, rules.unlimited_h, rules.unlimited_h.clause),
        *exempted(checks, _FOR_LIMITED_STORES, _OF_RUNNING_OUT),
    ]


def edition_warnings(
    battery: Battery, course: Course, strategy: Strategy | None, checks: list[Check]
) -> list[str]:
    """Says so if a newer edition would give a worse verdict than `checks`."""
    later = course.rules.in_newest_edition()
    if later is None or worst(check.status for check in checks) is Status.FAIL:
        return []
    name = f"record under edition {later.edition.name}"
    then = assess(battery, course.under(later), strategy, name=name).checks
    return later_warning(checks, then, later)
