"""From a battery and a rulebook to the plain numbers that the step loop takes."""

import math

from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._kernel import Plant
from regelwerk.storage.model._scans import counts
from regelwerk.storage.model.battery import Battery, Store, Trading
from regelwerk.storage.model.formulas import (
    SocRange,
    needs_reserve_mode,
    operating_range,
    reserve_thresholds,
)
from regelwerk.storage.recharge._corridor import LEAN_REACH_H, lean_margin_h, with_corridor
from regelwerk.storage.recharge._forecast import GAIN
from regelwerk.tables.series.record import PER_UNIT, Record
from regelwerk.timegrid import DAY_MS, HOUR_MS, QUARTER_MS


def following_plant(
    store: Store, trading: Trading, up_mw: float, down_mw: float, allowed: SocRange, record: Record
) -> Plant:
    """A plant that follows a setpoint in MW, and trades away its whole distance from the target."""
    energy, tick_ms = float(store.energy_mwh), record.tick_ms
    slack = 1e-10 * energy
    # Reserve in one direction only ever moves the store one way, so it rests near the other end.
    share = 0.5 if up_mw and down_mw else 0.8 if up_mw else 0.2
    target = min(max(allowed.low + share * (allowed.high - allowed.low), 0), 1)
    target = energy * (target if trading.target_soc is None else trading.target_soc)
    return Plant(
        tick_h=tick_ms / HOUR_MS,
        quarter_ticks=QUARTER_MS // tick_ms,
        first_tick=record.start_ms % QUARTER_MS // tick_ms,
        lead_ticks=trading.lead_minutes * 60_000 // tick_ms,
        energy=energy,
        power=float(store.power_mw),
        charge_efficiency=float(store.charge_efficiency),
        discharge_efficiency=float(store.discharge_efficiency),
        auxiliary=float(store.auxiliary_mw),
        kept_per_tick=float((1 - store.self_discharge_per_day) ** (tick_ms / DAY_MS)),
        mw_per_count=1 / PER_UNIT,
        up=float(up_mw),
        down=float(down_mw),
        range_low=allowed.low * energy - slack,
        range_high=allowed.high * energy + slack,
        slack=slack,
        target=target,
        corridor_low=target,
        corridor_high=target,
        full_trades=False,
        gain=1.0,
        trade_step=float(trading.trade_step_mw),
        most_sold=max(0.0, float(store.power_mw - up_mw)),
        most_bought=max(0.0, float(store.power_mw - down_mw)),
    )


def fcr_plant(battery: Battery, rules: StorageRules, record: Record) -> Plant:
    management = battery.management
    up_mw = 0 if battery.direction == "down" else battery.fcr_mw
    down_mw = 0 if battery.direction == "up" else battery.fcr_mw
    allowed = operating_range(battery, rules)
    plant = following_plant(battery, management, up_mw, down_mw, allowed, record)._replace(
        mw_per_count=-battery.fcr_mw / counts(rules.full_activation_mhz),
        gain=float(GAIN),
        deadband=float(counts(battery.deadband_mhz)),
        run_on=battery.run_on,
        overfulfilment=float(rules.max_overfulfilment or 1) if management.overfulfilment else 1.0,
        deadband_use=management.deadband_use,
        owed_in_alert=battery.fcr_mw * rules.alert_period_h,
        recovery_ticks=round(rules.recovery_h * HOUR_MS) // record.tick_ms,
        transition_ticks=round(rules.reserve_transition_s * 1000 / record.tick_ms),
    )
    margin = battery.fcr_mw * lean_margin_h(management.lead_minutes)
    plant = with_corridor(plant, management, (margin, margin), battery.fcr_mw * LEAN_REACH_H)
    if not needs_reserve_mode(battery, rules):
        return plant
    low, high = (soc * plant.energy for soc in reserve_thresholds(battery, rules))
    enter_low = low + plant.slack if up_mw else -math.inf
    enter_high = high - plant.slack if down_mw else math.inf
    in_range = rules.reserve_ends_in == "operating range"
    return plant._replace(
        enter_low=enter_low,
        enter_high=enter_high,
        leave_low=plant.range_low if in_range else enter_low,
        leave_high=plant.range_high if in_range else enter_high,
    )
