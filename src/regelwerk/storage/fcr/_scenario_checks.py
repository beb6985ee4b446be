"""The clauses that the artificial records settle."""

from collections.abc import Sequence
from dataclasses import replace

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status, Table
from regelwerk.results.checks import not_passed, worst_of
from regelwerk.results.result import Value
from regelwerk.results.shares import share
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.fcr._record_checks import alert_shortfall
from regelwerk.storage.fcr._scenarios import DIRECTIONS, NAMES, WORST_CASE_TITLES, Scenario
from regelwerk.storage.model._kernel import NEVER
from regelwerk.storage.model._run import Run


def _before_alert(scenario: Scenario) -> tuple[float, float]:
    """The state of charge that is furthest gone before the alert, and the edge that it nears."""
    run, plant = scenario.run, scenario.run.plant
    stored = run.trace(scenario.begins, int(run.alerts[0, 0]))["stored"]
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


def _worst_case_outcome(run: Run, rules: StorageRules) -> tuple[Status, str]:
    minutes, alert_begins = rules.alert_period_h * 60, int(run.alerts[0, 0])
    status, cause = alert_shortfall(run)
    if NEVER < run["first_breach"] < alert_begins:
        return Status.FAIL, say(
            "The range is left {time_s:,} s before the alert begins.",
            time_s=alert_begins - run["first_breach"],
        )
    if status is not Status.PASS:
        short = say(
            "The alert's {minutes:g} minutes fall {short_mwh:.3g} MWh short.",
            minutes=minutes,
            short_mwh=run["shortfall"],
        )
        return status, sentences(short, cause)
    if _overshoots(run):
        return Status.REVIEW, say("The recharge after the alert leaves the range again.")
    return status, say(
        "The range holds until the alert, whose {minutes:g} minutes are delivered.", minutes=minutes
    )


def _worst_case(scenario: Scenario, rules: StorageRules) -> Check:
    status, outcome = _worst_case_outcome(scenario.run, rules)
    soc, edge = _before_alert(scenario)
    is_upward = scenario.direction == "upward"
    side = say("The frequency is low.") if is_upward else say("The frequency is high.")
    return Check(
        id=scenario.name.replace(" ", "-"),
        title=WORST_CASE_TITLES[scenario.name],
        clause=rules.worst_case_approach_s.clause,
        status=status,
        message=sentences(side, _approach(scenario, rules), outcome),
        value=round(100 * float(soc), 6),
        limit=round(100 * edge, 6),
        bound="min" if is_upward else "max",
        unit="%",
        remedy="" if status is Status.PASS else say("Add usable energy or sell less FCR."),
    )


def _approach(scenario: Scenario, rules: StorageRules) -> str:
    if scenario.name == "worst case 1":
        return say(
            "It deviates by just under {first_mhz:g} mHz for {first_minutes:g} minutes, and by "
            "just under {second_mhz:g} mHz for {second_minutes:g} more.",
            first_mhz=rules.alert_fast_mhz,
            first_minutes=max(0, rules.alert_slow_s - rules.alert_fast_s) / 60,
            second_mhz=rules.alert_instant_mhz,
            second_minutes=rules.alert_fast_s / 60,
        )
    return say(
        "It deviates by just under {size_mhz:g} mHz for {minutes:g} minutes.",
        size_mhz=rules.alert_slow_mhz,
        minutes=rules.worst_case_approach_s / 60,
    )


def worst_case_checks(scenarios: Sequence[Scenario], rules: StorageRules) -> list[Check]:
    """One check a case, showing its worse direction."""
    return [
        _as_it_binds(worst_of([_worst_case(s, rules) for s in scenarios if s.name == name]), rules)
        for name in dict.fromkeys(scenario.name for scenario in scenarios)
    ]


def _as_it_binds(check: Check, rules: StorageRules) -> Check:
    if rules.worst_cases_bind:
        return check
    aside = say("This is for information, as the rulebook does not ask for it.")
    return replace(check, status=Status.SKIPPED, message=sentences(aside, check.message), remedy="")


