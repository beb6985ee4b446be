"""One job, as a process of its own in a scratch folder. The runner starts this module.

It reads its request as one line, prints its progress as lines, and leaves its outcome in `out`.
It ends when its standard input does, so it never outlives the server.
"""

import json
import os
import re
import sys
import threading
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from regelwerk.catalog.declaring.command import Call, Command
from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.report.document import document
from regelwerk.report.write import render
from regelwerk.results import InputError, Plot, Result
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO
from regelwerk.service.judging.kinds import KINDS, options_of, values_of

KEPT, OUT = Path("../kept"), Path("../out")


def _progress(task: str, share: float) -> None:
    print(json.dumps([task, share]), flush=True)


def _paths(parameter: Parameter, given: Any, uploaded: dict[int, Path]) -> Path | list[Path]:
    """Takes the files that it names out of `uploaded`. What was typed is kept as an input."""
    if isinstance(given, str):
        (path := KEPT / parameter.ask.typed_as).write_text(given, "utf-8", "replace")
        return path
    paths = [uploaded.pop(id) for id in (given if isinstance(given, list) else [given])]
    return paths if parameter.takes is Takes.FILES else paths[0]


def _command(command: Command, request: dict[str, Any], uploaded: dict[int, Path]) -> Result:
    values = values_of(command.parameters, request["parameters"])
    for own in command.parameters:
        if own.takes is Takes.OUTPUT and values.pop(own.name, own.is_required):
            values[own.name] = OUT / own.ask.writes
        elif own.takes in (Takes.FILE, Takes.FILES) and own.name in values:
            values[own.name] = _paths(own, values[own.name], uploaded)
    if command.evidence and uploaded:
        values[command.evidence.name] = _paths(command.evidence, list(uploaded), uploaded)
    return command.run(Call(_progress, options_of(command, request["options"])), values)


def _example(name: str) -> Result:
    from regelwerk.jobs import demo as examples

    demo = (
        examples.battery_demo(Path(), _progress)
        if name == "battery"
        else examples.recording_demos(Path())[name == "failing"]
    )
    for source in demo.result.inputs:
        Path(source.name).replace(KEPT / source.name)
    return demo.result


def _portfolio(
    kind: str, file: Path, evidence: list[Path], parameters: dict[str, Any], extra: dict[str, Any]
) -> Result:
    from regelwerk import portfolio
    from regelwerk.portfolio.register.fields import POWERS

    rules, loaded = (
        CH_PORTFOLIO if parameters["rules"] == "ch" else DE_PORTFOLIO,
        portfolio.load(file),
    )
    day = date.fromisoformat(parameters["as_of"])
    if kind == "portfolio-certificates":
        return portfolio.certificates(loaded, rules, as_of=day, calendar=OUT / "deadlines.ics")
    if kind == "dossier":
        return portfolio.dossier(
            loaded, parameters["group"], parameters["product"], rules, evidence=evidence, as_of=day
        )
    rpus = dict(loaded.nesting.drop_nulls().group_by("parent").agg("name").rows())
    extra["groups"] = {
        group["name"]: {
            "powers_mw": {
                product: [group[side] for side in sides]
                for product, sides in POWERS.items()
                if any(group[side] for side in sides)
            },
            "range_mw": group["swing_mw_of_units"] or 0,
            "rpus": rpus.get(group["name"], []),
        }
        for group in loaded.groups.iter_rows(named=True)
    }
    return portfolio.check(loaded, rules)


def _judge(request: dict[str, Any], extra: dict[str, Any]) -> Result:
    kind, parameters = request["kind"], request["parameters"]
    files, evidence = (
        {int(id): Path(name) for id, name in request[role].items()}
        for role in ("input", "evidence")
    )
    if kind == "example":
        return _example(parameters["name"])
    if "options" in request:
        return _command(KINDS[kind], request, files)
    # The service starts these itself, for the portfolio and application pages.
    return _portfolio(kind, next(iter(files.values())), list(evidence.values()), parameters, extra)


def _numbers(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        return values
    numbers = (
        values.astype("datetime64[ms]").astype(float)
        if values.dtype.kind == "M"
        else values.astype(float)
    )
    return [value if np.isfinite(value) else None for value in numbers.round(6).tolist()]


def _plot(plot: Plot) -> dict[str, Any]:
    layers = [layer for panel in plot.panels for layer in panel.layers]
    return {
        "title": plot.title,
        "caption": plot.caption,
        "x_label": plot.x_label,
        "is_dated": any(getattr(layer, "x", np.zeros(0)).dtype.kind == "M" for layer in layers),
        "panels": [
            {
                "y_label": panel.y_label,
                "layers": [
                    {
                        "type": type(layer).__name__,
                        **{k: _numbers(v) for k, v in vars(layer).items()},
                    }
                    for layer in panel.layers
                ],
            }
            for panel in plot.panels
        ],
    }


def _end_with_the_server() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    request, extra = json.loads(sys.stdin.readline()), dict[str, Any]()
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    try:
        _progress("Judging", 0)
        result = _judge(request, extra)
        for place, suffix in enumerate((".html", ".pdf", ".xlsx")):
            _progress("Writing reports", place / 3)
            (
                OUT / f"{'dossier' if request['kind'] == 'dossier' else 'report'}{suffix}"
            ).write_bytes(render(result, suffix))
        view = asdict(document(result, 500)) | {"plots": list(map(_plot, result.plots)), **extra}
        outcome = {"result": result.to_dict(), "view": view}
    except (InputError, MemoryError) as error:
        outcome = {"error": re.sub(r"\.\.[/\\](kept|out)[/\\]", "", str(error)) or "out of memory"}  # type: ignore[dict-item]
    Path("../outcome.json").write_text(json.dumps(outcome))


if __name__ == "__main__":
    main()
