"""The strategy that was used, so that a TSO can recompute it: formula, parameters, one example."""

import inspect
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from regelwerk.language import foreign, say, sentences
from regelwerk.results import Table
from regelwerk.results.result import Value
from regelwerk.storage.model import _kernel as kernel
from regelwerk.storage.model._kernel import Floats, Plant
from regelwerk.storage.model._run import Run
from regelwerk.storage.model.battery import Battery, Trading
from regelwerk.storage.model.prepared_record import Course
from regelwerk.storage.recharge import _corridor as corridor
from regelwerk.storage.recharge import _forecast as forecast
from regelwerk.storage.recharge.strategy import Strategy
from regelwerk.timegrid import local_text

_EXAMPLE_WITHIN_QUARTERS = 31 * 96
# A symbol, what it stands for, how it follows from the others, its value and its unit.
_Row = tuple[str, str, str, Value, str]


class Explanation(NamedTuple):
    method: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()


def explain_fcr(battery: Battery, course: Course, run: Run, own: Strategy | None) -> Explanation:
    trading, index = battery.management, _example(run)
    if own is not None or trading.strategy not in ("schedule", "lean"):
        return explain(trading, run, own, course.rules.zone)
    method = [_forecast_method(battery)]
    if trading.strategy == "lean":
        method.insert(0, _lean_method(trading))
    expected, tables = 0.0, []
    if index is not None:
        expected = float(course.expected_drain(battery)[index])
        baseline, terms = course.forecast_terms(battery, index + 1)
        tables.append(_forecast_table(battery, float(baseline[index]), terms[:, index]))
    general = explain(trading, run, None, course.rules.zone, expected)
    return Explanation((*general.method, *method), (*general.tables, *tables))


def explain(
    trading: Trading, run: Run, own: Strategy | None, zone: str, expected: float = 0
) -> Explanation:
    """`expected` is the forecast for the example, in MWh."""
    if own is None and trading.strategy == "none":
        return Explanation((say("There is no recharge."),))
    plant, index = run.plant, _example(run)
    parameters = _parameters(plant, trading, is_own=own is not None)
    tables = [_table("recharge_parameters", say("Recharge: parameters"), parameters)]
    if index is not None:
        tick = run.quarter_start(index) - plant.lead_ticks
        stored = float(run.trace(tick - 1, tick)["stored"][0]) if tick else run.initial
        pending = float(kernel.pending_energy(plant, run.quarters, tick, index))
        rows = known_rows(stored, pending)
        if own is None:
            rows += decision_rows(plant, stored, pending, expected)
        else:
            rows.append(("T", say("Trade"), "", float(run.quarters["trade"][index]), "MW"))
        start = run.moment(run.quarter_start(index))
        assert start is not None
        tables.append(worked_table(rows, local_text(start, zone)))
    return Explanation((sentences(_rule(trading, own), _terms(trading)),), tuple(tables))


