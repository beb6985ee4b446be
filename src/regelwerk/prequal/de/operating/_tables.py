"""The tables of a German operating test."""

import numpy as np

from regelwerk.language import say
from regelwerk.prequal.de.operating._measurement import Direction, Stage
from regelwerk.prequal.recording._recording import SIDE, Recording
from regelwerk.results import Table
from regelwerk.results.result import Value


def phase_table(all_stages: list[Stage], recording: Recording) -> Table:
    rows = tuple(
        {
            "phase": stage.phase.name,
            "start": recording.at(stage.phase.start_s) or recording.second(stage.phase.start_s),
            "duration_s": round(stage.phase.end_s - stage.phase.start_s, 3),
            "mean_mw": round(stage.mean, 6) + 0.0,
        }
        for stage in all_stages
    )
    columns = {
        "phase": say("Phase"),
        "start": say("Begins"),
        "duration_s": say("Lasts (s)"),
        "mean_mw": say("Mean (MW)"),
    }
    return Table("phases", say("Phases"), columns, rows)


def unit_table(working: list[Direction], recording: Recording) -> Table:
    """Each unit's part of the two phases that set the group's power, so the parts add up to it."""
    rows: list[dict[str, Value]] = [{"unit": name} for name in recording.units]
    columns = {"unit": say("Unit")}
    for direction in working:
        sign, weights = direction.sign, np.zeros(len(recording.t))
        active = [stage for stage in direction.stages if stage.phase.sign]
        resting = [stage for stage in direction.stages if not stage.phase.sign]
        deciding = [(min(active, key=lambda s: sign * s.mean), sign)]
        deciding += [(max(resting, key=lambda s: sign * s.mean), -sign)] if resting else []
        for stage, factor in deciding:
            since = recording.t[stage.phase.rows] - stage.phase.start_s
            counted = since >= stage.since[stage.averaged.argmax()]
            weights[stage.phase.rows] = factor * counted / max(1, counted.sum())
        parts = np.array([reserve @ weights for reserve in recording.units.values()])
        for row, mw in zip(rows, parts.tolist(), strict=True):
            row |= {f"{SIDE[sign]}_mw": mw, f"{SIDE[sign]}_pct": 100 * mw / direction.power}
        if sign > 0:
            columns |= {"pos_mw": say("Upward (MW)"), "pos_pct": say("Upward (%)")}
        else:
            columns |= {"neg_mw": say("Downward (MW)"), "neg_pct": say("Downward (%)")}
    return Table("units", say("Each unit's share"), columns, tuple(rows))
