"""The compiled step loop, and the built-in recharge decision that it calls.

They share a file because numba renews its cache only when a function's own file changes.

`_run_stretch` is the whole model. `_run_calm` and `_run_lanes` are quicker ways through a stretch
with nothing to book. They round exactly as it does, since one bit of charge can tip a trade.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regelwerk.storage.model.jit import compiled, part
from regelwerk.tables.series.record import MISSING, Counts

Floats = NDArray[np.float64]
QUARTER_H = 0.25
NEVER = -1
LANES = 16  # designs that step side by side
_ANTICIPATION = 0.7  # of the way from the target to the edge of the range


class Plant(NamedTuple):
    """A battery under a rulebook, in MW, MWh, ticks and the counts of the signal it follows."""

    tick_h: float
    quarter_ticks: int
    first_tick: int  # how far into its first quarter-hour the record begins
    lead_ticks: int
    energy: float
    power: float
    charge_efficiency: float
    discharge_efficiency: float
    auxiliary: float
    kept_per_tick: float  # what self-discharge leaves
    mw_per_count: float
    up: float
    down: float
    range_low: float
    range_high: float
    slack: float  # energy this small is rounding error
    target: float
    # No trade is made for a charge within the corridor.
    corridor_low: float
    corridor_high: float
    full_trades: bool
    gain: float
    trade_step: float
    most_sold: float
    most_bought: float
    deadband: float = -1.0
    run_on: bool = False
    overfulfilment: float = 1.0
    deadband_use: bool = False
    owed_in_alert: float = 0.0
    recovery_ticks: int = 0
    transition_ticks: int = 1
    enter_low: float = -math.inf
    enter_high: float = math.inf
    leave_low: float = -math.inf
    leave_high: float = math.inf


class _Response(NamedTuple):
    """The part of a `Plant` that turns the signal into power."""

    deadband: float
    mw_per_count: float
    up: float
    down: float
    power: float
    target: float
    run_on: bool
    overfulfilment: float
    deadband_use: bool


_Request = Callable[[_Response, float, float, float], float]
PLANT = np.dtype(list(Plant.__annotations__.items()), align=True)
_IN_LANES = (
    *_Response._fields,
    *("drain_out", "drain_in", "idle", "kept_per_tick"),
    *("trade", "stored", "low", "high", "throughput"),
)
_LANES = np.dtype([(name, "f8", LANES) for name in _IN_LANES], align=True)
STATE = np.dtype(
    [
        ("tick", "i8"),
        ("stored", "f8"),
        ("throughput", "f8"),
        ("undecided", "i8"),  # the first quarter-hour whose trade is still to be fixed
        # The alert under way, or else the next one.
        ("alert", "i8"),
        ("owed", "f8"),
        ("lossless", "f8"),  # what would be stored had this alert run without losses
        ("began_excused", "?"),
        ("alert_short", "f8"),
        ("shortfall", "f8"),  # of the alert with the greatest
        ("first_short", "i8"),
        ("first_unexplained_short", "i8"),
        ("in_reserve", "?"),
        ("ramp", "i8"),
        ("window_sum", "i8"),
        ("reserve_ticks", "i8"),
        ("first_full_reserve", "i8"),
        ("first_exhausted_transition", "i8"),
        # The last alert tick of the present stay outside the operating range.
        ("excuse", "i8"),
        ("excused_ticks", "i8"),
        ("longest_recovery", "i8"),
        ("first_late", "i8"),
        ("breach_ticks", "i8"),
        ("first_breach", "i8"),
        # The extremes among the ticks that no alert excuses.
        ("lowest", "f8"),
        ("lowest_tick", "i8"),
        ("highest", "f8"),
        ("highest_tick", "i8"),
        ("undelivered", "f8"),
        ("undelivered_excused", "f8"),
        ("first_undelivered", "i8"),
    ],
    align=True,
)
QUARTER = np.dtype([("trade", "f8"), ("low", "f8"), ("high", "f8"), ("breach_ticks", "i8")])
TRACE = np.dtype(
    [
        *((name, "f8") for name in ("request", "trade", "power", "stored", "weight")),
        ("alert", "?"),
        ("breach", "?"),
    ],
    align=True,
)
NO_TRACE = np.zeros(0, TRACE)


def initial_state(stored: float) -> NDArray[np.void]:
    state = np.zeros(1, STATE)
    state["stored"], state["lowest"], state["highest"] = stored, math.inf, -math.inf
    for name in STATE.names or ():
        if name.startswith("first_") or name == "excuse":
            state[name] = NEVER
    return state


def lanes_for(plants: NDArray[np.void]) -> NDArray[np.void]:
    """The plants' numbers in rows, which a processor takes several at a time."""
    lanes = np.zeros(1, _LANES)
    for name in (*_Response._fields, "kept_per_tick"):
        lanes[name][0, : len(plants)] = plants[name]
    for lane, plant in enumerate(plants.view(np.recarray)):
        for name, value in zip(("drain_out", "drain_in", "idle"), _drains(plant), strict=True):
            lanes[name][0, lane] = value
    return lanes


