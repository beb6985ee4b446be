"""How the unclear storage clauses are read. The numbers are those of the rule set in use."""

from regelwerk.language import say, sentences
from regelwerk.results import Reading
from regelwerk.rulebooks import FrrStorageRules, StorageRules
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.prepared_record import POSSIBLE_HZ


def fcr_readings(battery: Battery, rules: StorageRules) -> tuple[Reading, ...]:
    """Those that a run of this battery rests on."""
    schedule = say(
        "A trade is constant within its quarter-hour, is fixed one lead time before it from what "
        "is known then, and leaves room for full FCR."
    )
    return (
        _samples(rules),
        _droop(battery, rules),
        *alert_readings(rules),
        _reserve_mode(rules),
        Reading("schedule", rules.management_clause, schedule),
        *([_worst_cases(rules)] if rules.worst_cases_bind else []),
        *([_sizing(rules)] if rules.lag_activation_mhz else []),
    )


def alert_readings(rules: StorageRules) -> tuple[Reading, ...]:
    excused = say(
        "A stay outside the operating range is excused only if it begins in an alert or runs into "
        "one, and only from the alert's start until {hours:g} h after its end.",
        hours=rules.recovery_h,
    )
    return (
        _alert_state(rules),
        Reading("excused-stay", rules.range_clause, excused),
        _alert_energy(rules),
    )


def _samples(rules: StorageRules) -> Reading:
    text = say(
        "A time without a zone is Central European local time. A sample holds for the record's "
        "usual step. Longer pauses, and values outside {low_hz} to {high_hz} Hz, are missing; no "
        "FCR is called then, while trades and losses go on.",
        low_hz=POSSIBLE_HZ[0],
        high_hz=POSSIBLE_HZ[1],
    )
    return Reading("samples", rules.range_clause, text)


def _droop(battery: Battery, rules: StorageRules) -> Reading:
    line = say(
        "FCR is zero within the deadband, its edge included. Outside it, FCR follows the straight "
        "line through the origin that reaches full power at {full_mhz:g} mHz.",
        full_mhz=rules.full_activation_mhz,
    )
    beyond = say("Beyond that it stays at full power.")
    if battery.run_on:
        beyond = say("Beyond that it rises on to the inverter's limit.")
    return Reading("droop", rules.full_activation_mhz.clause, sentences(line, beyond))


def _alert_state(rules: StorageRules) -> Reading:
    def criterion(size_mhz: float, time_s: float, size_edge_counts: bool) -> str:
        size = say("a deviation of more than {size_mhz:g} mHz", size_mhz=size_mhz)
        if size_edge_counts:
            size = say("a deviation of {size_mhz:g} mHz or more", size_mhz=size_mhz)
        if rules.alert_duration_edge_counts:
            return say("{deviation} for at least {time_s:g} s", deviation=size, time_s=time_s)
        return say("{deviation} for more than {time_s:g} s", deviation=size, time_s=time_s)

    begins = say(
        "Each of these begins an alert: {slow}, {fast}, or one sample at {instant_mhz:g} mHz.",
        slow=criterion(rules.alert_slow_mhz, rules.alert_slow_s, rules.alert_slow_edge_counts),
        fast=criterion(rules.alert_fast_mhz, rules.alert_fast_s, True),
        instant_mhz=rules.alert_instant_mhz,
    )
    either = say("The text joins these with 'and', but its own sizing example needs 'or'.")
    ends = say(
        "The text does not end the state; here it ends with the first sample that misses the "
        "{size_mhz:g} mHz criterion.",
        size_mhz=rules.alert_slow_mhz,
    )
    text = sentences(begins, either if rules.prose_joins_alert_criteria else None, ends)
    return Reading("alert-state", rules.alert_slow_mhz.clause, text)


def _alert_energy(rules: StorageRules) -> Reading:
    period = rules.alert_period_h
    text = say(
        "An alert is owed {minutes:g} minutes of full activation, or their energy, and reserve "
        "mode waits for that. The formulas ignore losses, so a shortfall from losses alone is for "
        "the TSO to decide.",
        minutes=period * 60,
    )
    if rules.prose_alert_minutes and period == period.default:
        slip = say(
            "The text once says {prose_minutes} minutes, but its formulas use {minutes:g}.",
            prose_minutes=rules.prose_alert_minutes,
            minutes=period * 60,
        )
        text = sentences(text, slip)
    return Reading("alert-energy", period.clause, text)


def _reserve_mode(rules: StorageRules) -> Reading:
    time_s = rules.reserve_transition_s
    text = say(
        "Reserve mode has a time constant of {time_s:g} s, and ends once the charge is back in "
        "the operating range.",
        time_s=time_s,
    )
    if rules.reserve_ends_in == "thresholds":
        text = say(
            "Reserve mode has a time constant of {time_s:g} s, and ends once the charge is back "
            "inside the thresholds at which it began.",
            time_s=time_s,
        )
    groups = None if rules.groups_need_reserve_mode else say("Groups are exempt.")
    return Reading("reserve-mode", time_s.clause, sentences(text, groups))


def _worst_cases(rules: StorageRules) -> Reading:
    text = say(
        "A worst case fails if the range is left before its alert begins. If losses then cut the "
        "{minutes:g} minutes short, the TSO decides.",
        minutes=rules.alert_period_h * 60,
    )
    return Reading("worst-cases", rules.worst_case_approach_s.clause, text)


def _sizing(rules: StorageRules) -> Reading:
    text = say(
        "The energy for reserve mode is added, as in the rulebook's total, though its list puts "
        "it inside the maximum. The lag lies between the lead time and a quarter-hour more; "
        "unless it is stated, the TSO decides between the two figures."
    )
    return Reading("sizing", rules.range_clause, text)


def frr_readings(rules: FrrStorageRules, held_minutes: float) -> tuple[Reading, ...]:
    energy = say(
        "Each direction needs the greater of {marketable_minutes:g} minutes of its marketable "
        "power and {prequalified_minutes:g} minutes of its prequalified power. The two directions "
        "add up.",
        marketable_minutes=held_minutes,
        prequalified_minutes=rules.prequalified_energy_h * 60,
    )
    delivery = say(
        "{hours:g} h of delivery means full marketable power throughout. A trade shifts the "
        "operating point, and must leave room for full reserve in both directions.",
        hours=rules.delivery_h,
    )
    in_hand = say(
        "The {minutes:g} minutes are to stay in hand during activation too, and shrink pro rata "
        "toward its end. With ERRP proof, the trades already fixed for that time count toward "
        "them. The text leaves open how strictly this binds under a long call, so the TSO decides "
        "on a shortfall.",
        minutes=held_minutes,
    )
    return (
        Reading("frr-energy", rules.marketable_energy_h.clause, energy),
        Reading("frr-delivery", rules.delivery_h.clause, delivery),
        Reading("frr-operating-range", rules.range_clause, in_hand),
    )
