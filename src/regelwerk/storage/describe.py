"""What a storage result says besides its checks: warnings, settings and method."""

from regelwerk.results.result import Value
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.model._run import Run
from regelwerk.storage.model._scans import counts, extremes
from regelwerk.storage.model.battery import Battery, Store, Trading
from regelwerk.storage.recharge._strategy import Strategy
from regelwerk.tables.series.record import Record

COUNTRY = {"ch": "Swiss", "de": "German"}


def title(subject: str, store: Store) -> str:
    return f"{subject}: {store.name}" if store.name else subject


def product(battery: Battery) -> str:
    return {"both": "FCR", "up": "upward FCR", "down": "downward FCR"}[battery.direction]


def settings(store: Store) -> dict[str, Value]:
    values = store.model_dump()
    values |= {f"management.{name}": value for name, value in values.pop("management").items()}
    return {name: value for name, value in values.items() if value not in (None, "")}


def store_warnings(store: Store, trading: Trading, run: Run) -> list[str]:
    lines = [
        f"{name} is not stated; {getattr(store, name):g} was assumed."
        for name in ("charge_efficiency", "discharge_efficiency")
        if name not in store.model_fields_set
    ]
    if trading.trade_step_mw > min(run.plant.most_sold, run.plant.most_bought) + 1e-9:
        lines.append(
            f"One trade step of {trading.trade_step_mw:g} MW is more than the power that the "
            "reserve leaves, so the battery cannot trade in both directions."
        )
    return lines


def record_warnings(record: Record, zone: str, *, frozen: bool = True) -> list[str]:
    lines = [*record.notes, *record.quality.findings(zone, frozen=frozen)]
    if not record.dated:
        lines.append("The record has no dates. Its times are shown from 1970-01-01 00:00 UTC.")
    return lines


def fcr_warnings(battery: Battery, rules: StorageRules, run: Run) -> list[str]:
    record = run.record
    lines = record_warnings(record, rules.zone) + store_warnings(battery, battery.management, run)
    if battery.fcr_mw < (rules.min_pool_mw or 0) and rules.min_pool_mw:
        lines.append(
            f"A pool needs at least {rules.min_pool_mw:g} MW ({rules.min_pool_mw.clause}), so "
            f"{battery.fcr_mw:g} MW can be sold only together with other units."
        )
    if rules.country == "de" and record.duration_s < 28 * 86_400:
        lines.append("The record is shorter than the month that the German TSOs supply.")
    if rules.country == "de" and not battery.run_on and len(run.alerts):
        largest = abs(extremes(record.values, len(record.values))).max()
        if largest > counts(rules.full_activation_mhz):
            lines.append(
                f"The record goes beyond {rules.full_activation_mhz:g} mHz, where DE-PQ §3.1.2 "
                "asks FCR to rise on to the inverter's limit. Set run_on = true to simulate that."
            )
    if run.limited_trades:
        lines.append(
            f"{run.limited_trades:,} trades of the strategy were cut to leave room for full FCR."
        )
    return lines


def trade_terms(trading: Trading) -> str:
    step = f"in steps of {trading.trade_step_mw:g} MW" if trading.trade_step_mw else "of any size"
    return (
        f"Trades are {step}, are fixed {trading.lead_minutes} minutes before their quarter-hour, "
        "and are taken to be always filled."
    )


def fcr_method(battery: Battery, run: Run, strategy: Strategy | None) -> tuple[str, ...]:
    target = f"{100 * run.plant.target / run.plant.energy:.3g} %"
    if strategy is not None:
        name = getattr(strategy, "__name__", type(strategy).__name__)
        recharge = f"The provider's function {name} sets each trade. "
    else:
        recharge = (
            f"Each trade steers the charge toward {target}. It allows for the trades already "
            "fixed, the standing losses and a forecast of FCR, which uses only the clock and the "
            "frequency up to the moment of decision. The result holds for a battery that is run "
            "this way. "
        )
    is_idle = strategy is None and battery.management.strategy == "none"
    return (
        f"The battery is stepped through the record every {run.record.tick_ms / 1000:g} s. FCR "
        "and the trade are summed, and the efficiencies apply to that sum. Auxiliary load and "
        "self-discharge draw on the store. Ageing and temperature are not modelled.",
        "There is no recharge." if is_idle else recharge + trade_terms(battery.management),
        f"The artificial records start from {target} charge, without over-fulfilment. Their "
        "disturbance begins just after a trade was fixed, and in the worst cases after four calm "
        "hours. The long alert starts at most an hour of full activation from the range's edge.",
    )
