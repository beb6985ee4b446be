"""The clauses that a run through the record settles."""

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
        _operating_range(run, rules),
        _alert_delivery(run, rules),
        _recovery(run, rules),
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


def _operating_range(run: Run, rules: StorageRules) -> Check:
    plant, breach_s = run.plant, run.seconds(run["breach_ticks"])
    stored, edge, is_low, tick = closest_approach(run)
    low, high = (100 * (e / plant.energy) for e in (plant.range_low, plant.range_high))
    span = f"the range of {abs(low):.1f} to {high:.1f} %"
    if low > high:
        message = "There is no operating range: the alert state alone needs more than the store."
    elif breach_s:
        message = f"The state of charge is outside {span} for {breach_s:,} s that no alert excuses."
    else:
        message = f"The state of charge keeps {span}."
    if run["excused_ticks"]:
        message += f" Alerts excuse {run.seconds(run['excused_ticks']):,} s outside it."
    is_judged = run["lowest"] <= run["highest"]
    return Check(
        id="operating-range",
        title="Operating range",
        clause=rules.range_clause,
        status=Status.FAIL if breach_s else Status.PASS,
        message=message,
        value=round(100 * stored / plant.energy, 6) if is_judged else None,
        limit=round(100 * edge / plant.energy, 6),
        bound="min" if is_low else "max",
        unit="%",
        at=run.moment(run["first_breach"] if breach_s else tick if is_judged else NEVER),
        remedy=_range_remedy(run) if breach_s else "",
    )


def _range_remedy(run: Run) -> str:
    if run["first_breach"] == 0 and run.plant.range_low < run.plant.range_high:
        return "The run starts outside the range; change initial_soc."
    return (
        "Add usable energy, sell less FCR or shorten the lead time; 'storage size' says how much."
    )


def alert_shortfall(run: Run) -> tuple[Status, str]:
    """Whether every alert got what it is owed, and why not."""
    if run["first_unexplained_short"] != NEVER:
        return Status.FAIL, "even without losses"
    if run["first_short"] != NEVER:
        cause = "from losses or from FCR beyond fcr_mw" if run.plant.run_on else "from losses alone"
        earlier = ", or before an earlier alert's recovery was due" * (len(run.alerts) > 1)
        return Status.REVIEW, cause + earlier
    return Status.PASS, ""


def _alert_delivery(run: Run, rules: StorageRules) -> Check:
    status, cause = alert_shortfall(run)
    owed = f"{rules.alert_period_h * 60:g} minutes of full activation"
    if status is not Status.PASS:
        message = f"An alert gets {run['shortfall']:.3g} MWh less than its {owed}, {cause}."
    elif len(run.alerts):
        message = f"Alerts: {len(run.alerts):,}. Each gets all it calls for of the {owed}."
    else:
        status, message = Status.SKIPPED, "The record holds no alert."
    return Check(
        id="alert-delivery",
        title="Delivery in an alert",
        clause=rules.alert_period_h.clause,
        status=status,
        message=message,
        value=run["shortfall"] if len(run.alerts) else None,
        limit=0 if len(run.alerts) else None,
        unit="MWh",
        at=run.moment(run["first_unexplained_short" if status is Status.FAIL else "first_short"]),
        remedy="Add usable energy or power, or sell less FCR." if cause else "",
    )


def _recovery(run: Run, rules: StorageRules) -> Check:
    minutes = run.seconds(run["longest_recovery"]) / 60
    status, remedy, tick = Status.PASS, "", NEVER
    if run["first_late"] != NEVER:
        status, tick = Status.FAIL, run["first_late"]
        message = f"The charge is still outside the range {rules.recovery_h:g} h after an alert."
        remedy = "Leave more power for recharge, or shorten the lead time."
    elif run["excuse"] != NEVER:
        status, tick = Status.REVIEW, len(run.record.values) - 1
        message = "The record ends before the charge is back in range after an alert."
        remedy = f"Use a record that runs on for {rules.recovery_h:g} h after the alert."
    elif run["excused_ticks"]:
        message = f"The charge is back in range at most {minutes:.0f} minutes after an alert."
    else:
        status, message = Status.SKIPPED, "No alert in the record takes the charge out of range."
    return Check(
        id="recovery",
        title="Recovery after an alert",
        clause=rules.recovery_h.clause,
        status=status,
        message=message,
        value=None if status is Status.SKIPPED else minutes,
        limit=None if status is Status.SKIPPED else rules.recovery_h * 60,
        unit="min",
        at=run.moment(tick),
        remedy=remedy,
    )


