"""The most FRR for a battery, and the least MWh for its FRR."""

import math
from collections.abc import Mapping
from dataclasses import replace

from regelwerk.language import Text, say, sentences
from regelwerk.results import Check, Result, Table
from regelwerk.results.checks import not_passed, worst
from regelwerk.results.result import Value
from regelwerk.rulebooks import DE_FRR_STORAGE, FrrStorageRules
from regelwerk.storage import describe
from regelwerk.storage._search import (
    MOST_HOURS,
    Axis,
    Found,
    as_stated,
    sizes_table,
    steps_per_unit,
)
from regelwerk.storage.frr._checks import Trial, assess_frr, required_energy
from regelwerk.storage.frr._judge import LABELS, judge_frr, offer, read_trial
from regelwerk.storage.model.battery import FrrBattery
from regelwerk.storage.model.jit import announcing_compilation
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.fields import Progress, ReadOptions, no_progress
from regelwerk.tables.series.read import Data

_LABELS = LABELS | {
    "max_marketable_pos_mw": say("Most upward FRR for this battery (MW)"),
    "max_marketable_neg_mw": say("Most downward FRR for this battery (MW)"),
    "max_marketable_bound_by": say("More FRR is stopped by"),
    "min_energy_mwh": say("Least energy for the FRR asked (MWh)"),
    "min_energy_bound_by": say("Less energy is stopped by"),
    "energy_mwh": say("Usable energy (MWh)"),
}


def size_frr(
    battery: FrrBattery,
    setpoint: Data | None = None,
    rules: FrrStorageRules = DE_FRR_STORAGE,
    *,
    full_at_mw: float | None = None,
    strategy: Strategy | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Find the most FRR for this battery and the least energy for its FRR, and what binds each.

    The two directions keep their ratio, and stay within any prequalified power that is stated.
    The checks shown are those at the most FRR. A figure is None if no size passes.

    Parameters
    ----------
    battery, setpoint, rules, full_at_mw, strategy, options, progress
        As in `check_frr`.

    Examples
    --------
    >>> battery = FrrBattery(energy_mwh=9, power_mw=1, marketable_pos_mw=0.5)
    >>> size_frr(battery).figures["max_marketable_pos_mw"]
    1.0
    """
    trial = read_trial(setpoint, rules, full_at_mw, strategy, options, progress)

    def obstacle(design: FrrBattery) -> Check | None:
        unmet = not_passed(assess_frr(design, trial).checks)
        return next((check for check in unmet if check.id != "record-quality"), None)

    energy, power = _axes(battery, rules)
    with announcing_compilation(progress):
        progress(say("Sizing"), 0)
        least = energy.search(obstacle)
        progress(say("Sizing"), 0.5)
        most = power.search(obstacle)
        return _result(battery, trial, least, most)


def _result(battery: FrrBattery, trial: Trial, least: Found, most: Found) -> Result:
    energy, power = _axes(battery, trial.rules)
    largest = None if most.value is None else power.design_with(most.value)
    smallest = None if least.value is None else energy.design_with(least.value)
    result = judge_frr(largest or battery, trial)
    figures = {
        "max_marketable_pos_mw": largest and largest.marketable_pos_mw,
        "max_marketable_neg_mw": largest and largest.marketable_neg_mw,
        "max_marketable_bound_by": most.bound_id,
        "min_energy_mwh": least.value,
        "min_energy_bound_by": least.bound_id,
    }
    method = say(
        "The sizes are found by bisection, with all else as stated. Each was simulated and "
        "passes. The checks, plots and other figures are those of {offer}.",
        offer=offer(largest or battery),
    )
    designs = {say("As stated"): battery, say("Most FRR"): largest, say("Least energy"): smallest}
    costs = _costs(designs, trial)
    judged = say("The verdict is that of {offer}.", offer=offer(largest or battery))
    return replace(
        result,
        title=describe.title(
            say("Sizing for FRR, {rules}", rules=trial.rules.edition.label), battery
        ),
        headline=sentences(
            as_stated(costs),
            _most(largest, most),
            least.as_energy_for(offer(battery)),
            None if largest in (None, battery) else judged,
        ),
        kind="",
        figures=figures | dict(result.figures),
        labels=_LABELS | most.label("max_marketable_bound_by") | least.label("min_energy_bound_by"),
        tables=(costs, *result.tables),
        settings=dict(result.settings) | describe.settings(battery, trial.strategy),
        method=(method, *result.method),
    )


def _axes(battery: FrrBattery, rules: FrrStorageRules) -> tuple[Axis[FrrBattery], Axis[FrrBattery]]:
    """The power is that of the larger direction."""
    up_mw, down_mw = battery.marketable_pos_mw, battery.marketable_neg_mw
    larger = max(up_mw, down_mw)

    def selling(mw: float) -> FrrBattery:
        up, down = (round(mw * (own / larger), 9) for own in (up_mw, down_mw))
        return battery.model_copy(update={"marketable_pos_mw": up, "marketable_neg_mw": down})

    per_mwh, per_mw = steps_per_unit(larger), steps_per_unit(min(larger, battery.power_mw))
    sides = ((battery.pq_pos_mw, up_mw), (battery.pq_neg_mw, down_mw))
    proved = [math.floor(pq * larger / own * per_mw + 1e-9) for pq, own in sides if pq and own]
    least_mwh = min(required_energy(battery, rules), rules.delivery_h * (up_mw + down_mw) / 2)
    return (
        Axis(
            lambda mwh: battery.model_copy(update={"energy_mwh": mwh}),
            battery.energy_mwh,
            per_mwh,
            max(1, math.ceil(least_mwh * per_mwh) - 2),
            math.ceil(MOST_HOURS * larger * per_mwh),
        ),
        Axis(selling, larger, per_mw, min([math.floor(battery.power_mw * per_mw) + 2, *proved]), 1),
    )


def _most(largest: FrrBattery | None, most: Found) -> str:
    reason = most.reason if most.bound_by else say("the prequalified power")
    if largest is None:
        return say("No amount of FRR passes with this battery ({reason}).", reason=reason)
    return say(
        "This battery can sell up to {offer} ({reason}).", offer=offer(largest), reason=reason
    )


def _costs(designs: Mapping[Text, FrrBattery | None], trial: Trial) -> Table:
    shown = ["marketable_pos_mw", "marketable_neg_mw", "energy_mwh"]
    rows = []
    for name, design in designs.items():
        if design is not None:
            found = assess_frr(design, trial)
            row: dict[str, Value] = {"size": name, "verdict": worst(c.status for c in found.checks)}
            row |= {key: getattr(design, key) for key in shown}
            rows.append(row | (found.played.run.wear() if found.played else {}))
    wear = ["traded_mwh", "full_cycles"] if trial.record else []
    return sizes_table({name: _LABELS[name] for name in shown + wear}, rows)
