"""aFRR and mFRR from a battery (DE-PQ §2.7.1-2.7.3)."""

import math
from dataclasses import replace

from regelwerk.results import Check, InputError, Result, Status
from regelwerk.results.checks import against_limit, outcome
from regelwerk.results.result import Value
from regelwerk.rulebooks import DE_FRR_STORAGE, FrrStorageRules
from regelwerk.storage import describe
from regelwerk.storage.fcr._record_checks import record_quality
from regelwerk.storage.fcr.simulate import LABELS
from regelwerk.storage.frr._run import FrrRun, full_call, held_hours, play_frr
from regelwerk.storage.model._scans import extremes
from regelwerk.storage.model.battery import FrrBattery
from regelwerk.storage.readings import frr_readings
from regelwerk.tables.fields import SETPOINT, Progress, ReadOptions, no_progress
from regelwerk.tables.registers.settings import sources
from regelwerk.tables.series.read import Data
from regelwerk.tables.series.record import PER_UNIT, Record, read_record

_POSSIBLE_MW = (-2e4, 2e4)
_LABELS = LABELS | {
    "marketable_pos_mw": "Marketable, upward (MW)",
    "marketable_neg_mw": "Marketable, downward (MW)",
    "limited_energy": "Counts as limited energy storage",
    "undelivered_mwh": "Not delivered (MWh)",
    "out_of_range_s": "Less in hand than required (s)",
}


