"""The plot of one FRR run."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regelwerk.language import say
from regelwerk.results import Band, Check, Line, Marks, Panel, Plot
from regelwerk.results.checks import not_passed
from regelwerk.results.thin import standing_for, thin_line, thin_points
from regelwerk.storage._plots import SOC_LABEL, charge_mark, times, traced_samples
from regelwerk.storage.frr._run import FrrRun
from regelwerk.storage.model._kernel import NEVER


def _axis(played: FrrRun, ticks: NDArray[Any]) -> NDArray[Any]:
    return times(played.run, ticks) if played.name == "record" else ticks / 60


def _line(played: FrrRun, label: str, name: str, scale: float = 1) -> Line:
    run = played.run
    if played.name != "record":
        trace = run.trace()
        return thin_line(label, _axis(played, np.arange(len(trace))), trace[name] * scale)
    samples = partial(traced_samples, run, name, scale)
    # Only the thinned points are kept, since a long record's trace would not fit in memory.
    pieces = [(part.x, part.y) for part in (thin_line(label, x, y) for x, y in samples())]
    x, y = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return standing_for(thin_line(label, x, y), samples)


def _faults(played: FrrRun, checks: Sequence[Check]) -> list[Marks]:
    run, percent = played.run, 100 / played.run.plant.energy
    marks, ticks, socs = [], [], []
    for first, trace in run.replay(0, len(run.record.values)) if played.counted.short_ticks else ():
        spare = played.spare(first + np.arange(len(trace)), trace["stored"], played.errp_proof)
        short = thin_points(spare < 0)
        ticks.append(first + short)
        socs.append(trace["stored"][short] * percent)
    if ticks:
        few = thin_line("", _axis(played, np.concatenate(ticks)), np.concatenate(socs))
        marks.append(Marks(say("Too little in hand"), few.x, few.y, "review"))
    first_faults = {
        f"frr-delivery-{played.name}": run["first_undelivered"],
        f"frr-range-{played.name}": played.counted.first_short,
    }
    for check in not_passed(checks):
        if (tick := first_faults.get(check.id, NEVER)) != NEVER:
            marks.append(charge_mark(check, run, tick, _axis(played, np.array(tick))))
    return marks


def frr_plot(played: FrrRun, title: str, checks: Sequence[Check]) -> Plot:
    percent = 100 / played.run.plant.energy
    ticks = np.linspace(0, len(played.run.record.values) - 1, 500).astype(np.int64)
    low, high = (edge * percent for edge in played.required(ticks))
    allowed = Band(
        say("Operating range"), _axis(played, ticks), low, np.maximum(low, high), "allowed"
    )
    power = (_line(played, say("Call"), "request"), _line(played, say("Trade"), "trade"))
    line = _line(played, say("Charge"), "stored", percent)
    charge: tuple[Band | Line | Marks, ...] = (allowed, line, *_faults(played, checks))
    panels = (Panel(say("Power (MW)"), power), Panel(SOC_LABEL, charge))
    return Plot(title, say("Time") if played.name == "record" else say("Minutes"), panels)
