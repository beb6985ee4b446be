"""A battery's FCR verdict on a frequency record."""

from dataclasses import replace
from pathlib import Path

from regelwerk.results import Result, Table
from regelwerk.results.checks import outcome
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage._plots import long_alert_plot, record_plots, worst_case_plot
from regelwerk.storage.fcr._scenario_checks import scenario_table
from regelwerk.storage.fcr.assess import (
    assess_on_paper,
    assess_on_record,
    course_for,
    evidence_checks,
    rules_for,
)
from regelwerk.storage.model._run import Run
from regelwerk.storage.model._scans import PER_MHZ
from regelwerk.storage.model._trace import write_trace
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import energy_sizing, operating_range
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.readings import fcr_readings
from regelwerk.storage.recharge._strategy import Strategy
from regelwerk.tables.fields import FilePath, Progress, ReadOptions, no_progress
from regelwerk.tables.registers.settings import sources
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record
from regelwerk.tables.write import TABLE_SUFFIXES

_ALERTS_LISTED = 200
LABELS = {
    "fcr_mw": "FCR (MW)",
    "required_energy_mwh": "Static minimum energy (MWh)",
    "record_start": "Record begins",
    "record_end": "Record ends",
    "samples": "Samples",
    "missing_s": "Missing (s)",
    "range_low": "Operating range from",
    "range_high": "Operating range to",
    "soc_min": "Lowest state of charge",
    "soc_max": "Highest state of charge",
    "soc_final": "Final state of charge",
    "out_of_range_s": "Out of range, not excused (s)",
    "excused_s": "Out of range, excused (s)",
    "alert_count": "Alerts",
    "alert_s": "In alert (s)",
    "reserve_mode_s": "In reserve mode (s)",
    "bought_mwh": "Bought (MWh)",
    "sold_mwh": "Sold (MWh)",
    "full_cycles": "Full cycles",
}


def simulate(
    battery: Battery,
    frequency: Data | Record,
    rules: Country | StorageRules,
    *,
    strategy: Strategy | None = None,
    trace: FilePath | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Hold a battery against CH-PQ §6, or DE-PQ §2.7 and §3.1, on a frequency record.

    `frequency` is a file, a folder, a list of them, a data frame, or what `read_frequency`
    returned. A `strategy` replaces the built-in recharge. `trace` names a .csv or .parquet file
    that gets every step.
    """
    rules = rules_for(battery, rules)
    if trace is not None:
        check_target(Path(trace), TABLE_SUFFIXES)
    result, run = judge(
        battery, course_for(frequency, rules, options, progress), strategy, progress
    )
    if trace is not None:
        write_trace(run, Path(trace), progress)
    return replace(result, kind=f"{rules.country}-storage")


def judge(
    battery: Battery, course: Course, strategy: Strategy | None, progress: Progress
) -> tuple[Result, Run]:
    rules = course.rules
    run, on_record = assess_on_record(battery, course, strategy, progress=progress)
    paper = assess_on_paper(battery, rules, strategy)
    checks = (*on_record, *paper.checks, *evidence_checks(course))
    tables = [_alert_table(run)] if len(run.alerts) else []
    design = f"{battery.fcr_mw:g} MW of {describe.product(battery)} from {battery.energy_mwh:g} MWh"
    result = Result(
        title=describe.title(
            f"FCR from a battery, {describe.COUNTRY[rules.country]} rules", battery
        ),
        headline=outcome(design, checks),
        checks=checks,
        figures=run_figures(battery, rules, run),
        labels=LABELS,
        warnings=tuple(describe.fcr_warnings(battery, rules, run)),
        tables=(scenario_table(paper.cases, paper.alerts, rules), *tables),
        plots=(
            *record_plots(run),
            worst_case_plot(paper.cases),
            *map(long_alert_plot, paper.alerts),
        ),
        settings=describe.settings(battery),
        method=describe.fcr_method(battery, run, strategy),
        rulebook=rules.book,
        readings=fcr_readings(battery, rules),
        overrides=rules.overrides,
        inputs=(*sources(battery), *course.record.inputs),
        zone=rules.zone,
    )
    return result, run


def run_figures(battery: Battery, rules: StorageRules, run: Run) -> dict[str, Value]:
    record, energy = run.record, run.plant.energy
    allowed, (bought, sold) = operating_range(battery, rules), run.traded_mwh()
    return {
        "fcr_mw": battery.fcr_mw,
        "required_energy_mwh": energy_sizing(battery, rules).total,
        "record_start": run.moment(0),
        "record_end": run.moment(len(record.values)),
        "samples": record.quality.samples,
        "missing_s": run.seconds(round(record.quality.missing_s * 1000 / record.tick_ms)),
        "range_low": allowed.low,
        "range_high": allowed.high,
        "soc_min": min(run.initial, float(run.quarters["low"].min())) / energy,
        "soc_max": max(run.initial, float(run.quarters["high"].max())) / energy,
        "soc_final": run["stored"] / energy,
        "out_of_range_s": run.seconds(run["breach_ticks"]),
        "excused_s": run.seconds(run["excused_ticks"]),
        "alert_count": len(run.alerts),
        "alert_s": run.seconds(int((run.alerts[:, 1] - run.alerts[:, 0]).sum())),
        "reserve_mode_s": run.seconds(run["reserve_ticks"]),
        "bought_mwh": bought,
        "sold_mwh": sold,
        "full_cycles": run["throughput"] / (2 * energy),
    }


def _alert_table(run: Run) -> Table:
    rows = []
    for start, end in run.alerts[:_ALERTS_LISTED].tolist():
        values = run.record.values[start:end]
        rows.append(
            {
                "start": run.moment(start),
                "duration_s": run.seconds(end - start),
                "extreme_mhz": int(values[abs(values).argmax()]) / PER_MHZ,
            }
        )
    cut = f" (the first {_ALERTS_LISTED})" if len(run.alerts) > _ALERTS_LISTED else ""
    columns = {"start": "Begins", "duration_s": "Lasts (s)", "extreme_mhz": "Extreme (mHz)"}
    return Table("alerts", f"Alerts in the record{cut}", columns, tuple(rows))
