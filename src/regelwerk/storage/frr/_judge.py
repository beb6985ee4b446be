"""A battery's verdict for aFRR and mFRR."""

import math

from regelwerk.language import all_of, say
from regelwerk.language.options import option
from regelwerk.results import InputError, Result
from regelwerk.results.checks import outcome
from regelwerk.results.marking import with_unmarked_named
from regelwerk.results.result import Value
from regelwerk.rulebooks import DE_FRR_STORAGE, FrrStorageRules
from regelwerk.storage import describe
from regelwerk.storage.frr._checks import Trial, assess_frr, required_energy, subject
from regelwerk.storage.frr._plot import frr_plot
from regelwerk.storage.frr._run import FrrRun, held_hours
from regelwerk.storage.model._scans import extremes
from regelwerk.storage.model.battery import FrrBattery
from regelwerk.storage.model.jit import announcing_compilation
from regelwerk.storage.readings import frr_readings
from regelwerk.storage.recharge._explain import explain
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.fields import SETPOINT, Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import PER_UNIT, read_record

_POSSIBLE_MW = (-2e4, 2e4)
LABELS = describe.LABELS | {
    "marketable_pos_mw": say("Marketable, upward (MW)"),
    "marketable_neg_mw": say("Marketable, downward (MW)"),
    "undelivered_mwh": say("Not delivered (MWh)"),
    "out_of_range_s": say("Less in hand than required (s)"),
}


def check_frr(
    battery: FrrBattery,
    setpoint: Data | None = None,
    rules: FrrStorageRules = DE_FRR_STORAGE,
    *,
    full_at_mw: float | None = None,
    strategy: Strategy | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Hold a battery against DE-PQ §2.7.1-2.7.3, and against a setpoint record if one is given.

    Parameters
    ----------
    battery : FrrBattery
    setpoint : path, list of paths or data frame, optional
        With the columns `time` and `setpoint_mw`, in MW. It is capped at the marketable power.
    rules : FrrStorageRules
    full_at_mw : float, optional
        For a control area's setpoint: the MW at which this battery is fully called. It takes its
        share of anything less.
    strategy, options, progress
        As in `simulate`.

    Examples
    --------
    >>> result = check_frr(FrrBattery(energy_mwh=4, power_mw=2, marketable_pos_mw=1))
    >>> result.verdict.value, result.figures["required_energy_mwh"]
    ('pass', 1.0)
    """
    trial = read_trial(setpoint, rules, full_at_mw, strategy, options, progress)
    with announcing_compilation(progress):
        return judge_frr(battery, trial)


def read_trial(
    setpoint: Data | None,
    rules: FrrStorageRules,
    full_at_mw: float | None,
    strategy: Strategy | None,
    options: ReadOptions | None,
    progress: Progress,
) -> Trial:
    if full_at_mw is not None and (setpoint is None or not 0 < full_at_mw < math.inf):
        raise InputError(
            say(
                "{option} takes a positive number, and needs a setpoint record",
                option=option("full_at_mw"),
            )
        )
    record = None
    if setpoint is not None:
        record = read_record(setpoint, SETPOINT, _POSSIBLE_MW, options or ReadOptions(), progress)
    return Trial(rules, record, full_at_mw, strategy)


def judge_frr(battery: FrrBattery, trial: Trial) -> Result:
    rules, record, found = trial.rules, trial.record, assess_frr(battery, trial)
    main = (found.played or found.calls[0]).run
    figures: dict[str, Value] = {
        "marketable_pos_mw": battery.marketable_pos_mw,
        "marketable_neg_mw": battery.marketable_neg_mw,
        "required_energy_mwh": required_energy(battery, rules),
        "limited_energy": found.is_limited,
    }
    plots = [
        frr_plot(
            call, say("Full activation, {subject}", subject=subject(call, rules)), found.checks
        )
        for call in found.calls
    ]
    warnings = describe.store_warnings(battery, battery.management, main)
    if record and found.played:
        figures |= _record_figures(found.played)
        plots.insert(0, frr_plot(found.played, say("The setpoint record"), found.checks))
        warnings += describe.record_warnings(record, rules.zone, frozen=False)
        warnings += _scale_warning(battery, trial)
    recharge = explain(battery.management, main, trial.strategy, rules.zone)
    design = say(
        "FRR of {offer} from {energy_mwh:g} MWh",
        offer=offer(battery),
        energy_mwh=battery.energy_mwh,
    )
    scale = {"full_at_mw": trial.full_at_mw} if trial.full_at_mw else {}
    return Result(
        title=describe.title(
            say("FRR from a battery, {rules}", rules=rules.edition.label), battery
        ),
        headline=outcome(design, found.checks),
        kind="de-storage-frr",
        checks=tuple(found.checks),
        figures=figures,
        labels=LABELS,
        warnings=tuple(warnings),
        tables=recharge.tables,
        plots=with_unmarked_named(plots, found.checks),
        settings=describe.settings(battery, trial.strategy) | scale,
        method=(*_method(battery, trial), *recharge.method),
        rulebook=rules.book,
        readings=frr_readings(rules, held_hours(battery, rules) * 60),
        overrides=rules.overrides,
        inputs=(*describe.inputs(battery, trial.strategy), *(record.inputs if record else ())),
        zone=rules.zone,
    )


def offer(battery: FrrBattery) -> str:
    up_mw, down_mw = battery.marketable_pos_mw, battery.marketable_neg_mw
    up, down = say("{mw:g} MW upward", mw=up_mw), say("{mw:g} MW downward", mw=down_mw)
    return all_of(words for words, mw in ((up, up_mw), (down, down_mw)) if mw)


def _record_figures(played: FrrRun) -> dict[str, Value]:
    run, energy = played.run, played.run.plant.energy
    return {
        "record_start": run.moment(0),
        "record_end": run.moment(len(run.record.values)),
        "samples": run.record.quality.samples,
        "missing_s": run.record.quality.missing_s,
        "soc_min": min(run.initial, run["lowest"]) / energy,
        "soc_max": max(run.initial, run["highest"]) / energy,
        "soc_final": run["stored"] / energy,
        "out_of_range_s": run.seconds(played.counted.short_ticks),
        "undelivered_mwh": run["undelivered"],
        **run.wear(),
    }


def _scale_warning(battery: FrrBattery, trial: Trial) -> list[str]:
    if trial.record is None or trial.full_at_mw:
        return []
    largest = abs(extremes(trial.record.values, len(trial.record.values))).max() / PER_UNIT
    if largest <= 1.01 * max(battery.marketable_pos_mw, battery.marketable_neg_mw):
        return []
    warning = say(
        "The setpoint reaches {largest_mw:,.4g} MW and was capped at the marketable power, as if "
        "this battery were always called first. To take a share of it, give {option}.",
        largest_mw=largest,
        option=option("full_at_mw"),
    )
    return [warning]


def _method(battery: FrrBattery, trial: Trial) -> list[str]:
    lines: list[str] = [
        say(
            "The battery follows the setpoint at once, with losses on the sum of call and trade. "
            "Calls are not forecast. A full call begins just after a trade was fixed, from the "
            "worse edge of the strategy's corridor, or from initial_soc if that is worse still."
        )
    ]
    if battery.management.strategy == "lean" and trial.strategy is None:
        lines.append(
            say(
                "The corridor keeps, from each edge of the operating range, what a full call "
                "takes in the lead time and a quarter-hour more."
            )
        )
    return lines
