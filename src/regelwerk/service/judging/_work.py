"""One job, as a process of its own in a scratch folder. The runner starts this module.

It reads its request as one line, prints its progress as lines, and leaves its outcome in a folder
for each role of file. It ends when its standard input does, so it never outlives the server.
"""

import json
import os
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from regelwerk.catalog.declaring.command import Call, Command
from regelwerk.catalog.declaring.parameter import Parameter, Takes
from regelwerk.catalog.declaring.repeating import command_line
from regelwerk.language import say
from regelwerk.language.packing import packed
from regelwerk.language.translation import Language
from regelwerk.report.document import Cover
from regelwerk.report.write import REPORT_SUFFIXES, render
from regelwerk.results import InputError, Result
from regelwerk.results.storing import stored
from regelwerk.results.thin import samples_kept
from regelwerk.service.base import Record
from regelwerk.service.judging import battery
from regelwerk.service.judging._view import view
from regelwerk.service.judging.kinds import (
    command_of,
    options_of,
    overrides_of,
    report_name,
    values_of,
)
from regelwerk.service.team.files import without_folder

KEPT, OUT = Path("../input"), Path("../output")


def _progress(task: str, share: float) -> None:
    print(json.dumps([task, share]), flush=True)


def _paths(parameter: Parameter, given: Any, uploaded: dict[int, Path]) -> Path | list[Path]:
    """Takes the files that it names out of `uploaded`. What was typed is kept as an input."""
    if isinstance(given, str | Mapping):
        text = given if isinstance(given, str) else battery.as_toml(given)
        (path := KEPT / parameter.ask.typed_as).write_text(text, "utf-8", "replace")
        return path
    paths = [uploaded.pop(id) for id in (given if isinstance(given, list) else [given])]
    return paths if parameter.takes is Takes.FILES else paths[0]


def _values(command: Command, request: Record) -> Record:
    """The command's arguments, with paths in place of ids."""
    uploaded = {int(id): Path(name) for id, name in request["input"].items()}
    values = values_of(command.parameters, request["parameters"])
    for own in command.parameters:
        if own.takes is Takes.OUTPUT and values.pop(own.name, own.is_required):
            values[own.name] = OUT / own.ask.writes
        elif own.takes in (Takes.FILE, Takes.FILES) and own.name in values:
            values[own.name] = _paths(own, values[own.name], uploaded)
    if command.evidence and uploaded:
        values[command.evidence.name] = _paths(command.evidence, list(uploaded), uploaded)
    if proofs := request["evidence"]:
        values["evidence"] = [Path(name) for name in proofs.values()]
    return values


def _judged(request: Record, language: Language) -> tuple[Result, str]:
    """The result, and the command line that repeats it."""
    command = command_of(request["kind"])
    if request["kind"] == "portfolio-certificates":
        request["parameters"]["calendar"] = True
    values, reading = _values(command, request), request.get("options", {})
    overrides = overrides_of(command, request.get("overrides", {}))
    result = command.run(Call(_progress, options_of(command, reading), overrides, language), values)
    given = values_of(command.reading_parameters, reading)
    return result, command_line(command, values, given, overrides.typed)


def _example(name: str) -> tuple[Result, str]:
    from regelwerk.jobs import demo as examples

    demo = (
        examples.battery_demo(Path(), _progress)
        if name == "battery"
        else examples.recording_demos(Path())[name == "failing"]
    )
    for source in demo.result.inputs:
        Path(source.name).replace(KEPT / source.name)
    return demo.result, demo.command


def _groups(file: Path) -> Record:
    """What applications and bids need to know of a portfolio, so that they never read its file."""
    from regelwerk import portfolio
    from regelwerk.portfolio.register.fields import POWERS

    loaded = portfolio.load(file)
    rpus = dict(loaded.nesting.drop_nulls().group_by("parent").agg("name").rows())
    return {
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


def _outcome(request: Record) -> Record:
    kind, language, more = request["kind"], Language.named(request.get("language", "en")), {}
    if kind == "portfolio-check" and "options" not in request:  # an import of the portfolio
        request["parameters"].pop("as_of", None)
        more["groups"] = _groups(Path(*request["input"].values()))
    _progress("Judging", 0)
    with samples_kept() as kept:
        result, line = (
            _example(request["parameters"]["name"])
            if kind == "example"
            else _judged(request, language)
        )
    cover = Cover(request["applicant"], request.get("subject", ""), line)
    for place, suffix in enumerate(REPORT_SUFFIXES):
        _progress("Writing reports", place / 4)
        (OUT / report_name(kind, suffix)).write_bytes(render(result, suffix, language, cover))
    Path("../result/result.json.gz").write_bytes(stored(result))
    _progress("Keeping the samples", 3 / 4)
    with Path("../samples/samples.bin").open("wb") as file:
        shown = packed(view(result, cover, kept, file) | {"cover": vars(cover)})
    return {"result": result.to_dict(), "view": shown | more, "summary": packed(result.headline)}


def _end_with_the_server() -> None:
    os.read(0, 1)
    os._exit(1)


def work(request: Record) -> None:
    try:
        outcome = _outcome(request)
    except InputError as error:
        outcome = {"summary": packed(without_folder(str(error), r"\.\.[/\\](input|output)"))}
    except MemoryError:
        outcome = {"summary": packed(say("The server ran out of memory."))}
    Path("../outcome.json").write_text(json.dumps(outcome))


def main() -> None:
    request = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    work(request)


if __name__ == "__main__":
    main()
