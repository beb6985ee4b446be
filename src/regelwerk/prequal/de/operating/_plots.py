"""The figures of DE-PQ §2.3, drawn with the user's data."""

import numpy as np

from regelwerk.language import say
from regelwerk.prequal._log_plot import marks_on
from regelwerk.prequal.de.operating._measurement import Corridor, Direction, Stage
from regelwerk.prequal.measurement._response import minimum_curve
from regelwerk.prequal.recording._recording import Floats, Recording
from regelwerk.results import Band, Check, Limit, Line, Marks, Panel, Plot, Span
from regelwerk.results.thin import thin_line, thin_points

Layer = Line | Band | Limit | Marks | Span
_MOST_CHANGES = 12


def _band(label: str, recording: Recording, corridors: list[Corridor], acceptable: bool) -> Band:
    """Only the corners are kept, with a break after each period."""
    pieces = []
    for corridor in corridors:
        low, high = corridor.acceptable if acceptable else corridor.allowed
        t = corridor.stage.phase.start_s + corridor.stage.since[corridor.rows]
        steps = np.flatnonzero((np.diff(low) != 0) | (np.diff(high) != 0))
        rows = np.concatenate(([0], np.column_stack((steps, steps + 1)).ravel(), [len(t) - 1]))
        step_s = t[-1] - t[-2] if len(t) > 1 else 0
        end_s = min(t[-1] + step_s, corridor.stage.phase.end_s)
        pieces += [np.array([t[rows], low[rows], high[rows]])]
        pieces += [np.array([[end_s, end_s], [low[-1], np.nan], [high[-1], np.nan]])]
    t, low, high = np.hstack(pieces)
    return Band(label, recording.axis(t), low, high, "allowed")


def _marks(recording: Recording, corridors: list[Corridor]) -> list[Marks]:
    def joined(parts: list[Floats]) -> Floats:
        return np.concatenate(parts)

    t = joined([c.stage.phase.start_s + c.stage.since[c.rows] for c in corridors])
    values = joined([c.stage.values[c.rows] for c in corridors])
    breach = joined([c.beyond(c.acceptable) for c in corridors]) > 0
    tolerated = (joined([c.beyond(c.allowed) for c in corridors]) > 0) & ~breach
    soft, hard = thin_points(tolerated), thin_points(breach)
    return [
        Marks(say("Only acceptable"), recording.axis(t[soft]), values[soft], "review"),
        Marks(say("Breach"), recording.axis(t[hard]), values[hard]),
    ]


def _periods(recording: Recording, directions: list[Direction]) -> list[Span]:
    changes = [(d, stage) for d in directions for stage in d.changes]
    if not changes:
        return []
    rules = directions[0].rules
    starts = np.array([stage.phase.start_s for _, stage in changes])
    if not rules.fcr:
        return [
            Span(
                say("Change period"),
                recording.axis(starts),
                recording.axis(starts + rules.change_s),
            )
        ]
    reached = recording.axis(starts + [d.change_ends_s(stage) for d, stage in changes])
    return [
        Span(say("Change period"), recording.axis(starts), reached),
        Span(say("Transient period"), reached, recording.axis(starts + rules.settling_s)),
    ]


def whole_test(recording: Recording, stages: list[Stage], directions: list[Direction]) -> Plot:
    """`directions` holds those that have a power."""
    corridors = [corridor for direction in directions for corridor in direction.corridors()]
    layers: list[Layer] = [*_periods(recording, directions)]
    if corridors:
        layers += [_band(say("Acceptable"), recording, corridors, True)]
        layers += [
            _band(say("Allowed"), recording, corridors, False),
            *_marks(recording, corridors),
        ]
    values = np.concatenate([stage.values for stage in stages])
    if len(values) == len(recording.t):
        layers.append(recording.line(say("Reserve"), values))
    else:
        t = np.concatenate([stage.phase.start_s + stage.since for stage in stages])
        layers.append(thin_line(say("Minute means"), recording.axis(t), values, steps=True))
    panels = [Panel(say("Reserve (MW)"), tuple(layers))]
    if "setpoint_mw" in recording.columns and recording["setpoint_mw"].any():
        setpoint = recording.line(say("Setpoint"), recording["setpoint_mw"], steps=True)
        panels = [Panel(say("Reserve (MW)"), (*layers, setpoint))]
    return Plot(say("The operating test"), recording.axis_label, tuple(panels))


def each_change(direction: Direction, recording: Recording, checks: list[Check]) -> Plot:
    rules, percent = direction.rules, 100 / direction.power
    limit_s, fcr = rules.change_s, rules.fcr
    layers: list[Layer] = [Span(say("Change period"), np.zeros(1), np.array([limit_s]))]
    if rules.response_s is not None:
        layers.append(Span(say("Response time"), np.zeros(1), np.array([rules.response_s])))
    late: list[tuple[float, float]] = []
    for stage in direction.changes[:_MOST_CHANGES]:
        rows = stage.since <= 1.5 * limit_s
        since, moved = stage.since[rows], stage.moved[rows]
        line = thin_line(stage.phase.title, since, moved * percent)
        layers += [line, *marks_on(line, checks, recording, stage.phase.start_s)]
        if fcr:
            curve = minimum_curve(since, fcr.start_s, fcr.half_power_s, limit_s)
            below = curve * direction.power - moved > direction.slack
            below &= (since >= fcr.start_s) & (since <= direction.change_ends_s(stage))
            late += zip(since[below], moved[below] * percent, strict=True)
        elif moved[since <= limit_s].max() < direction.power - direction.slack:
            late.append((limit_s, moved[since <= limit_s][-1] * percent))
    if fcr:
        corners = np.array([0, fcr.start_s, fcr.half_power_s, limit_s], float)
        least, most = np.array([0, 0, 50, 100.0]), np.full(4, 100 + fcr.overfulfilment_pct)
        layers.append(Band(say("Permitted"), corners, least, most, "allowed"))
    x, y = np.array(late).reshape(-1, 2).T
    layers += [Limit(say("Prequalifiable power"), (100,)), Marks(say("Too slow"), x, y)]
    title = say("Each upward change") if direction.sign > 0 else say("Each downward change")
    return Plot(
        title,
        say("Seconds after the setpoint change"),
        (Panel(say("Moved (% of the power)"), tuple(layers)),),
    )