@part
def _drains(plant: Plant) -> tuple[float, float, float]:
    """The MWh of a tick: for each MW fed in, for each MW drawn, and for the auxiliary load."""
    hours = plant.tick_h
    return (
        hours / plant.discharge_efficiency,
        hours * plant.charge_efficiency,
        plant.auxiliary * hours,
    )


@part
def _droop(plant: Plant | _Response, signal: float) -> float:
    if abs(signal) <= plant.deadband:
        return 0.0
    return min(max(signal * plant.mw_per_count, -plant.down), plant.up)


@part
def _has_options(plant: Plant) -> bool:
    return plant.run_on or plant.deadband_use or plant.overfulfilment != 1


@part
def _with_options(plant: Plant | _Response, signal: float, stored: float, trade: float) -> float:
    """The droop, with the freedoms that the rulebooks leave. None exceeds the inverter."""
    due, line = _droop(plant, signal), signal * plant.mw_per_count
    if (plant.up if line > 0 else plant.down) == 0:
        return 0.0
    helps = line * (stored - plant.target) > 0
    if due == 0:
        return line if plant.deadband_use and helps else 0.0
    size = abs(line if plant.run_on else due) * (plant.overfulfilment if helps else 1.0)
    room = plant.power - (trade if due > 0 else -trade)
    return math.copysign(max(abs(due), min(size, room)), due)


@part
def _without_options(plant: _Response, signal: float, stored: float, trade: float) -> float:
    return _droop(plant, signal)


@part
def _known(signal: Counts, tick: int) -> int:
    return 0 if tick < 0 or signal[tick] == MISSING else signal[tick]


@part
def _reserve_step(plant: Plant, s: Any, signal: Counts, tick: int, stored: float) -> float:
    """Move reserve mode on by a tick, and return the weight T for it (CH-PQ §6.6.3, eq. 8-9)."""
    was_idle = not s.in_reserve and s.ramp == 0
    if s.owed > 0:
        s.in_reserve = False
    elif stored <= plant.enter_low or stored >= plant.enter_high:
        s.in_reserve = True
    elif plant.leave_low < stored < plant.leave_high:
        s.in_reserve = False
    if not was_idle:
        s.window_sum += _known(signal, tick) - _known(signal, tick - plant.transition_ticks)
    elif s.in_reserve:
        s.window_sum = 0
        for back in range(plant.transition_ticks):
            s.window_sum += _known(signal, tick - back)
    weight: float = s.ramp / plant.transition_ticks
    s.reserve_ticks += weight > 0
    if weight == 1 and s.first_full_reserve == NEVER:
        s.first_full_reserve = tick
    s.ramp = min(s.ramp + 1, plant.transition_ticks) if s.in_reserve else max(s.ramp - 1, 0)
    return weight