def check_frr(
    battery: FrrBattery,
    setpoint: Data | None = None,
    rules: FrrStorageRules = DE_FRR_STORAGE,
    *,
    full_at_mw: float | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> Result:
    """Hold a battery against DE-PQ §2.7.1-2.7.3, and against a setpoint record if one is given.

    The setpoint is capped at the marketable power. For a control area's setpoint, `full_at_mw`
    is the value at which this battery is fully called; it takes its share of anything less.
    """
    if full_at_mw is not None and (setpoint is None or not 0 < full_at_mw < math.inf):
        raise InputError("--full-at-mw takes a positive number, and needs a setpoint record")
    hours = held_hours(battery, rules)
    calls = [
        play_frr(battery, rules, full_call(sign, mw, battery, rules), name, None)
        for name, sign, mw in (
            ("upward", 1, battery.marketable_pos_mw),
            ("downward", -1, battery.marketable_neg_mw),
        )
        if mw
    ]
    required = sum(
        max(hours * marketable, rules.prequalified_energy_h * (prequalified or marketable))
        for marketable, prequalified in (
            (battery.marketable_pos_mw, battery.pq_pos_mw),
            (battery.marketable_neg_mw, battery.pq_neg_mw),
        )
    )
    limited = _is_limited(battery, rules)
    checks = [_energy(battery, rules, required), _power(battery)]
    for call in calls:
        subject = f"{rules.delivery_h:g} h {call.name}"
        checks += [_delivery(call, rules, subject), _in_hand(call, battery, rules, subject)]
    figures: dict[str, Value] = {
        "marketable_pos_mw": battery.marketable_pos_mw,
        "marketable_neg_mw": battery.marketable_neg_mw,
        "required_energy_mwh": required,
        "limited_energy": limited,
    }
    plots = [call.plot(f"{rules.delivery_h:g} h of full {call.name} activation") for call in calls]
    warnings = describe.store_warnings(battery, battery.management, calls[0].run)
    inputs = sources(battery)
    if setpoint is not None:
        record = read_record(setpoint, SETPOINT, _POSSIBLE_MW, options or ReadOptions(), progress)
        played = play_frr(battery, rules, record, "record", full_at_mw, battery.initial_soc)
        checks += [
            _delivery(played, rules, "the record"),
            _in_hand(played, battery, rules, "the record"),
            record_quality(record, rules.delivery_h.clause, is_frequency=False),
        ]
        figures |= _record_figures(played)
        plots.insert(0, played.plot("The setpoint record"))
        warnings += describe.record_warnings(record, rules.zone, frozen=False)
        warnings += [] if full_at_mw else _scale_warning(battery, record)
        inputs += record.inputs
    return Result(
        title=describe.title("FRR from a battery, German rules", battery),
        headline=_headline(battery, checks),
        kind="de-storage-frr",
        checks=tuple(checks),
        figures=figures,
        labels=_LABELS,
        warnings=tuple(warnings),
        plots=tuple(plots),
        settings=describe.settings(battery) | ({"full_at_mw": full_at_mw} if full_at_mw else {}),
        method=(_method(battery),),
        rulebook=rules.book,
        readings=frr_readings(rules, hours * 60),
        overrides=rules.overrides,
        inputs=inputs,
        zone=rules.zone,
    )


def _is_limited(battery: FrrBattery, rules: FrrStorageRules) -> bool:
    """DE-PQ §2.7: whether it needs recharge to deliver for four hours either way."""
    drawn = battery.marketable_pos_mw / battery.discharge_efficiency + battery.auxiliary_mw
    added = battery.marketable_neg_mw * battery.charge_efficiency
    return (drawn + added) * rules.delivery_h > battery.energy_mwh


def _energy(battery: FrrBattery, rules: FrrStorageRules, required: float) -> Check:
    return against_limit(
        "frr-energy",
        "Usable energy",
        rules.marketable_energy_h.clause,
        value=battery.energy_mwh,
        bound="min",
        limit=required,
        unit="MWh",
        message=f"Each direction needs {held_hours(battery, rules) * 60:g} minutes of its "
        f"marketable power and {rules.prequalified_energy_h * 60:g} of its prequalified power: "
        f"{required:.4g} MWh in all.",
        remedy="Add usable energy, or market less.",
    )


def _power(battery: FrrBattery) -> Check:
    powers = (battery.marketable_pos_mw, battery.marketable_neg_mw)
    most = max(*powers, battery.pq_pos_mw or 0, battery.pq_neg_mw or 0)
    return against_limit(
        "frr-power",
        "Power",
        "DE-PQ §2.7",
        value=battery.power_mw,
        bound="min",
        limit=most,
        unit="MW",
        message=f"The power is {battery.power_mw:g} MW for {most:g} MW of reserve.",
        remedy="Raise the power, or market less.",
    )


def _delivery(played: FrrRun, rules: FrrStorageRules, subject: str) -> Check:
    run = played.run
    missed, first = run["undelivered"], run["first_undelivered"]
    return against_limit(
        f"frr-delivery-{played.name}",
        f"Delivery, {subject}",
        rules.delivery_h.clause,
        value=missed,
        bound="max",
        limit=0,
        unit="MWh",
        message=f"Delivery fails after {run.seconds(first) / 60:,.0f} minutes; {missed:,.3g} MWh "
        "are missed."
        if missed
        else "Every call and every trade are delivered.",
        remedy="Leave more power for recharge, add usable energy or shorten the lead time.",
        at=run.moment(first) if played.name == "record" else None,
    )


def _in_hand(played: FrrRun, battery: FrrBattery, rules: FrrStorageRules, subject: str) -> Check:
    errp = battery.management.errp_proof
    held = played.credited if errp else played.physical
    minutes, short_s = held_hours(battery, rules) * 60, played.run.seconds(held.short_ticks)
    credit = ", counting the trades already fixed" if errp else ""
    check = against_limit(
        f"frr-range-{played.name}",
        f"Energy in hand, {subject}",
        "DE-PQ §2.7.2",
        value=held.least_spare_mwh,
        bound="min",
        limit=0,
        unit="MWh",
        message=f"Less than {minutes:g} minutes are in hand for {short_s:,} s{credit}."
        if short_s
        else f"{minutes:g} minutes stay in hand throughout{credit}.",
        remedy="Add usable energy, market less or shorten the lead time.",
        otherwise=Status.REVIEW,
        at=played.run.moment(held.first_short) if played.name == "record" else None,
    )
    if short_s and not played.credited.short_ticks:
        return replace(
            check, remedy="Prove the trades by ERRP messages, and set errp_proof = true."
        )
    return check


def _record_figures(played: FrrRun) -> dict[str, Value]:
    run, energy = played.run, played.run.plant.energy
    bought, sold = run.traded_mwh()
    return {
        "samples": run.record.quality.samples,
        "missing_s": run.record.quality.missing_s,
        "soc_min": min(run.initial, run["lowest"]) / energy,
        "soc_max": max(run.initial, run["highest"]) / energy,
        "soc_final": run["stored"] / energy,
        "out_of_range_s": run.seconds(played.counted.short_ticks),
        "undelivered_mwh": run["undelivered"],
        "bought_mwh": bought,
        "sold_mwh": sold,
        "full_cycles": run["throughput"] / (2 * energy),
    }


def _scale_warning(battery: FrrBattery, record: Record) -> list[str]:
    largest = abs(extremes(record.values, len(record.values))).max() / PER_UNIT
    if largest <= 1.01 * max(battery.marketable_pos_mw, battery.marketable_neg_mw):
        return []
    return [
        f"The setpoint reaches {largest:,.4g} MW and was capped at the marketable power, as if "
        "this battery were always called first. To take a share of it, give --full-at-mw."
    ]


def _headline(battery: FrrBattery, checks: list[Check]) -> str:
    powers = ((battery.marketable_pos_mw, "upward"), (battery.marketable_neg_mw, "downward"))
    offer = " and ".join(f"{mw:g} MW {direction}" for mw, direction in powers if mw)
    return outcome(f"FRR of {offer} from {battery.energy_mwh:g} MWh", checks)


def _method(battery: FrrBattery) -> str:
    steps = "The battery follows the setpoint at once, with losses on the sum of call and trade. "
    if battery.management.strategy == "none":
        return steps + "There is no recharge."
    return (
        steps + "Each trade makes up the whole distance to the recharge target that the trades "
        f"already fixed leave open. {describe.trade_terms(battery.management)}"
    )
