"""The options that commands share, and how a result leaves the program."""

import functools
import inspect
import json
import math
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from regelwerk.cli._archives import extracted
from regelwerk.report.write import REPORT_SUFFIXES, write_report
from regelwerk.results import InputError, Result, Status
from regelwerk.results.output import check_target
from regelwerk.rulebooks import Rules

R = TypeVar("R", bound=Rules)
EXIT_CODES = {Status.PASS: 0, Status.FAIL: 1, Status.REVIEW: 3}


class Country(StrEnum):
    CH = "ch"
    DE = "de"


class Product(StrEnum):
    FCR = "fcr"
    AFRR = "afrr"
    MFRR = "mfrr"


CountryOption = Annotated[
    Country, typer.Option("--rules", case_sensitive=False, help="Swiss or German rules.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--override",
        metavar="NAME=VALUE",
        help="Replace a rulebook's number; `regelwerk rules` lists them.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write .csv or .parquet.")]
Start = Annotated[str | None, typer.Option("--from", metavar="TIME", help="The period's start.")]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Its end, not included.")]


def _option(name: str, kind: Any, flag: str, metavar: str | None, text: str, panel: str) -> Any:
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)
    default = False if kind is bool else None
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


_OUTPUT = [
    _option("as_json", bool, "--json", None, "Print one JSON object.", "Output"),
    _option("report", Path | None, "--report", "FILE", "Write .html, .pdf or .xlsx.", "Output"),
]
_READING = [
    _option(name, kind, flag, metavar, text, "Reading tables")
    for name, kind, flag, metavar, text in (
        ("columns", list[str] | None, "--column", "NAME=HEADER", "A column's heading or number."),
        ("units", list[str] | None, "--unit", "NAME=UNIT", "A column's unit, such as kW or mHz."),
        ("date_order", str | None, "--date-order", "dmy|mdy|ymd", "For dates like 01/02/2025."),
        ("decimal", str | None, "--decimal", "point|comma", "For numbers like 1,234."),
        ("timezone", str | None, "--timezone", "ZONE", "For times without one; default CET/CEST."),
        ("sheet", str | None, "--sheet", "NAME", "The workbook's sheet."),
    )
]


_LOG = [
    _option(name, kind, flag, metavar, text, "Reading tables")
    for name, kind, flag, metavar, text in (
        (
            "consumption",
            bool,
            "--consumption-positive",
            None,
            "Power and operating point are so logged.",
        ),
        ("invert", list[str] | None, "--invert", "NAME", "Turn this column's sign."),
        ("start", str | None, "--from", "TIME|SECONDS", "Leave out what comes before."),
        ("end", str | None, "--to", "TIME|SECONDS", "Leave out what comes after."),
    )
]


_ONLY = _option(
    "only", list[str] | None, "--only", "NAME", "An archive's unit or group.", "Reading tables"
)