@part
def _pay_alert(plant: Plant, s: Any, tick: int, due: float, trade: float, power: float) -> None:
    """Count off the energy that an alert is owed, and note what was not delivered."""
    owed_now = min(abs(due) * plant.tick_h, s.owed)
    s.owed = s.owed - owed_now if s.owed - owed_now > plant.slack else 0.0
    s.lossless -= math.copysign(owed_now, due) + trade * plant.tick_h
    short = owed_now - math.copysign(1, due) * (power - trade) * plant.tick_h
    if due == 0 or short <= plant.slack:
        return
    s.alert_short += short
    s.shortfall = max(s.shortfall, s.alert_short)
    if s.first_short == NEVER:
        s.first_short = tick
    fits_without_losses = -plant.slack <= s.lossless <= plant.energy + plant.slack
    explained = abs(due + trade) <= plant.power and (fits_without_losses or s.began_excused)
    if not explained and s.first_unexplained_short == NEVER:
        s.first_unexplained_short = tick


@part
def _book_charge(plant: Plant, s: Any, tick: int, stored: float, alert: bool) -> bool:
    """Hold a tick against the operating range, and return whether an alert excuses it."""
    if plant.range_low <= stored <= plant.range_high:
        s.excuse = NEVER
    else:
        if alert:
            s.excuse = tick
        if s.excuse != NEVER:
            s.longest_recovery = max(s.longest_recovery, tick - s.excuse)
            if tick - s.excuse <= plant.recovery_ticks:
                s.excused_ticks += 1
                return True
            if s.first_late == NEVER:
                s.first_late = tick
        s.breach_ticks += 1
        if s.first_breach == NEVER:
            s.first_breach = tick
    if stored < s.lowest:
        s.lowest, s.lowest_tick = stored, tick
    if stored > s.highest:
        s.highest, s.highest_tick = stored, tick
    return False


@part
def _begin_alert(plant: Plant, s: Any, tick: int) -> None:
    s.owed, s.lossless, s.alert_short = plant.owed_in_alert, s.stored, 0.0
    s.began_excused = s.excuse != NEVER and tick - s.excuse <= plant.recovery_ticks


@part
def _calm_span(plant: Plant, s: Any) -> tuple[float, float]:
    """The stored energies between which a tick has nothing to book. There may be none."""
    floor = max(max(plant.range_low, plant.enter_low), max(s.lowest, 0.0))
    ceiling = min(min(plant.range_high, plant.enter_high), min(s.highest, plant.energy))
    is_busy = s.in_reserve or s.ramp or s.owed > 0 or s.excuse != NEVER
    return (floor, ceiling) if floor < s.stored < ceiling and not is_busy else (math.inf, math.inf)


@part
def _run_calm(plant: Plant, s: Any, signal: Counts, quarter: Any, drains: Floats) -> None:
    """The usual case, at speed: stop before the first tick that has anything to book."""
    floor, ceiling = _calm_span(plant, s)
    if floor == ceiling or _has_options(plant):
        return
    stored, trade, kept = s.stored, quarter.trade, plant.kept_per_tick
    drain_out, drain_in, idle = _drains(plant)
    low, high, throughput, done = quarter.low, quarter.high, 0.0, 0
    # Each charge must wait for the one before. The drains need not, so they run in vector lanes.
    for index in range(len(signal)):
        power = _droop(plant, 0.0 if signal[index] == MISSING else float(signal[index])) + trade
        drain = power * (drain_out if power > 0 else drain_in)
        drains[index] = drain if abs(power) <= plant.power else math.inf
    if kept == 1:  # without the product, the wait is half as long
        for index in range(len(signal)):
            after = stored - (idle + drains[index])
            if not floor < after < ceiling:
                break
            stored, done, throughput = after, index + 1, throughput + abs(drains[index])
            low, high = stored if stored < low else low, stored if stored > high else high
    else:
        for index in range(len(signal)):
            after = stored * kept - (idle + drains[index])
            if not floor < after < ceiling:
                break
            stored, done, throughput = after, index + 1, throughput + abs(drains[index])
            low, high = stored if stored < low else low, stored if stored > high else high
    s.tick, s.stored, quarter.low, quarter.high = s.tick + done, stored, low, high
    s.throughput += throughput