def _long_alert_fault(run: Run, rules: StorageRules) -> tuple[str, str] | None:
    """What went wrong, and its remedy."""
    faster = say("Leave more power for recharge, or shorten the lead time.")
    if run["first_full_reserve"] == NEVER:
        return say("Reserve mode is never fully entered."), say("Check the power and the losses.")
    if not rules.transition_may_exhaust and run["first_exhausted_transition"] != NEVER:
        return say("The store is exhausted during the transition."), say("Add usable energy.")
    if run["first_late"] != NEVER:
        hours = rules.recovery_h
        return say("The charge is not back in range within {hours:g} h.", hours=hours), faster
    if _overshoots(run):
        return (
            say("The recharge after the alert leaves the range again."),
            say("Trade less at a time."),
        )
    if run["ramp"] or run["in_reserve"]:
        return say("Reserve mode is not left again."), faster
    return None


def _long_alert(scenario: Scenario, rules: StorageRules) -> Check:
    run = scenario.run
    minutes = run.seconds(run["longest_recovery"]) / 60
    sound = say(
        "Reserve mode is fully on after {on_minutes:.0f} minutes and is left again; the charge is "
        "back in range {back_minutes:.0f} minutes after the alert.",
        on_minutes=run["first_full_reserve"] / 60,
        back_minutes=minutes,
    )
    outcome, remedy = _long_alert_fault(run, rules) or (sound, "")
    played = say("A long downward alert was played.")
    if scenario.direction == "upward":
        played = say("A long upward alert was played.")
    withheld = say("Recharge was withheld, or it would have outrun the alert.")
    return Check(
        id="reserve-mode",
        title=say("Reserve mode and recovery"),
        clause=rules.reserve_transition_s.clause,
        # The TSO chooses the record for this proof, so a fault on ours is not the last word.
        status=Status.REVIEW if remedy else Status.PASS,
        message=sentences(played, withheld if scenario.trades_withheld else None, outcome),
        value=None if run["excuse"] != NEVER else minutes,
        limit=rules.recovery_h * 60,
        unit="min",
        remedy=remedy,
    )


def reserve_mode_check(scenarios: Sequence[Scenario], rules: StorageRules) -> Check:
    if scenarios:
        return worst_of([_long_alert(scenario, rules) for scenario in scenarios])
    return Check(
        id="reserve-mode",
        title=say("Reserve mode and recovery"),
        clause=rules.reserve_transition_s.clause,
        status=Status.SKIPPED,
        message=say("A group is exempt from reserve mode."),
    )


def deciding(scenario: Scenario, checks: Sequence[Check], rules: StorageRules) -> Check | None:
    """The check that did not pass because of this scenario, if any."""
    judge = _worst_case if scenario.name in WORST_CASE_TITLES else _long_alert
    own = judge(scenario, rules)
    return next(
        (c for c in not_passed(checks) if c.id == own.id and own.message in c.message), None
    )


def scenario_table(
    cases: Sequence[Scenario], alerts: Sequence[Scenario], rules: StorageRules
) -> Table:
    def row(scenario: Scenario, check: Check) -> dict[str, Value]:
        run = scenario.run
        recovered = run["excuse"] == NEVER
        return {
            "scenario": NAMES[scenario.name],
            "direction": DIRECTIONS[scenario.direction],
            "outcome": check.status,
            "soc_min": float(run.quarters["low"].min()) / run.plant.energy,
            "soc_max": float(run.quarters["high"].max()) / run.plant.energy,
            "out_of_range_s": run["breach_ticks"],
            "shortfall_mwh": run["shortfall"],
            "reserve_mode_s": run["reserve_ticks"],
            "recovery_s": run["longest_recovery"] if recovered else None,
        }

    columns = {
        "scenario": say("Scenario"),
        "direction": say("Direction"),
        "outcome": say("Outcome"),
        "soc_min": share(say("Lowest charge")),
        "soc_max": share(say("Highest charge")),
        "out_of_range_s": say("Out of range (s)"),
        "shortfall_mwh": say("Shortfall (MWh)"),
        "reserve_mode_s": say("Reserve mode (s)"),
        "recovery_s": say("Recovery (s)"),
    }
    rows = [row(s, _as_it_binds(_worst_case(s, rules), rules)) for s in cases]
    rows += [row(s, _long_alert(s, rules)) for s in alerts]
    return Table("scenarios", say("Artificial records"), columns, tuple(rows))
