"""The command line. Each command parses its request, calls one function and shows the result."""

import atexit
import codecs
import gc
import io
import os
import sys
import traceback
from importlib import import_module
from typing import Annotated

import typer
from typer.models import CommandInfo

from regelwerk import __version__
from regelwerk.results import InputError

UNUSABLE = 2
OWN_FAULT = 70  # apart from the verdicts, so that a crash is never read as `fail`
_GROUPS = ("storage", "test", "portfolio", "signals", "market", "voltage", "link")
_COMMANDS = ("demo", "rules", "serve", "invite", "backup", "restore")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"regelwerk {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """The Swiss and German balancing-reserve rulebooks: evidence in, verdict and MW out.

    Exit codes: 0 pass, 1 fail, 3 review, 2 unusable input.
    """


def _commands(app: typer.Typer) -> list[CommandInfo]:
    """Without those of named groups, which take a further word."""
    unnamed = (group for group in app.registered_groups if not isinstance(group.name, str))
    inner = (group.typer_instance for group in unnamed if group.typer_instance)
    return [*app.registered_commands, *(c for child in inner for c in _commands(child))]


def _narrowed(group: typer.Typer, word: str | None) -> typer.Typer:
    named = [c for c in _commands(group) if (c.name or getattr(c.callback, "__name__", "")) == word]
    if len(named) != 1:
        return group
    narrow = typer.Typer()
    narrow.registered_commands = named
    return narrow


def build_app(first_word: str | None = None, second_word: str | None = None) -> typer.Typer:
    """Only the command that is named gets loaded, which shortens every start."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = (*_GROUPS, *_COMMANDS)
    for name in [first_word] if first_word in names else names:
        module = import_module(f"regelwerk.cli._{name}")
        if name in _GROUPS:
            app.add_typer(_narrowed(module.app, second_word), name=name, no_args_is_help=True)
        else:
            app.command(name)(module.command)
    return app


def _plainer(error: UnicodeError) -> tuple[str, int]:
    """For a terminal or a pipe whose encoding lacks a character."""
    assert isinstance(error, UnicodeEncodeError)
    spelled = {"\u2264": "<=", "\u2265": ">=", "\u2013": "-", "\u00a7": "s. "}
    return spelled.get(error.object[error.start], "?"), error.start + 1


def _start_lightly() -> None:
    """Most runs are short and mostly imports, which these settings make cheaper."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        _start_lightly()
    codecs.register_error("regelwerk.plain", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="regelwerk.plain")
    try:
        build_app(*arguments[:2])(arguments, prog_name="regelwerk")
    except (InputError, MemoryError) as error:
        from regelwerk.report.text import printable

        print(f"Error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        sys.exit(UNUSABLE)
    except Exception:
        traceback.print_exc()
        print("This is a fault in regelwerk, not a verdict.", file=sys.stderr)
        sys.exit(OWN_FAULT)
