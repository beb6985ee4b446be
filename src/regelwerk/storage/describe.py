"""What a storage result says besides its checks: titles, warnings, settings and method."""

from regelwerk.language import say, say_count
from regelwerk.results import Input
from regelwerk.results.result import Value
from regelwerk.results.shares import share
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.fcr._scenarios import SETTLING_S
from regelwerk.storage.model._run import Run
from regelwerk.storage.model._scans import counts, extremes
from regelwerk.storage.model.battery import (
    Battery,
    FrrBattery,
    FrrManagement,
    Management,
    Store,
    Trading,
)
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.storage.recharge.strategy_file import FileStrategy
from regelwerk.tables.registers.settings import sources
from regelwerk.tables.series.record import Record

_SHARES = {
    "charge_efficiency": say("Charge efficiency"),
    "discharge_efficiency": say("Discharge efficiency"),
    "initial_soc": say("Charge at the start"),
    "self_discharge_per_day": say("Self-discharge a day"),
    "management.target_soc": say("Target charge"),
    "management.low_soc": say("Lower edge of the band"),
    "management.high_soc": say("Upper edge of the band"),
}
_SECTIONS = (
    *(("", Battery), ("", FrrBattery)),
    *(("management.", Management), ("management.", FrrManagement)),
)
SETTING_LABELS: dict[str, str] = {
    **{
        section + name: field.title or name
        for section, model in _SECTIONS
        for name, field in model.model_fields.items()
    },
    **{name: share(label) for name, label in _SHARES.items()},
    "direction=both": say("upward and downward"),
    "direction=up": say("upward only"),
    "direction=down": say("downward only"),
    "management.strategy=schedule": say("to the target (schedule)"),
    "management.strategy=lean": say("only as needed (lean)"),
    "management.strategy=band": say("outside a band (band)"),
    "management.strategy=none": say("no trades (none)"),
    "full_at_mw": say("Setpoint that calls the full reserve (MW)"),
    "now": say("Time of the decision"),
    "soc_pct": say("State of charge (%)"),
}
LABELS = SETTING_LABELS | {
    "fcr_mw": say("FCR (MW)"),
    "required_energy_mwh": say("Static minimum energy (MWh)"),
    "limited_energy": say("Counts as limited energy storage"),
    "record_start": say("Record begins"),
    "record_end": say("Record ends"),
    "samples": say("Samples"),
    "missing_s": say("Missing (s)"),
    "range_low": share(say("Operating range from")),
    "range_high": share(say("Operating range to")),
    "soc_min": share(say("Lowest state of charge")),
    "soc_max": share(say("Highest state of charge")),
    "soc_final": share(say("Final state of charge")),
    "out_of_range_s": say("Out of range, not excused (s)"),
    "excused_s": say("Out of range, excused (s)"),
    "alert_count": say("Alerts"),
    "alert_s": say("In alert (s)"),
    "reserve_mode_s": say("In reserve mode (s)"),
    "bought_mwh": say("Bought (MWh)"),
    "sold_mwh": say("Sold (MWh)"),
    "traded_mwh": say("Traded (MWh)"),
    "full_cycles": say("Full cycles"),
}


def title(subject: str, store: Store) -> str:
    return say("{subject}: {name}", subject=subject, name=store.name) if store.name else subject


def product(battery: Battery) -> str:
    names = {"both": say("FCR"), "up": say("upward FCR"), "down": say("downward FCR")}
    return names[battery.direction]


def design(battery: Battery) -> str:
    return say(
        "{fcr_mw:g} MW of {product} from {energy_mwh:g} MWh",
        fcr_mw=battery.fcr_mw,
        product=product(battery),
        energy_mwh=battery.energy_mwh,
    )


def settings(store: Store, strategy: Strategy | None = None) -> dict[str, Value]:
    values = store.model_dump()
    values |= {f"management.{name}": value for name, value in values.pop("management").items()}
    if strategy is not None:
        values["management.strategy"] = say("the provider's own")
    return {name: value for name, value in values.items() if value not in (None, "")}


def inputs(store: Store, strategy: Strategy | None) -> tuple[Input, ...]:
    return (*sources(store), *([strategy.source] if isinstance(strategy, FileStrategy) else []))


def store_warnings(store: Store, trading: Trading, run: Run) -> list[str]:
    lines: list[str] = [
        say("{key} is not stated; {assumed:g} was assumed.", key=key, assumed=getattr(store, key))
        for key in ("charge_efficiency", "discharge_efficiency")
        if key not in store.model_fields_set
    ]
    if trading.trade_step_mw > min(run.plant.most_sold, run.plant.most_bought) + 1e-9:
        lines.append(
            say(
                "One trade step of {step_mw:g} MW is more than the power that the reserve leaves, "
                "so the battery cannot trade in both directions.",
                step_mw=trading.trade_step_mw,
            )
        )
    if run.limited_trades:
        lines.append(
            say_count(
                "One trade of the strategy was cut to leave room for full reserve.",
                "{count:,} trades of the strategy were cut to leave room for full reserve.",
                run.limited_trades,
            )
        )
    return lines


def record_warnings(record: Record, zone: str, *, frozen: bool = True) -> list[str]:
    lines = [*record.notes, *record.quality.findings(zone, frozen=frozen)]
    if not record.dated:
        lines.append(say("The record has no dates. Its times are shown from 1970-01-01 00:00 UTC."))
    return lines


def fcr_warnings(battery: Battery, rules: StorageRules, run: Run) -> list[str]:
    record, plant = run.record, run.plant
    lines = record_warnings(record, rules.zone) + store_warnings(battery, battery.management, run)
    if rules.min_pool_mw and battery.fcr_mw < rules.min_pool_mw:
        lines.append(
            say(
                "A pool needs at least {least_mw:g} MW ({clause}), so {fcr_mw:g} MW can be sold "
                "only together with other units.",
                least_mw=rules.min_pool_mw,
                clause=rules.min_pool_mw.clause,
                fcr_mw=battery.fcr_mw,
            )
        )
    if rules.run_on_clause and not battery.run_on and len(run.alerts):
        largest = abs(extremes(record.values, len(record.values))).max()
        if largest > counts(rules.full_activation_mhz):
            lines.append(
                say(
                    "The record goes beyond {full_mhz:g} mHz, where {clause} asks FCR to rise on "
                    "to the inverter's limit. Set run_on = true to simulate that.",
                    full_mhz=rules.full_activation_mhz,
                    clause=rules.run_on_clause,
                )
            )
    if battery.management.strategy == "lean" and plant.corridor_low == plant.corridor_high:
        lines.append(
            say(
                "The operating range is too narrow for the margin of 'lean', so it trades as "
                "much as 'schedule'."
            )
        )
    return lines


def fcr_method(run: Run, recharge: tuple[str, ...]) -> tuple[str, ...]:
    steps = say(
        "The battery is stepped through the record every {step_s:g} s. FCR and the trade are "
        "summed, and the efficiencies apply to that sum. Auxiliary load and self-discharge draw "
        "on the store. Ageing and temperature are not modelled.",
        step_s=run.record.tick_ms / 1000,
    )
    artificial = say(
        "The artificial records are played without over-fulfilment, and their disturbance begins "
        "just after a trade was fixed. A worst case starts from the worse edge of the strategy's "
        "corridor, or, where that has no width, from {target_pct:.3g} % charge and {calm_h:g} calm "
        "hours. The long alert starts at most an hour of full activation from the range's edge.",
        target_pct=100 * run.plant.target / run.plant.energy,
        calm_h=SETTLING_S / 3600,
    )
    return (steps, *recharge, artificial)
