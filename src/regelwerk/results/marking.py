"""The checks that did not pass, as marks on plots."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.results._plot import Marks, Plot
from regelwerk.results.checks import Check, Status, not_passed, topics


def mark(check: Check, x: Any, y: Any) -> Marks:
    """At one point, or at several."""
    status: Any = check.status.value
    return Marks(_label(check), np.atleast_1d(x), np.atleast_1d(y), status)


def with_unmarked_named(
    plots: Iterable[Plot], checks: Iterable[Check], beside: Iterable[Plot] = ()
) -> tuple[Plot, ...]:
    """The first plot's caption names the checks that none marks, nor any that stands `beside`."""
    first, *others = plots = tuple(plots)
    panels = (panel for plot in (*plots, *beside) for panel in plot.panels)
    shown = {layer.label for panel in panels for layer in panel.layers}
    unmet = not_passed(checks)
    if rest := [c for c in unmet if shown.isdisjoint((_label(c), _label(replace(c, value=None))))]:
        note = say("Failed or open, but tied to no single instant: {topics}.", topics=topics(rest))
        first = replace(first, caption=sentences(first.caption, note))
    return (first, *others)


def _label(check: Check) -> str:
    """A title alone, such as "Valid change of power", would read as if it were met."""
    if check.value is None or not check.unit or not math.isfinite(check.value):
        if check.status is Status.FAIL:
            return say("{title}: not met", title=check.title)
        return say("{title}: open", title=check.title)
    value = round(check.value, 2 if check.unit == "%" else 6)
    return say("{title}: {value:.4g} {unit}", title=check.title, value=value, unit=check.unit)
