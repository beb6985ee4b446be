"""`regelwerk demo`."""

from pathlib import Path
from typing import Annotated

import typer

from regelwerk.cli._common import emit, progress_line, show
from regelwerk.report.write import REPORT_SUFFIXES, write_report
from regelwerk.results.output import check_target, make_folder

EXAMPLE = "demo"


def command(
    folder: Annotated[Path, typer.Argument(help="Where the files go.")] = Path("regelwerk-demo"),
    as_json: Annotated[bool, typer.Option("--json", help="Print the battery's result.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the battery's report here too.")
    ] = None,
) -> None:
    """Judge a battery and two test recordings, all synthetic, and write the inputs and reports."""
    from regelwerk.jobs.demo import battery_demo, recording_demos

    make_folder(folder)
    if report is not None:
        check_target(report, REPORT_SUFFIXES)
    with progress_line() as progress:
        demos = [battery_demo(folder, progress), *recording_demos(folder)]
    if report is not None:
        write_report(demos[0].result, report)
    show(demos[0].result, as_json)
    for demo in [] if as_json else demos:
        emit(f"\n{demo.result.verdict.upper():<9}{demo.result.headline}")
        emit(f"Report:  {demo.report}\nCommand: {demo.command}")
