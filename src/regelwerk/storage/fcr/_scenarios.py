"""Artificial records: the worst cases of CH-PQ §6.6.1, and an alert that reaches reserve mode."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from regelwerk.language import say
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._kernel import NEVER, Plant
from regelwerk.storage.model._plant import fcr_plant
from regelwerk.storage.model._run import Run, is_managed, run_fcr
from regelwerk.storage.model._scans import counts
from regelwerk.storage.model.battery import Battery
from regelwerk.storage.model.formulas import needs_reserve_mode, operating_range
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.recharge._corridor import worst_rest
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.tables.series.quality import Quality
from regelwerk.tables.series.record import Record

_START_MS = 1_736_928_000_000  # a Wednesday morning, 2025-01-15 08:00 UTC
SETTLING_S = 4 * 3600  # of calm, in which a strategy finds its own resting point
_LONGEST_ALERT_S = 6 * 3600
_IN_RESERVE_S = 300

NAMES = {
    "worst case 1": say("worst case 1"),
    "worst case 2": say("worst case 2"),
    "long alert": say("long alert"),
}
WORST_CASE_TITLES = {"worst case 1": say("Worst case 1"), "worst case 2": say("Worst case 2")}
DIRECTIONS = {"upward": say("upward"), "downward": say("downward")}

# Seconds, and the size of the deviation in counts.
Steps = tuple[tuple[float, int], ...]


@dataclass(frozen=True)
class Scenario:
    """A run, and the tick at which its disturbance begins. `name` is a key of `NAMES`."""

    name: str
    direction: str
    run: Run
    begins: int
    trades_withheld: bool = False


@lru_cache(maxsize=32)
def _course(steps: Steps, direction: str, lead_minutes: int, rules: StorageRules) -> Course:
    """It starts at a moment of decision, so that the disturbance just misses one. The designs of
    a sweep share most of these."""
    sign = -1 if direction == "upward" else 1
    values = np.repeat([sign * size for _, size in steps], [round(s) for s, _ in steps])
    start_ms, quality = _START_MS - lead_minutes % 15 * 60_000, Quality(samples=len(values))
    return Course(Record(start_ms, 1000, 1000, values.astype(np.int32), quality), rules)


def _plant(battery: Battery, rules: StorageRules) -> Plant:
    return fcr_plant(battery, rules, _course(((1, 0),), "upward", 0, rules).record)


def _directions(battery: Battery) -> list[str]:
    return {"both": ["upward", "downward"], "up": ["upward"], "down": ["downward"]}[
        battery.direction
    ]


def _plain(battery: Battery, initial_soc: float | None) -> Battery:
    """Recharge may not rely on over-fulfilment (DE-PQ §2.7.3)."""
    management = battery.management.model_copy(update={"overfulfilment": False})
    return battery.model_copy(update={"initial_soc": initial_soc, "management": management})


def _alert_size(rules: StorageRules) -> int:
    return counts(max(rules.full_activation_mhz, rules.alert_instant_mhz))


def _calm_after(battery: Battery, rules: StorageRules) -> tuple[float, int]:
    return (rules.recovery_h + 1) * 3600 + battery.management.lead_minutes * 60, 0


def worst_cases(battery: Battery, rules: StorageRules, strategy: Strategy | None) -> list[Scenario]:
    slow, fast, instant = (
        counts(mhz) - 1
        for mhz in (rules.alert_slow_mhz, rules.alert_fast_mhz, rules.alert_instant_mhz)
    )
    fast_s = min(rules.alert_fast_s, rules.alert_slow_s)
    approaches: dict[str, Steps] = {
        "worst case 1": ((rules.alert_slow_s - fast_s, fast), (fast_s, instant)),
        "worst case 2": ((rules.worst_case_approach_s, slow),),
    }
    alert = (rules.alert_period_h * 3600, _alert_size(rules))
    plant = _plant(battery, rules)
    scenarios = []
    for name, approach in approaches.items():
        for direction in _directions(battery):
            rest = None if strategy else worst_rest(plant, direction == "upward")
            settling = SETTLING_S if rest is None and is_managed(battery, strategy) else 0
            steps = ((settling, 0), *approach, alert, _calm_after(battery, rules))
            course = _course(steps, direction, battery.management.lead_minutes, rules)
            run = run_fcr(_plain(battery, rest), course, strategy, f"{name}, {direction}")
            scenarios.append(Scenario(name, direction, run, settling))
    return scenarios


def long_alerts(battery: Battery, rules: StorageRules, strategy: Strategy | None) -> list[Scenario]:
    if not needs_reserve_mode(battery, rules):
        return []
    return [_long_alert(battery, rules, strategy, direction) for direction in _directions(battery)]


def _long_alert(
    battery: Battery, rules: StorageRules, strategy: Strategy | None, direction: str
) -> Scenario:
    """Full activation until reserve mode has been fully on for a while, and then calm."""
    longest = _LONGEST_ALERT_S + round(rules.alert_period_h * 3600 + rules.reserve_transition_s)
    # From the target, but within an hour of the range's edge, or a large store would take days.
    allowed, hour = operating_range(battery, rules), battery.fcr_mw / battery.energy_mwh
    plant = _plant(battery, rules)
    target = plant.target / plant.energy
    if direction == "upward":
        start = _plain(battery, min(target, allowed.low + hour))
    else:
        start = _plain(battery, max(target, allowed.high - hour))

    def play(alert_s: int, trade_from: int) -> Run:
        steps = ((alert_s, _alert_size(rules)), _calm_after(battery, rules))
        course = _course(steps, direction, battery.management.lead_minutes, rules)
        return run_fcr(start, course, strategy, f"long alert, {direction}", trade_from=trade_from)

    reached = play(longest, 0)["first_full_reserve"]
    # Recharge that outruns full activation is withheld until then, or the mode would go unproven.
    withheld = reached == NEVER
    if withheld:
        reached = play(longest, longest)["first_full_reserve"]
    run = play(longest if reached == NEVER else reached + _IN_RESERVE_S, max(0, withheld * reached))
    return Scenario("long alert", direction, run, 0, withheld)
