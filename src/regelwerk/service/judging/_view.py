"""What a result's page is made from. Its texts stay messages, for any language."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import IO

from regelwerk.language import Text, say
from regelwerk.report.document import Cover, document
from regelwerk.results import Band, Check, Line, Result
from regelwerk.results.thin import Samples
from regelwerk.service.base import Record
from regelwerk.service.judging import samples
from regelwerk.service.judging.kinds import KINDS
from regelwerk.service.plots import plot_data
from regelwerk.timegrid import epoch_ms

_ROWS = 200


def _layers(plot: Record) -> list[Record]:
    return [layer for panel in plot["panels"] for layer in panel["layers"]]


def _place(check: Check, plots: list[Record]) -> tuple[int, float] | None:
    """The plot and the x that show a check: its own mark, or else its instant."""
    found = []
    for number, plot in enumerate(plots):
        for layer in _layers(plot):
            if layer["type"] == "Marks" and layer["x"] and layer["label"].startswith(check.title):
                return number, layer["x"][0]
        xs = [x for layer in _layers(plot) for x in layer.get("x", ()) if x is not None]
        if check.at and plot["is_dated"] and xs and min(xs) <= epoch_ms(check.at) <= max(xs):
            found.append((max(xs) - min(xs), number, epoch_ms(check.at)))
    return min(found)[1:] if found else None


def _form_of(line: str) -> str:
    """The title under which the Qualify page offers a command line's command."""
    words = tuple(line.split()[1:])
    return next((own.title for own in KINDS.values() if words[: len(own.words)] == own.words), line)


def _remedy(check: Check) -> str:
    """A dossier names the command that makes what it lacks, and on a page that is a form."""
    if not isinstance(check.remedy, Text) or "command" not in check.remedy.values:
        return check.remedy
    form = _form_of(str(check.remedy.values["command"]))
    if form == KINDS["portfolio-check"].title:
        return say("Mend the portfolio. The Portfolio page lists its faults.")
    return say("Judge “{form}” on the Qualify page, and hand in a result that passes.", form=form)


def _for_a_page(result: Result) -> Result:
    checks = tuple(replace(check, remedy=_remedy(check)) for check in result.checks)
    return replace(result, checks=checks)


def view(
    result: Result, cover: Cover, kept: Mapping[Line | Band, Samples], file: IO[bytes]
) -> Record:
    """The samples that were `kept` go to `file`, and the view says where they lie in it."""
    shown = asdict(document(_for_a_page(result), _ROWS, cover=cover))
    plots, index = [plot_data(plot) for plot in result.plots], []
    for number, plot in enumerate(result.plots):
        for row, panel in enumerate(plot.panels):
            for place, layer in enumerate(panel.layers):
                is_kept = isinstance(layer, Line | Band) and layer in kept
                if is_kept and (blocks := samples.write(kept[layer], file)):  # type: ignore[index]
                    plots[number]["panels"][row]["layers"][place]["is_summary"] = True
                    index.append({"plot": number, "panel": row, "layer": place, "blocks": blocks})
    for row, check in zip(shown["checks"], result.checks, strict=True):
        row["at"] = _place(check, plots)
    return shown | {"plots": plots, "samples": index}
