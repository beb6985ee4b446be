"""The clauses that a run through the record settles."""

from regelwerk.language import say, say_count, sentences
from regelwerk.results import Check, Status
from regelwerk.results.checks import against_limit, not_passed
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._kernel import NEVER
from regelwerk.storage.model._run import Run
from regelwerk.tables.series.record import Record

# The rulebooks set no limits for a record's faults. These are ours, and the message says so.
_MOST_MISSING_PCT = 1.0
_LONGEST_GAP_S = 900
_MOST_FROZEN_S = 86_400
_COARSEST_STEP_S = 10


def run_checks(run: Run, rules: StorageRules) -> list[Check]:
    return [
        operating_range_check(run, rules),
        alert_delivery_check(run, rules),
        recovery_check(run, rules),
        _delivery(run, rules),
    ]


def closest_approach(run: Run) -> tuple[float, float, bool, int]:
    """The unexcused energy nearest an edge or furthest past it: with that edge, whether it is
    the lower one, and the tick."""
    plant = run.plant
    low, high = plant.range_low + plant.slack, plant.range_high - plant.slack
    is_low = not plant.down or (plant.up > 0 and run["lowest"] - low <= high - run["highest"])
    if is_low:
        return run["lowest"], low, True, run["lowest_tick"]
    return run["highest"], high, False, run["highest_tick"]


def operating_range_check(run: Run, rules: StorageRules) -> Check:
    plant, is_breached = run.plant, run["breach_ticks"] > 0
    stored, edge, is_low, tick = closest_approach(run)
    is_judged = run["lowest"] <= run["highest"]
    excused = say(
        "Alerts excuse {time_s:,} s outside it.", time_s=run.seconds(run["excused_ticks"])
    )
    if not is_breached:
        unexcused = say("The value shown may be the return into the range, and no near miss.")
        excused = sentences(excused, unexcused)
    return Check(
        id="operating-range",
        title=say("Operating range"),
        clause=rules.range_clause,
        status=Status.FAIL if is_breached else Status.PASS,
        message=sentences(_range_finding(run), excused if run["excused_ticks"] else None),
        value=round(100 * stored / plant.energy, 6) if is_judged else None,
        limit=round(100 * edge / plant.energy, 6),
        bound="min" if is_low else "max",
        unit="%",
        at=run.moment(run["first_breach"] if is_breached else tick if is_judged else NEVER),
        remedy=_range_remedy(run) if is_breached else "",
    )


def _range_finding(run: Run) -> str:
    plant = run.plant
    low, high = (100 * (edge / plant.energy) for edge in (plant.range_low, plant.range_high))
    if low > high:
        return say("There is no operating range: the alert state alone needs more than the store.")
    if not run["breach_ticks"]:
        return say(
            "The state of charge keeps the range of {low_pct:.1f} to {high_pct:.1f} %.",
            low_pct=abs(low),
            high_pct=high,
        )
    return say(
        "The state of charge is outside the range of {low_pct:.1f} to {high_pct:.1f} % for "
        "{time_s:,} s that no alert excuses.",
        low_pct=abs(low),
        high_pct=high,
        time_s=run.seconds(run["breach_ticks"]),
    )


def _range_remedy(run: Run) -> str:
    if run["first_breach"] == 0 and run.plant.range_low < run.plant.range_high:
        return say("The run starts outside the range; change initial_soc.")
    return say(
        "Add usable energy, sell less FCR or shorten the lead time; 'storage size' says how much."
    )


def alert_shortfall(run: Run) -> tuple[Status, str]:
    """Whether every alert got what it is owed, and why not."""
    if run["first_unexplained_short"] != NEVER:
        return Status.FAIL, say("It would fall short even without losses.")
    if run["first_short"] == NEVER:
        return Status.PASS, ""
    cause = say("That can come from losses alone.")
    if run.plant.run_on:
        cause = say("That can come from losses, or from FCR beyond fcr_mw.")
    earlier = say("The alert may also have begun before an earlier one's recovery was due.")
    return Status.REVIEW, sentences(cause, earlier if len(run.alerts) > 1 else None)


def alert_delivery_check(run: Run, rules: StorageRules) -> Check:
    status, cause = alert_shortfall(run)
    minutes = rules.alert_period_h * 60
    if status is not Status.PASS:
        short = say(
            "An alert gets {short_mwh:.3g} MWh less than its {minutes:g} minutes of full "
            "activation.",
            short_mwh=run["shortfall"],
            minutes=minutes,
        )
        message = sentences(short, cause)
    elif len(run.alerts):
        message = say_count(
            "The one alert gets all it calls for of the {minutes:g} minutes of full activation.",
            "Each of the {count:,} alerts gets all it calls for of the {minutes:g} minutes of "
            "full activation.",
            len(run.alerts),
            minutes=minutes,
        )
    else:
        status, message = Status.SKIPPED, say("The record holds no alert.")
    return Check(
        id="alert-delivery",
        title=say("Delivery in an alert"),
        clause=rules.alert_period_h.clause,
        status=status,
        message=message,
        value=run["shortfall"] if len(run.alerts) else None,
        limit=0 if len(run.alerts) else None,
        unit="MWh",
        at=run.moment(run["first_unexplained_short" if status is Status.FAIL else "first_short"]),
        remedy=say("Add usable energy or power, or sell less FCR.") if cause else "",
    )


