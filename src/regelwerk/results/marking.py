"""The checks that did not pass, as marks on plots."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from regelwerk.language import say, sentences
from regelwerk.results._plot import Marks, Plot
from regelwerk.results.checks import Check, Status, not_passed, topics


def mark(check: Check, x: Any, y: float) -> Marks:
    status: Any = check.status.value
    return Marks(_label(check), np.array([x]), np.array([y]), status)


def with_unmarked_named(plots: Iterable[Plot], checks: Iterable[Check]) -> tuple[Plot, ...]:
    """The first plot's caption names the checks that no plot marks."""
    first, *others = plots = tuple(plots)
    shown = {layer.label for plot in plots for panel in plot.panels for layer in panel.layers}
    unmet = not_passed(checks)
    if rest := [c for c in unmet if shown.isdisjoint((_label(c), _label(replace(c, value=None))))]:
        note = say("Not passed, and tied to no single instant: {topics}.", topics=topics(rest))
        first = replace(first, caption=sentences(first.caption, note))
    return (first, *others)


def _label(check: Check) -> str:
    """A title alone, such as "A valid change of power", would read as if it were met."""
    if check.value is None or not check.unit or not math.isfinite(check.value):
        if check.status is Status.FAIL:
            return say("{title}: not met", title=check.title)
        return say("{title}: open", title=check.title)
    value = round(check.value, 2 if check.unit == "%" else 6)
    return say("{title}: {value:.4g} {unit}", title=check.title, value=value, unit=check.unit)
