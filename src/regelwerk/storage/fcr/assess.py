"""Every check of one design, without the trimmings of a report."""

from dataclasses import dataclass

from regelwerk.results import Check, InputError
from regelwerk.rulebooks import CH_STORAGE, DE_STORAGE, StorageRules
from regelwerk.rulebooks.cited import Country, by_country
from regelwerk.storage.fcr._record_checks import (
    record_length,
    record_quality,
    run_checks,
    without_overfulfilment,
)
from regelwerk.storage.fcr._scenario_checks import reserve_mode_check, worst_case_checks
from regelwerk.storage.fcr._scenarios import Scenario, long_alerts, worst_cases
from regelwerk.storage.fcr._static_checks import static_checks
from regelwerk.storage.model._run import Run, is_managed, run_fcr
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.prepared_record import POSSIBLE_HZ, Course
from regelwerk.storage.recharge._strategy import Strategy
from regelwerk.tables.fields import FREQUENCY, Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record, read_record


def read_frequency(
    data: Data, options: ReadOptions | None = None, progress: Progress = no_progress
) -> Record:
    """Read files, folders or a data frame once, to pass the result to several calls."""
    return read_record(data, FREQUENCY, POSSIBLE_HZ, options or ReadOptions(), progress)


def rules_for(battery: Battery, rules: Country | StorageRules) -> StorageRules:
    """The rulebook, which must allow the battery's options."""
    rules = by_country(rules, CH_STORAGE, DE_STORAGE)
    if not rules.alert_slow_mhz < rules.alert_fast_mhz < rules.alert_instant_mhz:
        raise InputError("alert_slow_mhz, alert_fast_mhz and alert_instant_mhz must rise in turn")
    if battery.management.overfulfilment and rules.max_overfulfilment is None:
        raise InputError("management.overfulfilment is a German option (DE-PQ §2.7.3); turn it off")
    if battery.management.deadband_use and not rules.deadband_use_allowed:
        raise InputError("management.deadband_use is a Swiss option (CH-PQ §6.3.4); turn it off")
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
    until_breach: bool = False,
    progress: Progress = no_progress,
) -> tuple[Run, list[Check]]:
    run = run_fcr(battery, course, strategy, until_breach=until_breach, progress=progress)
    checks = run_checks(run, course.rules)
    if battery.management.overfulfilment:
        plain = battery.replace(management=battery.management.replace(overfulfilment=False))
        name = "record without over-fulfilment"
        other = run_fcr(plain, course, strategy, name, until_breach=until_breach)
        checks.append(without_overfulfilment(other, course.rules))
    return run, checks


def evidence_checks(course: Course) -> list[Check]:
    record, rules = course.record, course.rules
    return [record_length(record, rules), record_quality(record, rules.range_clause)]
