"""A battery's FCR verdict on a frequency record."""

from dataclasses import replace
from pathlib import Path

from regelwerk.language import say
from regelwerk.results import Result, Table
from regelwerk.results.checks import outcome
from regelwerk.results.marking import with_unmarked_named
from regelwerk.results.output import check_target
from regelwerk.results.result import Value
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage._plots import long_alert_plot, record_plots, worst_case_plot
from regelwerk.storage.fcr._scenario_checks import scenario_table
from regelwerk.storage.fcr.assess import (
    Assessment,
    assess,
    course_for,
    edition_warnings,
    lasting,
    rules_for,
)
from regelwerk.storage.fcr.editions import as_reported
from regelwerk.storage.model._run import Run
from regelwerk.storage.model._scans import PER_MHZ
from regelwerk.storage.model._trace import write_trace
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import energy_sizing, operating_range
from regelwerk.storage.model.jit import announcing_compilation
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.readings import fcr_readings
from regelwerk.storage.recharge._explain import explain_fcr
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.fields import FilePath, Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import Record
from regelwerk.tables.write import TABLE_SUFFIXES

_ALERTS_LISTED = 200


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

    Parameters
    ----------
    battery : Battery
    frequency : path, list of paths, data frame, or what `read_frequency` returned
        With the columns `time` and `frequency_hz`, in Hz.
    rules : "ch", "de" or StorageRules
    strategy : callable, optional
        Replaces the battery's strategy. It takes a `RechargeState` and returns the trade in MW.
    trace : path, optional
        A .csv or .parquet file that gets every step.
    options : ReadOptions, optional
        Settles what the files leave open.
    progress : callable, optional
        Is told the present task and the share of it that is done.

    Examples
    --------
    >>> import polars as pl
    >>> hour = pl.DataFrame({"time": range(3600), "frequency_hz": 49.98})
    >>> result = simulate(Battery(energy_mwh=1.2, power_mw=1.25, fcr_mw=1), hour, "de")
    >>> result.figures["out_of_range_s"], result.check("record-length").status.value
    (0, 'review')
    """
    rules = rules_for(battery, rules)
    if trace is not None:
        check_target(Path(trace), TABLE_SUFFIXES)
    with announcing_compilation(progress):
        course = course_for(frequency, rules, options, progress)
        found = assess(battery, course, strategy, progress=progress)
        result = judge(battery, course, strategy, found)
    if trace is not None:
        write_trace(found.run, Path(trace), progress)
    return replace(result, kind=f"{rules.country}-storage")


def judge(battery: Battery, course: Course, strategy: Strategy | None, found: Assessment) -> Result:
    rules = course.rules
    run, paper, checks = found.run, found.paper, as_reported(found.checks, rules)
    recharge = explain_fcr(battery, course, run, strategy)
    return Result(
        title=describe.title(
            say("FCR from a battery, {rules}", rules=rules.edition.label), battery
        ),
        headline=outcome(describe.design(battery), checks),
        checks=tuple(checks),
        figures=run_figures(battery, rules, run),
        labels=describe.LABELS,
        warnings=(
            *edition_warnings(battery, course, strategy, checks),
            *describe.fcr_warnings(battery, rules, run),
        ),
        tables=(
            scenario_table(paper.cases, paper.alerts, rules),
            *alert_tables(run),
            *recharge.tables,
        ),
        plots=with_unmarked_named(
            (
                *record_plots(run, checks),
                worst_case_plot(paper.cases, checks, rules),
                *(long_alert_plot(alert, checks, rules) for alert in paper.alerts),
            ),
            checks,
        ),
        settings=describe.settings(battery, strategy),
        method=describe.fcr_method(run, recharge.method),
        rulebook=rules.book,
        readings=fcr_readings(battery, rules),
        overrides=rules.overrides,
        inputs=(*describe.inputs(battery, strategy), *course.record.inputs),
        zone=rules.zone,
    )


def run_figures(battery: Battery, rules: StorageRules, run: Run) -> dict[str, Value]:
    record, energy = run.record, run.plant.energy
    allowed = operating_range(battery, rules)
    return {
        "fcr_mw": battery.fcr_mw,
        "required_energy_mwh": energy_sizing(battery, rules).total,
        "limited_energy": lasting(battery, rules) is None,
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
        **run.wear(),
    }


def alert_tables(run: Run) -> list[Table]:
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
    title = say("Alerts in the record")
    if len(run.alerts) > _ALERTS_LISTED:
        title = say("The first {listed} alerts in the record", listed=_ALERTS_LISTED)
    columns = {
        "start": say("Begins"),
        "duration_s": say("Lasts (s)"),
        "extreme_mhz": say("Extreme (mHz)"),
    }
    return [Table("alerts", title, columns, tuple(rows))] if rows else []