def _example(run: Run) -> int | None:
    """An early quarter-hour that shows the most: the largest trade that no limit cut."""
    plant = run.plant
    first = -(-(plant.first_tick + plant.lead_ticks) // plant.quarter_ticks)
    trades = run.quarters["trade"][first : first + _EXAMPLE_WITHIN_QUARTERS]
    if not len(trades):
        return None
    room = np.where(trades > 0, plant.most_sold, plant.most_bought)
    is_free = (trades != 0) & (abs(trades) < room - plant.trade_step - 1e-9)
    return first + int(np.argmax(abs(trades) + is_free * plant.power))


def _rule(trading: Trading, own: Strategy | None) -> str:
    if own is not None:
        named = say(
            "The provider's function {name} sets each trade, which is rounded to the trade step "
            "and cut to the power that full reserve leaves.",
            name=getattr(own, "__name__", type(own).__name__),
        )
        if not (description := inspect.cleandoc(own.__doc__ or "")):
            return sentences(named, say("Hand its source in with this report."))
        return sentences(
            named, say("Its author describes it so: {text}", text=foreign(description))
        )
    if trading.strategy == "band":
        return say(
            "The strategy is 'band'. Once a quarter-hour it adds the trades already fixed (P) to "
            "the stored energy (E). Below the band's edge L it buys all that full reserve leaves "
            "room for (B), above the edge H it sells all (S), and else it does not trade."
        )
    return say(
        "The strategy is '{name}'. Once a quarter-hour it predicts the stored energy "
        "X = E + P - F - A from the present energy E, the trades already fixed P, the forecast F "
        "of the reserve called and the standing losses A. It trades the share g of the distance "
        "by which X lies outside the corridor from L to H. In case the calls never come, a trade "
        "may not take the store beyond L' or H'.",
        name=trading.strategy,
    )


def _terms(trading: Trading) -> str:
    return say(
        "A positive trade sells. Trades are fixed {lead_minutes} minutes before their "
        "quarter-hour, and are taken to be always filled. The tables on recharge give each "
        "parameter and formula, with one quarter-hour worked out. The result holds for a battery "
        "that is run this way.",
        lead_minutes=trading.lead_minutes,
    )


def _lean_method(trading: Trading) -> str:
    return say(
        "The corridor keeps {margin_h:.3g} h of full FCR from each edge of the operating range. "
        "That is the furthest that the forecast let a reference battery stray on the frequency of "
        "2024, with every deviation made {stress_pct:.0f} % larger. It reaches at most "
        "{reach_h:g} h of full FCR from the target, and shrinks to the target where the range is "
        "too narrow.",
        margin_h=corridor.lean_margin_h(trading.lead_minutes),
        stress_pct=100 * (corridor.STRESS - 1),
        reach_h=corridor.LEAN_REACH_H,
    )


def _forecast_method(battery: Battery) -> str:
    method = say(
        "The forecast uses only the clock and the frequency up to the decision. The drain d of a "
        "minute is the energy that FCR takes from the store in it, with losses, per MW of FCR. "
        "Each minute of the local day has a profile p, at first 0, and a count n, at first 1. "
        "After each minute, the surprise is u = d - p; then n rises by 1 up to {days:g}, and p "
        "moves by (d - p) / n, with d limited to ±{routine:g} MWh. For each span of k minutes, "
        "the mean surprise u(k) moves by (u - u(k)) / k. A minute without frequency has u = 0 and "
        "leaves p and n alone. The level m is the mean of p over the day. F is the FCR in MW "
        "times the sum of the weighted terms in the forecast's table.",
        days=forecast.PROFILE_DAYS,
        routine=forecast.ROUTINE_DRAIN,
    )
    one_sided = say("A forecast against the one direction that is sold counts as zero.")
    return sentences(method, None if battery.direction == "both" else one_sided)


def _parameters(plant: Plant, trading: Trading, *, is_own: bool) -> list[_Row]:
    rows: list[_Row] = [
        ("t", say("Lead time"), "", trading.lead_minutes / 60, "h"),
        ("B", say("Largest purchase"), "", plant.most_bought, "MW"),
        ("S", say("Largest sale"), "", plant.most_sold, "MW"),
        ("s", say("Trade step; zero allows any amount"), "", plant.trade_step, "MW"),
        ("ec", say("Charge efficiency"), "", plant.charge_efficiency, say("of 1")),
        ("ed", say("Discharge efficiency"), "", plant.discharge_efficiency, say("of 1")),
    ]
    if is_own:
        return rows
    rows += [
        ("L", say("Lower edge of the corridor"), "", plant.corridor_low, "MWh"),
        ("H", say("Upper edge of the corridor"), "", plant.corridor_high, "MWh"),
    ]
    if plant.full_trades:
        return rows
    floor, ceiling = kernel.trade_bounds(plant)
    return [
        *rows,
        ("L'", say("Least energy that a sale may leave"), "", floor, "MWh"),
        ("H'", say("Most energy that a purchase may leave"), "", ceiling, "MWh"),
        ("g", say("Gain"), "", plant.gain, say("of 1")),
        ("a", say("Auxiliary load"), "", plant.auxiliary, "MW"),
        ("r", say("Self-discharge"), "", (1 - plant.kept_per_tick) / plant.tick_h, "1/h"),
    ]


def known_rows(stored: float, pending: float) -> list[_Row]:
    fixed = say("Added by fixed trades before the quarter-hour")
    return [
        ("E", say("Stored energy at the decision"), "", stored, "MWh"),
        ("P", fixed, say("ec * MWh bought - MWh sold / ed"), pending, "MWh"),
    ]


def decision_rows(plant: Plant, stored: float, pending: float, expected: float) -> list[_Row]:
    step = kernel.decide(plant, stored, pending, expected)
    predicted, wish = say("Predicted energy"), say("Trade wanted")
    if plant.full_trades:
        rounded = say("W, rounded toward zero to a multiple of s")
        return [
            ("X", predicted, "E + P", step.predicted, "MWh"),
            ("W", wish, say("-B if X < L, S if X > H, and else 0"), step.wish, "MW"),
            ("T", say("Trade"), rounded, step.trade, "MW"),
        ]
    distance = step.predicted - min(max(step.predicted, plant.corridor_low), plant.corridor_high)
    hours = kernel.QUARTER_H
    wanted = say(
        "g * D * ed / {hours:g} h if D > 0, and else g * D / ec / {hours:g} h", hours=hours
    )
    bought = say("min(B, max(0, H' - (E + P - A)) / ec / {hours:g} h)", hours=hours)
    sold = say("min(S, max(0, E + P - A - L') * ed / {hours:g} h)", hours=hours)
    losses = say("(a + r * E) * (t + {hours:g} h)", hours=hours)
    return [
        ("F", say("Forecast of the energy that the reserve takes"), "", expected, "MWh"),
        ("A", say("Standing losses"), losses, step.idle, "MWh"),
        ("X", predicted, "E + P - F - A", step.predicted, "MWh"),
        ("D", say("Distance from the corridor"), say("X - min(max(X, L), H)"), distance, "MWh"),
        ("W", wish, wanted, step.wish, "MW"),
        ("B'", say("Largest purchase then"), bought, step.most_bought, "MW"),
        ("S'", say("Largest sale then"), sold, step.most_sold, "MW"),
        ("T", say("Trade"), say("The multiple of s from -B' to S' nearest W"), step.trade, "MW"),
    ]


def worked_table(rows: Iterable[_Row], start: str) -> Table:
    title = say("Recharge: the trade for the quarter-hour from {start}", start=start)
    return _table("recharge_example", title, rows)


def _table(name: str, title: str, rows: Iterable[_Row]) -> Table:
    columns = {
        "symbol": say("Symbol"),
        "meaning": say("Meaning"),
        "formula": say("Formula"),
        "value": say("Value"),
        "unit": say("Unit"),
    }
    cells = [dict(zip(columns, row, strict=True)) for row in rows]
    if not any(row["formula"] for row in cells):
        del columns["formula"]
    return Table(
        name,
        title,
        columns,
        tuple({key: row[key] for key in columns} for row in cells),
        is_detail=True,
    )


def _forecast_table(battery: Battery, baseline: float, terms: Floats) -> Table:
    spans, routine = forecast.SURPRISE_MINUTES, forecast.ROUTINE_DRAIN
    names = [
        say("Sum of p over the lead time, plus {minutes:g} times m", minutes=15 / forecast.GAIN),
        say("Mean of p in the quarter-hour traded, less m"),
        say("Mean of p in the hour after it, less m"),
        say("Mean of p in the hour before the decision, less m"),
        *(f"u({span:g})" for span in spans),
        *(
            say("u({span:g}) * min(1, |u({span:g})| / {routine:g})", span=span, routine=routine)
            for span in spans[:2]
        ),
    ]
    weights = (1.0, *forecast.weights(battery.management.lead_minutes))
    rows: list[dict[str, Value]] = [
        {"term": name, "weight": weight, "kwh_per_mw": 1000 * value}
        for name, weight, value in zip(names, weights, (baseline, *terms.tolist()), strict=True)
    ]
    columns = {
        "term": say("Term"),
        "weight": say("Weight"),
        "kwh_per_mw": say("Value in that quarter-hour (kWh per MW)"),
    }
    return Table(
        "recharge_forecast", say("Recharge: the forecast"), columns, tuple(rows), is_detail=True
    )
