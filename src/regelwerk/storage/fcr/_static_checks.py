"""The clauses that a battery's data sheet settles."""

from dataclasses import replace

from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, within
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import energy_sizing


def static_checks(battery: Battery, rules: StorageRules, managed: bool) -> list[Check]:
    return [
        _energy(battery, rules),
        _power_ratio(battery, rules),
        _deadband(battery, rules),
        _fcr_limit(battery, rules),
        _management(battery, rules, managed),
    ]


def _energy(battery: Battery, rules: StorageRules) -> Check:
    sizing, management = energy_sizing(battery, rules), battery.management
    parts = f"{sizing.alert:.4g} MWh for the alert state"
    if sizing.reserve_mode:
        parts += (
            f", the greater of {sizing.previous_activation:.4g} for a previous activation and "
            f"{sizing.lag:.4g} for the recharge lag, and {sizing.reserve_mode:.4g} for reserve mode"
        )
    check = against_limit(
        "energy-sizing",
        "Usable energy",
        rules.range_clause,
        value=battery.energy_mwh,
        bound="min",
        limit=sizing.total,
        unit="MWh",
        message=f"{battery.fcr_mw:g} MW needs {sizing.total:.4g} MWh: {parts}.",
        remedy="Add usable energy or sell less FCR.",
    )
    if not sizing.reserve_mode:
        return check
    if check.status is Status.FAIL:
        printed = round(sizing.total / battery.fcr_mw, 2) * battery.fcr_mw
        if not within(battery.energy_mwh, printed, "min"):
            return check
        message = f"{check.message} It is met only when rounded, as in the rulebook's example."
        return replace(check, status=Status.REVIEW, message=message)
    longer_lag = management.lead_minutes + 15
    longer = energy_sizing(battery, rules, longer_lag).total
    if management.lag_minutes is not None or within(battery.energy_mwh, longer, "min"):
        return check
    return replace(
        check,
        status=Status.REVIEW,
        message=f"{check.message} That takes the lead time as the lag. With a lag of "
        f"{longer_lag} minutes it needs {longer:.4g} MWh.",
        remedy="Agree the lag with the TSO and state it as lag_minutes, or add usable energy.",
    )


def _power_ratio(battery: Battery, rules: StorageRules) -> Check:
    ratio = battery.power_mw / battery.fcr_mw
    waivable = rules.power_ratio_waivable and within(ratio, 1, "min")
    remedy = (
        f"Sell at most {battery.power_mw / rules.power_ratio:.4g} MW, or raise the power to "
        f"{battery.fcr_mw * rules.power_ratio:.4g} MW."
    )
    return against_limit(
        "power-ratio",
        "Power ratio",
        rules.power_ratio.clause,
        value=ratio,
        bound="min",
        limit=rules.power_ratio,
        unit="",
        message=f"The power is {battery.power_mw:g} MW for {battery.fcr_mw:g} MW of FCR.",
        remedy=remedy + (" The TSO may accept another solution of equal effect." * waivable),
        otherwise=Status.REVIEW if waivable else Status.FAIL,
    )


def _deadband(battery: Battery, rules: StorageRules) -> Check:
    return against_limit(
        "deadband",
        "Deadband",
        rules.max_deadband_mhz.clause,
        value=battery.deadband_mhz,
        bound="max",
        limit=rules.max_deadband_mhz,
        unit="mHz",
        message=f"The deadband, insensitivity included, is {battery.deadband_mhz:g} mHz.",
        remedy=f"Narrow it to {rules.max_deadband_mhz:g} mHz.",
    )


def _fcr_limit(battery: Battery, rules: StorageRules) -> Check:
    check = against_limit(
        "fcr-limit",
        "Largest FCR",
        rules.max_fcr_mw.clause,
        value=battery.fcr_mw,
        bound="max",
        limit=rules.max_fcr_mw,
        unit="MW",
        message=f"The {'group' if battery.group else 'unit'} sells {battery.fcr_mw:g} MW.",
        remedy=f"Sell at most {rules.max_fcr_mw:g} MW from it.",
    )
    if battery.group and rules.country == "de" and check.status is Status.FAIL:
        message = f"{check.message} The clause limits each unit in it, and those are not known."
        return replace(check, status=Status.REVIEW, message=message)
    return check


def _management(battery: Battery, rules: StorageRules, managed: bool) -> Check:
    lead, step = battery.management.lead_minutes, battery.management.trade_step_mw
    room = battery.power_mw - (battery.fcr_mw if battery.direction == "both" else 0)
    message = f"Quarter-hour trades are fixed {lead} minutes ahead and leave room for full FCR."
    remedy = ""
    if not managed:
        message = "No recharge was simulated, yet the rulebook asks for it."
        remedy = 'Set strategy = "schedule", or show the TSO your own measures.'
    elif room <= 0 or not within(step, room, "max"):
        message = (
            "Full FCR leaves too little power for a single trade step, so there is no recharge."
        )
        remedy = "Trade in smaller steps, or sell less FCR."
    return Check(
        id="management",
        title="Recharge management",
        clause=rules.management_clause,
        status=Status.REVIEW if remedy else Status.PASS,
        message=message,
        remedy=remedy,
    )
