"""What the commands on test recordings share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk import prequal
from regelwerk.results import Result

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A recording. Several, or a folder, give a summary."),
]
Group = Annotated[
    bool, typer.Option("--group", help="The files are the units of one group; sum them.")
]
Nominal = Annotated[float, typer.Option(help="The nominal power of the unit or group.")]


def judged(
    files: list[Path], together: bool, judge: Callable[[Any], Result], progress: Any
) -> Result:
    """Files are summed only on request, since a sum of separate tests would prove too many MW."""
    if together or (len(files) == 1 and not files[0].is_dir()):
        return judge(files)
    return prequal.summary(files, judge, progress=progress)
