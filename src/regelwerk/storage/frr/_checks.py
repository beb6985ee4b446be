"""The clauses for aFRR and mFRR from a battery (DE-PQ §2.7.1-2.7.3)."""

from dataclasses import dataclass, replace

from regelwerk.language import say, sentences
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit
from regelwerk.rulebooks import FrrStorageRules
from regelwerk.storage._unlimited import confirmation, exempted, lasting_range
from regelwerk.storage.fcr._record_checks import record_quality
from regelwerk.storage.frr._run import FrrRun, as_share, held_hours, play_calls, play_frr
from regelwerk.storage.model.battery import FrrBattery
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.series.record import Record

_FOR_LIMITED_STORES = (
    *("frr-energy", "frr-delivery-upward", "frr-delivery-downward"),
    *("frr-range-upward", "frr-range-downward", "frr-range-record"),
)


@dataclass(frozen=True)
class Trial:
    """All that a design is judged on. `full_at_mw` is the setpoint that calls it fully."""

    rules: FrrStorageRules
    record: Record | None
    full_at_mw: float | None
    strategy: Strategy | None


@dataclass(frozen=True)
class FrrAssessment:
    calls: list[FrrRun]
    played: FrrRun | None
    checks: list[Check]
    is_limited: bool


def assess_frr(battery: FrrBattery, trial: Trial) -> FrrAssessment:
    rules, record, played = trial.rules, trial.record, None
    calls = play_calls(battery, rules, trial.strategy)
    checks = [_energy(battery, rules), _power(battery, rules)]
    for call in calls:
        checks += [_delivery(call, rules), _in_hand(call, rules)]
    if record is not None:
        own = as_share(record, battery, trial.full_at_mw) if trial.full_at_mw else record
        played = play_frr(battery, rules, own, "record", trial.strategy, battery.initial_soc)
        quality = record_quality(record, rules.delivery_h.clause, is_frequency=False)
        checks += [_delivery(played, rules), _in_hand(played, rules), quality]
    up_mw, down_mw = battery.marketable_pos_mw, battery.marketable_neg_mw
    if span := lasting_range(battery, up_mw, down_mw, rules.delivery_h):
        checks = [
            confirmation(battery, span, rules.delivery_h, rules.limited_clause),
            *exempted(checks, _FOR_LIMITED_STORES, ("frr-delivery-record",)),
        ]
    return FrrAssessment(calls, played, checks, span is None)


def required_energy(battery: FrrBattery, rules: FrrStorageRules) -> float:
    hours = held_hours(battery, rules)
    return sum(
        max(hours * marketable, rules.prequalified_energy_h * (prequalified or marketable))
        for marketable, prequalified in (
            (battery.marketable_pos_mw, battery.pq_pos_mw),
            (battery.marketable_neg_mw, battery.pq_neg_mw),
        )
    )


def _energy(battery: FrrBattery, rules: FrrStorageRules) -> Check:
    required = required_energy(battery, rules)
    return against_limit(
        "frr-energy",
        say("Usable energy"),
        rules.marketable_energy_h.clause,
        value=battery.energy_mwh,
        bound="min",
        limit=required,
        unit="MWh",
        message=say(
            "Each direction needs {marketable_minutes:g} minutes of its marketable power and "
            "{prequalified_minutes:g} of its prequalified power: {total_mwh:.4g} MWh in all.",
            marketable_minutes=held_hours(battery, rules) * 60,
            prequalified_minutes=rules.prequalified_energy_h * 60,
            total_mwh=required,
        ),
        remedy=say("Add usable energy, or market less."),
    )


def _power(battery: FrrBattery, rules: FrrStorageRules) -> Check:
    powers = (battery.marketable_pos_mw, battery.marketable_neg_mw)
    most = max(*powers, battery.pq_pos_mw or 0, battery.pq_neg_mw or 0)
    return against_limit(
        "frr-power",
        say("Power"),
        rules.limited_clause,
        value=battery.power_mw,
        bound="min",
        limit=most,
        unit="MW",
        message=say(
            "The power is {power_mw:g} MW for {reserve_mw:g} MW of reserve.",
            power_mw=battery.power_mw,
            reserve_mw=most,
        ),
        remedy=say("Raise the power, or market less."),
    )


def subject(played: FrrRun, rules: FrrStorageRules) -> str:
    return {
        "upward": say("{hours:g} h upward", hours=rules.delivery_h),
        "downward": say("{hours:g} h downward", hours=rules.delivery_h),
        "record": say("the record"),
    }[played.name]


def _delivery(played: FrrRun, rules: FrrStorageRules) -> Check:
    run = played.run
    missed, first = run["undelivered"], run["first_undelivered"]
    start = say(
        "The run starts at {soc_pct:.1f} % charge.", soc_pct=100 * run.initial / run.plant.energy
    )
    finding = say("Every call and every trade are delivered.")
    if missed:
        finding = say(
            "Delivery fails after {minutes:,.0f} minutes; {missed_mwh:,.3g} MWh are missed.",
            minutes=run.seconds(first) / 60,
            missed_mwh=missed,
        )
    return against_limit(
        f"frr-delivery-{played.name}",
        say("Delivery, {subject}", subject=subject(played, rules)),
        rules.delivery_h.clause,
        value=missed,
        bound="max",
        limit=0,
        unit="MWh",
        message=sentences(start, finding),
        remedy=say("Leave more power for recharge, add usable energy or shorten the lead time."),
        at=run.moment(first) if played.name == "record" else None,
    )


def _in_hand(played: FrrRun, rules: FrrStorageRules) -> Check:
    held, minutes = played.counted, played.hours * 60
    finding = say("{minutes:g} minutes stay in hand throughout.", minutes=minutes)
    if held.short_ticks:
        finding = say(
            "Less than {minutes:g} minutes are in hand for {time_s:,} s.",
            minutes=minutes,
            time_s=played.run.seconds(held.short_ticks),
        )
    credit = say("The trades already fixed are counted.") if played.errp_proof else None
    check = against_limit(
        f"frr-range-{played.name}",
        say("Energy in hand, {subject}", subject=subject(played, rules)),
        rules.range_clause,
        value=held.least_spare_mwh,
        bound="min",
        limit=0,
        unit="MWh",
        message=sentences(finding, credit),
        remedy=say("Add usable energy, market less or shorten the lead time."),
        otherwise=Status.REVIEW,
        at=played.run.moment(held.first_short) if played.name == "record" else None,
    )
    if held.short_ticks and not played.credited.short_ticks:
        remedy = say("Prove the trades by ERRP messages, and set errp_proof = true.")
        return replace(check, remedy=remedy)
    return check
