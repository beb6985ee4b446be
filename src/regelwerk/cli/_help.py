"""--help and usage errors in the run's language, and without Python's type names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup
from typer.exceptions import TyperException

from regelwerk.cli._common import spoken
from regelwerk.language import Text, say

_TYPERS_WORDS = {
    "ARGUMENTS_PANEL_TITLE": say("Arguments"),
    "OPTIONS_PANEL_TITLE": say("Options"),
    "COMMANDS_PANEL_TITLE": say("Commands"),
    "ERRORS_PANEL_TITLE": say("Error"),
    "REQUIRED_LONG_STRING": say("[required]"),
    "DEFAULT_STRING": say("[default: {value}]", value="{}"),
    "ENVVAR_STRING": say("[env var: {name}]", name="{}"),
    "RICH_HELP": say("Try {command} for help.", command="[blue]'{command_path} {help_option}'[/]"),
}
_PLACEHOLDERS: dict[str, str] = {
    word: word
    for word in (
        *(say("NUMBER"), say("FILE"), say("FOLDER"), say("PATH"), say("DATE")),
        *(say("TIME"), say("SECONDS"), say("PERIOD"), say("VALUE"), say("VALUES")),
        *(say("UNIT"), say("FACTOR"), say("HEADER"), say("REASON"), say("PRODUCT")),
        *(say("SETPOINT"), say("FREQUENCY"), say("BATTERY"), say("LOG"), say("GROUP")),
        *(say("NODE"), say("OLD"), say("NEW"), say("FROM"), say("TO")),
        *(say("BID"), say("PROVIDER"), say("ARCHIVE"), say("ADDRESS"), say("FUNCTION")),
        *(say("CONFIG"), say("MAPPING"), say("OPTIONS"), say("COMMAND"), say("ARGS")),
    )
}
# Typer's sentences, which it does not translate. Each placeholder matches whatever stands there.
_TYPERS_SENTENCES = (
    say("Show this message and exit."),
    say("Missing command."),
    say("Missing option {name}. Choose from: {choices}", name="", choices=""),
    say("Missing option {name}.", name=""),
    say("Missing argument {name}. Choose from: {choices}", name="", choices=""),
    say("Missing argument {name}.", name=""),
    say("No such command {name}. Did you mean {others}?", name="", others=""),
    say("No such command {name}.", name=""),
    say("No such option: {name} (Possible options: {others})", name="", others=""),
    say("No such option: {name}", name=""),
    say("Option {name} requires an argument.", name=""),
    say("Option {name} does not take a value.", name=""),
    say("Got unexpected extra argument(s) ({values})", values=""),
    say(
        "Invalid value for {name}: {value} is not one of {choices}.", name="", value="", choices=""
    ),
    say("Invalid value for {name}: it must be a number.", name=""),
    say("Invalid value for {name}: it must be a whole number.", name=""),
    say("Invalid value for {name}: {cause}", name="", cause=""),
)


def _capitals(english: str) -> str:
    """Placeholders such as NAME=VALUE or FILE.csv, word by word."""
    return re.sub("[A-Z]+", lambda word: spoken.get()(_PLACEHOLDERS.get(word[0], word[0])), english)


def example(line: str) -> str:
    """The end of a command's help."""
    return say("Example: regelwerk {line}\n\nAdd --lang de for German.", line=line)


def _worded(english: str | None) -> str | None:
    """Typer makes plain strings of most messages, so they are found again by their English."""
    language = spoken.get()
    if not english or language.code == "en":
        return english
    if isinstance(english, Text):
        return language(english)
    for known in _TYPERS_SENTENCES:
        pattern = re.sub(r"\\{(\w+)\\}", r"(?P<\1>.+?)", re.escape(known.template))
        if found := re.fullmatch(pattern, " ".join(english.split())):
            return language(Text(known.template, found.groupdict()))
    return language.looked_up(english)


def _word_typer() -> None:
    from typer import rich_utils

    for name, text in _TYPERS_WORDS.items():
        setattr(rich_utils, name, spoken.get()(text))


def _takes(parameter: Any, ctx: Any) -> str:
    """Typer would print <bool>, <float> or <list[Path]> here."""
    kind = parameter.type_descriptor
    if kind.is_choice:
        return "|".join(str(choice) for choice in kind.choices)
    if isinstance(parameter, TyperArgument) or parameter.is_flag:
        return ""
    if parameter.metavar or kind.is_path:
        return _capitals(parameter.metavar or "PATH")
    return _capitals("NUMBER") if parameter.bare_type() in ("int", "float") else "TEXT"


def _reword(command: Any, ctx: Any) -> None:
    _word_typer()
    parameters = command.get_params(ctx)
    for parameter in parameters:
        if isinstance(parameter, TyperArgument) and parameter.metavar:
            parameter.metavar = _capitals(parameter.metavar)
        parameter.display_type_rich = partial(_takes, parameter)
    for item in (command, *parameters, *getattr(command, "commands", {}).values()):
        for name in ("help", "epilog", "rich_help_panel"):
            if isinstance(text := getattr(item, name, None), str):
                setattr(item, name, _worded(text))


def _write_usage(command: Any, ctx: Any, formatter: Any) -> None:
    pieces = _capitals(" ".join(command.collect_usage_pieces(ctx)))
    formatter.write_usage(ctx.command_path, pieces, spoken.get()(say("Usage:")) + " ")


def _plainly(message: str) -> str:
    """Without the validator's words for programmers."""
    message = re.sub(r"Input should be a valid number.*", "it must be a number.", message)
    message = re.sub(r"Input should be a valid integer.*", "it must be a whole number.", message)
    return message.replace("Value error, ", "")


@contextmanager
def _worded_errors() -> Iterator[None]:
    try:
        yield
    except TyperException as error:
        _word_typer()
        message = _worded(_plainly(error.format_message()))
        error.__dict__["format_message"] = lambda: message
        raise


def _off_by_default(flag: Any) -> Any:
    """Typer loads pydantic, which is slow, to check a flag that has no default."""
    if flag is not None:
        flag.default = False
    return flag


class PlainCommand(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)

    def format_usage(self, ctx: Any, formatter: Any) -> None:
        _write_usage(self, ctx, formatter)

    def get_help_option(self, ctx: Any) -> Any:
        return _off_by_default(super().get_help_option(ctx))


class PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self, ctx)
        super().format_help(ctx, formatter)

    def format_usage(self, ctx: Any, formatter: Any) -> None:
        _write_usage(self, ctx, formatter)

    def get_help_option(self, ctx: Any) -> Any:
        return _off_by_default(super().get_help_option(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _worded_errors():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _worded_errors():
            return super().invoke(ctx)
