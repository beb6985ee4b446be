"""A plant's measured charge, held against the operating range, the alerts and the recovery."""

from dataclasses import replace

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.results import Check, Result, Status
from regelwerk.results.checks import outcome
from regelwerk.results.marking import with_unmarked_named
from regelwerk.results.result import Value
from regelwerk.results.shares import share
from regelwerk.rulebooks import StorageRules
from regelwerk.rulebooks.cited import Country
from regelwerk.storage import describe
from regelwerk.storage._plots import record_plots
from regelwerk.storage.fcr._record_checks import (
    alert_delivery_check,
    operating_range_check,
    record_length,
    record_quality,
    recovery_check,
)
from regelwerk.storage.fcr._static_checks import one_sided_checks
from regelwerk.storage.fcr.assess import rules_for, unless_unlimited
from regelwerk.storage.fcr.editions import as_reported, later_warning
from regelwerk.storage.fcr.simulate import alert_tables, run_figures
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.jit import announcing_compilation
from regelwerk.storage.operation._estimate import Estimate, estimate
from regelwerk.storage.operation._evidence import charge_evidence, jump_warnings, within_rounding
from regelwerk.storage.operation._log import MeasuredRun, PlantLog, read_log
from regelwerk.storage.readings import alert_readings
from regelwerk.tables.fields import Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data

_NOT_MEASURED = ("reserve_mode_s", "bought_mwh", "sold_mwh", "traded_mwh")
_LABELS = describe.LABELS | {
    "round_trip_efficiency": share(say("Round-trip efficiency, estimated")),
    "round_trip_efficiency_low": share(say("Round-trip efficiency, at least")),
    "round_trip_efficiency_high": share(say("Round-trip efficiency, at most")),
    "usable_energy_mwh": say("Usable energy, estimated (MWh)"),
    "usable_energy_low_mwh": say("Usable energy, at least (MWh)"),
    "usable_energy_high_mwh": say("Usable energy, at most (MWh)"),
    "standing_loss_mw": say("Standing losses, estimated (MW)"),
}
_ESTIMATES = [name for name in _LABELS if name not in describe.LABELS]
_NOTABLE_SHARE = 0.02  # by which a stated value may miss an estimate's range without a warning