@part
def _run_lanes(lanes: Any, signal: Counts, request: _Request) -> None:
    """Every design through a stretch as if it were calm, each in a vector lane of its own."""
    for tick in range(len(signal)):
        measured = 0.0 if signal[tick] == MISSING else float(signal[tick])
        for lane in range(LANES):
            # A value that is read only in a branch would keep the loop from being vectorised.
            plant = _Response(
                lanes.deadband[lane],
                lanes.mw_per_count[lane],
                lanes.up[lane],
                lanes.down[lane],
                lanes.power[lane],
                lanes.target[lane],
                lanes.run_on[lane] != 0,
                lanes.overfulfilment[lane],
                lanes.deadband_use[lane] != 0,
            )
            stored, trade = lanes.stored[lane], lanes.trade[lane]
            drain_out, drain_in = lanes.drain_out[lane], lanes.drain_in[lane]
            power = request(plant, measured, stored, trade) + trade
            drain = power * (drain_out if power > 0 else drain_in)
            drain = drain if abs(power) <= plant.power else math.inf
            stored = stored * lanes.kept_per_tick[lane] - (lanes.idle[lane] + drain)
            lanes.stored[lane] = stored
            lanes.low[lane] = min(lanes.low[lane], stored)
            lanes.high[lane] = max(lanes.high[lane], stored)
            lanes.throughput[lane] += abs(drain)


@part
def _keep_if_calm(plant: Plant, s: Any, quarter: Any, lanes: Any, lane: int, end: int) -> None:
    floor, ceiling = _calm_span(plant, s)
    low, high = lanes.low[lane], lanes.high[lane]
    if floor < low and high < ceiling:
        s.tick, s.stored = end, lanes.stored[lane]
        s.throughput += lanes.throughput[lane]
        quarter.low, quarter.high = min(quarter.low, low), max(quarter.high, high)


@part
def _run_stretch(
    plant: Plant, s: Any, signal: Counts, end: int, quarter: Any, alert: bool, trace: Any
) -> None:
    """Step to `end`, within one quarter-hour and with no alert beginning or ending."""
    start, stored, trade = s.tick, s.stored, quarter.trade
    low, high, throughput, breaches_before = quarter.low, quarter.high, 0.0, s.breach_ticks
    drain_out, drain_in, idle = _drains(plant)
    for tick in range(start, end):
        measured = reaction = float(_known(signal, tick))
        weight, breaches = 0.0, s.breach_ticks
        if s.in_reserve or s.ramp or stored <= plant.enter_low or stored >= plant.enter_high:
            weight = _reserve_step(plant, s, signal, tick, stored)
            if signal[tick] != MISSING:
                reaction -= weight * s.window_sum / plant.transition_ticks
        if _has_options(plant):
            request = _with_options(plant, reaction, stored, trade)
        else:
            request = _droop(plant, reaction)

        power = min(max(request + trade, -plant.power), plant.power)
        drain = power * (drain_out if power > 0 else drain_in)
        kept = stored * plant.kept_per_tick
        stored = kept - (idle + drain)
        if not 0 <= stored <= plant.energy:
            before = kept - idle
            stored = min(max(stored, 0.0), plant.energy)
            drain = min(drain, max(before, 0.0)) if stored == 0 else before - stored
            power = drain / (drain_out if drain > 0 else drain_in)
            if alert and s.in_reserve and weight < 1 and s.first_exhausted_transition == NEVER:
                s.first_exhausted_transition = tick
        throughput += abs(drain)
        low, high = min(low, stored), max(high, stored)
        if s.owed > 0:
            _pay_alert(plant, s, tick, _droop(plant, measured), trade, power)

        excused = _book_charge(plant, s, tick, stored, alert)
        missed = abs(request + trade - power) * plant.tick_h
        if missed > plant.slack and not alert:
            if excused:
                s.undelivered_excused += missed
            else:
                s.undelivered += missed
                if s.first_undelivered == NEVER:
                    s.first_undelivered = tick
        if len(trace):
            row = trace[tick - start]
            row.request, row.trade, row.power, row.stored = request, trade, power, stored
            row.weight, row.alert, row.breach = weight, alert, s.breach_ticks > breaches
    s.tick, s.stored, quarter.low, quarter.high = end, stored, low, high
    s.throughput += throughput
    quarter.breach_ticks += s.breach_ticks - breaches_before