def _delivery(run: Run, rules: StorageRules) -> Check:
    missed, recovering = run["undelivered"], run["undelivered_excused"]
    delivered = "All FCR and every trade are delivered"
    delivered += (
        f", but for {recovering:,.3g} MWh in the recovery that an alert excuses."
        if recovering
        else "."
    )
    return against_limit(
        "delivery",
        "Delivery in the normal state",
        rules.availability_clause,
        value=missed,
        bound="max",
        limit=0,
        unit="MWh",
        message=f"{missed:,.3g} MWh of FCR and trades cannot be delivered."
        if missed
        else delivered,
        remedy="The store runs empty or full, or the inverter is too small.",
        at=run.moment(run["first_undelivered"]),
    )


def without_overfulfilment(run: Run, rules: StorageRules) -> Check:
    """`run` is the same battery on the same record, with the option off."""
    checks = run_checks(run, rules)
    bad = not_passed(checks)
    return Check(
        id="overfulfilment",
        title="No reliance on over-fulfilment",
        clause=rules.management_clause,
        status=bad[0].status if bad else Status.PASS,
        message=f"Without over-fulfilment: {(bad or checks)[0].message}",
        at=bad[0].at if bad else None,
        remedy="Size the battery so that it passes with the option off." if bad else "",
    )


def record_length(record: Record, rules: StorageRules) -> Check:
    days = record.duration_s / 86_400
    if rules.min_record_days is None:
        return Check(
            id="record-length",
            title="Length of the record",
            clause=rules.range_clause,
            status=Status.SKIPPED,
            message=f"The record spans {days:.4g} days. The German TSOs set no length: they "
            "supply the record, January 2019. Run that one for the application.",
        )
    return against_limit(
        "record-length",
        "Length of the record",
        rules.min_record_days.clause,
        value=days,
        bound="min",
        limit=rules.min_record_days,
        unit="days",
        message=f"The record spans {days:.6g} days.",
        remedy="Simulate one to two years of measured frequency.",
        otherwise=Status.REVIEW,
    )


def record_quality(record: Record, clause: str, *, is_frequency: bool = True) -> Check:
    """A setpoint may stand still and be coarse; a frequency may not."""
    quality = record.quality
    doubtful_pct = 100 * (quality.missing_s + quality.conflicting_s) / record.duration_s
    faults = []
    if doubtful_pct > _MOST_MISSING_PCT:
        faults.append(f"more than {_MOST_MISSING_PCT:g} % is missing or contradicted")
    if quality.longest_gap_s > _LONGEST_GAP_S:
        faults.append(f"a gap lasts longer than {_LONGEST_GAP_S} s")
    if is_frequency and quality.frozen_s > _MOST_FROZEN_S:
        faults.append("the value is frozen for more than a day in all")
    if is_frequency and record.step_ms > _COARSEST_STEP_S * 1000:
        faults.append(f"samples are more than {_COARSEST_STEP_S} s apart")
    message = f"{quality.samples:,} samples; {quality.missing_s:,.10g} s are missing."
    if faults:
        message += f" By this program's own limits it is too weak as proof: {'; '.join(faults)}."
    return Check(
        id="record-quality",
        title="Completeness of the record",
        clause=clause,
        status=Status.REVIEW if faults else Status.PASS,
        message=message,
        value=doubtful_pct,
        limit=_MOST_MISSING_PCT,
        unit="%",
        remedy="Use a complete record." if faults else "",
    )
