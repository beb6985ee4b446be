"""What a storage report draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.results import Band, Check, Limit, Line, Marks, Panel, Plot, Span
from regelwerk.results.checks import not_passed
from regelwerk.results.marking import mark
from regelwerk.results.thin import POINTS, standing_for, thin_line, thin_points
from regelwerk.rulebooks import StorageRules
from regelwerk.storage.fcr._record_checks import closest_approach
from regelwerk.storage.fcr._scenario_checks import deciding
from regelwerk.storage.fcr._scenarios import WORST_CASE_TITLES, Scenario
from regelwerk.storage.model._kernel import NEVER, Plant
from regelwerk.storage.model._run import Run
from regelwerk.storage.model._scans import PER_MHZ, extremes
from regelwerk.tables.series.record import MISSING
from regelwerk.timegrid import DAY_MS, HOUR_MS, epoch_ms

SOC_LABEL = say("State of charge (%)")
_DEVIATION_LABEL = say("Deviation (mHz)")
_DETAIL_MS = 3 * HOUR_MS
_SAMPLES_AT_ONCE = 1_000_000


def times(run: Run, ticks: NDArray[Any]) -> NDArray[np.datetime64]:
    return np.asarray(run.record.start_ms + ticks * run.record.tick_ms, "datetime64[ms]")


def traced_samples(
    run: Run, name: str, scale: float
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    for first, trace in run.replay(0, len(run.record.values)):
        yield times(run, first + np.arange(len(trace))), trace[name] * scale


def _frequency_samples(run: Run) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    for first in range(0, len(run.record.values), _SAMPLES_AT_ONCE):
        values = run.record.values[first : first + _SAMPLES_AT_ONCE]
        mhz = np.where(values == MISSING, np.nan, values / PER_MHZ)
        yield times(run, first + np.arange(len(values))), mhz


def _limits(plant: Plant) -> list[Limit]:
    def sold(low: float, high: float) -> tuple[float, ...]:
        edges = ((low, plant.up), (high, plant.down))
        return tuple(100 * edge / plant.energy for edge, mw in edges if mw and np.isfinite(edge))

    limits = [
        Limit(say("Operating range"), sold(plant.range_low, plant.range_high)),
        Limit(say("Reserve mode begins"), sold(plant.enter_low, plant.enter_high), minor=True),
    ]
    return [limit for limit in limits if limit.values]


def charge_mark(check: Check, run: Run, tick: int, x: Any) -> Marks:
    """A check that did not pass, on the state of charge."""
    tick = min(tick, len(run.record.values) - 1)
    if check.unit == "%":  # the worst charge, which is not the one at this first fault
        check = replace(check, value=None)
    return mark(check, x, 100 * run.trace(tick, tick + 1)["stored"][0] / run.plant.energy)


def _with_marks(plot: Plot, marks: Sequence[Marks]) -> Plot:
    panels = (
        replace(panel, layers=(*panel.layers, *marks)) if panel.y_label == SOC_LABEL else panel
        for panel in plot.panels
    )
    return replace(plot, panels=tuple(panels))


def _marks_between(run: Run, checks: Sequence[Check], start: int, end: int) -> list[Marks]:
    marks = []
    for check in not_passed(checks):
        if check.at is not None:
            tick = (epoch_ms(check.at) - run.record.start_ms) // run.record.tick_ms
            if start <= tick <= end:
                marks.append(charge_mark(check, run, tick, times(run, np.array(tick))))
    return marks


def _first_fault(run: Run) -> int:
    """In an artificial record. Where no single step is at fault, its alert's end."""
    names = ("first_breach", "first_short", "first_late", "first_exhausted_transition")
    return min((run[name] for name in names if run[name] != NEVER), default=int(run.alerts[0, 1]))