@part
def pending_energy(plant: Plant, quarters: Any, tick: int, index: int) -> float:
    """What the trades from `tick` until quarter-hour `index` will add to the store."""
    total, now = 0.0, tick + plant.first_tick
    for earlier in range(now // plant.quarter_ticks, index):
        hours = min((earlier + 1) * plant.quarter_ticks - now, plant.quarter_ticks) * plant.tick_h
        sold = quarters[earlier]["trade"] * hours
        total -= sold / plant.discharge_efficiency if sold > 0 else sold * plant.charge_efficiency
    return total


@part
def tradable(plant: Plant, wish: float, most_bought: float, most_sold: float) -> float:
    """The nearest trade that is a whole number of steps and keeps the limits."""
    if plant.trade_step == 0:
        return min(max(wish, -most_bought), most_sold) + 0.0
    least = -np.floor(most_bought / plant.trade_step + 1e-9)
    most = np.floor(most_sold / plant.trade_step + 1e-9)
    return float(min(max(np.rint(wish / plant.trade_step), least), most) * plant.trade_step + 0.0)


@part
def trade_bounds(plant: Plant) -> tuple[float, float]:
    """How far a trade may take the store. The expected calls may never come, as when an alert
    ends, and the range must hold then too."""
    return (
        plant.target - _ANTICIPATION * max(0.0, plant.target - plant.range_low),
        plant.target + _ANTICIPATION * max(0.0, plant.range_high - plant.target),
    )


class Decision(NamedTuple):
    """A trade with the steps that lead to it, in MWh and MW."""

    idle: float
    predicted: float
    wish: float
    most_bought: float
    most_sold: float
    trade: float


@part
def decide(plant: Plant, stored: float, pending: float, expected_drain: float) -> Decision:
    """Trade toward the corridor, from where the store is expected when the quarter-hour ends."""
    unused = stored + pending  # were no reserve called
    most_bought, most_sold = plant.most_bought, plant.most_sold
    if plant.full_trades:
        idle, predicted, wish = 0.0, unused, 0.0
        if predicted < plant.corridor_low - plant.slack:
            wish = -most_bought
        elif predicted > plant.corridor_high + plant.slack:
            wish = most_sold
    else:
        lost_per_tick = plant.auxiliary * plant.tick_h + stored * (1 - plant.kept_per_tick)
        idle = (plant.lead_ticks + plant.quarter_ticks) * lost_per_tick
        predicted = unused - expected_drain - idle
        aim = min(max(predicted, plant.corridor_low), plant.corridor_high)
        surplus = plant.gain * (predicted - aim)
        if surplus > 0:
            wish = surplus * plant.discharge_efficiency / QUARTER_H
        else:
            wish = surplus / plant.charge_efficiency / QUARTER_H
        floor, ceiling = trade_bounds(plant)
        fits = max(0.0, ceiling - (unused - idle)) / plant.charge_efficiency / QUARTER_H
        held = max(0.0, unused - idle - floor) * plant.discharge_efficiency / QUARTER_H
        most_bought, most_sold = min(most_bought, fits), min(most_sold, held)
    trade = tradable(plant, wish, most_bought, most_sold)
    return Decision(idle, predicted, wish, most_bought, most_sold, trade)


@part
def decision_tick(plant: Plant, index: int) -> int:
    """When the trade for quarter-hour `index` is fixed."""
    return index * plant.quarter_ticks - plant.first_tick - plant.lead_ticks


@part
def _advance(
    plant: Plant,
    state: Any,
    signal: Counts,
    alerts: NDArray[np.int64],
    quarters: Any,
    expected_drain: Floats,
    end: int,
    trace: Any,
    scratch: Floats,
) -> None:
    """Step to `end`. A `trace` that is not empty gets each tick.

    It fixes each trade that falls due until then, if `expected_drain` has its quarter-hour.
    `scratch` has room for a quarter-hour of ticks.
    """
    s = state[0]
    start = s.tick
    while True:
        stop, due = end, s.undecided
        if due < len(expected_drain):
            stop = min(end, decision_tick(plant, due))
            if s.tick == decision_tick(plant, due):
                pending = pending_energy(plant, quarters, s.tick, due)
                quarters[due].trade = decide(plant, s.stored, pending, expected_drain[due]).trade
                s.undecided += 1
                continue
        if s.tick >= stop:
            return
        index = (s.tick + plant.first_tick) // plant.quarter_ticks
        stop = min(stop, (index + 1) * plant.quarter_ticks - plant.first_tick)
        alert = False
        if s.alert < len(alerts):
            alert = s.tick >= alerts[s.alert, 0]
            stop = min(stop, alerts[s.alert, 1 if alert else 0])
            if s.tick == alerts[s.alert, 0]:
                _begin_alert(plant, s, s.tick)
        if not len(trace):
            _run_calm(plant, s, signal[s.tick : stop], quarters[index], scratch)
        _run_stretch(plant, s, signal, stop, quarters[index], alert, trace[s.tick - start :])
        if alert and s.tick == alerts[s.alert, 1]:
            s.alert, s.owed = s.alert + 1, 0.0


advance = compiled(_advance)


@compiled
def advance_together(
    plants: Any,
    states: Any,
    signal: Counts,
    alerts: NDArray[np.int64],
    quarters: Any,
    expected_drain: Floats,
    end: int,
    no_trace: Any,
    scratch: Floats,
    lanes: Any,
) -> None:
    """`advance` for up to `LANES` plants on one record, with a row of each array for each."""
    side_by_side, width, first_tick = lanes[0], plants[0].quarter_ticks, plants[0].first_tick
    stop, has_options = states[0].tick, False
    for lane in range(len(plants)):
        has_options |= _has_options(plants[lane])
    while True:
        # A design that the lanes could not settle catches up, and each fixes its trade if due.
        for lane in range(len(plants)):
            own = (quarters[lane], expected_drain[lane])
            _advance(plants[lane], states[lane:], signal, alerts, *own, stop, no_trace, scratch)
        if stop >= end:
            return
        start, index = stop, (stop + first_tick) // width
        stop = min(end, (index + 1) * width - first_tick)
        for lane in range(len(plants)):
            s = states[lane]
            if s.undecided < len(expected_drain[lane]):
                stop = min(stop, decision_tick(plants[lane], s.undecided))
            side_by_side.stored[lane], side_by_side.throughput[lane] = s.stored, 0.0
            side_by_side.low[lane], side_by_side.high[lane] = math.inf, -math.inf
            side_by_side.trade[lane] = quarters[lane, index].trade
        if has_options:  # they double the work
            _run_lanes(side_by_side, signal[start:stop], _with_options)
        else:
            _run_lanes(side_by_side, signal[start:stop], _without_options)
        for lane in range(len(plants)):
            s = states[lane]
            if s.alert == len(alerts) or alerts[s.alert, 0] >= stop:
                _keep_if_calm(plants[lane], s, quarters[lane, index], side_by_side, lane, stop)


@compiled
def book_measured(
    plant: Plant, state: Any, signal: Counts, quarters: Any, first: int, trace: Any
) -> None:
    """Keep the same books for a measured charge. `trace` gives it and the alerts from `first` on.

    An alert counts as delivered unless the store is empty or full in the direction that it calls.
    """
    s = state[0]
    for index in range(len(trace)):
        row, tick = trace[index], first + index
        if row.alert and not s.alert:
            _begin_alert(plant, s, tick)
        s.alert, s.owed = row.alert, s.owed if row.alert else 0.0
        row.request = _droop(plant, float(_known(signal, tick)))
        if not math.isnan(row.stored):
            s.stored, breaches = row.stored, s.breach_ticks
            _book_charge(plant, s, tick, row.stored, row.alert)
            row.breach = s.breach_ticks > breaches
            quarter = quarters[(tick + plant.first_tick) // plant.quarter_ticks]
            quarter.low, quarter.high = min(quarter.low, row.stored), max(quarter.high, row.stored)
            quarter.breach_ticks += row.breach
        if s.owed > 0:
            # A tick's charge may be the one after its step, so the tick before must agree.
            before = trace[max(0, index - 1)].stored
            is_empty = row.stored <= 0 and before <= 0
            is_full = row.stored >= plant.energy and before >= plant.energy
            is_spent = is_empty if row.request > 0 else is_full
            _pay_alert(plant, s, tick, row.request, 0.0, 0.0 if is_spent else row.request)
