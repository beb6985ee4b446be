"""The battery model in plain Python, written from docs/readings.md and sharing no code with it."""

import math


def alerts(mhz, country):
    state, slow, fast, flags = False, 0, 0, []
    for df in mhz:
        size = 0 if math.isnan(df) else abs(df)
        over_50 = size >= 50 if country == "ch" else size > 50
        slow, fast = slow + 1 if over_50 else 0, fast + 1 if size >= 100 else 0
        long_enough = slow > 900 or fast > 300 if country == "ch" else slow >= 900 or fast >= 300
        state = over_50 and (state or long_enough or size >= 200)
        flags.append(state)
    return flags


def run(b, mhz, schedule, country):
    """Returns (fcr, power, soc, weight) for each second, and the seconds out of range."""
    energy, m = b.energy_mwh, b.management
    up, down = b.direction != "down", b.direction != "up"
    fat = 200 if country == "ch" else 300
    low, high = 0.25 * b.fcr_mw * up, energy - 0.25 * b.fcr_mw * down
    edge = b.fcr_mw * fat / 3600
    known = [0 if math.isnan(df) else df for df in mhz]
    flags = alerts(mhz, country)

    def droop(df):
        line = 0 if abs(df) <= b.deadband_mhz else -b.fcr_mw * df / 200
        return max(-b.fcr_mw * down, min(b.fcr_mw * up, line))

    stored, owed, reserve, ramp, deadline = b.initial_soc * energy, 0, False, 0, -1
    rows, outside = [], 0
    for t, df in enumerate(known):
        if not flags[t]:
            owed = 0
        elif t == 0 or not flags[t - 1]:
            owed = 0.25 * b.fcr_mw
        at_edge = (up and stored <= edge + 1e-10) or (down and stored >= energy - edge - 1e-10)
        if owed > 1e-10 or (b.group and country == "de"):
            reserve = False
        elif at_edge:
            reserve = True
        elif country == "ch" or low - 1e-10 <= stored <= high + 1e-10:
            reserve = False
        weight = ramp / fat
        ramp = min(fat, ramp + 1) if reserve else max(0, ramp - 1)
        reaction = df
        if weight and not math.isnan(mhz[t]):
            zero_mean = df - sum(known[max(0, t - fat + 1) : t + 1]) / fat
            reaction = zero_mean * weight + (1 - weight) * df

        fcr, line = droop(reaction), -b.fcr_mw * reaction / 200
        toward_target = line * (stored - m.target_soc * energy) > 0
        if fcr:
            size = abs(line if b.run_on else fcr) * (
                1.2 if m.overfulfilment and toward_target else 1
            )
            spare = b.power_mw - math.copysign(1, fcr) * schedule[t]
            fcr = math.copysign(max(abs(fcr), min(size, spare)), fcr)
        elif m.deadband_use and toward_target and (up if line > 0 else down):
            fcr = line
        owed -= abs(droop(df)) / 3600

        stored = stored * (1 - b.self_discharge_per_day) ** (1 / 86400) - b.auxiliary_mw / 3600
        most_out = max(0, stored) * b.discharge_efficiency * 3600
        most_in = (energy - stored) / b.charge_efficiency * 3600
        power = max(-min(b.power_mw, most_in), min(b.power_mw, most_out, fcr + schedule[t]))
        stored -= (
            power / b.discharge_efficiency if power > 0 else power * b.charge_efficiency
        ) / 3600
        stored = max(0, stored)

        if low - 1e-10 <= stored <= high + 1e-10:
            deadline = -1
        else:
            deadline = t + 7200 if flags[t] else deadline
            outside += t > deadline
        rows.append((fcr, power, stored / energy, weight))
    return rows, outside
