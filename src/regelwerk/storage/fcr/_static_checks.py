"""The clauses that a battery's data sheet settles."""

from dataclasses import replace

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, within
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import EnergySizing, energy_sizing


def static_checks(battery: Battery, rules: StorageRules, managed: bool) -> list[Check]:
    return [
        _energy(battery, rules),
        _power_ratio(battery, rules),
        _deadband(battery, rules),
        _fcr_limit(battery, rules),
        _management(battery, rules, managed),
        *one_sided_checks(battery, rules),
    ]


def one_sided_checks(battery: Battery, rules: StorageRules) -> list[Check]:
    if battery.direction == "both" or rules.range_has_one_sided_form:
        return []
    check = Check(
        id="one-sided",
        title=say("FCR in one direction"),
        clause=rules.range_clause,
        status=Status.REVIEW,
        message=say(
            "The rulebook gives the operating range for symmetric FCR only. Here its limit was "
            "applied on the side that is sold, and none on the other."
        ),
        remedy=say("Agree the range with the TSO, or sell symmetric FCR."),
    )
    return [check]


def _sizing_parts(battery: Battery, sizing: EnergySizing) -> str:
    if sizing.total == sizing.alert:
        return say(
            "{fcr_mw:g} MW needs {total_mwh:.4g} MWh for the alert state.",
            fcr_mw=battery.fcr_mw,
            total_mwh=sizing.total,
        )
    return say(
        "{fcr_mw:g} MW needs {total_mwh:.4g} MWh: {alert_mwh:.4g} MWh for the alert state, the "
        "greater of {previous_mwh:.4g} for a previous activation and {lag_mwh:.4g} for the "
        "recharge lag, and {reserve_mwh:.4g} for reserve mode.",
        fcr_mw=battery.fcr_mw,
        total_mwh=sizing.total,
        alert_mwh=sizing.alert,
        previous_mwh=sizing.previous_activation,
        lag_mwh=sizing.lag,
        reserve_mwh=sizing.reserve_mode,
    )


def _energy(battery: Battery, rules: StorageRules) -> Check:
    sizing, management = energy_sizing(battery, rules), battery.management
    check = against_limit(
        "energy-sizing",
        say("Usable energy"),
        rules.range_clause,
        value=battery.energy_mwh,
        bound="min",
        limit=sizing.total,
        unit="MWh",
        message=_sizing_parts(battery, sizing),
        remedy=say("Add usable energy or sell less FCR."),
    )
    if sizing.total == sizing.alert:
        return check
    if check.status is Status.FAIL:
        printed = round(sizing.total / battery.fcr_mw, 2) * battery.fcr_mw
        if not within(battery.energy_mwh, printed, "min"):
            return check
        rounded = say("It is met only when rounded, as in the rulebook's example.")
        return replace(check, status=Status.REVIEW, message=sentences(check.message, rounded))
    longer_lag = management.lead_minutes + 15
    longer = energy_sizing(battery, rules, longer_lag).total
    if management.lag_minutes is not None or within(battery.energy_mwh, longer, "min"):
        return check
    doubt = say(
        "That takes the lead time as the lag. With a lag of {lag_minutes} minutes it needs "
        "{total_mwh:.4g} MWh.",
        lag_minutes=longer_lag,
        total_mwh=longer,
    )
    return replace(
        check,
        status=Status.REVIEW,
        message=sentences(check.message, doubt),
        remedy=say("Agree the lag with the TSO and state it as lag_minutes, or add usable energy."),
    )


def _power_ratio(battery: Battery, rules: StorageRules) -> Check:
    ratio = battery.power_mw / battery.fcr_mw
    waivable = rules.power_ratio_waivable and within(ratio, 1, "min")
    remedy = say(
        "Sell at most {fcr_mw:.4g} MW, or raise the power to {power_mw:.4g} MW.",
        fcr_mw=battery.power_mw / rules.power_ratio,
        power_mw=battery.fcr_mw * rules.power_ratio,
    )
    waiver = say("The TSO may accept another solution of equal effect.")
    return against_limit(
        "power-ratio",
        say("Power ratio"),
        rules.power_ratio.clause,
        value=ratio,
        bound="min",
        limit=rules.power_ratio,
        unit="",
        message=say(
            "The power is {power_mw:g} MW for {fcr_mw:g} MW of FCR.",
            power_mw=battery.power_mw,
            fcr_mw=battery.fcr_mw,
        ),
        remedy=sentences(remedy, waiver if waivable else None),
        otherwise=Status.REVIEW if waivable else Status.FAIL,
    )


def _deadband(battery: Battery, rules: StorageRules) -> Check:
    return against_limit(
        "deadband",
        say("Deadband"),
        rules.max_deadband_mhz.clause,
        value=battery.deadband_mhz,
        bound="max",
        limit=rules.max_deadband_mhz,
        unit="mHz",
        message=say(
            "The deadband, insensitivity included, is {size_mhz:g} mHz.",
            size_mhz=battery.deadband_mhz,
        ),
        remedy=say("Narrow it to {size_mhz:g} mHz.", size_mhz=rules.max_deadband_mhz),
    )


def _fcr_limit(battery: Battery, rules: StorageRules) -> Check:
    message = say("The unit sells {fcr_mw:g} MW.", fcr_mw=battery.fcr_mw)
    if battery.group:
        message = say("The group sells {fcr_mw:g} MW.", fcr_mw=battery.fcr_mw)
    check = against_limit(
        "fcr-limit",
        say("Largest FCR"),
        rules.max_fcr_mw.clause,
        value=battery.fcr_mw,
        bound="max",
        limit=rules.max_fcr_mw,
        unit="MW",
        message=message,
        remedy=say("Sell at most {fcr_mw:g} MW from it.", fcr_mw=rules.max_fcr_mw),
    )
    if battery.group and not rules.max_fcr_binds_groups and check.status is Status.FAIL:
        unknown = say("The clause limits each unit in it, and those are not known.")
        return replace(check, status=Status.REVIEW, message=sentences(message, unknown))
    return check


def _management(battery: Battery, rules: StorageRules, managed: bool) -> Check:
    step = battery.management.trade_step_mw
    room = battery.power_mw - (battery.fcr_mw if battery.direction == "both" else 0)
    message = say(
        "Quarter-hour trades are fixed {lead_minutes} minutes ahead and leave room for full FCR.",
        lead_minutes=battery.management.lead_minutes,
    )
    remedy = ""
    if not managed:
        message = say("No recharge was simulated, yet the rulebook asks for it.")
        remedy = say("Choose a strategy, or show the TSO your own measures.")
    elif room <= 0 or not within(step, room, "max"):
        message = say(
            "Full FCR leaves too little power for a single trade step, so there is no recharge."
        )
        remedy = say("Trade in smaller steps, or sell less FCR.")
    return Check(
        id="management",
        title=say("Recharge management"),
        clause=rules.management_clause,
        status=Status.REVIEW if remedy else Status.PASS,
        message=message,
        remedy=remedy,
    )
