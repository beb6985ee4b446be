"""A command of the catalog on the command line."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from regelwerk.catalog.declaring.command import Call, Command
from regelwerk.catalog.declaring.overrides import Overrides
from regelwerk.catalog.declaring.parameter import Ask, Parameter, Takes, parameters_of
from regelwerk.catalog.declaring.repeating import command_line
from regelwerk.catalog.declaring.values import value_of
from regelwerk.catalog.declaring.wording import explained, placeholder
from regelwerk.cli._common import EXIT_CODES, progress_line, show, spoken
from regelwerk.cli._help import PlainCommand
from regelwerk.language import say
from regelwerk.language.options import with_flags
from regelwerk.report.document import Cover
from regelwerk.report.write import REPORT_SUFFIXES, save
from regelwerk.results import Result
from regelwerk.results.output import check_target

# Anything else is taken as text, so that the browser's parser and its messages serve here too.
_TYPES: dict[Takes, Any] = {
    Takes.FLAG: bool,
    Takes.TEXTS: list[str],
    Takes.PAIRS: list[str],
    Takes.FILE: Path,
    Takes.FILES: list[Path],
    Takes.OUTPUT: Path,
}


class JudgingCommand(PlainCommand):
    """Typer only splits the line, since the catalog checks every value. Typer's own checks would
    load pydantic, which takes an eighth of a short run."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for parameter in self.params:
            parameter.__dict__["process_value"] = partial(_as_typed, parameter)


def _as_typed(parameter: Any, ctx: Any, value: Any) -> Any:
    if parameter.required and parameter.value_is_missing(value):
        return type(parameter).process_value(parameter, ctx, value)  # which says what is missing
    return list(value) if isinstance(value, tuple) else value


def _value(parameter: Parameter, typed: Any) -> Any:
    if parameter.takes is Takes.FILES:
        typed = [Path(own) for own in typed]
    elif parameter.takes in (Takes.FILE, Takes.OUTPUT):
        typed = Path(typed)
    return value_of(parameter, parameter.flag, typed)


def _deliver(
    result: Result,
    line: str,
    /,
    as_json: Annotated[bool, Ask(say("Print one JSON object"), flag="--json")] = False,
    report: Annotated[
        Path | None, Ask(say("Report"), say("An .html, .pdf or .xlsx file."), writes="report.pdf")
    ] = None,
    applicant: Annotated[str, Ask(say("Applicant"), say("The report names it."))] = "",
    subject: Annotated[str, Ask(say("Unit or group"), say("The report names it."))] = "",
) -> None:
    if report is not None:
        save(with_flags(result), report, spoken.get(), Cover(applicant, subject, line))
    show(result, as_json)


def _overrides(
    override: Annotated[
        Sequence[str],
        Ask(
            say("Number in place of the rulebook's"),
            say("Or a TOML file of them. `regelwerk rules` lists them."),
            shown_as="NAME=VALUE|FILE",
        ),
    ] = (),
) -> Overrides:
    return Overrides.parse("--override", override)


def _declared(key: str, parameter: Parameter, section: str) -> inspect.Parameter:
    choices = {choice: choice for choice in parameter.choices}
    kind = StrEnum("Choice", choices) if choices else _TYPES.get(parameter.takes, str)
    settings: dict[str, Any] = {
        "metavar": placeholder(parameter),
        "help": spoken.get()(explained(parameter)),
        "show_default": False,
        "case_sensitive": False,
    }
    info = (
        typer.Argument(**settings)
        if parameter.ask.is_argument
        else typer.Option(
            parameter.flag,
            rich_help_panel=spoken.get()(parameter.ask.section or section) or None,
            **settings,
        )
    )
    default = False if kind is bool else None
    return inspect.Parameter(
        key,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if parameter.is_required else default,
        annotation=Annotated[kind, info],
    )


def callback(command: Command) -> Callable[..., None]:
    """A function whose signature tells Typer the command's arguments and options."""
    # Each with its heading in --help. A prefix keeps their parameters' names apart.
    sets: dict[str, tuple[Sequence[Parameter], str]] = {
        "own": (command.parameters, ""),
        "rules": (parameters_of(_overrides) if command.has_rules else (), ""),
        "output": (parameters_of(_deliver), say("Output")),
        "reading": (command.reading_parameters, say("Reading tables")),
    }

    def values(prefix: str, given: Mapping[str, Any]) -> dict[str, Any]:
        typed = ((own, given[f"{prefix}_{own.name}"]) for own in sets[prefix][0])
        return {own.name: _value(own, text) for own, text in typed if text is not None}

    def run(**given: Any) -> None:
        output = values("output", given)
        if report := output.get("report"):
            check_target(report, REPORT_SUFFIXES)
        own, rules, reading = (values(prefix, given) for prefix in ("own", "rules", "reading"))
        options = command.reading(**reading) if command.reading else None
        overrides, language = _overrides(**rules), spoken.get()
        line = command_line(command, own, reading, overrides.typed)
        if language.code != "en":
            line += f" --lang {language.tag}"
        cover = Cover(output.get("applicant", ""), output.get("subject", ""), line)
        with progress_line() as progress:
            call = Call(progress, options, overrides, language, cover)
            result = command.run(call, own, report)
        _deliver(result, line, **output)
        raise typer.Exit(EXIT_CODES[result.verdict])

    declared = [
        _declared(f"{prefix}_{own.name}", own, section)
        for prefix, (parameters, section) in sets.items()
        for own in parameters
    ]
    run.__dict__["__signature__"] = inspect.Signature(declared)
    run.__annotations__ = {own.name: own.annotation for own in declared}
    return run