def recovery_check(run: Run, rules: StorageRules) -> Check:
    minutes, hours = run.seconds(run["longest_recovery"]) / 60, rules.recovery_h
    status, remedy, tick = Status.PASS, "", NEVER
    if run["first_late"] != NEVER:
        status, tick = Status.FAIL, run["first_late"]
        message = say(
            "The charge is still outside the range {hours:g} h after an alert.", hours=hours
        )
        remedy = say("Leave more power for recharge, or shorten the lead time.")
    elif run["excuse"] != NEVER:
        status, tick = Status.REVIEW, len(run.record.values) - 1
        message = say("The record ends before the charge is back in range after an alert.")
        remedy = say("Use a record that runs on for {hours:g} h after the alert.", hours=hours)
    elif run["excused_ticks"]:
        message = say(
            "The charge is back in range at most {minutes:.0f} minutes after an alert.",
            minutes=minutes,
        )
    else:
        status = Status.SKIPPED
        message = say("No alert in the record takes the charge out of range.")
    return Check(
        id="recovery",
        title=say("Recovery after an alert"),
        clause=hours.clause,
        status=status,
        message=message,
        value=None if status is Status.SKIPPED else minutes,
        limit=None if status is Status.SKIPPED else hours * 60,
        unit="min",
        at=run.moment(tick),
        remedy=remedy,
    )


def _delivery(run: Run, rules: StorageRules) -> Check:
    missed, recovering = run["undelivered"], run["undelivered_excused"]
    message = say("All FCR and every trade are delivered.")
    if missed:
        message = say(
            "{missed_mwh:,.3g} MWh of FCR and trades cannot be delivered.", missed_mwh=missed
        )
    elif recovering:
        message = say(
            "All FCR and every trade are delivered, but for {missed_mwh:,.3g} MWh in the recovery "
            "that an alert excuses.",
            missed_mwh=recovering,
        )
    return against_limit(
        "delivery",
        say("Delivery in the normal state"),
        rules.availability_clause,
        value=missed,
        bound="max",
        limit=0,
        unit="MWh",
        message=message,
        remedy=say("The store runs empty or full, or the inverter is too small."),
        at=run.moment(run["first_undelivered"]),
    )


def without_overfulfilment(run: Run, rules: StorageRules) -> Check:
    """`run` is the same battery on the same record, with the option off."""
    checks = run_checks(run, rules)
    bad = not_passed(checks)
    return Check(
        id="overfulfilment",
        title=say("No reliance on over-fulfilment"),
        clause=rules.management_clause,
        status=bad[0].status if bad else Status.PASS,
        message=say("Without over-fulfilment: {finding}", finding=(bad or checks)[0].message),
        at=bad[0].at if bad else None,
        remedy=say("Size the battery so that it passes with the option off.") if bad else "",
    )


def record_length(record: Record, rules: StorageRules) -> Check:
    days = record.duration_s / 86_400
    # Rounded down, so that a record which is just too short does not read as long enough.
    message = say("The record spans {days:,.6g} days.", days=record.duration_s // 864 / 100)
    if days < 2:
        message = say("The record spans {hours:.3g} h.", hours=24 * days)
    return against_limit(
        "record-length",
        say("Length of the record"),
        rules.min_record_days.clause,
        value=days,
        bound="min",
        limit=rules.min_record_days,
        unit="days",
        message=message,
        remedy=rules.record_advice,
        otherwise=Status.REVIEW,
    )


def record_quality(record: Record, clause: str, *, is_frequency: bool = True) -> Check:
    """A setpoint may stand still and be coarse; a frequency may not."""
    quality = record.quality
    doubtful_pct = 100 * (quality.missing_s + quality.conflicting_s) / record.duration_s
    faults = []
    if doubtful_pct > _MOST_MISSING_PCT:
        faults.append(
            say(
                "More than {share_pct:g} % is missing or contradicted.", share_pct=_MOST_MISSING_PCT
            )
        )
    if quality.longest_gap_s > _LONGEST_GAP_S:
        faults.append(say("A gap lasts longer than {time_s} s.", time_s=_LONGEST_GAP_S))
    if is_frequency and quality.frozen_s > _MOST_FROZEN_S:
        faults.append(
            say(
                "The value is frozen for more than {hours:g} h in all.", hours=_MOST_FROZEN_S / 3600
            )
        )
    if is_frequency and record.step_ms > _COARSEST_STEP_S * 1000:
        faults.append(say("Samples are more than {time_s} s apart.", time_s=_COARSEST_STEP_S))
    found = say(
        "{samples:,} samples; {missing_s:,.10g} s are missing.",
        samples=quality.samples,
        missing_s=quality.missing_s,
    )
    weak = say("By this program's own limits it is too weak as proof.") if faults else None
    return Check(
        id="record-quality",
        title=say("Faults in the record"),
        clause=clause,
        status=Status.REVIEW if faults else Status.PASS,
        message=sentences(found, weak, *faults),
        value=doubtful_pct,
        limit=_MOST_MISSING_PCT,
        unit="%",
        remedy=say("Use a complete record.") if faults else "",
    )
