"""`regelwerk demo`."""

from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import emit, progress_line, show, spoken
from regelwerk.language import say
from regelwerk.language.options import with_flags
from regelwerk.report.document import Cover
from regelwerk.report.terminal import verdict_lines
from regelwerk.report.write import REPORT_SUFFIXES, save
from regelwerk.results.output import check_target, make_folder

EXAMPLE = "demo"
HELP = say(
    "Judge a battery and two test recordings, all synthetic, and write the inputs and reports."
)


def command(
    folder: Annotated[Path, typer.Argument(help=say("Where the files go."))] = Path(
        "regelwerk-demo"
    ),
    as_json: Annotated[
        bool, typer.Option("--json", help=say("Print the battery's result."))
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help=say("Write the battery's report here too."))
    ] = None,
) -> None:
    from regelwerk.jobs.demo import battery_demo, recording_demos

    make_folder(folder)
    if report is not None:
        check_target(report, REPORT_SUFFIXES)
    with progress_line() as progress:
        demos = [battery_demo(folder, progress), *recording_demos(folder)]
    for demo in demos:
        save(with_flags(demo.result), demo.report, spoken.get(), Cover(command=demo.command))
    if report is not None:
        save(with_flags(demos[0].result), report, spoken.get(), Cover(command=demos[0].command))
    if as_json:
        show(demos[0].result, as_json)
        return
    emit(say("Three synthetic examples were judged."))
    for demo in demos:
        emit("\n" + verdict_lines(demo.result, spoken.get()))
        emit(say("Report: {file}", file=demo.report))
    emit("")
    emit(say("To see why the last one fails, run:\n  {command}", command=demos[-1].command))
    emit(say("To start on a file of your own, run:\n  regelwerk inspect FILE"))
