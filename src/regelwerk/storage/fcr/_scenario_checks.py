"""The clauses that the artificial records settle."""

from collections.abc import Sequence
from dataclasses import replace

from regelwerk.results import Check, Status, Table
from regelwerk.results.checks import worst_of
from regelwerk.results.result import Value
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.fcr._record_checks import alert_shortfall
from regelwerk.storage.fcr._scenarios import Scenario
from regelwerk.storage.model._kernel import NEVER
from regelwerk.storage.model._run import Run


def _before_alert(scenario: Scenario) -> tuple[float, float]:
    """The state of charge that is furthest gone before the alert, and the edge that it nears."""
    run, plant = scenario.run, scenario.run.plant
    stored = run.trace(0, int(run.alerts[0, 0]))["stored"][scenario.begins :]
    if scenario.direction == "upward":
        return stored.min() / plant.energy, (plant.range_low + plant.slack) / plant.energy
    return stored.max() / plant.energy, (plant.range_high - plant.slack) / plant.energy


def _overshoots(run: Run) -> bool:
    """Whether a second stay outside the range follows the alert's. A late recovery is not that."""
    return bool(
        run["breach_ticks"]
        and run["first_late"] == NEVER
        and run["first_breach"] >= run.alerts[0, 0]
    )


def _worst_case(scenario: Scenario, rules: StorageRules) -> Check:
    run, minutes = scenario.run, rules.alert_period_h * 60
    status, cause = alert_shortfall(run)
    if NEVER < run["first_breach"] < run.alerts[0, 0]:
        early_s = run.alerts[0, 0] - run["first_breach"]
        status, outcome = Status.FAIL, f"the range is left {early_s:,} s before the alert begins"
    elif status is not Status.PASS:
        outcome = f"the alert's {minutes:g} minutes fall {run['shortfall']:.3g} MWh short, {cause}"
    elif _overshoots(run):
        status, outcome = Status.REVIEW, "the recharge after the alert leaves the range again"
    else:
        outcome = f"the range holds until the alert, whose {minutes:g} minutes are delivered"
    soc, edge = _before_alert(scenario)
    return Check(
        id=scenario.name.replace(" ", "-"),
        title=scenario.name.capitalize(),
        clause=rules.worst_case_approach_s.clause,
        status=status,
        message=f"{_approach(scenario, rules)}, {scenario.direction}: {outcome}.",
        value=round(100 * float(soc), 6),
        limit=round(100 * edge, 6),
        bound="min" if scenario.direction == "upward" else "max",
        unit="%",
        remedy="" if status is Status.PASS else "Add usable energy or sell less FCR.",
    )


def _approach(scenario: Scenario, rules: StorageRules) -> str:
    if scenario.name == "worst case 1":
        return (
            f"Just under {rules.alert_fast_mhz:g} mHz for "
            f"{max(0, rules.alert_slow_s - rules.alert_fast_s) / 60:g} minutes and under "
            f"{rules.alert_instant_mhz:g} mHz for {rules.alert_fast_s / 60:g} more"
        )
    return (
        f"Just under {rules.alert_slow_mhz:g} mHz for {rules.worst_case_approach_s / 60:g} minutes"
    )


def worst_case_checks(scenarios: Sequence[Scenario], rules: StorageRules) -> list[Check]:
    """One check a case, showing its worse direction."""
    checks = []
    for name in dict.fromkeys(scenario.name for scenario in scenarios):
        check = worst_of([_worst_case(s, rules) for s in scenarios if s.name == name])
        if not rules.worst_cases_bind:
            message = f"For information, as Germany does not ask for it. {check.message}"
            check = replace(check, status=Status.SKIPPED, message=message, remedy="")
        checks.append(check)
    return checks


def _long_alert(scenario: Scenario, rules: StorageRules) -> Check:
    run = scenario.run
    minutes = run.seconds(run["longest_recovery"]) / 60
    fault, remedy = "", "Leave more power for recharge, or shorten the lead time."
    if run["first_full_reserve"] == NEVER:
        fault, remedy = "reserve mode is never fully entered", "Check the power and the losses."
    elif rules.country == "de" and run["first_exhausted_transition"] != NEVER:
        fault, remedy = "the store is exhausted during the transition", "Add usable energy."
    elif run["first_late"] != NEVER:
        fault = f"the charge is not back in range within {rules.recovery_h:g} h"
    elif _overshoots(run):
        fault, remedy = "the recharge after it leaves the range again", "Trade less at a time."
    elif run["ramp"] or run["in_reserve"]:
        fault = "reserve mode is not left again"
    outcome = fault or (
        f"reserve mode is fully on after {run['first_full_reserve'] / 60:.0f} minutes and is left "
        f"again; the charge is back in range {minutes:.0f} minutes after the alert"
    )
    withheld = " with recharge withheld" if scenario.trades_withheld else ""
    return Check(
        id="reserve-mode",
        title="Reserve mode and recovery",
        clause=rules.reserve_transition_s.clause,
        # The TSO chooses the record for this proof, so a fault on ours is not the last word.
        status=Status.REVIEW if fault else Status.PASS,
        message=f"In a long {scenario.direction} alert{withheld}, {outcome}.",
        value=None if run["excuse"] != NEVER else minutes,
        limit=rules.recovery_h * 60,
        unit="min",
        remedy=remedy if fault else "",
    )


def reserve_mode_check(scenarios: Sequence[Scenario], rules: StorageRules) -> Check:
    if scenarios:
        return worst_of([_long_alert(scenario, rules) for scenario in scenarios])
    return Check(
        id="reserve-mode",
        title="Reserve mode and recovery",
        clause=rules.reserve_transition_s.clause,
        status=Status.SKIPPED,
        message="A group is exempt from reserve mode.",
    )


def scenario_table(
    cases: Sequence[Scenario], alerts: Sequence[Scenario], rules: StorageRules
) -> Table:
    def row(scenario: Scenario, check: Check) -> dict[str, Value]:
        run = scenario.run
        recovered = run["excuse"] == NEVER
        return {
            "scenario": scenario.name,
            "direction": scenario.direction,
            "outcome": check.status,
            "soc_min": float(run.quarters["low"].min()) / run.plant.energy,
            "soc_max": float(run.quarters["high"].max()) / run.plant.energy,
            "out_of_range_s": run["breach_ticks"],
            "shortfall_mwh": run["shortfall"],
            "reserve_mode_s": run["reserve_ticks"],
            "recovery_s": run["longest_recovery"] if recovered else None,
        }

    columns = {
        "scenario": "Scenario",
        "direction": "Direction",
        "outcome": "Outcome",
        "soc_min": "Lowest charge",
        "soc_max": "Highest charge",
        "out_of_range_s": "Out of range (s)",
        "shortfall_mwh": "Shortfall (MWh)",
        "reserve_mode_s": "Reserve mode (s)",
        "recovery_s": "Recovery (s)",
    }
    rows = [row(s, _worst_case(s, rules)) for s in cases]
    rows += [row(s, _long_alert(s, rules)) for s in alerts]
    return Table("scenarios", "Artificial records", columns, tuple(rows))