def pairs(flag: str, texts: Iterable[str] | None) -> dict[str, str]:
    """The NAME=VALUE items of an option that may be repeated."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice")
    return found


def number(flag: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag} needs a number with a decimal point, not {text!r}")
    return value


def overridden(rules: R, overrides: list[str] | None) -> R:
    values = pairs("--override", overrides)
    return rules.override(**{name: number("--override", text) for name, text in values.items()})


def day(flag: str, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} takes a date like 2026-03-31, not {text!r}") from None


def moment(flag: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag} takes a time like 2026-03-31T14:05, not {text!r}") from None


def _time_or_seconds(flag: str, text: str | None) -> datetime | float | None:
    if text is None or ":" not in text:
        return None if text is None else number(flag, text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{flag} takes seconds, or a time like 2026-03-31T14:05, not {text!r}"
        ) from None


def _reading(given: dict[str, Any]) -> dict[str, Any]:
    values = {parameter.name: given.pop(parameter.name) for parameter in _READING}
    values["columns"] = pairs("--column", values["columns"])
    values["units"] = pairs("--unit", values["units"])
    return values


def _read_options(given: dict[str, Any]) -> Any:
    from regelwerk.tables.fields import ReadOptions

    return ReadOptions(**_reading(given))


def _log_options(given: dict[str, Any]) -> Any:
    from regelwerk.prequal import LogOptions

    inverted = ["actual_mw", "operating_point_mw"] if given.pop("consumption") else []
    return LogOptions(
        **_reading(given),
        invert=tuple(dict.fromkeys(inverted + (given.pop("invert") or []))),
        start=_time_or_seconds("--from", given.pop("start")),
        end=_time_or_seconds("--to", given.pop("end")),
    )


@contextmanager
def progress_line() -> Iterator[Callable[[str, float], None]]:
    """One line on standard error, on a terminal only, and only once a run has taken a while."""
    due, drawn = time.monotonic() + 0.5, False

    def show(task: str, share: float) -> None:
        nonlocal due, drawn
        if time.monotonic() >= due and sys.stderr.isatty():
            due, drawn = time.monotonic() + 0.1, True
            bar = "#" * round(24 * share)
            print(f"\r{task:<18}[{bar:<24}] {share:4.0%}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if drawn:
            print("\r" + " " * 50 + "\r", end="", file=sys.stderr, flush=True)


def refuse_overwriting(output: Path | None, inputs: Iterable[Any]) -> None:
    """An output must never replace the evidence."""
    if output is None:
        return
    for item in inputs:
        if isinstance(item, list):
            refuse_overwriting(output, item)
        elif isinstance(item, Path) and item.exists():
            is_read = output.suffix.lower() not in (".html", ".pdf")
            if (output.exists() and output.samefile(item)) or (
                is_read and output.resolve().is_relative_to(item.resolve())
            ):
                raise InputError(
                    "this is an input, or would become one; write it elsewhere", str(output)
                )


def protect(outputs: list[Path | None], *inputs: Any) -> None:
    named = [output.resolve() for output in outputs if output is not None]
    if len(set(named)) < len(named):
        raise InputError("two outputs have the same name")
    for output in outputs:
        refuse_overwriting(output, inputs)


def emit(text: str) -> None:
    """Print, and keep the exit code even if the reader of the pipe has left."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(result: Result, as_json: bool) -> None:
    if as_json:
        emit(json.dumps(result.to_dict(), indent=1))
        return
    from regelwerk.report.terminal import summary

    colour = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.name != "nt"
    emit(summary(result, min(shutil.get_terminal_size((100, 0)).columns, 120), colour))


def judging(function: Callable[..., Result]) -> Callable[..., None]:
    """Make a command of a function that returns a result.

    It gains --json and --report. A parameter `options` becomes the table reader's options, `log`
    those for a test log, and `progress` gets the progress line.
    """
    own = dict(inspect.signature(function).parameters)
    reads, reports_progress = own.pop("options", None), own.pop("progress", None)
    reads_log = own.pop("log", None)

    @functools.wraps(function)
    def command(*, as_json: bool, report: Path | None, **given: Any) -> None:
        if report is not None:
            check_target(report, REPORT_SUFFIXES)
            refuse_overwriting(report, given.values())
        if reads:
            given["options"] = _read_options(given)
        if reads_log:
            given["log"] = _log_options(given)
        with progress_line() as progress, extracted(given, given.pop("only", None)):
            result = function(**given, **({"progress": progress} if reports_progress else {}))
        if report is not None:
            write_report(result, report)
        show(result, as_json)
        raise typer.Exit(EXIT_CODES[result.verdict])

    kept = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own.values()]
    parameters = [
        *kept,
        *_OUTPUT,
        *(_READING if reads or reads_log else []),
        *(_LOG if reads_log else []),
        *([_ONLY] if reads_log and "files" in own else []),
    ]
    command.__dict__["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