def audit(
    battery: Battery,
    log: Data,
    rules: Country | StorageRules,
    *,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Hold a plant's measured charge against the range, the alerts and the recovery after them.

    Parameters
    ----------
    battery : Battery
    log : path, list of paths or data frame
        With the columns `time`, `frequency_hz` in Hz and `soc_pct` in percent of the usable
        energy. With `power_mw` in MW, injection positive, the efficiency and the usable energy
        are estimated too.
    rules, options, progress
        As in `simulate`.

    Examples
    --------
    >>> import polars as pl
    >>> log = pl.DataFrame({"time": range(60), "frequency_hz": 50.0, "soc_pct": 15.0})
    >>> result = audit(Battery(energy_mwh=1.2, power_mw=1.25, fcr_mw=1), log, "de")
    >>> result.verdict.value, result.figures["out_of_range_s"]
    ('fail', 60)
    """
    rules = rules_for(battery, rules)
    measured = read_log(log, options or ReadOptions(), progress)
    with announcing_compilation(progress):
        run = MeasuredRun(battery, rules, measured)
    no_power = say("The efficiency and usable energy are estimated only if all files log power_mw.")
    found = no_power if measured.power is None else estimate(measured)
    checks = as_reported(_checks(battery, rules, run, found), rules)
    warnings = [found] if isinstance(found, str) else _differences(battery, found)
    warnings += jump_warnings(run, rules.zone)
    if later := rules.in_newest_edition():
        then = _checks(battery, later, MeasuredRun(battery, later, measured), found)
        warnings = later_warning(checks, then, later) + warnings
    return Result(
        title=describe.title(
            say("A battery in operation, {rules}", rules=rules.edition.label), battery
        ),
        headline=outcome(say("The log of {design}", design=describe.design(battery)), checks),
        checks=tuple(checks),
        figures=_figures(battery, rules, run, found),
        labels=_LABELS,
        warnings=(*warnings, *describe.record_warnings(run.record, rules.zone)),
        tables=tuple(alert_tables(run)),
        plots=with_unmarked_named(record_plots(run, checks), checks),
        settings=describe.settings(battery),
        method=_method(found),
        rulebook=rules.book,
        readings=alert_readings(rules),
        overrides=rules.overrides,
        inputs=(*describe.inputs(battery, None), *run.record.inputs),
        zone=rules.zone,
    )


def _checks(
    battery: Battery, rules: StorageRules, run: MeasuredRun, found: Estimate | str
) -> list[Check]:
    in_range = operating_range_check(run, rules)
    if in_range.status is Status.FAIL:
        remedy = say("Recharge earlier or sell less FCR; 'storage simulate' tries a strategy out.")
        in_range = replace(in_range, remedy=remedy)
    if run["first_late"] < 0:
        in_range = within_rounding(in_range, run.log.rounding)
    if isinstance(found, Estimate) and in_range.status is Status.PASS:
        in_range = _with_estimated_energy(in_range, battery, rules, run.log, found)
    checks = [
        in_range,
        alert_delivery_check(run, rules),
        recovery_check(run, rules),
        *one_sided_checks(battery, rules),
        charge_evidence(run, rules),
        record_quality(run.record, rules.range_clause),
    ]
    # A store that is not limited needs no long simulation, but a short log shows as little of it.
    return [*unless_unlimited(battery, rules, checks), _log_length(run, rules)]


def _log_length(run: MeasuredRun, rules: StorageRules) -> Check:
    check = record_length(run.record, rules)
    remedy = say(
        "The other checks hold only for the time that was logged. To show that the recharge "
        "works, audit at least the {days:g} days that a simulation needs.",
        days=rules.min_record_days,
    )
    return replace(check, remedy=remedy) if check.remedy else check


def _with_estimated_energy(
    check: Check, battery: Battery, rules: StorageRules, log: PlantLog, found: Estimate
) -> Check:
    """A store that is clearly smaller than stated has a narrower range."""
    energy_mwh = found.energy_mwh.value
    if found.energy_mwh.high * (1 + _NOTABLE_SHARE) >= battery.energy_mwh:
        return check
    smaller = battery.model_copy(update={"energy_mwh": energy_mwh})
    if not MeasuredRun(smaller, rules, log)["breach_ticks"]:
        return check
    doubt = say(
        "It would not keep the range of a store of {energy_mwh:.3g} MWh, which the log implies.",
        energy_mwh=energy_mwh,
    )
    remedy = say("Check energy_mwh, and the unit of the logged power.")
    return replace(
        check, status=Status.REVIEW, message=sentences(check.message, doubt), remedy=remedy
    )


def _differences(battery: Battery, found: Estimate) -> list[str]:
    lines: list[str] = []
    energy, trip = found.energy_mwh, found.round_trip
    if (
        not energy.low / (1 + _NOTABLE_SHARE)
        <= battery.energy_mwh
        <= energy.high * (1 + _NOTABLE_SHARE)
    ):
        lines.append(
            say(
                "The log implies {low_mwh:.3g} to {high_mwh:.3g} MWh of usable energy, but the "
                "battery's file states {stated_mwh:g}.",
                low_mwh=energy.low,
                high_mwh=energy.high,
                stated_mwh=battery.energy_mwh,
            )
        )
    stated = battery.charge_efficiency * battery.discharge_efficiency
    if found.standing_mw is None:
        lines.append(
            say(
                "The log cannot tell the standing losses apart, so the estimated efficiency "
                "includes them. A longer log may."
            )
        )
    elif not trip.low - _NOTABLE_SHARE <= stated <= trip.high + _NOTABLE_SHARE:
        lines.append(
            say(
                "The log implies a round-trip efficiency of {low_pct:.0f} to {high_pct:.0f} %, but "
                "the battery's file gives {stated_pct:.0f} %.",
                low_pct=100 * trip.low,
                high_pct=100 * min(1, trip.high),
                stated_pct=100 * stated,
            )
        )
    return lines


def _figures(
    battery: Battery, rules: StorageRules, run: MeasuredRun, found: Estimate | str
) -> dict[str, Value]:
    figures = {k: v for k, v in run_figures(battery, rules, run).items() if k not in _NOT_MEASURED}
    values: list[float | None] = [None] * len(_ESTIMATES)
    if isinstance(found, Estimate):
        trip = [min(1.0, share) for share in found.round_trip]
        values = [*trip, *found.energy_mwh, found.standing_mw]
    return figures | {"full_cycles": _cycles(run)} | dict(zip(_ESTIMATES, values, strict=True))


def _cycles(run: MeasuredRun) -> float:
    """From the charge alone. A rounded one flickers, so there a change of one step is passed over
    if it turns back on the change before."""
    soc = run.log.soc()
    changes = np.diff(soc[~np.isnan(soc)])
    changes = changes[changes != 0]
    turns = int(np.count_nonzero(changes[1:] * changes[:-1] < 0))
    return max(0.0, float(abs(changes).sum()) - turns * run.log.rounding) / 2


def _method(found: Estimate | str) -> tuple[str, ...]:
    judged = say(
        "The logged charge is taken as a share of the stated usable energy, and gets the checks "
        "of a simulation. An alert counts as delivered unless the store is empty or full while "
        "it is owed energy. How closely the power followed the frequency is not judged. Cycles "
        "are counted from the charge, so swings within its rounding are left out."
    )
    estimated = say(
        "The estimates are a least-squares fit of the change in charge between quarter-hours to "
        "the energy drawn, the energy fed in and the time. The usable energy assumes that "
        "charging and discharging lose alike. The ranges span two standard errors to each side, "
        "and hold for the span of charge that the log covers."
    )
    return (judged,) if isinstance(found, str) else (judged, estimated)
