"""The options of the commands that judge nothing, and how a result leaves the program."""

import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from regelwerk.language import say
from regelwerk.language.options import with_flags
from regelwerk.language.translation import ENGLISH, Language, translated
from regelwerk.results import Result, Status
from regelwerk.results.result import quotable

spoken: ContextVar[Language] = ContextVar("spoken", default=ENGLISH)  # as --lang chose
EXIT_CODES = {Status.PASS: 0, Status.FAIL: 1, Status.REVIEW: 3}


class Country(StrEnum):
    CH = "ch"
    DE = "de"


CountryOption = Annotated[
    Country, typer.Option("--rules", case_sensitive=False, help=say("Swiss or German rules."))
]
AsJson = Annotated[bool, typer.Option("--json", help=say("Print one JSON object."))]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help=say("Write .csv or .parquet."))]
Start = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help=say("The period's start."))
]
End = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help=say("Its end, not included."))
]


@contextmanager
def progress_line() -> Iterator[Callable[[str, float], None]]:
    """One line on standard error, on a terminal only, and only once a run has taken a while."""
    due, drawn = time.monotonic() + 0.5, False

    def show(task: str, share: float) -> None:
        nonlocal due, drawn
        if time.monotonic() >= due and sys.stderr.isatty():
            due, drawn = time.monotonic() + 0.1, True
            bar = "#" * round(24 * share)
            task = spoken.get()(task)[:17]
            print(f"\r{task:<18}[{bar:<24}] {share:4.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if drawn:
            print("\r" + " " * 50 + "\r", end="", file=sys.stderr, flush=True)


def emit(text: str) -> None:
    """Print in the run's language, and keep the exit code even if the pipe's reader has left."""
    try:
        print(spoken.get()(with_flags(text)), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(result: Result, as_json: bool) -> None:
    result, language = with_flags(result), spoken.get()
    if as_json:
        worded = translated(result, language.in_zone(result.zone))
        # Programs read these, whatever the language.
        worded = replace(worded, figures=result.figures, settings=result.settings)
        emit(json.dumps(worded.to_dict() | quotable(result), indent=1))
        return
    from regelwerk.report.terminal import summary

    colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.name != "nt"
    emit(summary(result, min(shutil.get_terminal_size((100, 0)).columns, 120), colour, language))
