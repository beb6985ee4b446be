"""The command line. Each command parses its request, calls one function and shows the result."""

import codecs
import io
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from regelwerk import __version__, catalog
from regelwerk.catalog.declaring.command import Command
from regelwerk.cli._common import spoken
from regelwerk.cli._help import PlainCommand, PlainGroup, example
from regelwerk.cli._judging import JudgingCommand, callback
from regelwerk.language import say
from regelwerk.language.options import with_flags
from regelwerk.language.printing import printable
from regelwerk.language.translation import ENGLISH
from regelwerk.report.write import language_named
from regelwerk.results import InputError

UNUSABLE = 2
OWN_FAULT = 70  # apart from the verdicts, so that a crash is never read as `fail`
_GROUPS = ("storage", "test", "portfolio", "signals", "market", "voltage", "link")
_JUDGING = ("inspect",)  # the catalog's commands of one word
_COMMANDS = ("demo", "rules", "serve", "invite", "backup", "restore")
_HELP = say(
    "The Swiss and German balancing-reserve rulebooks: evidence in, verdict and MW out.\n\n"
    "Exit codes: 0 pass, 1 fail, 3 review, 2 unusable input.\n\n"
    "Every command takes --lang en|de. The default is REGELWERK_LANG, or else English."
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"regelwerk {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help=say("Show the version."))
    ] = False,
) -> None:
    """The options before any command."""


def _group(own: typer.Typer, words: tuple[str, ...], named: Sequence[str]) -> typer.Typer:
    """A module's commands, and those of the catalog that start with the same words."""
    group = typer.Typer(cls=PlainGroup, help=own.info.help, no_args_is_help=True)
    judging = [c for c in catalog.commands(words[0]) if c.words[:-1] == words]
    if chosen := [c for c in judging if c.words == tuple(named[: len(c.words)])]:
        judging, own = chosen, typer.Typer()
    for command in judging:
        _add(group, command)
    for info in own.registered_commands:
        info.cls = PlainCommand
        group.registered_commands.append(info)
    for inner in own.registered_groups:
        assert inner.name and inner.typer_instance
        group.add_typer(_group(inner.typer_instance, (*words, inner.name), named), name=inner.name)
    return group


def _add(group: typer.Typer, command: Command) -> None:
    group.command(
        command.words[-1],
        cls=JudgingCommand,
        help=spoken.get()(command.summary),
        epilog=example(" ".join((*command.words, command.example))),
        rich_help_panel=spoken.get()(command.section) or None,
    )(callback(command))


def build_app(*named: str) -> typer.Typer:
    """Only the command that these words name gets loaded, which shortens every start."""
    app = typer.Typer(
        cls=PlainGroup, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
    )
    app.callback(help=_HELP)(_root)
    names = (*_GROUPS, *_JUDGING, *_COMMANDS)
    for name in named[:1] if named and named[0] in names else names:
        if name in _JUDGING:
            _add(app, *catalog.commands(name))
        elif name in _GROUPS:
            own = import_module(f"regelwerk.cli.groups.{name}").app
            app.add_typer(_group(own, (name,), named), name=name)
        else:
            module = import_module(f"regelwerk.cli._{name}")
            app.command(
                name,
                cls=PlainCommand,
                help=module.HELP,
                epilog=example(module.EXAMPLE),
            )(module.command)
    return app


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """For a terminal or a pipe whose encoding lacks a character."""
    assert isinstance(error, UnicodeEncodeError)
    spelled = {"\u2264": "<=", "\u2265": ">=", "\u2013": "-", "\u00a7": "s. "}
    return spelled.get(error.object[error.start], "?"), error.start + 1


def _without_language(arguments: list[str]) -> tuple[list[str], str | None]:
    """--lang is taken first and anywhere, since it words --help too."""
    others, language, rest = [], None, iter(arguments)
    for argument in rest:
        flag, equals, value = argument.partition("=")
        if flag == "--lang":
            language = (value if equals else next(rest, "")) or "?"
        else:
            others += [argument, *rest] if argument == "--" else [argument]
    return others, language


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
    codecs.register_error("regelwerk.plain", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="regelwerk.plain")
    spoken.set(ENGLISH)
    try:
        arguments, language = _without_language(arguments)
        spoken.set(language_named(language))
        build_app(*arguments[:3])(arguments, prog_name="regelwerk")
    except (InputError, MemoryError) as error:
        cause = with_flags(str(error)) or say("out of memory")
        print(printable(spoken.get()(say("Error: {cause}", cause=cause))), file=sys.stderr)
        sys.exit(UNUSABLE)
    except Exception:
        traceback.print_exc()
        print(spoken.get()(say("This is a fault in regelwerk, not a verdict.")), file=sys.stderr)
        sys.exit(OWN_FAULT)