def record_plots(run: Run, checks: Sequence[Check]) -> list[Plot]:
    """The whole record, and the hours around its worst moment."""
    count, tick_ms = len(run.record.values), run.record.tick_ms
    title = say("The whole record")
    is_long = count * tick_ms > 2 * DAY_MS
    whole = _overview(run, title) if is_long else _in_detail(run, 0, count, title)
    plots = [_with_marks(whole, _marks_between(run, checks, 0, count))]
    if count * tick_ms > 4 * _DETAIL_MS:
        breached = run["breach_ticks"] > 0
        tick = run["first_breach"] if breached else closest_approach(run)[3]
        start, end = max(0, tick - _DETAIL_MS // tick_ms), min(count, tick + _DETAIL_MS // tick_ms)
        title = say("Around the first breach") if breached else say("Around the narrowest margin")
        marks = _marks_between(run, checks, start, end)
        plots.append(_with_marks(_in_detail(run, start, end, title), marks))
    return plots


def _overview(run: Run, title: str) -> Plot:
    plant, quarters = run.plant, run.quarters
    per_point = -(-len(quarters) // POINTS)
    firsts = np.arange(0, len(quarters), per_point)
    width = per_point * plant.quarter_ticks

    def middles(ticks: NDArray[Any]) -> NDArray[np.datetime64]:
        return times(run, np.minimum(ticks + width // 2, len(run.record.values) - 1))

    low_mhz, high_mhz = extremes(run.record.values, width) / PER_MHZ
    frequency: list[Band | Marks] = [
        standing_for(
            Band(say("Frequency"), middles(np.arange(len(low_mhz)) * width), low_mhz, high_mhz),
            partial(_frequency_samples, run),
        )
    ]
    if len(run.alerts):
        starts = run.alerts[:: -(-len(run.alerts) // POINTS), 0]
        sizes = run.record.values[starts] / PER_MHZ
        frequency.append(Marks(say("Alert begins"), times(run, starts), sizes, "review"))
    low = 100 * np.minimum.reduceat(quarters["low"], firsts) / plant.energy
    high = 100 * np.maximum.reduceat(quarters["high"], firsts) / plant.energy
    low[np.isinf(low)] = high[np.isinf(high)] = np.nan  # a log's gaps
    x = middles(firsts * plant.quarter_ticks - plant.first_tick)
    samples = partial(traced_samples, run, "stored", 100 / plant.energy)
    band = standing_for(Band(say("Charge"), x, low, high), samples)
    charge: list[Band | Limit | Marks] = [band, *_limits(plant)]
    breached = np.flatnonzero(quarters["breach_ticks"])
    if len(breached):
        below = plant.range_low - quarters["low"][breached]
        above = quarters["high"][breached] - plant.range_high
        stored = np.where(below > above, quarters["low"][breached], quarters["high"][breached])
        deepest_first = np.argsort(-np.maximum(below, above))
        points = breached[deepest_first] // (4 * per_point)
        shown = deepest_first[np.unique(points, return_index=True)[1]]
        at = times(run, breached[shown] * plant.quarter_ticks - plant.first_tick)
        charge.append(Marks(say("Breach"), at, 100 * stored[shown] / plant.energy))
    return Plot(
        title,
        say("Time"),
        (Panel(_DEVIATION_LABEL, tuple(frequency)), Panel(SOC_LABEL, tuple(charge))),
        say(
            "Each band runs from the lowest to the highest value of {hours:g} h.",
            hours=per_point / 4,
        ),
    )


def _in_detail(run: Run, start: int, end: int, title: str, origin: int | None = None) -> Plot:
    """With an `origin`, time counts in minutes from that tick."""

    def axis(ticks: NDArray[Any]) -> NDArray[Any]:
        return times(run, ticks) if origin is None else (ticks - origin) / 60

    trace, x = run.trace(start, end), axis(np.arange(start, end))
    values = run.record.values[start:end]
    alerts = np.clip(run.alerts, start, end)
    alerts = alerts[alerts[:, 0] < alerts[:, 1]][:POINTS]
    shading = [Span(say("Alert"), axis(alerts[:, 0]), axis(alerts[:, 1]))] if len(alerts) else []
    soc, breaches = 100 * trace["stored"] / run.plant.energy, thin_points(trace["breach"])
    marks = [Marks(say("Breach"), x[breaches], soc[breaches])] if len(breaches) else []
    mhz = np.where(values == MISSING, np.nan, values / PER_MHZ)
    power = [thin_line(say("FCR"), x, trace["request"])]
    if not run.is_measured:
        power.append(thin_line(say("Trade"), x, trace["trade"], True))
    elif not np.isnan(trace["power"]).all():
        power.insert(0, thin_line(say("Measured power"), x, trace["power"]))
    panels = [
        Panel(_DEVIATION_LABEL, (*shading, thin_line(say("Frequency"), x, mhz))),
        Panel(say("Power (MW)"), (*shading, *power)),
        Panel(SOC_LABEL, (*shading, thin_line(say("Charge"), x, soc), *_limits(run.plant), *marks)),
    ]
    if trace["weight"].any():
        weight = thin_line(say("Reserve mode"), x, trace["weight"])
        panels.append(Panel(say("Weight T"), (*shading, weight)))
    return Plot(title, say("Time") if origin is None else say("Minutes"), tuple(panels))


def worst_case_plot(
    scenarios: Sequence[Scenario], checks: Sequence[Check], rules: StorageRules
) -> Plot:
    panels = []
    for name in dict.fromkeys(scenario.name for scenario in scenarios):
        layers: list[Line | Limit | Marks | Span] = []
        for scenario in (s for s in scenarios if s.name == name):
            run, alert_end = scenario.run, scenario.run.alerts[0, 1]
            trace = run.trace(scenario.begins, min(len(run.record.values), alert_end + 7200))
            x, soc = np.arange(len(trace)) / 60, 100 * trace["stored"] / run.plant.energy
            label = say("Upward") if scenario.direction == "upward" else say("Downward")
            layers.append(thin_line(label, x, soc))
            breaches = thin_points(trace["breach"])
            layers += [Marks(say("Breach"), x[breaches], soc[breaches])] if len(breaches) else []
            if check := deciding(scenario, checks, rules):
                tick = max(scenario.begins, _first_fault(run))
                layers.append(charge_mark(check, run, tick, (tick - scenario.begins) / 60))
        alert = (run.alerts[:1] - scenario.begins) / 60
        layers = [Span(say("Alert"), alert[:, 0], alert[:, 1]), *layers, *_limits(run.plant)]
        heading = say("{case}: charge (%)", case=WORST_CASE_TITLES[name])
        panels.append(Panel(heading, tuple(layers)))
    return Plot(say("The worst cases before an alert"), say("Minutes"), tuple(panels))


def long_alert_plot(scenario: Scenario, checks: Sequence[Check], rules: StorageRules) -> Plot:
    run = scenario.run
    title = say("Reserve mode in a long downward alert")
    if scenario.direction == "upward":
        title = say("Reserve mode in a long upward alert")
    end, marks = int(run.alerts[0, 1]) + 9000, []
    if check := deciding(scenario, checks, rules):
        tick = _first_fault(run)
        end, marks = max(end, tick + 600), [charge_mark(check, run, tick, tick / 60)]
    return _with_marks(_in_detail(run, 0, min(len(run.record.values), end), title, 0), marks)
